"""Finding a file's header and layout."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.layouts.base import Layout
from bayesrecap.io.layouts.checks import checks
from bayesrecap.io.layouts.histories import history_text
from bayesrecap.io.layouts.log import log
from bayesrecap.io.layouts.marks import marks
from bayesrecap.io.layouts.positions import positions
from bayesrecap.io.layouts.summaries import frequencies, passes, summary
from bayesrecap.io.layouts.wide import wide
from bayesrecap.io.mark import inp_table, is_inp
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import MISSING, canonical
from bayesrecap.io.secr import secr_table
from bayesrecap.io.sources import Source, open_source
from bayesrecap.io.table import Table, brief, is_number, table_of

Reader = Callable[[Table], Layout | None]
_READERS: list[tuple[Reader, tuple[str, ...]]] = [
    (marks, ("self-marking",)),
    (history_text, ("histories",)),
    (wide, ("histories", "removal")),
    (frequencies, ("frequencies",)),
    (summary, ("summary",)),
    (log, ("log",)),
    (passes, ("removal",)),
    (positions, ("traps",)),
]
_MOST_TITLES = 12


def recognise(source: Source, options: ReadOptions) -> tuple[Table, Layout]:
    """The first reading of the source that fits a layout."""
    for table in tables_in(source, options):
        for reader, layouts in _READERS:
            if table.options.layout in (None, *layouts) and (layout := reader(table)):
                return table, layout if options.time is None else checks(table, layout)
    header = max(source.rows[:_MOST_TITLES], key=lambda row: sum(map(bool, row)))
    if options.layout == "traps":
        raise source.error(f"the columns {brief(header, 30)} are no traps; name them trap, x and y")
    raise source.error(
        f"the columns {brief(list(filter(None, header)), 30)} fit no {options.layout or 'known'} "
        "layout; name them as in 'unmarked, red', 'y1, y2, y3', 'ch, freq', 'tag, occasion', "
        "'caught, new', 'times_caught, individuals' or 'catch, effort', or use --columns or "
        "--occasion-columns"
    )


def tables_in(source: Source, options: ReadOptions) -> Iterator[Table]:
    """The source as a table under each row that could be its header, or under none."""
    if options.layout == "inp" or (options.layout is None and is_inp(source)):
        yield inp_table(source, options)
        return
    source.split()
    if not source.rows:
        raise source.error("the file is empty; it needs a header and rows of counts")
    if options.layout is None and _is_bare(source) and (table := secr_table(source, options)):
        yield table
        return
    if options.layout != "secr":
        yield from _headed(source, options)
    if options.layout in (None, "secr", "traps", "log") and (table := secr_table(source, options)):
        yield table
    elif options.layout != "secr":
        header = max(source.rows[:_MOST_TITLES], key=lambda row: sum(map(bool, row)))
        table = table_of(source, options, header, source.rows.index(header) + 1)
        for name in _asked_for(options):
            table.named(name)  # raises the error that says which is missing


def _is_bare(source: Source) -> bool:
    """Whether rows of words start with numbers that are no names of 0/1 columns."""
    first, *body = [row for row in source.rows[:50] if not row[0].startswith("#")] or [[]]
    counts = {cell for row in body for cell in row[2:]} - {"0", "1", *MISSING}
    return (
        source.delimiter == " "
        and any(map(is_number, first[1:3]))
        and bool(counts)
        and not set(first[1:]) <= {"0", "1"}
    )


def _asked_for(options: ReadOptions) -> list[str]:
    """The columns that the options name in the main table."""
    roles = [x for role, x in options.columns.items() if role != "effort" or options.effort is None]
    return [*options.by, *roles, *options.occasion_columns]


def _headed(source: Source, options: ReadOptions) -> Iterator[Table]:
    top = source.rows[: _MOST_TITLES + 30]
    width = sorted(sum(map(bool, row)) for row in top)[len(top) // 2]
    wanted = set(map(canonical, _asked_for(options)))
    fault, tried = None, False
    for start, row in enumerate(top[:_MOST_TITLES]):
        cells = list(filter(None, row))
        if (
            (cells[0].startswith("#") and len(cells[0]) > 1)
            or cells == ["#"]
            or (cells[0] == "#" and source.delimiter == " ")
        ):
            continue
        if all(re.fullmatch(r"[01]+|[01](\.0)?", x) or x in MISSING for x in cells) and (
            len(cells) == 1 or max(map(len, cells)) < 4
        ):
            names = (
                [f"y{j + 1}" for j in range(len(row))]
                if len(cells) > 1
                else ["ch" * bool(x) for x in row]
            )
            table = table_of(
                source, replace(options, layout=options.layout or "histories"), names, start
            )
            table.remark("There is no header, so every column was taken as captures.")
            yield table
            return
        numeric = 2 * sum(map(is_number, cells)) > len(cells)
        if (
            not (tried and any(map(is_number, cells)))
            and 2 * len(cells) > width
            and wanted <= set(map(canonical, cells))
        ):
            tried = True  # from here on, a row with a number in it is data
            try:
                table = table_of(source, options, row, start + 1)
            except InputError as error:  # perhaps this row is a title
                fault = fault or error
            else:
                if start:
                    table.remark(f"The header is on row {source.lines[start]}.")
                if table.lines or not start:
                    yield table
        if numeric:  # the data have begun
            break
    if fault and not (source.text and secr_table(source, options)):
        raise fault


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
