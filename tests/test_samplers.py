"""Marginal models under other samplers, N put back, and compiling once."""

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import bayesrecap as br
from bayesrecap.bayes.compiled import identity_of_prior, identity_of_scheme

from every_scheme import STUDIES, simulated_streams
from helpers import A
from sampled import assert_follows, sample

CATCH = {"unmarked": 80, "red": 12}
DETECTORS = ("multi", "proximity")


def marginal_model(name):
    if name == "sites":
        sites, table = simulated_streams(sites=4)
        sites[0] = sites[0][:2]
        return br.build_sites_model(br.Removal(), sites, covariates=table, abundance="~ habitat")
    if name in DETECTORS:
        grid = br.Traps.grid(5, 5, 20)
        data = br.density.simulate_detections(grid, 20, g0=0.3, sigma=15, occasions=4, seed=1)
        return br.density.fit_spatial(data, detector=name, draws=16, seed=1).model
    return br.build_model(*STUDIES[name], marginal=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*STUDIES, "sites", *DETECTORS])
def test_jax_gets_the_gradient_of_every_marginal_model(name):
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    model = marginal_model(name)
    logp = get_jaxified_logp(model)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        start = list(model.initial_point().values())
    both, rng = jax.jit(jax.value_and_grad(logp)), np.random.default_rng(1)
    for spread in (0, 1, 3):
        point = [x + spread * rng.standard_normal(x.shape) for x in start]
        step = [1e-6 * rng.standard_normal(x.shape) for x in start]
        above, below = (
            both([x + k * d for x, d in zip(point, step, strict=True)])[0] for k in (1, -1)
        )
        slope = sum(np.sum(g * d) for g, d in zip(both(point)[1], step, strict=True))
        assert np.isfinite(slope)
        assert float(2 * slope) == pytest.approx(float(above - below), rel=1e-3, abs=1e-9)


@pytest.mark.slow
def test_numpyro_agrees_with_the_exact_fit():
    pytest.importorskip("numpyro")
    model = br.build_model(A, CATCH, marginal=True)
    idata = br.add_population(
        sample(model, nuts_sampler="numpyro", chains=1, draws=4000), model, seed=1
    )
    assert_follows(idata["posterior"]["N"], br.fit(A, CATCH).cdf)


@pytest.mark.slow
def test_n_is_put_back_for_the_data_that_nutpie_was_given():
    priors = {"N": br.Between(100, 900)}
    model = br.build_model(br.Removal(), [9, 4, 2], priors=priors, marginal=True, name="a")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        compiled = nutpie.compile_pymc_model(model)
    compiled = compiled.with_data(**{"a::observed_counts": [130, 85, 61]})
    idata = br.add_population(nutpie.sample(compiled, seed=1, progress_bar=False), model, seed=1)
    exact = br.fit(br.Removal(), [130, 85, 61], priors=priors)
    assert_follows(idata["posterior"]["a::N"], exact.cdf)


def draws_of(model, values):
    """A trace with the model's deterministic variables, at these draws of its free ones."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        derived = pm.compute_deterministics(values, model=model, progressbar=False)
    return {"posterior": derived.assign(values)}


@pytest.mark.parametrize("prior", [br.Reciprocal(), br.Flat(), br.Between(100, 400)], ids=str)
def test_n_is_put_back_under_each_prior(prior):
    model = br.build_model(A, CATCH, priors={"N": prior}, marginal=True)
    coords = {"chain": range(2), "draw": range(500)}
    values = xr.Dataset({"p": (tuple(coords), np.full((2, 500), 0.7))}, coords)
    draws = br.add_population(draws_of(model, values), model, seed=1)["posterior"]["N"]
    sizes = np.arange(92, 1000)
    weights = {"1/N": 1 / sizes, "flat": 1}.get(str(prior))
    if weights is None:
        weights = stats.nbinom.pmf(sizes, prior.r, -np.expm1(prior.log_c))
    mass = weights * stats.binom.pmf(92, sizes, 0.3)
    assert_follows(draws, lambda n: mass[sizes <= n].sum() / mass.sum())


def test_n_is_put_back_with_covariates():
    post = br.fit(*STUDIES["Mt with covariates"], seed=1, draws=1000)
    model = br.build_model(post.scheme, post.data, marginal=True)
    idata = {
        "posterior": xr.Dataset(dict(post.idata["posterior"].data_vars)).drop_vars(["N", "missed"])
    }
    posterior = br.add_population(idata, model, seed=2)["posterior"]
    assert np.array_equal(posterior["N"], post.caught + posterior["missed"].sum("missed_dim_0"))
    assert_follows(posterior["N"], post.cdf)


def test_draws_of_another_model_are_refused():
    idata = br.fit(A, CATCH, draws=16).idata
    with pytest.raises(br.InputError, match="no N that was summed out"):
        br.add_population(idata, br.build_model(A, CATCH))
    with pytest.raises(br.InputError, match="have no 'b::p_unseen'"):
        br.add_population(idata, br.build_model(A, CATCH, marginal=True, name="b"))


@pytest.mark.slow
def test_nuts_compiles_once_for_many_data_sets_and_agrees_with_the_exact_fit(monkeypatch):
    first = br.fit(A, CATCH, sampler="nuts", seed=1)
    monkeypatch.delattr(nutpie, "compile_pymc_model")
    for catch in ({"unmarked": 8000, "red": 300}, {"unmarked": 30, "red": 9}, CATCH):
        post = br.fit(br.SelfMarking({"red": 1}), catch, sampler="nuts", seed=1)
        assert (post.sampler, post.status) == ("nuts", "ok")
        assert_follows(post.draws["N"], br.fit(A, catch).cdf)
    assert np.array_equal(post.draws["N"], first.draws["N"])


def test_models_that_differ_are_never_taken_for_one_another():
    schemes = [family.bind(data) for family, data in STUDIES.values()]
    schemes += [br.SelfMarking("B"), br.Removal().bind(br.Passes([9, 4, 2], effort=[1, 1, 2]))]
    assert len(set(map(identity_of_scheme, schemes))) == len(schemes)
    priors = [br.Beta(2, 3), pm.Beta.dist(2, 3), pm.Beta.dist(2, 4), pm.Kumaraswamy.dist(2, 3)]
    priors += [pm.Beta.dist(pytensor.shared(x), 3) for x in (2.0, 2.0)]
    assert len(set(map(identity_of_prior, priors))) == len(priors)
    assert identity_of_prior(pm.Beta.dist(2, 3)) == identity_of_prior(priors[1])
