"""Draws from the posterior of many sites: by importance sampling, or by NUTS where that fails."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.bayes.engine import MIN_ESS
from bayesrecap.bayes.site_cells import cells_of, data_of
from bayesrecap.bayes.site_importance import Named, SharedPosterior, weighted_draws
from bayesrecap.bayes.site_regression import draw_populations
from bayesrecap.bayes.solution import CHAINS
from bayesrecap.bayes.survey import Survey
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import is_plain

SAMPLERS = ("auto", "importance", "nuts")

_MOST_SHARED = 50  # parameters, beyond which importance sampling is too likely to fail to be tried
_LEAST_WORTH = 0.25  # of the draws asked for, which the weights must be worth

# NUTS's statistics as they are for a draw that took no steps, for programs that read them.
_NO_STEPS = {
    **dict.fromkeys(("n_steps", "tree_depth", "index_in_trajectory", "divergences"), 0),
    **dict.fromkeys(("step_size", "step_size_bar", "acceptance_rate"), np.nan),
    **dict.fromkeys(("energy_error", "max_energy_error"), 0.0),
    **dict.fromkeys(("largest_eigval", "smallest_eigval"), np.nan),
    **dict.fromkeys(("perf_counter_start", "perf_counter_diff", "process_time_diff"), np.nan),
    "reached_max_treedepth": False,
}

Trace = dict[str, dict[str, Any]]
"""The groups "posterior" and "sample_stats", each as `xarray.Dataset.to_dict` gives it."""


def sample_sites(survey: Survey, sampler: str, draws: int, seed: int) -> tuple[Trace, str]:
    """The draws of the model's variables and of N, and what is wrong with them."""
    if not all(map(is_plain, survey.priors.values())):
        if sampler == "importance":
            raise InputError("importance sampling needs plain priors; use sampler='auto'")
    elif sampler != "nuts" and (found := _by_importance(survey, draws, seed, sampler != "auto")):
        return found
    trace, fault = _by_nuts(survey, draws, seed, 0.9)
    return _by_nuts(survey, 2 * draws, seed, 0.99) if fault else (trace, fault)


def _by_importance(survey: Survey, draws: int, seed: int, must: bool) -> tuple[Trace, str] | None:
    """None if NUTS might do better, unless this ``must`` give the answer."""
    rng, posterior = np.random.default_rng(seed), SharedPosterior(survey)
    if posterior.dimension > _MOST_SHARED and not must:
        return None
    with np.errstate(all="ignore"):  # a proposal far out in a tail gets no weight
        sample, departure = weighted_draws(posterior, max(draws, 2 * MIN_ESS), rng)
    least = max(MIN_ESS, _LEAST_WORTH * draws)
    if sample.effective >= least:
        too_few = f"There are only {draws} draws, below {MIN_ESS}. Ask for more draws."
        fault = too_few if draws < MIN_ESS else ""
    elif not must:
        return None
    elif np.isnan(sample.effective):
        raise InputError("these priors and offsets make the catches impossible; check their units")
    else:
        fault = (
            f"The importance weights are worth {sample.effective:.0f} draws, below {least:.0f}. "
            "Use sampler='nuts', or give narrower priors."
        )
    rows = sample.resample(CHAINS * -(-draws // CHAINS), rng)
    return _trace(survey, *posterior.variables(sample.free[rows], departure[rows]), rng), fault


def _trace(survey: Survey, variables: Named, log_density: Array, rng: np.random.Generator) -> Trace:
    """Independent draws laid out as chains, with N added. None of them can have diverged."""
    shape = CHAINS, len(log_density) // CHAINS
    dims = {name: dim for name, (dim, _) in variables.items() if dim} | {"N": "site"}
    drawn = {
        name: values.reshape((*shape, -1) if dim else shape)
        for name, (dim, values) in variables.items()
    }
    drawn["N"] = draw_populations(survey, survey.caught, drawn, rng)
    stats = {"diverging": np.zeros(shape, dtype=bool), "lp": log_density.reshape(shape)}
    trace = {"posterior": _group(survey, drawn, dims), "sample_stats": _group(survey, stats, {})}
    trace["posterior"]["attrs"]["sampler"] = "importance"
    return trace


def as_if_by_nuts(stats: Any) -> Any:
    """An importance sample's ``sample_stats`` with all of NUTS's names. It has no momentum."""
    lp = stats["lp"]
    constants = {name: lp.copy(data=np.full(lp.shape, x)) for name, x in _NO_STEPS.items()}
    return stats.assign(energy=-lp, **constants)


def _group(survey: Survey, drawn: Mapping[str, Array], dims: Mapping[str, str]) -> dict[str, Any]:
    """As xarray would give it, without the time that importing xarray takes."""
    chains, draws = next(iter(drawn.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coords |= {dim: np.array(survey.coords[dim], dtype=object) for dim in dims.values()}
    return {
        "attrs": {},
        "coords": {dim: {"dims": (dim,), "data": labels} for dim, labels in coords.items()},
        "data_vars": {
            name: {"dims": ("chain", "draw", dims.get(name))[: values.ndim], "data": values}
            for name, values in drawn.items()
        },
    }


def _by_nuts(survey: Survey, draws: int, seed: int, accept: float) -> tuple[Trace, str]:
    from bayesrecap.bayes.compiled import sample_compiled
    from bayesrecap.bayes.sampling import diagnose
    from bayesrecap.bayes.sites_model import identity_of_sites, model_of_sites

    cells = cells_of(survey)
    identity, build = identity_of_sites(survey, cells), partial(model_of_sites, survey)
    trace = sample_compiled(identity, build, data_of(survey, cells), draws, seed, accept)
    posterior = trace["posterior"].drop_vars("N_expected")
    drawn = {str(name): x.to_numpy() for name, x in posterior.data_vars.items()}
    population = draw_populations(survey, survey.caught, drawn, np.random.default_rng(seed))
    trace["posterior"] = posterior.assign(N=posterior["p_unseen"].copy(data=population))
    stats = {"diverging": trace["sample_stats"]["diverging"].to_numpy()}
    # Of hundreds of sites, some would pass R-hat's limit by chance; the total speaks for them.
    shared = {name: x for name, x in drawn.items() if "site" not in posterior[name].dims}
    fault = diagnose({**shared, "total": population.sum(axis=-1)}, stats, MIN_ESS)
    return {name: group.to_dict(data="array") for name, group in trace.items()}, fault
