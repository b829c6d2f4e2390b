"""The m-array, the closed-form Jolly-Seber estimates and the four tests of fit."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrecap as br
from bayesrecap.frequentist import jolly_seber, m_array, open_tests

FILES = {
    "open/dipper.csv": "open/dipper.csv",
    "mark/capsid.inp": "mark/capsid.inp",
    "open/meadow_voles.inp": "open/meadow_voles.inp, collapsed to 6 periods",
}


@pytest.fixture
def reference(real_data):
    return json.loads((real_data.parent / "reference" / "open.json").read_text())


def simulated(rng, animals=600, occasions=6, phi=0.75, p=0.5):
    """Captures of animals that enter evenly, and whether each was present on each occasion."""
    entry = rng.integers(-1, occasions, animals).clip(0)[:, None]
    stay = rng.geometric(1 - phi, animals)[:, None]
    present = (np.arange(occasions) >= entry) & (np.arange(occasions) < entry + stay)
    captures = present & (rng.random(present.shape) < p)
    return captures[captures.any(axis=1)], present


@pytest.mark.parametrize("file", FILES)
def test_agrees_with_opencr_and_r2ucare(real_data, reference, file):
    summary, results = (reference[FILES[file]][key] for key in ("summary", "results"))
    data = br.read(real_data / file, open=True)
    table = m_array(data)
    assert list(table.released) == list(np.subtract(summary["n_j"], summary["d_j"])[:-1])
    assert list(table.released - table.never) == summary["r_j"][:-1]
    for i, row in enumerate(summary.get("m_array", ()), start=1):
        assert list(table.loc[i].iloc[i:-1]) == row

    ours, theirs = jolly_seber(data), results["Jolly-Seber"]
    for name, key, tolerance in (("abundance", "N", 0.006), ("phi", "phi", 6e-5)):
        assert_allclose(ours[name].estimate, np.array(theirs[key], float), atol=tolerance)
        assert_allclose(ours[name].se, np.array(theirs[f"{key}_se"], float), atol=tolerance)
    assert_allclose(ours["recruits"].estimate, np.array(theirs["B"], float), atol=0.006)

    for key in (key for key in results if key.startswith("fit")):
        sex = {"fit, females": "female", "fit, males": "male"}.get(key)
        tests = open_tests(br.read(real_data / file, where={"sex": sex}) if sex else data)
        assert tests["overall"].c_hat == pytest.approx(results[key]["c_hat"], abs=0.001)
        for name in ("3.SR", "3.SM", "2.CT", "2.CL"):
            test, expected = tests[name], results[key][name]
            assert test.df == expected["df"]
            assert test.statistic == pytest.approx(expected["chi2"], abs=0.003)
            assert_allclose(test.z, expected.get("z", np.nan), atol=0.006)


def test_groups_are_summed(real_data):
    test = open_tests(real_data / "open/dipper.csv", by="sex")["3.SR"]
    assert (test.statistic, test.df) == (pytest.approx(4.984 + 6.778, abs=0.006), 10)


def test_closed_form_intervals_cover_and_recruits_vary_as_their_errors_say():
    rng, covered, errors = np.random.default_rng(1), [], []
    for _ in range(200):
        captures, present = simulated(rng, 1500)
        result = jolly_seber(br.Histories(captures))
        lower, upper = result.interval()
        covered.append(lower[2] <= present[:, 2].sum() <= upper[2])
        joined = (present[:, 3] & ~present[:, 2]).sum()
        errors.append((result["recruits"].estimate[2] - joined) / result["recruits"].se[2])
    assert np.mean(covered) > 0.9
    assert 0.85 < np.std(errors) < 1.15


def test_an_unsampled_occasion_lengthens_its_interval(tmp_path):
    captures, _ = simulated(np.random.default_rng(2))
    plain = jolly_seber(br.Histories(captures))
    gapped = br.Histories(np.insert(captures.astype(float), 2, np.nan, axis=1))
    result = jolly_seber(gapped)
    assert_allclose(result.estimate, plain.estimate)
    assert result["abundance"].coords == {"time": (1, 2, 4, 5, 6, 7)}
    assert_allclose(result["phi"].estimate[1], np.sqrt(plain["phi"].estimate[1]))
    assert (
        open_tests(gapped)["overall"].statistic
        == open_tests(br.Histories(captures))["overall"].statistic
    )
    result.save(tmp_path / "js.nc")
    for again in (br.load(tmp_path / "js.nc"), pickle.loads(pickle.dumps(result))):
        assert_allclose(again["phi"].interval(0.8), result["phi"].interval(0.8))


def test_transients_are_named_and_thin_data_are_not_trusted():
    rng = np.random.default_rng(3)
    passing = np.eye(6, dtype=bool)[rng.integers(0, 6, 500)]
    tests = open_tests(br.Histories(np.vstack([simulated(rng)[0], passing])))
    assert "were transients" in tests["3.SR"].note
    assert tests["3.SR"].z > 3
    thin = br.Histories(np.eye(4))
    assert np.isnan(open_tests(thin)["overall"].c_hat)
    assert jolly_seber(thin).status == "weak"
    assert np.isnan(jolly_seber(thin).estimate).all()
    with pytest.raises(br.InputError, match="need capture histories"):
        m_array(thin.summary())
