"""The engines assume nothing of a user's scheme that they have not checked."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, gammaln, logit, logsumexp

import bayesrecap as br
from bayesrecap.frequentist import jackknife, mle

from helpers import HARES, A


@dataclass(frozen=True)
class Hump(br.Scheme):
    """p0 rises and then falls."""

    cells = ("a", "b", "c")
    parameters = (br.Parameter("p", br.Beta(1, 1)),)

    def log_unseen(self, theta, xp):
        return theta["p"].log + theta["p"].log1m

    def log_cells(self, theta, xp):
        p = theta["p"]
        return xp.stack([2 * p.log, p.log + p.log1m, 2 * p.log1m], axis=-1)


@dataclass(frozen=True)
class Observers(br.Scheme):
    """Two observers, with logit p = (x − centre) / scale."""

    centre: float = 100
    scale: float = 30
    cells = ("once", "twice")

    @property
    def parameters(self):
        return (br.Parameter("x", br.Normal(self.centre, self.scale)),)

    def log_unseen(self, theta, xp):
        return -2 * xp.softplus((theta["x"] - self.centre) / self.scale)

    def log_cells(self, theta, xp):
        odds = (theta["x"] - self.centre) / self.scale
        return xp.stack([xp.log(2.0) + odds, 2 * odds], -1) + self.log_unseen(theta, xp)[..., None]


@dataclass(frozen=True)
class Trusting(Observers):
    def status(self, counts):
        return np.full(counts.shape[:-1], "weak")


@dataclass(frozen=True)
class Deriving(Observers):
    def derived(self, theta, xp):
        p = xp.sigmoid((theta["x"] - 100) / 30)
        return {"shares": xp.stack([p, 1 - p, p * p], axis=-1), "observers": 2.0}


def summed(caught, log_weight, unseen, levels=(0.5, 0.025, 0.975)):
    """Quantiles of N under 1/N, by a sum over N and over a grid of θ."""
    sizes = np.arange(caught, 20 * caught)[:, None]
    ways = gammaln(sizes) - gammaln(sizes - caught + 1)
    mass = logsumexp(ways + (sizes - caught) * np.log(unseen) + log_weight, axis=1)
    below = np.exp(mass - logsumexp(mass)).cumsum()
    return tuple(caught + np.searchsorted(below, levels))


P = (np.arange(800) + 0.5) / 800


@pytest.mark.parametrize("counts", [(10, 40, 160), (160, 40, 10), (50, 50, 50), (1, 2, 9)])
def test_a_chance_of_being_missed_that_is_not_monotone(counts):
    data = dict(zip(Hump.cells, counts, strict=True))
    log_cells = np.log([P**2, P * (1 - P), (1 - P) ** 2])
    post = br.fit(Hump(), data, seed=1)
    assert (post.estimate, *post.interval()) == summed(sum(counts), counts @ log_cells, P * (1 - P))
    assert (post.status, post.sampler) == ("ok", "exact")
    assert br.compare_intervals(Hump(), data, seed=1).estimate[0] == post.estimate


def test_the_figures_for_that_scheme():
    post = br.fit(Hump(), {"a": 10, "b": 40, "c": 160})
    assert (post.estimate, post.interval()) == (250, (236, 266))


def test_its_mle_and_jackknife():
    def estimate(counts):
        def score(p):
            a, b, c = counts
            seen = 1 - p * (1 - p)
            return (2 * a + b) / p - (b + 2 * c) / (1 - p) + sum(counts) * (1 - 2 * p) / seen

        p = optimize.brentq(score, 0.01, 0.5, xtol=1e-14)
        return sum(counts) / (1 - p * (1 - p))

    counts = np.array([10, 40, 160])
    data, plain = dict(zip(Hump.cells, counts.tolist(), strict=True)), estimate(counts)
    bias = counts @ [estimate(counts + one) for one in np.eye(3)] - 211 * plain
    assert mle(Hump(), data).estimate == pytest.approx(plain, rel=1e-8)
    assert jackknife(Hump(), data).estimate == pytest.approx(plain - bias, rel=1e-6)


@pytest.mark.parametrize(("centre", "scale"), [(100, 30), (-5e4, 1e3), (0, 1e-3), (70, 1)])
def test_a_parameter_in_any_units(centre, scale):
    scheme, data = Observers(centre, scale), {"once": 100, "twice": 50}
    log_weight = stats.norm.logpdf(logit(P)) + 99 * np.log(P * (1 - P)) + 100 * np.log(P)
    post, best = br.fit(scheme, data, seed=1), mle(scheme, data)
    assert (post.estimate, *post.interval()) == summed(150, log_weight, (1 - P) ** 2)
    assert (post.estimate, post.interval(), post.status) == (200, (177, 234), "ok")
    assert best.estimate == pytest.approx(200)
    assert (best["x"].estimate - centre) / scale == pytest.approx(0, abs=1e-6)
    assert best["x"].se / scale == pytest.approx(mle(Observers(0, 1), data)["x"].se, rel=1e-3)


def test_a_status_of_ones_own_cannot_hide_that_there_is_no_upper_limit():
    table = br.compare_intervals(Trusting(), {"once": 74, "twice": 0}, seed=1)
    assert set(table.status) == {"unbounded"}
    assert br.fit(Trusting(), {"once": 74, "twice": 20}).status == "weak"


@pytest.mark.parametrize(
    ("scheme", "data", "hits", "trials"),
    [
        (br.Closed("M0"), br.Summary([30, 28, 33], [30, 20, 15]), 91, lambda size: 3 * size),
        (br.Removal(), [68, 17, 5], 90, lambda size: 3 * size - 2 * 68 - 17),
    ],
)
def test_a_logit_normal_prior_on_a_binomial_model(scheme, data, hits, trials):
    post = br.fit(scheme, data, priors={"p": br.LogitNormal(0, 2)}, seed=1)
    log_prior = stats.norm.logpdf(logit(P), 0, np.hypot(2, 0.7)) - np.log(P * (1 - P))
    log_weight = log_prior + hits * np.log(P) + (trials(post.caught) - hits) * np.log1p(-P)
    assert (post.estimate, *post.interval()) == summed(post.caught, log_weight, (1 - P) ** 3)


def test_a_logit_normal_prior_on_mt_and_on_the_average():
    priors = {"p": br.LogitNormal(0, 2)}
    usual = br.fit(br.Closed("Mt"), HARES).estimate
    assert br.fit(br.Closed("Mt"), HARES, priors=priors, seed=1).estimate == pytest.approx(
        usual, abs=2
    )
    average = br.average_models(HARES, priors=priors, seed=1)
    assert average.table.estimate["Mt"] == pytest.approx(usual, abs=2)
    assert br.average_models(br.Passes([68, 17, 5, 2]), priors=priors, seed=1).status != "failed"


def test_a_derived_vector_keeps_its_entries():
    data = {"once": 60, "twice": 90}
    post, best = br.fit(Deriving(), data, seed=1), mle(Deriving(), data)
    p = expit((post["x"].estimate - 100) / 30)
    assert post["shares"].estimate == pytest.approx([p, 1 - p, p * p])
    assert post.summary()["median"][["shares[1]", "observers"]].tolist() == pytest.approx(
        [1 - p, 2]
    )
    assert post.idata["posterior"]["shares"].dims == ("chain", "draw", "shares_dim_0")
    assert best["shares"].estimate == pytest.approx([0.75, 0.25, 0.5625])
    limits = expit((np.array(best["x"].interval()) - 100) / 30)
    assert np.array(best["shares"].interval())[:, 0] == pytest.approx(limits, abs=1e-3)


def test_models_with_different_covariates_have_different_names():
    rng = np.random.default_rng(1)
    captures = rng.random((80, 4)) < 0.4
    captures = captures[captures.any(axis=1)]
    traits = {"sex": rng.choice(["f", "m"], len(captures)), "weight": rng.random(len(captures))}
    models = [br.Closed("M0", covariates=names) for names in ((), "sex", "weight")]
    average = br.average_models(br.Histories(captures, covariates=traits), models=models, seed=1)
    assert list(average.table.index) == ["M0", "M0(sex)", "M0(weight)"]


def test_different_self_marking_studies_are_not_averaged():
    with pytest.raises(br.InputError, match="different studies"):
        br.average_models({"unmarked": 80, "red": 12}, models=[A, br.SelfMarking("B")])


def test_a_smaller_second_sample_is_not_taken_for_depletion():
    study = br.Summary(caught=[400, 100], new=[400, 60])  # Petersen's estimate is 1,000
    average = br.average_models(study, seed=1)
    assert average.table.weight["Mb"] == 0
    assert average.estimate == pytest.approx(1000, rel=0.02)
    assert br.average_models(study, models=["Mt", "Mb"], weights="aicc").table.weight["Mb"] > 0.3


@dataclass(frozen=True)
class Pair(br.Scheme):
    """Two observers, whose logits are some function of u and v."""

    logits: object
    u: br.Normal
    v: br.Normal
    cells = ("a", "b", "ab")

    @property
    def parameters(self):
        return br.Parameter("u", self.u), br.Parameter("v", self.v)

    def log_unseen(self, theta, xp):
        a, b = self.logits(theta["u"], theta["v"])
        return -xp.softplus(a) - xp.softplus(b)

    def log_cells(self, theta, xp):
        a, b = self.logits(theta["u"], theta["v"])
        return xp.stack([a, b, a + b], axis=-1) + self.log_unseen(theta, xp)[..., None]


SEEN = {"a": 30, "b": 20, "ab": 25}
USUAL = br.Normal(0, 2)


@pytest.mark.parametrize(
    ("logits", "u", "v"),
    [
        (lambda u, v: (u * u - 2, v), USUAL, USUAL),
        (lambda u, v: (u, v), br.Normal(50, 100), USUAL),
        (lambda u, v: (u, v), br.Normal(20, 20), br.Normal(20, 20)),
        (lambda u, v: (u, v), br.Normal(50, 100), br.Normal(-300, 1000)),
        (lambda u, v: (u + 2020 * v, u + 2021 * v), br.Normal(0, 10), br.Normal(0, 10)),
    ],
)
def test_the_mle_does_not_depend_on_how_a_scheme_is_written(logits, u, v):
    scheme, petersen = Pair(logits, u, v), mle(br.Closed("Mt"), br.Summary([55, 45], [55, 20]))
    result = mle(scheme, SEEN)
    assert (result.estimate, result.se, *result.interval()) == pytest.approx(
        (99, petersen.se, *petersen.interval()), rel=1e-3
    )
    fitted = logits(result["u"].estimate, result["v"].estimate)
    assert fitted == pytest.approx(logit([55 / 99, 45 / 99]), abs=1e-3)
    assert (result.status, br.fit(scheme, SEEN, draws=100, seed=1).status) == ("ok", "ok")


@pytest.mark.parametrize(
    ("logits", "u"),
    [
        (lambda u, v: (-1 - (u * u - 4) ** 2 / 4 - u / 2, v), br.Normal(2, 3)),
        (lambda u, v: (u * u - 3, v), br.Normal(0.5, 2)),
    ],
)
def test_a_posterior_with_two_modes(logits, u):
    us, vs = (x.ravel() for x in np.meshgrid(np.arange(-3, 3, 0.02), np.arange(-3, 1, 0.08)))
    a, b = map(expit, logits(us, vs))
    log_weight = stats.norm.logpdf(us, u.mu, u.sigma) + stats.norm.logpdf(vs, 0, 2)
    log_weight += 55 * np.log(a) + 20 * np.log1p(-a) + 45 * np.log(b) + 30 * np.log1p(-b)
    unseen = (1 - a) * (1 - b)
    conditional = log_weight - 75 * np.log1p(-unseen)
    kept = conditional > conditional.max() - 15
    post = br.fit(Pair(logits, u, USUAL), SEEN, seed=1)
    expected = summed(75, log_weight[kept], unseen[kept])
    assert (post.estimate, *post.interval()) == pytest.approx(expected, abs=2)
    below_zero = np.exp(logsumexp(conditional[us < 0]) - logsumexp(conditional))
    assert np.mean(post.draws["u"] < 0) == pytest.approx(below_zero, abs=0.03)


def test_schemes_that_compare_equal_keep_their_own_answers():
    class Scaled(Observers):
        def __init__(self, copies):
            object.__setattr__(self, "copies", copies)

        def log_unseen(self, theta, xp):
            return -self.copies * xp.softplus(theta["x"] / 30 - 3)

        def log_cells(self, theta, xp):
            unseen = self.log_unseen(theta, xp)
            once = xp.log(self.copies) + theta["x"] / 30 - 3 + unseen
            return xp.stack([once, xp.log1mexp(np.logaddexp(once, unseen))], axis=-1)

    for copies in (2, 8):
        p = optimize.brentq(
            lambda p, k=copies: stats.binom.pmf(1, k, p) / stats.binom.sf(0, k, p) - 2 / 3,
            1e-3,
            0.9,
        )
        estimate = mle(Scaled(copies), {"once": 100, "twice": 50}).estimate
        assert estimate == pytest.approx(150 / stats.binom.sf(0, copies, p))


@pytest.mark.parametrize(
    "priors", [{"N": br.Between(5000, 6000)}, {"p": br.Beta(2, 500)}, {"p": br.Beta(5000, 500)}]
)
def test_a_prior_that_the_data_contradict_is_named(priors):
    data = br.Frequencies([40, 20, 4])
    post = br.fit(br.Closed("M0"), data, priors=priors)
    assert (post.status, "priors" in post.note) == ("weak", True)
    assert br.fit(br.Closed("M0"), data, priors={"p": br.Beta(8, 12)}).status == "ok"


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("derived", lambda _, theta, xp: {"v": xp.stack([theta["x"]] * 2)}, "axis=-1"),
        ("derived", lambda _, theta, xp: {"v": "text"}, "number or a vector"),
        ("status", lambda _, counts: np.full(counts.shape[:-1], "poor"), "'poor'; give 'ok'"),
    ],
)
def test_slips_in_the_optional_methods_are_refused(method, wrong, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(type("Slip", (Observers,), {method: wrong})(), {"once": 9, "twice": 5})


def test_any_name_of_a_derived_quantity_can_be_saved(tmp_path):
    names = {"derived": lambda _, theta, xp: {"x/day": theta["x"] / 2, "draw": theta["x"]}}
    scheme = type("Named", (Observers,), names)()
    post = br.fit(scheme, {"once": 9, "twice": 5}, seed=1)
    post.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc", scheme=scheme)["x/day"].estimate == post["x/day"].estimate
