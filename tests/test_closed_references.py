"""Agreement with CAPTURE's printed output and with the R packages."""

import numpy as np
import pandas as pd
import pytest

import bayesrecap as br
from bayesrecap.frequentist import capture_tests, classical, generalized_removal, mle

from reference_closed import CLASSICAL, COUNTS, MH

MICE = br.read(br.datasets.example("pocket-mice").path)
DARTERS = [180, 115, 94, 84, 75, 58, 60]


def counts(file):
    caught, new, times = COUNTS[file]
    return br.Summary(caught, new, frequencies=times) if caught else br.Frequencies(times)


def test_the_pocket_mice_give_captures_tests():
    printed = {
        "1": (61.688, 4),
        "2": (7.844, 1),
        "3": (15.596, 6),
        "4": (18.236, 6),
        "5": (17.856, 10),
        "5a": (9.966, 5),
        "5b": (7.891, 5),
    }
    tests = capture_tests(MICE)
    for key, pair in printed.items():
        assert (tests[key].statistic, tests[key].df) == pytest.approx(pair, abs=0.002)
    assert all("needs capture histories" in tests[key].note for key in ("6", "7", "closure"))


def test_the_pocket_mice_give_the_generalized_removal_table():
    table = generalized_removal(MICE)
    np.testing.assert_allclose(table.estimate, [60.61, 76.73, np.nan, 67.44, 58.65], atol=0.006)
    np.testing.assert_allclose(table.se, [4.456, 24.669, np.nan, 18.190, 5.897], atol=0.002)
    np.testing.assert_allclose(table.statistic, [9.965, 3.486, np.nan, 1.308, 0.823], atol=0.002)
    assert (table.status[2], table.k[table.chosen].item()) == ("failed", 2)
    assert table.lower.min() >= 55


@pytest.mark.parametrize("file", MH)
def test_mh(file):
    normal, beta = MH[file]
    assert mle(br.Closed("Mh"), counts(file)).estimate == pytest.approx(normal, rel=1e-4)
    found = mle(br.Closed("Mh", heterogeneity="beta"), counts(file), likelihood="full")
    assert beta is None or found.estimate == pytest.approx(beta, rel=1e-4)


@pytest.mark.parametrize(("file", "vgam"), [("hare.csv", 71.723), ("deermice_vgam.csv", 46.4813)])
def test_mtb(file, vgam):
    assert mle(br.Closed("Mtb"), counts(file)).estimate == pytest.approx(vgam, rel=1e-4)


@pytest.mark.parametrize(("file", "method", "estimate", "se", "limits"), CLASSICAL)
def test_classical_estimators(file, method, estimate, se, limits):
    found = classical(method, counts(file))
    assert found.estimate == pytest.approx(estimate, rel=1e-5)
    assert se is None or found.se == pytest.approx(se, rel=0.005)
    assert limits is None or found.interval() == pytest.approx(limits, rel=0.005)


def test_the_darters():
    found = classical("carle-strub", DARTERS)
    assert (found.estimate, found.se) == pytest.approx((897, 47.7608), rel=1e-5)
    found = mle(br.Removal(), DARTERS, likelihood="full")
    assert (found.estimate, *found.interval()) == pytest.approx((900.4015, 822.6, 1021.2), abs=0.1)


def test_schnabel_tables_count_only_the_marks_released(real_data):
    pike = br.read(real_data / "schnabel_pike_ny.csv")
    found = [classical(method, pike).estimate for method in ("schnabel", "schumacher-eschmeyer")]
    assert found == pytest.approx([88.321, 84.7679], rel=1e-5)


def test_schnutes_published_estimates(real_data, cli):
    path = real_data / "removal_brooktrout_schnute.csv"
    rows = cli.rows(
        "estimate", path, "--model", "removal", "--method", "mle", "--likelihood", "full"
    )
    np.testing.assert_allclose(
        [row["estimate"] for row in rows], pd.read_csv(path)["Moran.N"], atol=0.1
    )


@pytest.mark.parametrize(
    ("file", "z", "p"),
    [
        ("hare.csv", -0.3111, 0.3779),
        ("cottontail.csv", -2.1321, 0.0165),
        ("deermice_vgam.csv", 0.7649, 0.7778),
    ],
)
def test_closure(real_data, file, z, p):
    test = capture_tests(br.read(real_data / file))["closure"]
    assert (test.statistic, test.p_value) == pytest.approx((z, p), abs=1e-4)


@pytest.mark.parametrize(
    ("model", "names", "vgam"),
    [
        ("Mb", "sex weight", (46.0659, 6.5144)),
        ("Mt", "sex age weight", (39.6634, 1.6121)),
        ("Mb", "sex age weight", (47.1448, 7.3222)),
    ],
)
def test_horvitz_thompson(real_data, model, names, vgam):
    mice = br.read(real_data / "deermice_vgam.csv", covariates=names.split())
    found = mle(br.Closed(model, covariates=names.split()), mice)
    assert (found.estimate, found.se) == pytest.approx(vgam, rel=1e-3)


def test_the_tests_reject_about_as_often_as_the_chapter_prints():
    time = [0.6, 0.6, 0.5, 0.5, 0.6, 0.6, 0.7]
    scenario = br.design.Scenario({0.3: 30, 0.5: 30, 0.9: 17}, time_factors=time, behaviour=1.4)
    options = {"analyse_as": br.Closed("Mb"), "methods": "mle", "replicates": 200, "seed": 1}
    study = br.design.simulate(scenario, 77, {}, test_fit=True, **options)
    found = [study[f"power_{key}"].item() for key in (*"1234567", "closure")]
    np.testing.assert_allclose(found, [0.95, 0.83, 0.64, 0.69, 0.20, 0.66, 0.37, 0.05], atol=0.2)


def test_an_estimator_says_what_it_lacks():
    with pytest.raises(br.InputError, match="newly caught"):
        classical("sample-coverage", counts("taxicab_frequencies.csv"))
    with pytest.raises(br.InputError, match="exactly two samples"):
        classical("petersen", MICE)
