import shlex

import numpy as np
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.design import (
    Belief,
    Costs,
    plan_grid,
    plan_occasions,
    plan_self_marking,
    plan_trapping,
    simulate,
)
from bayesrecap.design.quick_average import quick_average
from bayesrecap.design.unequal import Unequal

from helpers import A

BELIEF = Belief(1000, 0.01)
QUICK = {"seed": 1, "replicates": 400}


@pytest.mark.parametrize(("rate", "traps", "cv"), [(0.01, 7, 0.1684), (0.03, 8, 0.0650)])
def test_the_best_split_of_twelve_devices(rate, traps, cv):
    plan = plan_self_marking(Belief(1000, rate), devices=12, days=5, colours=1, **QUICK)
    assert (plan.traps, plan.stations, plan.days) == (traps, (12 - traps,), 5)
    assert plan.table.cv[0] == pytest.approx(cv, abs=5e-5)
    assert len(plan.table) > 2


def test_a_budget_buys_a_design_that_meets_its_target_on_fresh_catches():
    costs = Costs(trap=12, station=8, day=40)
    plan = plan_self_marking(BELIEF, budget=900, costs=costs, days=7, within=0.3, **QUICK)
    assert plan.met
    assert plan.table.cost[0] == 12 * plan.traps + 8 * sum(plan.stations) + 40 * plan.days <= 900
    assert (plan.table.chance[plan.table.cost < plan.table.cost[0]] < 0.8).all()
    scheme = br.SelfMarking({f"c{k}": s / plan.traps for k, s in enumerate(plan.stations)})
    cells = scheme.cell_probabilities(np.exp(-0.01 * plan.traps * plan.days))
    catches = np.random.default_rng(2).multinomial(1000, list(cells.values()), 150)[:, 1:]
    fits = [br.fit(scheme, dict(zip(scheme.cells, catch, strict=True))) for catch in catches]
    assert np.mean([fit.interval()[1] <= 1.3 * fit.estimate for fit in fits]) > 0.7


def test_an_impossible_target_is_said_so_with_the_best_design():
    plan = plan_self_marking(Belief(100, 0.01), devices=4, days=3, colours=1, cv=0.05, **QUICK)
    assert (plan.met, plan.days) == (False, 3)
    assert "No design" in plan.note
    marked = (1 - np.exp(-0.01 * 2 * 3)) ** 2 / 2
    assert plan.table.useless[0] == pytest.approx((1 - marked) ** 100)


def test_a_pilot_serves_as_the_belief():
    pilot = br.fit(A, {"unmarked": 80, "red": 12}, seed=1)
    belief = Belief.from_pilot(pilot, traps=3, days=4)
    assert np.median(belief.population) == pytest.approx(pilot.estimate, rel=0.03)
    again = belief.population * -np.expm1(-belief.rate * 12)
    assert again.mean() == pytest.approx(92, rel=0.03)
    with pytest.raises(br.InputError, match="unbounded"):
        Belief.from_pilot(br.fit(A, {"unmarked": 80, "red": 0}), traps=3, days=4)


def test_the_chapters_grids():
    feet = {"radius": 150, "units": "feet"}
    assert plan_grid(density=3, population=50, **feet).least_side == pytest.approx(563.3, abs=0.05)
    sides = [plan_grid(density=3, caught=50, p=0.1, occasions=t, **feet) for t in (4, 6, 8)]
    assert [round(plan.least_side) for plan in sides] == [1160, 952, 838]
    plan = plan_grid(15, grid=(15, 15), spacing=15, caught=230, p=0.15, occasions=7)
    assert (round(plan.area, 2), round(plan.least_density, 2)) == (5.74, 58.97)
    assert plan_grid(10, density=5).traps_per_range == pytest.approx(4)
    assert "meet none" in " ".join(plan_grid(10, density=5, spacing=20).warnings)


@pytest.mark.parametrize(
    ("size", "probability", "least"),
    [
        (50, 0.95, [0.560, 0.443, 0.336]),
        (100, 0.95, [0.543, 0.429, 0.324]),
        (50, 0.8, [0.501, 0.392, 0.294]),
    ],
)
def test_the_least_p_that_catches_nearly_all(size, probability, least):
    for t, printed in zip((5, 7, 10), least, strict=True):
        target = {"share": 0.95, "probability": probability, "replicates": 0}
        p = plan_occasions(size, occasions=t, **target).p
        assert p == pytest.approx(printed, abs=6e-4)
        assert stats.binom.sf(0.95 * size, size, 1 - (1 - p) ** t) == pytest.approx(probability)
        assert plan_occasions(size, p=p, **target).occasions == t


@pytest.mark.parametrize(("model", "values"), [("M0", {"p": 0.2}), ("Mb", {"p": 0.2, "c": 0.2})])
def test_the_planned_cv_is_the_simulated_one(model, values):
    plan = plan_occasions(5000, p=0.2, occasions=6, removal=model == "Mb", replicates=0)
    study = simulate(br.Closed(model, occasions=6), 5000, values, methods="mle", seed=1)
    assert study.rmse.item() / 5000 == pytest.approx(plan.cv, rel=0.07)


def test_guidelines_become_warnings():
    assert plan_occasions(300, p=0.3, occasions=6).warnings == ()
    assert len(plan_occasions(15, p=0.1, occasions=3).warnings) == 4
    assert not plan_occasions(50, p=1e-5, cv=0.01).met


def test_the_commands(cli):
    words = "plan self-marking --population 1000 --rate 0.01 --devices 12 --days 5 --colours 1"
    best = cli.rows(*words.split(), "--seed", 1)[0]
    assert (best["traps"], best["stations"], best["chosen"]) == (7, "5", True)
    (row,) = cli.rows("plan", "grid", "--radius", 150, "--density", 3, "--units", "feet")
    assert round(row["least_side"]) == 563


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--devices 1", "devices is '1'"),
        ("--budget -5 --costs trap=1,station=1", "budget is -5"),
        ("--budget 1 --costs trap=9,station=1", "one station cost 10"),
        ("--budget 100", "price at least"),
        ("--devices 9 --cv 0", "'cv' is 0"),
        ("--devices 9 --within 0.2 --probability 95", "probability of meeting the target is 95"),
        ("--devices 9 --population 900:100", "(low, high)"),
        ("", "devices or a budget"),
    ],
)
def test_bad_input_is_named(cli, words, message):
    given = f"plan self-marking --population 500 --rate 0.01 --days 5 {words}"
    assert message in cli.error(*given.split())


def test_a_removal_by_formula_is_checked_and_mended():
    as_formula = plan_occasions(100, p=0.25, occasions=4, cv=0.25, removal=True)
    assert (round(as_formula.cv, 3), as_formula.met) == (0.218, False)
    assert as_formula.useless == pytest.approx(0.25, abs=0.06)  # by the constant-p likelihood
    assert "no upper limit" in " ".join(as_formula.warnings)
    mended = plan_occasions(100, p=0.25, cv=0.25, removal=True, replicates=100)
    assert "By formula" in mended.warnings[-1]
    assert (mended.occasions > 4, mended.useless, mended.simulated_cv <= 0.25) == (True, 0, True)


@pytest.mark.parametrize(
    ("share", "words"), [(0.04, ""), (0.05, "only safe"), (0.2, "as a removal")]
)
def test_the_rules_for_trap_deaths(share, words):
    warnings = plan_occasions(300, p=0.3, occasions=6, deaths=share, replicates=0).warnings
    assert (len(warnings), words in " ".join(warnings)) == (bool(words), True)


def test_a_grid_plan_offers_what_would_do():
    found = plan_grid(20, density=15)
    assert (found.rows, found.warnings, found.lines_for_density) == (10, (), 13)
    assert "W/2 = 10 metres" in " ".join(found.advice)
    lines = found.lines_for_subgrids
    assert plan_grid(20, density=15, grid=(lines, lines)).warnings == ()
    assert "subgrids" in plan_grid(20, density=15, grid=(lines - 1, lines - 1)).warnings[0]
    chapters = plan_grid(15, grid=(15, 15), spacing=15)
    assert chapters.density_for_subgrids == pytest.approx(58.9, abs=0.15)
    assert "subgrids need at least 58.8" in chapters.warnings[0]
    assert "two or more" in " ".join(plan_grid(10, density=900, p=0.4, occasions=5).warnings)


def test_within_means_one_thing_whatever_the_target():
    limits = {"devices": 12, "days": [5], "colours": 1, **QUICK}
    targets = [{}, {"cv": 0.01}, {"within": 0.01, "probability": 0.6}]
    rows = [plan_self_marking(BELIEF, **limits, **x).table.iloc[0] for x in targets]
    assert len({(row.within, row.median_within) for row in rows}) == 1
    assert rows[0].median_within < rows[0].within


def test_unequal_animals_keep_the_mean_chance():
    family = br.Removal(passes=2)
    first, second = (
        Unequal(family.bind(), family, 0.5)._draw(
            np.array([10**7]), {"p": 0.25}, np.random.default_rng(1)
        )[0]
        / 10**7
    )
    scale = (0.75**-0.25 - 1) / 0.25  # from the Laplace transform of the gamma, (1 + x/4)^−4
    assert (first, second) == pytest.approx((0.25, 0.75 - (1 + scale / 2) ** -4), abs=0.002)


@pytest.mark.slow
def test_the_quick_average_is_the_default_analysis():
    rng, scheme = np.random.default_rng(1), br.Closed("M0", occasions=4).bind()
    captures = [rng.random((150, 4)) < rng.uniform(0.25, 0.4) for _ in range(100)]
    studies = [br.Histories(x[x.any(axis=1)]) for x in captures]
    quick = quick_average(scheme, np.array([scheme.count(x) for x in studies]), 0.95, rng)
    for study, numbers in zip(studies[:2], quick.T, strict=False):
        full = br.average_models(study, seed=1)
        assert numbers == pytest.approx([full.estimate, *full.interval()], rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "self-marking --population 600 --rate 0.01 --devices 12 --days 9 --checks 2 --within 0.3",
        "self-marking --population 600 --rate 0.01 --devices 12 --days 9 --cv 0.2 "
        "--attractiveness 0.5",
        "removal --population 300 --p 0.45 --occasions 3 --within 0.2",
        "live-trapping --population 120 --p 0.2 --simplest --within 0.2 --activity-cv 0",
    ],
)
def test_the_printed_command_confirms_the_plan(words, cli):
    best = cli.rows("plan", *words.split())[0]
    (tested,) = cli.rows(*shlex.split(best["command"])[1:], "--seed", 2)
    assert tested["chance"] == pytest.approx(best["chance"], abs=0.06)
    assert tested["coverage"] == pytest.approx(best["coverage"], abs=0.04)


def test_a_trapping_plan_is_the_cheapest_that_will_do():
    belief, costs = Belief.from_chance(200, 0.2, traps=50), Costs(trap=3, day=100)
    limits = {"simplest": True, "costs": costs, "within": 0.12, **QUICK}
    plan = plan_trapping(belief, traps=[50, 100], occasions=8, **limits)
    assert (plan.met, plan.table.cost[0]) == (True, 3 * plan.traps + 100 * plan.occasions)
    for traps in (50, 100):
        for occasions in (t for t in range(5, 9) if 3 * traps + 100 * t < plan.table.cost[0]):
            assert not plan_trapping(belief, traps=traps, occasions=[occasions], **limits).met


def test_a_pilot_a_plot_and_a_report(cli, write, tmp_path):
    pilot = write("pass,catch\n1,180\n2,75\n3,31\n")
    files = ["--plot", tmp_path / "plan.png", "--report", tmp_path / "plan.html"]
    best = cli.rows(
        "plan", "removal", "--pilot", pilot, "--occasions", 3, "--within", "15%", *files
    )[0]
    assert best["p"] == pytest.approx(br.fit(br.Removal(), [180, 75, 31])["p"].estimate, abs=0.01)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert best["command"] in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_a_plan_does_not_count_on_catching_every_animal():
    """The formula likes 32 traps of 40, whose few marked animals cannot show that none is left."""
    plan = plan_self_marking(Belief(141, 0.0316), days=[14], devices=40, within=0.15, **QUICK)
    assert (plan.met, plan.traps < 20, plan.table.coverage[0] > 0.9) == (True, True, True)
