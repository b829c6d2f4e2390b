"""The best θ for a given number of missed animals.

Both maximum likelihood estimates and the whole profile lie on this ridge, so each is a search
in one variable. Only the way of finding θ depends on the scheme.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, xlog1py, xlogy

from bayesrecap.numerics.climb import maximise
from bayesrecap.numerics.logistic import fit_logistic
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array, log1mexp, softplus
from bayesrecap.schemes.base import Binomials, Regression, Scheme
from bayesrecap.schemes.curve import Curve, curve_of
from bayesrecap.schemes.theta import dimension, starting_point, weigh_at


class Point(NamedTuple):
    """Σ x_j log π_j + missed · log p0 at its maximum, with log p0 and the free θ there."""

    height: Array
    log_unseen: Array
    free: Array


Ridge = Callable[[Array, Array], Point]
"""Called with the number missed, and the data set that each such number belongs to."""


def ridge_of(scheme: Scheme, counts: Array) -> Ridge:
    if scheme._binomials is not None:
        return partial(_binomial, scheme._binomials, counts)
    if dimension(scheme) == 1:
        curve = curve_of(scheme)
        return partial(_along_curve, curve, counts, scheme.caught(counts))
    if scheme._regression is not None:
        return partial(_logistic, scheme._regression, counts)
    return Climber(scheme, counts)


def rounding(caught: Array) -> Array:
    """Differences in log likelihood that are too small to mean anything."""
    return 1e-12 + 1e-13 * caught


def _outcomes(form: Binomials, counts: Array, missed: Array) -> tuple[Array, Array]:
    return counts @ form.hits, counts @ form.misses + missed[:, None] * form.unseen


def _binomial(form: Binomials, counts: Array, missed: Array, rows: Array) -> Point:
    hits, misses = _outcomes(form, counts[rows], missed)
    p = hits / np.maximum(hits + misses, 1e-300)
    height = (xlogy(hits, p) + xlog1py(misses, -np.minimum(p, 1 - 1e-16))).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        free = np.where(hits > 0, np.log(hits) - np.log(misses), -np.inf)
    return Point(height, -(softplus(np.minimum(free, 700)) * form.unseen).sum(axis=1), free)


def _logistic(form: Regression, counts: Array, missed: Array, rows: Array) -> Point:
    hits, misses = _outcomes(form.binomials, counts[rows], missed)
    free = fit_logistic(hits, misses, form.design, form.offset)
    logit = free @ form.design.T + form.offset
    cost = softplus(logit)
    height = -np.vecdot(hits, softplus(-logit)) - np.vecdot(misses, cost)
    return Point(height, -cost @ form.binomials.unseen, free)


def _refine(curve: Curve, nearest: Array, slope: Callable[[Array, Array], Array]) -> Array:
    """The peak next to each given node of the curve's grid, to machine precision."""
    start = curve.grid[nearest]
    low, high = np.clip([start - 0.25, start + 0.25], curve.grid.min(), curve.grid.max())
    rows = np.arange(len(start))
    aside = np.where(start + 0.05 < high, 0.05, -0.05)
    here = slope(start, rows)
    bend = (here - slope(start + aside, rows)) / aside
    with np.errstate(all="ignore"):
        start = np.where(bend > 0, start + here / bend, start)
    return find_root(lambda u, rows: -slope(u, rows), low, high, start, bend, 1e-11)


def _along_curve(curve: Curve, counts: Array, caught: Array, missed: Array, rows: Array) -> Point:
    x, n = counts[rows], caught[rows]
    z = curve.table[:, -1]
    table = np.column_stack([curve.table[:, :-1], -softplus(-z), -softplus(z)])
    nearest = (np.column_stack([x, missed, n]) @ table.T).argmax(axis=1)

    def slope(u: Array, i: Array) -> Array:
        z, change = curve(u)[:, -1], curve.slope(u)
        pull = missed[i] * expit(-z) - n[i] * expit(z)
        return np.einsum("ij,ij->i", x[i], change[:, :-1]) + pull * change[:, -1]

    free = _refine(curve, nearest, slope)
    form = curve(free)
    log_unseen = -softplus(-form[:, -1])
    height = (x * form[:, :-1]).sum(axis=1) + missed * log_unseen - n * softplus(form[:, -1])
    return Point(height, log_unseen, free[:, None])


def conditional_peak(scheme: Scheme, counts: Array) -> tuple[Array, Array]:
    """A one-parameter scheme's conditional MLE: the number missed, and the free θ.

    The jackknife multiplies this function's error by n, so it solves the score equation itself.
    """
    curve, caught = curve_of(scheme), scheme.caught(counts)
    scan = counts @ curve.table[:, :-1].T
    noise = rounding(caught)
    best = scan.argmax(axis=1)
    top = scan[np.arange(len(scan)), best]
    # A peak at p0 = 0 must not hide a higher one inside, which the grid only samples.
    low = top <= scan[:, 0] + noise
    rising = scan[low] > np.minimum.accumulate(scan[low], axis=1) + noise[low, None]
    best[low] = np.where(rising, scan[low], -np.inf).argmax(axis=1)
    rows = np.flatnonzero((best > 0) & (scan[:, -1] < top - noise))
    x, free = counts[rows], np.full(len(counts), curve.grid[0])
    free[rows] = _refine(
        curve, best[rows], lambda u, i: np.einsum("ij,ij->i", x[i], curve.slope(u)[:, :-1])
    )
    form = curve(free)
    height = (counts * form[:, :-1]).sum(axis=1)
    inside = height > scan[:, 0] + noise
    missed = np.where(inside, caught * np.exp(form[:, -1]), 0.0)
    endless = (scan[:, -1] >= np.maximum(height, top) - noise) & (caught > 0)
    edge = np.copysign(np.inf, curve.grid[-1] - curve.grid[0])
    free = np.select([endless, inside], [edge, free], -edge)
    return np.where(endless, np.inf, missed), free[:, None]


def conditional_height(scheme: Scheme, counts: Array, free: Array, rows: Array) -> Array:
    """The log likelihood given capture, at free vectors of shape (rows, points, θ)."""
    total, log_unseen = weigh_at(scheme, free, counts[rows])
    return total - scheme.caught(counts[rows])[:, None] * log1mexp(np.minimum(log_unseen, -1e-300))


def conditional_climb(scheme: Scheme, counts: Array) -> tuple[Array, Array, Array]:
    """Any scheme's conditional MLE, as `maximise` gives it: the free θ comes first."""
    start = np.tile(starting_point(scheme), (len(counts), 1))
    height = partial(conditional_height, scheme, counts)
    return maximise(height, start, 100 * rounding(scheme.caught(counts)))


class Climber:
    """Any scheme's ridge, by quasi-Newton steps from the nearest point already found."""

    def __init__(self, scheme: Scheme, counts: Array) -> None:
        self.scheme, self.counts = scheme, counts
        self.found: list[dict[float, tuple[Array, Array]]] = [{} for _ in counts]

    def peak(self) -> tuple[Array, Array]:
        """The conditional MLE's number missed and free θ, from which later climbs start."""
        free, _, inverse = conditional_climb(self.scheme, self.counts)
        log_unseen = weigh_at(self.scheme, free[:, None], self.counts)[1][:, 0]
        missed = self.scheme.caught(self.counts) / np.expm1(np.clip(-log_unseen, 1e-200, 600))
        for found, place, *state in zip(self.found, np.log1p(missed), free, inverse, strict=True):
            found[place] = (state[0], state[1])
        return missed, free

    def __call__(self, missed: Array, rows: Array) -> Point:
        if not len(rows):
            return Point(missed, missed, np.empty((0, dimension(self.scheme))))
        counts, places = self.counts[rows], np.log1p(missed).tolist()

        def height(free: Array, i: Array) -> Array:
            total, log_unseen = weigh_at(self.scheme, free, counts[i])
            return total + missed[i, None] * log_unseen

        start, inverse = np.tile(starting_point(self.scheme), (len(rows), 1)), None
        if all(self.found[row] for row in rows):
            near = [
                min(self.found[row].items(), key=lambda item: abs(item[0] - place))[1]
                for place, row in zip(places, rows, strict=True)
            ]
            start, inverse = (np.array(part) for part in zip(*near, strict=True))
        free, top, inverse = maximise(
            height, start, 10 * rounding(self.scheme.caught(counts)), inverse
        )
        for place, row, *state in zip(places, rows, free, inverse, strict=True):
            self.found[row][place] = (state[0], state[1])
        return Point(top, weigh_at(self.scheme, free[:, None], counts)[1][:, 0], free)
