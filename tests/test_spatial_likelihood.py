"""The spatial likelihood against lists of histories and plain sums."""

import math
from itertools import product

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit

import bayesrecap as br
from bayesrecap.data.mask import mask_around
from bayesrecap.numerics.linear import SmoothTable
from bayesrecap.numerics.special import NUMPY
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import theta_from

from reference_spatial import chance_of_history, distances, hazard, histories_of

USAGE = [[1, 0.5], [2, 1]]
PAIR = br.Traps([0, 25], [0, 10], usage=USAGE)
CELLS = br.Mask([-7, 13, 33, 13], [4, 4, 4, 24])
OUTCOMES = {
    "multi": [(0, 0), (1, 0), (0, 1)],
    "proximity": list(product(range(2), repeat=2)),
    "count": list(product(range(5), repeat=2)),
}


def as_detections(traps, histories, **more):
    animal, occasion, trap = np.nonzero(histories)
    count, tags = np.array(histories)[animal, occasion, trap], [f"{i:04}" for i in animal]
    return br.Detections(
        traps, animal=tags, occasion=occasion + 1, trap=trap + 1, count=count, **more
    )


def hectares_of(scheme, **values):
    """Σ A·Pr(history | x)·D(x)/D for each animal, and the same for being caught at all."""
    theta = theta_from(scheme, {name: np.array(x, dtype=float) for name, x in values.items()})
    seen = -np.expm1(scheme.log_unseen(theta, NUMPY))
    return np.exp(scheme.log_cells(theta, NUMPY)) * scheme.area, seen * scheme.area


@pytest.mark.parametrize("response", ["b", "bk"])
@pytest.mark.parametrize("detection", ["hn", "hhn", "ex", "hex", "hr"])
@pytest.mark.parametrize("detector", OUTCOMES)
def test_every_history_of_a_tiny_study(detector, detection, response):
    histories = list(product(OUTCOMES[detector], repeat=2))[1:]
    name, height = ("lambda0" if detection in ("hhn", "hex") else "g0"), 0.3
    if detector == "count":
        height = 0.01  # so that five records at one trap are too rare to matter
    after = expit(logit(height) + 0.7) if name == "g0" else height * math.exp(0.7)
    model = SpatialModel(detector, detection, f"{name} ~ {response}")
    scheme = Spatial(as_detections(PAIR, histories), model, (CELLS,), math.inf, 15)
    values = {name: height, "sigma": 15, "z": 3, f"{name}_slope": [0.7]}
    each, in_all = hectares_of(scheme, **values)

    def hazard_of(occasion, trap, b, bk):
        has_learned = b if response == "b" else bk
        return hazard(detection, after if has_learned else height, 15, away[trap], 3)

    away = distances(CELLS, PAIR)
    listed = [0.04 * chance_of_history(detector, x, hazard_of, USAGE).sum() for x in histories]
    np.testing.assert_allclose(each, listed, rtol=1e-9)
    assert in_all == pytest.approx(sum(listed), rel=1e-8)


def two_sessions(detector):
    """Simulated, with everything that a formula can name, a night with no traps, and deaths."""
    rng, sessions = np.random.default_rng(4), {}
    for name, side in (("may", 4), ("june", 3)):
        grid = br.Traps.grid(side, side, 20)
        usage = rng.choice([0, 0.5, 1, 1], (side**2, 4)) * [1, 1, 0, 1]
        trail = {"trail": np.resize(["off", "on"], side**2)}
        traps = br.Traps(grid.x, grid.y, usage=usage, covariates=trail)
        data = br.density.simulate_detections(
            traps, 25, g0=0.4, sigma=14, detector=detector, seed=side
        )
        histories = histories_of(data)
        sex = np.resize(["f", "m", "m"], data.animals)[np.nonzero(histories)[0]]
        more = {"covariates": {"sex": sex}, "occasion_covariates": {"rain": [0.0, 2, 9, 1]}}
        sessions[name] = as_detections(traps, histories, dead=["0001", "0004"], **more)
    return sessions


@pytest.mark.parametrize("detector", OUTCOMES)
def test_formulas_sessions_groups_and_deaths_match_plain_sums(detector):
    sessions = two_sessions(detector)
    cells = mask_around(sessions["may"].traps.points, 60, 9)
    cover = np.sin(cells.x / 30)
    mask = br.Mask(cells.x, cells.y, covariates={"cover": cover})
    formulas = ["D ~ cover + session", "g0 ~ bk + trail + rain", "sigma ~ sex + b"]
    scheme = Spatial(sessions, SpatialModel(detector, "hn", formulas), (mask, mask), math.inf, 14)
    effects = {"D": [0.5, -0.3, 0.4], "g0": [0.6, -0.5, 0.2], "sigma": [0.25, -0.1]}
    slopes = {f"{x}_slope": effects[x] * scheme.designs.of[x].units for x in effects}
    values = {"g0": 0.3, "sigma": 13, **slopes}
    each, in_all = hectares_of(scheme, **values)

    def density(session, is_male):  # June sorts first, and so is the reference
        return np.exp(0.5 * cover - 0.3 * (session == "may") + 0.4 * is_male)

    def chance(data, history, is_male, last=None):
        def hazard_of(occasion, trap, b, bk):
            rain = data.occasion_covariates["rain"][occasion] - 1
            g0 = expit(logit(0.3) + 0.6 * bk - 0.5 * (trap % 2) + 0.2 * rain)
            return hazard("hn", g0, 13 * math.exp(0.25 * is_male - 0.1 * b), away[trap])

        away = distances(mask, data.traps)
        return chance_of_history(detector, history, hazard_of, data.usage, last)

    overall = sum(density(x, male).mean() for x in sessions for male in (0, 1)) / 2
    listed, seen = [], 0
    for name, data in sessions.items():
        histories = histories_of(data)
        for history, sex, dead in zip(histories, data.covariates["sex"], data.dead, strict=True):
            last = np.nonzero(history)[0].max() if dead else None
            listed.append(density(name, sex == "m") @ chance(data, history, sex == "m", last))
        seen += sum(density(name, x) @ (1 - chance(data, 0 * histories[0], x)) for x in (0, 1))
    np.testing.assert_allclose(each, np.array(listed) * 0.0081 / overall, rtol=1e-4)
    assert in_all == pytest.approx(seen * 0.0081 / overall, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("detector", OUTCOMES)
def test_pytensor_gives_the_same_likelihood(detector):
    histories = list(product(OUTCOMES[detector][:3], repeat=2))[1:]
    model = SpatialModel(detector, "hr", ["D ~ x", "g0 ~ bk", "sigma ~ t"])
    scheme = Spatial(as_detections(PAIR, histories), model, (CELLS,), 30, 15)
    values = {"g0": 0.3, "sigma": 15, "z": 3} | {f"{x}_slope": [0.4] for x in ("D", "g0", "sigma")}
    symbols = {name: pt.as_tensor(np.array(x, dtype=float)) for name, x in values.items()}
    theta = theta_from(scheme, symbols, pt)
    both = pt.concatenate([scheme.log_cells(theta, pt), scheme.log_unseen(theta, pt)[None]])
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        *log_cells, log_unseen = both.eval()
    each, in_all = hectares_of(scheme, **values)
    np.testing.assert_allclose(np.exp(log_cells) * scheme.area, each)
    assert -np.expm1(log_unseen) * scheme.area == pytest.approx(in_all)


@pytest.mark.parametrize(("detector", "detection"), [("count", "hex"), ("proximity", "hr")])
def test_the_simulator_gives_each_history_at_its_rate(detector, detection):
    height = {"lambda0" if detection == "hex" else "g0": 0.3}
    options = {"sigma": 15, "z": 3, "detector": detector, "detection": detection, **height}
    dots = br.Mask(CELLS.x, CELLS.y, spacing=0.01)
    data = br.density.simulate_detections(PAIR, 1e12, mask=dots, seed=1, **options)
    seen, times = np.unique(histories_of(data), axis=0, return_counts=True)
    away = distances(CELLS, PAIR)
    for history, observed in zip(seen[times > 100], times[times > 100], strict=True):
        chance = chance_of_history(
            detector, history, lambda s, k, *_: hazard(detection, 0.3, 15, away[k], 3), USAGE
        )
        assert abs(observed - 1e4 * chance.sum()) < 4 * math.sqrt(observed)
    assert (times > 100).sum() > 8


def test_profile_intervals_of_sessions_match_a_plain_search():
    grid = br.Traps.grid(4, 4, 20)
    options = {"g0": 0.3, "sigma": 13, "occasions": 3, "detector": "proximity"}
    sessions = {x: br.density.simulate_detections(grid, 12 * x, seed=x, **options) for x in (1, 2)}
    mask = mask_around(grid.points, 70, 9)
    away, counts = distances(mask, grid), [histories_of(x).sum(axis=1) for x in sessions.values()]

    def deviance(log_densities, logit_g0, log_sigma):
        h = hazard("hn", expit(logit_g0), math.exp(log_sigma), away) + 1e-300
        area, total = 0.0081 * -np.expm1(-3 * h.sum(axis=0)).sum(), 0
        for log_density, y in zip(log_densities, counts, strict=True):
            each = 0.0081 * np.exp(y @ np.log(-np.expm1(-h)) - (3 - y) @ h).sum(axis=1)
            total += (log_density + np.log(each)).sum() - math.exp(log_density) * area
        return -2 * total

    best = minimize(lambda x: deviance(x[:2], *x[2:]), [2.5, 3, -1, 2.5])

    def excess(first):
        rest = minimize(lambda x: deviance([first, x[0]], *x[1:]), best.x[1:])
        return rest.fun - best.fun - 3.841459

    limits = [math.exp(brentq(excess, best.x[0], best.x[0] + x, xtol=1e-5)) for x in (-2, 2)]
    found = br.density.spatial_mle(sessions, detector="proximity", mask=mask)
    each = found["session_density"]
    assert each.estimate == pytest.approx(np.exp(best.x[:2]), rel=5e-4)
    assert [x[0] for x in each.interval()] == pytest.approx(limits, rel=1e-3)
    assert found.log_likelihood == pytest.approx(-best.fun / 2, abs=0.01)


@pytest.mark.parametrize("detector", OUTCOMES)
def test_a_sigma_beyond_the_reach_does_not_seem_to_fit(detector):
    grid = br.Traps.grid(8, 8, 20)
    data = br.density.simulate_detections(grid, 15, g0=0.2, sigma=15, detector=detector, seed=1)
    scheme = Spatial(
        data, SpatialModel(detector, "hn"), (mask_around(grid.points, 80, 10),), 80, 15
    )

    def given_capture(g0, sigma):
        each, in_all = hectares_of(scheme, g0=g0, sigma=sigma)
        return np.log(each / in_all).sum()

    far_off = max(given_capture(g0, sigma) for g0 in (0.003, 0.01, 0.03) for sigma in (60, 1e4))
    assert far_off < given_capture(0.2, 15) - 30


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.3, 3), st.floats(0, 30))
def test_a_table_reads_a_half_normal_between_its_nodes(sigma, distance):
    table = SmoothTable(scale=0.5, furthest=30)
    (nodes,), (weights,) = table.weights(np.array([distance]))
    read = weights @ np.exp(-((table.nodes[nodes] / sigma) ** 2) / 2)
    assert read == pytest.approx(math.exp(-((distance / sigma) ** 2) / 2), abs=3e-5)
