"""The tests of assumptions in program CAPTURE (Otis, Burnham, White and Anderson 1978)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import binom, chdtrc, ndtr

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.data.counts import Frequencies, Summary
from bayesrecap.frequentist.fit_test import FitTest
from bayesrecap.frequentist.profile import Profile
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import EMPTY_NOTE
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.tallies import deaths_in, observations, sampled_captures
from bayesrecap.schemes.theta import values_at

Statistic = tuple[float, int]

_LEAST_EXPECTED = 1 - 1e-12
"""One animal, less a rounding error: six cells that each expect 1/6 sum to just under 1."""


class _Untestable(Exception):
    """The message says why."""


class _Counts:
    """The counts of a study, in the notation of Otis et al. Each says so if it is not known."""

    def __init__(self, data: Histories | Summary | Frequencies) -> None:
        self.data = data
        self.summary = data.summary() if isinstance(data, Histories) else data
        self.sampled = np.array(getattr(data, "effort", [1] * data.occasions)) > 0
        self.t = int(self.sampled.sum())
        self.k = np.arange(1, self.t + 1)
        self._fits: dict[str, tuple[float, dict[str, Array]]] = {}

    @cached_property
    def occasions(self) -> tuple[Array, Array, Array]:
        """The animals caught, newly caught, and marked before each occasion."""
        if not isinstance(self.summary, Summary):
            raise _Untestable("It needs the numbers caught and newly caught on each occasion.")
        n, u = (
            np.array(x, dtype=float)[self.sampled] for x in (self.summary.caught, self.summary.new)
        )
        return n, u, u.cumsum() - u

    @cached_property
    def f(self) -> Array:
        given = (
            self.summary.frequencies
            if isinstance(self.summary, Summary)
            else self.summary.individuals
        )
        if given is None:
            raise _Untestable("It needs capture frequencies or histories.")
        return np.array(given[: self.t], dtype=float)

    @cached_property
    def histories(self) -> tuple[Array, Array, Array, Array, Array]:
        """The captures, their frequency, and each one's first occasion, times and last occasion."""
        if not isinstance(self.data, Histories):
            raise _Untestable("It needs capture histories.")
        captures = sampled_captures(self.data)
        return captures, self.data.frequency, *landmarks(captures)

    def fit(self, model: str) -> tuple[float, dict[str, Array]]:
        """The full MLE of N and the parameters, at equal effort."""
        if model not in self._fits:
            plain: Any = self.summary
            if model != "M0" or isinstance(plain, Summary):
                plain = Summary(*self.occasions[:2])
            scheme = Closed(model).bind(plain)
            peak = Profile(scheme, scheme.count(plain)[None].astype(float), "full")
            self._fits[model] = plain.animals + peak.missed[0], values_at(scheme, peak.free[0])
        if np.isinf(self._fits[model][0]):
            raise _Untestable(f"{model} has no finite estimate for these data.")
        return self._fits[model]


def _pearson(observed: Array, expected: Array, pool: bool = False) -> tuple[float, int]:
    """The statistic and its number of cells. ``pool`` merges the tail while it expects under 1."""
    while pool and len(expected) > 1 and expected[-1] < _LEAST_EXPECTED:
        observed, expected = (np.append(x[:-2], x[-2:].sum()) for x in (observed, expected))
    return float(((observed - expected) ** 2 / expected).sum()), len(expected)


def _heterogeneity(x: _Counts) -> Statistic:
    f, (size, theta), k = x.f, x.fit("M0"), np.arange(x.t + 1)
    expected = size * binom(x.t, k) * theta["p"] ** k * (1 - theta["p"]) ** (x.t - k)
    statistic, cells = _pearson(np.append(size - f.sum(), f), expected, pool=True)
    return statistic, cells - 3


def _behaviour(x: _Counts) -> Statistic:
    (size, theta), t = x.fit("Mb"), x.t
    p, q, c = theta["p"], 1 - theta["p"], theta["c"]
    first = (p * q) ** 2 * (1 - q**t) / (size * (q * (1 - q**t) ** 2 - (p * t) ** 2 * q**t))
    return (p - c) ** 2 / (first + c * (1 - c) / x.occasions[2].sum()), 1


def _time(x: _Counts) -> Statistic:
    size, n = x.fit("Mt")[0], x.occasions[0]
    p = n / size
    # An occasion that caught none or all has no variance of its own, so it takes the common one.
    own = np.where((p > 0) & (p < 1), p, p.mean())
    weights = size / (own * (1 - own))
    return weights @ (p - weights @ p / weights.sum()) ** 2, x.t - 1


def _evenness(x: _Counts, caught: Array, f: Array) -> Any:
    return (
        (x.t - 1)
        / x.t
        * ((caught - caught.mean()) ** 2).sum()
        / (f @ (x.k / x.t * (1 - x.k / x.t)))
    )


def _fit_of_mh(x: _Counts) -> Statistic:
    return _evenness(x, x.occasions[0], x.f), x.t - 1


def _fit_of_mh_by_frequency(x: _Counts) -> Statistic:
    captures, weights, _, times, _ = x.histories
    large = [k for k in x.k[:-1] if x.f[k - 1] > 2 * x.t]
    parts = [_evenness(x, (weights * (times == k)) @ captures, x.f * (x.k == k)) for k in large]
    return sum(parts), (x.t - 1) * len(large)


def _first_captures(x: _Counts) -> Statistic:
    size, theta = x.fit("Mb")
    return _pearson(x.occasions[1], size * theta["p"] * (1 - theta["p"]) ** (x.k - 1))[0], x.t - 2


def _recaptures(x: _Counts) -> Statistic:
    n, u, marked = (count[x.occasions[2] > 0] for count in x.occasions)
    c = (n - u).sum() / marked.sum()
    return _pearson(n - u, c * marked)[0] / (1 - c), len(n) - 1


def _fit_of_mb(x: _Counts) -> Statistic:
    (a, m), (b, n) = _first_captures(x), _recaptures(x)
    return a + b, m + n


def _fit_of_mt(x: _Counts) -> Statistic:
    captures, weights, first, times, _ = x.histories
    statistic, df = 0.0, 0
    for j in np.flatnonzero(x.occasions[1][: max(x.t - 3, 0)] > 20):
        cohort = weights * (first == j)
        share = cohort @ captures[:, j + 1 :] / cohort.sum()
        statistic += cohort @ (times - 1 - share.sum()) ** 2 / (share @ (1 - share))
        df += int(cohort.sum()) - 1
    return statistic, df


def _behaviour_given_heterogeneity(x: _Counts) -> Statistic:
    _, weights, first, times, _ = x.histories
    statistic, df = 0.0, 0
    for k in x.k[:-1][x.f[:-1] > 0]:
        observed = np.bincount(first, weights * (times == k), x.t)[: x.t - k + 1]
        expected = x.f[k - 1] * binom(x.t - x.k[: x.t - k + 1], k - 1) / binom(x.t, k)
        part, cells = _pearson(observed, expected, pool=True)
        statistic, df = statistic + part, df + cells - 1
    return statistic, df


def _closure(x: _Counts) -> Statistic:
    _, weights, first, times, last = x.histories
    k, t = x.k[1:-1][x.f[1:-1] > 0], x.t
    span = np.bincount(times, weights * (last - first), t + 1)[k] / x.f[k - 1]
    variance = 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    return (span - (k - 1) * (t + 1) / (k + 1)).sum() / np.sqrt((variance / x.f[k - 1]).sum()), 0


_TESTS: dict[str, tuple[Callable[[_Counts], Statistic], str, str]] = {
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

    Each note reads its test at the 5% level, or says what the data lack. The closure statistic is
    a z score, tested in its lower tail; the others are χ². Tests 6 and 7 have not been checked
    against printed output.

    >>> import bayesrecap as br
    >>> tests = capture_tests(br.read(br.datasets.example("pocket-mice").path))
    >>> round(tests["2"].statistic, 3), tests["7"].note
    (7.844, 'Not tested. It needs capture histories.')
    """
    counts = _Counts(observations(data_for(Closed("M0"), data)))
    return {key: _run(counts, *test) for key, test in _TESTS.items()}


def _run(x: _Counts, test: Callable[[_Counts], Statistic], name: str, claim: str) -> FitTest:
    try:
        if not x.data.animals or x.t < 2:
            raise _Untestable(EMPTY_NOTE if x.t > 1 else "It needs at least two occasions.")
        if not isinstance(x.data, Frequencies) and deaths_in(x.data):
            raise _Untestable("It assumes that no animal died; leave those animals out to run it.")
        with np.errstate(all="ignore"):
            statistic, df = test(x)
        if not np.isfinite(statistic) or (df < 1 and name != "closure"):
            raise _Untestable("There are too few animals, recaptures or occasions.")
    except _Untestable as reason:
        return FitTest(name, np.nan, 0, np.nan, f"Not tested. {reason}")
    p_value = float(ndtr(statistic) if name == "closure" else chdtrc(df, statistic))
    note = f"{'Evidence' if p_value <= 0.05 else 'No sign'} that {claim}."
    if p_value <= 0.05 and len(set(getattr(x.data, "effort", ())) - {0}) > 1:
        note += " Unequal effort, which the test ignores, may be the cause."
    return FitTest(name, float(statistic), int(df), p_value, note)
