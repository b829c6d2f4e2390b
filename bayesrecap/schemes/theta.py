"""The parameters θ in their three forms, and the likelihood and prior at them.

People read *values*. Searches and samplers move one *free* vector, whose entries may be any real
numbers. A scheme is handed a `Theta`, which holds each probability in logs.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, Tensor, keep_temporaries
from bayesrecap.priors.population import Reciprocal
from bayesrecap.schemes.base import Parameter, Scheme, Theta


def dimension(scheme: Scheme) -> int:
    """The length of θ as one vector."""
    return sum(parameter.size for parameter in scheme.parameters)


def is_simple(scheme: Scheme) -> bool:
    """Whether one parameter or a binomial form makes every search and integral one-dimensional."""
    return scheme._binomials is not None or dimension(scheme) == 1


def _split(scheme: Scheme, free: Array) -> list[tuple[Parameter, Array]]:
    parts, start = [], 0
    for p in scheme.parameters:
        parts.append((p, free[..., start : start + p.size] if p.dim else free[..., start]))
        start += p.size
    return parts


def theta_at(scheme: Scheme, free: Array) -> Theta:
    """θ as a scheme takes it, from free vectors on the last axis."""
    return {p.name: p.prior._argument(part) for p, part in _split(scheme, free)}


def values_at(scheme: Scheme, free: Array) -> dict[str, Array]:
    """θ as people read it, from free vectors on the last axis."""
    return {p.name: p.prior._value(part) for p, part in _split(scheme, free)}


def starting_point(scheme: Scheme) -> Array:
    """A free vector in the middle of the default priors."""
    return np.concatenate([np.full(p.size, p.prior._middle) for p in scheme.parameters])


def weigh_at(scheme: Scheme, free: Array, counts: Array) -> tuple[Array, Array]:
    """`Scheme._weigh` at free vectors of shape (data sets, points, θ), in small blocks."""
    keep_temporaries()
    step = max(2**15 // scheme._work, 1 if scheme._work > 2**14 else 8)
    across = max(step // free.shape[1], 1)
    found = np.empty((2, *free.shape[:2]))
    for i in range(0, len(free), across):
        for j in range(0, free.shape[1], step):
            block = np.s_[i : i + across, j : j + step]
            theta = theta_at(scheme, free[block])
            found[0][block], found[1][block] = scheme._weigh(theta, counts[i : i + across, None])
    return found[0], found[1]


def log_prior_at(scheme: Scheme, priors: Mapping[str, Any], free: Array) -> Array:
    """The log prior density of free vectors on the last axis."""
    parts = [(priors[p.name], x if p.dim else x[..., None]) for p, x in _split(scheme, free)]
    return np.sum([prior._log_density(part) for prior, part in parts], axis=0)


def theta_drawn(scheme: Scheme, draws: Mapping[str, Array]) -> Theta:
    """θ as a scheme takes it, from random draws, which rounding may have put on an edge."""
    return theta_from(scheme, {p.name: p.prior._inside(draws[p.name]) for p in scheme.parameters})


def theta_from(scheme: Scheme, values: Mapping[str, Tensor], xp: Any = NUMPY) -> Theta:
    """θ as a scheme takes it, from the parameters' own values."""
    return {p.name: p.prior._wrap(values[p.name], xp) for p in scheme.parameters}


def default_priors(scheme: Scheme) -> dict[str, Any]:
    return {"N": Reciprocal(), **{p.name: p.prior for p in scheme.parameters}}


def spare_counts(scheme: Scheme) -> int:
    """The degrees of freedom that are left for testing fit, once N and θ are estimated."""
    return max(scheme._free_counts - dimension(scheme), 0)
