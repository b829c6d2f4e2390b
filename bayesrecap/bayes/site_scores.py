"""Scales on which NUTS finds the model of many sites easy. They change no posterior."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrecap.bayes.survey import Survey
from bayesrecap.numerics.special import Tensor


class _NormalLikelihood(NamedTuple):
    """A normal likelihood of one unknown, in a form that allows for no information at all."""

    information: Tensor  # 1/variance
    weighted_estimate: Tensor  # the information times the value at the maximum


class Groups:
    """From sites to their groups, and back. With no groups, what a group has is a scalar."""

    def __init__(self, survey: Survey) -> None:
        self.dim = "group" if survey.groups else None
        self._of_site = survey.group_of_site
        self._is_member = np.eye(self._of_site.max() + 1)[:, self._of_site]  # (groups, sites)
        self.sites = self.total(np.ones(len(self._of_site)))

    def total(self, by_site: Tensor) -> Tensor:
        return (by_site * self._is_member).sum(axis=-1) if self.dim else by_site.sum()

    def at_sites(self, by_group: Tensor) -> Tensor:
        return by_group[self._of_site] if self.dim else by_group


def p_seen(log_hazard: Tensor) -> Tensor:
    """1 − p0 = 1 − exp(−hazard)."""
    return -pt.expm1(-pt.exp(log_hazard))


def scored_normal(
    name: str, mu: Tensor, sigma: Tensor, likelihood: _NormalLikelihood, dims: str | None = None
) -> Tensor:
    """A Normal(mu, sigma) variable, sampled as a z score of its approximate posterior.

    Such scores stay near Normal(0, 1) whether sites are rich or sparse, few or many, alike or not,
    so NUTS meets no funnel. The scale changes no posterior.
    """
    prior_precision = sigma**-2
    posterior_precision = prior_precision + likelihood.information
    posterior_mean = (mu * prior_precision + likelihood.weighted_estimate) / posterior_precision
    posterior_sd = posterior_precision**-0.5
    score = pm.Normal(name, (mu - posterior_mean) / posterior_sd, sigma / posterior_sd, dims=dims)
    return posterior_mean + posterior_sd * score


class NormalApproximation:
    """What the sites say of each unknown, if their counts and their catches were normal."""

    def __init__(self, guide: Tensor, groups: Groups) -> None:
        self.information, self.weighted_estimate = guide[0], guide[1]
        self.caught = guide[2] + 0.5  # so that an empty site has a logarithm
        self.groups = groups

    def intercept(self, offset: Tensor, rate_spread: Tensor) -> _NormalLikelihood:
        """A random-effects mean, in which a site has the variance 1/information + spread²."""
        total = self.groups.total
        shrinkage = 1 / (1 + self.information * rate_spread**2)
        without_offset = self.weighted_estimate - self.information * offset
        return _NormalLikelihood(
            total(shrinkage * self.information), total(shrinkage * without_offset)
        )

    def log_typical_catch(
        self,
        intercept: Tensor,
        predictor: Tensor,
        effect: Tensor,
        rate_spread: Tensor,
        size: Tensor,
    ) -> _NormalLikelihood:
        """A site's log catch varies with its N, by Poisson chance, and with its rate."""
        caught, sites = self.groups.total(self.caught), self.groups.sites
        estimate = caught * p_seen(intercept) / self.groups.total(effect * p_seen(predictor))
        variance = 1 / size + sites / caught + (rate_spread * _elasticity(intercept)) ** 2
        information = sites / variance
        return _NormalLikelihood(information, information * pt.log(estimate))

    def site_effects(
        self, predictor: Tensor, mean_population: Tensor, size: Tensor
    ) -> _NormalLikelihood:
        """A site's counts speak of its hazard, and so does a catch above or below that expected."""
        from_counts = self.weighted_estimate - self.information * predictor

        elasticity = _elasticity(predictor)
        variance = 1 / size + 1 / self.caught
        residual = pt.log(self.caught / (mean_population * p_seen(predictor)))
        from_catch = elasticity * residual / variance
        information = self.information + elasticity**2 / variance
        return _NormalLikelihood(information, from_counts + from_catch)


def _elasticity(log_hazard: Tensor) -> Tensor:
    """About how fast the log catch rises with the log hazard.

    That is h / (exp(h) − 1), here with exp(h) expanded as far as h³.
    """
    hazard = pt.exp(log_hazard)
    return 1 / (1 + hazard / 2 + hazard**2 / 6)
