"""Individual covariates, after Huggins (1989): each animal has its own chance of being missed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Chance, Normal
from bayesrecap.schemes.base import Parameter, Scheme, Theta
from bayesrecap.schemes.captures import Captures
from bayesrecap.schemes.tallies import tally

_MOST_LEVELS = 20


def standardised(
    covariates: Mapping[str, Array], names: Sequence[str], weights: Array
) -> dict[str, Array]:
    """Centred columns by label: a number in SDs, and a category against its first level."""
    columns = {}
    for name in names:
        values = covariates[name]
        levels = np.unique(values)
        if len(levels) < 2:
            raise Unsupported(f"the covariate {name!r} does not vary; leave it out")
        if values.dtype.kind != "f" and len(levels) > _MOST_LEVELS:
            raise InputError(
                f"the covariate {name!r} has {len(levels)} categories; give numbers, or at most "
                f"{_MOST_LEVELS} categories"
            )
        if values.dtype.kind == "f" and len(levels) > 2:
            spread = np.sqrt(np.cov(values, aweights=weights, ddof=0))
            columns[f"{name} (per SD)"] = values / spread
        else:
            shown = [f"{x:g}" if values.dtype.kind == "f" else x for x in levels]
            columns |= {f"{name} = {shown[i]}": values == levels[i] for i in range(1, len(levels))}
    centred = {label: x - np.average(x, weights=weights) for label, x in columns.items()}
    if centred and np.linalg.matrix_rank(list(centred.values())) < len(centred):
        raise Unsupported(f"the covariates {', '.join(names)} repeat one another; leave one out")
    return centred


def kinds_of(data: Histories, traits: Sequence[str]) -> tuple[tuple[str, ...], Array, Array]:
    """The labels of the slopes, the distinct rows of covariates, and each history's row."""
    columns = standardised(data.covariates, traits, data.frequency)
    design, kind = np.unique(np.transpose(list(columns.values())), axis=0, return_inverse=True)
    return tuple(columns), design, kind.ravel()


@dataclass(frozen=True)
class Huggins(Scheme):
    """A closed model for each distinct row of covariates, with a shift in logit p for each.

    p0 is set so that n / (1 − p0) is the Horvitz-Thompson estimate Σ 1/P_i. The likelihood given
    capture is then Huggins's, and no other likelihood applies.
    """

    base: Captures
    traits: tuple[str, ...]
    labels: tuple[str, ...]
    design: tuple[tuple[float, ...], ...]
    animals: tuple[int, ...]
    is_table = False
    _is_trusted = True
    _has_kinds = True

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def occasions(self) -> int:
        return self.base.occasions

    @property
    def _can_simulate(self) -> bool:
        return self.base._can_simulate

    @cached_property
    def cells(self) -> tuple[str, ...]:
        kinds = range(1, len(self.design) + 1)
        return tuple(f"kind {kind}: {cell}" for kind in kinds for cell in self.base.cells)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        slope = Parameter("slope", Normal(0, 1.5), dim="covariate", labels=self.labels)
        return (*self.base.parameters, slope)

    def _each(self, theta: Theta) -> Theta:
        """θ with an axis for the kinds of animal."""
        found = {"shift": (theta["slope"][..., None, :] * np.array(self.design)).sum(axis=-1)}
        for parameter in self.base.parameters:
            x = theta[parameter.name]
            at = np.s_[..., None, :] if parameter.dim else np.s_[..., None]
            found[parameter.name] = (
                Chance(x.log[at], x.log1m[at]) if isinstance(x, Chance) else x[at]
            )
        return found

    def _kinds(self, theta: Theta, xp: Any) -> tuple[Array, Tensor]:
        return np.array(self.animals), self.base.log_unseen(self._each(theta), xp)

    def _pooled(self, log_unseen: Tensor, xp: Any) -> tuple[Tensor, Tensor]:
        """log p0 overall, and the log of the overall chance of capture over each kind's own."""
        log_seen = xp.log1mexp(log_unseen)
        share = np.log(self.animals) - np.log(sum(self.animals))
        odds = xp.logsumexp(share + log_unseen - log_seen, axis=-1)
        return -xp.softplus(-odds), -xp.softplus(odds)[..., None] - log_seen

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return self._pooled(self._kinds(theta, xp)[1], xp)[0]

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        ratio = self._pooled(self._kinds(theta, xp)[1], xp)[1]
        cells = self.base.log_cells(self._each(theta), xp)
        cells = cells + ratio[..., None] * self.base._animals_per_count
        return cells.reshape((*(cells.shape[i] for i in range(cells.ndim - 2)), len(self.cells)))

    def _by_kind(self, counts: Tensor) -> Tensor:
        return counts.reshape((*counts.shape[:-1], len(self.design), -1))

    @property
    def _work(self) -> int:
        return self.base._work * len(self.design)

    def _weigh(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        total, each = self.base._weigh(self._each(theta), self._by_kind(counts))
        log_unseen, ratio = self._pooled(each, NUMPY)
        return total.sum(axis=-1) + ratio @ self.animals, log_unseen

    def count(self, data: Any) -> Array:
        return tally(data, self.base.blocks, self.base.deaths, kinds_of(data, self.traits)[2])

    def caught(self, counts: Tensor) -> Tensor:
        return counts @ self._animals_per_count.astype(int)

    @property
    def _animals_per_count(self) -> Array:
        return np.tile(self.base._animals_per_count, len(self.design))

    @property
    def _free_counts(self) -> int:
        return self.base._free_counts + len(self.labels)

    def expected(self, theta: Theta) -> Array:
        each = self.base.expected(self._each(theta)) * np.array(self.animals)[:, None]
        return each.reshape(*each.shape[:-2], -1) / sum(self.animals)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        """The same animals are caught again, since the likelihood is conditional on them."""
        animals = np.broadcast_to(self.animals, (*np.shape(caught), len(self.animals)))
        return self.base.simulate(animals, self._each(theta), rng).reshape(*np.shape(caught), -1)

    def _compared(self, counts: Array) -> dict[str, Array]:
        return self.base._compared(self._by_kind(counts).sum(axis=-2))

    def status(self, counts: Array) -> Array:
        return self.base.status(self._by_kind(counts).sum(axis=-2))

    def note(self, status: str) -> str:
        return self.base.note(status)
