"""Tables of catches and trap nights, and the rows of results that they give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.frequentist.estimate import estimate_of
from bayesrecap.indices.index import catch_index, check_filled, density_from_index, variability
from bayesrecap.indices.saturation import COMPARED, fit_density
from bayesrecap.indices.years import fit_variability
from bayesrecap.io.cells import MISSING
from bayesrecap.io.dates import add_year
from bayesrecap.io.finding import table_with
from bayesrecap.io.groups import row_labels
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.selection import rows_by, tidy_labels, varies
from bayesrecap.io.surveys import night_column, surveys_in, warn_of_spare_counts
from bayesrecap.io.table import Rows, Table
from bayesrecap.results.quantity import quantity
from bayesrecap.results.result import Result
from bayesrecap.workflows.analysis import Row, naming
from bayesrecap.workflows.outcome import Outcome


def station_counts(given: Any, options: ReadOptions) -> list[int]:
    """The animals at each station. A column of stations says how many share each count."""
    columns = {role: name for role, name in options.columns.items() if role == "count"}
    options = replace(options, columns=columns, where={}, by=())
    table = table_with(given, options, ["count"], is_main=False)
    counts = table.counts(table.require("count"), table.every)
    for name in table.spare_counts():
        if canonical(name) in ("stations", "frequency", "freq"):
            stations = table.counts(name, table.every, most=10**6)
            return [n for n, times in zip(counts, stations, strict=True) for _ in range(times)]
    return counts


def _surveyed(table: Table, columns: Sequence[str]) -> Table:
    """The rows that have something in one of these columns."""
    is_blank = [all(table.columns[name][row] in MISSING for name in columns) for row in table.every]
    if all(is_blank):
        raise table.error(f"column {columns[0]!r} is empty; fill it in")
    table.skip("not surveyed", [row for row in table.every if is_blank[row]])
    return table.only([row for row in table.every if not is_blank[row]])


def _indices(table: Table) -> list[float]:
    column = table.take(table.require("index"), "index")
    indices = table.numbers(column, table.every, least=0, unit="%")
    if 0 < max(indices) <= 1 and not any("%" in text for text in table.values(column)):
        table.warn(
            f"Column {column!r} was taken as catch per 100 trap nights; if it holds shares, such "
            "as 0.2 for 20%, multiply it by 100."
        )
    return indices


def survey_rows(
    table: Table, species: Sequence[str], rule: str, k: Any, level: float
) -> list[Outcome]:
    """The index and density of each species in each row."""
    names = species or list(filter(None, [table.find("catch")]))
    if not names:
        table = _surveyed(table, [table.require("index")])
        return _index_rows(table, _fixed(k, "an index with no trap nights"))
    table = _surveyed(table, names)
    catches = {name: _catches(table, name) for name in names}
    nights = _trap_nights(table)
    sprung_in, other_in = _lost_traps(table, "sprung"), _lost_traps(table, "other")
    for row in table.every:
        filled = sum(counts[row] for counts in (*catches.values(), sprung_in, other_in))
        with table.blaming(row):
            check_filled(filled, nights[row])
    warn_of_spare_counts(table)
    outcomes = []
    for group, own in surveys_in(table):
        rows = []
        catch = {name: _total(counts, own) for name, counts in catches.items()}
        spent, sprung, other = (_total(x, own) for x in (nights, sprung_in, other_in))
        with table.blaming(own[0]):
            fitted = fit_density(catch, spent, sprung=sprung + other, k=k, level=level)
            for name, n in catch.items():
                others = other + sum(catch.values()) - n
                index = catch_index(n, spent, sprung=sprung, other=others, rule=rule)
                lead = {"group": group, "species": name, "rule": rule, "index": index}
                rows.append(lead | fitted.loc[name].to_dict() | naming("D"))
        outcomes.append(_outcome(rows, "posterior", fitted.result))
    return outcomes


def _outcome(rows: list[Row], method: str, result: Result | None) -> Outcome:
    results = {} if result is None else {("index", method): result}
    return Outcome(rows[0]["group"], rows, [], results, result)


def _without_interval(row: Row, name: str, value: float) -> Outcome:
    """Of an index alone, which does not say how many were caught."""
    result = estimate_of("classical", 0, row["status"], row["note"], quantity(name, value))
    return _outcome([row | naming("D" if name == "density" else name)], "classical", result)


def _catches(table: Table, column: str) -> list[int]:
    """A species' catch on the rows that were surveyed, where a blank is beside another's catch."""
    counts = table.counts(column, table.every, blanks=True)
    if None in counts:
        table.warn(f"A blank in column {column!r} was taken as no catch.")
    return [count or 0 for count in counts]


def _total(amounts: Sequence[Any], rows: Rows) -> Any:
    return sum(amounts[row] for row in rows)


def _index_rows(table: Table, k: float | None) -> list[Outcome]:
    indices, outcomes = _indices(table), []
    if table.options.by or table.options.pool:
        table.remark("Each row is a survey of its own, since indices cannot be summed.")
    for row, (group, index) in enumerate(zip(_groups(table), indices, strict=True)):
        with table.blaming(row):
            densities = {
                x: density_from_index(index, own) for x, own in {"estimate": k, **COMPARED}.items()
            }
        status = "unbounded" if index == 100 else "ok" if index else "empty"
        note = "An interval needs the catch and the trap nights."
        cells = {"group": group, "index": index, **densities, "status": status, "note": note}
        outcomes.append(_without_interval(cells, "density", densities["estimate"]))
    return outcomes


def series_rows(table: Table, species: Sequence[str], k: Any, level: float) -> list[Outcome]:
    """The variability of each series of years. The second of two is compared with the first."""
    if not (species or table.find("catch")):
        return _naive_rows(_surveyed(_with_years(table), [table.require("index")]))
    names = species or [table.require("catch")]
    table = _surveyed(_with_years(table), names)
    k, outcomes, fits = _fixed(k, "--variability"), [], []
    catches, nights = {name: _catches(table, name) for name in names}, _trap_nights(table)
    columns = *catches.values(), _lost_traps(table, "sprung"), _lost_traps(table, "other")
    filled = [sum(row) for row in zip(*columns, strict=True)]
    for row in table.every:
        with table.blaming(row):
            check_filled(filled[row], nights[row])
    warn_of_spare_counts(table)
    is_summed = table.options.pool or night_column(table) is not None
    if is_summed:
        table.remark("The rows of each year were summed.")
    for (group, order), name in product(_series(table, is_summed=is_summed), names):
        lost = [total - own for total, own in zip(filled, catches[name], strict=True)]
        caught, spent, sprung = (
            [_total(x, own) if own else None for own in order]
            for x in (catches[name], nights, lost)
        )
        fit = None
        try:
            fits.append(fit := fit_variability(caught, trap_nights=spent, sprung=sprung, k=k))
            values = (fit.naive, fit.estimate, *fit.interval(level), fit.status, fit.note)
        except InputError as error:
            values = (math.nan, math.nan, math.nan, math.nan, "failed", f"Not fitted: {error}.")
        cells = zip(("naive", "estimate", "lower", "upper", "status", "note"), values, strict=True)
        label = {**group, "species": name} if species else group
        lead = {"group": label, "years": sum(map(bool, order))}
        outcomes.append(_outcome([lead | dict(cells) | naming("s")], "posterior", fit))
    if len(fits) == len(outcomes) == 2:
        change, (second,) = fits[0].compare(fits[1], level=level), outcomes[1].rows
        second["note"] = f"Against the first series, s is {change}. {second['note']}".strip()
    return outcomes


def _naive_rows(table: Table) -> list[Outcome]:
    indices, outcomes = _indices(table), []
    if 0 in indices:
        message = "an index of zero has no logarithm; give each year's catch and trap nights"
        raise table.error(message, indices.index(0))
    for group, order in _series(table):
        series = [indices[row] for own in order for row in own]
        with table.blaming():
            naive = variability(series)
        lead = {"group": group, "years": len(series), "naive": naive}
        blank = dict.fromkeys(("estimate", "lower", "upper"), math.nan)
        note = "The real s needs each year's catch and trap nights."
        cells = {**lead, **blank, "status": "weak", "note": note}
        outcomes.append(_without_interval(cells, "s", naive))
    return outcomes


def _with_years(table: Table) -> Table:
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


def _series(table: Table, *, is_summed: bool = False) -> list[tuple[dict[str, str], list[Rows]]]:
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


def _groups(table: Table) -> list[dict[str, str]]:
    chosen = set(map(canonical, table.options.where))
    return row_labels(table, [name for name in table.used if canonical(name) not in chosen])


def _fixed(k: Any, why: str) -> float | None:
    if k is not None and not isinstance(k, float):
        raise InputError(f"{why} needs k as one number; give --k K")
    return k
