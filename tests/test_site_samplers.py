"""Importance sampling of many sites, against brute force and against the PyMC model."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.bayes import site_importance, site_sampling

from helpers import A
from sampled import assert_follows

PASSES = {"a": [68, 17, 5], "b": [40, 22], "c": [0, 0, 0], "d": [9, 11, 4], "e": [900, 410, 160]}


def catches(*pairs):
    return {i: {"unmarked": unmarked, "red": red} for i, (unmarked, red) in enumerate(pairs)}


@pytest.mark.parametrize("nodes", [8, 3])
def test_the_draws_are_those_of_the_prior_that_give_the_data(nodes, monkeypatch):
    """Rough integrals, with three nodes, must change nothing either."""
    monkeypatch.setattr(site_importance, "_NODES", nodes)
    rng, many = np.random.default_rng(1), 400_000
    unmarked, red = np.array([[9, 4, 0], [3, 0, 0]])
    spread = np.abs(rng.normal(0, [0.5, 1.5], (many, 2)))
    size = 1 / (spread[:, 1:] ** 2 + 1e-6)
    mean = 20 * 4 ** (rng.normal(size=(many, 1)) / stats.norm.ppf(0.975))
    population = rng.poisson(rng.gamma(size, mean / size, (many, 3)))
    hazard = np.exp(rng.normal(rng.normal(-1, 1.5, (many, 1)), spread[:, :1], (many, 3)))
    seen = -np.expm1(-hazard)
    chance = stats.binom.pmf(unmarked + red, population, seen)
    chance = (chance * stats.binom.pmf(red, unmarked + red, seen / 2)).prod(axis=1)

    sites = catches(*zip(unmarked, red, strict=True))
    fitted = br.fit_sites(A, sites, priors={"N": br.Between(5, 80)}, draws=20_000, seed=1)
    assert fitted.sampler == "importance"
    drawn = {name: np.concatenate(x) for name, x in fitted.idata["posterior"].data_vars.items()}
    ours = np.column_stack([drawn[x] for x in ("N", "rate", "rate_spread", "N_spread", "N_mean")])
    brute, weight = np.hstack([population, hazard, spread, mean]), chance / chance.sum()
    for point in np.quantile(ours, [0.05, 0.5, 0.95], axis=0):
        expected = weight @ (brute <= point)
        error = np.sqrt(expected * (1 - expected) * (weight @ weight + 2 / len(ours)))
        assert np.all(np.abs(np.mean(ours <= point, axis=0) - expected) < 4 * error)


@pytest.mark.slow
@pytensor.config.change_flags(mode="FAST_COMPILE")
@pytest.mark.parametrize(
    "options",
    [
        {"effort": [1, 2, 1, 4, 9], "groups": list("xxyyx")},
        {"priors": {"N": br.Between(20, 500), "abundance_effect": br.Normal(0, 0.02)}},
    ],
)
def test_the_draws_have_the_density_and_the_variables_of_the_pymc_model(options):
    table = {"depth": [10, 20, 45, 30, 80]}
    fitted = br.fit_sites(
        br.Removal(), PASSES, covariates=table, abundance="~ depth", seed=1, **options
    )
    model, posterior = fitted.model, fitted.idata["posterior"]
    derived = [x for x in model.deterministics if x.name != "N_expected"]
    assert set(posterior.data_vars) == {x.name for x in (*model.free_RVs, *derived)} | {"N"}
    outputs = [model.logp(), *model.replace_rvs_by_values(derived)]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars)
    gaps = []
    for draw in range(6):
        at = {name: x[0, draw].to_numpy() for name, x in posterior.data_vars.items()}
        at |= {f"{name}_log__": np.log(at[name]) for name in ("rate_spread", "N_spread")}
        log_density, *values = evaluate({x.name: at[x.name] for x in model.value_vars})
        gaps.append(log_density - fitted.idata["sample_stats"]["lp"][0, draw].item())
        for variable, value in zip(derived, values, strict=True):
            np.testing.assert_allclose(at[variable.name], value, rtol=1e-5)
    assert np.ptp(gaps) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "sites",
    [
        catches((80, 12), (21, 0), (0, 0), (25, 5)),
        catches((5, 0), (9, 0), (12, 0), (3, 0)),
        catches((800_000, 120_000), (60_000, 7000), (950_000, 190_000), (70_000, 9000)),
    ],
    ids=["sparse", "no marks", "huge"],
)
def test_nuts_agrees(sites):
    by_nuts = br.fit_sites(A, sites, sampler="nuts", seed=1)
    fitted = br.fit_sites(A, sites, draws=40_000, seed=1)
    assert (by_nuts.sampler, fitted.sampler) == ("nuts", "importance")
    assert by_nuts.status == fitted.status != "failed"
    assert "energy" in by_nuts.idata["sample_stats"]
    theirs, ours = (x.idata["posterior"].isel(site=1) for x in (by_nuts, fitted))
    for name in ("N", "rate", "N_mean", "N_spread", "rate_spread"):
        assert_follows(theirs[name], stats.ecdf(np.ravel(ours[name])).cdf.evaluate)


@pytest.fixture
def nuts_calls(monkeypatch):
    """The draws that each run of NUTS is asked for. The first fails, and none is really run."""
    calls = []

    def by_nuts(survey, draws, seed, accept):
        calls.append(draws)
        return {}, "R-hat" * (len(calls) == 1)

    monkeypatch.setattr(site_sampling, "_by_nuts", by_nuts)
    return calls


def test_nuts_takes_over_from_uneven_weights(nuts_calls, monkeypatch):
    monkeypatch.setattr(site_importance, "_PILOTS", 0)
    monkeypatch.setattr(site_importance, "_SPREAD_STEPS", (30,))  # far from the posterior
    failed = br.fit_sites(br.Removal(), PASSES, sampler="importance", draws=800, seed=1)
    assert (failed.status, nuts_calls) == ("failed", [])
    assert "weights are worth" in failed.note
    assert br.fit_sites(br.Removal(), PASSES, draws=800, seed=1).status == "ok"
    assert nuts_calls == [800, 1600]


def test_nuts_takes_a_pymc_prior_and_a_model_with_many_parameters(nuts_calls):
    priors = {"rate_spread": pm.Exponential.dist(3)}
    with pytest.raises(br.InputError, match="needs plain priors"):
        br.fit_sites(br.Removal(), PASSES, priors=priors, sampler="importance")
    br.fit_sites(br.Removal(), PASSES, priors=priors)
    br.fit_sites(br.Removal(), dict.fromkeys(range(25), (9, 4)), groups=range(25), draws=500)
    assert nuts_calls == [4000, 8000, 500]


def test_too_few_draws_fail_and_a_seed_repeats(nuts_calls):
    one, other = (br.fit_sites(br.Removal(), PASSES, draws=50, seed=3) for _ in range(2))
    assert (one.status, one.draws["a"].shape, nuts_calls) == ("failed", (4, 13), [])
    assert one.idata["posterior"].equals(other.idata["posterior"])


def test_a_fit_and_a_comparison_load_no_heavy_library():
    script = (
        f"import sys, bayesrecap as br; fitted = br.fit_sites(br.Removal(), {PASSES}, seed=1); "
        "fitted.compare('a', 'b'); repr(fitted); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pymc", "pytensor", "arviz", "xarray"} & set(loaded)
