"""The chances that the likelihood of an open population is made of. Periods are on the last axis.

φ_j is the chance of surviving from period j to j + 1. p*_j is that of being caught at all in period
j, and q*_j = 1 − p*_j. With one occasion in each period they are the usual p and q.

References
----------
Schwarz, C. J. and Arnason, A. N. (1996). A general methodology for the analysis of
capture-recapture experiments in open populations. Biometrics 52, 860-873.

Kendall, W. L., Nichols, J. D. and Hines, J. E. (1997). Estimating temporary emigration using
capture-recapture data with Pollock's robust design. Ecology 78, 563-578.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesrecap.numerics.special import LEAST_CHANCE, NUMPY, Tensor
from bayesrecap.priors.ranges import Chance


class Chances(NamedTuple):
    """For each kind of animal.

    Attributes
    ----------
    log_phi
        Over each whole interval.
    p
        By whether the animal was caught earlier in the period, and by occasion.
    p_star
        By period.
    never_again
        χ_j, the chance that an animal released in period j is never caught again.
    next_caught
        With emigration, for each period of release i and each later j: P_ij / p*_j.
    """

    log_phi: Tensor
    p: Chance
    p_star: Chance
    never_again: Tensor
    next_caught: Tensor | None


def carried_forward(added: Tensor, log_kept: Tensor, periods: int, xp: Any) -> Tensor:
    """x_1 = added_1, and x_(j+1) = kept_j · x_j + added_(j+1)."""
    if xp is NUMPY:
        kept, each = np.exp(log_kept), [added[..., 0] + 0 * log_kept[..., 0]]
        for j in range(1, periods):
            each.append(kept[..., j - 1] * each[-1] + added[..., j])
        return np.stack(each, axis=-1)
    # The same as one sum over earlier periods, since a loop would make a graph slow to compile.
    so_far = log_kept @ np.triu(np.ones((periods - 1, periods)), 1)
    is_earlier = np.tri(periods)
    kept_since = xp.exp(is_earlier * (so_far[..., :, None] - so_far[..., None, :]))
    return (is_earlier * kept_since * added[..., None, :]).sum(axis=-1)


def never_again(log_phi: Tensor, p_star: Chance, periods: int, xp: Any) -> Tensor:
    """χ_t = 1, and χ_j = 1 − φ_j + φ_j · q*_(j+1) · χ_(j+1)."""
    dies = xp.concatenate([-xp.expm1(log_phi), xp.ones_like(log_phi[..., :1])], axis=-1)
    lives_unseen = log_phi + p_star.log1m[..., 1:]
    return carried_forward(dies[..., ::-1], lives_unseen[..., ::-1], periods, xp)[..., ::-1]


def not_yet_caught(log_entries: Tensor, chances: Chances, periods: int, xp: Any) -> Tensor:
    """ψ_1 = b_1, and ψ_(j+1) = ψ_j · q*_j · φ_j + b_(j+1): present in j, and not caught before."""
    lives_unseen = chances.log_phi + chances.p_star.log1m[..., :-1]
    return carried_forward(xp.exp(log_entries), lives_unseen, periods, xp)


def with_emigration(
    log_phi: Tensor, p_star: Chance, leave: Chance, stay_away: Chance, periods: int, xp: Any
) -> tuple[Tensor, Tensor]:
    """χ, and P_ij / p*_j in the order of the m-array's rows.

    An animal that survives leaves with the chance γ″, and one that is away stays so with γ′. All
    the releases are followed together, one step after their release at a time.
    """
    leaves, stays, stays_away, returns = (
        xp.exp(x)[..., None, None] for x in (leave.log, leave.log1m, stay_away.log, stay_away.log1m)
    )
    phi, dies, q_star = xp.exp(log_phi), -xp.expm1(log_phi), xp.exp(p_star.log1m)
    present, away = xp.ones_like(phi), xp.zeros_like(phi)
    unseen, available = xp.zeros_like(phi), []
    for step in range(periods - 1):
        releases = periods - 1 - step  # that have this step still to make
        padding = np.eye(releases, periods - 1)
        unseen = unseen + ((present + away) * dies[..., step:]) @ padding
        present, away = (
            phi[..., step:] * (present * stays + away * returns),
            phi[..., step:] * (present * leaves + away * stays_away),
        )
        available.append(present)
        present = present * q_star[..., step + 1 :]
        unseen = unseen + (present + away)[..., -1:] @ padding[-1:]  # at the end of the study
        present, away = present[..., :-1], away[..., :-1]
    released, again = np.triu_indices(periods, 1)
    by_row = np.argsort(np.lexsort((released, again - released)))
    chi = xp.concatenate([unseen, xp.ones_like(unseen[..., :1])], axis=-1)
    return chi, xp.concatenate(available, axis=-1)[..., by_row]


def log_of(chance: Tensor, xp: Any) -> Tensor:
    """So that 0 · log 0 is 0."""
    return xp.log(chance + LEAST_CHANCE)
