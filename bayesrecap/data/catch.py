"""A self-marking catch: how many animals carried each combination of colours."""

import re
from collections.abc import Sequence
from typing import Any

from bayesrecap.data.checks import InputError, show, whole

UNMARKED = "unmarked"


def colours_in(label: object) -> frozenset[str]:
    """The colours that a label such as ``"Blue + red"`` names, whatever their order or case."""
    parts = frozenset(part.strip().casefold() for part in re.split(r"[+&]", str(label)))
    return frozenset() if parts == {UNMARKED} else parts


def combinations(colours: Sequence[str]) -> tuple[str, ...]:
    """Every combination's label, in binary order: unmarked, red, blue, red+blue."""
    sets: list[tuple[str, ...]] = [()]
    for colour in colours:
        sets += [(*others, colour) for others in sets]
    return tuple("+".join(members) or UNMARKED for members in sets)


def match_labels(given: Sequence[Any], cells: Sequence[str]) -> list[int]:
    """For each cell, its position among the given labels, which must name each exactly once."""
    wanted = {colours_in(cell): cell for cell in cells}
    found: dict[frozenset[str], int] = {}
    for position, label in enumerate(given):
        key = colours_in(label)
        if key not in wanted:
            raise InputError(
                f"{show(label)} is not a combination of this scheme's marks; "
                f"correct it or the marks, which give {', '.join(cells)}"
            )
        if key in found:
            raise InputError(
                f"{show(given[found[key]])} and {show(label)} are the same combination; "
                "add their counts together"
            )
        found[key] = position
    if missing := [repr(cell) for key, cell in wanted.items() if key not in found]:
        raise InputError(f"there is no count for {', '.join(missing)}; give 0 if none was caught")
    return [found[key] for key in wanted]


def counts_of(catch: Any, cells: Sequence[str]) -> list[int]:
    """A mapping's counts, checked and in the order of the cells."""
    if not hasattr(catch, "items"):
        raise InputError(
            f"a catch must map each of {', '.join(cells)} to a count, not be {show(catch)}"
        )
    items = list(catch.items())
    order = match_labels([label for label, _ in items], cells)
    return [whole(items[i][1], f"the count of {show(items[i][0])}") for i in order]
