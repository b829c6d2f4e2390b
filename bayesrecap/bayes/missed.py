"""The posterior of the number of animals missed, N − n, for a batch of data sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy.special import betainc, expit, logit, ndtri

from bayesrecap.numerics.search import Tables, find_root
from bayesrecap.numerics.special import Array, Tensor, log1mexp, softplus
from bayesrecap.priors.population import PopulationPrior
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Limits, one_row, tails

_SURE = 40.0  # the logit of a probability that is 1 for all purposes
_LARGEST_POISSON_MEAN = 1e15  # that NumPy can draw from; its noise is then below rounding anyway
_LARGEST_MISSED = 1e60  # stands in for infinity


class Missed(Protocol):
    """The distribution of N − n in each data set of a batch."""

    def cdf(self, missed: Array, rows: Array) -> Array:
        """P(N − n ≤ missed), for one number in each of the given data sets."""

    def quantile(self, level: float) -> Array:
        """The least whole number at which each distribution function reaches the level."""


def log_odds_missed(log_unseen: Array, prior: PopulationPrior) -> Array:
    """logit(c·p0): the log of the mean number missed, per unit of negative binomial size."""
    return prior.log_c + log_unseen - log1mexp(np.minimum(prior.log_c + log_unseen, -1e-300))


def draw_missed(size: Tensor, log_odds: Array, rng: np.random.Generator) -> Array:
    """Negative binomial draws, as floats: NumPy's own sampler refuses very large means."""
    mean = rng.gamma(size, np.exp(log_odds))
    drawn = rng.poisson(np.minimum(mean, _LARGEST_POISSON_MEAN))
    return np.where(mean < _LARGEST_POISSON_MEAN, drawn, np.round(mean))


def _safe_logit(chance: Array) -> Array:
    return np.clip(logit(np.clip(chance, 0, 1)), -_SURE, _SURE)


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights


def _beta_below(a: Array, b: Array, log_odds: Array) -> Array:
    """P(logit Beta(a, b) ≤ log_odds), from whichever end keeps the precision."""
    low = log_odds < 0
    tail = betainc(np.where(low, a, b), np.where(low, b, a), expit(-np.abs(log_odds)))
    return np.where(low, tail, 1 - tail)


@saved_as("Mixture")
@dataclass(frozen=True, eq=False)
class Mixture:
    """A negative binomial of some ``size``, whose log odds z has a distribution function F.

    F is ``below`` at the points ``z``. The number missed is at most k exactly when z ≤ B, where
    expit(B) is Beta(k + 1, size). So its distribution function is the mean of F(B). That integral
    is taken, by a Gauss-Legendre rule of some ``order``, only where both F and the density of B
    vary. That keeps it accurate however unequal their widths are, at a cost that does not depend
    on N.
    """

    size: Array
    z: Array
    below: Array
    order: int

    @cached_property
    def _logits(self) -> Array:
        """Of F. They are nearly linear in z, in light tails and heavy ones."""
        return _safe_logit(self.below)

    def cdf(self, missed: Array, rows: Array) -> Array:
        a, b = missed + 1.0, self.size[rows]
        # B lies between these, but for a negligible chance.
        reach = np.sqrt(32 * (1 / a + 1 / b))
        left, right = np.log(a / b) - reach - 14 / a, np.log(a / b) + reach + 14 / b
        low, high = np.clip([self.z[rows, 0], self.z[rows, -1]], left, right)
        # The chance that B is below the stretch where both vary, and that it is not above it.
        before, until = np.zeros(len(a)), np.ones(len(a))
        for mass, edge, is_cut in ((before, low, low > left), (until, high, high < right)):
            mass[is_cut] = _beta_below(a[is_cut], b[is_cut], edge[is_cut])
        nodes, weights = _legendre(self.order)
        at = low[:, None] + (high - low)[:, None] * nodes
        log_density = a[:, None] * np.minimum(at, 0) - b[:, None] * np.maximum(at, 0)
        log_density -= (a + b)[:, None] * softplus(-np.abs(at))
        density = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        below = expit(Tables(self.z, self._logits)(at, rows))
        mean_within = (density * below).sum(axis=1) / density.sum(axis=1)
        return (until - before) * mean_within + (1 - until) * self.below[rows, -1]

    def quantile(self, level: float) -> Array:
        rows, size = np.arange(len(self.size)), self.size
        points = np.tile(logit([level, 0.16, 0.5, 0.84]), (len(rows), 1))
        at_level, one_sd_below, median, one_sd_above = Tables(self._logits, self.z)(points, rows).T
        # A first guess adds the spreads of z and of the negative binomial as if both were normal.
        count_variance = np.minimum((1 + np.exp(-median)) / (size + 1), 1)
        shift = np.sqrt((at_level - median) ** 2 + ndtri(level) ** 2 * count_variance)
        start = np.log1p(size * np.exp(median + np.sign(level - 0.5) * shift))
        logistic_slope = 1.8 / np.sqrt(((one_sd_above - one_sd_below) / 2) ** 2 + count_variance)
        root = find_root(
            lambda y, i: _safe_logit(self.cdf(np.expm1(y), i)) - logit(level),
            0.0,
            np.logaddexp(np.log(size + 40) + self.z[:, -1], 0) + 4,
            start,
            logistic_slope,
            1e-3 / self.order**2,
        )
        return np.where(level < self.below[:, -1], np.ceil(np.expm1(root)), np.inf)


@saved_as("Tabulated")
@dataclass(frozen=True, eq=False)
class Tabulated:
    """A distribution function that is ``below`` at whole numbers, and linear between them."""

    missed: Array
    below: Array

    @cached_property
    def _from_zero(self) -> tuple[Array, Array]:
        missed = np.column_stack([self.missed[:, 0] - 1, self.missed])
        below = np.column_stack([np.zeros(len(missed)), self.below])
        return np.ascontiguousarray(missed), np.ascontiguousarray(below)  # or each look-up copies

    def cdf(self, missed: Array, rows: Array) -> Array:
        return Tables(*self._from_zero)(missed[:, None], rows)[:, 0]

    def invert(self, levels: Array, rows: Array) -> Array:
        """Where the distribution function reaches levels of shape (rows, points)."""
        missed, below = self._from_zero
        return Tables(below, missed)(levels, rows)

    def quantile(self, level: float) -> Array:
        rows = np.arange(len(self.below))
        missed = self.invert(np.full((len(rows), 1), level), rows)[:, 0]
        return np.where(level < self.below[:, -1], np.ceil(missed - 1e-9), np.inf)


def tabulate(draws: Array, weights: Array | None = None) -> Tabulated:
    """The distribution of some whole numbers."""
    missed, which = np.unique(draws, return_inverse=True)
    times = np.bincount(which.ravel(), weights)
    steps = np.column_stack([missed - 1, missed]).ravel().astype(float)
    return Tabulated(steps[None, 1:], np.repeat(times.cumsum() / times.sum(), 2)[None, :-1])


class Gathered:
    """Distributions for some of a batch's data sets, each with their rows. The rest are NaN."""

    def __init__(self, parts: Sequence[tuple[Missed, Sequence[int]]], length: int) -> None:
        self._parts = parts
        self._part_of, self._place_of = np.full((2, length), -1)
        for part, (_, rows) in enumerate(parts):
            self._part_of[rows], self._place_of[rows] = part, np.arange(len(rows))

    def cdf(self, missed: Array, rows: Array) -> Array:
        below = np.full(len(rows), np.nan)
        for part, (distribution, _) in enumerate(self._parts):
            if (own := self._part_of[rows] == part).any():
                below[own] = distribution.cdf(missed[own], self._place_of[rows[own]])
        return below

    def quantile(self, level: float) -> Array:
        missed = np.full(len(self._part_of), np.nan)
        for distribution, rows in self._parts:
            missed[rows] = distribution.quantile(level)
        return missed

    def only(self, row: int) -> Missed | None:
        if self._part_of[row] < 0:
            return None
        return one_row(self._parts[self._part_of[row]][0], self._place_of[row])


@saved_as("Population")
@dataclass(frozen=True, eq=False)
class Population:
    """One data set's posterior of N. ``missed`` is None if there is no posterior."""

    caught: int
    missed: Missed | None

    def quantile(self, level: float) -> float:
        return np.nan if self.missed is None else self.caught + self.missed.quantile(level).item()

    def cdf(self, population: Tensor) -> Array:
        """The probability that N is at most each of these."""
        missed = np.floor(np.ravel(population).astype(float)) - self.caught
        below = np.full(len(missed), np.nan)
        if self.missed is not None:
            rows = np.zeros(len(missed), dtype=int)
            below = self.missed.cdf(np.clip(missed, 0, _LARGEST_MISSED), rows)
        return np.where(missed < 0, 0.0, below).reshape(np.shape(population))[()]

    def limits(self, level: float) -> Limits:
        lower, upper = map(self.quantile, tails(level))
        return lower, upper
