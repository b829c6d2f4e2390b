"""Tables of catches and trap nights, and the rows of results that they give."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.indices.index import catch_index, check_filled, density_from_index, variability
from bayesrecap.indices.saturation import COMPARED, fit_density
from bayesrecap.indices.years import fit_variability
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import row_labels
from bayesrecap.io.recognition import table_with
from bayesrecap.io.roles import canonical
from bayesrecap.io.table import Table

Row = dict[str, Any]


def station_counts(given: Any) -> list[int]:
    """The animals at each station. A column of stations says how many share each count."""
    table = table_with(given, ReadOptions(), ["count"])
    counts = table.counts(table.require("count"), table.every)
    for name in table.spare_counts():
        if canonical(name) in ("stations", "frequency", "freq"):
            stations = table.counts(name, table.every, most=10**6)
            return [n for n, times in zip(counts, stations, strict=True) for _ in range(times)]
    return counts


def survey_rows(table: Table, species: Sequence[str], rule: str, k: Any, level: float) -> list[Row]:
    """The index and density of each species in each row."""
    names = species or list(filter(None, [table.find("catch")]))
    if not names:
        return _index_rows(table, _fixed(k, "an index with no trap nights"))
    catches = {name: table.counts(name, table.every) for name in names}
    nights = _trap_nights(table)
    sprung = _counts_or_none(table, "sprung")
    other = _counts_or_none(table, "other")
    rows = []
    for row, group in enumerate(_groups(table)):
        catch = {name: counts[row] for name, counts in catches.items()}
        with table.blaming(row):
            lost = sprung[row] + other[row]
            fitted = fit_density(catch, nights[row], sprung=lost, k=k, level=level)
            for name, n in catch.items():
                rivals = other[row] + sum(catch.values()) - n
                index = catch_index(n, nights[row], sprung=sprung[row], other=rivals, rule=rule)
                lead = {"group": group, "species": name, "rule": rule, "index": index}
                rows.append(lead | fitted.loc[name].to_dict())
    return rows


def _index_rows(table: Table, k: float | None) -> list[Row]:
    indices, rows = table.numbers(table.require("index"), table.every, least=0), []
    for row, (group, index) in enumerate(zip(_groups(table), indices, strict=True)):
        with table.blaming(row):
            found = {
                x: density_from_index(index, own) for x, own in {"estimate": k, **COMPARED}.items()
            }
        status = "unbounded" if index == 100 else "ok" if index else "empty"
        note = "An interval needs the catch and the trap nights."
        rows.append({"group": group, "index": index, **found, "status": status, "note": note})
    return rows


def series_rows(table: Table, k: Any, level: float) -> list[Row]:
    """The variability of each series of years. The second of two is compared with the first."""
    if not table.find("catch"):
        return _naive_rows(table)
    k, rows, fits = _fixed(k, "--variability"), [], []
    catch = table.counts(table.require("catch"), table.every)
    nights = _trap_nights(table)
    for row in table.every:
        with table.blaming(row):
            check_filled(catch[row], nights[row])
    for group, order in _series(table):
        caught, spent = ([None if i is None else x[i] for i in order] for x in (catch, nights))
        try:
            fits.append(fit := fit_variability(caught, trap_nights=spent, k=k))
            values = (fit.naive, fit.estimate, *fit.interval(level), fit.status, fit.note)
        except InputError as error:
            values = (math.nan, math.nan, math.nan, math.nan, "failed", f"Not fitted: {error}.")
        found = zip(("naive", "estimate", "lower", "upper", "status", "note"), values, strict=True)
        rows.append({"group": group, "years": len(order) - order.count(None), **dict(found)})
    if len(fits) == len(rows) == 2:
        change = fits[0].compare(fits[1], level=level)
        rows[1]["note"] = f"Against the first series, s is {change}. {rows[1]['note']}".strip()
    return rows


def _naive_rows(table: Table) -> list[Row]:
    indices, rows = table.numbers(table.require("index"), table.every, least=0), []
    if 0 in indices:
        message = "an index of zero has no logarithm; give each year's catch and trap nights"
        raise table.error(message, indices.index(0))
    for group, order in _series(table):
        series = [indices[row] for row in order if row is not None]
        with table.blaming():
            lead = {"group": group, "years": len(series), "naive": variability(series)}
        blank = dict.fromkeys(("estimate", "lower", "upper"), math.nan)
        note = "The real s needs each year's catch and trap nights."
        rows.append({**lead, **blank, "status": "weak", "note": note})
    return rows


def _series(table: Table) -> list[tuple[dict[str, str], list[int | None]]]:
    """Each series' label, and its row for each year; None for a year that was not surveyed."""
    years = table.counts(x, table.every, most=3000) if (x := table.find("year")) else None
    keys = {name: table.parse(table.named(name), table.every, str) for name in table.options.by}
    series: dict[tuple[str, ...], dict[int, int]] = defaultdict(dict)
    for row in table.every:
        own = series[tuple(cells[row] for cells in keys.values())]
        if own.setdefault(years[row] if years else len(own), row) != row:
            raise table.error("this year is listed twice; list it once, or use --by", row)
    return [
        (dict(zip(keys, key, strict=True)), list(map(own.get, range(min(own), max(own) + 1))))
        for key, own in series.items()
    ]


def _trap_nights(table: Table) -> list[float]:
    """Each row's trap nights: a column of them, or the traps times the nights."""
    column = table.require("nights")
    found = table.numbers(column, table.every, least=0)
    for name in table.free if canonical(column) == "traps" else ():
        if canonical(name) in ("nights", "days"):
            table.remark(f"Trap nights are {column} times {name}.")
            nights = table.numbers(name, table.every, least=0)
            return [a * b for a, b in zip(found, nights, strict=True)]
    return found


def _counts_or_none(table: Table, role: str) -> list[int]:
    column = table.find(role)
    return table.counts(column, table.every) if column else [0] * len(table.every)


def _groups(table: Table) -> list[dict[str, str]]:
    labels = row_labels(table, list(table.used))
    table.used.update(dict.fromkeys(labels))
    return [{name: cells[row] for name, cells in labels.items()} for row in table.every]


def _fixed(k: Any, why: str) -> float | None:
    if k is not None and not isinstance(k, float):
        raise InputError(f"{why} needs k as one number; give --k K")
    return k
