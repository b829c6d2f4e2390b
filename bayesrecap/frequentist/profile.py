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
        self._climbs = scheme.trials is None and dimension(scheme) > 1
        self._scale = scheme.scale
        self._tolerance = 1e-6 if self._climbs else 1e-10
        known = None
        if scheme.trials is None and dimension(scheme) == 1:
            known = conditional_peak(scheme, counts)
        elif isinstance(self._ridge, Climber):
            known = self._ridge.peak()
        # A climb may have run off towards an N beyond all reason, which the scan need not pass.
        guess = self.caught if known is None else np.nan_to_num(known[0], posinf=0.0)
        self._scan(
            np.where(guess < 10 * self._scale * (self.caught**2 + 100), guess, 0)
            if self._climbs
            else guess
        )
        if (
            known is not None
            and likelihood == "conditional"
            and (not self._climbs or self._confirms(known[0]))
        ):
            self.missed, self.free = known
        else:
            self.missed = self._peak(likelihood)
            self.free = self._ridge(np.minimum(self.missed, self._end), self._rows).free
        self._top = self.height(np.minimum(self.missed, self._end), self._rows)

    def height(self, missed: Array, rows: Array) -> Array:
        """The log likelihood with θ maximised out, and N continuous."""
        return self._ridge(missed, rows).height + log_rising(missed + 1, self.caught[rows])

    def drop(self, missed: Array, rows: Array) -> Array:
        """How far the log likelihood lies below its value at the estimate."""
        return self._top[rows] - self.height(missed, rows)

    def _scan(self, past: Array) -> None:
        """Walk up the ridge until the likelihood has fallen away, or N is beyond all reason."""
        self._grid = np.concatenate([[0], 2.0 ** np.arange(-2, 92, 1 + self._climbs)])[
            : 48 if self._climbs else 93
        ]
        if self._scale > 1:
            steps = np.array([-16, -4, 0, 4, 10, *(20 + 12 * np.arange(43))]) / np.sqrt(
                self.caught.min() + 16
            )
            self._grid = max(past.max(), self._scale) * np.exp(
                np.minimum(steps, 3 * np.arange(1, 49))
            )
        self._ridge_heights = np.full((len(self._rows), len(self._grid)), -np.inf)
        self._heights = self._ridge_heights.copy()
        self._end = np.zeros(len(self._rows))
        rows, block = self._rows, 3
        for first in range(0, len(self._grid), block):
            missed, columns = self._grid[first : first + block], slice(first, first + block)
            ridge = self._ridge(np.tile(missed, len(rows)), np.repeat(rows, block)).height
            ridge, caught = ridge.reshape(-1, block), self.caught[rows]
            self._ridge_heights[rows, columns] = ridge
            self._heights[rows, columns] = ridge + log_rising(missed + 1, caught[:, None])
            self._end[rows] = missed[-1]
            heights = self._heights[rows, : first + block]
            fallen = (heights[:, -1] < heights.max(axis=1) - _FAR) & (missed[-1] > past[rows])
            reach = (1e2 if self._climbs else 1e6) * np.maximum(caught**2 + 100, past[rows])
            rows = rows[~fallen & (missed[-1] < reach * self._scale)]
            if not len(rows):
                break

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

        def falling(y: Array, i: Array) -> Array:
            k, n = np.exp(y), caught[rows[i]]
            gain = log_rising_slope(k + 1, n) if likelihood == "full" else np.log1p(n / k)
            return -self._ridge(k, rows[i]).log_unseen / gain - 1

        low, start, high = (np.log(grid[np.maximum(best + i, 0)] + _TINY) for i in (-1, 0, 1))
        missed = np.full(len(caught), np.inf)
        missed[rows] = np.exp(find_root(falling, low, high, start, 0.1, self._tolerance))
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
        within, beyond = depth(within), depth(self._top[rows] - self._heights[rows, node])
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
    if scheme.trials is not None:
        return Profile(scheme, counts, "conditional").free
    if dimension(scheme) == 1:
        return conditional_peak(scheme, counts)[1]
    return conditional_climb(scheme, counts)
