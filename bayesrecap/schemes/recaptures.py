"""When the recaptures fall, given each animal's first capture and its number of captures.

If logit p_j = α_j + ε + β for a marked animal, every choice of r occasions for its recaptures has a
probability proportional to exp(Σ α_j over those occasions). Its own catchability ε and the trap
response β are the same in all the choices, and cancel. So expected and random counts need no list
of histories, and cost nothing more for a larger N.

References
----------
Chen, S. X. and Liu, J. S. (1997). Statistical applications of the Poisson-binomial and conditional
Bernoulli distributions. Statistica Sinica 7, 875-892. This is their conditional Bernoulli
distribution, sampled one occasion at a time.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array

LOG_ZERO = -1e300
"""Stands for log 0, since −∞ minus −∞ would be NaN."""


def log_ways(alpha: Array) -> Array:
    """log W(j, r), where W sums exp(Σ α) over every choice of r occasions from j onwards.

    A choice either leaves occasion j out or takes it, so

        W(j, r) = W(j + 1, r) + exp(α_j) · W(j + 1, r − 1),  with W(j, 0) = 1

    Parameters
    ----------
    alpha : array of shape (..., t)
        The logit of capture on each occasion.

    Returns
    -------
    array of shape (..., t + 1, t + 1)
        Indexed by j and r. It is `LOG_ZERO` where fewer than r occasions remain.

    Examples
    --------
    With every α at 0, W counts the choices.

    >>> np.exp(log_ways(np.zeros(4))[0]).round().tolist()
    [1.0, 4.0, 6.0, 4.0, 1.0]
    """
    occasions = alpha.shape[-1]
    ways = np.full((*alpha.shape[:-1], occasions + 1, occasions + 1), LOG_ZERO)
    ways[..., 0] = 0
    for j in reversed(range(occasions)):
        without_j = ways[..., j + 1, 1:]
        with_j = alpha[..., j, None] + ways[..., j + 1, :-1]
        ways[..., j, 1:] = np.logaddexp(without_j, with_j)
    return ways


def recaptures(
    alpha: Array, ways: Array, owed: Array, take: Callable[[Array, Array], Array]
) -> Array:
    """The number of recaptures on each occasion, expected or drawn at random.

    An animal with r recaptures still to come is caught on occasion j with the probability

        exp(α_j) · W(j + 1, r − 1) / W(j, r)

    Parameters
    ----------
    alpha : array of shape (..., t)
        The logit of capture on each occasion.
    ways
        ``log_ways(alpha)``.
    owed : array of shape (..., t, t)
        At [f, r], the animals that are first caught on occasion f and then recaptured r times.
    take
        ``take(animals, probability)`` gives the number caught: ``np.multiply`` for expected counts,
        or a generator's ``binomial`` for random ones.

    Returns
    -------
    array of shape (..., t)
    """
    marked = np.zeros_like(owed[..., 0, :])  # at [r], those with r recaptures still to come
    totals = []
    for j in range(alpha.shape[-1]):
        # These arrays run over r from 1 to t − 1.
        log_ways_with_j = alpha[..., j, None] + ways[..., j + 1, :-2]
        log_probability = log_ways_with_j - ways[..., j, 1:-1]
        probability = np.exp(np.minimum(log_probability, 0))  # rounding must not take it above 1
        caught = take(marked[..., 1:], probability)
        totals.append(caught.sum(axis=-1))

        # Those caught move from r to r − 1, and this occasion's new animals join the marked.
        marked[..., 1:] -= caught
        marked[..., :-1] += caught
        marked += owed[..., j, :]
    return np.stack(totals, axis=-1)
