"""What all results share: quantities by name, a summary, saving, pickling and a display."""

import copy
import pickle
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit, ndtri

import bayesrecap as br
from bayesrecap.frequentist import classical, closed_form, jackknife, mle

from every_scheme import BIRDS, SIGHTINGS, TWO_DYES, VOLES
from helpers import HARES, A

SAVED = Path(__file__).parent / "saved"
CATCH = {"unmarked": 80, "red": 12}
TIMES = br.Frequencies([25, 22, 13, 5, 1, 2])
MICE = br.Histories(
    [[1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 0, 1]],
    frequency=[9, 7, 12, 10],
    covariates={"sex": ["f", "<b>m</b>", "<b>m</b>", "f"]},
)
DYED = br.Checks(TWO_DYES.catches, stations={7: {"red": 3}, 14: {"blue": 3}})
STILL = br.Detections(br.Traps.grid(3, 3, 20), animal=[7, 7], occasion=[1, 2], trap=[1, 1])


@cache
def grid():
    traps = br.Traps.grid(6, 6, 20)
    return br.density.simulate_detections(traps, 14, g0=0.25, sigma=14, occasions=4, seed=1)


def sessions_on_a_mask():
    traps = br.Traps(
        [0, 20, 40] * 3, np.repeat([0, 20, 40], 3), covariates={"bait": "a b c".split() * 3}
    )
    x, y = np.indices((13, 13)).reshape(2, -1) * 12 - 52
    how = {"lambda0": 0.5, "sigma": 14, "occasions": 3, "detector": "count"}
    data = {k: br.density.simulate_detections(traps, 30, seed=k, **how) for k in (1, 2)}
    model = {"detector": "count", "formulas": ["D ~ session + cover"]}
    return {"data": data, "mask": br.Mask(x, y, covariates={"cover": x / 50}), **model}


MAKERS = {
    "posterior": lambda: br.fit(A, CATCH, draws=100, seed=1),
    "empty": lambda: br.fit(A, {"unmarked": 0, "red": 0}, seed=1),
    "Mh": lambda: br.fit(br.Closed("Mh"), TIMES, draws=100, seed=1),
    "Mtb": lambda: br.fit(br.Closed("Mtb"), HARES, draws=100, seed=1),
    "mle": lambda: mle(br.Closed("Mt"), HARES),
    "mle-Mh": lambda: mle(br.Closed("Mh"), TIMES, likelihood="full"),
    "mle-unbounded": lambda: mle(A, {"unmarked": 74, "red": 0}),
    "mle-boundary": lambda: mle(br.Removal(), [9, 0, 0]),
    "covariates": lambda: mle(br.Closed("M0", covariates="sex"), MICE),
    "jackknife": lambda: jackknife(A, CATCH),
    "closed-form": lambda: closed_form(A, {"unmarked": 30, "red": 0}),
    "schnabel": lambda: classical("schnabel", HARES),
    "schumacher": lambda: classical("schumacher-eschmeyer", HARES),
    "chao": lambda: classical("chao", TIMES),
    "average": lambda: br.average_models(TIMES, seed=1),
    "strip": lambda: br.density.boundary_strip(grid(), scheme=br.Closed("M0"), seed=1),
    "subgrids": lambda: br.density.nested_subgrids(grid()),
    "spatial-mle": lambda: br.density.spatial_mle(grid()),
    "spatial": lambda: br.density.fit_spatial(grid(), draws=100, seed=1),
    "spatial-sessions": lambda: br.density.spatial_mle(**sessions_on_a_mask()),
    "spatial-formulas": lambda: br.density.fit_spatial(**sessions_on_a_mask(), draws=100, seed=1),
    "no-movement": lambda: br.density.fit_spatial(STILL),
    "index": lambda: br.indices.fit_density({"vole": 20, "shrew": 6}, 100, sprung=4),
    "clumping": lambda: br.indices.fit_clumping([0] * 62 + [1] * 19 + [2] * 9 + [4, 5, 6, 8]),
    "variability": lambda: br.indices.fit_variability([12, 30, 0, 41, 18], trap_nights=100),
    "formula": lambda: br.fit(
        br.Closed("M0", p="~ sex"), MICE, draws=16, seed=1, log_likelihood=True
    ),
    "CJS": lambda: br.fit(br.CJS("~ time", "~ time"), BIRDS, draws=100, seed=1),
    "CJS-mle": lambda: mle(br.CJS("~ time", "~ time"), BIRDS, c_hat=1.5),
    "Jolly-Seber": lambda: br.fit(br.JollySeber(), BIRDS, draws=100, seed=1),
    "Jolly-Seber-mle": lambda: mle(br.JollySeber(p="~ time"), BIRDS),
    "closed-form-open": lambda: br.frequentist.jolly_seber(BIRDS),
    "robust-mle": lambda: mle(br.RobustDesign(emigration="markov"), VOLES),
    "open": lambda: br.fit(br.SelfMarking(open=True, fading=0.01), DYED, draws=100, seed=1),
    "open-mle": lambda: mle(br.SelfMarking([{"red": 3}, {"blue": 3}], open=True), DYED),
    "lists": lambda: br.fit(br.Lists([("a", 3)], lists=list("abc")), SIGHTINGS, draws=100, seed=1),
    "lists-mle": lambda: mle(br.Lists(), {"a": [1, 0, 1], "b": [0, 1, 1], "count": [40, 30, 6]}),
    "lists-no-mle": lambda: mle(br.Lists(), {"100": 40, "010": 30, "001": 20, "110": 6}),
    "sites": lambda: br.fit_sites(
        br.Removal(),
        {"upper": [68, 17, 5], "middle": [55, 21, 9], "lower": [30, 12, 4]},
        covariates={"depth": [1.0, 2.0, 4.0]},
        abundance="~ log(depth)",
        priors={"N": br.Between(20, 500)},
        draws=100,
        seed=1,
    ),
}
NAMES = list(MAKERS)


@cache
def made(name):
    return MAKERS[name]()


def assert_same(one, other):
    assert (type(one), repr(one)) == (type(other), repr(other))
    assert list(one.quantities) == list(other.quantities)
    for name, own in one.quantities.items():
        assert (other[name].coords, other[name].prior) == (own.coords, own.prior)
        np.testing.assert_array_equal(
            [other[name].estimate, other[name].se], [own.estimate, own.se]
        )
        np.testing.assert_allclose(other[name].interval(0.8), own.interval(0.8), rtol=1e-5)
    pd.testing.assert_frame_equal(one.summary(), other.summary())


@pytest.mark.parametrize("name", NAMES)
def test_a_result_comes_back_whole_from_a_file_and_from_a_pickle(name, tmp_path):
    result = made(name)
    pickled = pickle.dumps(result)
    result.save(tmp_path / "result.nc")
    loaded = br.load(tmp_path / "result.nc")
    loaded.save(tmp_path / "again.nc")
    for other in (
        loaded,
        pickle.loads(pickled),
        copy.deepcopy(loaded),
        br.load(tmp_path / "again.nc"),
    ):
        assert_same(result, other)


@pytest.mark.parametrize("name", NAMES)
def test_quantities_and_display(name):
    result = made(name)
    first = next(iter(result.quantities.values()))
    np.testing.assert_array_equal(result.interval(0.9), result[first.name].interval(0.9))
    for each in result.quantities.values():
        lower, upper = each.interval()
        assert np.shape(each.estimate) == np.shape(lower) == tuple(map(len, each.coords.values()))
        assert not np.any(np.greater(lower, each.estimate) | np.less(upper, each.estimate))
    assert "<table" in result._repr_html_()
    assert "<b>m" not in result._repr_html_()
    with pytest.raises(KeyError):
        result["q"]


@pytest.mark.parametrize(
    ("version", "name"),
    [(k, x) for k in (2, 3, 4) for x in MAKERS if (SAVED / f"format-{k}-{x}.nc").exists()],
)
def test_files_of_each_format_still_open(version, name):
    result = br.load(SAVED / f"format-{version}-{name}.nc")
    held = pd.read_csv(SAVED / f"format-{version}.csv").query("result == @name")
    numbers = [
        np.column_stack([np.ravel(x) for x in (each.estimate, *each.interval(0.8))])
        for each in result.quantities.values()
    ]
    np.testing.assert_allclose(np.vstack(numbers), held[["estimate", "lower", "upper"]], rtol=1e-4)


def test_a_parameter_of_an_mle_has_walds_interval():
    # Two passes are one binomial: a share 1/(2 − p) of the catch comes on the first.
    result, share = mle(br.Removal(), [60, 20]), 0.75
    se = np.sqrt(share * (1 - share) / 80) / share**2
    p, reach = 2 / 3, ndtri(0.95) * se / (2 / 9)
    assert (result["p"].estimate, result["p"].se) == pytest.approx((p, se), rel=1e-4)
    limits = expit(logit(p) + np.array([-reach, reach]))
    assert result["p"].interval(0.9) == pytest.approx(limits, rel=1e-4)
    assert result["p_unseen"].interval(0.9) == pytest.approx((1 - limits[::-1]) ** 2, rel=0.02)


def test_an_unknown_quantity_is_told_the_known_ones():
    with pytest.raises(br.InputError, match="no quantity 'phi'; choose from N, p, p_unseen"):
        made("posterior")["phi"]
    assert made("spatial-mle")["D"].estimate == made("spatial-mle")["density"].estimate


def test_changing_what_was_fitted_changes_no_result(tmp_path):
    catches, histories = [68, 17, 5], [[1, 0], [1, 1], [0, 1], [1, 1]]
    results = (
        br.fit(br.Removal(), catches),
        mle(br.Removal(), catches),
        br.fit(br.Closed("M0"), histories),
    )
    catches[0], histories[0][1] = 999, 1
    results[0].data[1] = 999
    results[0].draws["N"][:] = 0
    for result, fresh in zip(results, (90, 90, 4), strict=True):
        result.save(tmp_path / "result.nc")
        assert br.load(tmp_path / "result.nc").caught == fresh
    assert br.load(tmp_path / "result.nc").data[0] == [1, 0]
    results[0].save(tmp_path / "result.nc")
    assert br.load(tmp_path / "result.nc").data == [68, 17, 5]
    assert br.load(tmp_path / "result.nc").draws["N"].min() >= 90


@settings(max_examples=40)
@given(place=st.floats(0, 0.99), bit=st.integers(0, 7))
def test_any_damaged_byte_is_refused(tmp_path_factory, place, bit):
    content = bytearray((SAVED / "format-2-Mh.nc").read_bytes())
    content[int(place * len(content))] ^= 1 << bit
    (path := tmp_path_factory.getbasetemp() / "damaged.nc").write_bytes(content)
    with pytest.raises(br.InputError, match="damaged"):
        br.load(path)


@pytest.mark.parametrize(
    ("file", "variable", "factor"),
    [
        ("format-2-Mh.nc", "posterior/p", 0.999),
        ("format-1-pymc6.nc", "posterior/N", 2),
        ("format-1-pymc6.nc", "posterior/p", 2),
        ("format-1-pymc6.nc", "missed/below", 0.5),
        ("format-1-pymc6.nc", "observed_data/counts", 2),
    ],
)
def test_arrays_edited_by_hand_are_refused(tmp_path, file, variable, factor):
    with h5py.File(shutil.copy(SAVED / file, tmp_path), "r+") as opened:
        opened[variable][...] = opened[variable][...] * factor
    with pytest.raises(br.InputError, match="damaged"):
        br.load(tmp_path / file)


def test_a_file_rewritten_by_xarray_is_refused(tmp_path):
    with xr.open_datatree(SAVED / "format-2-Mh.nc", engine="h5netcdf") as tree:
        tree.load().to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    with pytest.raises(br.InputError, match="checksum is missing"):
        br.load(tmp_path / "copy.nc")


@pytest.mark.slow
def test_damage_to_a_format_1_heap_cannot_hang(tmp_path):
    content = bytearray((SAVED / "format-1-pymc6.nc").read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 16] = bytes(16)  # an object of no length, on which HDF5 can loop
    (tmp_path / "damaged.nc").write_bytes(content)
    with pytest.raises(br.InputError, match="damaged"):
        br.load(tmp_path / "damaged.nc")


def test_parameters_add_rows_and_change_none(cli, write):
    words = ["estimate", write("occasion,caught,new\n1,60,60\n2,80,60\n"), "--model", "Mt"]
    plain, more = cli.rows(*words), cli.rows(*words, "--parameters")
    assert {(row["quantity"], str(row["at"])) for row in plain} == {("N", "{}")}
    assert more[: len(plain)] == plain
    assert {tuple(row) for row in more} == {tuple(plain[0])}
    p = [row for row in more if (row["quantity"], row["method"]) == ("p", "mle")]
    assert [row["at"] for row in p] == [{"occasion": 1}, {"occasion": 2}]
    assert [row["estimate"] for row in p] == pytest.approx([20 / 80, 20 / 60])
    assert "p[2]" in cli.text(*words, "--parameters")
    assert ",p,occasion=2" in cli.text(*words, "--parameters", "--format", "csv")


def test_a_users_column_called_quantity_keeps_its_name(cli, write):
    words = ["estimate", write("at,unmarked,red\nx,80,12\ny,60,9\n"), "--marks", "A"]
    header, first = cli.text(*words, "--format", "csv").splitlines()[:2]
    assert (header.split(",")[0], header.split(",")[-1], first[0]) == ("at", "row.at", "x")


def test_save_keeps_each_group(cli, write, tmp_path):
    path = write("site,pass1,pass2,pass3\na,68,17,5\nb,40,12,3\nc,0,0,0\n")
    rows = cli.rows("estimate", path, "--save", tmp_path / "run.nc")
    saved = br.load(tmp_path / "run.nc")
    answers = [row for row in rows if row["model"] == "average"]
    assert saved["N"].coords == {"group": ("site a", "site b", "site c")}
    assert saved.interval()[1][:2].tolist() == [row["upper"] for row in answers[:2]]
    assert (saved.status, len(saved.table)) == ("empty", len(rows))
    assert saved.summary().status.tolist() == ["ok", "ok", "empty"]
    fresh = mle(br.Removal(), [40, 12, 3])
    assert saved.results["site b", "removal", "mle"].interval(0.5) == pytest.approx(
        fresh.interval(0.5)
    )
    assert saved.results["site a", "removal", "posterior"].data == br.Passes([68, 17, 5])
    assert_same(saved, pickle.loads(pickle.dumps(saved)))
    assert "would overwrite" in cli.error("estimate", path, "--save", path)


@pytest.mark.parametrize(
    ("text", "words", "name"),
    [
        ("site,catch,trap_nights\na,20,100\nb,31,100\n", [], "D"),
        ("site,index\na,20\nb,31\n", [], "D"),
        ("year,catch,trap_nights\n1,12,100\n2,30,100\n3,4,100\n", ["--variability"], "s"),
    ],
)
def test_save_keeps_an_index(cli, write, tmp_path, text, words, name):
    rows = cli.rows("index", write(text), *words, "--save", tmp_path / "run.nc")
    estimate = br.load(tmp_path / "run.nc")[name].estimate
    assert np.ravel(estimate).tolist() == [row["estimate"] for row in rows]


def test_a_report_binds_each_model_once(cli, tmp_path, monkeypatch):
    bound = []

    def bind(self, data=None, real=br.Closed.bind):
        bound.append(self.name)
        return real(self, data)

    monkeypatch.setattr(br.Closed, "bind", bind)
    cli.text(
        "estimate", "--example", "pocket-mice", "--model", "Mh,Mtb", "--report", tmp_path / "r.html"
    )
    assert (bound.count("Mh"), bound.count("Mtb")) == (1, 1)


def test_a_commands_format_2_file_still_opens():
    saved = br.load(SAVED / "format-2-command.nc")
    assert saved.table.site.tolist() == ["north", "north", "south", "south"]
    assert saved["N"].estimate[0] == pytest.approx(92**2 / (2 * 12))
    assert saved.results["site north", "self-marking", "jackknife"].caught == 92


def test_a_series_with_labels_comes_back_as_one(tmp_path):
    passes = pd.Series([68, 17, 5], index=["first", "second", "third"])
    br.fit(br.Removal(), passes).save(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(br.load(tmp_path / "fit.nc").data, passes)


def test_a_quantity_cannot_be_edited_in_place():
    with pytest.raises(ValueError, match="read-only"):
        made("mle")["p"].estimate[0] = 1


def test_a_new_session_knows_every_class_that_a_file_can_hold():
    code = """
import importlib, pkgutil, sys, bayesrecap
bayesrecap.load(sys.argv[1])
from bayesrecap.results.registry import BY_NAME
known = set(BY_NAME)
for module in pkgutil.walk_packages(bayesrecap.__path__, "bayesrecap."):
    with open(importlib.util.find_spec(module.name).origin, encoding="utf-8") as source:
        if "saved_as" in source.read():
            importlib.import_module(module.name)
print(sorted(set(BY_NAME) - known))
"""
    command = [sys.executable, "-c", code, SAVED / "format-2-average.nc"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
