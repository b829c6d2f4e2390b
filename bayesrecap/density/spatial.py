"""Density by spatial capture-recapture, on the same engine as every other scheme."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from bayesrecap.bayes.fitting import fit
from bayesrecap.data.validation import DataWarning, InputError
from bayesrecap.density.masks import Prepared, prepared
from bayesrecap.density.results import SpatialEstimate, SpatialPosterior, mle_quantities
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.frequentist.parameters import quantities_at
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.likelihood import conditional_at
from bayesrecap.problem.problem import bind
from bayesrecap.results.lazy import Lazy, known
from bayesrecap.results.quantity import quantity
from bayesrecap.results.result import Result, headline_of
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.status import with_doubt
from bayesrecap.schemes.theta import dimension

_METHOD = "spatial-mle"


@one_thread
def spatial_mle(
    data: Any,
    *,
    detector: str = "multi",
    detection: str | None = None,
    formulas: str | Sequence[str] = (),
    mask: Any = None,
) -> SpatialEstimate:
    """The maximum likelihood density per hectare, with a profile interval.

    Parameters
    ----------
    data
        `Detections`, or a dict of them by session. Sessions are fitted together. They share
        whatever no formula lets differ, but each has its own density unless D has a formula.
    detector
        "multi" traps compete for an animal and hold it. "proximity" detectors, such as hair snags,
        record whether it came on an occasion, and "count" detectors how often.
    detection
        How detection falls with distance: "hn" (half-normal), "ex" (exponential) or "hr" (hazard
        rate), which have a chance g0 at the centre; or "hhn" or "hex", which have a hazard λ0.
        By default "hn", or for counts "hhn".
    formulas
        Such as ``["D ~ cover", "g0 ~ b", "sigma ~ sex"]``. Beside the covariates of the data and
        the mask they may use ``b`` (caught before), ``bk`` (caught before at this trap), ``t`` and
        ``session`` (categories), ``T`` and ``Session`` (trends), and the mask's ``x`` and ``y``.
    mask
        A `Mask` of the habitat, or a dict with one for each session. By default animals live
        everywhere, and the status is "failed" if the answer would depend on a buffer.

    Returns
    -------
    SpatialEstimate
        Of "density", which is the mean over the mask and the sessions, summed over any groups.

    Notes
    -----
    Each animal has an activity centre, and is less often caught in traps far from it. The centres
    are a Poisson process with intensity D(x), and are summed over cells x of area A:

        log L = Σ_i log Σ_x A·D(x)·Pr(history of i | x) − Σ_x A·D(x)·Pr(caught at all | x)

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
    >>> spatial_mle(data, formulas="g0 ~ b")["g0_effect"].coords
    {'g0_term': ('b = 1',)}
    """
    return mle_under(_announced(prepared(data, SpatialModel(detector, detection, formulas), mask)))


def mle_under(study: Prepared) -> SpatialEstimate:
    """`spatial_mle`, of a study that is prepared."""
    if (scheme := study.scheme) is None:
        nothing = quantity("density", math.nan)
        return SpatialEstimate(
            _METHOD, study.caught, study.status, study.doubt, {}, nothing, known([])
        )
    problem = bind(scheme, scheme.data)
    found = mle_batch(problem)
    assert found.free is not None
    estimate, free, caught = found.result(0), found.free[0], study.caught

    # At its peak the Poisson likelihood is that given capture, times n^n·exp(−n).
    given_capture, _ = conditional_at(scheme, problem.counts[0], free)
    log_likelihood = float(given_capture) + caught * (math.log(caught) - 1)
    size = 1 + dimension(scheme)
    correction = 2 * size * (size + 1) / (caught - size - 1) if caught > size + 1 else math.inf
    own = Lazy(quantities_at, problem, free, estimate.status != "unbounded")
    return SpatialEstimate(
        _METHOD,
        caught,
        *_verdict(estimate, study),
        {x.name: estimate.parameters[x.name] for x in scheme.parameters if not x.dim},
        headline_of(estimate),
        Lazy(mle_quantities, problem, free, own),
        log_likelihood,
        -2 * log_likelihood + 2 * size + correction,
        problem,
        free,
    )


@one_thread
def fit_spatial(
    data: Any,
    *,
    detector: str = "multi",
    detection: str | None = None,
    formulas: str | Sequence[str] = (),
    mask: Any = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
    log_likelihood: bool = False,
) -> SpatialPosterior:
    """The posterior of the model of `spatial_mle`.

    Parameters
    ----------
    data, detector, detection, formulas, mask
        As for `spatial_mle`.
    priors
        These override the defaults by name: "g0" (uniform), "lambda0" (``LogNormal(-2, 2.5)``),
        "sigma" (log-normal with SD 1.5, about the moves' spread), "z" (log-normal about 5), and
        the slopes "D_slope", "g0_slope", "lambda0_slope" and "sigma_slope" (``Normal(0, 1.5)``,
        for a category or one standard deviation of a number). Density's prior is always 1/D.
    sampler, draws, seed, log_likelihood
        As for `fit`.

    Returns
    -------
    SpatialPosterior

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> list(fit_spatial(data, draws=1000, seed=1).summary().index)
    ['density', 'g0', 'sigma']
    """
    if isinstance(priors, Mapping) and not {"N", "D", "density"}.isdisjoint(priors):
        raise InputError("density's prior is always 1/D; for another, extend the result's model")
    study = _announced(prepared(data, SpatialModel(detector, detection, formulas), mask))
    options = {"sampler": sampler, "draws": draws, "seed": seed, "log_likelihood": log_likelihood}
    return posterior_under(study, priors=priors, **options)


def posterior_under(study: Prepared, **options: Any) -> SpatialPosterior:
    """`fit_spatial`, of a study that is prepared."""
    if study.scheme is None:
        return SpatialPosterior(study.caught, study.status, study.doubt)
    post = fit(study.scheme, study.scheme.data, **options)
    return SpatialPosterior(post.caught, *_verdict(post, study), post)


def _verdict(result: Result, study: Prepared) -> tuple[str, str]:
    status, note = with_doubt(result.status, result.note, study.doubt)
    return status, f"{note} {study.caveat}".strip()


def _announced(study: Prepared) -> Prepared:
    """A caveat leaves the status "ok", and so could be overlooked."""
    if study.caveat and study.scheme is not None and study.scheme.is_habitat:
        warnings.warn(study.caveat, DataWarning, stacklevel=3)
    return study
