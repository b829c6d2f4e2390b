"""Many sites in one PyMC model: each has its own N, and their trapping rates are partly pooled."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import CubicSpline

from bayesrecap.bayes.survey import KNOTS, LEAST_SPREAD, Survey, survey_of
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.base import Family

_KNOT_SPACING = KNOTS[1] - KNOTS[0]


class _NormalLikelihood(NamedTuple):
    """A normal likelihood of one unknown, in a form that allows for no information at all."""

    information: Tensor  # 1/variance
    weighted_estimate: Tensor  # the information times the value at the maximum


def build_sites_model(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    groups: Any = None,
) -> pm.Model:
    """The PyMC model behind `fit_sites`, with each N summed out.

    Parameters
    ----------
    scheme, sites, effort, covariates, groups
        As for `fit_sites`.

    Returns
    -------
    pymc.Model

    Notes
    -----
    An animal stays uncaught with probability ``p_unseen`` = exp(−rate · effort · duration). Log
    ``rate`` is normal about a line in the covariates, with SD ``rate_spread``. The sites' N are
    negative binomial with mean ``N_mean`` and coefficient of variation about ``N_spread``. Each of
    the ``groups`` has its own ``N_mean`` and its own intercept, ``log_hazard``.

    Examples
    --------
    >>> import bayesrecap as br
    >>> model = build_sites_model(br.Removal(), {"upper": [68, 17, 5], "lower": [4, 2, 0]})
    >>> model.coords["site"]
    ('upper', 'lower')
    """
    return model_of_sites(survey_of(scheme, sites, effort, covariates, groups))


def data_of(survey: Survey) -> dict[str, Array]:
    """The model's ``pm.Data``: all that it takes from the sites' counts."""
    splines = CubicSpline(KNOTS, survey.table, axis=1).c

    # Each site's log likelihood of its log hazard, as a parabola about its highest knot.
    best_knot = np.clip(survey.table.argmax(axis=1), 0, len(KNOTS) - 2)
    _, quadratic, linear, _ = splines[:, best_knot, np.arange(len(best_knot))]
    information = np.maximum(-2 * quadratic, 0)
    # The parabola's maximum is linear/information from the knot: far off, if it is nearly flat.
    weighted_estimate = information * KNOTS[best_knot] + np.where(information > 1, linear, 0)
    return {
        "catch": survey.caught,
        "splines": splines.reshape(4, -1),
        "parabolas": np.array([information, weighted_estimate]),
    }


def model_of_sites(survey: Survey) -> pm.Model:
    """The model for checked sites. A site's hazard is −log p0, its rate times its exposure."""
    groups = _Groups(survey)
    log_exposure = np.log(survey.exposure)
    offset = log_exposure - log_exposure.mean()

    coords = {"site": survey.names, "covariate": [*survey.covariates], "group": survey.group_names}
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if labels}) as model:
        data = {
            name: pt.specify_shape(pm.Data(name, values), values.shape)
            for name, values in data_of(survey).items()
        }
        approximate = _NormalApproximation(data["parabolas"], data["catch"], groups)

        # How much the sites of a group differ.
        rate_spread = pm.HalfNormal("rate_spread", 0.5)
        population_spread = pm.HalfNormal("N_spread", 1.5)
        size = 1 / (population_spread**2 + LEAST_SPREAD**2)  # of the negative binomial

        # The regression of the log hazard. Its intercept is for a site with the typical effort.
        if survey.covariates:
            slope = pm.Normal("slope", 0, 1, dims="covariate")
            design = np.transpose(list(survey.covariates.values()))
            offset = offset + (slope * design).sum(axis=-1)
        of_intercept = approximate.intercept(offset, rate_spread)
        intercept = _normal("hazard_score", -1, 1.5, of_intercept, groups.dim)
        intercept = pm.Deterministic("log_hazard", intercept, dims=groups.dim)
        predictor = groups.at_sites(intercept) + offset

        # The typical catch is known far better than N or the rate, so it is what is sampled.
        of_catch = approximate.log_typical_catch(intercept, predictor, rate_spread, size)
        typical_catch = pt.exp(_normal("catch_score", 3, 4, of_catch, groups.dim))
        typical_catch = pm.Deterministic("typical_catch", typical_catch, dims=groups.dim)
        group_mean = pm.Deterministic("N_mean", typical_catch / _p_seen(intercept), dims=groups.dim)
        mean_population = groups.at_sites(group_mean)

        # Each site's own hazard.
        of_effects = approximate.site_effects(predictor, mean_population, size)
        site_effect = _normal("score", 0, rate_spread, of_effects, dims="site")
        log_hazard = predictor + site_effect
        pm.Deterministic("rate", pt.exp(log_hazard) / survey.exposure, dims="site")
        pm.Deterministic("p_unseen", pt.exp(-pt.exp(log_hazard)), dims="site")

        # A binomial catch from a negative binomial N is negative binomial, with the same size.
        mean_catch = mean_population * _p_seen(log_hazard)
        pm.NegativeBinomial(
            "caught", mu=mean_catch, alpha=size, observed=model["catch"], dims="site"
        )
        # The likelihood of each site's counts, given its catch.
        counts = _evaluate_splines(data["splines"], log_hazard, len(survey.names))
        pm.Potential("counts", counts.sum())
    return model


class _Groups:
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


def _p_seen(log_hazard: Tensor) -> Tensor:
    """1 − p0 = 1 − exp(−hazard)."""
    return -pt.expm1(-pt.exp(log_hazard))


def _normal(
    name: str, mu: float, sigma: Tensor, likelihood: _NormalLikelihood, dims: str | None = None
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


class _NormalApproximation:
    """What the sites say of each unknown, if their counts and their catches were normal."""

    def __init__(self, parabolas: Tensor, caught: Tensor, groups: _Groups) -> None:
        self.information, self.weighted_estimate = parabolas[0], parabolas[1]
        self.caught = caught + 0.5  # so that an empty site has a logarithm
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
        self, intercept: Tensor, predictor: Tensor, rate_spread: Tensor, size: Tensor
    ) -> _NormalLikelihood:
        """A site's log catch varies with its N, by Poisson chance, and with its rate."""
        caught, sites = self.groups.total(self.caught), self.groups.sites
        estimate = caught * _p_seen(intercept) / self.groups.total(_p_seen(predictor))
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
        residual = pt.log(self.caught / (mean_population * _p_seen(predictor)))
        from_catch = elasticity * residual / variance
        information = self.information + elasticity**2 / variance
        return _NormalLikelihood(information, from_counts + from_catch)


def _elasticity(log_hazard: Tensor) -> Tensor:
    """About how fast the log catch rises with the log hazard.

    That is h / (exp(h) − 1), here with exp(h) expanded as far as h³.
    """
    hazard = pt.exp(log_hazard)
    return 1 / (1 + hazard / 2 + hazard**2 / 6)


def _evaluate_splines(splines: Tensor, x: Tensor, sites: int) -> Tensor:
    """Each site's spline at its own x, continued in a straight line beyond the knots.

    ``splines`` has the shape (4, pieces × sites), and holds a to d of each a·s³ + b·s² + c·s + d,
    where s is the distance from the start of the piece.
    """
    pieces = len(KNOTS) - 1
    inside = pt.clip(x, KNOTS[0], KNOTS[-1])
    from_first_knot = inside - KNOTS[0]
    piece = pt.clip(pt.floor(from_first_knot / _KNOT_SPACING).astype("int64"), 0, pieces - 1)
    s = from_first_knot - piece * _KNOT_SPACING

    flat_index = piece * sites + np.arange(sites)
    a, b, c, d = (splines[power][flat_index] for power in range(4))
    value = ((a * s + b) * s + c) * s + d
    slope = (3 * a * s + 2 * b) * s + c
    return value + slope * (x - inside)
