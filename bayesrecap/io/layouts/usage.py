"""How much each trap was used on each occasion, and matching that to a study's occasions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MISSING, brief
from bayesrecap.io.headers import UNNAMED
from bayesrecap.io.layouts.base import check_occasions, occasion_column, places_in
from bayesrecap.io.layouts.states import state_column, states_in
from bayesrecap.io.layouts.wide import binary_share, in_order, series_in
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array

_PLAIN_STEMS = ("", "x", "v", "o", "s", "t", "u", "d", "n", "k", "so", "dates:")


@dataclass(frozen=True)
class Usage:
    """A row for each trap and a column for each occasion.

    Attributes
    ----------
    columns
        Where it came from, for messages.
    places
        Each occasion's number or day. None for a total over the whole study.
    is_sure
        False if the columns' names do not say that they are usage.
    """

    matrix: Array
    columns: Sequence[str]
    places: Sequence[int] | None
    is_sure: bool = True


def usage_of(table: Table, each: Sequence[Rows]) -> Usage | None:
    """The usage of some traps, given the rows of each. None if the table does not say."""
    firsts = [rows[0] for rows in each]
    if len(firsts) < sum(map(len, each)):
        return _row_for_each_occasion(table, each)
    if not table.is_told("usage") and (series := _column_for_each_occasion(table, firsts)):
        return series
    if (column := _usage_column(table)) is None:
        return None
    cells = [text.lstrip("'") for text in table.parse(column, firsts, str)]
    lengths = set(map(len, cells))
    # secr writes a digit for each occasion. Three digits or fewer may as well be a number of days.
    pattern = r"[01]{2,}|[0-9]{4,}" if is_named(column, "usage") else r"[01]{4,}"
    if len(lengths) == 1 and all(re.fullmatch(pattern, text) for text in cells):
        matrix = np.array([list(map(int, text)) for text in cells], dtype=float)
        return Usage(matrix, [column], range(1, matrix.shape[1] + 1))
    return Usage(np.array(_amounts(table, column, firsts))[:, None], [column], None)


def _usage_column(table: Table) -> str | None:
    named = [name for role in ("usage", "effort", "duration") for name in table.candidates(role)]
    if table.is_told("usage"):
        return named[0]
    usable = (x for x in named if table.holds_numbers(x) or states_in(table, x))
    return next((name for name in usable if table.values(name)), None) or state_column(table)


def _amounts(table: Table, column: str, rows: Rows) -> list[float]:
    """A column as usage, in which a blank means that the trap was not set."""
    states = states_in(table, column)
    blanks = MISSING.intersection(table.columns[column][row] for row in rows)
    if blanks.difference(states or ()):
        table.remark("A blank usage was taken as not set.")
    if states is not None:
        return table.parse(column, rows, lambda text: float(states.get(text, False)))
    return [value or 0.0 for value in table.numbers(column, rows, least=0, blanks=True)]


def has_usage_by_occasion(table: Table) -> bool:
    """Whether a table plainly has a column or a row for each occasion."""
    if any(_means_usage(stem) for stem in series_in(table)):
        return True
    return any(canonical(name) in ("occasion", "occ", "night") for name in table.free)


def _means_usage(stem: str) -> bool:
    return stem in (*_PLAIN_STEMS, "set") or is_named(
        stem, "usage", "occasion", "effort", "duration"
    )


def _column_for_each_occasion(table: Table, rows: Rows) -> Usage | None:
    series = series_in(table)
    unnamed = [
        name for name in table.free if name.startswith(UNNAMED) and table.holds_numbers(name)
    ]
    for stem in sorted(series, key=lambda stem: (not _means_usage(stem), -len(series[stem]))):
        are_binary = all(states_in(table, name) is not None for name in series[stem])
        are_numbers = all(table.holds_numbers(x) or not table.values(x) for x in series[stem])
        if are_binary or (_means_usage(stem) and are_numbers):
            place = in_order(table, series[stem])
            matrix = np.transpose([_amounts(table, name, rows) for name in place])
            return Usage(matrix, list(place), list(place.values()), _means_usage(stem))
    if state_column(table):
        return None
    others = [
        x for x in (*unnamed, *table.spare) if binary_share(table, x) == 1 and table.values(x)
    ]
    if len(others := list(dict.fromkeys(others))) > 1:
        matrix = np.transpose([_amounts(table, name, rows) for name in others])
        return Usage(matrix, others, range(1, len(others) + 1), is_sure=False)
    return None


def _row_for_each_occasion(table: Table, each: Sequence[Rows]) -> Usage:
    occasion, amount = occasion_column(table), _usage_column(table)
    if occasion is None:
        row = next(rows[1] for rows in each if rows[1:])
        raise table.error(
            "this trap is listed twice; list it once, or add a column for the session or occasion",
            row,
        )
    place, cells = places_in(table, occasion), table.columns[occasion]
    order = sorted({place[cells[row]] for rows in each for row in rows})
    check_occasions(table, len(order))
    matrix = np.zeros((len(each), len(order)))
    for trap, rows in enumerate(each):
        listed = np.searchsorted(order, [place[cells[row]] for row in rows])
        matrix[trap, listed] = _amounts(table, amount, rows) if amount else 1
    kind = "dates" if are_dates(place) else "occasions"
    table.remark(f"Each trap was taken as set only on the {kind} listed for it.")
    return Usage(matrix, list(filter(None, [occasion, amount])), order)


def occasions_under(usage: Usage, order: Sequence[int]) -> list[int]:
    """The number or day of each column of usage, given those of the captures' occasions.

    The two are matched by their labels if they can be, and otherwise by their order.
    """
    assert usage.places is not None
    count = len(usage.places)
    if set(order) <= set(usage.places):
        return list(usage.places)
    if len(order) == count:
        return list(order)
    if order[-1] - order[0] + 1 == count:
        return list(range(order[0], order[-1] + 1))
    raise InputError(
        f"the usage ({brief(usage.columns, 4)}) has {count} occasions, which do not match the "
        f"{len(order)} of the captures; number or date them alike"
    )
