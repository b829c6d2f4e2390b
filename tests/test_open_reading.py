"""One simulated robust design, written in the ways that field workers write theirs."""

from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrecap as br
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file

CAPTURES = np.random.default_rng(1).random((40, 12)) < 0.35
CAPTURES = CAPTURES[CAPTURES.any(axis=1)]
POOLED = CAPTURES.reshape(-1, 4, 3).any(axis=2)
YEARS = [2018, 2019, 2021, 2022]


def day(period, night, starts=(0, 30, 90, 120)):
    return (date(2020, 11, 3) + timedelta(starts[period] + night)).isoformat()


COLUMNS = {
    "date": day,
    "year": lambda period, _: YEARS[period],
    "session": lambda period, _: [1, 2, 4, 5][period],
    "primary": lambda period, _: period + 1,
    "season": lambda period, _: ["spring 2019", "autumn 2019", "spring 2020", "fall 2020"][period],
    "night": lambda _, night: night + 1,
    "secondary": lambda _, night: night + 1,
    "occasion": lambda period, night: 3 * period + night + 1,
    "day": lambda period, night: [1, 31, 91, 121][period] + night,
    "flood": lambda period, _: int(period == 1),
}


def log(*names, **more):
    """A log with these columns, its rows in no order."""
    cells = np.random.default_rng(2).permutation(np.argwhere(CAPTURES)).tolist()
    columns = {name: COLUMNS[name] for name in names} | more
    table = {name: [value(*divmod(j, 3)) for _, j in cells] for name, value in columns.items()}
    return {"tag": [f"A{i}" for i, _ in cells], "sex": ["FM"[i % 2] for i, _ in cells], **table}


def read(source, **options):
    reading = read_file(source, ReadOptions(**options))
    ((_, data),) = reading.groups
    return data, " ".join([reading.account, *reading.warnings])


def same_captures(data, captures):
    return br.Histories(data.captures, frequency=data.frequency) == br.Histories(captures)


@pytest.mark.parametrize(
    ("names", "intervals", "unit", "origin"),
    [
        ("date", [1, 2, 1], "30 days", "pauses of 28 days"),
        ("day", [1, 2, 1], "30 days", "pauses of 28 days"),
        ("date night", [1, 2, 1], "30 days", "pauses of 28 days"),
        ("date session night", [1, 2, 1], "30 days", "column 'session'"),
        ("session night", [1, 2, 1], "session", "column 'session'"),
        ("session occasion", [1, 2, 1], "session", "column 'session'"),
        ("year night", [1, 2, 1], "year", "column 'year'"),
        ("primary secondary", [1, 1, 1], "primary", "column 'primary'"),
        ("season night", [0.5, 0.5, 0.5], "year", "column 'season'"),
    ],
)
def test_a_log_is_one_study_with_periods(names, intervals, unit, origin):
    table = log(*names.split())
    data, account = read(table, open="robust")
    assert same_captures(data, CAPTURES)
    assert data.periods == (3, 3, 3, 3)
    assert origin in account
    data, account = read(table, open="pooled")
    assert same_captures(data, POOLED)
    assert_allclose(np.diff(data.times), intervals)
    assert data.time_unit == unit
    assert f"Survival is per {unit}" in account
    assert "pooled into one occasion" in account


@pytest.mark.parametrize("name", ["year", "session", "season"])
def test_years_or_sessions_alone_are_the_occasions(name):
    data, _ = read(log(name), open=True)
    assert same_captures(data, POOLED)
    assert data.periods is None
    assert_allclose(np.diff(data.times), [0.5] * 3 if name == "season" else [1, 2, 1])
    with pytest.raises(br.InputError, match="--periods"):
        read(log(name), open="robust")


def test_years_with_months_and_irregular_seasons():
    months = {"year": lambda k, _: 2019 + k // 2, "month": lambda k, _: ["May", "Nov"][k % 2]}
    data, _ = read(log(**months), open="pooled")
    assert same_captures(data, POOLED)
    assert_allclose(np.diff(data.times), 0.5)
    summers = log(date=lambda k, night: date(YEARS[k], 5, 1) + timedelta([0, 9, 70][night]))
    data, _ = read(summers, open="pooled")
    assert same_captures(data, POOLED)
    assert (data.time_unit, list(np.diff(data.times).round(1))) == ("year", [1, 2, 1])


def test_even_dates_are_not_pooled_and_options_overrule():
    weekly = log(date=lambda k, night: day(0, 7 * (3 * k + night)))
    data, _ = read(weekly, open="pooled")
    assert (data.occasions, data.time_unit) == (12, "week")
    data, _ = read(weekly, open="pooled", periods="4x3", time_unit="day")
    assert list(np.diff(data.times)) == [21] * 3
    data, _ = read(log("date"), open="pooled", intervals="2,1,3")
    assert list(np.diff(data.times)) == [2, 1, 3]
    assert read(log("date"), open="pooled", periods="none")[0].occasions == 12
    for options, words in [
        ({"periods": "3x5"}, "hold 15 occasions, but there are 12"),
        ({"periods": "many"}, "3x5"),
        ({"intervals": [1, 2]}, "needs 3 numbers"),
        ({"intervals": "1,0,1"}, "an interval"),
        ({"time_unit": "moon"}, "30 days"),
    ]:
        with pytest.raises(br.InputError, match=words):
            read(log("date"), open=True, **options)


def test_covariates_of_animals_and_of_occasions():
    table = log("year", "night", "flood")
    data, _ = read(table, open="pooled", covariates=["sex", "flood", "year"])
    assert list(data.covariates) == ["sex"]
    assert list(data.occasion_covariates["flood"]) == [0, 1, 0, 0]
    assert list(data.occasion_covariates["year"]) == YEARS
    effort = {"year": np.repeat(YEARS, 4), "night": [1, 2, 3, 4] * 4, "rain": np.arange(16)}
    data, _ = read(log("year", "night"), open=True, effort=effort, covariates=["rain"])
    assert data.periods == (4, 4, 4, 4)
    assert list(data.occasion_covariates["rain"]) == list(range(16))
    yearly = {"year": [2018, 2019, 2020, 2021, 2022], "effort": [1, 1, 0, 2, 1]}
    assert read(log("year"), open=True, effort=yearly)[0].effort == (1, 1, 0, 2, 1)


@pytest.mark.parametrize("heading", [lambda k, night: f"p{k + 1}_{night + 1}", day])
def test_headings_give_periods(heading):
    table = {heading(*divmod(j, 3)): CAPTURES[:, j].astype(int) for j in range(12)}
    data, _ = read(table, open="robust")
    assert same_captures(data, CAPTURES)
    assert data.periods == (3, 3, 3, 3)


def test_years_in_headings_and_a_comment_and_groups_in_an_inp_file(write):
    table = {f"y{year}": POOLED[:, j].astype(int) for j, year in enumerate(YEARS)}
    assert read(table, open=True)[0].times == tuple(YEARS)
    path = write("/* 2 primary periods of 2 nights */\n1010 3 0;\n0111 0 -2;\n", "a.inp")
    data, account = read(path, open=True, covariates=["group"])
    assert (data.periods, list(data.covariates["group"])) == ((2, 2), ["2", "1"])
    assert "from the comment '2 primary periods of 2 nights'" in account


def test_places_stay_apart():
    table = log("year", "night")
    table["site"] = ["north" if int(tag[1:]) < 20 else "south" for tag in table["tag"]]
    groups = br.read_groups(table, open=True)
    assert sorted(label["site"] for label, _ in groups) == ["north", "south"]
    assert all(data.periods == (3, 3, 3, 3) for _, data in groups)


def test_a_spreadsheets_serial_dates_count_days():
    data, _ = read(log(date=lambda k, night: 44000 + COLUMNS["day"](k, night)), open="pooled")
    assert_allclose(np.diff(data.times), [1, 2, 1])


def test_trapping_all_year_is_pooled_by_year():
    days = np.arange(0, 1090, 3)
    table = {"tag": [f"A{i % 50}" for i in days], "date": np.datetime64("2019-01-01") + days}
    data, account = read(table, open="pooled")
    assert list(np.floor(data.times)) == [2019, 2020, 2021]
    assert "calendar years" in account


def test_a_column_named_age_is_what_a_formula_means():
    table = log("year", "night")
    assert br.frequentist.mle(br.CJS("~ age"), table)["phi"].coords == {"age": (0, 1, 2)}
    table["age"] = table.pop("sex")
    assert br.frequentist.mle(br.CJS("~ age"), table)["phi"].coords == {"age": ("F", "M")}
