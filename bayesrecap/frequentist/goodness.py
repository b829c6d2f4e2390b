"""A test of fit that stays valid when expected counts are small, and a test of closure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from bayesrecap.data.validation import InputError, whole
from bayesrecap.frequentist.information import off_edge
from bayesrecap.frequentist.profile import conditional_fit
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.openness import CLOSURE_LEVEL, can_test_closure, closure_tests
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.status import DEATHS_NOTE, EMPTY_NOTE, FEW
from bayesrecap.schemes.theta import theta_at

REPLICATES = 2000
_BLOCK = 4000  # bootstrap catches at a time


@dataclass(frozen=True)
class FitTest:
    """The outcome of a test. Where the data allow none, the numbers are NaN and the note says why.

    Attributes
    ----------
    name
        What is tested.
    statistic, df, p_value
        The statistic, its degrees of freedom, and its P value.
    note
        The outcome in one line.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.frequentist.goodness_of_fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12}).note
    'The model has as many parameters as the data have counts, so its fit cannot be tested.'
    """

    name: str
    statistic: float
    df: int
    p_value: float
    note: str


def goodness_of_fit(
    scheme: Family, data: Any, *, replicates: int = REPLICATES, seed: int | None = None
) -> FitTest:
    """Test whether the counts could have come from the scheme.

    Parameters
    ----------
    scheme, data
        As for `fit`.
    replicates
        The number of simulated catches.
    seed
        Of those.

    Returns
    -------
    FitTest

    Notes
    -----
    The statistic is the deviance, G = 2 Σ x log(x / expected). Its P value is by parametric
    bootstrap: catches of the same size are simulated at the MLE, and each is refitted. The χ²
    approximation is not used, because the doubly marked cell is often expected to hold less than
    one animal.

    Examples
    --------
    >>> import bayesrecap as br
    >>> catch = {"unmarked": 55, "red": 11, "blue": 9, "red+blue": 3}
    >>> test = goodness_of_fit(br.SelfMarking("C"), catch, seed=1)
    >>> test.df, test.p_value > 0.05
    (2, True)
    """
    replicates = whole(replicates, "the number of replicates", least=19, most=10**6)
    return bootstrap_test(prepare(scheme, data), replicates, np.random.default_rng(seed))


def closure_test(scheme: Family, data: Any) -> FitTest:
    """Test repeated self-marking checks for arrivals and losses.

    Parameters
    ----------
    scheme, data
        A `SelfMarking` scheme, open or not, and two or more `Checks`.

    Returns
    -------
    FitTest

    Notes
    -----
    It is the likelihood ratio test of the closed model against the open one. Neither rate can be
    negative, so the P value is from a mixture of χ² distributions. Every closed fit makes this
    test, and is "weak" if it rejects at 5%.

    References
    ----------
    Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators and
    likelihood ratio tests under nonstandard conditions. Journal of the American Statistical
    Association 82, 605-610.

    Examples
    --------
    >>> import bayesrecap as br
    >>> checks = br.Checks({7: {"unmarked": 300, "red": 90}, 14: {"unmarked": 310, "red": 170}})
    >>> closure_test(br.SelfMarking({"red": 3}), checks).p_value < 0.001
    True
    """
    return closure_test_of(prepare(scheme, data))


def closure_test_of(problem: Problem) -> FitTest:
    """`closure_test` on a checked data set."""
    if not (isinstance(scheme := problem.scheme, SelfMarking) and can_test_closure(scheme)):
        raise InputError(
            "this test needs a SelfMarking scheme and two or more Checks; for capture histories, "
            "see capture_tests"
        )
    (statistic,), (p_value,), df = closure_tests(scheme, problem.counts)
    note = "No sign of arrivals or losses, though some may go unnoticed."
    if np.isnan(p_value):
        note = "With no marked animal there is no fitted model to test."
    elif p_value <= CLOSURE_LEVEL:
        note = "Animals seem to arrive or be lost, so the open model is needed."
    return FitTest("closed population", float(statistic), df, float(p_value), note)


@one_thread
def bootstrap_test(problem: Problem, replicates: int, rng: np.random.Generator) -> FitTest:
    """`goodness_of_fit` on a checked data set."""
    name, df, scheme = "goodness of fit", problem.spare_counts, problem.scheme
    (counts,), (caught,) = problem.counts, problem.caught
    reason = None
    if caught == 0:
        reason = EMPTY_NOTE
    elif not scheme.can_simulate:
        reason = DEATHS_NOTE
    elif df == 0:
        reason = (
            "The model has as many parameters as the data have counts, so its fit cannot be tested."
        )
    elif scheme.is_table and scheme.status(counts) == "unbounded":
        reason = "With no finite estimate there is no fitted model to test."
    if reason:
        return FitTest(name, np.nan, df, np.nan, reason)
    observed, p_value = (float(x[0]) for x in p_values(problem, replicates, rng))
    note = (
        "The counts do not fit the model, so an assumption is probably broken."
        if p_value <= 0.05
        else "No sign of misfit, though the test has little power."
    )
    return FitTest(name, observed, df, p_value, note)


def p_values(problem: Problem, replicates: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each data set's deviance and bootstrap P value; NaN where there is no fitted model."""
    scheme, counts, caught = problem.scheme, problem.counts, problem.caught
    observed, p_value = np.full((2, len(counts)), np.nan)
    fitted = (caught > 0) & ~(scheme.is_table & (scheme.status(counts) == "unbounded"))
    for rows in np.array_split(np.flatnonzero(fitted), 1 + fitted.sum() * replicates // _BLOCK):
        if not len(rows):
            continue
        observed[rows], free = deviance(problem, counts[rows])
        theta = theta_at(scheme, free)
        simulated = scheme.simulate(np.tile(caught[rows], (replicates, 1)), theta, rng)
        flat = simulated.reshape(-1, counts.shape[1])
        distinct, which = np.unique(flat, axis=0, return_inverse=True)
        others = deviance(problem, distinct)[0][which.reshape(replicates, -1)]
        p_value[rows] = (1 + (others >= observed[rows] - 1e-6).sum(axis=0)) / (1 + replicates)
    return observed, p_value


def fails_to_fit(problem: Problem, level: float) -> Array:
    """Whether each data set's deviance is significant at this level, by a quick, cautious test.

    The χ² distribution picks out the suspects. Where it does not hold, each of those is set
    against simulated catches, which are not refitted and so raise fewer alarms than they might.
    """
    scheme, counts, caught = problem.scheme, problem.counts, problem.caught
    fails = np.zeros(len(counts), dtype=bool)
    rows = np.flatnonzero(
        (caught > 0) & ~(scheme.is_table & (scheme.status(counts) == "unbounded"))
    )
    if not (scheme.can_simulate and problem.spare_counts and len(rows)):
        return fails
    observed, free = deviance(problem, counts[rows])
    for i in np.flatnonzero(chdtrc(problem.spare_counts, observed) <= level):
        theta = theta_at(scheme, free[[i]])
        fitted = caught[rows[i]] * scheme.expected(theta)
        if scheme.is_table and fitted.min() >= FEW:
            fails[rows[i]] = True
            continue
        rng = np.random.default_rng(0)  # so that a status does not depend on a seed
        simulated = scheme.simulate(np.full((REPLICATES, 1), caught[rows[i]]), theta, rng)
        fails[rows[i]] = np.mean(_deviance_from(scheme, simulated, fitted) >= observed[i]) <= level
    return fails


def deviance(problem: Problem, counts: Array) -> tuple[Array, Array]:
    """The deviance of each row of counts from its own fitted counts, and the free θ of that fit."""
    scheme = problem.scheme
    free = off_edge(conditional_fit(problem.with_counts(counts.astype(float))))
    fitted = scheme.caught(counts)[:, None] * scheme.expected(theta_at(scheme, free))
    return _deviance_from(scheme, counts, fitted), free


def _deviance_from(scheme: Scheme, counts: Array, fitted: Array) -> Array:
    observed = np.stack(list(scheme.counts_to_check(counts).values()), axis=-1)
    expected = np.stack(list(scheme.counts_to_check(fitted).values()), axis=-1)
    terms = xlogy(observed, observed / np.maximum(expected, 1e-300)) - observed + expected
    return np.maximum(2 * terms.sum(axis=-1), 0)
