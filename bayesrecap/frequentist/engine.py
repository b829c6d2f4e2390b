"""The one place that chooses how to find the best θ for a given number of missed animals.

Both maximum likelihood estimates and the whole profile are then searches in that one number.
"""

import numpy as np
from scipy.special import expit

from bayesrecap.frequentist.best import Best, Engine
from bayesrecap.frequentist.conditional import (
    missed_at,
    mle_on_curve,
    solve_score,
)
from bayesrecap.frequentist.searches import Newton, QuasiNewton, conditional_search
from bayesrecap.numerics.logistic import fit_logistic
from bayesrecap.numerics.loglinear import fit_loglinear
from bayesrecap.numerics.optimize import Differentiable
from bayesrecap.numerics.special import Array, softplus
from bayesrecap.problem.curve import Curve
from bayesrecap.problem.likelihood import (
    best_binomial_likelihood,
    binomial_outcomes,
)
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials, Regression
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.theta import theta_at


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
    is_differentiable = isinstance(
        conditional_objective(problem.scheme, problem.counts), Differentiable
    )
    return Newton(problem) if is_differentiable else QuasiNewton(problem)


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
        return conditional_search(self.problem)[0]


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
