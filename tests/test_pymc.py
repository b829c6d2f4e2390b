from functools import partial
from itertools import product

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logit, logsumexp

import bayesrecap as br
from bayesrecap.bayes.importance import log_posterior
from bayesrecap.problem.problem import bind

from helpers import HARES, A, survey
from sampled import assert_follows, sample

CATCH = {"unmarked": 80, "red": 12}


def test_the_log_likelihood_is_scipys_multinomial():
    scheme, catch = survey("D", [61, 14, 6, 3])
    model = br.build_model(scheme, catch)
    assert (model["N"].dtype, model.named_vars_to_dims["counts"]) == ("int64", ("cell",))
    assert model.coords["cell"] == scheme.cells
    logp = model.compile_logp(model.observed_RVs)
    for n, p in [(84, 0.01), (382, 0.78), (10**6, 0.9999)]:
        cells = np.array(list(scheme.cell_probabilities(p).values()))
        # SciPy 1.15 takes the last probability as 1 minus the others, so it must not be a tiny one.
        expected = stats.multinomial.logpmf([*catch.values(), n - 84], n, np.roll(cells, -1))
        assert logp({"N": n, "p_logodds__": logit(p)}) == pytest.approx(expected, rel=1e-8)
    assert logp({"N": 83, "p_logodds__": 0.0}) == -np.inf


def test_the_marginal_model_is_the_sum_over_n():
    priors = {"N": br.Between(50, 400)}
    joint = br.build_model(br.Closed("Mb"), HARES, priors=priors).compile_logp()
    marginal = br.build_model(br.Closed("Mb"), HARES, priors=priors, marginal=True)
    point = {"p_logodds__": -1.2, "c_logodds__": 0.3}
    assert {variable.name for variable in marginal.free_RVs} == {"p", "c"}
    total = logsumexp([joint({**point, "N": n}) for n in range(68, 400)])
    assert marginal.compile_logp()(point) == pytest.approx(total, rel=1e-7)


@pytest.mark.parametrize("counts", [(80, 12), (8000, 300)])
@pytest.mark.slow
def test_a_plain_sample_mixes_and_agrees_with_the_exact_fit(counts):
    exact = br.fit(*survey("A", counts))
    posterior = sample(exact.model)["posterior"]
    assert posterior["N"].size == 4000
    assert az.ess(posterior["N"].to_numpy()) >= 800
    assert az.rhat(posterior["N"].to_numpy()) <= 1.01
    assert_follows(posterior["N"], exact.cdf)


@pytest.mark.slow
def test_a_users_own_term_counts():
    exact, size = br.fit(A, CATCH), np.arange(92, 3000)
    with br.build_model(A, CATCH) as model:
        pm.Normal("census", model["N"], 15, observed=420)
    mass = np.diff(exact.cdf(np.arange(91, 3000))) * stats.norm.pdf(420, size, 15)
    draws = sample(model)["posterior"]["N"].to_numpy()
    assert az.ess(draws) >= 800
    assert_follows(draws, lambda n: mass[size <= n].sum() / mass.sum())


@pytest.mark.slow
def test_fixing_either_variable_leaves_a_model_that_samples():
    model = br.build_model(A, CATCH)
    draws = sample(pm.do(model.copy(), {"p": 0.7}), draws=300, tune=100)["posterior"]["N"]
    assert_follows(draws, lambda n: stats.nbinom.cdf(n - 92, 92, 0.3))
    fixed = sample(pm.do(model, {"N": 350}), draws=200, tune=200)["posterior"]
    assert float(fixed["p"].mean()) == pytest.approx(1 - 92 / 350, abs=0.01)


def test_other_models_keep_their_own_steps():
    br.build_model(A, CATCH)
    with pm.Model() as model:
        pm.Poisson("N", 3)
    _, chosen = pm.sampling.mcmc.assign_step_methods(model)
    assert list(chosen) == [pm.Metropolis]


@pytest.mark.slow
def test_nuts_agrees_with_the_exact_fit():
    scheme, data = br.Closed("Mt"), HARES
    post = br.fit(scheme, data, sampler="nuts", seed=1)
    assert (post.sampler, post.status) == ("nuts", "ok")
    assert "diverging" in post.idata["sample_stats"]
    assert_follows(post.draws["N"], br.fit(scheme, data).cdf)
    assert post.estimate == np.quantile(post.draws["N"], 0.5, method="inverted_cdf")


@pytest.mark.slow
def test_too_few_draws_fail_the_checks():
    post = br.fit(A, CATCH, sampler="nuts", draws=80, seed=1)
    assert post.status == "failed"
    assert "effective sample size" in post.note


@pytest.mark.slow
def test_any_pymc_prior_works_through_sampling():
    priors = {"N": pm.DiscreteUniform.dist(100, 5000), "p": pm.Uniform.dist(0, 1)}
    post = br.fit(A, CATCH, priors=priors, seed=1)
    assert (post.sampler, post.status) == ("nuts", "ok")
    assert_follows(
        post.draws["N"], br.fit(A, CATCH, priors={"N": br.Flat(), "p": br.Beta(1, 1)}).cdf
    )
    assert priors["p"].name is None
    with pytest.raises(br.InputError, match="plain priors"):
        br.fit(A, CATCH, priors=priors, sampler="exact")
    with pytest.raises(br.InputError, match="discrete"):
        br.build_model(A, CATCH, priors={"N": pm.Normal.dist(300, 20)})


def test_an_empty_catch_has_no_model_under_the_default_prior():
    with pytest.raises(br.InputError, match="no proper posterior"):
        br.build_model(*survey("A", [0, 0]))


@pytest.mark.slow
def test_nuts_agrees_with_importance_sampling_on_mh():
    family, hares = br.Closed("Mh"), br.Frequencies([25, 22, 13, 5, 1, 2])
    post = br.fit(family, hares, sampler="nuts", seed=1)
    assert post.status == "ok"
    assert_follows(post.draws["N"], br.fit(family, hares, seed=1, draws=20_000).cdf)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        br.Closed("Mtbh"),
        br.Closed("Mh", heterogeneity="beta"),
        br.Closed("Mbh", heterogeneity="mixture", covariates="size"),
        br.Removal(k=2),
    ],
    ids=lambda family: family.name,
)
def test_the_pymc_density_is_the_one_that_numpy_samples(family):
    rows = list(product((0, 1), repeat=4))[1:]
    data = br.Histories(rows, dead=np.arange(15) % 4 == 1, covariates={"size": np.arange(15) % 3})
    scheme, rng = family.bind(data), np.random.default_rng(1)
    model = br.build_model(family, data, marginal=True)
    outputs = [
        model.logp(jacobian=True),
        *model.replace_rvs_by_values([model[p.name] for p in scheme.parameters]),
    ]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    target, gaps = partial(log_posterior, bind(family, data)), []
    for _ in range(3):
        point = {
            v.name: rng.normal(
                size=v.type.shape if None not in v.type.shape else model.eval_rv_shapes()[v.name]
            )
            for v in model.value_vars
        }
        logp, *values = evaluate(point)
        scale = {"Beta": logit, "LogitNormal": logit, "HalfNormal": np.log, "Normal": np.array}
        free = [
            scale[type(p.prior).__name__](v) for p, v in zip(scheme.parameters, values, strict=True)
        ]
        gaps.append(logp - target(np.hstack(free))[0])
    assert np.ptp(gaps) < 1e-6
    assert "N" in br.build_model(family, data).named_vars
