"""The trap of each capture, from its name or its coordinates."""

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import is_number, label_key
from bayesrecap.io.layouts.deployments import place_columns
from bayesrecap.io.layouts.positions import TrapList
from bayesrecap.io.lengths import DEGREES, scale_of, unit_of
from bayesrecap.io.projection import (
    are_degrees,
    gaps_between,
    needs_projection,
    points_in,
    projected,
)
from bayesrecap.io.roles import canonical
from bayesrecap.io.secr import PLACE
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array

_AT_THE_TRAP = 0.05  # of the traps' spacing


def traps_of(table: Table, rows: Rows, listed: TrapList) -> Array:
    """The number of the trap in each of these rows."""
    traps = listed.traps
    name: str | None
    number = {label_key(name): k for k, name in enumerate(traps.names)}
    number |= {name: k for k, name in enumerate(traps.names)}
    shared = [x for x in place_columns(table) if canonical(x) in listed.other_names]
    if filled := [x for x in shared if all(table.columns[x][row] for row in rows)]:
        name, number = filled[0], dict(listed.other_names[canonical(filled[0])])
    else:
        name = _name_column(table, rows, set(number))
    x, y = table.find("x"), table.find("y")
    if PLACE in table.columns:  # a secr file does not say which it has
        name, x, y = (
            (PLACE, None, None)
            if _names_traps(table, rows, traps)
            else (None, PLACE, _fifth_field(table))
        )
    if name is None and x and y:
        return _nearest(table, rows, listed, x, y)

    def convert(text: str) -> int:
        if (key := text if text in number else label_key(text)) not in number:
            raise InputError(
                f"the trap {show(text)} is not among the traps; correct it, or add the trap"
            )
        return number[key]

    column = name if name == PLACE else table.take(name or table.require("trap"), "trap")
    return np.array(table.parse(column, rows, convert), dtype=int)


def _name_column(table: Table, rows: Rows, names: set[str]) -> str | None:
    """The column that names each capture's trap: by its own name, or by holding only such names."""

    def share_known(column: str) -> float:
        cells = table.columns[column]
        written = {cells[row] for row in rows}
        return sum(label_key(text) in names for text in written) / len(written) if written else 1

    named = table.candidates("trap")
    has_coordinates = bool(table.find("x") and table.find("y"))
    if named and (share_known(best := max(named, key=share_known)) > 0 or not has_coordinates):
        return best
    others = [x for x in table.spare if len(table.values(x)) > 1 and share_known(x) == 1]
    return others[0] if len(others) == 1 and not has_coordinates else None


def _nearest(table: Table, rows: Rows, listed: TrapList, x: str, y: str) -> Array:
    traps, points = listed.traps, points_in(table, x, y, rows)
    are_alike = listed.unit == DEGREES and (np.abs(points) <= 360).all()
    if not (are_alike or are_degrees(table, x, y)):
        places = points * scale_of(table, unit_of(table, x, y) or listed.unit)
    elif traps.projection is None:
        raise needs_projection(table.source)
    else:
        places = projected(table, x, y, rows, traps.projection)
    gaps, nearest = KDTree(traps.points).query(places)
    spacing = np.median(gaps_between(traps.points))
    for i in np.flatnonzero(gaps > _AT_THE_TRAP * spacing)[:1]:
        raise table.error(
            f"there is no trap at ({points[i, 0]:.10g}, {points[i, 1]:.10g}); correct it, or add "
            "the trap",
            rows[i],
        )
    return nearest


def _names_traps(table: Table, rows: Rows, traps: Traps) -> bool:
    """Whether the fourth field of a secr file is a trap's name, and not its x."""
    if (fifth := _fifth_field(table)) is None:
        return True
    pairs = [(table.columns[PLACE][row], table.columns[fifth][row]) for row in rows]
    if not all(is_number(text) for pair in set(pairs) for text in pair):
        return True
    known = set(traps.names)
    points = {(float(x), float(y)) for x, y in pairs}
    mostly_names = 2 * sum(x in known for x, _ in pairs) > len(pairs)
    return mostly_names and not points <= set(zip(traps.x, traps.y, strict=True))


def _fifth_field(table: Table) -> str | None:
    names = list(table.columns)
    following = names[names.index(PLACE) + 1 :]
    return next((name for name in following if name not in ("year", "season", "bout")), None)
