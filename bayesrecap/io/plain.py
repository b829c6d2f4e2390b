"""Tables that are no trap data of a layout, such as indices, targets, and counts at stations."""

from collections.abc import Sequence
from typing import Any

from bayesrecap.io.options import ReadOptions
from bayesrecap.io.recognition import tables_in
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


def station_counts(given: Any) -> list[int]:
    table = table_with(given, ReadOptions(), ["count"])
    return table.counts(table.require("count"), range(len(table.lines)))
