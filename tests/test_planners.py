import numpy as np
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.design import Belief, Costs, plan_grid, plan_occasions, plan_self_marking, simulate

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
        p = plan_occasions(size, occasions=t, share=0.95, probability=probability).p
        assert p == pytest.approx(printed, abs=6e-4)
        assert stats.binom.sf(0.95 * size, size, 1 - (1 - p) ** t) == pytest.approx(probability)
        assert plan_occasions(size, p=p, share=0.95, probability=probability).occasions == t


@pytest.mark.parametrize(("model", "values"), [("M0", {"p": 0.2}), ("Mb", {"p": 0.2, "c": 0.2})])
def test_the_planned_cv_is_the_simulated_one(model, values):
    plan = plan_occasions(5000, p=0.2, occasions=6, removal=model == "Mb")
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
