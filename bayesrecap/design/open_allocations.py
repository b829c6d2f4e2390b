"""Designs for an open population: their large-sample precision, and simulated trials of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrecap.design.allocations import Allocation
from bayesrecap.design.beliefs import Belief
from bayesrecap.frequentist.conditional import missed_at, mle_by_search
from bayesrecap.frequentist.turnover import TurnoverLimits, expected_at
from bayesrecap.numerics.special import NUMPY, Array, log1mexp
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.problem.large_sample import covariance_at, log_gradients, variance_along
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.self_marking import SelfMarking, by_check
from bayesrecap.schemes.theta import theta_at

_LOG_HAZARDS = (-20, 3)  # beyond which a rate is none, or leaves no animal, for all purposes


def scheme_of(allocation: Allocation) -> SelfMarking:
    """All the stations hold one colour at a time. An uncertain attractiveness is at its median."""
    ratio, checks = allocation.stations / allocation.traps, allocation.checks
    marks = [{f"colour {j * allocation.colours // checks + 1}": ratio} for j in range(checks)]
    factor = allocation.attractiveness
    factor = math.exp(factor.mu) if isinstance(factor, LogNormal) else factor
    return SelfMarking(
        marks, attractiveness=factor, times=range(1, checks + 1), open=allocation.open
    )


def spread_of_attractiveness(allocation: Allocation) -> float:
    """The SD of its log. No data can improve on it, and log N_start takes it on whole."""
    return getattr(allocation.attractiveness, "sigma", 0.0)


class _Truth(NamedTuple):
    """Under each belief: the expected number ever present, and the free θ."""

    population: Array
    free: Array


def _truth(allocation: Allocation, belief: Belief) -> _Truth:
    def logit_of_escaping(hazard: Array) -> Array:
        log_escape = -np.exp(np.clip(np.log(hazard + 1e-300), *_LOG_HAZARDS))
        return log_escape - log1mexp(log_escape)

    arrivals = belief.arrivals_per_day * allocation.days
    free = [logit_of_escaping(allocation.hazard(belief))]
    if allocation.open in (True, "arrivals"):
        free.append(np.log(np.maximum(arrivals / belief.population, 1e-9)))
    if allocation.open in (True, "losses"):
        free.append(logit_of_escaping(belief.loss_rate * allocation.days))
    return _Truth(belief.population + arrivals, np.column_stack(free))


def open_cv(allocations: Sequence[Allocation], belief: Belief, name: str = "N_start") -> Array:
    """The CV of one number, for allocations that differ only in days (rows) and each belief."""
    scheme = scheme_of(allocations[0])
    truths = [_truth(allocation, belief) for allocation in allocations]
    population, free = (np.concatenate(each) for each in zip(*truths, strict=True))
    log_unseen = scheme.log_unseen(theta_at(scheme, free), NUMPY)
    from_theta = variance_along(log_gradients(scheme, free)[name], covariance_at(scheme, free))
    variance = (from_theta + np.exp(log_unseen)) / (population * -np.expm1(log_unseen))
    cv = np.hypot(np.sqrt(variance), spread_of_attractiveness(allocations[0]))
    return cv.reshape(len(allocations), -1)


class OpenTrials(NamedTuple):
    """For each trial: the true number at the start, its MLE and profile limits, and the marked."""

    population: Array
    estimate: Array
    lower: Array
    upper: Array
    marked: Array


def open_trials(
    allocation: Allocation, belief: Belief, picked: Array, level: float, rng: np.random.Generator
) -> OpenTrials:
    """One simulated study under each of the ``picked`` beliefs."""
    scheme, (population, free) = scheme_of(allocation), _truth(allocation, belief)
    population, theta = np.round(population[picked]), theta_at(scheme, free[picked])
    caught = rng.binomial(population.astype(int), -np.expm1(scheme.log_unseen(theta, NUMPY)))
    counts = scheme.simulate(caught, theta, rng)
    marked = by_check(scheme, counts)[1].sum(axis=-1)

    estimate, lower, upper = np.full((3, len(counts)), [[np.inf], [0], [np.inf]])
    if (usable := marked > 0).any():
        problem = without_data(scheme).with_counts(counts[usable].astype(float))
        best, _ = mle_by_search(scheme, problem.counts)
        missed = missed_at(scheme, problem.counts, best)
        estimate[usable] = expected_at(problem, best, missed)["N_start"]
        limits = TurnoverLimits(problem, "N_start", best, missed).limits(level)
        lower[usable], upper[usable] = limits
    return OpenTrials(belief.population[picked], estimate, lower, upper, marked)
