"""The posterior of the number of animals missed, N − n, for a batch of data sets."""

from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy.special import betainc, expit, logit, ndtri

from bayesrecap.numerics.search import Tables, find_root
from bayesrecap.numerics.special import Array, Tensor, log1mexp, softplus
from bayesrecap.priors.population import PopulationPrior

_SURE = 40.0  # the logit of a probability that is 1 for all purposes


class Missed(Protocol):
    arguments: dict[str, Any]
    """What it was made from, for saving."""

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
    return np.where(mean < 1e15, rng.poisson(np.minimum(mean, 1e15)), np.round(mean))


def safe_logit(chance: Array) -> Array:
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


class Mixture:
    """A negative binomial whose log odds z has a tabulated distribution function F.

    The number missed is at most k exactly when z ≤ B, where expit(B) is Beta(k + 1, size). So
    its distribution function is the mean of F(B). That integral is taken only where both F and
    the density of B vary, which keeps it accurate however unequal their widths are, at a cost
    that does not depend on N.
    """

    def __init__(self, size: Array, z: Array, below: Array, order: int) -> None:
        self.arguments = {"size": size, "z": z, "below": below, "order": order}
        self._size, self._order = size, order
        logits = safe_logit(below)  # nearly linear in z, in light tails and heavy ones
        self._logit_below, self._z_at = Tables(z, logits), Tables(logits, z)
        self._low, self._high, self._total = z[:, 0], z[:, -1], below[:, -1]

    def cdf(self, missed: Array, rows: Array) -> Array:
        a, b = missed + 1.0, self._size[rows]
        reach = np.sqrt(32 * (1 / a + 1 / b))
        left, right = np.log(a / b) - reach - 14 / a, np.log(a / b) + reach + 14 / b
        low, high = np.clip([self._low[rows], self._high[rows]], left, right)
        before, until = np.zeros(len(a)), np.ones(len(a))
        for mass, edge, cut in ((before, low, low > left), (until, high, high < right)):
            mass[cut] = _beta_below(a[cut], b[cut], edge[cut])
        nodes, weights = _legendre(self._order)
        at = low[:, None] + (high - low)[:, None] * nodes
        tail = softplus(-np.abs(at))
        log_density = a[:, None] * np.minimum(at, 0) - b[:, None] * np.maximum(at, 0)
        log_density -= (a + b)[:, None] * tail
        density = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        within = (density * expit(self._logit_below(at, rows))).sum(axis=1) / density.sum(axis=1)
        return (until - before) * within + (1 - until) * self._total[rows]

    def quantile(self, level: float) -> Array:
        rows, size = np.arange(len(self._size)), self._size
        points = np.tile(logit([level, 0.16, 0.5, 0.84]), (len(rows), 1))
        there, under, middle, over = self._z_at(points, rows).T
        # A first guess adds the two spreads as if both were normal.
        noise = (1 + np.exp(-middle)) / (size + 1)
        shift = np.sqrt((there - middle) ** 2 + ndtri(level) ** 2 * np.minimum(noise, 1))
        start = np.log1p(size * np.exp(middle + np.sign(level - 0.5) * shift))
        slope = 1.8 / np.sqrt(((over - under) / 2) ** 2 + np.minimum(noise, 1))
        root = find_root(
            lambda y, i: safe_logit(self.cdf(np.expm1(y), i)) - logit(level),
            0.0,
            np.logaddexp(np.log(size + 40) + self._high, 0) + 4,
            start,
            slope,
            1e-3 / self._order**2,
        )
        return np.where(level < self._total, np.ceil(np.expm1(root)), np.inf)


def tabulate(draws: Array) -> "Tabulated":
    """The distribution of some whole numbers."""
    missed, times = np.unique(draws, return_counts=True)
    steps = np.column_stack([missed - 1, missed]).ravel().astype(float)
    return Tabulated(steps[None, 1:], np.repeat(times.cumsum() / times.sum(), 2)[None, :-1])


class Tabulated:
    """A distribution function known at whole numbers, and linear between them."""

    def __init__(self, missed: Array, below: Array) -> None:
        self.arguments: dict[str, Any] = {"missed": missed, "below": below}
        missed = np.column_stack([missed[:, 0] - 1, missed])
        below = np.column_stack([np.zeros(len(below)), below])
        self._below = Tables(missed, below)
        self.invert = Tables(below, missed)
        self._total = below[:, -1]

    def cdf(self, missed: Array, rows: Array) -> Array:
        return self._below(missed[:, None], rows)[:, 0]

    def quantile(self, level: float) -> Array:
        rows = np.arange(len(self._total))
        missed = self.invert(np.full((len(rows), 1), level), rows)[:, 0]
        return np.where(level < self._total, np.ceil(missed - 1e-9), np.inf)
