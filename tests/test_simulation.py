import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrecap as br
from bayesrecap.design import BrokenAssumptions, simulate, trials
from bayesrecap.design.processes import process_of
from bayesrecap.problem.problem import without_data
from bayesrecap.workflows.methods import Options, run

from helpers import A

D = br.SelfMarking("D")
SMALL = {"population": [60, 300], "parameters": {"p": [0.9, 0.6]}, "replicates": 900, "seed": 1}
COMMAND = "simulate --marks red=2,blue=1 --population 250 --p 0.8 --replicates 5000 --seed 1"


def test_measures_match_a_sum_over_every_possible_catch():
    size, p = 30, 0.5
    plain, marked = np.array([(u, r) for u in range(size + 1) for r in range(size + 1 - u)]).T
    outcomes = np.column_stack([size - plain - marked, plain, marked])
    chance = stats.multinomial.pmf(outcomes, size, [p, (1 - p**2) / 2, (1 - p) ** 2 / 2])
    caught, usable = plain + marked, marked > 0
    estimate = np.maximum(caught**2 / (2 * (marked + 1)), caught)
    options = {"replicates": 20_000, "methods": ["closed-form"], "seed": 1}
    study = simulate(A, size, {"p": p}, require_marked=True, **options).squeeze()
    weight = chance * usable / chance[usable].sum()
    exact = {"mean": weight @ estimate, "rmse": (weight @ (estimate - size) ** 2) ** 0.5}
    for name, value in {**exact, "bias": exact["mean"] - size}.items():
        assert study[name] == pytest.approx(value, abs=3.5 * float(study[f"{name}_mcse"]))
    spread = (weight @ (estimate - exact["mean"]) ** 2) ** 0.5
    assert study.mean_mcse == pytest.approx(spread / 20_000**0.5, rel=0.05)
    assert study.useless == 0
    every = simulate(A, size, {"p": p}, **options).squeeze()
    assert every.useless == pytest.approx(
        chance[~usable].sum(), abs=3.5 * float(every.useless_mcse)
    )


def test_an_infinite_estimate_is_not_averaged_away():
    study = simulate(A, 250, {"p": 0.9}, methods=["mle"], seed=1).squeeze()
    assert np.isinf(study["mean"])
    assert np.isinf(study.width)
    assert 150 < study["median"] < 500


def test_the_coarse_grid_stays_close_to_the_full_one():
    size, p = np.tile([30, 250, 10**5], 40), np.linspace(0.1, 0.95, 120)
    counts = process_of(D)._draw(size, {"p": p}, np.random.default_rng(1))
    counts = counts[counts[:, 1:].any(axis=1)]
    problem = without_data(D).with_counts(counts)
    fits = (run("posterior", problem, x) for x in (Options(nodes=trials.NODES), Options()))
    coarse, full = (np.array([x.estimate, *x.limits(0.95)]) for x in fits)
    assert np.all(np.abs(coarse - full) <= np.maximum(1, 0.003 * full))


@pytest.mark.parametrize(
    ("departure", "ratio"),
    [
        ({"arrivals": 0.5}, 1.3536),
        ({"deaths": 0.5}, 0.8701),
        ({"arrivals": 0.5, "deaths": 0.5}, 1.2007),
        ({"fading": 0.5}, 1.1571),
        ({"attractiveness": 0.5}, 1.8928),
        ({"attractiveness": 2}, 0.5556),
        ({}, 1),
    ],
)
def test_large_sample_ratios(departure, ratio):
    assert BrokenAssumptions(A, **departure).large_sample_ratio(0.7) == pytest.approx(
        ratio, abs=6e-5
    )


def follow_animals(start, rate, world, rng):
    """Live each animal's life, event by event, to its cell, or to -1 if it is not caught."""
    cv = world.activity_cv
    trapping = rate * (rng.gamma(cv**-2, cv**2, len(start)) if cv else np.ones(len(start)))
    red, blue = (world.attractiveness * ratio * trapping for ratio in world.scheme.ratios)
    others = np.outer([world.deaths, world.fading, world.fading], np.ones(len(start)))
    rates = np.cumsum([trapping, red, blue, *others], axis=0)
    time, marks, fate = start.copy(), np.zeros(len(start), int), np.full(len(start), -1)
    free = np.ones(len(start), bool)
    while free.any():
        time += rng.exponential(1 / rates[-1])
        free &= time < 1
        event = np.where(free, (rng.uniform(0, rates[-1]) > rates).sum(axis=0), -1)
        fate = np.where(event == 0, marks, fate)
        marks = (marks | (event == 1) | 2 * (event == 2)) & ~((event == 4) | 2 * (event == 5))
        free &= (event != 0) & (event != 3)
    return fate


@pytest.mark.parametrize(
    "departure",
    [
        {},
        {"activity_cv": 0.8},
        {"arrivals": 0.4, "deaths": 0.5, "fading": 1, "attractiveness": 1.5, "activity_cv": 0.5},
    ],
)
def test_the_simulator_agrees_with_following_each_animal(departure):
    rng, world, size, runs = np.random.default_rng(1), BrokenAssumptions(D, **departure), 100, 3000
    arrived = rng.poisson(world.arrivals * size, runs)
    which = np.concatenate([np.repeat(np.arange(runs), n) for n in (size, arrived)])
    start = np.concatenate([np.zeros(size * runs), rng.random(arrived.sum())])
    fate = follow_animals(start, -np.log(0.5), world, rng)
    slow = np.column_stack([np.bincount(which, fate == cell) for cell in range(4)])
    fast = process_of(world if departure else D)._draw(np.full(runs, size), {"p": 0.5}, rng)
    assert stats.ttest_ind(slow, fast).pvalue.min() > 0.002
    np.testing.assert_allclose(np.cov(slow.T), np.cov(fast.T), atol=1.6)


def test_another_scheme_can_analyse_the_data():
    half = br.SelfMarking({"red": 0.5})
    study = simulate(half, 10**6, {"p": 0.7}, analyse_as=A, replicates=50, seed=1)
    np.testing.assert_allclose(study["mean"] / 10**6, 1.8928, rtol=0.005)
    shy = br.Closed("Mb", occasions=5)
    study = simulate(shy, 200, {"p": 0.4, "c": 0.1}, analyse_as=br.Closed("M0"), seed=1)
    assert (study.bias > 100).all()


def test_the_test_of_fit_has_its_size_and_little_power():
    worlds = {"ideal": D, "open": BrokenAssumptions(D, arrivals=0.5)}
    options = {"methods": ["mle"], "test_fit": True, "replicates": 300, "seed": 1}
    study = simulate(worlds, 300, {"p": 0.7}, **options).squeeze()
    assert 0.015 < study.power.sel(scheme="ideal") < 0.09
    assert study.power.sel(scheme="open") < 0.2
    assert study.coverage.sel(scheme="open") < 0.7


@pytest.mark.slow
def test_a_seed_gives_one_result_however_the_work_is_divided(monkeypatch):
    alone = simulate([A, D], **SMALL)
    with ThreadPoolExecutor(3) as pool:
        xr.testing.assert_identical(alone, simulate([A, D], **SMALL, executor=pool))
    monkeypatch.setattr(trials, "WORTH_SHARING", 0)
    xr.testing.assert_identical(alone, simulate([A, D], **SMALL))
    assert not alone.equals(simulate([A, D], **{**SMALL, "seed": 2}))


def test_a_lost_worker_gives_no_result():
    import loky

    class Fatal(br.SelfMarking):
        def status(self, counts):
            os._exit(1)

    with loky.ProcessPoolExecutor(1) as pool, pytest.raises(BrokenExecutor):
        simulate(Fatal("A"), **SMALL, executor=pool)


def test_an_interrupt_prints_no_table(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(trials, "is_useless", interrupt)
    assert (cli(*COMMAND.split()), cli.out) == (130, "")


@pytest.mark.slow
@pytest.mark.cluster
def test_a_dask_cluster_gives_the_same_rows(cli):
    from distributed import LocalCluster

    with LocalCluster(
        2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        words = [*COMMAND.split(), "--format", "json"]
        remote = [
            sys.executable,
            "-m",
            "bayesrecap",
            *words,
            "--scheduler",
            cluster.scheduler_address,
        ]
        assert subprocess.check_output(remote, text=True) == cli.text(*words)
        assert cluster.scheduler.n_tasks > 1


def test_the_command(cli):
    rows = cli.rows(*COMMAND.split())
    assert [(r["population"], r["p"], r["method"]) for r in rows] == [
        (250, 0.8, method) for method in ("posterior", "mle", "jackknife")
    ]
    assert rows[0]["bias"] == pytest.approx(rows[0]["mean"] - 250)
    assert rows[0]["coverage"] == pytest.approx(0.95, abs=0.015)
    repeated = cli.rows(*COMMAND.split(), "--require-marked")
    assert all(row["useless"] == 0 and row["width"] > 0 for row in repeated)
    assert "Simulated" in cli.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--p 1.2", "p is 1.2"),
        ("--p 0.5,0.5", "given twice"),
        ("--population 0", "population is '0'"),
        ("--replicates 1", "replicates is '1'"),
        ("--deaths -1", "deaths is -1.0"),
        ("--set c=0.3", "exactly these: p"),
        ("--analyse-as A", "same colours"),
        ("--population 1 --p 0.9999 --require-marked", "had a marked animal"),
    ],
)
def test_bad_input_is_named(cli, words, message):
    assert message in cli.error(*COMMAND.split(), *words.split())


@pytest.mark.slow
def test_the_posterior_covers_in_every_cell_of_the_papers_study():
    p = [0.975, 0.95, 0.925, 0.9, 0.85, 0.8, 0.7, 0.6, 0.4, 0.2]
    schemes = [br.SelfMarking(name) for name in "ABCD"]
    study = simulate(schemes, [250, 1000], {"p": p}, replicates=5000, methods="posterior", seed=1)
    assert study.coverage.min() >= 0.93


def test_a_scenario_may_be_analysed_as_a_removal_at_several_lengths(cli):
    words = "simulate --classes 0.2=100,0.6=100 --population 20000 --analyse-as removal"
    rows = cli.rows(
        *words.split(), "--occasions", "3,4", "--method", "mle,average", "--replicates", 20
    )
    assert [row["occasions"] for row in rows] == [3, 3, 4, 4]
    for row in rows[::2]:
        passes = np.arange(row["occasions"])
        expected = np.round(10_000 * (0.2 * 0.8**passes + 0.6 * 0.4**passes)).astype(int)
        assert row["median"] == pytest.approx(
            br.frequentist.mle(br.Removal(), expected).estimate, rel=0.01
        )
    assert (rows[1]["selected_removal"], rows[3]["selected_removal-2"]) == (1, 1)


@pytest.mark.slow
@pytest.mark.cluster
def test_a_study_gives_up_when_its_workers_leave(caplog):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        with pytest.raises(br.InputError, match="no worker for 1 s"):
            simulate(br.SelfMarking("A"), 100, {"p": 0.5}, executor=executor, patience=1)
    assert "workers have left" in caplog.text
