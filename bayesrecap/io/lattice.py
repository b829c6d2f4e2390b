"""Cutting polygons into square cells. The ``table`` is of their features, and takes the remarks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrecap.data.mask import MOST_CELLS
from bayesrecap.io.cells import counted
from bayesrecap.io.table import Table
from bayesrecap.numerics.special import Array

_USUAL_MOST_CELLS = 250_000


def coarsened(table: Table, habitat: Any, default: float) -> tuple[float, Array]:
    """The spacing and centres of cells that are as near the default size as their number allows."""
    spacing = max(default, math.sqrt(habitat.area / _USUAL_MOST_CELLS))
    while len(points := centres_in(table, habitat, spacing)) >= _USUAL_MOST_CELLS:
        spacing *= 1.01
    if spacing > default:
        table.remark(
            f"The cells were widened from {default:.4g} m, to keep under {_USUAL_MOST_CELLS:,}; "
            "for finer ones, cut the polygon down to the land around the traps."
        )
    return spacing, points


def centres_in(table: Table, habitat: Any, spacing: float) -> Array:
    """The cells whose centres are in the habitat.

    Tiles that touch it are quartered until they are cells, so empty space costs nothing.
    """
    import shapely

    shapely.prepare(habitat)
    low, high = np.reshape(habitat.bounds, (2, 2))
    too_many = table.error(
        f"cells of {spacing:.4g} m would be too many; give a wider spacing, or check the corners"
    )
    each = shapely.bounds(shapely.get_parts(habitat))
    longest = np.nanmax(each[:, 2:] - each[:, :2])  # a stray corner makes a sliver of little area
    if habitat.area > MOST_CELLS * spacing**2 or longest > MOST_CELLS * spacing:
        raise too_many
    tiles = np.zeros((1, 2))
    for level in range(math.ceil(math.log2((high - low).max() / spacing)), 0, -1):
        side = spacing * 2**level
        boxes = shapely.box(*(low + side * tiles).T, *(low + side * (tiles + 1)).T)
        tiles = tiles[shapely.intersects(habitat, boxes)]
        if len(tiles) > MOST_CELLS:
            raise too_many
        tiles = (2 * tiles[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]).reshape(-1, 2)
    points = low + spacing * (np.unique(tiles, axis=0) + 0.5)
    return points[shapely.intersects_xy(habitat, *points.T)]


def feature_of(table: Table, shapes: Sequence[Any], points: Array) -> Array:
    """The polygon that each cell is in. Of several it is the last, which a map draws on top."""
    import shapely

    centres = shapely.points(points)
    tree = shapely.STRtree(centres)
    feature, layers = np.full(len(points), -1), np.zeros(len(points), dtype=int)
    for number, shape in enumerate(shapes):  # all at once, overlaps could fill the memory
        cells = tree.query(shape, predicate="intersects")
        feature[cells] = number
        layers[cells] += 1
    if len(on_edge := np.flatnonzero(feature < 0)):  # joining the polygons rounds their edges
        feature[on_edge] = shapely.STRtree(shapes).nearest(centres[on_edge])
    if shared := int((layers > 1).sum()):
        table.remark(f"Where polygons overlap, in {counted(shared, 'cell')}, the last one counts.")
    return feature
