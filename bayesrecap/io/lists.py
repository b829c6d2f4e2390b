"""Tables of overlapping lists: a yes-or-no column for each list, and perhaps a column of counts.

A list may have any name, so the columns are told apart by what they hold. The names of trap data,
such as "year" or "N", have no meaning here.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayesrecap.data.captures import Histories
from bayesrecap.data.lists import Overlaps, checked_names, overlaps_of
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.account import account_of, set_aside, warnings_of
from bayesrecap.io.cells import MISSING, NO, YES, brief, counted, is_whole, label_key
from bayesrecap.io.finding import first_table, several_sheets, tables_in
from bayesrecap.io.groups import groups_of
from bayesrecap.io.headers import UNNAMED
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import Reading, read_file
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.selection import rows_by, selected, tidy_labels
from bayesrecap.io.sources import Source, open_sources
from bayesrecap.io.table import Rows, Table

_CODES = YES | NO
_MOSTLY = 0.6  # the share of yes and no above which a column is a list, and the rest are faults
_FEWEST_PATTERNS = 7  # so many rows of single cases would seldom all differ
_COUNTS = frozenset("count counts freq frequency n number cases people persons total".split())
_TRAITS = ("sex", "gender", "male", "female", "adult", "juvenile")


def read_lists(given: Any, options: ReadOptions) -> Reading:
    """`read_file` for lists, whose columns may be named in ``options.occasion_columns``."""
    sources = open_sources(given, options)
    tables = [table for source in sources if (table := _table_in(source, options))]
    if len(tables) > 1:
        raise several_sheets([table.source for table in tables])
    if not tables:
        return _as_histories(sources, options)
    table = selected(tables[0])
    for name in options.by:
        tidy_labels(table, table.named(name))
    count, names = _columns(table)
    layout = _layout(table, names, count)
    groups = [(label, layout.build(rows, label)) for label, rows in groups_of(table, layout)]

    _warn_of_columns(table, names, count)

    size = f"{counted(len(table.lines), 'row')}, "
    size += counted(sum(data.animals for _, data in groups), "case")
    size += f" in {len(groups):,} groups" if len(groups) > 1 else ""
    opening = f"Read {table.source.name} as overlapping lists: {size}. Lists: {', '.join(names)}."
    account = account_of(table, opening)
    return Reading(table.source.name, groups, account, set_aside(table), warnings_of(table), {}, [])


def _table_in(source: Source, options: ReadOptions) -> Table | None:
    named = (*options.occasion_columns, *options.columns.values(), *options.by, *options.where)
    for table in tables_in(source, options):
        has_lists = options.occasion_columns or len(_coded(table)) > 1
        if has_lists and all(map(table.has, named)) and not _has_patterns(table):
            return table
    return None


def _has_patterns(table: Table) -> bool:
    """Whether one column holds whole patterns, such as 0110."""
    return not table.options.occasion_columns and any(
        len(text) > 1 and set(text) <= {"0", "1"}
        for name in table.candidates("history")
        for text in table.values(name)
    )


def _as_histories(sources: Sequence[Source], options: ReadOptions) -> Reading:
    """Patterns in one column, as in a MARK file, are read as capture histories are."""
    table = first_table(sources[0], options)
    for name in (*options.occasion_columns, *options.columns.values(), *options.by, *options.where):
        table.named(name)  # raises the error that says which is missing
    if not table.lines:
        raise table.error("there is a header but no rows; add the cases")
    if any(set(text) <= set("'01") for x in table.free for text in table.values(x) if text[1:]):
        with suppress(*() if _has_patterns(table) else (InputError,)):
            reading = read_file(sources, options)
            if all(isinstance(data, Histories) for _, data in reading.groups):
                with table.blaming():
                    groups = [(label, overlaps_of(data)) for label, data in reading.groups]
                return replace(reading, groups=groups)
    raise table.error(
        f"fewer than two of the columns {brief(list(table.columns), 30)} look like lists; give "
        "each list a column of 1 and 0, or yes and no"
    )


def _coded(table: Table) -> list[str]:
    """The columns that hold mostly yes and no, and do not label the rows."""
    selecting = set(map(canonical, table.options.where))
    found = []
    for name in table.free:
        written = Counter(label_key(text) for text in table.columns[name] if text not in MISSING)
        coded = sum(times for text, times in written.items() if text in _CODES)
        may_be_id = name.startswith(UNNAMED) or is_named(name, "tag")
        is_id = may_be_id and len(written) == len(table.lines) > 2
        if coded > _MOSTLY * written.total() and not is_id and canonical(name) not in selecting:
            found.append(name)
    return found


def _columns(table: Table) -> tuple[str | None, list[str]]:
    """The column of counts, if there is one, and those of the lists."""
    if names := [table.named(name) for name in table.options.occasion_columns]:
        return _count_column(table, names), names
    sums = _row_sums(table)
    names = [name for name in _coded(table) if name not in sums]
    count = _count_column(table, names)
    for name in names:
        if canonical(name) in _TRAITS:
            table.warn(f"Column {name!r} was not taken as a list; if it is one, see --lists.")
    return count, [name for name in names if name != count and canonical(name) not in _TRAITS]


def _count_column(table: Table, lists: Sequence[str]) -> str | None:
    if table.is_told("count"):
        return table.require("count")
    sums = _row_sums(table)
    others = [name for name in table.free if name not in sums]
    named = [name for name in others if not _COUNTS.isdisjoint(words_in(name))]
    counts = [name for name in named if _holds_counts(table, name, lists)]
    if len(counts) > 1:
        raise table.error(
            f"any of {brief(counts)} may count the cases in each row; name one with --columns "
            "count=NAME"
        )
    if not counts and _rows_differ(table, lists):  # as in a table of patterns, which needs counts
        for name in others:
            is_label = is_named(name, "tag", "year") or _numbers_rows(table, name)
            if name not in lists and not is_label and _are_whole(table, name):
                raise table.may_be_counts(name)
    return next(iter(counts), None)


def _row_sums(table: Table) -> list[str]:
    """The columns that give the number of lists that each row is on."""
    coded, sums = [*map(table.named, table.options.occasion_columns)] or _coded(table), []
    for name in table.free:
        if len(table.lines) > 3 and "2" in table.values(name) and _are_whole(table, name):
            rows = zip(*(table.columns[x] for x in coded if x != name), strict=True)
            totals = [str(sum(label_key(text) in YES for text in row)) for row in rows]
            if list(table.columns[name]) == totals:
                table.remark(f"Column {name!r} counts each row's lists, not its cases.")
                sums.append(name)
    return sums


def _holds_counts(table: Table, name: str, lists: Sequence[str]) -> bool:
    """Whether a column that is named like a count is one, and not a list or an id."""
    values, others = table.values(name), [other for other in lists if other != name]
    if name in lists:
        if values <= {"1", "1.0"}:
            return canonical(name) in _COUNTS
        if {label_key(text) for text in values} <= _CODES:
            return False
        if not _rows_differ(table, others) and not values.isdisjoint(NO):
            raise table.error(
                f"column {name!r} holds mostly 0 and 1; if it is a list, correct its other "
                f"values, and if it counts the cases in each row, say --columns count={name}"
            )
        return True
    if canonical(name) not in _COUNTS and (is_named(name, "tag") or not table.holds_numbers(name)):
        return False
    if _numbers_rows(table, name) and not _rows_differ(table, others):
        return False
    may_be_id = len(values) == len(table.lines) and canonical(name) in ("n", "number")
    if _rows_differ(table, others) or (canonical(name) in _COUNTS and not may_be_id):
        return True
    raise table.may_be_counts(name)


def _are_whole(table: Table, name: str) -> bool:
    return bool(table.values(name)) and all(map(is_whole, table.values(name)))


def _numbers_rows(table: Table, name: str) -> bool:
    """Whether a column counts up the rows, from any start."""
    cells = table.columns[name]
    if len(cells) < 3 or not all(map(str.isdecimal, cells)):
        return False
    return all(int(text) == int(cells[0]) + row for row, text in enumerate(cells))


def _rows_differ(table: Table, lists: Sequence[str]) -> bool:
    """Whether no two rows of a group have the same pattern."""
    keys = [*lists, *map(table.named, table.options.by)]
    return len(rows_by(table, keys)) == len(table.lines)


def _is_on(table: Table, name: str) -> list[bool]:
    """A blank means "no" only in a column that has no other way to say it."""
    has_no = any(label_key(text) in NO for text in table.values(name))

    def convert(text: str) -> bool:
        if text in ("", "-", ".") and not has_no:
            table.remark("In a list with no 0 or 'no', a blank was taken as not on it.")
        elif label_key(text) not in _CODES:
            raise InputError(
                f"list {name!r} is {show(text) if text else 'blank'}; write 1 for on the list and "
                "0 for not on it, or if this is no list, name those that are with --lists"
            )
        return label_key(text) in YES

    is_on = table.parse(name, table.every, convert)
    if len(set(is_on)) == 1:
        table.warn(
            f"{'Every' if is_on[0] else 'No'} row is on list {name!r}; check that it is one."
        )
    return is_on


def _layout(table: Table, names: list[str], count: str | None) -> Layout:
    with table.blaming():
        checked_names(names)
    if not table.lines:
        raise table.error("there is a header but no rows; add the cases")
    patterns = list(zip(*(_is_on(table, name) for name in names), strict=True))
    tag = next((name for name in table.candidates("tag") if name not in (*names, count)), None)

    def build(rows: Rows, label: Label) -> Overlaps:
        unlisted = [row for row in rows if not any(patterns[row])]
        if count:  # a full table has a place for the unknown cell, and nothing in it
            unlisted = [row for row in unlisted if table.columns[count][row] not in {"0", *MISSING}]
        table.skip("on no list", unlisted)
        kept = [row for row in rows if any(patterns[row])]
        counts = table.counts(table.take(count, "count"), kept) if count else [1] * len(kept)
        if tag and not count:
            _warn_of_repeats(table, tag, kept)
        cases: Counter[tuple[bool, ...]] = Counter()
        for row, number in zip(kept, counts, strict=True):
            cases[patterns[row]] += number
        with table.blaming():
            return Overlaps(cases, names)

    return Layout("overlapping lists", "animal", build)


def _warn_of_columns(table: Table, lists: Sequence[str], count: str | None) -> None:
    """Of a list that may have been passed over, and of counts that may be missing."""
    for name in () if table.options.occasion_columns else table.spare:
        keys = set(map(label_key, table.values(name)))
        if len(keys) == 2 and keys & _CODES and canonical(name) not in _TRAITS:
            table.warn(f"Column {name!r} was not used; if it is a list, write it in 1 and 0.")
    if count is None and len(table.lines) >= _FEWEST_PATTERNS and _rows_differ(table, lists):
        table.warn("No pattern is repeated, and each row was taken as one case; add any counts.")


def _warn_of_repeats(table: Table, tag: str, rows: Rows) -> None:
    written = Counter(text for row in rows if (text := table.columns[tag][row]) not in MISSING)
    for text, times in written.most_common(1):
        if times > 1:
            table.warn(
                f"In column {tag!r}, {show(text)} is on several rows, and each row was taken as a "
                "case; if they are one case, merge them.",
                "repeats",
            )
