"""The planner for trapping grids: spacing, size, and the least density that one can measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayesrecap.data.validation import InputError, one_of, positive, probability, show, whole
from bayesrecap.design.guidelines import FEWEST_ANIMALS, TOO_SMALL, guidelines, on_crowding

UNIT_AREA = {"metres": 10_000, "feet": 43_560}
"""A hectare in square metres, and an acre in square feet."""

# Guidelines of White et al. (1982), chapter 7.
_USUAL_POPULATION = 50.0  # the least that makes a grid study feasible
_FEWEST_LINES = 5  # of traps each way, for an estimate of density
_TOO_FEW_LINES_IN_ALL = 25  # rows and columns together, likewise
_SUBGRID_LINES = 15  # each way, for nested subgrids; the chapter prefers 16
_LEAST_SUBGRID_CATCH = 100  # different animals on the whole grid; the chapter says 75 to 100
_INNER_CATCH = 50  # on the innermost subgrid, which has half the lines
_SHARE_CAUGHT = 0.68  # in the chapter's example of seven occasions at p = 0.15
_MOST_LINES = 100  # of a grid that is offered


@dataclass(frozen=True)
class GridPlan:
    """A trapping grid from `plan_grid`.

    Attributes
    ----------
    rows, columns : int
        The number of traps each way.
    spacing : float
        The distance between neighbouring traps.
    least_side : float
        The side of the smallest square that holds ``population`` at the stated density, before it
        is rounded up to whole traps. It is NaN if no density was stated.
    area : float
        The area that the grid traps, with its boundary strip.
    population : float
        The number of animals that the grid must hold.
    least_density : float
        The density that puts ``population`` animals in ``area``.
    traps_per_range : float
        The number of traps in an average home range.
    units : str
        Of length. Areas are in hectares for "metres", and in acres for "feet".
    warnings : tuple of str
        The guidelines of White et al. (1982) that the design breaks.
    lines_for_density, lines_for_subgrids : int
        The rows and columns of the smallest square grid that will also give a density, by a
        boundary strip and by nested subgrids. The second is 0 if animals are too sparse for any.
    density_for_subgrids : float
        The least density at which this grid catches enough for nested subgrids.
    advice : tuple of str
        The same in words, with the spacing for best results.

    Examples
    --------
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
    lines_for_density: int
    lines_for_subgrids: int
    density_for_subgrids: float
    advice: tuple[str, ...]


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
    """Find the smallest square grid for a density, or the least density for a grid.

    Parameters
    ----------
    radius : float
        The radius of a home range, W.
    density : float, optional
        A guess at the animals per hectare, or per acre. Give this, ``grid``, or both.
    grid : (int, int), optional
        The rows and columns of a grid to assess.
    spacing : float, optional
        The distance between traps. The default, W·√π/2 = 0.886 W, puts four traps in an average
        home range.
    population : float, optional
        The number of animals that the grid must hold. By default 50.
    caught : float, optional
        In place of ``population``, the number of different animals to be caught. It needs ``p``
        and ``occasions``.
    p : float, optional
        The chance of capture on one occasion.
    occasions : int, optional
        The number of occasions, t. With ``p``, it is checked against the guidelines.
    units : {"metres", "feet"}, optional
        Of length. Densities are per hectare for metres, and per acre for feet.

    Returns
    -------
    GridPlan
        The grid, the area that it traps, and any warnings.

    Notes
    -----
    A grid with sides L_r and L_c traps its own area and a strip of width W around it. At density
    D, a square grid therefore holds N animals if its side is L::

        A = L_r·L_c + 2(L_r + L_c)·W + πW²
        L = √((4 − π)·W² + N/D) − 2W

    To catch n different animals, it must hold N = n / (1 − (1 − p)^t). Nested subgrids need 15
    lines each way, and 50 animals caught on an inner subgrid with half of them. Without p and t,
    68% of the animals are taken to be caught, as in the chapter's example.

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-recapture and
    removal methods for sampling closed populations, chapter 7.

    Examples
    --------
    >>> round(plan_grid(150, density=3, population=50, units="feet").least_side)
    563
    """
    unit_area = UNIT_AREA[one_of(units, UNIT_AREA, "the unit of length")]
    radius = positive(radius, "the radius of a home range")
    four_per_range = radius * math.pi**0.5 / 2  # the spacing s at which πW²/s² = 4
    spacing = four_per_range if spacing is None else positive(spacing, "the spacing")
    needed, warnings = _population_needed(population, caught, p, occasions)

    side = math.nan
    if density is not None:
        area_needed = needed * unit_area / positive(density, "the density")
        side = max(math.sqrt((4 - math.pi) * radius**2 + area_needed) - 2 * radius, 0)
    if grid is not None:
        if not isinstance(grid, tuple | list) or len(grid) != 2:
            raise InputError(f"the grid is {show(grid)}; give its rows and columns, as in (10, 12)")
        rows, columns = (whole(lines, "a side of the grid, in traps,", least=1) for lines in grid)
    elif density is not None:
        gaps = math.ceil(round(side / spacing, 9))  # rounding error must not add a line of traps
        rows = columns = max(gaps + 1, 2)
    else:
        raise InputError("give a density to find the grid, or a grid to find the least density")

    share_caught = _SHARE_CAUGHT if p is None else 1 - (1 - p) ** int(occasions or 1)
    layout = _Layout(radius, spacing, unit_area, share_caught)
    area = layout.area(rows, columns)

    # The small margins in these two comparisons are for rounding error.
    if density is not None and area * density < needed - 1e-6:
        warnings.append(
            f"At this density the grid holds about {area * density:,.0f} animals, not the "
            f"{needed:,.0f} that are needed."
        )
    widest_spacing = 2**0.5 * radius  # the middle of a square of traps is then W from each
    if spacing > widest_spacing * (1 + 1e-9):
        warnings.append(
            f"Traps are more than √2 W = {widest_spacing:.3g} {units} apart, so some animals will "
            "meet none."
        )
    assumed = density or needed / area
    if p is not None:
        warnings += on_crowding(assumed * area * p, rows * columns)

    # A grid that was found is for N. One that was given may be meant for more.
    per_area = "per hectare" if units == "metres" else "per acre"
    for_density = max(rows, columns, _TOO_FEW_LINES_IN_ALL // 2 + 1)
    for_subgrids = layout.lines_for_subgrids(assumed)
    subgrid_density = layout.density_for_subgrids(rows, columns)
    shortfalls = []
    if min(rows, columns) < _FEWEST_LINES or rows + columns <= _TOO_FEW_LINES_IN_ALL:
        shortfalls.append(
            f"For a density as well as N, use {for_density} x {for_density} traps: at least "
            f"{_FEWEST_LINES} each way, and more than {_TOO_FEW_LINES_IN_ALL} rows and columns "
            "together."
        )
    is_sparse = assumed < subgrid_density
    if min(rows, columns) < _SUBGRID_LINES or is_sparse:
        remedy = (
            f"need {for_subgrids} x {for_subgrids} traps"
            if for_subgrids
            else "need more traps than is practical"
        )
        if min(rows, columns) >= _SUBGRID_LINES:
            on_this_grid = f"need at least {subgrid_density:.3g} {per_area} on this grid"
            remedy = f"{on_this_grid}; at {assumed:.3g} they {remedy}"
        shortfalls.append(
            f"Nested subgrids {remedy}, to catch {_INNER_CATCH} animals on the inner one if "
            f"{share_caught:.0%} are caught."
        )
    advice = shortfalls if grid is None else []
    warnings += [] if grid is None else shortfalls
    if spacing > radius / 2 * (1 + 1e-9):
        closer = [
            math.ceil(round((x - 1) * spacing / (radius / 2), 9)) + 1 for x in (rows, columns)
        ]
        advice.append(
            f"For best results, set traps at most W/2 = {radius / 2:.3g} {units} apart, which "
            f"takes {closer[0]} x {closer[1]} for this area."
        )
    return GridPlan(
        rows=rows,
        columns=columns,
        spacing=spacing,
        least_side=side,
        area=area,
        population=needed,
        least_density=needed / area,
        traps_per_range=math.pi * (radius / spacing) ** 2,
        units=units,
        warnings=tuple(warnings),
        lines_for_density=for_density,
        lines_for_subgrids=for_subgrids,
        density_for_subgrids=subgrid_density,
        advice=tuple(advice),
    )


class _Layout(NamedTuple):
    """All that a grid's figures depend on, besides its rows and columns."""

    radius: float
    spacing: float
    unit_area: float
    share_caught: float

    def area(self, rows: int, columns: int) -> float:
        """With the boundary strip."""
        length, width = (rows - 1) * self.spacing, (columns - 1) * self.spacing
        edge_strips = 2 * (length + width) * self.radius
        corners = math.pi * self.radius**2
        return (length * width + edge_strips + corners) / self.unit_area

    def density_for_subgrids(self, rows: int, columns: int) -> float:
        """The catch is taken to be in proportion to the traps: 230 on 15 × 15 for 50 on 7 × 7."""
        inner_traps = max((rows // 2) * (columns // 2), 1)
        catch = max(_INNER_CATCH * rows * columns / inner_traps, _LEAST_SUBGRID_CATCH)
        return catch / self.share_caught / self.area(rows, columns)

    def lines_for_subgrids(self, density: float) -> int:
        squares = range(_SUBGRID_LINES, _MOST_LINES + 1)
        return next((x for x in squares if self.density_for_subgrids(x, x) <= density), 0)


def _population_needed(
    population: float | None, caught: float | None, p: float | None, occasions: int | None
) -> tuple[float, list[str]]:
    """The animals that the grid must hold, and the guidelines that trapping them breaks."""
    if population is not None and caught is not None:
        raise InputError("give the population or the number to be caught, not both")
    needed = _USUAL_POPULATION if population is None else positive(population, "the population")
    if p is None and occasions is None and caught is None:
        warnings = [TOO_SMALL] if needed < FEWEST_ANIMALS else []
        return needed, warnings
    p = probability(p, "p, the chance of capture,")
    occasions = whole(occasions, "the number of occasions", least=2, most=1000)
    if caught is not None:
        p_caught = 1 - (1 - p) ** occasions
        needed = positive(caught, "the number to be caught") / p_caught
    return needed, guidelines(needed, p, occasions)
