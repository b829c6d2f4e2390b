"""The closed-form Jolly-Seber estimates, with Seber's corrections for small samples.

References
----------
Jolly, G. M. (1965). Explicit estimates from capture-recapture data with both death and
immigration: stochastic model. Biometrika 52, 225-247.

Pollock, K. H., Nichols, J. D., Brownie, C. and Hines, J. E. (1990). Statistical inference for
capture-recapture experiments. Wildlife Monographs 107, chapter 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrecap.data.validation import Unsupported
from bayesrecap.frequentist.releases import Releases, open_histories, releases_of
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, with_status
from bayesrecap.results.uncertainty import LogNormalLimits, Wald
from bayesrecap.schemes.open_population.study import calendar_of
from bayesrecap.schemes.status import EMPTY_NOTE, FEW

LEAST_OCCASIONS = 3


@saved_as("JollySeberEstimates")
@dataclass(frozen=True, eq=False, repr=False)
class JollySeberEstimates(Result):
    """What `jolly_seber` returns."""

    status: str
    note: str
    _estimates: tuple[Quantity, ...]
    _is_posterior: ClassVar[bool] = False

    @property
    def _headline(self) -> Quantity:
        return self._estimates[0]

    def _others(self) -> Sequence[Quantity]:
        return self._estimates[1:]

    def __repr__(self) -> str:
        return with_status(f"closed-form Jolly-Seber estimates\n{self._headline}", self)


def jolly_seber(data: Any) -> Result:
    """Estimate abundance, survival and recruits on each occasion by Jolly's and Seber's formulas.

    Survival and capture are free on every occasion, and no search is needed. So this is the
    classical check on a fit of `JollySeber`.

    Parameters
    ----------
    data
        `Histories`, or a file or DataFrame that holds them. Primary periods count as occasions.

    Returns
    -------
    Result
        With "abundance" (the headline), "phi" and "recruits" along "time". Phi is to the next
        sampled occasion, per unit of the data's times, and recruits are since the one before. What
        cannot be estimated is NaN, such as the first and last abundance. Phi may exceed 1, and
        recruits may be negative.

    Notes
    -----
    The formulas are those of Pollock et al. (1990, Wildlife Monographs 107, chapter 4). The
    intervals are log-normal for phi and for the number not caught, and normal for recruits.

    Examples
    --------
    >>> import bayesrecap as br
    >>> rows = [[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0], [0, 1, 1], [0, 1, 0], [0, 0, 1]]
    >>> data = br.Histories(rows, frequency=[10, 15, 9, 40, 20, 30, 45])
    >>> br.frequentist.jolly_seber(data)["abundance"].estimate.round()
    array([ nan, 138.,  nan])
    """
    data = open_histories(data)
    calendar = calendar_of(data, [1] * data.occasions, None)
    if calendar.periods < LEAST_OCCASIONS:
        raise Unsupported(
            f"the Jolly-Seber formulas need {LEAST_OCCASIONS} occasions, and there are "
            f"{calendar.periods}; use a closed model"
        )
    counts = releases_of(data.captures[:, calendar.occasions], data.frequency, data.dead)
    with np.errstate(all="ignore"):
        (N, N_se), (phi, phi_se), (B, B_se) = _estimates(counts)
        log_rate, log_se = np.array([np.log(phi), phi_se / phi]) / calendar.intervals
    rate, labels = np.exp(log_rate), calendar.labels
    each, starts, ends = {"time": labels}, {"time": labels[:-1]}, {"time": labels[1:]}
    estimates = (
        quantity("abundance", N, LogNormalLimits(counts.caught, N, N_se), se=N_se, coords=each),
        quantity("phi", rate, Wald(log_rate, log_se, "log"), se=rate * log_se, coords=starts),
        quantity("recruits", B, Wald(B, B_se), se=B_se, coords=ends),
    )
    return JollySeberEstimates(*_verdict(counts), estimates)


def _estimates(counts: Releases) -> tuple[Array, Array, Array]:
    """Abundance, survival and recruits, each as a row of estimates and one of standard errors."""
    n, m, R = counts.caught, counts.marked, counts.released
    r, z = counts.caught_again, counts.missed
    now, then = slice(None, -1), slice(1, None)

    M = np.where(r > 0, m + (R + 1) * z / (r + 1), np.nan)  # the marked animals present
    M[0] = 0
    N = np.where(m > 0, np.maximum((n + 1) * M / (m + 1), n), np.nan)
    at_large = M - m + R  # the marked animals just after the occasion
    k = 1 / r - 1 / R
    phi = np.where(M[then] > 0, M[then] / at_large[now], np.nan)
    B = N[then] - phi * (N - n + R)[now]

    from_unmarked = (N - n) * (N - M) / m
    N_variance = N * (N - n) * at_large * k / M + from_unmarked
    next_M = ((M - m) * at_large * k / M**2)[then]  # squared coefficients of variation
    this_M = ((M - m) * k / at_large)[now]
    phi_variance = phi**2 * (next_M + this_M) + phi * (1 - phi) / at_large[now]
    B_variance = (
        B**2 * next_M
        + this_M * (phi * (R * (N - M) / M)[now]) ** 2
        + ((N - n) * (N - M) / (N * at_large))[now] * (N[then] - B) * (1 - phi)
        + from_unmarked[then]
        + phi**2 * from_unmarked[now]
    )
    N_variance[z == 0] = np.nan  # with no marked animal known to be missed, it would be 0
    return _with_se(N, N_variance), _with_se(phi, phi_variance), _with_se(B, B_variance)


def _with_se(estimate: Array, variance: Array) -> Array:
    return np.array([estimate, np.sqrt(np.where(variance > 0, variance, np.nan))])


def _verdict(counts: Releases) -> tuple[str, str]:
    if not counts.caught.any():
        return "empty", EMPTY_NOTE
    thin = np.count_nonzero(np.minimum(counts.marked, counts.caught_again)[1:-1] < FEW)
    if not thin:
        return "ok", ""
    return "weak", (
        f"On {thin} of the occasions, fewer than {FEW} animals were marked already or were caught "
        "again, so the closed-form estimates are biased there, or absent. Prefer a fitted model."
    )
