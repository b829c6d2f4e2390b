"""Individual covariates, after Huggins (1989): each animal has its own chance of being missed.

Animals with the same covariates z share a *covariate pattern*, whose logit of capture is shifted by
z · slope. With P_i the chance that animal i is ever caught, the likelihood given capture is
Π Pr(history of i) / P_i, and N is estimated by Σ 1/P_i, after Horvitz and Thompson.

References
----------
Huggins, R. M. (1989). On the statistical analysis of capture experiments. Biometrika 76, 133-140.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array, Tensor, reshaped
from bayesrecap.priors.parameters import Normal
from bayesrecap.priors.ranges import Chance
from bayesrecap.schemes.base import BoundScheme
from bayesrecap.schemes.captures import Captures
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.forms import PerAnimal
from bayesrecap.schemes.formula import Formula
from bayesrecap.schemes.tallies import tally
from bayesrecap.schemes.theta import Parameter, Theta

_EFFECTS = {
    "time": "for a p on each occasion, use a model with t, such as Mt",
    **dict.fromkeys("bc", "for a trap response, use a model with b, such as Mb"),
    "h": "for animals that differ, use a model with h, such as Mh",
}
"""Names that other programs' formulas have for what our models have letters for."""


def covariate_columns(data: Any, formula: Formula) -> dict[str, Array]:
    """The formula's columns by label.

    Each has a row for each history and a column for each sampled occasion, or just one of either
    if it does not vary that way.
    """
    if not formula.terms:
        return {}
    of_animals = getattr(data, "covariates", {})
    of_occasions = getattr(data, "occasion_covariates", {})
    covariates = {}
    for name in formula.covariates:
        if name in of_animals:
            covariates[name] = of_animals[name][:, None]
        elif name in of_occasions:
            covariates[name] = of_occasions[name][None, np.array(data.effort) > 0]
        else:
            held = ", ".join([*of_animals, *of_occasions]) or "none"
            advice = "pass it to Histories, or name it in read(..., covariates=)"
            raise InputError(
                f"there is no covariate {name!r} (the data have {held}); "
                f"{_EFFECTS.get(name, advice)}"
            )
    has_animals = any(name in of_animals for name in covariates)
    if has_animals and not data.animals:
        return {}
    weights = data.frequency[:, None] if has_animals else np.ones((1, 1))
    return DesignMatrix(formula, covariates, weights, per_sd=True).columns


def covariate_patterns(data: Histories, formula: Formula) -> tuple[tuple[str, ...], Array, Array]:
    """The labels of the animals' slopes, their distinct values, and each history's among those.

    The values have the shape (patterns, 1, slopes), or with an interaction of an animal's covariate
    and an occasion's, (patterns, occasions, slopes).
    """
    columns = {label: x for label, x in covariate_columns(data, formula).items() if len(x) > 1}
    of_each_history = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
    design, pattern = np.unique(of_each_history, axis=0, return_inverse=True)
    return tuple(columns), design, pattern.ravel()


@dataclass(frozen=True)
class Huggins(BoundScheme):
    """A closed model for each covariate pattern, with a shift in logit p for each.

    p0 is set so that n / (1 − p0) is the Horvitz-Thompson estimate Σ 1/P_i. The likelihood given
    capture is then Huggins's, and no other likelihood applies.

    ``labels`` and ``design`` are those of `covariate_patterns`, and ``animals`` is the number
    caught with each pattern.
    """

    base: Captures
    formula: Formula
    labels: tuple[str, ...]
    design: tuple[tuple[tuple[float, ...], ...], ...]
    animals: tuple[int, ...]
    is_table = False
    numbers_at_once = Captures.numbers_at_once

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def occasions(self) -> int:
        return self.base.occasions

    @property
    def can_simulate(self) -> bool:
        return self.base.can_simulate

    @cached_property
    def cells(self) -> tuple[str, ...]:
        patterns = range(1, len(self.design) + 1)
        return tuple(f"kind {pattern}: {cell}" for pattern in patterns for cell in self.base.cells)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        slope = Parameter("slope", Normal(0, 1.5), dim="covariate", labels=self.labels)
        return (*self.base.parameters, slope)

    def _theta_by_pattern(self, theta: Theta) -> Theta:
        """θ for the base model, with one more batch axis, which runs over the patterns."""
        shift = (theta["slope"][..., None, None, :] * np.array(self.design)).sum(axis=-1)
        by_pattern = {"shift": shift}
        for parameter in self.base.parameters:
            value = theta[parameter.name]
            new_axis = np.s_[..., None, :] if parameter.dim else np.s_[..., None]
            if isinstance(value, Chance):
                by_pattern[parameter.name] = Chance(value.log[new_axis], value.log1m[new_axis])
            else:
                by_pattern[parameter.name] = value[new_axis]
        return by_pattern

    @property
    def abundance_rule(self) -> PerAnimal:
        return PerAnimal(np.array(self.animals), self._log_unseen_by_pattern, self._count_animals)

    def _count_animals(self, counts: Tensor) -> Tensor:
        return self.base.caught(counts.reshape((len(self.design), -1)))

    def _log_unseen_by_pattern(self, theta: Theta, xp: Any) -> Tensor:
        return self.base.log_unseen(self._theta_by_pattern(theta), xp)

    def _pooled(self, log_unseen: Tensor, xp: Any) -> tuple[Tensor, Tensor]:
        """log p0 overall, and log((1 − p0) / P) for each pattern, from each one's log(1 − P).

        Setting n / (1 − p0) = Σ 1/P_i makes the odds p0 / (1 − p0) the mean of (1 − P_i) / P_i over
        the animals caught. The likelihood given capture divides each history by 1 − p0, and the
        ratio changes that divisor to the animal's own P_i.
        """
        log_seen = xp.log1mexp(log_unseen)
        log_share = np.log(self.animals) - np.log(sum(self.animals))
        log_odds = xp.logsumexp(log_share + log_unseen - log_seen, axis=-1)
        log_unseen_overall = -xp.softplus(-log_odds)
        log_seen_overall = -xp.softplus(log_odds)
        return log_unseen_overall, log_seen_overall[..., None] - log_seen

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        log_unseen, _ = self._pooled(self._log_unseen_by_pattern(theta, xp), xp)
        return log_unseen

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        _, log_ratio = self._pooled(self._log_unseen_by_pattern(theta, xp), xp)
        cells = self.base.log_cells(
            self._theta_by_pattern(theta), xp
        )  # (..., patterns, cells of one)
        cells = cells + log_ratio[..., None] * self._counts_new_animals  # once for each animal
        return reshaped(cells, 2, (len(self.cells),))

    def _counts_by_pattern(self, counts: Tensor) -> Tensor:
        return counts.reshape((*counts.shape[:-1], len(self.design), -1))

    @property
    def evaluation_size(self) -> int:
        return self.base.evaluation_size * len(self.design)

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        totals, log_unseen_by_pattern = self.base.log_likelihood_parts(
            self._theta_by_pattern(theta), self._counts_by_pattern(counts)
        )
        log_unseen, log_ratio = self._pooled(log_unseen_by_pattern, NUMPY)
        return totals.sum(axis=-1) + log_ratio @ self.animals, log_unseen

    def count(self, data: Any) -> Array:
        _, _, pattern = covariate_patterns(data, self.formula)
        return tally(data, self.base.blocks, self.base.deaths, pattern)

    def counts_by_animal(self, data: Any) -> tuple[Any, Array]:
        from scipy.sparse import csr_array

        counts, animals = self.base.counts_by_animal(data)
        _, _, pattern = covariate_patterns(data, self.formula)
        history, cell = np.nonzero(counts)
        in_own_pattern = pattern[history] * len(self.base.cells) + cell
        shape = len(counts), len(self.cells)
        return csr_array((counts[history, cell], (history, in_own_pattern)), shape), animals

    def caught(self, counts: Tensor) -> Tensor:
        return counts @ np.tile(self._counts_new_animals, len(self.design)).astype(int)

    @property
    def _counts_new_animals(self) -> Array:
        """Which of one pattern's cells add to the number caught."""
        return np.arange(len(self.base.cells)) < self.occasions

    @property
    def independent_counts(self) -> int:
        return self.base.independent_counts + len(self.labels)

    def expected(self, theta: Theta) -> Array:
        per_animal = self.base.expected(self._theta_by_pattern(theta))
        by_pattern = per_animal * np.array(self.animals)[:, None]
        return by_pattern.reshape(*by_pattern.shape[:-2], -1) / sum(self.animals)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        """The same animals are caught again, since the likelihood is conditional on them."""
        animals = np.broadcast_to(self.animals, (*np.shape(caught), len(self.animals)))
        by_pattern = self.base.simulate(animals, self._theta_by_pattern(theta), rng)
        return by_pattern.reshape(*np.shape(caught), -1)

    def counts_to_check(self, counts: Array) -> dict[str, Array]:
        return self.base.counts_to_check(self._counts_by_pattern(counts).sum(axis=-2))

    def status(self, counts: Array) -> Array:
        return self.base.status(self._counts_by_pattern(counts).sum(axis=-2))

    def note(self, status: str) -> str:
        return self.base.note(status)
