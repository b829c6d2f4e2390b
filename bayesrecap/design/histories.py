"""Simulated capture histories of an open population, animal by animal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, counts, one_each, positive, show, whole
from bayesrecap.design.choices import is_list
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.open_population.families import MOST_OCCASIONS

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
    occasions: int | Sequence[int] = 1,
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
        In a period: one number, or one for each. More than one makes a robust design.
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
    if periods < 2:
        raise InputError("an open study has two or more periods; give the entries in each")
    what = "the occasions in a period"
    each = one_each(occasions, periods, "number", "period") if is_list(occasions) else [occasions]
    sizes = np.resize([whole(x, what, least=1, most=MOST_OCCASIONS) for x in each], periods)
    check_size(sum(entries), int(sizes.sum()))
    gaps = np.ones(periods - 1)
    if intervals is not None:
        gaps[:] = [
            positive(x, "an interval") for x in one_each(intervals, len(gaps), "interval", "gap")
        ]
    survival, capture = chances(phi, "phi", periods - 1) ** gaps, chances(p, "p", periods)
    stay_away = gamma_leave if gamma_stay_away is None else gamma_stay_away
    leave, remain_away, loss = (chances(x, "a chance", 1) for x in (gamma_leave, stay_away, losses))

    rng, entry = np.random.default_rng(seed), np.repeat(np.arange(periods), entries)
    is_alive, is_away, is_lost = np.zeros((3, len(entry)), dtype=bool)
    captures, abundance = [], []
    for period in range(periods):
        if period:
            is_alive &= rng.random(len(entry)) < survival[period - 1]
            is_away = is_alive & (rng.random(len(entry)) < np.where(is_away, remain_away, leave))
        is_alive |= entry == period
        abundance.append(np.sum(is_alive & ~is_away))
        for _ in range(sizes[period]):
            captures.append(is_alive & ~is_away & (rng.random(len(entry)) < capture[period]))
            is_lost |= captures[-1] & (rng.random(len(entry)) < loss)
            is_alive &= ~is_lost

    table = np.column_stack(captures)
    was_caught = table.any(axis=1)
    timing = timing_of(sizes.tolist(), None if intervals is None else gaps)
    data = Histories(table[was_caught], dead=is_lost[was_caught], **timing)
    return SimulatedStudy(data, np.array(abundance))


def timing_of(sizes: Sequence[int], gaps: Any) -> dict[str, Any]:
    """The ``times`` and ``periods`` of `Histories`, from each period's occasions and any gaps."""
    times = None
    if gaps is not None:  # the occasions of one period are taken to be at all but the same time
        within = np.concatenate([np.arange(size) for size in sizes]) * 1e-9 * min(gaps)
        times = np.repeat(np.append(0, np.cumsum(gaps)), sizes) + within
    return {"times": times, "periods": sizes if max(sizes) > 1 else None}


def check_size(animals: int, occasions: int) -> None:
    """Refuse a study that is too large to follow animal by animal."""
    if animals * occasions > _MOST_TRIALS:
        raise InputError(
            f"{animals:,} animals on {occasions:,} occasions are too many to simulate one by one; "
            f"give at most {_MOST_TRIALS:,} animals times occasions"
        )


def chances(given: Any, name: str, size: int) -> Array:
    """One number or ``size`` of them, each from 0 to 1 inclusive, as that many."""
    each = one_each(given, size, name, "period or interval") if is_list(given) else [given] * size
    if any(positive(x, name, or_zero=True) > 1 for x in each):
        raise InputError(f"{name} is {show(given)}; it must lie from 0 to 1")
    return np.array(each, dtype=float)
