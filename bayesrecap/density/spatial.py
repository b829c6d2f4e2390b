"""Density by spatial capture-recapture, on the same engine as every other scheme."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.bayes.fitting import fit
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.density.masks import choose_mask
from bayesrecap.density.movement import no_estimate, without_movement
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.frequentist.likelihood import mle
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, for_arviz, groups_of, with_status
from bayesrecap.schemes.spatial import Spatial

_REPORTED = ("density", "g0", "sigma")


def spatial_scheme(data: Detections, detector: str) -> Spatial | Estimate:
    """The scheme, or the result that says why there is none."""
    if refusal := without_movement("spatial-mle", data):
        return refusal
    scheme, fault = choose_mask(data, detector)
    return no_estimate("spatial-mle", data, "failed", fault) if fault else scheme


def spatial_mle(data: Detections, *, detector: str = "multi") -> Estimate:
    """The maximum likelihood density per hectare, with a profile interval.

    Parameters
    ----------
    data
        The captures and the traps.
    detector
        "multi" traps compete for an animal and hold it; "proximity" detectors, such as cameras, do
        not.

    Returns
    -------
    Estimate
        Of "density", with "g0" and "sigma" (metres). The buffer and mask come from the data, and
        the status is "failed" if a wider and finer one would change the answer.

    Notes
    -----
    An animal meets a trap at a distance d from its centre with probability g0·exp(−d²/2σ²) on each
    occasion. The centres are a Poisson process, and are summed over a mask.

    References
    ----------
    Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for
    capture-recapture studies. Biometrics 64, 377-385.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> lower, upper = spatial_mle(data).interval()
    >>> lower < 20 < upper
    True
    """
    return mle_under(spatial_scheme(data, detector))


def mle_under(scheme: Spatial | Estimate) -> Estimate:
    """`spatial_mle`, given what `spatial_scheme` returned."""
    if isinstance(scheme, Estimate):
        return scheme
    return replace(mle(scheme, scheme.data), method="spatial-mle")


@saved_as("SpatialPosterior")
@dataclass(frozen=True, eq=False, repr=False)
class SpatialPosterior(Result):
    """The posterior of "density" per hectare, "g0" and "sigma", from `fit_spatial`.

    See `Result` for what it shares with every other result.

    Attributes
    ----------
    caught
        The number of different animals caught.
    status, note
        Whether the answer can be trusted, and if not, the cause and what to do.

    Examples
    --------
    >>> import bayesrecap as br
    >>> still = br.Detections(br.Traps.grid(3, 3, 20), animal=[7, 7], occasion=[1, 2], trap=[1, 1])
    >>> fit_spatial(still).status
    'unbounded'
    """

    caught: int
    status: str
    note: str
    _fit: Posterior | None = None

    @property
    def _posterior(self) -> Posterior:
        if self._fit is None:
            raise InputError(f"there is no posterior. {self.note}")
        return self._fit

    @property
    def _headline(self) -> Quantity:
        return self._fit["density"] if self._fit else quantity("density", np.nan, prior="1/D")

    def _others(self) -> Sequence[Quantity]:
        return [self._fit[x] if self._fit else quantity(x, np.nan) for x in _REPORTED[1:]]

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws of ``density``, ``g0`` and ``sigma``, each of shape (chain, draw)."""
        return {name: self._posterior.draws[name] for name in _REPORTED}

    def _groups(self) -> dict[str, Any]:
        return {} if self._fit is None else self._sampled()

    def _sampled(self) -> dict[str, Any]:
        groups = groups_of(self._posterior)
        return {**groups, "posterior": groups["posterior"][list(_REPORTED)]}

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container."""
        return for_arviz({name: group.copy(deep=True) for name, group in self._sampled().items()})

    @cached_property
    def model(self) -> Any:
        """The PyMC model, with ``g0``, ``sigma`` and ``density`` free, and no data augmentation."""
        import pymc as pm

        from bayesrecap.bayes.model import build_model

        scheme = self._posterior.scheme
        with build_model(scheme, scheme.data, marginal=True) as model:
            # Given detection, under the prior 1/D: a gamma whose rate is the effective area.
            pm.Gamma("density", self.caught, scheme.area * (1 - model["p_unseen"]))
        return model

    def __repr__(self) -> str:
        lower, upper = self.interval()
        text = (
            f"spatial posterior: {self.estimate:.3g} per hectare, 95% interval {lower:.3g} to "
            f"{upper:.3g}, from {self.caught:,} caught"
        )
        return with_status(text, self)


def fit_spatial(
    data: Detections,
    *,
    detector: str = "multi",
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
    log_likelihood: bool = False,
) -> SpatialPosterior:
    """The posterior of the model of `spatial_mle`.

    Parameters
    ----------
    data, detector
        As for `spatial_mle`.
    sampler, draws, seed, log_likelihood
        As for `fit`.

    Returns
    -------
    SpatialPosterior
        The priors are 1/D, uniform on g0, and log-normal on σ, with SD 1.5 about the moves' spread.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> list(fit_spatial(data, draws=1000, seed=1).summary().index)
    ['density', 'g0', 'sigma']
    """
    options = {"sampler": sampler, "draws": draws, "seed": seed, "log_likelihood": log_likelihood}
    return posterior_under(spatial_scheme(data, detector), **options)


def posterior_under(scheme: Spatial | Estimate, **options: Any) -> SpatialPosterior:
    """`fit_spatial`, given what `spatial_scheme` returned."""
    if isinstance(scheme, Estimate):
        return SpatialPosterior(scheme.caught, scheme.status, scheme.note)
    post = fit(scheme, scheme.data, **options)
    return SpatialPosterior(post.caught, post.status, post.note, post)
