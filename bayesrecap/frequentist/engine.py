"""The best θ for a given number of missed animals, and the one place that chooses how to find it.

Both maximum likelihood estimates and the whole profile are then searches in that one number.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayesrecap.frequentist.conditional import (
    missed_at,
    mle_by_search,
    mle_on_curve,
    rounding,
    solve_score,
)
from bayesrecap.numerics.logistic import fit_logistic
from bayesrecap.numerics.loglinear import fit_loglinear
from bayesrecap.numerics.optimize import Differentiable, Objective, maximize, maximize_from_each
from bayesrecap.numerics.special import Array, softplus
from bayesrecap.problem.curve import Curve
from bayesrecap.problem.likelihood import (
    best_binomial_likelihood,
    binomial_outcomes,
    log_likelihood_parts,
)
from bayesrecap.problem.objective import objective
from bayesrecap.problem.peaks import guesses_given
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials, Regression
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.theta import dimension, starting_point, theta_at

_NEWTON_TOLERANCE = 1e-8  # in log likelihood. Its last step makes θ far more precise than that.
_ALIKE = 1.5  # the most that two free θ differ by, if a straight line is to join them


class Best(NamedTuple):
    """Σ x_j log π_j + missed · log p0 at its maximum, with log p0 and the free θ there."""

    log_likelihood: Array
    log_unseen: Array
    free: Array


class Engine(ABC):
    """Maximises the likelihood of each of a problem's data sets over θ."""

    is_general = False
    """Whether it searches blindly, which is slower and less precise than the other engines."""

    has_derivatives = False
    """Whether such a search has formulas for them, and so can start from far off."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scheme, self.counts, self.caught = problem.scheme, problem.counts, problem.caught

    @abstractmethod
    def best(self, missed: Array, rows: Array) -> Best:
        """For each number missed, in the data set that ``rows`` gives for it."""

    def afresh(self, missed: Array, rows: Array) -> Best:
        """As `best`, but with no help from earlier searches, which may have strayed."""
        return self.best(missed, rows)

    def continued(self, missed: Array, rows: Array) -> Best:
        """As `best` once more, but also following on from the smaller numbers missed."""
        return self.best(missed, rows)

    def conditional_mle(self) -> tuple[Array, Array] | None:
        """The number missed and the free θ, if the engine has a short way to them."""
        return None

    def conditional_theta(self) -> Array | None:
        """That free θ alone."""
        mle = self.conditional_mle()
        return None if mle is None else mle[1]


def engine_for(problem: Problem) -> Engine:
    """The fastest engine that the form of the likelihood allows."""
    if isinstance(problem.scheme, LogLinear):
        return _LogLinear(problem, problem.scheme)
    match form := problem.form:
        case Binomials():
            return _ClosedForm(problem, form)
        case Curve():
            return _AlongCurve(problem, form)
        case Regression():
            return _Logistic(problem, form)
    return _Search(problem)


def _searched(problem: Problem) -> tuple[Array, Array]:
    """The AICc, the estimate and the test of fit all start from this."""
    return mle_by_search(problem.scheme, problem.counts)


class _ClosedForm(Engine):
    """Each binomial's p is its share of hits."""

    def __init__(self, problem: Problem, form: Binomials) -> None:
        super().__init__(problem)
        self.form = form

    def best(self, missed: Array, rows: Array) -> Best:
        hits, misses = binomial_outcomes(self.form, self.counts[rows], missed)
        with np.errstate(divide="ignore", invalid="ignore"):
            logit = np.where(hits > 0, np.log(hits) - np.log(misses), -np.inf)
        log_unseen = -(softplus(np.minimum(logit, 700)) * self.form.unseen).sum(axis=1)
        return Best(best_binomial_likelihood(hits, misses), log_unseen, logit)


class _Logistic(Engine):
    """A logistic regression, in which the missed animals add to the misses."""

    def __init__(self, problem: Problem, form: Regression) -> None:
        super().__init__(problem)
        self.form = form

    def best(self, missed: Array, rows: Array) -> Best:
        form = self.form
        hits, misses = binomial_outcomes(form.binomials, self.counts[rows], missed)
        free = fit_logistic(hits, misses, form.design, form.offset)
        logit = free @ form.design.T + form.offset
        log_hit, log_miss = -softplus(-logit), -softplus(logit)
        log_likelihood = np.vecdot(hits, log_hit) + np.vecdot(misses, log_miss)
        return Best(log_likelihood, log_miss @ form.binomials.unseen, free)

    def conditional_theta(self) -> Array:
        return self.problem.remembered(_searched)[0].copy()


class _LogLinear(Engine):
    """A log-linear model of lists, in which the missed animals are one more cell."""

    def __init__(self, problem: Problem, scheme: LogLinear) -> None:
        super().__init__(problem)
        self.design, self.has_no_limit = scheme.design, scheme.has_no_limit

    def best(self, missed: Array, rows: Array) -> Best:
        counts, design = self.counts[rows], np.pad(self.design, ((1, 0), (0, 0)))
        free = fit_loglinear(np.column_stack([missed, counts]), design)
        total, log_unseen = self.scheme.log_likelihood_parts(theta_at(self.scheme, free), counts)
        return Best(total + missed * log_unseen, log_unseen, free)

    def conditional_mle(self) -> tuple[Array, Array]:
        free = self.conditional_theta()
        missed = missed_at(self.scheme, self.counts, free)
        return np.where(self.has_no_limit(self.counts), np.inf, missed), free

    def conditional_theta(self) -> Array:
        return fit_loglinear(self.counts, self.design)


class _AlongCurve(Engine):
    """One parameter: the best point of a table, and then the root of the score."""

    def __init__(self, problem: Problem, curve: Curve) -> None:
        super().__init__(problem)
        self.curve = curve

    def best(self, missed: Array, rows: Array) -> Best:
        curve, counts, caught = self.curve, self.counts[rows], self.caught[rows]
        z = curve.table[:, -1]  # logit p0
        logs = np.column_stack([curve.table[:, :-1], -softplus(-z), -softplus(z)])
        nearest = (np.column_stack([counts, missed, caught]) @ logs.T).argmax(axis=1)

        def score(free: Array, i: Array) -> Array:
            z, slopes = curve(free)[:, -1], curve.slope(free)
            score_in_z = missed[i] * expit(-z) - caught[i] * expit(z)
            return np.einsum("ij,ij->i", counts[i], slopes[:, :-1]) + score_in_z * slopes[:, -1]

        free = solve_score(curve, nearest, score)
        values = curve(free)
        log_unseen, log_seen = -softplus(-values[:, -1]), -softplus(values[:, -1])
        given_capture = (counts * values[:, :-1]).sum(axis=1)
        log_likelihood = given_capture + missed * log_unseen + caught * log_seen
        return Best(log_likelihood, log_unseen, free[:, None])

    def conditional_mle(self) -> tuple[Array, Array]:
        return mle_on_curve(self.curve, self.counts, self.caught)


class _Search(Engine):
    """Any scheme: a search that starts from the nearest numbers missed that were solved already."""

    is_general = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.has_derivatives = isinstance(self._objective(self.counts, self.caught), Differentiable)
        # For each data set, by log(1 + missed): the best free θ, and the inverse curvature there.
        self.solved: list[dict[float, tuple[Array, Array]]] = [{} for _ in self.counts]

    def conditional_mle(self) -> tuple[Array, Array]:
        free, inverse = (x.copy() for x in self.problem.remembered(_searched))
        missed = missed_at(self.scheme, self.counts, free)
        self._remember(missed, np.arange(len(free)), free, inverse)
        return missed, free

    def best(self, missed: Array, rows: Array) -> Best:
        if not len(rows):
            return Best(missed, missed, np.empty((0, dimension(self.scheme))))
        return self._best(
            missed, rows, self._starts(missed, rows) if self.has_derivatives else None
        )

    def _best(self, missed: Array, rows: Array, starts: Array | None) -> Best:
        counts = self.counts[rows]
        log_likelihood = self._objective(counts, missed)
        tolerance = 10 * rounding(self.caught[rows]) + self.has_derivatives * _NEWTON_TOLERANCE
        if starts is not None:
            free, peak, inverse = maximize_from_each(log_likelihood, starts, tolerance)
        else:
            start, last_inverse = self._nearest(missed, rows)
            free, peak, inverse = maximize(log_likelihood, start, tolerance, last_inverse)
        self._remember(missed, rows, free, inverse)
        return Best(peak, log_likelihood_parts(self.scheme, free[:, None], counts)[1][:, 0], free)

    def afresh(self, missed: Array, rows: Array) -> Best:
        earlier, self.solved = self.solved, [{} for _ in self.counts]
        best = self.best(missed, rows)
        self.solved = [old | new for old, new in zip(earlier, self.solved, strict=True)]
        return best

    def _objective(self, counts: Array, missed: Array) -> Objective:
        return objective(self.scheme, counts, lambda log_unseen, i: missed[i, None] * log_unseen)

    def _remember(self, missed: Array, rows: Array, free: Array, inverse: Array) -> None:
        for i, (place, row) in enumerate(zip(np.log1p(missed).tolist(), rows, strict=True)):
            self.solved[row][place] = free[i], inverse[i]

    def _nearest(self, missed: Array, rows: Array) -> tuple[Array, Array | None]:
        """For BFGS: the nearest solution, and its inverse curvature."""
        if not all(self.solved[row] for row in rows):
            return np.tile(starting_point(self.scheme), (len(rows), 1)), None
        nearest = [
            self.solved[row][min(self.solved[row], key=lambda other: abs(other - place))]
            for place, row in zip(np.log1p(missed).tolist(), rows, strict=True)
        ]
        starts, inverses = zip(*nearest, strict=True)
        return np.array(starts), np.array(inverses)

    def _starts(self, missed: Array, rows: Array) -> Array:
        """For Newton's method: the solutions on either side, or else the scheme's guesses."""
        places = np.log1p(missed).tolist()
        each = [_between(self.solved[row], place) for place, row in zip(places, rows, strict=True)]
        starts = np.full((len(rows), 2, dimension(self.scheme)), np.nan)
        if not all(each):
            guesses = guesses_given(self.scheme, self.counts[rows], missed)
            starts = np.concatenate([guesses, starts], axis=1)
        for start, own in zip(starts, each, strict=True):
            if own:
                start[:], start[: len(own)] = np.nan, own
        return starts

    def continued(self, missed: Array, rows: Array) -> Best:
        places = np.log1p(missed).tolist()
        starts = [_onwards(self.solved[row], x) for x, row in zip(places, rows, strict=True)]
        return self._best(missed, rows, np.array(starts))


def _onwards(solved: dict[float, tuple[Array, Array]], place: float) -> list[Array]:
    """The solution at a place, the one before it, and the next step on the way to that one."""
    earlier, last = sorted(other for other in solved if other < place)[-2:]
    here, before = solved[place][0], solved[last][0]
    pace = (before - solved[earlier][0]) / (last - earlier)
    return [here, before, before + np.clip(pace, -1, 1) * (place - last)]


def _between(solved: dict[float, tuple[Array, Array]], place: float) -> list[Array]:
    """The solutions on the two sides of a place, or one θ between them if they are alike."""
    low = max((other for other in solved if other <= place), default=None)
    high = min((other for other in solved if other >= place), default=None)
    if low is None or high is None:
        return []
    below, above = solved[low][0], solved[high][0]
    if np.abs(above - below).max() > _ALIKE:
        return [below, above]
    return [below + (above - below) * (place - low) / max(high - low, 1e-300)]
