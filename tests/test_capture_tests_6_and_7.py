"""CAPTURE's tests 6 and 7 against a separate computation: one animal at a time, in fractions.

That shows that the formulas in docs/closed-populations.md are computed correctly, but not that they
are CAPTURE's. The only printed figures that can be checked are the degrees of freedom.
"""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.frequentist import capture_tests


def fit_of_mt(animals):
    """Test 6: do the members of a cohort differ in their recaptures by more than chance allows?"""
    occasions = len(animals[0])
    statistic, df = Fraction(0), 0
    for first in range(occasions):
        cohort = [history[first + 1 :] for history in animals if history.index(1) == first]
        if len(cohort) <= 20 or len(cohort[0]) < 3:
            continue
        recaptures = [sum(later) for later in cohort]
        mean = Fraction(sum(recaptures), len(cohort))
        shares = [Fraction(sum(column), len(cohort)) for column in zip(*cohort, strict=True)]
        variance = sum(share * (1 - share) for share in shares)
        if variance == 0:
            return None
        statistic += sum((count - mean) ** 2 for count in recaptures) / variance
        df += len(cohort) - 1
    return (statistic, df) if df else None


def mh_against_mbh(animals):
    """Test 7: under Mh, all the histories with the same number of captures are equally likely."""
    occasions = len(animals[0])
    statistic, df = Fraction(0), 0
    for captures in range(1, occasions):
        firsts = [history.index(1) for history in animals if sum(history) == captures]
        if not firsts:
            continue
        possible = Counter(min(chosen) for chosen in combinations(range(occasions), captures))
        observed = [firsts.count(first) for first in sorted(possible)]
        expected = [Fraction(len(firsts) * possible[j], possible.total()) for j in sorted(possible)]
        while expected[-1] < 1:
            observed[-2:] = [sum(observed[-2:])]
            expected[-2:] = [sum(expected[-2:])]
        statistic += sum((o - e) ** 2 / e for o, e in zip(observed, expected, strict=True))
        df += len(expected) - 1
    return (statistic, df) if df else None


def assert_agrees(animals, data=None):
    tests = capture_tests(br.Histories(animals) if data is None else data)
    for key, expected in {"6": fit_of_mt(animals), "7": mh_against_mbh(animals)}.items():
        if expected is None:
            assert tests[key].note.startswith("Not tested")
            continue
        statistic, df = float(expected[0]), expected[1]
        assert tests[key].df == df
        assert tests[key].statistic == pytest.approx(statistic, rel=1e-10, abs=1e-12)
        assert tests[key].p_value == pytest.approx(stats.chi2.sf(statistic, df), rel=1e-8)
    return tests


def trap(rng, p, behaviour=1.0):
    """The histories of the animals caught, given p for each animal and occasion."""
    caught = np.zeros(p.shape, dtype=int)
    for j in range(p.shape[1]):
        caught[:, j] = rng.random(len(p)) < p[:, j] * np.where(caught.any(axis=1), behaviour, 1)
    return caught[caught.any(axis=1)].tolist()


@pytest.mark.parametrize("occasions", [2, 3, 4, 5, 7, 10, 12])
@pytest.mark.parametrize("population", [12, 80, 400])
def test_simulated_studies(occasions, population):
    rng = np.random.default_rng([occasions, population])
    for behaviour in (0.3, 1, 1.5):
        p = np.outer(rng.beta(2, 4, population), rng.uniform(0.6, 1.2, occasions))
        assert_agrees(trap(rng, p, behaviour))


@pytest.mark.parametrize("file", ["hare.csv", "cottontail.csv", "deermice_vgam.csv"])
def test_real_studies(real_data, file):
    data = br.read(real_data / file)
    assert_agrees(np.repeat(data.captures, data.frequency, axis=0).astype(int).tolist(), data)


def test_a_study_small_enough_to_work_out_on_paper():
    # Test 6: each animal is 1.5 from the mean of 1.5 recaptures, and the variance is 3 × 1/4.
    # Test 7: the 11 caught once were all caught first, where 11/4 are expected on each occasion.
    tests = assert_agrees([[1, 1, 1, 1]] * 11 + [[1, 0, 0, 0]] * 11)
    assert (tests["6"].statistic, tests["6"].df) == pytest.approx((22 * 1.5**2 / 0.75, 21))
    assert (tests["7"].statistic, tests["7"].df) == pytest.approx((33, 3))


def test_every_history_once_fits_mh_exactly():
    animals = [list(history) for history in product([0, 1], repeat=6) if any(history)]
    assert assert_agrees(animals)["7"].statistic == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("cohort", "df"), [(20, 0), (21, 20)])
def test_a_cohort_needs_more_than_twenty_animals(cohort, df):
    assert assert_agrees([[1, 1, 0, 1]] * 5 + [[1, 0, 0, 0]] * (cohort - 5))["6"].df == df


@pytest.mark.parametrize("occasions", [4, 6, 12, 14])
def test_a_tail_that_expects_exactly_one_animal_is_not_pooled_further(occasions):
    caught_once = np.eye(occasions, dtype=int).tolist()
    for animals in range(2, min(occasions, 5) + 1):
        assert_agrees(caught_once[:animals])


def test_an_occasion_without_effort_is_skipped():
    animals = trap(np.random.default_rng(1), np.full((150, 5), 0.3))
    with_gap = br.Histories(np.insert(animals, 2, 0, axis=1), effort=[1, 1, 0, 1, 1, 1])
    assert assert_agrees(animals, with_gap)["6"].df > 0


def test_the_pocket_mice_have_the_printed_degrees_of_freedom():
    """White et al. (1982), figure 7.6, print 22 and 14, but not the histories.

    The degrees of freedom depend only on the numbers newly caught and the capture frequencies, so
    any histories with those will do.
    """
    mice = br.read(br.datasets.example("pocket-mice").path)
    firsts = np.repeat(range(7), mice.new)
    captures = np.repeat(range(1, 8), mice.frequencies)[::-1]
    animals = [
        [int(first <= j < first + k) for j in range(7)]
        for first, k in zip(firsts, captures, strict=True)
    ]
    summary = br.Histories(animals).summary()
    assert (summary.new, summary.frequencies) == (mice.new, mice.frequencies)
    tests = assert_agrees(animals)
    assert (tests["6"].df, tests["7"].df) == (22, 14)


@pytest.mark.parametrize("key", ["6", "7"])
@pytest.mark.slow
def test_a_true_model_is_rejected_about_one_time_in_twenty(key):
    rng, studies = np.random.default_rng(6), 300
    rejected = 0
    for _ in range(studies):
        if key == "6":  # Mt
            p = np.tile([0.3, 0.2, 0.4, 0.3, 0.25, 0.35, 0.3], (200, 1))
        else:  # Mh
            p = np.tile(rng.beta(2, 4, (200, 1)), 7)
        rejected += capture_tests(br.Histories(trap(rng, p)))[key].p_value <= 0.05
    assert stats.binomtest(rejected, studies, 0.05).pvalue > 0.01
