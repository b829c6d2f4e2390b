"""Density by spatial capture-recapture, on the same engine as every other scheme."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.fitting import fit
from bayesrecap.bayes.posterior import Posterior, for_arviz
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.density.masks import choose_mask
from bayesrecap.density.movement import no_estimate, without_movement
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.frequentist.likelihood import mle
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.spatial import Spatial

if TYPE_CHECKING:
    import pandas as pd


def _prepare(method: str, data: Detections, detector: str) -> Spatial | Estimate:
    """The scheme, or the result that says why there is none."""
    if refusal := without_movement(method, data):
        return refusal
    scheme, fault = choose_mask(data, detector)
    return no_estimate(method, data, "failed", fault) if fault else scheme


def spatial_mle(data: Detections, *, detector: str = "multi") -> Estimate:
    """The maximum likelihood density per hectare, with a profile interval.

    Detection is half-normal, with ``g0`` and ``sigma`` (metres) among the ``parameters``. "multi"
    traps compete for an animal and hold it; "proximity" detectors, such as cameras, do not. The
    buffer and mask come from the data, and the status is "failed" if a wider and finer one would
    change the answer.

    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> lower, upper = spatial_mle(data).interval()
    >>> lower < 20 < upper
    True
    """
    if isinstance(scheme := _prepare("spatial-mle", data, detector), Estimate):
        return scheme
    found, area = mle(scheme, data), scheme.area

    def limits(level: float) -> tuple[Array, Array]:
        lower, upper = found._limits(level)
        return lower / area, upper / area

    return replace(
        found,
        method="spatial-mle",
        estimate=found.estimate / area,
        se=found.se / area,
        _limits=limits,
        _is_density=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class SpatialPosterior:
    """The posterior of density per hectare, from `fit_spatial`. ``estimate`` is its median.

    >>> import bayesrecap as br
    >>> still = br.Detections(br.Traps.grid(3, 3, 20), animal=[7, 7], occasion=[1, 2], trap=[1, 1])
    >>> fit_spatial(still).status
    'unbounded'
    """

    caught: int
    status: str
    note: str
    _fit: Posterior | None = field(default=None, repr=False)

    @property
    def _parts(self) -> tuple[Posterior, float]:
        if self._fit is None or not isinstance(self._fit.scheme, Spatial):
            raise InputError(f"there is no posterior. {self.note}")
        return self._fit, self._fit.scheme.area

    @property
    def estimate(self) -> float:
        """The median density."""
        return self._fit.estimate / self._parts[1] if self._fit else math.nan

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval."""
        if self._fit is None:
            return math.nan, math.nan
        lower, upper = self._fit.interval(level)
        return lower / self._parts[1], upper / self._parts[1]

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws of ``density``, ``g0`` and ``sigma``, each of shape (chain, draw)."""
        post, area = self._parts
        return {"density": post.draws["N"] / area, **{x: post.draws[x] for x in ("g0", "sigma")}}

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container."""
        import xarray as xr

        named = {name: (("chain", "draw"), x) for name, x in self.draws.items()}
        coords = dict(zip(("chain", "draw"), map(np.arange, self.draws["g0"].shape), strict=True))
        tree = xr.DataTree.from_dict({"posterior": xr.Dataset(named, coords)})
        return for_arviz(tree)

    @cached_property
    def model(self) -> Any:
        """The PyMC model, with ``g0``, ``sigma`` and ``density`` free, and no data augmentation."""
        import pymc as pm

        from bayesrecap.bayes.model import build_model

        post, area = self._parts
        with build_model(post.scheme, post.data, marginal=True) as model:
            # Given detection, under the prior 1/D: a gamma whose rate is the effective area.
            pm.Gamma("density", self.caught, area * (1 - model["p_unseen"]))
        return model

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The median, interval and prior of the density and of each parameter."""
        post, area = self._parts
        table = post.summary(level).drop("p_unseen").rename({"N": "density"})
        table.loc["density", ["median", "lower", "upper"]] /= area
        return table.replace({"prior": {"1/N": "1/D"}})

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return (
            f"spatial posterior: {self.estimate:.3g} per hectare, 95% interval {lower:.3g} to "
            f"{upper:.3g}, from {self.caught:,} caught"
        ) + f"\n{self.status}: {self.note}" * bool(self.note)


def fit_spatial(
    data: Detections,
    *,
    detector: str = "multi",
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
) -> SpatialPosterior:
    """The posterior of the model of `spatial_mle`. ``sampler`` and ``draws`` are as for `fit`.

    The priors are 1/D, uniform on g0, and log-normal on σ, with SD 1.5 about the moves' spread.

    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> list(fit_spatial(data, draws=1000, seed=1).summary().index)
    ['density', 'g0', 'sigma']
    """
    if isinstance(scheme := _prepare("spatial-posterior", data, detector), Estimate):
        return SpatialPosterior(data.animals, scheme.status, scheme.note)
    post = fit(scheme, data, sampler=sampler, draws=draws, seed=seed)
    return SpatialPosterior(data.animals, post.status, post.note, post)
