"""Self-marking catches: a column for each combination of marks, or a row for each."""

import re
from collections import Counter
from collections.abc import Iterable

from bayesrecap.data.catch import colours_in, combinations
from bayesrecap.data.marks import MAX_COLOURS, UNMARKED
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, NO, YES, brief, label_key
from bayesrecap.io.layouts.base import Label, Layout, keys_of, occasion_column, refuse_total
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table

_COLOURS = (
    "black blue brown cyan gold green grey gray magenta orange pink purple red violet white "
    "yellow marked"
)
_NONE = (UNMARKED, "none", "nomark", "clean", "undyed")
_NAME = "self-marking catch"


def as_combination(text: str) -> str:
    """A combination in the spelling that schemes use."""
    if canonical(text) in _NONE:
        return UNMARKED
    return "+".join(part.strip() for part in re.split(r"[+&]", text.casefold()))


def marks(table: Table) -> Layout | None:
    known = {*_COLOURS.split(), *(colour.casefold() for colour in table.options.colours)}
    labels = {name: as_combination(name) for name in table.free}
    if UNMARKED in labels.values():
        return _wide(table, labels, known)
    if column := table.find("marks"):
        seen = {as_combination(text) for text in set(table.columns[column])}
        if table.is_told("marks") or any(colours_in(x) <= known for x in seen) or not seen:
            return _long(table, column)
    dyes = [name for name, label in labels.items() if label in known]
    if (
        dyes
        and (table.lines or table.options.colours or not table.find("recaptured"))
        and all(keys_of(table, name) <= YES | NO for name in dyes)
        and (table.options.colours or not occasion_column(table))
    ):
        return _flags(table, dyes)
    if dyes and table.options.colours:
        raise table.error(
            f"there is no column {UNMARKED!r} among {brief(table.free)}; add the unmarked animals"
        )
    return None


def _wide(table: Table, labels: dict[str, str], known: set[str]) -> Layout | None:
    known = known | {x for label in labels.values() if "+" in label for x in colours_in(label)}
    used = [name for name, label in labels.items() if colours_in(label) <= known]
    if len(used) == 1 and not table.options.colours:  # a lone colour with an unusual name
        if table.find("recaptured") or (table.find("caught") and occasion_column(table)):
            return None
        others = [
            name
            for name in labels
            if name not in used and not is_named(name, "caught", "occasion", "year", "site")
        ]
        used += [x for x in others if all(text.isdigit() for text in table.columns[x])][-1:]
    is_by_occasion = table.find("caught") or table.find("recaptured")
    if "marked" in labels.values() and is_by_occasion and not table.options.colours:
        return None  # a Schnabel table
    twice = [key for key, n in Counter(colours_in(labels[name]) for name in used).items() if n > 1]
    if twice:
        same = [repr(name) for name in used if colours_in(labels[name]) == twice[0]]
        raise table.error(
            f"the columns {' and '.join(same)} are the same combination; add them together"
        )
    every = table.every
    blanks = table.options.time is not None  # for a dye that was not yet out: see `check_colours`
    counts = {labels[name]: table.counts(name, every, blanks=blanks) for name in used}
    refuse_total(table, list(counts.values()))

    def build(rows: Rows, _: Label) -> dict[str, int]:
        return {label: sum(column[row] or 0 for row in rows) for label, column in counts.items()}

    return Layout(_NAME, "survey", build, data_columns=used)


def _long(table: Table, column: str) -> Layout:
    def convert(text: str) -> str:
        if text in MISSING:
            raise InputError(
                f"column {show(column)} is {show(text)}; write the colours, or {UNMARKED!r}"
            )
        return as_combination(text)

    return _tally(table, table.parse(column, table.every, convert), ())


def _flags(table: Table, dyes: list[str]) -> Layout:
    colours, every = [as_combination(name) for name in dyes], table.every
    flags = zip(*(table.parse(name, every, _is_dyed) for name in dyes), strict=True)
    labels = [
        "+".join(c for c, has in zip(colours, row, strict=True) if has) or UNMARKED for row in flags
    ]
    return _tally(table, labels, colours)


def _is_dyed(text: str) -> bool:
    return label_key(text) in YES


def _tally(table: Table, labels: list[str], colours: Iterable[str]) -> Layout:
    """Each row is one animal or a counted combination; one not listed was not caught."""
    seen = [
        part for label in dict.fromkeys(labels) if label != UNMARKED for part in label.split("+")
    ]
    stated = [colour.casefold() for colour in table.options.colours]
    for odd in (colour for colour in seen if stated and colour not in stated):
        row = next(row for row, label in enumerate(labels) if odd in label.split("+"))
        raise table.error(
            f"{odd!r} is not one of the marks, {', '.join(stated)}; correct it or the marks", row
        )
    colours = list(dict.fromkeys([*stated, *colours, *seen]))
    if len(colours) > MAX_COLOURS:
        raise table.error(
            f"there are more than {MAX_COLOURS} colours: {brief(colours)}; check their spelling"
        )
    cells = {colours_in(cell): cell for cell in combinations(colours)}
    cell_of = {label: cells[colours_in(label)] for label in set(labels)}
    count = table.find("count") or table.find("caught")
    if not count and len(set(labels)) == len(labels):
        for name in table.spare_counts():
            raise table.may_be_counts(name)
    counts = table.counts(count, range(len(labels))) if count else [1] * len(labels)

    def build(rows: Rows, _: Label) -> dict[str, int]:
        catch = dict.fromkeys(cells.values(), 0)
        for row in rows:
            catch[cell_of[labels[row]]] += counts[row]
        return catch

    def studies() -> list[str]:
        return studies_of_animals(table, table.every, animals_per_row=max(counts, default=1))

    name = f"{_NAME}, a row for each {'combination' if count else 'animal'}"
    return Layout(name, "count", build, studies=studies)
