"""The model of many sites above the level of one site, written once for NumPy and for PyMC.

A site's hazard is −log p0, its rate times its exposure. Its log hazard is normal about one
regression, and its N is negative binomial about another.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.bayes.missed import draw_missed
from bayesrecap.bayes.site_priors import DEFAULTS, TYPICAL_CATCH, prior_of_log_hazard, prior_of_mean
from bayesrecap.bayes.site_scores import Groups, NormalApproximation, NormalLikelihood, dot, p_seen
from bayesrecap.bayes.survey import Survey, size_from
from bayesrecap.numerics.special import Array, Tensor


class Variables(ABC):
    """Makes the model's named variables. ``dim`` is that of a vector, and None for one number."""

    @abstractmethod
    def parameter(self, name: str, prior: Any, dim: str | None, scale: Any = 1) -> Tensor:
        """One with a prior that a user may state. ``scale`` is a likely size, to search by."""

    @abstractmethod
    def normal(self, name: str, mu: Tensor, sigma: Tensor, dim: str | None) -> Tensor: ...

    @abstractmethod
    def derived(self, name: str, value: Tensor, dim: str | None) -> Tensor: ...

    def scored_normal(
        self, name: str, mu: Tensor, sigma: Tensor, likelihood: NormalLikelihood, dim: str | None
    ) -> Tensor:
        """A Normal(mu, sigma) variable, sampled as a z score of its approximate posterior.

        Such scores stay near Normal(0, 1) whether sites are rich or sparse, few or many, alike or
        not, so a sampler meets no funnel. The scale changes no posterior.
        """
        mean, sd = likelihood.posterior(mu, sigma)
        return mean + sd * self.normal(name, (mu - mean) / sd, sigma / sd, dim)


class Expected(NamedTuple):
    """What the regressions expect of each site. Given this, the sites are independent.

    Its log hazard is Normal(``log_hazard``, ``rate_spread``), and its N is negative binomial with
    the mean ``population`` and this ``size``. ``departure`` is roughly what its own data say of how
    far its log hazard is from that expected.
    """

    log_hazard: Tensor
    rate_spread: Tensor
    population: Tensor
    size: Tensor
    departure: NormalLikelihood


class Regressions:
    """Those of one survey. ``guide`` is from `guide_of`, and ``xp`` is NumPy or PyTensor's."""

    def __init__(self, survey: Survey, guide: Tensor, xp: Any) -> None:
        self._survey, self._xp = survey, xp
        self._groups = Groups(survey, xp)
        self._approximate = NormalApproximation(guide, self._groups, xp)
        self._priors = DEFAULTS | survey.priors
        self._prior_of_intercept = prior_of_log_hazard(survey)
        self._log_effort = np.log(survey.exposure) - np.log(survey.exposure).mean()
        self._rate_columns = np.array(list(survey.covariates.values()))
        self._abundance_columns = np.array(list(survey.abundance_columns.values()))
        self._abundance_offset = survey.abundance_design.offset_at(survey.traits)

    def expected(self, make: Variables) -> Expected:
        groups, approximate, xp = self._groups, self._approximate, self._xp

        # How much the sites of a group differ.
        rate_spread = make.parameter("rate_spread", self._priors["rate_spread"], None)
        size = size_from(make.parameter("N_spread", self._priors["N_spread"], None))

        # The regression of the log hazard. Its intercept is for a site with the typical effort.
        offset = self._log_effort
        if self._rate_columns.size:
            slope = make.parameter("slope", self._priors["slope"], "covariate")
            offset = offset + dot(slope, self._rate_columns, xp)
        mu, sigma = self._prior_of_intercept.mu, self._prior_of_intercept.sigma
        of_intercept = approximate.intercept(offset, rate_spread)
        intercept = make.scored_normal("hazard_score", mu, sigma, of_intercept, groups.dim)
        intercept = make.derived("log_hazard", intercept, groups.dim)
        log_hazard = groups.at_sites(intercept) + offset

        # The regression of abundance. The typical catch is known far better than N or the rate, so
        # it is what is sampled.
        effect = self._abundance_effect(make)
        mu, sigma = TYPICAL_CATCH.mu, TYPICAL_CATCH.sigma
        if stated := prior_of_mean(self._survey.priors):
            mu, sigma = stated.mu + xp.log(p_seen(intercept, xp)), stated.sigma
        of_catch = approximate.log_typical_catch(intercept, log_hazard, effect, rate_spread, size)
        log_catch = make.scored_normal("catch_score", mu, sigma, of_catch, groups.dim)
        typical_catch = make.derived("typical_catch", xp.exp(log_catch), groups.dim)
        group_mean = make.derived("N_mean", typical_catch / p_seen(intercept, xp), groups.dim)
        population = groups.at_sites(group_mean) * effect

        departure = approximate.site_effects(log_hazard, population, size)
        return Expected(log_hazard, rate_spread, population, size, departure)

    def _abundance_effect(self, make: Variables) -> Tensor:
        """Each site's expected N, over that of the average site."""
        if not self._abundance_columns.size:
            return np.exp(self._abundance_offset)
        prior, sd = self._priors["abundance_effect"], self._abundance_columns.std(axis=1)
        if "abundance_effect" in self._survey.priors:
            slopes = make.parameter("abundance_effect", prior, "term", scale=1 / sd)
        else:
            # Sampled for each SD, so that a slope for each metre or year starts at a sensible size.
            per_sd = make.normal("abundance_score", prior.mu, prior.sigma, "term")
            slopes = make.derived("abundance_effect", per_sd / sd, "term")
        return self._xp.exp(self._abundance_offset + dot(slopes, self._abundance_columns, self._xp))


def add_rates(make: Variables, survey: Survey, log_hazard: Tensor, xp: Any) -> Tensor:
    """Make each site's ``rate`` and ``p_unseen`` from its own log hazard, and return the latter."""
    hazard = xp.exp(log_hazard)
    make.derived("rate", hazard / survey.exposure, "site")
    return make.derived("p_unseen", xp.exp(-hazard), "site")


def draw_populations(
    survey: Survey, caught: Array, drawn: Mapping[str, Array], rng: np.random.Generator
) -> Array:
    """Each site's N, for each of the model's draws. Those have the shape (chain, draw, ...)."""
    size, unseen = size_from(drawn["N_spread"][..., None]), drawn["p_unseen"]
    mean = survey.mean_population(drawn, survey.group_of_site, survey.traits)
    # A negative binomial N, thinned by p0, leaves a negative binomial number missed.
    odds = np.log(mean * unseen + 1e-300) - np.log(size + mean * (1 - unseen))
    return (caught + draw_missed(caught + size, odds, rng)).astype(np.int64)
