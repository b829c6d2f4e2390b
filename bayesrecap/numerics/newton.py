"""Maximising many functions at once by Newton's method, when their derivatives are known.

Each step is kept within a trust region, which shrinks when a step loses and grows when it gains.
The region is a box along the principal axes of the curvature. So the directions that are well known
take their whole step even while a flat one is held back, and a search can follow a bent ridge.

References
----------
Nocedal, J. and Wright, S. J. (2006). Numerical Optimization, second edition. Springer. Chapter 4.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrecap.numerics.special import Array

BOUND = 60.0
"""No variable goes beyond ± this. A logit of −60 is a probability of 1e-26, as good as none."""

MAX_ITERATIONS = 200
"""Only a safeguard. A problem that reaches it returns the best point so far."""

FIRST_RADIUS, LARGEST_RADIUS = 1.5, 8
"""Of the trust region. A logistic curve is not quadratic for much longer than the first."""

LEFT_AFTER_OVERSHOOT = 0.3
"""A step that would make a positive number negative leaves at most this share of it."""

LEAST_POSITIVE = 1e-7
"""No positive number falls below this, where its derivatives would be lost in rounding."""

NOISE = 1e-13
"""A curvature below this share of the largest is lost in rounding."""

FLAT = 0.05
"""A curvature below this is a standard error above 4, as on the way to an infinite logit."""

POOR_SHARE, GOOD_SHARE, LEVELLING_SHARE = 0.1, 0.5, 1.05
"""Of the predicted gain. A step gains more than all of it where f levels off exponentially."""

FAIR_TRIAL, HOPE = 6, 100
"""After the first number of steps, a search is given up if it trails another of the same problem by
more than the second number of steps like its next."""

SHORT_STEP = 0.1
"""Over this distance a log likelihood is very nearly quadratic."""

LONG_STEP = 0.4
"""Newton's steps towards an infinite logit never get shorter than about 1."""


class Quadratic(NamedTuple):
    """A function near a point: its value, gradient, and curvature (minus its second derivative)."""

    value: Array
    gradient: Array
    curvature: Array


Derivatives = Callable[[Array, Array], Quadratic]
"""Called as ``f(points, rows)``, with one point for each of the problems in ``rows``."""


def newton(
    f: Derivatives, start: Array, rows: Array, tolerance: Array, is_log: Array
) -> tuple[Array, Quadratic]:
    """A local maximum of each function, and the derivatives there.

    A problem may be in ``rows`` more than once, with different starts.

    The variables that ``is_log`` marks are the logs of positive numbers, such as a standard
    deviation. The steps are taken in those numbers, in which 0 is near and ridges are straight.
    """
    if not len(start):
        return start, Quadratic(np.empty(0), start, np.empty((0, len(is_log), len(is_log))))
    least = np.where(is_log, np.log(LEAST_POSITIVE), -BOUND)
    x = np.maximum(start, least)
    here = _finite(f, x, rows)
    ends, at_ends = x.copy(), Quadratic(*(part.copy() for part in here))

    # From here on, these arrays hold only the searches that are still open.
    searches = np.arange(len(x))
    radius, stretch = np.full(len(x), FIRST_RADIUS), np.ones(len(x))
    for iteration in range(MAX_ITERATIONS):
        # 1. Propose a step.
        unit = np.exp(x * is_log)
        step, length, gain = _step(*_in_units(here, unit, is_log), radius, stretch)
        step = np.where(is_log, _log_of_ratio(1 + step / unit), step)
        new_x = np.minimum(np.maximum(x + step, least), BOUND)

        # 2. A short step's gain is known without a trial, but for terms of the third order.
        is_sure = (length < SHORT_STEP) & (gain * np.maximum(length, gain**0.5) < tolerance)
        is_done = is_sure | (gain <= tolerance) | (iteration == MAX_ITERATIONS - 1)
        if iteration >= FAIR_TRIAL:
            at_ends.value[searches] = here.value
            is_done |= here.value + HOPE * gain < _best_of_each(at_ends.value, rows)[searches]
        if is_done.any():
            ends[searches] = np.where(is_sure[:, None], new_x, x)
            at_ends.value[searches] = here.value + is_sure * gain
            at_ends.gradient[searches], at_ends.curvature[searches] = here[1:]
            (going,) = np.nonzero(~is_done)
            if not len(going):
                break
            here = Quadratic(*(part[going] for part in here))
            searches, x, new_x, tolerance = (a[going] for a in (searches, x, new_x, tolerance))
            radius, stretch, length, gain = (a[going] for a in (radius, stretch, length, gain))

        # 3. Try the others, and move where that gained.
        new = _finite(f, new_x, rows[searches])
        share_gained = (new.value - here.value) / gain
        if (has_lost := share_gained <= 0).any():
            for tried, kept in zip((new_x, *new), (x, *here), strict=True):
                tried[has_lost] = kept[has_lost]
        x, here = new_x, new

        # 4. Trust the next step as far as this one deserved.
        longer = np.minimum(np.maximum(radius, 2 * length), LARGEST_RADIUS)
        radius = np.where(share_gained > GOOD_SHARE, longer, radius)
        radius = np.where(share_gained > POOR_SHARE, radius, length / 3)
        stretch = np.where(share_gained > LEVELLING_SHARE, 2 * stretch, 1)
    return ends, at_ends


def _best_of_each(values: Array, rows: Array) -> Array:
    """For each search, the highest value of any search of the same problem."""
    best = np.full(rows.max() + 1, -np.inf)
    np.maximum.at(best, rows, values)
    return best[rows]


def _log_of_ratio(ratio: Array) -> Array:
    """A step that passes 0 is reflected, since a spread of −σ is the same as one of σ."""
    return np.log(np.maximum(ratio, np.minimum(-ratio, LEFT_AFTER_OVERSHOOT)) + 1e-300)


def _finite(f: Derivatives, x: Array, rows: Array) -> Quadratic:
    """The derivatives, with a point at which any is not finite made flat and never the better."""
    with np.errstate(all="ignore"):
        value, gradient, curvature = there = f(x, rows)
        is_impossible = ~np.isfinite(value + curvature.sum(axis=(1, 2)))
    if is_impossible.any():
        value[is_impossible], gradient[is_impossible], curvature[is_impossible] = -1e200, 0, 0
    return there


def _in_units(here: Quadratic, unit: Array, is_log: Array) -> tuple[Array, Array]:
    """The gradient and curvature in the positive numbers themselves, by the chain rule."""
    curvature = here.curvature.copy()
    np.einsum("bii->bi", curvature)[...] += is_log * here.gradient
    return here.gradient / unit, curvature / (unit[:, None] * unit[:, :, None])


def _step(
    gradient: Array, curvature: Array, radius: Array, stretch: Array
) -> tuple[Array, Array, Array]:
    """The best step in the box, its length along the longest axis, and its predicted gain."""
    bend, axes = np.linalg.eigh(curvature)
    slope = (gradient[:, None] @ axes)[:, 0]
    noise = NOISE * np.abs(bend).max(axis=1, keepdims=True) + 1e-200
    along = slope / np.maximum(bend, noise)
    radius = radius[:, None]
    along = np.minimum(np.maximum(along, -radius), radius)
    gain = np.vecdot(along, slope - bend * along / 2)

    # Towards an infinite logit the likelihood levels off exponentially, and steps are stretched.
    is_levelling = (bend < FLAT) & (np.abs(along) > LONG_STEP)
    if is_levelling.any():
        along = np.where(is_levelling, along * stretch[:, None], along)
        along = np.minimum(np.maximum(along, -radius), radius)
    return (axes @ along[..., None])[..., 0], np.abs(along).max(axis=1), gain
