"""Capture histories."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrecap.data.counts import Summary, efforts
from bayesrecap.data.validation import (
    InputError,
    check_labels,
    counts,
    finite,
    hold,
    is_categorical,
    listed,
    matched,
    one_each,
    show,
    whole,
)
from bayesrecap.numerics.special import Array

_MISSING = ("None", "nan", "inf", "<NA>")  # how Python, NumPy and pandas print unusable values


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Histories:
    """Capture histories: who was caught when.

    Parameters
    ----------
    captures : array_like
        A row for each animal and a column for each occasion: 1 if it was caught and 0 if not. An
        occasion that was not sampled may be NaN all down its column.
    frequency : list of int, optional
        The number of animals that share each row. By default 1.
    dead : list of bool, optional
        For each row, whether its animals died at their last capture. By default none did.
    covariates : dict or DataFrame, optional
        For each name, a number or a category for each row.
    effort : list of float, optional
        The effort on each occasion, in any unit, and 0 where it was not sampled. By default 1.
    occasion_covariates : dict or DataFrame, optional
        For each name, a number or a category for each occasion.
    times : list of float, optional
        When each occasion was, for open models. Survival is then per unit of these.
    time_unit : str, optional
        That unit in words, such as "year" or "30 days".
    periods : list of int, optional
        For the robust design, the number of occasions in each primary period.

    Notes
    -----
    The attributes of the same names cannot be changed. Their rows are sorted, equal rows are
    merged, and rows with a frequency of 0 are dropped.

    Examples
    --------
    >>> Histories([[1, 0, 1], [0, 1, 1]], frequency=[3, 2]).summary()
    Summary(caught=(3, 2, 5), new=(3, 2, 0), frequencies=(0, 5, 0))
    """

    captures: Array
    frequency: Array
    dead: Array
    covariates: Mapping[str, Array]
    effort: tuple[float, ...]
    occasion_covariates: Mapping[str, Array]
    times: tuple[float, ...] | None
    time_unit: str | None
    periods: tuple[int, ...] | None

    def __init__(
        self,
        captures: Any,
        *,
        frequency: Iterable[int] | None = None,
        dead: Iterable[bool] | None = None,
        covariates: Mapping[str, Iterable[Any]] | None = None,
        effort: Iterable[float] | None = None,
        occasion_covariates: Mapping[str, Iterable[Any]] | None = None,
        times: Iterable[float] | None = None,
        time_unit: str | None = None,
        periods: Iterable[int] | None = None,
    ) -> None:
        frequency, dead = (matched(x, captures, "the histories") for x in (frequency, dead))
        if covariates is not None and hasattr(covariates, "items"):
            covariates = {k: matched(x, captures, "the histories") for k, x in covariates.items()}
        if hasattr(captures, "iloc") and hasattr(captures, "columns"):
            occasions = captures[:0].T
            effort = matched(effort, occasions, "the occasions")
            if occasion_covariates is not None and hasattr(occasion_covariates, "items"):
                occasion_covariates = {
                    k: matched(x, occasions, "the occasions")
                    for k, x in occasion_covariates.items()
                }
        matrix, sampled = _binary_matrix(captures)
        histories, occasions = matrix.shape
        animals = _checked_frequency(frequency, histories)
        died = _checked_deaths(dead, histories)
        never_caught = np.flatnonzero(~matrix.any(axis=1) & (animals > 0))
        if len(never_caught):
            raise InputError(
                f"history {never_caught[0] + 1} has no capture; list only animals that were caught"
            )
        traits = checked_covariates(covariates, histories, "history")
        rows, merged_frequency = _merge_equal_rows(matrix, animals, [died, *traits.values()])
        caught_by_occasion = _caught(animals, matrix)
        effort_by_occasion = np.where(sampled, efforts(effort, caught_by_occasion), 0.0)
        hold(
            self,
            captures=_frozen(matrix[rows]),
            frequency=_frozen(merged_frequency),
            dead=_frozen(died[rows].astype(bool)),
            covariates={name: _frozen(values[rows]) for name, values in traits.items()},
            effort=tuple(effort_by_occasion.tolist()),
            occasion_covariates=checked_covariates(occasion_covariates, occasions, "occasion"),
            times=None if times is None else _checked_times(times, occasions),
            time_unit=None if time_unit is None else str(time_unit),
            periods=None if periods is None else checked_periods(periods, occasions),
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
        """Count the animals by occasion and by times caught.

        Returns
        -------
        Summary
            The numbers caught (n_j), newly caught (u_j) and dead on each occasion j, the number
            caught exactly k times (f_k), and the effort. Covariates are not kept.

        Examples
        --------
        >>> Histories([[1, 1, 0], [0, 1, 0]]).summary()
        Summary(caught=(1, 2, 0), new=(1, 1, 0), frequencies=(1, 1, 0))
        """
        first, times_caught, last = landmarks(self.captures)

        def tally(bins: Array, animals: Array) -> Array:
            return np.bincount(bins, weights=animals, minlength=self.occasions).astype(int)

        caught = _caught(self.frequency, self.captures)
        new = tally(first, self.frequency)
        frequencies = tally(times_caught - 1, self.frequency)
        dead = tally(last, self.frequency * self.dead)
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


def _caught(animals: Array, captures: Array) -> Array:
    """On each occasion. A matrix product would first copy the captures at eight times the size."""
    return np.einsum("i,ij->j", animals, captures)


def landmarks(captures: Array) -> tuple[Array, Array, Array]:
    """Each history's first occasion (from 0), number of captures, and last occasion."""
    first = captures.argmax(axis=1)
    times_caught = captures.sum(axis=1)
    last = captures.shape[1] - 1 - captures[:, ::-1].argmax(axis=1)
    return first, times_caught, last


def _checked_frequency(frequency: Iterable[int] | None, histories: int) -> Array:
    """The number of animals with each history."""
    if frequency is None:
        return np.ones(histories, dtype=np.int64)
    given = counts(frequency, "the frequency of history")
    return np.array(one_each(given, histories, "frequency", "history"), dtype=np.int64)


def _checked_deaths(dead: Iterable[bool] | None, histories: int) -> Array:
    """Whether each history ends in a death."""
    if dead is None:
        return np.zeros(histories, dtype=bool)
    died = np.array(one_each(dead, histories, "value of dead", "history"))
    if not np.isin(died, (0, 1)).all():
        raise InputError(f"dead is {show(dead)}; give True or False for each history")
    return died


def _merge_equal_rows(captures: Array, animals: Array, traits: list[Array]) -> tuple[Array, Array]:
    """One row number for each distinct history and traits, in sorted order, and its animals."""
    # Whole-number keys, with eight occasions to a byte, sort quickly even for millions of rows.
    trait_codes = [np.unique(values, return_inverse=True)[1] for values in traits]
    keys = np.column_stack([np.packbits(captures, axis=1), *trait_codes])
    rows = np.flatnonzero(animals)
    rows = rows[np.lexsort(keys[rows].T[::-1])]
    differs_from_previous = np.diff(keys[rows], axis=0, prepend=-1).any(axis=1)
    starts = np.flatnonzero(differs_from_previous)
    return rows[starts], np.add.reduceat(animals[rows], starts)


def _frozen(values: Array) -> Array:
    values.setflags(write=False)
    return values


def checked_covariates(given: Any, size: int, unit: str) -> dict[str, Array]:
    """Arrays of numbers or of text, with nothing missing."""
    if hasattr(given, "iter_rows"):  # Polars
        given = {name: given[name] for name in given.columns}
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"the covariates are {show(given)}; give a dict such as {{'sex': [...]}}")
    if given is None:
        return {}
    covariates = {}
    for name, column in given.items():
        values = one_each(as_labels(column), size, f"value of {name!r}", unit)
        for row, value in enumerate(values, start=1):
            if not isinstance(value, str) and str(value).lstrip("-") in _MISSING:
                raise InputError(f"{unit} {row} has {show(value)} for {name!r}; fill it in")
        check_labels(values, f"a value of {name!r}")
        array = np.array(values)
        is_numeric = array.dtype.kind in "biuf"  # boolean, integer, unsigned or float
        covariates[str(name)] = _frozen(array.astype(float if is_numeric else str))
    return covariates


def _checked_times(given: Iterable[float], occasions: int) -> tuple[float, ...]:
    times = tuple(finite(x, "a time") for x in one_each(given, occasions, "time", "occasion"))
    if not np.all(np.diff(times) > 0):
        raise InputError(f"the times are {show(times)}; each must be later than the one before")
    return times


def checked_periods(given: Iterable[int], occasions: int | None = None) -> tuple[int, ...]:
    """The number of occasions in each primary period of a robust design."""
    periods = tuple(whole(x, "a period's occasions", least=1) for x in listed(given, "periods"))
    if occasions not in (None, sum(periods)):
        raise InputError(
            f"the periods {show(periods)} hold {sum(periods)} occasions, but the data have "
            f"{occasions}; give the number of occasions in each period"
        )
    return periods


def as_labels(column: Any) -> Any:
    """A pandas categorical as text, so that its numbers are not taken as amounts."""
    if not is_categorical(column) or not hasattr(column, "map"):
        return column
    return column.map(str, na_action="ignore")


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
    if matrix.dtype != bool:
        not_binary = np.argwhere(~np.isin(matrix, (0, 1)) & sampled)
        if len(not_binary):
            row, column = not_binary[0]
            raise InputError(
                f"history {row + 1} has {show(matrix[row, column])} on occasion {column + 1}; "
                "write the number 1 for caught and 0 for not caught"
            )
    return matrix.astype(bool) & sampled, sampled
