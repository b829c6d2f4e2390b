"""The counts of an open study, given its new animals: at random, or their means."""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import LEAST_CHANCE, Array
from bayesrecap.schemes.open_population.chances import Chances
from bayesrecap.schemes.open_population.study import Calendar

Binomial = Callable[[Array, Array], Array]


def counts_given_new(
    new: Array, chances: Chances, losses: Array, calendar: Calendar, binomial: Binomial
) -> dict[str, Array]:
    """Every block of a `Layout`. ``losses`` is the share of each period's catch that is lost.

    Animals that are lost are taken to be so at the end of their period.
    """

    def share_of(animals: Array, part: Array, whole: Array | float = 1.0) -> Array:
        return binomial(animals, np.clip(part / (whole + LEAST_CHANCE), 0, 1))

    periods, chi, p_star = calendar.periods, chances.never_again, np.exp(chances.p_star.log)
    recaught, skipped, last_seen, lost = (np.zeros_like(new) for _ in range(4))
    next_caught = []
    awaited = np.zeros_like(new[..., 0])  # released earlier, and sure to be caught again
    for j in range(periods):
        if chances.next_caught is None:
            seen_now_or_later = p_star[..., j] + (1 - p_star[..., j]) * (1 - chi[..., j])
            recaught[..., j] = share_of(awaited, p_star[..., j], seen_now_or_later)
        skipped[..., j] = awaited - recaught[..., j]
        caught = new[..., j] + recaught[..., j]
        lost[..., j] = share_of(caught, losses[j])
        last_seen[..., j] = share_of(caught - lost[..., j], chi[..., j])
        seen_again = caught - lost[..., j] - last_seen[..., j]
        awaited = skipped[..., j] + seen_again
        if chances.next_caught is not None:
            # Row j of the m-array: those that will be seen again are shared among later periods.
            is_in_row = np.triu_indices(periods, 1)[0] == j
            row = chances.next_caught[..., is_in_row] * p_star[..., j + 1 :]
            for step in range(periods - 1 - j):
                then_or_later = row[..., step:].sum(axis=-1)
                next_caught.append(share_of(seen_again, row[..., step], then_or_later))
                recaught[..., j + 1 + step] += next_caught[-1]
                seen_again = seen_again - next_caught[-1]

    blocks = {
        "new": new,
        "recaught": recaught,
        "skipped": skipped,
        "last_seen": last_seen,
        "lost": lost,
    }
    if next_caught:
        blocks["next_caught"] = np.stack(next_caught, axis=-1)
    if calendar.is_robust:
        blocks |= _within_periods(new + recaught, chances, calendar, share_of)
    return blocks


def _within_periods(
    caught: Array, chances: Chances, calendar: Calendar, share_of: Callable[..., Array]
) -> dict[str, Array]:
    """The hits and misses on each occasion, of the animals that are caught in its period."""
    p, log_q = np.exp(chances.p.log), chances.p.log1m[..., 0, :]
    hits, misses = np.zeros((2, *caught.shape[:-1], 2, len(calendar.period)), dtype=caught.dtype)
    for period in range(calendar.periods):
        occasions = np.flatnonzero(calendar.period == period)
        unmarked = caught[..., period]
        for place, s in enumerate(occasions):
            marked = caught[..., period] - unmarked
            now_or_later = -np.expm1(log_q[..., occasions[place:]].sum(axis=-1))
            hits[..., 0, s] = (
                unmarked if s == occasions[-1] else share_of(unmarked, p[..., 0, s], now_or_later)
            )
            hits[..., 1, s] = share_of(marked, p[..., 1, s])
            unmarked = unmarked - hits[..., 0, s]
            misses[..., 0, s], misses[..., 1, s] = unmarked, marked - hits[..., 1, s]
    flat = (*caught.shape[:-1], -1)
    return {"hits": hits.reshape(flat), "misses": misses.reshape(flat)}
