"""Spatial fits, from Python and from the command line. All but the reference data are simulated."""

import json
import math
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely

import bayesrecap as br
from bayesrecap import density
from bayesrecap.data.mask import mask_around

from reference_spatial import chance_of_history, distances, hazard, histories_of

GRID = br.Traps.grid(6, 6, 20)
SMALL = density.simulate_detections(GRID, 20, g0=0.2, sigma=15, seed=1)
WIDE = mask_around(GRID.points, 70, 10)


def files(write, sessions, traps=GRID):
    rows = [
        f"{name},{tag},{j + 1},{k + 1},{'fm'[tag % 2]}\n"
        for name, x in sessions.items()
        for tag, j, k in zip(x.animal, x.occasion, x.trap, strict=True)
    ]
    places = "".join(f"{k},{x},{y}\n" for k, (x, y) in enumerate(traps.points, 1))
    log = write("year,tag,night,trap,sex\n" + "".join(rows))
    return ["density", log, "--traps", write("trap,x,y\n" + places, "traps.csv")]


@pytest.mark.parametrize("name", ["counts.csv", "two-sessions.csv", "learned.csv"])
def test_agreement_with_secr(real_data, cli, name):
    secr = json.loads((real_data.parent / "reference/spatial.json").read_text("utf-8"))[name]
    folder, model = real_data / "spatial", [secr[x] for x in ("detector", "detection", "formula")]
    words = [
        "density",
        folder / name,
        "--traps",
        folder / "traps.csv",
        "--mask",
        folder / "mask.csv",
    ]
    words += ["--detector", model[0], "--detection", model[1], "--formula", model[2]]
    rows = pd.DataFrame(cli.rows(*words, "--method", "spatial-mle", "--parameters"))
    found = {key: x[["estimate", "se"]].to_numpy() for key, x in rows.groupby("quantity")}
    assert found["D"][:, 0] == pytest.approx(secr.get("mean_D") or secr["D"], rel=1e-3)
    for key, (value, se) in secr["coefficients"].items():
        if key == "D" and "mean_D" in secr:  # which is at a cover of 0, where we report none
            continue
        estimate, error = found[key.partition(":")[0] + "_effect" * (":" in key)][0]
        if ":" not in key:
            value = 1 / (1 + math.exp(-value)) if key == "g0" else math.exp(value)
            se *= value * (1 - value) if key == "g0" else value
        assert estimate == pytest.approx(value, rel=1e-3), key
        assert error == pytest.approx(se, rel=0.01), key
    for kind in ("expected", "realised") if "mean_D" in secr else ():
        assert found[f"N_{kind}"][0] == pytest.approx(secr[f"{kind}_N"], rel=1e-3)


@cache
def on_mask():
    return density.spatial_mle(SMALL, mask=WIDE)


def test_centres_maps_and_regions_match_bayes_rule():
    found, away = on_mask(), distances(WIDE, GRID)
    h = hazard("hn", *found.parameters.values(), away)

    def chance(history):
        return chance_of_history("multi", history, lambda s, k, *_: h[k], SMALL.usage)

    histories = histories_of(SMALL)
    where = np.array([chance(x) / chance(x).sum() for x in histories])
    missed = found.estimate * 0.01 * chance(0 * histories[0])
    centres = found.centres(0.9)
    np.testing.assert_allclose(centres[["x", "y"]], where @ WIDE.points, atol=0.05)
    is_inside = np.hypot(*(WIDE.points[:, None] - centres[["x", "y"]].to_numpy()).T)
    is_inside = is_inside <= centres[["radius"]].to_numpy()
    assert (where * is_inside).sum(axis=1).mean() == pytest.approx(0.92, abs=0.02)
    realised = 100 * (where.sum(axis=0) + missed)
    np.testing.assert_allclose(found.surface()["realised"], realised, atol=0.05)

    west = found.abundance(shapely.box(-500, -500, 50, 500))
    assert west["N_expected"].estimate == pytest.approx(found.estimate * WIDE.area / 2)
    assert west["N_realised"].estimate == pytest.approx(realised[WIDE.x < 50].sum() / 100, rel=1e-3)
    assert west["N_realised"].se < west["N_expected"].se


def test_a_region_may_reach_beyond_the_buffer_and_the_posterior_agrees():
    square, post = shapely.box(-450, -450, 550, 550), density.fit_spatial(SMALL, draws=800, seed=1)
    mle = density.spatial_mle(SMALL)
    assert mle.abundance(square)["N_expected"].estimate == pytest.approx(100 * mle.estimate)
    counts = post.abundance(square)
    assert counts["N_expected"].estimate == pytest.approx(100 * np.median(post.draws["density"]))
    assert counts["N_realised"].interval() == pytest.approx(
        np.multiply(100, mle.interval()), rel=0.06
    )
    with pytest.raises(br.InputError, match="give a region"):
        mle.abundance()
    with pytest.raises(br.InputError, match="far from the traps"):
        mle.abundance(shapely.box(9000, 9000, 9100, 9100))


@pytest.mark.slow
def test_groups_that_share_nothing_add_up_to_their_own_fits():
    wide = density.simulate_detections(GRID, 10, g0=0.3, sigma=22, seed=2)
    both = br.Detections(
        GRID,
        animal=[*(f"f{i}" for i in SMALL.animal), *(f"m{i}" for i in wide.animal)],
        occasion=np.append(SMALL.occasion, wide.occasion) + 1,
        trap=np.append(SMALL.trap, wide.trap) + 1,
        covariates={"sex": ["f"] * len(SMALL.trap) + ["m"] * len(wide.trap)},
    )
    found = density.spatial_mle(both, formulas=["g0 ~ sex", "sigma ~ sex"])
    apart = [density.spatial_mle(x) for x in (SMALL, wide)]
    assert found["group_density"].estimate == pytest.approx([x.estimate for x in apart], rel=2e-3)
    limits = np.transpose(found["group_density"].interval())
    np.testing.assert_allclose(limits, [x.interval() for x in apart], rtol=3e-3)
    assert found.se == pytest.approx(math.hypot(*(x.se for x in apart)), rel=5e-3)
    assert found.log_likelihood == pytest.approx(sum(x.log_likelihood for x in apart), abs=0.05)
    assert found.ratio("f", "m").estimate == pytest.approx(
        apart[0].estimate / apart[1].estimate, 3e-3
    )
    ranks = density.compare_models(both, ["hn", "sigma ~ sex"])
    assert ranks.estimate["hn"] == pytest.approx(density.spatial_mle(both).estimate, rel=1e-3)
    assert (list(ranks.index), list(ranks.parameters)) == (["hn; sigma ~ sex", "hn"], [5, 4])


def test_codes_in_a_mask_are_not_taken_for_habitat_or_for_values():
    cells = pd.DataFrame({"x": WIDE.x, "y": WIDE.y, "habitat": (WIDE.x > 0) * 1, "height": 5.0})
    with pytest.warns(br.DataWarning, match="even where habitat is 0"):
        density.read_mask(cells, SMALL)
    cells.loc[3, "height"] = -9999
    mask = density.read_mask(cells.drop(columns="habitat"), SMALL)
    assert mask.covariates == {}  # as with a blank, a formula that names it is then refused


@pytest.mark.parametrize("name", ["a", "z"])
def test_an_empty_session_gets_an_upper_limit(name):
    empty = br.Detections(GRID, animal=[], occasion=[], trap=[], occasions=5)
    alone, found = density.spatial_mle(SMALL), density.spatial_mle({name: empty, "m": SMALL})
    (none, some), (lower, upper) = (
        found["session_density"].estimate,
        found["session_density"].interval(),
    )
    assert (none, lower[0]) == pytest.approx((0, 0), abs=1e-3)
    assert (some, lower[1], upper[1]) == pytest.approx(
        (alone.estimate, *alone.interval()), rel=3e-3
    )
    assert np.isnan([*found.ratio(name, "m").interval(), *found["D_effect"].interval()[0]]).all()
    assert upper[0] == pytest.approx(1.92 * alone.estimate / SMALL.animals, rel=0.03)


def test_a_trend_by_year_and_other_units(cli, write, tmp_path):
    years = {
        2020 + k: density.simulate_detections(GRID, 10 * 1.5**k, g0=0.2, sigma=15, seed=k)
        for k in (2, 0, 1)
    }
    words = [*files(write, years), "--method", "spatial-mle", "--per", "km2", "--parameters"]
    rows = cli.rows(*words, "--formula", "D ~ year", "--centres", tmp_path / "c.csv")
    each = {row["group"]["year"]: row["estimate"] for row in rows if row["quantity"] == "D"}
    (slope,) = (row["estimate"] for row in rows if row["quantity"] == "D_effect")
    assert np.diff(np.log(list(each.values()))) == pytest.approx([slope, slope])
    assert list(each) == ["2020", "2021", "2022"]
    in_order = {year: years[year] for year in sorted(years)}
    same = density.spatial_mle(in_order, formulas="D ~ Session")["session_density"].estimate
    assert list(each.values()) == pytest.approx(100 * same, rel=1e-3)
    assert len(pd.read_csv(tmp_path / "c.csv")) == sum(x.animals for x in years.values())


def test_the_text_leads_with_the_spatial_answer_and_a_report_has_maps(cli, write, tmp_path):
    page, words = tmp_path / "r.html", files(write, {2020: SMALL})
    text = cli.text(
        *words, "--method", "strip,spatial-mle", "--report", page, "--compare", "g0~sex"
    )
    assert text.startswith("There are about 25.1")
    assert re.search(r"spatial-mle +25\.1", text)
    assert (
        text.index("strip") > text.index("For comparison with older studies") > text.index("AICc")
    )
    assert page.read_text("utf-8").count('alt="A map of') == 3


@pytest.mark.slow
def test_the_check_passes_the_true_model_and_fails_a_mixture():
    assert density.fit_spatial(SMALL, draws=800, seed=1).check().p_value > 0.05
    grid = br.Traps.grid(8, 8, 20)
    kinds = [
        density.simulate_detections(grid, d, g0=g0, sigma=sigma, detector="proximity", seed=1)
        for d, g0, sigma in ((40, 0.15, 10), (3, 0.6, 30))
    ]
    mixed = br.Detections(
        grid,
        animal=np.append(kinds[0].animal, 1000 + kinds[1].animal),
        occasion=np.concatenate([x.occasion for x in kinds]) + 1,
        trap=np.concatenate([x.trap for x in kinds]) + 1,
    )
    assert (
        density.fit_spatial(mixed, detector="proximity", draws=800, seed=1).check().p_value < 0.05
    )


def test_a_mask_that_is_tight_coarse_or_elsewhere_is_not_passed_over():
    with pytest.warns(br.DataWarning, match="outer edge"):
        assert density.spatial_mle(SMALL, mask=mask_around(GRID.points, 15, 5)).status == "ok"
    coarse = density.spatial_mle(SMALL, mask=mask_around(GRID.points, 90, 22))
    assert (coarse.status, "wider than sigma" in coarse.note) == ("weak", True)
    with pytest.warns(br.DataWarning, match="outer edge"):
        moved = density.spatial_mle(SMALL, mask=br.Mask(WIDE.x + 95, WIDE.y))
    assert (moved.status, "well outside the mask" in moved.note) == ("weak", True)
    with pytest.raises(br.InputError, match="m from the mask"):
        density.spatial_mle(SMALL, mask=br.Mask(WIDE.x + 5000, WIDE.y))


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_animals_that_range_over_the_whole_grid_get_no_confident_answer(seed):
    rng, grid = np.random.default_rng(seed), br.Traps.grid(4, 4, 10)
    animal, night = np.nonzero(rng.random((15, 5)) < 0.6)
    data = br.Detections(
        grid, animal=animal, occasion=night + 1, trap=rng.integers(1, 17, len(night))
    )
    found = density.spatial_mle(data)
    assert (found.status != "ok", "depends on the buffer" in found.note) == (True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulas": "~ b"}, "must start with D"),
        ({"formulas": "D ~ b"}, "density cannot depend on 'b'"),
        ({"formulas": "g0 ~ cover"}, "detection cannot depend on 'cover'"),
        ({"formulas": "g0 ~ b", "detection": "hhn"}, "has lambda0"),
        ({"formulas": ["g0 ~ b", "g0 ~ t"]}, "two formulas"),
        ({"formulas": "D ~ x"}, "give a mask"),
        ({"formulas": "D ~ __import__('os')"}, "not allowed"),
        ({"mask": "mask.csv"}, "read_mask"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        density.spatial_mle(SMALL, **options)
