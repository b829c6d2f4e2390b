"""Spatial capture-recapture: each animal has an activity centre, which is summed over a mask.

Density is the intensity of a Poisson process. That is the engine's binomial in the limit of a
region far larger than the mask, so N here counts the animals of such a region, and density is N
over its `area`. The estimate, its variance and its intervals then do not depend on the buffer.

References
----------
Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for
capture-recapture studies. Biometrics 64, 377-385.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array, Tensor, log1mexp_of_tiny
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import BoundScheme
from bayesrecap.schemes.forms import Density
from bayesrecap.schemes.status import FEW
from bayesrecap.schemes.theta import Parameter, Theta

_ENLARGEMENT = 1e5  # of the region over the mask, at which a binomial is as good as Poisson
_SQUARE_METRES_PER_HECTARE = 1e4
_LEAST_LOG_CHANCE = -200  # far below any that matters, and clear of slow subnormal numbers
DETECTORS = ("multi", "proximity")
NO_MOVEMENT = (
    "No animal was caught at two different traps, so movement cannot be estimated. Set the traps "
    "closer together, or add occasions."
)


def detection(g0: Tensor, sigma: Tensor, squared: Array, xp: Any) -> Tensor:
    """The hazard −log(1 − g), for the half-normal detection function g = g0 · exp(−d²/2σ²).

    ``g0`` is given as its logarithm, and ``squared`` is a matrix of d², whose axes come last.
    """
    log_chance = g0[..., None, None] - squared * (0.5 / sigma[..., None, None] ** 2)
    chance = xp.exp(xp.maximum(log_chance, _LEAST_LOG_CHANCE))
    return -xp.log1p(-chance)


class _Layouts(NamedTuple):
    """The distinct ways in which the traps were set. Occasions that share one share their work."""

    usage: Array  # of each trap (columns) in each layout
    occasions: Array  # how many had each layout
    at_risk: Array  # the occasions of each layout (columns) on which each animal was alive
    caught: Array  # and those on which it was caught


@dataclass(frozen=True, eq=False)
class Spatial(BoundScheme):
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

    @property
    def name(self) -> str:
        return "spatial"

    @property
    def area(self) -> float:
        """Of the region that N refers to, in hectares."""
        return _ENLARGEMENT * len(self.mask) * self.spacing**2 / _SQUARE_METRES_PER_HECTARE

    @property
    def abundance_rule(self) -> Density:
        return Density(self.area, _ENLARGEMENT)

    @property
    def cells(self) -> tuple[str, ...]:
        return tuple(f"animal {i + 1}" for i in range(self.data.animals))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("g0", Beta(1, 1)), Parameter("sigma", LogNormal(math.log(self.reach), 1.5))

    @property
    def can_simulate(self) -> bool:
        return False

    @property
    def evaluation_size(self) -> int:
        return self._squared_distances.size

    @cached_property
    def _squared_distances(self) -> Array:
        """The squared distance from each trap (rows) to each point of the mask."""
        return ((self.data.traps.points[:, None] - self.mask) ** 2).sum(axis=-1)

    @cached_property
    def _captures(self) -> Array:
        """Each animal's captures at each trap."""
        return self._tally(self.data.trap, len(self._squared_distances))

    def _tally(self, column: Array, width: int) -> Array:
        """Each animal's captures under each of some columns, given the column of each capture."""
        table = np.zeros((self.data.animals, width))
        np.add.at(table, (self.data.animal, column), 1)
        return table

    @cached_property
    def _layouts(self) -> _Layouts:
        data = self.data
        sampled = np.flatnonzero(data.usage.any(axis=0))
        usage, layout = np.unique(data.usage.T[sampled], axis=0, return_inverse=True)
        has_layout = np.zeros((data.occasions, len(usage)))  # a row of 0 if no trap was set
        has_layout[sampled, layout.ravel()] = 1

        # An animal that died was at risk until its last capture, and any other to the end.
        last_capture = np.zeros(data.animals, dtype=int)
        np.maximum.at(last_capture, data.animal, data.occasion)
        last_at_risk = np.where(data.dead, last_capture, data.occasions - 1)
        at_risk = has_layout.cumsum(axis=0)[last_at_risk]

        layout_of_capture = has_layout.argmax(axis=1)[data.occasion]
        caught = self._tally(layout_of_capture, len(usage))
        return _Layouts(usage, has_layout.sum(axis=0), at_risk, caught)

    @cached_property
    def _efforts(self) -> tuple[Array, Array, Array]:
        """Each distinct trap and usage that caught anything, and each animal's captures there."""
        data = self.data
        usage_at_capture = data.usage[data.trap, data.occasion]
        pairs = np.column_stack([data.trap, usage_at_capture])
        distinct, pair_of_capture = np.unique(pairs, axis=0, return_inverse=True)
        trap = distinct[:, 0].astype(int)
        usage = distinct[:, 1:]
        return trap, usage, self._tally(pair_of_capture.ravel(), len(distinct))

    def _log_histories_and_unseen(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """The log chance of each animal's history, and log p0 (Borchers and Efford 2008).

        For an animal centred at a point, trap k has the hazard h_k, times its usage, and H = Σ h_k.
        The chance of a history is that of never being caught, exp(−Σ H) over the occasions at risk,
        times the odds of each capture:

            multi:      (exp(H) − 1) · h_k / H
            proximity:  exp(h_k) − 1

        That is averaged over the points of the region. Those beyond the mask are never caught.
        """
        layouts = self._layouts
        trap, usage, captures = self._efforts

        # The last axis of each array runs over the points of the mask.
        hazard = detection(theta["g0"].log, theta["sigma"], self._squared_distances, xp)
        total_hazard = layouts.usage @ hazard  # H, on one occasion of each layout
        trap_hazard = hazard[..., trap, :]  # at the traps that caught anything, before their usage

        # A history's log chance is a sum of terms, each taken some number of times. One product of
        # matrices adds them all. log(exp(x) − 1) is x + log(1 − exp(−x)), which cannot overflow.
        if self.detector == "multi":
            log_odds_per_hazard = total_hazard + xp.log(-xp.expm1(-total_hazard) / total_hazard)
            terms = [xp.log(trap_hazard), log_odds_per_hazard, total_hazard]
            times = [captures, layouts.caught, -layouts.at_risk]
            log_usage = captures @ np.log(usage[:, 0])
        else:
            used_hazard = usage * trap_hazard
            terms = [used_hazard + log1mexp_of_tiny(-used_hazard, xp), total_hazard]
            times = [captures, -layouts.at_risk]
            log_usage = np.zeros(len(captures))
        log_history_at_point = np.hstack(times) @ xp.concatenate(terms, axis=-2)

        log_points_in_region = math.log(_ENLARGEMENT * len(self.mask))
        log_histories = xp.logsumexp(log_history_at_point, axis=-1) - log_points_in_region
        log_histories = log_histories + log_usage

        study_hazard = (layouts.occasions[:, None] * total_hazard).sum(axis=-2)
        effective_points = -xp.expm1(-study_hazard).sum(axis=-1)  # the effective sampling area
        p_seen = effective_points * math.exp(-log_points_in_region)
        return log_histories, xp.log1p(-p_seen)

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        _, log_unseen = self._log_histories_and_unseen(theta, xp)
        return log_unseen

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        log_histories, _ = self._log_histories_and_unseen(theta, xp)
        return log_histories

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        log_histories, log_unseen = self._log_histories_and_unseen(theta, NUMPY)
        return np.vecdot(log_histories, counts), log_unseen

    def count(self, data: Any) -> Array:
        return np.ones(self.data.animals, dtype=int)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        raise InputError("a new study catches other animals; use density.simulate_detections")

    def status(self, counts: Array) -> Array:
        traps_visited = (self._captures > 0).sum(axis=1)
        moved = int((traps_visited > 1).sum())
        return np.full(counts.shape[:-1], "weak" if moved < FEW else "ok")

    def note(self, status: str) -> str:
        if status == "weak":
            return (
                f"Fewer than {FEW} animals were caught at two different traps, so the estimate is "
                "rough."
            )
        return "The recaptures give no upper limit for density. Add occasions or traps."
