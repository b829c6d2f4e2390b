"""Every scheme, through what a PyMC modeller does after the fit."""

import subprocess
import sys
import warnings
from functools import cache

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

import bayesrecap as br

from every_scheme import ALIKE, MICE, STUDIES
from helpers import HARES, ROOT, A

QUICK = ("self-marking D", "Mtb", "covariates", "removal", "own")
EVERY = [pytest.param(x, marks=[pytest.mark.slow] * (x not in QUICK)) for x in STUDIES]
SAMPLE = ("chain", "draw")


@pytest.fixture(autouse=True)
def _uncompiled():
    """These graphs run a few hundred times, which is quicker than compiling them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@cache
def fitted(name):
    return br.fit(*STUDIES[name], draws=400, seed=1, log_likelihood=True)


def loo(idata):
    """The expected log density and the effective number of parameters, on either ArviZ."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")  # of a rare record
        found = az.loo(idata)
    return (found.elpd, found.p) if hasattr(found, "elpd") else (found.elpd_loo, found.p_loo)


@pytest.mark.parametrize("name", EVERY)
def test_the_workflow(name):
    post, (family, data) = fitted(name), STUDIES[name]
    scheme, model, idata = family.bind(data), post.model, post.idata
    counts, posterior = scheme.count(data), idata["posterior"]
    quiet = {"model": model, "progressbar": False}
    assert {x.name for x in model.free_RVs} <= set(posterior.data_vars)

    prior = pm.sample_prior_predictive(40, model=model, random_seed=1)
    caught = scheme.caught(prior["prior_predictive"]["counts"].to_numpy())
    predicted = pm.sample_posterior_predictive(idata, random_seed=1, **quiet)
    predicted, lead = predicted["posterior_predictive"], next(iter(post))
    if lead == "N":
        assert np.array_equal(prior["prior_predictive"]["caught"].to_numpy(), caught)
        assert np.all(caught <= prior["prior"]["N"])
        assert float(predicted["caught"].mean()) == pytest.approx(post.caught, rel=0.02)
    else:  # the first captures are taken as given
        assert np.all(caught == post.caught)
        assert not {"N", "p_unseen"} & {*model.named_vars, *posterior.data_vars, *post.draws}
    checked = scheme.counts_to_check(predicted["counts"].to_numpy())
    for label, observed in scheme.counts_to_check(counts).items():
        assert abs(checked[label].mean() - observed) <= 3 * checked[label].std(), label

    # What the model derives from its free variables is what the fit drew.
    for label, values in pm.compute_deterministics(posterior, **quiet).items():
        np.testing.assert_allclose(values, posterior[label], rtol=1e-6, err_msg=label)

    # PyMC's log likelihood of the counts is the sum of the animals', times their orderings.
    terms = idata["log_likelihood"]["record"]
    too_late = data.summary().new[-1] if name == "CJS" else 0  # to be caught again
    assert terms.sizes["animal"] == post.caught - too_late
    whole = pm.compute_log_likelihood(idata, extend_inferencedata=False, **quiet)
    orderings = gammaln(post.caught + 1) - gammaln(counts + 1).sum() if scheme.is_table else 0
    np.testing.assert_allclose(whole["counts"], terms.sum("animal") + orderings, rtol=1e-6)
    assert lead != "N" or np.isfinite(whole["caught"]).all()

    summary = az.summary(idata, var_names=[lead], round_to="none")
    assert float(summary["mean"].iloc[0]) == pytest.approx(post.draws[lead].mean())
    assert float(summary["ess_bulk"].iloc[0]) > 200

    # Each distinct record's exact leave-one-out chance is its harmonic mean over the posterior.
    elpd, parameters = loo(idata)
    exact = -(logsumexp(-terms.to_numpy(), axis=(0, 1)) - np.log(400)).sum()
    assert elpd == pytest.approx(exact, abs=0.3)
    assert 0.2 < parameters < sum(x.size for x in scheme.parameters) + 1.5


def test_an_animals_term_is_the_chance_of_its_history_given_capture():
    post = fitted("covariates")
    draw = post.idata["posterior"].isel(chain=0, draw=7)
    slope = dict(zip(draw["covariate"].to_numpy(), draw["slope"].to_numpy(), strict=True))

    def each(values):
        return np.repeat(values, MICE.frequency, axis=0)

    captures, weight = each(MICE.captures), each(MICE.covariates["weight"])[:, None]
    is_male = (each(MICE.covariates["sex"]) == "m")[:, None]
    rain = stats.zscore(MICE.occasion_covariates["rain"])
    logit = (
        np.log(draw["p"].item() / (1 - draw["p"].item()))
        + slope["weight (per SD)"] * stats.zscore(weight)
        + slope["sex = m"] * (is_male - is_male.mean())
        + slope["sex = m:rain (per SD)"] * is_male * rain
        + draw["occasion_slope"].item() * rain
    )
    p = expit(logit)
    chance = np.where(captures, p, 1 - p).prod(axis=1) / (1 - (1 - p).prod(axis=1))
    np.testing.assert_allclose(post.idata["log_likelihood"]["record"][0, 7], np.log(chance))


def test_comparison_finds_covariates_only_where_they_matter():
    for data, best in ((MICE, "sex"), (ALIKE, "none")):
        models = {"none": br.Closed("M0"), "sex": br.Closed("M0", p="~ sex * weight")}
        fits = {
            name: br.fit(model, data, seed=1, draws=1000, log_likelihood=True).idata
            for name, model in models.items()
        }
        assert az.compare(fits).index[0] == best


def test_the_log_likelihood_is_saved_and_is_left_out_unless_asked(tmp_path):
    fitted("removal").save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc").idata["log_likelihood"]["record"]
    np.testing.assert_array_equal(loaded, fitted("removal").idata["log_likelihood"]["record"])
    with pytest.raises(KeyError):
        br.fit(*STUDIES["removal"]).idata["log_likelihood"]


@pytest.mark.parametrize(
    ("scheme", "data", "message"),
    [
        (br.Closed("Mt"), HARES, "give Histories or Frequencies"),
        (A, {"unmarked": 10**7, "red": 10**5}, "fewer draws"),
        (A, {"unmarked": 0, "red": 0}, "nothing was caught"),
    ],
)
def test_data_with_no_term_for_each_animal_are_refused(scheme, data, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(scheme, data, log_likelihood=True)


def test_the_spatial_model_has_its_draws_and_its_animals_terms():
    traps = br.Traps.grid(5, 5, 20)
    data = br.density.simulate_detections(traps, 20, g0=0.3, sigma=15, occasions=4, seed=1)
    post = br.density.fit_spatial(data, draws=40, seed=1, log_likelihood=True)
    assert {x.name for x in post.model.free_RVs} == set(post.idata["posterior"].data_vars)
    options = {"model": post.model, "extend_inferencedata": False, "progressbar": False}
    whole = pm.compute_log_likelihood(post.idata, **options)["counts"]
    np.testing.assert_allclose(whole, post.idata["log_likelihood"]["record"].sum("animal"))


@pytest.mark.parametrize("marginal", [False, True])
@pytest.mark.parametrize(
    ("family", "first", "second"),
    [
        (A, {"unmarked": 80, "red": 12}, {"unmarked": 900, "red": 70}),
        (br.Closed("Mtb"), ALIKE, MICE),
    ],
)
def test_new_counts_give_the_model_of_those_counts(family, first, second, marginal):
    model = br.build_model(family, first, marginal=marginal)
    logp = model.compile_logp()
    pm.set_data({"observed_counts": family.bind(second).count(second)}, model=model)
    fresh = br.build_model(family, second, marginal=marginal)
    start = model.initial_point()
    assert np.isfinite(logp(start))
    assert logp(start) == pytest.approx(fresh.compile_logp()(start))


def test_counts_of_other_animals_are_refused_by_a_model_with_covariates():
    model = br.build_model(br.Closed("M0", covariates="sex"), MICE)
    swapped = np.roll(model["observed_counts"].get_value(), len(model.coords["cell"]) // 2)
    pm.set_data({"observed_counts": swapped}, model=model)
    with pytest.raises(AssertionError, match="other animals"):
        model.compile_logp()(model.initial_point())


@pytest.mark.slow
def test_a_model_survives_cloudpickle_into_a_new_process(tmp_path):
    between = {"N": br.Between(100, 900)}
    models = [
        br.build_model(*STUDIES["self-marking A"]),
        br.build_model(*STUDIES["Mtb"], priors={"N": pm.Poisson.dist(170)}),
        br.build_model(*STUDIES["covariates"]),
        br.build_model(*STUDIES["own"], priors=between, marginal=True),
        br.build_sites_model(br.Closed("M0"), {"a": ALIKE, "b": MICE}),
    ]
    (tmp_path / "models").write_bytes(cloudpickle.dumps(models))
    code = """
import pickle, sys, pymc as pm, pytensor
pytensor.config.mode = "FAST_COMPILE"
for model in pickle.loads(open(sys.argv[1], "rb").read()):
    pm.sample_prior_predictive(2, model=model)
    steps = [x.__name__ for x in pm.sampling.mcmc.assign_step_methods(model)[1]]
    print(model.compile_logp()(model.initial_point()), "JointStep" in steps)
"""
    command = [sys.executable, "-c", code, tmp_path / "models"]
    printed = subprocess.check_output(command, text=True, cwd=ROOT / "tests").split()
    here = [model.compile_logp()(model.initial_point()) for model in models]
    np.testing.assert_allclose(list(map(float, printed[::2])), here)
    assert printed[1::2] == ["True", "True", "True", "False", "False"]
