"""The columns of a regression, from a formula and the covariates that it names."""

import math
import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesrecap.data.validation import DataWarning, InputError, Unsupported, show
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.formula import Factor, Formula

_MOST_LEVELS = 20
"""The most categories of one covariate. Each after the first costs a parameter."""

_MOST_COLUMNS = 400

_Column = tuple[tuple[int, int | None], ...]
"""The factors that a column is the product of: each one's number, and its level if it has any."""


class _Coding(NamedTuple):
    """A factor is a category with ``levels``, or else the number (x − centre) / unit."""

    levels: Array | None = None
    centre: float = 0.0
    unit: float = 1.0


class DesignMatrix:
    """The centred columns of a formula, so that the intercept is for the average of the data.

    A category is compared with its first level, as text is sorted. In an interaction or a
    power, a number is measured from its mean, unless that would change the model.

    Parameters
    ----------
    formula
        Its terms.
    covariates, weights
        The values by name, and the weight of each. Their shapes need only broadcast, so those of
        animals and of occasions can lie along two axes.
    per_sd
        Whether numbers are in standard deviations, with those of two values as categories.

    Attributes
    ----------
    columns
        By label, such as "sex = m" or "weight (per SD)".
    """

    def __init__(
        self, formula: Formula, covariates: Mapping[str, Array], weights: Array, *, per_sd: bool
    ) -> None:
        self._formula, self._weights, self._per_sd = formula, weights, per_sd
        self._factors = list(dict.fromkeys(x for term in formula.terms for x in term))
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                self._fit_to(covariates)
        except FloatingPointError:
            raise InputError(
                f"the numbers in {', '.join(formula.covariates)} are too large or too small to "
                "work with; give them in other units"
            ) from None

    def _fit_to(self, covariates: Mapping[str, Array]) -> None:
        self._codings = [self._coding(x, covariates[x.covariate]) for x in self._factors]
        terms = tuple(tuple(map(self._factors.index, term)) for term in self._formula.terms)
        levels = tuple(0 if x.levels is None else len(x.levels) for x in self._codings)
        self._products = {self._label(column): column for column in _contrasts(terms, levels)}

        uncentred = self._uncentred(covariates)
        self._means = {label: self._mean(x) for label, x in uncentred.items()}
        self._mean_offset = self._mean(self._offset(covariates))
        self.columns = self.at(covariates)
        self._check_rank()

    def at(self, covariates: Mapping[str, Array]) -> dict[str, Array]:
        """The same columns, for other values of the covariates."""
        return {label: x - self._means[label] for label, x in self._uncentred(covariates).items()}

    def offset_at(self, covariates: Mapping[str, Array]) -> Array:
        """The sum of the formula's offsets, centred as the columns are."""
        return self._offset(covariates) - self._mean_offset

    def _offset(self, covariates: Mapping[str, Array]) -> Array:
        logs = (_transformed(Factor(x, "log"), covariates[x]) for x in self._formula.offsets)
        return sum(logs, np.zeros(()))

    def _mean(self, values: Array) -> float:
        values, weights = np.broadcast_arrays(values, self._weights)
        return float(np.average(values, weights=weights))

    def _coding(self, factor: Factor, values: Array) -> _Coding:
        name, levels = factor.covariate, np.unique(values)
        if len(levels) < 2:
            raise Unsupported(f"the covariate {name!r} does not vary; leave it out")
        is_alone = sum(other.covariate == name for other in self._factors) == 1
        is_two_valued = self._per_sd and len(levels) == 2 and is_alone
        is_category = factor == Factor(name) and (values.dtype.kind != "f" or is_two_valued)
        if is_category or factor.transform == "factor":
            if len(levels) > _MOST_LEVELS:
                raise InputError(
                    f"the covariate {name!r} has {len(levels)} categories; give numbers, or at "
                    f"most {_MOST_LEVELS} categories"
                )
            _warn_of_spellings(name, levels)
            return _Coding(levels)
        numbers = _transformed(factor, values)
        mean = self._mean(numbers)
        is_centred = factor.transform in ("center", "scale") or self._may_be_centred(factor)
        is_scaled = factor.transform == "scale" or self._per_sd
        unit = math.sqrt(self._mean((numbers - mean) ** 2)) if is_scaled else 1.0
        return _Coding(None, mean if is_centred else 0.0, unit)

    def _may_be_centred(self, factor: Factor) -> bool:
        """Whether each term with this number also comes with one power of it fewer."""
        terms = {frozenset(), *map(frozenset, self._formula.terms)}
        for term in terms:
            for own in term:
                if (own.covariate, own.transform) == (factor.covariate, factor.transform):
                    lower = {own._replace(power=own.power - 1)} if own.power > 1 else set()
                    if term - {own} | lower not in terms:
                        return False
        return True

    def _label(self, column: _Column) -> str:
        parts, has_number = [], False
        for number, level in column:
            factor, levels = self._factors[number], self._codings[number].levels
            if levels is None:
                parts.append(str(factor))
                has_number = True
            else:
                parts.append(f"{factor.covariate} = {_as_text(levels[level])}")
        return ":".join(parts) + (" (per SD)" if has_number and self._per_sd else "")

    def _uncentred(self, covariates: Mapping[str, Array]) -> dict[str, Array]:
        coded = [
            _coded(factor, coding, covariates[factor.covariate])
            for factor, coding in zip(self._factors, self._codings, strict=True)
        ]
        columns = {}
        for label, column in self._products.items():
            columns[label] = np.ones(())
            for number, level in column:
                values = coded[number] if level is None else coded[number] == level
                columns[label] = columns[label] * values
        return columns

    def _check_rank(self) -> None:
        if not self.columns:
            return
        rows = np.array([x.ravel() for x in np.broadcast_arrays(*self.columns.values())])
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        if np.linalg.matrix_rank(rows / np.where(lengths > 0, lengths, 1)) == len(rows):
            return
        advice = "leave one out"
        if any(len(term) > 1 for term in self._formula.terms):
            advice += ", or an interaction of categories that do not all occur together"
        raise Unsupported(
            f"the covariates {', '.join(self._formula.labels)} repeat one another; {advice}"
        )


def _warn_of_spellings(name: str, levels: Array) -> None:
    """Levels that differ only in case or spaces are kept apart, since M and m may be meant so."""
    first_spelling: dict[str, str] = {}
    for text in map(_as_text, levels):
        other = first_spelling.setdefault(" ".join(text.casefold().split()), text)
        if other != text:
            warnings.warn(
                f"{name!r} has the categories {other!r} and {text!r}, which are kept apart. If "
                "they are one, spell them alike.",
                DataWarning,
                stacklevel=1,
            )
            return


def _as_text(level: object) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def _transformed(factor: Factor, values: Array) -> Array:
    """A number, before it is centred, scaled and raised to its power."""
    if values.dtype.kind != "f":
        raise InputError(
            f"{factor} needs numbers, but {factor.covariate!r} has text such as "
            f"{show(str(values.flat[0]))}; give a number"
        )
    function = {"log": np.log, "sqrt": np.sqrt}.get(factor.transform, np.asarray)
    with np.errstate(all="ignore"):
        numbers = function(values)
    if not np.isfinite(numbers).all():
        value = values[~np.isfinite(numbers)][0]
        raise InputError(f"{factor} has no value where it is {value:g}; use another transform")
    return numbers


def _coded(factor: Factor, coding: _Coding, values: Array) -> Array:
    """The value of a number, or the index of a category's level."""
    if coding.levels is None:
        return ((_transformed(factor, values) - coding.centre) / coding.unit) ** factor.power
    known = {_as_text(level): index for index, level in enumerate(coding.levels)}
    distinct, which = np.unique(values, return_inverse=True)
    for text in map(_as_text, distinct):
        if text not in known:
            raise InputError(
                f"{factor.covariate!r} is {show(text)}, which the fitted data did not have; "
                f"choose from {', '.join(known)}"
            )
    return np.array([known[_as_text(x)] for x in distinct])[which].reshape(values.shape)


@lru_cache(maxsize=64)
def _contrasts(terms: tuple[tuple[int, ...], ...], levels: tuple[int, ...]) -> list[_Column]:
    """The columns of these terms, whose factors have so many levels; a number has 0."""
    if sum(math.prod(levels[k] or 1 for k in term) for term in terms) > _MOST_COLUMNS:
        raise InputError(f"the formula needs over {_MOST_COLUMNS} slopes; leave out interactions")
    if all(len(term) == 1 for term in terms):  # no need to wait for formulaic's import
        return [((k, x),) for (k,) in terms for x in (range(1, levels[k]) if levels[k] else [None])]
    import formulaic
    import pandas as pd

    row = {f"x{k}": pd.Categorical([0], range(n)) if n else [1.0] for k, n in enumerate(levels)}
    text = " + ".join(":".join(f"x{k}" for k in term) for term in terms)
    _, *names = formulaic.model_matrix(text, pd.DataFrame(row), context={}).columns
    part = re.compile(r"x(\d+)(?:\[(?:T\.)?(\d+)\])?")
    return [
        tuple((int(k), int(level) if level else None) for k, level in part.findall(name))
        for name in names
    ]
