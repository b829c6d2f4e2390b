"""Marking stations: the colours that were out, and how many stations of each per trap."""

from collections.abc import Mapping
from typing import Any

from bayesrecap.data.validation import InputError, one_of, positive, real, show

UNMARKED, UNOBSERVED = "unmarked", "unobserved"
MAX_COLOURS = 6
PAPER_SCHEMES = {
    "A": {"red": 1},
    "B": {"red": 2},
    "C": {"red": 1, "blue": 1},
    "D": {"red": 2, "blue": 1},
}

_NO_STATIONS = "none"


def marks_in(text: str) -> Any:
    """What `SelfMarking` takes, from text such as "D", "red=2,blue=1" or "red=3;blue=3"."""
    if ";" in text:
        return [_stations_in(part.strip()) for part in text.split(";")]
    return _stations_in(text)


def _stations_in(text: str) -> Mapping[str, float] | str:
    if len(text) == 1:
        return text
    marks: dict[str, float] = {}
    for part in () if text.casefold() == _NO_STATIONS else text.split(","):
        colour, equals, ratio = (piece.strip() for piece in part.partition("="))
        if not equals or colour in marks:
            raise InputError(
                f"the marks have {part!r}; give each colour once with its stations per trap, "
                "as in red=2,blue=1"
            )
        stations, slash, traps = ratio.partition("/")
        traps_in_all = real(traps, _ratio_of(colour)) if slash else 1
        marks[colour] = real(stations, _ratio_of(colour)) / (traps_in_all or float("nan"))
    return marks


def _ratio_of(colour: str) -> str:
    return f"the ratio of {colour!r} stations to traps"


def checked_marks(marks: Any, *, may_be_empty: bool = False) -> dict[str, float]:
    """Each colour's stations per trap. Where they ``may_be_empty``, a ratio may also be 0."""
    if isinstance(marks, str):
        marks = PAPER_SCHEMES[one_of(marks.upper(), PAPER_SCHEMES, "the scheme's name")]
    if not isinstance(marks, Mapping) or len(marks) > MAX_COLOURS or not (marks or may_be_empty):
        raise InputError(
            f"marks is {show(marks)}; give 1 to {MAX_COLOURS} colours with their stations per "
            "trap, such as {'red': 2, 'blue': 1}"
        )
    check_colours(list(marks))
    return {
        colour.strip(): positive(ratio, _ratio_of(colour), or_zero=may_be_empty)
        for colour, ratio in marks.items()
    }


def check_colours(colours: list[Any]) -> None:
    """Refuse names that could not label a combination."""
    seen = set()
    for colour in colours:
        name = colour.strip().casefold() if isinstance(colour, str) else ""
        if name in ("", UNMARKED, UNOBSERVED) or "+" in name or "&" in name:
            raise InputError(
                f"{show(colour)} cannot name a colour; use text without '+' or '&', other than "
                f"{UNMARKED!r} and {UNOBSERVED!r}"
            )
        if name in seen:
            raise InputError(f"the colour {colour!r} is given twice; add its stations together")
        seen.add(name)
