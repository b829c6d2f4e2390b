"""Many sites in one PyMC model: each has its own N, and their trapping rates are partly pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import CubicSpline

from bayesrecap.data.captures import as_labels, checked_covariates
from bayesrecap.data.catch import Checks
from bayesrecap.data.validation import InputError, one_each, positive, show
from bayesrecap.numerics.special import Array, Tensor, softplus
from bayesrecap.problem.inputs import sites_for
from bayesrecap.schemes.base import Family, bound_to
from bayesrecap.schemes.covariates import standardised
from bayesrecap.schemes.curve import curve_of
from bayesrecap.schemes.theta import dimension

_KNOTS = np.arange(-16, 3.6, 1 / 8)  # of log(−log p0)
LEAST_SPREAD = 0.001  # of N among sites; at less, the negative binomial loses its digits


@dataclass(frozen=True, eq=False)
class Survey:
    """Checked sites. ``table`` is each one's log likelihood, given its catch, at the knots."""

    names: list[str]
    caught: Array
    status: list[str]
    exposure: Array
    covariates: dict[str, Array]
    table: Array


class _Evidence(NamedTuple):
    """A normal likelihood: its precision, and that times its peak."""

    information: Tensor
    pull: Tensor


def survey_of(family: Family, sites: Any, effort: Any, covariates: Any) -> Survey:
    if not hasattr(sites, "items") or len(sites) < 2:
        raise InputError(f"the sites are {show(sites)}; give a dict of at least two, by name")
    spent = [1] * len(sites) if effort is None else _in_order(effort, sites)
    spent = one_each(spent, len(sites), "effort", "site")
    rows = []
    for (name, data), own in zip(sites.items(), spent, strict=True):
        try:
            scheme = bound_to(family, data)
            if dimension(scheme) != 1:
                raise InputError(
                    "sites are pooled for self-marking with a known attractiveness, Removal() or "
                    "Closed('M0')"
                )
            counts, curve = scheme.count(data), curve_of(scheme)
            length = data.times[-1] if isinstance(data, Checks) else getattr(scheme, "occasions", 1)
            if hasattr(data, "effort"):
                length = sum(data.effort) or 1
            exposure = length * positive(own, "the effort")
        except InputError as error:
            raise InputError(f"site {name!r}: {error}") from None
        hazard = np.log(softplus(-curve.table[::-1, -1]))
        heights = CubicSpline(hazard, curve.table[::-1, :-1] @ counts)(_KNOTS)
        rows.append((scheme.caught(counts), str(scheme.status(counts)), exposure, heights))
    caught, status, exposure, table = zip(*rows, strict=True)
    if not any(caught):
        raise InputError("nothing was caught at any site, so there is nothing to pool")
    if hasattr(covariates, "items"):
        covariates = {name: _in_order(as_labels(x), sites) for name, x in covariates.items()}
    traits = checked_covariates(covariates, len(sites), "site")
    columns = standardised(traits, list(traits), np.ones(len(sites)))
    return Survey(
        list(map(str, sites)),
        np.array(caught),
        list(status),
        np.array(exposure),
        columns,
        np.array(table),
    )


def _in_order(values: Any, sites: Mapping[Any, Any]) -> Any:
    """Values by site name, or already in the sites' order."""
    if hasattr(values, "to_dict") and list(values.index) != list(range(len(values))):
        values = values.to_dict()  # a Series with labels of its own
    if not isinstance(values, Mapping):
        return values
    if missing := [name for name in sites if name not in values]:
        raise InputError(f"site {missing[0]!r} has no effort or covariate; give one for each site")
    return [values[name] for name in sites]


def build_sites_model(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
) -> pm.Model:
    """The PyMC model behind `fit_sites`, with each N summed out.

    An animal stays uncaught with probability ``p_unseen`` = exp(−rate · effort · duration). Log
    ``rate`` is normal about a line in the covariates, with SD ``rate_spread``. The sites' N are
    negative binomial with mean ``N_mean`` and coefficient of variation about ``N_spread``.

    >>> import bayesrecap as br
    >>> model = build_sites_model(br.Removal(), {"upper": [68, 17, 5], "lower": [4, 2, 0]})
    >>> model.coords["site"]
    ('upper', 'lower')
    """
    sites, effort, covariates = sites_for(scheme, sites, effort, covariates)
    return model_of_sites(survey_of(scheme, sites, effort, covariates))


def model_of_sites(survey: Survey) -> pm.Model:
    offset = np.log(survey.exposure) - np.log(survey.exposure).mean()
    terms = CubicSpline(_KNOTS, survey.table, axis=1).c
    rough = _Rough(survey, terms)
    coords = {"site": survey.names, "covariate": list(survey.covariates)}
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if labels}) as model:
        spread = pm.HalfNormal("rate_spread", 0.5)
        size = 1 / (pm.HalfNormal("N_spread", 1.5) ** 2 + LEAST_SPREAD**2)
        level = _normal("hazard_score", -1, 1.5, rough.level(offset, spread))
        level = pm.Deterministic("log_hazard", level)  # of a site with the typical effort
        line = level + offset
        if survey.covariates:
            slope = pm.Normal("slope", 0, 1, dims="covariate")
            line = line + (slope * np.transpose(list(survey.covariates.values()))).sum(axis=-1)
        # The typical catch is known far better than N or the rate, so it is what is sampled.
        typical = pt.exp(_normal("catch_score", 3, 4, rough.catch(level, line, spread, size)))
        mean = pm.Deterministic("N_mean", pm.Deterministic("typical_catch", typical) / _seen(level))
        departure = _normal("score", 0, spread, rough.departures(line, mean, size), dims="site")
        log_hazard = line + departure
        pm.Deterministic("rate", pt.exp(log_hazard) / survey.exposure, dims="site")
        pm.Deterministic("p_unseen", pt.exp(-pt.exp(log_hazard)), dims="site")
        pm.NegativeBinomial(
            "caught", mu=mean * _seen(log_hazard), alpha=size, observed=survey.caught, dims="site"
        )
        pm.Potential("counts", _look_up(terms, log_hazard).sum())
    return model


def _seen(log_hazard: Tensor) -> Tensor:
    return -pt.expm1(-pt.exp(log_hazard))


def _normal(
    name: str, mu: float, sigma: Tensor, evidence: _Evidence, dims: str | None = None
) -> Tensor:
    """A Normal(mu, sigma) variable, sampled as a score on the scale of its rough posterior.

    Such scores stay near Normal(0, 1) whether sites are rich or sparse, few or many, alike or not,
    so NUTS meets no funnel. The scale changes no posterior.
    """
    precision = sigma**-2 + evidence.information
    shift, scale = (mu * sigma**-2 + evidence.pull) / precision, precision**-0.5
    return shift + scale * pm.Normal(name, (mu - shift) / scale, sigma / scale, dims=dims)


class _Rough:
    """What the sites say of each unknown, if their counts and their catches were normal."""

    def __init__(self, survey: Survey, terms: Array) -> None:
        peak = np.clip(survey.table.argmax(axis=1), 0, len(_KNOTS) - 2)
        bend, slope = terms[1:3, peak, np.arange(len(peak))]
        self.information = np.maximum(-2 * bend, 0)
        self.pull = self.information * _KNOTS[peak] + slope * (self.information > 1)
        self.caught = survey.caught + 0.5

    def level(self, offset: Array, spread: Tensor) -> _Evidence:
        weight = 1 / (1 + self.information * spread**2)
        pull = self.pull - self.information * offset
        return _Evidence((weight * self.information).sum(), (weight * pull).sum())

    def catch(self, level: Tensor, line: Tensor, spread: Tensor, size: Tensor) -> _Evidence:
        typical = self.caught.sum() * _seen(level) / _seen(line).sum()
        noise = 1 / size + 1 / self.caught.mean() + (spread * self._gain(level)) ** 2
        information = len(self.caught) / noise
        return _Evidence(information, information * pt.log(typical))

    def departures(self, line: Tensor, mean: Tensor, size: Tensor) -> _Evidence:
        gain, noise = self._gain(line), 1 / size + 1 / self.caught
        surplus = pt.log(self.caught / (mean * _seen(line)))
        pull = self.pull - self.information * line + gain * surplus / noise
        return _Evidence(self.information + gain**2 / noise, pull)

    @staticmethod
    def _gain(log_hazard: Tensor) -> Tensor:
        """About how fast the log catch rises with the log hazard."""
        hazard = pt.exp(log_hazard)
        return 1 / (1 + hazard / 2 + hazard**2 / 6)


def _look_up(terms: Array, x: Tensor) -> Tensor:
    """Each site's spline at its own x, continued in a straight line beyond the knots."""
    inside = pt.clip(x, _KNOTS[0], _KNOTS[-1])
    piece = pt.clip(pt.floor((inside - _KNOTS[0]) * 8).astype("int64"), 0, len(_KNOTS) - 2)
    at = piece * terms.shape[2] + np.arange(terms.shape[2])
    step = inside - _KNOTS[0] - piece / np.float64(8)
    a, b, c, d = (pt.constant(term.ravel())[at] for term in terms)
    return (
        ((a * step + b) * step + c) * step + d + ((3 * a * step + 2 * b) * step + c) * (x - inside)
    )
