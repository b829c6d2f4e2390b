"""The integrals of `bayesrecap.schemes.heterogeneity` for many θ, without logarithms.

With the odds o_j = exp(α_j + ε), a miss has the chance 1/(1 + o_j), so a term of I(f, k, d) is

    weight · exp(k ε) / Π_(j ≤ d) (1 + o_j)

Products are several times as quick as the sums of logs that the general formula takes. They can
overflow, so that formula still serves for any θ that is far out.
"""

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.schemes.heterogeneity import log_integrals, quadrature, sum_over_nodes
from bayesrecap.schemes.theta import Theta

FEWEST_POINTS = 16
"""For fewer θ than this, the loops here cost more than the logarithms do."""

LARGEST_EXPONENT, LEAST_INTEGRAL = 350, 1e-130
"""While k·ε is below the first, a term that is lost because its product overflows is below 1e-156.
That is nothing beside an integral above the second."""


def quick_log_integrals(
    kind: str | None,
    theta: Theta,
    alpha: Array,
    beta: Array | None,
    groups: Array,
    occasions: int,
) -> tuple[Array, Array]:
    """`log_integrals` in NumPy."""
    if kind in (None, "beta") or alpha.size < FEWEST_POINTS * occasions:
        return log_integrals(kind, theta, alpha, beta, groups, occasions, NUMPY)
    epsilon, log_weight = quadrature(kind, theta, alpha, occasions, NUMPY)
    shapes = [x.shape[:-1] for x in (epsilon, log_weight, alpha)]
    batch = np.broadcast_shapes(*shapes, () if beta is None else beta.shape)

    def by_point(values: Tensor) -> Array:
        """With the batch as one axis, which comes last so that each product is a long loop."""
        whole = np.broadcast_to(values, (*batch, values.shape[-1]))
        return np.ascontiguousarray(whole.reshape(-1, values.shape[-1]).T)

    epsilon, log_weight, alpha = map(by_point, (epsilon, log_weight, alpha))
    beta = None if beta is None else by_point(beta[..., None])
    with np.errstate(all="ignore"):
        integrals, unseen, seen = _integrals(epsilon, log_weight, alpha, beta, groups)
        log_integral, log_unseen = np.log(integrals.T), -np.log1p(seen / unseen)

    is_safe = epsilon[-1] * groups[1].max(initial=0) < LARGEST_EXPONENT
    is_safe &= np.minimum(unseen, seen) > LEAST_INTEGRAL
    is_safe &= integrals.min(axis=0, initial=np.inf) > LEAST_INTEGRAL
    if (far := ~is_safe).any():
        beta = None if beta is None else beta[0, far]
        log_integral[far], log_unseen[far] = sum_over_nodes(
            epsilon.T[far], log_weight.T[far], alpha.T[far], beta, groups, occasions, NUMPY
        )
    return log_integral.reshape(*batch, groups.shape[1]), log_unseen.reshape(batch)


def _integrals(
    epsilon: Array, log_weight: Array, alpha: Array, beta: Array | None, groups: Array
) -> tuple[Array, Array, Array]:
    """I for each group (rows), p0 and 1 − p0. Every array has a column for each θ."""
    own_odds, odds_by_occasion = np.exp(epsilon), np.exp(alpha)

    # Follow the unmarked animals. After occasion j, `uncaught[j]` is weight · Π (1 − p).
    uncaught, so_far = np.empty((len(alpha), *epsilon.shape)), np.exp(log_weight)
    for j, odds in enumerate(odds_by_occasion):
        so_far = np.divide(so_far, 1 + odds * own_odds, out=uncaught[j])
    unseen = so_far.sum(axis=0)
    first_caught = np.einsum("jnp,np->jp", uncaught, own_odds)  # times the odds of occasion j
    seen = np.einsum("jp,jp->p", first_caught, odds_by_occasion)

    first, captures, last = groups
    powers = [np.ones_like(own_odds)]  # exp(k ε)
    for _ in range(captures.max(initial=0)):
        powers.append(powers[-1] * own_odds)

    integrals = np.empty((groups.shape[1], epsilon.shape[1]))
    for end in np.unique(last):
        if beta is None:
            missed = dict.fromkeys(first, uncaught[end])
        else:
            missed = _missed_if_marked(uncaught, odds_by_occasion * np.exp(beta), own_odds, end)
        for group in np.flatnonzero(last == end):
            integrals[group] = np.einsum("np,np->p", missed[first[group]], powers[captures[group]])
    return integrals, unseen, seen


def _missed_if_marked(
    uncaught: Array, odds_if_marked: Array, own_odds: Array, last: int
) -> dict[int, Array]:
    """weight · Π_(j ≤ last) (1 − p_j), for an animal that is marked on each occasion f."""
    missed, later = {last: uncaught[last]}, 1
    for first in reversed(range(last)):
        later = later * (1 + odds_if_marked[first + 1] * own_odds)
        missed[first] = uncaught[first] / later
    return missed
