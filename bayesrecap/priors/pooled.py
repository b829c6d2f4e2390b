"""The prior of probabilities that vary through time, by an amount that the data decide."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrecap.numerics.special import Array, Tensor, logsumexp, softplus
from bayesrecap.priors.parameters import Prior
from bayesrecap.priors.ranges import PROBABILITY

LEAST_SPREAD = 0.4
"""Of the logits. Without it, a few noisy occasions are drawn so close together that the intervals
of those which really differ miss too often."""

# The half-normal σ is integrated out by the midpoint rule in u, where σ = LEAST_SPREAD · sinh u.
_NODES, _STEP = 40, 0.08
_U = _STEP * (np.arange(_NODES) + 0.5)
_SIGMAS, _SPREADS = LEAST_SPREAD * np.sinh(_U), LEAST_SPREAD * np.cosh(_U)
_LOG_WEIGHTS = np.log(_STEP * _SPREADS * math.sqrt(2 / math.pi)) - _SIGMAS**2 / 2


@dataclass(frozen=True)
class Pooled(Prior):
    """Logits whose mean is standard logistic, as that of a uniform probability is.

    They scatter normally about it, with the spread √(σ² + 0.4²), where σ is HalfNormal(1). If the
    data show little variation, each is drawn towards the others.
    """

    _range = PROBABILITY

    def __str__(self) -> str:
        return "pooled logits"

    def _log_density(self, free: Array) -> Array:
        return log_density_of_level(free) + logsumexp(_by_spread(free))

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        level = pm.Logistic(f"{name}_level", 0, 1)
        spread = pm.math.sqrt(pm.HalfNormal(f"{name}_spread", 1) ** 2 + LEAST_SPREAD**2)
        about = pm.ZeroSumNormal(f"{name}_about_level", 1, dims=dims)
        return pm.Deterministic(name, pm.math.sigmoid(level + spread * about), dims=dims)

    def _underlying(self, name: str, drawn: Array) -> dict[str, Array]:
        logits, rng = special.logit(PROBABILITY.inside(drawn)), np.random.default_rng(0)
        level, log_chances = logits.mean(axis=-1), _by_spread(logits)
        node = (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=-1)
        u = _U[node] + _STEP * rng.uniform(-0.5, 0.5, node.shape)
        about = (logits - level[..., None]) / (LEAST_SPREAD * np.cosh(u))[..., None]
        values = level, LEAST_SPREAD * np.sinh(u), about
        return dict(
            zip((f"{name}_{x}" for x in ("level", "spread", "about_level")), values, strict=True)
        )


def log_density_of_level(free: Array) -> Array:
    """Of the mean of the logits on the last axis, along the line on which they are all equal."""
    level = free.mean(axis=-1)
    return level - 2 * softplus(level) - math.log(free.shape[-1]) / 2


def _by_spread(free: Array) -> Array:
    """The joint log density of the departures from the level, and of each node of σ."""
    squares = ((free - free.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1, keepdims=True)
    log_constants = _LOG_WEIGHTS - (free.shape[-1] - 1) * np.log(_SPREADS * math.sqrt(math.tau))
    return log_constants - squares / (2 * _SPREADS**2)


def coarse_spreads(nodes_in_each: int) -> tuple[Array, Array]:
    """A few spreads that stand for all, with the log of each one's prior chance."""
    weights = np.exp(_LOG_WEIGHTS).reshape(-1, nodes_in_each)
    spreads = (weights * _SPREADS.reshape(weights.shape)).sum(axis=1) / weights.sum(axis=1)
    return spreads, np.log(weights.sum(axis=1))
