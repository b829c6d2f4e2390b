"""Where to start a search, so that it ends on the highest of several peaks."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.numerics.optimize import Objective, maximize
from bayesrecap.numerics.special import Array
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.schemes.base import BoundScheme, Scheme
from bayesrecap.schemes.theta import dimension, starting_point

_GRID = np.arange(-12, 12.1, 1 / 8)  # for one parameter
_SCATTERED = 384  # points that are tried for more
_SPREADS = (1, 3, 9)  # of those, in turn, on the free scale
_FIRST, _BEST = 8, 6  # searches start from the first of them, and from the best
_FEW_MISSED, _MANY_MISSED = 0.2, 3  # for each animal caught
_TOLERANCE = 1e-3


def search_start(scheme: Scheme, counts: Array) -> Array:
    """A free θ for each data set, from which a search reaches the conditional MLE."""
    log_likelihood = conditional_objective(scheme, counts)
    rows = np.arange(len(counts))
    middle = np.tile(starting_point(scheme), (len(counts), 1))
    if dimension(scheme) == 1:
        points = middle[:, None] + _GRID[:, None]
        return points[rows, _values(log_likelihood, points).argmax(axis=1)]
    if not scheme.needs_restarts:
        return first_guess(scheme, counts)
    peaks, values = local_peaks(log_likelihood, scheme, len(counts))
    # Among peaks as high as each other, that from the middle comes first.
    return peaks[rows, (values > values.max(axis=1, keepdims=True) - _TOLERANCE).argmax(axis=1)]


def search_starts(scheme: Scheme, counts: Array) -> Array:
    """One or more such θ for each data set, on the middle axis; the best search reaches it."""
    caught = scheme.caught(counts)
    few_missed = guesses_given(scheme, counts, _FEW_MISSED * caught)
    if few_missed is None:
        return search_start(scheme, counts)[:, None]
    return np.hstack([few_missed, guesses_given(scheme, counts, _MANY_MISSED * caught)])


def guesses_given(scheme: Scheme, counts: Array, missed: Array) -> Any:
    """`BoundScheme.guesses_given`, or None."""
    return scheme.guesses_given(counts, missed) if isinstance(scheme, BoundScheme) else None


def first_guess(scheme: Scheme, counts: Array) -> Array:
    """For a scheme with one peak: its own guess for each data set, or the middle of the priors."""
    if isinstance(scheme, BoundScheme):
        return scheme.first_guess(counts)
    return np.tile(starting_point(scheme), (len(counts), 1))


def local_peaks(f: Objective, scheme: Scheme, data_sets: int) -> tuple[Array, Array]:
    """Where scattered searches end, of shape (data sets, searches, θ), and f there."""
    size, rows = dimension(scheme), np.arange(data_sets)
    uniform = np.random.default_rng(0).random((_SCATTERED, size))  # the same every time
    offsets = ndtri(uniform) * np.resize(_SPREADS, _SCATTERED)[:, None]
    offsets[0] = 0
    points = np.tile(starting_point(scheme) + offsets, (data_sets, 1, 1))
    best = np.argsort(-_values(f, points), axis=1)[:, :_BEST]
    starts = np.concatenate([points[:, :_FIRST], points[rows[:, None], best]], axis=1)
    searches = starts.shape[1]
    peaks, values, _ = maximize(
        lambda free, i: f(free, i // searches), starts.reshape(-1, size), _TOLERANCE
    )
    return peaks.reshape(data_sets, searches, size), values.reshape(data_sets, searches)


def _values(f: Objective, points: Array) -> Array:
    with np.errstate(all="ignore"):
        values = f(points, np.arange(len(points)))
    return np.where(np.isfinite(values), values, -np.inf)
