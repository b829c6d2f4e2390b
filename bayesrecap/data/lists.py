"""The cases on overlapping lists, counted by which lists they are on."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, hold, listed, show, whole

MAX_LISTS = 12
"""Each further list doubles the number of patterns, and so the work."""


@dataclass(frozen=True, init=False, repr=False)
class Overlaps:
    """Named lists, and the number of cases with each pattern, such as "110", that was seen."""

    patterns: Mapping[str, int]
    names: tuple[str, ...]

    def __init__(self, patterns: Mapping[Any, Any], names: Iterable[str] | None = None) -> None:
        lists = None if names is None else checked_names(names)
        cases: Counter[str] = Counter()
        for given, count in patterns.items():
            pattern = _pattern(given)
            lists = lists or checked_names(len(pattern))
            if len(pattern) != len(lists):
                raise InputError(
                    f"the pattern {show(given)} has {len(pattern)} digits; give one for each of "
                    f"the {len(lists)} lists"
                )
            cases[pattern] += whole(count, f"the count of {show(given)}")
            if cases[pattern] and "1" not in pattern:
                raise InputError(
                    f"the pattern {show(given)} is of cases on no list, which is the number to be "
                    "estimated; leave it out"
                )
        if lists is None:
            raise InputError("there are no patterns; give counts such as {'10': 40, '11': 6}")
        hold(self, patterns=dict(sorted((+cases).items())), names=lists)

    @property
    def animals(self) -> int:
        """The number of different cases on the lists."""
        return sum(self.patterns.values())

    def __repr__(self) -> str:
        return f"<{self.animals} cases on the lists {', '.join(self.names)}>"


def _pattern(given: Any) -> str:
    text = given
    if isinstance(given, tuple) and all(x in (0, 1) for x in given):
        text = "".join(str(int(x)) for x in given)
    if not isinstance(text, str) or not text or set(text) - {"0", "1"}:
        raise InputError(
            f"the pattern is {show(given)}; give text with a 0 or a 1 for each list, as in '110'"
        )
    return text


def checked_names(lists: Any) -> tuple[str, ...]:
    """The lists' names, from those or from their number."""
    is_number = isinstance(lists, int | np.integer)
    names = () if is_number else tuple(map(str, listed(lists, "lists")))
    size = int(lists) if is_number else len(names)
    if not 2 <= size <= MAX_LISTS:
        remedy = "give at least two" if size < 2 else f"merge the smallest, to leave {MAX_LISTS}"
        raise InputError(f"the number of lists is {size}; {remedy}")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two lists are named {show(name)}; give each its own name")
    return names or tuple(str(number) for number in range(1, size + 1))


def overlaps_of(data: Any) -> Overlaps:
    """From a dict of patterns, `Histories` or rows of 0s and 1s, whose lists are numbered."""
    if isinstance(data, Overlaps):
        return data
    if hasattr(data, "items"):
        return Overlaps(data)
    if isinstance(data, list | tuple | np.ndarray):
        data = Histories(data)
    if not isinstance(data, Histories):
        raise InputError(
            f"the data are {show(data)}, which do not say which lists each case is on; give a "
            "table with a 0/1 column for each list, Histories, or a dict such as {'110': 6}"
        )
    if data.dead.any():
        raise InputError("lists have no order, so no history can end in a death; leave out dead")
    names = checked_names(data.occasions)
    cases: Counter[tuple[bool, ...]] = Counter()
    for row, count in zip(data.captures.tolist(), data.frequency.tolist(), strict=True):
        cases[tuple(row)] += count
    return Overlaps(cases, names)
