"""Columns that are worked out from a table's dates."""

from collections.abc import Iterable, Sequence
from datetime import date

from bayesrecap.io.cells import MISSING, is_whole
from bayesrecap.io.occasions import Unordered, are_dates, dates_of, is_date, month_named
from bayesrecap.io.table import Rows, Table


def join_date_parts(table: Table) -> None:
    """Make one column of dates out of a day, a month and any year, unless there is one already."""
    day, month, year = (table.find(role) for role in ("day", "month", "year"))
    year = year or next((name for name in table.options.by if name.casefold() == "year"), None)
    if not day or not month or table.has("date") or date_column(table):
        return
    parts = [table.named(name) for name in (day, month, year) if name]
    triples = list(zip(*(table.columns[name] for name in parts), strict=True))
    dates = {triple: _date_from(*triple) for triple in set(triples)}
    if not are_dates(dates.values()):
        return
    table.columns["date"] = [dates[triple] for triple in triples]
    table.used.update(dict.fromkeys(parts))
    table.remark(f"The date is from the columns {', '.join(parts)}.")


def _date_from(day: str, month: str, year: str | None = None) -> str:
    """The date as text. One that cannot be is kept, for an error to quote."""
    if day in MISSING and month in MISSING:
        return ""
    day, month = day.removesuffix(".0"), month.removesuffix(".0")
    number = int(month) if month.isdecimal() else month_named(month)
    if number is None or not 1 <= number <= 12 or not is_whole(day):
        return f"day {day!r} of month {month!r}"
    text = f"{day} {date(2000, number, 1):%b}"
    return text if year is None else f"{text} {year.removesuffix('.0') or 'with no year'}"


def date_column(table: Table) -> str | None:
    """The column that holds the date of each row, if there is one."""
    named = [*table.candidates("occasion"), *table.candidates("date")]
    return next((name for name in named if are_dates(table.values(name))), None)


def days_of(table: Table) -> list[int | None] | None:
    """Each row's date as a count of days, or None if the dates are absent or unclear."""
    column = date_column(table)
    if column is None:
        return None
    try:
        dates = dates_of(filter(is_date, table.values(column)), table.options.dates)
    except Unordered:
        return None
    days = {label: moment.toordinal() for label, moment in dates.items()}
    return list(map(days.get, table.columns[column]))


def add_year(table: Table) -> None:
    """Add a column "year", if there are dates to take it from."""
    if days := days_of(table):
        years = {day: str(date.fromordinal(day).year) if day else "" for day in set(days)}
        table.columns["year"] = [years[day] for day in days]
        table.used["year"] = None


def runs_of_days(days: Sequence[int | None], groups: Iterable[Rows], gap: int) -> list[str]:
    """Label each row with the first date of its run, which ends at a pause longer than ``gap``."""
    labels = [""] * len(days)
    for rows in groups:
        label_of: dict[int | None, str] = {}
        before = None
        for day in sorted({day for row in rows if (day := days[row]) is not None}):
            is_new = before is None or day - before > gap
            label_of[day] = written(day) if is_new else label_of[before]
            before = day
        for row in rows:
            labels[row] = label_of.get(days[row], "")
    return labels


def written(day: int) -> str:
    """A count of days as a date."""
    moment = date.fromordinal(day)
    return moment.isoformat() if moment.year > 1000 else f"{moment.day} {moment:%b}"
