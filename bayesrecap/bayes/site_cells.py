"""The counts of many sites as one table, with each cell's log chance as a spline in the hazard.

A site's hazard is −log p0. Through it, sites with other passes, checks or occasions share a model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from bayesrecap.bayes.model_draws import COUNTS_DATA, as_data
from bayesrecap.bayes.survey import KNOTS, Survey, log_hazards_of
from bayesrecap.numerics.special import Array, Tensor, logsumexp
from bayesrecap.problem.likelihood import animals_per_count
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.theta import theta_at

_FINE_KNOTS = np.linspace(KNOTS[0], KNOTS[-1], 4 * (len(KNOTS) - 1) + 1)

_LOG_CHANCE_OF_NO_CELL = -600
"""Of a cell that a site lacks. A chance of exactly 0 would have no gradient."""


@dataclass(frozen=True, eq=False)
class SiteCells:
    """A row for each site. One with fewer cells than the others is filled up with zeros.

    Attributes
    ----------
    labels
        The cells' names, or their numbers if the sites name them differently.
    counts, animals
        The counts, and what each adds to the number caught.
    design
        For each site, which of the distinct schemes it has.
    splines
        Of shape (designs × pieces, 4, cells): a to d of each a·s³ + b·s² + c·s + d, where s is the
        distance from the start of the piece. They give the log of each cell, given capture.
    problems
        One for each design, unless the sites were saved without their counts.
    """

    labels: list[Any]
    counts: Array
    animals: Array
    design: Array
    splines: Array
    problems: list[Problem]

    @property
    def is_table(self) -> bool:
        return bool(self.problems) and self.problems[0].scheme.is_table

    def simulate(self, caught: Array, log_hazard: Array, rng: np.random.Generator) -> Array:
        """Random counts, given catches of shape (..., sites) and hazards of (..., sites, 1)."""
        if not self.problems:
            return caught[..., None]
        counts = np.zeros((*caught.shape, len(self.labels)), dtype=np.int64)
        for design, problem in enumerate(self.problems):
            sites, scheme = np.flatnonzero(self.design == design), problem.scheme
            free, known = log_hazards_of(problem)
            theta = theta_at(scheme, np.interp(log_hazard[..., sites, :], known, free))
            own = scheme.simulate(caught[..., sites], theta, rng)
            counts[..., sites, : len(scheme.cells)] = own
        return counts


def cells_of(survey: Survey) -> SiteCells:
    if not survey.problems:
        return _as_one_cell(survey)
    longest = max((problem.scheme.cells for problem in survey.problems), key=len)
    counts, animals = np.zeros((2, len(survey.names), len(longest)), dtype=np.int64)
    tables: list[Array] = []
    problems: list[Problem] = []
    design_of_curve: dict[bytes, int] = {}
    design = []
    for site, problem in enumerate(survey.problems):
        assert problem.curve is not None
        cells = len(problem.scheme.cells)
        counts[site, :cells] = problem.counts[0]
        animals[site, :cells] = animals_per_count(problem.scheme)
        design.append(design_of_curve.setdefault(problem.curve.table.tobytes(), len(tables)))
        if design[-1] == len(tables):
            problems.append(problem)
            tables.append(_log_cells_at_knots(problem, len(longest)))
    are_alike = all(x.scheme.cells == longest[: len(x.scheme.cells)] for x in problems)
    labels = list(longest) if are_alike else list(range(1, len(longest) + 1))
    return SiteCells(labels, counts, animals, np.array(design), _splines(tables), problems)


def _as_one_cell(survey: Survey) -> SiteCells:
    """With only each site's likelihood known, its whole catch stands as one count."""
    caught = survey.caught[:, None].astype(np.int64)
    tables = list((survey.table / np.maximum(caught, 1))[..., None])
    design = np.arange(len(caught))
    return SiteCells(["caught"], caught, np.ones_like(caught), design, _splines(tables), [])


def _log_cells_at_knots(problem: Problem, width: int) -> Array:
    assert problem.curve is not None
    _, log_hazard = log_hazards_of(problem)
    table = np.full((len(KNOTS), width), _LOG_CHANCE_OF_NO_CELL, dtype=float)
    own = CubicSpline(log_hazard, problem.curve.table[::-1, :-1])(KNOTS)
    table[:, : own.shape[1]] = own
    return table


def _splines(tables: list[Array], knots: Array = KNOTS) -> Array:
    coefficients = CubicSpline(knots, np.array(tables), axis=1).c  # (4, pieces, designs, cells)
    return coefficients.transpose(2, 1, 0, 3).reshape(-1, 4, coefficients.shape[-1]).copy()


def log_cells_at(
    splines: Tensor, design: Array, log_hazard: Tensor, xp: Any, knots: Array = KNOTS
) -> Tensor:
    """Each site's splines at its own log hazard, continued in straight lines beyond the knots."""
    spacing, pieces = knots[1] - knots[0], len(knots) - 1
    inside = xp.clip(log_hazard, knots[0], knots[-1])
    from_first_knot = inside - knots[0]
    piece = xp.clip(xp.floor(from_first_knot / spacing).astype("int64"), 0, pieces - 1)
    s = (from_first_knot - piece * spacing)[..., None]

    own = splines.take(design * pieces + piece, axis=0)
    a, b, c, d = (own[..., power, :] for power in range(4))
    value = ((a * s + b) * s + c) * s + d
    slope = (3 * a * s + 2 * b) * s + c
    return value + slope * (log_hazard - inside)[..., None]


class CountsLikelihood:
    """Each site's log likelihood given its catch, as one spline, so that its cells cost nothing.

    The cells' splines sum to 1 only within a millionth, which a catch of millions would notice. So
    they are rescaled, as in the PyMC model, at knots that are close enough to keep that.
    """

    def __init__(self, cells: SiteCells) -> None:
        designs = np.arange(cells.design.max() + 1)
        log_cells = log_cells_at(cells.splines, designs, _FINE_KNOTS[:, None], np)
        if cells.is_table:
            log_cells -= logsumexp(log_cells)[..., None]
        own = zip(cells.design, cells.counts, strict=True)
        tables = [log_cells[:, design] @ counts[:, None] for design, counts in own]
        self._splines, self._sites = _splines(tables, _FINE_KNOTS), np.arange(len(tables))

    def __call__(self, log_hazard: Array) -> Array:
        """The sites are on the last axis."""
        return log_cells_at(self._splines, self._sites, log_hazard, np, _FINE_KNOTS)[..., 0]


def data_of(survey: Survey, cells: SiteCells) -> dict[str, Array]:
    """The model's ``pm.Data``."""
    return {COUNTS_DATA: as_data(cells.counts), "guide": guide_of(survey)}


def guide_of(survey: Survey) -> Array:
    """What only puts a sampler on scale. A guide made for other counts changes no posterior.

    It has each site's log likelihood of its log hazard, as a parabola about the highest knot, and
    its catch.
    """
    best_knot = np.clip(survey.table.argmax(axis=1), 0, len(KNOTS) - 2)
    splines = CubicSpline(KNOTS, survey.table, axis=1).c
    _, quadratic, linear, _ = splines[:, best_knot, np.arange(len(best_knot))]
    information = np.maximum(-2 * quadratic, 0)
    # The parabola's maximum is linear/information from the knot: far off, if it is nearly flat.
    weighted_estimate = information * KNOTS[best_knot] + np.where(information > 1, linear, 0)
    return np.array([information, weighted_estimate, survey.caught], dtype=float)
