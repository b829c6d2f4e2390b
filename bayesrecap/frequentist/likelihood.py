"""Maximum likelihood, with the profile interval."""

from functools import partial
from typing import Any

import numpy as np

from bayesrecap.data.checks import one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, spread, status_of
from bayesrecap.frequentist.information import standard_error
from bayesrecap.frequentist.profile import LIKELIHOODS, Profile
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.base import Family, Scheme, values_at


def mle(scheme: Family, data: Any, *, likelihood: str = "conditional") -> Estimate:
    """The maximum likelihood estimate of N, with a profile likelihood interval.

    The "conditional" likelihood (Wileyto, Rcapture, VGAM) is maximised given the number caught,
    and N = n / (1 − p0). The "full" likelihood (CAPTURE, MARK) is maximised over a real N ≥ n.
    The peak is the global one, and when it lies at p0 = 0 the estimate is the number caught.

    The interval holds every N whose profile likelihood ratio, measured from the reported
    estimate, passes a χ² test with one degree of freedom. The standard error comes from the
    expected information.

    >>> import bayesrecap as br
    >>> result = mle(br.SelfMarking("A"), {"unmarked": 10, "red": 14})
    >>> result.estimate, result.status, round(result.interval(0.95)[1], 2)
    (24.0, 'boundary', 26.87)
    """
    one_of(likelihood, LIKELIHOODS, "the likelihood")
    bound = scheme.bind(data)
    return mle_batch(bound, bound.count(data)[None], likelihood).only()


def mle_batch(scheme: Scheme, counts: Array, likelihood: str = "conditional") -> Estimates:
    """`mle` for each row of counts."""
    caught = scheme.caught(counts)
    some = caught > 0
    profile = Profile(scheme, counts[some].astype(float), likelihood)
    estimate = caught + spread(profile.missed, some)
    finite = np.isfinite(estimate)
    free = profile.free[finite[some]]
    interval = partial(_interval, profile, some)
    return Estimates(
        "mle",
        scheme,
        caught,
        estimate,
        spread(standard_error(scheme, estimate[finite], free), finite),
        status_of(scheme, counts, estimate, spread(profile.is_unbounded(0.95), some, 0) > 0),
        values_at(scheme, spread(free, finite)),
        interval,
    )


def _interval(profile: Profile, some: Array, level: float) -> tuple[Array, Array]:
    lower, upper = profile.interval(level)
    return spread(lower, some), spread(upper, some)
