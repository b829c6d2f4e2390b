"""The course of a self-marking study: the population through time, and each check's catch."""

from typing import NamedTuple

import numpy as np

from bayesrecap.bayes.solution import Draws
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.problem.openness import can_test_closure
from bayesrecap.problem.problem import Problem
from bayesrecap.results.uncertainty import tails
from bayesrecap.schemes.self_marking import SelfMarking, by_check, share_free
from bayesrecap.schemes.theta import theta_drawn

_TIMES = 101
_PREDICTED_CATCHES = 500


class Course(NamedTuple):
    """What `plot_over_time` draws.

    Attributes
    ----------
    days, population
        The median, lower and upper limit (rows) of the number free on each of many days.
    checks, catches
        The day of each check. For the "unmarked" and the "marked", the observed catch, its
        expected value, and the lower and upper end of its predicted range (rows).
    """

    days: Array
    population: Array
    checks: Array
    catches: dict[str, Array]


def course_of(problem: Problem, draws: Draws, level: float, rng: np.random.Generator) -> Course:
    scheme, caught = problem.scheme, int(problem.caught[0])
    if not (isinstance(scheme, SelfMarking) and can_test_closure(scheme)):
        raise InputError("a plot over time needs two or more self-marking checks; see Checks")
    pooled = {name: np.concatenate(values) for name, values in draws.items()}
    checks, time = np.array(scheme.times), np.linspace(0, 1, _TIMES)

    # Each draw's expected curve is tilted, so as to run between the numbers drawn for its ends.
    curves = pooled["N"][:, None] * share_free(scheme, theta_drawn(scheme, pooled), time)
    start_gap = pooled.get("N_start", pooled["N"]) - curves[:, 0]
    end_gap = pooled.get("N_end", pooled["N"] - caught) - curves[:, -1]
    curves = np.maximum(curves + np.outer(start_gap, 1 - time) + np.outer(end_gap, time), 0)

    picked = rng.integers(len(curves), size=_PREDICTED_CATCHES)
    theta = theta_drawn(scheme, {name: values[picked] for name, values in pooled.items()})
    observed = by_check(scheme, problem.counts[0])
    expected = by_check(scheme, caught * scheme.expected(theta).mean(axis=0))
    predicted = by_check(scheme, scheme.simulate(np.full(len(picked), caught), theta, rng))
    catches = {
        kind: np.vstack([observed[k], expected[k], np.quantile(predicted[k], tails(level), axis=0)])
        for k, kind in enumerate(("unmarked", "marked"))
    }
    population = np.quantile(curves, [0.5, *tails(level)], axis=0)
    return Course(time * checks[-1], population, checks, catches)
