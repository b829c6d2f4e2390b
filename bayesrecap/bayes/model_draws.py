"""What PyMC and ArviZ need beside a posterior's own draws. None of it imports PyMC."""

from typing import Any

import numpy as np

from bayesrecap.bayes.solution import Draws, missed_by_kind, stream_of_missed, whole_numbers
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array, Tensor, log1mexp
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.parameters import underlying_draws
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import PerAnimal, ThroughTime, Turnover
from bayesrecap.schemes.theta import Theta, theta_drawn

COUNTS_DATA = "observed_counts"
"""The name of a model's ``pm.Data``."""

_NUMBERS_AT_ONCE = 2**20
_MOST_TERMS = 2**28  # 2 GB


def as_data(counts: Array) -> Array:
    """Counts as a ``pm.Data`` holds them. Its integers have 32 bits, and would overflow."""
    return counts.astype(np.int32 if counts.max(initial=0) < 2**31 else float)


def coords_of_draws(scheme: Scheme, name: str) -> dict[str, tuple[Any, ...]]:
    """The labels of a quantity through time. Among draws each has dimensions of its own."""
    rule = scheme.abundance_rule
    if not isinstance(rule, ThroughTime) or name not in rule.reported:
        return {}
    return {f"{name}_{dim}": labels for dim, labels in rule.reported[name].coords.items()}


def other_free_variables(problem: Problem, draws: Draws, seed: int) -> dict[str, tuple]:
    """The model's free variables that are not among the draws: each one's own dims, and values.

    Without them, PyMC's predictive sampling would draw them from their priors.
    """
    scheme, others = problem.scheme, {}
    for parameter in scheme.parameters:
        prior = problem.priors[parameter.name]
        if parameter.dim and is_plain(prior):
            for name, values in underlying_draws(prior, parameter.name, draws).items():
                others[name] = (parameter.dim,)[: values.ndim - 2], values
    if isinstance(scheme.abundance_rule, PerAnimal):
        missed = missed_by_kind(scheme, draws, stream_of_missed(seed))  # those that make up N
        others["missed"] = ("missed_dim_0",), whole_numbers(missed)
    if isinstance(rule := scheme.abundance_rule, Turnover):  # to compare with the model's draws
        theta, caught = theta_drawn(scheme, draws), problem.caught[0]
        expected = expected_turnover(rule, theta, caught, draws["N"], NUMPY)
        others |= {name: ((), values) for name, values in expected.items()}
    if isinstance(rule := scheme.abundance_rule, ThroughTime):
        means = rule.expected(theta_drawn(scheme, draws), problem.counts[0], draws["N"], NUMPY)
        others |= {f"{name}_expected": ((f"{name}_time",), x) for name, x in means.items()}
    return others


def expected_turnover(
    rule: Turnover, theta: Theta, caught: Tensor, population: Tensor, xp: Any
) -> dict[str, Tensor]:
    """An open model's deterministic variables: the mean of each number, given θ, N and n."""
    expected = rule.expected(theta, caught, population - caught, xp)
    return {f"{name}_expected": expected[name] / x for name, x in rule.divisors.items()}


def check_animal_terms(problem: Problem, draws: int) -> None:
    """Refuse, before any fitting, data for which `animal_log_likelihood` cannot be had."""
    problem.scheme.counts_by_animal(problem.data_sets[0])
    if not (caught := int(problem.caught[0])):
        raise InputError("nothing was caught, so no animal has a log likelihood; leave it out")
    if draws * caught > _MOST_TERMS:
        raise InputError(
            f"a log likelihood for {caught:,} animals at {draws:,} draws would not fit in 2 GB; "
            "ask for fewer draws, or compare the models with average_models"
        )


def animal_log_likelihood(problem: Problem, draws: Draws) -> Array:
    """log(Pr(an animal's record) / (1 − p0)), of shape (chain, draw, animal)."""
    from scipy.sparse import csr_array

    scheme, shape = problem.scheme, draws["p_unseen"].shape
    counts, animals = scheme.counts_by_animal(problem.data_sets[0])
    counts = csr_array(counts)  # so that a cell which cannot occur is never multiplied by 0
    pooled = {p.name: np.concatenate(draws[p.name]) for p in scheme.parameters}

    total = shape[0] * shape[1]
    pieces = 1 + total * max(scheme.evaluation_size, len(scheme.cells)) // _NUMBERS_AT_ONCE
    terms = np.empty((total, len(animals)))
    for rows in np.array_split(np.arange(total), min(pieces, total)):
        theta = theta_drawn(scheme, {name: values[rows] for name, values in pooled.items()})
        log_seen = log1mexp(scheme.log_unseen(theta, NUMPY))
        terms[rows] = (counts @ scheme.log_cells(theta, NUMPY).T - log_seen).T
    return np.repeat(terms, animals, axis=1).reshape(*shape, -1)
