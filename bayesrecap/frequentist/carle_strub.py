"""Carle and Strub's removal estimate, with a uniform weight on the capture probability.

Of t passes, pass j removes u_j animals, and S in all. With X = Σ (t − j) u_j, the estimate is the
least whole N ≥ S for which

    (N + 1)/(N − S + 1) · Π_(i=1..t) (tN − X − S + 1 + t − i)/(tN − X + 2 + t − i) ≤ 1

The left side is the ratio of the weighted likelihoods of N + 1 and of N.

References
----------
Carle, F. L. and Strub, M. R. (1978). A new method for estimating population size from removal
data. Biometrics 34, 621-630.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array

ROUNDING_ERROR = 1e-15
"""A sum of logarithms that should be exactly 0 may come out this far above it."""

LARGEST_POPULATION = 1e15
"""A search over whole numbers stops beyond this, since floats soon cannot tell N from N + 1."""


@np.errstate(all="ignore")
def weighted_removal(catch: Array) -> tuple[float, float]:
    """N from the catch of each pass, and Zippin's variance at that N and at p = S/(tN − X)."""
    passes, removed = len(catch), catch.sum()
    t_minus_i = np.arange(passes)  # as i runs from t down to 1
    passes_absent = catch @ t_minus_i[::-1]  # X: each animal misses the passes after its own

    def likelihood_falls_after(population: float) -> bool:
        # Each factor is near 1 when N is large, so it is written as 1 + x for the sake of log1p.
        log_first_factor = np.log1p(removed / (population - removed + 1))
        denominators = passes * population - passes_absent + 2 + t_minus_i
        log_product = np.log1p(-(removed + 1) / denominators).sum()
        return log_first_factor + log_product <= ROUNDING_ERROR

    estimate = _least_whole_number(likelihood_falls_after, start=removed)
    p = removed / (passes * estimate - passes_absent)
    return estimate, _zippin_variance(estimate, p, passes)


def _least_whole_number(holds: Callable[[float], bool], start: float) -> float:
    """The least whole number, from ``start`` up, beyond which a condition always holds.

    It doubles until the condition holds, and then bisects.
    """
    too_low, high_enough = start - 1, start
    while not holds(high_enough) and high_enough < LARGEST_POPULATION:
        too_low, high_enough = high_enough, 2 * high_enough
    while high_enough - too_low > 1:
        middle = (too_low + high_enough) // 2
        if holds(middle):
            high_enough = middle
        else:
            too_low = middle
    return high_enough


def _zippin_variance(population: float, p: float, passes: int) -> float:
    """Zippin's variance of a removal estimate (Seber 1982, chapter 7). With q = 1 − p, it is

    N q^t (1 − q^t) / [(1 − q^t)² − (tp)² q^(t−1)]
    """
    q = 1 - np.float64(p)
    p_unseen = q**passes
    numerator = population * p_unseen * (1 - p_unseen)
    denominator = (1 - p_unseen) ** 2 - (passes * p) ** 2 * q ** (passes - 1)
    return numerator / denominator
