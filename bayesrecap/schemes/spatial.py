"""Spatial capture-recapture: each animal has an activity centre, which is summed over a mask.

Density is the intensity of a Poisson process. That is the engine's binomial in the limit of a
region far larger than the mask, so N here counts the animals of such a region, and density is N
over its `area`. The estimate, its variance and its intervals then do not depend on the buffer.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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


def detection(g0: Tensor, sigma: Tensor, squared: Array, xp: Any) -> tuple[Tensor, Tensor]:
    """log g and −log(1 − g), for the half-normal chance of capture. ``g0`` is in logs."""
    # The floor is far below any chance that matters, and keeps clear of slow subnormal numbers.
    log_chance = xp.maximum(
        g0[..., None, None] - squared * (0.5 / sigma[..., None, None] ** 2), -200
    )
    return log_chance, -xp.log1p(-xp.exp(log_chance))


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
    def _tally(self) -> tuple[Array, Array]:
        """Each animal's captures at each trap, and its occasions at risk."""
        data = self.data
        captures = np.zeros((data.animals, len(self._squared)))
        last = np.zeros(data.animals)
        np.add.at(captures, (data.animal, data.trap), 1)
        np.maximum.at(last, data.animal, data.occasion + 1)
        return captures, np.where(data.dead, last, data.occasions)[:, None]

    def _both(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        log_chance, hazard = detection(theta["g0"].log, theta["sigma"], self._squared, xp)
        (captures, at_risk), total = self._tally, hazard.sum(axis=-2, keepdims=True)
        if self.detector == "multi":  # the odds of being caught, shared by hazard
            odds = xp.log(hazard) + (total + xp.log(-xp.expm1(-total) / total))
        else:
            odds = log_chance + hazard
        log_points = math.log(self._scale * len(self.mask))
        seen = -xp.expm1(-self.data.occasions * total[..., 0, :]).sum(axis=-1)
        cells = xp.logsumexp(captures @ odds - at_risk * total, axis=-1) - log_points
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
        moved = int(((self._tally[0] > 0).sum(axis=1) > 1).sum())
        return np.full(counts.shape[:-1], "weak" if moved < FEW else "ok")

    def note(self, status: str) -> str:
        if status == "weak":
            return (
                f"Fewer than {FEW} animals were caught at two different traps, so the estimate is "
                "rough."
            )
        return "The recaptures give no upper limit for density. Add occasions or traps."
