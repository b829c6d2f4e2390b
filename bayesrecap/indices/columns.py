"""Reading a table of catches and trap nights: its counts, its effort and its years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bayesrecap.indices.index import check_filled
from bayesrecap.io.cells import MISSING
from bayesrecap.io.dates import add_year
from bayesrecap.io.finding import table_with
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.selection import rows_by, tidy_labels, varies
from bayesrecap.io.surveys import night_column, warn_of_spare_counts
from bayesrecap.io.table import Rows, Table

_MOST_STATIONS = 10**6


def station_counts(given: Any, options: ReadOptions) -> list[int]:
    """The animals at each station. A column of stations says how many share each count."""
    columns = {role: name for role, name in options.columns.items() if role == "count"}
    options = replace(options, columns=columns, where={}, by=())
    table = table_with(given, options, ["count"], is_main=False)
    counts = table.counts(table.require("count"), table.every)
    for name in table.spare_counts():
        if canonical(name) in ("stations", "frequency", "freq"):
            stations = table.counts(name, table.every, most=_MOST_STATIONS)
            if sum(stations) > _MOST_STATIONS:
                raise table.error(
                    f"column {name!r} adds up to {sum(stations):,} stations, and at most "
                    f"{_MOST_STATIONS:,} are read; check that it is a number of stations"
                )
            return [n for n, times in zip(counts, stations, strict=True) for _ in range(times)]
    return counts


def surveyed(table: Table, columns: Sequence[str]) -> Table:
    """The rows that have something in one of these columns."""
    is_blank = [all(table.columns[name][row] in MISSING for name in columns) for row in table.every]
    if all(is_blank):
        raise table.error(f"column {columns[0]!r} is empty; fill it in")
    table.skip("not surveyed", [row for row in table.every if is_blank[row]])
    return table.only([row for row in table.every if not is_blank[row]])


def indices_in(table: Table) -> list[float]:
    column = table.take(table.require("index"), "index")
    indices = table.numbers(column, table.every, least=0, unit="%")
    if 0 < max(indices) <= 1 and not any("%" in text for text in table.values(column)):
        table.warn(
            f"Column {column!r} was taken as catch per 100 trap nights; if it holds shares, such "
            "as 0.2 for 20%, multiply it by 100."
        )
    return indices


class Trapping(NamedTuple):
    """For each row: each species' catch, the trap nights, and the traps lost in two other ways."""

    catches: dict[str, list[int]]
    nights: list[float]
    sprung: list[int]
    other: list[int]

    @property
    def filled(self) -> list[int]:
        """The traps that caught anything, or were sprung."""
        return list(map(sum, zip(*self.catches.values(), self.sprung, self.other, strict=True)))


def trapping_in(table: Table, species: Sequence[str]) -> Trapping:
    """With these columns of catches. No row may fill more traps than it set."""
    catches, nights = {name: _catches(table, name) for name in species}, _trap_nights(table)
    trapping = Trapping(catches, nights, _lost_traps(table, "sprung"), _lost_traps(table, "other"))
    for row, filled in enumerate(trapping.filled):
        with table.blaming(row):
            check_filled(filled, nights[row])
    warn_of_spare_counts(table)
    return trapping


def _catches(table: Table, column: str) -> list[int]:
    """A species' catch on the rows that were surveyed, where a blank is beside another's catch."""
    counts = table.counts(column, table.every, blanks=True)
    if None in counts:
        table.warn(f"A blank in column {column!r} was taken as no catch.")
    return [count or 0 for count in counts]


def with_years(table: Table) -> Table:
    """Rows with no year are consecutive years, so they are numbered before any is set aside."""
    if not table.find("year"):
        add_year(table)
    keys = [table.named(name) for name in table.options.by]
    for name in [*table.candidates("site"), *table.candidates("species")]:
        if (
            varies(table, name, list(rows_by(table, keys).values()))
            and len(table.values(name)) <= len(table.lines) / 2
        ):
            keys.append(name)
            table.remark(f"Each {name} is a series of its own.")
    for key in keys:
        tidy_labels(table, key)
    table.options = replace(table.options, by=keys)
    if not table.find("year"):
        place = {
            row: str(j) for rows in rows_by(table, keys).values() for j, row in enumerate(rows)
        }
        table.columns["year"] = [place[row] for row in table.every]
    return table


def series_in(table: Table, *, is_summed: bool = False) -> list[tuple[dict[str, str], list[Rows]]]:
    """Each series' label, and its rows for each year, which are several only if ``is_summed``."""
    years, keys = table.counts(table.require("year"), table.every, most=3000), table.options.by
    series = []
    for key, rows in rows_by(table, keys).items():
        rows_of: dict[int, list[int]] = {}
        for row in rows:
            if years[row] in rows_of and not is_summed:
                raise table.error("this year is listed twice; list it once, or use --by", row)
            rows_of.setdefault(years[row], []).append(row)
        order: list[Rows] = [rows_of.get(x, []) for x in range(min(rows_of), max(rows_of) + 1)]
        series.append((dict(zip(keys, key, strict=True)), order))
    return series


def _trap_nights(table: Table) -> list[float]:
    """Each row's trap nights: a column of them, or the traps times the nights."""
    named = table.candidates("nights") or [table.require("nights")]
    named = [x for x in named if not is_named(x, "sprung", "other", "catch")] or named
    totals = [name for name in named if not _counts_traps(name)]
    column = table.take((totals or named)[0], "nights")
    amounts = table.numbers(column, table.every, least=0)
    durations = [name for name in table.candidates("duration") if name not in named]
    if durations and _counts_traps(column):
        duration = durations.pop(0)
        nights = table.numbers(duration, table.every, least=0)
        table.used[column] = None
        table.remark(f"Trap nights are {column} times {duration}.")
        amounts = [traps * own for traps, own in zip(amounts, nights, strict=True)]
    elif _counts_traps(column):
        table.remark(f"Each of the {column} was taken as one trap night.")
        durations = [
            x
            for x in table.spare
            if {"night", "day", "checks"} & set(words_in(x))
            and table.holds_numbers(x)
            and x != night_column(table)
        ]
    for name in durations if canonical(column) not in ("trapnights", "trapdays") else ():
        table.used[name] = None
        table.warn(
            f"Column {name!r} was not used, and {column!r} was taken as the trap nights; if they "
            "are the two multiplied, name them traps and nights."
        )
    return amounts


def _counts_traps(name: str) -> bool:
    """Whether a column is the number of traps, and not of trap nights."""
    return "traps" in canonical(name) and not is_named(name, "duration")


def _lost_traps(table: Table, role: str) -> list[int]:
    """Each row's traps that were "sprung", or held "other" species, from all such columns."""
    totals = [0] * len(table.lines)
    columns = [name for name in table.candidates(role) if name not in table.used]
    if len(columns) > 1:
        table.warn(
            f"The columns {', '.join(columns)} were added together; if one includes the others, "
            f"name it with --columns {role}=NAME."
        )
    for column in columns:
        counts = table.counts(table.take(column, role), table.every, blanks=True)
        if None in counts:
            table.remark(f"A blank in column {column!r} was taken as 0.")
        totals = [total + (count or 0) for total, count in zip(totals, counts, strict=True)]
    return totals
