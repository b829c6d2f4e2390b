"""The posterior by PyMC's samplers, with the checks that they need."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr

from bayesrecap.bayes.graph import model_of
from bayesrecap.bayes.missed import draw_missed, log_odds_missed, tabulate
from bayesrecap.bayes.solution import (
    CHAINS,
    Solution,
    derived_draws,
    missed_per_animal,
    whole_numbers,
)
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.problem.problem import Problem
from bayesrecap.results.lazy import known
from bayesrecap.schemes.forms import PerAnimal
from bayesrecap.schemes.theta import theta_drawn

MAX_RHAT = 1.01


def nuts_solution(problem: Problem, draws: int, seed: int, least_ess: int) -> Solution:
    """Sample by NUTS. Where the prior allows, N is summed out, and is drawn afterwards."""
    scheme, belief, (caught,) = problem.scheme, problem.priors["N"], problem.caught
    marginal = is_plain(belief)
    trace = run_nuts(model_of(problem, marginal), draws, seed)
    values = {p.name: trace["posterior"][p.name].to_numpy() for p in scheme.parameters}
    theta, unseen = theta_drawn(scheme, values), trace["posterior"]["p_unseen"].to_numpy()
    rng = np.random.default_rng(seed)
    if isinstance(rule := scheme.abundance_rule, PerAnimal):
        missed = missed_per_animal(rule, theta, rng)
    elif marginal:
        odds = log_odds_missed(np.log(np.maximum(unseen, 1e-300)), belief)
        missed = draw_missed(caught + belief.r, odds, rng)
    else:
        missed = trace["posterior"]["N"].to_numpy() - caught
    derived = derived_draws(problem, theta, unseen.shape)
    named = {"N": whole_numbers(caught + missed), **values, **derived, "p_unseen": unseen}
    all_stats = trace["sample_stats"].data_vars
    stats = {str(name): x.to_numpy() for name, x in all_stats.items() if x.ndim == 2}
    fault = diagnose(named, stats, least_ess)
    return Solution("nuts", tabulate(missed), known(named), known(named), stats, fault)


def run_nuts(model: pm.Model, draws: int, seed: int, accept: float = 0.9) -> Any:
    """``pm.sample``, quietly and in one process, so that a seed means one thing."""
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
                tune=1000,
                chains=CHAINS,
                cores=1,
                model=model,
                nuts_sampler="pymc",
                target_accept=accept,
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
