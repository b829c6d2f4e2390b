"""What the layouts share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesrecap.io.occasions import Unordered, places
from bayesrecap.io.table import Rows, Table
from bayesrecap.schemes.closed import MAX_OCCASIONS

Label = dict[str, str]


@dataclass(frozen=True)
class Layout:
    """A recognised table. ``build`` makes one group's rows into a data set.

    ``data_columns`` is given when each row is a survey of its own. ``occasions`` are their
    names, in order. ``more`` are groups that may have no row.
    """

    name: str
    build: Callable[[Rows, Label], Any]
    occasions: Sequence[str] = ()
    data_columns: Sequence[str] = ()
    more: Sequence[Label] = ()


def places_in(
    table: Table, column: str, rows: Rows | None = None, others: Sequence[str] = ()
) -> dict[str, int]:
    """`places` for a column's labels, and any others that are written the same way."""
    cells = table.columns[column]
    labels = cells if rows is None else [cells[row] for row in rows]
    table.used[column] = None
    try:
        return places([*dict.fromkeys(labels), *others], table.options.dates)
    except Unordered as error:
        row = cells.index(error.label) if error.label in cells else None
        raise table.error(f"in column {column!r}, {error}", row) from None


def check_occasions(table: Table, count: int) -> None:
    if count > MAX_OCCASIONS:
        raise table.error(
            f"there are {count:,} occasions, and the most is {MAX_OCCASIONS}; pool them, or split "
            "the study with --by"
        )
