"""Tables that are no trap data of a layout, such as indices, targets, and counts at stations."""

from collections.abc import Sequence
from typing import Any

from bayesrecap.io.options import ReadOptions
from bayesrecap.io.recognition import tables_in
from bayesrecap.io.roles import canonical
from bayesrecap.io.sources import open_source
from bayesrecap.io.table import Table


def table_with(
    given: Any, options: ReadOptions, roles: Sequence[str], names: Sequence[str] = ()
) -> Table:
    """The source as a table that has a column in one of these roles, or all of these names."""
    source = open_source(given, options)
    for table in tables_in(source, options):
        if table.lines and (
            all(x in table.columns for x in names) if names else any(map(table.find, roles))
        ):
            return table
    wanted = " and ".join(map(repr, names)) or " or ".join(map(repr, roles))
    raise source.error(
        f"there are no rows under a column {wanted}; add one, or name it with --columns"
    )


def trap_nights(table: Table) -> list[float]:
    """Each row's trap nights: a column of them, or the traps times the nights."""
    every, column = range(len(table.lines)), table.require("nights")
    found = table.numbers(column, every, least=0)
    for nights in (
        x for x in table.free if canonical(x) in ("nights", "days") and canonical(column) == "traps"
    ):
        table.remark(f"Trap nights are {column} times {nights}.")
        return [a * b for a, b in zip(found, table.numbers(nights, every, least=0), strict=True)]
    return found


def station_counts(given: Any) -> list[int]:
    """The animals at each station. A column of stations says how many share each count."""
    table = table_with(given, ReadOptions(), ["count"])
    every = range(len(table.lines))
    counts = table.counts(table.require("count"), every)
    for name in (
        name
        for name in table.spare_counts()
        if canonical(name) in ("stations", "frequency", "freq")
    ):
        return [
            n
            for n, times in zip(counts, table.counts(name, every, most=10**6), strict=True)
            for _ in range(times)
        ]
    return counts
