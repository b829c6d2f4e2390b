"""Large-sample variances of a self-marking study's numbers, by the delta method.

They give the MLE's standard errors, rank a plan's designs, and say when an estimate is weak.
"""

import numpy as np

from bayesrecap.numerics.differences import around, slopes
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import Turnover
from bayesrecap.schemes.theta import theta_at

_STEP = 0.01  # of numerical derivatives, on the free scale
_LEAST_INFORMATION = 1e-9  # relative to a parameter's own, so that every matrix has an inverse


def covariance_at(scheme: Scheme, free: Array) -> Array:
    """The inverse of the expected information about the free θ, in one animal that is caught."""
    shares = scheme.expected(theta_at(scheme, around(free, _STEP)))
    scores = slopes(shares, _STEP, axis=1) / np.sqrt(shares[:, :1] + 1e-300)
    information = scores @ scores.transpose(0, 2, 1)
    scale = np.sqrt(np.einsum("baa->ba", information)) + 1e-75
    scales = scale[:, :, None] * scale[:, None, :]
    ridge = _LEAST_INFORMATION * np.eye(free.shape[1])
    return np.linalg.inv(information / scales + ridge) / scales


def log_gradients(scheme: Scheme, free: Array) -> dict[str, Array]:
    """Of N, and of any N_start and N_end, for a given catch, along each axis of the free θ."""
    theta = theta_at(scheme, around(free, _STEP))
    missed = 1 / np.expm1(-scheme.log_unseen(theta, NUMPY))  # for each animal caught
    numbers = {"N": 1 + missed}
    if isinstance(rule := scheme.abundance_rule, Turnover):
        expected = rule.expected(theta, 1, missed, NUMPY)
        numbers |= {name: expected[name] for name in ("N_start", "N_end")}
    return {name: slopes(np.log(x + 1e-300), _STEP, axis=1) for name, x in numbers.items()}


def variance_along(gradient: Array, covariance: Array) -> Array:
    """gᵀVg, the delta method's variance, for each data set."""
    return np.einsum("ba,bac,bc->b", gradient, covariance, gradient)
