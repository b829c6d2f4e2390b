"""The MLE from overlapping lists, where there is one, and the deviance of its model."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from bayesrecap.frequentist.estimate import Estimates, scatter, status_of
from bayesrecap.frequentist.profile import Profile
from bayesrecap.numerics.loglinear import ABSENT, Peak, fit_loglinear, reduced, with_intercept
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.problem.problem import Problem
from bayesrecap.results.uncertainty import Clamped, Uncertainty
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.theta import dimension, theta_at


class _ListEstimates(Estimates):
    """Estimates whose notes say which terms were dropped, or why there is no MLE."""

    def verdict(self, row: int) -> tuple[str, str]:
        status, note = super().verdict(row)
        scheme, doubt = self.problem.scheme, self.problem.doubts[row]
        assert isinstance(scheme, LogLinear)
        if status == "empty":
            return status, note
        if status == "failed":
            return status, f"{doubt} Fit fewer pairs, or add a list.".strip()
        return status, " ".join([*_dropped(scheme, self.problem.counts[row]), note])


def _dropped(scheme: LogLinear, counts: Array) -> list[str]:
    is_empty, lists = ~reduced(counts, scheme.design)[1], len(scheme.names)
    sentences = []
    if names := ", ".join(np.array(scheme.names)[is_empty[:lists]]):
        sentences.append(f"No case is on {names}, so p is 0 there.")
    if pairs := ", ".join(np.array(scheme.pair_labels)[is_empty[lists:]]):
        sentences.append(
            f"There is no overlap in {pairs}, so beta is -inf there, and the patterns that hold "
            "such a pair are left out."
        )
    return sentences


def list_estimates(problem: Problem, profile: Profile, limits: Uncertainty) -> Estimates:
    """The peaks of the ``profile``, less those at which a search merely stopped."""
    scheme, caught, has_catch = problem.scheme, problem.caught, problem.caught > 0
    assert isinstance(scheme, LogLinear)
    peaks = scheme.peaks(problem.counts)
    has_failed = has_catch & ((peaks == Peak.RIDGE) | (peaks == Peak.AT_AN_EDGE))
    estimate = caught + scatter(profile.missed, has_catch)
    estimate = np.select([has_failed, peaks == Peak.ENDLESS], [np.nan, np.inf], estimate)
    status = status_of(problem, estimate, scatter(profile.is_unbounded(), has_catch, 0) > 0)
    status = np.where(has_failed, "failed", status)
    if has_failed.any():
        limits = Clamped(limits, np.where(has_failed, np.nan, caught), np.zeros_like(has_failed))

    is_finite = np.isfinite(estimate)
    free = scatter(profile.free[is_finite[has_catch]], is_finite)
    se = np.full(len(problem), np.nan)
    for row in np.flatnonzero(is_finite):
        se[row] = _standard_error(scheme, problem.counts[row], estimate[row], free[row])
    free[free == ABSENT] = -np.inf
    return _ListEstimates("mle", problem, estimate, se, status, limits, free)


def _standard_error(scheme: LogLinear, counts: Array, population: float, free: Array) -> float:
    """Var N = f + f² Var μ, where f = exp(μ) is the fitted count on no list (Fienberg 1972)."""
    theta = theta_at(scheme, free)
    fitted = population * np.exp(scheme.log_cells(theta, NUMPY))
    missed = population * np.exp(scheme.log_unseen(theta, NUMPY))
    matrix = with_intercept(scheme.design[:, reduced(counts, scheme.design)[1]])
    variance_of_intercept = np.linalg.pinv((matrix.T * fitted) @ matrix, hermitian=True)[0, 0]
    return float(np.sqrt(missed + missed**2 * variance_of_intercept))


class Deviance(NamedTuple):
    """A model's fit. Pairs with no overlap count in ``aic``, but their cells not in ``df``."""

    deviance: float
    df: int
    aic: float


def deviance_of(scheme: LogLinear, counts: Array) -> Deviance:
    """At the conditional MLE of one data set, which must have one."""
    (free,) = fit_loglinear(counts[None].astype(float), scheme.design)
    fitted = counts.sum() * scheme.expected(theta_at(scheme, free))
    deviance = max(2 * float((xlogy(counts, counts) - xlogy(counts, fitted)).sum()), 0)
    cells, coefficients = reduced(counts, scheme.design)
    df = int(cells.sum() - coefficients.sum() - 1)
    return Deviance(deviance, df, deviance + 2 * dimension(scheme))
