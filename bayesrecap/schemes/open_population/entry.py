"""How the animals of a super-population are shared among groups, and among their times of entry."""

from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array, Tensor, reshaped
from bayesrecap.priors.parameters import Beta
from bayesrecap.priors.ranges import Chance
from bayesrecap.schemes.effects import SLOPE_PRIOR, Design, kinds_of, labels_of_rows
from bayesrecap.schemes.forms import Reported
from bayesrecap.schemes.formula import Factor, Formula
from bayesrecap.schemes.open_population.rates import Covariates
from bayesrecap.schemes.open_population.study import Calendar
from bayesrecap.schemes.open_population.terms import Kinds
from bayesrecap.schemes.theta import Parameter, Theta

_MOST_GROUPS = 12
_UNIFORM = Beta(1, 1)


class Entry:
    """b_j, the share of a group that is first present in period j (Schwarz and Arnason 1996).

    b_1 is a parameter. With the term ``time``, the later entries share the rest freely. Otherwise
    they are in proportion to the interval before them, times the formula's effects. Groups that the
    formula names have a b_1 of their own, and with ``time`` all their own entries.
    """

    def __init__(
        self, formula: Formula, covariates: Covariates, calendar: Calendar, kinds: Kinds
    ) -> None:
        if len(kinds.animals) > _MOST_GROUPS:
            raise InputError(
                f"the covariates would make {len(kinds.animals)} groups, and those of animals "
                "never caught are unknown; put the values in classes, to make at most "
                f"{_MOST_GROUPS}, or fit CJS"
            )
        for unknown in (x for x in formula.covariates if x not in covariates.columns):
            raise InputError(
                f"entry cannot depend on {unknown!r}; it can on {', '.join(covariates.columns)}"
            )
        self._calendar, self.groups = calendar, tuple(labels_of_rows(kinds.traits))
        named = {name: x for name, x in kinds.traits.items() if name in formula.covariates}
        patterns, self._pattern = kinds_of(named, len(kinds.animals))
        self._patterns = tuple(labels_of_rows(patterns))
        self.is_free = "time" in formula.covariates

        of_time = [term for term in formula.terms if any(x.covariate not in named for x in term)]
        varying = {x for term in of_time for x in term if x.covariate not in named}
        if self.is_free and varying - {Factor("time")}:
            raise InputError("entry has a value for each time, so leave out its other covariates")
        first_kind = np.unique(self._pattern, return_index=True)[1]
        self._shape = len(first_kind), calendar.periods - 1
        in_full = {
            x: np.broadcast_to(v, covariates.weights.shape) for x, v in covariates.columns.items()
        }
        table = {name: values[first_kind].ravel() for name, values in in_full.items()}
        terms = Formula(() if self.is_free else tuple(of_time))
        self._design = Design(terms, table, np.ones(np.prod(self._shape)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        def uniform(name: str, labels: tuple[Any, ...]) -> Parameter:
            return Parameter(name, _UNIFORM, dim=f"{name}_of" if labels else None, labels=labels)

        parameters = [uniform("entry_first", self._patterns)]
        if self.is_free:
            times = self._calendar.labels[1:-1]
            labels = [f"{pattern}, {j}" for pattern in self._patterns for j in times] or times
            parameters.append(uniform("entry_split", tuple(labels)))
        if terms := self._design.labels:
            parameters.append(Parameter("entry_slope", SLOPE_PRIOR, dim="entry_term", labels=terms))
        if len(self.groups) > 1:
            parameters.append(uniform("group_split", self.groups[:-1]))
        return tuple(parameters)

    @property
    def reported(self) -> dict[str, Reported]:
        by_pattern = {"group": self._patterns} if self._patterns else {}
        reported = {"entry": Reported({**by_pattern, "time": self._calendar.labels}, "logit")}
        if self._design.labels:
            reported["entry_effect"] = Reported({"term": self._design.labels}, "identity")
        if len(self.groups) > 1:
            reported["group_share"] = Reported({"group": self.groups}, "logit")
        return reported

    def _log_entries(self, theta: Theta, xp: Any) -> Tensor:
        """log b, of shape (..., patterns, periods)."""
        first, (patterns, intervals) = theta["entry_first"], self._shape
        axes = np.s_[..., None] if self._patterns else np.s_[..., None, None]
        if self.is_free:
            split = theta["entry_split"].log1m
            later = _shares(reshaped(split, 1, (patterns, intervals - 1)), intervals, xp)
        else:
            later = xp.zeros_like(first.log[axes]) + np.log(self._calendar.intervals)
            if self._design.labels:
                effects = theta["entry_slope"] @ self._design.matrix.T
                later = later + reshaped(effects, 1, self._shape)
            later = later - xp.logsumexp(later, axis=-1)[..., None]
        return xp.concatenate([first.log[axes], first.log1m[axes] + later], axis=-1)

    def log_shares(self, theta: Theta, xp: Any) -> Tensor:
        """Of the whole super-population, of shape (..., groups, periods)."""
        log_entries = self._log_entries(theta, xp)[..., self._pattern, :]
        if len(self.groups) < 2:
            return log_entries
        return log_entries + self._log_groups(theta["group_split"], xp)[..., None]

    def _log_groups(self, split: Chance, xp: Any) -> Tensor:
        return _shares(split.log1m, len(self.groups), xp)

    def values(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        """What is `reported`."""
        entries = xp.exp(self._log_entries(theta, xp))
        values = {"entry": entries if self._patterns else entries[..., 0, :]}
        if self._design.labels:
            values["entry_effect"] = theta["entry_slope"] / self._design.units
        if len(self.groups) > 1:
            values["group_share"] = xp.exp(self._log_groups(theta["group_split"], xp))
        return values


def _shares(log1m: Tensor, size: int, xp: Any) -> Tensor:
    """The logs of shares that sum to 1, from log(1 − u) of one probability u fewer.

    Each share in turn leaves (1 − u)^(1/k) of what was left, where k shares are still to come. With
    uniform u's, every way of sharing is equally likely: the shares are Dirichlet(1).
    """
    log_left = log1m / np.arange(size - 1, 0, -1)
    is_earlier: Array = np.triu(np.ones((size - 1, size)), 1)
    log_taken = xp.log(-xp.expm1(log_left)) @ np.eye(size - 1, size)  # the last takes all
    return log_left @ is_earlier + log_taken
