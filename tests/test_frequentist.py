from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammaln

import bayesrecap as br
from bayesrecap.frequentist import closed_form, goodness_of_fit, jackknife, mle

from helpers import HARES, A, survey
from reference_self_marking import ESTIMATES

counts = st.integers(0, 60)


@pytest.mark.parametrize(
    ("marks", "catch", "n", "p", "corrected", "profile", "se", "jse"), ESTIMATES
)
def test_estimates_match_high_precision_values(marks, catch, n, p, corrected, profile, se, jse):
    plain, jack = mle(*survey(marks, catch)), jackknife(*survey(marks, catch))
    found = [plain.estimate, plain.parameters["p"], jack.estimate, *plain.interval(0.95)]
    np.testing.assert_allclose(found, [n, p, corrected, *profile], rtol=1e-5)
    if se is None:
        assert plain.status == jack.status == "boundary"
    else:
        np.testing.assert_allclose([plain.se, jack.se], [se, jse], rtol=1e-5)


@given(st.integers(50, 10**9), st.integers(2, 40))
def test_scheme_a_matches_its_closed_forms_at_any_size(unmarked, r):
    n, data = unmarked + r, survey("A", [unmarked, r])
    assert mle(*data).estimate == pytest.approx(n**2 / (2 * r), rel=1e-10)
    assert closed_form(*data, unbiased=False).estimate == pytest.approx(n**2 / (2 * r))
    assert closed_form(*data).estimate == pytest.approx(n**2 / (2 * r + 2))
    added = (n**2 + n + 1) / (2 * (r + 1)) - n / (2 * r * (r + 1))
    assert jackknife(*data).estimate == pytest.approx(added, rel=1e-5)
    left = (n - 1) ** 2 * (Fraction(unmarked, 2 * r) + Fraction(r, 2 * r - 2))
    found = jackknife(*data, variant="leave-one-out")
    if found.status == "failed":  # with two marked, the bias cancels N down to less than n
        assert (r, n > 10**5) == (2, True)
    else:
        assert found.estimate == pytest.approx(max(n, Fraction(n**3, 2 * r) - left), rel=2e-5)


def test_a_jackknife_that_is_lost_in_rounding_fails():
    found = jackknife(*survey("A", [34079291, 2]), variant="leave-one-out")
    assert (found.status, np.isnan(found.estimate)) == ("failed", True)


@given(counts, counts, counts, st.integers(1, 60))
def test_the_papers_four_boundary_rules(c, r, q, s):
    rules = [
        ("A", [c, s], s >= c),
        ("B", [c, s], s >= 2 * c),
        ("C", [c, r, q, s], 2 * s >= c + r + q),
        ("D", [c, r, q, s], 7 * s >= 5 * (c + r + q)),
    ]
    for name, catch, on_boundary in rules:
        result = mle(*survey(name, catch))
        assert (result.status == "boundary") == on_boundary == (result.estimate == sum(catch))


@given(st.floats(0.2, 4), st.floats(0.2, 4), counts, counts, counts, st.integers(1, 20))
def test_the_peak_is_global_and_the_interval_is_the_brute_force_one(a, b, c, r, q, s):
    scheme, catch = survey({"red": a, "blue": b}, [c, r, q, s])
    n, p = c + r + q + s, 1 / (1 + np.exp(-np.linspace(-16, 12, 6000)))
    cells = np.log(list(scheme.cell_probabilities(p).values()))
    seen = np.array([c, r, q, s]) @ cells[1:]
    result = mle(scheme, catch)
    best = (n / (1 - p))[np.argmax(seen - n * np.log1p(-p))]
    assert result.estimate == pytest.approx(best, rel=0.005)

    def profile(size):
        return gammaln(size + 1) - gammaln(size - n + 1) + np.max(seen + (size - n) * cells[0])

    cut, (lower, upper) = (
        profile(result.estimate) - stats.chi2.ppf(0.9, 1) / 2,
        result.interval(0.9),
    )
    assert profile(upper) == pytest.approx(cut, abs=2e-3)
    assert profile(lower) == pytest.approx(cut, abs=2e-3) or (lower == n and profile(n) > cut)
    outside = [*np.linspace(n, lower, 20)[: 19 * (lower > n)], *(upper * np.linspace(1.01, 5, 40))]
    assert all(profile(size) < cut + 2e-3 for size in outside)
    full = mle(scheme, catch, likelihood="full").estimate
    assert all(profile(full) > profile(size) - 2e-3 for size in np.linspace(n, upper, 40))


def test_the_two_standard_error_interval_scales_with_the_level():
    result = jackknife(*survey("A", [8000, 300]))
    assert result.interval(0.95)[1] == pytest.approx(114449.0 + 2 * 6588.445)
    assert result.interval(0.9)[0] == pytest.approx(114449.0 - 2 * 6588.445 * 1.644854 / 1.959964)
    assert jackknife(*survey("A", [30, 1])).interval()[0] == 31


@pytest.mark.parametrize("method", [mle, jackknife, closed_form])
def test_weak_data_get_a_status(method):
    none_marked = method(*survey("A", [40, 0]))
    assert (none_marked.status, none_marked.interval()[1]) == ("unbounded", np.inf)
    # Far out, the marked count is Poisson with mean n² / 2N, which reaches χ²/2 near 416.
    assert none_marked.interval()[0] == pytest.approx(40**2 / 3.8415, rel=0.03)
    assert method(*survey("A", [40, 4])).status == "weak"
    assert method(*survey("A", [40, 5])).status == "ok"
    empty = method(*survey("A", [0, 0]))
    assert empty.status == "empty"
    assert np.isnan([empty.estimate, *empty.interval()]).all()


def test_leaving_out_the_only_marked_animal_fails_openly():
    result = jackknife(*survey("A", [30, 1]), variant="leave-one-out")
    assert result.status == "failed"
    assert "add-one" in result.note


def test_methods_refuse_what_they_cannot_do():
    with pytest.raises(br.InputError, match="use mle"):
        closed_form(*survey("B", [70, 25]))
    with pytest.raises(br.InputError, match="use mle"):
        jackknife(br.Closed("M0"), HARES)
    with pytest.raises(br.InputError, match="conditional, full"):
        mle(A, {"unmarked": 3, "red": 1}, likelihood="partial")
    with pytest.raises(br.InputError, match="level is 95"):
        mle(A, {"unmarked": 3, "red": 1}).interval(95)


def test_goodness_of_fit_is_the_g_test_when_counts_are_large():
    scheme, catch = survey("C", [5500, 1100, 1020, 330])
    p = mle(scheme, catch).parameters["p"]
    share = np.array(list(scheme.cell_probabilities(p).values())[1:]) / (1 - p)
    expected = stats.power_divergence(list(catch.values()), 7950 * share, ddof=1, lambda_=0)
    test = goodness_of_fit(scheme, catch, replicates=10000, seed=1)
    assert (test.statistic, test.df) == (pytest.approx(expected.statistic), 2)
    assert test.p_value == pytest.approx(expected.pvalue, abs=0.015)


def test_goodness_of_fit_keeps_its_size_when_counts_are_small():
    scheme, rng = br.SelfMarking("D"), np.random.default_rng(1)
    catches = rng.multinomial(250, list(scheme.cell_probabilities(0.92).values()), 600)[:, 1:]
    found = [goodness_of_fit(*survey("D", c), replicates=99, seed=i) for i, c in enumerate(catches)]
    assert 0.015 < np.mean([test.p_value <= 0.05 for test in found]) < 0.07


def test_goodness_of_fit_detects_a_misfit_and_admits_when_it_cannot():
    assert goodness_of_fit(*survey("C", [60, 25, 1, 0]), seed=1).p_value < 0.002
    for data in survey("A", [80, 12]), survey("C", [9, 0, 0, 0]), survey("C", [0, 0, 0, 0]):
        assert np.isnan(goodness_of_fit(*data).p_value)
