"""Capture histories, and the summary counts that papers print."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.checks import InputError, show, whole
from bayesrecap.numerics.special import Array


def _counts(values: Any, what: str) -> tuple[int, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{what} is {show(values)}; give a list of counts")
    return tuple(whole(value, f"{what} {j}") for j, value in enumerate(values, start=1))


@dataclass(frozen=True, init=False)
class Summary:
    """The number caught on each occasion, and how many of those were caught for the first time.

    >>> Summary(caught=[23, 22, 17], new=[23, 9, 3]).animals
    35
    """

    caught: tuple[int, ...]
    new: tuple[int, ...]

    def __init__(self, caught: Iterable[int], new: Iterable[int]) -> None:
        object.__setattr__(self, "caught", _counts(caught, "the number caught on occasion"))
        object.__setattr__(self, "new", _counts(new, "the number new on occasion"))
        if len(self.caught) != len(self.new):
            raise InputError(
                f"there are {len(self.caught)} counts of caught animals and {len(self.new)} of "
                "new ones; give both for every occasion"
            )
        marked = 0
        for j, (total, first) in enumerate(zip(self.caught, self.new, strict=True), start=1):
            if first > total:
                raise InputError(
                    f"occasion {j} has {first} new animals but only {total} caught; "
                    "'caught' must include the new ones"
                )
            if total - first > marked:
                raise InputError(
                    f"occasion {j} has {total - first} recaptures ({total} caught, {first} new) "
                    f"but only {marked} animals were marked before it; check the counts and the "
                    "order of the occasions"
                )
            marked += first

    @property
    def occasions(self) -> int:
        """The number of occasions."""
        return len(self.caught)

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return sum(self.new)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Histories:
    """Who was caught when: a row of 0s and 1s for each animal, a column for each occasion.

    ``frequency`` gives the number of animals that share each row. Equal rows are merged.

    >>> Histories([[1, 0, 1], [0, 1, 1]], frequency=[3, 2]).summary()
    Summary(caught=(3, 2, 5), new=(3, 2, 0))
    """

    captures: Array
    frequency: Array

    def __init__(self, captures: Any, *, frequency: Iterable[int] | None = None) -> None:
        matrix = _binary_matrix(captures)
        weights = np.ones(len(matrix), dtype=np.int64)
        if frequency is not None:
            weights = np.array(_counts(frequency, "the frequency of history"), dtype=np.int64)
            if len(weights) != len(matrix):
                raise InputError(
                    f"there are {len(matrix)} histories and {len(weights)} frequencies; "
                    "give one frequency for each history"
                )
        if len(blank := np.flatnonzero(~matrix.any(axis=1) & (weights > 0))):
            raise InputError(
                f"history {blank[0] + 1} has no capture; list only animals that were caught"
            )
        matrix, which = np.unique(matrix[weights > 0], axis=0, return_inverse=True)
        weights = np.bincount(which.ravel(), weights[weights > 0]).astype(np.int64)
        for name, value in (("captures", matrix), ("frequency", weights)):
            value.setflags(write=False)
            object.__setattr__(self, name, value)

    @property
    def occasions(self) -> int:
        """The number of occasions."""
        return self.captures.shape[1]

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return int(self.frequency.sum())

    def summary(self) -> Summary:
        """The numbers caught and newly caught on each occasion."""
        first = self.captures & (self.captures.cumsum(axis=1) == 1)
        return Summary(self.frequency @ self.captures, self.frequency @ first)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Histories)
            and np.array_equal(self.captures, other.captures)
            and np.array_equal(self.frequency, other.frequency)
        )

    def __repr__(self) -> str:
        return f"<Histories of {self.animals} animals on {self.occasions} occasions>"


def _binary_matrix(captures: Any) -> Array:
    try:
        matrix = np.asarray(captures)
    except ValueError:
        matrix = np.empty(0)
    if matrix.ndim != 2:
        raise InputError(
            f"capture histories are {show(captures)}; give a table with a row for each animal "
            "and a 0 or 1 for every occasion"
        )
    if len(bad := np.argwhere(~np.isin(matrix, (0, 1)))):
        row, column = bad[0]
        raise InputError(
            f"history {row + 1} has {show(matrix[row, column])} on occasion {column + 1}; "
            "write the number 1 for caught and 0 for not caught"
        )
    return matrix.astype(bool)
