"""The mixture that an importance sample is drawn from.

References
----------
Cappé, O., Douc, R., Guillin, A., Marin, J.-M. and Robert, C. P. (2008). Adaptive importance
sampling in general mixture classes. Statistics and Computing 18, 447-459.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bayesrecap.numerics.optimize import Objective
from bayesrecap.numerics.special import Array, logsumexp

_LEAST_PRECISION = 0.02  # so that no component is wider than about 7 on the free scale
_ALONG_AXIS = np.linspace(-7, 7, 21)  # standard deviations
_KEPT_SHARE = 0.2  # of a component's old share, when it is matched to a sample
_LEAST_SHARE = 0.005


class Proposal(NamedTuple):
    """Student t components: their centres, square roots of their covariances, and their shares."""

    centre: Array
    root: Array
    share: Array

    @property
    def freedom(self) -> float:
        """Heavy tails cost more in more dimensions."""
        return 3 + self.centre.shape[1] / 2

    def draw(self, each: Array, rng: np.random.Generator) -> Array:
        """This many points from each component."""
        points = []
        for centre, root, number in zip(self.centre, self.root, each, strict=True):
            normal = rng.standard_normal((number, len(centre)))
            student = normal / np.sqrt(rng.chisquare(self.freedom, (number, 1)) / self.freedom)
            points.append(centre + student @ root.T)
        return np.concatenate(points)

    def log_components(self, free: Array) -> Array:
        """The log density of each component (rows) at each point (columns)."""
        size = free.shape[1]
        power = (self.freedom + size) / 2
        log_constant = gammaln(power) - gammaln(self.freedom / 2)
        log_constant -= size / 2 * np.log(np.pi * self.freedom)
        log_peaks = log_constant - np.linalg.slogdet(self.root)[1]

        points, distances = np.ascontiguousarray(free.T), np.empty((len(self.centre), len(free)))
        for k, inverse in enumerate(np.linalg.inv(self.root)):
            scores = inverse @ (points - self.centre[k, :, None])
            distances[k] = np.einsum("ij,ij->j", scores, scores)
        return log_peaks[:, None] - power * np.log(1 + distances / self.freedom)

    def log_density(self, free: Array, drawn: Array) -> Array:
        """Of all the components together, each times the number ``drawn`` from it."""
        return log_mixture(self.log_components(free), drawn)

    def corrected_along_axes(self, log_density: Objective) -> "Proposal":
        """With the mean and spread that the density has along each axis through the main centre.

        The logit of a chance that few animals fix is skewed, and wider than its curvature implies.
        """
        main = self.share.argmax()
        centre, covariance = self.centre[main], self.root[main] @ self.root[main].T
        along_axis = 1 / np.linalg.inv(covariance).diagonal()  # the variance, given the others
        steps = _ALONG_AXIS * np.sqrt(along_axis)[:, None]  # (axes, points)
        points = centre + steps[..., None] * np.eye(len(centre))[:, None]
        with np.errstate(all="ignore"):
            values = np.nan_to_num(log_density(points, np.zeros(len(centre), int)), nan=-np.inf)
        weight = np.exp(values - logsumexp(values)[:, None])
        mean = np.vecdot(weight, steps)
        variance = np.vecdot(weight, (steps - mean[:, None]) ** 2)

        widening = np.sqrt(1 + np.maximum(variance - along_axis, 0) / covariance.diagonal())
        return Proposal(self.centre + mean, widening[:, None] * self.root, self.share)

    def matched_to(self, free: Array, weight: Array) -> "Proposal":
        """With each component moved towards the weighted draws that it accounts for.

        This is a step of Cappé et al.'s (2008) population Monte Carlo. The largest weights are cut
        down, and a component with few draws keeps most of its shape, and moves with the others.
        """
        size, share = free.shape[1], self.share / self.share.sum()
        weight = np.minimum(weight, np.sort(weight)[-int(np.sqrt(len(weight)))])
        each = self.log_components(free) + np.log(share + 1e-300)[:, None]
        owned = np.exp(each - logsumexp(each, axis=0)) * weight / weight.sum() + 1e-150
        mass = owned.sum(axis=1)
        effective = (mass**2 / np.vecdot(owned, owned))[:, None]
        means = owned @ free / mass[:, None]

        moved = self.centre + mass @ (means - self.centre)
        centres = moved + (means - moved) * effective / (effective + 2 * size)
        roots = []
        for own, mean, root, worth in zip(owned, means, self.root, effective, strict=True):
            spread = ((free - mean).T * own) @ (free - mean) / own.sum() * (1 - 2 / self.freedom)
            trust = worth / (worth + size**2)
            roots.append(np.linalg.cholesky(trust * spread + (1 - trust) * root @ root.T))
        share = (1 - _KEPT_SHARE) * mass + _KEPT_SHARE * share
        is_kept = share > _LEAST_SHARE
        return Proposal(centres[is_kept], np.array(roots)[is_kept], share[is_kept])


def log_mixture(log_components: Array, drawn: Array) -> Array:
    """log Σ drawn · density, over the components in the rows."""
    return logsumexp(log_components[drawn > 0] + np.log(drawn[drawn > 0, None]), axis=0)


def inverse_root(precision: Array) -> Array:
    """A square root of the inverse of each matrix."""
    values, vectors = np.linalg.eigh(np.nan_to_num(precision))
    return vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_PRECISION))[:, None]
