"""Arguments that take either one value or a list of values."""

from collections.abc import Sequence
from typing import Any

from bayesrecap.data.validation import InputError

MOST_SETTINGS = 100_000
"""The values of one argument, and the combinations of them all, that a study may have."""


def is_list(value: Any) -> bool:
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str)
    is_array = bool(getattr(value, "ndim", 0))
    return is_sequence or is_array


def one_or_more(values: Any, what: str) -> list[Any]:
    if is_list(values) and len(values) > MOST_SETTINGS:
        raise InputError(f"{what} has {len(values):,} values; give at most {MOST_SETTINGS:,}")
    given = list(values) if is_list(values) else [values]
    if not given:
        raise InputError(f"no {what} was given; give at least one")
    return given
