"""The rows of results that a table of catches and trap nights gives."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.frequentist.estimate import estimate_of
from bayesrecap.indices.columns import indices_in, series_in, surveyed, trapping_in, with_years
from bayesrecap.indices.index import catch_index, density_from_index, variability
from bayesrecap.indices.saturation import COMPARED, fit_density
from bayesrecap.indices.years import fit_variability
from bayesrecap.io.groups import row_labels
from bayesrecap.io.roles import canonical
from bayesrecap.io.surveys import night_column, surveys_in
from bayesrecap.io.table import Rows, Table
from bayesrecap.results.quantity import quantity
from bayesrecap.results.result import Result
from bayesrecap.workflows.analysis import Row, naming
from bayesrecap.workflows.outcome import Outcome


def survey_rows(
    table: Table, species: Sequence[str], rule: str, k: Any, level: float
) -> list[Outcome]:
    """The index and density of each species in each row."""
    names = species or list(filter(None, [table.find("catch")]))
    if not names:
        table = surveyed(table, [table.require("index")])
        return _index_rows(table, _fixed(k, "an index with no trap nights"))
    table = surveyed(table, names)
    catches, nights, sprung_in, other_in = trapping_in(table, names)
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


def _total(amounts: Sequence[Any], rows: Rows) -> Any:
    return sum(amounts[row] for row in rows)


def _index_rows(table: Table, k: float | None) -> list[Outcome]:
    indices, outcomes = indices_in(table), []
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
        return _naive_rows(surveyed(with_years(table), [table.require("index")]))
    names = species or [table.require("catch")]
    table = surveyed(with_years(table), names)
    k, outcomes, fits = _fixed(k, "--variability"), [], []
    trapping = trapping_in(table, names)
    catches, nights, filled = trapping.catches, trapping.nights, trapping.filled
    is_summed = table.options.pool or night_column(table) is not None
    if is_summed:
        table.remark("The rows of each year were summed.")
    for (group, order), name in product(series_in(table, is_summed=is_summed), names):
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
    indices, outcomes = indices_in(table), []
    if 0 in indices:
        message = "an index of zero has no logarithm; give each year's catch and trap nights"
        raise table.error(message, indices.index(0))
    for group, order in series_in(table):
        series = [indices[row] for own in order for row in own]
        with table.blaming():
            naive = variability(series)
        lead = {"group": group, "years": len(series), "naive": naive}
        blank = dict.fromkeys(("estimate", "lower", "upper"), math.nan)
        note = "The real s needs each year's catch and trap nights."
        cells = {**lead, **blank, "status": "weak", "note": note}
        outcomes.append(_without_interval(cells, "s", naive))
    return outcomes


def _groups(table: Table) -> list[dict[str, str]]:
    chosen = set(map(canonical, table.options.where))
    return row_labels(table, [name for name in table.used if canonical(name) not in chosen])


def _fixed(k: Any, why: str) -> float | None:
    if k is not None and not isinstance(k, float):
        raise InputError(f"{why} needs k as one number; give --k K")
    return k
