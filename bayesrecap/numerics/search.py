"""Searches along one axis, for many independent problems at once.

A function here is called as ``f(x, rows)``, where ``rows`` says which problems are still open.
No problem's answer depends on which others share its batch.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array, Tensor

RowFunction = Callable[[Array, Array], Array]


def find_root(
    f: RowFunction, low: Tensor, high: Tensor, start: Array, slope: Tensor, tolerance: float
) -> Array:
    """Where each increasing f crosses zero in [low, high], or the nearer end if it does not.

    This is the secant method, kept inside its bracket. Unlike SciPy's batched solver it can use
    a first guess and a rough slope, which saves two evaluations in three.
    """
    low, high, slope = (v + np.zeros(start.shape) for v in (low, high, slope))
    root = np.clip(start, low, high)
    rows = np.arange(len(root))
    x = root.copy()
    last_x = np.full_like(root, np.inf)
    last_y = np.zeros_like(root)
    for count in range(200):
        if not len(rows):
            break
        y = f(x, rows)
        low, high = np.where(y <= 0, x, low), np.where(y >= 0, x, high)
        with np.errstate(all="ignore"):
            if count:
                slope = (y - last_y) / (x - last_x)
            new = x - y / slope
        if count < 2:  # try an end early: the root may lie beyond it
            new = np.minimum(np.maximum(new, low), high)
        trusted = (slope > 0) & (new >= low) & (new <= high)
        done = trusted & (np.abs(new - x) <= tolerance) & (np.abs(x - last_x) ** 2 <= tolerance)
        stalled = ~done & ((new == x) | (count > 8 and count % 2 == 0))
        new = np.where(trusted & ~stalled, new, (low + high) / 2)
        root[rows] = new
        keep = ~done & (high - low > tolerance) & (new != x)
        state = rows, new, x, y, low, high
        rows, x, last_x, last_y, low, high = state if keep.all() else (v[keep] for v in state)
    return root


def find_support(f: RowFunction, grid: Array, values: Array, drop: float) -> tuple[Array, Array]:
    """The range over which each log density is within ``drop`` of its peak.

    ``values`` holds f on a coarse shared ``grid``. Ranges that it resolves poorly are zoomed in on.
    """
    rows = np.arange(len(values))
    low, high = np.empty(len(rows)), np.empty(len(rows))
    x = np.broadcast_to(grid, values.shape)
    for _ in range(20):
        inside = values >= values.max(axis=1, keepdims=True) - drop
        end = x.shape[1] - 1
        first = np.maximum(inside.argmax(axis=1) - 1, 0)
        last = np.minimum(end + 1 - inside[:, ::-1].argmax(axis=1), end)
        low[rows] = x[np.arange(len(x)), first]
        high[rows] = x[np.arange(len(x)), last]
        rows = rows[last - first < 8]
        if not len(rows):
            break
        x = np.linspace(low[rows], high[rows], 25, axis=1)
        values = f(x, rows)
    return low, high


class Tables:
    """Piecewise linear functions, one for each row of ascending ``x`` and of ``y``."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y

    def __call__(self, at: Array, rows: Array) -> Array:
        """The values at ``at``, of shape (rows, points); constant beyond a table's ends."""
        width = self.x.shape[1]
        if len(self.x) == 1:
            right = np.clip(np.searchsorted(self.x[0], at), 1, width - 1)
        else:  # a binary search of every row at once
            right, span = np.broadcast_to(rows[:, None] * width + 1, at.shape), width - 1
            while half := span // 2:
                right, span = right + half * (self.x.take(right + (half - 1)) < at), span - half
        x0, y0 = self.x.take(right - 1), self.y.take(right - 1)
        share = np.clip((at - x0) / np.maximum(self.x.take(right) - x0, 1e-200), 0, 1)
        return y0 + share * (self.y.take(right) - y0)
