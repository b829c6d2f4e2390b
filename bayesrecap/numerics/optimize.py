"""Maximising many smooth functions of a few variables at once.

The functions are log likelihoods or log densities, one for each problem in a batch, and their
variables are logits and logarithms. They are called together as ``f(points, rows)``: ``points`` has
the shape (problems, points, variables), ``rows`` says which problems those are, and the result has
the shape (problems, points).

SciPy's optimisers take one problem and one point at a time, and for likelihoods this cheap the
overhead of the calls is most of the cost. Here one call evaluates every point of a finite
difference for every unfinished problem, which is faster even for a single problem.

"Curvature" is minus the second derivative, so that it is positive at a maximum. For a log
likelihood it is the observed information.

References
----------
Nocedal, J. and Wright, S. J. (2006). Numerical Optimization, second edition. Springer. Chapter 6
has the BFGS method, and chapter 8 finite differences.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from bayesrecap.numerics.newton import BOUND, Derivatives, Quadratic, newton
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread

Objective = Callable[[Array, Array], Array]

MAX_ITERATIONS = 400
"""Only a safeguard. A problem that reaches it returns the best point so far."""

DIFFERENCE_STEP = 1e-4
"""About the fourth root of a float's precision, which suits second differences as well as first."""

IMPOSSIBLE = -1e200
"""Replaces a value that is not finite. It loses every comparison, yet can be subtracted."""

LONGEST_STEP = 2
"""The most that a full step changes any variable. A logistic curve is not quadratic for longer."""

LEAST_CURVATURE = 1e-6
"""Added to each curvature, so that a variable with no effect does not divide by zero."""

STEP_MULTIPLES = np.array([4, 2, 1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4])
"""What a line search tries, all in one call, since calls cost more than points do."""

USUAL_GAIN, GAIN_MARGIN = 0.45, 0.25
"""A full step to the top of a parabola gains half of what the gradient predicts. It is taken
without a line search if the share that it gains is within this margin of the usual one."""

STALL_FACTOR = 100
"""A step has stalled if it gains less than the tolerance divided by this."""

NUMBERS_AT_ONCE = 2**23
"""In the points of one call for a curvature, which grow as the cube of the variables."""

TIE = 1e-7
"""Two searches that end closer in value than this may have found one peak."""

FLAT_CURVATURE, FAR_OUT = 0.01, 3
"""A variable may be on a plateau if its curvature is below the first, which is a standard error
above 10, and its size is above the second, which is a probability within 0.05 of 0 or 1."""

RESTART_VALUES = np.array([-6.0, -4, -3, -2, -1, 0, 1, 2, 4])
"""Where such a variable is tried instead: probabilities from 0.002 to 0.98."""


@dataclass(frozen=True)
class Differentiable:
    """An objective that also gives its derivatives. ``is_log`` is as for `newton`."""

    values: Objective
    derivatives: Derivatives
    is_log: Array

    def __call__(self, points: Array, rows: Array) -> Array:
        return self.values(points, rows)


class _Derivatives(NamedTuple):
    """For each problem: f, its gradient, and its curvature along each axis."""

    value: Array
    gradient: Array
    axis_curvature: Array


def maximize(
    f: Objective, start: Array, tolerance: Array | float = 1e-9, inverse: Array | None = None
) -> tuple[Array, Array, Array]:
    """A local maximum of each function, by the BFGS method with numerical gradients.

    Functions that are `Differentiable` get Newton's method instead, which needs far fewer calls.

    Parameters
    ----------
    f
        The functions, called as ``f(points, rows)``. A value that is not finite is avoided.
    start : array of shape (problems, variables)
        Where to begin.
    tolerance
        A search ends when f is predicted to gain less than this. One number, or one for each.
    inverse : array of shape (problems, variables, variables), optional
        The inverse curvature that a similar problem returned, which saves steps.

    Returns
    -------
    x : array of shape (problems, variables)
        Where each maximum lies. A variable whose best value is infinite stops where nothing more
        can be gained, or at `BOUND`.
    value : array of shape (problems,)
        f there.
    inverse : array of shape (problems, variables, variables)
        The method's approximation of the inverse curvature. It is good enough to restart with, but
        not for standard errors: use `curvature` for those. From Newton's method it is NaN.

    Examples
    --------
    >>> peaks = np.array([[1.0, 2.0], [-3.0, 0.5]])
    >>> def f(points, rows):
    ...     return -((points - peaks[rows, None]) ** 2).sum(axis=-1)
    >>> maximize(f, np.zeros((2, 2)))[0].round(3).tolist()
    [[1.0, 2.0], [-3.0, 0.5]]
    """
    return _maximize(f, start, np.arange(len(start)), tolerance, inverse)


def maximize_from_each(
    f: Objective, starts: Array, tolerance: Array | float
) -> tuple[Array, Array, Array]:
    """As `maximize`, with the best of several searches; or of equals, the first.

    ``starts`` has the shape (problems, starts, variables), and those that are NaN are left out.
    """
    is_given = ~np.isnan(starts[..., 0])
    rows, _ = is_given.nonzero()
    tolerance = np.broadcast_to(tolerance, len(starts))[rows]
    x, value, inverse = _maximize(f, starts[is_given], rows, tolerance, None)

    values, search = np.full(is_given.shape, -np.inf), np.zeros(is_given.shape, dtype=int)
    values[is_given], search[is_given] = value, np.arange(len(rows))
    is_highest = values >= values.max(axis=1, keepdims=True) - TIE
    best = search[np.arange(len(starts)), is_highest.argmax(axis=1)]
    return x[best], value[best], inverse[best]


def modes(f: Objective, start: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """As `maximize`, but with the `curvature` near each maximum in place of the inverse."""
    if not isinstance(f, Differentiable):
        x, value, _ = maximize(f, start, tolerance)
        return x, value, curvature(f, x)
    rows = np.arange(len(start))
    x, there = newton(f.derivatives, start, rows, np.full(len(rows), tolerance), f.is_log)
    return x, there.value, there.curvature


@one_thread
def _maximize(
    f: Objective, start: Array, rows: Array, tolerance: Array | float, inverse: Array | None
) -> tuple[Array, Array, Array]:
    tolerance = np.broadcast_to(tolerance, rows.shape)
    x, at_end, inverse = _search(f, start.astype(float), rows, tolerance, inverse)
    value = at_end.value

    stuck, restart = _better_points_off_plateaus(lambda x, i: f(x, rows[i]), x, at_end, tolerance)
    if len(stuck):
        x[stuck], at_end, inverse[stuck] = _search(f, restart, rows[stuck], tolerance[stuck], None)
        value[stuck] = at_end.value
    return x, value, inverse


def curvature(f: Objective, x: Array, step: float = 2e-3) -> Array:
    """Minus the matrix of second derivatives of each function; if unknown, `by_differences`."""
    if isinstance(f, Differentiable):
        with np.errstate(all="ignore"):
            return f.derivatives(x, np.arange(len(x))).curvature
    return by_differences(f, x, step).curvature


def by_differences(f: Objective, x: Array, step: float = 2e-3) -> Quadratic:
    """The value, gradient and curvature of each function, by central differences.

    With H the curvature, a move v has the second difference D(v) = f(x + v) + f(x − v) − 2 f(x),
    which is close to −vᵀHv. So moves of length h along the axes i and j give

        H_ij = [D(h e_i) + D(h e_j) − D(h e_i + h e_j)] / (2h²)

    Parameters
    ----------
    f
        The functions, called as ``f(points, rows)``.
    x : array of shape (problems, variables)
        One point for each.
    step
        h. The default is long enough for rounding errors not to matter when f is large.

    Returns
    -------
    Quadratic
    """
    problems, variables = x.shape
    i, j, moves = _moves(variables)
    blocks = np.array_split(moves, 1 + problems * moves.size // NUMBERS_AT_ONCE)
    values = np.hstack([f(x[:, None] + step * block, np.arange(problems)) for block in blocks])
    centre, above, below = values[:, :1], values[:, 1::2], values[:, 2::2]

    gradient = (above - below)[:, :variables] / (2 * step)
    differences = above + below - 2 * centre
    along_axis, along_both = differences[:, :variables], differences[:, variables:]
    upper_triangle = (along_axis[:, i] + along_axis[:, j] - along_both) / (2 * step**2)

    matrix = np.empty((problems, variables, variables))
    matrix[:, i, j] = matrix[:, j, i] = upper_triangle
    return Quadratic(centre[:, 0], gradient, matrix)


@cache
def _moves(variables: int) -> tuple[Array, Array, Array]:
    """Each pair of axes i ≤ j. The moves are none, and then ± each axis and each pair's sum."""
    axes = np.eye(variables, dtype=np.int8)  # small, since they are kept
    i, j = np.triu_indices(variables)
    forward = np.vstack([axes, axes[i] + axes[j]])
    both_ways = np.stack([forward, -forward], axis=1).reshape(-1, variables)
    return i, j, np.vstack([np.zeros_like(axes[0]), both_ways])


def positive_inverse(curvatures: Array) -> Array:
    """The inverse of each matrix, with a direction that is flat or convex taken as nearly flat."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvatures))
    scaled = vectors / np.maximum(values, LEAST_CURVATURE)[..., None, :]
    return scaled @ vectors.swapaxes(-1, -2)


def _search(
    f: Objective, x: Array, rows: Array, tolerance: Array, inverse: Array | None
) -> tuple[Array, _Derivatives, Array]:
    """A maximum, the derivatives and the inverse curvature, by the quicker method that applies."""
    if not isinstance(f, Differentiable):
        return _bfgs(f, x, rows, tolerance, inverse)
    x, (value, gradient, curvatures) = newton(f.derivatives, x, rows, tolerance, f.is_log)
    at_end = _Derivatives(value, gradient, curvatures.diagonal(axis1=1, axis2=2))
    return x, at_end, np.full_like(curvatures, np.nan)


def _bfgs(
    f: Objective, x: Array, rows: Array, tolerance: Array, inverse: Array | None
) -> tuple[Array, _Derivatives, Array]:
    """Move ``x``, in place, to a maximum. Also return the derivatives and inverse curvature."""
    value, gradient, axis_curvature = current = _derivatives(f, x, rows)
    just_reset = np.full(len(x), inverse is None)
    inverse = _diagonal_inverse(gradient, axis_curvature) if inverse is None else inverse.copy()
    active = np.arange(len(x))  # the problems that are not yet solved

    for _ in range(MAX_ITERATIONS):
        # 1. Propose the quasi-Newton step.
        active_gradient = gradient[active]
        step = np.einsum("bij,bj->bi", inverse[active], active_gradient)

        # 2. Stop where neither that step nor one along each axis is predicted to gain anything.
        #    The second does not depend on the approximate inverse, which may be poor.
        predicted_gain = (step * active_gradient).sum(axis=1)
        diagonal = _diagonal_inverse(active_gradient, axis_curvature[active])
        predicted_gain_by_axis = np.einsum("bi,bii->b", active_gradient**2, diagonal)
        unsolved = np.maximum(predicted_gain, predicted_gain_by_axis) > tolerance[active]
        active, step = active[unsolved], step[unsolved]
        if not len(active):
            break

        # 3. Decide how far to go.
        new_x, new = _line_search(f, x[active], rows[active], step, value[active], gradient[active])
        improved = new.value > value[active] + tolerance[active] / STALL_FACTOR

        # 4. Where that gained nothing, forget the inverse and try once more before giving up.
        retry = active[~improved & ~just_reset[active]]
        inverse[retry] = _diagonal_inverse(gradient[retry], axis_curvature[retry])
        just_reset[retry] = True

        # 5. Elsewhere, move, and learn about the curvature from the change in the gradient.
        moved = active[improved]
        new_x, new_gradient = new_x[improved], new.gradient[improved]
        inverse[moved] = _bfgs_update(
            inverse[moved], move=new_x - x[moved], gradient_fall=gradient[moved] - new_gradient
        )
        just_reset[moved] = False
        x[moved] = new_x
        value[moved] = new.value[improved]
        gradient[moved] = new_gradient
        axis_curvature[moved] = new.axis_curvature[improved]

        active = np.concatenate([moved, retry])
    return x, current, inverse


def _line_search(
    f: Objective, x: Array, rows: Array, step: Array, value: Array, gradient: Array
) -> tuple[Array, _Derivatives]:
    """The next points and their derivatives: the full step, or else its best multiple."""
    largest_change = np.abs(step).max(axis=1, keepdims=True)
    step = step / np.maximum(largest_change / LONGEST_STEP, 1)
    new_x = np.clip(x + step, -BOUND, BOUND)
    new = _derivatives(f, new_x, rows)

    predicted_gain = np.maximum((step * gradient).sum(axis=1), 1e-300)  # never 0
    share_gained = (new.value - value) / predicted_gain
    as_expected = np.abs(share_gained - USUAL_GAIN) < GAIN_MARGIN
    redo = np.flatnonzero(~as_expected)
    if len(redo):
        candidates = x[redo, None] + STEP_MULTIPLES[:, None] * step[redo, None]
        candidates = np.clip(candidates, -BOUND, BOUND)
        best = _evaluate(f, candidates, rows[redo]).argmax(axis=1)
        new_x[redo] = candidates[np.arange(len(redo)), best]
        at_best = _derivatives(f, new_x[redo], rows[redo])
        new.value[redo], new.gradient[redo], new.axis_curvature[redo] = at_best
    return new_x, new


def _bfgs_update(inverse: Array, move: Array, gradient_fall: Array) -> Array:
    """The inverse curvature B after a move s, over which the gradient fell by y.

        B ← (I − ρ s yᵀ) B (I − ρ y sᵀ) + ρ s sᵀ,  with ρ = 1/(yᵀs)

    This is Nocedal and Wright's equation 6.17. Where yᵀs is not positive, f was not concave along
    the move, and ρ = 0 leaves B as it was.
    """
    concavity = (move * gradient_fall).sum(axis=1)
    smallest = 1e-100  # so that ρ² cannot overflow
    rho = np.where(concavity > smallest, 1 / np.maximum(concavity, smallest), 0)
    rho_s = rho[:, None, None] * move[:, :, None]
    projection = np.eye(move.shape[1]) - rho_s * gradient_fall[:, None]
    return projection @ inverse @ projection.transpose(0, 2, 1) + rho_s * move[:, None]


def _diagonal_inverse(gradient: Array, axis_curvature: Array) -> Array:
    """A first guess at the inverse curvature, which treats each variable by itself.

    The gradient's term keeps a step below `LONGEST_STEP` where f is nearly a straight line.
    """
    damped = np.abs(axis_curvature) + np.abs(gradient) / LONGEST_STEP + LEAST_CURVATURE
    return np.eye(gradient.shape[1]) / damped[:, None]


def _better_points_off_plateaus(
    f: Objective, x: Array, at_end: _Derivatives, tolerance: Array
) -> tuple[Array, Array]:
    """The problems that ended on a plateau below a better point, and that point for each.

    A logit that has run far out has no gradient left to bring it back, even if the other variables
    have since moved so that it should come back. Each such variable is tried at moderate values.
    """
    on_plateau = (np.abs(at_end.axis_curvature) < FLAT_CURVATURE) & (np.abs(x) > FAR_OUT)
    rows, variable = np.nonzero(on_plateau)  # a problem appears once for each such variable
    if not len(rows):
        return rows, x[rows]
    candidates = np.repeat(x[rows, None], len(RESTART_VALUES), axis=1)
    candidates[np.arange(len(rows)), :, variable] = RESTART_VALUES
    values = _evaluate(f, candidates, rows)
    best_value, best_candidate = values.max(axis=1), values.argmax(axis=1)

    # For each problem keep only the variable that did best, and only if it beat the end point.
    best_first = np.argsort(-best_value, kind="stable")
    _, first_of_each_problem = np.unique(rows[best_first], return_index=True)
    kept = best_first[first_of_each_problem]
    to_beat = (at_end.value + tolerance)[rows[kept]]
    kept = kept[best_value[kept] > to_beat]
    return rows[kept], candidates[kept, best_candidate[kept]]


def _derivatives(f: Objective, x: Array, rows: Array) -> _Derivatives:
    """Central differences along each axis, from a single call of f."""
    variables = x.shape[1]
    axes = np.eye(variables)
    moves = DIFFERENCE_STEP * np.vstack([np.zeros(variables), axes, -axes])
    values = _evaluate(f, x[:, None] + moves, rows)
    centre, above, below = values[:, :1], values[:, 1 : 1 + variables], values[:, 1 + variables :]

    # A variable is held still beside an impossible point, or if it would leave the bounds.
    both_possible = np.minimum(above, below) > IMPOSSIBLE
    gradient = np.where(both_possible, (above - below) / (2 * DIFFERENCE_STEP), 0)
    leaving_bounds = (np.abs(x) >= BOUND) & (gradient * x > 0)
    gradient = np.where(leaving_bounds, 0, gradient)

    axis_curvature = (2 * centre - above - below) / DIFFERENCE_STEP**2
    return _Derivatives(centre[:, 0], gradient, axis_curvature)


def _evaluate(f: Objective, points: Array, rows: Array) -> Array:
    """f at points that may be far from any sensible value, with no warning and nothing infinite."""
    with np.errstate(all="ignore"):
        values = f(points, rows)
    return np.where(np.isfinite(values), values, IMPOSSIBLE)
