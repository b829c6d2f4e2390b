"""The classical index, its correction, and its variability (Xia and Boonstra 1992)."""

import math
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, listed, one_of, positive, show, whole
from bayesrecap.numerics.special import Array, Tensor

RULES = {"raw": (0, 0), "half-sprung": (0.5, 0), "half-all": (0.5, 0.5), "whole-sprung": (1, 0)}
"""The nights that each rule takes off for a sprung or non-target trap, and for a catch."""


def check_filled(filled: float, trap_nights: Any) -> float:
    """The trap nights, which must be enough for single-catch traps to hold what they held."""
    nights = positive(trap_nights, "the number of trap nights")
    if filled > nights:
        raise InputError(
            f"{filled:g} traps were filled or sprung in {nights:g} trap nights; a single-catch "
            "trap holds one animal a night, so give traps times nights"
        )
    return nights


def catch_index(
    caught: int, trap_nights: float, *, sprung: int = 0, other: int = 0, rule: str | None = None
) -> float:
    """The catch per 100 trap nights. ``other`` counts traps that held another species.

    Field protocols differ, so with sprung or other traps the ``rule`` must be named:

    - "raw": take nothing off the trap nights.
    - "half-sprung": half a night for each sprung or other trap.
    - "half-all": that, and half a night for each catch.
    - "whole-sprung": a whole night for each sprung or other trap.

    >>> round(catch_index(20, 100, sprung=10, other=5, rule="half-sprung"), 1)
    21.6
    """
    caught = whole(caught, "the catch")
    lost = whole(sprung, "sprung") + whole(other, "other")
    nights = check_filled(caught + lost, trap_nights)
    if rule is None and lost:
        raise InputError(
            f"some traps were sprung or held other species; name a rule: {', '.join(RULES)}"
        )
    each_lost, each_caught = RULES[one_of(rule or "raw", RULES, "the rule")]
    left = nights - each_lost * lost - each_caught * caught
    return 100 * caught / left if left else math.nan


def density_from_index(index: Any, k: float | None = None) -> Any:
    """Animals per trap site, from a raw catch per 100 trap nights or an array of them.

    A trap holds one animal, so the index saturates. If animals are spread at random,
    D = −log(1 − index/100). If they are clumped with negative binomial exponent ``k``,
    D = k·[(1 − index/100)^(−1/k) − 1]. An index of 100 gives infinity: see `fit_density`.

    >>> [round(density_from_index(60, k), 2) for k in (None, 1, 0.5)]
    [0.92, 1.5, 2.62]
    """
    for place, value in enumerate(np.ravel(np.asarray(index, dtype=object)), start=1):
        what = f"index {place}" if np.ndim(index) else "the index"
        if positive(value, what, or_zero=True) > 100:
            raise InputError(f"{what} is {show(value)}; a catch per 100 trap nights is at most 100")
    with np.errstate(divide="ignore"):
        found = density_from_hazard(-np.log1p(np.negative(index) / 100), exponent(k))
    return found if np.ndim(index) else float(found)


def exponent(k: float | None) -> float:
    """k, checked. A huge one stands for animals that are spread at random."""
    if k is None or k == math.inf:
        return 1e18
    if positive(k, "k") < 0.01:
        raise InputError(
            f"k is {k:g}, at which an index says nothing of density; give at least 0.01"
        )
    return k


def density_from_hazard(hazard: Tensor, k: Tensor) -> Array:
    """D, from minus the log of the share of traps that stay empty."""
    with np.errstate(over="ignore"):
        return k * np.expm1(hazard / k)


def variability(series: Any) -> float:
    """The classical s: the standard deviation (n − 1) of the base 10 logs of a series.

    It includes sampling error, and saturation shrinks it: see `fit_variability`.

    >>> variability([1, 10, 100])
    1.0
    """
    named = dict(
        series.items() if hasattr(series, "items") else enumerate(listed(series, "the series"), 1)
    )
    for name, value in named.items():
        if positive(value, f"value {name} of the series", or_zero=True) == 0:
            raise InputError(
                f"value {name} of the series is zero, which has no logarithm; use fit_variability, "
                "which takes zeros as they are"
            )
    if len(named) < 2:
        raise InputError(f"the series is {show(series)}; give at least two values")
    return float(np.log10(list(named.values())).std(ddof=1))
