"""The tests of assumptions in program CAPTURE.

Notation: there are t occasions. On occasion j, n_j animals are caught, of which u_j are new and m_j
are recaptures, and M_j were marked before it. f_k animals are caught exactly k times, and S in all.
N, p and c are full maximum likelihood estimates, and q = 1 − p.

Tests 1 to 5 are in the forms that reproduce the output for the pocket mice in White et al. (1982,
Fig. 7.6). The formulas of tests 6 and 7 have not been checked against Otis et al. (1978). The full
references are under `capture_tests`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import binom, chdtrc, ndtr

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.data.counts import Frequencies, Summary
from bayesrecap.frequentist.goodness import FitTest
from bayesrecap.frequentist.profile import Profile
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.problem.problem import bind
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.status import EMPTY_NOTE
from bayesrecap.schemes.tallies import deaths_in, observations, sampled_captures
from bayesrecap.schemes.theta import values_at

Statistic = tuple[float, int]
"""A test statistic and its degrees of freedom."""

_SIGNIFICANCE = 0.05

_SMALL_COHORT = 20
"""Test 6 uses the cohorts with more animals than this."""

_LEAST_LATER_OCCASIONS = 3
"""Test 6 uses the cohorts with at least this many occasions after their first."""

_LEAST_EXPECTED = 1 - 1e-12
"""One animal, less a rounding error: six cells that each expect 1/6 sum to just under 1."""


class _Untestable(Exception):
    """The message says why."""


class _Occasions(NamedTuple):
    """The counts of each sampled occasion."""

    caught: Array  # n_j
    new: Array  # u_j
    marked: Array  # M_j


class _Histories(NamedTuple):
    """The capture histories (rows), on the sampled occasions, which count from 0."""

    captures: Array  # whether it was caught on each occasion (columns)
    animals: Array  # the number with that history
    first: Array  # the occasion of its first capture
    times: Array  # its number of captures
    last: Array  # the occasion of its last capture

    def animals_where(self, condition: Array) -> Array:
        """The number of animals with each history, or 0 for one that fails the condition."""
        return np.where(condition, self.animals, 0)


class _Study:
    """The counts of a study. Asking for one that the data lack raises `_Untestable`."""

    def __init__(self, data: Histories | Summary | Frequencies) -> None:
        self.data = data
        self.summary = data.summary() if isinstance(data, Histories) else data
        self.sampled = np.array(getattr(data, "effort", [1] * data.occasions)) > 0
        self.t = int(self.sampled.sum())
        self._fits: dict[str, tuple[float, dict[str, Array]]] = {}

    @cached_property
    def occasions(self) -> _Occasions:
        if not isinstance(self.summary, Summary):
            raise _Untestable("It needs the numbers caught and newly caught on each occasion.")
        caught = np.array(self.summary.caught, dtype=float)[self.sampled]
        new = np.array(self.summary.new, dtype=float)[self.sampled]
        return _Occasions(caught, new, marked=new.cumsum() - new)

    @cached_property
    def frequencies(self) -> Array:
        """f_1 to f_t, so f_k is at the index k − 1."""
        summary = self.summary
        given = summary.frequencies if isinstance(summary, Summary) else summary.individuals
        if given is None:
            raise _Untestable("It needs capture frequencies or histories.")
        return np.array(given[: self.t], dtype=float)

    @cached_property
    def histories(self) -> _Histories:
        if not isinstance(self.data, Histories):
            raise _Untestable("It needs capture histories.")
        captures = sampled_captures(self.data)
        first, times, last = landmarks(captures)
        return _Histories(captures, self.data.frequency, first, times, last)

    def fit(self, model: str) -> tuple[float, dict[str, Array]]:
        """The full MLE of N and the parameters, at equal effort."""
        if model not in self._fits:
            self._fits[model] = self._full_mle(model)
        population, parameters = self._fits[model]
        if np.isinf(population):
            raise _Untestable(f"{model} has no finite estimate for these data.")
        return population, parameters

    def _full_mle(self, model: str) -> tuple[float, dict[str, Array]]:
        without_effort: Summary | Frequencies
        if model == "M0" and isinstance(self.summary, Frequencies):
            without_effort = self.summary
        else:
            caught, new, _ = self.occasions
            without_effort = Summary(caught, new)
        problem = bind(Closed(model), without_effort).where(np.array([0]))
        profile = Profile(problem, "full")
        population = without_effort.animals + profile.missed[0]
        return population, values_at(problem.scheme, profile.free[0])


def _pearson(observed: Array, expected: Array) -> float:
    return float(((observed - expected) ** 2 / expected).sum())


def _pool_tail(observed: Array, expected: Array) -> tuple[Array, Array]:
    """Merge the last cell into the one before, for as long as it expects less than one animal."""
    while len(expected) > 1 and expected[-1] < _LEAST_EXPECTED:
        observed = np.append(observed[:-2], observed[-2:].sum())
        expected = np.append(expected[:-2], expected[-2:].sum())
    return observed, expected


def _heterogeneity(study: _Study) -> Statistic:
    """Test 1: Pearson's χ² of f_0 to f_t against M0's binomial, with f_0 = N − S."""
    t, frequencies = study.t, study.frequencies
    population, parameters = study.fit("M0")
    p = parameters["p"]

    k = np.arange(t + 1)
    observed = np.append(population - frequencies.sum(), frequencies)
    expected = population * binom(t, k) * p**k * (1 - p) ** (t - k)
    observed, expected = _pool_tail(observed, expected)
    df = len(expected) - 3  # one each for the total, N and p
    return _pearson(observed, expected), df


def _behaviour(study: _Study) -> Statistic:
    """Test 2: Wald's test that p = c under Mb, (p − c)² / (Var p + Var c)."""
    t = study.t
    population, parameters = study.fit("Mb")
    p, c = parameters["p"], parameters["c"]
    q = 1 - p

    p_seen = 1 - q**t
    variance_of_p = (p * q) ** 2 * p_seen / (population * (q * p_seen**2 - (p * t) ** 2 * q**t))
    variance_of_c = c * (1 - c) / study.occasions.marked.sum()
    return (p - c) ** 2 / (variance_of_p + variance_of_c), 1


def _time(study: _Study) -> Statistic:
    """Test 3: Σ w_j (p_j − their weighted mean)² under Mt, with w_j = 1 / Var p_j = N/(p_j q_j)."""
    population, _ = study.fit("Mt")
    p = study.occasions.caught / population

    # An occasion that caught none or all has no variance of its own, so it takes the common one.
    p_for_variance = np.where((p > 0) & (p < 1), p, p.mean())
    weights = population / (p_for_variance * (1 - p_for_variance))
    weighted_mean = weights @ p / weights.sum()
    return weights @ (p - weighted_mean) ** 2, study.t - 1


def _cochran_q(caught: Array, frequencies: Array) -> float:
    """Cochran's Q, which tests that the catch varies only by chance, given the frequencies.

    Q = (t − 1)/t · Σ (n_j − mean n)² / Σ f_k (k/t)(1 − k/t)
    """
    t = len(caught)
    share_of_occasions = np.arange(1, t + 1) / t
    sum_of_squares = ((caught - caught.mean()) ** 2).sum()
    variance = frequencies @ (share_of_occasions * (1 - share_of_occasions))
    return float((t - 1) / t * sum_of_squares / variance)


def _fit_of_mh(study: _Study) -> Statistic:
    """Test 4: under Mh every occasion expects the same catch."""
    return _cochran_q(study.occasions.caught, study.frequencies), study.t - 1


def _fit_of_mh_by_frequency(study: _Study) -> Statistic:
    """Test 4a: the sum of test 4 among the animals caught k times, for each k < t with f_k > 2t."""
    t, histories = study.t, study.histories
    statistic, df = 0.0, 0
    for k in range(1, t):
        f_k = study.frequencies[k - 1]
        if f_k > 2 * t:
            caught = histories.animals_where(histories.times == k) @ histories.captures
            only_f_k = np.zeros(t)
            only_f_k[k - 1] = f_k
            statistic += _cochran_q(caught, only_f_k)
            df += t - 1
    return statistic, df


def _first_captures(study: _Study) -> Statistic:
    """Test 5a: Pearson's χ² of u_j against N p q^(j − 1), with no cell for the uncaught."""
    population, parameters = study.fit("Mb")
    p = parameters["p"]
    expected = population * p * (1 - p) ** np.arange(study.t)
    return _pearson(study.occasions.new, expected), study.t - 2


def _recaptures(study: _Study) -> Statistic:
    """Test 5b: Σ (m_j − c M_j)² / (M_j c (1 − c)), over the occasions with marked animals."""
    caught, new, marked = study.occasions
    has_marked = marked > 0
    recaptured = (caught - new)[has_marked]
    marked = marked[has_marked]
    c = recaptured.sum() / marked.sum()
    return _pearson(recaptured, c * marked) / (1 - c), len(marked) - 1


def _fit_of_mb(study: _Study) -> Statistic:
    """Test 5: the sum of 5a and 5b."""
    statistic_5a, df_5a = _first_captures(study)
    statistic_5b, df_5b = _recaptures(study)
    return statistic_5a + statistic_5b, df_5a + df_5b


def _fit_of_mt(study: _Study) -> Statistic:
    """Test 6: whether the animals of a cohort differ in their recaptures by more than chance.

    A cohort is the animals first caught on one occasion. With r_i the recaptures of its member i,
    and a_l the share of it that is caught on a later occasion l, it adds

        Σ_i (r_i − mean r)² / Σ_l a_l (1 − a_l)
    """
    histories = study.histories
    statistic, df = 0.0, 0
    for j in range(study.t - _LEAST_LATER_OCCASIONS):
        if study.occasions.new[j] <= _SMALL_COHORT:
            continue
        cohort = histories.animals_where(histories.first == j)
        share_caught = cohort @ histories.captures[:, j + 1 :] / cohort.sum()
        recaptures = histories.times - 1
        mean_recaptures = share_caught.sum()
        variance = share_caught @ (1 - share_caught)
        statistic += cohort @ (recaptures - mean_recaptures) ** 2 / variance
        df += int(cohort.sum()) - 1
    return statistic, df


def _behaviour_given_heterogeneity(study: _Study) -> Statistic:
    """Test 7: Pearson's χ² of the first occasions, among the animals caught k times for each k < t.

    Under Mh every choice of k occasions is as likely as any other, so the number first caught on j
    is expected to be f_k · C(t − j, k − 1) / C(t, k).
    """
    t, histories = study.t, study.histories
    statistic, df = 0.0, 0
    for k in range(1, t):
        f_k = study.frequencies[k - 1]
        if f_k == 0:
            continue
        latest_start = t - k + 1
        j = np.arange(1, latest_start + 1)
        animals = histories.animals_where(histories.times == k)
        observed = np.bincount(histories.first, weights=animals, minlength=t)[:latest_start]
        expected = f_k * binom(t - j, k - 1) / binom(t, k)
        observed, expected = _pool_tail(observed, expected)
        statistic += _pearson(observed, expected)
        df += len(expected) - 1
    return statistic, df


def _closure(study: _Study) -> Statistic:
    """A z score for the span from first to last capture, which is short if animals come or go.

    It sums over the animals caught k times, for 2 ≤ k < t. The mean and variance of a span are
    those for k occasions chosen at random from t.
    """
    t, histories = study.t, study.histories
    k = np.array([k for k in range(2, t) if study.frequencies[k - 1] > 0], dtype=int)
    f_k = study.frequencies[k - 1]

    span = histories.last - histories.first
    total_span = np.bincount(histories.times, weights=histories.animals * span, minlength=t + 1)
    mean_span = total_span[k] / f_k
    expected_span = (k - 1) * (t + 1) / (k + 1)
    variance_of_span = 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    z = (mean_span - expected_span).sum() / np.sqrt((variance_of_span / f_k).sum())
    return z, 0


# By key: the function, the test's name, and what a small P value is evidence of.
_TESTS: dict[str, tuple[Callable[[_Study], Statistic], str, str]] = {
    "1": (_heterogeneity, "M0 against Mh", "animals differ in catchability"),
    "2": (_behaviour, "M0 against Mb", "capture changes an animal's behaviour"),
    "3": (_time, "M0 against Mt", "catchability varies with the occasion"),
    "4": (_fit_of_mh, "fit of Mh", "heterogeneity alone fails to explain the catches"),
    "4a": (
        _fit_of_mh_by_frequency,
        "fit of Mh, by frequency",
        "heterogeneity alone fails to explain the catches",
    ),
    "5": (_fit_of_mb, "fit of Mb", "trap response alone fails to explain the catches"),
    "5a": (_first_captures, "fit of Mb, first captures", "the chance of first capture varies"),
    "5b": (_recaptures, "fit of Mb, recaptures", "the chance of recapture varies"),
    "6": (_fit_of_mt, "fit of Mt", "time alone fails to explain the catches"),
    "7": (
        _behaviour_given_heterogeneity,
        "Mh against Mbh",
        "there is trap response or a time effect, beyond heterogeneity",
    ),
    "closure": (_closure, "closure", "the population is open, or capture changes behaviour"),
}


def capture_tests(data: Any) -> dict[str, FitTest]:
    """CAPTURE's tests "1" to "7", their parts "4a", "5a" and "5b", and "closure".

    Parameters
    ----------
    data
        `Histories`, a `Summary` or `Frequencies`, or anything else that `Closed` takes.

    Returns
    -------
    dict of FitTest
        Each note reads its test at the 5% level, or says what the data lack.

    Notes
    -----
    ======= ============== ===================================================================
    Key     Test           What it compares
    ======= ============== ===================================================================
    1       M0 against Mh  The capture frequencies with a binomial distribution
    2       M0 against Mb  The chance of first capture with that of recapture
    3       M0 against Mt  The chances of capture on the occasions
    4       Fit of Mh      The catches of the occasions, given the capture frequencies
    4a                     The same, among the animals of each common frequency
    5       Fit of Mb      The sum of 5a and 5b
    5a                     The first captures with a geometric decline
    5b                     The chances of recapture on the occasions
    6       Fit of Mt      The recaptures of animals that were first caught together
    7       Mh against Mbh The occasions of first capture, given the number of captures
    closure                The time from first to last capture with that in a closed population
    ======= ============== ===================================================================

    The closure statistic is a z score, tested in its lower tail; the others are χ². All assume
    equal effort and no deaths. Tests 6 and 7 have not been checked against printed output.

    References
    ----------
    Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from
    capture data on closed animal populations. Wildlife Monographs 62.

    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-recapture and
    removal methods for sampling closed populations, chapter 7. The pocket mice are in Fig. 7.6.

    Examples
    --------
    >>> import bayesrecap as br
    >>> tests = capture_tests(br.read(br.datasets.example("pocket-mice").path))
    >>> round(tests["2"].statistic, 3), tests["7"].note
    (7.844, 'Not tested. It needs capture histories.')
    """
    study = _Study(observations(data_for(Closed("M0"), data)))
    return {key: _run(study, *test) for key, test in _TESTS.items()}


def _run(study: _Study, test: Callable[[_Study], Statistic], name: str, claim: str) -> FitTest:
    is_z_score = test is _closure
    try:
        _check_testable(study)
        with np.errstate(all="ignore"):
            statistic, df = test(study)
        if not np.isfinite(statistic) or (df < 1 and not is_z_score):
            raise _Untestable("There are too few animals, recaptures or occasions.")
    except _Untestable as reason:
        return FitTest(name, np.nan, 0, np.nan, f"Not tested. {reason}")

    p_value = float(ndtr(statistic) if is_z_score else chdtrc(df, statistic))
    if p_value <= _SIGNIFICANCE:
        note = f"Evidence that {claim}."
        efforts = set(getattr(study.data, "effort", ())) - {0}
        if len(efforts) > 1:
            note += " Unequal effort, which the test ignores, may be the cause."
    else:
        note = f"No sign that {claim}."
    return FitTest(name, float(statistic), int(df), p_value, note)


def _check_testable(study: _Study) -> None:
    """What every test needs."""
    if study.t < 2:
        raise _Untestable("It needs at least two occasions.")
    if not study.data.animals:
        raise _Untestable(EMPTY_NOTE)
    if not isinstance(study.data, Frequencies) and deaths_in(study.data):
        raise _Untestable("It assumes that no animal died; leave those animals out to run it.")
