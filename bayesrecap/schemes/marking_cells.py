"""The cells of a self-marking design: which there are, and the integrals that give their chances.

`closed_marking` has the integral of the paper's model, and `dyeing` the general one. This chooses
their nodes, and lays out their tables of checks by colours as one row of cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.catch import combinations
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.priors.ranges import Chance
from bayesrecap.schemes.closed_marking import Quadrature, log_trapped, tanh_sinh
from bayesrecap.schemes.dyeing import Rates, Rule, gauss_legendre, trapped
from bayesrecap.schemes.stations import Stations
from bayesrecap.schemes.turnover import Entry

_ASSUMED_ATTRACTIVENESS = 3
"""Stands in for an unknown attractiveness when the spacing of the nodes is chosen."""

_FAST_TRAPPING, _FAST_LOSS = 5, 15
"""Rates per length of the study, up to which the nodes give nine digits. At twice these they still
give four. The first catches 99% of a closed population, and the second counts fading too."""


@dataclass(frozen=True)
class MarkingCells:
    """Of a `SelfMarking` with these arguments."""

    stations: Stations
    times: tuple[float, ...] | None
    attractiveness: float | LogNormal | str
    fading: float | LogNormal | str

    @property
    def names(self) -> tuple[str, ...]:
        if len(self.times or ()) < 2:
            return combinations(self.stations.colours)
        return tuple(
            f"day {day:.12g}: {cell}"
            for check, day in enumerate(self.times or ())
            for cell in combinations(self.stations.out_by(check))
        )

    @cached_property
    def possible(self) -> Array:
        """Whether each combination (columns) at each check (rows) is one of the cells."""
        return self.stations.possible(len(self.times or (1,)))

    @cached_property
    def _ends(self) -> Array:
        """The start of the study and each check, as shares of its length."""
        days = np.array([0, *(self.times or [1])])
        return days / days[-1]

    def wileytos_log_chances(self, p: Chance, attractiveness: Tensor, xp: Any) -> Tensor:
        """log π, for a closed population with the same stations throughout and lasting marks."""
        ratios = self.stations.ratios[0]
        return self._in_a_row(
            log_trapped(p, attractiveness, ratios, self._ends, self.tanh_sinh, xp)
        )

    def chances(self, rates: Rates, entry: Entry, xp: Any, rule: Rule | None = None) -> Tensor:
        """π, at any rates. Those far beyond the usual need a ``rule`` with more nodes."""
        stations, rule = self.stations.table(len(self._ends) - 1), rule or self.gauss_legendre
        return self._in_a_row(trapped(rates, *entry, stations, self._ends, rule, xp))

    def _in_a_row(self, table: Tensor) -> Tensor:
        """The cells, from a table by check and combination."""
        batch_shape = [table.shape[i] for i in range(table.ndim - 2)]
        row = table.reshape((*batch_shape, self.possible.size))
        return row if self.possible.all() else row[..., np.flatnonzero(self.possible)]

    # The nodes

    @property
    def _fastest_marking(self) -> float:
        """As a multiple of the rate of trapping."""
        known = self.attractiveness
        factor = known if isinstance(known, float) else _ASSUMED_ATTRACTIVENESS
        return factor * max(map(sum, self.stations.ratios))

    @property
    def tanh_sinh(self) -> Quadrature:
        return tanh_sinh(self._fastest_marking, isinstance(self.attractiveness, float))

    @property
    def gauss_legendre(self) -> Rule:
        fastest = _FAST_TRAPPING * (1 + self._fastest_marking) + _FAST_LOSS
        if isinstance(self.fading, float) and self.times:
            fastest += self.fading * self.times[-1] * len(self.stations.colours)
        return gauss_legendre(fastest * np.diff(self._ends).max())
