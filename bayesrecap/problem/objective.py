"""What a search over θ maximises: the log likelihood of the counts, plus terms of the caller's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesrecap.numerics.newton import Quadratic
from bayesrecap.numerics.optimize import Differentiable, Objective, by_differences
from bayesrecap.numerics.special import Array, log1mexp
from bayesrecap.priors.parameters import range_of
from bayesrecap.problem.likelihood import log_likelihood_parts, parts_at
from bayesrecap.schemes.base import BoundScheme, Scheme
from bayesrecap.schemes.forms import PartDerivatives

OfUnseen = Callable[[Array, Array], Array]
"""A term that depends on θ through log p0 alone, called as ``term(log_unseen, rows)``."""

# The five-point rule for a term's first and second derivatives in log(−log p0).
_STEP = 2e-3
_MULTIPLES = np.exp(_STEP * np.arange(-2, 3))
_RULE = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]).T / [12 * _STEP, 12 * _STEP**2]


def objective(
    scheme: Scheme,
    counts: Array,
    of_unseen: OfUnseen,
    log_prior: Callable[[Array], Array] | None = None,
) -> Objective:
    """Σ x_j log π_j + of_unseen(log p0) + log_prior(θ), for each row of counts.

    A single row serves any number of searches.
    It comes with its derivatives if the scheme knows them, and searches are then much quicker.
    """

    def values(free: Array, rows: Array) -> Array:
        if len(counts) == 1:
            total, log_unseen = parts_at(scheme, counts[0], free)
        else:
            total, log_unseen = log_likelihood_parts(scheme, free, counts[rows])
        total += of_unseen(log_unseen, rows)
        return total if log_prior is None else total + log_prior(free)

    parts = scheme.part_derivatives(counts) if isinstance(scheme, BoundScheme) else None
    if parts is None:
        return values
    is_log = [range_of(p.prior).link == "log" for p in scheme.parameters for _ in range(p.size)]
    derivatives = partial(_derivatives, parts, of_unseen, log_prior)
    return Differentiable(values, derivatives, np.array(is_log))


def conditional_objective(scheme: Scheme, counts: Array) -> Objective:
    """The log likelihood given the number caught, Σ x_j log π_j − n·log(1 − p0)."""
    caught = scheme.caught(counts)[:, None]
    return objective(
        scheme, counts, lambda log_unseen, rows: -caught[rows % len(caught)] * log_seen(log_unseen)
    )


def log_seen(log_unseen: Array) -> Array:
    """log(1 − p0), which stays finite where p0 is rounded to 1."""
    return log1mexp(np.minimum(log_unseen, -1e-300))


def _derivatives(
    parts: PartDerivatives,
    of_unseen: OfUnseen,
    log_prior: Callable[[Array], Array] | None,
    free: Array,
    rows: Array,
) -> Quadratic:
    total, unseen = parts(free, rows)
    log_unseen = np.minimum(unseen.value, -1e-300)
    term = of_unseen(log_unseen[:, None] * _MULTIPLES, rows)
    first, second = ((term - term[:, 2:3]) @ _RULE).T

    # The chain rule, through log(−log p0).
    relative = unseen.gradient / log_unseen[:, None]
    value = total.value + term[:, 2]
    gradient = total.gradient + first[:, None] * relative
    curvature = total.curvature + (first / log_unseen)[:, None, None] * unseen.curvature
    curvature += (first - second)[:, None, None] * relative[:, None] * relative[:, :, None]
    if log_prior is None:
        return Quadratic(value, gradient, curvature)
    prior = by_differences(lambda points, _: log_prior(points), free)
    return Quadratic(value + prior.value, gradient + prior.gradient, curvature + prior.curvature)
