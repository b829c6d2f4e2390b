"""Many logistic regressions with one design, by Newton's method.

A profile likelihood or a simulation study fits the same small regression to thousands of sets of
counts. SciPy's optimisers would take them one at a time; here each step is one batched solve.

References
----------
McCullagh, P. and Nelder, J. A. (1989). Generalized Linear Models, second edition. Chapman and Hall.
Chapter 4 has the score, the information and the empirical logit.
"""

import numpy as np
from scipy.special import expit

from bayesrecap.numerics.special import Array

MAX_ITERATIONS = 500
"""Only a safeguard. A logit whose best value is infinite takes a few dozen steps."""

RELATIVE_RIDGE, ABSOLUTE_RIDGE = 1e-14, 1e-100
"""Added to the diagonal of an information matrix so that it can always be solved. The first is for
coefficients that the data cannot tell apart, and the second for one that they say nothing about."""

LEAST_WEIGHT = 1e-15
"""The share of its first weight that a cell keeps when its p has come to be 0 or 1."""

TOLERANCE_PER_HIT = 1e-13
"""A gain in log likelihood below this, for each success counted, is lost in rounding. Failures are
not counted: there may be 1e14 of them, from animals never seen, but each then adds very little."""


def solve_weighted(design: Array, weight: Array, target: Array) -> Array:
    """Solve the normal equations Xᵀ W X b = target, for each row of weights.

    Parameters
    ----------
    design : array of shape (cells, coefficients)
        X.
    weight : array of shape (problems, cells)
        The diagonal of each W.
    target : array of shape (problems, coefficients)
        The right-hand sides.

    Returns
    -------
    array of shape (problems, coefficients)
        b. A coefficient that has no weight and a target of 0 is 0.
    """
    information = (design.T * weight[:, None]) @ design
    diagonal = np.einsum("bii->bi", information)  # a view, so the next line changes the matrices
    diagonal += RELATIVE_RIDGE * diagonal + ABSOLUTE_RIDGE
    return np.linalg.solve(information, target[..., None])[..., 0]


def fit_logistic(hits: Array, misses: Array, design: Array, offset: Array) -> Array:
    """The maximum likelihood estimate of b in logit p = offset + X b, for each row of counts.

    Parameters
    ----------
    hits, misses : arrays of shape (problems, cells)
        The successes and the failures, which need not be whole numbers.
    design : array of shape (cells, coefficients)
        X.
    offset : array of shape (cells,)
        The known part of each logit.

    Returns
    -------
    array of shape (problems, coefficients)
        b. A coefficient whose best value is infinite stops where nothing more can be gained.

    Examples
    --------
    >>> b = fit_logistic(np.array([[1.0, 3]]), np.array([[9.0, 7]]), np.ones((2, 1)), np.zeros(2))
    >>> expit(b).round(6).tolist()
    [[0.2]]
    """
    trials = hits + misses

    # Start from weighted least squares on the empirical logits, which the halves keep finite.
    empirical_logit = np.log((hits + 0.5) / (misses + 0.5))
    inverse_variance = (hits + 0.5) * (misses + 0.5) / (trials + 1)
    first_weight = np.where(trials > 0, inverse_variance, 0)
    target = (first_weight * (empirical_logit - offset)) @ design
    coefficients = solve_weighted(design, first_weight, target)

    tolerance = TOLERANCE_PER_HIT * (1 + hits.sum(axis=1))
    unsolved = np.ones(len(coefficients), dtype=bool)
    for _ in range(MAX_ITERATIONS):
        logit = coefficients @ design.T + offset
        p, q = expit(logit), expit(-logit)  # 1 − p would lose the digits of a small q

        # Newton's step solves information · step = score.
        residual = hits * q - misses * p  # hits − trials · p
        score = residual @ design
        weight = trials * p * q + LEAST_WEIGHT * first_weight
        step = solve_weighted(design, weight, score)

        # A full step can overshoot. If it changes no logit by more than δ, no weight grows by more
        # than exp(δ) along it, and so a step shortened by log(1 + δ)/δ is sure to gain.
        logit_change = step @ design.T
        delta = np.abs(logit_change).max(axis=1) + 1e-300  # never 0
        step_length = unsolved * np.log1p(delta) / delta
        coefficients += step * step_length[:, None]

        predicted_gain = np.vecdot(logit_change, residual)  # score · step
        unsolved &= predicted_gain > tolerance
        if not unsolved.any():
            break
    return coefficients
