import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import betaln, gammaln, logsumexp

import bayesrecap as br

from helpers import HARES, A, survey
from reference_self_marking import POSTERIORS

LEVELS = [0.025, 0.5, 0.975]
CATCH = {"unmarked": 80, "red": 12}


@pytest.mark.parametrize(("marks", "catch", "expected"), POSTERIORS)
def test_quantiles_match_high_precision_values(marks, catch, expected):
    post = br.fit(*survey(marks, catch))
    found = [post.interval()[0], post.estimate, post.interval()[1]]
    assert found == pytest.approx(expected, abs=1, rel=1e-3)


@given(
    st.integers(0, 60),
    st.integers(0, 30),
    st.sampled_from([(20, 300), (200, 2000), (400, 500)]),
    st.sampled_from([(1, 0.5), (8, 2), (0.3, 3)]),
)
def test_stated_priors_match_a_direct_sum(c, r, between, shapes):
    """Scheme A has p^(N − n) (1 − p)^(c + 2r) (1 + p)^c, which integrates to Beta functions."""
    belief, size, j = br.Between(*between), np.arange(c + r, 20_000), np.arange(c + 1)[:, None]
    terms = -gammaln(j + 1) - gammaln(c - j + 1)
    terms = terms + betaln(size - c - r + j + shapes[0], c + 2 * r + shapes[1])
    log_mass = logsumexp(terms, axis=0) + gammaln(size + 1) - gammaln(size - c - r + 1)
    log_mass += stats.nbinom.logpmf(size, belief.r, -np.expm1(belief.log_c))
    below = np.exp(log_mass - logsumexp(log_mass)).cumsum()
    post = br.fit(*survey("A", [c, r]), priors={"N": belief, "p": br.Beta(*shapes)})
    expected = size[np.searchsorted(below, LEVELS)]
    assert [post.quantile(level) for level in LEVELS] == pytest.approx(expected, abs=1, rel=1e-3)
    np.testing.assert_allclose(post.cdf(expected), below[expected - c - r], atol=2e-4)


@pytest.mark.parametrize("marked", [0, 1, 30])
def test_a_huge_catch_reaches_the_gamma_limit(marked):
    """As n grows, n² / 2N is Gamma(R + 1/2) under the default priors."""
    post = br.fit(*survey("A", [10**9 - marked, marked]), seed=1)
    expected = 10**18 / 2 / stats.gamma.isf(LEVELS, marked + 0.5)
    assert [post.quantile(level) for level in LEVELS] == pytest.approx(expected, rel=1e-3)
    assert np.median(post.draws["N"]) == pytest.approx(expected[1], rel=0.15)


@pytest.mark.parametrize(("lower", "upper"), [(200, 2000), (1, 10**6), (90, 140), (10**7, 10**9)])
def test_between_has_the_stated_quantiles(lower, upper):
    belief = br.Between(lower, upper)
    found = stats.nbinom.ppf([0.025, 0.975], belief.r, -np.expm1(belief.log_c))
    assert found == pytest.approx([lower, upper], rel=1e-6)


@pytest.mark.parametrize(("scheme", "data"), [(A, CATCH), (br.Closed("Mt"), HARES)])
def test_draws_are_independent_seeded_and_follow_the_distribution(scheme, data):
    post = br.fit(scheme, data, seed=1, draws=20_000)
    n = post.draws["N"].ravel()
    points = np.unique(n)
    assert (
        np.abs(np.searchsorted(np.sort(n), points, "right") / n.size - post.cdf(points)).max()
        < 0.012
    )
    assert abs(stats.spearmanr(n[1:], n[:-1]).statistic) < 0.025
    assert np.array_equal(post.draws["p"], br.fit(scheme, data, seed=1, draws=20_000).draws["p"])
    other = br.fit(scheme, data, seed=2)
    assert not np.array_equal(other.draws["N"], post.draws["N"][:, :1000])
    assert other.summary().equals(post.summary())


def test_an_unseeded_fit_records_its_seed():
    post = br.fit(A, CATCH)
    assert np.array_equal(post.draws["N"], br.fit(A, CATCH, seed=post.seed).draws["N"])


def test_a_posterior_is_unmoved_by_later_changes_and_crosses_processes():
    catch = dict(CATCH)
    post = br.fit(A, catch, seed=1)
    catch["red"] = 0
    assert pickle.loads(pickle.dumps(post)).interval() == post.interval() == (213, 645)
    assert post.data == CATCH


def test_idata_is_arvizs_own_container():
    import arviz as az

    idata = br.fit(br.Closed("Mt"), HARES, seed=1).idata
    assert type(idata).__name__ == ("InferenceData" if az.__version__ < "1" else "DataTree")
    assert idata["posterior"]["p"].dims == ("chain", "draw", "occasion")
    assert idata["posterior"]["N"].dtype == np.int64
    assert az.summary(idata).loc["N", "ess_bulk"] > 3000


def test_the_summary_shows_the_priors():
    summary = br.fit(A, CATCH, priors={"N": br.Between(200, 2000), "p": br.Beta(8, 2)}).summary()
    assert list(summary.index) == ["N", "p", "p_unseen"]
    assert list(summary.prior[:2]) == ["between 200 and 2,000 (95%)", "Beta(8, 2)"]


@pytest.mark.parametrize("call", [br.fit, lambda *a, **k: br.fit(*a, **k, sampler="nuts")])
@pytest.mark.parametrize(("scheme", "data"), [survey("A", [40, 0]), (br.Closed("Mb"), HARES)])
def test_improper_posteriors_are_refused(call, scheme, data):
    with pytest.raises(br.InputError, match=r"no proper posterior.*Between"):
        call(scheme, data, priors={"N": br.Flat()})


def test_the_flat_prior_is_taken_where_it_is_proper():
    assert br.fit(*survey("A", [40, 1]), priors={"N": br.Flat()}).status == "weak"


def test_statuses():
    statuses = {(40, 0): "unbounded", (40, 4): "weak", (0, 40): "boundary", (0, 0): "empty"}
    for catch, status in statuses.items():
        post = br.fit(*survey("A", catch))
        assert (post.status, bool(post.note)) == (status, True)
    assert np.isnan(post.summary()["median"]).all()
    with pytest.raises(br.InputError, match="Between"):
        post.plot()
    conflict = br.fit(*survey("A", [8000, 300]), priors={"N": br.Between(200, 2000)})
    assert conflict.status == "weak"
    assert "outside the prior's range" in conflict.note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "gibbs"}, "auto, exact, importance, nuts"),
        ({"priors": {"q": br.Beta(1, 1)}}, "parameters are N, p"),
        ({"priors": {"N": (200, 2000)}}, "Between"),
        ({"priors": {"p": br.Flat()}}, "give Beta"),
        ({"priors": br.Flat()}, "give a dict"),
        ({"seed": -1}, "seed"),
        ({"draws": 0}, "draws"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(A, CATCH, **options)


@pytest.mark.parametrize("ends", [(2000, 200), (0, 10), (1000, 1001), (1.5, 9)])
def test_impossible_ranges_are_refused(ends):
    with pytest.raises(br.InputError):
        br.Between(*ends)


def test_the_predictive_check_passes_good_data_and_fails_bad():
    assert br.fit(*survey("C", [55, 11, 9, 3]), seed=1).check().p_value > 0.2
    assert br.fit(*survey("C", [60, 25, 1, 0]), seed=1).check().p_value < 0.01
    assert np.isnan(br.fit(A, CATCH, seed=1).check().p_value)
    uneven = br.Summary([5, 50, 6, 48], [5, 47, 3, 20])
    assert br.fit(br.Closed("M0"), uneven, seed=1).check().p_value < 0.01
    check = br.fit(br.Closed("Mt"), uneven, seed=1).check()
    assert check.p_value > 0.2
    assert len(check.plot().get_yticklabels()) == len(check.table)


@pytest.mark.parametrize("catch", [(80, 12), (40, 0), (0, 40)])
def test_plots_show_the_intervals_that_the_table_gives(catch):
    data = survey("A", catch)
    table, ax = br.compare_intervals(*data), br.plot_intervals(*data)
    starts = [line.get_xdata()[0] for line in ax.lines if line.get_linewidth() == 2.5]
    assert starts == pytest.approx(list(table.lower[:3]))
    assert br.fit(*data).plot().get_yticklabels()[0].get_text() == "posterior"
