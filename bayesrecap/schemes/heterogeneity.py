"""Animals that differ in catchability: an effect ε on the logit scale, integrated out.

With logit p_j = α_j + ε, plus β once an animal is marked, a history with first capture f, k
captures, and last occasion at risk d has the probability

    exp(Σ α_j over its captures + (k − 1)·β) · I(f, k, d)

Only I needs an integral, so the cost grows with the distinct (f, k, d), never with 2^t.
"""

import math
from typing import Any

import numpy as np

from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.parameters import Beta, HalfNormal
from bayesrecap.schemes.base import Parameter, Theta

DISTRIBUTIONS = {
    "logit-normal": (Parameter("sigma", HalfNormal(1.5)),),
    "beta": (Parameter("rho", Beta(1, 3)),),
    "mixture": (Parameter("gap", HalfNormal(3)), Parameter("share", Beta(2, 2))),
}


def log_integrals(
    kind: str | None,
    theta: Theta,
    alpha: Tensor,
    beta: Tensor | None,
    groups: Array,
    occasions: int,
    xp: Any,
) -> tuple[Tensor, Tensor]:
    """log I for each column (f, k, d) of ``groups``, and log p0. Occasions count from 0."""
    first, times, last = groups
    if kind == "beta":
        return _beta(theta, times, last + 1, occasions, xp)
    effect, log_weight = _nodes(kind, theta, alpha, occasions, xp)
    logits = alpha[..., :, None] + effect[..., None, :]
    naive, each = xp.softplus(logits), np.arange(occasions)
    at_risk, unmarked = each <= last[:, None], each <= first[:, None]
    if beta is None:
        cost = (1.0 * at_risk) @ naive
    else:
        marked = xp.softplus(logits + beta[..., None, None])
        cost = (1.0 * unmarked) @ naive + (1.0 * (at_risk & ~unmarked)) @ marked
    never = naive.sum(axis=-2)
    if kind is None:
        return -cost[..., 0], -never[..., 0]
    terms = log_weight[..., None, :] + times[:, None] * effect[..., None, :] - cost
    # Whichever of p0 and 1 − p0 is small must keep its digits, so both are integrated.
    unseen = xp.logsumexp(log_weight - never, axis=-1)
    seen = xp.logsumexp(log_weight + xp.log(1e-300 - xp.expm1(-never)), axis=-1)
    return xp.logsumexp(terms, axis=-1), -xp.softplus(seen - unseen)


def _nodes(
    kind: str | None, theta: Theta, alpha: Tensor, occasions: int, xp: Any
) -> tuple[Tensor, Tensor]:
    """Values of ε and their log weights, on the last axis."""
    if kind is None:
        return np.zeros(1), np.zeros(1)
    if kind == "mixture":
        gap, share = theta["gap"], theta["share"]
        return gap[..., None] * np.array([0.0, 1.0]), xp.stack([share.log1m, share.log], axis=-1)
    # Gauss-Hermite nodes miss the narrow band in which a large σ leaves p away from 0 and 1.
    # These crowd into that band, wherever it lies, and spread out into the tails.
    sigma = theta["sigma"][..., None]
    level = xp.logsumexp(alpha, axis=-1)[..., None] - math.log(occasions) / 2
    centre, scale = -level * sigma / (sigma**2 + 4), 3 / xp.sqrt(sigma**2 + 4)
    u = xp.arcsinh(13 / scale) * np.linspace(-1, 1, 14 + int(12 * math.sqrt(occasions)))
    z = centre + scale * xp.sinh(u)
    log_weight = xp.log(xp.cosh(u)) - z**2 / 2
    return sigma * z, log_weight - xp.logsumexp(log_weight, axis=-1)[..., None]


def _beta(theta: Theta, times: Array, trials: Array, t: int, xp: Any) -> tuple[Tensor, Tensor]:
    """The beta-binomial with mean p and correlation ρ, as products that stay exact at ρ = 0."""
    p = theta["p"]
    steps = xp.exp(theta["rho"].logit)[..., None] * np.arange(t)
    hit, miss = xp.exp(p.log)[..., None], xp.exp(p.log1m)[..., None]
    hits, misses, both = (xp.log(x + steps) @ np.tri(t + 1, t, -1).T for x in (hit, miss, 1))
    chance = hits[..., times] + misses[..., trials - times] - both[..., trials]
    return chance - times * p.logit[..., None], -xp.log1p(hit / (miss + steps)).sum(axis=-1)
