"""What the likelihood alone says of a value of N. No scheme can switch these tests off."""

import numpy as np

from bayesrecap.numerics.optimize import Objective, maximize, maximize_from_each
from bayesrecap.numerics.special import Array
from bayesrecap.problem.likelihood import (
    LEAST_LOG_UNSEEN,
    best_binomial_likelihood,
    binomial_outcomes,
    stirling_ways,
)
from bayesrecap.problem.objective import OfUnseen, log_seen, objective
from bayesrecap.problem.peaks import guesses_given, search_start, search_starts
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.status import CRITICAL_DROP, is_unbounded

_PENALTIES = (0.02, 0.2, 2)  # tightened by steps, so that the search keeps near the profile
_TOLERANCE, _ROUGH_TOLERANCE = 1e-4, 0.01
_CLOSE_CALL = 0.3  # in log likelihood, within which a rough search is not trusted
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
    return problem.only(row).remembered(_rejects_far_odds, float(far_odds))


def _rejects_far_odds(problem: Problem, far_odds: float) -> bool:
    counts, caught = problem.counts[0].astype(float), float(problem.caught[0])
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
        return _penalised(problem, counts, lambda z, _: penalty * np.minimum(z - far_odds, 0) ** 2)

    far_missed = problem.scheme.caught(counts[None]) * np.exp(far_odds)
    if (far := guesses_given(problem.scheme, counts[None], far_missed)) is not None:
        return _search_from_guesses(problem, counts, far_odds, far[0])

    start = search_start(problem.scheme, counts[None])
    free, (at_peak,), _ = maximize(penalised(0), start, _TOLERANCE)
    for penalty in _PENALTIES:
        free, (far_away,), _ = maximize(penalised(penalty), free, _TOLERANCE)
        if not is_unbounded(at_peak, far_away):
            break
    return at_peak, far_away


def _search_from_guesses(
    problem: Problem, counts: Array, far_odds: float, far: Array
) -> tuple[float, float]:
    """With guesses of θ far away, no steps are needed to get there, and all run at once."""
    near = search_starts(problem.scheme, counts[None])[0]
    starts = np.full((2, max(len(near), len(far)), far.shape[1]), np.nan)
    starts[0, : len(near)], starts[1, : len(far)] = near, far
    penalty = np.array([[0], [_PENALTIES[-1]]])
    penalised = _penalised(
        problem, counts, lambda z, rows: penalty[rows] * np.minimum(z - far_odds, 0) ** 2
    )
    free, (at_peak, far_away), _ = maximize_from_each(penalised, starts, _ROUGH_TOLERANCE)
    if abs(at_peak - far_away - CRITICAL_DROP) < _CLOSE_CALL:
        _, (at_peak, far_away), _ = maximize(penalised, free, _TOLERANCE)
    return max(at_peak, far_away), far_away


def _penalised(problem: Problem, counts: Array, penalty: OfUnseen) -> Objective:
    """The log likelihood given capture, less a penalty on z = logit p0."""
    caught = problem.scheme.caught(counts)

    def of_unseen(log_unseen: Array, rows: Array) -> Array:
        seen = log_seen(log_unseen)
        return -caught * seen - penalty(np.maximum(log_unseen, LEAST_LOG_UNSEEN) - seen, rows)

    return objective(problem.scheme, counts[None], of_unseen)


def rejects(problem: Problem, row: int, missed: float) -> bool:
    """Whether the likelihood clearly rejects this number missed, as a prior may make it do."""
    counts, target = (
        problem.counts[row].astype(float),
        np.log(max(missed, 1) / problem.caught[row]),
    )

    def penalised(penalty: float) -> Objective:
        least = -np.inf if missed else 0
        return _penalised(
            problem, counts, lambda z, _: penalty * np.maximum(z - target, least) ** 2
        )

    starts = search_starts(problem.scheme, counts[None])
    free, (at_peak,), _ = maximize_from_each(penalised(0), starts, _TOLERANCE)
    # Given the odds, the log of the number missed has a variance of about 1/missed.
    penalty = min(missed / 2, _STIFFEST) if missed else _STIFFEST
    _, (there,), _ = maximize_from_each(penalised(penalty), np.hstack([[free], starts]), _TOLERANCE)
    return bool(at_peak - there > _CONFLICT)
