"""A self-marking catch: how many animals carried each combination of colours."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bayesrecap.data.marks import UNMARKED, check_colours, checked_marks
from bayesrecap.data.validation import InputError, hold, listed, positive, show, whole

MAX_CHECKS = 100


@lru_cache(maxsize=4096)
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
    positions: dict[frozenset[str], int] = {}
    for position, label in enumerate(given):
        colours = colours_in(label)
        if colours not in wanted:
            raise InputError(
                f"{show(label)} is not a combination of this scheme's marks; "
                f"correct it or the marks, which give {', '.join(cells)}"
            )
        if colours in positions:
            raise InputError(
                f"{show(given[positions[colours]])} and {show(label)} are the same combination; "
                "add their counts together"
            )
        positions[colours] = position
    missing = [repr(cell) for colours, cell in wanted.items() if colours not in positions]
    if missing:
        raise InputError(f"there is no count for {', '.join(missing)}; give 0 if none was caught")
    return [positions[colours] for colours in wanted]


def counts_of(catch: Any, cells: Sequence[str]) -> list[int]:
    """A mapping's counts, checked and in the order of the cells."""
    if not hasattr(catch, "items"):
        raise InputError(
            f"a catch must map each of {', '.join(cells)} to a count, not be {show(catch)}"
        )
    items = list(catch.items())
    order = match_labels([label for label, _ in items], cells)
    in_order = [items[position] for position in order]
    return [whole(count, f"the count of {show(label)}") for label, count in in_order]


def too_early(label: Any, count: int, out: Sequence[str]) -> str:
    """What is wrong with a catch of a colour that was not among those ``out`` by then."""
    so_far = f"only {', '.join(out)} had" if out else "no colour had"
    return (
        f"the catch has {count:,} marked {show(label)}, but {so_far} been out by then; correct "
        "the catch, or the stations that were out before each check"
    )


def check_times(times: Any) -> tuple[float, ...]:
    """The days from setting the traps to each check, in the order given."""
    days = tuple(positive(day, "the time of a check") for day in listed(times, "the times"))
    if not 1 <= len(days) <= MAX_CHECKS or len(set(days)) < len(days):
        raise InputError(f"the checks are at {show(days)}; give 1 to {MAX_CHECKS} different times")
    return days


def _recorded(stations: Any, days: Sequence[float]) -> dict[float, dict[str, float | None]]:
    is_nested = isinstance(stations, Mapping) and all(
        isinstance(out, Mapping) for out in stations.values()
    )
    if not is_nested or set(stations) != set(days):
        raise InputError(
            f"the stations are {show(stations)}; give {{days: {{colour: stations per trap}}}} for "
            "the same days as the catches"
        )
    recorded = {}
    for day in days:
        check_colours(list(stations[day]))
        known = {colour: ratio for colour, ratio in stations[day].items() if ratio is not None}
        ratios = checked_marks(known, may_be_empty=True)
        recorded[day] = {colour.strip(): ratios.get(colour.strip()) for colour in stations[day]}
    return recorded


@dataclass(frozen=True, init=False, repr=False)
class Checks:
    """The catches of self-marking traps that were emptied several times.

    Parameters
    ----------
    catches : dict
        Maps the days since the traps were set to the catch since the check before. A catch maps
        each combination of colours to a count. There may be up to 100 checks, in any order: the
        attribute of the same name is sorted by time.
    stations : dict, optional
        Maps the same days to the stations that were out before each check, such as ``{"red": 3}``.
        A ratio of None is that of the scheme. `read` fills this from a file's column of stations.

    See Also
    --------
    SelfMarking : The scheme that analyses these data.

    Examples
    --------
    >>> Checks({7: {"unmarked": 30, "red": 9}, 2: {"unmarked": 25, "red": 1}}).times
    (2.0, 7.0)
    """

    catches: dict[float, dict[str, int]]
    stations: dict[float, dict[str, float | None]] | None

    def __init__(
        self,
        catches: Mapping[float, Mapping[str, int]],
        *,
        stations: Mapping[float, Mapping[str, float | None]] | None = None,
    ) -> None:
        if not hasattr(catches, "items") or not all(hasattr(x, "items") for x in catches.values()):
            raise InputError(f"the checks are {show(catches)}; give {{days: catch, ...}}")
        days = check_times(list(catches))
        checked = {}
        for day, catch in zip(days, catches.values(), strict=True):
            checked[day] = {
                label: whole(count, f"the count of {show(label)} on day {day:g}")
                for label, count in catch.items()
            }
        hold(self, catches=dict(sorted(checked.items())))
        hold(self, stations=None if stations is None else _recorded(stations, self.times))

    def __repr__(self) -> str:
        stations = "" if self.stations is None else f", stations={self.stations}"
        return f"Checks(catches={self.catches}{stations})"

    @property
    def times(self) -> tuple[float, ...]:
        """The days from setting the traps to each check."""
        return tuple(self.catches)

    @property
    def animals(self) -> int:
        """The number of animals caught in all."""
        return sum(sum(catch.values()) for catch in self.catches.values())
