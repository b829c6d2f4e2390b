"""The planner for trapping grids: spacing, size, and the least density that one can measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayesrecap.data.validation import InputError, one_of, positive, probability, show, whole
from bayesrecap.design.occasions import TOO_SMALL, guidelines

UNIT_AREA = {"metres": 10_000, "feet": 43_560}
"""A hectare in square metres, and an acre in square feet."""


@dataclass(frozen=True)
class GridPlan:
    """A trapping grid. Lengths are in ``units``, and areas in hectares (metres) or acres (feet).

    ``least_side`` is the side of the smallest square that holds ``population`` at the stated
    density, before it is rounded up to whole traps; it is NaN if no density was stated. ``area`` is
    what the grid traps, with its boundary strip, and ``least_density`` is the density that puts
    ``population`` animals in it. ``traps_per_range`` is the number in an average home range.

    >>> plan = plan_grid(15, grid=(15, 15), spacing=15, caught=230, p=0.15, occasions=7)
    >>> round(plan.area, 2), round(plan.least_density, 2)
    (5.74, 58.97)
    """

    rows: int
    columns: int
    spacing: float
    least_side: float
    area: float
    population: float
    least_density: float
    traps_per_range: float
    units: str
    warnings: tuple[str, ...]


def plan_grid(
    radius: float,
    *,
    density: float | None = None,
    grid: Sequence[int] | None = None,
    spacing: float | None = None,
    population: float | None = None,
    caught: float | None = None,
    p: float | None = None,
    occasions: int | None = None,
    units: str = "metres",
) -> GridPlan:
    """The smallest square grid for a ``density``, or the least density for a (rows, columns) grid.

    ``radius`` is that of a home range, W. A grid traps its own area and a strip of width W around
    it: A = L_r·L_c + 2(L_r + L_c)·W + πW². That must hold ``population`` animals (50 by default),
    or enough for ``caught`` different ones to be caught with this ``p`` and ``occasions``. The
    default ``spacing``, 0.886 W, puts four traps in an average home range.

    ``units`` is "metres" (with animals per hectare) or "feet" (per acre). The method is that of
    White, Anderson, Burnham and Otis (1982), chapter 7.

    >>> round(plan_grid(150, density=3, population=50, units="feet").least_side)
    563
    """
    unit = UNIT_AREA[one_of(units, UNIT_AREA, "the unit of length")]
    radius = positive(radius, "the radius of a home range")
    spacing = radius * math.pi**0.5 / 2 if spacing is None else positive(spacing, "the spacing")
    needed, warnings = _needed(population, caught, p, occasions)
    side = math.nan
    if density is not None:
        room = needed * unit / positive(density, "the density")
        side = max(math.sqrt((4 - math.pi) * radius**2 + room) - 2 * radius, 0)
    if grid is not None:
        if not isinstance(grid, tuple | list) or len(grid) != 2:
            raise InputError(f"the grid is {show(grid)}; give its rows and columns, as in (10, 12)")
        rows, columns = (whole(lines, "a side of the grid, in traps,", least=1) for lines in grid)
    elif density is not None:
        rows = columns = max(math.ceil(round(side / spacing, 9)) + 1, 2)
    else:
        raise InputError("give a density to find the grid, or a grid to find the least density")
    height, width = (rows - 1) * spacing, (columns - 1) * spacing
    area = (height * width + 2 * (height + width) * radius + math.pi * radius**2) / unit
    rules = {
        f"At this density the grid holds about {area * (density or 0):,.0f} animals, not the "
        f"{needed:,.0f} that are needed.": density is not None and area * density < needed - 1e-6,
        f"Traps are more than √2 W = {2**0.5 * radius:.3g} {units} apart, so some animals will "
        "meet none.": spacing > 2**0.5 * radius * (1 + 1e-9),
        "To estimate density, use at least 5 traps each way, and more than 25 rows and columns "
        "together.": min(rows, columns) < 5 or rows + columns <= 25,
    }
    warnings += [text for text, broken in rules.items() if broken]
    per_range = math.pi * (radius / spacing) ** 2
    return GridPlan(
        rows, columns, spacing, side, area, needed, needed / area, per_range, units, tuple(warnings)
    )


def _needed(
    population: float | None, caught: float | None, p: float | None, occasions: int | None
) -> tuple[float, list[str]]:
    """The animals that the grid must hold, and the guidelines that trapping them breaks."""
    if population is not None and caught is not None:
        raise InputError("give the population or the number to be caught, not both")
    needed = 50.0 if population is None else positive(population, "the population")
    if p is None and occasions is None and caught is None:
        return needed, [TOO_SMALL] * (needed < 20)
    p = probability(p, "p, the chance of capture,")
    occasions = whole(occasions, "the number of occasions", least=2, most=1000)
    if caught is not None:
        needed = positive(caught, "the number to be caught") / (1 - (1 - p) ** occasions)
    return needed, guidelines(needed, p, occasions)
