"""Scales on which a sampler finds the model of many sites easy. They change no posterior."""

from typing import Any, NamedTuple

import numpy as np

from bayesrecap.bayes.survey import Survey
from bayesrecap.numerics.special import Array, Tensor


class NormalLikelihood(NamedTuple):
    """A normal likelihood of one unknown, in a form that allows for no information at all."""

    information: Tensor  # 1/variance
    weighted_estimate: Tensor  # the information times the value at the maximum

    def posterior(self, mu: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the SD, under the prior Normal(mu, sigma)."""
        precision = sigma**-2 + self.information
        return (mu * sigma**-2 + self.weighted_estimate) / precision, precision**-0.5


class Groups:
    """From sites to their groups, and back. With no groups, what a group has is one number."""

    def __init__(self, survey: Survey, xp: Any) -> None:
        self.dim = "group" if survey.groups else None
        self._of_site, self._xp = survey.group_of_site, xp
        self._is_member = np.eye(self._of_site.max() + 1)[self._of_site]  # (sites, groups)
        self.sites = self.total(np.ones(len(self._of_site)))

    def total(self, by_site: Tensor) -> Tensor:
        if self.dim or self._xp is np:
            return dot(by_site, self._is_member, self._xp)
        return by_site.sum()

    def at_sites(self, by_group: Tensor) -> Tensor:
        return by_group[..., self._of_site] if self.dim else by_group


def dot(vector: Tensor, matrix: Array, xp: Any) -> Tensor:
    """``vector @ matrix``, for which PyTensor would want a BLAS library."""
    return vector @ matrix if xp is np else (vector * matrix.T).sum(axis=-1)


def p_seen(log_hazard: Tensor, xp: Any) -> Tensor:
    """1 − p0 = 1 − exp(−hazard)."""
    return -xp.expm1(-xp.exp(log_hazard))


class NormalApproximation:
    """What the sites say of each unknown, if their counts and their catches were normal."""

    def __init__(self, guide: Tensor, groups: Groups, xp: Any) -> None:
        self.information, self.weighted_estimate = guide[0], guide[1]
        self.caught = guide[2] + 0.5  # so that an empty site has a logarithm
        self.groups, self.xp = groups, xp

    def intercept(self, offset: Tensor, rate_spread: Tensor) -> NormalLikelihood:
        """A random-effects mean, in which a site has the variance 1/information + spread²."""
        total = self.groups.total
        shrinkage = 1 / (1 + self.information * rate_spread**2)
        without_offset = self.weighted_estimate - self.information * offset
        return NormalLikelihood(
            total(shrinkage * self.information), total(shrinkage * without_offset)
        )

    def log_typical_catch(
        self,
        intercept: Tensor,
        predictor: Tensor,
        effect: Tensor,
        rate_spread: Tensor,
        size: Tensor,
    ) -> NormalLikelihood:
        """A site's log catch varies with its N, by Poisson chance, and with its rate."""
        total, sites, xp = self.groups.total, self.groups.sites, self.xp
        caught = total(self.caught)
        estimate = caught * p_seen(intercept, xp) / total(effect * p_seen(predictor, xp))
        variance = 1 / size + sites / caught + (rate_spread * self._elasticity(intercept)) ** 2
        information = sites / variance
        return NormalLikelihood(information, information * xp.log(estimate))

    def site_effects(
        self, predictor: Tensor, mean_population: Tensor, size: Tensor
    ) -> NormalLikelihood:
        """A site's counts speak of its hazard, and so does a catch above or below that expected."""
        from_counts = self.weighted_estimate - self.information * predictor

        elasticity = self._elasticity(predictor)
        variance = 1 / size + 1 / self.caught
        residual = self.xp.log(self.caught / (mean_population * p_seen(predictor, self.xp)))
        from_catch = elasticity * residual / variance
        information = self.information + elasticity**2 / variance
        return NormalLikelihood(information, from_counts + from_catch)

    def _elasticity(self, log_hazard: Tensor) -> Tensor:
        """About how fast the log catch rises with the log hazard.

        That is h / (exp(h) − 1), here with exp(h) expanded as far as h³.
        """
        hazard = self.xp.exp(log_hazard)
        return 1 / (1 + hazard / 2 + hazard**2 / 6)
