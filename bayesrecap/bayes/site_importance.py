"""The posterior of many sites by importance sampling in NumPy, with nothing to compile.

Given the few parameters that they share, the sites are independent, and each has one unknown once
its N is summed out: its log hazard. So only the shared parameters are proposed. For each proposal,
each site's log hazard is integrated over a few nodes, and one of them is drawn in proportion to
its part of the integral.

The nodes are shifted at random, which makes each integral unbiased. So the weighted draws follow
the joint posterior however rough the integrals are: roughness only makes the weights more uneven,
which the effective sample size shows.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesrecap.bayes.importance import Weighted
from bayesrecap.bayes.proposal import Proposal, inverse_root
from bayesrecap.bayes.site_cells import CountsLikelihood, cells_of, guide_of
from bayesrecap.bayes.site_regression import Expected, Regressions, Variables, add_rates
from bayesrecap.bayes.site_scores import p_seen
from bayesrecap.bayes.survey import Survey
from bayesrecap.numerics.optimize import curvature, maximize
from bayesrecap.numerics.special import Array, keep_temporaries, logsumexp
from bayesrecap.priors.parameters import log_density, range_of

_NODES = 8  # for each site's log hazard
_PARABOLAS = 2  # fitted in turn, to find the centre and SD of a site's log hazard
_SITES_AT_ONCE = 2**12  # sites times points, so that the arrays stay in the processor's cache

_POWER = 3  # a spread is proposed by this root
_SPREAD_STEPS = (-3, -1, 1, 3)  # in SDs of each spread, at which components start
_PILOTS, _PILOT_DRAWS = 12, 2000  # to which the proposal is matched
_MATCHED = 0.5  # the share of a first pilot's draws that are effective, at which matching stops
_WIDER, _WIDE_SHARE = 2, 0.15  # of a copy of each component, which covers the tails
_PATIENCE = 25  # proposals for each effective draw, before giving up
_HOPELESS = 0.01  # the share of proposals that are effective, below which it gives up sooner

Named = dict[str, tuple[str | None, Array]]
"""Variables by name, each with the dimension that it has beside that of the points, if any."""


class _AtPoints(Variables):
    """The model's variables at many points, which are the rows of ``free``.

    Each free variable takes the next columns, and adds to ``log_prior``. One number is a column.
    """

    def __init__(self, free: Array, sizes: dict[str, int]) -> None:
        self._rest, self._sizes = free, sizes
        self.values: Named = {}
        self.log_prior = np.zeros(len(free))

    def _next(self, dim: str | None) -> Array:
        size = self._sizes[dim] if dim else 1
        taken, self._rest = self._rest[:, :size], self._rest[:, size:]
        return taken

    def parameter(self, name: str, prior: Any, dim: str | None, scale: Any = 1) -> Array:
        free = self._next(dim) * scale
        self.log_prior += log_density(prior, free)
        return self.derived(name, range_of(prior).value(free), dim)

    def normal(self, name: str, mu: Any, sigma: Any, dim: str | None) -> Array:
        free = self._next(dim)
        self.log_prior -= (((free - mu) / sigma) ** 2 / 2 + np.log(sigma)).sum(axis=-1)
        return self.derived(name, free, dim)

    def derived(self, name: str, value: Array, dim: str | None) -> Array:
        self.values[name] = dim, value
        return value


def _with_log_spreads(free: Array) -> tuple[Array, Array]:
    """The points with each spread as its log, and the log Jacobian of that change.

    Data can seldom rule out a spread of 0, so its log has a long tail that no proposal fits. Its
    cube root is close to normal. A proposal z stands for the spread (1 + z/3)³, if z is above −3.
    """
    log_root = np.log1p(free[:, :2] / _POWER)
    return np.hstack([_POWER * log_root, free[:, 2:]]), -log_root.sum(axis=1)


class SharedPosterior:
    """The log density of the parameters that a survey's sites share, on their free scales.

    The first two stand for ``rate_spread`` and ``N_spread``: see `_with_log_spreads`.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, self._of_counts = survey, CountsLikelihood(cells_of(survey))
        self._regressions = Regressions(survey, guide_of(survey), np)
        sizes = self._sizes = {dim: len(labels) for dim, labels in survey.coords.items()}
        self.dimension = 2 + 2 * max(sizes["group"], 1) + sizes["covariate"] + sizes["term"]

    def smooth(self, free: Array, _: Array) -> Array:
        """With the nodes unshifted, for a search."""
        points = free.reshape(-1, self.dimension)
        parts = [self._integrated(part, 0.5)[0] for part in self._in_parts(points)]
        return np.concatenate(parts).reshape(free.shape[:-1])

    def unbiased(self, free: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """With the nodes shifted at random, and with a draw of each site's departure."""
        densities, departures = [], []
        for part in self._in_parts(free):
            shift, mark = rng.random((2, len(part), self._sizes["site"]))
            density, nodes, cumulative = self._integrated(part, shift)
            chosen = (cumulative[:-1] < mark * cumulative[-1]).sum(axis=0)
            densities.append(density)
            departures.append(np.take_along_axis(nodes, chosen[None], axis=0)[0])
        return np.concatenate(densities), np.concatenate(departures)

    def variables(self, free: Array, departure: Array) -> tuple[Named, Array]:
        """The PyMC model's variables, and its log density up to a constant."""
        parts = map(self._variables, self._in_parts(free), self._in_parts(departure))
        values, densities = zip(*parts, strict=True)
        whole = {
            name: (dim, np.concatenate([part[name][1] for part in values]))
            for name, (dim, _) in values[0].items()
        }
        return whole, np.concatenate(densities)

    def _variables(self, free: Array, departure: Array) -> tuple[Named, Array]:
        made = _AtPoints(_with_log_spreads(free)[0], self._sizes)
        expected = self._regressions.expected(made)
        mean, sd = expected.departure.posterior(0, expected.rate_spread)
        made.derived("score", (departure - mean) / sd, "site")
        add_rates(made, self._survey, expected.log_hazard + departure, np)
        sites = self._log_kernel(expected, departure) + self._log_constant(expected) + np.log(sd)
        return made.values, made.log_prior + sites.sum(axis=-1)

    def _in_parts(self, rows: Array) -> Iterator[Array]:
        step = max(_SITES_AT_ONCE // self._sizes["site"], 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def _integrated(self, free: Array, shift: Any) -> tuple[Array, Array, Array]:
        """The log density; and, of shape (nodes, points, sites), the nodes and their running sums.

        The nodes are at evenly spaced quantiles u of Student's t with 2 degrees of freedom. With
        w = 1/√(2u(1 − u)), that quantile is (2u − 1)·w, and the density there is 1/w³.
        """
        free, log_jacobian = _with_log_spreads(free)
        made = _AtPoints(free, self._sizes)
        expected = self._regressions.expected(made)
        centre, sd = self._peak(expected)
        u = (np.arange(_NODES)[:, None, None] + shift) / _NODES
        w = 1 / np.sqrt(2 * u * (1 - u))
        nodes = centre + sd * (2 * u - 1) * w
        log_heights = self._log_kernel(expected, nodes)
        highest = log_heights.max(axis=0)
        cumulative = (np.exp(log_heights - highest) * (w * w * w)).cumsum(axis=0)
        sites = highest + np.log(cumulative[-1] * sd) + self._log_constant(expected)
        density = made.log_prior + log_jacobian + sites.sum(axis=-1)
        return np.where(np.isfinite(density), density, -np.inf), nodes, cumulative

    def _peak(self, expected: Expected) -> tuple[Array, Array]:
        """Roughly the mode and the SD of each site's departure, from parabolas through 3 points."""
        centre, sd = expected.departure.posterior(0, expected.rate_spread)
        for _ in range(_PARABOLAS):
            below, at, above = self._log_kernel(
                expected, np.array([centre - sd, centre, centre + sd])
            )
            precision = np.maximum((2 * at - below - above) / sd**2, expected.rate_spread**-2)
            centre = centre + np.clip((above - below) / (2 * sd * precision), -1, 1)
            sd = precision**-0.5
        return centre, sd

    def _log_kernel(self, expected: Expected, departure: Array) -> Array:
        """Of each site's departure from its expected log hazard, its catch, and its counts.

        A binomial catch from a negative binomial N is negative binomial, with the same size.
        """
        caught, size = self._survey.caught, expected.size
        log_hazard = expected.log_hazard + departure
        odds = p_seen(log_hazard, np) * (expected.population / size)
        of_catch = caught * np.log(odds) - (caught + size) * np.log1p(odds)
        return of_catch + self._of_counts(log_hazard) - (departure / expected.rate_spread) ** 2 / 2

    def _log_constant(self, expected: Expected) -> Array:
        """The terms that `_log_kernel` leaves out, since no departure changes them."""
        caught, size = self._survey.caught, expected.size
        return gammaln(caught + size) - gammaln(size) - np.log(expected.rate_spread)


def weighted_draws(
    posterior: SharedPosterior, effective: int, rng: np.random.Generator
) -> tuple[Weighted, Array]:
    """The shared parameters and the sites' departures, until they are worth this many draws.

    They are worth fewer if patience runs out, and NaN if no proposal was possible.
    """
    keep_temporaries()
    proposal = _with_wide_copy(_matched(posterior, _first_proposal(posterior), rng))
    batches, wanted = [], effective
    while True:
        batches.append(_batch(posterior, proposal, wanted, rng))
        free, log_weight, departure = map(np.concatenate, zip(*batches, strict=True))
        sample = _weighted(free, log_weight)
        patience = _PATIENCE if sample.effective > _HOPELESS * len(free) else _PATIENCE / 8
        if not sample.effective < effective or len(free) >= patience * effective:
            return sample, departure
        shortfall = 1.05 * effective / sample.effective - 1
        wanted = max(int(len(free) * min(shortfall, 1)), 200)


def _batch(
    posterior: SharedPosterior, proposal: Proposal, size: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Proposals, their log weights, and the departures that go with them."""
    share = proposal.share / proposal.share.sum()
    free = proposal.draw(rng.multinomial(size, share), rng)
    density, departure = posterior.unbiased(free, rng)
    return free, density - proposal.log_density(free, share), departure


def _weighted(free: Array, log_weight: Array) -> Weighted:
    return Weighted(free, np.empty(0), np.exp(log_weight - logsumexp(log_weight)))


def _first_proposal(posterior: SharedPosterior) -> Proposal:
    """Components about the mode, at small, middling and large values of each spread."""
    mode = maximize(posterior.smooth, np.zeros((1, posterior.dimension)), 1e-2)[0]
    root = inverse_root(curvature(posterior.smooth, mode))[0]
    covariance = root @ root.T
    one_sd = covariance[:2] / np.sqrt(covariance.diagonal()[:2, None])
    steps = np.array(list(product(_SPREAD_STEPS, repeat=2)))
    share = np.exp(-(steps**2).sum(axis=1) / 8)
    return Proposal(mode + steps @ one_sd, np.array([root] * len(steps)), share)


def _with_wide_copy(proposal: Proposal) -> Proposal:
    centre, root, share = proposal
    shares = np.append((1 - _WIDE_SHARE) * share, _WIDE_SHARE * share)
    return Proposal(np.vstack([centre, centre]), np.vstack([root, _WIDER * root]), shares)


def _matched(posterior: SharedPosterior, proposal: Proposal, rng: np.random.Generator) -> Proposal:
    for pilot in range(_PILOTS):
        free, log_weight, _ = _batch(posterior, proposal, _PILOT_DRAWS, rng)
        sample = _weighted(free, log_weight)
        if not sample.effective >= 1:  # no proposal was possible
            break
        proposal = proposal.matched_to(free, sample.weight)
        if sample.effective > _MATCHED * _PILOT_DRAWS / (1 + pilot / 4):  # as pilots pay less
            break
    return proposal
