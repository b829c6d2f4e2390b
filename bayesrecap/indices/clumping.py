"""The negative binomial exponent k, from counts of animals at each station."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesrecap.data.validation import InputError, counts
from bayesrecap.indices.gridded import Gridded
from bayesrecap.numerics.special import log_rising


@dataclass(frozen=True, eq=False)
class Clumping(Gridded):
    """The posterior of k, with ``estimate`` and ``interval``. Pass it to `fit_density` as k.

    >>> fit_clumping([1, 1, 0, 2, 1, 1, 0, 1]).status
    'unbounded'
    """


def fit_clumping(animals: Iterable[int]) -> Clumping:
    """Estimate k from the number of animals at each station. A series of indices cannot.

    The prior is half-normal on 1/√k with scale 2, which leaves room for a random spread. The mean
    count is held at its estimate, which is independent of that of k in large samples.

    >>> round(fit_clumping([0] * 62 + [1] * 19 + [2] * 9 + [3] * 5 + [4, 4, 5, 6, 8]).estimate, 1)
    0.5
    """
    values, stations = np.unique(counts(animals, "the count at station"), return_counts=True)
    if stations.sum() < 2 or not values.any():
        raise InputError("k needs counts from at least two stations, and at least one animal")
    logs, mean = np.linspace(-7, 16, 2301), np.average(values, weights=stations)
    k = np.exp(logs)[:, None]
    height = (log_rising(k, values) - values * np.log(k + mean) - k * np.log1p(mean / k)) @ stations
    status, note = "ok", ""
    if height.max() - height[-1] < 1.92:
        status = "unbounded"
        note = "The counts fit a random spread, so they give k only a lower limit."
    return Clumping(status, note, logs, height - np.exp(-logs) / 8 - logs / 2)
