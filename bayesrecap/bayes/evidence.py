"""The marginal likelihood of a model: the chance of the data, averaged over its priors.

Under the prior 1/N, N sums out and leaves the likelihood given capture, so the evidence is

    ∫ Π (π_j(θ) / (1 − p0(θ)))^x_j · prior(θ) dθ

times a factor that every model of the same data shares. The mean importance weight estimates it,
and for a product of binomials it is a sum over N.

References
----------
Kass, R. E. and Raftery, A. E. (1995). Bayes factors. Journal of the American Statistical
Association 90, 773-795.
"""

from dataclasses import replace

import numpy as np

from bayesrecap.bayes.engine import MIN_ESS
from bayesrecap.bayes.importance import importance_sample
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.population import Flat
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.candidates import closed_model_of
from bayesrecap.schemes.captures import POOLED_OCCASIONS
from bayesrecap.schemes.theta import default_priors


def for_comparison(problem: Problem) -> Problem:
    """The problem with the priors under which its evidence is found.

    These are its own, with two exceptions. The default stands in for a PyMC prior, whose density
    is not at hand, and for a flat prior on N, under which the evidence may be infinite. And Mt
    takes the prior that Mth and Mtb have for their occasions: its own is so much vaguer that they
    would win by that alone, with no sign of h or b in the data.
    """
    defaults = default_priors(problem.scheme)
    priors = {
        name: prior if is_plain(prior) and not isinstance(prior, Flat) else defaults[name]
        for name, prior in problem.priors.items()
    }
    closed = closed_model_of(problem.scheme)
    if closed and closed.model == "Mt" and priors["p"] == defaults["p"]:
        priors["p"] = POOLED_OCCASIONS
    return replace(problem, priors=priors)


def log_evidence(problem: Problem, seed: int) -> float:
    """Of one data set, by importance sampling. Its Monte Carlo error is below 0.05."""
    rng = np.random.default_rng(seed)
    return importance_sample(problem.where(np.array([0])), MIN_ESS, rng).log_evidence
