"""A web from a table of its populations, and its rates from a second table."""

import re
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from bayesrecap.data.validation import positive, probability
from bayesrecap.foodweb.calibration import check_bounds, check_target
from bayesrecap.foodweb.web import Web, with_parameters
from bayesrecap.io.account import plain_account
from bayesrecap.io.cells import MISSING, brief
from bayesrecap.io.finding import table_with
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.table import Table
from bayesrecap.numerics.special import Array

_NOTHING = MISSING | {"nutrient", "none"}


def read_targets(
    given: Any, options: ReadOptions, total_mass: float | None = None, nutrient: float | None = None
) -> tuple[Web, Array, str]:
    """A web of those populations with the usual parameters, its target, and what was read.

    Masses become shares by the ``total_mass``, or by the share of that which is ``nutrient``.
    """
    table = table_with(given, options, ["target", "biomass", "count"])
    names = table.parse(table.require("population"), table.every, str)
    for row, name in enumerate(names):
        if not name or name in names[:row]:
            raise table.error(f"the population is {name!r}; give each a name of its own", row)
    eats = _diets(table, names)
    levels, targets = _levels(table, names, eats), _shares(table, total_mass, nutrient)
    order = sorted(table.every, key=levels.__getitem__)
    with table.blaming():
        level_sizes = [levels.count(level) for level in sorted(set(levels))]
        web = Web(level_sizes, names=[names[row] for row in order], eats=eats)
        return web, check_target(web, targets[order]), plain_account(table)


def _positive(table: Table, column: str) -> Array:
    values = table.numbers(column, table.every)
    for row in (row for row in table.every if values[row] <= 0):
        raise table.error(f"the {column} is {values[row]:g}; it must be positive", row)
    return np.array(values)


def _shares(table: Table, total_mass: float | None, nutrient: float | None) -> Array:
    has_scale = total_mass is not None or nutrient is not None
    if column := table.find("target"):
        if has_scale:
            raise table.error(
                f"column {column!r} holds shares already; leave out --total-mass and --nutrient, "
                "or call it biomass"
            )
        return _positive(table, column)
    if column := table.find("biomass"):
        masses = _positive(table, column)
    else:
        masses = _positive(table, table.require("count")) * _positive(table, table.require("mass"))
    if nutrient is not None:
        return masses / masses.sum() * (1 - probability(nutrient, "the share of nutrient"))
    if total_mass is None or positive(total_mass, "the total mass") <= masses.sum():
        raise table.error(
            f"the populations weigh {masses.sum():g} in all; give a larger mass for the whole "
            "system with --total-mass, or the share of it that is nutrient with --nutrient"
        )
    return masses / total_mass


def _diets(table: Table, names: Sequence[str]) -> dict[str, list[str]] | None:
    if (column := table.find("eats")) is None:
        return None
    eats = {}
    for row, text in enumerate(table.parse(column, table.every, str)):
        prey = [text] if text in names else [part.strip() for part in re.split("[;,+&]", text)]
        prey = [name for name in prey if name in names or name not in _NOTHING]
        for odd in (name for name in prey if name not in names):
            raise table.error(
                f"{names[row]!r} eats {odd!r}, which is not among {brief(names)}; correct it, or "
                "add its row",
                row,
            )
        if prey:
            eats[names[row]] = prey
    return eats


def _levels(table: Table, names: Sequence[str], eats: Mapping[str, list[str]] | None) -> list[int]:
    """As stated, or else one above the highest prey."""
    if eats is None or table.find("level"):
        levels = table.counts(table.require("level"), table.every, least=1, most=200)
        for row in (row for row, x in enumerate(levels) if x > 1 and x - 1 not in levels):
            raise table.error(
                f"level {levels[row]} has no level below it to eat; number them from 1", row
            )
        return levels
    found = dict.fromkeys(names, 1)
    try:
        for name in TopologicalSorter(eats).static_order():
            found[name] = 1 + max((found[prey] for prey in eats.get(name, ())), default=0)
    except CycleError as cycle:
        raise table.error(
            f"{brief(cycle.args[1][1:])} eat one another, so their levels are not clear; add a "
            "column named level"
        ) from None
    return list(found.values())


def read_rates(given: Any, options: ReadOptions, web: Web) -> tuple[Web, Array, str]:
    """The web with a table's starting values, its bounds (two rows), and what was read.

    A row with a blank population or prey is for all of them, unless a later row says otherwise.
    """
    table = table_with(given, options, [], ["parameter"], is_main=False)
    known = web.table()
    keys = [name for name in ("parameter", "population", "prey") if table.has(name)]
    labels = {key: table.parse(table.named(key), table.every, str) for key in keys}
    numbers = {
        name: table.numbers(table.named(name), table.every, least=0, blanks=True)
        for name in ("value", "lower", "upper")
        if table.has(name)
    }
    if not numbers:
        raise table.error("there is no column value, lower or upper; add one")
    stated = {name: np.full(len(known), np.nan) for name in ("value", "lower", "upper")}
    for row in table.every:
        named = {key: labels[key][row] for key in keys if labels[key][row] or key == "parameter"}
        chosen = np.all([known[key] == text for key, text in named.items()], axis=0)
        if not chosen.any():
            raise table.error(
                f"the web has no {', '.join(f'{key} {x!r}' for key, x in named.items())}; a run "
                "without --rates lists those that it has",
                row,
            )
        for name, column in numbers.items():
            stated[name][chosen] = stated[name][chosen] if column[row] is None else column[row]
        value, lower, upper = (x[chosen] for x in stated.values())
        if np.any((value < lower) | (value > upper) | (lower > upper)):
            raise table.error(
                "this breaks lower ≤ value ≤ upper, counting earlier rows too; correct it",
                row,
            )
    with table.blaming():
        start = with_parameters(
            web, np.where(np.isnan(stated["value"]), web.parameters, stated["value"])
        )
        return start, check_bounds(start, (stated["lower"], stated["upper"])), plain_account(table)
