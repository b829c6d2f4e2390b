"""Importance sampling, model averaging, and what weak data get."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import comb, expit

import bayesrecap as br

from helpers import HARES
from reference_closed import COUNTS

TIMES = br.Frequencies(COUNTS["hare.csv"][2])
TAXIS = br.Frequencies(COUNTS["taxicab_frequencies.csv"][2])


def test_mh_matches_a_sum_over_a_grid():
    level, sigma = (
        x.ravel() for x in np.meshgrid(np.linspace(-5, 0.5, 130), np.arange(0.01, 4, 0.03))
    )
    z, k = np.linspace(-7, 7, 141), np.arange(7)[:, None, None]
    p = expit(level[:, None] + sigma[:, None] * z)
    cells = (comb(6, k) * p**k * (1 - p) ** (6 - k)) @ (0.1 * stats.norm.pdf(z))
    log = TIMES.individuals @ np.log(cells[1:] / (1 - cells[0]))
    mass = (
        np.exp(log - log.max()) * stats.logistic.pdf(level) * stats.halfnorm.pdf(sigma, scale=1.5)
    )
    post = br.fit(br.Closed("Mh"), TIMES, seed=1)
    assert (post.sampler, post.status) == ("importance", "ok")
    for size, error in [(75, 0.005), (92, 0.02), (140, 0.005)]:
        exact = mass @ stats.nbinom.cdf(size - 68, 68, 1 - cells[0]) / mass.sum()
        assert post.cdf(size) == pytest.approx(exact, abs=error)
        assert np.mean(post.draws["N"] <= size) == pytest.approx(exact, abs=2 * error)


@pytest.mark.parametrize("model", ["Mt", "Mb"])
@pytest.mark.parametrize("priors", [None, {"N": br.Between(50, 90)}])
def test_importance_sampling_matches_integration(model, priors):
    exact = br.fit(br.Closed(model), HARES, priors=priors)
    sampled = br.fit(br.Closed(model), HARES, priors=priors, sampler="importance", seed=1)
    sizes = [exact.estimate, *exact.interval()]
    np.testing.assert_allclose(sampled.cdf(sizes), exact.cdf(sizes), atol=0.015)


def test_the_posterior_carries_the_doubt_about_uncaught_animals():
    rng = np.random.default_rng(3)
    size = rng.integers(0, 5, 2000)
    captures = rng.random((2000, 5)) < expit(size - 3.2)[:, None]
    seen = captures.any(axis=1)
    data = br.Histories(captures[seen], covariates={"size": size[seen]})
    family = br.Closed("M0", covariates="size")
    post, found = br.fit(family, data, seed=1), br.frequentist.mle(family, data)
    assert post.interval()[0] < 2000 < post.interval()[1]
    assert (post.estimate, post.draws["N"].std()) == pytest.approx(
        (found.estimate, found.se), rel=0.08
    )
    assert post.check().p_value > 0.05
    assert br.fit(br.Closed("M0"), data).check(seed=1).p_value < 0.01


def test_the_check_covers_catches_new_animals_and_frequencies():
    hares = br.Summary(*COUNTS["hare.csv"][:2], frequencies=TIMES.individuals)
    check = br.fit(br.Closed("Mth"), hares, seed=1, draws=1000).check()
    assert {"caught 1", "new 6", "times caught 6"} < set(check.table.index)
    assert len(check.plot().get_yticklabels()) == 17


def test_the_average_holds_the_taxicabs():
    lower, upper = br.average_models(TAXIS, seed=1).interval()
    assert lower < 420 < upper


def test_the_note_says_when_likely_models_disagree():
    mice = br.read(br.datasets.example("pocket-mice").path)
    assert "cannot tell" in br.average_models(mice, weights="aicc", seed=1).note


def test_the_average_by_aicc_is_the_weighted_mixture_and_holds_the_taxicabs():
    average = br.average_models(TAXIS, weights="aicc", seed=1)
    families = [br.Closed("M0"), br.Closed("Mh"), br.Closed("Mh", heterogeneity="mixture")]
    weight, (lower, upper) = average.table.weight.to_numpy(), average.interval()
    below = weight @ [br.fit(x, TAXIS, seed=1).cdf([upper - 1, upper]) for x in families]
    assert below[0] < 0.975 <= below[1]
    assert lower < 420 < upper
    p = br.frequentist.mle(families[0], TAXIS).parameters["p"]
    k = np.arange(1, 11)
    top = TAXIS.individuals @ np.log(p**k * (1 - p) ** (10 - k) / (1 - (1 - p) ** 10))
    assert average.table.aicc["M0"] == pytest.approx(-2 * top + 2 + 4 / (2830 - 2))
    assert len(average.plot().get_yticklabels()) == 4


@pytest.mark.slow
def test_the_average_holds_the_cottontails(real_data, cli):
    rows = cli.rows("estimate", real_data / "cottontail.csv", "--method", "posterior,jackknife")
    by_name = {(row["model"], row["method"]): row for row in rows}
    average = by_name["average", "posterior"]
    assert average["lower"] < 135 < average["upper"]
    assert average["status"] == "ok"
    assert "assumed distribution" in average["note"]
    assert by_name["Mh", "jackknife"]["estimate"] == pytest.approx(143.8743)
    assert sum(row["weight"] or 0 for row in rows if row["method"] == "posterior") == pytest.approx(
        1
    )
    assert {"M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh"} < {row["model"] for row in rows}


def test_weak_removal_data(cli, write):
    text = "site,first,second,third,fourth\nrising,100,75,240,\n"
    text += "few,4,2,0,\nnone,0,0,0,\nshort,68,17,5,NA\n"
    found = {}
    for row in cli.rows("estimate", write(text)):
        found.setdefault(row["group"]["site"], []).append(row)
    assert all(row["status"] == "unbounded" and row["lower"] >= 415 for row in found["rising"])
    assert all(6 <= row["estimate"] < 8 for row in found["few"])
    assert {row["status"] for row in found["none"]} == {"empty"}
    alone = cli.rows("estimate", write("catch\n68\n17\n5\n"))
    assert [{**row, "group": {}} for row in found["short"]] == alone


def test_two_weak_samples():
    table = br.compare_intervals(br.Closed("Mt"), br.Summary([10, 10], [10, 8]))
    assert len(table) == 6
    assert table.lower.min() >= 18
    table = br.compare_intervals(br.Closed("Mt"), br.Summary([20, 15], [20, 15]))
    assert set(table.status) == {"unbounded"}
    assert table.lower.min() >= 35


def test_a_limit_that_only_the_prior_gives_is_called_unbounded():
    rabbits = br.Summary(*COUNTS["cottontail.csv"][:2])
    assert set(br.compare_intervals(br.Closed("Mtb"), rabbits, seed=1).status) == {"unbounded"}


@settings(max_examples=12)
@given(
    st.lists(st.lists(st.booleans(), min_size=5, max_size=5).filter(any), min_size=1, max_size=8),
    st.sampled_from(["Mh", "Mtb", "Mth", "Mbh"]),
)
def test_tiny_studies_get_ordered_limits_above_the_catch(rows, model):
    for row in br.compare_intervals(br.Closed(model), rows, seed=1).itertuples():
        assert len(rows) <= row.lower <= row.estimate <= row.upper
        assert row.status != "failed"
    for name, test in br.frequentist.capture_tests(rows).items():
        if np.isnan(test.p_value):
            assert np.isnan(test.statistic)
            assert test.note
        elif name == "closure":
            assert test.p_value == pytest.approx(stats.norm.cdf(test.statistic))
        else:
            assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, test.df))


def test_the_check_command(cli):
    text = cli.text("check", "--example", "pocket-mice")
    assert "marked before    0  23  32  35  40  46  52" in text
    rows = {row["test"]: row for row in cli.rows("check", "--example", "pocket-mice")}
    assert rows["1"]["note"] == "Evidence that animals differ in catchability."
    assert rows["7"]["p_value"] is None


def test_the_simulator_takes_a_scenario(cli):
    words = "simulate --classes 0.1=20,0.2=20,0.65=37 --occasions 7 --behaviour 1.4 --population 77"
    (row,) = cli.rows(
        *words.split(), "--analyse-as", "Mb", "--method", "mle", "--likelihood", "full"
    )
    assert row["mean"] == pytest.approx(64.3, abs=0.4)
    (row,) = cli.rows(
        "simulate",
        "--model",
        "removal",
        "--occasions",
        4,
        "--population",
        300,
        "--p",
        0.4,
        "--method",
        "average",
        "--replicates",
        60,
    )
    assert row["coverage"] > 0.85
