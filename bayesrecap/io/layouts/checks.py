"""Self-marking rows as repeated checks of the same traps."""

import math
from collections import defaultdict

from bayesrecap.data.catch import Checks
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.dyes import check_colours, stations_by_day
from bayesrecap.io.occasions import Unordered, dates_of, is_date
from bayesrecap.io.roles import canonical
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table


def checks(table: Table, catch: Layout) -> Layout:
    """Wrap a layout of catches, so that each group's rows are split by their time."""
    if not catch.name.startswith("self-marking"):
        raise table.error(f"--time is for self-marking checks, not {catch.name}; leave it out")
    column = table.named(table.options.time or "")
    cells, days = table.columns[column], _days(table, column)

    def build(rows: Rows, label: Label) -> Checks:
        by_day = defaultdict(list)
        for row in rows:
            if days[row] < 0 or (days[row] == 0 and any(catch.build([row], label).values())):
                raise table.error(
                    f"the check at {cells[row]!r} is not after the traps were set; correct one of "
                    "them",
                    row,
                )
            if days[row] in by_day and catch.data_columns and not table.options.pool:
                raise table.error(
                    f"there are two checks at {cells[row]!r}; keep sites apart with --by, or sum "
                    "the rows with --pool",
                    row,
                )
            by_day[days[row]].append(row)
        in_order = {day: by_day[day] for day in sorted(by_day) if day}
        stations = stations_by_day(table, in_order)
        check_colours(table, catch, label, in_order, stations)
        catches = {day: catch.build(own, label) for day, own in in_order.items()}
        return Checks(catches, stations=stations)

    def studies() -> list[str]:
        return studies_of_animals(table, table.every, animals_per_row=math.inf)

    names = [f"day {day:g}" for day in sorted(set(days)) if day]
    return Layout("self-marking checks", "count", build, names, studies=studies)


def _days(table: Table, column: str) -> list[float]:
    """Each row's days since the traps were set."""
    cells, every, given = table.columns[column], table.every, table.options.start
    if not any(map(is_date, set(cells))):
        if given is not None:
            raise table.error(
                f"--start is for dates, but column {column!r} holds days; leave it out"
            )
        days = table.numbers(column, every)
        for row in (row for row in every if days[row] > 3650):
            raise table.error(
                f"{cells[row]!r} looks like a date stored as a number; give days since the traps "
                "were set, or dates such as 2026-06-30",
                row,
            )
        return days
    start = (
        table.find("start")
        if given is None
        else next((x for x in table.columns if canonical(x) == canonical(str(given))), None)
    )
    if start is None and given is None:
        raise table.error(
            f"column {column!r} holds dates; say when the traps were set with --start"
        )
    starts = table.parse(start, every, str) if start else [str(given)] * len(cells)
    try:
        dates = dates_of([*table.parse(column, every, str), *starts], table.options.dates)
    except Unordered as error:
        raise table.error(
            str(error),
            cells.index(error.label) if error.label in cells else None,
            advice=error.advice,
        ) from None
    return [
        (dates[now] - dates[then]).total_seconds() / 86400
        for now, then in zip(cells, starts, strict=True)
    ]
