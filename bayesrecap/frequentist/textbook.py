"""The formulas of the classical estimators, which need only summary counts.

Each takes the `Counts` of one study, in which at least one animal was caught, and returns an
`Answer`. To add an estimator, write such a function and list it in `ESTIMATORS`.

The notation is that of Otis et al. (1978). Of t occasions, occasion j catches n_j animals: u_j new
and m_j marked, out of the M_j marked ones at large. f_k animals are caught exactly k times, and S
different animals are caught in all.

References
----------
Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from
capture data on closed animal populations. Wildlife Monographs 62.

Seber, G. A. F. (1982). The Estimation of Animal Abundance and Related Parameters, second edition.
Griffin, London.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrecap.frequentist.burnham_overton import interpolated_jackknife
from bayesrecap.frequentist.carle_strub import weighted_removal
from bayesrecap.numerics.differences import around, slopes
from bayesrecap.numerics.special import Array
from bayesrecap.results.uncertainty import PoissonLimits, ReciprocalLimits

DERIVATIVE_STEP = 1e-5
"""The change in a frequency by which a derivative is taken: about the cube root of a float's
precision, which balances the two errors of a central difference."""


def _unknown() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Counts:
    """The summary counts of one study, as arrays of floats. Those that are not known are empty.

    Attributes
    ----------
    new
        u_j, the animals first caught on each occasion, or removed on each pass.
    recaptured
        m_j, the marked animals caught on each occasion.
    caught
        n_j = u_j + m_j.
    marked
        M_j, the marked animals at large just before each occasion. Those that died are not counted.
    frequencies
        f_1 to f_t, the animals caught exactly once, twice, and so on.
    """

    new: Array = field(default_factory=_unknown)
    recaptured: Array = field(default_factory=_unknown)
    caught: Array = field(default_factory=_unknown)
    marked: Array = field(default_factory=_unknown)
    frequencies: Array = field(default_factory=_unknown)


class Answer(NamedTuple):
    """What a formula gives. Neither it nor its limits are yet held above the number caught.

    Attributes
    ----------
    estimate
        N, which is infinite if the counts set no upper limit.
    variance
        The variance of the estimate, or NaN if it has none.
    uncertainty
        The estimator's own interval. Without one, the interval is log-normal in the number missed.
    """

    estimate: float
    variance: float
    uncertainty: PoissonLimits | ReciprocalLimits | None = None


class Estimator(NamedTuple):
    """A formula, and the name of the model that it assumes."""

    model: str
    formula: Callable[[Counts], Answer]


def petersen(counts: Counts) -> Answer:
    """The Lincoln-Petersen estimate from two samples (Seber 1982, chapter 3).

    N = M n/m, with the variance M n (M − m)(n − m)/m³. Animals that died in the first sample were
    part of the population but could not be recaptured, so they are added afterwards.

    Parameters
    ----------
    counts
        Needs ``new``, ``marked``, ``caught`` and ``recaptured``, for two occasions.

    Returns
    -------
    Answer
    """
    marked, caught, recaptured = counts.marked[1], counts.caught[1], counts.recaptured[1]
    if recaptured == 0:
        return Answer(np.inf, np.nan)
    died = counts.new[0] - marked
    survivors = marked * caught / recaptured
    variance = marked * caught * (marked - recaptured) * (caught - recaptured) / recaptured**3
    return Answer(died + survivors, variance)


def chapman(counts: Counts) -> Answer:
    """Chapman's nearly unbiased form of `petersen` (Seber 1982, chapter 3).

    N = (M + 1)(n + 1)/(m + 1) − 1, with the variance
    (M + 1)(n + 1)(M − m)(n − m)/((m + 1)² (m + 2)). Both are finite even with no recaptures.

    Parameters
    ----------
    counts
        Needs ``new``, ``marked``, ``caught`` and ``recaptured``, for two occasions.

    Returns
    -------
    Answer
    """
    marked, caught, recaptured = counts.marked[1], counts.caught[1], counts.recaptured[1]
    died = counts.new[0] - marked
    ratio = (marked + 1) * (caught + 1) / (recaptured + 1)
    numerator = ratio * (marked - recaptured) * (caught - recaptured)
    variance = numerator / ((recaptured + 1) * (recaptured + 2))
    return Answer(died + ratio - 1, variance)


def schnabel(counts: Counts) -> Answer:
    """Schnabel's estimate from several samples (Seber 1982, chapter 4).

    N = Σ n_j M_j / Σ m_j. The recaptures are taken as Poisson, which gives the interval and, by the
    delta method, the variance (Σ n_j M_j)²/(Σ m_j)³.

    Parameters
    ----------
    counts
        Needs ``marked``, ``caught`` and ``recaptured``.

    Returns
    -------
    Answer
        With `PoissonLimits`.
    """
    exposure = counts.caught @ counts.marked
    recaptures = counts.recaptured.sum()
    uncertainty = PoissonLimits(float(exposure), float(recaptures))
    if recaptures == 0:
        return Answer(np.inf, np.nan, uncertainty)
    return Answer(exposure / recaptures, exposure**2 / recaptures**3, uncertainty)


@np.errstate(all="ignore")
def schumacher_eschmeyer(counts: Counts) -> Answer:
    """Schumacher and Eschmeyer's regression estimate (Seber 1982, chapter 4).

    The marked share of a catch, m_j/n_j, should be M_j/N. A line through the origin, weighted by
    n_j, has the slope 1/N = Σ m_j M_j / Σ n_j M_j².

    Parameters
    ----------
    counts
        Needs ``marked``, ``caught`` and ``recaptured``.

    Returns
    -------
    Answer
        With `ReciprocalLimits`, if any animal was recaptured.
    """
    marked, caught, recaptured = counts.marked, counts.caught, counts.recaptured
    if not recaptured.any():
        return Answer(np.inf, np.nan)
    sum_of_squares = caught @ marked**2
    slope = recaptured @ marked / sum_of_squares

    # An occasion with no catch, or with no marked animal at large, is not a point on the line.
    informative = caught * marked > 0
    degrees_of_freedom = informative.sum() - 1
    residuals = (recaptured - slope * caught * marked)[informative]
    residual_variance = (residuals**2 / caught[informative]).sum() / degrees_of_freedom
    slope_se = np.sqrt(residual_variance / sum_of_squares)

    variance = slope_se**2 / slope**4  # of 1/slope, by the delta method
    uncertainty = ReciprocalLimits(float(slope), float(slope_se), int(degrees_of_freedom))
    return Answer(1 / slope, variance, uncertainty)


def jackknife(counts: Counts) -> Answer:
    """Burnham and Overton's jackknife. The module `burnham_overton` has its steps.

    Parameters
    ----------
    counts
        Needs ``frequencies``.

    Returns
    -------
    Answer
    """
    estimate, variance = interpolated_jackknife(counts.frequencies)
    return Answer(estimate, variance)


def chao(counts: Counts) -> Answer:
    """Chao's lower bound for N when animals differ in catchability.

    N = S + f_1²/(2 f_2). With r = f_1/f_2, the variance is f_2 (r⁴/4 + r³ + r²/2).

    Parameters
    ----------
    counts
        Needs ``frequencies``.

    Returns
    -------
    Answer

    References
    ----------
    Chao, A. (1987). Estimating the population size for capture-recapture data with unequal
    catchability. Biometrics 43, 783-791.
    """
    animals = counts.frequencies.sum()
    once, twice = counts.frequencies[:2]
    if once == 0:
        return Answer(animals, 0.0)
    if twice == 0:
        return Answer(np.inf, np.nan)
    ratio = once / twice
    missed = once * ratio / 2
    variance = twice * (ratio**4 / 4 + ratio**3 + ratio**2 / 2)
    return Answer(animals + missed, variance)


@np.errstate(all="ignore")
def sample_coverage(counts: Counts) -> Answer:
    """The sample-coverage estimate, for catchability that varies by animal and by occasion.

    N = (S + f_1 γ²)/C, where the coverage C is the share of the population's total catchability
    that belongs to the animals caught, and γ is the coefficient of variation of catchability.
    With g_k = ∂N/∂f_k, the delta method gives the variance Σ g_k² f_k − (Σ g_k f_k)²/N.

    Parameters
    ----------
    counts
        Needs ``frequencies`` and ``caught``.

    Returns
    -------
    Answer

    References
    ----------
    Chao, A., Lee, S.-M. and Jeng, S.-L. (1992). Estimating population size for capture-recapture
    data when capture probabilities vary by time and individual animal. Biometrics 48, 201-216.
    """
    frequencies = counts.frequencies
    if not frequencies[1:].any():  # no recaptures, so the coverage is 0
        return Answer(np.inf, np.nan)
    occasion_shares = counts.caught / counts.caught.sum()
    estimate = _coverage_estimate(frequencies, occasion_shares)

    nearby = _coverage_estimate(around(frequencies, DERIVATIVE_STEP), occasion_shares)
    gradient = slopes(nearby, DERIVATIVE_STEP)
    variance = gradient**2 @ frequencies - (gradient @ frequencies) ** 2 / estimate
    return Answer(float(estimate), max(variance, 0))


def _coverage_estimate(frequencies: Array, occasion_shares: Array) -> Array:
    """N for each row of frequencies, by Chao, Lee and Jeng's first estimate of the coverage.

        C = 1 − f_1/Σ k f_k        γ² = max(0, (S/C) Σ k(k − 1) f_k / Σ_(i≠j) n_i n_j − 1)

    Each n_j is a fixed share of all captures, so that it moves with the frequencies.
    """
    k = np.arange(1, frequencies.shape[-1] + 1)
    once = frequencies[..., 0]
    captures = frequencies @ k
    coverage = 1 - once / captures
    estimate_if_alike = frequencies.sum(axis=-1) / coverage

    # Ordered pairs of captures: those of one animal, and all those on two different occasions.
    same_animal_pairs = frequencies @ (k * (k - 1))
    all_pairs = captures**2 * (1 - occasion_shares @ occasion_shares)
    cv_squared = np.maximum(estimate_if_alike * same_animal_pairs / all_pairs - 1, 0)
    return estimate_if_alike + once / coverage * cv_squared


def carle_strub(counts: Counts) -> Answer:
    """Carle and Strub's removal estimate. The module `carle_strub` has its steps.

    Parameters
    ----------
    counts
        Needs ``new``, from passes of equal effort.

    Returns
    -------
    Answer
    """
    estimate, variance = weighted_removal(counts.new)
    return Answer(estimate, variance)


ESTIMATORS: dict[str, Estimator] = {
    "petersen": Estimator("Mt", petersen),
    "chapman": Estimator("Mt", chapman),
    "schnabel": Estimator("Mt", schnabel),
    "schumacher-eschmeyer": Estimator("Mt", schumacher_eschmeyer),
    "jackknife": Estimator("Mh", jackknife),
    "chao": Estimator("Mh", chao),
    "sample-coverage": Estimator("Mth", sample_coverage),
    "carle-strub": Estimator("removal", carle_strub),
}
"""By the name that users give. The two that need exactly two samples come first."""
