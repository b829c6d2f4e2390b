"""The occasions of a capture log that runs over sessions, seasons or years, as one open study."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesrecap.io.cells import MISSING, brief, label_key
from bayesrecap.io.dates import written
from bayesrecap.io.layouts.base import occasion_columns, places_in
from bayesrecap.io.layouts.sampled import Occasions, nearest
from bayesrecap.io.occasions import Unordered, are_dates, month_named, places
from bayesrecap.io.roles import is_named, words_in
from bayesrecap.io.splitting import PAUSES, TIMES_OF_DAY
from bayesrecap.io.table import Table
from bayesrecap.io.timing import Timing, by_days, runs_in, unit_of
from bayesrecap.numerics.special import Array

_JOINED = "sampling time"  # the column that is made where several together name an occasion
_MONTHS = 12
_SEASONS = {"winter": 1, "spring": 4, "summer": 7, "autumn": 10, "fall": 10}  # a month in each


def time_columns(table: Table) -> list[str]:
    """The columns that could be an open study's occasions, the finest first."""
    if table.is_told("occasion"):
        return occasion_columns(table)
    secondary = [name for name in table.free if "secondary" in words_in(name)]
    coarse = [name for role in ("session", "month", "year") for name in table.candidates(role)]
    names = dict.fromkeys([*secondary, *occasion_columns(table), *coarse])
    return sorted(
        names,
        key=lambda x: (not are_dates(table.values(x)), len(table.values(x)) < 2, _is_primary(x)),
    )


def _is_primary(column: str) -> bool:
    is_secondary = "secondary" in words_in(column)
    return is_named(column, "session", "month", "year") and not is_secondary


def _in_years(label: str) -> float | None:
    """The time of a label such as "spring 2019", "May 2019", "2019-05" or "2019/20"."""
    text = label.casefold()
    if match := re.fullmatch(r"(\d{4})([-/])(\d\d|\d{4})", text):
        year, rest = int(match[1]), int(match[3])
        if rest % 100 == (year + 1) % 100 and (rest > _MONTHS or match[2] == "/"):
            return year
        return year + (rest - 1) / _MONTHS if 1 <= rest <= _MONTHS else None
    years, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    if len(years) != 1 or len(years[0]) != 4 or len(words) != 1:
        return None
    month = _SEASONS.get(words[0]) or month_named(words[0])
    return int(years[0]) + (month - 1) / _MONTHS if month else None


class Seasons(Occasions):
    """Occasions that may lie within sessions or years, and be numbered afresh in each.

    Attributes
    ----------
    outer
        The columns of years and sessions that the occasions lie within, the coarsest first.
    numbers
        For each of those and the column of occasions, the number that orders each label.
    labels
        Each occasion's labels in those columns, by its place.
    """

    def _places(self, listed: Sequence[str]) -> dict[str, int]:
        table, self.inner = self.table, self.column
        self.numbers: dict[str, dict[str, float]] = {}
        self.labels: dict[int, tuple[str, ...]] = {}
        named = (name for role in ("year", "session", "month") for name in table.candidates(role))
        coarse = [name for name in dict.fromkeys(named) if name != self.column]
        coarse = [x for x in coarse if not set(map(label_key, table.values(x))) <= TIMES_OF_DAY]
        table.used.update({name: table.used.get(name) for name in coarse})
        self.outer = [name for name in coarse if len(table.values(name)) > 1]
        self.outer.sort(key=lambda x: (not is_named(x, "year"), len(table.values(x))))
        self.are_dates = self.are_dates and not all(map(_in_years, table.values(self.column)))
        if self.are_dates:
            return self._nights(listed)
        if is_named(self.column, "year"):
            self.outer = []
        self.numbers[self.inner] = self._numbers(self.inner, listed)
        self.starts_again = self._starts_again()
        if not self.starts_again or len(self.outer) > 1:
            self.outer = [x for x in self.outer if not self._is_idle_month(x)]
        return self._joined(listed)

    def _numbers(self, column: str, others: Sequence[str] = ()) -> dict[str, float]:
        """A number for each label of a column, which sorts it."""
        table = self.table
        if blank := [row for row, text in enumerate(table.columns[column]) if text in MISSING]:
            raise table.error(f"column {column!r} is blank; fill it in on every row", blank[0])
        labels = list(dict.fromkeys([*table.columns[column], *others]))
        for number_of in (_in_years, lambda label: _SEASONS.get(label.casefold())):
            numbers = {label: number for label in labels if (number := number_of(label))}
            if len(numbers) == len(labels):
                return numbers
        if not _is_primary(column):
            return dict(places_in(table, column, tuple(others)))
        try:
            return dict(places(labels, table.options.dates))
        except Unordered:
            table.warn(
                f"The labels in column {column!r} were taken in the order in which they first "
                f"come ({brief(labels, 8)}); if that is not their order in time, number them."
            )
            return {label: number for number, label in enumerate(labels, start=1)}

    def _starts_again(self, outer: Sequence[str] | None = None, within: Sequence[str] = ()) -> bool:
        """Whether the occasions' numbers overlap between the labels of the outer columns."""
        columns, number = self.table.columns, self.numbers[self.inner]
        names = [*within, *(self.outer if outer is None else outer), self.inner]
        under: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for *labels, own in set(zip(*(columns[name] for name in names), strict=True)):
            under[tuple(labels)].append(number[own])
        spans = sorted((key[: len(within)], min(own), max(own)) for key, own in under.items())
        return any(a[0] == b[0] and (b[1] < a[2] or a == b) for a, b in pairwise(spans))

    def _is_idle_month(self, column: str) -> bool:
        """Whether a column of months only describes occasions that the others tell apart."""
        others = [name for name in self.outer if name != column]
        return is_named(column, "month") and not self._starts_again([column], others)

    def _joined(self, listed: Sequence[str]) -> dict[str, int]:
        """The place of each occasion. Where numbers start again, it takes all its labels."""
        table, effort, names = self.table, self.effort, [*self.outer, self.inner]
        keyed = names if self.starts_again else [self.inner]
        tables = [(table, names)]
        if effort is not None:
            if lacking := [name for name in keyed[:-1] if not effort.table.has(name)]:
                raise effort.table.error(
                    f"the occasions start again in each {lacking[0]}; add that column here"
                )
            if self.starts_again:
                tables.append((effort.table, [*map(effort.table.named, self.outer), effort.column]))
        rows = [list(zip(*(x.columns[name] for name in own), strict=True)) for x, own in tables]
        distinct = list(dict.fromkeys(labels for own in rows for labels in own))
        for k, name in enumerate(self.outer):
            self.numbers[name] = self._numbers(name, [labels[k] for labels in distinct])

        def key(labels: Sequence[str]) -> tuple[float, ...]:
            own = labels[-len(keyed) :]
            return tuple(self.numbers[name][text] for name, text in zip(keyed, own, strict=True))

        every = [*distinct, *((text,) for text in listed if not self.starts_again)]
        place = {own: at for at, own in enumerate(sorted(set(map(key, every))), start=1)}
        if not self.starts_again and all(float(own[0]).is_integer() for own in place):
            place = {own: int(own[0]) for own in place}  # so that --occasions can fill the gaps
        self.labels = {place[key(labels)]: labels for labels in reversed(every)}
        if not self.starts_again:
            return {labels[-1]: place[key(labels)] for labels in every}
        if table.options.occasions:
            raise table.error("the occasions start again; list them with --effort, not --occasions")
        if table.unselected is not None:
            tables.append((table.unselected, names))
        for each, own in tables:
            cells = zip(*(each.columns[name] for name in own), strict=True)
            each.columns[_JOINED], each.used[_JOINED] = list(map("/".join, cells)), None
        self.column, self.effort = _JOINED, effort and replace(effort, column=_JOINED)
        return {"/".join(labels): place[key(labels)] for labels in every}

    def timing(self, order: Sequence[int], rows: Array) -> Timing:
        """When a group's occasions were, given their places and its rows."""
        if self.are_dates:
            return self._dated(order, rows)
        names = [self.name_of.get(at, str(at)) for at in order]
        labels = [self.labels.get(at, (str(at),)) for at in order]
        at = [
            self.numbers[self.inner].get(own[-1], j) for own, j in zip(labels, order, strict=True)
        ]
        has_sessions = any(not is_named(name, "year") for name in self.outer)
        is_night = not {"night", "day", "date"}.isdisjoint(words_in(self.inner))
        has_years = self.outer and not _is_primary(self.inner) and (self.starts_again or is_night)
        if has_sessions or has_years:
            known = [j for j, own in enumerate(labels) if len(own) > 1]
            outer = [labels[known[j]][:-1] for j in nearest(np.take(order, known), order)]
            periods, titles = runs_in(outer), list(map("/".join, dict.fromkeys(outer)))
            origin = f"column {' and '.join(map(repr, self.outer))}"
            timing = Timing(names, *self._clock(self.outer, outer), periods, origin, titles)
            return timing if len(titles) == len(periods) else replace(timing, period_names=())
        if self.starts_again:
            return Timing(names, *self._clock([*self.outer, self.inner], labels))
        if is_night:
            return by_days(names, list(map(int, at)))
        if is_named(self.inner, "month"):
            return Timing(names, at, unit_of(at, "month"))
        return Timing(names, at, unit_of(at, self.inner if _is_primary(self.inner) else "occasion"))

    def _clock(
        self, columns: Sequence[str], labels: Sequence[Sequence[str]]
    ) -> tuple[list[float] | None, str | None]:
        """The times that one column gives, or a year with a month or season, and their unit."""
        first = [self.numbers[columns[0]][own[0]] for own in labels]
        last = [self.numbers[columns[-1]][own[-1]] for own in labels]
        if len(set(first)) == len(set(map(tuple, labels))) and first == sorted(first):
            return first, unit_of(first, "year" if is_named(columns[0], "year") else columns[0])
        words = {own[-1].casefold() for own in labels}
        are_months = is_named(columns[-1], "month") or all(map(month_named, words))
        if len(columns) == 2 and unit_of(first, None) and (are_months or words <= _SEASONS.keys()):
            return [year + (x - 1) / _MONTHS for year, x in zip(first, last, strict=True)], "year"
        return None, None

    def _dated(self, days: Sequence[int], rows: Array) -> Timing:
        """Periods come from a column that gives each date one label, or else from pauses."""
        table, names = self.table, [written(day) for day in days]
        timing = by_days(names, days)
        is_forced = table.is_told("session")
        columns = [x for x in self.outer if is_forced or not is_named(x, "year", "month")][::-1]
        if table.options.open == "robust" and not timing.periods:
            columns += self.outer[::-1]
        for column in columns:
            cells = table.columns[column]
            pairs = {(self.when[row], cells[row]) for row in rows if cells[row] not in MISSING}
            label_on = {day: label_key(text) for day, text in sorted(pairs)}
            if not pairs or len({(day, label_key(x)) for day, x in pairs}) > len(label_on):
                table.warn(f"Column {column!r} was not used: it does not give each date one label.")
                continue
            known = list(label_on)
            season = np.cumsum(np.diff(days, prepend=days[0]) > PAUSES["season"])
            labels = [label_on[known[j]] for j in nearest(known, days)]
            periods = runs_in(list(zip(labels, season, strict=True)))
            return Timing(names, days, "day", periods, f"column {column!r}")
        return timing
