"""Burnham and Overton's jackknife estimate of N under model Mh.

The number of animals caught, S, falls short of N by a bias that shrinks as occasions are added.
Leaving occasions out shows how fast it shrinks, and the jackknife of order k removes the first k
terms of its series in 1/t. A higher order has less bias and more variance, so one must be chosen:

1. Write each order as a weighted sum of the capture frequencies (`coefficients`).
2. Test each order against the next (`order_statistics`).
3. Take the first order that the next does not improve on, and interpolate between it and the order
   before (`interpolated_estimate`).
4. Give a variance that allows for the order having been chosen from the data (`overall_variance`).

Steps 1 and 2 are those of the papers. The interpolation of step 3 is on the scale of the test
statistic, and it and step 4 are the variants that reproduce the R package secr.

Notation: t occasions, f_i animals caught exactly i times, and S = Σ f_i.

References
----------
Burnham, K. P. and Overton, W. S. (1978). Estimation of the size of a closed population when capture
probabilities vary among animals. Biometrika 65, 625-633.

Burnham, K. P. and Overton, W. S. (1979). Robust estimation of population size when capture
probabilities vary among animals. Ecology 60, 927-936.
"""

from functools import lru_cache
from math import comb, factorial

import numpy as np
from scipy.special import chndtr

from bayesrecap.numerics.special import Array

HIGHEST_ORDER = 5
"""The papers stop here: the variance grows quickly with the order."""

CRITICAL_VALUE = 3.84
"""The 5% point of χ² with one degree of freedom, at which an order is rejected for the next."""

CRITICAL_VALUE_IN_VARIANCE = 3.8415
"""The same point. The reference values round it differently in the two places."""

CERTAIN_REJECTION = 1e9
"""Stands for an infinite statistic, between which and a finite one nothing can be interpolated."""

LARGEST_NONCENTRALITY = 1e4
"""The chance of passing a test is zero long before this, so SciPy need not be asked for more."""


@np.errstate(all="ignore")
def interpolated_jackknife(frequencies: Array) -> tuple[float, float]:
    """The jackknife estimate of N, with its order chosen from the data.

    Parameters
    ----------
    frequencies
        f_1 to f_t, as floats. There is one for each occasion, so trailing zeros matter.

    Returns
    -------
    estimate, variance : float

    Examples
    --------
    The snowshoe hares of Otis et al. (1978), for which secr gives 87.32 with an SE of 6.755:

    >>> estimate, variance = interpolated_jackknife(np.array([25.0, 22, 13, 5, 1, 2]))
    >>> print(f"{estimate:.1f} {variance**0.5:.1f}")
    87.3 6.8
    """
    a = coefficients(len(frequencies))
    estimates = a @ frequencies  # N_k = Σ a_ki f_i
    variances = a**2 @ frequencies - estimates  # Var N_k = Σ a_ki² f_i − N_k
    statistics = order_statistics(a, frequencies)
    estimate = interpolated_estimate(estimates, statistics, frequencies)
    return estimate, overall_variance(estimates, variances, statistics)


@lru_cache(maxsize=32)
def coefficients(occasions: int) -> Array:
    """Step 1: a_ki, what an animal caught i times adds to the jackknife of order k.

    Parameters
    ----------
    occasions
        The number of occasions, t.

    Returns
    -------
    array of shape (orders, t)
        Row k − 1 is order k, and column i − 1 is for animals caught i times. It is read-only.

    Examples
    --------
    The first order is N_1 = S + f_1 (t − 1)/t.

    >>> coefficients(4)[0].tolist()
    [1.75, 1.0, 1.0, 1.0]
    """
    orders = range(1, min(HIGHEST_ORDER, occasions) + 1)
    captures = range(1, occasions + 1)
    table = np.array([[_coefficient(k, i, occasions) for i in captures] for k in orders])
    table.flags.writeable = False  # the cache hands the same table to every caller
    return table


def _coefficient(k: int, i: int, t: int) -> float:
    """a_ki = (1/k!) Σ_j (−1)^j C(k, j) (t − j)^k [1 − C(j, i)/C(t, i)], for j from 0 to k.

    This is the generalized jackknife. The bracket is the chance that an animal caught i times is
    still seen when j occasions are left out. The terms nearly cancel, so they are summed as whole
    numbers and divided once.
    """
    histories = comb(t, i)
    total = 0
    for j in range(k + 1):
        histories_still_seen = histories - comb(j, i)
        total += (-1) ** j * comb(k, j) * (t - j) ** k * histories_still_seen
    return total / (factorial(k) * histories)


def order_statistics(a: Array, frequencies: Array) -> Array:
    """Step 2: T_k, the χ² statistic that tests order k against order k + 1.

    With b_i = a_(k+1)i − a_ki, the two differ by d = Σ b_i f_i. Given S, its variance is
    (S Σ b_i² f_i − d²)/(S − 1), and T_k = d²/Var d. This is the square of the papers' normal
    statistic.

    Parameters
    ----------
    a
        The table of `coefficients`.
    frequencies
        f_1 to f_t.

    Returns
    -------
    array of shape (orders,)
        The highest order has none to be tested against, so its statistic is 0 and it always passes.
    """
    animals = frequencies.sum()
    b = np.diff(a, axis=0)
    difference = b @ frequencies
    scatter = animals * (b**2 @ frequencies) - difference**2
    statistics = difference**2 * (animals - 1) / scatter

    # If every animal was caught equally often the scatter is 0, give or take a rounding error.
    statistics = np.abs(statistics)
    statistics[np.isinf(statistics)] = CERTAIN_REJECTION
    statistics[np.isnan(statistics) | (difference == 0)] = 0
    return np.append(statistics, 0)


def interpolated_estimate(estimates: Array, statistics: Array, frequencies: Array) -> float:
    """Step 3: the estimate at which the test would only just be passed.

    If m is the first order that passes, with T_m below the critical value c, then

        N = N_(m−1) + (N_m − N_(m−1)) (T_(m−1) − c)/(T_(m−1) − T_m)

    Taking N_m itself would make the estimate jump when one more capture changes the order.

    Parameters
    ----------
    estimates, statistics
        N_k and T_k for each order, from the first.
    frequencies
        f_1 to f_t.

    Returns
    -------
    float
    """
    selected = int(np.argmax(statistics < CRITICAL_VALUE))  # the first that passes
    estimate, statistic = estimates[selected], statistics[selected]

    if selected > 0:
        previous_estimate, previous_statistic = estimates[selected - 1], statistics[selected - 1]
    else:
        # Order 0 is S itself, and N_1 exceeds it by a multiple of f_1. So T_0 is f_1² over the
        # binomial variance of f_1, which is f_1 (1 − f_1/N_1).
        caught_once = frequencies[0]
        previous_estimate = frequencies.sum()
        previous_statistic = estimate * caught_once / (estimate - caught_once)

    if not previous_statistic > CRITICAL_VALUE:  # even order 0 passes; the answer is then N_1
        return estimate
    gap = estimate - previous_estimate
    excess = previous_statistic - CRITICAL_VALUE
    return previous_estimate + gap * excess / (previous_statistic - statistic)


def overall_variance(estimates: Array, variances: Array, statistics: Array) -> float:
    """Step 4: the variance within and between the orders that other data might have selected.

    With w_k the chance that order k is selected, Var N = Σ w_k [Var N_k + (N_k − Σ w_j N_j)²].

    Parameters
    ----------
    estimates, variances, statistics
        N_k, Var N_k and T_k for each order, from the first.

    Returns
    -------
    float
    """
    # A noncentral χ² with one degree of freedom has the mean 1 + λ, so T_k − 1 estimates λ.
    noncentrality = np.clip(statistics[:-1] - 1, 0, LARGEST_NONCENTRALITY)
    chance_of_passing = chndtr(CRITICAL_VALUE_IN_VARIANCE, 1, noncentrality)

    # An order is selected if all lower ones fail and it passes, which the highest always does.
    chance_of_reaching = np.cumprod([1, *(1 - chance_of_passing)])
    weights = chance_of_reaching * np.append(chance_of_passing, 1)

    mean_estimate = weights @ estimates
    return weights @ (variances + (estimates - mean_estimate) ** 2)
