"""Self-marking in an open population, with dyes that change or fade."""

import json
import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.linalg import expm
from scipy.special import expit, gammaln

import bayesrecap as br
from bayesrecap.design import Belief, BrokenAssumptions, plan_self_marking, simulate
from bayesrecap.problem.openness import closure_tests

from every_scheme import TWO_DYES
from helpers import ROOT, A

follow_animals = runpy.run_path(str(ROOT / "benchmarks" / "single_animals.py"))["follow_animals"]

RED_THEN_BLUE = [{"red": 3}, {"blue": 3}]
FOUR_DYES, FOUR_DAYS = [{c: 3} for c in ("red", "blue", "green", "pink")], (3, 7, 10, 14)
OPEN = br.SelfMarking(RED_THEN_BLUE, open=True)


def by_matrix_exponential(stations, days, rate, entering, loss, fading=0, factor=1):
    """The catch of each combination at each check, and the share still free at the end."""
    colours = list(dict.fromkeys(colour for out in stations for colour in out))
    size = 2 ** len(colours)
    state = np.zeros(2 * size + 1)  # the free, the trapped, and a constant source
    state[[0, -1]], catches = (1 - entering, entering / days[-1]), {}
    for out, begins, ends in zip(stations, [0, *days], days, strict=False):
        generator = np.zeros((len(state), len(state)))
        for marks in range(size):
            generator[marks, size + marks] = rate
            for k, colour in enumerate(colours):
                change = fading if marks >> k & 1 else rate * factor * out.get(colour, 0)
                generator[marks, marks ^ 1 << k] = change
            generator[marks, marks] = -generator[marks].sum() - loss
        generator[-1, 0] = 1
        state = state @ expm(generator * (ends - begins))
        for marks in range(size):
            label = "+".join(c for k, c in enumerate(colours) if marks >> k & 1) or "unmarked"
            catches[f"day {ends:.12g}: {label}"] = state[size + marks]
        state[size:-1] = 0
    return catches, state[:size].sum()


@given(
    stations=st.lists(
        st.dictionaries(st.sampled_from(["red", "blue", "green"]), st.floats(0.1, 5)),
        min_size=2,
        max_size=4,
    ).filter(any),
    hazard=st.floats(0.01, 3),
    entering=st.floats(0, 0.99),
    loss=st.floats(0, 5),
    fading=st.sampled_from([0, 0.02, 0.3]),
    factor=st.sampled_from([1, 0.4]),
)
def test_cells_match_a_matrix_exponential(stations, hazard, entering, loss, fading, factor):
    days = (1.5, 4, 5, 10)[-len(stations) :]
    scheme = br.SelfMarking(stations, times=days, open=True, fading=fading, attractiveness=factor)
    ours = scheme.cell_probabilities(np.exp(-hazard), entering=entering, survival=np.exp(-loss))
    cells, _ = by_matrix_exponential(
        stations, days, hazard / 10, entering, loss / 10, fading, factor
    )
    assert ours.pop("unobserved") == pytest.approx(1 - sum(cells.values()))
    assert {**dict.fromkeys(cells, 0), **ours} == pytest.approx(cells, rel=1e-6, abs=1e-13)


@pytest.mark.parametrize("p", [1e-3, 0.3, 0.9, 1 - 1e-9])
def test_with_no_arrivals_and_no_losses_the_cells_are_the_closed_ones(p):
    closed, opened = (br.SelfMarking("D", times=(1, 3, 4), open=x) for x in (False, True))
    assert opened.cell_probabilities(p) == pytest.approx(
        closed.cell_probabilities(p), rel=1e-7, abs=0
    )


# From a separate implementation, on simulated catches: the MLEs of N, N_start and N_end, and the
# 2.5%, 50% and 97.5% points of their posteriors, which are good to about 1%.
REFERENCES = [
    (
        [{"red": 3}] * 4,
        [(379, 80), (354, 212), (215, 218), (261, 255)],
        (8494.07, 3342.31, 2749.55),
        [(7544, 8424, 9385), (2678, 3392, 4222), (2265, 2795, 3438)],
    ),
    (
        [{"red": 2}] * 2 + [{"blue": 2}] * 2,
        [(201, 27), (198, 79), (118, 56, 21, 7), (154, 39, 58, 14)],
        (3881.99, 1673.14, 1399.29),
        [(3244, 3818, 4463), (1342, 1699, 2142), (1147, 1435, 1815)],
    ),
]


@pytest.mark.parametrize(("stations", "counts", "mles", "quantiles"), REFERENCES)
def test_estimates_match_the_reference(stations, counts, mles, quantiles):
    catches = [dict(zip(br.SelfMarking("C").cells, x, strict=False)) for x in counts]
    scheme, data = (
        br.SelfMarking(stations, open=True),
        br.Checks(dict(zip(FOUR_DAYS, catches, strict=True))),
    )
    mle, post = br.frequentist.mle(scheme, data), br.fit(scheme, data, seed=1)
    assert (mle.status, post.status) == ("ok", "ok")
    for name, best, points in zip(("N", "N_start", "N_end"), mles, quantiles, strict=True):
        assert mle[name].estimate == pytest.approx(best, rel=1e-5)
        lower, upper = post[name].interval()
        assert (lower, post[name].estimate, upper) == pytest.approx(points, rel=0.015)


def test_every_draw_accounts_for_every_animal():
    draws = br.fit(OPEN, TWO_DYES, seed=1).draws
    np.testing.assert_allclose(draws["N_start"] + 14 * draws["arrivals_per_day"], draws["N"])
    np.testing.assert_allclose(draws["N_end"] + 14 * draws["losses_per_day"] + 382, draws["N"])


def test_one_rate_alone():
    arrivals, losses = (
        br.fit(br.SelfMarking(RED_THEN_BLUE, open=x), TWO_DYES, seed=1).draws
        for x in ("arrivals", "losses")
    )
    assert np.array_equal(arrivals["N_end"], arrivals["N"] - TWO_DYES.animals)
    assert np.array_equal(losses["N_start"], losses["N"])
    assert "losses_per_day" not in arrivals
    assert "arrivals_per_day" not in losses


@pytest.mark.parametrize("name", ["N_start", "N_end"])
def test_profile_limits_match_a_plain_search(name):
    counts, n = OPEN.bind(TWO_DYES).count(TWO_DYES), TWO_DYES.animals

    def deviance(x, number):
        rate, entering, loss = np.exp(x[0]), expit(x[1]), np.exp(x[2])
        cells, free = by_matrix_exponential(RED_THEN_BLUE, (7, 14), rate, entering, loss)
        cells = np.array([x for x in cells.values() if x > 1e-15])
        seen = cells.sum()
        residents = (1 - entering) * rate / (rate + loss) * -np.expm1(-14 * (rate + loss))
        missed = (number - n * residents / seen) * (1 - seen) / (1 - entering - residents)
        missed = number * (1 - seen) / free if name == "N_end" else missed
        ways = gammaln(n + missed + 1) - gammaln(missed + 1)
        return -2 * (ways + missed * np.log1p(-seen) + counts @ np.log(cells))

    found = br.frequentist.mle(OPEN, TWO_DYES)[name]
    best, *at_limits = (
        optimize.minimize(deviance, [-3, -0.5, -3], args=(x,), method="Nelder-Mead").fun
        for x in (found.estimate, *found.interval())
    )
    assert np.subtract(at_limits, best) == pytest.approx(3.84, abs=0.03)


def test_intervals_hold_the_numbers_of_single_animals():
    """With 30,000 at the start the intervals are a few percent wide, so a fault would show."""
    study = follow_animals(
        np.random.default_rng(1), FOUR_DYES, FOUR_DAYS, 0.04, 30_000, 20_000, 0.05, 0.03
    )
    post = br.fit(br.SelfMarking(FOUR_DYES, open=True, fading=0.03), study.checks, seed=1)
    for name in ("N", "N_start", "N_end"):
        lower, upper = post[name].interval(0.99)
        assert lower < getattr(study, name) < upper < 1.2 * lower
    assert br.fit(br.SelfMarking(FOUR_DYES, open=True), study.checks).interval()[0] > study.N


def test_a_changing_dye_in_a_closed_population():
    rng = np.random.default_rng(2)
    study = follow_animals(rng, FOUR_DYES, FOUR_DAYS, 0.04, 5000)
    table = br.compare_intervals(br.SelfMarking(FOUR_DYES), study.checks)
    assert list(table.method) == ["posterior", "mle", "jackknife", "leave-one-out"]
    assert ((table.lower < 5000) & (table.upper > 5000)).all()
    same = [br.SelfMarking(x) for x in ([{"red": 3}] * 4, {"red": 3})]
    checks = follow_animals(rng, same[0].marks, FOUR_DAYS, 0.04, 500).checks
    assert br.fit(same[0], checks).interval() == br.fit(same[1], checks).interval()


@pytest.mark.parametrize(
    ("scheme", "data", "message"),
    [
        (br.SelfMarking("A", open=True), {"unmarked": 80, "red": 12}, "one cannot separate"),
        (br.SelfMarking("D", open="losses"), br.Checks({3: {"unmarked": 8}}), "two or more"),
        (br.SelfMarking(RED_THEN_BLUE[::-1]), TWO_DYES, "day 7, .* 55 marked 'red', but only blue"),
        (br.SelfMarking(FOUR_DYES), TWO_DYES, "for 4 checks, and there are 2"),
        (br.SelfMarking("A", fading=0.1), {"unmarked": 80, "red": 12}, "per day"),
        (br.SelfMarking(), TWO_DYES, "needs the marking stations"),
        (OPEN, br.Checks({1: {"red": 1}, 2: {"unmarked": 3}}), "no count for 'unmarked'"),
    ],
)
def test_refusals(scheme, data, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(scheme, data)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"attractiveness": "estimate"}, "unbounded", "separate attractiveness from losses"),
        ({"attractiveness": br.LogNormal(0, 0.2)}, "weak", "cannot tell attractiveness"),
        ({"fading": "estimate"}, "weak", "separate fading from arrivals and losses"),
        ({"fading": 0.02, "attractiveness": 0.9}, "ok", ""),
    ],
)
def test_the_status_says_what_cannot_be_separated(options, status, words):
    checks = follow_animals(
        np.random.default_rng(1), [{"red": 3}] * 4, FOUR_DAYS, 0.04, 1000, 500, 0.04
    ).checks
    post = br.fit(br.SelfMarking({"red": 3}, open=True, **options), checks, seed=1)
    assert post.status == status
    assert words in post.note


@pytest.mark.slow
def test_thin_open_data_are_not_ok():
    def status(*catches):
        data = br.Checks(
            {7 * (j + 1): {"unmarked": u, "red": r} for j, (u, r) in enumerate(catches)}
        )
        scheme = br.SelfMarking("A", open=True)
        results = br.fit(scheme, data, seed=1), br.frequentist.mle(scheme, data)
        assert all("N_start" in result.summary().index for result in results)
        return {result.status for result in results}

    assert status((0, 0), (0, 0)) == {"empty"}
    assert status((30, 0), (25, 0)) == {"unbounded"}
    assert status((40, 2), (35, 5)) == {"weak"}
    assert status((150, 55), (0, 0)) == {"weak"}


def test_a_study_of_many_lifetimes_with_one_dye_is_weak():
    days, stations = tuple(range(7, 85, 7)), [{"red": 3}] * 12
    for seed in range(3):
        study = follow_animals(np.random.default_rng(seed), stations, days, 0.02, 500, 8400, 0.2)
        post = br.fit(br.SelfMarking(stations, open=True), study.checks, seed=1)
        assert (post.status, "small part of the study" in post.note) == ("weak", True)


def test_an_mle_at_the_fastest_loss_agrees_with_itself():
    checks = br.Checks({7: {"unmarked": 150, "red": 55}, 14: {"unmarked": 92, "red": 31}})
    mle = br.frequentist.mle(br.SelfMarking({"red": 3}, open=True), checks)
    assert mle.status == "weak"
    assert mle.estimate * (1 - mle["p_unseen"].estimate) == pytest.approx(328, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words", "warning"),
    [
        ("day,unmarked,red\n7,150,55\n14,92,31\n", [], "say --time day"),
        ("week,unmarked,red\n1,150,55\n2,92,31\n", ["--time", "week"], "taken as days"),
    ],
)
def test_doubtful_times_are_named(text, words, warning, cli, write):
    cli.text("estimate", write(text), "--marks", "red=3", *words)
    assert warning in " ".join(cli.err.split())


def test_a_closed_fit_says_when_closure_is_rejected():
    closed = br.SelfMarking(RED_THEN_BLUE)
    for result in (br.fit(closed, TWO_DYES), br.frequentist.mle(closed, TWO_DYES)):
        assert result.status == "weak"
        assert "--open" in result.note
    assert br.frequentist.closure_test(OPEN, TWO_DYES) == br.frequentist.closure_test(
        closed, TWO_DYES
    )
    with pytest.raises(br.InputError, match="two or more Checks"):
        br.frequentist.closure_test(A, {"unmarked": 80, "red": 12})


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1, "estimate"])
def test_the_test_of_closure_has_its_size(factor):
    rng, stations = np.random.default_rng(1), [{"red": 2}] * 3
    scheme = br.SelfMarking(stations, times=(2, 5, 9), attractiveness=factor)
    studies = (follow_animals(rng, stations, (2, 5, 9), 0.1, 1000) for _ in range(500))
    p_values = closure_tests(scheme, np.array([scheme.count(x.checks) for x in studies])).p_value
    for level in (0.05, 0.25):
        assert stats.binomtest(int(np.sum(p_values <= level)), 500, level).pvalue > 0.005


def test_the_plot_runs_between_the_two_numbers():
    post = br.fit(OPEN, TWO_DYES, seed=1)
    ax = post.plot_over_time()
    ends = ax.lines[0].get_ydata()[[0, -1]]
    assert ends == pytest.approx([post["N_start"].estimate, post["N_end"].estimate], abs=1)
    observed = [list(x.get_ydata()) for x in ax.figure.axes[1].lines if x.get_marker() == "o"]
    assert observed == [[150, 92], [55, 85]]
    with pytest.raises(br.InputError, match="two or more"):
        br.fit(A, {"unmarked": 80, "red": 12}).plot_over_time()


def test_a_broken_world_is_judged_by_the_open_models_number_at_the_start():
    world = BrokenAssumptions(br.SelfMarking(RED_THEN_BLUE, times=(7, 14)), arrivals=1, deaths=0.5)
    options = {"replicates": 4, "methods": "posterior", "seed": 1, "progress": False}
    study = simulate(world, 10**6, {"p": 0.5}, analyse_as=OPEN, **options)
    assert study["mean"].item() == pytest.approx(10**6, rel=0.01)


def test_the_planners_precision_is_the_published_one():
    """For 1,000 animals, three stations per trap and four checks; from a separate computation."""
    from bayesrecap.design.allocations import Allocation
    from bayesrecap.design.open_allocations import open_cv

    belief = Belief(1000, -np.log(0.7) / 10, arrivals_per_day=50, loss_rate=0.05)
    designs = [Allocation(1, 3, colours, 10, 4, 1.0, True) for colours in (1, 2, 4)]
    found = [open_cv([design], belief).item() for design in designs]
    assert found == pytest.approx([0.269, 0.199, 0.182], abs=0.002)


@pytest.mark.slow
def test_an_open_plan_keeps_its_promise_to_single_animals():
    belief = Belief(1500, 0.008, arrivals_per_day=80, loss_rate=0.05)
    plan = plan_self_marking(belief, devices=16, days=[8, 12], colours=4, within=0.3, seed=1)
    best = plan.table.iloc[0]
    assert (plan.met, plan.days, len(plan.marks)) == (True, 12, plan.checks)
    assert best.colours == 4
    assert best.cv > 2 * best.cv_if_closed
    assert "Openness raises" in plan.note

    rng, days = np.random.default_rng(1), tuple(np.linspace(0, 12, plan.checks + 1)[1:])
    margins = []
    for seed in range(40):
        study = follow_animals(rng, plan.marks, days, 0.008 * plan.traps, 1500, 960, 0.05)
        start = br.fit(br.SelfMarking(plan.marks, open=True), study.checks, draws=1000, seed=seed)[
            "N_start"
        ]
        margins.append(np.abs(np.array(start.interval()) / start.estimate - 1).max())
    assert np.quantile(margins, 0.8) == pytest.approx(best.within, abs=0.04)


WIDE = "day,unmarked,red,blue,red+blue\n7,150,55,,\n14,92,31,36,18\n"
LONG = """date,dye out,marks,count
2026-06-08,red=3,unmarked,150
2026-06-08,red=3,red,55
2026-06-15,blue=3,unmarked,92
2026-06-15,blue=3,red,31
2026-06-15,blue=3,blue,36
2026-06-15,blue=3,blue+red,18
"""
WITH_DYES = "day,bait,unmarked,red,blue,red+blue\n14,Blue,92,31,36,18\n7,Red,150,55,0,0\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WIDE, ["--marks", "red=3;blue=3"]),
        (WIDE, ["--marks", "red=6/2; blue=3", "--time", "day"]),
        (LONG, ["--start", "2026-06-01"]),
        (WITH_DYES, ["--marks", "red=3,blue=3"]),
        (WITH_DYES, ["--marks", "red=3;blue=3", "--columns", "stations=bait"]),
    ],
)
def test_each_way_to_give_the_dyes(text, words, cli, tmp_path):
    (tmp_path / "checks.csv").write_text(text)
    out = cli.text(
        "estimate",
        tmp_path / "checks.csv",
        *words,
        "--open",
        "--method",
        "posterior",
        "--format",
        "json",
    )
    rows, post = json.loads(out), br.fit(OPEN, TWO_DYES, seed=1)
    assert [row["quantity"] for row in rows] == list(post.quantities)[:5]
    assert [row["estimate"] for row in rows] == [post[row["quantity"]].estimate for row in rows]


@pytest.mark.parametrize(
    ("text", "scheme", "message"),
    [
        (WIDE.replace("55,,", "55,2,"), OPEN, "row 2: .* 2 marked 'blue', but only red had"),
        (WIDE.replace("36,18", ",18"), OPEN, "row 3: column 'blue'"),
        (WIDE, br.SelfMarking("C", open=True), "row 2: column 'blue'"),
        (WITH_DYES.replace("55,0,0", "55,0,1"), br.SelfMarking("C"), "row 3: .* 'red\\+blue'"),
        (WITH_DYES.replace("Blue", "bleu"), br.SelfMarking("C"), "row 2: 'bleu' is not one"),
        (WITH_DYES.replace("Blue", "-"), br.SelfMarking("C"), "row 2: the stations are '-'"),
        ("day,unmarked,red\n7,150,55\n14,92,31\n", OPEN, "no column for 'blue'"),
        (
            "day,stations,unmarked,red\n7,red=3,150,55\n14,,92,31\n",
            br.SelfMarking(),
            "row 3: the stations",
        ),
        (
            "day,stations,unmarked,red\n7,red=3,150,55\n14,red=2,92,31\n",
            A,
            "not those of the marks",
        ),
    ],
)
def test_files_that_contradict_their_dyes(text, scheme, message, tmp_path):
    (tmp_path / "checks.csv").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.fit(scheme, tmp_path / "checks.csv")


def test_groups_may_have_their_own_stations():
    rooms = {"room": ["a", "a", "b", "b"], "day": [7, 14, 5, 9], "unmarked": [9, 8, 7, 6]}
    rooms |= {"stations": ["uv=3", "none", "uv=1", "uv=2"], "uv": [1, 2, 3, 4]}
    stations = [data.stations for _, data in br.read_groups(rooms, by="room")]
    assert stations == [{7: {"uv": 3}, 14: {}}, {5: {"uv": 1}, 9: {"uv": 2}}]


def test_the_report_of_an_open_study(cli, tmp_path):
    (tmp_path / "checks.csv").write_text(WIDE)
    words = ["--marks", "red=3;blue=3", "--open", "--report", tmp_path / "page.html"]
    assert "left at the end" in cli.text("estimate", tmp_path / "checks.csv", *words)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for text in ("at the start", "population through time", "closed population", "simulated data"):
        assert text in page
    assert "The population was closed" not in page
