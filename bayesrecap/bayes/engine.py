"""The one place that chooses how a posterior is computed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrecap.bayes.exact import NODES, Integral, over_parameter, over_population
from bayesrecap.bayes.grid import grid_sample
from bayesrecap.bayes.importance import ImportanceSampler, Weighted
from bayesrecap.bayes.solution import NO_SOLUTION, Solution, from_integral, from_weights
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.parameters import Beta
from bayesrecap.priors.population import Flat, Reciprocal
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import Binomials, PerAnimal
from bayesrecap.schemes.theta import dimension

SAMPLERS = ("auto", "exact", "importance", "nuts")
MIN_ESS = 400
"""The least effective sample size that counts as a posterior (Vehtari et al. 2021)."""

_ROUGH_NODES = 256  # enough to tell whether a posterior is proper


class Improper(InputError):
    """The prior on N leaves no posterior."""


def improper_error(problem: Problem) -> Improper:
    return Improper(
        f"with these data the prior '{problem.priors['N']}' on N gives no proper posterior; "
        "state what you believe, as in priors={'N': Between(200, 2000)} or --prior-n 200:2000"
    )


def batch_integrator(problem: Problem) -> Callable[[Problem, int], Integral] | None:
    """The engine that integrates many of these data sets at once, if there is one."""
    if not _has_plain_priors(problem) or isinstance(problem.scheme.abundance_rule, PerAnimal):
        return None
    priors = [problem.priors[parameter.name] for parameter in problem.scheme.parameters]
    if isinstance(problem.form, Binomials) and all(isinstance(x, Beta) for x in priors):
        return over_population
    return None if problem.curve is None else over_parameter


def _has_plain_priors(problem: Problem) -> bool:
    return all(map(is_plain, problem.priors.values()))


def _can_integrate(problem: Problem) -> bool:
    has_grid = _has_plain_priors(problem) and dimension(problem.scheme) == 1
    return has_grid or batch_integrator(problem) is not None


def solve(problem: Problem, sampler: str, draws: int, seed: int) -> Solution:
    """One data set's posterior, by the named sampler or by the first that serves."""
    return Solver(problem, sampler, draws, seed).solution()


class Solver:
    """Does the work of `solve`, and can give a rougher posterior on the way to the finished one."""

    def __init__(self, problem: Problem, sampler: str, draws: int, seed: int) -> None:
        can_integrate, is_plain_enough = _can_integrate(problem), _has_plain_priors(problem)
        if sampler == "exact" and not can_integrate:
            raise InputError(
                "exact integration needs plain priors, and a scheme with one parameter or a "
                "binomial form with Beta priors; use sampler='auto'"
            )
        if sampler == "importance" and not is_plain_enough:
            raise InputError("importance sampling needs plain priors; use sampler='auto'")
        check_prior_of_n(problem)
        self._problem, self._sampler, self._draws, self._seed = problem, sampler, draws, seed
        self._finished: Solution | None = None
        self._importance: ImportanceSampler | None = None

        if has_no_posterior(problem)[0]:
            self._finished = NO_SOLUTION
        elif can_integrate:  # which also refuses an improper posterior, as no sampler can
            integrated = _integrated(problem, draws, seed, NODES)
            self._finished = integrated if sampler in ("auto", "exact") else None
        if self._finished is None and is_plain_enough and sampler != "nuts":
            own, rng = problem.where(np.array([0])), np.random.default_rng(seed)
            self._importance = ImportanceSampler(own, max(draws, 2 * MIN_ESS), rng)

    def solution(self, enough: float = np.inf) -> Solution:
        """The posterior. An importance sample stops early once it is worth ``enough`` draws."""
        if self._finished is not None:
            return self._finished
        if self._importance is not None:
            enough = max(enough, MIN_ESS)
            sample, draws = self._importance.sample(enough), int(min(self._draws, 2 * enough))
            solution = _weighted(self._importance.problem, sample, draws, self._seed)
            if self._sampler == "importance" or not solution.fault:
                return solution
        from bayesrecap.bayes.sampling import nuts_solution

        self._finished = nuts_solution(self._problem, self._draws, self._seed, MIN_ESS)
        return self._finished


def has_no_posterior(problem: Problem) -> Array:
    """Where nothing was caught and the prior is 1/N."""
    return problem.caught + getattr(problem.priors["N"], "r", 1) == 0


def check_prior_of_n(problem: Problem) -> None:
    """Refuse a prior on N that this scheme cannot take, or cannot be shown to be safe with."""
    scheme, belief = problem.scheme, problem.priors["N"]
    if isinstance(scheme.abundance_rule, PerAnimal) and not isinstance(belief, Reciprocal):
        raise InputError(
            "with individual covariates N takes no prior of its own; leave it out. To share N, "
            "build this survey first, and give its N to the others"
        )
    if isinstance(belief, Flat) and _has_plain_priors(problem) and not _can_integrate(problem):
        raise InputError(
            f"a flat prior on N may leave {scheme.name} with no proper posterior; use the default, "
            "or a range, as in priors={'N': Between(200, 2000)} or --prior-n 200:2000"
        )


def refuse_improper(problem: Problem) -> None:
    """Before a model goes to a sampler, which cannot tell that a posterior is improper."""
    check_prior_of_n(problem)
    if has_no_posterior(problem)[0]:
        raise improper_error(problem)
    if _can_integrate(problem):
        _integrated(problem, draws=0, seed=0, nodes=_ROUGH_NODES)


def _integrated(problem: Problem, draws: int, seed: int, nodes: int) -> Solution:
    problem = problem.where(np.array([0]))
    if integrate := batch_integrator(problem):
        integral = integrate(problem, nodes)
        if not integral.improper[0]:
            return from_integral(problem, integral, draws, seed)
    else:
        sample, is_improper = grid_sample(problem)
        if not is_improper:
            return from_weights("exact", problem, sample, draws, seed)
    raise improper_error(problem)


def _weighted(problem: Problem, sample: Weighted, draws: int, seed: int) -> Solution:
    solution = from_weights("importance", problem, sample, draws, seed)
    if sample.effective >= MIN_ESS:
        return solution
    fault = (
        f"The importance weights are worth {sample.effective:.0f} draws, below {MIN_ESS}. "
        "Use sampler='nuts', or give narrower priors."
    )
    return replace(solution, fault=fault)
