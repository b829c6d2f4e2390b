"""Capture histories."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrecap.data.counts import Summary, efforts
from bayesrecap.data.validation import InputError, counts, hold, is_categorical, one_each, show
from bayesrecap.numerics.special import Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Histories:
    """Who was caught when: a row of 0s and 1s for each animal, a column for each occasion.

    For each row, ``frequency`` is the number of animals that share it, ``dead`` is true if they
    died at their last capture, and each of the ``covariates`` has a number or a category. Equal
    rows are merged. For each occasion, ``effort`` is in any unit, and each of the
    ``occasion_covariates`` has a value. An occasion that was not sampled has an effort of 0, or
    NaN all down its column.

    >>> Histories([[1, 0, 1], [0, 1, 1]], frequency=[3, 2]).summary()
    Summary(caught=(3, 2, 5), new=(3, 2, 0), frequencies=(0, 5, 0))
    """

    captures: Array
    frequency: Array
    dead: Array
    covariates: Mapping[str, Array]
    effort: tuple[float, ...]
    occasion_covariates: Mapping[str, Array]

    def __init__(
        self,
        captures: Any,
        *,
        frequency: Iterable[int] | None = None,
        dead: Iterable[bool] | None = None,
        covariates: Mapping[str, Iterable[Any]] | None = None,
        effort: Iterable[float] | None = None,
        occasion_covariates: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        matrix, sampled = _binary_matrix(captures)
        weights = np.ones(len(matrix), dtype=np.int64)
        died = np.zeros(len(matrix), dtype=bool)
        if frequency is not None:
            given = counts(frequency, "the frequency of history")
            weights = np.array(one_each(given, len(matrix), "frequency", "history"), dtype=np.int64)
        if dead is not None:
            died = np.array(one_each(dead, len(matrix), "value of dead", "history"))
            if not np.isin(died, (0, 1)).all():
                raise InputError(f"dead is {show(dead)}; give True or False for each history")
        if len(blank := np.flatnonzero(~matrix.any(axis=1) & (weights > 0))):
            raise InputError(
                f"history {blank[0] + 1} has no capture; list only animals that were caught"
            )
        traits = checked_covariates(covariates, len(matrix), "history")
        rows = np.flatnonzero(weights)
        codes = [np.unique(v, return_inverse=True)[1] for v in (died, *traits.values())]
        keys = np.column_stack([np.packbits(matrix, axis=1), *codes])[rows]
        order = np.lexsort(keys.T[::-1])
        starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1).any(axis=1))
        merged, rows = np.add.reduceat(weights[rows[order]], starts), rows[order[starts]]
        hold(
            self,
            captures=_frozen(matrix[rows]),
            frequency=_frozen(merged),
            dead=_frozen(died[rows].astype(bool)),
            covariates={name: _frozen(values[rows]) for name, values in traits.items()},
            effort=tuple((sampled * efforts(effort, weights @ matrix)).tolist()),
            occasion_covariates=checked_covariates(
                occasion_covariates, matrix.shape[1], "occasion"
            ),
        )

    @property
    def occasions(self) -> int:
        """The number of occasions."""
        return self.captures.shape[1]

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return int(self.frequency.sum())

    def summary(self) -> Summary:
        """The counts by occasion and by times caught."""
        first, times, last = landmarks(self.captures)
        new, frequencies, dead = (
            np.bincount(at, weights, self.occasions).astype(int)
            for at, weights in (
                (first, self.frequency),
                (times - 1, self.frequency),
                (last, self.frequency * self.dead),
            )
        )
        caught = self.frequency @ self.captures
        return Summary(caught, new, frequencies=frequencies, dead=dead, effort=self.effort)

    def __eq__(self, other: object) -> bool:
        def same(a: Any, b: Any) -> bool:
            if isinstance(a, Mapping):
                return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
            return np.array_equal(a, b)

        return isinstance(other, Histories) and all(
            same(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    def __repr__(self) -> str:
        return f"<Histories of {self.animals} animals on {self.occasions} occasions>"


def landmarks(captures: Array) -> tuple[Array, Array, Array]:
    """Each history's first occasion (from 0), number of captures, and last occasion."""
    last = captures.shape[1] - 1 - captures[:, ::-1].argmax(axis=1)
    return captures.argmax(axis=1), captures.sum(axis=1), last


def _frozen(values: Array) -> Array:
    values.setflags(write=False)
    return values


def checked_covariates(given: Any, size: int, unit: str) -> dict[str, Array]:
    """Arrays of numbers or of text, with nothing missing."""
    if hasattr(given, "iter_rows"):  # Polars
        given = {name: given[name] for name in given.columns}
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"the covariates are {show(given)}; give a dict such as {{'sex': [...]}}")
    found = {}
    for name, values in () if given is None else given.items():
        values = one_each(as_labels(values), size, f"value of {name!r}", unit)
        for row, value in enumerate(values, start=1):
            if not isinstance(value, str) and str(value).lstrip("-") in _ABSENT:
                raise InputError(f"{unit} {row} has {show(value)} for {name!r}; fill it in")
        array = np.array(values)
        found[str(name)] = _frozen(array.astype(float if array.dtype.kind in "biuf" else str))
    return found


def as_labels(column: Any) -> Any:
    """A pandas categorical as text, so that its numbers are not taken as amounts."""
    if not is_categorical(column) or not hasattr(column, "map"):
        return column
    return column.map(str, na_action="ignore")


_ABSENT = ("None", "nan", "inf", "<NA>")


def _binary_matrix(captures: Any) -> tuple[Array, Array]:
    """The captures, and which occasions were sampled."""
    try:
        matrix = np.asarray(captures)
    except ValueError:
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(
            f"capture histories are {show(captures)}; give a table with a row for each animal "
            "and a 0 or 1 for every occasion"
        )
    sampled = np.ones(matrix.shape[1], dtype=bool)
    if matrix.dtype.kind == "f" and len(matrix):
        sampled = ~np.isnan(matrix).all(axis=0)
    if matrix.dtype != bool and len(bad := np.argwhere(~np.isin(matrix, (0, 1)) & sampled)):
        row, column = bad[0]
        raise InputError(
            f"history {row + 1} has {show(matrix[row, column])} on occasion {column + 1}; "
            "write the number 1 for caught and 0 for not caught"
        )
    return matrix.astype(bool) & sampled, sampled
