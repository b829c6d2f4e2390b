"""Which dyes were out before each self-marking check: from a column, or from the marks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.data.catch import colours_in, combinations, too_early
from bayesrecap.data.marks import UNMARKED, checked_marks, marks_in
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, brief
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.marks import as_combination
from bayesrecap.io.roles import canonical, words_in
from bayesrecap.io.table import Rows, Table

Out = dict[str, float | None]
"""Each colour's stations per trap, or None where a file names only the colour."""

_TIMES = ("day", "days", "date", "time", "checkday", "checkdate")
_CHECKS = ("day", "days", "check")
_OTHER_UNITS = frozenset(("week", "weeks", "hour", "hours", "month", "months", "check"))
_TELLING = frozenset(("stations", "dye", "dyes"))
_RATIO = re.compile(r"[^\W\d][^=]*=\s*[\d.]")


def prepare_checks(table: Table) -> None:
    """Find a self-marking table's column of stations, and its times if they must be needed."""
    given = table.options
    is_wide = UNMARKED in map(as_combination, table.free)
    marks = None if is_wide else table.find("marks")
    has_unmarked = marks is not None and UNMARKED in map(as_combination, table.values(marks))
    if not (given.colours or is_wide or has_unmarked):
        return
    column = _stations_column(table, marks)
    is_needed = column is not None and (len(set(table.columns[column])) > 1 or not given.colours)
    time = given.time
    if time is None and (given.needs_checks or is_needed):
        time = next((x for key in _TIMES for x in table.free if canonical(x) == key), None)
        if time is not None:
            table.remark(f"The rows are repeated checks, at the times in column {time!r}.")
        elif column is not None and any(map(_RATIO.match, table.values(column))):
            raise table.error(
                f"column {column!r} gives the stations before each check; name the column of days "
                "with --time"
            )
    elif time is None and is_wide and not given.pool:
        for name in (x for x in table.free if canonical(x) in _CHECKS and len(table.values(x)) > 1):
            table.warn(
                f"Each row was taken as a survey of its own. If {name!r} gives repeated checks of "
                f"the same traps, say --time {name}."
            )
    if time is not None and not _OTHER_UNITS.isdisjoint(words_in(time)):
        table.warn(f"Column {time!r} was taken as days, so rates per day are per its own unit.")
    table.options = replace(given, time=time)
    if column is not None and time is not None:
        named = [colour for out in table.parse(column, table.every, _stations_in) for colour in out]
        colours = given.colours or tuple(dict.fromkeys(named))
        columns = {**given.columns, "stations": column}
        table.options = replace(table.options, colours=colours, columns=columns)
        table.remark(f"The stations that were out before each check are in column {column!r}.")


def _stations_column(table: Table, marks: str | None) -> str | None:
    if table.is_told("stations"):
        return table.find("stations")
    stated = {colour.casefold() for colour in table.options.colours}
    for name in (name for name in table.free if name != marks):
        values = table.values(name)
        with_ratios = sum(bool(_RATIO.match(text)) for text in values)
        texts = set(table.columns[name])
        of_colours = sum(set(_parts(text)) <= stated for text in texts)
        is_named = not _TELLING.isdisjoint(words_in(name))
        if with_ratios and (is_named or with_ratios == len(values - {"none"})):
            return name
        if len(texts) > 1 and 2 * of_colours >= len(texts):  # any others are then refused
            return name
        if len(values) > 1 and is_named and (table.options.time or table.options.needs_checks):
            table.warn(
                f"Column {name!r} was not used, but the stations may have changed; if so, write "
                "each check's stations per trap there, as in red=3."
            )
    return None


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"[,;+&]", text.casefold())]


def _stations_in(text: str) -> Out:
    """From "red=2,blue=1", "red+blue" or "none"."""
    if text in MISSING:
        raise InputError(f"the stations are {show(text)}; write them as in red=3, or 'none'")
    parts = _parts(text)
    if "=" in text or parts == ["none"]:
        return dict(checked_marks(marks_in(",".join(parts)), may_be_empty=True))
    return dict.fromkeys(parts)


def stations_by_day(table: Table, by_day: Mapping[float, Rows]) -> dict[float, Out] | None:
    """What a table's column of stations records for one group, if it has one."""
    if not table.is_told("stations"):
        return None
    column, stations = table.require("stations"), {}
    stated = [colour.casefold() for colour in table.options.colours]
    for day, rows in by_day.items():
        first, *_ = each = table.parse(column, rows, _stations_in)
        for row, out in zip(rows, each, strict=True):
            if out != first:
                raise table.error(
                    f"the stations are {table.columns[column][row]!r} here but "
                    f"{table.columns[column][rows[0]]!r} earlier in this check; give the same",
                    row,
                )
        for odd in (colour for colour in first if colour not in stated):
            raise table.error(
                f"{odd!r} is not one of the marks, {', '.join(stated)}; correct it or the marks",
                rows[0],
            )
        stations[day] = first
    return stations


def check_colours(
    table: Table,
    catch: Layout,
    label: Label,
    by_day: Mapping[float, Rows],
    stations: Mapping[float, Out] | None,
) -> None:
    """Refuse a catch of a colour that was not yet out, and a blank for one that was."""
    dyes: Sequence[Any] = table.options.dyes
    if stations is not None:
        dyes = [
            [colour for colour, ratio in out.items() if ratio != 0] for out in stations.values()
        ]
    elif dyes and len(dyes) != len(by_day):
        return  # the scheme refuses that, with the reason
    out: list[str] = []
    for check, rows in enumerate(by_day.values()):
        out = list(dict.fromkeys([*out, *map(str.casefold, dyes[check] if dyes else ())]))

        def was_out(combination: str, out: Sequence[str] = out) -> bool:
            return not dyes or colours_in(combination) <= set(out)

        for name in catch.data_columns:
            if was_out(as_combination(name)):
                table.counts(name, rows)
        if any(count and not was_out(x) for x, count in catch.build(rows, label).items()):
            for row in rows:
                for combination, count in catch.build([row], label).items():
                    if count and not was_out(combination):
                        raise table.error(too_early(combination, count, out), row)
    if dyes and catch.data_columns:
        _check_columns(table, catch.data_columns, out)


def _check_columns(table: Table, names: Sequence[str], out: Sequence[str]) -> None:
    present = {colours_in(as_combination(name)) for name in names}
    absent = [cell for cell in combinations(out) if colours_in(cell) not in present]
    for colour in (cell for cell in absent if cell in out):
        raise table.error(f"there is no column for {colour!r}; add it, with 0 if none was caught")
    if absent:
        table.warn(
            f"There is no column for {brief(absent, 6)}, so none was taken to be caught. An animal "
            "with several colours counts once, under its combination.",
            "combinations",
        )
