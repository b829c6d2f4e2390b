"""What the layouts share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bayesrecap.io.cells import label_key
from bayesrecap.io.occasions import Unordered, are_occasions, places, stem_of
from bayesrecap.io.roles import PASSES, canonical, is_named, words_in
from bayesrecap.io.table import Rows, Table, once
from bayesrecap.schemes.closed import MAX_OCCASIONS

Label = dict[str, str]
_LEAST_TOTAL = 20  # a smaller last row may be the sum of the others by chance
_MOST_KINDS = 15
_MOST_POOLED = 10_000  # dates, before they are pooled into seasons


@dataclass(frozen=True)
class Layout:
    """A recognised table.

    Attributes
    ----------
    name
        What the account calls it.
    row
        What one row is.
    build
        Makes one group's rows into a data set.
    occasions
        Their names, in order.
    data_columns
        The counts, when each row is a survey of its own.
    studies
        Finds the columns, beyond those of --by, that separate studies.
    empty_rows
        The rows that hold no animal, and so need no species or sex.
    more
        Groups that may have no row.
    occasion_column
        The column that says on which occasion each row was.
    periods
        The labels of several studies that each row takes part in, each with its own columns.
    """

    name: str
    row: Literal["survey", "occasion", "animal", "capture", "count", "trap"]
    build: Callable[[Rows, Label], Any]
    occasions: Sequence[str] = ()
    data_columns: Sequence[str] = ()
    studies: Callable[[], list[str]] = list
    empty_rows: Rows = ()
    more: Sequence[Label] = ()
    occasion_column: str | None = None
    periods: Sequence[Label] = ()


def occasion_columns(table: Table) -> list[str]:
    """The columns that could say on which occasion each row was, best first."""
    named = table.candidates("occasion")
    if table.is_told("occasion"):
        return named
    usable = [name for name in named if are_occasions(table.values(name))]
    faulty = [name for name in named if canonical(name) in ("occasion", "pass", "night", "date")]

    def is_last_resort(name: str) -> bool:
        is_part_of_date = name in table.used and is_named(name, "day")
        return is_part_of_date or is_named(name, "session") or "sample" in words_in(name)

    by_content = [name for name in table.free if name not in named and names_passes(table, name)]
    return [*by_content, *sorted(usable, key=is_last_resort)] or faulty


def occasion_column(table: Table) -> str | None:
    return next(iter(occasion_columns(table)), None)


def is_pass(table: Table, column: str) -> bool:
    """Whether a column of occasions says that the animals caught were not put back."""
    return any(word in PASSES for word in words_in(column)) or names_passes(table, column)


def is_numbered_pass(text: str) -> bool:
    return stem_of(text) in ("pass", "run", "haul", "sweep")


def names_passes(table: Table, column: str) -> bool:
    """Whether a column holds "Pass 1", "Pass 2" and little else, whatever it is called."""
    values = table.values(column)
    return 1 < len(values) <= _MOST_KINDS and sum(map(is_numbered_pass, values)) > 1


@once
def places_in(table: Table, column: str, others: tuple[str, ...] = ()) -> dict[str, int]:
    """`places` for a column's labels, and any others that are written the same way."""
    cells = table.columns[column]
    labels = table.converted(column, dict.fromkeys(cells), str)
    try:
        return places([*labels, *others], table.options.dates)
    except Unordered as error:
        row = cells.index(error.label) if error.label in cells else None
        raise table.error(f"in column {column!r}, {error}", row, advice=error.advice) from None


def check_occasions(table: Table, count: int) -> None:
    if count > (_MOST_POOLED if table.options.open == "pooled" else MAX_OCCASIONS):
        raise table.error(
            f"there are {count:,} occasions, and the most is {MAX_OCCASIONS}; pool them, or split "
            "the study with --by"
        )


def refuse_total(table: Table, counts: Sequence[Sequence[Any]]) -> None:
    """A last row that is the sum of the others, in each of these columns, is no survey."""
    if len(table.lines) < 3:
        return
    sums = [sum(filter(None, column[:-1])) for column in counts]
    last = [column[-1] or 0 for column in counts]
    if sums == last and sum(sums) >= _LEAST_TOTAL:
        raise table.error(
            "this row is the sum of those above; label it Total, or if it is a survey, move it up",
            -1,
        )


def keys_of(table: Table, column: str) -> set[str]:
    """The different things in a column, without regard to case."""
    return set(map(label_key, table.values(column)))
