"""Self-marking estimates corrected for bias, with the two-standard-error interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, scatter, status_of
from bayesrecap.frequentist.information import standard_error
from bayesrecap.frequentist.likelihood import ProfileLimits
from bayesrecap.frequentist.profile import conditional_fit, conditional_population
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array
from bayesrecap.problem.limits import has_upper_limit
from bayesrecap.problem.problem import Problem, bind, prepare
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Limits
from bayesrecap.schemes.base import BoundScheme, Family, Scheme
from bayesrecap.schemes.self_marking import SelfMarking, is_wileytos
from bayesrecap.schemes.theta import dimension

_ANIMALS_ADDED = {"add-one": 1, "leave-one-out": -1}
_ROUNDING = 2e-15  # of an MLE, relative to its size
_LARGEST_ERROR = 1e-5  # that rounding may leave in a jackknife estimate, relative to its size
_LEAST_ODDS = 1e-7  # of being missed, which stand in for none


def jackknife(scheme: Family, data: Any, *, variant: str = "add-one") -> Estimate:
    """The conditional MLE less its jackknife bias, with the two-standard-error interval.

    Parameters
    ----------
    scheme, data
        As for `fit`. The scheme must be a table of cells with one parameter, as self-marking is.
    variant
        "add-one", or "leave-one-out", which fails with a single marked animal.

    Returns
    -------
    Estimate
        The interval is the estimate ± 2 SE at 95%, scaled by z / 1.96 at other levels. It covers
        less often than the profile interval when few animals are marked.

    Notes
    -----
    Let N be the MLE from counts x_j of n animals, and N₊ⱼ the MLE after adding one animal to cell
    j. The bias is Σ x_j N₊ⱼ − (n + 1)·N. That is n times the mean change N₊ⱼ − N, less the N/n by
    which one more animal would raise even an unbiased estimate.

    This corrects equation 5 of Wileyto (1994), which as
    printed doubles the estimate. Leaving one animal out, the bias is Σ x_j N₋ⱼ − (n − 1)·N.

    Burnham and Overton's jackknife for capture histories is another method: see `classical`.

    References
    ----------
    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    Examples
    --------
    >>> import bayesrecap as br
    >>> print(jackknife(br.SelfMarking("A"), {"unmarked": 80, "red": 12}))
    jackknife: N = 328.8 (SE 89.8), 95% interval 149.1 to 508.5, from 92 caught
    """
    one_of(variant, _ANIMALS_ADDED, "the jackknife's variant")
    problem = prepare(scheme, data)
    if not has_jackknife(problem.scheme):
        raise InputError(
            f"the jackknife bias correction needs a table of cells with one parameter, such as "
            f"self-marking; for {problem.scheme.name} use mle, or classical('jackknife', data)"
        )
    return jackknife_batch(problem, variant).result(0)


def closed_form(scheme: SelfMarking, data: Any, *, unbiased: bool = True) -> Estimate:
    """The estimate of scheme A, which needs no search.

    Parameters
    ----------
    scheme, data
        One check of one colour, with one station for each trap.
    unbiased
        With n caught and R of them marked, the estimate is n² / 2(R + 1). If this is false, it is
        the MLE, n² / 2R. Neither is allowed below n.

    Returns
    -------
    Estimate
        The interval is that of `jackknife`.

    References
    ----------
    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    Examples
    --------
    >>> import bayesrecap as br
    >>> closed_form(br.SelfMarking("A"), {"unmarked": 81, "red": 9}).estimate
    405.0
    """
    if not has_closed_form(scheme):
        raise InputError(
            "the closed forms need one check of one colour, with one station per trap; for "
            f"{scheme!r} use mle"
        )
    return closed_form_batch(bind(scheme, data), unbiased).result(0)


def has_jackknife(scheme: Scheme) -> bool:
    """Of self-marking, and of a user's table with one parameter.

    The schemes that a `Family` binds are left out. Removal has the right shape, but one more animal
    on a late pass can make its N infinite.
    """
    return scheme.is_table and dimension(scheme) == 1 and not isinstance(scheme, BoundScheme)


def has_closed_form(scheme: Family) -> bool:
    return isinstance(scheme, SelfMarking) and (
        is_wileytos(scheme)
        and (scheme.ratios, scheme.attractiveness, len(scheme.cells)) == ((1,), 1, 2)
    )


def closed_form_batch(problem: Problem, unbiased: bool = True) -> Estimates:
    """`closed_form` for each of a problem's data sets."""
    caught, marked = problem.caught.astype(float), problem.counts[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.where(caught > 0, caught**2 / (2 * (marked + unbiased)), np.nan)
    return _with_standard_error("closed-form", problem, estimate)


def jackknife_batch(problem: Problem, variant: str = "add-one") -> Estimates:
    """`jackknife` for each of a problem's data sets."""
    added, counts, caught = _ANIMALS_ADDED[variant], problem.counts.astype(float), problem.caught

    def mle_of(counts: Array) -> Array:
        return conditional_population(problem.with_counts(counts))

    mle = scatter(mle_of(counts[caught > 0]), caught > 0)
    has_mle = np.isfinite(mle)

    # Σ x_j·N₊ⱼ − (n + 1)·N is summed as Σ x_j·(N₊ⱼ − N) − N, which loses fewer digits.
    bias = np.where(has_mle, -added * mle, 0.0)
    for cell, one_animal in enumerate(np.eye(counts.shape[1])):
        rows = has_mle & (counts[:, cell] > 0)
        mle_after = mle_of(counts[rows] + added * one_animal)
        bias[rows] += counts[rows, cell] * (mle_after - mle[rows])
    estimate = mle - np.where(np.isfinite(bias), bias, np.nan)

    # The bias carries n times the rounding error of N, and may cancel nearly all of N.
    rounding_error = _ROUNDING * caught * mle
    estimate[rounding_error > _LARGEST_ERROR * np.maximum(estimate, caught)] = np.nan
    return replace(
        _with_standard_error("jackknife", problem, estimate),
        failure="Leaving one animal out leaves no usable estimate. Use the add-one jackknife.",
    )


def _with_standard_error(method: str, problem: Problem, estimate: Array) -> Estimates:
    """Attach the standard error, taken at the estimate and at p0 = 1 − n/N."""
    estimate = np.maximum(estimate, problem.caught)
    is_finite = np.isfinite(estimate)
    fitted = problem.where(is_finite)
    free = _theta_for(fitted, estimate[is_finite])
    se = scatter(standard_error(fitted, estimate[is_finite], free), is_finite)
    is_open = ~is_finite & ~np.isnan(estimate)
    if not isinstance(problem.scheme, SelfMarking):  # whose counts alone settle it
        for row in np.flatnonzero(is_finite).tolist():
            is_open[row] = not has_upper_limit(problem, row, estimate[row] - problem.caught[row])
    status = status_of(problem, estimate, is_open)
    limits = TwoStandardErrors(problem, estimate, se, status == "unbounded")
    return Estimates(method, problem, estimate, se, status, limits, scatter(free, is_finite))


def _theta_for(problem: Problem, population: Array) -> Array:
    """The free θ at which p0 = 1 − n/N; or that of the MLE, if there may be none or several."""
    if (curve := problem.curve) is None:
        return conditional_fit(problem)
    z = np.log(np.maximum(population / problem.caught - 1, _LEAST_ODDS))
    side = np.sign(curve.grid[-1] - curve.grid[0])
    free = find_root(
        lambda free, rows: side * (curve(free)[:, -1] - z[rows]),
        curve.grid.min(),
        curve.grid.max(),
        np.interp(z, curve.table[:, -1], curve.grid),
        1.0,
        1e-10,
    )
    return free[:, None]


@saved_as("TwoStandardErrors")
@dataclass(frozen=True, eq=False)
class TwoStandardErrors:
    """Wileyto's interval. Where N has no upper limit, the profile's lower limit stands instead."""

    problem: Problem
    estimate: Array
    se: Array
    is_open: Array

    def limits(self, level: float) -> Limits:
        reach = self.se * 2 * ndtri((1 + level) / 2) / ndtri(0.975)
        lower = np.maximum(self.estimate - reach, self.problem.caught)
        if self.is_open.any():
            profile = ProfileLimits(self.problem.where(self.is_open), "conditional")
            lower[self.is_open] = profile.limits(level)[0]
        return lower, np.where(self.is_open, np.inf, self.estimate + reach)
