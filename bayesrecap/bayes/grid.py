"""The posterior of a one-parameter scheme that has no `Curve`, on a plain grid.

This assumes nothing of the scheme: p0 may rise and fall, and the posterior may have many peaks.
"""

import numpy as np

from bayesrecap.bayes.exact import NEGLIGIBLE
from bayesrecap.bayes.importance import Weighted, log_posterior
from bayesrecap.numerics.search import find_support
from bayesrecap.numerics.special import Array
from bayesrecap.problem.curve import KNOTS
from bayesrecap.problem.problem import Problem

_FAR = np.geomspace(KNOTS[-1], 1e9, 800)[1:]
_COARSE = np.concatenate([-_FAR[::-1], KNOTS, _FAR])
_NODES = 8192
_ENDLESS_ODDS = 15  # log odds of being missed that stand for an infinite N


def grid_sample(problem: Problem) -> tuple[Weighted, bool]:
    """The grid's points with their weights, and whether the posterior is improper."""

    def evaluate(free: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            log_density, odds = log_posterior(problem, free[..., None])
        return np.where(np.isfinite(log_density + odds), log_density, -np.inf), odds

    coarse, coarse_odds = evaluate(_COARSE)
    (low,), (high,) = find_support(lambda x, _: evaluate(x)[0], _COARSE, coarse[None], NEGLIGIBLE)
    free = np.union1d(np.linspace(low, high, _NODES), _COARSE[(low < _COARSE) & (high > _COARSE)])
    log_density, odds = evaluate(free)
    weight = np.exp(log_density - log_density.max()) * np.gradient(free)
    has_weight = weight > 0
    sample = Weighted(free[has_weight, None], odds[has_weight], weight[has_weight] / weight.sum())

    furthest = np.where(np.isfinite(coarse), coarse_odds, -np.inf).argmax()
    has_mass_there = coarse[furthest] > coarse.max() - NEGLIGIBLE / 3
    belief = problem.priors["N"]
    can_diverge = belief.r > 0 and belief.log_c == 0
    return sample, bool(can_diverge and has_mass_there and coarse_odds[furthest] > _ENDLESS_ODDS)
