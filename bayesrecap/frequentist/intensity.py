"""The profile likelihood of a density, whose number caught is Poisson.

With N the density times the area, and the constants left out,

    log L(N, θ) = Σ x_j log π_j + n·log N − N·(1 − p0)

Its peak is the conditional MLE, with N = n/(1 − p0) (Borchers and Efford 2008). A density is never
near its floor, so each limit is sought straight from the peak, with no scan.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import chdtri

from bayesrecap.frequentist.conditional import missed_at, mle_by_search
from bayesrecap.numerics.optimize import curvature, maximize, positive_inverse
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array
from bayesrecap.problem.likelihood import log_likelihood_parts
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem

LogShare = Callable[[Array], Array]
"""From free values of θ to the logs of some multiples of N, on the last axis."""

_FURTHEST = 6.0  # from the estimate in log N, where a limit that has not been met does not exist
_RARE = 1e-3  # a multiple of N that is expected to give fewer animals than this is as good as 0
_TOLERANCE = 1e-4  # of a limit's log
_STEP = 1e-3  # of numerical derivatives


def _whole(free: Array) -> Array:
    return np.zeros((*free.shape[:-1], 1))


class PoissonProfile:
    """As `Profile`, for the abundance rule `Density`."""

    def __init__(self, problem: Problem) -> None:
        self._scheme, self._counts = problem.scheme, problem.counts
        self.caught = problem.caught.astype(float)
        self.free, _ = mle_by_search(self._scheme, self._counts)
        given_capture = conditional_objective(self._scheme, self._counts)
        self._covariance = positive_inverse(curvature(given_capture, self.free))
        self.missed = missed_at(self._scheme, self._counts, self.free)
        self._intervals: dict[float, tuple[Array, Array]] = {}

    def is_unbounded(self) -> Array:
        """Whether each 95% interval lacks an upper limit."""
        return np.isinf(self.interval(0.95)[1])

    def interval(self, level: float) -> tuple[Array, Array]:
        """Of N in each data set."""
        if level not in self._intervals:
            each = [self.limits(row, _whole, level) for row in range(len(self.caught))]
            table: Array = np.array(each).reshape(-1, 2)
            self._intervals[level] = table[:, 0], table[:, 1]
        return self._intervals[level]

    def limits(self, row: int, log_share: LogShare, level: float) -> tuple[Array, Array]:
        """Of multiples of N that depend on θ, such as the densities of sessions."""
        caught, peak = self.caught[row], self.free[row]
        log_population = np.log(caught + self.missed[row])
        log_estimates = log_population + log_share(peak)

        # 1. There is a search to each side of each multiple.
        multiple = np.tile(np.arange(len(log_estimates)), 2)
        side = np.repeat([-1, 1], len(log_estimates))
        origin = np.maximum(log_estimates, log_population + np.log(_RARE / caught))[multiple]

        def parts(free: Array) -> tuple[Array, Array]:
            counts = np.broadcast_to(self._counts[row], (1, self._counts.shape[1]))
            found = log_likelihood_parts(self._scheme, free.reshape(1, -1, len(peak)), counts)
            total, log_unseen = (x.reshape(free.shape[:-1]) for x in found)
            return total, -np.expm1(log_unseen)

        def log_likelihood(searches: Array, target: Array, free: Array, i: Array) -> Array:
            own_share = log_share(free)[np.arange(len(i)), :, multiple[searches[i]]]
            log_n, (total, p_seen) = target[i, None] - own_share, parts(free)
            return total + caught * log_n - np.exp(log_n) * p_seen

        # 2. To first order, each estimate's log is log n plus a linear function of θ. That says
        #    about how far away its limits are, and how the best θ drifts on the way there.
        around = peak + _STEP * np.vstack([np.zeros(len(peak)), np.eye(len(peak))])
        total, p_seen = parts(around)
        at_peak = total[0] + caught * log_population - caught
        log_ratio = log_share(around) - np.log(p_seen)[:, None]
        gradient = ((log_ratio[1:] - log_ratio[0]) / _STEP).T[multiple]
        covariance = gradient @ self._covariance[row]
        variance = 1 / caught + np.vecdot(covariance, gradient)
        se = np.sqrt(np.clip(variance, 1 / caught, 1))
        drift = side[:, None] * covariance / variance[:, None]
        explained = side[:, None, None] * drift[:, None] * covariance[..., None]
        inverse = self._covariance[row] - explained  # the covariance of θ, given the multiple

        # 3. Move each multiple outwards, and find the best θ from where the last step left it.
        solved = peak + (side * (origin - log_estimates[multiple]))[:, None] * drift
        solved_at = np.zeros(len(side))
        critical = np.sqrt(chdtri(1, 1 - level))

        def excess(away: Array, searches: Array) -> Array:
            """The root of the likelihood ratio statistic, which is nearly linear, less critical."""
            step = (away - solved_at[searches])[:, None] * drift[searches]
            start = solved[searches] + np.clip(step, -1, 1)
            target = origin[searches] + side[searches] * away
            f = partial(log_likelihood, searches, target)
            solved[searches], highest, _ = maximize(f, start, _TOLERANCE, inverse[searches])
            solved_at[searches] = away
            return np.sqrt(2 * np.maximum(at_peak - highest, 0)) - critical

        is_rare = origin > log_estimates[multiple]
        furthest = _FURTHEST - is_rare * (side > 0) * np.log(_RARE)
        away = find_root(excess, 0, furthest, critical * se, 1 / se, _TOLERANCE)

        # 4. A limit that was not met, or the lower one of a rare multiple, is 0 or infinite.
        away[(away >= furthest - _TOLERANCE) | (is_rare & (side < 0))] = np.inf
        lower, upper = np.exp(origin + side * away).reshape(2, -1)
        return lower, upper
