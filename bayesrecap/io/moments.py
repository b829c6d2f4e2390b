"""Dates with their times of day: when a camera took a record, and when it was out."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, is_number
from bayesrecap.io.nights import time_column, with_colon
from bayesrecap.io.occasions import Unordered, are_dates, dates_of, hour_of
from bayesrecap.io.roles import canonical, words_in
from bayesrecap.io.table import Moments, Table, once

DAY = 86_400
"""Seconds."""

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DATES = (25_569, 73_051)  # 1970 to 2100
_TIME_OF_DAY = re.compile(r"[ T,]+\d{1,2}:\d\d.*")
_STAMPS = ("datetimeoriginal", "eventstart", "timestamp", "datetime")
_EDGES = {
    "start": frozenset(
        "start started setup set deployed deploy deployment installed install installation begin "
        "from placed placement activated on first inicio".split()
    ),
    "end": frozenset(
        "end ended retrieval retrieved retrieve removed removal pickup picked collected collection "
        "stop stopped to until off last pulled takedown finish deactivated recovered fin".split()
    ),
}
_NOT_AN_EDGE = frozenset(("problem", "event", "photo", "image", "record", "data", "id"))


def written_moment(at: float) -> str:
    last = DAY * (datetime.max.toordinal() + 1) - 1  # a span may end as the calendar does
    moment = datetime.min + timedelta(seconds=min(max(at, DAY), last) - DAY)
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _as_date(text: str) -> str:
    """A spreadsheet's count of days as the date that it stands for, and other text as it is."""
    number = text.replace(",", ".")
    if not (is_number(number) and _SERIAL_DATES[0] <= float(number) < _SERIAL_DATES[1]):
        return text
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(number) * DAY))
    return str(moment.date() if text.isdecimal() else moment)


def _holds_dates(table: Table, column: str) -> bool:
    sample = table.columns[column][:: len(table.lines) // 1000 + 1]
    return are_dates(map(_as_date, set(sample) - MISSING or table.values(column)))


def stamp_column(table: Table) -> str | None:
    """The column that dates each record."""
    for role in filter(table.is_told, ("occasion", "date")):
        if _holds_dates(table, column := table.require(role)):
            return column
    usual = [x for name in _STAMPS for x in table.free if canonical(x) == name]
    timed = [name for name in table.free if "time" in words_in(name)]
    named = [*usual, *table.candidates("date"), *table.candidates("occasion"), *timed]
    edges = deployment_columns(table) or ()
    return next((x for x in named if x not in edges and _holds_dates(table, x)), None)


@once
def deployment_columns(table: Table) -> tuple[str, str] | None:
    """The columns that say when each trap was put out and taken in."""

    def best(role: str, taken: str | None) -> str | None:
        if table.is_told(role):
            return table.find(role)
        for name in table.free:
            words = {*words_in(name), "".join(words_in(name)).replace("date", "")}
            is_named_so = words & _EDGES[role] and not words & _NOT_AN_EDGE
            if is_named_so and name != taken and _holds_dates(table, name):
                return name
        return None

    end = best("end", None)
    start = end and best("start", end)
    return (start, end) if start and end else None


def shared_order(columns: Iterable[tuple[Table, str]]) -> str | None:
    """Whether the day or the month is first, if these columns together leave no doubt."""
    texts = (text for table, name in columns for text in table.values(name))
    days = {_TIME_OF_DAY.sub("", _as_date(text)) for text in texts}  # far fewer than the times
    readings = {}
    for order in ("day-first", "month-first"):
        with suppress(Unordered):
            readings[order] = dates_of(days, order)
    first = next(iter(readings), None)
    return first if all(dates == readings[str(first)] for dates in readings.values()) else None


@once
def moments_in(table: Table, column: str, others: tuple[str, ...] = ()) -> Moments:
    """A column of dates. ``others`` are columns whose dates are written in the same way."""
    texts, codes = table.coded(column)
    label = table.converted(column, [text for text in texts if text not in MISSING], _as_date)
    order = table.options.dates
    if order is None and others:
        order = shared_order((table, name) for name in (column, *others))
    try:
        dates = dates_of(label.values(), order)
    except Unordered as error:
        row = next(i for i, x in enumerate(table.columns[column]) if label.get(x) == error.label)
        raise table.error(f"in column {column!r}, {error}", row, advice=error.advice) from None

    def parts(text: str) -> tuple[float, float, bool]:
        if text in MISSING:
            return np.nan, np.nan, False
        date = dates[label[text]]
        if date.year < 1000:
            raise InputError(f"in column {column!r}, {show(text)} has no year; add the years")
        zone = date.utcoffset()
        at = DAY * date.toordinal() + 3600 * date.hour + 60 * date.minute + date.second
        return at, np.nan if zone is None else zone.total_seconds(), ":" in label[text]

    rows = np.array(list(table.converted(column, texts, parts).values())).reshape(-1, 3)[codes]
    return Moments(rows[:, 0], rows[:, 1], rows[:, 2] > 0)


def stamps_in(table: Table, column: str) -> Moments:
    """When each record was made, from its date and any column of times."""
    dates = moments_in(table, column)
    clock = time_column(table, column) or _fractions_of_days(table, column)
    if clock is None or (dates.at[dates.is_timed] % DAY).any():
        return dates
    table.used[clock] = "time of day"
    seconds = np.array(table.parse(clock, table.every, _seconds))
    return Moments(dates.at + np.nan_to_num(seconds), dates.zone, np.isfinite(seconds))


def _fractions_of_days(table: Table, column: str) -> str | None:
    """A column of times as a spreadsheet stores them."""
    for name in table.free:
        is_time = canonical(name) == "time" and name != column
        if is_time and all(re.fullmatch(r"0([.,]\d+)?", x) for x in table.values(name)):
            return name
    return None


def _seconds(text: str) -> float:
    """Since midnight."""
    if text in MISSING:
        return np.nan
    if re.fullmatch(r"0([.,]\d+)?", text):
        return round(DAY * float(text.replace(",", ".")))
    pattern = r"(\d{1,2})[:h]([0-5]\d)(?::([0-5]\d))?(?:[.,]\d+)?\s*([ap](?=\.?m))?"
    clock = re.search(pattern, with_colon(text), re.IGNORECASE)
    if not clock or int(clock[1]) > 24:
        raise InputError(f"the time is {show(text)}; write it as 21:30")
    return 3600 * hour_of(clock[1], clock[4]) + 60 * int(clock[2]) + int(clock[3] or 0)
