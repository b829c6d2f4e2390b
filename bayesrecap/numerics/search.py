"""Searches along one axis, for many independent problems at once.

A function here is called as ``f(x, rows)``, where ``rows`` says which problems are still open.
No problem's answer depends on which others share its batch.

Each routine does something that SciPy's and NumPy's do not:

- `find_root` uses a first guess and a rough slope, which its callers always have. SciPy's batched
  ``elementwise.find_root`` starts from the bracket alone, and so needs more evaluations.
- `find_support` has no counterpart.
- `Tables` interpolates in a different table for each row, where ``np.interp`` takes one table.

For a batch of one, ``brentq`` and ``np.interp`` would save a fraction of a millisecond. They are
not used even then, since a data set must give the same answer alone as in a simulation study.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array, Tensor

RowFunction = Callable[[Array, Array], Array]

MAX_ITERATIONS = 200
"""Only a safeguard: with every second step a bisection, a bracket has shrunk 1e28-fold by then."""

STEPS_THAT_MAY_TRY_AN_END = 2
"""A root may lie beyond its bracket. An early step that points there tries the end, and so finds
out at once what bisection would take dozens of steps to find."""

PATIENCE = 8
"""The secant method has usually finished by this step. After it, every second step bisects."""

NEWTON_MARGIN = 10
"""Allows for a function that bends more than most."""

LEAST_INTERVALS = 8
"""A range that spans fewer intervals of its grid than this is too roughly known."""

ZOOM_POINTS = 25
"""The size of the finer grid that is then laid over it."""

MAX_ZOOMS = 20
"""Only a safeguard: each zoom narrows a range at least threefold."""


def find_root(
    f: Callable[[Array, Array], Array | tuple[Array, Array]],
    low: Tensor,
    high: Tensor,
    start: Array,
    slope: Tensor,
    tolerance: float,
) -> Array:
    """Where each increasing f crosses zero in [low, high], or the nearer end if it does not.

    This is the secant method, which falls back on bisection whenever a step would leave the
    bracket or progress is slow.

    Parameters
    ----------
    f
        The functions, called as ``f(x, rows)`` with one x for each of the rows. If they return
        their slopes too, this is Newton's method.
    low, high
        The bracket: one number each, or one for each problem.
    start : array of shape (problems,)
        A first guess at each root.
    slope
        A rough slope of f there, for the first step. A poor one costs only time.
    tolerance
        The error allowed in x.

    Returns
    -------
    array of shape (problems,)

    Examples
    --------
    >>> squares = np.array([4.0, 9.0, 400.0])
    >>> find_root(lambda x, rows: x**2 - squares[rows], 0, 10, np.ones(3), 2, 1e-9).round(6)
    array([ 2.,  3., 10.])
    """
    zeros = np.zeros(start.shape)
    low, high, slope = low + zeros, high + zeros, slope + zeros
    root = np.clip(start, low, high)

    # From here on, every array but the roots holds only the problems that are still open.
    rows = np.arange(len(root))
    x = root.copy()
    previous_x, previous_y = np.full_like(root, np.inf), np.zeros_like(root)
    for iteration in range(MAX_ITERATIONS):
        if not len(rows):
            break

        # 1. Evaluate, and narrow the bracket.
        found = f(x, rows)
        y, own_slope = found if isinstance(found, tuple) else (found, None)
        low = np.where(y <= 0, x, low)
        high = np.where(y >= 0, x, high)

        # 2. Propose the point at which the secant crosses zero.
        with np.errstate(all="ignore"):
            if own_slope is not None:
                slope = own_slope
            elif iteration > 0:
                slope = (y - previous_y) / (x - previous_x)
            secant = x - y / slope
        if iteration < STEPS_THAT_MAY_TRY_AN_END:
            secant = np.minimum(np.maximum(secant, low), high)
        usable = (slope > 0) & (secant >= low) & (secant <= high)

        # 3. A short step means convergence only if its slope was measured close by.
        step_is_short = np.abs(secant - x) <= tolerance
        slope_is_local = np.abs(x - previous_x) ** 2 <= tolerance
        converged = usable & step_is_short & slope_is_local
        if own_slope is not None:  # the error that a step leaves is about its square
            converged = usable & ((secant - x) ** 2 <= tolerance / NEWTON_MARGIN)

        # 4. Bisect where the proposal is unusable, goes nowhere, or has had enough chances.
        bisection_is_due = iteration > PATIENCE and iteration % 2 == 0
        stalled = ~converged & ((secant == x) | bisection_is_due)
        next_x = np.where(usable & ~stalled, secant, (low + high) / 2)
        root[rows] = next_x

        # 5. Go on with the problems that are left.
        still_open = ~converged & (high - low > tolerance) & (next_x != x)
        previous_x, previous_y, x = x, y, next_x
        if not still_open.all():
            rows, x = rows[still_open], x[still_open]
            low, high = low[still_open], high[still_open]
            previous_x, previous_y = previous_x[still_open], previous_y[still_open]
    return root


def find_support(f: RowFunction, grid: Array, values: Array, drop: float) -> tuple[Array, Array]:
    """A range that holds all the points at which each log density is within ``drop`` of its peak.

    The range is read from a coarse grid. If it spans only a few of the grid's intervals, a finer
    grid is laid over it, and it is read again.

    Parameters
    ----------
    f
        The log densities, called as ``f(x, rows)`` with x of shape (rows, points).
    grid : array of shape (points,)
        The coarse grid, ascending, which all problems share. No range goes beyond it.
    values : array of shape (problems, points)
        f on that grid.
    drop
        How far below its peak a log density is negligible.

    Returns
    -------
    low, high : arrays of shape (problems,)
    """
    rows = np.arange(len(values))
    low, high = np.empty(len(rows)), np.empty(len(rows))
    x = np.broadcast_to(grid, values.shape)
    for _ in range(MAX_ZOOMS):
        inside = values >= values.max(axis=1, keepdims=True) - drop
        last_point = x.shape[1] - 1
        first_inside = inside.argmax(axis=1)
        last_inside = last_point - inside[:, ::-1].argmax(axis=1)

        # The true ends lie between grid points, so take in one more point on each side.
        first = np.maximum(first_inside - 1, 0)
        last = np.minimum(last_inside + 1, last_point)
        each = np.arange(len(x))
        low[rows], high[rows] = x[each, first], x[each, last]

        rows = rows[last - first < LEAST_INTERVALS]
        if not len(rows):
            break
        x = np.linspace(low[rows], high[rows], ZOOM_POINTS, axis=1)
        values = f(x, rows)
    return low, high


class Tables:
    """Piecewise linear functions, one for each row of a table.

    Parameters
    ----------
    x : array of shape (tables, knots)
        Ascending along each row. Where a value is repeated, the function there takes the first of
        its values of y, as a quantile function does.
    y : array of shape (tables, knots)
        The functions' values at those knots.
    """

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y

    def __call__(self, at: Array, rows: Array) -> Array:
        """Interpolate. A function is constant beyond the ends of its table.

        Parameters
        ----------
        at : array of shape (rows, points)
            Where to evaluate.
        rows : array of shape (rows,)
            The table to use for each row of ``at``.

        Returns
        -------
        array of shape (rows, points)
        """
        right = self._right_knots(at, rows)
        left = right - 1
        x_left, y_left = self.x.take(left), self.y.take(left)
        width = np.maximum(self.x.take(right) - x_left, 1e-200)  # repeated knots have none
        fraction = np.clip((at - x_left) / width, 0, 1)
        return y_left + fraction * (self.y.take(right) - y_left)

    def _right_knots(self, at: Array, rows: Array) -> Array:
        """The right end of the interval that holds each point, as an index of the flat table."""
        tables, knots = self.x.shape
        if tables == 1:
            return np.clip(np.searchsorted(self.x[0], at), 1, knots - 1)

        # A binary search of every row at once. The answer is among `remaining` knots from `right`.
        second_knot = rows[:, None] * knots + 1
        right, remaining = np.broadcast_to(second_knot, at.shape), knots - 1
        while remaining > 1:
            half = remaining // 2
            in_upper_half = self.x.take(right + (half - 1)) < at
            right = right + half * in_upper_half
            remaining -= half
        return right
