"""Standard errors from the expected information."""

from functools import partial

import numpy as np
from scipy.special import expit

from bayesrecap.frequentist.ridge import conditional_height
from bayesrecap.numerics.climb import curvature
from bayesrecap.numerics.logistic import solve_weighted
from bayesrecap.numerics.special import NUMPY, Array, softplus
from bayesrecap.schemes.base import Regression, Scheme
from bayesrecap.schemes.curve import conditional_form, curve_of
from bayesrecap.schemes.theta import dimension, theta_at

_EDGE = 16.0  # stands in for the free value of a probability of 0 or 1
_STEP = 1e-3


def off_edge(free: Array) -> Array:
    """Free values, with those at an end of their range moved just inside it."""
    return np.where(np.abs(free) < 50, free, np.sign(free) * _EDGE)


def standard_error(
    scheme: Scheme, population: Array, free: Array, counts: Array | None = None, once: bool = False
) -> Array:
    """The large-sample standard error of the estimate of N, at these values of N and θ.

    Var = N·p0/(1 − p0) + N/(1 − p0)³ · gᵀI⁻¹g, where g is the gradient of p0 and I is the expected
    information about θ in one caught animal. A scheme used only ``once`` is not tabulated. Where
    nothing can be expected, as after trap deaths, the observed information in ``counts`` serves.
    """
    free, size = off_edge(free), dimension(scheme)
    if not len(free):
        return np.empty(0)
    if scheme._can_simulate and (scheme._binomials or scheme._regression):
        return np.sqrt(population * _binomial_variance(scheme, free))
    if size == 1 and scheme.is_table and not once:
        curve = curve_of(scheme)
        form, slopes = curve(free[:, 0]), curve.slope(free)
        expected_slopes = np.exp(form[:, None, :-1]) * slopes[..., :-1]
    else:
        moves = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        points, up, down = free[:, None] + moves, np.s_[:, 1 : size + 1], np.s_[:, size + 1 :]
        forms = conditional_form(scheme, points)
        form, slopes = forms[:, 0], (forms[up] - forms[down]) / (2 * _STEP)
        if scheme._can_simulate:
            expected = scheme.expected(theta_at(scheme, points))
            expected_slopes = (expected[up] - expected[down]) / (2 * _STEP)
    if scheme._can_simulate:
        # The expected score is zero at every θ. Its derivative gives I from first derivatives.
        information = np.einsum("baj,bcj->bac", expected_slopes, slopes[..., :-1])
    else:
        assert counts is not None
        information = curvature(partial(conditional_height, scheme, counts), free)
        information /= scheme.caught(counts)[:, None, None]
    scale = np.sqrt(np.abs(np.einsum("baa->ba", information))) + 1e-150
    scale[scale < 1e-4 * scale.max(axis=1, keepdims=True)] = np.inf  # held at an end of its range
    inverse = np.linalg.pinv(information / scale[:, :, None] / scale[:, None, :], rcond=1e-13)
    gradient, z = slopes[..., -1] / scale, form[:, -1]
    spread = np.einsum("ba,bac,bc->b", gradient, inverse, gradient)
    chance = population * np.exp(z)
    if scheme._has_kinds:
        animals, log_unseen = scheme._kinds(theta_at(scheme, free), NUMPY)
        chance = (np.exp(log_unseen) / np.expm1(log_unseen) ** 2) @ animals
    with np.errstate(invalid="ignore"):
        return np.sqrt(chance + population * np.exp(z) * expit(z) * spread)


def _binomial_variance(scheme: Scheme, free: Array) -> Array:
    """The variance over N for a product of binomials, whose derivatives have closed forms.

    It is 1/((1 − p0)/p0 − gᵀJ⁻¹g), where g is the gradient of log p0 and J is the information about
    θ in one animal, caught or not. Under Mt this is Darroch's (1958) variance.
    """
    size, plain = free.shape[1], scheme._binomials
    form = Regression(plain, np.eye(size), np.zeros(size)) if plain else scheme._regression
    assert form is not None
    logit, each = free @ form.design.T + form.offset, form.binomials
    p, log_unseen = expit(logit), -softplus(logit) @ each.unseen
    unseen, seen = np.exp(log_unseen), -np.expm1(log_unseen)
    trials = scheme.expected(theta_at(scheme, free)) @ (each.hits + each.misses)
    trials = seen[:, None] * trials + unseen[:, None] * each.unseen
    gradient = (p * each.unseen) @ form.design
    spread = np.vecdot(gradient, solve_weighted(form.design, trials * p * expit(-logit), gradient))
    with np.errstate(divide="ignore"):
        return unseen / np.maximum(seen - unseen * spread, 0)
