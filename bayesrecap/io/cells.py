"""What the text of one cell means: nothing, a number, yes or no, or a spreadsheet's error."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, show

MISSING = frozenset(("", ".", "NA", "N/A", "na", "n/a", "NaN", "nan", "-", "NULL", "null", "<NA>"))

NO_VALUE = "#FORMULA!"
"""Stands for a formula that was saved without its result."""

ERRORS = frozenset(
    (
        *"#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR!".split(),
        *"#NV #BEZUG! #WERT! #N/D #¡REF! #¡VALOR! #VALEUR!".split(),
        NO_VALUE,
    )
)

NO_CATCH = frozenset(
    ("none", "nil", "empty", "no fish", "no catch", "no capture", "no fish caught")
)
"""What stands in place of a species where nothing was caught."""

DITTO = frozenset(('"', "''", "〃", "”", "“", "″", "ditto", "Ditto"))
"""Marks that mean "the same as above"."""

YES = frozenset(("1", "1.0", "1,0", "true", "t", "yes", "y", "x"))
NO = frozenset(("0", "0.0", "0,0", "false", "f", "no", "n"))

MAX_CHARACTERS = 2000
"""Of a cell that is used. Python refuses far longer numbers, and patterns are slow on such text."""

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_EXACT_FLOATS = 1e15  # above this, a float does not hold every whole number


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_whole(text: str) -> bool:
    """Whether this is a count, as "12" or "12.0" is."""
    return re.fullmatch(r"[0-9]{1,15}([.,]0+)?", text) is not None


def clipped(text: str) -> str:
    """A cell that is too long, such as a note, cut to just enough for `refuse_error` to know it."""
    return text[: MAX_CHARACTERS + 1]


def refuse_error(text: str, column: str) -> None:
    """A cell that was clipped, or that a spreadsheet could not work out, is no blank or label."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"column {show(column)} is {show(text)}, which has over {MAX_CHARACTERS:,} characters; "
            "shorten it, or look for an unclosed quotation mark"
        )
    if text == NO_VALUE:
        raise InputError(
            f"column {show(column)} is a formula with no stored value; open the workbook in a "
            "spreadsheet program and save it again"
        )
    if text in ERRORS:
        raise InputError(
            f"column {show(column)} is the spreadsheet error {text}; correct it, or empty the "
            "cell if nothing was recorded"
        )


@lru_cache(maxsize=65536)
def label_key(text: str) -> str:
    """What two spellings of one label share. Case, spacing and a final full stop do not count.

    Nor does the form of a whole number, as in "3.0" and "3E+00".
    """
    key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    if re.fullmatch(r"[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?e\+0?[0-9]", key) and float(key).is_integer():
        return str(int(float(key)))
    return key.removesuffix(".") or key


def as_text(value: Any) -> str:
    """A value from a workbook or a DataFrame, as a CSV file would have it."""
    if isinstance(value, str):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_FLOATS:
        return str(int(value))
    return str(value)


def brief(items: Sequence[Any], most: int = 12) -> str:
    """A list for a message, shortened in the middle."""
    shown = items if len(items) <= most else [*items[: most - 2], "...", items[-1]]
    return ", ".join(text if len(text := str(x)) <= 40 else text[:37] + "..." for x in shown)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 row" or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
