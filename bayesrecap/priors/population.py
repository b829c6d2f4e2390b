"""Priors on the population size N."""

import math
from dataclasses import dataclass, field

from scipy import special

from bayesrecap.data.validation import InputError, hold, probability, whole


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

    Examples
    --------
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

    Examples
    --------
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

    Parameters
    ----------
    lower, upper
        The ends of the range.
    level
        The probability that N lies within it. The rest is shared equally by the two tails.

    Attributes
    ----------
    r, log_c
        The negative binomial has size r, and success probability 1 − exp(log_c).

    Examples
    --------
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
        hold(self, lower=lower, upper=upper, r=math.exp(log_r), log_c=math.log1p(-success(log_r)))

    def __str__(self) -> str:
        return f"between {self.lower:,} and {self.upper:,} ({100 * self.level:g}%)"
