"""Polygons from GeoJSON or shapely, in the metres of the traps."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import counted
from bayesrecap.io.lengths import DEGREES, METRES
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.projection import (
    MAX_COORDINATE,
    WGS84,
    described,
    gaps_between,
    needs_projection,
    system,
    transformed,
)
from bayesrecap.io.sources import Source, open_sources
from bayesrecap.numerics.special import Array

_COLLECTIONS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString", "LinearRing")
_MOST_NESTED = 10
_STEPS_ACROSS = 200  # an edge that is straight in degrees is curved once projected
_GIS_FILES = (".shp", ".gpkg", ".kml", ".kmz", ".tif", ".tiff")


@dataclass(frozen=True)
class Polygons:
    """Each feature's shape and properties, and the coordinate system that the file states."""

    source: Source
    shapes: list[Any]
    properties: list[Mapping[str, Any]]
    crs: str | None


def opened(given: Any) -> Polygons | list[Source]:
    """The polygons in a source, or its tables if it is not GeoJSON."""
    if hasattr(type(given), "__geo_interface__"):
        crs = getattr(given, "crs", None)  # of a GeoDataFrame
        polygons = _polygons(Source("the polygon"), given.__geo_interface__)
        return replace(polygons, crs=str(crs)) if crs else polygons
    if isinstance(given, Mapping) and isinstance(given.get("type"), str):
        return _polygons(Source("the polygon"), given)
    name = str(given).casefold() if isinstance(given, str | os.PathLike) else ""
    if name.endswith(_GIS_FILES):
        raise Source(str(given)).error("this format is not read; export it as GeoJSON or CSV")
    sources = open_sources(given, ReadOptions())
    source, text = sources[0], sources[0].text or ""
    if not (name.endswith("json") or re.match(r"\s*[{\[]", text)):
        return sources
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        why = f"this is not valid JSON ({error.msg.removesuffix(' at')}); export it again"
        raise source.error(why, error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("this JSON is too deep or large to be a map; export it again") from None
    return _polygons(source, document)


def _polygons(source: Source, document: Any) -> Polygons:
    shapes, properties, others = [], [], 0
    for number, (geometry, own) in enumerate(_geometries(source, document, {}, 0), start=1):
        if geometry is None or geometry["type"] in _WITHOUT_AREA:
            others += 1
        else:
            shapes.append(_shape(source, geometry, number))
            properties.append(own)
    if not shapes:
        raise source.error(
            "there is no polygon here; give the area's outline as a Polygon, or cells as a table"
        )
    if others:
        source.remarks.append(f"Set aside, with no area: {counted(others, 'feature')}.")
    return Polygons(source, shapes, properties, _stated_crs(source, document.get("crs")))


def _geometries(
    source: Source, item: Any, properties: Mapping[str, Any], depth: int
) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    """Each geometry under a GeoJSON object, with the properties of its feature."""
    kind = item.get("type") if isinstance(item, Mapping) else None
    if depth > _MOST_NESTED or not isinstance(kind, str):
        raise source.error("this is not GeoJSON; give a Polygon, a Feature or a FeatureCollection")
    if kind == "Feature":
        own = item["properties"] if isinstance(item.get("properties"), Mapping) else {}
        if item.get("geometry") is None:
            yield None, own
        else:
            yield from _geometries(source, item["geometry"], own, depth + 1)
    elif kind in _COLLECTIONS:
        members = item.get(_COLLECTIONS[kind])
        for member in members if isinstance(members, list | tuple) else [None]:
            yield from _geometries(source, member, properties, depth + 1)
    elif kind in ("Polygon", "MultiPolygon", *_WITHOUT_AREA):
        yield item, properties
    else:
        raise source.error(f"the type {show(kind)} is not GeoJSON's; give a Polygon")


def _shape(source: Source, geometry: Mapping[str, Any], number: int) -> Any:
    import shapely

    def ring(corners: Any) -> Array:
        points = np.array([corner[:2] for corner in corners], dtype=float)
        if points.shape[1:] != (2,) or not (np.abs(points) <= MAX_COORDINATE).all():
            raise ValueError
        return points

    try:
        given = geometry["coordinates"]
        parts = [given] if geometry["type"] == "Polygon" else given
        rings = [list(map(ring, part)) for part in parts]
        return shapely.MultiPolygon([shapely.Polygon(own[0], own[1:]) for own in rings if own])
    except (ArithmeticError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise source.error(
            f"the coordinates of polygon {number} are not rings of three or more [x, y]; correct "
            "them, or export it again"
        ) from None


def _stated_crs(source: Source, member: Any) -> str | None:
    """The "crs" member, which GeoJSON had before RFC 7946 and GIS programs still write."""
    if member is None:
        return None
    inner = member.get("properties") if isinstance(member, Mapping) else None
    name = inner.get("name", inner.get("code")) if isinstance(inner, Mapping) else member
    if not isinstance(name, str | int):
        raise source.error('its "crs" names no system; give a name such as EPSG:32633, or none')
    return str(name)


def is_near(points: Array, traps: Traps) -> bool:
    """Whether the box around these points reaches the traps, or within their own width of them."""
    low, high = traps.points.min(axis=0), traps.points.max(axis=0)
    margin = (high - low).max()
    return bool(
        ((points.min(axis=0) <= high + margin) & (points.max(axis=0) >= low - margin)).all()
    )


def in_metres(polygons: Polygons, traps: Traps, units: str | None) -> list[Any]:
    """Each feature's shape, valid and in the system of the traps."""
    import shapely

    source, shapes = polygons.source, np.array(polygons.shapes, dtype=object)
    corners = shapely.get_coordinates(shapes)
    if not len(corners):
        raise source.error("the polygon is empty; give its corners")
    scale, crs = METRES.get(units or "", 1.0), polygons.crs
    may_be_degrees = bool((np.abs(corners) <= (360, 360)).all())
    is_in_place = is_near(scale * corners, traps) and not _is_a_speck(scale * corners, traps)
    try:
        if traps.projection is None and units != DEGREES and is_in_place:
            source.remarks.append("Its coordinates were taken to be those of the traps.")
            shapes = shapely.transform(shapes, lambda points: scale * points)
        elif traps.projection is None:
            what = "longitude and latitude" if may_be_degrees else "coordinates far from the traps"
            raise needs_projection(source, crs or what)
        elif crs is not None and system(crs).is_projected:
            shapes = _projected(shapes, crs, traps.projection, source)
        elif may_be_degrees:
            shapes = _projected(_unwrapped(shapes, traps), crs or WGS84, traps.projection, source)
        elif not is_in_place:
            raise source.error(
                f"a corner such as ({corners[0, 0]:.10g}, {corners[0, 1]:.10g}) is neither in "
                "degrees nor near the traps; name its system with --crs"
            )
    except InputError as error:
        raise (error if error.place else source.error(str(error))) from None
    if mended := int((~shapely.is_valid(shapes)).sum()):
        source.remarks.append(f"Mended, for edges that cross: {counted(mended, 'polygon')}.")
    return [shape if shape.is_valid else _mended(shape) for shape in shapes]


def _is_a_speck(corners: Array, traps: Traps) -> bool:
    """A polygon in degrees may fall among traps in metres, but is far smaller than their gaps."""
    gaps = gaps_between(traps.points)
    return bool(np.ptp(corners, axis=0).max() < min(np.median(gaps) / 2, 10))


def _unwrapped(shapes: Array, traps: Traps) -> Array:
    """Longitudes within 180° of the traps, so that an outline may cross the antimeridian."""
    import shapely

    centre = transformed(traps.points[:1], str(traps.projection), WGS84)[0, 0]

    def unwrap(points: Array) -> Array:
        if (np.abs(points[:, 1]) > 90).any():
            raise InputError(
                f"a latitude is {points[np.abs(points[:, 1]).argmax(), 1]:.10g}; give each corner "
                "as [longitude, latitude]"
            )
        return points - np.outer(np.round((points[:, 0] - centre) / 360), (360, 0))

    return shapely.transform(shapes, unwrap)


def _projected(shapes: Array, crs: str, projection: str, source: Source) -> Array:
    import shapely

    if system(crs) == system(projection):
        return shapes
    width = np.ptp(shapely.get_coordinates(shapes), axis=0).max()
    step = max(width / _STEPS_ACROSS, shapely.length(shapes).sum() / 10**6)
    is_sound = shapely.is_valid(shapes) & (step > 0)  # cutting the edges would mend any other
    shapes = shapes.copy()
    shapes[is_sound] = shapely.segmentize(shapes[is_sound], step)
    source.remarks.append(f"It was projected to metres, by {described(projection)}.")
    return shapely.transform(shapes, lambda points: transformed(points, crs, projection))


def _mended(shape: Any) -> Any:
    """All that the outer rings enclose, less the holes."""
    import shapely

    def inside(ring: Any) -> Any:
        pieces = shapely.get_parts(shapely.make_valid(shapely.Polygon(ring)))
        return shapely.union_all([piece for piece in pieces if piece.area > 0])

    return shapely.union_all(
        [
            inside(part.exterior).difference(shapely.union_all(list(map(inside, part.interiors))))
            for part in shapely.get_parts(shape)
        ]
    )
