"""The number of animals in each period: its mean, and its value at random."""

from typing import Any

import numpy as np

from bayesrecap.numerics.special import LEAST_CHANCE, NUMPY, Array, Tensor
from bayesrecap.schemes.open_population.chances import Chances, carried_forward, not_yet_caught
from bayesrecap.schemes.open_population.study import Tally

_LARGEST = 1e15  # a count of animals that still fits an integer
_IF_NONE_CAUGHT = 0.5  # stands for an empty catch, under which the prior 1/N has no posterior


def with_growth(numbers: dict[str, Tensor], xp: Any) -> dict[str, Tensor]:
    """With the ratio of each abundance to the one before, which counts as at least one animal."""
    abundance = numbers["abundance"]
    return numbers | {"growth": abundance[..., 1:] / xp.maximum(abundance[..., :-1], 1)}


def expected_from_entries(
    entries: Tensor, chances: Chances, tally: Tally, periods: int, xp: Any
) -> dict[str, Tensor]:
    """N_1 = N·b_1, and N_(j+1) = (N_j − d_j)·φ_j + N·b_(j+1), given the ``entries`` N·b."""
    not_carried = (tally.lost[..., :-1] * xp.exp(chances.log_phi)) @ np.eye(periods - 1, periods, 1)
    abundance = carried_forward(entries - not_carried, chances.log_phi, periods, xp)
    return {"abundance": abundance.sum(axis=-2), "recruits": entries[..., 1:].sum(axis=-2)}


def expected_from_catches(chances: Chances, tally: Tally, xp: Any) -> dict[str, Tensor]:
    """n_j / p*_j: the animals that were present, which leaves out temporary emigrants."""
    return {"abundance": (tally.caught * xp.exp(-chances.p_star.log)).sum(axis=-2)}


def drawn_from_catches(
    chances: Chances, tally: Tally, rng: np.random.Generator
) -> dict[str, Array]:
    """Each animal caught stands for a geometric number that were present and missed."""
    size = tally.caught + _IF_NONE_CAUGHT * (tally.caught.sum(axis=0) == 0) / len(tally.caught)
    odds = np.exp(np.minimum(-chances.p_star.logit, 30))
    missed = rng.poisson(np.minimum(rng.gamma(size + 0 * odds) * odds, _LARGEST))
    return {"abundance": (tally.caught + missed).sum(axis=-2)}


def drawn_from_entries(
    log_shares: Array, chances: Chances, tally: Tally, missed: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """The animals caught, those known to be alive, and those drawn as alive before or after.

    ``missed`` is the number never caught, for each θ along the first axis.
    """
    periods, chi = log_shares.shape[-1], chances.never_again + LEAST_CHANCE
    psi = not_yet_caught(log_shares, chances, periods, NUMPY) + LEAST_CHANCE
    entered_earlier = np.clip(1 - np.exp(log_shares) / psi, 0, 1)
    survived_unseen = np.clip(1 + np.expm1(chances.log_phi) / chi[..., :-1], 0, 1)

    # Those never caught enter in proportion to b_j·q*_j·χ_j.
    weights = np.exp(log_shares + chances.p_star.log1m).reshape(len(missed), -1)
    weights = weights * chi.reshape(weights.shape) + LEAST_CHANCE
    weights /= weights.sum(axis=1, keepdims=True)
    entering = rng.multinomial(np.minimum(missed, _LARGEST).astype(int), weights).reshape(chi.shape)

    to_be_caught, not_again = np.zeros_like(entering), entering.copy()
    new, last_seen = tally.new.astype(int), tally.last_seen.astype(int)
    for j in range(periods - 1, 0, -1):
        unmarked = to_be_caught[..., j] + new[:, j]
        to_be_caught[..., j - 1] = rng.binomial(unmarked, entered_earlier[..., j])
    for j in range(periods - 1):
        at_large = not_again[..., j] + last_seen[:, j]
        not_again[..., j + 1] += rng.binomial(at_large, survived_unseen[..., j])
    abundance = (tally.caught + tally.skipped).astype(int) + to_be_caught + not_again
    recruits = (entering + to_be_caught + new)[..., 1:] - to_be_caught[..., :-1]
    return {"abundance": abundance.sum(axis=-2), "recruits": recruits.sum(axis=-2)}
