"""What a row says of its animal: whether it died, and whether it was a recapture."""

import re
import shlex
from collections.abc import Collection

import numpy as np

from bayesrecap.io.cells import MISSING, NO, YES, brief, label_key
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.table import Table
from bayesrecap.numerics.special import Array

_DEATH = re.compile(
    r"\b(dead|died|dies|death|deceased|killed|mort|morte?s?|mortality|muert[oa]|doa|drowned|"
    r"predated|euthani[sz]ed|sacrificed|culled)\b"
)
_REMOVAL = re.compile(r"\b(removed|collected|vouchered|voucher|kept|harvested|not released)\b")
_NEARLY = re.compile(r"\b(not|no|non|nearly|almost|near)\b")
_ALIVE = re.compile(
    r"\b(alive|live|living|released?|escaped?|ok|okay|good|fine|healthy|normal|marked|tagged|new|"
    r"recap\w*|processed|nontarget|returned|survived)\b"
)
_CODES_OF_DEATH = ("d", "dit", "td")  # dead, dead in trap, trap death
_FEW = 0.1  # of the rows
_RECAPTURED = {"r", "rc", "recap", "recapture", "recaptured", "old", "marked", "clipped", "*", *YES}
_FIRST_CAPTURE = {"new", "unmarked", "u", "first", "capture", "initial", "none", *NO}


def mentions_death(text: str) -> bool:
    text = text.casefold().replace("_", " ")
    return bool(_DEATH.search(text)) and not _NEARLY.search(text)


def fate_column(table: Table) -> str | None:
    """The column that says which animals were not released alive."""
    for role in filter(table.is_told, ("fate", "dead")):
        return table.find(role)
    for name in [*table.candidates("dead"), *table.candidates("fate")]:
        keys = set(map(label_key, table.values(name)))
        if not _is_vague(table, name) or "d" in keys or any(map(mentions_death, keys)):
            return name
    return None


def _is_vague(table: Table, column: str) -> bool:
    """Whether a column may be about something else, so that its D may be "descended"."""
    is_told = table.is_told("fate") or table.is_told("dead")
    return not is_told and canonical(column) in ("status", "condition")


def deaths_in(table: Table, column: str, survivors: Collection[int] = ()) -> Array:
    """Whether each row's animal was not released alive.

    ``survivors`` are the rows of animals that were caught again. A code that stands on many of
    them means alive, whatever it is. A code whose meaning stays unknown is refused in a column
    named as the deaths, and otherwise taken as alive with a warning.
    """
    cells = table.parse(table.take(column, "fate"), table.every, str)
    fates = {text: _fate(table, column, text) for text in set(cells)}
    survived = {cells[row] for row in survivors}
    unknown = sorted(text for text, fate in fates.items() if fate is None and text not in survived)
    if unknown and _is_of_deaths(table, column) and not any(fates.values()):
        raise table.error(
            f"column {column!r} is {unknown[0]!r}; write dead or released, or 1 and 0",
            cells.index(unknown[0]),
        )
    if unknown and _is_vague(table, column):
        table.warn(
            f"In column {column!r}, {brief(list(map(repr, unknown)))} was taken as released alive; "
            f"if it means dead, say {shlex.join(['--columns', f'fate={column}'])}."
        )
    elif unknown:
        table.warn(
            f"In column {column!r}, {brief(list(map(repr, unknown)), 6)} was taken as released "
            "alive; write 'dead' for an animal that was not."
        )
    if dead := sorted(text for text, fate in fates.items() if fate and text not in YES):
        table.remark(f"In column {column!r}, not released: {brief(dead, 6)}.")
    return np.array([bool(fates[text]) for text in cells], dtype=bool)


def _is_of_deaths(table: Table, column: str) -> bool:
    """Whether yes, in this column, means dead."""
    if table.is_told("dead"):
        return True
    return is_named(column, "dead") or bool({"removed", "mortality", "death"} & {*words_in(column)})


def _fate(table: Table, column: str, text: str) -> bool | None:
    """True for dead or removed, False for alive, and None if the text does not say."""
    key = label_key(text).replace("_", " ")
    if text in MISSING:
        return False
    if key in YES | NO and _is_of_deaths(table, column):
        return key in YES
    if key in YES | NO and canonical(column) in ("alive", "released"):
        return key in NO
    if mentions_death(key):
        return True
    if _is_vague(table, column):
        return None if key in _CODES_OF_DEATH else False
    if key in _CODES_OF_DEATH or _REMOVAL.search(key):
        return True
    return False if _ALIVE.search(key) or key in ("a", "l", "e") else None


def recapture_column(table: Table) -> str | None:
    """The column that says of each capture whether the animal was already marked."""
    if table.is_told("recapture"):
        return table.find("recapture")
    for column in table.candidates("recapture"):
        cells = table.columns[column]
        unknown = {text for text in table.values(column) if not is_a_flag(text)}
        if sum(map(unknown.__contains__, cells)) <= _FEW * len(cells):
            return column
    for column in (name for name in table.free if canonical(name) in ("status", "type", "capture")):
        keys = set(map(label_key, table.values(column)))
        if keys & {"r", "recap", "recapture", "recaptured"} and all(map(is_a_flag, keys)):
            return column
    return None


def is_a_flag(text: str) -> bool:
    """Whether a cell says that an animal was, or was not, a recapture."""
    return label_key(text) in _RECAPTURED | _FIRST_CAPTURE


def recaptures_in(table: Table, column: str) -> Array:
    """Whether each row is of an animal that was already marked."""
    keys = table.parse(table.take(column, "recapture"), table.every, label_key)
    if words_in(column) == ("new",) and set(keys) - {""} <= YES | NO:
        return np.array([key not in YES for key in keys], dtype=bool)
    return np.array([key in _RECAPTURED for key in keys], dtype=bool)
