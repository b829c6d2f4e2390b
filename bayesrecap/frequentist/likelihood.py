"""Maximum likelihood, with the profile interval."""

from functools import partial
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import (
    Estimate,
    Estimates,
    log_normal_interval,
    scatter,
    status_of,
)
from bayesrecap.frequentist.information import standard_error
from bayesrecap.frequentist.profile import LIKELIHOODS, Profile, conditional_fit
from bayesrecap.frequentist.ridge import conditional_height
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Family, Scheme, bound_to
from bayesrecap.schemes.theta import dimension, theta_at, values_at


def mle(scheme: Family, data: Any, *, likelihood: str = "conditional") -> Estimate:
    """The maximum likelihood estimate of N, with a profile likelihood interval.

    The "conditional" likelihood (Wileyto, Rcapture, VGAM) is maximised given the number caught,
    and N = n / (1 − p0). The "full" likelihood (CAPTURE, MARK) is maximised over a real N ≥ n.
    The peak is the global one, and when it lies at p0 = 0 the estimate is the number caught.

    The interval holds every N whose profile likelihood ratio, measured from the reported
    estimate, passes a χ² test with one degree of freedom. The standard error comes from the
    expected information. With individual covariates there is no likelihood for N: the estimate is
    Horvitz and Thompson's, and the interval is log-normal.

    >>> import bayesrecap as br
    >>> result = mle(br.SelfMarking("A"), {"unmarked": 10, "red": 14})
    >>> result.estimate, result.status, round(result.interval(0.95)[1], 2)
    (24.0, 'boundary', 26.87)
    """
    one_of(likelihood, LIKELIHOODS, "the likelihood")
    data = data_for(scheme, data)
    bound = bound_to(scheme, data)
    return mle_batch(bound, bound.count(data)[None], likelihood).only()


def mle_batch(scheme: Scheme, counts: Array, likelihood: str = "conditional") -> Estimates:
    """`mle` for each row of counts."""
    caught = scheme.caught(counts)
    some = caught > 0
    if scheme._has_kinds:
        return _horvitz_thompson(scheme, counts, likelihood)
    profile = Profile(scheme, counts[some].astype(float), likelihood)
    estimate = caught + scatter(profile.missed, some)
    finite = np.isfinite(estimate)
    free = profile.free[finite[some]]
    given = scheme.status(counts)
    flat = scatter(profile.is_unbounded(0.95), some, 0) > 0
    status = status_of(given, caught, estimate, flat)
    se = scatter(standard_error(scheme, estimate[finite], free, counts[finite]), finite)
    # A spike at N = n on a likelihood with no upper limit has no curvature worth reporting.
    se[(status == "unbounded") & (estimate < caught + 0.5)] = np.nan
    return Estimates(
        "mle",
        scheme,
        caught,
        estimate,
        se,
        status,
        values_at(scheme, scatter(free, finite)),
        partial(_interval, profile, some, given == "unbounded"),
    )


def _horvitz_thompson(scheme: Scheme, counts: Array, likelihood: str) -> Estimates:
    if likelihood != "conditional":
        raise InputError("individual covariates allow only the conditional likelihood; use that")
    caught = scheme.caught(counts)
    free = conditional_fit(scheme, counts.astype(float))
    estimate = caught / -np.expm1(scheme.log_unseen(theta_at(scheme, free), NUMPY))
    se = standard_error(scheme, estimate, free, counts)
    # The search has run off towards p = 0, where the likelihood is flat.
    endless = ~(se < 10 * estimate) | (scheme.status(counts) == "unbounded")
    estimate = np.where(endless, np.inf, estimate)
    se = np.where(endless, np.nan, se)
    return Estimates(
        "mle",
        scheme,
        caught,
        estimate,
        se,
        status_of(scheme.status(counts), caught, estimate, endless),
        values_at(scheme, free),
        partial(log_normal_interval, caught, estimate, se),
    )


def aicc(scheme: Scheme, counts: Array) -> Array:
    """AICc of the conditional likelihood, with animals times occasions as the sample size.

    No model's likelihood holds a combinatorial constant, so models of the same data compare.
    """
    caught, size = scheme.caught(counts), dimension(scheme)
    some, occasions = caught > 0, getattr(scheme, "occasions", 1)
    x = counts[some].astype(float)
    free = np.clip(conditional_fit(scheme, x), -40, 40)[:, None]
    top = scatter(conditional_height(scheme, x, free, np.arange(len(x)))[:, 0], some)
    return (
        -2 * top + 2 * size + 2 * size * (size + 1) / np.maximum(caught * occasions - size - 1, 1)
    )


def _interval(
    profile: Profile, some: Array, open_ended: Array, level: float
) -> tuple[Array, Array]:
    lower, upper = profile.interval(level)
    # With a handful of animals, a spike at N = n can give a limit that the counts do not support.
    upper = np.where(open_ended & some & (level >= 0.95), np.inf, scatter(upper, some))
    return scatter(lower, some), upper
