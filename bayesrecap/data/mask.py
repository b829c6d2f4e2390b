"""Where animals can live, as square cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.captures import checked_covariates
from bayesrecap.data.validation import InputError, hold, listed, matched, positive, show
from bayesrecap.numerics.special import Array

SQUARE_METRES_PER_HECTARE = 1e4
MOST_CELLS = 10**6

_ROUNDING = 0.1  # the share of a cell's side by which rounded coordinates may miss the lattice


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Mask:
    """The habitat, as square cells in which an animal's activity centre may lie.

    No animal is taken to live outside it. `density.read_mask` makes one from a table or a polygon.

    Parameters
    ----------
    x, y : list of float
        The centre of each cell, in the metres of the traps.
    spacing : float, optional
        The side of a cell. By default the usual distance between neighbouring centres.
    covariates : dict, optional
        By name, a number or a category for each cell, on which density may depend.

    Examples
    --------
    >>> Mask([0, 50, 0, 50], [0, 0, 50, 50], covariates={"cover": [0.1, 0.4, 0.3, 0.9]})
    <Mask: 4 cells of 50 m, 1 ha>
    """

    x: Array
    y: Array
    spacing: float
    covariates: dict[str, Array]

    def __init__(
        self,
        x: Iterable[float],
        y: Iterable[float],
        *,
        spacing: float | None = None,
        covariates: Any = None,
    ) -> None:
        east, north = _coordinates(x), _coordinates(matched(y, x, "the mask"))
        if not 0 < len(east) == len(north) <= MOST_CELLS:
            raise InputError(
                f"the mask has {len(east):,} x and {len(north):,} y; give one of each for every "
                f"cell, and from 1 to {MOST_CELLS:,} cells"
            )
        hold(self, x=east, y=north)
        side = _spacing_of(self.points) if spacing is None else positive(spacing, "the spacing")
        hold(self, spacing=side, covariates=checked_covariates(covariates, len(east), "cell"))

    @property
    def points(self) -> Array:
        """A row of (x, y) for each cell."""
        return np.column_stack([self.x, self.y])

    @property
    def area(self) -> float:
        """In hectares."""
        return len(self.x) * cell_area(self)

    def __repr__(self) -> str:
        return f"<Mask: {len(self.x):,} cells of {self.spacing:.4g} m, {self.area:,.6g} ha>"


def cell_area(mask: Mask) -> float:
    """In hectares."""
    return mask.spacing**2 / SQUARE_METRES_PER_HECTARE


def mask_around(traps: Array, buffer: float, spacing: float) -> Mask:
    """A square lattice, wherever one of these points is within the buffer."""
    origin = traps.mean(axis=0)
    # The lattice is laid in tiles, so that widely scattered traps cost no more than a grid.
    # As complex numbers x + iy, repeated tiles are far quicker to drop than as rows.
    side = int(np.ceil(buffer / spacing))
    tiles_with_traps = np.floor((traps - origin) / (side * spacing)) @ [1, 1j]
    tiles = np.unique(np.unique(tiles_with_traps)[:, None] + _square(3) - (1 + 1j))
    squares = (side * tiles[:, None] + _square(side)).ravel() + (0.5 + 0.5j)
    centres = origin + spacing * np.column_stack([squares.real, squares.imag])
    to_nearest_trap, _ = KDTree(traps).query(centres, distance_upper_bound=buffer)
    return Mask(*centres[to_nearest_trap <= buffer].T, spacing=spacing)


def _square(side: int) -> Array:
    return (np.arange(side)[:, None] + 1j * np.arange(side)).ravel()


def _coordinates(values: Any) -> Array:
    given = values if isinstance(values, np.ndarray) else listed(values, "a mask's coordinate")
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"the mask's coordinates are {show(values)}; give a number for each cell")
    numbers.setflags(write=False)
    return numbers


def _spacing_of(points: Array) -> float:
    """The side of the squares that these points are the centres of."""
    if len(points) < 2:
        raise InputError("the mask has one cell, which does not show its size; give the spacing")
    gaps, neighbours = (x[:, 1] for x in KDTree(points).query(points, k=2))
    if gaps.min() == 0:
        x, y = points[gaps.argmin()]
        raise InputError(f"the mask has the cell at ({x:.10g}, {y:.10g}) twice; keep one")
    spacing = float(np.median(gaps))
    if gaps.min() < (1 - _ROUNDING) * spacing:
        (x, y), (x2, y2) = points[gaps.argmin()], points[neighbours[gaps.argmin()]]
        raise InputError(
            f"the mask's cells are about {spacing:.4g} m apart, but ({x:.10g}, {y:.10g}) and "
            f"({x2:.10g}, {y2:.10g}) are closer; give the centres of equal squares"
        )
    # A cell's nearest neighbour is the one that rounding brought closest, so average all four.
    pairs = KDTree(points).query_pairs((1 + 2 * _ROUNDING) * spacing, output_type="ndarray")
    return float(np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1).mean())
