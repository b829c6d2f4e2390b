"""Spatial capture-recapture: each animal has an activity centre, which is summed over a mask.

Density is the intensity of a Poisson process. That is the engine's binomial in the limit of a
region far larger than the mask, so N here counts the animals of such a region, and density is N
over its `area`. Where density varies, that is its mean over the mask and the sessions, summed over
the groups. The formula for density only shares the animals out.

References
----------
Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for
capture-recapture studies. Biometrics 64, 377-385.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from bayesrecap.data.mask import Mask, cell_area
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.linear import LinearMap
from bayesrecap.numerics.special import NUMPY, Array, Tensor, log1mexp_of_tiny, reshaped
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import BoundScheme
from bayesrecap.schemes.effects import SLOPE_PRIOR
from bayesrecap.schemes.forms import Density
from bayesrecap.schemes.spatial.design import Designs
from bayesrecap.schemes.spatial.detection import hazard_from
from bayesrecap.schemes.spatial.model import Sessions, SpatialModel, sessions_of
from bayesrecap.schemes.spatial.sums import Sums, sums_of
from bayesrecap.schemes.status import FEW
from bayesrecap.schemes.theta import Parameter, Theta, theta_at

_ENLARGEMENT = 1e5  # of the region over the masks, at which a binomial is as good as Poisson
_UNLIKELY = 10  # a place this far below an animal's best in log chance is left out of its sum
_LEAST_HAZARD = 1e-100  # since an interpolated hazard next to 0 may fall just below it
_PRIORS = {"g0": Beta(1, 1), "lambda0": LogNormal(-2, 2.5), "z": LogNormal(math.log(5), 0.5)}

NO_MOVEMENT = (
    "No animal was caught at two different traps, so movement cannot be estimated. Set the traps "
    "closer together, or add occasions."
)


@dataclass(frozen=True, eq=False)
class Spatial(BoundScheme):
    """A study's animals, each a cell of its own, with a mask for each session.

    Attributes
    ----------
    data
        `Detections`, or a dict of them by session.
    reach
        The distance beyond which a trap is taken not to catch.
    rough_sigma
        At which the prior of σ is centred.
    is_habitat
        Whether the masks are a user's habitat, and not merely wide enough.
    plausible
        Free values of θ. If there are any, only the places that matter at one of them are summed.
    """

    data: Any
    model: SpatialModel
    masks: tuple[Mask, ...]
    reach: float
    rough_sigma: float
    is_habitat: bool = False
    plausible: Array | None = None
    is_table = False

    @property
    def name(self) -> str:
        return "spatial"

    @cached_property
    def sessions(self) -> Sessions:
        return sessions_of(self.data)

    @cached_property
    def area(self) -> float:
        """Of the region that N refers to, in hectares."""
        return _ENLARGEMENT * sum(mask.area for mask in self.masks)

    @property
    def abundance_rule(self) -> Density:
        return Density(self.area)

    @cached_property
    def cells(self) -> tuple[str, ...]:
        animals = sum(data.animals for data in self.sessions.values())
        return tuple(f"animal {i + 1}" for i in range(animals))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        function = self.model.function
        priors = {function.height: _PRIORS[function.height]}
        priors["sigma"] = LogNormal(math.log(self.rough_sigma), 1.5)
        if function.has_shoulder:
            priors["z"] = _PRIORS["z"]
        slopes = [
            Parameter(f"{name}_slope", SLOPE_PRIOR, dim=f"{name}_term", labels=design.labels)
            for name, design in self.designs.of.items()
            if design.labels
        ]
        return (*(Parameter(name, prior) for name, prior in priors.items()), *slopes)

    @property
    def can_simulate(self) -> bool:
        return False

    @property
    def evaluation_size(self) -> int:
        sums, habitats = self.sums, len(self.designs.of["D"].matrix)
        table = len(self.designs.conditions) * len(sums.distances)
        # Matrix products gain more from large batches than they lose by leaving the cache.
        return (len(sums.cell) + len(sums.exposure) + habitats + table) // 8

    def first_guess(self, counts: Array) -> Array:
        if self.plausible is None:
            return super().first_guess(counts)
        return np.tile(self.plausible[0], (len(counts), 1))

    # What is worked out once

    @cached_property
    def designs(self) -> Designs:
        return Designs(self.model, self.sessions, self.masks)

    @cached_property
    def sums(self) -> Sums:
        sessions, scale = list(self.sessions.values()), self.rough_sigma / 2
        whole = sums_of(self.model, sessions, self.masks, self.designs, self.reach, scale)
        return whole if self.plausible is None else self._likely(whole, self.plausible)

    def narrowed(self, plausible: Array) -> "Spatial":
        """The same scheme, made faster for values of θ among these."""
        narrowed = replace(self, plausible=plausible)
        vars(narrowed).update(designs=self.designs, sums=self._likely(self.sums, plausible))
        return narrowed

    def _likely(self, sums: Sums, plausible: Array) -> Sums:
        is_kept = np.zeros(len(sums.cell), dtype=bool)
        for free in plausible:
            log_chance, _ = self.at_places(theta_at(self, free), NUMPY, sums)
            best = sums.places.largest(log_chance)[sums.places.owner]
            is_kept |= ~(log_chance < best - _UNLIKELY)
        return sums.keeping(np.flatnonzero(is_kept))

    @cached_property
    def _mean_over_mask(self) -> LinearMap:
        """From the rows of density to its mean in each stratum."""
        habitats = [stratum.habitat for stratum in self.designs.strata]
        cells = np.array(list(map(len, habitats)))
        stratum = np.repeat(np.arange(len(cells)), cells)
        return LinearMap(coo_array((1 / cells[stratum], (stratum, np.concatenate(habitats)))))

    @cached_property
    def _hectares_by_habitat(self) -> LinearMap:
        """From the cells that are sampled to their area, in each row of density."""
        strata, (stratum, cell) = self.designs.strata, self.sums.sampled
        habitat = np.concatenate([x.habitat[cell[stratum == k]] for k, x in enumerate(strata)])
        hectares = np.array([cell_area(self.masks[x.session]) for x in strata])[stratum]
        shape = len(self.designs.of["D"].matrix), len(self.sums.exposure)
        return LinearMap(coo_array((hectares, (habitat, np.arange(len(cell)))), shape=shape))

    @cached_property
    def _log_constants(self) -> Array:
        """For each animal, what does not depend on θ: a cell's share of the region, and usage."""
        constants = []
        for data, mask in zip(self.sessions.values(), self.masks, strict=True):
            log_usage = np.log(data.usage[data.trap, data.occasion])
            of_capture = {
                "multi": log_usage,
                "proximity": np.zeros(len(log_usage)),
                "count": data.count * log_usage - NUMPY.gammaln(data.count + 1),
            }[self.model.detector]
            of_animal = np.bincount(data.animal, of_capture, minlength=data.animals)
            constants.append(of_animal + math.log(cell_area(mask) / self.area))
        return np.concatenate(constants)

    def __getstate__(self) -> dict[str, Any]:
        return {x.name: getattr(self, x.name) for x in fields(self)}  # the rest is large

    # The likelihood

    def _shift(self, name: str, theta: Theta, xp: Any) -> Tensor:
        """What a formula adds on the link scale, in each row of its design."""
        design = self.designs.of[name]
        if not design.labels:
            return xp.zeros_like(theta["sigma"])[..., None] + np.zeros(len(design.matrix))
        return theta[f"{name}_slope"] @ design.matrix.T

    def by_condition(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """The logit of g0 or the log of λ0, and σ, with the conditions on the last axis."""
        height = self.model.function.height
        link = theta["g0"].logit if height == "g0" else xp.log(theta["lambda0"])
        sigma = theta["sigma"][..., None] * xp.exp(self._shift("sigma", theta, xp))
        return link[..., None] + self._shift(height, theta, xp), sigma

    def log_hazard(self, theta: Theta, distances: Array, xp: Any) -> Tensor:
        """log h, of shape (..., conditions, distances)."""
        function, (link, sigma) = self.model.function, self.by_condition(theta, xp)
        z = theta["z"][..., None, None] if function.has_shoulder else None
        return function.log_hazard(link[..., None], distances / sigma[..., None], z, xp)

    def relative_density(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """The log of the density in each row of its design, and the mean in each stratum.

        Both are relative to the density that results lead with.
        """
        log_density = self._shift("D", theta, xp)
        by_stratum = self._mean_over_mask(xp.exp(log_density), xp)
        overall = by_stratum.sum(axis=-1, keepdims=True) / len(self.sessions)
        return log_density - xp.log(overall), by_stratum / overall

    def exposure(self, theta: Theta) -> Array:
        """Σ u·h over the whole study, for an animal never caught, in each cell that is sampled."""
        hazard = hazard_from(self.log_hazard(theta, self.sums.distances, NUMPY), NUMPY)
        exposure = np.maximum(self.sums.exposure(_flat(hazard), NUMPY), _LEAST_HAZARD)
        return exposure[..., : len(self.sums.sampled[1])]

    def at_places(self, theta: Theta, xp: Any, sums: Sums) -> tuple[Tensor, Tensor]:
        """log D(x)·Pr(history | x) at each animal's places, up to a constant; and the exposures.

        For an animal centred at x, trap k has the hazard h_k, times its usage u_k, and H = Σ u·h.
        The chance of a history is that of never being caught, exp(−Σ H) over the occasions at risk,
        times the odds of each capture:

            multi:      (exp(H) − 1) · u_k·h_k / H
            proximity:  exp(u_k·h_k) − 1
            count:      (u_k·h_k)^y / y!, for y records
        """
        log_hazard = self.log_hazard(theta, sums.distances, xp)
        hazard = hazard_from(log_hazard, xp)
        condition, usage = sums.efforts

        log_odds = log_hazard[..., condition, :]
        if self.model.detector == "proximity":
            used = usage[:, None] * hazard[..., condition, :]
            log_odds = log_odds + _log_odds_per_hazard(used, xp) + np.log(usage[:, None])
        exposure = xp.maximum(sums.exposure(_flat(hazard), xp), _LEAST_HAZARD)
        log_chance = sums.own_captures(_flat(log_odds), xp) - sums.own_exposure(exposure, xp)
        if self.model.detector == "multi":
            total_hazard = xp.maximum(sums.competition(_flat(hazard), xp), _LEAST_HAZARD)
            log_chance += sums.own_competition(_log_odds_per_hazard(total_hazard, xp), xp)
        if self.designs.of["D"].labels:
            log_chance += self.relative_density(theta, xp)[0][..., sums.habitat]
        return log_chance, exposure

    def _log_histories_and_unseen(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """Each is a mean over the region, in which animals beyond the mask are never caught."""
        log_chance, exposure = self.at_places(theta, xp, self.sums)
        log_histories = self.sums.places.logsumexp(log_chance, xp) + self._log_constants
        effective_area = self._hectares_by_habitat(-xp.expm1(-exposure), xp)
        log_density, _ = self.relative_density(theta, xp)
        p_seen = (effective_area * xp.exp(log_density)).sum(axis=-1) / self.area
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

    # The data

    def count(self, data: Any) -> Array:
        return np.ones(len(self.cells), dtype=int)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        raise InputError("a new study catches other animals; use density.simulate_detections")

    @cached_property
    def _moved(self) -> int:
        """The number of animals caught at two different traps."""
        moved = 0
        for data in self.sessions.values():
            animal, _ = np.unique([data.animal, data.trap], axis=1)  # once for each of its traps
            moved += int((np.bincount(animal) > 1).sum())
        return moved

    def status(self, counts: Array) -> Array:
        return np.full(counts.shape[:-1], "weak" if self._moved < FEW else "ok")

    def note(self, status: str) -> str:
        if status == "weak":
            return (
                f"Fewer than {FEW} animals were caught at two different traps, so the estimate is "
                "rough."
            )
        return "The recaptures give no upper limit for density. Add occasions or traps."


def _log_odds_per_hazard(hazard: Tensor, xp: Any) -> Tensor:
    """log((exp(h) − 1)/h), in a form that cannot overflow."""
    return hazard + log1mexp_of_tiny(-hazard, xp) - xp.log(hazard)


def _flat(table: Tensor) -> Tensor:
    """With its last two axes as one."""
    return reshaped(table, 2, (-1,))


def uniform_scheme(data: Any, detector: str, mask: Array, spacing: float, reach: float) -> Spatial:
    """The scheme as formats 2 and 3 saved it: half-normal, with ``reach`` for the rough σ."""
    cells = Mask(*mask.T, spacing=spacing)
    return Spatial(data, SpatialModel(detector), (cells,), math.inf, reach)
