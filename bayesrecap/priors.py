"""Priors as plain values, printable before any PyMC graph exists."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayesrecap.data.checks import InputError, positive, probability, show, whole
from bayesrecap.numerics.special import Array, Tensor, is_symbolic, softplus


@dataclass(frozen=True)
class Chance:
    """A probability held as log(p) and log(1 − p), so that neither end loses precision."""

    log: Tensor
    log1m: Tensor

    @property
    def logit(self) -> Tensor:
        return self.log - self.log1m


class Prior(ABC):
    """The prior of a parameter. It also fixes the parameter's range.

    Numerical work is done on the *free* scale, where that range is the whole real line.
    """

    @abstractmethod
    def log_density(self, free: Array) -> Array:
        """The log density of the free value."""

    @abstractmethod
    def value(self, free: Array) -> Array:
        """The parameter, from its free value."""

    @abstractmethod
    def argument(self, free: Array) -> Any:
        """What a scheme is handed for this free value."""

    @abstractmethod
    def wrap(self, value: Tensor, xp: Any) -> Any:
        """What a scheme is handed for this value of the parameter."""

    def inside(self, value: Array) -> Array:
        """Drawn values, with any that were rounded onto an end of the range moved off it."""
        return value

    @abstractmethod
    def check(self, value: Any, what: str) -> float:
        """Refuse a value outside the parameter's range."""

    @abstractmethod
    def to_pymc(self, name: str, dims: str | None) -> Tensor:
        """Add the parameter to the current PyMC model."""


@dataclass(frozen=True)
class Beta(Prior):
    """A Beta prior for a probability, with mean alpha / (alpha + beta).

    >>> print(Beta(8, 2))
    Beta(8, 2)
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        positive(self.alpha, "the Beta prior's alpha")
        positive(self.beta, "the Beta prior's beta")

    def __str__(self) -> str:
        return f"Beta({self.alpha:.3g}, {self.beta:.3g})"

    def log_density(self, free: Array) -> Array:
        kernel = self.alpha * free - (self.alpha + self.beta) * softplus(free)
        return kernel - special.betaln(self.alpha, self.beta)

    def value(self, free: Array) -> Array:
        return special.expit(free)

    def argument(self, free: Array) -> Chance:
        return Chance(-softplus(-free), -softplus(free))

    def wrap(self, value: Tensor, xp: Any) -> Chance:
        with np.errstate(divide="ignore"):
            return Chance(xp.log(value), xp.log1p(-value))

    def inside(self, value: Array) -> Array:
        return np.clip(value, 1e-300, 1 - 2**-53)

    def check(self, value: Any, what: str) -> float:
        return probability(value, what)

    def to_pymc(self, name: str, dims: str | None) -> Tensor:
        import pymc as pm

        return pm.Beta(name, self.alpha, self.beta, dims=dims)


class PopulationPrior:
    """P(N) ∝ Γ(N + r) / N! · c^N, the family in which N sums out in closed form.

    Given the parameters, the number of animals missed is negative binomial with size n + r and
    success probability 1 − c·p0.
    """

    r: float
    log_c: float


@dataclass(frozen=True)
class Reciprocal(PopulationPrior):
    """P(N) ∝ 1/N, the default: every order of magnitude is equally likely.

    >>> print(Reciprocal())
    1/N
    """

    r = 0.0
    log_c = 0.0

    def __str__(self) -> str:
        return "1/N"


@dataclass(frozen=True)
class Flat(PopulationPrior):
    """Every N is equally likely. With weak data this gives no proper posterior, and is refused.

    >>> print(Flat())
    flat
    """

    r = 1.0
    log_c = 0.0

    def __str__(self) -> str:
        return "flat"


@dataclass(frozen=True)
class Between(PopulationPrior):
    """The belief that N lies between two numbers, with probability ``level``.

    This is the negative binomial with those two quantiles, so the data can overrule it.

    >>> print(Between(200, 2000))
    between 200 and 2,000 (95%)
    """

    lower: int
    upper: int
    level: float = field(default=0.95, kw_only=True)
    r: float = field(init=False, repr=False)
    log_c: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        lower = whole(self.lower, "the prior's lower end", least=1, most=10**15)
        upper = whole(self.upper, "the prior's upper end", least=lower + 1, most=10**15)
        tail = (1 - probability(self.level, "the prior's level")) / 2

        def success(log_r: float) -> float:
            return special.betaincinv(math.exp(log_r), upper + 0.5, 1 - tail)

        def excess(log_r: float) -> float:
            return special.betainc(math.exp(log_r), lower + 0.5, success(log_r)) - tail

        from scipy.optimize import brentq

        widest, narrowest = math.log(0.02), math.log(1e4 * upper)
        if not excess(widest) > 0 > excess(narrowest):
            raise InputError(
                f"no negative binomial prior lies between {lower:,} and {upper:,} with probability "
                f"{self.level:g}; widen the range, or pass a PyMC distribution for N"
            )
        log_r = brentq(excess, widest, narrowest)
        fitted = {"r": math.exp(log_r), "log_c": math.log1p(-success(log_r))}
        for name, value in {"lower": lower, "upper": upper, **fitted}.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return f"between {self.lower:,} and {self.upper:,} ({100 * self.level:g}%)"


def is_plain(prior: object) -> bool:
    """Whether this is one of our values, rather than something that only PyMC can use."""
    return isinstance(prior, Prior | PopulationPrior)


def describe(prior: Any) -> str:
    """A prior in a few words."""
    if is_plain(prior):
        return str(prior)
    op = getattr(getattr(prior, "owner", None), "op", None)
    return f"PyMC {getattr(op, 'name', None) or 'expression'}"


def choose(defaults: dict[str, Any], given: Any) -> dict[str, Any]:
    """The default priors, overridden by the user's."""
    if given is None:
        return defaults
    if not hasattr(given, "items"):
        raise InputError(f"priors is {show(given)}; give a dict such as {{'N': Between(20, 900)}}")
    for name, prior in given.items():
        if name not in defaults:
            raise InputError(
                f"there is a prior for {show(name)}, but the parameters are {', '.join(defaults)}"
            )
        kind = PopulationPrior if name == "N" else type(defaults[name])
        if not (isinstance(prior, kind) or is_symbolic(prior)):
            wanted = "Between(lower, upper), Reciprocal(), Flat()" if name == "N" else kind.__name__
            raise InputError(
                f"the prior for {name} is {show(prior)}; give {wanted} or a PyMC distribution "
                "made with .dist()"
            )
    return {**defaults, **given}
