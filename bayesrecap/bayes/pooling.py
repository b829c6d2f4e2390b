"""An importance proposal for logits that are pooled by a spread which is itself unknown.

Their posterior narrows where the spread is small, and no one curve fits that. Given the
spreads it is close to normal, so the proposal has a component for each likely set of them.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from bayesrecap.numerics.optimize import BOUND, Objective
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import LogitNormal
from bayesrecap.priors.pooled import Pooled, coarse_spreads
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.theta import dimension, split

_NODES_IN_EACH = 5  # of the spreads that components are made for
_MIDDLE_SPREAD = 0.7
_LEVEL_SD = 1.7  # of the normal curve that stands for the standard logistic
_NEGLIGIBLE = 4  # a fall in log mass, at which a component is left out
_MOST_COMPONENTS = 24


def pooled_in(problem: Problem) -> dict[str, Array]:
    """Where each pooled parameter lies in the free θ."""
    places = split(problem.scheme, np.arange(dimension(problem.scheme)))
    return {x.name: own for x, own in places if isinstance(problem.priors[x.name], Pooled)}


def with_fixed_spreads(problem: Problem) -> Problem:
    """The problem with a middling spread for each, whose posterior has a plain peak."""
    fixed = dict.fromkeys(pooled_in(problem), LogitNormal(0, _LEVEL_SD, spread=_MIDDLE_SPREAD))
    return replace(problem, priors={**problem.priors, **fixed})


def at_each_spread(
    problem: Problem, log_density: Objective, mode: Array, precision: Array
) -> tuple[Array, Array, Array]:
    """The centres, precisions and log masses, from the log density of `with_fixed_spreads`.

    The likelihood is taken as normal about its peak, so another spread only changes the prior's
    part of the precision. That can fail along a ridge, so each centre is judged by the true
    density.
    """
    spreads, log_chances = coarse_spreads(_NODES_IN_EACH)
    departures = []  # for each parameter, the matrix that takes the mean from its logits
    for places in pooled_in(problem).values():
        departures.append(np.zeros(precision.shape))
        departures[-1][np.ix_(places, places)] = np.eye(len(places)) - 1 / len(places)
    choices = np.array(list(product(range(len(spreads)), repeat=len(departures))))
    changes = np.tensordot(spreads[choices] ** -2 - _MIDDLE_SPREAD**-2, departures, axes=1)
    values, vectors = np.linalg.eigh(precision + changes)
    is_concave = values.min(axis=1) > 0
    values = np.where(is_concave[:, None], values, 1)
    precisions = vectors * values[:, None] @ vectors.swapaxes(1, 2)
    centres = np.linalg.solve(precisions, precision @ mode[:, None])[..., 0]

    with np.errstate(all="ignore"):
        at_centres = log_density(centres.clip(-BOUND, BOUND)[None], np.zeros(1, dtype=int))[0]
    at_centres -= np.einsum("ki,kij,kj->k", centres, changes, centres) / 2
    log_mass = at_centres - np.log(values).sum(axis=1) / 2
    log_mass += log_chances[choices].sum(axis=1) - np.log(spreads[choices]) @ np.trace(
        departures, 0, 1, 2
    )
    log_mass[~is_concave | np.isnan(log_mass) | (np.abs(centres).max(axis=1) > BOUND)] = -np.inf
    kept = np.argsort(-log_mass)[:_MOST_COMPONENTS]
    kept = kept[log_mass[kept] >= log_mass.max() - _NEGLIGIBLE]
    return centres[kept], precisions[kept], np.nan_to_num(log_mass[kept] - log_mass.max())
