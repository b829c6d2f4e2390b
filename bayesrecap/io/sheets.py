"""Workbooks that hold one table in parts, such as a sheet for each night."""

from collections.abc import Sequence
from typing import Self

from bayesrecap.io.cells import brief
from bayesrecap.io.headers import headed_tables
from bayesrecap.io.occasions import is_date, numbered, stem_of
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table

SHEET = "sheet"
"""The column that holds each row's sheet, when an option names it."""

_SHORT_FOR_OCCASION = ("n", "d", "o")
_COUNTS = ("caught", "catch", "new", "recaptured")
_LONGER_THAN_OCCASIONS = ("year", "month", "session")


class SheetLine(int):
    """A row's place among those of all the sheets, which prints as its place in its own."""

    text: str

    def __new__(cls, place: int, text: str = "") -> Self:
        line = super().__new__(cls, place)
        line.text = text
        return line

    def __str__(self) -> str:
        return self.text


def joined_sheets(sources: Sequence[Source], options: ReadOptions) -> Sequence[Source]:
    """The sources, with one in place of any sheets that are parts of one table."""
    if len(sources) < 2:
        return sources
    tables = _tables(sources, options)
    is_asked = SHEET in map(canonical, [*options.by, *options.where, *options.columns.values()])
    column: str | None
    if is_asked:
        parts, column = _most_alike(tables), SHEET
    else:
        parts = [table for table in tables if _names_an_occasion(str(table.source.sheet))]
        parts = parts if len(parts) > 1 else _most_alike(tables)
        if len(parts) < 2 or not _lists_animals(parts[0]) or not (column := _column_for(parts)):
            return sources
    if len(parts) < 2:
        return sources
    taken = [table.source.sheet for table in parts]
    return [_stacked(parts, column), *(x for x in sources if x.sheet not in taken)]


def advice_for(sources: Sequence[Source], options: ReadOptions) -> tuple[str, ...]:
    """The options that read sheets with the same columns together; none if there are no such."""
    parts = _most_alike(_tables(sources, options))
    if len(parts) < 2 or SHEET in (*options.by, *options.columns.values()):
        return ()
    are_numbered = all(numbered(str(table.source.sheet)) for table in parts)
    if are_numbered and _lists_animals(parts[0]) and not _times(parts[0]):
        return "--columns", f"occasion={SHEET}"
    return "--by", ",".join([*options.by, SHEET])


def _tables(sources: Sequence[Source], options: ReadOptions) -> list[Table]:
    tables = (next(headed_tables(source, options), None) for source in sources if source.rows)
    return [table for table in tables if table is not None]


def _most_alike(tables: Sequence[Table]) -> list[Table]:
    """The largest set of tables with the same columns."""
    headers = [set(map(canonical, table.columns)) for table in tables]
    usual = max(headers, key=headers.count, default=None)
    return [table for table, header in zip(tables, headers, strict=True) if header == usual]


def _names_an_occasion(sheet: str) -> bool:
    stem = stem_of(sheet)
    is_short = is_named(stem, "occasion") and not is_named(stem, *_LONGER_THAN_OCCASIONS)
    return is_date(sheet) or is_short or stem in _SHORT_FOR_OCCASION


def _lists_animals(table: Table) -> bool:
    """Whether a table's rows are animals. A sheet of counts may be a whole study."""
    return bool(table.find("tag")) or not any(map(table.find, _COUNTS))


def _times(table: Table) -> list[str]:
    """The table's columns of occasions, or of their numbers across the top."""
    return [name for name in table.columns if is_named(name, "occasion") or numbered(name)]


def _column_for(parts: Sequence[Table]) -> str | None:
    """The name for a column of these sheets, if each is an occasion."""
    sheets = [str(table.source.sheet) for table in parts]
    if all(map(_names_an_occasion, sheets)):
        is_pass = stem_of(sheets[0]) in ("pass", "run")
        if not any(table.find("occasion") for table in parts):
            return None if any(map(_times, parts)) else "pass" if is_pass else "occasion"
    filled = [table for table in parts if table.lines]
    columns = [table.find("occasion") for table in filled]
    if not all(columns):
        return None
    days = [
        {text.partition(" ")[0] if ":" in text else text for text in table.values(str(column))}
        for table, column in zip(filled, columns, strict=True)
    ]
    is_timed = any(":" in text for text in filled[0].values(str(columns[0]))) if filled else False
    are_single = all(0 < len(own) <= 1 + is_timed for own in days)  # a night has two dates
    return SHEET if are_single and len(set(map(frozenset, days))) == len(days) else None


def _stacked(parts: Sequence[Table], column: str) -> Source:
    """One source with the rows of all the parts, and a ``column`` of their sheets."""
    sheets = [str(table.source.sheet) for table in parts]
    names = {canonical(name): name for table in parts for name in table.columns}
    source = Source(parts[0].source.name, sheet=",".join(sheets))
    source.rows, source.lines = [[*names.values(), column]], [1]
    for table, sheet in zip(parts, sheets, strict=True):
        for twin in table.twins:
            raise table.error(f"two columns are named {twin!r}; rename or remove one")
        own = {canonical(name): cells for name, cells in table.columns.items()}
        if lacking := [name for key, name in names.items() if key not in own]:
            source.warnings.append(
                f"The sheet {sheet!r} has no column {brief(lacking)}, which was taken as blank."
            )
        rows = [[own[key][row] if key in own else "" for key in names] for row in table.every]
        lines = table.lines
        if not rows and table.find("tag") and column != SHEET:  # a night with no catch
            rows, lines = [[""] * len(names)], [table.source.lines[-1] + 1]
        elif not rows:
            source.warnings.append(
                f"The sheet {sheet!r} has no rows; if it was an occasion, give --occasions."
            )
        for row, line in zip(rows, lines, strict=True):
            source.rows.append([*row, sheet])
            source.lines.append(SheetLine(len(source.rows), f"{line} of {sheet!r}"))
        source.remarks += [f"In {sheet!r}: {text}" for text in table.remarks.values()]
    source.remarks.insert(0, f"The sheets {brief(sheets)} were read as one table.")
    return source
