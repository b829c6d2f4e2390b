"""What the likelihood alone says of a value of N. No scheme can switch these tests off."""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.optimize import Objective, maximize
from bayesrecap.numerics.special import Array
from bayesrecap.problem.likelihood import (
    LEAST_LOG_UNSEEN,
    best_binomial_likelihood,
    binomial_outcomes,
    stirling_ways,
)
from bayesrecap.problem.objective import log_seen, objective
from bayesrecap.problem.peaks import search_start
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.status import is_unbounded

_PENALTIES = (0.02, 0.2, 2)  # tightened by steps, so that the search keeps near the profile
_TOLERANCE = 1e-4
_CONFLICT = 5.41  # the fall in log likelihood at which a test rejects at 0.1%
_STIFFEST = 50  # penalty, which holds the log odds to within about 0.1
_POINTS = 40  # at which a closed form looks for the peak


def has_upper_limit(problem: Problem, row: int, missed: float) -> bool:
    """Whether a likelihood ratio test rejects an N far beyond this estimated number missed.

    "Far" is 100·n animals missed for each of the n caught, or 300 times the estimate if that is
    more. With a single recapture N is about n²/2, so such data just pass.
    """
    caught = float(problem.caught[row])
    far_odds = np.log(max(100 * caught, 300 * missed / caught))
    counts = problem.counts[row].astype(float)
    if not is_unbounded(*_quick_look(problem, counts, caught, far_odds)):
        return True
    return not is_unbounded(*_search(problem, counts, far_odds))


def _quick_look(
    problem: Problem, counts: Array, caught: float, far_odds: float
) -> tuple[float, float]:
    """The log likelihood near its peak and far away, where a fast form gives them."""
    if isinstance(form := problem.scheme.likelihood_form, Binomials):
        missed = np.geomspace(0.1, caught * np.exp(far_odds), _POINTS)
        profile = best_binomial_likelihood(*binomial_outcomes(form, counts, missed))
        profile += stirling_ways(np.array(caught), missed)
        return profile.max(), profile[-1]
    if (curve := problem.curve) is not None:
        log_likelihood, odds = curve.table[:, :-1] @ counts, curve.table[:, -1]
        just_short = max(int(np.searchsorted(odds, far_odds)) - 1, 0)
        return log_likelihood.max(), log_likelihood[just_short:].max()
    return np.nan, np.nan


def _search(problem: Problem, counts: Array, far_odds: float) -> tuple[float, float]:
    """The same for any scheme, by maximising with a penalty on odds that fall short of far."""

    def penalised(penalty: float) -> Objective:
        return _penalised(problem, counts, lambda z: penalty * np.minimum(z - far_odds, 0) ** 2)

    start = search_start(problem.scheme, counts[None])
    free, (at_peak,), _ = maximize(penalised(0), start, _TOLERANCE)
    for penalty in _PENALTIES:
        free, (far_away,), _ = maximize(penalised(penalty), free, _TOLERANCE)
        if not is_unbounded(at_peak, far_away):
            break
    return at_peak, far_away


def _penalised(problem: Problem, counts: Array, penalty: Callable[[Array], Array]) -> Objective:
    """The log likelihood given capture, less a penalty on z = logit p0."""
    caught = problem.scheme.caught(counts)

    def of_unseen(log_unseen: Array, _: Array) -> Array:
        seen = log_seen(log_unseen)
        return -caught * seen - penalty(np.maximum(log_unseen, LEAST_LOG_UNSEEN) - seen)

    return objective(problem.scheme, counts[None], of_unseen)


def rejects(problem: Problem, row: int, missed: float) -> bool:
    """Whether the likelihood clearly rejects this number missed, as a prior may make it do."""
    counts, target = (
        problem.counts[row].astype(float),
        np.log(max(missed, 1) / problem.caught[row]),
    )

    def penalised(penalty: float) -> Objective:
        least = -np.inf if missed else 0
        return _penalised(problem, counts, lambda z: penalty * np.maximum(z - target, least) ** 2)

    start = search_start(problem.scheme, counts[None])
    free, (at_peak,), _ = maximize(penalised(0), start, _TOLERANCE)
    # Given the odds, the log of the number missed has a variance of about 1/missed.
    penalty = min(missed / 2, _STIFFEST) if missed else _STIFFEST
    there = maximize(penalised(penalty), np.vstack([free, start]), _TOLERANCE)[1].max()
    return bool(at_peak - there > _CONFLICT)
