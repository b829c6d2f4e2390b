"""The conditional MLE: the θ that best explains the counts, given the number caught."""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.optimize import maximize_from_each
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array
from bayesrecap.problem.curve import Curve
from bayesrecap.problem.likelihood import (
    log_likelihood_parts,
)
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.peaks import search_starts
from bayesrecap.schemes.base import Scheme

_GRID_STEP = 0.25  # of a curve's grid, and so the furthest that a peak is from its best point
_NUDGE = 0.05  # by which the score's own slope is measured
_PRECISION = 1e-11
_NEWTON_STEP = 1e-4


def rounding(caught: Array) -> Array:
    """Differences in log likelihood that are too small to mean anything."""
    return 1e-12 + 1e-13 * caught


def solve_score(curve: Curve, nearest: Array, score: Callable[[Array, Array], Array]) -> Array:
    """Where ``score(free, rows)`` is zero, next to each given point of the curve's grid."""
    start, rows = curve.grid[nearest], np.arange(len(nearest))
    low, high = np.clip(
        [start - _GRID_STEP, start + _GRID_STEP], curve.grid.min(), curve.grid.max()
    )
    nudge = np.where(start + _NUDGE < high, _NUDGE, -_NUDGE)
    score_here = score(start, rows)
    information = (score_here - score(start + nudge, rows)) / nudge
    with np.errstate(all="ignore"):
        start = np.where(information > 0, start + score_here / information, start)
    return find_root(lambda x, rows: -score(x, rows), low, high, start, information, _PRECISION)


def mle_on_curve(curve: Curve, counts: Array, caught: Array) -> tuple[Array, Array]:
    """A one-parameter scheme's conditional MLE: the number missed, and the free θ.

    The jackknife multiplies this function's error by n, so it solves the score equation itself.
    """
    on_grid, noise = counts @ curve.table[:, :-1].T, rounding(caught)
    if_none_missed, if_endless = on_grid[:, 0], on_grid[:, -1]
    nearest, grid_peak = on_grid.argmax(axis=1), on_grid.max(axis=1)

    # A peak at p0 = 0 must not hide a higher one inside, which the grid only samples.
    at_zero = grid_peak <= if_none_missed + noise
    is_rising = on_grid[at_zero] > (
        np.minimum.accumulate(on_grid[at_zero], axis=1) + noise[at_zero, None]
    )
    nearest[at_zero] = np.where(is_rising, on_grid[at_zero], -np.inf).argmax(axis=1)

    rows = np.flatnonzero((nearest > 0) & (if_endless < grid_peak - noise))
    own_counts, free = counts[rows], np.full(len(counts), curve.grid[0])

    def score(free: Array, i: Array) -> Array:
        return np.einsum("ij,ij->i", own_counts[i], curve.slope(free)[:, :-1])

    free[rows] = solve_score(curve, nearest[rows], score)
    values = curve(free)
    peak, odds_missed = (counts * values[:, :-1]).sum(axis=1), np.exp(values[:, -1])

    is_inside = peak > if_none_missed + noise
    is_endless = (if_endless >= np.maximum(peak, grid_peak) - noise) & (caught > 0)
    endless_free = np.copysign(np.inf, curve.grid[-1] - curve.grid[0])
    missed = np.select([is_endless, is_inside], [np.inf, caught * odds_missed], 0.0)
    free = np.select([is_endless, is_inside], [endless_free, free], -endless_free)
    return missed, free[:, None]


def mle_by_search(scheme: Scheme, counts: Array) -> tuple[Array, Array]:
    """Any scheme's conditional MLE: the free θ, and the search's inverse curvature there."""
    log_likelihood = conditional_objective(scheme, counts)
    tolerance = 100 * rounding(scheme.caught(counts))
    free, _, inverse = maximize_from_each(log_likelihood, search_starts(scheme, counts), tolerance)
    if free.shape[1] == 1:  # for the jackknife's sake, as above
        free = _newton_step(log_likelihood, free)
    return free, inverse


def _newton_step(log_likelihood: Callable[[Array, Array], Array], free: Array) -> Array:
    points = free[:, None] + _NEWTON_STEP * np.array([[-1], [0], [1]])
    with np.errstate(all="ignore"):
        below, here, above = log_likelihood(points, np.arange(len(free))).T
        step = _NEWTON_STEP * (above - below) / (2 * (2 * here - below - above))
    return free + np.where(np.abs(step) < 10 * _NEWTON_STEP, step, 0)[:, None]


def missed_at(scheme: Scheme, counts: Array, free: Array) -> Array:
    """The number missed that goes with θ: n·p0 / (1 − p0)."""
    log_unseen = log_likelihood_parts(scheme, free[:, None], counts)[1][:, 0]
    return scheme.caught(counts) / np.expm1(np.clip(-log_unseen, 1e-200, 600))
