"""The habitat, from a table of cells or a polygon, and regions in which to count animals."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from bayesrecap.data.mask import MOST_CELLS, SQUARE_METRES_PER_HECTARE, Mask
from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError, one_of, positive
from bayesrecap.io.cells import MISSING, as_text, brief, clipped, counted, is_number
from bayesrecap.io.headers import UNNAMED, headed_tables, is_comment, table_of
from bayesrecap.io.lattice import centres_in, coarsened, feature_of
from bayesrecap.io.lengths import METRES, unit_of
from bayesrecap.io.options import UNITS, ReadOptions
from bayesrecap.io.polygons import Polygons, in_metres, is_near, opened
from bayesrecap.io.projection import (
    are_degrees,
    described,
    look_like_degrees,
    needs_projection,
    points_in,
    projected,
)
from bayesrecap.io.secr import commented_names
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table
from bayesrecap.numerics.special import Array

_CELLS_MEASURED = 20_000
_SAME_SIZE = 0.25  # the share by which rounded coordinates may change a cell's area
_AREA_MISSED = 0.05
_IS_HABITAT = ("habitat", "is_habitat", "suitable", "mask", "land")


def read_mask(
    source: Any,
    traps: Traps,
    *,
    spacing: float | None = None,
    default_spacing: float,
    units: str | None = None,
    covariates: Sequence[str] | None = None,
) -> tuple[Mask, str, list[str]]:
    """The mask in the metres of the traps, an account of it in sentences, and any warnings.

    Parameters
    ----------
    source
        A table of the cells' centres, GeoJSON or a shapely geometry.
    traps
        Longitude and latitude are projected as these were.
    spacing, default_spacing
        The side of the cells into which a polygon is cut, in metres. Only the default is coarsened
        to keep their number down. A table's cells keep their own size.
    units
        Of coordinates that are not plainly in degrees.
    covariates
        The columns or properties to keep. By default all that are complete.
    """
    if spacing is not None:
        spacing = positive(spacing, "the mask's spacing")
    found = opened(source)
    if isinstance(found, Polygons):
        default = positive(default_spacing, "the mask's spacing")
        mask, table = _from_polygons(found, traps, spacing, default, _unit(units), covariates)
    else:
        table = _table_of_cells(found, _unit(units))
        mask = _from_table(table, traps, spacing, covariates)
    opening = (
        f"Read {table.source.name} as a mask: {counted(len(mask.x), 'cell')} of "
        f"{mask.spacing:.4g} m, {mask.area:,.6g} ha."
    )
    kept = [f"Covariates: {brief(list(mask.covariates))}."] if mask.covariates else []
    notes = [*table.source.remarks, *table.remarks.values()]
    return mask, " ".join([opening, *kept, *notes]), list(table.source.warnings)


def mask_columns(source: Any) -> list[str]:
    """The names of a mask's covariates: a table's other columns, or the features' properties."""
    found = opened(source)
    if isinstance(found, Polygons):
        return list(_table_of_features(found).columns)
    return _other_columns(_table_of_cells(found, None))


def read_region(source: Any, traps: Traps, *, units: str | None = None) -> Any:
    """All the polygons of some GeoJSON, as one shapely geometry in the metres of the traps."""
    found = opened(source)
    if not isinstance(found, Polygons):
        raise found[0].error("a region is a polygon; give its outline as GeoJSON")
    return _joined(found.source, in_metres(found, traps, _unit(units)))


def _unit(units: str | None) -> str | None:
    return None if units is None else one_of(units, UNITS, "units")


def _covariates(
    table: Table, rows: Sequence[int], asked: Sequence[str] | None, known: Sequence[str]
) -> dict[str, list[Any]]:
    """Those that were asked for, which must be complete, or else all that are."""

    def column(name: str) -> list[Any]:
        cells = table.columns[table.named(name)]
        for row in (row for row in rows if cells[row] in MISSING):
            raise table.error(
                f"the covariate {name!r} is {cells[row]!r}; fill it in, or remove that part of "
                "the mask if it is not habitat",
                row,
            )
        return table.covariate(name, rows)

    if asked is not None:
        return {name: column(name) for name in ([asked] if isinstance(asked, str) else asked)}
    complete = {}
    for name in known:
        with suppress(InputError):
            complete[name] = column(name)
    if faulty := [name for name in known if name not in complete]:
        table.remark(f"Not used, for a blank or faulty value: {brief(faulty)}.")
    return complete


def _check_place(source: Source, points: Array, traps: Traps) -> None:
    if not is_near(points, traps):
        gap = KDTree(traps.points).query(points)[0].min()
        raise source.error(
            f"the mask is {gap:,.0f} m from the nearest trap; give both in the same coordinates, "
            "with x or longitude first, and check --units and --crs"
        )


# A table of cells.


def _table_of_cells(sources: Sequence[Source], units: str | None) -> Table:
    options = ReadOptions(units=units)
    tables = [table for source in sources if (table := _with_coordinates(source, options))]
    named = [x for x in tables if (x.source.sheet or "").casefold() in ("mask", "habitat")]
    if len(tables := named or tables) > 1:
        sheets = brief([repr(table.source.sheet) for table in tables])
        raise InputError(f"{sources[0].name}: {sheets} all have coordinates; name one sheet 'mask'")
    if not tables:
        raise sources[0].error(
            "this is no mask; give a row for each cell under x and y, or lon and lat, or a polygon "
            "as GeoJSON"
        )
    return tables[0]


def _with_coordinates(source: Source, options: ReadOptions) -> Table | None:
    source.split()
    start = next((i for i, row in enumerate(source.rows) if not is_comment(source, row)), None)
    if start is None:
        return None
    first = source.rows[start]
    if len(first) < 2 or not all(map(is_number, first[:2])):
        tables = headed_tables(source, options)
        return next((x for x in tables if x.lines and x.find("x") and x.find("y")), None)
    # secr's masks need no header, and may start with the number of the row.
    firsts = [row[0] for row in source.rows[start:]]
    is_numbered = len(first) > 2 and firsts == [str(row + 1) for row in range(len(firsts))]
    header = [""] * is_numbered + ["x", "y"]
    others = range(len(header), len(first))
    named = commented_names(source, len(first)) or [f"V{j + 1}" for j in range(len(first))]
    return table_of(source, options, [*header, *(named[j] for j in others)], start)


def _other_columns(table: Table) -> list[str]:
    axes = (table.find("x"), table.find("y"))
    return [name for name in table.columns if name not in axes and not name.startswith(UNNAMED)]


def _from_table(
    table: Table, traps: Traps, spacing: float | None, covariates: Sequence[str] | None
) -> Mask:
    x, y = table.require("x"), table.require("y")
    if len(table.lines) > MOST_CELLS:
        raise table.error(f"there are more than {MOST_CELLS:,} cells; give wider or fewer ones")
    in_degrees = are_degrees(table, x, y)
    if in_degrees and traps.projection is None:
        raise needs_projection(table.source)
    if in_degrees:
        points = projected(table, x, y, table.every, str(traps.projection))
        table.remark(f"It was projected to metres, by {described(str(traps.projection))}.")
    else:
        unit = unit_of(table, x, y) or table.options.units
        points = METRES[unit or "metres"] * points_in(table, x, y, table.every)
        if unit is None and traps.projection and look_like_degrees(points):
            raise table.error(f"{x} and {y} look like degrees; if so, name them lon and lat")
    _check_place(table.source, points, traps)
    first = np.unique(points, axis=0, return_index=True)[1]
    for row in np.setdiff1d(table.every, first)[:1]:
        where = f"({table.columns[x][row]}, {table.columns[y][row]})"
        raise table.error(f"the cell at {where} is listed twice; keep one", row)
    columns = _covariates(table, table.every, covariates, _other_columns(table))
    if unused := [name for name in _other_columns(table) if name not in columns]:
        table.remark(f"Not used: {brief(unused)}.")
    for name in _other_columns(table):
        if name.casefold() in _IS_HABITAT and set(table.columns[name]) == {"0", "1"}:
            table.source.warnings.append(
                f"Every row of the mask counts as habitat, even where {name} is 0; remove any rows "
                "where animals cannot live."
            )
    with table.blaming():
        try:
            side = _equal_square(points, traps) if in_degrees else Mask(*points.T).spacing
        except InputError:
            if spacing is None:
                raise
            side = spacing
        if spacing is not None and not math.isclose(side, spacing, rel_tol=0.01):
            table.remark(f"The cells keep their own size, not the spacing of {spacing:g} m.")
        return Mask(*points.T, spacing=side, covariates=columns)


def _equal_square(points: Array, traps: Traps) -> float:
    """The side of a square with the area of a cell, on a lattice that need not be square.

    A triangle of neighbouring centres has half a cell's area, whatever the lattice's shape.
    """
    distance = np.linalg.norm(points - traps.points.mean(axis=0), axis=1)
    nearest = points[np.argsort(distance)[:_CELLS_MEASURED]]
    areas = np.zeros(0)
    with suppress(QhullError):
        corners = nearest[Delaunay(nearest - nearest.mean(axis=0)).simplices]
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    usual = np.median(areas) if len(areas) else 0
    whole = areas[np.abs(areas - usual) < _SAME_SIZE * usual]
    if 2 * len(whole) <= len(areas):
        raise InputError("the cells form no lattice, so their size is not known; give the spacing")
    return math.sqrt(whole.mean())


# Polygons.


class _Features(Table):
    """The properties of polygons, with a row for each."""

    def error(
        self, message: str, row: int | None = None, *, advice: Sequence[str] = ()
    ) -> InputError:
        return self.source.error(message if row is None else f"in polygon {row + 1}, {message}")


def _table_of_features(polygons: Polygons) -> Table:
    def text(value: Any) -> str:
        return "" if isinstance(value, dict | list | tuple) else clipped(as_text(value).strip())

    features = polygons.properties
    names = dict.fromkeys(name for own in features for name in own)
    if len(names) * len(features) > 50 * MOST_CELLS:
        raise polygons.source.error("there are too many properties; keep only the covariates")
    columns = {clipped(str(name)): [text(own.get(name)) for own in features] for name in names}
    lines = list(range(1, len(features) + 1))
    return _Features(polygons.source, ReadOptions(decimal="point"), dict(columns), lines)


def _joined(source: Source, shapes: Sequence[Any]) -> Any:
    import shapely

    whole = shapely.union_all(shapes)
    if not whole.area > 0:
        raise source.error("the polygon has no area; check its corners")
    return whole


def _from_polygons(
    polygons: Polygons,
    traps: Traps,
    spacing: float | None,
    default: float,
    units: str | None,
    covariates: Sequence[str] | None,
) -> tuple[Mask, Table]:
    import shapely

    table, shapes = _table_of_features(polygons), in_metres(polygons, traps, units)
    habitat = _joined(table.source, shapes)
    _check_place(table.source, shapely.get_coordinates(habitat), traps)
    if spacing is None:
        spacing, points = coarsened(table, habitat, default)
    else:
        points = centres_in(table, habitat, spacing)
    hectares = habitat.area / SQUARE_METRES_PER_HECTARE
    if not len(points):
        raise table.error(
            f"the polygon of {hectares:.3g} ha holds no cell of {spacing:.4g} m; give a finer "
            "spacing, or check its units"
        )
    if abs(len(points) * spacing**2 / habitat.area - 1) > _AREA_MISSED:
        table.remark(f"The polygon itself has {hectares:,.6g} ha; finer cells would fit it better.")
    columns = {}
    if covariates or (covariates is None and table.columns):
        feature = feature_of(table, shapes, points)
        used, place = np.unique(feature, return_inverse=True)
        of_features = _covariates(table, used.tolist(), covariates, list(table.columns))
        columns = {name: np.array(values)[place] for name, values in of_features.items()}
    return Mask(*points.T, spacing=spacing, covariates=columns), table
