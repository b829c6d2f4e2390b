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
from bayesrecap.bayes.site_cells import SiteCells, cells_of, data_of, log_cells_at
from bayesrecap.bayes.site_priors import DEFAULTS, checked_priors
from bayesrecap.bayes.site_regression import Regressions, Variables, add_rates, draw_populations
from bayesrecap.bayes.site_scores import p_seen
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
    """The model for checked sites."""
    if any(isinstance(prior, str) for prior in survey.priors.values()):
        raise InputError("a PyMC prior is saved only in words; call build_sites_model with it")
    cells = cells_of(survey)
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
        make = _InModel(model, survey)
        expected = Regressions(survey, guide, pt).expected(make)
        mean_population, size = expected.population, expected.size

        # Each site's own hazard.
        departure = make.scored_normal("score", 0, expected.rate_spread, expected.departure, "site")
        log_hazard = expected.log_hazard + departure
        unseen = add_rates(make, survey, log_hazard, pt)

        # A binomial catch from a negative binomial N is negative binomial, with the same size.
        mean_catch = mean_population * p_seen(log_hazard, pt)
        caught = pm.NegativeBinomial("caught", mu=mean_catch, alpha=size, observed=n, dims="site")
        mean_missed = (n + size) * mean_population * unseen / (size + mean_catch)
        pm.Deterministic("N_expected", n + mean_missed, dims="site")
        mark_summed_out(caught, partial(_populations, survey))
        _counts(model, cells, caught, log_hazard, counts)
    return model


class _InModel(Variables):
    """Makes each variable in a PyMC model, which must be the current one."""

    def __init__(self, model: pm.Model, survey: Survey) -> None:
        self._model, self._coords = model, survey.coords

    def parameter(self, name: str, prior: Any, dim: str | None, scale: Any = 1) -> Tensor:
        labels = tuple(self._coords[dim]) if dim else ()
        parameter = Parameter(name, DEFAULTS[name], dim=dim, labels=labels)
        return add_parameter(self._model, parameter, prior)

    def normal(self, name: str, mu: Tensor, sigma: Tensor, dim: str | None) -> Tensor:
        return pm.Normal(name, mu, sigma, dims=dim)

    def derived(self, name: str, value: Tensor, dim: str | None) -> Tensor:
        return pm.Deterministic(name, value, dims=dim)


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


def _populations(
    survey: Survey, drawn: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """For `add_population`, whose draws may have come from other counts than the survey's."""
    size = size_from(drawn["N_spread"][..., None])
    mean = survey.mean_population(drawn, survey.group_of_site, survey.traits)
    caught = catch_behind(drawn["N_expected"], size, drawn["p_unseen"] * mean / (mean + size))
    return {"N": draw_populations(survey, caught, drawn, rng)}
