"""Every scheme in `design.simulate`: the open models, and all of them on a cluster."""

import numpy as np
import pytest
import xarray as xr

import bayesrecap as br
from bayesrecap.design import SpatialDesign, simulate, simulate_histories
from bayesrecap.design.survival import OpenDesign

RATES = {"phi": 0.7, "p": 0.5}
AWAY = {"gamma_leave": 0.2, "gamma_stay_away": 0.5}
BIRDS = br.CJS(occasions=5)
GRID = br.Traps.grid(4, 4, 25)
DYES = br.SelfMarking([{"red": 3}, {"blue": 3}, {"green": 2}], times=[3, 7, 10], open=True)


def large(scheme, truth, **options):
    """With so many animals that an estimate is all but the truth."""
    return simulate(scheme, 40_000, truth, methods="mle", replicates=2, seed=1, **options).squeeze()


@pytest.mark.parametrize(
    ("scheme", "more", "quantity", "truth"),
    [
        (br.CJS(intervals=[1, 3, 0.5]), {}, "survival", 0.7),
        (br.JollySeber(occasions=4), {"entry": [[3, 0, 1, 1]]}, "N", 40_000),
        (br.RobustDesign((2, 3, 2, 2), emigration="markov"), AWAY, "survival", 0.7),
        (br.RobustDesign((2, 2, 2), entry="~ 1"), {}, "N", 40_000),
    ],
)
def test_an_open_model_is_judged_by_what_it_leads_with(scheme, more, quantity, truth):
    study = large(scheme, RATES | more)
    assert study.quantity == quantity
    assert study["mean"] == pytest.approx(truth, rel=0.02)
    assert study["mean"] - study.bias == pytest.approx(truth)


def test_the_true_survival_is_the_mean_over_the_intervals_that_can_be_estimated():
    truth, gaps = {"phi": [[0.9, 0.6, 0.2]], "p": 0.6}, [1, 2, 1]
    every = large(br.CJS("~ time", intervals=gaps), truth)
    all_but_last = large(br.CJS("~ time", "~ time", gaps), truth)
    for study, mean in [(every, (0.9 * 0.36 * 0.2) ** (1 / 4)), (all_but_last, 0.324 ** (1 / 3))]:
        assert study["mean"] - study.bias == pytest.approx(mean)
        assert abs(study.bias) < 0.015


def test_recruits_make_up_for_the_deaths():
    design = OpenDesign.of(br.JollySeber(intervals=[1, 2, 1]))
    values = design.true_values(30_000, {"phi": [0.8, 0.5, 0.9], "p": 1})
    caught = design.simulated(30_000, values, seed=1).summary().caught
    assert caught == pytest.approx([30_000 / (1 + 0.2 + 0.75 + 0.1)] * 4, rel=0.03)


def test_another_open_model_can_analyse_the_data():
    voles = br.RobustDesign((2,) * 5, emigration="markov")
    study = large(voles, RATES | {"gamma_leave": 0.3, "gamma_stay_away": 1}, analyse_as=br.CJS())
    assert study["mean"] == pytest.approx(0.7 * (1 - 0.3), abs=0.01)  # leaving for good is death


def test_intervals_cover_and_a_study_with_no_catch_is_useless():
    truth = {"phi": 0.7, "p": [0, 0.5]}
    study = simulate(BIRDS, 200, truth, replicates=20, seed=1, priors={"phi": br.Beta(2, 2)})
    assert (study.useless.sel(p=0) == 1).all()
    assert (study.coverage.sel(p=0) == 0).all()
    assert (study.coverage.sel(p=0.5) >= 0.8).all()


def test_stated_occasions_are_checked_against_data_and_are_saved(tmp_path):
    data = simulate_histories([50, 10, 10, 10, 10], **RATES, seed=1).data
    br.fit(BIRDS, data, seed=1).save(tmp_path / "birds.nc")
    assert br.load(tmp_path / "birds.nc").scheme == BIRDS
    with pytest.raises(br.InputError, match="5 occasions, not 4"):
        br.fit(br.JollySeber(occasions=4), data)


def test_periods_may_differ_in_length():
    data = simulate_histories([40, 0], phi=1, p=1, occasions=[2, 3], intervals=[4]).data
    assert (data.periods, data.summary().caught) == ((2, 3), (40,) * 5)
    assert np.round(data.times).tolist() == [0, 0, 4, 4, 4]


@pytest.mark.parametrize(
    ("scheme", "truth", "options", "message"),
    [
        (br.CJS(), RATES, {}, r"CJS\(occasions=6\)"),
        (br.RobustDesign(), RATES, {}, r"RobustDesign\(\(3, 3, 3\)\)"),
        (br.CJS(intervals=[1, 2], occasions=5), RATES, {}, "2 were given, not 4"),
        (br.CJS("~ sex", occasions=5), RATES, {}, "no 'sex'"),
        (br.RobustDesign((2, 2, 2), emigration="random"), RATES, {}, "gamma_leave, p, phi"),
        (BIRDS, {"phi": 1.2, "p": 0.5}, {}, "phi is 1.2"),
        (BIRDS, {"phi": [[[0.5], 1, 1, 1]], "p": 0.5}, {}, r"phi is \[0.5\]"),
        (BIRDS, RATES | {"entry": [0.6, 0.1, 0.1, 0.1, 0.1]}, {}, "list inside a list"),
        (BIRDS, RATES | {"entry": [[0] * 5]}, {}, "some period"),
        (BIRDS, RATES, {"test_fit": True}, "test_fit does not apply"),
        (BIRDS, RATES, {"methods": "average"}, "posterior, mle"),
        (BIRDS, RATES, {"executor": "cluster"}, "give a Dask Client"),
        ([BIRDS, br.JollySeber(occasions=5)], RATES, {}, "simulate them apart"),
        (br.Closed("M0", occasions=5), {"p": 0.3}, {"analyse_as": br.CJS()}, "capture histories"),
        (GRID, {"g0": 0.2, "sigma": 20}, {}, "SpatialDesign"),
    ],
)
def test_what_cannot_be_simulated_is_named(scheme, truth, options, message):
    with pytest.raises(br.InputError, match=message):
        simulate(scheme, 100, truth, **options)


@pytest.mark.slow
@pytest.mark.cluster
def test_every_scheme_gives_the_same_numbers_on_a_cluster(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("bayesrecap.design.trials.WORTH_SHARING", np.inf)  # so in one process
    # Each number of trials but the first four is more than one piece of work.
    studies = [
        (DYES, 500, {"p": 0.5, "entering": 0.3, "survival": 0.6}, 2),
        (SpatialDesign(GRID, detector="proximity"), 15, {"g0": 0.3, "sigma": 15}, 2),
        (SpatialDesign(GRID, detector="count"), 15, {"lambda0": 0.3, "sigma": 15}, 2),
        (SpatialDesign(GRID), 15, {"g0": 0.3, "sigma": 15}, 2),
        (br.Lists([(1, 3)], lists=3), 400, {"p": 0.3, "beta": 0.5}, 11),
        (BIRDS, 200, RATES, 9),
        (br.JollySeber(occasions=4), 300, RATES, 5),
        (br.RobustDesign((2, 3, 2, 2), emigration="markov"), 200, RATES | AWAY, 5),
    ]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    local["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        for scheme, abundance, truth, trials in studies:
            options, before = {"replicates": trials, "seed": 1}, cluster.scheduler.n_tasks
            remote = simulate(scheme, abundance, truth, **options, executor=client)
            assert cluster.scheduler.n_tasks > before
            assert np.isfinite(remote["median"]).all()
            xr.testing.assert_identical(remote, simulate(scheme, abundance, truth, **options))
