"""Priors on a scheme's parameters."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayesrecap.data.validation import finite, positive, probability
from bayesrecap.numerics.special import Array, Tensor, softplus


@dataclass(frozen=True)
class Chance:
    """A probability held as log(p) and log(1 − p), so that neither end loses precision."""

    log: Tensor
    log1m: Tensor

    @property
    def logit(self) -> Tensor:
        return self.log - self.log1m


class Prior(ABC):
    """The prior of a parameter. It also fixes the parameter's range, by default every number.

    Numerical work is done on the *free* scale, where that range is the whole real line.
    """

    _accepted = "Normal"
    """The priors that share this one's range, and so can replace it."""

    @abstractmethod
    def _log_density(self, free: Array) -> Array:
        """The joint log density of the free values on the last axis."""

    @abstractmethod
    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        """Add the parameter to the current PyMC model."""

    @property
    def _middle(self) -> float:
        """A free value at which to start a search."""
        return 0.0

    def _value(self, free: Array) -> Array:
        """The parameter, from its free value."""
        return free

    def _argument(self, free: Array) -> Any:
        """What a scheme is handed for this free value."""
        return self._value(free)

    def _wrap(self, value: Tensor, xp: Any) -> Any:
        """What a scheme is handed for this value of the parameter."""
        return value

    def _inside(self, value: Array) -> Array:
        """Drawn values, with any that were rounded onto an end of the range moved off it."""
        return value

    def _check(self, value: Any, what: str) -> float:
        """Refuse a value outside the parameter's range."""
        return finite(value, what)

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{x:.3g}' for x in vars(self).values())})"


def _log_normal_density(x: Array, mu: float, sigma: float) -> Array:
    return (-(((x - mu) / sigma) ** 2) / 2 - math.log(sigma * math.sqrt(math.tau))).sum(axis=-1)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior for an effect or a slope.

    >>> print(Normal(0, 1.5))
    Normal(0, 1.5)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        finite(self.mu, "the prior's mu")
        positive(self.sigma, "the prior's sigma")

    def _log_density(self, free: Array) -> Array:
        return _log_normal_density(free, self.mu, self.sigma)

    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.Normal(name, self.mu, self.sigma, dims=dims)


class _Positive(Prior):
    _accepted = "HalfNormal, LogNormal"

    def _value(self, free: Array) -> Array:
        return np.exp(free)

    def _check(self, value: Any, what: str) -> float:
        return positive(value, what)


@dataclass(frozen=True)
class HalfNormal(_Positive):
    """A prior for a spread, which may be near zero.

    >>> print(HalfNormal(1.5))
    HalfNormal(1.5)
    """

    sigma: float

    def __post_init__(self) -> None:
        positive(self.sigma, "the prior's sigma")

    @property
    def _middle(self) -> float:
        return math.log(self.sigma / 2)

    def _log_density(self, free: Array) -> Array:
        return _log_normal_density(np.exp(free), 0, self.sigma) + (free + math.log(2)).sum(axis=-1)

    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.HalfNormal(name, self.sigma, dims=dims)


@dataclass(frozen=True)
class LogNormal(_Positive, Normal):
    """A prior for a positive number whose log is Normal(mu, sigma).

    >>> print(LogNormal(0, 1))
    LogNormal(0, 1)
    """

    @property
    def _middle(self) -> float:
        return self.mu

    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.LogNormal(name, self.mu, self.sigma, dims=dims)


class _Probability(Prior):
    _accepted = "Beta, LogitNormal"

    def _value(self, free: Array) -> Array:
        return special.expit(free)

    def _argument(self, free: Array) -> Chance:
        return Chance(-softplus(-free), -softplus(free))

    def _wrap(self, value: Tensor, xp: Any) -> Chance:
        with np.errstate(divide="ignore"):
            return Chance(xp.log(value), xp.log1p(-value))

    def _inside(self, value: Array) -> Array:
        return np.clip(value, 1e-300, 1 - 2**-53)

    def _check(self, value: Any, what: str) -> float:
        return probability(value, what)


@dataclass(frozen=True)
class Beta(_Probability):
    """A Beta prior for a probability, with mean alpha / (alpha + beta).

    >>> print(Beta(8, 2))
    Beta(8, 2)
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        positive(self.alpha, "the Beta prior's alpha")
        positive(self.beta, "the Beta prior's beta")

    def _log_density(self, free: Array) -> Array:
        kernel = self.alpha * free - (self.alpha + self.beta) * softplus(free)
        return (kernel - special.betaln(self.alpha, self.beta)).sum(axis=-1)

    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.Beta(name, self.alpha, self.beta, dims=dims)


@dataclass(frozen=True)
class LogitNormal(_Probability, Normal):
    """Probabilities whose logits share a Normal(mu, sigma) level, and differ from it by ``spread``.

    Unlike a prior for each, this says no more about the level when there are more of them.

    >>> print(LogitNormal(-1, 2, spread=0.7))
    LogitNormal(-1, 2, 0.7)
    """

    spread: float = field(default=0.7, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.spread, "the prior's spread")

    def _log_density(self, free: Array) -> Array:
        size, level = free.shape[-1], free.mean(axis=-1, keepdims=True)
        error = self.spread / math.sqrt(size)
        about = _log_normal_density(free - level, 0, self.spread)
        about += math.log(error * math.sqrt(math.tau))
        return about + _log_normal_density(level, self.mu, math.hypot(self.sigma, error))

    def _to_pymc(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        if dims is None:
            sigma, bounded = (
                math.hypot(self.sigma, self.spread),
                pm.distributions.transforms.logodds,
            )
            return pm.LogitNormal(name, self.mu, sigma, default_transform=bounded)
        # The level is a variable of its own, so that a sampler can move all the logits at once.
        level = pm.Normal(f"{name}_level", self.mu, math.hypot(self.sigma, self.spread / size**0.5))
        about = pm.ZeroSumNormal(f"{name}_about_level", self.spread, dims=dims)
        return pm.Deterministic(name, pm.math.sigmoid(level + about), dims=dims)
