"""One importance sample for the posteriors of many similar data sets, such as a plan's trials.

Every log likelihood is linear in the counts. So once the cells are known at some values of θ, one
product of matrices weights those values for every data set. That is hundreds of times as quick as a
sample for each, and rougher: it suits a share of many trials, but not one study's answer.
"""

from typing import NamedTuple

import numpy as np

from bayesrecap.bayes.proposal import Proposal, inverse_root
from bayesrecap.numerics.optimize import curvature, maximize
from bayesrecap.numerics.special import Array
from bayesrecap.problem.curve import conditional_form
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.theta import dimension, log_prior_at, starting_point

_COMPONENTS = 25  # of the proposal, each at the mode of one data set
_WIDENING = 1.4  # of each, so that they reach the posteriors in between
_POINTS_PER_PARAMETER = 1500
_POINTS_AT_ONCE = 200


class SharedSample(NamedTuple):
    """Values of the free θ, their logit p0, and a row of log weights for each data set.

    The weights of a row sum to that data set's evidence, under the prior 1/N.
    """

    free: Array
    odds: Array
    log_weight: Array


def shared_sample(problem: Problem, rng: np.random.Generator) -> SharedSample:
    scheme, counts = problem.scheme, problem.counts.astype(float)
    picked = counts[rng.integers(len(counts), size=_COMPONENTS)]
    log_likelihood = conditional_objective(scheme, picked)

    def log_density(free: Array, rows: Array) -> Array:
        log_prior = log_prior_at(scheme, problem.priors, free)
        return log_likelihood(free, rows) + log_prior

    modes, _, _ = maximize(log_density, np.tile(starting_point(scheme), (_COMPONENTS, 1)), 0.05)
    roots = _WIDENING * inverse_root(curvature(log_density, modes))
    proposal = Proposal(modes, roots, np.ones(_COMPONENTS))
    each = np.full(_COMPONENTS, _POINTS_PER_PARAMETER * dimension(scheme) // _COMPONENTS)
    free = proposal.draw(each, rng)

    with np.errstate(all="ignore"):
        pieces = np.array_split(free, len(free) // _POINTS_AT_ONCE)
        table = np.concatenate([conditional_form(scheme, piece) for piece in pieces])
        log_ratio = log_prior_at(scheme, problem.priors, free) - proposal.log_density(free, each)
    is_usable = np.isfinite(table).all(axis=1) & np.isfinite(log_ratio)
    free, table, log_ratio = free[is_usable], table[is_usable], log_ratio[is_usable]
    return SharedSample(free, table[:, -1], counts @ table[:, :-1].T + log_ratio)
