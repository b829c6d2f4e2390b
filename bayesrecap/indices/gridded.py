"""The posterior of one positive number, known on a grid."""

from dataclasses import dataclass, field

import numpy as np

from bayesrecap.data.validation import probability
from bayesrecap.numerics.special import Array, Tensor


@dataclass(frozen=True, eq=False)
class Gridded:
    """``_log_mass`` is the log density of the number's log, at the evenly spaced ``_logs``."""

    status: str
    note: str
    _logs: Array = field(repr=False)
    _log_mass: Array = field(repr=False)

    def _at(self, levels: Tensor) -> Array:
        fine = np.linspace(self._logs[0], self._logs[-1], 8 * len(self._logs))
        mass = np.exp(np.interp(fine, self._logs, self._log_mass - self._log_mass.max()))
        return np.exp(np.interp(levels, (mass.cumsum() - mass / 2) / mass.sum(), fine))

    @property
    def estimate(self) -> float:
        """The posterior median."""
        return float(self._at(0.5))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval."""
        tail = (1 - probability(level, "the level")) / 2
        return float(self._at(tail)), float(self._at(1 - tail))
