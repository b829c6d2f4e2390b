"""Animals that differ in catchability: an effect ε on the logit scale, integrated out.

An animal's chance of capture on occasion j has logit p_j = α_j + ε, plus β once it is marked. Since
p_j = exp(logit p_j) · (1 − p_j), a history with its first capture on f, k captures in all, and its
last occasion at risk d has the probability

    exp(Σ α_j over its captures + (k − 1)·β) · I(f, k, d)

    I(f, k, d) = E[exp(k ε) · Π_(j ≤ d) (1 − p_j)]

Only I needs an integral over ε, so the cost grows with the distinct (f, k, d), never with 2^t.

References
----------
Coull, B. A. and Agresti, A. (1999). The use of mixed logit models to reflect heterogeneity in
capture-recapture studies. Biometrics 55, 294-301. (The logit-normal model.)

Pledger, S. (2000). Unified maximum likelihood estimates for closed capture-recapture models using
mixtures. Biometrics 56, 434-442. (The two-class mixture.)

Dorazio, R. M. and Royle, J. A. (2003). Mixture models for estimating the size of a closed
population when capture rates vary among individuals. Biometrics 59, 351-364. (The beta-binomial.)
"""

import math
from typing import Any

import numpy as np

from bayesrecap.numerics.special import Array, Tensor, log1mexp_of_tiny
from bayesrecap.priors.parameters import Beta, HalfNormal
from bayesrecap.schemes.theta import Parameter, Theta

DISTRIBUTIONS = {
    # ε is normal, with the mean 0 and the standard deviation sigma.
    "logit-normal": (Parameter("sigma", HalfNormal(1.5)),),
    # An animal's p has a beta distribution, and rho is the correlation of two of its occasions.
    "beta": (Parameter("rho", Beta(1, 3)),),
    # ε is gap for this share of the animals, and 0 for the rest.
    "mixture": (Parameter("gap", HalfNormal(3)), Parameter("share", Beta(2, 2))),
}
"""The parameters that each distribution of catchability adds, with their default priors."""

ALIKE = np.zeros(1)
"""The one value of ε when animals do not differ."""

WIDEST = 1e4
"""A larger σ or gap counts as this. Every animal is by then always or never caught, and beyond it
k·ε and the hazards cancel with a rounding error that a search would take for a better fit."""

BAND_VARIANCE = 4
"""A history's probability, as a function of ε, changes over a band about 2 logits either side of
its middle. The quadrature treats that band as a normal curve with this variance."""

SINH_SCALE = 3
"""1.5 times the band's standard deviation. Nodes are spaced about evenly for 1.5 standard
deviations of the integrand on each side of its centre, and ever more widely beyond."""

NODE_REACH = 13
"""The outermost nodes are this many σ from the centre, which leaves room for a centre that is
itself several σ from 0."""

BASE_NODES, NODES_PER_ROOT_OCCASION = 14, 12
"""The integrand of a history over t occasions narrows as 1/√t, so the nodes must grow as √t."""


def log_integrals(
    kind: str | None,
    theta: Theta,
    alpha: Tensor,
    beta: Tensor | None,
    groups: Array,
    occasions: int,
    xp: Any,
) -> tuple[Tensor, Tensor]:
    """log I(f, k, d) for each group of histories, and the log chance of never being caught.

    Parameters
    ----------
    kind
        A key of `DISTRIBUTIONS`, or None if all animals are alike.
    theta
        The parameters, with those of that distribution among them.
    alpha : tensor of shape (..., occasions)
        α_j, the logit of capture on each occasion for an unmarked animal with ε = 0.
    beta : tensor of shape (...), or None
        β, the change in that logit once an animal is marked, if there is one.
    groups : array of shape (3, groups)
        f, k and d for each group. Occasions count from 0.
    occasions
        t.
    xp
        ``NUMPY`` or ``pytensor.tensor``.

    Returns
    -------
    log_integral : tensor of shape (..., groups)
    log_unseen : tensor of shape (...)
    """
    _, captures, last = groups
    if kind == "beta":
        return _beta_binomial(theta, captures, last + 1, occasions, xp)
    epsilon, log_weight = quadrature(kind, theta, alpha, occasions, xp)
    return sum_over_nodes(epsilon, log_weight, alpha, beta, groups, occasions, xp)


def sum_over_nodes(
    epsilon: Tensor,
    log_weight: Tensor,
    alpha: Tensor,
    beta: Tensor | None,
    groups: Array,
    occasions: int,
    xp: Any,
) -> tuple[Tensor, Tensor]:
    """`log_integrals` as weighted sums over some values of ε, which lie along the last axis."""
    _, captures, _ = groups
    logits = alpha[..., :, None] + epsilon[..., None, :]  # (..., occasions, nodes)

    # The hazard of capture is −log(1 − p_j), so Π (1 − p_j) = exp(−Σ hazards).
    hazard_unmarked = xp.softplus(logits)
    hazard = hazard_unmarked
    if beta is not None:
        hazard_marked = xp.softplus(logits + beta[..., None, None])
        hazard = xp.concatenate([hazard_unmarked, hazard_marked], axis=-2)
    total_hazard = at_risk(groups, occasions, has_response=beta is not None) @ hazard
    hazard_if_never_caught = hazard_unmarked.sum(axis=-2)

    if epsilon is ALIKE:  # there is one node, so nothing to sum
        return -total_hazard[..., 0], -hazard_if_never_caught[..., 0]
    log_terms = log_weight[..., None, :] + captures[:, None] * epsilon[..., None, :] - total_hazard
    return xp.logsumexp(log_terms, axis=-1), _log_unseen(hazard_if_never_caught, log_weight, xp)


def at_risk(groups: Array, occasions: int, has_response: bool) -> Array:
    """1 where a group (rows) could be caught on an occasion (columns), and otherwise 0.

    With a trap response there are 2t columns: for the unmarked animals, and then for the marked.
    """
    first, _, last = groups[..., None]
    is_alive = np.arange(occasions) <= last
    if not has_response:
        return is_alive.astype(float)
    is_unmarked = np.arange(occasions) <= first
    return np.hstack([is_unmarked, is_alive & ~is_unmarked]).astype(float)


def _log_unseen(total_hazard: Tensor, log_weight: Tensor, xp: Any) -> Tensor:
    """log p0, where p0 = E[exp(−total hazard)].

    Whichever of p0 and 1 − p0 is small must keep its digits. So both are integrated, and log p0 is
    taken from their ratio.
    """
    log_unseen = xp.logsumexp(log_weight - total_hazard, axis=-1)
    log_seen = xp.logsumexp(log_weight + log1mexp_of_tiny(-total_hazard, xp), axis=-1)
    return -xp.softplus(log_seen - log_unseen)


def quadrature(
    distribution: str | None, theta: Theta, alpha: Tensor, occasions: int, xp: Any
) -> tuple[Tensor, Tensor]:
    """Values of ε and their log weights, on the last axis. The weights sum to 1."""
    if distribution is None:
        return ALIKE, np.zeros(1)
    if distribution == "mixture":
        epsilon = xp.minimum(theta["gap"], WIDEST)[..., None] * np.array([0.0, 1.0])
        share = theta["share"]
        return epsilon, xp.stack([share.log1m, share.log], axis=-1)
    return _normal_quadrature(xp.minimum(theta["sigma"], WIDEST)[..., None], alpha, occasions, xp)


def _normal_quadrature(
    sigma: Tensor, alpha: Tensor, occasions: int, xp: Any
) -> tuple[Tensor, Tensor]:
    """Nodes and log weights for ε = σz, with z standard normal.

    Gauss-Hermite nodes miss the narrow band of z in which a large σ leaves p away from 0 and 1.
    This is the trapezoid rule after the substitution z = centre + scale · sinh(u), whose nodes
    crowd into that band, wherever it lies, and spread out into the tails.
    """
    # The band's middle is where the odds of capture sum to √t over the occasions. On a log scale
    # that is halfway between one capture in the study and even odds on every occasion.
    log_total_odds = xp.logsumexp(alpha, axis=-1)[..., None]
    band_middle = -(log_total_odds - math.log(occasions) / 2)

    # The normal density of z, times the band as a normal curve, is a normal curve with this centre
    # and the standard deviation √(BAND_VARIANCE/total_variance).
    total_variance = sigma**2 + BAND_VARIANCE
    centre = band_middle * sigma / total_variance
    scale = SINH_SCALE / xp.sqrt(total_variance)

    nodes = BASE_NODES + int(NODES_PER_ROOT_OCCASION * math.sqrt(occasions))
    u = xp.arcsinh(NODE_REACH / scale) * (np.arange(nodes) * (2 / (nodes - 1)) - 1)
    exp_u = xp.exp(u)
    sinh_u, cosh_u = (exp_u - 1 / exp_u) / 2, (exp_u + 1 / exp_u) / 2
    z = centre + scale * sinh_u

    log_weight = xp.log(cosh_u) - z**2 / 2  # dz/du times the density, but for constants
    log_weight = log_weight - xp.logsumexp(log_weight, axis=-1)[..., None]
    return sigma * z, log_weight


def _beta_binomial(
    theta: Theta, captures: Array, trials: Array, occasions: int, xp: Any
) -> tuple[Tensor, Tensor]:
    """log I and log p0 when an animal's p has a beta distribution, with mean p and correlation ρ.

    With γ = ρ/(1 − ρ), one history of k captures in n trials has the probability

        Π_(i<k) (p + iγ) · Π_(i<n−k) (1 − p + iγ) / Π_(i<n) (1 + iγ)

    Unlike the usual ratio of beta functions, this stays exact as ρ falls to 0.
    """
    p = theta["p"]
    mean, complement = xp.exp(p.log)[..., None], xp.exp(p.log1m)[..., None]
    i_gamma = xp.exp(theta["rho"].logit)[..., None] * np.arange(occasions)

    # Entry m of each is the log of the product of its first m factors, for m from 0 to t.
    running_sum = np.tri(occasions + 1, occasions, -1).T
    log_hits = xp.log(mean + i_gamma) @ running_sum
    log_misses = xp.log(complement + i_gamma) @ running_sum
    log_divisor = xp.log(1 + i_gamma) @ running_sum
    log_history = (
        log_hits[..., captures] + log_misses[..., trials - captures] - log_divisor[..., trials]
    )
    log_integral = log_history - captures * p.logit[..., None]  # I leaves out exp(Σ α)

    # For k = 0 each factor is (1 − p + iγ)/(1 + iγ), written so that a tiny p keeps its digits.
    log_unseen = -xp.log1p(mean / (complement + i_gamma)).sum(axis=-1)
    return log_integral, log_unseen
