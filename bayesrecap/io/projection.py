"""Longitude and latitude, and the map projections that turn them into metres."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING
from bayesrecap.io.lengths import DEGREES, unit_of
from bayesrecap.io.roles import words_in
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Rows, Table, once
from bayesrecap.numerics.special import Array

WGS84 = "EPSG:4326"
MAX_COORDINATE = 1e10
"""No coordinate on Earth is larger, even in millimetres."""

_LONGITUDE = frozenset(("lon", "long", "lng", "longitude", "longitud", "decimallongitude"))
_LATITUDE = frozenset(("lat", "latitude", "latitud", "decimallatitude"))
_LEAST_SPACING = 0.5  # points closer than this, at coordinates within ±180, are in degrees
_MOST_DISTORTION = 0.02  # of areas


@lru_cache(maxsize=64)
def system(name: str) -> Any:
    """The coordinate reference system of this EPSG code or PROJ text."""
    import pyproj

    try:
        crs = pyproj.CRS(name)
    except (pyproj.exceptions.CRSError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"the coordinate system {show(name)} is not known; give its code, as in EPSG:32633"
        )
    return crs


def check_crs(name: str, units: str | None) -> None:
    """The traps' own system must be in metres or degrees."""
    unit = system(name).axis_info[0].unit_name
    if not unit.startswith(("metre", "degree")):
        raise InputError(
            f"the unit of {name} is the {unit}; give the coordinates in a system of metres, or as "
            "longitude and latitude"
        )
    if units not in (None, "metres", DEGREES):
        raise InputError(f"{name} is not in {units}; leave out --units or --crs")


def transformed(points: Array, source: str, target: str) -> Array:
    """Rows of (x, y) or (longitude, latitude), in another system."""
    import pyproj

    try:
        change = pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"there is no way from {source} to {target}; check them") from None
    moved = np.column_stack(change.transform(points[:, 0].tolist(), points[:, 1].tolist()))
    if not np.isfinite(moved).all():
        x, y = points[~np.isfinite(moved).all(axis=1)][0]
        raise InputError(f"({x:.10g}, {y:.10g}) has no place in {target}; check it, and any --crs")
    return moved


def centred_on(degrees: Array) -> str:
    """An azimuthal equidistant projection. The mean is on the circle, for the antimeridian."""
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
    latitude = degrees[:, 1].mean()
    return f"+proj=aeqd +lat_0={latitude:.5f} +lon_0={longitude:.5f} +datum=WGS84 +units=m"


def described(projection: str) -> str:
    if projection.startswith("+proj=aeqd"):
        return f"an azimuthal equidistant projection centred on the traps ({projection})"
    return projection


def needs_projection(source: Source, what: str = "longitude and latitude") -> InputError:
    return source.error(
        f"this is in {what}, but the system of the traps' x and y is not known; name it, as in "
        "--crs EPSG:32633, or give both in the same coordinates"
    )


def look_like_degrees(points: Array) -> bool:
    """Whether most points are within the range of degrees, and too close to be in metres."""
    points = np.unique(points, axis=0)
    if len(points) < 2 or np.median(np.abs(points), axis=0).max() > 360:
        return False
    return bool(np.median(gaps_between(points)) < _LEAST_SPACING)


def placed_rows(table: Table, x: str, y: str) -> list[int]:
    """The rows that have both coordinates."""
    east, north = table.columns[x], table.columns[y]
    return [row for row in table.every if east[row] not in MISSING and north[row] not in MISSING]


def points_in(table: Table, x: str, y: str, rows: Rows) -> Array:
    """A row of (x, y) for each of these rows, as they are written."""
    points = np.column_stack([table.numbers(name, rows, unit="°") for name in (x, y)])
    for i, axis in np.argwhere(np.abs(points) > MAX_COORDINATE)[:1]:
        raise table.error(
            f"column {(x, y)[axis]!r} is {points[i, axis]:.10g}, which is no place on Earth; "
            "correct it",
            rows[i],
        )
    return points


def gaps_between(points: Array) -> Array:
    """From each point to the nearest other."""
    return KDTree(points).query(points, k=2)[0][:, 1]


@once
def are_degrees(table: Table, x: str, y: str) -> bool:
    """Whether these columns are said to be in degrees, or are named and look so.

    Their names alone are not enough, since some people head an easting "Long".
    """
    if unit := unit_of(table, x, y):
        return unit == DEGREES
    options = table.options
    if options.units == DEGREES or (options.crs and system(options.crs).is_geographic):
        return True
    words = {*words_in(x), *words_in(y)}
    if not (words & _LONGITUDE and words & _LATITUDE):
        return False
    points = np.unique(points_in(table, x, y, placed_rows(table, x, y)), axis=0)
    return bool(np.abs(points).max() <= 180) if len(points) == 1 else look_like_degrees(points)


def degrees_in(table: Table, x: str, y: str, rows: Rows) -> Array:
    """A row of (longitude, latitude) for each of these rows."""
    points = points_in(table, x, y, rows)
    east, north = np.abs(points).T
    if len(points) and (north > 90).all() and (north <= 360).all() and (east <= 90).all():
        raise table.error(
            f"the latitude in column {y!r} is {points[0, 1]:.10g}, so the columns seem to be "
            f"swapped; if so, say --columns x={y},y={x}",
            rows[0],
            advice=("--columns", f"x={y},y={x}"),
        )
    for axis, (name, what, most) in enumerate([(x, "longitude", 360), (y, "latitude", 90)]):
        for i in np.flatnonzero(np.abs(points[:, axis]) > most)[:1]:
            raise table.error(
                f"column {name!r} is {points[i, axis]:.10g}, which is no {what}; give decimal "
                "degrees, or if the coordinates are lengths, their --units",
                rows[i],
            )
    return points


def projected(table: Table, x: str, y: str, rows: Rows, projection: str) -> Array:
    """A row of (x, y) in metres, for each of these rows of longitude and latitude."""
    points, crs = degrees_in(table, x, y, rows), table.options.crs
    with table.blaming():
        return transformed(points, crs if crs and system(crs).is_geographic else WGS84, projection)


def projection_of(tables: Sequence[Table], main: Table) -> str | None:
    """One projection for all these tables of traps, which is explained in the account of ``main``.

    It is that of --crs, or else one centred on the traps if they are in degrees.
    """
    crs = main.options.crs
    stated = crs if crs and system(crs).is_projected else None
    degrees = []
    for table in tables:
        x, y = table.require("x"), table.require("y")
        rows = placed_rows(table, x, y)
        if rows and are_degrees(table, x, y):
            degrees.append(degrees_in(table, x, y, rows))
            _refuse_stray(table, degrees[-1], rows)
        elif rows and stated:
            with table.blaming():
                _check_scale(main, stated, transformed(points_in(table, x, y, rows), stated, WGS84))
    if not degrees:
        return stated
    if len(degrees) < len(tables) and not stated:
        raise main.error(
            "some tables of traps are in degrees and some are not; give all alike, or name the "
            "system of those in metres with --crs"
        )
    projection = stated or centred_on(np.vstack(degrees))
    _check_scale(main, projection, np.vstack(degrees))
    main.remark(f"Longitude and latitude were projected to metres, by {described(projection)}.")
    return projection


def _refuse_stray(table: Table, degrees: Array, rows: Rows) -> None:
    """One trap far from all the others has lost a sign, or has its coordinates swapped."""
    places, first = np.unique(degrees, axis=0, return_index=True)
    if len(places) < 4:
        return
    longitude, latitude = np.radians(places).T
    across = np.cos(latitude) * np.exp(1j * longitude)
    on_sphere = np.column_stack([across.real, across.imag, np.sin(latitude)])
    gaps = gaps_between(on_sphere)
    if gaps.max() > max(np.radians(2), 100 * np.median(gaps)):
        east, north = places[gaps.argmax()]
        raise table.error(
            f"the trap at longitude {east:.10g} and latitude {north:.10g} is over 200 km from any "
            "other; check their signs and order",
            rows[first[gaps.argmax()]],
        )


def _check_scale(main: Table, projection: str, degrees: Array) -> None:
    import pyproj

    factors = pyproj.Proj(system(projection)).get_factors(*degrees.T.tolist())
    distortion = np.abs(np.array(factors.areal_scale) - 1).max()
    if not distortion <= _MOST_DISTORTION:
        main.warn(
            f"At the traps, {projection} distorts areas by up to {distortion:.0%}, and so the "
            "density too; give one study area at a time, in longitude and latitude with no --crs."
        )
