"""The priors of the model of many sites."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import betaincinv, logit, ndtri

from bayesrecap.bayes.survey import Survey, log_hazards_of
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.priors.parameters import Beta, HalfNormal, LogitNormal, LogNormal, Normal
from bayesrecap.priors.population import Between, Reciprocal

DEFAULTS: dict[str, Any] = {
    "rate_spread": HalfNormal(0.5),
    "N_spread": HalfNormal(1.5),
    "slope": Normal(0, 1),
    "abundance_effect": Normal(0, 1.5),  # for each SD of a column; a stated prior is for each unit
}
LOG_HAZARD = Normal(-1, 1.5)
TYPICAL_CATCH = LogNormal(3, 4)

_TAIL = 0.025
_NORMAL_95 = float(ndtri(1 - _TAIL))


def checked_priors(survey: Survey, given: Any) -> dict[str, Any]:
    """Those that a user stated, each of which must be for something in this model."""
    if given is None:
        return {}
    assert survey.problems
    (parameter,) = survey.problems[0].scheme.parameters
    absent = {"slope": not survey.covariates, "abundance_effect": not survey.abundance_columns}
    allowed: dict[str, Any] = {"N": Reciprocal(), parameter.name: parameter.prior}
    allowed |= {name: prior for name, prior in DEFAULTS.items() if not absent.get(name)}
    choose(allowed, given)
    if "N" in given and not isinstance(given["N"], Between | Reciprocal):
        raise InputError("the prior for N among sites must be a range, such as Between(50, 500)")
    if not isinstance(given.get(parameter.name, LOG_HAZARD), Beta | Normal):
        raise InputError(
            f"the prior for {parameter.name} among sites must be one of ours, such as Beta(8, 2)"
        )
    return dict(given)


def prior_of_mean(priors: Mapping[str, Any]) -> Normal | None:
    """Of the log of the expected N at an average site, if its range was stated."""
    if not isinstance(belief := priors.get("N"), Between):
        return None
    return _normal_between(np.log([belief.lower, belief.upper]), ndtri((1 + belief.level) / 2))


def prior_of_log_hazard(survey: Survey) -> Normal:
    """At the typical effort. A prior for p gives the normal one that has the same 95% range."""
    name = survey.problems[0].scheme.parameters[0].name if survey.problems else ""
    if name not in survey.priors:
        return LOG_HAZARD
    assert survey.problems
    log_exposure = np.log(survey.exposure)
    offsets = log_exposure - log_exposure.mean()
    typical = int(np.abs(offsets).argmin())
    free, log_hazard = log_hazards_of(survey.problems[typical])
    order = free.argsort()
    ends = np.interp(_free_range(survey.priors[name]), free[order], log_hazard[order])
    return _normal_between(np.sort(ends) - offsets[typical], _NORMAL_95)


def _free_range(prior: Beta | Normal) -> Array:
    """The central 95% of a prior, as logits or logs."""
    if isinstance(prior, Beta):
        return logit(betaincinv(prior.alpha, prior.beta, [_TAIL, 1 - _TAIL]))
    sigma = math.hypot(prior.sigma, prior.spread if isinstance(prior, LogitNormal) else 0)
    return prior.mu + sigma * np.array([-_NORMAL_95, _NORMAL_95])


def _normal_between(ends: Array, score: float) -> Normal:
    return Normal(float(ends.mean()), float(np.ptp(ends) / (2 * score)))
