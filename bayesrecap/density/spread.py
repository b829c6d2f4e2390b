"""The uncertainty of anything that follows from a spatial fit, for a posterior and an MLE alike.

Each holds some values of density and θ. A quantity is worked out at all of them, and is then
summed up by the quantiles of a posterior's draws, or by the delta method about an MLE.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesrecap.numerics.optimize import curvature, positive_inverse
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.parameters import range_of
from bayesrecap.priors.ranges import PROBABILITY
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.results.quantity import Coords, Quantity, from_draws, quantity
from bayesrecap.results.uncertainty import LogNormalLimits, Wald
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import Theta, theta_at

_STEP = 1e-3  # of the delta method's derivatives, in standard errors
_UNDETERMINED = 20  # a standard error on a link scale, of what is at an end of its range
_NUMBERS_AT_ONCE = 2**19
_TO_LINK: dict[str, Any] = {
    "identity": np.asarray,
    "log": np.log,
    "logit": lambda p: PROBABILITY.from_value(PROBABILITY.inside(p), np).logit,
}


@dataclass(frozen=True, eq=False)
class Spread(ABC):
    """Values of the density per hectare, and of the free θ, along the first axis."""

    scheme: Spatial
    density: Array
    free: Array

    @property
    def theta(self) -> Theta:
        return theta_at(self.scheme, self.free)

    @property
    def by_habitat(self) -> Array:
        """The density per hectare at each value (rows), in each row of its formula's design."""
        return self.density[:, None] * np.exp(self.scheme.relative_density(self.theta, NUMPY)[0])

    def in_pieces(self) -> Iterator[Self]:
        """So that what is worked out for every place or cell fits in memory."""
        pieces = 1 + len(self.free) * self.scheme.evaluation_size // _NUMBERS_AT_ONCE
        return map(
            self._only, np.array_split(np.arange(len(self.free)), min(pieces, len(self.free)))
        )

    def _only(self, rows: Any) -> Self:
        return replace(self, density=self.density[rows], free=self.free[rows])

    def thinned(self, most: int) -> Self:
        """With no more values than this, if they are random."""
        return self

    @abstractmethod
    def typical(self, most: int) -> Self:
        """With only values to average over: some draws, or the estimate."""

    @abstractmethod
    def quantity(self, name: str, values: Array, link: str, coords: Coords) -> Quantity:
        """From what it is at each value. An MLE's interval is normal on the scale of the link."""

    @abstractmethod
    def count(self, name: str, caught: Array, missed: Array, coords: Coords) -> Quantity:
        """A number of animals, from the chance that each one caught counts, and the mean of others.

        ``caught`` has the axes (values, coords, animals), and ``missed`` (values, coords).
        """


@dataclass(frozen=True, eq=False)
class Draws(Spread):
    """A posterior's."""

    seed: int

    def thinned(self, most: int) -> Self:
        return self._only(slice(None, None, -(-len(self.free) // most)))

    def typical(self, most: int) -> Self:
        return self.thinned(most)

    def quantity(self, name: str, values: Array, link: str, coords: Coords) -> Quantity:
        return from_draws(name, values if coords else values.reshape(-1), coords=coords)

    def count(self, name: str, caught: Array, missed: Array, coords: Coords) -> Quantity:
        rng = np.random.default_rng([self.seed, 5])
        drawn = (rng.random(caught.shape) < caught).sum(axis=-1) + rng.poisson(missed)
        return from_draws(name, drawn if coords else drawn.reshape(-1), coords=coords, whole=True)


def draws_of(scheme: Spatial, draws: Mapping[str, Array], seed: int) -> Draws:
    """From a posterior's draws by name."""
    density = draws["density"].ravel()
    links = [
        _TO_LINK[range_of(x.prior).link](draws[x.name]).reshape(len(density), -1)
        for x in scheme.parameters
    ]
    return Draws(scheme, density, np.hstack(links), seed)


@dataclass(frozen=True, eq=False)
class Delta(Spread):
    """The MLE, and after it a short step along each independent direction of its error."""

    def typical(self, most: int) -> Self:
        return self._only(slice(1))

    def _variance(self, values: Array) -> Array:
        return (((values[1:] - values[0]) / _STEP) ** 2).sum(axis=0)

    def quantity(self, name: str, values: Array, link: str, coords: Coords) -> Quantity:
        with np.errstate(all="ignore"):
            on_link = _TO_LINK[link](values)
            link_se, se = np.sqrt(self._variance(on_link)), np.sqrt(self._variance(values))
            is_known = link_se < _UNDETERMINED * (
                np.abs(values[0]) + 1 if link == "identity" else 1
            )
        limits = Wald(on_link[0], np.where(is_known, link_se, np.nan), link)
        return quantity(name, values[0], limits, se=np.where(is_known, se, np.nan), coords=coords)

    def count(self, name: str, caught: Array, missed: Array, coords: Coords) -> Quantity:
        """Its variance is that of its estimated mean, plus that about the mean."""
        mean = caught.sum(axis=-1) + missed
        se = np.sqrt(self._variance(mean) + missed[0] + (caught[0] * (1 - caught[0])).sum(axis=-1))
        certain = (caught[0] > 1 - 1e-9).sum(axis=-1)
        limits = LogNormalLimits(certain, mean[0], se)
        return quantity(name, mean[0], limits, se=se, coords=coords)


def about_mle(scheme: Spatial, free: Array) -> Delta:
    """The density is n over the effective area at θ, and log n has the variance 1/n."""
    caught = len(scheme.cells)
    given_capture = conditional_objective(scheme, np.ones((1, caught)))
    variances, directions = np.linalg.eigh(
        positive_inverse(curvature(given_capture, free[None])[0])
    )
    root = directions * np.sqrt(variances)
    points = free + _STEP * np.vstack([np.zeros((2, len(free))), root.T])
    _, log_unseen = scheme.log_likelihood_parts(theta_at(scheme, points), np.ones(caught))
    density = caught / (-np.expm1(log_unseen) * scheme.area)
    density[1] *= np.exp(_STEP / np.sqrt(caught))
    return Delta(scheme, density, points)
