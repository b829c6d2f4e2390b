"""Log-linear models of tables of counts: many fits at once, and whether a fit exists.

Each design here holds 0s and 1s, and has no intercept.

References
----------
Chan, L., Silverman, B. W. and Vincent, K. (2021). Multiple systems estimation for sparse capture
data: inferential challenges when there are nonoverlapping lists. Journal of the American
Statistical Association 116, 1297-1306.
"""

from enum import Enum, auto

import numpy as np

from bayesrecap.numerics.logistic import ABSOLUTE_RIDGE, MAX_ITERATIONS, solve_weighted
from bayesrecap.numerics.special import Array, logsumexp

ABSENT = -700.0
"""Stands for a coefficient of −∞, which would make NaN of each 0 in the design."""

_RIDGE = 1e-12  # relative to a coefficient's information, for those that cannot be told apart
_TOLERANCE = 1e-13  # a gain in log likelihood, for each case, that is lost in rounding
_LEAST_CELL = 1e-7  # a linear program's smallest fitted count, below which it is 0
_NUMBERS_AT_ONCE = 2**21


class Peak(Enum):
    """What a likelihood has in the way of a maximum."""

    UNIQUE = auto()
    ENDLESS = auto()  # none: it rises as the count of the unseen cell grows
    AT_AN_EDGE = auto()  # none: it rises as some other fitted count falls to 0
    RIDGE = auto()  # many, each with another count for the unseen cell


def reduced(counts: Array, design: Array) -> tuple[Array, Array]:
    """Which cells and which coefficients are left to fit, for counts on the last axis.

    A coefficient whose cells are all empty is −∞, and those cells then drop out.
    """
    is_fitted = counts @ design > 0
    return ~is_fitted @ design.T == 0, is_fitted


def with_intercept(design: Array) -> Array:
    """The design of the Poisson regression."""
    return np.column_stack([np.ones(len(design)), design])


def peak_of(counts: Array, design: Array) -> Peak:
    """For one table, once it is `reduced`. Only which of its cells are empty matters."""
    cells, coefficients = reduced(counts, design)
    matrix, is_seen = with_intercept(design[cells][:, coefficients]), counts[cells] > 0
    if is_seen.any() and np.linalg.matrix_rank(matrix[is_seen]) == matrix.shape[1]:
        return Peak.UNIQUE
    if not is_seen.any() or np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        return Peak.RIDGE
    if _has_positive_fit(matrix, is_seen):
        return Peak.UNIQUE
    return Peak.ENDLESS if _can_raise_intercept(matrix, is_seen) else Peak.AT_AN_EDGE


def _has_positive_fit(matrix: Array, is_seen: Array) -> bool:
    """Chan's test: maximise s, given Aᵀw = Aᵀx and every w ≥ s. Here w = s + slack."""
    from scipy.optimize import linprog

    constraints = np.column_stack([matrix.sum(axis=0), matrix.T])
    minus_s = -np.eye(1, constraints.shape[1])[0]
    return bool(-linprog(minus_s, A_eq=constraints, b_eq=is_seen @ matrix).fun > _LEAST_CELL)


def _can_raise_intercept(matrix: Array, is_seen: Array) -> bool:
    """Whether it can grow while no seen cell changes and no empty cell grows."""
    from scipy.optimize import linprog

    seen, empty, others = matrix[is_seen], matrix[~is_seen], matrix.shape[1] - 1
    direction = linprog(
        np.zeros(others), empty[:, 1:], -empty[:, 0], seen[:, 1:], -seen[:, 0], (None, None)
    )
    return bool(direction.success)


def fit_loglinear(counts: Array, design: Array) -> Array:
    """The MLE of b in a multinomial with log π = X b + a constant, by Newton's method.

    Parameters
    ----------
    counts : array of shape (problems, cells)
        They need not be whole numbers.
    design : array of shape (cells, coefficients)
        X.

    Returns
    -------
    array of shape (problems, coefficients)
        b. One whose cells are all empty is `ABSENT`. Any other whose best value is infinite stops
        where nothing more can be gained, so ask `peak_of` first.

    Examples
    --------
    >>> np.exp(fit_loglinear(np.array([[8.0, 2]]), np.array([[0.0], [1]]))).round(6).tolist()
    [[0.25]]
    """
    if not len(counts):
        return np.empty((0, design.shape[1]))
    ever_fitted = reduced(counts, design)[0].any(axis=0)
    counts, design = counts[:, ever_fitted], design[ever_fitted]
    pieces = min(1 + len(counts) * design.size // _NUMBERS_AT_ONCE, len(counts))
    return np.concatenate([_newton(piece, design) for piece in np.array_split(counts, pieces)])


def _newton(counts: Array, design: Array) -> Array:
    cells, is_fitted = reduced(counts, design)
    total, margins = counts.sum(axis=1, keepdims=True), counts @ design
    tolerance = _TOLERANCE * (1 + margins.sum(axis=1))

    # Start from weighted least squares on the log counts, which the halves keep finite.
    weight, matrix = cells * (counts + 0.5), with_intercept(design)
    coefficients = solve_weighted(matrix, weight, (weight * np.log(counts + 0.5)) @ matrix)[:, 1:]

    rows = np.arange(len(counts))
    for _ in range(MAX_ITERATIONS):
        eta = np.where(cells[rows], coefficients[rows] @ design.T, -np.inf)
        share = np.exp(eta - logsumexp(eta)[:, None])
        mean = share @ design
        score = margins[rows] - total[rows] * mean
        second_moment = (design.T * share[:, None]) @ design
        information = total[rows, None] * (second_moment - mean[:, :, None] * mean[:, None])
        diagonal = np.einsum("bii->bi", information)  # a view, which the next line changes
        diagonal += _RIDGE * (total[rows] * mean + margins[rows]) + ABSOLUTE_RIDGE
        step = np.linalg.solve(information, score[..., None])[..., 0]

        # As in `fit_logistic`: if no log π rises by more than δ, log(1 + δ)/δ of a step must gain.
        rise = cells[rows] * (step @ design.T - np.vecdot(step, mean)[:, None])
        delta = np.maximum(rise.max(axis=1, keepdims=True), 1e-300)
        coefficients[rows] += step * (np.log1p(delta) / delta)

        rows = rows[np.vecdot(step, score) > tolerance[rows]]
        if not len(rows):
            break
    return np.where(is_fitted, coefficients, ABSENT)
