"""Repeated checks of self-marking traps, and stations that attract more or less than traps."""

import numpy as np
import pytest
from scipy.linalg import expm

import bayesrecap as br
from bayesrecap.design import Belief, BrokenAssumptions, plan_self_marking, simulate

from helpers import A

CATCH = {"unmarked": 80, "red": 12}
DAYS = (1.5, 2, 7)
CHECKS = br.Checks(
    {
        1: {"unmarked": 125, "red": 4},
        2: {"unmarked": 102, "red": 11},
        3: {"unmarked": 83, "red": 16},
        4: {"unmarked": 67, "red": 18},
        5: {"unmarked": 55, "red": 20},
    }
)


def test_one_check_is_the_single_look():
    once = br.Checks({4: CATCH})
    assert br.compare_intervals(A, once).equals(br.compare_intervals(A, CATCH))
    post = br.fit(A, once, seed=1)
    np.testing.assert_allclose(np.exp(-4 * post.draws["rate"]), post.draws["p"])


@pytest.mark.parametrize(("factor", "known"), [(1, True), (0.5, True), (0.2, False), (6, False)])
def test_several_checks_match_a_matrix_exponential(factor, known):
    rate, generator = 0.12, np.zeros((8, 8))
    for marks in range(4):
        generator[marks, 4 + marks] = rate
        for colour, ratio in ((1, 2), (2, 1)):
            generator[marks, marks | colour] += factor * ratio * rate * (not marks & colour)
    generator -= np.diag(generator.sum(axis=1))
    trapped = np.diff([expm(generator * day)[0, 4:] for day in (0, *DAYS)], axis=0)
    scheme = br.SelfMarking("D", attractiveness=factor if known else "estimate", times=DAYS[::-1])
    _, *cells = scheme.cell_probabilities(np.exp(-rate * 7), attractiveness=factor).values()
    np.testing.assert_allclose(cells, trapped.ravel(), rtol=1e-11 if known else 1e-5)


def test_a_known_factor_is_a_change_of_ratio():
    halved = br.fit(br.SelfMarking("B", attractiveness=0.5), CATCH)
    assert halved.interval() == br.fit(A, CATCH).interval()


def test_repeated_checks_find_the_attractiveness(tmp_path):
    scheme = br.SelfMarking("A", attractiveness="estimate")
    post, found = br.fit(scheme, CHECKS, seed=1), br.frequentist.mle(scheme, CHECKS)
    assert (found.estimate, found.parameters["attractiveness"]) == pytest.approx(
        (1000, 0.5), rel=0.05
    )
    assert post.status == "ok"
    assert post.interval()[0] < 1000 < post.interval()[1]
    assert br.fit(A, CHECKS).interval()[0] > 1200
    post.save(tmp_path / "fit.nc")
    assert (back := br.load(tmp_path / "fit.nc")).scheme == scheme
    assert back.data == CHECKS


def test_one_check_cannot_and_says_so():
    post = br.fit(br.SelfMarking("A", attractiveness="estimate"), CATCH, seed=1)
    assert (post.status, "cannot tell attractiveness" in post.note) == ("unbounded", True)
    many = {"unmarked": 80_000, "red": 3000}
    post = br.fit(br.SelfMarking("A", attractiveness=br.LogNormal(0, 0.2)), many, seed=1)
    assert post.status == "weak"
    assert np.log(post.draws["N"]).std() == pytest.approx(0.2, rel=0.1)


def test_broken_assumptions_are_shared_among_the_checks():
    worlds = [
        BrokenAssumptions(br.SelfMarking("A", times=t), arrivals=0.5, deaths=0.3)
        for t in (None, DAYS)
    ]
    once, thrice = (
        world._draw(np.array([10**9]), {"p": 0.6}, np.random.default_rng(1)) for world in worlds
    )
    np.testing.assert_allclose(thrice.reshape(3, 2).sum(axis=0), once[0], rtol=1e-3)
    ideal = br.SelfMarking("A", attractiveness=2, times=DAYS).cell_probabilities(0.6)
    world = BrokenAssumptions(br.SelfMarking("A", times=DAYS), attractiveness=2)
    drawn = world._draw(np.array([10**9]), {"p": 0.6}, np.random.default_rng(1))[0]
    np.testing.assert_allclose(drawn / 1e9, list(ideal.values())[1:], rtol=2e-3)


def test_the_simulator_and_the_planner_show_what_a_second_check_buys():
    schemes = [A, br.SelfMarking("A", times=[1, 2])]
    once, twice = simulate(
        schemes, 1000, {"p": 0.3}, methods="mle", seed=1
    ).median_width.values.ravel()
    assert twice < 0.95 * once
    options = {"devices": 12, "days": [10], "colours": 1, "replicates": 100, "seed": 1}
    plan = plan_self_marking(Belief(1000, 0.01), checks=[1, 2], **options)
    assert (plan.checks, set(plan.table.checks)) == (2, {1, 2})
    with pytest.raises(br.InputError, match="number of checks is 1"):
        plan_self_marking(Belief(1000, 0.01), attractiveness="estimate", **options)


@pytest.mark.slow
def test_the_planner_carries_doubt_about_attractiveness():
    options = {"devices": 3, "days": [10], "colours": 1, "replicates": 100, "seed": 1}
    sure, unsure = (
        plan_self_marking(Belief(10**4, 0.01), attractiveness=x, **options).table
        for x in (1, br.LogNormal(0, 0.3))
    )
    assert unsure.within[0] > 3 * sure.within[0]
    assert unsure.coverage[0] > 0.88


def test_the_command_sorts_days_and_dates(cli, write):
    days = write("day,unmarked,red\n7,30,9\n2,25,1\n", "days.csv")
    dates = write(
        "date,marks,n\n2026-06-08,unmarked,30\n2026-06-03,red,1\n2026-06-08,red,9\n2026-06-03,unmarked,25\n"
    )
    rows = cli.rows("estimate", days, "--marks", "A", "--time", "day")
    words = ["estimate", dates, "--marks", "A", "--time", "date"]
    assert cli.rows(*words, "--start", "2026-06-01") == rows
    expected = br.fit(A, br.Checks({2: {"unmarked": 25, "red": 1}, 7: {"unmarked": 30, "red": 9}}))
    assert rows[0]["estimate"] == expected.estimate
    assert "row 3: the check at '2026-06-03' is not after" in cli.error(
        *words, "--start", "2026-06-05"
    )
    assert "--start" in cli.error(*words)
    serial = write("day,unmarked,red\n46175,125,4\n")
    assert "date stored as a number" in cli.error(
        "estimate", serial, "--marks", "A", "--time", "day"
    )
