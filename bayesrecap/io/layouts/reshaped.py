"""Logs that are kept in other shapes, turned into a row for each capture with one tag."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from bayesrecap.io.cells import MISSING, NO, YES, brief, is_number, label_key
from bayesrecap.io.layouts.base import keys_of, occasion_column
from bayesrecap.io.layouts.fates import fate_column
from bayesrecap.io.layouts.wide import (
    in_order,
    is_occasion_stem,
    is_pass_stem,
    occasions_across,
    series_in,
)
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import is_named, words_in
from bayesrecap.io.table import Table

_FIRST = {"new", "applied", "given", "tagged", "marked"}
_AGAIN = {"recap", "recaps", "recapture", "recaptured", "recaptures", "old", "existing", "retrap"}
_TAG_WORDS = {"tag", "ring", "band", "pit", "id"}
_MOSTLY = 0.8
_LEAST_LISTED = 4  # rows; with fewer, numbers that recur may well be counts


def as_log(table: Table) -> Table:
    """The table as a plain log if it is one in another shape, and otherwise as it is."""
    if table.options.layout not in (None, "log") or not table.lines:
        return table
    if pair := _new_and_recaptured(table):
        return _with_one_tag(table, *pair)
    if names := _lists_of_tags(table):
        return _stacked(table, names, "tag")
    if table.options.traps is not None and not occasion_column(table):
        names = occasions_across(table)
        if names and not all(keys_of(table, name) <= YES | NO for name in names):
            return _stacked(table, names, "trap")
    return table


def _new_and_recaptured(table: Table) -> tuple[str, str] | None:
    """A column for the tags put on, and another for those read on recaptured animals."""
    told = table.options.columns.get("tag")
    names = [*table.free, *([table.named(told)] if told else [])]
    names = [x for x in names if is_named(x, "tag") or (_FIRST | _AGAIN) & set(words_in(x))]
    for new, again in permutations(names, 2):
        is_named_so = _AGAIN & set(words_in(again)) and not _AGAIN & set(words_in(new))
        if not is_named_so or (told and table.named(told) not in (new, again)):
            continue
        given, read = table.values(new), table.values(again)
        if keys_of(table, again) <= YES | NO or keys_of(table, new) <= YES | NO:
            continue
        rows = zip(table.columns[new], table.columns[again], strict=True)
        filled = [(first in given) + (second in read) for first, second in rows]
        are_tags = _TAG_WORDS & set(words_in(again)) or len(read & given) >= _MOSTLY * len(read)
        if are_tags and filled.count(1) > filled.count(2):
            return new, again
    return None


def _with_one_tag(table: Table, new: str, again: str) -> Table:
    """An animal with a tag in both columns was given another, and is known by either."""
    given, read = table.parse(new, table.every, str), table.parse(again, table.every, str)
    pairs = list(zip(given, read, strict=True))
    earlier = {a: b for a, b in pairs if MISSING.isdisjoint((a, b)) and _is_code(a, b)}

    first = _first_tags(earlier)
    tags = [first.get(tag, tag) for tag in (b if _holds_the_tag(a, b) else a for a, b in pairs)]
    table.columns[new] = tags
    table.options = replace(table.options, columns={**table.options.columns, "tag": new})
    table.remark(f"Each tag is from column {new!r} or {again!r}.")
    if earlier:
        table.remark("A row with a tag in both was taken as an animal that was tagged again.")
    if unknown := sorted(table.values(again) - set(given)):
        table.warn(
            f"In column {again!r}, {brief(list(map(repr, unknown)), 6)} is never in column "
            f"{new!r}, so its first capture here was taken as a new animal; check the tag."
        )
    return table


def _first_tags(earlier: dict[str, str]) -> dict[str, str]:
    """For each tag that replaced another, the first of its line. Tags in a circle get one."""
    first: dict[str, str] = {}
    for tag in earlier:
        line = set()
        while tag in earlier and tag not in first and tag not in line:
            line.add(tag)
            tag = earlier[tag]
        first |= dict.fromkeys(line, first.get(tag, tag))
    return first


def _is_code(first: str, second: str) -> bool:
    """Whether two cells are different tags, and neither a word such as "lost"."""
    return first != second and all(any(x in "123456789" for x in text) for text in (first, second))


def _holds_the_tag(new: str, again: str) -> bool:
    return again not in MISSING and (new in MISSING or new == again or _is_code(new, again))


def _lists_of_tags(table: Table) -> list[str]:
    """Columns of occasions that each list the animals caught then."""
    for stem, names in series_in(table).items():
        if (table.options.layout == "log" or _is_of_nights(stem)) and _lists_tags(table, names):
            are_numbers = all(is_number(text) for name in names for text in table.values(name))
            if are_numbers and table.options.layout is None:
                raise table.error(
                    f"the columns {brief(names)} seem to list the tags caught on each occasion; if "
                    "so, say --layout log, and if they are counts, --layout removal",
                    advice=("--layout", "log"),
                )
            return list(in_order(table, names))
    return []


def _is_of_nights(stem: str) -> bool:
    return is_occasion_stem(stem) and not is_pass_stem(stem)


def _lists_tags(table: Table, names: Sequence[str]) -> bool:
    """Whether the cells differ within each column but recur across them, with no gap in any."""
    if any(table.values(x) and not table.is_serial(x) for x in table.columns if x not in names):
        return False
    lists = [[text for text in table.columns[name] if text not in MISSING] for name in names]
    cells, distinct = sum(map(len, lists)), set().union(*lists)
    if set(map(label_key, distinct)) <= YES | NO or are_dates(distinct):
        return False
    if table.options.layout == "log":
        return True
    has_no_gaps = all(
        list(table.columns[name][: len(own)]) == own for name, own in zip(names, lists, strict=True)
    )
    are_once = sum(len(set(own)) for own in lists) >= _MOSTLY * cells
    are_unlike_counts = not all(map(is_number, distinct)) or (
        len(table.lines) >= _LEAST_LISTED and not _each_row_falls(lists)
    )
    recur = len(distinct) < cells
    return has_no_gaps and are_once and recur and are_unlike_counts and "0" not in distinct


def _each_row_falls(lists: Sequence[Sequence[str]]) -> bool:
    return all(float(a) >= float(b) for a, b in zip(lists[0], lists[-1], strict=False))


def _stacked(table: Table, names: Sequence[str], role: str) -> Table:
    """A row for each cell of these occasions, whose text goes into a column of this role."""
    cells = {name: table.parse(name, table.every, str) for name in names}
    captures = [
        (row, name)
        for name in names
        for row in table.every
        if cells[name][row] not in MISSING and label_key(cells[name][row]) not in NO
    ]
    log = table.only([row for row, _ in captures])
    others = [] if role == "tag" else [name for name in table.columns if name not in names]
    log.columns = {name: log.columns[name] for name in others}
    if fate := fate_column(log):  # it is that of the last capture
        last = dict(captures)
        log.columns[fate] = [
            table.columns[fate][row] if last[row] == name else "" for row, name in captures
        ]
    if role == "trap" and not log.find("tag"):
        log.columns["tag"] = [f"row {line}" for line in log.lines]
    number = {name: str(j) for j, name in enumerate(names, start=1)}
    log.columns["occasion"] = [number[name] for _, name in captures]
    log.columns[role] = [cells[name][row] for row, name in captures]
    occasions = table.options.occasions or len(names)
    log.options = replace(table.options, layout="log", occasion_columns=(), occasions=occasions)
    log.remark(f"The columns {brief(names)} are the occasions, and hold each capture's {role}.")
    return log
