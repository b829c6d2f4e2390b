"""The unit of a table's coordinates, wherever the table states it."""

import re

from bayesrecap.io.cells import label_key
from bayesrecap.io.roles import canonical
from bayesrecap.io.table import Table, once

DEGREES = "degrees"
METRES = {
    "metres": 1.0,
    "feet": 0.3048,
    "kilometres": 1000.0,
    "centimetres": 0.01,
    "millimetres": 0.001,
    "yards": 0.9144,
    "inches": 0.0254,
    "miles": 1609.344,
}
_SPELLINGS = {
    "metres": r"m|met(re|er|ro)s?",
    "feet": r"(us)?ft(us)?|feet|foot",
    "kilometres": r"kms?|kilomet(re|er|ro)s?",
    "centimetres": r"cm|centimet(re|er|ro)s?",
    "millimetres": r"mm|millimet(re|er|ro)s?",
    "yards": r"yds?|yards?",
    "inches": r"inch(es)?",
    "miles": r"mi|miles?",
    DEGREES: r"°|deg|degrees?",
    "steps": r"paces?|steps?|cells?|squares?",
    "pixels": r"px|pixels?",
}
_AXIS = re.compile(r"^(x|y|easting|northing)(?!ards?$|ds?$)")


@once
def unit_of(table: Table, x: str, y: str) -> str | None:
    """The unit that a table states for these columns, which must agree with --units."""
    stated = [_unit_in(table.units.get(name, "")) or _unit_in(name) for name in (x, y)]
    for name in table.columns:
        if canonical(name) in ("unit", "units"):
            stated += map(_unit_in, table.values(name))
    units, asked = sorted(set(filter(None, stated))), table.options.units
    if len(units) > 1:
        raise table.error(f"the coordinates are in {' and '.join(units)}; give all in one unit")
    if not units:
        _refuse_unit_in_title(table)
        return None
    (unit,) = units
    if unit == DEGREES:
        return unit
    if unit not in METRES:
        raise table.error(f"the coordinates {x} and {y} are in {unit}; project them to metres")
    if asked not in (None, unit):
        raise table.error(
            f"the coordinates {x} and {y} are in {unit}, but --units says {asked}; leave it out, "
            "or correct the file"
        )
    return unit


def scale_of(table: Table, unit: str | None) -> float:
    """What turns coordinates in this unit into those of --units, or else into metres."""
    if unit in (None, "metres", DEGREES, table.options.units):
        return 1.0
    table.remark(
        f"The coordinates are in {unit}, and were converted to metres; give any --width in metres."
    )
    return METRES[str(unit)]


def _unit_in(text: str) -> str | None:
    """The unit in a text such as "ft", "X (ft)", "x_km" or "eastingFeet"."""
    key = label_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).replace("(in)", "inches")
    for word in re.findall(r"[^\W\d_]+|°", _AXIS.sub("", key)):
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(spellings, word):
                return unit
    return None


def _refuse_unit_in_title(table: Table) -> None:
    """A title or comment may give the unit of the coordinates, or of something else."""
    source, first = table.source, min(table.lines, default=0)
    for row, line in zip(source.rows, source.lines, strict=True):
        if line >= first or table.options.units:
            return
        for unit in {_unit_in(cell) for cell in row if cell not in table.columns}:
            if unit in ("feet", "kilometres"):
                raise source.error(
                    f"this row speaks of {unit}; say what the coordinates are in with --units",
                    line,
                    advice=("--units", unit),
                )
