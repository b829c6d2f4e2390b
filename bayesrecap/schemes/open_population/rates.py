"""A probability as its formula makes it vary among animals and through time.

Its logit is that of a *base*, plus the formula's effects. The base is one number, or with the term
``time`` one for each time, and those are pooled by their prior.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.numerics.special import Array, Tensor, reshaped
from bayesrecap.priors.parameters import Beta
from bayesrecap.priors.pooled import Pooled
from bayesrecap.priors.ranges import Chance
from bayesrecap.schemes.effects import SLOPE_PRIOR, Columns, Design, as_label, is_category, kinds_of
from bayesrecap.schemes.forms import Reported
from bayesrecap.schemes.formula import Factor, Formula
from bayesrecap.schemes.theta import Parameter, Theta

_MOST_REPORTED = 5000


class Covariates(NamedTuple):
    """All that a formula may name, in shapes that broadcast to that of ``weights``.

    The last axis is time. A weight says how far an entry counts towards a mean, and is 0 where
    the probability is never needed. ``clocks`` gives, for each name that depends on time alone, the
    name whose labels it is reported by.
    """

    columns: Columns
    weights: Array
    clocks: Mapping[str, str]


class Rate:
    """One of φ and p.

    Parameters
    ----------
    power
        The base is the probability raised to this. So the prior of survival is for the mean
        interval, whatever the unit of time.
    """

    def __init__(
        self,
        name: str,
        formula: Formula,
        covariates: Covariates,
        *,
        power: float = 1,
    ) -> None:
        self.name, self._power = name, power
        for unknown in (x for x in formula.covariates if x not in covariates.columns):
            raise InputError(
                f"{name} cannot depend on {unknown!r}; here it can on "
                f"{', '.join(covariates.columns)}. Correct the name, or read it, with covariates="
            )
        is_used = covariates.weights > 0
        clocks = dict.fromkeys(
            covariates.clocks[x] for x in formula.covariates if x in covariates.clocks
        )
        self._clock = "occasion" if "occasion" in clocks else next(iter(clocks), None)
        named = dict.fromkeys([*formula.covariates, *filter(None, [self._clock])])
        table = {x: np.broadcast_to(covariates.columns[x], is_used.shape)[is_used] for x in named}
        rows, row = kinds_of(table, int(is_used.sum()))
        weights = np.bincount(row, covariates.weights[is_used])
        self._row = np.zeros(is_used.shape, dtype=int)
        self._row[is_used] = row

        self._base = next((x for x in ("occasion", "time") if (Factor(x),) in formula.terms), None)
        self._levels = np.unique(self._base_labels(rows, len(weights)))
        self._design, self._slopes = _without_base(formula, self._base, rows, weights)
        self._fitted = self._place(rows, len(weights))
        _check_rank(name, *self._fitted)
        self.coords, shown = self._to_report(formula, rows, covariates.clocks)
        self._shown = self._place(shown, int(np.prod(self.shape)))

    def _base_labels(self, rows: Columns, size: int) -> Array:
        return rows[self._base] if self._base else np.zeros(size, dtype=int)

    def _place(self, rows: Columns, size: int) -> tuple[Array, Array]:
        """For each row, its entry of the base, and its columns."""
        level = np.searchsorted(self._levels, self._base_labels(rows, size))
        return level, self._design.at(rows, size)[:, self._slopes]

    def _to_report(
        self, formula: Formula, rows: Columns, clocks: Mapping[str, str]
    ) -> tuple[dict[str, tuple[Any, ...]], Columns]:
        """Every category by every time, with the animals' numbers at their means."""
        others = [name for name in formula.covariates if name not in clocks]
        dims = [name for name in others if is_category(name, formula, rows[name]) or name == "Age"]
        levels = {name: np.unique(rows[name]) for name in [*dims, *filter(None, [self._clock])]}
        if np.prod(list(map(len, levels.values()))) > _MOST_REPORTED:
            raise InputError(
                f"{self.name} would have over {_MOST_REPORTED:,} values; leave out a term"
            )
        crossed = np.meshgrid(*levels.values(), indexing="ij")
        shown = {
            **self._design.reference,
            **{x: v.ravel() for x, v in zip(levels, crossed, strict=True)},
        }
        if self._clock:
            _, first = np.unique(rows[self._clock], return_index=True)
            at = first[np.searchsorted(levels[self._clock], shown[self._clock])]
            shown |= {name: rows[name][at] for name in rows if name in clocks}
        coords = {
            name: tuple(x.tolist() if x.dtype.kind == "i" else map(as_label, x.tolist()))
            for name, x in levels.items()
        }
        return coords, shown

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the values that are reported."""
        return tuple(map(len, self.coords.values()))

    @property
    def has_own_times(self) -> bool:
        return len(self._levels) > 1

    @property
    def _base_name(self) -> str:
        """The rate's own, where the base is just what is reported."""
        is_plain = self._power == 1 and not len(self._slopes)
        return (
            self.name
            if is_plain and self._levels.size == np.prod(self.shape)
            else f"{self.name}_base"
        )

    @property
    def _terms(self) -> tuple[str, ...]:
        return tuple(self._design.labels[k] for k in self._slopes)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        base = Parameter(self._base_name, Beta(1, 1))
        if self.has_own_times:
            dim, labels = f"{self._base_name}_{self._base}", tuple(self._levels.tolist())
            base = Parameter(self._base_name, Pooled(), dim=dim, labels=labels)
        if not self._terms:
            return (base,)
        slope = Parameter(
            f"{self.name}_slope", SLOPE_PRIOR, dim=f"{self.name}_term", labels=self._terms
        )
        return base, slope

    @property
    def reported(self) -> dict[str, Reported]:
        effects = {f"{self.name}_effect": Reported({"term": self._terms}, "identity")}
        return {self.name: Reported(self.coords, "logit"), **(effects if self._terms else {})}

    def _logit(self, theta: Theta, level: Array, columns: Array, xp: Any) -> Tensor:
        base = theta[self._base_name]
        logit = base.logit
        if self._power != 1:
            logit = base.log / self._power - xp.log(-xp.expm1(base.log / self._power))
        logit = (logit if self.has_own_times else logit[..., None])[..., level]
        return logit + theta[f"{self.name}_slope"] @ columns.T if self._terms else logit

    def chance(self, theta: Theta, xp: Any, offset: Array | None = None) -> Chance:
        """For every entry of the covariates. An ``offset`` is added to its logit."""
        logit = self._logit(theta, *self._fitted, xp)
        if offset is not None:
            logit = logit[..., self._row] + offset
            return Chance(-xp.softplus(-logit), -xp.softplus(logit))
        return Chance(-xp.softplus(-logit)[..., self._row], -xp.softplus(logit)[..., self._row])

    def values(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        """What is `reported`."""
        flat = xp.sigmoid(self._logit(theta, *self._shown, xp))
        values = {self.name: reshaped(flat, 1, self.shape)}
        if self._terms:
            values[f"{self.name}_effect"] = (
                theta[f"{self.name}_slope"] / self._design.units[self._slopes]
            )
        return values


def _without_base(
    formula: Formula, base: str | None, rows: Columns, weights: Array
) -> tuple[Design, Array]:
    """The design, and which of its columns are not the base's own."""
    is_crossed = any(len(term) > 1 and Factor(base or "") in term for term in formula.terms)
    terms = tuple(term for term in formula.terms if is_crossed or term != (Factor(base or ""),))
    design = Design(Formula(terms), rows, weights)
    of_base = {f"{base} = {label}" for label in np.unique(rows[base])} if base else set()
    return design, np.flatnonzero([label not in of_base for label in design.labels])


def _check_rank(name: str, level: Array, columns: Array) -> None:
    whole = np.hstack([np.eye(level.max() + 1)[level], columns])
    if columns.size and np.linalg.matrix_rank(whole) < whole.shape[1]:
        raise Unsupported(
            f"the formula for {name} has a value for each time, which leaves nothing for another "
            "term of the occasions to explain; leave out one of them"
        )
