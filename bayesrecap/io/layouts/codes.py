"""Histories that are written in letters or in the names of traps, and not in 0 and 1."""

import re
from collections.abc import Collection

from bayesrecap.io.cells import NO, YES, brief
from bayesrecap.io.table import Table

_ZEROS = frozenset(("0", "-", "_", "o"))
_YES_AND_NO = ("yn", "tf", "pa", "cu", "cn")  # the last two are caught, and uncaught or not
_NEW_AND_AGAIN = frozenset("nrmcxy")  # new, recaptured, marked, caught, and plain ticks
_TRAP = re.compile(r"[a-z]{1,4}[-_ ]?\d{1,4}|\d{1,3}[-_ ]?[a-z]")
_LONGEST_CODE = 10


def meaning_of(table: Table, keys: Collection[str], *, is_told: bool) -> dict[str, bool] | None:
    """Whether each code is a capture, or None if that is not sure. ``keys`` are in lower case.

    If the user ``is_told`` to have said that these are histories, every code but a zero is one.
    """
    codes = set(keys)
    for yes, no in ((pair[0], pair[1]) for pair in _YES_AND_NO):
        if codes == {yes, no}:
            return _said(table, {yes: True, no: False})
    marks = codes - _ZEROS
    is_clear = marks <= _NEW_AND_AGAIN and ("n" not in marks or "r" in marks)
    if is_clear or all(map(_TRAP.fullmatch, marks)):
        return _said(table, {code: code in marks for code in codes})
    if not is_told or max(map(len, codes)) > _LONGEST_CODE:
        return None
    captures = sorted(marks - NO)
    table.warn(
        f"Each of {brief([code.upper() for code in captures])} in a history was taken as one "
        "capture of an animal that was released; give any deaths in a column named fate."
    )
    return {code: code in captures for code in codes}


def are_codes(keys: Collection[str]) -> bool:
    """Whether some cells are letters or names of traps, and none is anything but a code."""
    others = set(keys) - YES - NO
    is_code = (len(key) == 1 or _TRAP.fullmatch(key) or key.isdecimal() for key in others)
    return all(is_code) and not all(map(str.isdecimal, others))


def _said(table: Table, meaning: dict[str, bool]) -> dict[str, bool]:
    captures = sorted(code.upper() for code, is_capture in meaning.items() if is_capture)
    table.remark(f"In the histories, a capture is {brief(captures, 6)}.")
    return meaning
