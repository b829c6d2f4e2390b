"""From data to a posterior: for one data set, and for a batch."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.bayes.engine import (
    SAMPLERS,
    Improper,
    batch_integrator,
    check_prior_of_n,
    has_no_posterior,
    improper_error,
    solve,
)
from bayesrecap.bayes.evidence import for_comparison, log_evidence
from bayesrecap.bayes.missed import Gathered, Missed
from bayesrecap.bayes.model_draws import check_animal_terms
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.bayes.solution import CHAINS, NO_SOLUTION, Draws, Solution
from bayesrecap.bayes.verdict import verdict
from bayesrecap.data.validation import one_of, whole
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.results.uncertainty import Limits, tails
from bayesrecap.schemes.base import Family


def fit(
    scheme: Family,
    data: Any,
    *,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
    log_likelihood: bool = False,
) -> Posterior:
    """The posterior of the population size N.

    Parameters
    ----------
    scheme
        Such as `SelfMarking`, `Closed`, `Removal`, or a `Scheme` of your own.
    data
        The counts that the scheme takes. A DataFrame or a file is first read as by `read`.
    priors
        These override the defaults by name. N takes `Reciprocal` (1/N, the default), `Between` or
        `Flat`, and a probability takes `Beta` or `LogitNormal`. Any PyMC distribution made with
        ``.dist()`` works too, through NUTS.
    sampler
        - "exact": numerical integration. Quantiles of N have no Monte Carlo error, the draws are
          independent, and PyMC is not imported.
        - "importance": weighted independent draws, for any scheme with plain priors, also without
          PyMC. It goes on until the weights are worth ``draws``, and fails if they are not worth
          400.
        - "nuts": the PyMC model, sampled by nutpie and compiled once for all data sets of one
          shape. The status is "failed" unless R-hat is at most 1.01, the effective sample size is
          at least 400, and no transition diverged.
        - "auto": the first of these that the scheme and the priors allow, and that does not fail.
    draws
        The number of draws, over all chains.
    seed
        By default a fresh one, which the result records.
    log_likelihood
        Whether ``idata`` gets a term for each animal, for ``az.loo`` and ``az.compare``. It is the
        log chance of the animal's record, given that it was caught. So it compares how models
        predict the animals that were seen, and models that tie can still disagree about N.

    Returns
    -------
    Posterior

    Raises
    ------
    InputError
        If the data do not suit the scheme, or the priors leave the posterior improper.

    Notes
    -----
    With n animals caught and the prior P(N) ∝ Γ(N + r)/N! · c^N, N sums out of the likelihood in
    closed form. Given θ, N − n is negative binomial with size n + r and success probability
    1 − c·p0. So there is no data augmentation and no ceiling on N.

    References
    ----------
    George, E. I. and Robert, C. P. (1992). Capture-recapture estimation via Gibbs sampling.
    Biometrika 79, 677-683.

    Examples
    --------
    >>> import bayesrecap as br
    >>> catch = {"unmarked": 80, "red": 12}
    >>> br.fit(br.SelfMarking("A"), catch).interval()
    (213.0, 645.0)
    >>> br.fit(br.SelfMarking("A"), catch, priors={"N": br.Between(100, 400)}).interval()
    (200.0, 423.0)
    """
    one_of(sampler, SAMPLERS, "the sampler")
    draws = whole(draws, "the number of draws", least=4 * CHAINS, most=10**7)
    problem = prepare(scheme, data, priors)
    if log_likelihood:
        check_animal_terms(problem, draws)
    posterior = posterior_of(problem, sampler, draws, choose_seed(seed))
    return replace(posterior, _has_log_likelihood=True) if log_likelihood else posterior


def posterior_of(problem: Problem, sampler: str, draws: int, seed: int) -> Posterior:
    """`fit`, on checked input."""
    solution = solve(problem, sampler, draws, seed)
    status, note = verdict(problem, 0, solution.median_missed, solution.fault)
    return Posterior(status, note, seed, problem, solution)


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole(seed, "the seed", most=2**63 - 1)


class Posteriors:
    """The posterior of N in each data set of a batch. An improper one is "failed"."""

    def __init__(self, problem: Problem, draws: int, seed: int | None, nodes: int) -> None:
        check_prior_of_n(problem)
        self.problem, self._draws, self._seed = problem, draws, choose_seed(seed)
        self.se = np.full(len(problem), np.nan)  # a posterior's variance need not exist
        self._solutions: dict[int, Solution] = {}
        self._faults: dict[int, str] = {}
        self._verdicts: dict[int, tuple[str, str]] = {}
        parts: list[tuple[Missed, Any]] = []
        rows = np.flatnonzero(~has_no_posterior(problem))
        if (integrate := batch_integrator(problem)) and len(rows):
            integral = integrate(problem.where(rows), nodes)
            self._refuse(rows[integral.improper].tolist())
            if integral.improper.any() and len(rows := rows[~integral.improper]):
                integral = integrate(problem.where(rows), nodes)
            parts += [(integral.missed, rows)] if len(rows) else []
        else:
            for row in rows.tolist():
                if (missed := self._solve(row)) is not None:
                    parts.append((missed, [row]))
        self.missed = Gathered(parts, len(problem))

    def _solve(self, row: int) -> Missed | None:
        try:
            solution = solve(self.problem.only(row), "auto", self._draws, self._seed)
        except Improper:
            self._refuse([row])
            return None
        self._solutions[row], self._faults[row] = solution, solution.fault
        return solution.missed

    def _refuse(self, rows: list[int]) -> None:
        for row in rows:
            self._solutions[row] = NO_SOLUTION
            self._faults[row] = f"Refused: {improper_error(self.problem)}."

    @cached_property
    def estimate(self) -> Array:
        return self.problem.caught + self.missed.quantile(0.5)

    def limits(self, level: float) -> Limits:
        lower, upper = (self.problem.caught + self.missed.quantile(q) for q in tails(level))
        return lower, upper

    def verdict(self, row: int) -> tuple[str, str]:
        if row not in self._verdicts:
            missed = self.estimate[row] - self.problem.caught[row]
            self._verdicts[row] = verdict(self.problem, row, missed, self._faults.get(row, ""))
        return self._verdicts[row]

    def log_evidence(self, row: int) -> float:
        """One data set's log marginal likelihood, for comparing this model with others."""
        problem = for_comparison(self.problem.only(row))
        known = self._solutions.get(row, NO_SOLUTION).log_evidence
        if problem.priors == self.problem.priors and not np.isnan(known):
            return known
        return log_evidence(problem, self._seed)

    def draws(self, row: int) -> Draws:
        """One data set's random draws, by name."""
        return self._solution(row).draws()

    def result(self, row: int) -> Posterior:
        return Posterior(
            *self.verdict(row), self._seed, self.problem.only(row), self._solution(row)
        )

    def _solution(self, row: int) -> Solution:
        if row not in self._solutions:  # a batch integrates N alone, with nothing to draw θ from
            self._solutions[row] = solve(self.problem.only(row), "auto", self._draws, self._seed)
        return self._solutions[row]
