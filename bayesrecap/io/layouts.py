"""The ways in which a table can hold trap data."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Summary
from bayesrecap.data.catch import UNMARKED, colours_in
from bayesrecap.data.checks import InputError
from bayesrecap.io.table import Table

_COLOUR_WORDS = {"black", "blue", "brown", "cyan", "gold", "green", "grey", "gray", "magenta"}
_COLOUR_WORDS |= {"orange", "pink", "purple", "red", "violet", "white", "yellow", "marked"}


@dataclass(frozen=True)
class Layout:
    """A recognised table: the columns that hold data, and how rows become one data set."""

    name: str
    used: list[str]
    build: Callable[[Sequence[int]], Any]
    row_is_survey: bool = False


def recognise(table: Table, by: Sequence[str], colours: Sequence[str]) -> Layout:
    """The table's layout. ``by`` are grouping columns, and ``colours`` the marks if known."""
    names = [name for name in table.columns if name not in by]
    if table.find(UNMARKED) or colours:
        return _mark_columns(table, names, colours)
    if table.find("caught") and table.find("new"):
        return _summary(table)
    return _occasion_columns(table, names)


def _mark_columns(table: Table, names: list[str], colours: Sequence[str]) -> Layout:
    known = _COLOUR_WORDS | {colour.casefold() for colour in colours}
    known |= {colour for name in names if len(parts := colours_in(name)) > 1 for colour in parts}
    used = [name for name in names if colours_in(name) <= known]
    if len(used) == 1 and not colours:  # a lone colour with an unusual name
        used = [name for name in names if all(text.isdigit() for text in table.columns[name])]

    def build(rows: Sequence[int]) -> dict[str, int]:
        return {name: sum(table.counts(name, rows)) for name in used}

    return Layout("self-marking catch", used, build, row_is_survey=True)


def _summary(table: Table) -> Layout:
    caught, new, occasion = table.require("caught"), table.require("new"), table.find("occasion")

    def build(rows: Sequence[int]) -> Summary:
        if occasion:
            numbers = table.counts(occasion, rows)
            order = sorted(zip(numbers, rows, strict=True))
            for place, (number, row) in enumerate(order):
                if number != order[0][0] + place:
                    raise table.error(
                        f"occasion {number} follows {order[place - 1][0]}; list each occasion "
                        "once, with zeros if nothing was caught, and use --by for several sites",
                        row,
                    )
            rows = [row for _, row in order]
        counts = table.counts(caught, rows), table.counts(new, rows)
        try:
            return Summary(*counts)
        except InputError as error:
            raise table.error(str(error)) from None

    return Layout("caught and new", [name for name in (occasion, caught, new) if name], build)


def _occasion_columns(table: Table, names: list[str]) -> Layout:
    series = defaultdict(list)
    for name in names:
        if match := re.fullmatch(r"(\D*)(\d+)", name):
            series[match[1].casefold()].append((int(match[2]), name))
    used = [name for _, name in max(map(sorted, series.values()), key=len, default=[])]
    if len(used) < 2 and all({*table.columns[name]} <= {"0", "1"} for name in names):
        used = names
    if len(used) < 2:
        raise table.error(
            f"the columns {', '.join(table.columns)} fit no layout; use 'unmarked' and a column "
            "for each mark combination, or numbered 0/1 columns such as y1, y2, y3, or "
            "'occasion', 'caught' and 'new'"
        )

    def build(rows: Sequence[int]) -> Histories:
        matrix = np.array([table.counts(name, rows, most=1) for name in used]).T
        for blank in np.flatnonzero(~matrix.any(axis=1)):
            raise table.error("this animal was never caught; remove the row", rows[int(blank)])
        return Histories(matrix)

    return Layout("capture histories", used, build)
