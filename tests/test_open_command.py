"""`estimate` and `check` for marked animals in an open population."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import bayesrecap as br

MLE = ("--method", "mle")


def written(path, study, **columns):
    """A simulated study as a log."""
    data = study.data
    captures = np.repeat(data.captures, data.frequency, axis=0)
    tag, occasion = np.nonzero(captures)
    period, night = np.divmod(occasion, (data.periods or [1])[0])
    table = pd.DataFrame({"tag": tag + 1000, "year": 2015 + period, "night": night + 1})
    table.assign(**{name: of(tag) for name, of in columns.items()}).to_csv(path, index=False)
    return path


@pytest.fixture
def log(tmp_path):
    study = br.design.simulate_histories([80, 30, 30, 30], phi=0.7, p=0.4, occasions=3, seed=1)
    return written(tmp_path / "log.csv", study, sex=lambda tag: np.where(tag % 2, "<F>", "M"))


def of(rows, quantity, method="mle", key="estimate"):
    return [row[key] for row in rows if (row["quantity"], row["method"]) == (quantity, method)]


def test_the_real_files_agree_with_the_reference(cli, real_data):
    known = json.loads((real_data.parent / "reference" / "open.json").read_text())
    dippers, voles = real_data / "open/dipper.csv", real_data / "open/meadow_voles.inp"
    rows = cli.rows("estimate", dippers, "--model", "cjs", "--formula", "phi ~ sex", *MLE)
    expected = known["open/dipper.csv"]["results"]["CJS phi(female, male)p(.)"]
    assert of(rows, "phi") == pytest.approx(expected["phi"], abs=1e-4)
    assert of(rows, "phi", key="at") == [{"sex": "female"}, {"sex": "male"}]

    capsids = real_data / "mark/capsid.inp"
    rows = cli.rows("estimate", capsids, "--open", "--method", "mle,jolly-seber")
    expected = known["mark/capsid.inp"]["results"]
    assert of(rows, "N") == pytest.approx(
        [expected["POPAN phi(.)p(.)b(t), conditional"]["N"]], 1e-4
    )
    assert of(rows, "abundance", "jolly-seber") == pytest.approx(
        expected["Jolly-Seber"]["N"], abs=0.006
    )
    assert rows[0]["status"] == "weak"
    assert "trap response" in rows[0]["note"]

    words = ("--open", "--formula", "p ~ time", "--emigration", "random")
    rows = cli.rows("estimate", voles, *words, *MLE)
    expected = known["open/meadow_voles.inp"]["results"]["phi(.), random emigration"]
    assert of(rows, "gamma_leave") == pytest.approx([expected["gamma_leave"]], abs=1e-4)
    assert of(rows, "abundance") == pytest.approx(expected["caught_over_pstar"], abs=0.01)
    intervals = ",".join(str(days / 30) for days in (35, 28, 35, 28, 34))
    rows = cli.rows("estimate", voles, "--model", "CJS", "--intervals", intervals, *MLE)
    assert of(rows, "phi") == pytest.approx([0.72908], abs=1e-4)


def test_a_closed_run_names_the_command_that_fits_an_open_model(cli, log):
    cli.text("estimate", log, "--model", "M0", *MLE)
    command = shlex.split(cli.err.splitlines()[-1])
    assert command == ["bayesrecap", "estimate", str(log), "--open"]
    rows = cli.rows(*command[1:])
    assert (rows[0]["model"], rows[0]["quantity"]) == ("robust", "survival")
    for method in ("posterior", "mle"):
        assert of(rows, "phi", method, "at") == [{}]
        assert of(rows, "phi", method, "lower")[0] < 0.7 < of(rows, "phi", method, "upper")[0]
        assert of(rows, "abundance", method, "at") == [{"time": x} for x in range(2015, 2019)]
    assert of(rows, "phi") == [br.frequentist.mle(br.RobustDesign(), log)["phi"].estimate]


def test_failed_closure_names_it_too(cli, tmp_path):
    data = br.design.simulate_histories([200, 80, 80, 80, 80, 80], phi=0.6, p=0.5, seed=1).data
    br.write_inp(data, path := tmp_path / "dying.inp")
    cli.text("estimate", path, "--model=M0", "--method", "mle")
    assert cli.err.endswith(f"bayesrecap estimate {path} --open\n")


def test_transients_make_an_answer_weak_until_the_model_allows_for_them(cli, tmp_path):
    data = br.design.simulate_histories([200, 60, 60, 60, 60], phi=0.8, p=0.6, seed=2).data
    frequency = [*data.frequency, *[150] * 5]
    data = br.Histories(np.vstack([data.captures, np.eye(5)]), frequency=frequency)
    br.write_inp(data, path := tmp_path / "passing.inp")
    row = cli.rows("estimate", path, "--model", "CJS", *MLE)[0]
    assert row["status"] == "weak"
    assert "phi ~ marked" in row["note"]
    row = cli.rows("estimate", path, "--model", "CJS", "--formula", "phi ~ marked", *MLE)[0]
    assert row["status"] == "ok"
    assert cli.rows("check", path, "--open")[0]["z"] > 3


def test_what_cannot_be_separated_is_never_a_confident_number(cli, log):
    words = ("estimate", log, "--model", "CJS", "--formula", "phi ~ time", "--formula", "p ~ time")
    rows = cli.rows(*words)
    assert of(rows, "phi")[-1] is None
    assert of(rows, "phi", "posterior", "is_estimable") == [True, True, False]
    assert of(rows, "phi", "posterior", "status")[-1] == "weak"


def test_c_hat_widens_the_likelihood_interval(cli, log):
    words = ("estimate", log, "--model", "CJS", *MLE)
    plain, wide = (of(cli.rows(*words, *more), "phi", key="se") for more in ((), ("--c-hat", 4)))
    assert wide[0] == pytest.approx(2 * plain[0])


@pytest.mark.slow
def test_groups_saving_and_the_report(cli, log, tmp_path):
    saved, page = tmp_path / "a.nc", tmp_path / "a.html"
    words = ("--model", "POPAN", "--by", "sex", "--save", saved, "--report", page)
    text = cli.text("estimate", log, *words)
    assert "Survival is per year" in " ".join(text.split())
    assert "closed-form abundance" in text
    assert len(br.load(saved).results) == 6
    assert page.read_text().count("<img") == 3  # the overview, and one for each sex
    assert "<F>" not in page.read_text()


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--model CJS,M0", "one at a time"),
        ("--model M0 --open", "for closed populations"),
        ("--model CJS --emigration markov", "--model robust"),
        ("--model CJS --formula entry~1", "jolly-seber"),
        ("--model CJS --formula phi~weight", "no column 'weight'"),
        ("--model CJS --method jackknife", "posterior"),
        ("--model CJS --c-hat 50", "the model is wrong"),
        ("--model robust --periods none", "--periods 5,5,5"),
        ("--periods 4x3", "--open"),
        ("--c-hat 2", "--open"),
    ],
)
def test_bad_options_name_the_remedy(cli, log, words, remedy):
    assert remedy in cli.error("estimate", log, *words.split())
