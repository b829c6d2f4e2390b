"""Spatial capture-recapture: each animal has an activity centre, which is summed over a mask.

Density is the intensity of a Poisson process. That is the engine's binomial in the limit of a
region far larger than the mask, so N here counts the animals of such a region, and density is N
over its `area`. The estimate, its variance and its intervals then do not depend on the buffer.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import FEW, Parameter, Scheme, Theta

DETECTORS = ("multi", "proximity")
NO_MOVEMENT = (
    "No animal was caught at two different traps, so movement cannot be estimated. Set the traps "
    "closer together, or add occasions."
)


def detection(g0: Tensor, sigma: Tensor, squared: Array, xp: Any) -> Tensor:
    """The hazard −log(1 − g), for the half-normal chance of capture g. ``g0`` is in logs."""
    # The floor is far below any chance that matters, and keeps clear of slow subnormal numbers.
    log_chance = xp.maximum(
        g0[..., None, None] - squared * (0.5 / sigma[..., None, None] ** 2), -200
    )
    return -xp.log1p(-xp.exp(log_chance))


class _Layouts(NamedTuple):
    """The distinct ways in which the traps were set. Occasions that share one share their work."""

    usage: Array  # of each trap (columns) in each layout
    occasions: Array  # how many had each layout
    at_risk: Array  # the occasions of each layout (columns) on which each animal was alive
    caught: Array  # and those on which it was caught


@dataclass(frozen=True, eq=False)
class Spatial(Scheme):
    """One study's animals, each a cell of its own, and the centres of the mask's squares.

    With "multi" detectors, traps compete for an animal and hold it for the occasion. "proximity"
    detectors each act alone. ``reach`` is a rough σ, at which its prior is centred.
    """

    data: Detections
    detector: str
    mask: Array
    spacing: float
    reach: float
    is_table = False
    _is_trusted = True
    _scale = 1e5

    @property
    def name(self) -> str:
        return "spatial"

    @property
    def area(self) -> float:
        """Of the region that N refers to, in hectares."""
        return self._scale * len(self.mask) * self.spacing**2 / 1e4

    @property
    def cells(self) -> tuple[str, ...]:
        return tuple(f"animal {i + 1}" for i in range(self.data.animals))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("g0", Beta(1, 1)), Parameter("sigma", LogNormal(math.log(self.reach), 1.5))

    @property
    def _can_simulate(self) -> bool:
        return False

    @property
    def _work(self) -> int:
        return self._squared.size

    @cached_property
    def _squared(self) -> Array:
        """The squared distance from each trap (rows) to each point of the mask."""
        return ((self.data.traps.points[:, None] - self.mask) ** 2).sum(axis=-1)

    @cached_property
    def _captures(self) -> Array:
        """Each animal's captures at each trap."""
        return self._tally(self.data.trap, len(self._squared))

    def _tally(self, column: Array, width: int) -> Array:
        """Each animal's captures under each of some columns, given the column of each capture."""
        table = np.zeros((self.data.animals, width))
        np.add.at(table, (self.data.animal, column), 1)
        return table

    @cached_property
    def _layouts(self) -> _Layouts:
        data = self.data
        sampled = np.flatnonzero(data.usage.any(axis=0))
        usage, which = np.unique(data.usage.T[sampled], axis=0, return_inverse=True)
        layout_on = np.zeros((data.occasions, len(usage)))
        layout_on[sampled, which.ravel()] = 1
        last = np.zeros(data.animals, dtype=int)
        np.maximum.at(last, data.animal, data.occasion)
        at_risk = layout_on.cumsum(axis=0)[np.where(data.dead, last, -1)]
        caught = self._tally(layout_on.argmax(axis=1)[data.occasion], len(usage))
        return _Layouts(usage, layout_on.sum(axis=0), at_risk, caught)

    @cached_property
    def _efforts(self) -> tuple[Array, Array, Array]:
        """Each distinct trap and usage that caught anything, and each animal's captures there."""
        data = self.data
        pairs = np.column_stack([data.trap, data.usage[data.trap, data.occasion]])
        distinct, which = np.unique(pairs, axis=0, return_inverse=True)
        captures = self._tally(which.ravel(), len(distinct))
        return distinct[:, 0].astype(int), distinct[:, 1:], captures

    def _both(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """The log chance of each animal's history, and log p0 (Borchers and Efford 2008).

        Usage multiplies a trap's hazard. A history is that of never being caught, times the odds
        of each capture.
        """
        layouts, (trap, usage, captures) = self._layouts, self._efforts
        hazard = detection(theta["g0"].log, theta["sigma"], self._squared, xp)
        total = layouts.usage @ hazard  # on one occasion of each layout
        own = usage * hazard[..., trap, :]
        if self.detector == "multi":  # caught with odds e^H − 1, and then in proportion to hazard
            log_odds = captures @ xp.log(own) + layouts.caught @ (
                total + xp.log(-xp.expm1(-total) / total)
            )
        else:
            log_odds = captures @ (own + xp.log(-xp.expm1(-own)))
        log_points = math.log(self._scale * len(self.mask))
        cells = xp.logsumexp(log_odds - layouts.at_risk @ total, axis=-1) - log_points
        seen = -xp.expm1(-(layouts.occasions[:, None] * total).sum(axis=-2)).sum(axis=-1)
        return cells, xp.log1p(-seen * math.exp(-log_points))

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return self._both(theta, xp)[1]

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        return self._both(theta, xp)[0]

    def _weigh(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        cells, log_unseen = self._both(theta, NUMPY)
        return np.vecdot(cells, counts), log_unseen

    def count(self, data: Any) -> Array:
        return np.ones(self.data.animals, dtype=int)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        raise InputError("a new study catches other animals; use density.simulate_detections")

    def status(self, counts: Array) -> Array:
        moved = int(((self._captures > 0).sum(axis=1) > 1).sum())
        return np.full(counts.shape[:-1], "weak" if moved < FEW else "ok")

    def note(self, status: str) -> str:
        if status == "weak":
            return (
                f"Fewer than {FEW} animals were caught at two different traps, so the estimate is "
                "rough."
            )
        return "The recaptures give no upper limit for density. Add occasions or traps."
