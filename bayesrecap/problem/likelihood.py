"""Any scheme's log likelihood, at many free vectors and for many data sets at once."""

import numpy as np
from scipy.special import xlog1py, xlogy

from bayesrecap.numerics.special import Array, keep_temporaries, log1mexp
from bayesrecap.numerics.threads import one_thread
from bayesrecap.schemes.base import CACHE, BoundScheme, Scheme
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.theta import theta_at

LEAST_LOG_UNSEEN = -700  # which stands for a p0 of 0
_FEWEST_POINTS = 8  # in a block, or Python's overhead would cost more than the cache saves


@one_thread
def log_likelihood_parts(scheme: Scheme, free: Array, counts: Array) -> tuple[Array, Array]:
    """Σ x_j log π_j and log p0, at free vectors of shape (data sets, points, θ)."""
    keep_temporaries()
    size = scheme.evaluation_size
    at_once = scheme.numbers_at_once if isinstance(scheme, BoundScheme) else CACHE
    points = max(at_once // size, 1 if 2 * size > at_once else _FEWEST_POINTS)
    data_sets = max(points // free.shape[1], 1)
    total, log_unseen = np.empty((2, *free.shape[:2]))
    for i in range(0, len(free), data_sets):
        rows = slice(i, i + data_sets)
        for j in range(0, free.shape[1], points):
            block = rows, slice(j, j + points)
            theta = theta_at(scheme, free[block])
            total[block], log_unseen[block] = scheme.log_likelihood_parts(theta, counts[rows, None])
    return total, log_unseen


def parts_at(scheme: Scheme, counts: Array, free: Array) -> tuple[Array, Array]:
    """One data set's `log_likelihood_parts`, at points of any shape."""
    points = free.reshape(1, -1, free.shape[-1])
    total, log_unseen = log_likelihood_parts(scheme, points, counts[None])
    return total.reshape(free.shape[:-1]), log_unseen.reshape(free.shape[:-1])


def conditional_at(scheme: Scheme, counts: Array, free: Array) -> tuple[Array, Array]:
    """One data set's log likelihood given capture, and log p0, at points of any shape."""
    total, log_unseen = parts_at(scheme, counts, free)
    log_unseen = np.clip(log_unseen, LEAST_LOG_UNSEEN, -1e-300)
    return total - scheme.caught(counts) * log1mexp(log_unseen), log_unseen


def animals_per_count(scheme: Scheme) -> Array:
    """What each count adds to the number caught."""
    size = len(scheme.cells)
    if scheme.is_table:
        return np.ones(size)
    return (
        scheme.animals_per_count if isinstance(scheme, BoundScheme) else scheme.caught(np.eye(size))
    )


def binomial_outcomes(form: Binomials, counts: Array, missed: Array) -> tuple[Array, Array]:
    """The hits and misses of each binomial, once the number of animals missed is given."""
    return counts @ form.hits, counts @ form.misses + missed[:, None] * form.unseen


def best_binomial_likelihood(hits: Array, misses: Array) -> Array:
    """The log likelihood of binomials on the last axis, each at its own best p."""
    p = hits / np.maximum(hits + misses, 1e-300)
    return (xlogy(hits, p) + xlog1py(misses, -np.minimum(p, 1 - 1e-16))).sum(axis=-1)


def stirling_ways(caught: Array, missed: Array) -> Array:
    """Stirling's formula for log N!/(N − n)!, up to a constant.

    With this in place of the exact term, the full likelihood maximised over N is the conditional
    likelihood (Sanathanan 1972).
    """
    return xlog1py(missed, caught / np.maximum(missed, 1e-9)) + caught * np.log(caught + missed)
