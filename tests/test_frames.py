"""A DataFrame is understood as its file would be."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayesrecap as br
from bayesrecap.bayes.survey import survey_of

from helpers import A

RNG = np.random.default_rng(5)
MATRIX = (RNG.random((60, 3)) < 0.4).astype(int)
MATRIX = MATRIX[MATRIX.any(axis=1)]
COLUMNS = {f"y{j + 1}": MATRIX[:, j].tolist() for j in range(3)}
SEX = RNG.integers(2, size=len(MATRIX)).tolist()
SITES = {"site": ["a", "b"], "pass1": [68, 40], "pass2": [17, 12], "depth": [1.5, 2.0]}
frames = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


@frames
def test_a_column_of_sex_is_no_occasion(frame):
    given, m0 = frame({**COLUMNS, "sex": SEX}), br.Closed("M0")
    assert br.frequentist.mle(m0, given).estimate == br.frequentist.mle(m0, MATRIX).estimate
    assert br.fit(m0, given).data == br.Histories(MATRIX)
    assert br.frequentist.classical("chao", given).caught == len(MATRIX)


@frames
def test_logs_catches_and_passes(frame):
    animal, night = np.nonzero(MATRIX)
    log = frame({"tagID": (animal + 1).tolist(), "night": (night + 1).tolist()})
    assert br.fit(br.Closed("M0"), log).data == br.Histories(MATRIX)
    assert br.fit(A, frame({"unmarked": [80], "red": [12]})).estimate == 350
    assert br.fit(br.Removal(), frame({"catch": [68, 17, 5]})).data == br.Passes([68, 17, 5])


@pytest.mark.parametrize("names", [["red", "blue", "x"], ["pass1", "pass2", "pass3"], list("nmu")])
def test_zeros_and_ones_are_histories_whatever_they_are_called(names):
    assert br.fit(br.Closed("M0"), pd.DataFrame(MATRIX, columns=names)).data == br.Histories(MATRIX)


def test_integer_categories_are_no_numbers():
    litter = RNG.integers(1, 4, len(MATRIX))
    named = br.Histories(MATRIX, covariates={"litter": litter.astype(str)})
    assert br.Histories(MATRIX, covariates={"litter": pd.Categorical(litter)}) == named
    for frame in (
        pd.DataFrame({**COLUMNS, "litter": pd.Categorical(litter)}),
        pl.DataFrame({**COLUMNS, "litter": pl.Series(litter.astype(str), dtype=pl.Categorical)}),
    ):
        assert br.read(frame, covariates="litter") == named
    scheme = br.Closed("M0", covariates="litter")
    assert len(br.frequentist.mle(scheme, frame).parameters["slope"]) == 2


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame(SITES),
        pl.DataFrame(SITES),
        pd.DataFrame(SITES).set_index("site").rename_axis(None),
    ],
)
def test_a_row_for_each_site(given):
    survey = survey_of(br.Removal(), given, "depth", ["depth"])
    assert (survey.names, survey.caught.tolist()) == (["a", "b"], [85, 52])
    assert (survey.exposure.tolist(), list(survey.covariates)) == ([3, 4], ["depth = 2"])


@pytest.mark.parametrize("names", [["upper", "lower"], ["site1", "site2"]])
def test_a_column_for_each_site(names):
    given = pd.DataFrame([[68, 40], [17, 12], [5, 3]], columns=names)
    survey = survey_of(br.Removal(), given, None, None)
    assert (survey.names, survey.caught.tolist()) == (names, [90, 55])


def test_several_studies_are_refused_by_a_single_fit():
    with pytest.raises(br.InputError, match="2 data sets, by site"):
        br.fit(br.Removal(), pd.DataFrame(SITES))


def test_labelled_columns_are_matched_or_refused():
    def series(*values, labels="abc"):
        return pd.Series(values, index=list(labels))

    backwards = series(3, 2, 1, labels="cba")
    assert br.Passes(series(60, 30, 9), effort=backwards).effort == (1, 2, 3)
    assert br.Summary(series(1, 3, 4), backwards).new == (1, 2, 3)
    assert br.Traps(series(0, 5, 9), backwards).y == (1, 2, 3)
    captures = pd.DataFrame(
        [[0, 0, 1], [0, 1, 0], [1, 0, 0]], index=list("abc"), columns=list("abc")
    )
    matched = br.Histories(
        captures, frequency=backwards, effort=backwards, covariates={"w": backwards}
    )
    assert matched == br.Histories(
        captures.to_numpy(), frequency=[1, 2, 3], effort=[1, 2, 3], covariates={"w": [1, 2, 3]}
    )
    catch, nights = series(12, 30, 5), series(300, 200, 100, labels="cba")
    s = br.indices.fit_variability(catch, trap_nights=nights).estimate
    assert s == br.indices.fit_variability(catch, trap_nights=[100, 200, 300]).estimate
    assert br.Passes(series(60, 30, 9), effort=series(1, 2, 3, labels="xyz")).effort == (1, 2, 3)
    with pytest.raises(br.InputError, match="do not match, at 'B'"):
        br.Passes(series(60, 30, 9), effort=series(1, 2, 3, labels="aBc"))


def test_labelled_passes_and_years_are_put_in_order():
    assert br.Passes(pd.Series({"pass2": 30, "pass1": 90, "pass10": 1})).catch == (90, 30, 1)
    with pytest.raises(br.InputError, match="sort them"):
        br.Passes(pd.Series({3: 10, 2: 30, 1: 90}))
    by_year = pd.Series({2005: 5, 2001: 40, 2002: 10, 2006: 90})
    in_order = br.indices.fit_variability([40, 10, None, None, 5, 90], trap_nights=300)
    assert br.indices.fit_variability(by_year, trap_nights=300).estimate == in_order.estimate
