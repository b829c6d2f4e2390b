"""The true order of occasions that are numbered, spelled out or dated."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from bayesrecap.data.validation import InputError, show

ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
).split()
_MONTHS = (
    "january february march april may june july august september october november december"
).split()
_CLOCK = re.compile(r"[ T](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?$", re.IGNORECASE)
_NO_YEAR = 4  # a leap year that no study took place in


def numbered(label: str) -> tuple[str, int] | None:
    """The stem and number of a label such as "y3", "Night 10", "3rd pass", "third" or "3.0"."""
    text = re.sub(
        r"[a-z]+",
        lambda m: str(ORDINALS.index(m[0]) + 1) if m[0] in ORDINALS else m[0],
        label.casefold(),
    )
    match = re.fullmatch(r"([^0-9]*?)([0-9]{1,9})(?:[.,]0+|st|nd|rd|th)?([^0-9]*)", text)
    if not match or match[1] == "-":
        return None
    return re.sub(r"[\W_]+", "", match[1] + match[3]), int(match[2])


def _date(label: str, day_first: bool) -> datetime | None:
    clock = _CLOCK.search(label)
    text = label[: clock.start()] if clock else label
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.casefold()))
    words = [x for x in parts if x.isalpha()]
    numbers = [x for x in parts if x.isdigit()]
    months = [
        i for i, name in enumerate(_MONTHS, 1) for x in words if len(x) > 2 and name.startswith(x)
    ]
    if len(words) == len(months) == 1 and len(numbers) in (1, 2):
        day, *year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(months[0])
    elif words or not (len(numbers) == 3 or (len(numbers) == 2 and "/" in text)):
        return None
    elif len(numbers[0]) == 4:
        *year, month, day = numbers
    else:
        (day, month), year = numbers[:2] if day_first else numbers[1::-1], numbers[2:]
    try:
        full = int(year[0]) if year else _NO_YEAR
        found = datetime(
            full + (1900 if full > 68 else 2000) * (bool(year) and full < 100), int(month), int(day)
        )
    except (ValueError, OverflowError):
        return None
    if clock:
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        found += timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    return found


def is_date(label: str) -> bool:
    return bool(_date(label, True) or _date(label, False))


def dates_of(labels: Iterable[str], order: str | None) -> dict[str, datetime]:
    """Each label's date and time. Day and month are told apart by the labels together, or asked."""
    labels, readings = list(dict.fromkeys(labels)), []
    for day_first in (True, False) if order is None else (order == "day-first",):
        found = {label: date for label in labels if (date := _date(label, day_first))}
        readings.append(found)
    whole = [found for found in readings if len(found) == len(labels)]
    if not whole:
        odd = next(label for label in labels if label not in max(readings, key=len))
        raise Unordered(odd, "is not a date like the others; write dates as 2026-06-30")
    if doubt := next((label for label in labels if whole[0][label] != whole[-1][label]), None):
        raise Unordered(
            doubt,
            "may have the day or the month first; say --dates day-first or --dates month-first",
        )
    days = sorted(whole[0].values())
    if days and days[0].year == _NO_YEAR and (days[-1] - days[0]).days > 240:
        raise Unordered(
            labels[0], "has no year, and the dates may run over a new year; add the years"
        )
    return whole[0]


class Unordered(InputError):
    """A label whose place among the others is not known."""

    def __init__(self, label: str, why: str) -> None:
        super().__init__(f"{show(label)} {why}")
        self.label = label


def places(labels: Iterable[str], order: str | None) -> dict[str, int]:
    """A number for each label that sorts it: its own number, or its day."""
    labels = list(dict.fromkeys(labels))
    if 2 * sum(map(is_date, labels)) > len(labels):
        return {label: date.toordinal() for label, date in dates_of(labels, order).items()}
    found = {label: pair for label in labels if (pair := numbered(label))}
    stems = [stem for stem, _ in found.values()]
    usual = max(set(stems), key=stems.count, default="") if len(set(stems)) < 50 else ""
    for label in labels:
        if label not in found or found[label][0] != usual:
            raise Unordered(
                label,
                "does not say which occasion this is; use numbers, or dates such as 2026-06-30",
            )
    return {label: number for label, (_, number) in found.items()}
