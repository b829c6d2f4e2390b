"""A row for each animal that has no tag of its own: removal, or one mark shared by all."""

from collections import Counter

import numpy as np

from bayesrecap.data.counts import Passes, Summary
from bayesrecap.io.cells import MISSING, NO, NO_CATCH, YES, label_key
from bayesrecap.io.layouts.base import Label, Layout, is_pass, keys_of, occasion_columns
from bayesrecap.io.layouts.batches import count_column, counts_batches
from bayesrecap.io.layouts.fates import (
    deaths_in,
    fate_column,
    is_a_flag,
    recapture_column,
    recaptures_in,
)
from bayesrecap.io.layouts.sampled import Occasions
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array


def untagged(table: Table) -> Layout | None:
    """With a recapture flag these are counts by occasion, and otherwise removal passes."""
    columns, asked = occasion_columns(table), table.options.layout
    flag = None if asked == "removal" else recapture_column(table)
    passes = sorted(columns, key=lambda name: not is_pass(table, name))
    if not columns or not (flag or asked == "removal" or is_pass(table, passes[0])):
        return None
    count = count_column(table)
    if not count and not flag and len(set(Counter(table.columns[passes[0]]).values())) < 2:
        return None  # the same number of rows for each pass: some column must hold the catch
    occasions = Occasions(table, passes)
    animals = _animals_in_each_row(table, count)
    is_marked = _recaptures(table, flag) if flag else None
    fate = fate_column(table) if flag else None
    is_dead = deaths_in(table, fate) if fate else np.zeros(len(animals), dtype=bool)
    if flag and is_marked is not None:
        is_dead |= _released_unmarked(table, flag, is_marked, occasions.when)

    def build(given: Rows, label: Label) -> Passes | Summary:
        rows = np.array(given, dtype=int)
        order, effort, _ = occasions.of(rows, label)
        occasion = np.searchsorted(order, occasions.when[rows])

        def tally(weights: Array) -> list[int]:
            return np.bincount(occasion, weights[rows], len(order)).astype(int).tolist()

        if is_marked is None:
            return Passes(tally(animals), effort=effort)
        for row in rows[is_marked[rows] & (occasion == 0)][:1]:
            raise table.contradiction(
                f"by column {flag!r} this is a recapture, but it is in the first sample; with no "
                "tags, every mark must have been made in this study",
                row,
            )
        caught, new, dead = tally(animals), tally(animals * ~is_marked), tally(animals * is_dead)
        if len(order) > 1:  # the first sample matters only for the marks that it sets free
            caught[0], new[0], dead[0] = caught[0] - dead[0], new[0] - dead[0], 0
            table.skip("not released with a mark", rows[is_dead[rows] & (occasion == 0)].tolist())
        return Summary(caught, new, dead=dead, effort=effort)

    def studies() -> list[str]:
        rows = np.flatnonzero(animals).tolist()
        when = occasions.when.tolist()
        return studies_of_animals(
            table,
            rows,
            occasion=occasions.column,
            when=when,
            is_marked=None if is_marked is None else is_marked.tolist(),
            animals_per_row=animals[rows].mean() if rows else 1,
        )

    if not flag and not count and not table.options.occasions:
        table.remark("A last pass that caught nothing has no row; give it with --occasions.")
    kind = "counts by occasion" if flag else "removal passes"
    return Layout(
        kind if count else f"{kind}, a row for each animal",
        "capture",
        build,
        occasions.names,
        studies=studies,
        occasion_column=occasions.column,
        empty_rows=np.flatnonzero(animals == 0).tolist(),
    )


def _recaptures(table: Table, flag: str) -> Array:
    """With no tags, all rests on the flags, so each must be understood."""
    for row, text in enumerate(table.columns[flag]):
        if text not in MISSING and not is_a_flag(text):
            raise table.error(
                f"column {flag!r} is {text!r}; write yes for a recapture, and no or nothing for a "
                "new animal",
                row,
            )
    return recaptures_in(table, flag)


def _released_unmarked(table: Table, flag: str, is_marked: Array, when: Array) -> Array:
    """The new animals that a column such as "clipped" says were given no mark."""
    for column in table.candidates("clipped"):
        if column != flag and keys_of(table, column) <= YES | NO and keys_of(table, column) & YES:
            keys = table.parse(table.take(column, "clipped"), table.every, label_key)
            return ~is_marked & np.array([key not in YES for key in keys]) & (when < when.max())
    table.remark("Every unmarked animal was taken as marked and released.")
    return np.zeros(len(when), dtype=bool)


def _animals_in_each_row(table: Table, count: str | None) -> Array:
    """One, unless a column counts them, or the row only records a pass with no catch."""
    if count:
        counts = table.counts(table.take(count, "count"), table.every, blanks=True)
        if None not in counts:
            return np.array(counts, dtype=int)
        say = table.remark if counts_batches(table, count) else table.warn
        say(f"A blank in column {count!r} was taken as one animal; write 0 for none.")
        is_blank = np.array([number is None for number in counts])
        ones = _one_unless_empty(table, np.flatnonzero(is_blank).tolist())
        return np.where(is_blank, ones, [number or 0 for number in counts])
    return _one_unless_empty(table, table.every)


def _one_unless_empty(table: Table, rows: Rows) -> Array:
    """1 for each row, or 0 if it names no species. Such of these ``rows`` are set aside."""
    species = table.find("species") or next(filter(table.has, ["species"]), None)
    if species is None:
        return np.ones(len(table.lines), dtype=int)
    names = table.columns[table.named(species)]
    is_empty = [text in MISSING or label_key(text) in NO_CATCH for text in names]
    if all(is_empty):
        return np.ones(len(table.lines), dtype=int)
    table.skip("with no species", [row for row in rows if is_empty[row]])
    return np.logical_not(is_empty).astype(int)
