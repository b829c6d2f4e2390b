"""Each quick way to an answer against the slow, general one."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import bayesrecap as br
from bayesrecap.bayes.batch import Posteriors
from bayesrecap.bayes.importance import ImportanceSampler, importance_sample
from bayesrecap.cli import main
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.numerics.newton import Quadratic, newton
from bayesrecap.numerics.optimize import by_differences
from bayesrecap.numerics.special import NUMPY
from bayesrecap.priors.ranges import PROBABILITY
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import bind, stacked
from bayesrecap.schemes.heterogeneity import log_integrals
from bayesrecap.schemes.odds_integrals import quick_log_integrals
from bayesrecap.schemes.theta import dimension

from helpers import ROOT, A


def captures(seed, animals=60, occasions=5, sigma=0.8):
    rng = np.random.default_rng(seed)
    p = special.expit(rng.normal(-1, sigma, (animals, 1)))
    caught = rng.random((animals, occasions)) < p
    return caught[caught.any(axis=1)].astype(int)


@pytest.mark.parametrize(
    "model", ["Mt", "Mb", "Mtb", "Mh", "Mth", "Mbh", "Mtbh", "Mh2", "Mth2", "Mbh2", "Mtbh2"]
)
def test_derivatives_equal_differences_with_deaths_effort_and_covariates(model):
    rows = captures(1)
    data = br.Histories(
        rows,
        dead=np.arange(len(rows)) % 9 == 0,
        effort=[1, 2, 1, 0.5, 1],
        occasion_covariates={"rain": [0, 3, 1, 0, 2]},
    )
    problem = bind(br.Closed(model, covariates=[] if "t" in model else ["rain"]), data)
    f = conditional_objective(problem.scheme, problem.counts)
    free = np.random.default_rng(2).normal(0, 0.7, (3, dimension(problem.scheme)))
    exact, numerical = f.derivatives(free, np.arange(3)), by_differences(f.values, free, 5e-4)
    for ours, theirs in zip(exact, numerical, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5 * np.abs(theirs).max())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["logit-normal", "mixture"]),
    st.booleans(),
    st.sampled_from([3, 7, 40]),
    st.sampled_from([0.5, 4, 25]),
    st.integers(0, 1000),
)
def test_integrals_in_odds_equal_those_in_logs_however_far_out(kind, has_b, t, scale, seed):
    rng = np.random.default_rng(seed)
    spread = np.exp(rng.normal(0, min(scale, 3), 40))
    theta = {
        "sigma": spread,
        "gap": spread,
        "share": PROBABILITY.from_free(rng.normal(0, scale, 40)),
    }
    alpha, beta = rng.normal(0, scale, (40, t)), rng.normal(0, scale, 40) if has_b else None
    first, last = np.sort(rng.integers(0, t, (2, 6)), axis=0)
    groups = np.array([first, rng.integers(1, last - first + 2), last])
    quick = quick_log_integrals(kind, theta, alpha, beta, groups, t)
    general = log_integrals(kind, theta, alpha, beta, groups, t, NUMPY)
    np.testing.assert_allclose(quick[0], general[0], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(quick[1], general[1], rtol=1e-9, atol=1e-290)


def test_newtons_method_follows_rosenbrocks_valley():
    def f(points, _):
        parts = (optimize.rosen, optimize.rosen_der, optimize.rosen_hess)
        value, gradient, second = (np.array([part(x) for x in points]) for part in parts)
        return Quadratic(-value, -gradient, second)

    starts = np.array([[-1.2, 1], [3, -4], [0, 0]])
    x, _ = newton(f, starts, np.arange(3), np.full(3, 1e-14), np.zeros(2, dtype=bool))
    np.testing.assert_allclose(x, 1, atol=1e-5)


@pytest.mark.parametrize("simple", ["M0", "Mt", "Mb"])
def test_a_class_that_is_never_caught_leaves_a_mixture_with_no_upper_limit(simple):
    """Such a class fits any larger N as well as the model without classes fits its own."""
    data = br.Histories(captures(4, animals=300, sigma=0))
    plain = br.frequentist.mle(br.Closed(simple), data)
    mixed = br.frequentist.mle(br.Closed(simple.removesuffix("0") + "h2"), data)
    assert (plain.status, mixed.status, mixed.interval()[1]) == ("ok", "unbounded", np.inf)
    assert mixed.estimate == pytest.approx(plain.estimate, rel=0.03)
    assert br.fit(br.Closed(simple.removesuffix("0") + "h2"), data, seed=1).status == "unbounded"


def test_the_limits_of_mh_equal_those_of_a_profile_by_scipy():
    times = np.bincount(captures(3, animals=200).sum(axis=1), minlength=6)
    k, z = np.arange(6)[:, None], np.linspace(-9, 9, 301)

    def profile(population):
        def loss(x):
            chances = stats.binom.pmf(k, 5, special.expit(x[0] + x[1] * z)) @ stats.norm.pdf(z)
            return -np.append(population - times.sum(), times[1:]) @ np.log(chances / chances.sum())

        ways = special.gammaln(population + 1) - special.gammaln(population - times.sum() + 1)
        return ways - optimize.minimize(loss, [-1, 1]).fun

    mle = br.frequentist.mle(br.Closed("Mh"), br.Frequencies(times[1:]))
    drops = [profile(mle.estimate) - profile(limit) for limit in mle.interval()]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-3)


@pytest.mark.parametrize("model", ["Mh2", "Mbh"])
def test_an_mle_does_not_depend_on_the_others_in_its_batch(model):
    problems = [bind(br.Closed(model), captures(i, sigma=i % 3)) for i in range(4)]
    together, alone = mle_batch(stacked(problems)), [mle_batch(x) for x in problems]
    assert together.status.tolist() == [x.status[0] for x in alone]
    assert together.estimate == pytest.approx([x.estimate[0] for x in alone], rel=1e-4)
    np.testing.assert_allclose(
        together.limits(0.95), np.hstack([x.limits(0.95) for x in alone]), rtol=1e-4
    )


@pytest.mark.parametrize("model", ["Mtb", "Mh", "Mtbh", "Mbh2"])
def test_searches_can_start_when_nothing_was_caught(model):
    nothing = br.Histories(np.zeros((0, 5), dtype=int))
    post = br.fit(br.Closed(model), nothing, priors={"N": br.Between(20, 200)}, draws=400, seed=1)
    assert post.status == "empty"
    assert post.estimate < 110  # the prior's median is below this, and the data can only lower it
    assert br.frequentist.mle(br.Closed(model), nothing).status == "empty"


@pytest.mark.parametrize("priors", [None, {"N": br.Between(20, 200)}], ids=["1/N", "range"])
def test_an_average_of_nothing_is_empty(priors):
    nothing = br.Frequencies([0, 0, 0, 0])
    assert br.average_models(nothing, priors=priors, seed=1).status == "empty"


def test_a_sample_that_is_stopped_and_taken_up_again_ends_the_same():
    problem = bind(br.Closed("Mh2"), captures(1))
    sampler = ImportanceSampler(problem, 8000, np.random.default_rng(1))
    assert 400 <= sampler.sample(400).effective < sampler.sample(1500).effective < 8000
    whole = importance_sample(problem, 8000, np.random.default_rng(1))
    np.testing.assert_array_equal(sampler.sample().weight, whole.weight)


@pytest.mark.parametrize("model", ["M0", "Mt", "Mb"])
@pytest.mark.parametrize("prior", [br.Reciprocal(), br.Between(40, 90)], ids=str)
def test_the_evidence_as_a_sum_over_n_equals_that_by_sampling(model, prior):
    data = br.Histories(captures(2), dead=np.arange(len(captures(2))) % 9 == 0)
    problem = bind(br.Closed(model), data, {"N": prior, "p": br.Beta(2, 3)})
    sampled = importance_sample(problem, 8000, np.random.default_rng(1)).log_evidence
    assert Posteriors(problem, 16, 1, 2048).log_evidence(0) == pytest.approx(sampled, abs=0.02)


def test_the_short_table_has_the_numbers_of_the_full_one(tmp_path, capsys):
    path = tmp_path / "mice.csv"
    np.savetxt(path, captures(5, occasions=4), "%d", ",", header="y1,y2,y3,y4", comments="")
    assert main(["estimate", str(path), "--seed", "3"]) == 0
    short = capsys.readouterr().out.splitlines()[1].split()
    assert main(["estimate", str(path), "--seed", "3", "--format", "json"]) == 0
    *models, average = json.loads(capsys.readouterr().out)
    best = max((row for row in models if row["method"] == "mle"), key=lambda row: row["weight"])
    shown = [float(short[i]) for i in (1, 2, 4)]
    assert shown == [average[key] for key in ("estimate", "lower", "upper")]
    assert (short[5], short[-1]) == (average["status"], f"({best['model']})")


def test_pooled_sites_keep_the_statistics_that_the_first_release_gave():
    released = br.load(ROOT / "tests" / "saved" / "format-2-sites.nc").idata["sample_stats"]
    sites = {i: {"unmarked": 60 + 9 * i, "red": 8 + i} for i in range(4)}
    stats = br.fit_sites(A, sites, draws=800, seed=1).idata["sample_stats"]
    assert set(stats.data_vars) == set(released.data_vars)
    np.testing.assert_array_equal(stats["energy"], -stats["lp"])


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@dataclass(frozen=True)
class Watched(br.Scheme):
    """Two observers, and a record of the threads that its likelihood ran on."""

    fails: bool = False
    cells = ("one", "both")
    parameters = (br.Parameter("p", br.Beta(1, 1)),)
    seen = set()  # noqa: RUF012

    def log_unseen(self, theta, xp):
        return 2 * theta["p"].log1m

    def log_cells(self, theta, xp):
        p = theta["p"]
        return xp.stack([xp.log(2.0) + p.log + p.log1m, 2 * p.log], axis=-1)

    def status(self, counts):
        self.seen.update(blas_threads())
        if self.fails:
            raise ZeroDivisionError
        return super().status(counts)


@pytest.mark.parametrize("fit", [br.fit, br.frequentist.mle, br.compare_intervals])
def test_fits_use_one_blas_thread_and_restore_the_users_choice(fit):
    catch = {"one": 40, "both": 10}
    with threadpool_limits(2, user_api="blas"):
        chosen = blas_threads()
        Watched.seen.clear()
        fit(Watched(), catch)
        assert (Watched.seen, blas_threads()) == ({1}, chosen)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(fit, [Watched()] * 3, [catch] * 3))
        assert blas_threads() == chosen
        with pytest.raises(ZeroDivisionError):
            fit(Watched(fails=True), catch)
        assert blas_threads() == chosen == {2}
