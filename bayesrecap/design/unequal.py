"""Live trapping or removal of animals that differ in how easily they are caught."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from bayesrecap.data.validation import InputError, positive
from bayesrecap.design.processes import Process
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.theta import dimension, theta_drawn

_CLASSES = 20  # of equal size, which stand for the gamma distribution
_MOST_ACTIVITY_CV = 2
_LARGEST_LOG_SCALE = 60.0


@dataclass(frozen=True)
class Unequal(Process):
    """Each animal's rate of capture is a gamma variable, and p is the mean chance on one occasion.

    ``activity_cv`` is that variable's coefficient of variation.
    """

    scheme: Scheme
    family: Family
    activity_cv: float

    def __post_init__(self) -> None:
        if dimension(self.scheme) != 1:
            raise InputError("animals that differ in activity are for M0, removal or self-marking")
        if positive(self.activity_cv, "activity_cv", or_zero=True) > _MOST_ACTIVITY_CV:
            raise InputError(
                f"activity_cv is {self.activity_cv:g}; give at most {_MOST_ACTIVITY_CV}"
            )

    @property
    def _label(self) -> str:
        return f"{self.family!r} with activity_cv={self.activity_cv:g}"

    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        p = self._chances(np.broadcast_to(values["p"], population.shape))
        sizes = rng.multinomial(population, np.full(p.shape[1], 1 / p.shape[1]))
        theta = theta_drawn(self.scheme, {"p": p})
        caught = rng.binomial(sizes, -np.expm1(self.scheme.log_unseen(theta, NUMPY)))
        return self.scheme.simulate(caught, theta, rng).sum(axis=1)

    def _chances(self, mean: Array) -> Array:
        """Of capture on one occasion, by trial and class."""
        if self.activity_cv == 0:
            return mean[:, None]
        activity = gammaincinv(self.activity_cv**-2, (np.arange(_CLASSES) + 0.5) / _CLASSES)

        def chances(log_scale: Array) -> Array:
            return -np.expm1(-np.exp(log_scale)[..., None] * activity / activity.mean())

        bracket = (-_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE)
        found = find_root(
            lambda x, rows: chances(x).mean(axis=-1) - mean[rows],
            *bracket,
            np.log(mean),
            mean,
            1e-8,
        )
        return chances(found)
