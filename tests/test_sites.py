import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.bayes.survey import survey_of

from helpers import A

CATCHES = [(80, 12), (60, 7), (95, 14), (70, 9), (30, 4), (21, 0), (25, 5), (0, 0)]
FILE = "room,stage,days,unmarked,red\n" + "".join(
    f"{i % 4},{'before' if i < 4 else 'after'},7,{u},{r}\n" for i, (u, r) in enumerate(CATCHES)
)
STATUSES = ["ok"] * 4 + ["weak", "weak", "ok", "empty"]


@pytest.mark.slow
def test_the_tabulated_likelihood_is_the_multinomial():
    catches = {i: dict(zip(A.cells, x, strict=True)) for i, x in enumerate(CATCHES[:3])}
    model = br.build_sites_model(A, catches, effort=[1, 2, 4], covariates={"warmth": [3, 9, 4]})
    others = model.replace_rvs_by_values([model[x] for x in ("p_unseen", "rate", "log_hazard")])
    wanted = [model.logp(model["counts"]), *others]
    evaluate = model.compile_fn(
        wanted, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    point = {**model.initial_point(), "slope": np.array([0.4])}
    zero, one = (evaluate({**point, "hazard_score": score})[-1] for score in (0.0, 1.0))
    for level in (-6.0, -1.3, 1.0):
        total, p, rate, _ = evaluate({**point, "hazard_score": (level - zero) / (one - zero)})
        unmarked, marked = np.transpose(CATCHES[:3])
        expected = stats.binom.logpmf(marked, unmarked + marked, (1 - p) / 2).sum()
        assert total == pytest.approx(expected, abs=1e-3)
        np.testing.assert_allclose(p, np.exp(-rate * [1, 2, 4]))


@pytest.mark.slow
def test_the_scores_leave_the_stated_priors():
    model = br.build_sites_model(br.Removal(), {"a": [68, 17, 5], "b": [4, 2, 0]}, effort=[1, 1])
    names = ["log_hazard", "typical_catch", "p_unseen", "rate_spread"]
    level, typical, p, spread = pm.draw(
        [model[name] for name in names], 500, random_seed=1, mode="FAST_COMPILE"
    )
    departure = (np.log(-np.log(p[level < 1, 0])) - level[level < 1]) / spread[level < 1]
    for standard in ((level + 1) / 1.5, (np.log(typical) - 3) / 4, departure):
        assert stats.kstest(standard, "norm").pvalue > 0.01


def test_the_command_pools_totals_and_compares(cli, write, tmp_path):
    words = [
        "--marks",
        "A",
        "--by",
        "room,stage",
        "--site-effort",
        "days",
        "--compare",
        "stage=before,after",
    ]
    *sites, total, difference, ratio = cli.rows(
        "sites", write(FILE), *words, "--plot", tmp_path / "n.png"
    )
    assert [row["status"] for row in sites] == STATUSES
    assert total["estimate"] == pytest.approx(sum(row["estimate"] for row in sites), rel=0.1)
    assert difference["upper"] < 0
    assert ratio["lower"] < 85 / 347 < ratio["upper"] < 1
    assert (tmp_path / "n.png").read_bytes().startswith(b"\x89PNG")


def test_sparse_sites_borrow_from_the_others():
    catches = {i: dict(zip(A.cells, x, strict=True)) for i, x in enumerate(CATCHES)}
    table = br.fit_sites(A, catches, seed=1).summary()
    assert list(table.status) == STATUSES
    assert table.upper["5"] < br.fit(A, {"unmarked": 21, "red": 0}).quantile(0.5)
    assert 0 == table.lower["7"] < table.upper["7"] < 100


def test_a_change_in_catchability_is_not_taken_for_a_change_in_numbers():
    """The expected catches of 300 animals a site, of which 40% are caught, and then 20%."""
    sites = {i: {"unmarked": 96, "red": 24} for i in range(6)}
    sites |= {i: {"unmarked": 54, "red": 6} for i in range(6, 12)}
    fitted = br.fit_sites(A, sites, seed=1)
    change = fitted.compare(range(6), range(6, 12))
    before = br.fit(A, {"unmarked": 6 * 96, "red": 6 * 24}, seed=1)
    after = br.fit(A, {"unmarked": 6 * 54, "red": 6 * 6}, seed=2)
    ratios = after.idata["posterior"]["N"] / before.idata["posterior"]["N"]
    np.testing.assert_allclose(change.ratio, np.quantile(ratios, [0.5, 0.025, 0.975]), rtol=0.07)
    assert change.status == "ok"
    assert fitted.compare(range(6, 12), range(6)).chance_lower == pytest.approx(
        1 - change.chance_lower, abs=0.01
    )


def test_groups_are_cut_only_where_a_comparison_needs_it():
    frame = pd.DataFrame({"site": list("abcd"), "bank": list("LLRR"), "pass1": 30, "pass2": 8})
    sites = {name: [30, 8] for name in "abcd"}
    by_name = survey_of(br.Removal(), sites, None, None, dict(zip("dcba", "RRLL", strict=True)))
    assert by_name.groups == survey_of(br.Removal(), frame, None, None, "bank").groups
    assert by_name.split_by({"a", "b"}, {"c", "d"}) is by_name
    assert by_name.split_by({"a"}, {"c", "d"}).group_of_site.tolist() == [0, 1, 2, 2]
    pooled = survey_of(br.Removal(), sites, None, None)
    assert pooled.split_by({"a", "b"}, {"b"}).group_of_site.tolist() == [0, 1, 2, 2]


def test_a_group_with_no_marked_animal_gets_no_limit_from_another():
    sites = {"a": {"unmarked": 80, "red": 12}, "b": {"unmarked": 21, "red": 0}}
    assert survey_of(A, sites, None, None).has_upper_limit.tolist() == [True, True]
    assert survey_of(A, sites, None, None, ["x", "y"]).has_upper_limit.tolist() == [True, False]


def test_well_measured_removal_sites_keep_their_own_answers():
    rng, sizes = np.random.default_rng(1), [900, 2500, 400, 1500, 700]
    sites = {
        f"s{i}": rng.multinomial(n, [*stats.geom.pmf([1, 2, 3], 0.6), 0.4**3])[:3].tolist()
        for i, n in enumerate(sizes)
    }
    fitted = br.fit_sites(br.Removal(), sites, seed=1)
    assert fitted.status == "ok"
    np.testing.assert_allclose(fitted.summary().estimate, sizes, rtol=0.03)
    assert fitted.idata["posterior"]["N"].sizes["site"] == 5
    assert len(fitted.plot(times=range(5)).lines[0].get_xdata()) == 5


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ({"a": [3, 1]}, {}, "at least two"),
        ({"a": [3, 1], "b": [2, -1]}, {}, "site 'b'.*pass 2"),
        ({"a": [3, 1], "b": [2, 1]}, {"effort": {"a": 1}}, "site 'b' has no effort"),
        ({"a": [3, 1], "b": [2, 1]}, {"effort": [1, 0]}, "site 'b': the effort is 0"),
        ({"a": [3, 1], "b": [2, 1]}, {"groups": ["x", None]}, "site 'b': the group is None"),
        ({"a": [3, 1], "b": [2, 1]}, {"sampler": "exact"}, "auto, importance"),
        ({"a": [0, 0], "b": [0, 0]}, {}, "nothing was caught"),
    ],
)
def test_bad_input_is_named(sites, options, message):
    with pytest.raises(br.InputError, match=message):
        br.fit_sites(br.Removal(), sites, **options)


def test_a_series_is_matched_to_the_sites_by_its_labels():
    sites, effort = {"u": [68, 17, 5], "l": [4, 2, 0]}, {"l": 10, "u": 1}
    for given in (pd.Series(effort), pd.Series([1, 10]), [1, 10]):
        survey = survey_of(br.Removal(), sites, given, pd.DataFrame({"depth": given}))
        assert survey.exposure.tolist() == [3, 30]
        assert survey.covariates["depth = 10"].tolist() == [-0.5, 0.5]


def test_a_sites_own_effort_counts_whatever_the_form_of_its_data():
    for scheme in (br.Removal(), br.Closed("M0")):
        sites = {
            "short": br.Summary([20, 15], [20, 9]),
            "long": br.Summary([40, 30], [40, 12], effort=[5, 5]),
        }
        assert survey_of(scheme, sites, None, None).exposure.tolist() == [2, 10]
