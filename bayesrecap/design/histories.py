"""Simulated capture histories of an open population, animal by animal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, counts, one_each, positive, show, whole
from bayesrecap.numerics.special import Array

_MOST_TRIALS = 10**8  # of an animal on an occasion


class SimulatedStudy(NamedTuple):
    """The ``data``, and the true ``abundance`` in each period, without those that were away."""

    data: Histories
    abundance: Array


def simulate_histories(
    entries: Sequence[int],
    *,
    phi: Any,
    p: Any,
    occasions: int = 1,
    intervals: Sequence[float] | None = None,
    gamma_leave: float = 0,
    gamma_stay_away: float | None = None,
    losses: float = 0,
    seed: int | None = None,
) -> SimulatedStudy:
    """Simulate a study for `CJS`, `JollySeber` or `RobustDesign`.

    Parameters
    ----------
    entries
        The number of animals that are first present in each period.
    phi
        Survival per unit of time: one number, or one for each interval.
    p
        The chance of capture on one occasion: one number, or one for each period.
    occasions
        In each period. More than one makes a robust design.
    intervals
        The time from each period to the next. By default 1.
    gamma_leave, gamma_stay_away
        The chance that an animal is away in a period, if it was present in the one before, and if
        it was away. By default the second is the first.
    losses
        The chance that an animal dies at a capture.
    seed
        The same seed gives the same study.

    Returns
    -------
    data : Histories
    abundance : numpy.ndarray
        The number really present in each period.

    Examples
    --------
    >>> study = simulate_histories([100, 30, 30], phi=0.7, p=0.4, occasions=3, seed=1)
    >>> study.data.periods, int(study.abundance[0])
    ((3, 3, 3), 100)
    """
    periods = len(entries := counts(entries, "entry"))
    occasions = whole(occasions, "the occasions in a period", least=1)
    if periods < 2 or sum(entries) * periods * occasions > _MOST_TRIALS:
        raise InputError(
            "give two or more periods, and at most 100 million animals times occasions"
        )
    gaps = np.ones(periods - 1)
    if intervals is not None:
        gaps[:] = [
            positive(x, "an interval") for x in one_each(intervals, len(gaps), "interval", "gap")
        ]
    survival, capture = _chances(phi, "phi", periods - 1) ** gaps, _chances(p, "p", periods)
    stay_away = gamma_leave if gamma_stay_away is None else gamma_stay_away
    leave, remain_away, loss = (
        _chances(x, "a chance", 1) for x in (gamma_leave, stay_away, losses)
    )

    rng, entry = np.random.default_rng(seed), np.repeat(np.arange(periods), entries)
    is_alive, is_away, is_lost = np.zeros((3, len(entry)), dtype=bool)
    captures, abundance = [], []
    for period in range(periods):
        if period:
            is_alive &= rng.random(len(entry)) < survival[period - 1]
            is_away = is_alive & (rng.random(len(entry)) < np.where(is_away, remain_away, leave))
        is_alive |= entry == period
        abundance.append(np.sum(is_alive & ~is_away))
        for _ in range(occasions):
            captures.append(is_alive & ~is_away & (rng.random(len(entry)) < capture[period]))
            is_lost |= captures[-1] & (rng.random(len(entry)) < loss)
            is_alive &= ~is_lost

    table = np.column_stack(captures)
    was_caught = table.any(axis=1)
    # The occasions of one period are taken to be at all but the same time.
    within = np.arange(occasions) * 1e-9 * gaps.min()
    times = None if intervals is None else (np.append(0, gaps.cumsum())[:, None] + within).ravel()
    sizes = [occasions] * periods if occasions > 1 else None
    data = Histories(table[was_caught], dead=is_lost[was_caught], times=times, periods=sizes)
    return SimulatedStudy(data, np.array(abundance))


def _chances(given: Any, name: str, size: int) -> Array:
    each = one_each(given, size, name, "period or interval") if np.ndim(given) else [given] * size
    if any(positive(x, name, or_zero=True) > 1 for x in each):
        raise InputError(f"{name} is {show(given)}; it must lie from 0 to 1")
    return np.array(each, dtype=float)
