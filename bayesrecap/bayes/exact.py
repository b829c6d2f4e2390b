"""The posterior by numerical integration, for a batch of data sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv, logit

from bayesrecap.bayes.missed import Missed, Mixture, Tabulated, draw_missed, log_odds_missed
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.search import find_support
from bayesrecap.numerics.special import Array, keep_temporaries, log_rising, softplus
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.population import Flat, Reciprocal
from bayesrecap.schemes.base import Binomials, Scheme
from bayesrecap.schemes.curve import curve_of
from bayesrecap.schemes.theta import is_simple, log_prior_at

NODES = 2048
_DROP = 22.0  # a density this far below its peak, in logs, is negligible
_LEVEL = 1e-3  # a tail whose log falls more slowly than this has no finite mass

Draw = Callable[[Array, np.random.Generator], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Integral:
    """Posteriors of the number missed. Where ``improper`` is true they mean nothing.

    ``draw`` turns uniform numbers, of shape (draws, 1 + the length of θ), into the first data
    set's numbers missed and free θ.
    """

    missed: Missed
    improper: Array
    draw: Draw


def is_exact(scheme: Scheme, priors: Mapping[str, Any]) -> bool:
    """Whether `integrate` can take this scheme and these priors."""
    return all(map(is_plain, priors.values())) and is_simple(scheme)


def has_no_size(scheme: Scheme, counts: Array, priors: Mapping[str, Any]) -> Array:
    """Where nothing was caught and the prior is 1/N, which leaves no posterior."""
    return scheme.caught(counts) + getattr(priors["N"], "r", 1) == 0


def check_belief(scheme: Scheme, priors: Mapping[str, Any]) -> None:
    """Refuse a prior on N that this scheme cannot take, or cannot be shown to be safe with."""
    if scheme._has_kinds and not isinstance(priors["N"], Reciprocal):
        raise InputError("with individual covariates N takes no prior of its own; leave it out")
    if (
        isinstance(priors["N"], Flat)
        and all(map(is_plain, priors.values()))
        and not is_exact(scheme, priors)
    ):
        raise InputError(
            f"a flat prior on N may leave {scheme.name} with no proper posterior; use the default, "
            "or a range, as in priors={'N': Between(200, 2000)} or --prior-n 200:2000"
        )


def improper_error(priors: Mapping[str, Any]) -> InputError:
    return InputError(
        f"with these data the prior '{priors['N']}' on N gives no proper posterior; "
        "state what you believe, as in priors={'N': Between(200, 2000)} or --prior-n 200:2000"
    )


def integrate(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], nodes: int = NODES
) -> Integral:
    """Integrate each row of counts. No row may be one that `has_no_size`."""
    keep_temporaries()
    counts = counts.astype(float)
    if scheme._binomials is not None:
        return _over_population(scheme, scheme._binomials, counts, priors, 2 * nodes)
    return _over_parameter(scheme, counts, priors, nodes)


def _tail(end: Array, inner: Array, step: Array) -> tuple[Array, Array]:
    """The mass beyond a grid's end, from log densities there, and whether it is infinite."""
    fall = (inner - end) / np.maximum(step, 1e-300)
    return np.where(fall > _LEVEL, np.exp(end) / np.maximum(fall, _LEVEL), 0), fall <= _LEVEL


def _over_parameter(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], nodes: int
) -> Integral:
    """One parameter: sum N out in closed form, and tabulate the parameter's posterior."""
    curve, belief, caught = curve_of(scheme), priors["N"], scheme.caught(counts)
    size = caught + belief.r

    def parts(free: Array, z: Array, n: Array) -> tuple[Array, Array]:
        """The log density less the conditional likelihood, and the log odds of being missed."""
        log_prior = log_prior_at(scheme, priors, free[..., None])
        if belief.log_c == 0:
            return log_prior + (belief.r * softplus(z) if belief.r else 0), z
        odds = log_odds_missed(-softplus(-z), belief)
        return log_prior - n * softplus(z) + (n + belief.r) * softplus(odds), odds

    def evaluate(free: Array, rows: Array) -> tuple[Array, Array]:
        form = curve(free)
        rest, odds = parts(free, form[..., -1], caught[rows, None])
        return np.einsum("bgj,bj->bg", form[..., :-1], counts[rows]) + rest, odds

    scan = (
        counts @ curve.table[:, :-1].T + parts(curve.grid, curve.table[:, -1], caught[:, None])[0]
    )
    low, high = find_support(lambda x, rows: evaluate(x, rows)[0], curve.grid, scan, _DROP)
    free = np.linspace(low, high, nodes, axis=1)
    log_density, odds = evaluate(free, np.arange(len(counts)))
    log_density -= log_density.max(axis=1, keepdims=True)
    density = np.exp(log_density)
    # The trapezoid rule with its Euler-Maclaurin correction, in units of the grid's step.
    below = density.cumsum(axis=1) - (density + density[:, :1]) / 2
    below -= density * np.gradient(np.maximum(log_density, -100), axis=1) / 12
    step = np.abs(high - low) / (nodes - 1)
    before, _ = _tail(log_density[:, 0], log_density[:, 1], step)
    after, endless = _tail(log_density[:, -1], log_density[:, -2], step)
    below = np.maximum.accumulate(np.maximum(below - below[:, :1], 0), axis=1)
    below += (before / step)[:, None]
    below /= (below[:, -1] + after / step)[:, None]
    odds = np.maximum.accumulate(odds, axis=1)

    missed = Mixture(size, odds, below, order=int(2 * np.sqrt(nodes)))
    draw = partial(_draw_parameter_first, size[0], below[0], free[0], odds[0])
    return Integral(missed, endless & (high == curve.grid[-1]), draw)


def _draw_parameter_first(
    size: float, below: Array, free: Array, odds: Array, uniform: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    drawn, drawn_odds = (np.interp(uniform[:, 0], below, x) for x in (free, odds))
    return draw_missed(size, drawn_odds, rng), drawn[:, None]


def _over_population(
    scheme: Scheme, form: Binomials, counts: Array, priors: Mapping[str, Any], nodes: int
) -> Integral:
    """Binomial trials: integrate θ out in closed form, and sum over N."""
    belief, caught = priors["N"], scheme.caught(counts)[:, None]
    each = [priors[p.name] for p in scheme.parameters for _ in range(p.size)]
    alpha = counts @ form.hits + [prior.alpha for prior in each]
    beta = counts @ form.misses + [prior.beta for prior in each]

    def log_mass(missed: Array, rows: Array) -> Array:
        total = log_rising(missed + 1, caught[rows] + belief.r - 1) + belief.log_c * missed
        for j in np.flatnonzero(form.unseen):
            total -= log_rising(beta[rows, j, None] + form.unseen[j] * missed, alpha[rows, j, None])
        return total

    def in_logs(y: Array, rows: Array) -> Array:
        return log_mass(np.expm1(y), rows) + y

    rows, grid = np.arange(len(counts)), np.linspace(0, 90, 181)
    scan = in_logs(np.tile(grid, (len(rows), 1)), rows)
    low, high = find_support(in_logs, grid, scan, _DROP)
    missed = np.floor(np.expm1(np.linspace(low, high, nodes, axis=1)))
    mass = log_mass(missed, rows)
    top = mass.max(axis=1, keepdims=True)
    mass, gap = np.exp(mass - top), np.diff(missed, axis=1)
    # The sum of a straight line over each gap; exact where the nodes are consecutive.
    sums = gap * (mass[:, 1:] + mass[:, :-1]) / 2 + np.diff(mass, axis=1) / 2
    below = np.column_stack([mass[:, 0], sums]).cumsum(axis=1)
    far = np.minimum(scan - top, 200)
    after, endless = _tail(far[:, -1], far[:, -9], grid[-1] - grid[-9])
    table = Tabulated(missed, below / (below[:, -1] + after)[:, None])
    draw = partial(_draw_population_first, table, alpha[0], beta[0], form.unseen)
    return Integral(table, endless & (high == grid[-1]), draw)


def _draw_population_first(
    table: Tabulated, alpha: Array, beta: Array, unseen: Array, uniform: Array, _: object
) -> tuple[Array, Array]:
    missed = np.maximum(np.ceil(table.invert(uniform[None, :, 0], np.zeros(1, dtype=int))[0]), 0)
    p = betaincinv(alpha, beta + unseen * missed[:, None], uniform[:, 1:])
    return missed, logit(np.clip(p, 1e-300, 1 - 1e-16))
