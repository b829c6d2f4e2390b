"""Tables for a catch index: which columns hold the catches, and which rows make one survey."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MISSING, NO_CATCH, brief, is_whole, label_key
from bayesrecap.io.dates import date_column, days_of, runs_of_days
from bayesrecap.io.finding import table_with, tables_in
from bayesrecap.io.groups import row_labels
from bayesrecap.io.layouts.base import Label
from bayesrecap.io.layouts.wide import is_occasion_stem, series_in
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import ROLES, canonical, is_named, words_in
from bayesrecap.io.selection import rows_by, selected, tidy_labels
from bayesrecap.io.sources import Source, open_sources
from bayesrecap.io.splitting import PAUSES
from bayesrecap.io.table import Rows, Table

_LABELS = ("site", "year", "session", "month", "species")
_AMOUNTS = ("nights", "duration", "sprung", "other")
_NIGHTS = frozenset(("night", "day", "check", "occasion"))
_CONDITIONS = ("temp", "rain", "moon", "wind", "cloud", "elev", "alt", "line", "total", "empty")


def survey_table(given: Any, options: ReadOptions, species: Sequence[str]) -> Table:
    """The table of catches. It has a column for each of these species, if any are named."""
    roles = {"nights" if role == "effort" else role: x for role, x in options.columns.items()}
    options = replace(options, columns=roles)
    sources = open_sources(given, options)
    try:
        return table_with(sources, options, ["catch", "index"], species)
    except InputError as error:
        if not species:
            tables = list(tables_in(sources[0], options))
            for table in tables if len(sources) == 1 else ():
                if nights := _nights_across(table):
                    return _with_nights_summed(selected(table), nights)
            raise _with_species_advice(error, tables) from None
        if not _lists_species(sources, options):
            raise
    return _species_across(table_with(sources, options, ["catch", "count"]), species)


def _nights_across(table: Table) -> list[str]:
    """The columns that each hold one night's catch, such as "Night 1" and "Night 2"."""
    for stem, names in series_in(table).items():
        if is_occasion_stem(stem) and table.lines and table.find("nights"):
            return names
    return []


def _with_nights_summed(table: Table, nights: Sequence[str]) -> Table:
    by_night = [table.counts(name, table.every, blanks=True) for name in nights]
    trapped = [[x for x in row if x is not None] for row in zip(*by_night, strict=True)]
    table.columns["catch"] = [str(sum(counts)) if counts else "" for counts in trapped]
    if not table.find("duration"):
        table.columns["nights"] = [str(len(counts)) for counts in trapped]
    table.remark(f"The catch is the sum of {brief(nights)}, where a blank is a night not trapped.")
    return table


def _lists_species(sources: Sequence[Source], options: ReadOptions) -> bool:
    return any(_species_column(x) for source in sources for x in tables_in(source, options))


def _species_column(table: Table) -> str | None:
    """The column of species' names, even if --by has it."""
    by = [table.named(name) for name in table.options.by if table.has(name)]
    named = [*table.candidates("species"), *(name for name in by if is_named(name, "species"))]
    return next((name for name in named if not is_named(name, "other")), None)


def _with_species_advice(error: InputError, tables: Sequence[Table]) -> InputError:
    """The error for a table with no catch, which may have a column or a row for each species."""
    for table in tables:
        if not table.lines or not table.find("nights") or table.is_told("catch"):
            continue
        if _species_column(table) and table.find("count"):
            return species_in_rows(table) or error
        if len(names := _may_be_catches(table)) > 1:
            return table.error(
                f"none of the columns {brief(list(table.columns), 30)} is named catch; if "
                f"{brief(names)} are the catches of each species, name them with --species",
                advice=("--species", ",".join(names)),
            )
    return error


def _may_be_catches(table: Table) -> list[str]:
    """The columns of whole numbers that have no other known meaning."""
    roles = [role for role in ROLES if role not in ("catch", "caught", "tag")]
    return [
        name
        for name in table.spare
        if table.values(name)
        and all(map(is_whole, table.values(name)))
        and not is_named(name, *roles)
        and not any(word.startswith(_CONDITIONS) for word in words_in(name))
        and not table.is_serial(name)
    ]


def species_in_rows(table: Table) -> InputError | None:
    """The error for a table whose rows are of several species, which were not named."""
    column = _species_column(table)
    whole = table.unselected
    if column is None or (table.find("index") and not table.find("catch")):
        return None
    cells = [*table.columns[column], *(whole.columns[column] if whole else ())]
    names = {label_key(x): x for x in dict.fromkeys(cells) if _is_a_species(x)}
    if len(names) + any(is_named(text, "sprung") for text in set(cells)) < 2:
        return None
    if canonical(column) in map(canonical, table.options.by):
        table.warn(
            "Each species was fitted as if no other filled a trap; to allow for that, name them "
            "with --species in place of --by."
        )
        return None
    if whole is not None and whole.lines:
        table.warn(
            "The other species were left out, though they filled traps too; to allow for them, "
            "name the species with --species in place of --where."
        )
        return None
    return table.error(
        "species compete for traps, so those of one survey are fitted together; name them with "
        "--species",
        advice=("--species", ",".join(names.values())),
    )


def _is_a_species(text: str) -> bool:
    is_nothing = text in MISSING or label_key(text) in NO_CATCH
    return not is_nothing and not is_named(text, "sprung")


def species_in_columns(table: Table) -> InputError | None:
    """The error for a table with several columns of catches, such as "Voles caught"."""
    names = [x for x in table.free if is_named(x, "catch", "caught") and table.holds_numbers(x)]
    names = [x for x in names if not is_named(x, *_AMOUNTS) and "total" not in words_in(x)]
    if len(names) < 2 or table.is_told("catch"):
        return None
    return table.error(
        f"the catch may be in {' or '.join(names)}; name each species with --species, or one "
        "column with --columns catch=NAME",
        advice=("--species", ",".join(names)),
    )


def _species_across(table: Table, species: Sequence[str]) -> Table:
    """A row for each survey, from one for each species in it. Those not named become "other"."""
    used = dict(table.used)
    column = _species_column(table) or table.require("species")
    catch = table.find("catch") or table.require("count")
    tidy_labels(table, column)
    keys = table.parse(column, table.every, label_key)
    wanted = {label_key(name): name for name in species}
    for key in wanted.keys() - set(keys):
        known = brief(sorted(table.values(column)))
        raise table.error(f"no row has {column} {wanted[key]!r}; its values are {known}")
    counts = table.counts(catch, table.every, blanks=True)
    surveys = _rows_of_surveys(table, column, catch)
    wide = table.only([rows[0] for rows in surveys])
    wide.used = used
    for name in [x for x in table.columns if x not in (column, catch)]:
        written = [{table.columns[name][row] for row in rows} - MISSING for rows in surveys]
        differing = [rows for rows, own in zip(surveys, written, strict=True) if len(own) > 1]
        if differing and is_named(name, *_AMOUNTS):
            raise table.error(
                f"column {name!r} differs between the species of this survey; give the whole "
                "survey's number on each row, or a column that tells the surveys apart",
                differing[0][0],
            )
        wide.columns[name] = [min(own, default="") for own in written]
        if differing:
            del wide.columns[name]
    del wide.columns[column], wide.columns[catch]
    members = {name: {key} for key, name in wanted.items()}
    for key in sorted(set(keys) - wanted.keys() - NO_CATCH):
        kind = "rows of sprung" if is_named(key, "sprung") else "other species"
        members.setdefault(kind, set()).add(key)
    for name, own in members.items():
        totals = (sum(counts[row] or 0 for row in rows if keys[row] in own) for rows in surveys)
        wide.columns[name] = list(map(str, totals))
    wide.remark("The species of each survey were taken to share its traps; one not listed is 0.")
    return wide


def _rows_of_surveys(table: Table, species: str, catch: str) -> list[list[int]]:
    """The rows that share their labels, with as many more columns as keep each species once."""
    names = [name for name in table.columns if name not in (species, catch)]
    keys = [x for x in names if is_named(x, *_LABELS, "occasion") and not is_named(x, *_AMOUNTS)]
    keys = [x for x in keys if not is_named(x, "species")]
    for key in keys:
        tidy_labels(table, key)
    others = [name for name in names if not is_named(name, "trait")]
    keys = _telling_apart(
        table, species, keys, sorted(others, key=lambda x: is_named(x, *_AMOUNTS))
    )
    for rows in rows_by(table, [*keys, species]).values():
        if len(rows) > 1:
            raise table.error(
                "this species is listed twice in one survey; add its catches together, or add a "
                "column that tells the surveys apart",
                rows[1],
            )
    return list(rows_by(table, keys).values())


def _telling_apart(table: Table, column: str, keys: list[str], others: Sequence[str]) -> list[str]:
    """The keys, and each of the others under which fewer values of the column come twice."""
    distinct = len(rows_by(table, [*keys, column]))
    for name in others:
        if (more := len(rows_by(table, [*keys, name, column]))) > distinct:
            keys, distinct = [*keys, name], more
    return keys


def night_column(table: Table) -> str | None:
    """The column that shows each row to be one night of a longer survey."""
    for name in table.candidates("occasion"):
        is_night = table.is_told("occasion") or not _NIGHTS.isdisjoint(words_in(name))
        if is_night and not is_named(name, "nights") and len(table.values(name)) > 1:
            return name
    days = sorted(set(filter(None, days_of(table) or ())))
    gaps = [later - day for day, later in pairwise(days)]
    is_nightly = 2 * gaps.count(1) > len(gaps)
    return date_column(table) if is_nightly else None


def surveys_in(table: Table) -> list[tuple[Label, Rows]]:
    """Each survey's label and rows: one row, or with --pool a run of nights or a group of --by."""
    options, night = table.options, night_column(table)
    if not options.pool:
        if night is not None:
            table.remark("Each row is one night; --pool sums the nights of each survey.")
        elif any(not is_named(name, "species") for name in options.by):
            table.remark("Each row is a survey of its own; --pool sums those that --by joins.")
        chosen = set(map(canonical, options.where))
        used = [x for x in table.used if table.has(x) and canonical(x) not in chosen]
        return [(label, [row]) for row, label in enumerate(row_labels(table, used))]
    keys = [table.named(x) for x in options.by if table.has(x) or not is_named(x, "species")]
    if night is not None and all(is_named(name, "species") for name in options.by):
        keys = _keys_of_nights(table, night, keys)
        table.remark("The nights of each survey were summed.")
    else:
        table.remark("The rows of each group were summed.")
    for key in keys:
        tidy_labels(table, key)
    groups = rows_by(table, keys)
    return [(dict(zip(keys, key, strict=True)), rows) for key, rows in groups.items()]


def _keys_of_nights(table: Table, night: str, by: Sequence[str]) -> list[str]:
    """The columns that part the nights into surveys."""
    table.used[night] = None
    dated = date_column(table)
    names = [name for name in table.spare if name != dated]
    keys = [name for name in names if is_named(name, "site", "year", "session")]
    keys = [*by, *(name for name in keys if not (dated and is_named(name, "month")))]
    keys = _telling_apart(table, night, keys, names)
    if days := days_of(table):
        bouts = runs_of_days(days, rows_by(table, keys).values(), PAUSES["bout"])
        table.columns["bout"] = bouts
        table.used["bout"] = None
        if len(rows_by(table, [*keys, "bout"])) > len(rows_by(table, keys)):
            keys.append("bout")
    for rows in rows_by(table, [*keys, night]).values():
        if len(rows) > 1:
            raise table.error(
                f"this {night} is listed twice; add a column that tells the surveys apart, or sum "
                "the rows of each with --by",
                rows[1],
                advice=("--by", ",".join(keys)) if keys else (),
            )
    return keys


def warn_of_spare_counts(table: Table) -> None:
    """Any other count may be of traps that could not catch the species."""
    for name in _may_be_catches(table):
        is_label = name == next(iter(table.columns))
        if table.values(name) != {"0"} and not is_label:
            table.used[name] = None
            role = "other" if table.find("sprung") else "sprung"
            table.warn(
                f"Column {name!r} was not used, but it may count traps that were sprung or held "
                f"other species; if so, say --columns {shlex.quote(f'{role}={name}')}, or name "
                "each species with --species."
            )
