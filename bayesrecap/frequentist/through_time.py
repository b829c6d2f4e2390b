"""The MLEs of an open population's rates and numbers, with their intervals.

Standard errors come from the observed information, by the delta method. An interval is Wald's on
the scale of a logit or a log. That fails at an end of the range, where survival of 1 or no recruits
are common estimates, and there it is the profile likelihood's.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import chdtri, logit

from bayesrecap.numerics.differences import around, slopes
from bayesrecap.numerics.optimize import curvature, maximize, positive_inverse
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.problem.likelihood import conditional_at
from bayesrecap.problem.problem import Problem
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Clamped, Limits, LogNormalLimits, Uncertainty, Wald
from bayesrecap.schemes.forms import Reported, ThroughTime
from bayesrecap.schemes.theta import theta_at

_STEP = 1e-4  # of numerical derivatives
_WALD_FAILS = {"logit": 1.2, "log": 1.0, "identity": 20.0}  # from these standard errors on the link
_NO_SLOPE = 1e-7  # of an estimate that has run to an end, where its error rounds to nothing
_INSIDE = 3.0  # a profile's search starts with no logit larger than this
_AT_AN_END = 2e-3  # of the range from 0 to 1
_STIFFNESS = 2000  # of the penalty that holds a quantity near a target in that range
_TOLERANCE = 2e-3
_FIRST_GUESS, _USUAL_SLOPE = 0.25, 8.0  # of a limit's distance in that range, and of the excess
_WELL_INSIDE = -0.1  # an excess below this is clearly short of a limit


def _rule(problem: Problem) -> ThroughTime:
    rule = problem.scheme.abundance_rule
    assert isinstance(rule, ThroughTime)
    return rule


def _values_at(problem: Problem, free: Array, factor: float = 1) -> dict[str, Array]:
    """All that is reported, with N at ``factor`` times n/(1 − p0)."""
    theta, rule = theta_at(problem.scheme, free), _rule(problem)
    with np.errstate(all="ignore"):
        population = factor * problem.caught[0] / -np.expm1(problem.scheme.log_unseen(theta, NUMPY))
        return rule.rates(theta, NUMPY) | rule.expected(theta, problem.counts[0], population, NUMPY)


def _log_likelihood(problem: Problem, free: Array, _: Array) -> Array:
    return conditional_at(problem.scheme, problem.counts[0], free)[0]


def quantities_through_time(problem: Problem, free: Array, missed: float) -> list[Quantity]:
    """Of one data set at its MLE. What its design cannot determine is NaN."""
    rule = _rule(problem)
    if not np.isfinite(free).all():
        return [quantity(name, np.nan, coords=x.coords) for name, x in rule.reported.items()]
    theta = theta_at(problem.scheme, free)
    seen = -np.expm1(problem.scheme.log_unseen(theta, NUMPY))
    factor = np.nan_to_num((1 + missed / problem.caught[0]) * seen, nan=1)  # of the full likelihood
    values = _values_at(problem, around(free, _STEP), factor)
    with np.errstate(all="ignore"):
        covariance = positive_inverse(curvature(partial(_log_likelihood, problem), free[None])[0])
        by_chance = rule.chance_variance(theta, problem.counts[0])
    quantities = []
    for name, reported in rule.reported.items():
        estimate = np.where(reported.is_estimable, values[name][0], np.nan)
        gradient = slopes(values[name], _STEP)
        variance = (np.tensordot(covariance, gradient, axes=1) * gradient).sum(axis=0)
        se = np.sqrt(variance + by_chance.get(name, 0)) + 0 * estimate  # NaN where that is
        quantities.append(_quantity(problem, free, name, reported, estimate, se))
    return quantities


def _quantity(
    problem: Problem, free: Array, name: str, reported: Reported, estimate: Array, se: Array
) -> Quantity:
    rule, link = _rule(problem), reported.link
    with np.errstate(all="ignore"):
        centre, slope = {
            "logit": (logit(estimate), estimate * (1 - estimate)),
            "log": (np.log(estimate), estimate),
            "identity": (estimate, np.abs(estimate) + 1),
        }[link]
        is_normal = (se / slope < _WALD_FAILS[link]) & (slope > _NO_SLOPE)
        wald_fails = ~is_normal & np.isfinite(estimate)
        link_se = np.where(wald_fails, np.nan, se if link == "identity" else se / slope)
    limits: Uncertainty = Wald(centre, link_se, link)
    if link != "identity" and wald_fails.any():
        limits = ProfiledWhere(limits, np.asarray(wald_fails), problem, free, name)
    if name == "abundance":
        caught = rule.least_abundance(problem.counts[0])
        estimate = np.maximum(estimate, caught)
        if rule.has_population:
            limits = Clamped(limits, caught, np.zeros(len(caught), dtype=bool))
        else:  # where the number missed is estimated directly
            limits = Clamped(LogNormalLimits(caught, estimate, se), caught, caught == 0)
    has_no_error = wald_fails & (slope < _AT_AN_END)
    se = np.where(has_no_error, np.nan, se)
    return quantity(name, estimate, limits, se=se, coords=reported.coords)


@saved_as("ProfiledWhere")
@dataclass(frozen=True, eq=False)
class ProfiledWhere:
    """Another interval, but for the entries that are ``chosen``. Those ``known`` are kept by level.

    Whatever maximises the likelihood, less a penalty on the quantity's distance from a target, lies
    on its profile. The target is moved until the likelihood has fallen far enough.
    """

    inner: Uncertainty
    chosen: Array
    problem: Problem
    free: Array
    name: str
    known: dict[float, Limits] = field(default_factory=dict)

    def limits(self, level: float) -> Limits:
        if level not in self.known:
            lower, upper = (np.array(x, dtype=float) for x in self.inner.limits(level))
            lower[self.chosen], upper[self.chosen] = self._search(np.sqrt(chdtri(1, 1 - level)))
            self.known[level] = lower, upper
        return self.known[level]

    def _search(self, critical: float) -> Array:
        """The lower and upper limits, at which the likelihood ratio statistic is ``critical``²."""
        # 1. There are two searches for each entry: downwards, and upwards.
        problem, entry = self.problem, np.tile(np.flatnonzero(self.chosen), 2)
        side, every = np.repeat([-1, 1], len(entry) // 2), np.arange(len(entry))

        # 2. A chance lies between 0 and 1. Anything else is put there, as x/(x + typical).
        rule = _rule(problem)
        is_chance = rule.reported[self.name].link == "logit"
        typical = 1 if self.name == "growth" else rule.least_abundance(problem.counts[0]).mean()

        def in_unit_range(free: Array, searches: Array) -> Array:
            values = _values_at(problem, free)[self.name].reshape(*free.shape[:2], -1)
            own = values[np.arange(len(searches)), :, entry[searches]]
            return own if is_chance else own / (own + typical)

        # 3. An estimate that is at an end of the range already needs no search on that side.
        at_peak = np.tile(self.free, (len(entry), 1, 1))
        peak = _log_likelihood(problem, self.free, every)
        estimate = in_unit_range(at_peak, every)[:, 0]
        room = np.where(side < 0, estimate, 1 - estimate)
        needed = np.flatnonzero(room > _AT_AN_END)

        # 4. Move each target. A search keeps its latest θ, the value there, and the excess.
        latest = at_peak[:, 0].clip(-_INSIDE, _INSIDE)
        reached, excess = estimate.copy(), np.full(len(entry), -critical)

        def excess_at(away: Array, i: Array) -> Array:
            """The root of the likelihood ratio statistic, less ``critical``."""
            searches = needed[i]
            target = estimate[searches] + side[searches] * away

            def penalised(free: Array, j: Array) -> Array:
                gap = in_unit_range(free, searches[j]) - target[j, None]
                return _log_likelihood(problem, free, j) - _STIFFNESS * gap**2

            found, _, _ = maximize(penalised, latest[searches], _TOLERANCE)
            latest[searches] = found.clip(-2 * _INSIDE, 2 * _INSIDE)
            reached[searches] = in_unit_range(found[:, None], searches)[:, 0]
            drop = np.maximum(peak - _log_likelihood(problem, found, searches), 0)
            excess[searches] = np.sqrt(2 * drop) - critical
            return np.where(np.abs(excess[searches]) < 10 * _TOLERANCE, 0, excess[searches])

        guess = np.minimum(_FIRST_GUESS, room[needed] / 2)
        find_root(excess_at, 0, room[needed], guess, _USUAL_SLOPE, _TOLERANCE)

        # 5. If a search came to the end of the range with likelihood to spare, that is its limit.
        gone = side * (reached - estimate)
        is_at_end = (excess < _WELL_INSIDE) & (gone > room - 10 * _AT_AN_END)
        limits = np.where(is_at_end, side > 0, estimate + side * np.maximum(gone, 0))
        with np.errstate(divide="ignore"):
            return (limits if is_chance else typical * limits / (1 - limits)).reshape(2, -1)
