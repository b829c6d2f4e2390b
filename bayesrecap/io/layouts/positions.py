"""A table of traps: where they stand, and when they were set."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrecap.data.traps import Traps
from bayesrecap.io.cells import MISSING, brief
from bayesrecap.io.layouts.base import Layout, occasion_column
from bayesrecap.io.layouts.tags import tag_column
from bayesrecap.io.layouts.usage import Usage, usage_of
from bayesrecap.io.lengths import scale_of, unit_of
from bayesrecap.io.roles import is_named, words_in
from bayesrecap.io.selection import rows_by
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array

_FAR_APART = 15  # spacings


@dataclass(frozen=True)
class TrapList:
    """Traps from the source of this ``name``, and their usage, which is not yet among them.

    ``unit`` is the one that the source states, from which the traps have been converted.
    """

    name: str
    traps: Traps
    usage: Usage | None
    unit: str | None = None

    def only(self, kept: Array) -> "TrapList":
        """Some of these traps, which have no usage."""
        names = np.array(self.traps.names)[kept]
        return replace(self, traps=Traps(*self.traps.points[kept].T, names=names), usage=None)


def grids_in(traps: Traps) -> Array:
    """The number of each trap's grid, from 0. Grids are far apart for their traps' spacing."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    tree = KDTree(traps.points)
    spacing = np.median(tree.query(traps.points, k=2)[0][:, 1])
    return connected_components(tree.sparse_distance_matrix(tree, _FAR_APART * spacing))[1]


def has_positions(table: Table) -> bool:
    return bool(table.find("x") and table.find("y"))


def positions(table: Table) -> Layout | None:
    if not has_positions(table):
        return None
    is_of_catches = any(is_named(x, "species", "catch", "count", "caught") for x in table.columns)
    if table.options.layout is None and (is_of_catches or occasion_column(table)):
        return None

    def build(rows: Rows, _: object) -> Traps:
        listed = trap_list(table, rows)
        traps, usage = listed.traps, listed.usage and listed.usage.matrix
        return Traps(traps.x, traps.y, names=traps.names, usage=usage)

    return Layout("trap positions", "trap", build, studies=lambda: sessions_of(table))


def name_column(table: Table) -> str | None:
    """The column of the traps' names: by its own name, or else the first, if it holds labels."""
    coordinates = (*table.candidates("x"), *table.candidates("y"))
    named = [
        x for x in (*table.candidates("trap"), *table.candidates("tag")) if x not in coordinates
    ]
    if table.is_told("trap"):
        return named[0]
    others = [
        name
        for name in list(table.columns)[: list(table.columns).index(table.require("x"))]
        if name not in coordinates and not is_named(name, "session", "year", "occasion")
    ]
    by_variety = sorted([*named, *others], key=lambda name: -len(table.values(name)))
    if named and len(table.values(named[0])) == len(table.values(by_variety[0])):
        return named[0]
    return next(iter(by_variety), None)


def sessions_of(table: Table) -> list[str]:
    """The columns that say in which session each trap was set, beyond those of --by."""
    named = dict.fromkeys([*table.candidates("year"), *table.candidates("session")])
    return [name for name in named if len(table.values(name)) > 1 and not table.options.pool]


def is_a_log(table: Table) -> bool:
    """Whether a table with coordinates has a row for each capture, and not for each trap."""
    occasion = occasion_column(table)
    tag = occasion and tag_column(table, occasion)
    if not tag or tag == table.find("trap"):
        return False
    x, y = (table.columns[table.require(axis)] for axis in ("x", "y"))
    tags = table.columns[tag]
    return len(set(zip(tags, x, y, strict=True))) > len(set(tags)) or "tag" in words_in(tag)


def trap_list(table: Table, rows: Rows, unit: str | None = None) -> TrapList:
    """The traps in these rows. A trap may have a row for each occasion on which it was set.

    ``unit`` is that of the coordinates, if the table states none.
    """
    x, y = (table.take(table.require(axis), axis) for axis in ("x", "y"))
    if not rows:
        raise table.error("there is a header but no traps; add a row for each")
    is_log = is_a_log(table)
    name = table.find("trap") if is_log else name_column(table)
    if is_log:
        rows = [row for row in rows if table.columns[x][row] not in MISSING]
    keys = [name] if name else [x, y] if is_log else []
    each = list(rows_by(table, keys, rows).values()) if keys else [[row] for row in rows]
    for own in (own for own in each if len(own) > 1):
        points = list(zip(table.numbers(x, own), table.numbers(y, own), strict=True))
        for row, point in zip(own, points, strict=True):
            if point != points[0]:
                raise table.error(
                    f"the trap {table.columns[str(name)][row]!r} is listed twice, in different "
                    "places; give each its own name, or add a column session",
                    row,
                )
    firsts = [own[0] for own in each]
    names = table.parse(table.take(name, "trap"), firsts, str) if name else None
    unit = unit_of(table, x, y) or unit
    points = scale_of(table, unit) * np.array([table.numbers(x, firsts), table.numbers(y, firsts)])
    usage = None if is_log else usage_of(table, each)
    return TrapList(table.source.name, Traps(*points, names=names), usage, unit)


def no_positions(table: Table) -> Exception:
    """The error for a table of traps whose coordinates have unknown names."""
    numeric = [name for name in table.columns if table.holds_numbers(name)]
    varied = [name for name in numeric if len(table.values(name)) > 1] or numeric
    if len(varied) > 2 and varied[0] == next(iter(table.columns)):  # the traps are numbered
        varied = varied[1:]
    guess = f"x={varied[0]},y={varied[1]}" if len(varied) > 1 else ""
    return table.error(
        f"the columns {brief(list(table.columns), 30)} are no traps; name them trap, x and y, or "
        f"say which they are, as in --columns {guess or 'trap=NAME,x=NAME,y=NAME'}",
        advice=("--columns", guess) if guess else (),
    )
