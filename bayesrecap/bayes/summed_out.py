"""Putting N back into the draws of a model that had it summed out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesrecap.bayes.missed import draw_missed, log_odds_missed
from bayesrecap.bayes.solution import Draws, missed_by_kind, whole_numbers
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.population import PopulationPrior
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import PerAnimal

_LEAST_UNSEEN = 1e-300  # keeps its logarithm finite

DrawPopulation = Callable[[Mapping[str, Array], np.random.Generator], Draws]


def mark_summed_out(caught: Tensor, draw: DrawPopulation) -> None:
    """Record, on a model's ``caught``, how N follows from the draws of its other variables."""
    caught.tag.bayesrecap_summed_out = draw


@dataclass(frozen=True)
class SummedOut:
    """Draws one survey's N given θ: N − n is negative binomial, with the size n + r."""

    scheme: Scheme
    prior: PopulationPrior

    def __call__(self, drawn: Mapping[str, Array], rng: np.random.Generator) -> Draws:
        if isinstance(rule := self.scheme.abundance_rule, PerAnimal):
            missed = missed_by_kind(self.scheme, drawn, rng)
            total = rule.animals.sum() + missed.sum(axis=-1)
            return {"N": whole_numbers(total), "missed": whole_numbers(missed)}
        r, unseen = self.prior.r, np.maximum(drawn["p_unseen"], _LEAST_UNSEEN)
        caught = catch_behind(drawn["N_expected"], r, np.exp(self.prior.log_c) * unseen)
        missed = draw_missed(caught + r, log_odds_missed(np.log(unseen), self.prior), rng)
        return {"N": whole_numbers(caught + missed)}


def catch_behind(expected: Array, r: Tensor, failure: Array) -> Array:
    """n, from draws of the mean of N, which is (n + r·c·p0)/(1 − c·p0); ``failure`` is c·p0.

    The model's own data will not do, since a sampler can be handed others that it never sees.
    """
    with np.errstate(invalid="ignore"):
        return np.round(np.nanmedian(expected * (1 - failure) - r * failure, axis=(0, 1)))


class _Variables(dict[str, Array]):
    """One survey's draws, by their names without its prefix."""

    def __init__(self, posterior: Any, prefix: str) -> None:
        self._posterior, self._prefix = posterior, prefix

    def __missing__(self, name: str) -> Array:
        if self._prefix + name not in self._posterior:
            raise InputError(
                f"the draws have no {self._prefix + name!r}; pass the model that was sampled, and "
                "leave its deterministic variables in the draws"
            )
        return self._posterior[self._prefix + name].transpose("chain", "draw", ...).to_numpy()


def add_population(idata: Any, model: Any, *, seed: int | None = None) -> Any:
    """Add draws of N to those that any sampler took from a model with N summed out.

    Parameters
    ----------
    idata
        What ``pm.sample`` or ``nutpie.sample`` returned. Its posterior is changed in place.
    model
        From ``build_model(..., marginal=True)`` or `build_sites_model`, or one of your own that
        holds such models. Each gets its N, under its own prefix.
    seed
        By default a fresh one.

    Returns
    -------
    idata
        The same object. With individual covariates it also gains the numbers ``missed``.

    Notes
    -----
    With n caught and the prior P(N) ∝ Γ(N + r)/N! · c^N, N − n given θ is negative binomial with
    size n + r and success probability 1 − c·p0. So this adds no error but that of chance.

    Examples
    --------
    >>> import bayesrecap as br, nutpie
    >>> model = br.build_model(br.Removal(), [180, 75, 31], marginal=True)
    >>> idata = nutpie.sample(nutpie.compile_pymc_model(model), seed=1, progress_bar=False)
    >>> round(float(add_population(idata, model, seed=1)["posterior"]["N"].median()), -1)
    310.0
    """
    catches = [
        x for x in getattr(model, "observed_RVs", ()) if hasattr(x.tag, "bayesrecap_summed_out")
    ]
    if not catches:
        raise InputError(
            "this model has no N that was summed out; give one from build_model(..., "
            "marginal=True) or build_sites_model"
        )
    try:
        posterior = idata["posterior"]
    except (KeyError, TypeError, IndexError):
        raise InputError(f"{show(idata)} has no posterior; give what a sampler returned") from None
    rng = np.random.default_rng(None if seed is None else whole(seed, "the seed", most=2**63 - 1))
    for caught in catches:
        prefix = caught.name.removesuffix("caught")
        drawn = caught.tag.bayesrecap_summed_out(_Variables(posterior, prefix), rng)
        dims = posterior[f"{prefix}p_unseen"].transpose("chain", "draw", ...).dims
        for name, values in drawn.items():
            own = (f"{prefix}{name}_dim_0",) if values.ndim > len(dims) else ()
            posterior[prefix + name] = xr.DataArray(values, dims=(*dims, *own))
    return idata
