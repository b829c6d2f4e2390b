"""The estimators of the textbooks, which need only summary counts."""

from collections.abc import Callable
from functools import partial
from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chndtr, gammaincinv, stdtrit

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, log_normal_interval, status_of
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.captures import Captures
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Depletion, Removal

Counts = dict[str, Array]


class Answer(NamedTuple):
    """``limits`` takes a level; without it the interval is log-normal."""

    estimate: float
    variance: float
    limits: Callable[[float], tuple[float, float]] | None = None


def classical(method: str, data: Any) -> Estimate:
    """A classical estimate of N, from `Histories`, a `Summary`, `Frequencies` or `Passes`.

    - Mt: "petersen" and "chapman" for two samples; "schnabel" and "schumacher-eschmeyer".
    - Mh: "jackknife" (Burnham and Overton's, interpolated) and "chao" (a lower bound).
    - Mth: "sample-coverage".
    - Removal: "carle-strub".

    Intervals are log-normal in the number missed, except Schnabel's (Poisson) and
    Schumacher-Eschmeyer's (Student's t on 1/N).

    >>> import bayesrecap as br
    >>> print(classical("chao", br.Frequencies([25, 22, 13, 5, 1, 2])))
    chao: N = 82.2 (SE 7.5), 95% interval 73.4 to 105.4, from 68 caught
    """
    model = _ESTIMATORS[one_of(method, _ESTIMATORS, "the method")][0]
    family = Removal() if model == "removal" else Closed(model)
    data = data_for(family, data)
    try:
        scheme = family.bind(data)
    except InputError as error:
        raise InputError(f"{method} cannot run: {error}") from None
    if method not in classical_for(scheme):
        need = "exactly two samples" if model == "Mt" else "equal effort on every pass"
        raise InputError(f"{method} needs {need}; use mle")
    return classical_batch(method, scheme, scheme.count(data)[None]).only()


def classical_for(scheme: Scheme) -> list[str]:
    """The estimators that assume this scheme's model."""
    found = [method for method, (model, _) in _ESTIMATORS.items() if model == scheme.name]
    if isinstance(scheme, Captures):
        return found[2:] if scheme.model == "Mt" and scheme.occasions > 2 else found
    return found if isinstance(scheme, Depletion) and scheme._binomials is not None else []


def classical_batch(method: str, scheme: Scheme, counts: Array) -> Estimates:
    """`classical` for each row of counts."""
    caught = scheme.caught(counts)
    with np.errstate(all="ignore"):
        answers = [
            _ESTIMATORS[method][1](_counts(scheme, row.astype(float)))
            if n
            else Answer(np.nan, np.nan)
            for row, n in zip(counts, caught, strict=True)
        ]
        estimate = np.maximum([answer.estimate for answer in answers], caught)
        se = np.where(
            np.isfinite(estimate), np.sqrt([answer.variance for answer in answers]), np.nan
        )
    status = status_of(scheme.status(counts), caught, estimate, np.isinf(estimate))
    interval = partial(_interval, answers, caught, estimate, se, status == "unbounded")
    caveat = ""
    if isinstance(scheme, Captures) and "h" in scheme.model and (scheme.deaths or scheme.offsets):
        caveat = f"The {method} estimate takes no account of trap deaths or unequal effort."
    return Estimates(method, scheme, caught, estimate, se, status, {}, interval, caveat=caveat)


def _counts(scheme: Scheme, row: Array) -> Counts:
    if not isinstance(scheme, Captures):
        return {"new": row}
    parts = scheme.split(row)
    if "new" in parts:
        days = np.array([d for _, _, d in scheme.deaths], dtype=int)
        released = parts["new"] - np.bincount(days, parts["deaths"], scheme.occasions)
        parts |= {
            "caught": parts["new"] + parts["recaptured"],
            "marked": released.cumsum() - released,
        }
    return parts


def _interval(
    answers: list[Answer], caught: Array, estimate: Array, se: Array, unbounded: Array, level: float
) -> tuple[Array, Array]:
    lower, upper = log_normal_interval(caught, estimate, se, level)
    with np.errstate(all="ignore"):
        for row, answer in enumerate(answers):
            if answer.limits:
                lower[row], upper[row] = np.maximum(answer.limits(level), caught[row])
    return np.where(unbounded & np.isnan(lower), caught, lower), np.where(unbounded, np.inf, upper)


def _petersen(x: Counts) -> Answer:
    marked, n, m = x["marked"][1], x["caught"][1], x["recaptured"][1]
    lost = x["new"][0] - marked
    return Answer(
        lost + marked * n / m if m else np.inf, marked * n * (marked - m) * (n - m) / m**3
    )


def _chapman(x: Counts) -> Answer:
    marked, n, m = x["marked"][1], x["caught"][1], x["recaptured"][1]
    size = (marked + 1) * (n + 1) / (m + 1)
    return Answer(
        x["new"][0] - marked + size - 1, size * (marked - m) * (n - m) / ((m + 1) * (m + 2))
    )


def _schnabel(x: Counts) -> Answer:
    chances, m = x["caught"] @ x["marked"], x["recaptured"].sum()

    def limits(level: float) -> tuple[float, float]:
        least = gammaincinv(m, (1 - level) / 2) if m else 0.0
        return chances / gammaincinv(m + 1, (1 + level) / 2), chances / least

    return Answer(chances / m if m else np.inf, chances**2 / m**3, limits)


def _schumacher_eschmeyer(x: Counts) -> Answer:
    n, m, marked = x["caught"], x["recaptured"], x["marked"]
    if not m.any():
        return Answer(np.inf, np.nan)
    squares, used = n @ marked**2, n * marked > 0
    slope, freedom = m @ marked / squares, used.sum() - 1
    error = np.sqrt(((m - slope * n * marked)[used] ** 2 / n[used]).sum() / freedom / squares)

    def limits(level: float) -> tuple[float, float]:
        reach = stdtrit(freedom, (1 + level) / 2) * error
        return 1 / (slope + reach), 1 / np.maximum(slope - reach, 0)

    return Answer(1 / slope, error**2 / slope**4, limits)


def _jackknife(x: Counts) -> Answer:
    f = x["times"]
    t, caught = len(f), f.sum()
    a = np.array(
        [[_coefficient(k, i, t) for i in range(1, t + 1)] for k in range(1, min(5, t) + 1)]
    )
    sizes, steps = a @ f, np.diff(a, axis=0)
    gains = steps @ f
    # Each order is tested against the next. The estimate lies where that test is just passed.
    tests = np.where(gains == 0, 0, gains**2 * (caught - 1) / (caught * (steps**2 @ f) - gains**2))
    tests = np.append(np.abs(np.nan_to_num(tests, nan=0, posinf=1e9, neginf=1e9)), 0)
    path = [(caught, sizes[0] * f[0] / (sizes[0] - f[0])), *zip(sizes, tests, strict=True)]
    order = int(np.argmax(tests < 3.84))
    (before, failed), (estimate, passed) = path[order], path[order + 1]
    if failed > 3.84:
        estimate = before + (estimate - before) * (failed - 3.84) / (failed - passed)
    stop = np.append(chndtr(3.8415, 1, np.clip(tests[:-1] - 1, 0, 1e4)), 1)
    weights = stop * np.cumprod([1, *(1 - stop[:-1])])
    return Answer(estimate, weights @ (a**2 @ f - sizes + (sizes - weights @ sizes) ** 2))


def _coefficient(k: int, i: int, t: int) -> float:
    """What an animal caught i times adds to the jackknife of order k, in exact whole numbers."""
    terms = (
        (-1) ** j * comb(k, j) * (t - j) ** k * (comb(t, i) - comb(j, i)) for j in range(k + 1)
    )
    return sum(terms) / (factorial(k) * comb(t, i))


def _chao(x: Counts) -> Answer:
    once, twice = x["times"][:2]
    r = once / twice if once else 0.0
    return Answer(x["times"].sum() + once * r / 2, twice * (r**4 / 4 + r**3 + r**2 / 2))


def _sample_coverage(x: Counts) -> Answer:
    f, share = x["times"], x["caught"] / x["caught"].sum()
    k = np.arange(1, len(f) + 1)

    def size(f: Array) -> Array:
        coverage, pairs = 1 - f[..., 0] / (f @ k), (f @ k) ** 2 * (1 - share @ share)
        plain = f.sum(axis=-1) / coverage
        return plain + f[..., 0] / coverage * np.maximum(plain * (f @ (k * k - k)) / pairs - 1, 0)

    if not f[1:].any():
        return Answer(np.inf, np.nan)
    steps = 1e-5 * np.eye(len(f))
    gradient = (size(f + steps) - size(f - steps)) / 2e-5
    return Answer(float(size(f)), max(gradient**2 @ f - (gradient @ f) ** 2 / size(f), 0))


def _carle_strub(x: Counts) -> Answer:
    t, caught = len(x["new"]), x["new"].sum()
    removed, i = x["new"] @ np.arange(t)[::-1], np.arange(t)

    def is_past(size: float) -> bool:
        left = t * size - removed + 2 + i
        return (
            np.log1p(caught / (size - caught + 1)) + np.log1p(-(caught + 1) / left).sum() <= 1e-15
        )

    low, high = caught - 1, caught
    while not is_past(high) and high < 1e15:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return Answer(high, _removal_variance(high, caught / (t * high - removed), t))


def _removal_variance(size: float, p: float, passes: int) -> float:
    """Zippin's variance of a removal estimate."""
    q = 1 - np.float64(p)
    unseen = q**passes
    return (
        size * unseen * (1 - unseen) / ((1 - unseen) ** 2 - (passes * p) ** 2 * q ** (passes - 1))
    )


_ESTIMATORS: dict[str, tuple[str, Callable[[Counts], Answer]]] = {
    "petersen": ("Mt", _petersen),
    "chapman": ("Mt", _chapman),
    "schnabel": ("Mt", _schnabel),
    "schumacher-eschmeyer": ("Mt", _schumacher_eschmeyer),
    "jackknife": ("Mh", _jackknife),
    "chao": ("Mh", _chao),
    "sample-coverage": ("Mth", _sample_coverage),
    "carle-strub": ("removal", _carle_strub),
}
