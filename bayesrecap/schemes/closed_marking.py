"""Wileyto's cell probabilities: a closed population, the same stations throughout, lasting marks.

The paper's closed forms cancel to nothing near p = 1, where a posterior with few recaptures lives.
The integrand under `SelfMarking` is positive, so quadrature keeps full precision.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrecap.numerics.special import Array, Tensor, log1mexp_of_tiny
from bayesrecap.priors.ranges import Chance

_LEAST_HAZARD = 1e-200
"""Added to −log u, so that the chance of being marked is never 0 and has a logarithm."""

Quadrature = tuple[Array, Array, Array]
"""Nodes w on (0, 1), 1 − w, and log weights."""


@cache
def tanh_sinh(marking_rate: float, is_precise: bool) -> Quadrature:
    """The trapezoid rule in x, where w = expit(π sinh x).

    Its nodes crowd towards both ends, to within exp(−depth) of them. The faster animals are marked,
    the more sharply u^a falls, so the closer and deeper the nodes must be. Draws need six digits of
    a cell, where integration and the jackknife need them all.
    """
    log_marking_rate = math.log1p(marking_rate)
    if is_precise:
        step = 1 / (7 + 2 * log_marking_rate)
        depth = 45 + log_marking_rate
    else:
        step = 1 / (2 + log_marking_rate)
        depth = 20 + log_marking_rate

    x_limit = math.asinh(depth / math.pi)
    x = np.arange(-x_limit, x_limit, step)
    w = expit(math.pi * np.sinh(x))
    one_minus_w = expit(-math.pi * np.sinh(x))
    weight = step * math.pi * np.cosh(x) * w * one_minus_w  # the step times dw/dx
    return w, one_minus_w, np.log(weight)


def log_trapped(
    p: Chance,
    attractiveness: Tensor,
    ratios: Sequence[float],
    ends: Array,
    quadrature: Quadrature,
    xp: Any,
) -> Tensor:
    """log π, of shape (..., check, combination). ``ends`` run from 0, through each check, to 1."""
    # The last three axes of each array are the check, the combination of colours and the node.
    if not isinstance(attractiveness, float):
        attractiveness = attractiveness[..., None, None, None]

    # The cumulative hazard of being trapped is −log u, which grows in proportion to time.
    total_hazard = -p.log[..., None, None, None]
    if len(ends) == 2:  # one check
        hazard_before = 0.0
        hazard_during = total_hazard
        log_caught = p.log1m[..., None, None, None]
    else:
        hazard_before = total_hazard * ends[:-1, None, None]
        hazard_during = total_hazard * np.diff(ends)[:, None, None]
        log_caught = xp.log1mexp(-hazard_during)

    # Of the animals that are free at the start of an interval, these shares escape and do not.
    escaped = xp.exp(-hazard_during)
    caught = xp.exp(log_caught)

    # Substitute u = exp(−hazard_before) · (1 − caught · w), with w from 0 to 1. Then −log u is
    # written without a subtraction, so that it keeps its digits at both ends.
    w, one_minus_w, log_weight = quadrature
    hazard_within = xp.log1p(caught * w / (escaped + caught * one_minus_w))
    hazard = hazard_before + hazard_within + _LEAST_HAZARD
    log_terms = log_weight + log_caught - hazard_before  # the weights times |du/dw|

    # Each colour doubles the combinations: first those without it, then those with it.
    for ratio in ratios:
        log_unmarked = -ratio * attractiveness * hazard  # log u^a
        log_marked = log1mexp_of_tiny(log_unmarked, xp)
        log_terms = xp.concatenate([log_terms + log_unmarked, log_terms + log_marked], axis=-2)
    return xp.logsumexp(log_terms, axis=-1)
