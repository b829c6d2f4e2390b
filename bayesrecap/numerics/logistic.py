"""Many logistic regressions with one design, by Newton's method."""

import numpy as np
from scipy.special import expit

from bayesrecap.numerics.special import Array


def solve_weighted(design: Array, weight: Array, target: Array) -> Array:
    """For each row of weights W, the x with designᵀ W design x = target; 0 where W says nothing."""
    information = (design.T * weight[:, None]) @ design
    diagonal = np.einsum("bii->bi", information)  # a view
    diagonal += 1e-14 * diagonal + 1e-100
    return np.linalg.solve(information, target[..., None])[..., 0]


def fit_logistic(hits: Array, misses: Array, design: Array, offset: Array) -> Array:
    """For each row of binomial counts, the x that best fits logit p = offset + design @ x.

    A coefficient whose best value is infinite stops where nothing more can be gained.
    """
    trials = hits + misses
    weight = (hits + 0.5) * (misses + 0.5) / (trials + 1) * (trials > 0)
    rough = np.log((hits + 0.5) / (misses + 0.5)) - offset
    x = solve_weighted(design, weight, (weight * rough) @ design)
    going, least = np.ones(len(x), dtype=bool), 1e-13 * (1 + hits.sum(axis=1))
    for _ in range(500):
        logit = x @ design.T + offset
        p, q = expit(logit), expit(-logit)
        pull = hits * q - misses * p
        step = solve_weighted(design, trials * p * q + 1e-15 * weight, pull @ design)
        change = step @ design.T
        # A step shortened by log(1 + δ)/δ, for a largest change δ in a logit, is sure to gain.
        size = np.abs(change).max(axis=1) + 1e-300
        x += step * (going * np.log1p(size) / size)[:, None]
        going &= np.vecdot(change, pull) > least
        if not going.any():
            break
    return x
