"""Invented files in `cases`, one for each way in which a field file can be misread.

A case's command gives the estimates of `same_as` or the figures in `expect`. One with neither is
refused with the words in `refused`.
"""

import json
import os
import re
import subprocess
import sys

import pytest

from helpers import ROOT

FOLDER = ROOT / "tests" / "cases"
CASES = {x["name"]: x for x in json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))}
REFUSED = [
    "07-error-na",
    "07-error-ref",
    "28-where-no-match",
    "32-cameras-one-occasion",
]
APART = ["04-low-density", "09-sites-log", "29-csv-encoding"]
NUMBERS = ("caught", "estimate", "lower", "upper", "naive", "index", "g0", "sigma")


@pytest.fixture(autouse=True)
def _in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def numbers(rows):
    return {
        (*row["group"].values(), name): row[name]
        for row in rows
        for name in NUMBERS
        if row.get(name) is not None
    }


@pytest.mark.parametrize("name", [x for x in CASES if x not in REFUSED + APART])
def test_the_right_answer(cli, name):
    case = CASES[name]
    rows = cli.rows(*case["command"])
    if "same_as" in case:
        assert numbers(rows) == pytest.approx(numbers(cli.rows(*case["same_as"])), rel=1e-4)
    expected = {}
    for key, value in case.get("expect", {}).items():
        if isinstance(value, dict):
            expected |= {(key, name): x for name, x in value.items()}
        elif key != "how":
            expected[(key,) if key in NUMBERS else (key, "estimate")] = value
    assert {key: numbers(rows)[key] for key in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", REFUSED)
def test_a_clear_refusal(cli, name):
    message = cli.error(*CASES[name]["command"])
    assert [word for word in CASES[name]["refused"] if word not in message] == []


def test_a_low_density_shows_its_figures(cli, tmp_path):
    table = cli.text(*CASES["04-low-density"]["command"], "--report", tmp_path / "r.html")
    for text in (table, (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert re.search(r"0\.00224\D+0\.001\d\d to 0\.003\d\d", text)


@pytest.mark.slow
def test_sites_uses_the_recaptures_of_a_log(cli):
    east, west, _ = cli.rows(*CASES["09-sites-log"]["command"])
    assert "fitted by M0" in cli.err
    alone = cli.rows("estimate", "09-sites-log.csv", "--model", "M0", "--method", "posterior")
    assert [east["estimate"], west["estimate"]] == pytest.approx(
        [row["estimate"] for row in alone], rel=0.15
    )


def test_output_and_options_are_utf8_in_any_locale():
    case = CASES["29-csv-encoding"]
    command = [sys.executable, "-m", "bayesrecap", *case["command"]]
    command += ["--where", "reach=Łąka", "--by", "reach"]
    environment = {**os.environ, **case["env"], "PYTHONCOERCECLOCALE": "0"}
    printed = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert printed.stdout.decode().splitlines()[1].startswith("Łąka,removal,mle,77,")
