"""The ways to take a source as a table, and finding the one that has what a reader needs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import brief
from bayesrecap.io.headers import headed_tables, unnamed_table, without_header
from bayesrecap.io.mark import inp_table, is_inp
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.secr import is_secr, secr_table
from bayesrecap.io.selection import describes_animals, selected
from bayesrecap.io.sources import Source, named_sheets, open_sources
from bayesrecap.io.table import Table

_ROLES_OF = {"effort": ("effort", "occasion"), "traps": ("trap", "x", "y", "usage", "start", "end")}


def tables_in(source: Source, options: ReadOptions) -> Iterator[Table]:
    """The source as a table under each row that could be its header, or under none."""
    asked = options.layout
    if asked == "inp" or (asked is None and is_inp(source)):
        yield inp_table(source, options)
        return
    source.split()
    if not source.rows:
        raise source.error("the file is empty; it needs a header and rows of counts")
    may_be_secr = asked in (None, "secr", "traps", "log")
    if asked == "secr" or (may_be_secr and is_secr(source, options)):
        yield from filter(None, [secr_table(source, options)])
        return
    if asked in (None, "histories") and (table := without_header(source, options)):
        yield table
        return
    try:
        yield from filter(None, [unnamed_table(source, options)] if options.columns else [])
        yield from headed_tables(source, options)
    except InputError:
        if not (may_be_secr and secr_table(source, options)):
            raise
    yield from filter(None, [secr_table(source, options)] if may_be_secr else [])


def companion(given: Any, main: Table, what: str, fits: Callable[[Table], bool]) -> Table:
    """The table of "effort" or of "traps" that goes with some captures.

    The options for the captures apply to it too, wherever it has the columns that they name.
    """
    options = replace(main.options, layout="traps" if what == "traps" else None, occasions=None)
    if what == "traps":  # they were set for every kind of animal
        where = {name: x for name, x in options.where.items() if not describes_animals(name)}
        options = replace(options, where=where)
    if id(given) not in options.opened:
        options.opened[id(given)] = open_sources(given, options, is_main=False)
    sources = options.opened[id(given)]
    own_sheet = (main.source.name, main.source.sheet)
    sources = [x for x in sources if (x.name, x.sheet) != own_sheet] or sources
    fitting = _fitting(sources, options, fits)
    if len(fitting) > 1 or (not fitting and len(sources) > 1):
        sheets = [str(table.source.sheet) for table in fitting] or [str(x.sheet) for x in sources]
        raise InputError(
            f"{sources[0].name}: it is not clear which of the sheets {brief(sheets)} has the "
            f"{what}; name it too, as in --sheet captures,{what}"
        ).advising("--sheet", ",".join(filter(None, [main.source.sheet, sheets[0]])))
    table = fitting[0] if fitting else first_table(sources[0], options)
    for role in _ROLES_OF[what]:
        if role in options.columns and not main.has(options.columns[role]):
            table.named(options.columns[role])
    if table.source.sheet is not None:
        main.remark(f"The {what} are on the sheet {table.source.sheet!r}.")
    for warning in table.source.warnings:
        main.warn(f"In {table.source.name}: {warning}")
    return selected(table, is_main=False)


def _fitting(
    sources: Sequence[Source], options: ReadOptions, fits: Callable[[Table], bool]
) -> list[Table]:
    """The first table in each source that fits; only those on sheets that were named, if any is."""
    tables: list[Table] = []
    for source in sources:
        suited = (table for table in tables_in(source, options) if table.lines and fits(table))
        tables += islice(suited, 1)
    chosen = named_sheets([str(table.source.sheet) for table in tables], options.sheet)
    return [table for table in tables if table.source.sheet in chosen] or tables


def first_table(source: Source, options: ReadOptions) -> Table:
    """The likeliest table, for a message that says what was seen."""
    table = unnamed_table(source, options) if source.rows else None
    tables = [table] if table else list(tables_in(source, options))
    if not tables:
        raise source.error("there is no table here; it needs a header and rows of counts")
    return max(tables, key=lambda table: sum(map(bool, map(table.values, table.columns))))


def table_with(
    given: Any,
    options: ReadOptions,
    roles: Sequence[str],
    names: Sequence[str] = (),
    *,
    is_main: bool = True,
) -> Table:
    """The table that has all of these names or, if there are none, a column in one of the roles."""

    def fits(table: Table) -> bool:
        if names:
            return all(map(table.has, names))
        told = (options.columns[role] for role in roles if role in options.columns)
        return all(map(table.has, told)) and any(map(table.find, roles))

    sources = open_sources(given, options, is_main=is_main)
    fitting = _fitting(sources, options, fits)
    if len(fitting) > 1:
        raise several_sheets([table.source for table in fitting])
    if fitting:
        return selected(fitting[0])
    table = first_table(sources[0], options)
    wanted = " and ".join(map(repr, names)) or " or ".join(map(repr, roles))
    numeric = [name for name in table.columns if table.holds_numbers(name)]
    guess = next((name for name in numeric if name not in _known(table)), None)
    raise table.error(
        f"there are no rows under a column {wanted}, among {brief(list(table.columns), 30)}; add "
        "one, or name it with --columns",
        advice=("--columns", f"{roles[0]}={guess}") if guess and not names else (),
    )


def _known(table: Table) -> set[str]:
    roles = ("year", "site", "nights", "duration", "sprung", "other", "level", "occasion")
    return {
        name
        for role in roles
        if role not in table.options.columns
        for name in table.candidates(role)
    }


def several_sheets(sources: Sequence[Source]) -> InputError:
    sheets = [str(source.sheet) for source in sources]
    return InputError(
        f"{sources[0].name}: the sheets are {brief(list(map(repr, sheets)), 30)}; choose one with "
        "--sheet"
    ).advising("--sheet", sheets[0])
