"""The result of a Bayesian fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.bayes.missed import Missed
from bayesrecap.bayes.predictive import PredictiveCheck, predictive_check
from bayesrecap.data.validation import InputError, probability
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import describe
from bayesrecap.schemes.base import Family, Scheme

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Solution:
    """What a sampler hands over. Draws are made when first asked for.

    ``missed`` is None when there is no posterior. ``even`` gives the draws to summarise.
    """

    sampler: str
    missed: Missed | None
    draws: Callable[[], dict[str, Array]]
    even: Callable[[], dict[str, Array]]
    stats: Mapping[str, Array] = field(default_factory=dict)
    fault: str = ""

    def quantile(self, level: float) -> float:
        return np.nan if self.missed is None else float(self.missed.quantile(level)[0])

    @cached_property
    def median(self) -> float:
        return self.quantile(0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The posterior of N and the scheme's parameters, as `fit` returns it.

    It is summarised by quantiles, since with few marked animals it has no mean or variance.
    ``status`` is "ok", "weak", "boundary", "unbounded", "empty" or "failed", and ``note`` gives
    the cause and what to do.

    >>> import bayesrecap as br
    >>> br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    self-marking posterior: N = 350, 95% interval 213 to 645, from 92 caught
    priors: N 1/N; p Beta(1, 0.5)
    """

    scheme: Family
    data: Any
    priors: Mapping[str, Any]
    sampler: str
    seed: int
    status: str
    note: str
    _solution: Solution

    def __post_init__(self) -> None:
        if isinstance(self.data, dict):  # the user may go on to change theirs
            object.__setattr__(self, "data", dict(self.data))
        _ = self._bound, self._counts

    @cached_property
    def _bound(self) -> Scheme:
        return self.scheme.bind(self.data)

    @cached_property
    def _counts(self) -> Array:
        return self._bound.count(self.data)

    @property
    def caught(self) -> int:
        """The number of different animals caught."""
        return int(self._bound.caught(self._counts))

    @property
    def estimate(self) -> float:
        """The median of N."""
        return self.caught + self._solution.median

    def quantile(self, q: Any) -> Any:
        """The least whole N whose distribution function reaches q, or each of an array of them."""
        each = [self._solution.quantile(probability(x, "q")) for x in np.ravel(q).tolist()]
        return self.caught + (np.reshape(each, np.shape(q)) if np.ndim(q) else each[0])

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval (lower, upper) of N."""
        tail = (1 - probability(level, "the level")) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def cdf(self, population: Any) -> Any:
        """The probability that N is at most this number, or each of an array of them."""
        self._require_posterior()
        assert self._solution.missed is not None
        missed = np.floor(np.ravel(population).astype(float)) - self.caught
        rows = np.zeros(len(missed), dtype=int)
        below = self._solution.missed.cdf(np.clip(missed, 0, 1e60), rows)
        return np.where(missed < 0, 0.0, below).reshape(np.shape(population))[()]

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws of N, the parameters and ``p_unseen`` by name, each of shape (chain, draw, ...)."""
        self._require_posterior()
        draws = self._solution.draws()
        if draws["N"].max() < 2**62:
            draws["N"] = draws["N"].astype(np.int64)
        return draws

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container: ``InferenceData`` with PyMC 5, ``DataTree`` with 6."""
        return for_arviz(self._tree())

    @cached_property
    def model(self) -> Any:
        """The PyMC model, with N as a free variable: see `build_model`."""
        from bayesrecap.bayes.model import build_model

        return build_model(self.scheme, self.data, priors=self.priors)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The median, interval and prior of N and of each parameter, with N's status."""
        import pandas as pd

        rows: dict[str, tuple[Any, ...]] = {
            "N": (self.estimate, *self.interval(level), describe(self.priors["N"]), self.status)
        }
        draws, levels = self._solution.even(), [0.5, (1 - level) / 2, (1 + level) / 2]
        named = [(p.name, p.labels, describe(self.priors[p.name])) for p in self._bound.parameters]
        others = [name for name in draws or ["p_unseen"] if name not in self.priors]
        for name, labels, prior in [*named, *((name, (), "") for name in others)]:
            names = [f"{name}[{label}]" for label in labels] or [name]
            values = draws.get(name, np.full(len(names), np.nan)).reshape(-1, len(names))
            for row, points in zip(names, np.quantile(values, levels, axis=0).T, strict=True):
                rows[row] = (*points, prior, "")
        columns = ["median", "lower", "upper", "prior", "status"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def check(self, *, seed: int | None = None) -> PredictiveCheck:
        """A posterior predictive check: could the fitted model have produced these counts?"""
        rng = np.random.default_rng([self.seed, 1] if seed is None else seed)
        return predictive_check(self._bound, self._counts, self.draws, rng)

    def plot(self, level: float = 0.95, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the posterior of N, with its median and interval."""
        from bayesrecap.plots.intervals import plot_population

        interval = self.interval(level)
        edges = population_edges(self, interval)
        return plot_population(
            edges,
            np.diff(self.cdf(edges)),
            {"posterior": (self.estimate, *interval)},
            title=plot_title(self, level),
            ax=ax,
        )

    def save(self, path: str | Path) -> None:
        """Write a netCDF file that `load` and ArviZ can open. It is whole or not written at all."""
        from bayesrecap.bayes.saved import save

        save(self, path)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        priors = "; ".join(f"{name} {describe(prior)}" for name, prior in self.priors.items())
        lines = [
            f"{self.scheme.name} posterior: N = {self.estimate:,.0f}, 95% interval {lower:,.0f} to "
            f"{upper:,.0f}, from {self.caught:,} caught",
            f"priors: {priors}",
        ]
        return "\n".join(lines + [f"{self.status}: {self.note}"] * (self.status != "ok"))

    def _require_posterior(self) -> None:
        if self._solution.missed is None:
            raise InputError(
                "nothing was caught, so the prior 1/N gives no posterior; "
                "fit again with priors={'N': Between(lower, upper)}"
            )

    def _tree(self) -> Any:
        import xarray as xr

        shape, parameters = self.draws["N"].shape, self._bound.parameters
        coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
        extra = {p.name: (p.dim,) for p in parameters if p.dim}
        made = {"bayesrecap_version": __version__, "sampler": self.sampler, "seed": self.seed}
        groups = {
            "posterior": xr.Dataset(
                {name: ((*coords, *extra.get(name, ())), v) for name, v in self.draws.items()},
                {**coords, **{p.dim: list(p.labels) for p in parameters if p.dim}},
                made,
            ),
            "observed_data": xr.Dataset(
                {"caught": self.caught, "counts": ("cell", self._counts)},
                {"cell": list(self._bound.cells)},
            ),
        }
        if stats := {name: (tuple(coords), v) for name, v in self._solution.stats.items()}:
            groups["sample_stats"] = xr.Dataset(stats, coords)
        return xr.DataTree.from_dict(groups)


def for_arviz(tree: Any) -> Any:
    """A DataTree in the container that the installed ArviZ takes."""
    import arviz as az

    return az.from_datatree(tree) if hasattr(az, "from_datatree") else tree


def population_edges(post: Posterior, include: Any) -> Array:
    """Bin edges that span the bulk of a posterior and the given numbers, between whole Ns."""
    post._require_posterior()
    top = 0.9 if post.status == "unbounded" else 0.997
    ends = np.array([post.quantile(0.0005), post.quantile(top), *np.ravel(include)])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    bins = 30 if post.sampler == "nuts" or post._bound._has_kinds else 200
    spaced = np.geomspace(max(low, 1), high + 2, bins)
    return np.unique(np.floor([low - 1, *spaced])) + 0.5


def plot_title(post: Posterior, level: float) -> str:
    title = f"{post.scheme.name}: {post.caught:,} caught, {100 * level:g}% intervals"
    return title if post.status == "ok" else f"{title} (status: {post.status})"
