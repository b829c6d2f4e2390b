"""Many sites in one PyMC model: each has its own N, and their trapping rates are partly pooled."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesrecap.bayes.compiled import identity_of_array, identity_of_prior
from bayesrecap.bayes.distributions import SimulatedCounts
from bayesrecap.bayes.graph import add_parameter
from bayesrecap.bayes.missed import draw_missed
from bayesrecap.bayes.site_cells import SiteCells, cells_of, data_of, log_cells_at
from bayesrecap.bayes.site_priors import (
    DEFAULTS,
    TYPICAL_CATCH,
    checked_priors,
    prior_of_log_hazard,
    prior_of_mean,
)
from bayesrecap.bayes.site_scores import Groups, NormalApproximation, p_seen, scored_normal
from bayesrecap.bayes.summed_out import catch_behind, mark_summed_out
from bayesrecap.bayes.survey import Survey, size_from, survey_of
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.theta import Parameter


def build_sites_model(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    groups: Any = None,
    abundance: str | None = None,
    rate: str | None = None,
    priors: Mapping[str, Any] | None = None,
) -> pm.Model:
    """The PyMC model behind `fit_sites`, with each N summed out.

    Parameters
    ----------
    scheme, sites, effort, covariates, groups, abundance, rate, priors
        As for `fit_sites`.

    Returns
    -------
    pymc.Model

    Notes
    -----
    An animal stays uncaught with probability ``p_unseen`` = exp(−rate · effort · duration). Log
    ``rate`` is normal about a line in the covariates, with SD ``rate_spread``. The sites' N are
    negative binomial with mean ``N_mean`` and coefficient of variation about ``N_spread``. Each of
    the ``groups`` has its own ``N_mean`` and its own intercept, ``log_hazard``. With an
    ``abundance`` formula, a site's mean is ``N_mean`` times exp(its terms · ``abundance_effect``).

    `add_population` puts each N back into draws from this model.

    Examples
    --------
    >>> import bayesrecap as br
    >>> model = build_sites_model(br.Removal(), {"upper": [68, 17, 5], "lower": [4, 2, 0]})
    >>> model.coords["site"]
    ('upper', 'lower')
    """
    survey = survey_of(scheme, sites, effort, covariates, groups, abundance, rate)
    return model_of_sites(replace(survey, priors=checked_priors(survey, priors)))


def model_of_sites(survey: Survey) -> pm.Model:
    """The model for checked sites. A site's hazard is −log p0, its rate times its exposure."""
    if any(isinstance(prior, str) for prior in survey.priors.values()):
        raise InputError("a PyMC prior is saved only in words; call build_sites_model with it")
    cells, groups = cells_of(survey), Groups(survey)
    log_exposure = np.log(survey.exposure)
    offset = log_exposure - log_exposure.mean()

    coords = {**survey.coords, "cell": cells.labels}
    with pm.Model(coords={dim: labels for dim, labels in coords.items() if labels}) as model:
        counts, guide = (
            pt.specify_shape(pm.Data(name, values, dims=dims), values.shape)
            for (name, values), dims in zip(
                data_of(survey, cells).items(), [("site", "cell"), None], strict=True
            )
        )
        counts = counts.astype("int64")
        n = (counts * cells.animals).sum(axis=-1)
        approximate = NormalApproximation(guide, groups)

        # How much the sites of a group differ.
        rate_spread = _parameter(model, survey, "rate_spread")
        size = size_from(_parameter(model, survey, "N_spread"))

        # The regression of the log hazard. Its intercept is for a site with the typical effort.
        if survey.covariates:
            slope = _parameter(model, survey, "slope", "covariate")
            offset = offset + (slope * np.transpose(list(survey.covariates.values()))).sum(axis=-1)
        of_intercept, prior = (
            approximate.intercept(offset, rate_spread),
            prior_of_log_hazard(survey),
        )
        intercept = scored_normal("hazard_score", prior.mu, prior.sigma, of_intercept, groups.dim)
        intercept = pm.Deterministic("log_hazard", intercept, dims=groups.dim)
        predictor = groups.at_sites(intercept) + offset

        # The regression of abundance. The typical catch is known far better than N or the rate, so
        # it is what is sampled.
        effect = _abundance_effect(model, survey)
        mu, sigma = TYPICAL_CATCH.mu, TYPICAL_CATCH.sigma
        if stated := prior_of_mean(survey.priors):
            mu, sigma = stated.mu + pt.log(p_seen(intercept)), stated.sigma
        of_catch = approximate.log_typical_catch(intercept, predictor, effect, rate_spread, size)
        typical_catch = pt.exp(scored_normal("catch_score", mu, sigma, of_catch, groups.dim))
        typical_catch = pm.Deterministic("typical_catch", typical_catch, dims=groups.dim)
        group_mean = pm.Deterministic("N_mean", typical_catch / p_seen(intercept), dims=groups.dim)
        mean_population = groups.at_sites(group_mean) * effect

        # Each site's own hazard.
        of_effects = approximate.site_effects(predictor, mean_population, size)
        log_hazard = predictor + scored_normal("score", 0, rate_spread, of_effects, dims="site")
        pm.Deterministic("rate", pt.exp(log_hazard) / survey.exposure, dims="site")
        unseen = pm.Deterministic("p_unseen", pt.exp(-pt.exp(log_hazard)), dims="site")

        # A binomial catch from a negative binomial N is negative binomial, with the same size.
        mean_catch = mean_population * p_seen(log_hazard)
        caught = pm.NegativeBinomial("caught", mu=mean_catch, alpha=size, observed=n, dims="site")
        mean_missed = (n + size) * mean_population * unseen / (size + mean_catch)
        pm.Deterministic("N_expected", n + mean_missed, dims="site")
        mark_summed_out(caught, partial(draw_populations, survey))
        _counts(model, cells, caught, log_hazard, counts)
    return model


def _parameter(model: pm.Model, survey: Survey, name: str, dim: str | None = None) -> Tensor:
    labels = tuple(survey.coords[dim]) if dim else ()
    parameter = Parameter(name, DEFAULTS[name], dim=dim, labels=labels)
    return add_parameter(model, parameter, survey.priors.get(name, parameter.prior))


def _abundance_effect(model: pm.Model, survey: Survey) -> Tensor:
    """Each site's expected N, over that of the average site."""
    offset = survey.abundance_design.offset_at(survey.traits)
    if not survey.abundance_columns:
        return np.exp(offset)
    design = np.transpose(list(survey.abundance_columns.values()))
    if "abundance_effect" in survey.priors:
        slopes = _parameter(model, survey, "abundance_effect", "term")
    else:
        # Sampled for each SD, so that a slope for each metre or year starts at a sensible size.
        per_sd = pm.Normal("abundance_score", 0, DEFAULTS["abundance_effect"].sigma, dims="term")
        slopes = pm.Deterministic("abundance_effect", per_sd / design.std(axis=0), dims="term")
    return pt.exp(offset + (slopes * design).sum(axis=-1))


def _counts(
    model: pm.Model, cells: SiteCells, caught: Tensor, log_hazard: Tensor, counts: Tensor
) -> None:
    """Each site's counts, given its catch."""
    # Shared, since a constant of this size would be slow to compile.
    splines = pytensor.shared(cells.splines, name="splines", shape=cells.splines.shape)
    log_cells, dims = log_cells_at(splines, cells.design, log_hazard, pt), ("site", "cell")
    if cells.is_table:
        share = pt.special.softmax(log_cells, axis=-1)
        pm.Multinomial("counts", caught, share, observed=counts, dims=dims)
    else:
        simulated = SimulatedCounts(cells.simulate).draw(log_cells, caught, log_hazard[:, None])
        model.register_rv(simulated, "counts", observed=counts, dims=dims)


def identity_of_sites(survey: Survey, cells: SiteCells) -> Hashable:
    """Equal for two surveys whose models differ only in their ``pm.Data``."""
    columns = *survey.covariates.values(), *survey.abundance_columns.values()
    offset = survey.abundance_design.offset_at(survey.traits)
    arrays = offset, survey.exposure, survey.group_of_site, cells.design, cells.splines, *columns
    names = *map(tuple, survey.coords.values()), tuple(cells.labels)
    priors = ((name, identity_of_prior(prior)) for name, prior in survey.priors.items())
    return *map(identity_of_array, arrays), *names, *priors


def draw_populations(
    survey: Survey, drawn: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """Each site's N, for each of the model's draws. Those have the shape (chain, draw, ...)."""
    size, unseen = size_from(drawn["N_spread"][..., None]), drawn["p_unseen"]
    mean = survey.mean_population(drawn, survey.group_of_site, survey.traits)
    caught = catch_behind(drawn["N_expected"], size, unseen * mean / (mean + size))
    # A negative binomial N, thinned by p0, leaves a negative binomial number missed.
    odds = np.log(mean * unseen + 1e-300) - np.log(size + mean * (1 - unseen))
    return {"N": (caught + draw_missed(caught + size, odds, rng)).astype(np.int64)}
