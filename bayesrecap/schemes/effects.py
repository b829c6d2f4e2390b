"""A formula's effects, measured from a reference, over the distinct rows of some covariates."""

from collections.abc import Mapping

import numpy as np

from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import Normal
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import Factor, Formula

Columns = dict[str, Array]

SLOPE_PRIOR = Normal(0, 1.5)
"""For a category, or for one standard deviation of a number."""


class Design:
    """A formula's columns. They are 0 at the first level of a category and the mean of a number.

    Attributes
    ----------
    matrix, labels
        The columns. Numbers are in standard deviations, so that one prior suits every slope.
    units
        Dividing a slope by these gives the effect of one unit of the covariate.
    reference
        The value of each covariate at which the columns are 0.
    """

    def __init__(self, formula: Formula, covariates: Mapping[str, Array], weights: Array) -> None:
        self._design = DesignMatrix(formula, covariates, weights, per_sd=False)
        self.labels = tuple(self._design.columns)
        self.reference = {
            name: _reference(name, formula, covariates[name], weights)
            for name in formula.covariates
        }
        self.units = np.ones(len(self.labels))
        plain = self.at(covariates, len(weights))
        mean = np.average(plain, axis=0, weights=weights) if self.labels else 0
        spread = np.sqrt(weights @ (plain - mean) ** 2 / weights.sum())
        is_indicator = np.isin(plain.round(9), (0, 1)).all(axis=0)
        self.units = np.where(is_indicator, 1, spread)
        self.matrix = plain / self.units

    def at(self, covariates: Mapping[str, Array], rows: int) -> Array:
        """The matrix for other values of the covariates."""
        columns, zero = self._design.at(covariates), self._design.at(self.reference)
        matrix = np.empty((rows, len(self.labels)))
        for place, label in enumerate(self.labels):
            matrix[:, place] = columns[label] - zero[label]
        return matrix / self.units


def is_category(name: str, formula: Formula, values: Array) -> bool:
    """Whether it is text, is made a factor, or is a number with only two values."""
    is_factor = any(Factor(name, "factor") in term for term in formula.terms)
    return values.dtype.kind != "f" or is_factor or len(np.unique(values)) == 2


def _reference(name: str, formula: Formula, values: Array, weights: Array) -> Array:
    if is_category(name, formula, values):
        return np.unique(values)[:1]
    return np.array([np.average(values, weights=weights)])


def kinds_of(columns: Mapping[str, Array], rows: int) -> tuple[Columns, Array]:
    """The distinct rows of a table, and which of those each row is."""
    kind, first = np.zeros(rows, dtype=int), np.zeros(1, dtype=int)
    for values in columns.values():
        levels, level = np.unique(values, return_inverse=True)
        _, first, kind = np.unique(kind * len(levels) + level, True, True)
    return {name: values[first] for name, values in columns.items()}, kind


def labels_of_rows(columns: Mapping[str, Array]) -> list[str]:
    """Such as "b = 1, sex = f"."""
    named = ([f"{name} = {as_label(x)}" for x in values] for name, values in columns.items())
    return [", ".join(row) for row in zip(*named, strict=True)]


def as_label(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
