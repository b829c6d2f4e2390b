"""The posteriors of a batch of data sets, each worked out only as far as somebody asks."""

from contextlib import suppress
from copy import copy
from functools import cached_property

import numpy as np

from bayesrecap.bayes.engine import (
    Improper,
    Solver,
    batch_integrator,
    check_prior_of_n,
    has_no_posterior,
    improper_error,
)
from bayesrecap.bayes.evidence import for_comparison, log_evidence
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.bayes.missed import Gathered, Missed
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.bayes.solution import NO_SOLUTION, Draws, Solution
from bayesrecap.bayes.verdict import verdict
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem
from bayesrecap.results.uncertainty import Limits, tails


class Posteriors:
    """The posterior of N in each data set of a batch. An improper one is "failed".

    Attributes
    ----------
    exists
        Whether each data set has a posterior.
    """

    def __init__(self, problem: Problem, draws: int, seed: int | None, nodes: int) -> None:
        check_prior_of_n(problem)
        self.problem, self._draws, self._seed = problem, draws, choose_seed(seed)
        self.se = np.full(len(problem), np.nan)  # a posterior's variance need not exist
        self._enough = np.full(len(problem), np.inf)
        self._solutions: dict[int, Solution] = {}
        self._verdicts: dict[int, tuple[str, str]] = {}

        # The work that `roughly` shares.
        self._solvers: dict[int, Solver] = {}
        self._log_evidence: dict[int, float] = {}

        self._is_empty = has_no_posterior(problem)
        self.exists, self._integral = ~self._is_empty, None
        self._exact_evidence = np.full(len(problem), np.nan)
        if batch_integrator(problem):
            self._integral = self._integrate(nodes)
        else:
            for row in np.flatnonzero(self.exists).tolist():
                with suppress(Improper):
                    self._solver(row)
                self.exists[row] = row in self._solvers

    def _integrate(self, nodes: int) -> Missed | None:
        """N alone, in all the data sets at once. Those that prove improper are left out."""
        integrate = batch_integrator(self.problem)
        while integrate and self.exists.any():
            integral = integrate(self.problem.where(self.exists), nodes)
            if not integral.improper.any():
                if integral.log_evidence is not None:
                    self._exact_evidence[self.exists] = integral.log_evidence
                return integral.missed
            self.exists[self.exists] = ~integral.improper
        return None

    def roughly(self, enough: Array) -> "Posteriors":
        """The same posteriors, from samples that stop once each is worth ``enough`` draws."""
        if self._integral is not None:
            return self
        rough = copy(self)
        rough._enough, rough._solutions, rough._verdicts = enough, {}, {}
        for finished in ("missed", "estimate"):
            vars(rough).pop(finished, None)
        return rough

    @cached_property
    def missed(self) -> Gathered:
        rows = np.flatnonzero(self.exists).tolist()
        if self._integral is not None:
            return Gathered([(self._integral, rows)], len(self.problem))
        each = [(self._solution(row).missed, [row]) for row in rows]
        return Gathered([(x, own) for x, own in each if x is not None], len(self.problem))

    @cached_property
    def estimate(self) -> Array:
        return self.problem.caught + self.missed.quantile(0.5)

    def limits(self, level: float) -> Limits:
        lower, upper = (self.problem.caught + self.missed.quantile(q) for q in tails(level))
        return lower, upper

    def verdict(self, row: int) -> tuple[str, str]:
        if row not in self._verdicts:
            missed = self.estimate[row] - self.problem.caught[row]
            self._verdicts[row] = verdict(self.problem, row, missed, self.fault(row))
        return self._verdicts[row]

    def fault(self, row: int) -> str:
        """Why one data set's posterior cannot be trusted, if it cannot."""
        if not (self.exists[row] or self._is_empty[row]):
            return f"Refused: {improper_error(self.problem)}."
        return self._solution(row).fault if self._integral is None else ""

    def log_evidence(self, row: int) -> float:
        """One data set's log marginal likelihood, for comparing this model with others."""
        problem = for_comparison(self.problem.only(row))
        is_sampled = self._integral is None
        known = self._solution(row).log_evidence if is_sampled else self._exact_evidence[row]
        if problem.priors == self.problem.priors and not np.isnan(known):
            return known
        if row not in self._log_evidence:
            self._log_evidence[row] = log_evidence(problem, self._seed)
        return self._log_evidence[row]

    def draws(self, row: int) -> Draws:
        """One data set's random draws, by name."""
        return self._solution(row).draws()

    def result(self, row: int) -> Posterior:
        return Posterior(
            *self.verdict(row), self._seed, self.problem.only(row), self._solution(row)
        )

    def _solver(self, row: int) -> Solver:
        if row not in self._solvers:
            self._solvers[row] = Solver(self.problem.only(row), "auto", self._draws, self._seed)
        return self._solvers[row]

    def _solution(self, row: int) -> Solution:
        if not self.exists[row]:
            return NO_SOLUTION
        if row not in self._solutions:
            self._solutions[row] = self._solver(row).solution(self._enough[row])
        return self._solutions[row]
