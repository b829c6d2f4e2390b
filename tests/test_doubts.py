"""The checks of closure and fit that reach a status, and what a removal estimate says of itself."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.frequentist.closure import last_capture_moments, p_value_of_closure


def open_population(seed, size=120, survival=0.6, p=0.5, years=5):
    rng, year = np.random.default_rng(seed), np.arange(years)
    born = np.repeat(year, [size] + [round(size * (1 - survival))] * (years - 1))[:, None]
    is_alive = (year >= born) & (year < born + rng.geometric(1 - survival, born.shape))
    captures = is_alive & (rng.random(is_alive.shape) < p)
    return captures[captures.any(axis=1)].astype(int)


def closed_population(seed, time, behaviour):
    rng = np.random.default_rng(seed)
    own, captures = rng.beta(3, 5, 200), np.zeros((200, len(time)), dtype=bool)
    for j, factor in enumerate(time):
        response = np.where(captures.any(axis=1), behaviour, 1)
        captures[:, j] = rng.random(200) < own * factor * response
    return br.Histories(captures[captures.any(axis=1)])


@given(st.lists(st.floats(-4, 4), min_size=2, max_size=7), st.data())
def test_the_last_capture_has_the_moments_of_a_list_of_all_histories(log_odds, data):
    t = len(log_odds)
    first = data.draw(st.integers(0, t - 2))
    recaptures = data.draw(st.integers(1, t - 1 - first))
    choices = np.array(list(combinations(range(first + 1, t), recaptures)))
    weights, last = np.exp(np.array(log_odds)[choices].sum(axis=1)), choices[:, -1]
    mean = np.average(last, weights=weights)
    found = last_capture_moments(np.array(log_odds), np.array([first]), np.array([recaptures]))
    expected = mean, np.average((last - mean) ** 2, weights=weights)
    np.testing.assert_allclose(np.ravel(found), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("time", "behaviour"),
    [([1] * 5, 1.8), ([1] * 5, 0.4), ([1.5, 1.2, 0.9, 0.6, 0.3], 1), ([0.3, 1, 1.5, 1, 0.3], 1)],
)
def test_trap_response_and_weather_are_not_taken_for_deaths(time, behaviour):
    p_values = [p_value_of_closure(closed_population(x, time, behaviour)) for x in range(100)]
    assert np.mean(np.less(p_values, 0.01)) <= 0.03


def test_deaths_are_found():
    assert all(p_value_of_closure(br.Histories(open_population(x))) < 0.01 for x in range(20))


@pytest.mark.slow
def test_yearly_samples_of_an_open_population_are_not_ok(cli, write, tmp_path):
    captures = open_population(1)
    path = write("y1,y2,y3,y4,y5\n" + "".join(",".join(map(str, x)) + "\n" for x in captures))
    rows = cli.rows("estimate", path, "--model", "M0,Mt,average", "--save", tmp_path / "a.nc")
    results = [*br.load(tmp_path / "a.nc").results.values(), br.average_models(captures, seed=1)]
    verdicts = [(x["status"], x["note"]) for x in rows] + [(x.status, x.note) for x in results]
    for status, note in verdicts:
        assert status in ("weak", "unbounded")
        assert note.startswith("The population does not look closed")


def test_the_dippers_are_open_and_the_hares_are_not(real_data, cli):
    for name, is_open in (("open/dipper.csv", True), ("hare.csv", False)):
        for row in cli.rows("estimate", real_data / name, "--model", "Mt"):
            assert ("does not look closed" in row["note"]) == (row["status"] == "weak") == is_open


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("site,pass1,pass2,pass3\nbad,200,20,70\ngood,200,80,32\n", []),
        ("site,unmarked,red,blue,red+blue\nbad,60,30,1,0\ngood,55,11,9,3\n", ["--marks", "C"]),
        (
            "site,occasion,caught,new\nbad,1,60,60\nbad,2,9,4\nbad,3,55,20\n"
            "good,1,30,30\ngood,2,31,22\ngood,3,29,14\n",
            ["--model", "M0"],
        ),
    ],
)
def test_a_clear_misfit_reaches_the_status_of_its_own_group(cli, write, text, words):
    rows = cli.rows("estimate", write(text), *words, "--method", "posterior")
    answers = {row["group"]["site"]: row for row in rows}
    assert (answers["bad"]["status"], answers["good"]["status"]) == ("weak", "ok")
    assert "do not fit" in answers["bad"]["note"]


def test_three_passes_name_their_assumption_its_bias_and_the_remedy():
    """These are the expected catches of 300 animals, with p = 0.6, 0.45 and 0.3."""
    passes = br.Passes([180, 54, 20])
    scheme = br.Removal()
    for result in (
        br.average_models(passes),
        br.fit(scheme, passes),
        br.frequentist.mle(scheme, passes),
    ):
        assert result.interval()[1] < 300
        assert all(x in result.note for x in ("constant chance", "too low", "a fourth pass"))
