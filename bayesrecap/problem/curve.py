"""A one-parameter scheme, tabulated once so that any number of data sets can share the work."""

from functools import lru_cache
from math import factorial

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, log1mexp, logsumexp
from bayesrecap.problem.likelihood import animals_per_count
from bayesrecap.schemes.audit import sums_to_one
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import theta_at

KNOTS = np.arange(-64 * 16, 64 * 16 + 1) / 16
"""Free values that span all that a probability or a positive number can usefully be."""

_DEGREE = 7  # with those knots, the spline is as accurate as the values that it joins
_COARSE = 4  # knots to a step of the grid for global searches
_LARGEST_LOGIT = 700  # beyond which exp overflows
_SPAN = 9  # logit p0 must pass ± this, so that the curve's ends stand for N = n and N = ∞
_SIGNATURE = np.array([[-1.3], [0.7]])  # free values by which a scheme is known again
_TOLERANCE = 1e-4  # of the spline, between its knots


def conditional_form(scheme: Scheme, free: Array) -> Array:
    """The log cells given capture, then z = logit(p0), on the last axis.

    The counts times the first part is the log likelihood conditional on the number caught.
    """
    theta = theta_at(scheme, free)
    cells, log_unseen = scheme.log_cells(theta, NUMPY), scheme.log_unseen(theta, NUMPY)
    if scheme.is_table:
        log_unseen = np.where(sums_to_one(cells, log_unseen), log_unseen, np.nan)
    log_seen = log1mexp(log_unseen)[..., None]
    cells = cells - log_seen * animals_per_count(scheme)
    if scheme.is_table and cells.shape[-1] > 1:
        # A cell that holds nearly every animal is known precisely only through the others.
        holds_most = cells > -0.5
        others = np.minimum(logsumexp(np.where(holds_most, -np.inf, cells)), 0)
        cells = np.where(holds_most, log1mexp(others)[..., None], cells)
    return np.concatenate([cells, log_unseen[..., None] - log_seen], axis=-1)


class Curve:
    """`conditional_form` as a smooth function of the one free parameter.

    Attributes
    ----------
    grid
        Coarse free values for global searches, in order of rising p0.
    table
        The values on that grid.
    """

    def __init__(self, knots: Array, values: Array) -> None:
        from scipy.interpolate import PPoly, make_interp_spline  # which is slow to import

        spline = make_interp_spline(knots, values, k=_DEGREE)
        # As polynomial pieces it is several times as quick to evaluate.
        terms = [spline(knots[:-1], power) / factorial(power) for power in range(_DEGREE, -1, -1)]
        self._spline = PPoly(np.array(terms), knots)
        self._slope = self._spline.derivative()
        rising = 1 if values[-1, -1] > values[0, -1] else -1
        self.grid, self.table = knots[::rising][::_COARSE], values[::rising][::_COARSE]

    def __call__(self, free: Array) -> Array:
        return self._spline(free)

    def slope(self, free: Array) -> Array:
        """The derivative in the free parameter."""
        return self._slope(free)


def curve_of(scheme: Scheme) -> Curve | None:
    """The scheme's curve, or None if the scheme is not as the engines that use one assume.

    They assume that p0 moves steadily from 0 to 1, and that the spline is accurate.
    """
    with np.errstate(all="ignore"):
        # Schemes that compare equal may still differ, in an attribute that is not a field.
        signature = scheme.log_likelihood_parts(theta_at(scheme, _SIGNATURE), _weights(scheme))
    try:
        return _remembered(scheme, np.array(signature).tobytes())
    except TypeError:  # it holds something unhashable
        return _checked_curve(scheme)


def _weights(scheme: Scheme) -> Array:
    return np.sqrt(np.arange(2, len(scheme.cells) + 2))


@lru_cache(maxsize=64)
def _remembered(scheme: Scheme, signature: bytes) -> Curve | None:
    return _checked_curve(scheme)


def _checked_curve(scheme: Scheme) -> Curve | None:
    with np.errstate(all="ignore"):
        blocks = np.array_split(KNOTS[:, None], 16)
        values = np.concatenate([conditional_form(scheme, block) for block in blocks])
    is_usable = np.isfinite(values).all(axis=1) & (np.abs(values[:, -1]) < _LARGEST_LOGIT)
    if is_usable.sum() <= _DEGREE:
        return None
    run = np.cumsum(~is_usable)
    in_longest_run = is_usable & (run == np.bincount(run[is_usable]).argmax())
    is_beyond_a_gap = is_usable & ~in_longest_run  # which is harmless only if it is all rounding
    knots, z = KNOTS[in_longest_run], values[in_longest_run, -1]
    is_monotone = (np.diff(z) >= 0).all() or (np.diff(z) <= 0).all()
    spans_all = z.min() < -_SPAN and z.max() > _SPAN and len(knots) > _DEGREE
    if not (is_monotone and spans_all) or (np.abs(values[is_beyond_a_gap, -1]) < _SPAN).any():
        return None
    curve = Curve(knots, values[in_longest_run])
    between = ((knots[1:] + knots[:-1]) / 2)[np.abs(z[1:]) < _SPAN][::_COARSE]
    error = np.abs(curve(between) - conditional_form(scheme, between[:, None]))
    return curve if len(between) and error.max() < _TOLERANCE else None
