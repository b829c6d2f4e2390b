"""A test of fit that stays valid when expected counts are small."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from bayesrecap.data.validation import whole
from bayesrecap.frequentist.information import off_edge
from bayesrecap.frequentist.profile import conditional_fit
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import DEATHS_NOTE, EMPTY_NOTE, Family, Scheme, bound_to
from bayesrecap.schemes.theta import spare_counts, theta_at

_BLOCK = 4000  # bootstrap catches at a time


@dataclass(frozen=True)
class FitTest:
    """A test's statistic, degrees of freedom and P value. The note reads it in one line.

    Where the data allow no test, the numbers are NaN and the note says why.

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
    scheme: Family, data: Any, *, replicates: int = 2000, seed: int | None = None
) -> FitTest:
    """Test whether the counts could have come from the scheme.

    The statistic is the deviance G. Its P value is by parametric bootstrap: catches of the same
    size are simulated at the MLE, and each is refitted. The χ² approximation is not used, because
    the doubly marked cell is often expected to hold less than one animal.

    >>> import bayesrecap as br
    >>> catch = {"unmarked": 55, "red": 11, "blue": 9, "red+blue": 3}
    >>> test = goodness_of_fit(br.SelfMarking("C"), catch, seed=1)
    >>> test.df, test.p_value > 0.05
    (2, True)
    """
    replicates = whole(replicates, "the number of replicates", least=19, most=10**6)
    data = data_for(scheme, data)
    bound = bound_to(scheme, data)
    return fit_test(bound, bound.count(data), replicates, np.random.default_rng(seed))


def fit_test(scheme: Scheme, counts: Array, replicates: int, rng: np.random.Generator) -> FitTest:
    """`goodness_of_fit` on checked counts."""
    name = "goodness of fit"
    df = spare_counts(scheme)
    caught = int(scheme.caught(counts))
    reason = None
    if caught == 0:
        reason = EMPTY_NOTE
    elif not scheme._can_simulate:
        reason = DEATHS_NOTE
    elif df == 0:
        reason = (
            "The model has as many parameters as the data have counts, so its fit cannot be tested."
        )
    elif scheme.is_table and scheme.status(counts) == "unbounded":
        reason = "With no finite estimate there is no fitted model to test."
    if reason:
        return FitTest(name, np.nan, df, np.nan, reason)
    observed, p_value = (float(x[0]) for x in p_values(scheme, counts[None], replicates, rng))
    note = (
        "The counts do not fit the model, so an assumption is probably broken."
        if p_value <= 0.05
        else "No sign of misfit, though the test has little power."
    )
    return FitTest(name, observed, df, p_value, note)


def p_values(
    scheme: Scheme, counts: Array, replicates: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each data set's deviance and bootstrap P value; NaN where there is no fitted model."""
    caught = scheme.caught(counts)
    observed, p_value = np.full((2, len(counts)), np.nan)
    fitted = (caught > 0) & ~(scheme.is_table & (scheme.status(counts) == "unbounded"))
    for rows in np.array_split(np.flatnonzero(fitted), 1 + fitted.sum() * replicates // _BLOCK):
        if not len(rows):
            continue
        observed[rows], free = deviance(scheme, counts[rows])
        theta = theta_at(scheme, free)
        simulated = scheme.simulate(np.tile(caught[rows], (replicates, 1)), theta, rng)
        flat = simulated.reshape(-1, counts.shape[1])
        distinct, which = np.unique(flat, axis=0, return_inverse=True)
        others = deviance(scheme, distinct)[0][which.reshape(replicates, -1)]
        p_value[rows] = (1 + (others >= observed[rows] - 1e-6).sum(axis=0)) / (1 + replicates)
    return observed, p_value


def deviance(scheme: Scheme, counts: Array) -> tuple[Array, Array]:
    """Each data set's deviance from its own fitted counts, and the free θ of that fit."""
    free = off_edge(conditional_fit(scheme, counts.astype(float)))
    expected = scheme.caught(counts)[:, None] * scheme.expected(theta_at(scheme, free))
    x, e = (np.array(list(scheme._compared(table).values())) for table in (counts, expected))
    return np.maximum(2 * (xlogy(x, x / np.maximum(e, 1e-300)) - x + e).sum(axis=0), 0), free
