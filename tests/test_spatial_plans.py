"""Spatial designs in simulation studies, and the planner for density."""

import json
import shlex
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.data.validation import InputError
from bayesrecap.design import Costs, DensityBelief, SpatialDesign, plan_density, simulate
from bayesrecap.design.arrays import best_layouts, expected_catch
from bayesrecap.design.spatial import SpatialAnalyst
from bayesrecap.design.spatial_beliefs import for_trials
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.workflows.methods import Options

GRID = br.Traps.grid(5, 5, 35)
TRUTH = {"g0": 0.3, "sigma": 20}
VOLES = DensityBelief(10, **TRUTH)
CHANCES = {
    "hn": lambda d: 0.3 * np.exp(-(d**2) / 2),
    "ex": lambda d: 0.3 * np.exp(-d),
    "hr": lambda d: 0.3 * -np.expm1(-(d**-5.0)),
    "hhn": lambda d: -np.expm1(-0.3 * np.exp(-(d**2) / 2)),
    "hex": lambda d: -np.expm1(-0.3 * np.exp(-d)),
}


@pytest.mark.parametrize("detector", ["multi", "proximity", "count"])
@pytest.mark.parametrize("detection", CHANCES)
def test_the_expected_catch_equals_a_sum_over_every_cell_and_trap(detector, detection):
    x, y = np.meshgrid(*[np.arange(-300.1, 400, 4)] * 2)
    traps = br.Traps.grid(3, 4, 33)
    g = CHANCES[detection](np.hypot(x[..., None] - traps.x, y[..., None] - traps.y) / 20)
    missed = (1 - g).prod(axis=-1)
    captures = {"multi": 1 - missed, "proximity": g, "count": -np.log1p(-g)}[detector].sum()
    animals = (1 - missed**6).sum()
    truth = {"density": 7, "g0": 0.3, "lambda0": 0.3, "sigma": 20, "z": 5}
    found = expected_catch((3, 4), 33, [6], SpatialModel(detector, detection), truth)
    expected = 7 * 16e-4 * np.array([animals, 6 * captures - animals])
    assert np.ravel(found) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("detector", ["multi", "proximity", "count"])
def test_the_expected_catch_is_that_of_simulated_animals(detector):
    options = {"detector": detector, "seed": 1, **TRUTH}
    data = br.density.simulate_detections(GRID, 2000, **options)  # about 7,000 are caught
    found = expected_catch(
        (5, 5), 35, [5], SpatialModel(detector, "hn"), {"density": 2000, **TRUTH}
    )
    simulated = data.animals, data.count.sum() - data.animals
    assert np.ravel(found) == pytest.approx(simulated, rel=0.05)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(4, 40), st.integers(2, 12), st.floats(1, 5000))
def test_layouts_keep_to_the_limits_and_scale_with_sigma(traps, occasions, sigma):
    layouts = best_layouts(
        DensityBelief(4000 / sigma**2, g0=0.3, sigma=sigma), traps, occasions, None
    )
    assert 0.7 * traps < max(x.traps for x in layouts) <= traps
    assert max(x.occasions for x in layouts) == occasions
    assert all(0.47 < x.spacing / sigma < 2.63 for x in layouts)


def test_the_best_spacing_makes_animals_and_recaptures_near_equal():
    (catch,) = best_layouts(DensityBelief(10, g0=0.2, sigma=20), [100], [5], None).values()
    assert catch.animals == pytest.approx(catch.recaptures, rel=0.2)


def test_a_trial_is_what_a_user_would_get():
    analyst = SpatialAnalyst(SpatialDesign(GRID, 4), ["mle", "posterior"], Options(0.9))
    (outcome,) = analyst(np.array([[7, 10, 0.3, 20]]), [1])
    mle = br.density.spatial_mle(
        br.density.simulate_detections(GRID, 10, occasions=4, seed=7, **TRUTH)
    )
    assert (outcome["lower"][0], outcome["upper"][0]) == pytest.approx(mle.interval(0.9))
    assert outcome["estimate"] == pytest.approx([mle.estimate] * 2, rel=0.1)


def test_a_study_is_the_same_on_any_executor_and_counts_empty_trials():
    def study(**more):
        options = {"methods": "mle", "replicates": 3, "seed": 1, "cv": 0.5}
        return simulate(SpatialDesign(GRID), [1e-6, 15], TRUTH, **options, **more)

    found = study()
    with ThreadPoolExecutor(2) as pool:
        assert found.identical(study(executor=pool))
    empty, full = (found.squeeze().sel(density=x) for x in (1e-6, 15))
    assert (empty.useless, empty.coverage, empty.chance, empty.cv) == (1, 0, 0, np.inf)
    assert (full.useless, full.chance) == (0, 1)
    assert float(full["mean"]) == pytest.approx(15, rel=0.3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SpatialDesign([(0, 0)]), "give Traps"),
        (lambda: SpatialDesign(br.Traps([0], [0], usage=[[1, 1]]), 3), "usage has 2"),
        (lambda: simulate(SpatialDesign(GRID), 5, {"sigma": 20}), "g0, sigma"),
        (lambda: simulate(SpatialDesign(GRID), 5, {"g0": 2, "sigma": 20}), "g0"),
        (lambda: simulate(SpatialDesign(GRID), -5, TRUTH), "the density"),
        (lambda: simulate(SpatialDesign(GRID), 5, TRUTH, test_fit=True), "test_fit"),
        (lambda: simulate(SpatialDesign(GRID), 5, TRUTH, methods=["jackknife"]), "posterior"),
        (lambda: simulate([SpatialDesign(GRID), br.SelfMarking("A")], 5, TRUTH), "apart"),
        (lambda: DensityBelief(5, g0=0.1, lambda0=0.1, sigma=20), "exactly those"),
        (lambda: DensityBelief(5, g0=(0.3, 0.1), sigma=20), "low, high"),
        (lambda: DensityBelief.from_pilot(VOLES), "fit_spatial"),
        (lambda: plan_density(br.design.Belief(100, 0.1)), "DensityBelief"),
        (lambda: plan_density(VOLES, traps=20, budget=5), "cheapest design"),
        (lambda: plan_density(VOLES, spacing=0.03), "both in metres"),
        (lambda: plan_density(VOLES, occasions=1), "from 2"),
        (lambda: plan_density(DensityBelief(2, g0=0.02, sigma=2000), traps=20), "unit of area"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_few_trials_span_a_belief():
    belief = DensityBelief((4, 16), g0=(0.1, 0.95), sigma=(10, 40))
    for name, ends in {"density": (4, 16), "g0": (0.1, 0.95), "sigma": (10, 40)}.items():
        found = np.quantile(belief.values[name], [0.025, 0.975], method="hazen")
        assert found == pytest.approx(ends, rel=0.01)
    assert np.median(for_trials(belief, 30)["sigma"]) == pytest.approx(20, rel=0.15)


def test_a_target_out_of_reach_gives_the_best_within_the_budget(cli, tmp_path):
    words = "plan density --density 100 --per km2 --g0 0.05 --sigma 10 --traps 30 --occasions 4"
    words += " --costs trap=1 --budget 20 --replicates 10 --format json"
    best = json.loads(cli.text(*words.split(), "--report", str(tmp_path / "a.html")))[0]
    assert (best["met"], best["traps"], best["occasions"]) == (False, 20, 4)
    assert best["note"].startswith("No design within these limits gives a CV of 0.2")
    assert "--density 1 " in best["command"]
    assert "density 100 per km²" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_command_gives_densities_in_the_unit_asked_for(cli, tmp_path):
    lines = [f"{k},{x},{y}" for k, (x, y) in enumerate(GRID.points)]
    (tmp_path / "traps.csv").write_text("\n".join(["trap,x,y", *lines]), encoding="utf-8")
    words = "simulate --g0 0.3 --sigma 20 --occasions 5 --method mle --replicates 2 --format json"
    (per_ha,), (per_km2,) = (
        json.loads(cli.text(*words.split(), *more))
        for more in (
            ["--grid", "5x5", "--spacing", "35", "--density", "10"],
            ["--traps", str(tmp_path / "traps.csv"), "--density", "1000", "--per", "km2"],
        )
    )
    for name, factor in {"density": 100, "bias": 100, "width_mcse": 100, "cv": 1}.items():
        assert per_km2[name] == pytest.approx(factor * per_ha[name])


@pytest.mark.slow
def test_a_plan_keeps_its_promise_in_fresh_studies(cli):
    sparse = DensityBelief(4, **TRUTH)  # so that the smallest grid will not do
    plan = plan_density(sparse, traps=60, occasions=[5], costs=Costs(trap=1), replicates=12, seed=1)
    assert plan.met
    assert plan.table.cost[0] == plan.traps == len(plan.design.traps.names) < 60
    words = [*shlex.split(plan.command)[1:-1], "20", "--seed", "2", "--format", "json"]
    (fresh,) = json.loads(cli.text(*words))
    assert 0.17 < fresh["cv"] < 0.21


@pytest.mark.slow
def test_a_pilot_gives_the_belief_from_a_fit_or_from_files(cli, tmp_path):
    data = br.density.simulate_detections(GRID, 15, detector="proximity", seed=1, **TRUTH)
    mle = br.density.spatial_mle(data, detector="proximity")
    belief = DensityBelief.from_pilot(mle)
    assert belief.detector == "proximity"
    for name, values in belief.values.items():
        assert np.quantile(values, [0.025, 0.975]) == pytest.approx(mle[name].interval(), rel=0.15)
    with pytest.raises(InputError, match="formula for g0"):
        DensityBelief.from_pilot(br.density.spatial_mle(data, detector="count", formulas="g0 ~ b"))

    mle.save(tmp_path / "fit.nc")
    tables = {
        "traps": ["trap,x,y", *(f"{k},{x},{y}" for k, (x, y) in enumerate(GRID.points))],
        "log": [
            "tag,occasion,trap",
            *map("a{},{},{}".format, data.animal, data.occasion + 1, data.trap),
        ],
    }
    for name, lines in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    words = "plan density --traps 25, --occasions 5, --replicates 10 --format json --pilot".split()
    files = [
        tmp_path / "log.csv",
        "--pilot-traps",
        tmp_path / "traps.csv",
        "--detector",
        "proximity",
    ]
    for pilot in ([tmp_path / "fit.nc"], files):
        (row,) = json.loads(cli.text(*words, *map(str, pilot), "--spacing", "35"))
        assert row["animals"] == pytest.approx(data.animals, rel=0.1)
