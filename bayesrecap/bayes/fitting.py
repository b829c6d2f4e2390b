"""From data to a posterior: for one data set, and for a batch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrecap.bayes.engine import (
    SAMPLERS,
    solve,
)
from bayesrecap.bayes.model_draws import check_animal_terms
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.bayes.solution import CHAINS
from bayesrecap.bayes.verdict import verdict
from bayesrecap.data.validation import one_of, whole
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.schemes.base import Family


@one_thread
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


@one_thread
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
