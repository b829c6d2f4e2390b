"""The posterior by Markov chains, with the checks that they need."""

import logging
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr

from bayesrecap.bayes.compiled import (
    TUNING_DRAWS,
    identity_of_prior,
    identity_of_scheme,
    sample_compiled,
)
from bayesrecap.bayes.graph import model_of
from bayesrecap.bayes.missed import tabulate
from bayesrecap.bayes.model_draws import COUNTS_DATA, as_data
from bayesrecap.bayes.solution import (
    CHAINS,
    Solution,
    derived_draws,
    stream_of_missed,
    turnover_draws,
)
from bayesrecap.bayes.summed_out import SummedOut
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.problem.problem import Problem
from bayesrecap.results.lazy import known
from bayesrecap.schemes.forms import has_population
from bayesrecap.schemes.theta import theta_drawn

MAX_RHAT = 1.01

_THINNING, _CAREFUL_ACCEPTANCE = 4, 0.98
"""Of the second run, after one that failed its checks. It needs no compiling, so is cheap."""


def nuts_solution(problem: Problem, draws: int, seed: int, least_ess: int) -> Solution:
    """Sample by NUTS. Where the prior allows, N is summed out, and is drawn afterwards."""
    if not is_plain(problem.priors["N"]):
        trace = run_nuts(model_of(problem, marginal=False), draws, seed)
        return _solution(problem, trace, seed, least_ess)
    identity = identity_of_scheme(problem.scheme), *map(identity_of_prior, problem.priors.values())
    build = partial(model_of, problem, marginal=True)
    sample = partial(sample_compiled, identity, build, {COUNTS_DATA: as_data(problem.counts[0])})
    solution = _solution(problem, sample(draws, seed), seed, least_ess)
    if not solution.fault:
        return solution
    longer = sample(_THINNING * CHAINS * -(-draws // CHAINS), seed, _CAREFUL_ACCEPTANCE)
    return _solution(problem, _thinned(longer), seed, least_ess)


def _thinned(trace: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """A draw that is kept counts as divergent if any of those that it stands for was."""
    kept = {name: group.thin(draw=_THINNING) for name, group in trace.items()}
    diverging = kept["sample_stats"]["diverging"]
    each = trace["sample_stats"]["diverging"].to_numpy().reshape(*diverging.shape, _THINNING)
    kept["sample_stats"]["diverging"] = diverging.copy(data=each.any(axis=-1))
    return kept


def _solution(problem: Problem, trace: Any, seed: int, least_ess: int) -> Solution:
    scheme, belief, (caught,) = problem.scheme, problem.priors["N"], problem.caught
    drawn = {str(name): x.to_numpy() for name, x in trace["posterior"].data_vars.items()}
    if not has_population(scheme.abundance_rule):
        shape = drawn[scheme.parameters[0].name].shape[:2]
        drawn |= {"N": np.full(shape, caught), "p_unseen": np.zeros(shape)}
    elif is_plain(belief):
        drawn |= SummedOut(scheme, belief)(drawn, stream_of_missed(seed))

    values = {p.name: drawn[p.name] for p in scheme.parameters}
    derived = derived_draws(problem, theta_drawn(scheme, values), drawn["N"].shape)
    named = {"N": drawn["N"], **values, **derived, "p_unseen": drawn["p_unseen"]}
    pooled = theta_drawn(scheme, {name: np.concatenate(x) for name, x in values.items()})
    named |= turnover_draws(problem, pooled, drawn["N"], np.random.default_rng([seed, 2]))
    all_stats = trace["sample_stats"].data_vars
    stats = {str(name): x.to_numpy() for name, x in all_stats.items() if x.ndim == 2}
    fault = diagnose(named, stats, least_ess)
    return Solution("nuts", tabulate(named["N"] - caught), known(named), known(named), stats, fault)


def run_nuts(model: pm.Model, draws: int, seed: int) -> Any:
    """``pm.sample`` for a model with N free, quietly and in one process."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            # Overflow in a rejected trajectory is harmless; `diagnose` reports what is not.
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # none is used
            return pm.sample(
                -(-draws // CHAINS),
                tune=TUNING_DRAWS,
                chains=CHAINS,
                cores=1,
                model=model,
                nuts_sampler="pymc",
                target_accept=0.9,
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
    finally:
        logger.setLevel(level)


def diagnose(draws: Mapping[str, Array], stats: Mapping[str, Array], least: int) -> str:
    """What is wrong with the chains, or nothing."""
    columns = np.concatenate([v.reshape(*v.shape[:2], -1) for v in draws.values()], axis=2)
    if np.isnan(columns).any():
        return "Sampling gave draws that are not numbers. Give narrower priors."
    varying = columns[:, :, np.ptp(columns, axis=(0, 1)) > 0]
    table = xr.Dataset({"x": (("chain", "draw", "value"), varying)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a chain that holds one value of N
        rhat = float(az.rhat(table)["x"].max())
        ess = float(az.ess(table)["x"].min())
    divergences = int(np.sum(stats.get("diverging", 0)))
    faults = []
    if not rhat <= MAX_RHAT:
        faults.append(f"R-hat is {rhat:.3f}, above {MAX_RHAT}")
    if not ess >= least:
        faults.append(f"the effective sample size is {ess:.0f}, below {least}")
    if divergences:
        faults.append(f"{divergences} transitions diverged")
    if not faults:
        return ""
    return (
        f"Sampling did not pass its checks: {'; '.join(faults)}. "
        "Ask for more draws, or give narrower priors."
    )
