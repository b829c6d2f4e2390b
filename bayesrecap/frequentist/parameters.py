"""The parameters other than N at a frequentist estimate, with their large-sample intervals."""

import numpy as np

from bayesrecap.numerics.optimize import curvature
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.parameters import range_of
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem
from bayesrecap.results.quantity import Quantity, quantity, unlabelled
from bayesrecap.results.uncertainty import Drawn, Wald
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import Density
from bayesrecap.schemes.theta import on_link_scale, split, theta_at

_EDGE = 30.0  # a free value that stands for an end of a parameter's range
_LEAST_INFORMATION = 1e-3  # below which a parameter is at such an end, or is not determined
_POINTS_LOG2 = 10


def quantities_at(problem: Problem, free: Array, has_limits: bool) -> list[Quantity]:
    """Each parameter, each derived quantity and ``p_unseen``, at one free θ.

    A parameter's interval is Wald's on the scale of its logit or log, from the observed information
    of the conditional likelihood. One at an end of its range has none. The others' intervals are
    quantiles over evenly spread values of θ from that same normal distribution.
    """
    scheme, size = problem.scheme, len(free)
    covariance = _covariance(problem, free) if has_limits else np.full((size, size), np.nan)
    centres = on_link_scale(scheme, free)
    axes = (on_link_scale(scheme, np.eye(size)) - on_link_scale(scheme, np.zeros(size))).T
    variances = np.einsum("ia,ab,ib->i", axes, np.nan_to_num(covariance), axes)
    is_undetermined = (axes != 0) @ np.isnan(covariance.diagonal())
    errors = np.where(is_undetermined, np.nan, np.sqrt(variances))
    quantities = []
    for (parameter, centre), (_, error) in zip(
        split(scheme, centres), split(scheme, errors), strict=True
    ):
        own = range_of(parameter.prior)
        with np.errstate(all="ignore"):
            slope = (own.value(centre + 1e-5) - own.value(centre - 1e-5)) / 2e-5
        se = error if own.link == "identity" else error * slope
        coords = {parameter.dim: parameter.labels} if parameter.dim else {}
        limits = Wald(np.array(centre), np.array(error), own.link)
        quantities.append(quantity(parameter.name, own.value(centre), limits, se=se, coords=coords))
    return quantities + _derived(
        scheme, np.nan_to_num(free, nan=np.nan, posinf=_EDGE, neginf=-_EDGE), covariance
    )


def _covariance(problem: Problem, free: Array) -> Array:
    """The inverse of the observed information, with NaN for what it does not determine."""
    log_likelihood = conditional_objective(problem.scheme, problem.counts)
    with np.errstate(all="ignore"):
        (information,) = curvature(log_likelihood, np.clip(free, -_EDGE, _EDGE)[None])
    is_known = information.diagonal() > _LEAST_INFORMATION
    covariance, block = np.full(information.shape, np.nan), np.ix_(is_known, is_known)
    known = information[block]
    if is_known.any() and np.isfinite(known).all() and np.linalg.eigvalsh(known).min() > 0:
        covariance[block] = np.linalg.inv(known)
    return covariance


def _derived(scheme: Scheme, free: Array, covariance: Array) -> list[Quantity]:
    def values_at(free: Array) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            theta = theta_at(scheme, free)
            values = scheme.derived(theta, NUMPY)
            if isinstance(scheme.abundance_rule, Density):  # whose p0 is of a vast region
                return values
            return {**values, "p_unseen": np.exp(scheme.log_unseen(theta, NUMPY))}

    estimates, is_known = values_at(free), np.isfinite(covariance.diagonal())
    spread = values_at(_spread(free, covariance, is_known)) if estimates and is_known.any() else {}
    quantities = []
    for name, estimate in estimates.items():
        coords, limits, se = unlabelled(name, np.shape(estimate)), None, np.array(np.nan)
        if name in spread:
            draws = np.broadcast_to(spread[name], (2**_POINTS_LOG2, *np.shape(estimate)))
            limits, se = Drawn(np.array(draws)), draws.std(axis=0)
        quantities.append(quantity(name, estimate, limits, se=se, coords=coords))
    return quantities


def _spread(free: Array, covariance: Array, is_known: Array) -> Array:
    """Evenly spread normal values of θ. What is not determined stays where it is."""
    from scipy.stats import qmc

    points = np.tile(free, (2**_POINTS_LOG2, 1))
    normal = qmc.MultivariateNormalQMC(
        free[is_known], cov_root=np.linalg.cholesky(covariance[np.ix_(is_known, is_known)]).T, rng=0
    )
    points[:, is_known] = normal.random(len(points))
    return points
