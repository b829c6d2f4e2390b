"""The occasions of a table with a row for each capture: their order, and which were sampled."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, brief, label_key
from bayesrecap.io.dates import written
from bayesrecap.io.layouts.base import (
    Label,
    check_occasions,
    is_numbered_pass,
    names_passes,
    places_in,
)
from bayesrecap.io.layouts.effort import effort_table
from bayesrecap.io.nights import as_nights, join_times, night_cut
from bayesrecap.io.occasions import are_dates, places
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.secr import PLACE
from bayesrecap.io.selection import Key, describes_animals, fill_down, rows_by
from bayesrecap.io.table import Table
from bayesrecap.numerics.special import Array

_HIGHEST_NUMBER = 1000  # occasions with higher numbers are years or dates
_FEW = 0.1  # of the rows


class Sampled(NamedTuple):
    """One group's occasions in order, with the effort and the covariates of each."""

    order: list[int]
    effort: list[float]
    conditions: dict[str, Any]


class Occasions:
    """A column of occasions.

    Attributes
    ----------
    when
        Each row's place in their order: a number, or a date as a count of days.
    last_capture
        The rows that secr's minus sign marks as deaths.
    name_of
        The label of each place.
    cut
        The minute of the day at which one night ends and the next starts, if work was by night.
    """

    def __init__(self, table: Table, columns: list[str]) -> None:
        self.table = table
        self.effort = effort_table(table, columns)
        self.column = table.take(self.effort.matches if self.effort else columns[0], "occasion")
        self._drop_rows_with_none()
        self.last_capture = self._strip_minus_signs()
        listed = self.effort.table.columns[self.effort.column] if self.effort else ()
        self.are_dates = are_dates(table.values(self.column))
        self.cut: int | None = None
        self.place = self._places(listed)
        self.when = np.fromiter(map(self.place.__getitem__, table.columns[self.column]), int)
        self.name_of = {at: label for label, at in reversed(self.place.items())}
        if self.cut is not None:
            self.name_of = {at: f"night of {written(at)}" for at in self.name_of}
        elif len(self.name_of) < len(self.place) and any(":" in label for label in self.place):
            table.remark("Times of day were ignored; to keep checks apart, number the occasions.")

    @property
    def names(self) -> list[str]:
        """The labels of all the groups' occasions, in order."""
        return [self.name_of[at] for at in sorted(self.name_of)]

    def _places(self, listed: Sequence[str]) -> dict[str, int]:
        """The place of each label, and of those ``listed`` in an effort table."""
        if self.are_dates:
            return self._nights(listed)
        return places_in(self.table, self.column, tuple(listed))

    def _nights(self, listed: Sequence[str]) -> dict[str, int]:
        """The day of each date, or that on which its night began."""
        table, column = self.table, self.column
        dates = table.columns[column]
        join_times(table, column)
        days = places_in(table, column, tuple(listed))
        others = table.unselected.values(column) if table.unselected else ()
        self.cut = night_cut(table, days, others)
        if self.cut is None and table.columns[column] is not dates:
            table.columns[column] = dates
            return places_in(table, column, tuple(listed))
        return as_nights(days, self.cut)

    def _drop_rows_with_none(self) -> None:
        """Set aside the few rows with no occasion, and those that are of no numbered pass."""
        table = self.table
        fill_down(table, self.column)
        cells = table.columns[self.column]
        others = set(MISSING)
        if not is_named(self.column, "occasion") and names_passes(table, self.column):
            others |= {text for text in table.values(self.column) if not is_numbered_pass(text)}
        elif MISSING.isdisjoint(cells) or sum(text in MISSING for text in cells) > _FEW * len(
            cells
        ):
            return
        if rows := [row for row, text in enumerate(cells) if text in others]:
            written = brief(sorted({repr(cells[row]) for row in rows}), 5)
            warning = (
                f"Rows whose {self.column} is {written} are of no occasion, and were set aside."
            )
            table.drop("with no occasion", rows, warning)

    def _strip_minus_signs(self) -> Array:
        cells = self.table.columns[self.column]
        signed = {
            text for text in self.table.values(self.column) if re.fullmatch(r"-[1-9][0-9]*", text)
        }
        if not signed or "0" in cells or canonical(self.column) not in ("occasion", "occ"):
            return np.zeros(len(cells), dtype=bool)
        self.table.columns[self.column] = [text.removeprefix("-") for text in cells]
        self.table.remark("A negative occasion was taken as a death, as in secr.")
        return np.array([text in signed for text in cells], dtype=bool)

    def of(self, rows: Array, label: Label) -> Sampled:
        """The occasions of the group with these rows, which must all be among them."""
        if self.effort:
            sampled = self._own_period(self.effort.of(label, self.place), rows, label)
        else:
            order = self._listed(rows, label)
            sampled = Sampled(order, [1.0] * len(order), {})
        check_occasions(self.table, len(sampled.order))
        with_effort = np.array(sampled.order, dtype=int)[np.array(sampled.effort) > 0]
        for row in rows[~np.isin(self.when[rows], with_effort)][:1]:
            raise self.table.error(
                f"there is a capture on {show(self.table.columns[self.column][row])}, which is not "
                "among the occasions sampled; correct it, or the effort table or --occasions",
                row,
            )
        return sampled

    def _listed(self, rows: Array, label: Label) -> list[int]:
        """The occasions that the table shows for a group, or those that --occasions gives."""
        trapping = tuple(label_key(text) for name, text in label.items() if name in self._trapping)
        order = sorted({*self.when[rows].tolist(), *self._trapped.get(trapping, ())})
        if told := self.table.options.occasions:
            is_numbered = max(self.name_of, default=0) <= _HIGHEST_NUMBER
            start = min([1, *order]) if is_numbered else min(order, default=1)
            if self.are_dates and start + told - 1 > date.max.toordinal():
                raise self.table.error(
                    f"{told} days from {written(start)} end after the year 9999; correct the dates"
                )
            return list(range(start, start + told))
        if PLACE in self.table.columns:  # secr numbers each session's occasions from 1
            check_occasions(self.table, last := max(order, default=0))
            return list(range(1, last + 1))
        gaps = [at for at, then in pairwise(order) if then > at + 1 and at in self.name_of]
        if gaps and not self.table.options.open:
            self.table.remark(
                f"No capture is listed just after {brief([self.name_of[x] for x in gaps], 4)}; "
                "if traps were set then, give --effort or --occasions.",
                "gaps",
            )
        elif len(order) < len(self.name_of):
            self.table.remark(
                "Each group has only the occasions on which it caught something; see --effort."
            )
        return order

    @cached_property
    def _trapping(self) -> list[str]:
        """The grouping columns that say where and when traps were set."""
        keys = map(self.table.named, self.table.options.by)
        return [key for key in keys if not describes_animals(key)]

    @cached_property
    def _trapped(self) -> dict[Key, set[int]]:
        """The occasions at each place and time on which any trap was listed, whatever it held."""
        trapped: dict[Key, set[int]] = {}
        for table in filter(None, [self.table, self.table.unselected]):
            if not table.lines or not all(map(table.has, self._trapping)):
                continue
            if table is not self.table and self.cut is not None:
                join_times(table, self.column, is_known=True)
            cells, place = table.columns[self.column], self.place
            if table is not self.table:
                with suppress(InputError):  # a fault in rows that were not asked for stops nothing
                    days = places([*self.place, *table.values(self.column)], table.options.dates)
                    place = as_nights(days, self.cut)
            for key, rows in rows_by(table, self._trapping).items():
                labels = {cells[row] for row in rows} & place.keys()
                trapped.setdefault(tuple(map(label_key, key)), set()).update(
                    map(place.__getitem__, labels)
                )
        return trapped

    @cached_property
    def _first_row_of_each_day(self) -> tuple[Array, Array]:
        return np.unique(self.when, return_index=True)

    def _own_period(self, listed: tuple[Any, ...], rows: Array, label: Label) -> Sampled:
        """An effort table may not say which season a date is in: it is in the nearest."""
        assert self.effort is not None
        sampled = Sampled(*listed)
        periods = [x for x in label if is_named(x, "year", "session") and x not in self.effort.keys]
        if not (periods and self.are_dates and len(rows) and sampled.order):
            return sampled
        days, first = self._first_row_of_each_day
        columns = self.table.columns
        is_own = [
            all(columns[name][row] == label[name] for name in periods)
            for row in first[nearest(days, sampled.order)].tolist()
        ]
        kept = np.flatnonzero(is_own | np.isin(sampled.order, self.when[rows]))
        return Sampled(
            [sampled.order[j] for j in kept],
            [sampled.effort[j] for j in kept],
            {name: [values[j] for j in kept] for name, values in sampled.conditions.items()},
        )


def nearest(known: Sequence[int] | Array, wanted: Sequence[int]) -> Array:
    """The place among the known times, which rise, of the nearest to each wanted one."""
    times = np.asarray(known)
    return np.searchsorted((times[:-1] + times[1:]) / 2, wanted)


class Stamped(Occasions):
    """Camera records, whose ``when`` is in seconds, and whose occasions come from deployments."""

    def __init__(self, table: Table) -> None:
        assert table.stamps is not None
        column, stamps = table.stamps
        self.table, self.column = table, table.take(column, "date")
        self.when = np.nan_to_num(stamps.at).astype(int)
        self.last_capture = np.zeros(len(self.when), dtype=bool)
        self.effort, self.cut, self.are_dates, self.name_of = None, None, True, {}
