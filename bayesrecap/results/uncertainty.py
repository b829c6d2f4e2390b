"""The ways in which an estimate's uncertainty is known. Each gives an interval at any level."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.ranges import BY_LINK
from bayesrecap.results.registry import saved_as

Limits = tuple[Tensor, Tensor]


class Uncertainty(Protocol):
    """Plain values, and no functions, so that a result can be pickled and saved."""

    def limits(self, level: float) -> Limits:
        """The lower and the upper limit: numbers, or arrays with an entry for each estimate."""


def one_row(batch: Any, row: int) -> Any:
    """A batch of one, from a dataclass whose arrays have a row for each data set.

    A class for which that takes more than slicing has a method ``only``.
    """
    if hasattr(batch, "only"):
        return batch.only(row)
    if isinstance(batch, np.ndarray):
        return batch[row : row + 1]
    if is_dataclass(batch) and not isinstance(batch, type):
        parts = {x.name: one_row(getattr(batch, x.name), row) for x in fields(batch) if x.init}
        return replace(batch, **parts)
    return batch


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the two ends of an equal-tailed interval."""
    tail = (1 - level) / 2
    return tail, 1 - tail


@saved_as("Unknown")
@dataclass(frozen=True)
class Unknown:
    """No interval."""

    def limits(self, level: float) -> Limits:
        return np.nan, np.nan


@saved_as("Drawn")
@dataclass(frozen=True, eq=False)
class Drawn:
    """Quantiles of draws, which lie along the first axis. ``method`` is NumPy's."""

    draws: Array
    method: str = "linear"

    def quantile(self, q: Any) -> Array:
        method: Any = self.method
        return np.quantile(self.draws, q, axis=0, method=method)

    def limits(self, level: float) -> Limits:
        lower, upper = self.quantile(tails(level))
        return lower, upper


@saved_as("Wald")
@dataclass(frozen=True, eq=False)
class Wald:
    """A normal interval on the scale of a ``link``, on which ``centre`` and ``se`` are given."""

    centre: Tensor
    se: Tensor
    link: str = "identity"

    def limits(self, level: float) -> Limits:
        reach = ndtri((1 + level) / 2) * self.se
        value = BY_LINK[self.link].value
        with np.errstate(over="ignore"):
            return value(self.centre - reach), value(self.centre + reach)


@saved_as("LogNormalLimits")
@dataclass(frozen=True, eq=False)
class LogNormalLimits:
    """The interval that takes the log of the number missed as normal (Chao 1987, equation 12)."""

    caught: Tensor
    estimate: Tensor
    se: Tensor

    def limits(self, level: float) -> Limits:
        missed = np.subtract(self.estimate, self.caught)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_se = np.sqrt(np.log1p((self.se / missed) ** 2))
            factor = np.exp(ndtri((1 + level) / 2) * log_se)
            is_at_an_end = np.isinf(missed) | (missed == 0)
            lower = np.where(is_at_an_end, 0, missed / factor)
            upper = np.where(is_at_an_end, missed, missed * factor)
        return self.caught + lower, self.caught + upper


@saved_as("PoissonLimits")
@dataclass(frozen=True)
class PoissonLimits:
    """Limits for N when the ``recaptures`` are Poisson, with the mean ``exposure`` / N.

    The exact limits of that mean are gamma quantiles. With no recaptures N has no upper limit.
    """

    exposure: float
    recaptures: float

    @np.errstate(all="ignore")
    def limits(self, level: float) -> Limits:
        highest_mean = gammaincinv(self.recaptures + 1, (1 + level) / 2)
        lowest_mean = gammaincinv(self.recaptures, (1 - level) / 2) if self.recaptures else 0.0
        return float(self.exposure / highest_mean), float(np.divide(self.exposure, lowest_mean))


@saved_as("ReciprocalLimits")
@dataclass(frozen=True)
class ReciprocalLimits:
    """Limits for N from Student's t interval for 1/N, whose estimate is ``reciprocal``.

    If that interval reaches 0, N has no upper limit. With no degrees of freedom both are NaN.
    """

    reciprocal: float
    se: float
    degrees_of_freedom: int

    @np.errstate(all="ignore")
    def limits(self, level: float) -> Limits:
        margin = stdtrit(self.degrees_of_freedom, (1 + level) / 2) * self.se
        highest = self.reciprocal + margin
        lowest = np.maximum(self.reciprocal - margin, 0)
        return float(1 / highest), float(1 / lowest)


@saved_as("Clamped")
@dataclass(frozen=True, eq=False)
class Clamped:
    """Another interval, held at or above a floor, and with no upper end where it is open."""

    inner: Uncertainty
    floor: Tensor
    is_open: Tensor

    def limits(self, level: float) -> Limits:
        with np.errstate(all="ignore"):
            lower, upper = (np.maximum(x, self.floor) for x in self.inner.limits(level))
        lower = np.where(self.is_open & np.isnan(lower), self.floor, lower)
        return lower, np.where(self.is_open, np.inf, upper)


@saved_as("Scaled")
@dataclass(frozen=True, eq=False)
class Scaled:
    """Another interval, divided by a number such as an area."""

    inner: Uncertainty
    divisor: float

    def limits(self, level: float) -> Limits:
        lower, upper = self.inner.limits(level)
        return lower / self.divisor, upper / self.divisor


@saved_as("Each")
@dataclass(frozen=True, eq=False)
class Each:
    """Several estimates, each with an uncertainty of its own."""

    parts: tuple[Uncertainty, ...]

    def limits(self, level: float) -> Limits:
        lower, upper = zip(*(part.limits(level) for part in self.parts), strict=True)
        return np.hstack(lower), np.hstack(upper)

    def only(self, row: int) -> Uncertainty:
        return self.parts[row]
