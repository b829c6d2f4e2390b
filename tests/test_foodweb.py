import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import bayesrecap as br
from bayesrecap.foodweb import Web, calibrate, calibrate_ensemble, plankton

PYRAMID = np.repeat([0.4 / 5, 0.2 / 4, 0.1 / 3, 0.05 / 2], [5, 4, 3, 2])
SEEDS = st.integers(0, 10**6)


def random_web(seed, levels=(5, 4, 3, 2)):
    rng, usual = np.random.default_rng(seed), Web(levels).parameters
    return Web(levels, usual * rng.uniform(0.5, 1.5, len(usual))), rng.uniform(
        0.005, 0.06, sum(levels)
    )


def test_each_links_flux_balances():
    web, x = random_web(1)
    table, where = web.table(), {name: i for i, name in enumerate(web.names)}
    assert (len(table), (table.parameter != "sigma").sum()) == (138, 124)
    phi, kappa, psi = (table[table.parameter == kind] for kind in ("phi", "kappa", "psi"))
    for link, half, waste in zip(phi.itertuples(), kappa.value, psi.value, strict=True):
        doubled = web.parameters * (1 + (table.index == link.Index))
        a, b, expected = where[link.prey], where[link.population], np.zeros(14)
        eaten = link.value * x[a] ** 2 / (x[a] ** 2 + half) * x[b]
        expected[[a, b]] = -eaten, (1 - waste) * eaten
        np.testing.assert_allclose(
            Web(web.levels, doubled).derivative(x) - web.derivative(x), expected, atol=1e-16
        )


@given(SEEDS, st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_the_jacobian_matches_finite_differences(seed, levels):
    web, x = random_web(seed, levels)
    numeric = [
        (web.derivative(x + step) - web.derivative(x - step)) / 2e-6
        for step in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(web.jacobian(x), np.transpose(numeric), atol=1e-8)


def test_boundary_eigenvalues_are_the_jacobians():
    web, x = random_web(2)
    for i, value in enumerate(web.boundary_eigenvalues()):
        state = web.steady_state(x * (np.arange(14) != i))
        assert (state.x[i], state.stable, value > 0) == (0, False, True)
        assert np.abs(np.linalg.eigvals(web.jacobian(state.x)) - value).min() < 1e-10


@settings(max_examples=10)
@given(SEEDS)
@pytest.mark.slow
def test_steady_states_match_long_integration(seed):
    web, x = random_web(seed)
    path = solve_ivp(
        lambda _, y: web.derivative(y), (0, 1e7), x, "BDF", [5, 1e7], rtol=1e-9, atol=1e-13
    ).y.T
    assert web.steady_state(x).stable
    np.testing.assert_allclose(web.steady_state(x).x, path[1], atol=1e-7)
    np.testing.assert_allclose(web.trajectory([5, 1e7], x), path, atol=1e-6)


def test_the_default_reaches_the_pyramid():
    found = calibrate(plankton(), PYRAMID)
    assert (found.method, found.stable, found.reached, found.error < 1e-8) == (
        "direct",
        True,
        True,
        True,
    )
    np.testing.assert_allclose(found.web.derivative(PYRAMID), 0, atol=1e-11)
    assert np.abs(np.log10(found.web.parameters / plankton().parameters)).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("method", "evaluations", "reach"), [("ben", 20, 10), ("ga", 200, 1.5), ("benga", 200, 15)]
)
def test_the_papers_methods_improve_within_their_box(method, evaluations, reach):
    web = random_web(0)[0]
    found, again = (
        calibrate(web, PYRAMID, method=method, evaluations=evaluations, seed=1) for _ in range(2)
    )
    assert found.evaluations == len(found.history) == evaluations
    assert found.error == again.error == pytest.approx(found.history.min(), rel=1e-6)
    assert found.error < 0.85 * found.history[0]
    assert (found.web.parameters / web.parameters).max() <= reach + 1e-9


def test_a_target_out_of_reach_is_reported_as_such():
    web = Web([1, 1], names=["grain", "moth"])
    bounds = web.parameters / 10, web.parameters * 10
    found = calibrate(web, [0.9, 1e-4], bounds=bounds, evaluations=60, seed=1)
    assert (found.reached, found.evaluations) == (False, 69)
    assert np.all((bounds[0] <= found.web.parameters) & (found.web.parameters <= bounds[1]))
    assert "not reached" in repr(found)
    assert f"moth is at {found.equilibrium[1] / 1e-4:.3g} times its target" in repr(found)


@pytest.mark.parametrize("target", [[0.9, 1e-4], [1e-4, 0.9], [0.5, 1e-7]])
def test_a_solution_beyond_a_factor_of_ten_is_found(target):
    found = calibrate(Web([1, 1]), target)
    assert (found.reached, found.method) == (True, "direct")
    np.testing.assert_allclose(found.web.trajectory([0, 1e9])[-1], target, rtol=1e-3)


def test_labels_are_matched_or_refused():
    web = Web([1, 1], names=np.array(["grass", "vole"]))
    assert list(calibrate(web, pd.Series({"vole": 0.05, "grass": 0.4})).target) == [0.4, 0.05]
    assert list(web.life({"vole": 0.05, "grass": 0.4})) == list(web.life([0.4, 0.05]))
    for target in (pd.Series({"Vole": 0.05, "grass": 0.4}), {"Vole": 0.05, "grass": 0.4}):
        with pytest.raises(br.InputError, match="do not match, at 'Vole'"):
            calibrate(web, target)
    mass = pd.Series({"vole": 20, "grass": 1})
    (found,) = calibrate_ensemble(
        web, {"vole": 2, "grass": 400}, mass=mass, total_mass=1000, size=1
    )
    assert list(found.target) == [0.4, 0.04]


def test_who_eats_whom():
    eats = {"vole": ["grass", "owl"], "owl": ["vole", "seed"]}
    web = Web([2, 1, 1], names=["grass", "seed", "vole", "owl"], eats=eats)
    links = web.table().query("parameter == 'phi'")
    assert sorted(zip(links.population, links.prey, strict=True)) == sorted(
        (k, x) for k in eats for x in eats[k]
    )
    x, steps = np.array([0.3, 0.2, 0.1, 0.05]), 1e-6 * np.eye(4)
    slopes = [(web.derivative(x + h) - web.derivative(x - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(web.jacobian(x), np.transpose(slopes), atol=1e-7)
    with pytest.raises(br.InputError, match="'owl' eats nothing"):
        Web([2, 1, 1], names=web.names, eats={"vole": ["grass"]})


def test_the_command_takes_counts_diets_and_rates(cli, write):
    store = write(
        "population,count,body_mass,eats\nwasp,50,2,moth\ngrain,600,1,\nmoth,40,5,grain\n"
    )
    rates = write(
        "parameter,population,value,lower,upper\nmu,,2,2,2\nsigma,moth,,,0.5\n", "rates.csv"
    )
    rows = cli.rows("foodweb", store, "--total-mass", 1000, "--rates", rates)
    assert {x["population"]: x["achieved"] for x in rows} == pytest.approx(
        {"grain": 0.6, "moth": 0.2, "wasp": 0.1}
    )
    value = {(x["parameter"], x["population"]): x["value"] for x in rows}
    assert value["mu", "grain"] == 2
    assert value["sigma", "moth"] <= 0.5
    by_mass = write("population,level,biomass\ngrain,1,6\nmoth,2,2\n", "mass.csv")
    assert "moth           0.2       0.2      1" in cli.text(
        "foodweb", by_mass, "--nutrient", "20%"
    )
    assert "--total-mass" in cli.error("foodweb", by_mass)
    assert "row 2: the web has no" in cli.error(
        "foodweb", by_mass, "--nutrient", 0.2, "--rates", write("parameter,value\nmew,1\n")
    )


def test_an_ensemble_follows_the_draws():
    draws = np.array([[4000, 100], [3000, 150]])
    webs = calibrate_ensemble(Web([1, 1]), draws.T, mass=[1, 10], total_mass=1e4, size=8, seed=1)
    assert {tuple(found.equilibrium.round(6)) for found in webs} == {(0.4, 0.1), (0.3, 0.15)}


@pytest.mark.parametrize(
    ("target", "message"),
    [([0.4, 0], "'2.1' is 0.0"), ([0.6, 0.4], "sums to 1"), ([0.4], "wrong length")],
)
def test_a_bad_target_is_named(target, message):
    with pytest.raises(br.InputError, match=message):
        calibrate(Web([1, 1]), target)


def test_the_command(cli, write, tmp_path):
    path = write("population,level,target\nmoth,2,0.1\nwheat,1,0.3\nrye,1,0.2\n")
    rows = cli.rows("foodweb", path, "--plot", tmp_path / "fit.png")
    web = Web([2, 1], [row["value"] for row in rows])
    np.testing.assert_allclose(web.steady_state().x, [0.3, 0.2, 0.1])
    assert (rows[4]["population"], rows[4]["prey"], rows[4]["reached"]) == ("moth", "wheat", True)
    assert (tmp_path / "fit.png").exists()
    assert "row 2: the target is -1" in cli.error(
        "foodweb", write("population,level,target\na,1,-1\n")
    )
