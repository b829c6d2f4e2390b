"""What a frequentist method returns, for one data set and for a batch."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from bayesrecap.data.validation import probability
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.base import EMPTY_NOTE, Scheme

Limits = Callable[[float], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of N or of density, with its standard error, status and note.

    ``estimate`` is infinite when the likelihood has no peak. What does not exist is NaN.
    ``parameters`` holds the other parameters at the estimate.

    >>> import bayesrecap as br
    >>> result = br.frequentist.mle(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> print(result)
    mle: N = 352.7 (SE 100.1), 95% interval 210.6 to 646.3, from 92 caught
    """

    method: str
    caught: int
    estimate: float
    se: float
    status: str
    note: str
    parameters: dict[str, float | Array]
    _limits: Limits = field(repr=False)
    _is_density: bool = field(default=False, repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval (lower, upper). That of N is never below the number caught."""
        lower, upper = self._limits(probability(level, "the level"))
        return float(lower[0]), float(upper[0])

    def __str__(self) -> str:
        lower, upper = self.interval()
        name, form = ("D", ".2f") if self._is_density else ("N", ",.1f")
        if self._is_density and self.estimate < 1:
            form = ".3g"
        text = (
            f"{self.method}: {name} = {self.estimate:{form}} (SE {self.se:{form}}), 95% interval "
            f"{lower:{form}} to {upper:{form}}, from {self.caught:,} caught"
        )
        return text if self.status == "ok" else f"{text}\n{self.status}: {self.note}"


@dataclass(frozen=True, eq=False)
class Estimates:
    """One method's results for a batch of data sets."""

    method: str
    scheme: Scheme
    caught: Array
    estimate: Array
    se: Array
    status: Array
    parameters: dict[str, Array]
    interval: Limits
    failure: str = "The likelihood is too flat to give a standard error. Try a simpler model."
    caveat: str = ""

    def note(self, row: int) -> str:
        status = str(self.status[row])
        fixed = {"ok": self.caveat, "empty": EMPTY_NOTE, "failed": self.failure}
        return fixed[status] if status in fixed else self.scheme.note(status)

    def only(self) -> Estimate:
        """The result of a batch of one."""
        return Estimate(
            self.method,
            int(self.caught[0]),
            float(self.estimate[0]),
            float(self.se[0]),
            str(self.status[0]),
            self.note(0),
            {name: v[0] if v.ndim > 1 else float(v[0]) for name, v in self.parameters.items()},
            self.interval,
        )


def scatter(values: Array, where: Array, fill: float = np.nan) -> Array:
    """Values for the rows where a mask is true, laid out over all the rows."""
    result = np.full((len(where), *values.shape[1:]), fill)
    result[where] = values
    return result


def log_normal_interval(
    caught: Array, estimate: Array, se: Array, level: float
) -> tuple[Array, Array]:
    """The interval that takes the log of the number missed as normal (Chao 1987)."""
    missed = estimate - caught
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.exp(ndtri((1 + level) / 2) * np.sqrt(np.log1p((se / missed) ** 2)))
        lower = np.where(np.isinf(missed) | (missed == 0), 0, missed / factor)
        upper = np.where(np.isinf(missed) | (missed == 0), missed, missed * factor)
    return caught + lower, caught + upper


def status_of(given: Array, caught: Array, estimate: Array, unbounded: Array) -> Array:
    """The gravest status that applies to each estimate. ``given`` is that of the counts alone."""
    status = np.where(np.isnan(estimate), "failed", np.where(estimate == caught, "boundary", given))
    status = np.where(unbounded | (given == "unbounded"), "unbounded", status)
    return np.where(caught == 0, "empty", status)
