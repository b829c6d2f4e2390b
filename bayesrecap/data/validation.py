"""Input is checked once, here, and refused with the value and the remedy."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any, Self

MAX_COUNT = 10**9
_MOST_LABEL_CHARACTERS = 10**8
_LONGEST_QUOTE = 60  # characters of a value in a message, so that the remedy stays in sight


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the remedy.

    It is a `ValueError`. The command line prints its message and exits with status 2.

    Examples
    --------
    >>> import bayesrecap as br
    >>> try:
    ...     br.SelfMarking({"red": 0})
    ... except br.InputError as error:
    ...     print(error)
    the ratio of 'red' stations to traps is 0; it must be a positive number
    """

    place: str | None = None
    """The file and row that the message starts with, if it does."""
    advice: tuple[str, ...] = ()
    """Options of the command line that would probably mend it, if any are known."""

    def advising(self, *options: str) -> Self:
        """The same error, with those options as its ``advice``."""
        self.advice = options
        return self


class Unsupported(InputError):
    """The data are sound, but lack something that this model needs."""


class DataWarning(UserWarning):
    """Some rows of a file did not count, or something in it may change the answer.

    `read` and `read_groups` raise at most one, which holds all their doubts. To refuse such a
    file instead, use ``warnings.simplefilter("error", DataWarning)``.

    Examples
    --------
    >>> import bayesrecap as br, warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     mice = br.read({"tag": ["a", "", "a"], "night": [1, 1, 2]})
    >>> print(caught[0].message)
    the data: Set aside, with no tag: 1 row (3).
    """


def show(value: Any) -> str:
    """A value as a message quotes it."""
    text = repr(value.item() if getattr(value, "ndim", None) == 0 else value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - len("...")] + "..."


def whole(value: Any, what: str, *, least: int = 0, most: int = MAX_COUNT) -> int:
    """A whole number, from a number or from its text."""
    if type(value) is int and least <= value <= most:
        return value
    try:
        # Decimal would read "1_2" as 12, but in a field file that is a label.
        number = Decimal("NaN" if "_" in str(value) else str(value))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite():
        fault = "is not a number"
    elif number < least:
        fault = "is negative" if number < 0 else "is too small"
    elif number > most:
        fault = "is too large"
    elif number != number.to_integral_value():
        fault = "is not whole"
    else:
        return int(number)
    raise InputError(
        f"{what} is {show(value)}, which {fault}; give a whole number from {least:,} to {most:,}"
    )


def real(text: str, what: str) -> float:
    """A number, from its text."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what} is {text!r}, which is not a number") from None


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def finite(value: Any, what: str) -> float:
    """A number."""
    if not _is_real(value):
        raise InputError(f"{what} is {show(value)}; it must be a number")
    return float(value)


def positive(value: Any, what: str, *, or_zero: bool = False) -> float:
    """A finite number above zero."""
    if not _is_real(value) or value < 0 or (value == 0 and not or_zero):
        wanted = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{what} is {show(value)}; it must be {wanted}")
    return float(value)


def probability(value: Any, what: str) -> float:
    """A number strictly between 0 and 1."""
    if not _is_real(value) or not 0 < value < 1:
        raise InputError(f"{what} is {show(value)}; it must lie between 0 and 1 (95% is 0.95)")
    return float(value)


def one_of(value: Any, options: Collection[str], what: str) -> str:
    """One of a fixed set of names."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{what} is {show(value)}; choose from {', '.join(options)}")
    return value


def listed(values: Any, what: str) -> list[Any]:
    """A list of values that have an order, so not text, a mapping or a set."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{what} is {show(values)}; give a list")
    if isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{what} is {show(values)}; give a list of the values, in order")
    return list(values)


def counts(values: Any, what: str) -> tuple[int, ...]:
    """Whole numbers from 0 up. A message names the faulty one by its position, from 1."""
    given = values.tolist() if getattr(values, "ndim", 0) == 1 else listed(values, what)
    return tuple(whole(v, f"{what} {j}") for j, v in enumerate(given, start=1))


def check_labels(values: Sequence[Any], what: str) -> None:
    """An array of text gives every value the room of the longest, so refuse one that is vast."""
    longest = max((x for x in values if isinstance(x, str)), key=len, default="")
    if len(longest) > _LONGEST_QUOTE and len(longest) * len(values) > _MOST_LABEL_CHARACTERS:
        raise InputError(f"{what} is {show(longest)}, which is too long for a label; shorten it")


def is_categorical(column: Any) -> bool:
    """Whether a pandas or Polars column is declared to hold categories."""
    return str(getattr(column, "dtype", "")).casefold().startswith(("categor", "enum"))


def hold(frozen: object, **fields: Any) -> None:
    """Set the fields of a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def one_each(values: Any, size: int, what: str, unit: str) -> list[Any]:
    """A list with one value for each of ``size`` units, such as histories or traps."""
    given = listed(values, f"the {what}")
    if len(given) != size:
        raise InputError(f"{len(given)} were given, not {size}; give one {what} for each {unit}")
    return given


def labels_of(values: Any) -> list[Any] | None:
    """The keys of a mapping, or the index of a Series unless that only numbers its rows."""
    if isinstance(values, Mapping):
        return list(values)
    if not hasattr(values, "iloc") or list(values.index) == list(range(len(values))):
        return None
    return list(values.index)


def by_label(values: Any, labels: Sequence[Any], what: str) -> Any:
    """Values in the order of these labels, if they have labels of their own, which must match."""
    if (own := labels_of(values)) is None:
        return values
    found = {str(label): value for label, value in values.items()}
    wanted = list(map(str, labels))
    if len(found) < len(own) or sorted(found) != sorted(wanted):
        odd = [x for x in found if x not in wanted] or [x for x in wanted if x not in found] or own
        raise InputError(
            f"the labels of {what} do not match, at {show(odd[0])}; give each of {show(wanted)} "
            "once, or a plain list in that order"
        )
    return [found[label] for label in wanted]


def matched(values: Any, others: Any, what: str) -> Any:
    """A Series in the order of another table or Series, if they have labels in common."""
    own, labels = (
        labels_of(values),
        list(getattr(others, "index", ())) if hasattr(others, "iloc") else [],
    )
    if own is None or not hasattr(values, "iloc") or own == labels:
        return values
    is_reordered = len(own) == len(labels) and set(own) == set(labels)
    if not is_reordered and (labels_of(others) is None or set(own).isdisjoint(labels)):
        return values
    return values.iloc[by_label(dict(zip(own, range(len(own)), strict=True)), labels, what)]


def in_label_order(values: Any, what: str) -> Any:
    """A Series with labels such as "pass2" and "pass1", in the order of their numbers."""
    if not hasattr(values, "iloc") or not (labels := labels_of(values)):
        return values
    counted = list(range(1, len(labels) + 1))
    if labels != counted and set(labels) == set(counted):  # which may be only rows of some table
        raise InputError(f"{what} are labelled {show(labels)}; sort them, or give a plain list")
    parts = [re.fullmatch(r"(\D+)(\d+)", str(label)) for label in labels]
    numbered = [(part[1], int(part[2]), row) for row, part in enumerate(parts) if part]
    if len(numbered) < len(labels) or len({stem for stem, _, _ in numbered}) > 1:
        return values
    return values.iloc[[row for _, _, row in sorted(numbered)]]
