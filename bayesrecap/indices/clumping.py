"""The negative binomial exponent k, from counts of animals at each station."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesrecap.data.validation import InputError, counts
from bayesrecap.indices.gridded import Gridded, LogGrid
from bayesrecap.numerics.special import log_rising
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import with_status
from bayesrecap.schemes.status import is_unbounded

_LOG_K = np.linspace(-7, 16, 2301)  # from extreme clumping to what is as good as random


@saved_as("Clumping")
@dataclass(frozen=True, eq=False, repr=False)
class Clumping(Gridded):
    """The posterior of "k", from `fit_clumping`. Pass it to `fit_density` as k.

    See `Result` for its estimate, interval, status and the rest.

    Examples
    --------
    >>> fit_clumping([1, 1, 0, 2, 1, 1, 0, 1]).status
    'unbounded'
    """

    _name, _prior = "k", "HalfNormal(2) on 1/√k"

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return with_status(
            f"k = {self.estimate:.3g}, 95% interval {lower:.3g} to {upper:.3g}", self
        )


def fit_clumping(animals: Iterable[int]) -> Clumping:
    """Estimate k from the number of animals at each station. A series of indices cannot.

    Parameters
    ----------
    animals
        The number at each station.

    Returns
    -------
    Clumping

    Notes
    -----
    The counts are negative binomial, with mean m and variance m + m²/k.

    The prior is half-normal on 1/√k with scale 2, which leaves room for a random spread. The mean
    count is held at its estimate, which is independent of that of k in large samples.

    Examples
    --------
    >>> round(fit_clumping([0] * 62 + [1] * 19 + [2] * 9 + [3] * 5 + [4, 4, 5, 6, 8]).estimate, 1)
    0.5
    """
    values, stations = np.unique(counts(animals, "the count at station"), return_counts=True)
    if stations.sum() < 2 or not values.any():
        raise InputError("k needs counts from at least two stations, and at least one animal")
    k, mean = np.exp(_LOG_K)[:, None], np.average(values, weights=stations)
    each = log_rising(k, values) - values * np.log(k + mean) - k * np.log1p(mean / k)
    log_likelihood = each @ stations
    log_prior = -np.exp(-_LOG_K) / 8 - _LOG_K / 2
    status, note = "ok", ""
    if is_unbounded(log_likelihood.max(), log_likelihood[-1]):
        status = "unbounded"
        note = "The counts fit a random spread, so they give k only a lower limit."
    return Clumping(status, note, LogGrid(_LOG_K, log_likelihood + log_prior))
