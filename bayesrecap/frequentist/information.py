"""The standard error of the estimate of N, from the expected information."""

import numpy as np
from scipy.special import expit

from bayesrecap.numerics import differences
from bayesrecap.numerics.logistic import solve_weighted
from bayesrecap.numerics.optimize import curvature
from bayesrecap.numerics.special import NUMPY, Array, softplus
from bayesrecap.problem.curve import conditional_form
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import Binomials, PerAnimal, Regression, ThroughTime
from bayesrecap.schemes.theta import theta_at

_AT_AN_END = 50  # a free value beyond this is a probability of 0 or 1,
_EDGE = 16.0  # for which this stands in
_STEP = 1e-3  # of numerical derivatives
_NO_INFORMATION = 1e-4  # relative to the best-known parameter, in standard errors


def off_edge(free: Array) -> Array:
    """Free values, with those at an end of their range moved just inside it."""
    return np.where(np.abs(free) < _AT_AN_END, free, np.sign(free) * _EDGE)


def standard_error(
    problem: Problem, population: Array, free: Array, *, tabulate: bool = True
) -> Array:
    """The large-sample standard error of the estimate of N, at these values of N and θ.

    Var = N·p0/(1 − p0) + N/(1 − p0)³ · gᵀI⁻¹g (Sanathanan 1972), where g is the gradient of p0 and
    I is the information about θ in one caught animal. The first term is the chance of who is
    caught, and the second the error in θ. It does not pay to ``tabulate`` a scheme for one use.
    """
    scheme, free = problem.scheme, off_edge(free)
    if not len(free):
        return np.empty(0)
    if scheme.can_simulate and scheme.likelihood_form is not None:
        return np.sqrt(population * _binomial_variance(scheme, free))
    z, z_gradient, information = _information(problem, free, tabulate)
    from_capture = population * np.exp(z)
    if isinstance(rule := scheme.abundance_rule, PerAnimal):
        log_unseen = rule.log_unseen(theta_at(scheme, free), NUMPY)
        from_capture = (np.exp(log_unseen) / np.expm1(log_unseen) ** 2) @ rule.animals
    with np.errstate(invalid="ignore"):
        from_theta = population * np.exp(z) * expit(z) * _variance_along(z_gradient, information)
        return np.sqrt(from_capture + from_theta)


def _information(problem: Problem, free: Array, tabulate: bool) -> tuple[Array, Array, Array]:
    """z = logit p0, its gradient, and the information about θ in one caught animal.

    The expected score is zero at every θ, and its derivative gives the information from first
    derivatives alone. Where nothing can be expected, as after trap deaths, the observed serves.
    So it does for open populations, as in other programs.
    """
    scheme = problem.scheme
    can_expect = scheme.can_simulate and not isinstance(scheme.abundance_rule, ThroughTime)
    if tabulate and scheme.is_table and (curve := problem.curve) is not None:
        values, slopes = curve(free[:, 0]), curve.slope(free)
        expected_slopes = np.exp(values[:, None, :-1]) * slopes[..., :-1]
    else:
        points = differences.around(free, _STEP)
        nearby = conditional_form(scheme, points)
        values, slopes = nearby[:, 0], differences.slopes(nearby, _STEP, axis=1)
        if can_expect:
            expected = scheme.expected(theta_at(scheme, points))
            expected_slopes = differences.slopes(expected, _STEP, axis=1)
    if can_expect:
        information = np.einsum("baj,bcj->bac", expected_slopes, slopes[..., :-1])
    else:
        information = curvature(conditional_objective(scheme, problem.counts), free)
        information /= problem.caught[:, None, None]
    return values[:, -1], slopes[..., -1], information


def _variance_along(gradient: Array, information: Array) -> Array:
    """gᵀI⁻¹g. A parameter with no information is at an end of its range, and is held there."""
    scale = np.sqrt(np.abs(np.einsum("baa->ba", information))) + 1e-150
    scale[scale < _NO_INFORMATION * scale.max(axis=1, keepdims=True)] = np.inf
    inverse = np.linalg.pinv(information / scale[:, :, None] / scale[:, None, :], rcond=1e-13)
    return np.einsum("ba,bac,bc->b", gradient / scale, inverse, gradient / scale)


def _binomial_variance(scheme: Scheme, free: Array) -> Array:
    """The variance over N for a product of binomials, whose derivatives have closed forms.

    It is 1/((1 − p0)/p0 − gᵀJ⁻¹g), where g is the gradient of log p0 and J is the information about
    θ in one animal, caught or not. Under Mt this is Darroch's (1958) variance.
    """
    size, form = free.shape[1], scheme.likelihood_form
    if isinstance(form, Binomials):
        form = Regression(form, np.eye(size), np.zeros(size))
    assert form is not None
    logit, binomials = free @ form.design.T + form.offset, form.binomials
    p, log_unseen = expit(logit), -softplus(logit) @ binomials.unseen
    unseen, seen = np.exp(log_unseen), -np.expm1(log_unseen)
    trials_if_seen = scheme.expected(theta_at(scheme, free)) @ (binomials.hits + binomials.misses)
    trials = seen[:, None] * trials_if_seen + unseen[:, None] * binomials.unseen
    gradient = (p * binomials.unseen) @ form.design
    solved = solve_weighted(form.design, trials * p * expit(-logit), gradient)
    with np.errstate(divide="ignore"):
        return unseen / np.maximum(seen - unseen * np.vecdot(gradient, solved), 0)
