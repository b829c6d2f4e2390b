"""A one-parameter scheme, tabulated once so that any number of data sets can share the work."""

from functools import lru_cache
from math import factorial

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from bayesrecap.numerics.special import NUMPY, Array, log1mexp, logsumexp
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import theta_at

_DEGREE = 7  # with knots 1/16 apart, the spline is as accurate as the values that it joins
_KNOTS = np.arange(-64 * 16, 64 * 16 + 1) / 16


def conditional_form(scheme: Scheme, free: Array) -> Array:
    """The log cells given capture, then z = logit(p0), on the last axis.

    The counts times the first part is the log likelihood conditional on the number caught.
    """
    theta = theta_at(scheme, free)
    cells = scheme.log_cells(theta, NUMPY)
    log_unseen = scheme.log_unseen(theta, NUMPY)
    log_unseen = np.where(scheme._sums_up(cells, log_unseen), log_unseen, np.nan)
    log_seen = log1mexp(log_unseen)[..., None]
    cells = cells - log_seen * scheme._animals_per_count
    if scheme.is_table and cells.shape[-1] > 1:
        # A cell that holds nearly every animal is known precisely only through the others.
        most = cells > -0.5
        others = np.minimum(logsumexp(np.where(most, -np.inf, cells)), 0)
        cells = np.where(most, log1mexp(others)[..., None], cells)
    return np.concatenate([cells, log_unseen[..., None] - log_seen], axis=-1)


class Curve:
    """`conditional_form` as a smooth function of the one free parameter.

    ``grid`` is a coarse grid for global searches, ordered by rising p0, and ``table`` holds the
    values on it.
    """

    def __init__(self, scheme: Scheme) -> None:
        with np.errstate(all="ignore"):
            blocks = np.array_split(_KNOTS[:, None], 16)
            values = np.concatenate([conditional_form(scheme, block) for block in blocks])
        usable = np.isfinite(values).all(axis=1) & (np.abs(values[:, -1]) < 700)
        run = np.cumsum(~usable)  # the longest unbroken run; beyond a gap all is rounding
        usable &= run == np.bincount(run[usable]).argmax()
        knots, values = _KNOTS[usable], values[usable]
        spline = make_interp_spline(knots, values, k=_DEGREE)
        powers = range(_DEGREE, -1, -1)
        self._spline = PPoly(
            np.array([spline(knots[:-1], m) / factorial(m) for m in powers]), knots
        )
        self._slope = self._spline.derivative()
        order = 1 if values[-1, -1] > values[0, -1] else -1
        self.grid, self.table = knots[::order][::4], values[::order][::4]

    def __call__(self, free: Array) -> Array:
        return self._spline(free)

    def slope(self, free: Array) -> Array:
        return self._slope(free)


_cached = lru_cache(maxsize=64)(Curve)


def curve_of(scheme: Scheme) -> Curve:
    """The scheme's curve; kept for next time if the scheme is frozen, and so cannot change."""
    frozen = getattr(getattr(scheme, "__dataclass_params__", None), "frozen", False)
    try:
        return _cached(scheme) if frozen else Curve(scheme)
    except TypeError:  # it holds something unhashable
        return Curve(scheme)
