"""The posterior of a scheme with several parameters, by importance sampling in NumPy.

A posterior bends most along the ridge on which N grows. So it is cut into overlapping slices across
z = logit p0, each slice gets a Student t approximation at its own peak, and draws from that mixture
are weighted by the true density. The weights correct whatever the approximation gets wrong, and
where they are very uneven, more components are added at the heaviest draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri

from bayesrecap.bayes.missed import Missed, Mixture, draw_missed, log_odds_missed, tabulate
from bayesrecap.numerics.climb import curvature, maximise
from bayesrecap.numerics.special import NUMPY, Array, log1mexp, logsumexp, softplus
from bayesrecap.priors.population import Reciprocal
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import log_prior_at, starting_point, theta_at, weigh_at

_SLICES = np.array([-4, -2.8, -1.8, -0.9, 0, 0.9, 1.8, 2.8, 4, 5.5, 7.5])  # in SDs of z
_PATIENCE = 40  # proposals for each effective draw, before giving up


@dataclass(frozen=True, eq=False)
class Target:
    """One data set's posterior of the free θ, with N summed out."""

    scheme: Scheme
    counts: Array
    priors: Mapping[str, Any]

    def likelihood(self, free: Array) -> tuple[Array, Array]:
        """The log likelihood given capture, and log p0, at points on the last axis."""
        flat = free.reshape(1, -1, free.shape[-1])
        total, log_unseen = (
            x.reshape(free.shape[:-1]) for x in weigh_at(self.scheme, flat, self.counts[None])
        )
        log_unseen = np.clip(log_unseen, -700, -1e-300)
        return total - self.scheme.caught(self.counts) * log1mexp(log_unseen), log_unseen

    def __call__(self, free: Array) -> tuple[Array, Array]:
        """The log density, and the log odds of being missed."""
        (height, log_unseen), belief = self.likelihood(free), self.priors["N"]
        odds = log_odds_missed(log_unseen, belief)
        caught = self.scheme.caught(self.counts)
        if belief.log_c or belief.r:
            height = height + caught * log1mexp(log_unseen) + (caught + belief.r) * softplus(odds)
        return height + log_prior_at(self.scheme, self.priors, free), odds


@dataclass(frozen=True, eq=False)
class Weighted:
    """Draws of the free θ with their log odds of being missed, and weights that sum to 1."""

    free: Array
    odds: Array
    weight: Array

    @property
    def effective(self) -> float:
        return float(1 / (self.weight**2).sum())

    def resample(self, size: int, rng: np.random.Generator) -> Array:
        """Rows in proportion to their weights, as evenly as can be, in random order."""
        marks = (np.arange(size) + rng.random()) / size
        rows = np.minimum(np.searchsorted(self.weight.cumsum(), marks), len(self.weight) - 1)
        return rng.permutation(rows)


def importance_sample(target: Target, effective: int, rng: np.random.Generator) -> Weighted:
    """Draw until the weights are worth this many independent draws, or patience runs out."""
    centre, root, log_share = _slices(target)
    size = centre.shape[1]
    wanted = max(effective / 2, 1000)
    drawn = np.zeros(len(centre))
    freedom, share = 3 + size / 2, np.exp(log_share)
    free, height, odds = np.empty((0, size)), np.empty(0), np.empty(0)
    while True:
        each = rng.multinomial(int(wanted), share / share.sum())
        noise = [
            rng.standard_normal((n, size)) / np.sqrt(rng.chisquare(freedom, (n, 1)) / freedom)
            for n in each
        ]
        new = np.concatenate([c + x @ r.T for c, r, x in zip(centre, root, noise, strict=True)])
        with np.errstate(all="ignore"):
            values = target(new)
        good, drawn = np.isfinite(values).all(axis=0), drawn + each
        free, height, odds = (
            np.concatenate([old, x[good]])
            for old, x in zip((free, height, odds), (new, *values), strict=True)
        )
        log_weight = height - _log_mixture(free, centre, root, drawn, freedom)
        found = Weighted(free, odds, np.exp(log_weight - logsumexp(log_weight)))
        if found.effective >= effective or drawn.sum() >= _PATIENCE * effective:
            return found
        wanted = max(len(free) * min(1.1 * effective / found.effective - 1, 1), 200)
        if found.effective < 0.3 * len(free):  # some region is starved, so propose there too
            extra = free[np.argsort(-found.weight)[[0, 1, 2, 4, 8, 16, 32, 64]]]
            bends = curvature(lambda x, _: target(x)[0], extra)
            centre, root = np.vstack([centre, extra]), np.vstack([root, _root(bends)])
            drawn = np.append(drawn, [0] * 8)
            share = np.append(share, [share.sum() / 12] * 8)


def _log_mixture(free: Array, centre: Array, root: Array, drawn: Array, freedom: float) -> Array:
    """The log density of all the proposals together, up to a constant."""
    total = np.full(len(free), -np.inf)
    for k in np.flatnonzero(drawn):
        far = (((free - centre[k]) @ np.linalg.inv(root[k]).T) ** 2).sum(axis=1)
        own = np.log(drawn[k]) - np.linalg.slogdet(root[k])[1]
        total = np.logaddexp(total, own - (freedom + free.shape[1]) / 2 * np.log1p(far / freedom))
    return total


def _slices(target: Target) -> tuple[Array, Array, Array]:
    """Each slice's peak, a square root of its covariance, and its log share of the proposals."""

    def plain(free: Array, _: Array) -> Array:
        return target(free)[0]

    peak = maximise(plain, starting_point(target.scheme)[None], 1e-3)[0]
    root, steps = _root(curvature(plain, peak))[0], 1e-3 * np.eye(peak.shape[1])
    gradient = (target(peak + steps)[1] - target(peak - steps)[1]) / 2e-3
    spread = max(float(np.linalg.norm(gradient @ root)), 1e-6)
    places = target(peak)[1] + spread * _SLICES
    widths = spread * np.gradient(_SLICES) * 0.7

    def sliced(free: Array, rows: Array) -> Array:
        height, odds = target(free)
        return height - ((odds - places[rows, None]) / widths[rows, None]) ** 2 / 2

    start = peak + 0.6 * np.outer(_SLICES, root @ (gradient @ root) / spread)
    centre, top, _ = maximise(sliced, start, 0.02)
    roots = _root(curvature(sliced, centre))
    mass = 0.8 * (top + np.linalg.slogdet(roots)[1])  # flattened, to favour the tails
    return centre, roots, mass - logsumexp(mass)


def _root(precision: Array) -> Array:
    values, vectors = np.linalg.eigh(np.nan_to_num(precision))
    return vectors / np.sqrt(np.maximum(np.abs(values), 0.02))[:, None]


def missed_of(target: Target, sample: Weighted, rng: np.random.Generator) -> Missed:
    """The posterior of N − n. Its negative binomial step is integrated where it can be."""
    if target.scheme._has_kinds:
        return tabulate(draw_missed_at(target, sample, sample.resample(20_000, rng), rng))
    order = sample.odds.argsort()
    weight, below = sample.weight[order], np.linspace(0, 1, 257)
    below = (1 - np.cos(np.pi * below)) / 2
    odds = np.interp(below, weight.cumsum() - weight / 2, sample.odds[order])
    size = target.scheme.caught(target.counts[None]) + target.priors["N"].r
    return Mixture(size, odds[None], below[None], order=64)


def draw_missed_at(
    target: Target, sample: Weighted, rows: Array, rng: np.random.Generator
) -> Array:
    """The number missed, drawn once at each of these rows."""
    scheme, belief = target.scheme, target.priors["N"]
    caught = scheme.caught(target.counts)
    if not scheme._has_kinds:
        return draw_missed(caught + belief.r, sample.odds[rows], rng)
    blocks = np.array_split(sample.free[rows], 1 + len(rows) * scheme._work // 2**20)
    return np.concatenate([missed_by_kind(scheme, theta_at(scheme, x), rng) for x in blocks])


def missed_by_kind(scheme: Scheme, theta: Any, rng: np.random.Generator) -> Array:
    """A draw of N − n given θ, when each animal caught stands for the missed ones of its kind."""
    animals, log_unseen = scheme._kinds(theta, NUMPY)
    return draw_missed(animals, log_odds_missed(log_unseen, Reciprocal()), rng).sum(axis=-1)


def rests_on_prior(target: Target, missed: float) -> bool:
    """Whether the likelihood alone would allow an N far beyond this median number missed."""
    caught = float(target.scheme.caught(target.counts))
    far = np.log(max(100 * caught, 300 * missed / caught))

    def pulled(pull: float, free: Array, _: Array) -> Array:
        height, log_unseen = target.likelihood(free)
        return height - pull * np.minimum(log_unseen - log1mexp(log_unseen) - far, 0) ** 2

    free, best, _ = maximise(partial(pulled, 0), starting_point(target.scheme)[None], 1e-4)
    for pull in (0.02, 0.2, 2):  # gently, so as to stay on the ridge
        free, there, _ = maximise(partial(pulled, pull), free, 1e-4)
        if best[0] - there[0] > chdtri(1, 0.05) / 2:
            return False
    return True
