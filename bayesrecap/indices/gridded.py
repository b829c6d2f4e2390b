"""The posterior of one positive number, known on a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result
from bayesrecap.results.uncertainty import Limits, tails

_REFINEMENT = 8  # points that the grid is interpolated to, for each of its own


@saved_as("LogGrid")
@dataclass(frozen=True, eq=False)
class LogGrid:
    """The log density of a number's log, at evenly spaced ``logs``."""

    logs: Array
    log_density: Array

    def quantile(self, levels: Tensor) -> Array:
        fine = np.linspace(self.logs[0], self.logs[-1], _REFINEMENT * len(self.logs))
        mass = np.exp(np.interp(fine, self.logs, self.log_density - self.log_density.max()))
        return np.exp(np.interp(levels, (mass.cumsum() - mass / 2) / mass.sum(), fine))

    def limits(self, level: float) -> Limits:
        lower, upper = self.quantile(tails(level))
        return lower, upper


@dataclass(frozen=True, eq=False, repr=False)
class Gridded(Result):
    """A result whose one quantity is on such a grid."""

    status: str
    note: str
    _grid: LogGrid
    _name: ClassVar[str]
    _prior: ClassVar[str]

    @cached_property
    def _headline(self) -> Quantity:
        return quantity(self._name, self._grid.quantile(0.5), self._grid, prior=self._prior)
