"""An open study's calendar, and its histories as the counts that the likelihood needs.

A study has *periods*, between which animals come and go. In a robust design each holds several
occasions, and otherwise one. The notation is Jolly's (1965): in period j, u_j animals are new and
d_j are lost on capture; r_j of those released are caught again; and z_j are caught before and after
it but not in it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.captures import Histories, checked_periods
from bayesrecap.data.validation import InputError, Unsupported, one_each, positive
from bayesrecap.numerics.special import Array, Tensor, reshaped


@dataclass(frozen=True, eq=False)
class Calendar:
    """The occasions that were sampled. A period with none is dropped, and its intervals joined.

    Attributes
    ----------
    occasions, period
        For each of them: its place among all the occasions, and its period, both from 0.
    labels, intervals
        Of the periods, and the time from each to the next.
    """

    occasions: Array
    period: Array
    labels: tuple[int, ...]
    intervals: Array

    @property
    def periods(self) -> int:
        return len(self.labels)

    @property
    def is_robust(self) -> bool:
        return len(self.occasions) > self.periods

    @cached_property
    def times(self) -> Array:
        """Of each period, since the first."""
        return np.append(0, self.intervals.cumsum())

    @cached_property
    def starts(self) -> Array:
        """The first occasion of each period."""
        return np.searchsorted(self.period, np.arange(self.periods))

    @cached_property
    def in_period(self) -> Array:
        """1 where an occasion (rows) is in a period."""
        return np.eye(self.periods)[self.period]


def calendar_of(data: Histories, periods: Any, intervals: Any) -> Calendar:
    """``periods`` are the occasions in each. ``intervals`` default to the data's times, or 1."""
    sizes = checked_periods(periods, data.occasions)
    period = np.repeat(np.arange(len(sizes)), sizes)
    labels = np.arange(1, len(sizes) + 1)
    if intervals is not None:
        each = one_each(intervals, len(sizes) - 1, "interval", "gap from one period to the next")
        times = np.cumsum([0, *(positive(x, "an interval") for x in each)])
    elif data.times is not None:
        times = np.bincount(period, data.times) / sizes
        if data.time_unit == "year" and times[0] > 1000 and np.diff(np.floor(times)).all():
            labels = np.floor(times).astype(int)
    else:
        times = labels.astype(float)
    occasions = np.flatnonzero(data.effort)
    kept, period = np.unique(period[occasions], return_inverse=True)
    return Calendar(occasions, period, tuple(labels[kept].tolist()), np.diff(times[kept]))


def histories_of(data: Any, model: str) -> Histories:
    """Refuse data that do not say when each animal was caught."""
    if isinstance(data, Histories):
        return data
    if not isinstance(data, list | tuple | np.ndarray):
        raise Unsupported(
            f"{model} needs capture histories or a capture log, which say when each animal was "
            f"caught, and not {type(data).__name__}"
        )
    return Histories(data)


class Tally(NamedTuple):
    """u_j, the marked animals caught, z_j, those released and never seen again, and d_j.

    Each is of shape (..., kinds, periods).
    """

    new: Tensor
    recaught: Tensor
    skipped: Tensor
    last_seen: Tensor
    lost: Tensor

    @property
    def caught(self) -> Tensor:
        return self.new + self.recaught

    @property
    def seen_again(self) -> Tensor:
        """r_j."""
        return self.caught - self.lost - self.last_seen


class Layout:
    """Where each block of counts lies, among those of one kind of animal.

    Beside those of a `Tally`, a robust design has the "hits" and "misses" on each occasion, of the
    animals that were caught in its period: first of those not yet caught in it, and then of the
    rest. With emigration there is the m-array too, as "next caught", row by row.
    """

    def __init__(self, calendar: Calendar, has_m_array: bool) -> None:
        self._calendar, labels = calendar, calendar.labels
        names = {
            block: [f"{block.replace('_', ' ')} {j}" for j in labels] for block in Tally._fields
        }
        for block in ("hits", "misses") if calendar.is_robust else ():
            states = ("unmarked", "marked")
            names[block] = [f"{x} {block} {s + 1}" for x in states for s in calendar.occasions]
        if has_m_array:
            pairs = zip(*np.triu_indices(calendar.periods, 1), strict=True)
            names["next_caught"] = [f"released {labels[i]}, next {labels[j]}" for i, j in pairs]
        self.names = [name for own in names.values() for name in own]
        ends = np.cumsum(list(map(len, names.values())))
        self.blocks = {
            x: slice(end - len(names[x]), end) for x, end in zip(names, ends, strict=True)
        }

    def split(self, counts: Tensor) -> dict[str, Tensor]:
        """The counts of all kinds, as blocks of shape (..., kinds, entries)."""
        by_kind = reshaped(counts, 1, (-1, len(self.names)))
        return {block: by_kind[..., cells] for block, cells in self.blocks.items()}

    def tally(self, counts: Tensor) -> Tally:
        blocks = self.split(counts)
        return Tally(*(blocks[name] for name in Tally._fields))

    def of_each_history(self, data: Histories) -> Array:
        """The counts of one animal (columns), for each history."""
        calendar = self._calendar
        if data.occasions <= calendar.occasions.max():
            raise InputError("these data have other occasions than the scheme was made for")
        captures = data.captures[:, calendar.occasions].astype(bool)
        caught, first, last = by_period(data, calendar)
        j, dead = np.arange(calendar.periods), data.dead[:, None]
        blocks = {
            "new": j == first,
            "recaught": caught & (j > first),
            "skipped": ~caught & (j > first) & (j < last),
            "last_seen": (j == last) & ~dead,
            "lost": (j == last) & dead,
        }
        if calendar.is_robust:
            before = captures.cumsum(axis=1) - captures
            is_marked = before > before[:, calendar.starts[calendar.period]]
            has_died = dead & (before == captures.sum(axis=1, keepdims=True))
            is_missed = caught[:, calendar.period] & ~captures & ~has_died
            for block, events in (("hits", captures), ("misses", is_missed)):
                blocks[block] = np.hstack([events & ~is_marked, events & is_marked])
        if "next_caught" in self.blocks:
            (released, again), so_far = np.triu_indices(calendar.periods, 1), caught.cumsum(axis=1)
            is_next = so_far[:, again] == so_far[:, released] + 1
            blocks["next_caught"] = caught[:, released] & caught[:, again] & is_next
        return np.hstack([blocks[block] for block in self.blocks])


def by_period(data: Histories, calendar: Calendar) -> tuple[Array, Array, Array]:
    """Whether each history has a capture in each period, and its first and last, as columns."""
    caught = data.captures[:, calendar.occasions] @ calendar.in_period > 0
    first, last = caught.argmax(axis=1), calendar.periods - 1 - caught[:, ::-1].argmax(axis=1)
    return caught, first[:, None], last[:, None]
