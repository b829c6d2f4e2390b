"""The engines for a likelihood of no special form. Each search starts from those before it."""

from abc import abstractmethod

import numpy as np

from bayesrecap.frequentist.best import Best, Engine
from bayesrecap.frequentist.conditional import missed_at, mle_by_search, rounding
from bayesrecap.numerics.optimize import Objective, maximize, maximize_from_each
from bayesrecap.numerics.special import Array
from bayesrecap.problem.likelihood import log_likelihood_parts
from bayesrecap.problem.objective import objective
from bayesrecap.problem.peaks import guesses_given
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.theta import dimension, starting_point

Solved = dict[float, tuple[Array, Array]]
"""Of one data set, by log(1 + missed): the best free θ, and the search's inverse curvature."""

_NEWTON_TOLERANCE = 1e-8  # in log likelihood. Its last step makes θ far more precise than that.

# The most that two solutions differ by, if they are taken to lie on one ridge. It is less where the
# scheme has many guesses, and so many ridges.
_ALIKE, _ALIKE_AMONG_MANY, _FEW_GUESSES = 3, 1.5, 2


def conditional_search(problem: Problem) -> tuple[Array, Array]:
    """`mle_by_search`, done once for the AICc, the estimate and the test of fit."""
    free, inverse = problem.remembered(_conditional_search)
    return free.copy(), inverse.copy()


def _conditional_search(problem: Problem) -> tuple[Array, Array]:
    return mle_by_search(problem.scheme, problem.counts)


class _Search(Engine):
    is_general = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.solved: list[Solved] = [{} for _ in self.counts]

    @abstractmethod
    def _search(self, missed: Array, rows: Array) -> Best:
        """`best`, for at least one row."""

    def conditional_mle(self) -> tuple[Array, Array]:
        free, inverse = conditional_search(self.problem)
        missed = missed_at(self.scheme, self.counts, free)
        self._remember(missed, np.arange(len(free)), free, inverse)
        return missed, free

    def best(self, missed: Array, rows: Array) -> Best:
        if not len(rows):
            return Best(missed, missed, np.empty((0, dimension(self.scheme))))
        return self._search(missed, rows)

    def afresh(self, missed: Array, rows: Array) -> Best:
        earlier, self.solved = self.solved, [{} for _ in self.counts]
        best = self.best(missed, rows)
        self.solved = [old | new for old, new in zip(earlier, self.solved, strict=True)]
        return best

    def _objective(self, missed: Array, rows: Array) -> Objective:
        counts = self.counts[rows]
        return objective(self.scheme, counts, lambda log_unseen, i: missed[i, None] * log_unseen)

    def _found(self, missed: Array, rows: Array, free: Array, peak: Array, inverse: Array) -> Best:
        self._remember(missed, rows, free, inverse)
        _, log_unseen = log_likelihood_parts(self.scheme, free[:, None], self.counts[rows])
        return Best(peak, log_unseen[:, 0], free)

    def _remember(self, missed: Array, rows: Array, free: Array, inverse: Array) -> None:
        for i, (place, row) in enumerate(zip(np.log1p(missed).tolist(), rows, strict=True)):
            self.solved[row][place] = free[i], inverse[i]


class QuasiNewton(_Search):
    """Any scheme: BFGS steps, from the nearest number missed that has been solved already."""

    def _search(self, missed: Array, rows: Array) -> Best:
        start, inverse = self._nearest(missed, rows)
        tolerance = 10 * rounding(self.caught[rows])
        found = maximize(self._objective(missed, rows), start, tolerance, inverse)
        return self._found(missed, rows, *found)

    def _nearest(self, missed: Array, rows: Array) -> tuple[Array, Array | None]:
        if not all(self.solved[row] for row in rows):
            return np.tile(starting_point(self.scheme), (len(rows), 1)), None
        nearest = [
            self.solved[row][min(self.solved[row], key=lambda other: abs(other - place))]
            for place, row in zip(np.log1p(missed).tolist(), rows, strict=True)
        ]
        starts, inverses = zip(*nearest, strict=True)
        return np.array(starts), np.array(inverses)


class Newton(_Search):
    """A scheme with derivatives: from the solutions on either side, or else from its guesses."""

    has_derivatives = True

    def _search(self, missed: Array, rows: Array) -> Best:
        guesses = guesses_given(self.scheme, self.counts[rows], missed)
        alike = _ALIKE if guesses.shape[1] <= _FEW_GUESSES else _ALIKE_AMONG_MANY
        starts = np.concatenate([guesses, guesses[:, :1] * np.nan], axis=1)  # room for two
        for own, place, row in zip(starts, np.log1p(missed).tolist(), rows, strict=True):
            if nearby := _between(self.solved[row], place, alike):
                own[:] = np.nan
                own[: len(nearby)] = nearby
        return self._from_each(starts, missed, rows)

    def continued(self, missed: Array, rows: Array) -> Best:
        places = np.log1p(missed).tolist()
        starts = [_onwards(self.solved[row], x) for x, row in zip(places, rows, strict=True)]
        return self._from_each(np.array(starts), missed, rows)

    def _from_each(self, starts: Array, missed: Array, rows: Array) -> Best:
        tolerance = 10 * rounding(self.caught[rows]) + _NEWTON_TOLERANCE
        found = maximize_from_each(self._objective(missed, rows), starts, tolerance)
        return self._found(missed, rows, *found)


def _onwards(solved: Solved, place: float) -> list[Array]:
    """The solution at a place, the one before it, and the next step on the way to that one."""
    earlier, last = sorted(other for other in solved if other < place)[-2:]
    here, before = solved[place][0], solved[last][0]
    pace = (before - solved[earlier][0]) / (last - earlier)
    return [here, before, before + np.clip(pace, -1, 1) * (place - last)]


def _between(solved: Solved, place: float, alike: float) -> list[Array]:
    """The solutions on the two sides of a place, or one θ between them if they are alike."""
    low = max((other for other in solved if other <= place), default=None)
    high = min((other for other in solved if other >= place), default=None)
    if low is None or high is None:
        return []
    below, above = solved[low][0], solved[high][0]
    if np.abs(above - below).max() > alike:
        return [below, above]
    return [below + (above - below) * (place - low) / max(high - low, 1e-300)]
