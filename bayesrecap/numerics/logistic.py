"""Many logistic regressions with one design, by Newton's method."""

import numpy as np
from scipy.special import expit

from bayesrecap.numerics.special import Array


def fit_logistic(hits: Array, misses: Array, design: Array, offset: Array) -> Array:
    """For each row of binomial counts, the x that best fits logit p = offset + design @ x.

    A coefficient whose best value is infinite stops where nothing more can be gained.
    """
    trials, each = hits + misses, np.arange(design.shape[1])

    def solve(weight: Array, pull: Array) -> Array:
        information = (design.T * weight[:, None]) @ design
        information[:, each, each] = information[:, each, each] * (1 + 1e-14) + 1e-100
        return np.linalg.solve(information, (pull @ design)[..., None])[..., 0]

    weight = (hits + 0.5) * (misses + 0.5) / (trials + 1) * (trials > 0)
    x = solve(weight, weight * (np.log((hits + 0.5) / (misses + 0.5)) - offset))
    going, least = np.ones(len(x), dtype=bool), 1e-13 * (1 + hits.sum(axis=1))
    for _ in range(500):
        logit = x @ design.T + offset
        p, q = expit(logit), expit(-logit)
        pull = hits * q - misses * p
        step = solve(trials * p * q + 1e-15 * weight, pull)
        change = step @ design.T
        # A step shortened by log(1 + δ)/δ, for a largest change δ in a logit, is sure to gain.
        size = np.abs(change).max(axis=1) + 1e-300
        x += step * (going * np.log1p(size) / size)[:, None]
        going &= np.vecdot(change, pull) > least
        if not going.any():
            break
    return x
