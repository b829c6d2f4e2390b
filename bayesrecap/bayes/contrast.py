"""Two positive quantities compared through their draws."""

from dataclasses import dataclass, field

import numpy as np

from bayesrecap.data.validation import probability
from bayesrecap.numerics.special import Array

Span = tuple[float, float, float]


def span(draws: Array, level: float) -> Span:
    """The median and the equal-tailed interval."""
    tail = (1 - probability(level, "the level")) / 2
    median, lower, upper = np.quantile(draws, [0.5, tail, 1 - tail], method="inverted_cdf")
    return float(median), float(lower), float(upper)


@dataclass(frozen=True, repr=False)
class Contrast:
    """A second quantity against a first.

    Attributes
    ----------
    difference, ratio
        The second less the first, and over it. Each is a (median, lower, upper).
    chance_lower
        The probability that the second is the smaller.
    level
        Of the intervals.
    status, note
        Whether the comparison can be trusted, and if not, why.

    Examples
    --------
    >>> Contrast((-620, -900, -380), (0.38, 0.24, 0.59), 0.999, level=0.95)
    62% lower (41% lower to 76% lower; 95% interval)
    """

    difference: Span
    ratio: Span
    chance_lower: float
    level: float = field(kw_only=True)
    status: str = field(default="ok", kw_only=True)
    note: str = field(default="", kw_only=True)

    def __repr__(self) -> str:
        median, *ends = (f"{abs(x - 1):.0%} {'lower' if x < 1 else 'higher'}" for x in self.ratio)
        ends = ends[::-1] if self.ratio[0] < 1 else ends
        doubt = "" if self.status == "ok" else f"; status {self.status}"
        return f"{median} ({ends[0]} to {ends[1]}; {100 * self.level:g}% interval{doubt})"


def contrast(first: Array, second: Array, level: float) -> Contrast:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(first == second, 1.0, second / first)
    return Contrast(
        span(second - first, level), span(ratio, level), float(np.mean(second < first)), level=level
    )
