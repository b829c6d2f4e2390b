"""The true order of occasions that are numbered, spelled out or dated."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from functools import lru_cache

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, label_key

ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
).split()
_MONTHS = (
    "january february march april may june july august september october november december"
).split()
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii".split()
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()
_TWO_SAMPLES = {
    **dict.fromkeys(("m", "mark", "marking", "marked", "capture", "initial"), 1),
    **dict.fromkeys(("r", "recap", "recapture", "recaptured"), 2),
}
_CLOCK = re.compile(
    r"[ T,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>[a-z]{1,5}(?:/\w+)?)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
    r"(?:\[[\w/]+\])?$",
    re.IGNORECASE,
)
_NO_YEAR = 4  # a leap year that no study took place in
_LAST_SHORT_YEAR = 68  # "68" is 2068 and "69" is 1969, as in POSIX


def numbered(label: str) -> tuple[str, int] | None:
    """The stem and number of a label such as "y3", "Night 10", "3rd pass", "third" or "3.0"."""
    text = re.sub(
        r"[a-z]+",
        lambda m: str(ORDINALS.index(m[0]) + 1) if m[0] in ORDINALS else m[0],
        label_key(label),
    )
    match = re.fullmatch(r"([^0-9]*?)([0-9]{1,9})(?:[.,]0+|st|nd|rd|th)?([^0-9]*)", text)
    if not match or match[1] == "-":
        return None
    return re.sub(r"[\W_]+", "", match[1] + match[3]), int(match[2])


def stem_of(label: str) -> str:
    """That of a `numbered` label, and nothing for any other."""
    return (numbered(label) or ("", 0))[0]


def hour_of(written: str, half: str | None) -> int:
    """On a 24-hour clock. ``half`` is any "am" or "pm", or its first letter."""
    return int(written) % 12 + 12 * (half[0] in "pP") if half else int(written)


def is_weekday(word: str) -> bool:
    """Whether this is a day of the week, or three or more of its first letters."""
    word = word.casefold().rstrip(".")
    return len(word) > 2 and any(day.startswith(word) for day in _WEEKDAYS)


def month_named(word: str) -> int | None:
    """The number of a month from its name, or from three or more of its first letters."""
    word = word.casefold().rstrip(".")
    matching = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(word))
    return next(matching, None) if len(word) > 2 else None


@lru_cache(maxsize=65536)
def _date(label: str, day_first: bool) -> datetime | None:
    clock = _CLOCK.search(label)
    parts = _year_month_day(label[: clock.start()] if clock else label, day_first)
    if parts is None:
        return None
    try:
        midnight = datetime(*parts)
        return _at(midnight, clock) if clock else midnight
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, day_first: bool) -> tuple[int, int, int] | None:
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return int(compact[1]), int(compact[2]), int(compact[3])
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d)z$", "", text.casefold())
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not is_weekday(word)]
    if any(len(number) > 4 for number in numbers):
        return None
    if len(words) == 1 and month_named(words[0]) and len(numbers) in (1, 2):
        day, *year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(month_named(words[0]))
    elif words or not (len(numbers) == 3 or (len(numbers) == 2 and "/" in text)):
        return None
    elif len(numbers[0]) == 4:
        *year, month, day = numbers
    else:
        (day, month), year = numbers[:2] if day_first else numbers[1::-1], numbers[2:]
    return _full_year(int(year[0])) if year else _NO_YEAR, int(month), int(day)


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (1900 if year > _LAST_SHORT_YEAR else 2000)


def _at(midnight: datetime, clock: re.Match[str]) -> datetime:
    """The time on that day. The day stays as it was written, whatever the time zone."""
    hour = hour_of(clock["hour"], clock["half"])
    seconds = int(clock["second"] or 0)
    moment = midnight + timedelta(hours=hour, minutes=int(clock["minute"]), seconds=seconds)
    if offset := re.fullmatch(r"([-+]\d\d?):?(\d\d)?", clock["offset"] or ""):
        minutes = int(offset[1][0] + (offset[2] or "0"))
        return moment.replace(tzinfo=timezone(timedelta(hours=int(offset[1]), minutes=minutes)))
    is_universal = (clock["zone"] or "").upper() in ("Z", "UTC", "GMT")
    return moment.replace(tzinfo=timezone(timedelta())) if is_universal else moment


def is_date(label: str) -> bool:
    return bool(_date(label, True) or _date(label, False))


def dates_of(labels: Iterable[str], order: str | None) -> dict[str, datetime]:
    """Each label's date and time. Day and month are told apart by the labels together, or asked."""
    labels = list(dict.fromkeys(labels))
    readings = {
        name: {label: date for label in labels if (date := _date(label, name == "day-first"))}
        for name in ([order] if order else ["day-first", "month-first"])
    }
    complete = [dates for dates in readings.values() if len(dates) == len(labels)]
    if not complete:
        odd = next(label for label in labels if label not in max(readings.values(), key=len))
        raise Unordered(odd, "is not a date like the others; write dates as 2026-06-30")
    dates = complete[0]
    if doubt := next((label for label in labels if dates[label] != complete[-1][label]), None):
        tighter = min(readings, key=lambda name: _days_spanned(readings[name]))
        raise Unordered(
            doubt,
            "may have the day or the month first; say --dates day-first or --dates month-first",
        ).advising("--dates", tighter)
    if labels and dates[labels[0]].year == _NO_YEAR and _days_spanned(dates) > 240:
        raise NoYear(labels[0], "has no year, and the dates may run over a new year; add the years")
    if any(date.tzinfo is None for date in dates.values()):
        return {label: date.replace(tzinfo=None) for label, date in dates.items()}
    return dates


def _days_spanned(dates: dict[str, datetime]) -> int:
    days = [date.toordinal() for date in dates.values()]
    return max(days) - min(days)


class Unordered(InputError):
    """A label whose place among the others is not known."""

    def __init__(self, label: str, why: str) -> None:
        super().__init__(f"{show(label)} {why}")
        self.label = label


class NoYear(Unordered):
    """Dates that may run over a new year."""


def are_dates(labels: Iterable[str]) -> bool:
    """Whether most of these different labels are dates."""
    distinct = set(labels) - MISSING
    return 2 * sum(map(is_date, distinct)) > len(distinct)


def are_occasions(labels: Iterable[str]) -> bool:
    """Whether most of these different labels have a place in some order."""
    distinct = set(labels) - MISSING
    ordered = sum(bool(numbered(label) or is_date(label)) for label in distinct)
    return 2 * ordered > len(distinct) or bool(_in_words(list(distinct)))


def _in_words(labels: list[str]) -> dict[str, int] | None:
    """The order of labels that are all months, Roman numerals, or "mark" and "recapture"."""
    roman = {numeral: number for number, numeral in enumerate(_ROMAN, start=1)}
    for place_of in (_TWO_SAMPLES.get, roman.get, month_named):
        order = {label: place for label in labels if (place := place_of(label.casefold()))}
        if len(order) == len(labels):
            return order
    return None


def places(labels: Iterable[str], order: str | None) -> dict[str, int]:
    """A number for each label that sorts it: its own number, or its day."""
    labels = list(dict.fromkeys(labels))
    if are_dates(labels):
        return {label: date.toordinal() for label, date in dates_of(labels, order).items()}
    if in_words := _in_words(labels):
        return in_words
    pairs = {label: pair for label in labels if (pair := numbered(label))}
    stems = Counter(stem for stem, _ in pairs.values())
    usual = max(stems, key=stems.__getitem__, default="")
    for label in labels:
        if label not in pairs or pairs[label][0] != usual:
            raise Unordered(
                label,
                "does not say which occasion this is; use numbers, or dates such as 2026-06-30",
            )
    return {label: number for label, (_, number) in pairs.items()}
