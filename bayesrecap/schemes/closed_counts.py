"""Expected and random counts under a closed model, given the number of animals caught.

Both take the same two steps, and neither lists the 2^t capture histories:

1. Share the caught animals among the occasions of first capture. Where the number of captures
   matters too, share them among the pairs (first occasion, number of recaptures).
2. Follow the marked animals from there, and count the recaptures on each occasion.

The notation is that of `bayesrecap.schemes.heterogeneity`: logit p_j = α_j + ε, plus β for a marked
animal. Occasions count from 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, logsumexp
from bayesrecap.schemes.recaptures import log_ways, recaptures


class Sampler(NamedTuple):
    """The two chance events of a study, which are either drawn or replaced by their means.

    ``multinomial(probabilities)`` shares out the caught animals, and
    ``binomial(animals, probability)`` catches some of those that are marked.
    """

    multinomial: Callable[[Array], Array]
    binomial: Callable[[Array, Array], Array]


EXPECTED = Sampler(multinomial=lambda probabilities: probabilities, binomial=np.multiply)
"""Gives the expected counts for each animal caught."""


def random_sampler(caught: Array, rng: np.random.Generator) -> Sampler:
    """Gives random counts, for studies that each caught these numbers of animals."""
    return Sampler(lambda probabilities: rng.multinomial(caught, probabilities), rng.binomial)


def counts_by_occasion(alpha: Array, beta: Array | None, sampler: Sampler) -> list[Array]:
    """u_j and m_j, the new animals and the recaptures on each occasion, if all animals are alike.

    A first capture falls on j with the probability p_j · Π_(i<j) (1 − p_i), which is also
    exp(α_j) · Π_(i≤j) (1 − p_i). Then m_j is binomial among the M_j animals marked before j.
    """
    log_first_capture = alpha - NUMPY.softplus(alpha).cumsum(axis=-1)
    new = sampler.multinomial(_normalised(log_first_capture))

    marked_before = new.cumsum(axis=-1) - new
    logit_recapture = alpha if beta is None else alpha + beta[..., None]
    recaptured = sampler.binomial(marked_before, NUMPY.sigmoid(logit_recapture))
    return [new, recaptured]


def counts_by_block(
    alpha: Array,
    beta: Array | None,
    pairs: tuple[Array, Array],
    log_integrals: Array,
    sampler: Sampler,
) -> dict[str, list[Array]]:
    """The counts of every block of `Blocks`, under any of the models.

    An animal is first caught on f and then recaptured r times with the probability

        exp(α_f + r·β) · W(f + 1, r) · I(f, r + 1, t − 1)

    where W is from `log_ways`, and I is the integral over ε.

    Parameters
    ----------
    alpha : array of shape (..., t)
    beta : array of shape (...), or None
    pairs
        f and r, for every possible pair of them.
    log_integrals : array of shape (..., pairs)
        log I for each pair.
    sampler
        `EXPECTED`, or one from `random_sampler`.
    """
    first, times_recaptured = pairs
    ways = log_ways(alpha)
    response = 0 if beta is None else times_recaptured * beta[..., None]
    log_pair = alpha[..., first] + response + ways[..., first + 1, times_recaptured]
    log_pair += log_integrals
    by_pair = sampler.multinomial(_normalised(log_pair))

    # The same counts as a table, with a row for each f and a column for each r.
    occasions = alpha.shape[-1]
    table = np.zeros((*by_pair.shape[:-1], occasions, occasions), dtype=by_pair.dtype)
    table[..., first, times_recaptured] = by_pair

    new = table.sum(axis=-1)
    recaptured = recaptures(alpha, ways, table, sampler.binomial)
    frequencies = table.sum(axis=-2)
    return {"occasions": [new, recaptured], "times": [frequencies], "pairs": [by_pair]}


def _normalised(log_probabilities: Array) -> Array:
    """The probabilities given capture, which sum to 1 over the last axis."""
    return np.exp(log_probabilities - logsumexp(log_probabilities)[..., None])
