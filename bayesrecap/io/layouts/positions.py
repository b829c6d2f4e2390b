"""A table of traps: where they stand, and when they were set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesrecap.data.traps import Traps
from bayesrecap.io.cells import MISSING, brief
from bayesrecap.io.layouts.base import Layout, occasion_column
from bayesrecap.io.layouts.deployments import (
    Deployments,
    deployed_in,
    deployments_of,
    other_names,
    station_column,
)
from bayesrecap.io.layouts.tags import tag_column
from bayesrecap.io.layouts.usage import Usage, usage_of
from bayesrecap.io.lengths import DEGREES, scale_of, unit_of
from bayesrecap.io.moments import stamp_column
from bayesrecap.io.projection import (
    are_degrees,
    gaps_between,
    points_in,
    projected,
    projection_of,
)
from bayesrecap.io.roles import is_named, words_in
from bayesrecap.io.selection import one_spelling, rows_by, varies
from bayesrecap.io.table import Rows, Table, once
from bayesrecap.numerics.special import Array

_FAR_APART = 15  # spacings


@dataclass(frozen=True)
class TrapList:
    """Traps from the source of this ``name``, and their usage, which is not yet among them.

    ``unit`` is the one that the source states, from which the traps have been converted. With
    ``deployments``, the usage is each trap's days, and ``other_names`` has the columns by which a
    record may name its trap, each with the trap's number under every label.
    """

    name: str
    traps: Traps
    usage: Usage | None
    unit: str | None = None
    deployments: Deployments | None = None
    other_names: Mapping[str, Mapping[str, int]] = field(default_factory=dict)

    def only(self, kept: Array) -> "TrapList":
        """Some of these traps, whose usage can only be from deployments."""
        every, out, number = self.traps, self.deployments, np.cumsum(kept) - 1
        traps = Traps(
            *every.points[kept].T,
            names=np.array(every.names)[kept],
            covariates={name: np.array(x)[kept] for name, x in every.covariates.items()},
            projection=every.projection,
        )
        if out is None or self.usage is None:
            return replace(self, traps=traps, usage=None)
        out = replace(out, trap=number[out.trap]).where(kept[out.trap])
        names = {
            column: {label: number[k] for label, k in own.items() if kept[k]}
            for column, own in self.other_names.items()
        }
        usage = replace(self.usage, matrix=self.usage.matrix[kept])
        return replace(self, traps=traps, usage=usage, deployments=out, other_names=names)

    def with_usage(self, usage: Array | None, scale: float = 1) -> Traps:
        """The traps themselves, with their coordinates multiplied by ``scale``."""
        traps = self.traps
        return Traps(
            *(scale * traps.points.T),
            names=traps.names,
            usage=usage,
            covariates=traps.covariates,
            projection=traps.projection,
        )


def grids_in(traps: Traps) -> Array:
    """The number of each trap's grid, from 0. Grids are far apart for their traps' spacing."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import Delaunay

    points = traps.points - traps.points.mean(axis=0)
    size = len(points)
    # The shortest link between any two sets of traps is a side of one of these triangles.
    corners = Delaunay(points, qhull_options="QJ").simplices if size > 3 else [range(size)]
    ends = np.array([np.ravel(corners), np.roll(corners, 1, axis=1).ravel()])
    lengths = np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1)
    ends = ends[:, lengths <= _FAR_APART * np.median(gaps_between(points))]
    links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    return connected_components(links, directed=False)[1]


def has_positions(table: Table) -> bool:
    return bool(table.find("x") and table.find("y"))


def positions(table: Table) -> Layout | None:
    if not has_positions(table):
        return None
    is_of_catches = any(is_named(x, "species", "catch", "count", "caught") for x in table.columns)
    is_dated = occasion_column(table) and not deployed_in(table)
    if table.options.layout is None and (is_of_catches or is_dated):
        return None

    def build(rows: Rows, _: object) -> Traps:
        listed = trap_list(table, rows, projection=projection_of([table], table))
        return listed.with_usage(None if listed.usage is None else listed.usage.matrix)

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


@once
def is_a_log(table: Table) -> bool:
    """Whether a table with coordinates has a row for each capture, and not for each trap."""
    occasion = stamp_column(table) if deployed_in(table) else occasion_column(table)
    tag = occasion and tag_column(table, occasion)
    if not tag or tag == table.find("trap"):
        return False
    x, y = (table.columns[table.require(axis)] for axis in ("x", "y"))
    tags = table.columns[tag]
    return len(set(zip(tags, x, y, strict=True))) > len(set(tags)) or "tag" in words_in(tag)


def trap_list(
    table: Table, rows: Rows, unit: str | None = None, projection: str | None = None
) -> TrapList:
    """The traps in these rows. A trap may have a row for each occasion or deployment.

    ``unit`` is that of the coordinates, if the table states none. Degrees go to the ``projection``.
    """
    x, y = (table.take(table.require(axis), axis) for axis in ("x", "y"))
    if not rows:
        raise table.error("there is a header but no traps; add a row for each")
    is_log, deployed = is_a_log(table), deployed_in(table)
    if is_log:
        rows = [row for row in rows if table.columns[x][row] not in MISSING]
    name = station_column(table, rows, x, y) if deployed else None
    name = name or (table.find("trap") if is_log else name_column(table))
    keys = [name] if name else [x, y] if is_log or deployed else []
    each = list(rows_by(table, keys, rows).values()) if keys else [[row] for row in rows]
    for own in (own for own in each if len(own) > 1):
        points = points_in(table, x, y, own)
        for i in np.flatnonzero((points != points[0]).any(axis=1))[:1]:
            raise table.error(
                f"the trap {table.columns[str(name)][own[i]]!r} is listed twice, in different "
                "places; give each its own name, or add a column session",
                own[i],
            )
    firsts = [own[0] for own in each]
    names = table.parse(table.take(name, "trap"), firsts, str) if name else None
    if projection is not None and are_degrees(table, x, y):
        unit, points = DEGREES, projected(table, x, y, firsts, projection)
    else:
        unit = unit_of(table, x, y) or (None if unit == DEGREES else unit)
        points = scale_of(table, unit) * points_in(table, x, y, firsts)
    covariates = _covariates(table, each, is_log)
    traps = Traps(*points.T, names=names, covariates=covariates, projection=projection)
    if deployed is None:
        return TrapList(table.source.name, traps, None if is_log else usage_of(table, each), unit)
    out = deployments_of(table, each, deployed)
    totals = Usage(out.days(len(each))[:, None], deployed, None)
    return TrapList(table.source.name, traps, totals, unit, out, other_names(table, each))


def _covariates(table: Table, each: Sequence[Rows], is_log: bool) -> dict[str, list[Any]]:
    """Those of the covariates that this table has, given the rows of each trap."""
    options, found = table.options, {}
    for name in filter(table.has, options.terms or options.covariates):
        column = table.named(name)
        if is_log and not _goes_with_places(table, column):
            continue
        if not table.holds_numbers(column):
            one_spelling(table, column)
        found[name] = [_value_at(table, column, rows) for rows in each]
    return found


@once
def _goes_with_places(table: Table, column: str) -> bool:
    """Whether a column of a log keeps its value at each place, but not for each animal."""
    tag = tag_column(table, occasion_column(table) or column) or table.require("tag")
    places = rows_by(table, [table.require("x"), table.require("y")])
    animals = [rows for (text,), rows in rows_by(table, [tag]).items() if text not in MISSING]
    return varies(table, column, animals) and not varies(table, column, list(places.values()))


def _value_at(table: Table, column: str, rows: Rows) -> Any:
    """A trap's covariate, on which all its rows that give one must agree."""
    cells = table.columns[column]
    filled = [row for row in rows if cells[row] not in MISSING]
    if not filled:
        raise table.error(
            f"the covariate {column!r} is {cells[rows[0]]!r}; give it for every trap", rows[0]
        )
    values = table.covariate(column, filled)
    for row in (row for row, value in zip(filled, values, strict=True) if value != values[0]):
        raise table.error(
            f"{column} is {cells[row]!r} here, but {cells[filled[0]]!r} for the same trap on row "
            f"{table.lines[filled[0]]}; give each trap one value, or these rows their own names",
            row,
        )
    return values[0]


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
