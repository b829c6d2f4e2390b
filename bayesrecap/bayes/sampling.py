"""The posterior by PyMC's samplers, with the checks that they need."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr

from bayesrecap.bayes.importance import missed_by_kind
from bayesrecap.bayes.missed import draw_missed, log_odds_missed
from bayesrecap.bayes.model import model_of
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import theta_drawn

CHAINS = 4
MAX_RHAT = 1.01


def sample(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], draws: int, seed: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Draws and sampler statistics by name, each of shape (chain, draw, ...).

    Where the prior allows, NUTS runs with N summed out, and N is drawn afterwards.
    """
    marginal = is_plain(priors["N"])
    model = model_of(scheme, counts, priors, marginal)
    trace = run_nuts(model, draws, seed)
    names = ["N"] * (not marginal) + [p.name for p in scheme.parameters]
    found = {name: trace["posterior"][name].to_numpy() for name in names}
    theta = theta_drawn(scheme, found)
    caught = scheme.caught(counts)
    belief = priors["N"]
    found |= {**scheme.derived(theta, NUMPY), "p_unseen": trace["posterior"]["p_unseen"].to_numpy()}
    rng = np.random.default_rng(seed)
    if scheme._has_kinds:
        found["N"] = caught + missed_by_kind(scheme, theta, rng)
    elif marginal:
        odds = log_odds_missed(np.log(np.maximum(found["p_unseen"], 1e-300)), belief)
        found["N"] = caught + draw_missed(caught + belief.r, odds, rng)
    stats = trace["sample_stats"].data_vars
    return found, {str(k): v.to_numpy() for k, v in stats.items() if v.ndim == 2}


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
    faults = [
        f"R-hat is {rhat:.3f}, above {MAX_RHAT}" * (not rhat <= MAX_RHAT),
        f"the effective sample size is {ess:.0f}, below {least}" * (not ess >= least),
        f"{divergences} transitions diverged" * (divergences > 0),
    ]
    if not any(faults):
        return ""
    return (
        f"Sampling did not pass its checks: {'; '.join(filter(None, faults))}. "
        "Ask for more draws, or give narrower priors."
    )
