"""The posterior by numerical integration, for a batch of data sets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import betaincinv, betaln, gammaln, logit

from bayesrecap.bayes.missed import Missed, Mixture, Tabulated, draw_missed, log_odds_missed
from bayesrecap.numerics.search import find_support
from bayesrecap.numerics.special import Array, keep_temporaries, log_rising, softplus
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.theta import log_prior_at

NODES = 2048
NEGLIGIBLE = 22.0  # a density this far below its peak, in logs, is negligible
_LEAST_DECAY = 1e-3  # a tail whose log falls more slowly than this has no finite mass

Draw = Callable[[Array, np.random.Generator], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Integral:
    """Posteriors of the number missed. Where ``improper`` is true they mean nothing.

    ``draw`` turns uniform numbers, of shape (draws, 1 + the length of θ), into the first data
    set's numbers missed and free θ. ``log_evidence`` is as in `bayesrecap.bayes.evidence`.
    """

    missed: Missed
    improper: Array
    draw: Draw
    log_evidence: Array | None = None


def _tail(end: Array, inner: Array, step: Array) -> tuple[Array, Array]:
    """The mass beyond a grid's end, from log densities there, and whether it is infinite."""
    decay = (inner - end) / np.maximum(step, 1e-300)
    is_endless = decay <= _LEAST_DECAY
    return np.where(is_endless, 0, np.exp(end) / np.maximum(decay, _LEAST_DECAY)), is_endless


def over_parameter(problem: Problem, nodes: int) -> Integral:
    """One parameter: sum N out in closed form, and tabulate the parameter's posterior."""
    keep_temporaries()
    scheme, curve, priors = problem.scheme, problem.curve, problem.priors
    assert curve is not None
    belief, counts, caught = priors["N"], problem.counts, problem.caught
    size = caught + belief.r

    def prior_terms(free: Array, z: Array, n: Array) -> tuple[Array, Array]:
        """The log density less the conditional likelihood, and the log odds of being missed."""
        log_prior = log_prior_at(scheme, priors, free[..., None])
        if belief.log_c == 0:
            return log_prior + (belief.r * softplus(z) if belief.r else 0), z
        odds = log_odds_missed(-softplus(-z), belief)
        return log_prior - n * softplus(z) + (n + belief.r) * softplus(odds), odds

    def evaluate(free: Array, rows: Array) -> tuple[Array, Array]:
        form = curve(free)
        rest, odds = prior_terms(free, form[..., -1], caught[rows, None])
        return np.einsum("bgj,bj->bg", form[..., :-1], counts[rows]) + rest, odds

    scan = counts @ curve.table[:, :-1].T
    scan = scan + prior_terms(curve.grid, curve.table[:, -1], caught[:, None])[0]
    low, high = find_support(lambda x, rows: evaluate(x, rows)[0], curve.grid, scan, NEGLIGIBLE)
    free = np.linspace(low, high, nodes, axis=1)
    log_density, odds = evaluate(free, np.arange(len(counts)))
    log_density -= log_density.max(axis=1, keepdims=True)
    density = np.exp(log_density)
    # The trapezoid rule with its Euler-Maclaurin correction, in units of the grid's step.
    below = density.cumsum(axis=1) - (density + density[:, :1]) / 2
    below -= density * np.gradient(np.maximum(log_density, -100), axis=1) / 12
    step = np.abs(high - low) / (nodes - 1)
    before, _ = _tail(log_density[:, 0], log_density[:, 1], step)
    after, is_endless = _tail(log_density[:, -1], log_density[:, -2], step)
    below = np.maximum.accumulate(np.maximum(below - below[:, :1], 0), axis=1)
    below += (before / step)[:, None]
    below /= (below[:, -1] + after / step)[:, None]
    odds = np.maximum.accumulate(odds, axis=1)

    missed = Mixture(size, odds, below, order=int(2 * np.sqrt(nodes)))
    draw = partial(_draw_parameter_first, size[0], below[0], free[0], odds[0])
    return Integral(missed, is_endless & (high == curve.grid[-1]), draw)


def _draw_parameter_first(
    size: float, below: Array, free: Array, odds: Array, uniform: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    drawn, drawn_odds = (np.interp(uniform[:, 0], below, x) for x in (free, odds))
    return draw_missed(size, drawn_odds, rng), drawn[:, None]


def over_population(problem: Problem, nodes: int) -> Integral:
    """Binomials with Beta priors: integrate θ out in closed form, and sum over N."""
    keep_temporaries()
    scheme, form, priors, counts = problem.scheme, problem.form, problem.priors, problem.counts
    assert isinstance(form, Binomials)
    belief, caught = priors["N"], problem.caught[:, None]
    each = [priors[p.name] for p in scheme.parameters for _ in range(p.size)]
    alpha = counts @ form.hits + [prior.alpha for prior in each]
    beta = counts @ form.misses + [prior.beta for prior in each]

    def log_mass(missed: Array, rows: Array) -> Array:
        total = log_rising(missed + 1, caught[rows] + belief.r - 1) + belief.log_c * missed
        for j in np.flatnonzero(form.unseen):
            total -= log_rising(beta[rows, j, None] + form.unseen[j] * missed, alpha[rows, j, None])
        return total

    def in_logs(y: Array, rows: Array) -> Array:
        """The log density of y = log(1 + missed)."""
        return log_mass(np.expm1(y), rows) + y

    rows, grid = np.arange(len(counts)), np.linspace(0, 90, 181)
    scan = in_logs(np.tile(grid, (len(rows), 1)), rows)
    low, high = find_support(in_logs, grid, scan, NEGLIGIBLE)
    missed = np.floor(np.expm1(np.linspace(low, high, 2 * nodes, axis=1)))
    mass = log_mass(missed, rows)
    top = mass.max(axis=1, keepdims=True)
    mass, gap = np.exp(mass - top), np.diff(missed, axis=1)
    # The sum of a straight line over each gap; exact where the nodes are consecutive.
    sums = gap * (mass[:, 1:] + mass[:, :-1]) / 2 + np.diff(mass, axis=1) / 2
    below = np.column_stack([mass[:, 0], sums]).cumsum(axis=1)
    far = np.minimum(scan - top, 200)
    after, is_endless = _tail(far[:, -1], far[:, -9], grid[-1] - grid[-9])
    table = Tabulated(missed, below / (below[:, -1] + after)[:, None])
    draw = partial(_draw_population_first, table, alpha[0], beta[0], form.unseen)

    # The factors that do not vary with N: the rest of each beta function, over that of its prior.
    constants = np.where(form.unseen > 0, gammaln(alpha), betaln(alpha, beta))
    constants -= [betaln(prior.alpha, prior.beta) for prior in each]
    log_sum = top[:, 0] + np.log(below[:, -1] + after) - gammaln(problem.caught + belief.r)
    return Integral(table, is_endless & (high == grid[-1]), draw, log_sum + constants.sum(axis=1))


def _draw_population_first(
    table: Tabulated, alpha: Array, beta: Array, unseen: Array, uniform: Array, _: object
) -> tuple[Array, Array]:
    missed = np.maximum(np.ceil(table.invert(uniform[None, :, 0], np.zeros(1, dtype=int))[0]), 0)
    p = betaincinv(alpha, beta + unseen * missed[:, None], uniform[:, 1:])
    return missed, logit(np.clip(p, 1e-300, 1 - 1e-16))
