"""Abundance as the response of a regression, and the PyMC model of many sites."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.optimize import minimize

import bayesrecap as br
from bayesrecap.bayes.site_priors import prior_of_log_hazard
from bayesrecap.bayes.survey import survey_of

from every_scheme import simulated_streams
from helpers import ROOT

SITES, TABLE = simulated_streams()
FORMULA = "~ habitat + year"


@cache
def streams():
    return br.fit_sites(br.Removal(), SITES, covariates=TABLE, abundance=FORMULA, seed=1)


@pytest.fixture
def _uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def test_slopes_and_predictions_agree_with_a_poisson_regression(cli, write):
    """The simulated sites differ only by chance, so each pass's catch is Poisson."""
    catches = np.array(list(SITES.values()))
    x = np.column_stack([np.ones(16), np.equal(TABLE["habitat"], "riffle"), TABLE["year"]])
    x[:, 2] -= 2018

    def deviance(both):
        log_escape = -np.exp(x @ both[3:])[:, None]
        mean = np.exp(x @ both[:3])[:, None] * np.exp(log_escape * np.arange(3))
        return -stats.poisson.logpmf(catches, mean * -np.expm1(log_escape)).sum()

    level, *slopes = minimize(deviance, [5, 0, 0, 0, 0, 0]).x[:3]
    fitted = streams()
    effect = fitted["abundance_effect"]
    assert (fitted.status, effect.coords) == ("ok", {"term": ("habitat = riffle", "year")})
    assert np.all(np.abs(effect.estimate - slopes) < [0.03, 0.007])
    lower, upper = effect.interval()
    assert np.all((lower < [-0.7, -0.1]) & (upper > [-0.7, -0.1]))

    predicted = fitted.predict({"habitat": "pool", "year": [2018, 2030]})
    assert predicted.estimate[0] == pytest.approx(np.exp(level), rel=0.04)
    assert predicted.site_lower[0] <= stats.poisson.ppf(0.025, np.exp(level)) < predicted.lower[0]
    assert predicted.status.tolist() == ["ok", "weak"]
    with pytest.raises(br.InputError, match=r"'glide'.*choose from pool, riffle"):
        fitted.predict({"habitat": "glide", "year": 2018})

    frame = pd.DataFrame(catches, columns=["pass1", "pass2", "pass3"]).assign(
        site=range(16), **TABLE
    )
    path = write(frame.to_csv(index=False))
    rows = cli.rows("sites", path, "--by", "site", "--formula", f"N {FORMULA}")
    assert [row["estimate"] for row in rows[-2:]] == effect.estimate.tolist()
    assert rows[-1]["at"] == {"term": "year"}


@pytest.mark.slow
@pytest.mark.usefixtures("_uncompiled")
def test_the_draws_belong_to_the_model_even_after_saving(tmp_path):
    streams().save(tmp_path / "streams.nc")
    fitted = br.load(tmp_path / "streams.nc")
    idata, quiet = fitted.idata, {"model": fitted.model, "progressbar": False}
    thinned = idata.isel(draw=slice(25))
    predicted = pm.sample_posterior_predictive(thinned, random_seed=1, **quiet)
    counts = predicted["posterior_predictive"]["counts"].mean(["chain", "draw"])
    np.testing.assert_allclose(counts.sum("site"), np.sum(list(SITES.values()), axis=0), rtol=0.06)

    terms = pm.compute_log_likelihood(thinned, extend_inferencedata=False, **quiet)
    escape = idata["posterior"]["p_unseen"][0, 0].to_numpy()[:, None] ** (np.arange(3) / 3)
    expected = [
        stats.multinomial.logpmf(passes, sum(passes), shares / shares.sum())
        for passes, shares in zip(SITES.values(), escape, strict=True)
    ]
    np.testing.assert_allclose(terms["counts"][0, 0], expected, atol=1e-3)
    new = {"habitat": ["riffle"], "year": [2016]}
    pd.testing.assert_frame_equal(fitted.predict(new), streams().predict(new))


@pytest.mark.slow
def test_capture_histories_and_priors():
    rng, cover = np.random.default_rng(1), np.linspace(0, 80, 8)
    sizes = rng.poisson(60 * np.exp(0.015 * cover))
    captures = [rng.random((n, 3 + i % 2)) < 0.3 for i, n in enumerate(sizes)]
    sites = {i: br.Histories(x[x.any(axis=1)]) for i, x in enumerate(captures)}
    options = {"covariates": {"cover": cover}, "abundance": "~ cover", "rate": "~ 1"}
    priors = {"N": br.Between(20, 500), "abundance_effect": br.Normal(0, 0.02)}
    fitted = br.fit_sites(br.Closed("M0"), sites, priors=priors, seed=1, **options)
    lower, upper = fitted["abundance_effect"].interval()
    assert 0.005 < lower[0] < 0.015 < upper[0] < 0.025
    assert "slope" not in fitted.quantities

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        prior = pm.sample_prior_predictive(400, model=fitted.model, random_seed=1)
    assert stats.kstest(prior["prior"]["abundance_effect"].values.ravel() / 0.02, "norm")[1] > 0.01
    log_mean = (np.log(prior["prior"]["N_mean"].values.ravel()) - np.log(100)) * 1.96 / np.log(5)
    assert stats.kstest(log_mean, "norm").pvalue > 0.01
    first_site = prior["prior_predictive"].isel(site=0)
    assert np.array_equal(first_site["counts"][..., :3].sum("cell"), first_site["caught"])


@pytest.mark.usefixtures("_uncompiled")
def test_new_counts_give_the_likelihood_of_those_counts():
    model = br.build_sites_model(br.Removal(), {"a": [68, 17, 5], "b": [40, 22]})
    pm.set_data({"observed_counts": [[30, 20, 9], [12, 3, 0]]}, model=model)
    outputs = [model.logp(model["counts"]), *model.replace_rvs_by_values([model["p_unseen"]])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    total, (a, b) = evaluate(model.initial_point())
    shares = a ** (np.arange(3) / 3)
    first = stats.multinomial.logpmf([30, 20, 9], 59, shares / shares.sum())
    assert total == pytest.approx(first + stats.binom.logpmf(12, 15, 1 / (1 + b**0.5)), abs=1e-3)


@pytest.mark.usefixtures("_uncompiled")
def test_sites_that_were_saved_without_their_counts_still_have_a_model():
    old = br.load(ROOT / "tests" / "saved" / "format-2-site-groups.nc")
    options = {"model": old.model, "extend_inferencedata": False, "progressbar": False}
    terms = pm.compute_log_likelihood(old.idata, **options)["counts"]
    escape = old.idata["posterior"]["p_unseen"][0, 0, 0].item() ** (np.arange(3) / 3)
    assert terms[0, 0, 0] == pytest.approx(np.log(escape / escape.sum()) @ [68, 17, 5], abs=1e-3)


def test_a_prior_for_p_keeps_its_range():
    survey = replace(survey_of(br.Removal(), SITES, None, None), priors={"p": br.Beta(8, 12)})
    prior = prior_of_log_hazard(survey)
    p = -np.expm1(-np.exp(stats.norm.interval(0.95, prior.mu, prior.sigma)) / 3)
    np.testing.assert_allclose(p, stats.beta.interval(0.95, 8, 12), rtol=0.005)


def test_a_table_is_matched_by_its_column_of_sites_and_the_rate_follows_the_formula():
    table = pd.DataFrame({"site": list(SITES), **TABLE, "depth": np.arange(16) % 5}).iloc[::-1]
    survey = survey_of(br.Removal(), SITES, None, table.reset_index(drop=True), None, "~ habitat")
    assert survey.traits["habitat"].tolist() == TABLE["habitat"]
    assert list(survey.covariates) == ["habitat = riffle", "year (per SD)", "depth (per SD)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"abundance": "~ depth"}, "names 'depth', but the covariates are habitat, year"),
        ({"abundance": "~ habitat", "groups": TABLE["habitat"]}, "repeats the groups"),
        ({"priors": {"abundance_effect": br.Normal(0, 1)}}, "the parameters are N, p"),
        ({"priors": {"N": br.Flat()}}, "must be a range"),
        ({"priors": {"p": br.Normal(0, 1)}}, "give Beta"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(br.InputError, match=message):
        br.fit_sites(br.Removal(), SITES, covariates=TABLE, **options)


def test_a_table_that_may_name_its_sites_is_never_matched_by_position():
    def habitats(sites, reach):
        table = {"reach": reach, "habitat": ["pool", "riffle", "riffle", "glide"]}
        survey = survey_of(
            br.Removal(), dict.fromkeys(sites, (9, 4)), None, table, None, "~habitat"
        )
        assert list(survey.covariates) == ["habitat = pool", "habitat = riffle"]
        return survey.traits["habitat"][0]

    assert habitats("abcd", list("dcba")) == "glide"
    assert habitats([1, 2, 3, 4], [1, 2, 3, 4]) == "pool"
    with pytest.raises(br.InputError, match="has no row for 'b'"):
        habitats("abcd", list("dcBa"))
    with pytest.raises(br.InputError, match="in another order"):
        habitats([1, 2, 3, 4], [4, 3, 2, 1])


@pytest.mark.usefixtures("_uncompiled")
def test_an_offset_makes_the_expected_n_proportional_to_area():
    sites, areas = {"a": [9, 4], "b": [30, 11], "c": [50, 22]}, {"area": [1.0, 4.0, 16.0]}
    options = {"covariates": areas, "abundance": "~ offset(log(area))"}
    model = br.build_sites_model(br.Removal(), sites, **options)
    size, success = model["caught"].owner.op.dist_params(model["caught"].owner)
    mean = size * (1 - success) / success / (1 - model["p_unseen"]) / model["N_mean"]
    np.testing.assert_allclose(pm.draw(mean, random_seed=1), [1 / 4, 1, 4], rtol=1e-5)
    assert "slope" not in model.named_vars
    survey = survey_of(br.Removal(), sites, None, areas, None, options["abundance"])
    drawn = {"N_mean": np.full((1, 1), 60.0), "N_spread": np.ones((1, 1))}
    assert survey.mean_population(drawn, [0], {"area": np.array([8.0])}) == pytest.approx(120)
