"""The three ranges that a parameter can have: any number, a positive number, or a probability.

Searches and samplers work on a *free* scale, on which each range is the whole real line: the log
of a positive number, and the logit of a probability.
"""

from dataclasses import dataclass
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


class Range:
    """Any number. The other ranges override what differs."""

    priors = "Normal"
    """The priors that have this range, and so can replace one another."""
    link = "identity"
    """The function from a value to the free scale."""

    def value(self, free: Array) -> Array:
        """The parameter as people read it, from its free value."""
        return free

    def from_free(self, free: Array) -> Any:
        """What a scheme is handed for this free value."""
        return self.value(free)

    def from_value(self, value: Tensor, xp: Any) -> Any:
        """What a scheme is handed for this value of the parameter."""
        return value

    def inside(self, value: Array) -> Array:
        """Drawn values, with any that were rounded onto an end of the range moved off it."""
        return value

    def check(self, value: Any, what: str) -> float:
        """Refuse a value outside the range."""
        return finite(value, what)


class _Positive(Range):
    priors = "HalfNormal, LogNormal"
    link = "log"

    def value(self, free: Array) -> Array:
        return np.exp(free)

    def check(self, value: Any, what: str) -> float:
        return positive(value, what)


class _Probability(Range):
    priors = "Beta, LogitNormal"
    link = "logit"

    def value(self, free: Array) -> Array:
        return special.expit(free)

    def from_free(self, free: Array) -> Chance:
        return Chance(log=-softplus(-free), log1m=-softplus(free))

    def from_value(self, value: Tensor, xp: Any) -> Chance:
        with np.errstate(divide="ignore"):
            return Chance(log=xp.log(value), log1m=xp.log1p(-value))

    def inside(self, value: Array) -> Array:
        return np.clip(value, 1e-300, np.nextafter(1, 0))

    def check(self, value: Any, what: str) -> float:
        return probability(value, what)


REAL, POSITIVE, PROBABILITY = Range(), _Positive(), _Probability()
BY_LINK = {each.link: each for each in (REAL, POSITIVE, PROBABILITY)}
