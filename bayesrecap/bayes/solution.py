"""What an engine hands over for one data set, and how each engine's output becomes that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrecap.bayes.exact import Integral
from bayesrecap.bayes.importance import Weighted
from bayesrecap.bayes.missed import Missed, Mixture, draw_missed, log_odds_missed, tabulate
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.population import Reciprocal
from bayesrecap.problem.problem import Problem
from bayesrecap.results.lazy import Lazy, known
from bayesrecap.results.registry import saved_as
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import PerAnimal, ThroughTime, Turnover, has_population
from bayesrecap.schemes.theta import Theta, dimension, theta_at, theta_drawn, values_at

Draws = dict[str, Array]

CHAINS = 4
"""Independent draws are laid out as chains too, since ArviZ's diagnostics need some."""

_EVEN_DRAWS_LOG2 = 13
_DRAWS_OF_N, _DRAWS_PER_EFFECTIVE = 20_000, 5  # where N cannot be integrated
_QUANTILES_OF_ODDS = 257
_NUMBERS_AT_ONCE = 2**20


@saved_as("Solution")
@dataclass(frozen=True, eq=False)
class Solution:
    """One data set's posterior.

    Attributes
    ----------
    sampler
        The engine that made it.
    missed
        The distribution of N − n, or None if there is no posterior.
    draws, even_draws
        Random draws by name, and the draws to summarise. Each is of shape (chain, draw, ...).
    stats
        The sampler's statistics.
    fault
        Why the solution cannot be trusted, if it cannot.
    log_evidence
        The log marginal likelihood, if the engine gave it: see `bayesrecap.bayes.evidence`.
    """

    sampler: str
    missed: Missed | None
    draws: Lazy[Draws]
    even_draws: Lazy[Draws]
    stats: Mapping[str, Array] = field(default_factory=dict)
    fault: str = ""
    log_evidence: float = np.nan

    @cached_property
    def median_missed(self) -> float:
        return np.nan if self.missed is None else self.missed.quantile(0.5).item()


NO_SOLUTION = Solution("none", None, known({}), known({}))


def from_integral(problem: Problem, integral: Integral, draws: int, seed: int) -> Solution:
    """The solution of a batch of one that was integrated."""
    random = Lazy(_random_draws, problem, integral, draws, seed)
    return Solution("exact", integral.missed, random, Lazy(_even_draws, problem, integral))


def _in_whole_chains(draws: int) -> int:
    return CHAINS * -(-draws // CHAINS)


def _random_draws(problem: Problem, integral: Integral, draws: int, seed: int) -> Draws:
    rng = np.random.default_rng(seed)
    uniform = rng.random((_in_whole_chains(draws), 1 + dimension(problem.scheme)))
    return _named(problem, *integral.draw(uniform, rng))


def _even_draws(problem: Problem, integral: Integral) -> Draws:
    """Evenly spread points, so that a summary of the parameters does not depend on the seed."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(1 + dimension(problem.scheme), rng=0).random_base2(_EVEN_DRAWS_LOG2)
    return _named(problem, *integral.draw(uniform, np.random.default_rng(0)))


def from_weights(
    sampler: str, problem: Problem, sample: Weighted, draws: int, seed: int
) -> Solution:
    """The solution from weighted values of θ: an importance sample, or the points of a grid."""
    random = even = Lazy(_resampled, problem, sample, draws, seed)
    if sampler == "exact":
        even = Lazy(_resampled, problem, sample, 2**_EVEN_DRAWS_LOG2, 0)
    missed = _missed_of(problem, sample, np.random.default_rng([seed, 1]))
    return Solution(sampler, missed, random, even, log_evidence=sample.log_evidence)


def _missed_of(problem: Problem, sample: Weighted, rng: np.random.Generator) -> Missed:
    """The posterior of N − n. Its negative binomial step is integrated where it can be."""
    if isinstance(problem.scheme.abundance_rule, PerAnimal):
        draws = min(_DRAWS_OF_N, int(_DRAWS_PER_EFFECTIVE * sample.effective) + 1)
        rows, times = np.unique(sample.resample(draws, rng), return_counts=True)
        values = values_at(problem.scheme, sample.free[rows])
        pieces = _missed_in_pieces(problem.scheme, values, rng, times)
        return tabulate(np.concatenate([missed.sum(axis=-1) for missed in pieces]))
    if not has_population(problem.scheme.abundance_rule):
        return tabulate(np.zeros(1))
    order = sample.odds.argsort()
    weight = sample.weight[order]
    below = (1 - np.cos(np.pi * np.linspace(0, 1, _QUANTILES_OF_ODDS))) / 2  # closer in the tails
    odds = np.interp(below, weight.cumsum() - weight / 2, sample.odds[order])
    return Mixture(problem.caught + problem.priors["N"].r, odds[None], below[None], order=64)


def _resampled(problem: Problem, sample: Weighted, draws: int, seed: int) -> Draws:
    rng = np.random.default_rng([seed, 2])
    rows = sample.resample(_in_whole_chains(draws), rng)
    unseen = expit(sample.odds[rows]) / np.exp(problem.priors["N"].log_c)
    if isinstance(problem.scheme.abundance_rule, PerAnimal):
        missed = _missed_in_all(problem, sample.free[rows], stream_of_missed(seed))
    else:
        missed = draw_missed(problem.caught[0] + problem.priors["N"].r, sample.odds[rows], rng)
    drawn = _named(problem, missed, sample.free[rows], unseen)
    theta = theta_at(problem.scheme, sample.free[rows])
    return drawn | turnover_draws(problem, theta, drawn["N"], rng)


def turnover_draws(
    problem: Problem, theta: Theta, population: Array, rng: np.random.Generator
) -> Draws:
    """Of an open population, the numbers that go with draws of N. ``theta`` has them in one row."""
    if not isinstance(rule := problem.scheme.abundance_rule, Turnover | ThroughTime):
        return {}
    missed = population.ravel() - float(problem.caught[0])
    drawn = rule.draw(theta, problem.counts[0], missed, rng)
    if isinstance(rule, ThroughTime):
        return {name: x.reshape(*population.shape, -1) for name, x in drawn.items()}
    counts = {name: drawn[name].reshape(population.shape) for name in rule.divisors}
    return {
        name: whole_numbers(counts[name]) if name.startswith("N_") else counts[name] / divisor
        for name, divisor in rule.divisors.items()
    }


def stream_of_missed(seed: int) -> np.random.Generator:
    """`missed_by_kind` gives a fit's own draws again from this, so they need not be kept."""
    return np.random.default_rng([seed, 3])


def _missed_in_all(problem: Problem, free: Array, rng: np.random.Generator) -> Array:
    pieces = _missed_in_pieces(problem.scheme, values_at(problem.scheme, free), rng)
    return np.concatenate([missed.sum(axis=-1) for missed in pieces])


def missed_by_kind(scheme: Scheme, draws: Mapping[str, Array], rng: np.random.Generator) -> Array:
    """Draws of the numbers missed under `PerAnimal`, of shape (chain, draw, kind)."""
    pooled = {p.name: np.concatenate(draws[p.name]) for p in scheme.parameters}
    missed = np.concatenate(list(_missed_in_pieces(scheme, pooled, rng)))
    return missed.reshape(*draws[scheme.parameters[0].name].shape[:2], -1)


def _missed_in_pieces(
    scheme: Scheme, values: Draws, rng: np.random.Generator, times: Array | None = None
) -> Iterator[Array]:
    """Each animal caught stands for a geometric number of missed ones like it.

    ``times`` is the number of draws for each θ, if that is not 1.
    """
    rule, draws = scheme.abundance_rule, len(values[scheme.parameters[0].name])
    assert isinstance(rule, PerAnimal)
    pieces = min(1 + draws * scheme.evaluation_size // _NUMBERS_AT_ONCE, draws)
    for rows in np.array_split(np.arange(draws), pieces):
        theta = theta_drawn(scheme, {name: x[rows] for name, x in values.items()})
        odds = log_odds_missed(rule.log_unseen(theta, NUMPY), Reciprocal())
        odds = odds if times is None else odds.repeat(times[rows], axis=0)
        yield draw_missed(rule.animals, odds, rng)


def _named(problem: Problem, missed: Array, free: Array, unseen: Array | None = None) -> Draws:
    scheme, free = problem.scheme, free.reshape(CHAINS, -1, free.shape[-1])
    theta = theta_at(scheme, free)
    unseen = np.exp(scheme.log_unseen(theta, NUMPY)) if unseen is None else unseen
    return {
        "N": whole_numbers(problem.caught[0] + missed.reshape(CHAINS, -1)),
        **values_at(scheme, free),
        **derived_draws(problem, theta, free.shape[:2]),
        "p_unseen": unseen.reshape(CHAINS, -1),
    }


def derived_draws(problem: Problem, theta: Any, shape: tuple[int, ...]) -> Draws:
    """The scheme's derived quantities. A constant is repeated for each draw."""
    derived = problem.scheme.derived(theta, NUMPY)
    return {
        name: x if np.shape(x)[:2] == shape else np.broadcast_to(x, (*shape, *np.shape(x)))
        for name, x in derived.items()
    }


def whole_numbers(population: Array) -> Array:
    """Draws of N as integers, unless some are too large for that."""
    return population.astype(np.int64) if population.max() < 2**62 else population
