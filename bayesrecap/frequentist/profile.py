"""The profile likelihood of N, its peak and its limits, for a batch of data sets."""

import numpy as np
from scipy.special import chdtri, xlog1py

from bayesrecap.frequentist.ridge import (
    Climber,
    conditional_climb,
    conditional_peak,
    ridge_of,
    rounding,
)
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array, log_rising, log_rising_slope
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import dimension

LIKELIHOODS = ("conditional", "full")
_TINY = 1e-9  # searches run in log(missed + _TINY), which reaches zero animals missed
_FAR = 20.0  # a fall in log likelihood beyond any confidence level in use


class Profile:
    """The maximum likelihood estimates of data sets that each caught something.

    ``missed`` is the estimate less the number caught, and ``free`` is θ there.
    """

    def __init__(self, scheme: Scheme, counts: Array, likelihood: str) -> None:
        self.caught = scheme.caught(counts).astype(float)
        self._ridge = ridge_of(scheme, counts)
        self._rows = np.arange(len(counts))
        # A ridge that must be climbed is dear and less precise, so it gets a coarser search.
        self._climbs = isinstance(self._ridge, Climber)
        self._tolerance = 1e-6 if self._climbs else 1e-10
        known, past = None, self.caught
        if isinstance(self._ridge, Climber):
            known = self._ridge.peak()
            # A climb may run off towards an N beyond all reason, which the scan need not pass.
            past = np.where(known[0] < 10 * scheme._scale * (self.caught**2 + 100), known[0], 0)
        elif scheme._binomials is None and dimension(scheme) == 1:
            known = conditional_peak(scheme, counts)
            past = np.nan_to_num(known[0], posinf=0.0)
        self._scan(past, scheme._scale)
        if likelihood == "full" or (known and self._climbs and not self._confirms(known[0])):
            known = None
        self.missed = known[0] if known else self._peak(likelihood)
        place = np.minimum(self.missed, self._end)
        point = self._ridge(place, self._rows)
        self.free = known[1] if known else point.free
        self._top = point.height + log_rising(place + 1, self.caught)

    def height(self, missed: Array, rows: Array) -> Array:
        """The log likelihood with θ maximised out, and N continuous."""
        return self._ridge(missed, rows).height + log_rising(missed + 1, self.caught[rows])

    def drop(self, missed: Array, rows: Array) -> Array:
        """How far the log likelihood lies below its value at the estimate."""
        return self._top[rows] - self.height(missed, rows)

    def _nodes(self, past: Array, scale: float) -> Array:
        """The numbers missed at which to scan."""
        if scale > 1:  # N is far above the catch, so step out from the peak in standard errors
            steps = np.array([-16, -4, 0, 4, 10, *(20 + 12 * np.arange(43))])
            steps = np.minimum(steps / np.sqrt(self.caught.min() + 16), 3 * np.arange(1, 49))
            return max(past.max(), scale) * np.exp(steps)
        return np.append(0, 2.0 ** np.arange(-2, 92, 1 + self._climbs))

    def _scan(self, past: Array, scale: float) -> None:
        """Walk up the ridge until the likelihood has fallen away, or N is beyond all reason."""
        self._grid = grid = self._nodes(past, scale)
        self._ridge_heights = np.full((len(self._rows), len(grid)), -np.inf)
        self._heights = self._ridge_heights.copy()
        self._end = np.full(len(self._rows), grid[-1])
        reach = (1e2 if self._climbs else 1e6) * np.maximum(self.caught**2 + 100, past) * scale
        # A few data sets take long strides to save calls; climbs need a neighbour to start from.
        rows, nodes = self._rows, int(np.searchsorted(grid, reach.max(initial=0))) + 1
        block = 3 if self._climbs else max(nodes // max(len(rows), 1), 3)
        for first in range(0, len(grid), block):
            if not len(rows):
                break
            missed, columns = grid[first : first + block], slice(first, first + block)
            ridge = self._ridge(np.tile(missed, len(rows)), np.repeat(rows, len(missed))).height
            self._ridge_heights[rows, columns] = ridge = ridge.reshape(len(rows), -1)
            self._heights[rows, columns] = ridge + log_rising(missed + 1, self.caught[rows, None])
            heights = self._heights[rows, : first + block]
            fallen = (heights < np.maximum.accumulate(heights, axis=1) - _FAR)[:, first:]
            stop = (fallen & (missed > 2 * past[rows, None])) | (missed >= reach[rows, None])
            done = stop.any(axis=1)
            self._end[rows[done]] = missed[stop[done].argmax(axis=1)]
            rows = rows[~done]
        beyond = grid > self._end[:, None]
        self._heights[beyond] = self._ridge_heights[beyond] = -np.inf

    def _stirling(self, missed: Array) -> Array:
        """Conditioning on n is the same as putting Stirling's formula for N! / (N − n)!."""
        n = self.caught[:, None]
        return xlog1py(missed, n / np.maximum(missed, _TINY)) + n * np.log(n + missed)

    def _confirms(self, missed: Array) -> bool:
        """Whether each climb ended well inside the scan, and no lower than any of its nodes."""
        if not np.all((missed > 0.25) & (missed < self._end / 2)):
            return False
        there = self._ridge(missed, self._rows).height + self._stirling(missed[:, None])[:, 0]
        heights = self._ridge_heights + self._stirling(self._grid)
        last = heights[self._rows, np.searchsorted(self._grid, self._end)]
        return bool(np.all((there >= heights.max(axis=1) - 1e-6) & (there > last + 0.01)))

    def _peak(self, likelihood: str) -> Array:
        grid, caught = self._grid, self.caught
        heights = (
            self._heights if likelihood == "full" else self._ridge_heights + self._stirling(grid)
        )
        last = np.searchsorted(grid, self._end)
        endless = heights[self._rows, last] >= heights.max(axis=1) - (
            1e3 * self._tolerance**1.5 + 100 * rounding(caught)
        )
        rows = self._rows[~endless]
        best = heights[rows].argmax(axis=1)

        def gain(k: Array, n: Array) -> Array:
            return log_rising_slope(k + 1, n) if likelihood == "full" else np.log1p(n / k)

        def falling(y: Array, i: Array) -> Array:
            return -self._ridge(k := np.exp(y), rows[i]).log_unseen / gain(k, caught[rows[i]]) - 1

        # A parabola through the best node and its neighbours gives the first guess and slope.
        around = np.maximum(best + np.array([[-1], [0], [1]]), 0)
        low, start, high = np.log(grid[around] + _TINY)
        (before, here, after), inner = heights[rows, around], best > 1
        bend = np.maximum(2 * here - before - after, 1e-300)
        slope = bend / (high - start) ** 2 / np.exp(start) / gain(np.exp(start), caught[rows])
        start += inner * (high - start) * (after - before) / (2 * bend)
        root = find_root(falling, low, high, start, np.where(inner, slope, 0.1), self._tolerance)
        missed = np.full(len(caught), np.inf)
        missed[rows] = np.exp(root)
        return np.where(missed < 1e-6, 0.0, missed)

    def is_unbounded(self, level: float) -> Array:
        """Whether each interval lacks an upper limit."""
        last = self._heights[self._rows, np.searchsorted(self._grid, self._end)]
        return self._top - last <= chdtri(1, 1 - level) / 2

    def interval(self, level: float) -> tuple[Array, Array]:
        """The smallest interval that holds every N whose likelihood ratio passes the χ² test."""
        cut = chdtri(1, 1 - level) / 2
        grid = self._grid
        inside = self._heights >= (self._top - cut)[:, None]
        least = np.minimum(np.where(inside, grid, np.inf).min(axis=1), self.missed)
        most = np.maximum(np.where(inside, grid, 0).max(axis=1), self.missed)
        lower, upper = np.zeros(len(least)), np.full(len(most), np.inf)
        rows = self._rows[least > 0]
        lower[rows] = self._cross(rows, least[rows], np.searchsorted(grid, least[rows]) - 1, cut)
        rows = self._rows[most < self._end]
        outer = np.searchsorted(grid, most[rows], side="right")
        upper[rows] = self._cross(rows, most[rows], outer, cut)
        return self.caught + lower, self.caught + upper

    def _cross(self, rows: Array, inner: Array, node: Array, cut: float) -> Array:
        """Where the drop reaches the cut, between a point inside and a scanned node outside."""

        def depth(drop: Array) -> Array:  # nearly linear in log N, unlike the drop itself
            return np.sign(drop) * np.sqrt(np.abs(drop)) - np.sqrt(cut)

        near, far = np.log1p(inner), np.log1p(self._grid[node])
        scanned = np.minimum(np.searchsorted(self._grid, inner), len(self._grid) - 1)
        within = np.where(
            inner == self.missed[rows], 0.0, self._top[rows] - self._heights[rows, scanned]
        )
        within = depth(within)
        beyond = depth(self._top[rows] - self._heights[rows, node])
        side, slope = np.sign(far - near), (beyond - within) / (far - near)
        root = find_root(
            lambda y, i: side[i] * depth(self.drop(np.expm1(y), rows[i])),
            np.minimum(near, far),
            np.maximum(near, far),
            near - within / slope,
            np.abs(slope),
            10 * self._tolerance,
        )
        return np.expm1(root)


def conditional_fit(scheme: Scheme, counts: Array) -> Array:
    """The free θ at the conditional MLE, by the shortest route."""
    if scheme._binomials is not None:
        return Profile(scheme, counts, "conditional").free
    if dimension(scheme) == 1:
        return conditional_peak(scheme, counts)[1]
    return conditional_climb(scheme, counts)[0]
