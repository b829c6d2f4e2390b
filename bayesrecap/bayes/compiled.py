"""NUTS by nutpie, which compiles a model once for all the data sets that share it."""

import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from bayesrecap.bayes.solution import CHAINS
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import starting_point, theta_on_link_scale

TUNING_DRAWS = 1000

_MOST_KEPT = 16
_COMPILED: OrderedDict[Hashable, tuple[Any, list[str]]] = OrderedDict()
"""Each compiled model and the names of its variables, with the least recently used first."""

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "energy_error": "energy_error",
    "index_in_trajectory": "index_in_trajectory",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "step_size_bar": "step_size_bar",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "mean_tree_accept": "acceptance_rate",
}
"""nutpie's name for each, and ArviZ's."""


def sample_compiled(
    identity: Hashable,
    build: Callable[[], pm.Model],
    data: Mapping[str, Array],
    draws: int,
    seed: int,
    accept: float = 0.9,
) -> dict[str, xr.Dataset]:
    """The groups "posterior" and "sample_stats", of a model with only continuous variables.

    ``identity`` must differ between any two models that differ in more than their ``data``, which
    are all their ``pm.Data`` by name.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # none is used
        warnings.filterwarnings("ignore", ".*is faster on contiguous arrays")  # Numba, on PyMC 5
        warnings.filterwarnings("ignore", category=RuntimeWarning)  # a start that is tried again
        compiled, names = _compiled((identity, *(x.dtype for x in data.values())), build)
        trace = nutpie.sample(
            compiled.with_data(**data),
            draws=-(-draws // CHAINS),
            tune=TUNING_DRAWS,
            chains=CHAINS,
            target_accept=accept,
            seed=seed,
            save_warmup=False,
            progress_bar=False,
        )
    posterior, statistics = trace["posterior"], trace["sample_stats"]
    return {
        "posterior": xr.Dataset({name: posterior[name] for name in names}),
        "sample_stats": xr.Dataset({ours: statistics[x] for x, ours in _STATISTICS.items()}),
    }


def _compiled(identity: Hashable, build: Callable[[], pm.Model]) -> tuple[Any, list[str]]:
    if identity not in _COMPILED:
        model = build()
        # The mode is only for the starting point, since nutpie names its own for the log density.
        # With fastmath, code from the cache rounds differently, so a seed would mean two things.
        with pytensor.config.change_flags(mode="FAST_COMPILE", numba__fastmath=False):
            compiled = nutpie.compile_pymc_model(model, freeze_model=False)
        _COMPILED[identity] = compiled, [x.name for x in (*model.free_RVs, *model.deterministics)]
    _COMPILED.move_to_end(identity)
    if len(_COMPILED) > _MOST_KEPT:
        _COMPILED.popitem(last=False)
    return _COMPILED[identity]


def identity_of_scheme(scheme: Scheme) -> Hashable:
    """Its names, and what its formulas give at two values of θ, since a user may edit them."""
    start = starting_point(scheme)
    spread = np.linspace(0.3, 0.9, len(start))
    theta = theta_on_link_scale(scheme, start + np.array([spread, -1.7 * spread]))
    derived = scheme.derived(theta, NUMPY)
    values = scheme.log_cells(theta, NUMPY), scheme.log_unseen(theta, NUMPY), *derived.values()
    names = [(x.name, x.dim, tuple(x.labels)) for x in scheme.parameters]
    return type(scheme), tuple(scheme.cells), *names, *derived, *map(identity_of_array, values)


def identity_of_array(values: Any) -> Hashable:
    return np.shape(values), np.asarray(values).tobytes()


def identity_of_prior(prior: Any) -> Hashable:
    """Equal for equal priors. One that is not plainly a distribution with fixed numbers is new."""
    if is_plain(prior):
        return prior
    if prior.owner is None:
        return object()
    arguments = [x for x in prior.owner.inputs if isinstance(x, TensorVariable)]
    if any(isinstance(x, SharedVariable) for x in ancestors(arguments)):
        return object()
    return prior.owner.op, *(identity_of_array(x.eval(mode="FAST_COMPILE")) for x in arguments)
