"""The profile likelihood of N, its peak and its limits, for a batch of data sets.

The profile is first scanned on a coarse grid of the number missed, N − n, so that no peak is
overlooked. The peak and the limits are then found precisely between points of that grid.

References
----------
Cormack, R. M. (1992). Interval estimation for mark-recapture studies of closed populations.
Biometrics 48, 567-576.
"""

import numpy as np
from scipy.special import chdtri

from bayesrecap.frequentist.conditional import mle_on_curve, rounding
from bayesrecap.frequentist.engine import engine_for
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array, log_rising, log_rising_slope
from bayesrecap.problem.likelihood import stirling_ways
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.status import is_unbounded

LIKELIHOODS = ("conditional", "full")

_TINY = 1e-9  # searches run in log(missed + _TINY), which reaches zero animals missed
_NONE_MISSED = 1e-6  # a smaller estimate of the number missed is zero
_FEW_MISSED = 1e-3  # and a search that ends below this may be on its way there
_FALLEN_AWAY = 20.0  # a fall in log likelihood beyond any confidence level in use
_TIE = 1e-4  # a gain in log likelihood that a general search cannot be sure of
_LEVEL_FROM = 20  # missed for each one caught; a search that ends beyond it may still be climbing
_FAR_OUT, _CLIFF = 8, 0.02  # missed for each one caught; a fall in log likelihood
_RUN_OFF = 8  # a free parameter beyond this is heading for an end of its range
_FIRST_POWER, _LAST_POWER = -2, 92  # of 2, between which the grid runs
_FEWEST_POINTS = 3  # of the grid, that are scanned at a time

# A general search is dear and less precise, so it gets a coarser tolerance and a shorter scan.
_TOLERANCE = {"fast": 1e-10, "general": 1e-6}
_REACH = {"fast": 1e6, "general": 1e2}  # as a multiple of `_largest_plausible`


class Profile:
    """The maximum likelihood estimates of data sets that each caught something.

    Attributes
    ----------
    missed
        Each estimate of N, less the number caught. It is infinite where there is no peak.
    free
        The free θ there.
    """

    def __init__(self, problem: Problem, likelihood: str) -> None:
        self.caught = problem.caught.astype(float)
        self._rows = np.arange(len(problem))
        self._engine = engine_for(problem)
        self._speed = "general" if self._engine.is_general else "fast"

        shortcut = self._engine.conditional_mle()
        self._scan(self._must_pass(shortcut))
        missed, is_confirmed = np.zeros(len(problem)), np.zeros(len(problem), dtype=bool)
        if shortcut and likelihood == "conditional":
            missed, is_confirmed = shortcut[0], self._take_where_confirmed(*shortcut)
        if not (len(problem) and is_confirmed.all()):
            self._report(np.where(is_confirmed, missed, self._peak(likelihood, ~is_confirmed)))
        if self._engine.is_general and (ties := self._ties_with_catch(likelihood)).size:
            self.missed[ties] = 0
            self._report(self.missed)

    def _report(self, missed: Array, free: Array | None = None) -> None:
        """Take these as the estimates, from which drops in log likelihood are measured."""
        scanned = np.minimum(missed, self._scan_end)
        best = self._engine.best(scanned, self._rows)
        self.missed, self.free = missed, best.free if free is None else free
        self._at_estimate = best.log_likelihood + log_rising(scanned + 1, self.caught)

    def drop(self, missed: Array, rows: Array) -> Array:
        """How far the log likelihood, with θ maximised out, lies below that at the estimate."""
        return self._drop_and_rate(missed, rows)[0]

    def _drop_and_rate(self, missed: Array, rows: Array) -> tuple[Array, Array]:
        """With the drop's derivative in log(1 + missed). At the best θ, its change adds nothing."""
        best, caught = self._engine.best(missed, rows), self.caught[rows]
        log_ways = log_rising(missed + 1, caught)  # log N!/(N − n)!
        rate = -(1 + missed) * (best.log_unseen + log_rising_slope(missed + 1, caught))
        return self._at_estimate[rows] - (best.log_likelihood + log_ways), rate

    # The scan

    @property
    def _largest_plausible(self) -> Array:
        """About the number missed that a single recapture implies."""
        return self.caught**2 + 100

    def _must_pass(self, shortcut: tuple[Array, Array] | None) -> Array:
        """The number missed that the scan must get beyond, since the peak may lie there."""
        if shortcut is None:
            return self.caught
        missed = shortcut[0]
        if not self._engine.is_general:
            return np.nan_to_num(missed, posinf=0.0)
        has_run_off = ~(missed < 10 * self._largest_plausible)
        return np.where(has_run_off, 0, missed)

    def _make_grid(self) -> Array:
        """The numbers missed at which to scan."""
        step = 2 if self._engine.is_general else 1
        return np.append(0, 2.0 ** np.arange(_FIRST_POWER, _LAST_POWER, step))

    def _scan(self, must_pass: Array) -> None:
        """Go up the grid until the likelihood has fallen away, or N is beyond all reason."""
        self._grid = grid = self._make_grid()
        self._without_ways = np.full((len(self._rows), len(grid)), -np.inf)
        self._profile = self._without_ways.copy()
        self._scan_end = np.full(len(self._rows), grid[-1])
        reach = _REACH[self._speed] * np.maximum(self._largest_plausible, must_pass)

        rows, stride = self._rows, self._stride(reach)
        for first in range(0, len(grid), stride):
            if not len(rows):
                break
            missed = self._evaluate(rows, slice(first, first + stride))
            so_far = self._profile[rows, : first + stride]
            has_fallen = (so_far < np.maximum.accumulate(so_far, axis=1) - _FALLEN_AWAY)[:, first:]
            has_passed = missed > 2 * must_pass[rows, None]
            can_stop = (has_fallen & has_passed) | (missed >= reach[rows, None])
            is_done = can_stop.any(axis=1)
            self._scan_end[rows[is_done]] = missed[can_stop[is_done].argmax(axis=1)]
            rows = rows[~is_done]

        if self._engine.has_derivatives:
            self._mend_cliffs()
        is_beyond = grid > self._scan_end[:, None]
        self._profile[is_beyond] = self._without_ways[is_beyond] = -np.inf
        self._last_point = np.searchsorted(grid, self._scan_end)

    def _mend_cliffs(self) -> None:
        """Far out a profile falls ever more gently, so a cliff is where a search lost the ridge."""
        for point in range(3, np.searchsorted(self._grid, self._scan_end.max(initial=0)) + 1):
            missed = self._grid[point]
            rows = self._rows[(missed > _FAR_OUT * self.caught) & (missed <= self._scan_end)]
            so_far = self._profile[rows, :point]
            rows = rows[so_far[:, -1] > so_far.max(axis=1, initial=-np.inf) - _FALLEN_AWAY / 2]
            earlier_fall, fall = -np.diff(self._profile[rows, point - 2 : point + 1]).T
            rows = rows[fall > 2 * np.maximum(earlier_fall, 0) + _CLIFF]
            if len(rows):
                best = self._engine.continued(np.full(len(rows), missed), rows).log_likelihood
                self._profile[rows, point] += best - self._without_ways[rows, point]
                self._without_ways[rows, point] = best

    def _stride(self, reach: Array) -> int:
        """A few data sets take long strides, to save calls. BFGS needs a near start."""
        if self._engine.is_general and not self._engine.has_derivatives:
            return _FEWEST_POINTS
        points = int(np.searchsorted(self._grid, reach.max(initial=0))) + 1
        if self._engine.is_general:
            return points
        return max(points // max(len(self._rows), 1), _FEWEST_POINTS)

    def _evaluate(self, rows: Array, points: slice) -> Array:
        """Fill in the profile at these points of the grid, and return them."""
        missed = self._grid[points]
        best = self._engine.best(np.tile(missed, len(rows)), np.repeat(rows, len(missed)))
        without_ways = best.log_likelihood.reshape(len(rows), -1)
        self._without_ways[rows, points] = without_ways
        self._profile[rows, points] = without_ways + log_rising(missed + 1, self.caught[rows, None])
        return missed

    @property
    def _conditional_profile(self) -> Array:
        return self._without_ways + stirling_ways(self.caught[:, None], self._grid)

    # The peak

    def _take_where_confirmed(self, missed: Array, free: Array) -> Array:
        """Report these peaks, and say where the scan agrees. A search may find a lesser peak."""
        if not self._engine.is_general:
            self._report(missed, free)
            return np.ones(len(missed), dtype=bool)
        least = _FEW_MISSED if self._engine.has_derivatives else 2.0**_FIRST_POWER
        is_in_scan = (missed > least) & (missed < self._scan_end / 2)
        if not is_in_scan.any():
            return is_in_scan
        missed = np.where(is_in_scan, missed, 0)
        self._report(missed, free)
        there = self._at_estimate - log_rising(missed + 1, self.caught)
        there = there + stirling_ways(self.caught, missed)
        scanned = self._conditional_profile
        is_highest = there >= scanned.max(axis=1) - _TOLERANCE["general"]
        is_a_peak = there > scanned[self._rows, self._last_point] + 0.01
        # A class of animals that is never caught makes the likelihood level from some N onwards.
        is_start_of_level = missed < _LEVEL_FROM * self.caught
        return is_in_scan & is_highest & (is_a_peak | is_start_of_level)

    def _peak(self, likelihood: str, is_wanted: Array) -> Array:
        """The number missed at which the profile's slope is zero, next to its best grid point."""
        tolerance = _TOLERANCE[self._speed]
        scanned = self._profile if likelihood == "full" else self._conditional_profile
        noise = 1e3 * tolerance**1.5 + 100 * rounding(self.caught)
        is_endless = scanned[self._rows, self._last_point] >= scanned.max(axis=1) - noise
        rows = self._rows[is_wanted & ~is_endless]
        caught, nearest = self.caught[rows], scanned[rows].argmax(axis=1)

        def slope_of_ways(missed: Array, caught: Array) -> Array:
            if likelihood == "full":
                return log_rising_slope(missed + 1, caught)
            return np.log1p(caught / missed)

        def imbalance(log_missed: Array, i: Array) -> Array:
            """The profile's slope is that of the ways plus log p0, so this is 0 at the peak."""
            missed = np.exp(log_missed)
            log_unseen = self._engine.best(missed, rows[i]).log_unseen
            return -log_unseen / slope_of_ways(missed, caught[i]) - 1

        # A parabola through the best point and its neighbours gives a first guess and a slope.
        three_points = np.maximum(nearest + np.array([[-1], [0], [1]]), 0)
        low, middle, high = np.log(self._grid[three_points] + _TINY)
        before, here, after = scanned[rows, three_points]
        is_even = nearest > 1  # the grid's first step, from 0, is not a step in logs
        bend, step = np.maximum(2 * here - before - after, 1e-300), high - middle
        slope = bend / step**2 / np.exp(middle) / slope_of_ways(np.exp(middle), caught)
        even_step = np.where(is_even, step, 0)
        start = middle + even_step * (after - before) / (2 * bend)
        root = find_root(imbalance, low, high, start, np.where(is_even, slope, 0.1), tolerance)

        missed = np.full(len(self.caught), np.inf)
        missed[rows] = np.exp(root)
        return np.where(missed < _NONE_MISSED, 0.0, missed)

    def _ties_with_catch(self, likelihood: str) -> Array:
        """The data sets in which N = n fits as well as a larger estimate, and so is preferred.

        If every animal is caught every time, heterogeneity can add any number that never are.
        """
        has_run_off = (np.abs(self.free) > _RUN_OFF).any(axis=1)
        rows = self._rows[has_run_off & (self.missed > 0)]
        missed = np.minimum(self.missed, self._scan_end)[rows]
        caught, none = self.caught[rows], np.zeros(len(rows))
        if likelihood == "full":
            extra_ways = log_rising(missed + 1, caught) - log_rising(none + 1, caught)
        else:
            extra_ways = stirling_ways(caught, missed) - stirling_ways(caught, none)
        at_estimate = self._engine.best(missed, rows).log_likelihood + extra_ways
        return rows[self._engine.afresh(none, rows).log_likelihood > at_estimate - _TIE]

    # The limits

    def is_unbounded(self) -> Array:
        """Whether each 95% interval lacks an upper limit."""
        return is_unbounded(self._at_estimate, self._profile[self._rows, self._last_point])

    def interval(self, level: float) -> tuple[Array, Array]:
        """The smallest interval that holds every N whose likelihood ratio passes the χ² test."""
        grid, critical_drop = self._grid, chdtri(1, 1 - level) / 2
        is_inside = self._profile >= (self._at_estimate - critical_drop)[:, None]
        least_inside = np.minimum(np.where(is_inside, grid, np.inf).min(axis=1), self.missed)
        most_inside = np.maximum(np.where(is_inside, grid, 0).max(axis=1), self.missed)

        # Each end has a point inside and the next grid point outside, and all are found together.
        has_limit = np.array([least_inside > 0, most_inside < self._scan_end])
        inside = np.array([least_inside, most_inside])[has_limit]
        below = np.searchsorted(grid, least_inside) - 1
        above = np.searchsorted(grid, most_inside, side="right")
        outside = np.array([below, above])[has_limit]

        limits = np.tile([[0], [np.inf]], len(self._rows))
        limits[has_limit] = self._crossing(has_limit.nonzero()[1], inside, outside, critical_drop)
        lower, upper = self.caught + limits
        return lower, upper

    def _crossing(self, rows: Array, inside: Array, outside: Array, critical_drop: float) -> Array:
        """Where the drop is critical, between a number missed inside and a grid point outside."""

        def excess(drop: Array) -> Array:
            """The signed root of the drop, which is nearly linear in log N, beyond critical."""
            return np.sign(drop) * np.sqrt(np.abs(drop)) - np.sqrt(critical_drop)

        inside_point = np.minimum(np.searchsorted(self._grid, inside), len(self._grid) - 1)
        drop_inside = self._at_estimate[rows] - self._profile[rows, inside_point]
        excess_inside = excess(np.where(inside == self.missed[rows], 0.0, drop_inside))
        excess_outside = excess(self._at_estimate[rows] - self._profile[rows, outside])

        near, far = np.log1p(inside), np.log1p(self._grid[outside])
        side, slope = np.sign(far - near), (excess_outside - excess_inside) / (far - near)

        def outward_excess(log1p_missed: Array, i: Array) -> tuple[Array, Array]:
            drop, rate = self._drop_and_rate(np.expm1(log1p_missed), rows[i])
            with np.errstate(all="ignore"):
                return side[i] * excess(drop), side[i] * rate / (2 * np.sqrt(np.abs(drop)))

        root = find_root(
            outward_excess,
            np.minimum(near, far),
            np.maximum(near, far),
            near - excess_inside / slope,
            np.abs(slope),
            10 * _TOLERANCE[self._speed],
        )
        return np.expm1(root)


def conditional_fit(problem: Problem) -> Array:
    """The free θ at each conditional MLE, by the shortest way."""
    free = engine_for(problem).conditional_theta()
    return Profile(problem, "conditional").free if free is None else free


def conditional_population(problem: Problem) -> Array:
    """Each conditional MLE of N, for a one-parameter scheme, to nearly machine precision."""
    if problem.curve is not None:
        return problem.caught + mle_on_curve(problem.curve, problem.counts, problem.caught)[0]
    return problem.caught + Profile(problem, "conditional").missed
