"""The classical index, its correction, and its variability (Xia and Boonstra 1992)."""

import math
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, listed, one_of, positive, show, whole
from bayesrecap.numerics.special import Array, Tensor

RULES = {"raw": (0, 0), "half-sprung": (0.5, 0), "half-all": (0.5, 0.5), "whole-sprung": (1, 0)}
"""The nights that each rule takes off for a sprung or non-target trap, and for a catch."""

_POISSON_K = 1e18  # so large that the negative binomial is the Poisson, to rounding
_LEAST_K = 0.01  # here an index of 50 already means 10^28 animals per trap site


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
    """Compute the catch per 100 trap nights.

    Parameters
    ----------
    caught : int
        The number of animals of the species that were caught.
    trap_nights : float
        Traps times nights, before anything is taken off.
    sprung : int, optional
        The number of times that a trap was found sprung and empty.
    other : int, optional
        The number of times that a trap held another species.
    rule : {"raw", "half-sprung", "half-all", "whole-sprung"}, optional
        What to take off the trap nights. Field protocols differ, so with sprung or other traps it
        must be named.

        - "raw": nothing.
        - "half-sprung": half a night for each sprung or other trap.
        - "half-all": that, and half a night for each catch.
        - "whole-sprung": a whole night for each sprung or other trap.

    Returns
    -------
    float
        100 · caught / (trap nights − nights taken off), or NaN if no nights are left.

    See Also
    --------
    density_from_index : Correct an index for the saturation of the traps.

    References
    ----------
    Xia, X. and Boonstra, R. (1992). Measuring temporal variability of population density: a
    critique. American Naturalist 140, 883-892.

    Examples
    --------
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
    off_per_lost, off_per_catch = RULES[one_of(rule or "raw", RULES, "the rule")]
    effective_nights = nights - off_per_lost * lost - off_per_catch * caught
    if effective_nights == 0:
        return math.nan
    return 100 * caught / effective_nights


def density_from_index(index: Any, k: float | None = None) -> Any:
    """Correct a catch per 100 trap nights for saturation, to give animals per trap site.

    Parameters
    ----------
    index : float or array_like
        The raw catch per 100 trap nights, DI, from 0 to 100.
    k : float, optional
        The negative binomial exponent of the animals per trap site, at least 0.01. The smaller it
        is, the more they are clumped. By default they are spread at random.

    Returns
    -------
    float or ndarray
        The density D, in the shape of ``index``. An index of 100 gives infinity.

    See Also
    --------
    fit_density : The posterior of D, which gives a lower limit even if every trap was filled.
    fit_clumping : Estimate k from counts of animals per station. Indices alone cannot.

    Notes
    -----
    A trap holds one animal, so the index saturates. For animals spread at random (the paper's
    equations 2 and 3), and for clumped ones (its equation A2)::

        D = −log(1 − DI/100)
        D = k·[(1 − DI/100)^(−1/k) − 1]

    References
    ----------
    Xia, X. and Boonstra, R. (1992). Measuring temporal variability of population density: a
    critique. American Naturalist 140, 883-892.

    Examples
    --------
    >>> [round(density_from_index(60, k), 2) for k in (None, 1, 0.5)]
    [0.92, 1.5, 2.62]
    """
    for place, value in enumerate(np.ravel(np.asarray(index, dtype=object)), start=1):
        what = f"index {place}" if np.ndim(index) else "the index"
        if positive(value, what, or_zero=True) > 100:
            raise InputError(f"{what} is {show(value)}; a catch per 100 trap nights is at most 100")
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(np.negative(index) / 100)  # −log(1 − DI/100)
        density = density_from_hazard(hazard, exponent(k))
    return density if np.ndim(index) else float(density)


def exponent(k: float | None) -> float:
    """The exponent k, checked. A huge one stands for animals that are spread at random."""
    if k is None or k == math.inf:
        return _POISSON_K
    if positive(k, "k") < _LEAST_K:
        raise InputError(
            f"k is {k:g}, at which an index says nothing of density; give at least {_LEAST_K}"
        )
    return k


def density_from_hazard(hazard: Tensor, k: Tensor) -> Array:
    """D, from minus the log of the share of traps that stay empty (equation A2)."""
    with np.errstate(over="ignore"):
        return k * np.expm1(hazard / k)


def variability(series: Any) -> float:
    """Compute the classical index s of a population's variability over time.

    Parameters
    ----------
    series : list of float, dict or Series
        Two or more densities or indices N_i, all above zero.

    Returns
    -------
    float
        The standard deviation of their base 10 logs.

    See Also
    --------
    fit_variability : Allows for zeros, for sampling error, which s includes, and for saturation,
        which shrinks it.

    Notes
    -----
    This is the paper's equation 1, for n values::

        s = √[Σ (log N_i − mean of log N)² / (n − 1)]

    The logs in its Table 1 are to base 10, although the table's note calls them natural.

    References
    ----------
    Xia, X. and Boonstra, R. (1992). Measuring temporal variability of population density: a
    critique. American Naturalist 140, 883-892.

    Examples
    --------
    >>> variability([1, 10, 100])
    1.0
    """
    if hasattr(series, "items"):
        named = dict(series.items())
    else:
        named = dict(enumerate(listed(series, "the series"), start=1))
    for name, value in named.items():
        if positive(value, f"value {name} of the series", or_zero=True) == 0:
            raise InputError(
                f"value {name} of the series is zero, which has no logarithm; use fit_variability, "
                "which takes zeros as they are"
            )
    if len(named) < 2:
        raise InputError(f"the series is {show(series)}; give at least two values")
    logs = np.log10(list(named.values()))
    return float(logs.std(ddof=1))
