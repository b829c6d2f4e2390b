"""When each camera was out, from a table of traps with a row for each deployment."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrecap.data.validation import show
from bayesrecap.io.cells import MISSING, label_key
from bayesrecap.io.layouts.usage import has_usage_by_occasion
from bayesrecap.io.moments import DAY, deployment_columns, moments_in
from bayesrecap.io.projection import points_in
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.table import Rows, Table, once
from bayesrecap.numerics.special import Array

Span = tuple[float, float]

# In order of preference, as camtrapR, Camtrap DP and Wildlife Insights have them.
_STATIONS = ("station", "stationid", "locationid", "placename", "locationname")
_DEPLOYMENTS = ("deploymentid", "deployment")
_VAGUE = ("site", "siteid", "location", "point")


@dataclass(frozen=True)
class Deployments:
    """Spans of time in which a trap was working. Those of one trap do not overlap.

    Attributes
    ----------
    trap, start, end
        For each span: the trap's number, and seconds on the clock of the ``zone``.
    zone
        The offset from UTC in seconds, or NaN if the table gives none.
    columns
        Where they came from, for messages.
    """

    trap: Array
    start: Array
    end: Array
    zone: float
    columns: Sequence[str]

    def where(self, kept: Array) -> "Deployments":
        return replace(self, trap=self.trap[kept], start=self.start[kept], end=self.end[kept])

    def within(self, start: float, end: float) -> "Deployments":
        cut = replace(self, start=np.maximum(self.start, start), end=np.minimum(self.end, end))
        return cut.where(cut.start < cut.end)

    def seconds(self, starts: Array, length: float, traps: int) -> Array:
        """How long each trap (rows) was working in each of the occasions that start then."""
        overlap = np.minimum(self.end[:, None], starts + length)
        overlap -= np.maximum(self.start[:, None], starts)
        total = np.zeros((traps, len(starts)))
        np.add.at(total, self.trap, overlap.clip(min=0))
        return total

    def days(self, traps: int) -> Array:
        """Each trap's total."""
        return np.bincount(self.trap, self.end - self.start, traps) / DAY

    def spells(self, pause: float) -> list[Span]:
        """The runs of time with some trap out, parted by pauses of more than these days."""
        return joined(zip(self.start, self.end, strict=True), pause * DAY)


def joined(spans: Iterable[Span], pause: float = 0) -> list[Span]:
    """Spans in order, with those that overlap or nearly meet made into one."""
    runs: list[Span] = []
    for start, end in sorted(spans):
        if runs and start <= runs[-1][1] + pause:
            runs[-1] = runs[-1][0], max(runs[-1][1], end)
        else:
            runs.append((start, end))
    return runs


def deployed_in(table: Table) -> tuple[str, str] | None:
    """The columns of a table's deployments, unless it gives the usage on each occasion as well."""
    columns = deployment_columns(table)
    return None if columns is None or has_usage_by_occasion(table) else columns


def place_columns(table: Table) -> list[str]:
    """The columns that could name a camera's station, and then those that name its deployment."""

    def called(names: Sequence[str]) -> list[str]:
        return [x for name in names for x in table.columns if canonical(x) == name]

    named = table.candidates("trap")
    if table.is_told("trap"):
        return list(dict.fromkeys([*named, *called(_DEPLOYMENTS)]))
    stations = [name for name in named if "camera" not in words_in(name)]
    cameras = [name for name in named if {*words_in(name)} <= {"camera", "id", "no", "name"}]
    found = [*called(_STATIONS), *stations, *called(_VAGUE), *called(_DEPLOYMENTS), *cameras]
    return [name for name in dict.fromkeys(found) if table.values(name)]


def station_column(table: Table, rows: Rows, x: str, y: str) -> str | None:
    """The best of the `place_columns` under which each name keeps to one place."""
    points = list(map(tuple, points_in(table, x, y, rows).tolist()))
    columns = place_columns(table)
    for name in columns:
        names = [table.columns[name][row] for row in rows]
        stays = len(set(zip(names, points, strict=True))) == len(set(names))
        is_sure = table.is_told("trap") or canonical(name) in ("station", "stationid", "trap")
        if is_sure or (stays and MISSING.isdisjoint(names)):
            return name
    return next((name for name in columns if not is_named(name, "site")), None)


def other_names(table: Table, each: Sequence[Rows]) -> dict[str, dict[str, int]]:
    """For each column that tells the traps apart, the number of the trap under each label."""
    found = {}
    for column in place_columns(table):
        cells = table.columns[column]
        pairs = {(label_key(cells[row]), k) for k, rows in enumerate(each) for row in rows}
        if len(dict(pairs)) == len(pairs):
            found[canonical(column)] = dict(pairs)
    return found


def deployments_of(table: Table, each: Sequence[Rows], columns: tuple[str, str]) -> Deployments:
    """The deployments of some traps, given the rows of each, less any time out of order."""
    problems = _problem_columns(table)
    zone, (start, end), *breaks = _times(table, columns, *problems)
    for name, role in zip(columns, ("start", "end"), strict=True):
        table.take(name, role)
    spans = []
    for trap, rows in enumerate(each):
        own = []
        for row in rows:
            _check_span(table, columns, row, start[row], end[row])
            working = [(start[row], end[row])]
            for pair, (failed, mended) in zip(problems, breaks, strict=True):
                if np.isfinite(failed[row]) or np.isfinite(mended[row]):
                    until = np.nan_to_num(mended[row], nan=np.inf)
                    _check_span(table, pair, row, failed[row], until)
                    working = _without(working, failed[row], until)
                    table.remark(
                        "A camera was taken as not set from each problem's start to its end."
                    )
            own += working
        spans += [(trap, *span) for span in joined(own) if span[0] < span[1]]
    if not spans:
        raise table.error(f"no trap was working between {' and '.join(columns)}; check the dates")
    traps, starts, ends = np.transpose(spans)
    return Deployments(traps.astype(int), starts, ends, zone, columns)


def _problem_columns(table: Table) -> list[tuple[str, str]]:
    """The pairs such as camtrapR's Problem1_from and Problem1_to."""
    pairs = []
    for name in table.columns:
        if stem := re.fullmatch(r"(problem\d*)from", canonical(name)):
            pairs.append((name, table.named(f"{stem[1]}_to")))
    return pairs


@once
def _times(table: Table, *pairs: tuple[str, str]) -> tuple[Any, ...]:
    """The first zone that is written, and the `_spans` of each pair of columns on its clock."""
    dated = tuple(name for pair in pairs for name in pair)
    zones = moments_in(table, dated[0], dated).zone
    zone = next(iter(zones[np.isfinite(zones)]), np.nan)
    return zone, *(_spans(table, pair, dated, zone) for pair in pairs)


def _spans(
    table: Table, columns: tuple[str, str], dated: tuple[str, ...], zone: float
) -> tuple[Array, Array]:
    """Each row's start and end. An end that is only a date takes in the whole of that day."""
    start, end = (moments_in(table, name, dated) for name in columns)
    words = words_in(columns[1])
    # Some programs write a plain date with the time 00:00:00.
    are_days = "date" in words and "time" not in words and not np.nansum(end.at % DAY)
    return start.in_zone(zone), end.in_zone(zone) + DAY * (are_days | ~end.is_timed)


def _check_span(table: Table, columns: tuple[str, str], row: int, start: float, end: float) -> None:
    first, last = (show(table.columns[name][row]) for name in columns)
    if np.isnan(start) or np.isnan(end):
        name, text = (columns[0], first) if np.isnan(start) else (columns[1], last)
        raise table.error(
            f"column {name!r} is {text}; give the date, which for a camera that failed or is "
            "still out is the last on which it is known to have worked",
            row,
        )
    is_dated = ":" not in table.columns[columns[1]][row]
    if end < start or (end == start and is_dated):
        raise table.error(
            f"{columns[1]} is {last}, before the {columns[0]} of {first}; correct one of them", row
        )


def _without(spans: Sequence[Span], start: float, end: float) -> list[Span]:
    pieces = (piece for a, b in spans for piece in ((a, min(b, start)), (max(a, end), b)))
    return [(a, b) for a, b in pieces if a < b]
