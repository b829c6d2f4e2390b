"""Every closed model against a list of all the histories, integrated by brute force."""

from dataclasses import fields
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

import bayesrecap as br
from bayesrecap.frequentist.likelihood import aicc
from bayesrecap.numerics.special import NUMPY
from bayesrecap.problem.problem import bind
from bayesrecap.schemes.theta import dimension, theta_from
from bayesrecap.workflows.models import Models

NEVER, *HISTORIES = product((0, 1), repeat=4)
TRUE = {"p": 0.3, "c": 0.6, "b": -0.8, "sigma": 1.3, "gap": 2.0, "share": 0.3, "rho": 0.2}
MODELS = [br.Closed(m) for m in ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")]
MODELS += [br.Closed(m, heterogeneity="mixture") for m in ("Mh", "Mtbh")]
MODELS += [br.Closed("Mh", heterogeneity="beta")]


def truth(scheme):
    values = {
        **TRUE,
        "p": [0.2, 0.5, 0.1, 0.4] if "t" in scheme.name.split("-")[0].split("(")[0] else 0.3,
    }
    return {p.name: np.array(values[p.name]) for p in scheme.parameters if p.name in values}


def chance_of(history, v, offset=0.0, died=False):
    effect, weight = np.zeros(1), np.ones(1)
    if "sigma" in v:
        z = np.linspace(-14, 14, 8001)
        effect, weight = v["sigma"] * z, stats.norm.pdf(z)
    elif "gap" in v:
        effect, weight = np.array([0, v["gap"]]), np.array([1 - v["share"], v["share"]])
    elif "rho" in v:
        x, size = np.linspace(-30, 30, 8001), 1 / v["rho"] - 1
        effect, weight = (
            x - logit(v["p"]),
            expit(x) ** (size * v["p"]) * expit(-x) ** (size * (1 - v["p"])),
        )
    shift = logit(v["c"]) - logit(v["p"]) if "c" in v else v.get("b", 0)
    logits, chance, seen = logit(v["p"]) + offset + np.zeros(len(history)), weight / weight.sum(), 0
    for caught, level in zip(
        np.trim_zeros(history, "b") if died else history, logits, strict=False
    ):
        chance, seen = (
            chance * expit((2 * caught - 1) * (level + effect + shift * seen)),
            seen or caught,
        )
    return chance.sum()


@pytest.mark.parametrize("family", MODELS, ids=lambda family: family.name)
def test_likelihood_expectation_and_simulator(family):
    scheme = family.bind(br.Histories(HISTORIES))
    theta = theta_from(scheme, values := truth(scheme))
    chances = np.array([chance_of(history, values) for history in HISTORIES])
    counts = np.array([scheme.count(br.Histories([history])) for history in HISTORIES])
    np.testing.assert_allclose(counts @ scheme.log_cells(theta, NUMPY), np.log(chances), rtol=1e-7)
    np.testing.assert_allclose(
        scheme.log_likelihood_parts(theta, counts)[0], np.log(chances), rtol=1e-7
    )
    assert np.exp(scheme.log_unseen(theta, NUMPY)) == pytest.approx(chance_of(NEVER, values))
    expected = chances @ counts / chances.sum()
    np.testing.assert_allclose(scheme.expected(theta), expected, atol=1e-7)
    simulated = scheme.simulate(np.full(6000, 100), theta, np.random.default_rng(1))
    np.testing.assert_allclose(simulated.mean(axis=0), 100 * expected, atol=0.3)
    spread = counts.T * chances / chances.sum() @ counts - np.outer(expected, expected)
    np.testing.assert_allclose(np.cov(simulated.T), 100 * spread, atol=2)


@pytest.mark.parametrize("family", MODELS[:-1], ids=lambda family: family.name)
def test_deaths_effort_and_an_unsampled_occasion(family):
    effort, rows = np.array([1, 3, 0.5, 2]), [*HISTORIES, *HISTORIES]
    dead, frequency = [False] * 15 + [True] * 15, np.arange(1, 31)
    padded = np.insert(np.array(rows, dtype=float), 2, np.nan, axis=1)
    data = br.Histories(padded, dead=dead, frequency=frequency, effort=np.insert(effort, 2, 1))
    scheme = family.bind(data)
    values, offset = truth(scheme), np.log(effort / effort.mean()) * ("t" not in family.name)
    expected = frequency @ np.log(
        [chance_of(*x[:1], values, offset, x[1]) for x in zip(rows, dead, strict=True)]
    )
    found = scheme.count(data) @ scheme.log_cells(theta_from(scheme, values), NUMPY)
    assert found == pytest.approx(expected, rel=1e-7)


def test_covariates_of_animals_and_occasions():
    rng = np.random.default_rng(1)
    weight, rain = rng.normal(20, 3, 15), np.array([0.0, 2, 9, 4])
    data = br.Histories(
        HISTORIES, covariates={"weight": weight}, occasion_covariates={"rain": rain}
    )
    scheme = br.Closed("Mbh", covariates=["weight", "rain"]).bind(data)
    values = truth(scheme)
    theta = theta_from(
        scheme, {**values, "slope": np.array([0.7]), "occasion_slope": np.array([-0.4])}
    )
    offsets = 0.7 * stats.zscore(weight)[:, None] - 0.4 * stats.zscore(rain)
    seen = np.array([1 - chance_of(NEVER, values, offset) for offset in offsets])
    own = [
        chance_of(history, values, offset)
        for history, offset in zip(HISTORIES, offsets, strict=True)
    ]
    overall = -np.expm1(scheme.log_unseen(theta, NUMPY))
    assert 15 / overall == pytest.approx((1 / seen).sum())
    for total in (
        scheme.count(data) @ scheme.log_cells(theta, NUMPY),
        scheme.log_likelihood_parts(theta, scheme.count(data))[0],
    ):
        assert total - 15 * np.log(overall) == pytest.approx(np.log(own / seen).sum())


@pytest.mark.parametrize("occasions", [3, 18, 50])
@pytest.mark.parametrize(("level", "sigma"), [(-2, 0.01), (-3, 2), (0, 5), (-12, 4), (-30, 10)])
def test_the_integral_is_accurate_at_large_sigma(occasions, level, sigma):
    values = {"p": expit(level), "sigma": np.array(float(sigma))}
    scheme = br.Closed("Mh").bind(br.Frequencies([1] * occasions))
    exact = [chance_of([1] * k + [0] * (occasions - k), values) for k in range(1, occasions + 1)]
    found = np.exp(scheme.log_cells(theta_from(scheme, values), NUMPY))
    np.testing.assert_allclose(found, exact, rtol=1e-3)


@pytest.mark.parametrize("model", ["M0", "Mt", "Mb"])
def test_closed_forms_agree_with_a_general_search_when_animals_die(model):
    data = br.Histories(
        HISTORIES * 2, dead=[0] * 15 + [1] * 15, frequency=[9, 9, 3, 14] * 7 + [1, 1]
    )
    scheme = br.Closed(model).bind(data)
    summed = br.frequentist.mle(br.Closed(model), data.summary())
    for other in (br.frequentist.mle(without_shortcuts(scheme), data), summed):
        assert numbers(other) == pytest.approx(numbers(br.frequentist.mle(scheme, data)), rel=1e-4)


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
@pytest.mark.parametrize(
    ("model", "data"),
    [
        *[(x, br.Summary([46, 58, 60, 71, 62], [46, 39, 22, 15, 7])) for x in ("Mt", "Mb", "Mtb")],
        ("Mtb", br.Summary([46, 0, 60, 71, 62], [46, 0, 32, 15, 7], dead=[2, 0, 1, 0, 0])),
        ("Mb", br.Summary([46, 58, 60, 71], [46, 39, 12, 15], effort=[1, 2, 1, 3])),
        ("Mb", br.Summary([46, 39, 12, 15], [46, 39, 12, 15], effort=[1, 2, 1, 3])),
    ],
)
def test_binomial_shortcuts_agree_with_a_general_search(model, data, likelihood):
    scheme = br.Closed(model).bind(data)
    fast = br.frequentist.mle(scheme, data, likelihood=likelihood)
    slow = br.frequentist.mle(without_shortcuts(scheme), data, likelihood=likelihood)
    assert (fast.status, numbers(fast)) == (slow.status, pytest.approx(numbers(slow), rel=1e-3))


def test_one_occasion_with_a_catch_gives_no_standard_error():
    found = br.frequentist.mle(br.Closed("Mt"), br.Summary([0, 22], [0, 22]), likelihood="full")
    assert (found.estimate, found.status) == (22, "unbounded")
    assert np.isnan(found.se)


def without_shortcuts(scheme):
    general = type("General", (type(scheme),), {"_binomials": None, "_regression": None})
    return general(**{field.name: getattr(scheme, field.name) for field in fields(scheme)})


def numbers(found):
    return found.estimate, found.se, *found.interval()


def test_when_every_animal_dies_m0_is_the_removal_model():
    catch = [180, 115, 94, 84]
    killed = br.fit(br.Closed("M0"), br.Histories(np.eye(4), frequency=catch, dead=[True] * 4))
    assert killed.interval() == br.fit(br.Removal(), catch).interval()


@pytest.mark.parametrize("k", [1, 2])
def test_removal_with_unequal_effort(k):
    scheme = br.Removal(k=k).bind(br.Passes([5, 4, 3], effort=[2, 1, 3]))
    escape = np.array([0.6, 0.7, 0.7] if k == 2 else [0.7] * 3) ** [1, 0.5, 1.5]
    theta = theta_from(scheme, {"p": np.array([0.4, 0.3] if k == 2 else 0.3)})
    expected = (1 - escape) * np.cumprod([1, *escape[:-1]])
    np.testing.assert_allclose(np.exp(scheme.log_cells(theta, NUMPY)), expected)


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
@pytest.mark.parametrize("model", ["Mh", "Mth", "Mtbh", "Mh2"])
def test_animals_that_are_caught_every_time_are_the_whole_estimate(model, likelihood):
    result = br.frequentist.mle(br.Closed(model), np.ones((20, 4), int), likelihood=likelihood)
    assert (result.estimate, result.interval()[0]) == (20, 20)
    assert result.status == "boundary"


def test_a_second_class_can_hide_any_number_behind_a_few_animals_caught_every_time():
    """The profile falls by log n! − n log n + n in all, which passes 1.92 at n = 8."""
    result = br.frequentist.mle(br.Closed("Mh2"), np.ones((7, 4), int))
    assert (result.estimate, result.status, result.interval()) == (7, "unbounded", (7, np.inf))


def test_the_aicc_of_a_fit_far_out_on_the_logit_scale():
    rows = [list(map(int, x)) for x in "0001 0110 0111 1100 1101 1110 1111 1111 1111".split()]
    assert aicc([bind(br.Closed("Mtb"), rows)]).item() == pytest.approx(49.5, abs=0.06)


@settings(max_examples=8)
@given(
    st.lists(st.lists(st.booleans(), min_size=4, max_size=4).filter(any), min_size=1, max_size=9)
)
@pytest.mark.slow
def test_no_model_fits_worse_than_one_nested_in_it(rows):
    candidates = Models().bind(br.Histories(rows), None)
    deviance = {}
    for problem, (score,) in zip(candidates, aicc(candidates), strict=True):
        k = dimension(problem.scheme)
        deviance[problem.scheme.name] = (
            score - 2 * k - 2 * k * (k + 1) / max(4 * len(rows) - k - 1, 1)
        )
    chains = (
        "M0 Mt Mtb Mtbh",
        "M0 Mb Mbh Mtbh",
        "M0 Mh Mth Mtbh",
        "Mh2 Mbh2 Mtbh2",
        "Mt Mth2",
        "Mb Mtb",
    )
    for chain in chains:
        assert np.diff([deviance[name] for name in chain.split()]).max() < 1e-9
