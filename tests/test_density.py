import math
from itertools import product

import numpy as np
import pytest
from scipy.special import logit

import bayesrecap as br
from bayesrecap import density
from bayesrecap.data.mask import mask_around
from bayesrecap.density.strips import _fit_subgrids
from bayesrecap.numerics.special import NUMPY
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import theta_from

GRID = br.Traps.grid(6, 6, 20)
SMALL = density.simulate_detections(GRID, 20, g0=0.2, sigma=15, seed=1)
TRAPS = "trap,x,y\nA,0,0\nB,20,0\nC,0,20\nD,35,30\n"


def test_agreement_with_secr(real_data):
    data = br.read(real_data / "secr/capt.txt", traps=real_data / "secr/trap.txt")
    found = density.spatial_mle(data)
    assert (found.estimate, *found.parameters.values()) == pytest.approx(
        (5.480, 0.2732, 29.37), rel=0.003
    )
    assert found.se == pytest.approx(0.645, rel=0.01)


@pytest.mark.slow
def test_the_deer_mice(real_data, cli, tmp_path):
    files = [real_data / f"deermouse_esg_{name}.csv" for name in ("captures", "traps")]
    rows = cli.rows("density", files[0], "--traps", files[1], "--report", tmp_path / "r.html")
    strip, subgrids, mle, posterior = rows
    assert [row["method"] for row in rows] == [
        "strip",
        "subgrids",
        "spatial-mle",
        "spatial-posterior",
    ]
    assert (mle["estimate"], mle["g0"], mle["sigma"]) == pytest.approx(
        (8.85, 0.114, 22.06), rel=0.004
    )
    assert (posterior["lower"], posterior["upper"]) == pytest.approx(
        (mle["lower"], mle["upper"]), rel=0.03
    )
    assert strip["width"] == pytest.approx(44.710 / 2, abs=1e-3)
    assert (subgrids["status"], "15 x 15" in subgrids["note"]) == ("weak", True)
    assert "map of the traps" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("detector", ["multi", "proximity"])
def test_the_likelihood_and_the_simulator_match_a_list_of_histories(detector):
    traps, outcomes = (
        br.Traps([0, 25], [0, 10]),
        [(), (0,), (1,), (0, 1)][: 3 + (detector != "multi")],
    )
    histories = list(product(outcomes, repeat=2))[1:]
    events = [
        (f"{i:02}", j + 1, k + 1)
        for i, h in enumerate(histories)
        for j, at in enumerate(h)
        for k in at
    ]
    data = br.Detections(
        traps, **dict(zip(("animal", "occasion", "trap"), zip(*events, strict=True), strict=True))
    )
    mask = mask_around(traps.points, 90, 5)
    scheme = Spatial(data, SpatialModel(detector), (mask,), math.inf, 15)
    g = 0.6 * np.exp(-((mask.points[:, None] - traps.points) ** 2).sum(axis=-1) / (2 * 15**2))
    hazard, neither = -np.log1p(-g), (1 - g).prod(axis=1)
    chance = {(): neither, (0, 1): g.prod(axis=1)}
    for k in (0, 1):
        chance[k,] = (
            (1 - neither) * hazard[:, k] / hazard.sum(axis=1)
            if detector == "multi"
            else g[:, k] * (1 - g[:, 1 - k])
        )
    hectares = np.array([(chance[a] * chance[b]).sum() * 25 / 1e4 for a, b in histories])
    theta = theta_from(scheme, {"g0": np.array(0.6), "sigma": np.array(15.0)})
    np.testing.assert_allclose(np.exp(scheme.log_cells(theta, NUMPY)) * scheme.area, hectares)
    assert -np.expm1(scheme.log_unseen(theta, NUMPY)) * scheme.area == pytest.approx(hectares.sum())
    many = density.simulate_detections(
        traps, 30_000, g0=0.6, sigma=15, occasions=2, detector=detector, seed=1
    )
    captures = [len(a) + len(b) for a, b in histories]
    assert (many.animals, len(many.trap)) == pytest.approx(
        (30_000 * hectares.sum(), 30_000 * hectares @ captures), rel=0.03
    )


def test_neither_the_estimate_nor_its_interval_depends_on_the_mask():
    found = density.spatial_mle(SMALL)
    wider = Spatial(SMALL, SpatialModel(), (mask_around(GRID.points, 150, 6),), math.inf, 15)
    other = br.frequentist.mle(wider, SMALL)
    assert np.array([other.estimate, other.se, *other.interval()]) == pytest.approx(
        [found.estimate, found.se, *found.interval()], rel=2e-3
    )
    assert found.se > found.estimate / math.sqrt(SMALL.animals)


@pytest.mark.slow
def test_the_pymc_model_peaks_where_the_posterior_does():
    post = density.fit_spatial(SMALL, seed=1, draws=1000)
    model, middle = post.model, post.summary()["median"]
    assert {x.name for x in model.free_RVs} == {"g0", "sigma", "density"}
    logp = model.compile_logp(mode="FAST_COMPILE")
    point = {
        "g0_logodds__": logit(middle.g0),
        "sigma_log__": np.log(middle.sigma),
        "density_log__": np.log(middle.density),
    }
    assert all(
        logp({**point, name: point[name] + step}) < logp(point)
        for name in point
        for step in (-0.15, 0.15)
    )
    assert post.idata["posterior"]["density"].shape == (4, 250)


def test_the_strip_is_n_over_the_area_with_both_doubts():
    post, area = (
        br.fit(br.Closed("M0"), SMALL.histories()),
        (100**2 + 400 * 20 + math.pi * 400) / 1e4,
    )
    known, doubted = (
        density.boundary_strip(SMALL, width=20, width_se=se, scheme=br.Closed("M0"), seed=1)
        for se in (0, 6)
    )
    assert (known.estimate, *known.interval()) == pytest.approx(
        np.array([post.estimate, *post.interval()]) / area, abs=1.1 / area
    )
    assert np.ptp(doubted.interval()) > 1.3 * np.ptp(known.interval())


def test_subgrids_recover_exact_counts_and_any_angle():
    side = np.array([210.0, 150, 90, 30])
    size = 12 * (side**2 + 4 * side * 18 + math.pi * 18**2) / 1e4
    assert _fit_subgrids(side**2, 4 * side, size, np.sqrt(size))[::2] == pytest.approx(
        (12, 18), rel=1e-4
    )
    grid = br.Traps.grid(10, 12, 20)
    data = density.simulate_detections(grid, 15, g0=0.3, sigma=15, seed=1)
    turned = br.Traps(*(grid.points @ [[0.8, 0.6], [-0.6, 0.8]] + 5e5).T)
    again = br.Detections(
        turned, animal=data.animal, occasion=data.occasion + 1, trap=data.trap + 1
    )
    assert density.nested_subgrids(again).estimate == pytest.approx(
        density.nested_subgrids(data).estimate, rel=1e-4
    )


def test_no_movement_and_no_grid_get_a_status(cli, write):
    log = write(
        "tag,night,trap\n"
        + "".join(f"{i},{j},{'ABCD'[i % 4]}\n" for i in range(9) for j in (1, 2 + i % 2))
    )
    words = ["density", log, "--traps", write(TRAPS, "traps.csv")]
    strip, subgrids, *spatial = cli.rows(*words)
    assert all(
        "movement cannot be estimated" in row["note"] and row["estimate"] is None
        for row in (strip, *spatial)
    )
    assert (subgrids["status"], "no rectangular grid" in subgrids["note"]) == ("failed", True)
    assert cli.rows(*words, "--width", 20)[0]["estimate"] > 0


def test_names_coordinates_feet_and_secr_files_agree(write):
    traps = write(TRAPS, "traps.csv")
    forms = [
        br.read(write("tag,night,trap\na,1,A\na,2,D\n"), traps=traps),
        br.read(write("tag,night,x,y\na,1,0,0\na,2,35,30.01\n"), traps=traps),
        br.read(
            write("s a 1 A\ns a 2 D\n"),
            traps=write("# traps\nA 0 0\nB 20 0\nC 0 20\nD 35 30\n", "t.txt"),
        ),
        br.read(write("s a 1 0 0 7\ns a 2 35 30 7\n"), traps=traps, units="feet"),
    ]
    assert [data.trap.tolist() for data in forms] == [[0, 3]] * 4
    assert forms[3].traps.x[1] == pytest.approx(6.096)


@pytest.mark.parametrize(
    ("log", "traps", "message"),
    [
        ("tag,night,trap\na,1,A\na,2,Z9\n", TRAPS, "row 3: the trap 'Z9'"),
        ("tag,night,x,y\na,1,7,7\n", TRAPS, "row 2: there is no trap at (7, 7)"),
        (
            "tag,night,trap\na,1,A\n",
            "trap,x,y\nA,-105.1,40.2\nB,-105.1002,40.2\n",
            "looks like degrees",
        ),
        ("y1,y2\n1,0\n", TRAPS, "a row for each capture"),
    ],
)
def test_bad_input_is_named(cli, write, log, traps, message):
    assert message in cli.error("density", write(log), "--traps", write(traps, "traps.csv"))


def test_the_width_is_in_the_stated_units_and_the_report_leads_with_the_best_method(
    cli, write, tmp_path
):
    data = br.density.simulate_detections(br.Traps.grid(5, 5, 20), 20, g0=0.3, sigma=15, seed=1)
    rows = zip(data.animal, data.occasion + 1, data.trap + 1, strict=True)
    log = write("tag,night,trap\n" + "".join(f"{a},{j},{k}\n" for a, j, k in rows))
    places = "".join(f"{k},{x},{y}\n" for k, (x, y) in enumerate(data.traps.points / 0.3048, 1))
    words = ["--traps", write("trap,x,y\n" + places, "t.csv"), "--units", "feet", "--width", 100]
    page = tmp_path / "r.html"
    best, strip = cli.rows(
        "density", log, *words, "--method", "spatial-mle,strip", "--report", page
    )
    same = br.density.boundary_strip(data, width=30.48, seed=1)
    assert (strip["width"], strip["estimate"]) == pytest.approx((30.48, same.estimate))
    assert f'"lead">There are about {best["estimate"]:.2f} ' in page.read_text("utf-8")
    assert f"{best['estimate']:.2f}" != f"{strip['estimate']:.2f}"
