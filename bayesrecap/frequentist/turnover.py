"""The numbers at the start and the end of an open study: their MLEs and profile intervals."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from bayesrecap.numerics.optimize import maximize
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import NUMPY, Array, log_rising
from bayesrecap.problem.large_sample import covariance_at, log_gradients, variance_along
from bayesrecap.problem.likelihood import log_likelihood_parts
from bayesrecap.problem.problem import Problem
from bayesrecap.results.quantity import Quantity, divided, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Limits
from bayesrecap.schemes.forms import Turnover
from bayesrecap.schemes.theta import theta_at

_FAR = 1e4  # a limit that is not reached at this many times the estimate of N is infinite
_AWAY_FROM_EDGES = 3.0  # the largest logit from which a search starts, unless it is that of p
_PEAK_TOLERANCE = 1e-4  # of a log likelihood
_ROOT_TOLERANCE = 5e-3  # of the log of a target
_CLOSE_ENOUGH = 0.04  # a share of the way to a limit, over which the profile is a parabola
_ROUGH_CV = 4  # over √n, which gives the first guess at each limit


def _rule(problem: Problem) -> Turnover:
    rule = problem.scheme.abundance_rule
    assert isinstance(rule, Turnover)
    return rule


def expected_at(problem: Problem, free: Array, missed: Array) -> dict[str, Array]:
    """The expected counts of animals, at one θ and number missed for each data set."""
    theta = theta_at(problem.scheme, free)
    return _rule(problem).expected(theta, problem.caught, missed, NUMPY)


def turnover_quantities(problem: Problem, free: Array, missed: float) -> list[Quantity]:
    """Of one data set, at its MLE. Where N has no estimate, neither have they."""
    divisors, free = _rule(problem).divisors, free[None]
    if not np.isfinite(missed):
        return [quantity(name, np.nan) for name in divisors]
    expected = expected_at(problem, free, np.array([missed]))
    covariance = covariance_at(problem.scheme, free) / problem.caught
    gradients = log_gradients(problem.scheme, free)
    quantities = []
    for name, divisor in divisors.items():
        se = np.array(np.nan)
        if name in gradients:  # the error in θ, and the chance of how many are caught
            from_catch = missed / (problem.caught + missed) / problem.caught
            se = expected[name] * np.sqrt(variance_along(gradients[name], covariance) + from_catch)
        limits = TurnoverLimits(problem, name, free, np.array([missed]))
        quantities.append(divided(quantity(name, expected[name], limits, se=se), name, divisor))
    return quantities


@saved_as("TurnoverLimits")
@dataclass(frozen=True, eq=False)
class TurnoverLimits:
    """The profile likelihood interval of one count of animals, for data sets with a finite MLE.

    The count is a function of θ and of the number missed. Whatever maximises the likelihood, less a
    penalty on the distance of that function from a target, has the highest likelihood of all the
    points that share its count. So it lies on the profile, and the target is moved until the
    likelihood has fallen far enough. `through_time.ProfiledWhere` does the same, but for the
    conditional likelihood of one data set, and in a range that has two ends.
    """

    problem: Problem
    name: str
    free: Array
    missed: Array
    known: dict[float, Limits] = field(default_factory=dict)

    def limits(self, level: float) -> Limits:
        if level not in self.known:
            self.known[level] = self._search(chdtri(1, 1 - level) / 2)
        return self.known[level]

    def _at(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """The log likelihood and log(1 + count), where points hold θ and then log(missed)."""
        scheme, caught = self.problem.scheme, self.problem.caught[rows, None]
        free, missed = points[..., :-1], np.exp(points[..., -1])
        total, log_unseen = log_likelihood_parts(scheme, free, self.problem.counts[rows])
        count = _rule(self.problem).expected(theta_at(scheme, free), caught, missed, NUMPY)
        log_ways = log_rising(missed + 1, caught)  # log N!/(N − n)!
        return total + missed * log_unseen + log_ways, np.log1p(count[self.name])

    def _search(self, critical_drop: float) -> Limits:
        """The limits at which the log likelihood has fallen by ``critical_drop``."""
        size, caught = len(self.free), self.problem.caught
        best = np.column_stack([self.free, np.log(self.missed + 1e-9)])
        peak, estimate = (x[:, 0] for x in self._at(best[:, None], np.arange(size)))

        # 1. A rate that the MLE puts at 0 has no gradient left, so searches start further in.
        inside = np.clip(self.free, -_AWAY_FROM_EDGES, _AWAY_FROM_EDGES)
        inside[:, 0] = np.maximum(self.free[:, 0], -_AWAY_FROM_EDGES)
        start = np.column_stack([inside, np.log1p(self.missed)])

        # 2. There are two searches for each data set: downwards, and upwards.
        rows, side = np.tile(np.arange(size), 2), np.repeat([-1, 1], size)
        far = np.log(_FAR * (caught + self.missed))[rows]
        reach = np.where(side < 0, estimate[rows] + 1, far - estimate[rows])
        reached, excess = np.zeros((2, 2 * size))
        latest = start[rows]  # each step of a search goes on from the last
        inverse = np.zeros((*latest.shape, latest.shape[1]))

        def excess_at(log_distance: Array, i: Array) -> Array:
            target = estimate[rows[i]] + side[i] * np.exp(log_distance)

            def penalised(points: Array, j: Array) -> Array:
                log_likelihood, log_count = self._at(points, rows[i[j]])
                stiffness = np.minimum(caught[rows[i[j]], None], 1e4) / 8
                return log_likelihood - stiffness * (log_count - target[j, None]) ** 2

            known_inverse = inverse[i] if inverse[i].any() else None
            found, _, inverse[i] = maximize(penalised, latest[i], _PEAK_TOLERANCE, known_inverse)
            latest[i] = found
            log_likelihood, reached[i] = (x[:, 0] for x in self._at(found[:, None], rows[i]))
            drop = np.maximum(peak[rows[i]] - log_likelihood, 1e-3)
            excess[i] = np.log(drop / critical_drop) / 2  # about linear in the log distance
            return np.where(np.abs(excess[i]) < _CLOSE_ENOUGH, 0, excess[i])

        # 3. Move each target, by the log of its distance from the estimate.
        guess = np.log(np.minimum(2 * _ROUGH_CV / np.sqrt(caught[rows]), reach))
        ends = find_root(excess_at, guess - 8, np.log(reach), guess, 1.0, _ROOT_TOLERANCE)

        # 4. Take the last short step along a parabola. A limit that was not met is 0 or infinite.
        is_open = (ends > np.log(reach) - _ROOT_TOLERANCE) & (excess < 0)
        last_step = np.exp(-np.clip(excess, -_CLOSE_ENOUGH, _CLOSE_ENOUGH))
        reached = estimate[rows] + (reached - estimate[rows]) * last_step
        limits = np.where(is_open, np.where(side < 0, 0, np.inf), np.expm1(reached))
        lower, upper = limits.reshape(2, size)
        return np.clip(lower, 0, np.expm1(estimate)), np.maximum(upper, np.expm1(estimate))
