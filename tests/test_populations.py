"""Models with N free mix under a plain pm.sample(), however they are put together."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import betaln, gammaln, logsumexp

import bayesrecap as br
from bayesrecap.bayes.conditional import Conditional

from every_scheme import STUDIES, simulated_streams
from helpers import A
from sampled import assert_follows, sample

CATCH, PASSES = {"unmarked": 80, "red": 12}, [130, 85, 61]
SHORT = {"chains": 2, "tune": 500, "draws": 750}
LEAST_ESS = 300  # twice the share that 400 of 4,000 would be


def two_surveys(priors=None):
    with pm.Model() as model:
        br.build_model(A, CATCH, priors=priors, name="a")
        br.build_model(br.Removal(), PASSES, priors={"N": model["a::N"]}, name="b")
    return model


def log_posterior_of_shared(sizes):
    """1/N times both multinomials, each integrated over its own p on a grid or in closed form."""
    q = (np.arange(4000) + 0.5)[:, None] / 4000  # p = 1 − q² makes its Beta(1, 1/2) prior uniform
    p = 1 - q**2
    marking = (sizes - 92) * np.log(p) + 80 * np.log(1 - p**2) + 24 * np.log(1 - p)
    removal = betaln(276 + 1, 85 + 2 * 61 + 3 * (sizes - 276) + 1)
    ways = 2 * gammaln(sizes + 1) - gammaln(sizes - 91) - gammaln(sizes - 275)
    log_mass = ways + logsumexp(marking, axis=0) + removal - np.log(sizes)
    return log_mass - logsumexp(log_mass)


def test_a_shared_n_has_the_product_of_both_multinomials_and_starts_above_both_catches():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = two_surveys()
        logp, start = model.compile_logp(model.observed_RVs), model.initial_point()
    assert [x.name for x in model.free_RVs] == ["a::p", "a::N", "b::p"]
    assert start["a::N"] > sum(PASSES)
    marking = stats.multinomial.logpmf([400 - 92, 80, 12], 400, [0.5, 0.375, 0.125])
    removal = stats.multinomial.logpmf([*PASSES, 400 - 276], 400, [0.5, 0.25, 0.125, 0.125])
    assert logp({"a::N": 400, "a::p_logodds__": 0.0, "b::p_logodds__": 0.0}) == pytest.approx(
        marking + removal
    )


@pytest.mark.parametrize("prior", [None, pm.Poisson.dist(300), pm.NegativeBinomial.dist(300, 5)])
def test_proposals_of_a_shared_n_are_close_to_its_distribution(prior):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = two_surveys(None if prior is None else {"N": prior})
        point = {**model.initial_point(), "a::p_logodds__": 1.1, "b::p_logodds__": -0.7}
        logp, given = model.compile_logp(), Conditional(model, [model["a::N"]], [1])(point)
    missed = np.arange(40, 200)
    true = np.array([logp({**point, "a::N": 276 + x}) for x in missed])
    proposed = np.exp([given.log_probability(np.array([x])) for x in missed])
    assert np.minimum(np.exp(true - logsumexp(true)), proposed).sum() > 0.8


@pytest.mark.slow
def test_a_shared_n_mixes_in_new_processes_and_agrees_with_the_sum_by_brute_force():
    posterior = sample(two_surveys(), cores=2, mp_ctx="spawn", **SHORT)["posterior"]
    draws, sizes = posterior["a::N"].to_numpy(), np.arange(276, 2500)
    mass = np.exp(log_posterior_of_shared(sizes))
    assert np.array_equal(draws, posterior["b::N"])
    assert az.ess(draws) >= LEAST_ESS
    assert_follows(draws, lambda n: mass[sizes <= n].sum())


@pytest.mark.slow
def test_covariates_mix():
    post = br.fit(*STUDIES["covariates"], seed=1)
    posterior = sample(post.model, **SHORT)["posterior"]
    assert (
        min(float(x.min()) for x in az.ess(posterior, var_names=["N", "p", "slope"]).values())
        >= LEAST_ESS
    )
    assert_follows(posterior["N"], post.cdf)


@pytest.mark.slow
@pytest.mark.parametrize("as_vector", [False, True])
def test_a_regression_written_by_hand_mixes_and_agrees_with_the_marginal_likelihood(as_vector):
    sites, table = simulated_streams(sites=4, p=0.25)
    is_riffle = np.array(table["habitat"]) == "riffle"
    with pm.Model() as model:
        level, slope, p = pm.Normal("level", 4, 1), pm.Normal("slope", 0, 1), pm.Beta("p", 1, 1)
        mean = pm.math.exp(level + slope * is_riffle)
        sizes = pm.Poisson("N", mean) if as_vector else [pm.Poisson.dist(mean[i]) for i in sites]
        for i, passes in sites.items():
            br.build_model(br.Removal(), passes, priors={"N": sizes[i], "p": p}, name=f"site{i}")
    posterior = sample(model, **SHORT)["posterior"]
    assert min(float(x.min()) for x in az.ess(posterior).values()) >= LEAST_ESS

    # With a Poisson N, each pass's catch is Poisson.
    axes = np.linspace(4, 7.5, 281), np.linspace(-1.6, 0.2, 61), np.linspace(0.005, 0.6, 240)
    level, slope, p = np.meshgrid(*axes, indexing="ij", sparse=True)
    log_mass = stats.norm.logpdf(level, 4) + stats.norm.logpdf(slope)
    for passes, riffle in zip(sites.values(), is_riffle, strict=True):
        for j, catch in enumerate(passes):
            log_mean = level + slope * riffle + np.log(p) + j * np.log1p(-p)
            log_mass = log_mass + catch * log_mean - np.exp(log_mean)
    mass = np.exp(log_mass - logsumexp(log_mass)).sum(axis=(1, 2))
    assert_follows(posterior["level"], lambda x: np.interp(x, axes[0], mass.cumsum() - mass / 2))


def test_n_must_be_a_whole_number_of_the_model():
    with pm.Model() as model:
        br.build_model(A, CATCH, name="a")
        for name, wrong in enumerate([model["a::p"], pm.Poisson("sizes", 300, shape=2)]):
            with pytest.raises(br.InputError, match="one whole number"):
                br.build_model(br.Removal(), PASSES, priors={"N": wrong}, name=str(name))
        with pytest.raises(br.InputError, match="sums out only"):
            br.build_model(A, CATCH, priors={"N": model["a::N"]}, marginal=True, name="b")
    with pytest.raises(br.InputError, match="not in the model"):
        br.fit(br.Removal(), PASSES, priors={"N": model["a::N"]})


def test_a_survey_with_covariates_starts_above_a_later_surveys_catch():
    with pytensor.config.change_flags(mode="FAST_COMPILE"), pm.Model() as model:
        br.build_model(*STUDIES["Mt with covariates"], name="a")
        br.build_model(br.Removal(), [300, 150, 70], priors={"N": model["a::N"]}, name="b")
        assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_mistakes_in_putting_a_model_together_are_named():
    with pytest.raises(br.InputError, match="92 animals were caught, and the prior for N rules"):
        br.fit(A, CATCH, priors={"N": pm.DiscreteUniform.dist(10, 50)})
    with pytest.raises(br.InputError, match="has 2 entries; give 1, 2, 3"):
        br.build_model(*STUDIES["own"], priors={"p": pm.Beta.dist([1, 2], 1)})
    with pm.Model():
        br.build_model(A, CATCH)
        with pytest.raises(br.InputError, match="its own name="):
            br.build_model(br.Removal(), PASSES)
