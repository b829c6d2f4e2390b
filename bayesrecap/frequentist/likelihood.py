"""Maximum likelihood, with the profile interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.dispersion import checked_c_hat, widened
from bayesrecap.frequentist.estimate import Estimate, Estimates, scatter, status_of
from bayesrecap.frequentist.information import standard_error
from bayesrecap.frequentist.intensity import PoissonProfile
from bayesrecap.frequentist.lists import list_estimates
from bayesrecap.frequentist.profile import LIKELIHOODS, Profile, conditional_fit
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.limits import has_upper_limit
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Clamped, Limits, LogNormalLimits, Unknown
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.candidates import is_nested
from bayesrecap.schemes.forms import Density, PerAnimal, ThroughTime
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.theta import dimension, theta_at

_LARGEST_CV = 10  # beyond which a search has run off towards p = 0, where the likelihood is flat
_LARGEST_FREE = 40  # stands in for the infinite logit of a probability of 0 or 1


@one_thread
def mle(
    scheme: Family, data: Any, *, likelihood: str = "conditional", c_hat: float = 1
) -> Estimate:
    """The maximum likelihood estimate of N, with a profile likelihood interval.

    Parameters
    ----------
    scheme, data
        As for `fit`. A DataFrame or a file is first read as by `read`.
    likelihood
        The "conditional" likelihood (Wileyto, Rcapture, VGAM) is maximised given the number
        caught, and then N = n / (1 − p0). The "full" likelihood (CAPTURE, MARK) is maximised over
        a real N ≥ n.
    c_hat
        The overdispersion ĉ from a test of fit. Variances are multiplied by it.

    Returns
    -------
    Estimate
        The peak is the global one, and when it lies at p0 = 0 the estimate is the number caught.

    Notes
    -----
    The interval holds every N whose profile likelihood ratio, measured from the reported
    estimate, passes a χ² test with one degree of freedom. The standard error comes from the
    expected information. The other parameters get Wald intervals on the scale of their logit or
    log.

    With individual covariates there is no likelihood for N. The estimate is then Horvitz and
    Thompson's, Σ 1/(1 − p0_i), and the interval is log-normal.

    `CJS` and `RobustDesign` have no N, and lead with survival. The rates of an open population use
    the observed information, and have profile intervals where they lie at an end of their range.

    References
    ----------
    Sanathanan, L. (1972). Estimating the size of a multinomial population. Annals of Mathematical
    Statistics 43, 142-152.

    Cormack, R. M. (1992). Interval estimation for mark-recapture studies of closed populations.
    Biometrics 48, 567-576.

    Examples
    --------
    >>> import bayesrecap as br
    >>> result = mle(br.SelfMarking("A"), {"unmarked": 10, "red": 14})
    >>> result.estimate, result.status, round(result.interval(0.95)[1], 2)
    (24.0, 'boundary', 26.87)
    """
    one_of(likelihood, LIKELIHOODS, "the likelihood")
    c_hat = checked_c_hat(c_hat)
    return widened(mle_batch(prepare(scheme, data), likelihood).result(0), c_hat)


@saved_as("ProfileLimits")
@dataclass(frozen=True, eq=False)
class ProfileLimits:
    """The profile likelihood interval. Those already ``known`` are kept, by their level."""

    problem: Problem
    likelihood: str
    known: dict[float, Limits] = field(default_factory=dict)

    @cached_property
    def profile(self) -> Profile | PoissonProfile:
        """Of the data sets that caught something."""
        problem = self.problem.where(self.problem.caught > 0)
        if isinstance(problem.scheme.abundance_rule, Density):  # whose two likelihoods agree
            return PoissonProfile(problem)
        return Profile(problem, self.likelihood)

    @one_thread
    def limits(self, level: float) -> Limits:
        if level not in self.known:
            problem = self.problem
            lower, upper = (scatter(x, problem.caught > 0) for x in self.profile.interval(level))
            if level >= 0.95:
                # With a few animals, a spike at N = n can give a limit that the counts do not.
                is_open = problem.scheme.status(problem.counts) == "unbounded"
                upper[is_open & (problem.caught > 0)] = np.inf
            self.known[level] = lower, upper
        return self.known[level]

    def only(self, row: int) -> "ProfileLimits":
        if len(self.problem) == 1:
            return self
        known = {level: (a[[row]], b[[row]]) for level, (a, b) in self.known.items()}
        return ProfileLimits(self.problem.only(row), self.likelihood, known)


@one_thread
def mle_batch(problem: Problem, likelihood: str = "conditional") -> Estimates:
    """`mle` for each of a problem's data sets."""
    if isinstance(problem.scheme.abundance_rule, PerAnimal):
        return _horvitz_thompson(problem, likelihood)
    rule = problem.scheme.abundance_rule
    if isinstance(rule, ThroughTime) and (rule.hides_population or not rule.has_population):
        return _without_population(problem, is_hidden=rule.has_population)
    caught, limits = problem.caught, ProfileLimits(problem, likelihood)
    profile, has_catch = limits.profile, caught > 0
    if isinstance(problem.scheme, LogLinear) and isinstance(profile, Profile):
        return list_estimates(problem, profile, limits)
    estimate = caught + scatter(profile.missed, has_catch)
    is_finite = np.isfinite(estimate)
    free = profile.free[is_finite[has_catch]]
    status = status_of(problem, estimate, scatter(profile.is_unbounded(), has_catch, 0) > 0)
    se = scatter(standard_error(problem.where(is_finite), estimate[is_finite], free), is_finite)
    # A spike at N = n on a likelihood with no upper limit has no curvature worth reporting.
    se[(status == "unbounded") & (estimate < caught + 0.5)] = np.nan
    return Estimates("mle", problem, estimate, se, status, limits, scatter(free, is_finite))


def _without_population(problem: Problem, is_hidden: bool) -> Estimates:
    """θ alone. An N that ``is_hidden`` by the design has no estimate, and no upper limit."""
    nothing, status = np.full(len(problem), np.nan), problem.scheme.status(problem.counts)
    status = np.where(is_hidden, "unbounded", status)
    limits = Clamped(Unknown(), problem.caught, np.ones(len(problem), dtype=bool))
    return Estimates("mle", problem, nothing, nothing, status, limits, conditional_fit(problem))


def _horvitz_thompson(problem: Problem, likelihood: str) -> Estimates:
    if likelihood != "conditional":
        raise InputError("individual covariates allow only the conditional likelihood; use that")
    scheme, caught = problem.scheme, problem.caught
    free = conditional_fit(problem.with_counts(problem.counts.astype(float)))
    estimate = caught / -np.expm1(scheme.log_unseen(theta_at(scheme, free), NUMPY))
    se = standard_error(problem, estimate, free)
    has_peak = (se < _LARGEST_CV * estimate) & (scheme.status(problem.counts) != "unbounded")
    estimate, se = np.where(has_peak, estimate, np.inf), np.where(has_peak, se, np.nan)
    is_open = ~has_peak
    for row in np.flatnonzero(has_peak).tolist():
        is_open[row] = not has_upper_limit(problem, row, estimate[row] - caught[row])
    limits = Clamped(LogNormalLimits(caught, estimate, se), caught, is_open)
    status = status_of(problem, estimate, is_open)
    return Estimates("mle", problem, estimate, se, status, limits, free)


def aicc(candidates: Sequence[Problem]) -> Array:
    """AICc of each model (rows) for each of the data sets that they share.

    It is of the conditional likelihood, with animals times occasions as the sample size. No
    model's likelihood holds a combinatorial constant, so models of the same data compare.
    """
    peaks = np.array([_highest_likelihood(problem) for problem in candidates])
    scores = []
    for problem in candidates:
        scheme = problem.scheme
        # A model can imitate any that is nested in it, even where its search stopped short.
        peak = peaks[[is_nested(other.scheme, scheme) for other in candidates]].max(axis=0)
        parameters = dimension(scheme)
        sample_size = problem.caught * getattr(scheme, "occasions", 1)
        correction = 2 * parameters * (parameters + 1) / np.maximum(sample_size - parameters - 1, 1)
        scores.append(-2 * peak + 2 * parameters + correction)
    return np.array(scores)


def _highest_likelihood(problem: Problem) -> Array:
    fitted = problem.where(problem.caught > 0)
    free = np.nan_to_num(conditional_fit(fitted), posinf=_LARGEST_FREE, neginf=-_LARGEST_FREE)
    rows = np.arange(len(fitted))
    peak = conditional_objective(problem.scheme, fitted.counts)(free[:, None], rows)[:, 0]
    return scatter(peak, problem.caught > 0)
