"""Trapping that runs over midnight, whose occasions are nights and not dates."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise

from bayesrecap.io.occasions import hour_of
from bayesrecap.io.roles import words_in
from bayesrecap.io.table import Table

_HOUR = 60
_DAY = 24 * _HOUR
_NOON = 12 * _HOUR
_LEAST_REST = 3 * _HOUR  # a shorter pause in the records may be chance
_LONGEST_ROUND = 6 * _HOUR  # a longer pause over midnight may part two days of work
_NEAR = 3 * _HOUR  # to noon or to midnight
_MOSTLY_BY_NIGHT = 4  # times as many records near midnight as near noon
_TIME = re.compile(r"(\d{1,2})[:h](\d\d)(?::[\d.,]+)?\s*([ap](?=\.?m))?", re.IGNORECASE)
_TIME_NAMES = {"time", "hour", "hora", "heure", "uhrzeit", "clock"}


def minute_of(label: str) -> int | None:
    """The time of day in a label, in minutes from midnight."""
    colon = label.find(":")
    return _minute(label[max(colon - 2, 0) :]) if colon > 0 else None


@lru_cache(maxsize=2**17)
def _minute(text: str) -> int | None:
    if not (clock := _TIME.search(text)):
        return None
    return (hour_of(clock[1], clock[3]) * _HOUR + int(clock[2])) % _DAY


def join_times(table: Table, column: str, *, is_known: bool = False) -> None:
    """Add a column of times to the dates, if it shows work by night or that ``is_known``."""
    name = time_column(table, column)
    if name is None or any(":" in label for label in table.values(column)):
        return
    minutes = {text: _minute(with_colon(text)) for text in table.values(name)}
    if not is_known and _daytime_cut({at for at in minutes.values() if at is not None}) is None:
        return
    pairs = list(zip(table.columns[column], table.columns[name], strict=True))
    table.used[name] = "time of day"
    stamps = {
        (day, text): day if minutes.get(text) is None else f"{day} {_clock(minutes[text] or 0)}"
        for day, text in set(pairs)
    }
    table.columns[column] = list(map(stamps.__getitem__, pairs))


def time_column(table: Table, dates: str) -> str | None:
    """The column of times of day that goes with these dates."""
    return next((x for x in table.free if x != dates and _holds_times(table, x)), None)


def _holds_times(table: Table, name: str) -> bool:
    if _TIME_NAMES.isdisjoint(words_in(name)):
        return False
    values = table.values(name)
    return 2 * sum(_minute(with_colon(text)) is not None for text in values) > len(values)


def with_colon(text: str) -> str:
    """A time such as 2230 or 115, as it is written on a 24-hour clock."""
    is_bare = re.fullmatch(r"([01]?\d|2[0-3])[0-5]\d", text)
    return f"{text[:-2]}:{text[-2:]}" if is_bare else text


def _clock(minute: int) -> str:
    return f"{minute // _HOUR:02}:{minute % _HOUR:02}"


def _daytime_cut(minutes: Collection[int]) -> int | None:
    """The middle of the longest pause on the clock, unless that pause is the one over midnight."""
    if len(minutes) < 2:
        return None
    start, end = max(pairwise(sorted(minutes)), key=lambda pair: pair[1] - pair[0])
    if end - start >= _LEAST_REST and end - start > _pause_at_midnight(minutes):
        return _NOON if start < _NOON < end else (start + end) // 2
    by_day = sum(abs(minute - _NOON) <= _NEAR for minute in minutes)
    by_night = sum(abs(minute - _NOON) >= _NOON - _NEAR for minute in minutes)
    is_nocturnal = by_night > _MOSTLY_BY_NIGHT * by_day and min(minutes) < _NOON < max(minutes)
    return _NOON if is_nocturnal else None


def _pause_at_midnight(minutes: Collection[int]) -> int:
    return min(minutes) + _DAY - max(minutes)


def night_cut(table: Table, days: Mapping[str, int], others: Iterable[str]) -> int | None:
    """The minute at which one night's records end and the next one's start, if work was by night.

    ``days`` has the day of each label. ``others`` are the labels of rows that were not asked for.
    """
    minute = {label: at for label in days if (at := minute_of(label)) is not None}
    minutes = {*minute.values(), *(at for x in others if (at := minute_of(x)) is not None)}
    if (cut := _daytime_cut(minutes)) is None:
        return None
    dates = {days[label] for label in minute}
    nights = {days[label] - (at < cut) for label, at in minute.items()}
    # Records that are dated by their night would spill into one night more.
    is_clear = len(nights) < len(dates)
    if is_clear or (len(nights) == len(dates) and _pause_at_midnight(minutes) < _LONGEST_ROUND):
        table.remark(
            f"The times show work over midnight, so each occasion is a night, from {_clock(cut)} "
            "to the same time next day; to choose otherwise, number the occasions."
        )
        return cut
    table.warn(
        "There are captures late and early in the day, and each date was taken as one occasion; "
        "if an evening goes with the next morning, number the nights in a column named occasion."
    )
    return None


def as_nights(days: Mapping[str, int], cut: int | None) -> dict[str, int]:
    """The day on which each label's night began. A date with no time names its night."""
    if cut is None:
        return dict(days)
    minutes = map(minute_of, days)
    return {
        label: day - (minute is not None and minute < cut)
        for (label, day), minute in zip(days.items(), minutes, strict=True)
    }
