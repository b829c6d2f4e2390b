"""Priors on a scheme's parameters. Each also fixes its parameter's range: see `ranges`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import special

from bayesrecap.data.validation import finite, positive
from bayesrecap.numerics.special import Array, Tensor, softplus
from bayesrecap.priors.ranges import POSITIVE, PROBABILITY, REAL, Range


class Prior(ABC):
    """The prior of a parameter. Other folders use it through the functions below."""

    _range: ClassVar[Range] = REAL

    @abstractmethod
    def _log_density(self, free: Array) -> Array: ...

    @abstractmethod
    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor: ...

    @property
    def _middle(self) -> float:
        return 0.0

    def _underlying(self, name: str, drawn: Array) -> dict[str, Array]:
        return {}

    def __str__(self) -> str:
        arguments = ", ".join(f"{x:.3g}" for x in vars(self).values())
        return f"{type(self).__name__}({arguments})"


def range_of(prior: Prior) -> Range:
    """The values that a parameter with this prior can take."""
    return prior._range


def middle_of(prior: Prior) -> float:
    """A free value at which to start a search."""
    return prior._middle


def log_density(prior: Prior, free: Array) -> Array:
    """The joint log density of the free values on the last axis."""
    return prior._log_density(free)


def add_to_model(prior: Prior, name: str, dims: str | None, size: int) -> Tensor:
    """Add a parameter with this prior to the current PyMC model."""
    return prior._add_to_model(name, dims, size)


def underlying_draws(prior: Prior, name: str, draws: Mapping[str, Array]) -> dict[str, Array]:
    """From the draws of a vector, those of the free variables that `add_to_model` makes it of."""
    return prior._underlying(name, draws[name])


def _log_normal_density(x: Array, mu: float, sigma: float) -> Array:
    score = (x - mu) / sigma
    return (-(score**2) / 2 - math.log(sigma * math.sqrt(math.tau))).sum(axis=-1)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior for an effect or a slope.

    Parameters
    ----------
    mu, sigma
        The mean and the standard deviation.

    Examples
    --------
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

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.Normal(name, self.mu, self.sigma, dims=dims)


@dataclass(frozen=True)
class HalfNormal(Prior):
    """A prior for a spread, which may be near zero: the positive half of Normal(0, sigma).

    Parameters
    ----------
    sigma
        The scale. Values above twice this have a chance of 5%.

    Examples
    --------
    >>> print(HalfNormal(1.5))
    HalfNormal(1.5)
    """

    sigma: float
    _range = POSITIVE

    def __post_init__(self) -> None:
        positive(self.sigma, "the prior's sigma")

    @property
    def _middle(self) -> float:
        return math.log(self.sigma / 2)

    def _log_density(self, free: Array) -> Array:
        folded_jacobian = (free + math.log(2)).sum(axis=-1)
        return _log_normal_density(np.exp(free), 0, self.sigma) + folded_jacobian

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.HalfNormal(name, self.sigma, dims=dims)


@dataclass(frozen=True)
class LogNormal(Normal):
    """A prior for a positive number whose log is Normal(mu, sigma).

    Parameters
    ----------
    mu, sigma
        The mean and the standard deviation of the natural log. The median is exp(mu).

    Examples
    --------
    >>> print(LogNormal(0, 1))
    LogNormal(0, 1)
    """

    _range = POSITIVE

    @property
    def _middle(self) -> float:
        return self.mu

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.LogNormal(name, self.mu, self.sigma, dims=dims)


@dataclass(frozen=True)
class Beta(Prior):
    """A prior for a probability p, with density ∝ p^(alpha − 1)·(1 − p)^(beta − 1).

    Parameters
    ----------
    alpha, beta
        The two shapes. The mean is alpha / (alpha + beta), and Beta(1, 1) is uniform.

    Examples
    --------
    >>> print(Beta(8, 2))
    Beta(8, 2)
    """

    alpha: float
    beta: float
    _range = PROBABILITY

    def __post_init__(self) -> None:
        positive(self.alpha, "the Beta prior's alpha")
        positive(self.beta, "the Beta prior's beta")

    def _log_density(self, free: Array) -> Array:
        kernel = self.alpha * free - (self.alpha + self.beta) * softplus(free)
        return (kernel - special.betaln(self.alpha, self.beta)).sum(axis=-1)

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        return pm.Beta(name, self.alpha, self.beta, dims=dims)


@dataclass(frozen=True)
class LogitNormal(Normal):
    """A prior for probabilities whose logits scatter about a common level.

    Unlike a prior for each, this says no more about the level when there are more of them.

    Parameters
    ----------
    mu, sigma
        The level is Normal(mu, sigma).
    spread
        Each logit is Normal(level, spread). So a single probability has a logit with standard
        deviation √(sigma² + spread²).

    Examples
    --------
    >>> print(LogitNormal(-1, 2, spread=0.7))
    LogitNormal(-1, 2, 0.7)
    """

    spread: float = field(default=0.7, kw_only=True)
    _range = PROBABILITY

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.spread, "the prior's spread")

    def _log_density(self, free: Array) -> Array:
        # The level is integrated out: the mean logit and the departures from it are independent.
        mean = free.mean(axis=-1, keepdims=True)
        error = self.spread / math.sqrt(free.shape[-1])
        departures = _log_normal_density(free - mean, 0, self.spread)
        departures += math.log(error * math.sqrt(math.tau))
        return departures + _log_normal_density(mean, self.mu, math.hypot(self.sigma, error))

    def _add_to_model(self, name: str, dims: str | None, size: int) -> Tensor:
        import pymc as pm

        if dims is None:
            sigma = math.hypot(self.sigma, self.spread)
            logit = pm.distributions.transforms.logodds
            return pm.LogitNormal(name, self.mu, sigma, default_transform=logit)
        # The level is a variable of its own, so that a sampler can move all the logits at once.
        level = pm.Normal(f"{name}_level", self.mu, math.hypot(self.sigma, self.spread / size**0.5))
        about = pm.ZeroSumNormal(f"{name}_about_level", self.spread, dims=dims)
        return pm.Deterministic(name, pm.math.sigmoid(level + about), dims=dims)

    def _underlying(self, name: str, drawn: Array) -> dict[str, Array]:
        logits = special.logit(PROBABILITY.inside(drawn))
        level = logits.mean(axis=-1)
        return {f"{name}_level": level, f"{name}_about_level": logits - level[..., None]}
