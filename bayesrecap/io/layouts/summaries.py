"""Tables of counts with a row for each occasion or pass."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from bayesrecap.data.counts import Passes, Summary
from bayesrecap.io.cells import is_number
from bayesrecap.io.layouts.base import Label, Layout, check_occasions, occasion_column, places_in
from bayesrecap.io.layouts.batches import has_rows_of_animals
from bayesrecap.io.layouts.stacked import stack_catches
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.series import studies_of_series
from bayesrecap.io.table import Rows, Table

_ALL_BUT_IMPOSSIBLE = 1e-4
_SURE_RISE = 3.0  # standard errors
_CLEAR_FALL = 1.5  # the ratio of one catch per effort to the next


def _down_a_column(
    table: Table,
    name: str,
    build: Callable[[list[int]], Any],
    starts_again: Callable[[Rows, int], float],
) -> Layout:
    """Hand ``build`` a group's rows in the order of their occasions."""
    column = occasion_column(table)
    place = places_in(table, table.take(column, "occasion")) if column else {}
    when = [place[text] for text in table.columns[column]] if column else list(table.every)

    def ordered(given: Rows, _: Label) -> Any:
        rows = sorted(given, key=when.__getitem__)
        check_occasions(table, len(rows))
        if column is None:
            _refuse_blocks(table, rows, starts_again)
        for before, row in pairwise(rows):
            if column and when[before] == when[row]:
                raise table.error(
                    f"{column} {table.columns[column][row]!r} is listed twice; list each once, and "
                    "use --by for several sites",
                    row,
                )
        return build(rows)

    if place and not are_dates(place) and len(place) <= max(when) - min(when) < 1000:
        table.remark("The occasions that are not listed were taken as not sampled.")
    return Layout(
        name,
        "occasion",
        ordered,
        sorted(place, key=place.__getitem__) or ["in the order of the rows"],
        studies=lambda: studies_of_series(table, column, when, starts_again),
        occasion_column=column,
    )


def _refuse_blocks(table: Table, rows: Rows, starts_again: Callable[[Rows, int], float]) -> None:
    """Rows that have no occasion, under blocks of labels, may be several series."""
    for other in table.spare:
        labels = [table.columns[other][row] for row in rows]
        sizes = [len(list(run)) for _, run in groupby(labels)]
        are_blocks = 1 < len(sizes) == len(set(labels)) <= len(rows) / 2 and all(labels)
        is_joined = table.options.pool and not (are_blocks and starts_again(rows, sizes[0]))
        if are_blocks and not any(map(is_number, labels)) and not is_joined:
            raise table.error(
                f"the rows seem to be several series; say --by {other}, or number the occasions",
                advice=() if table.options.pool else ("--by", other),
            )


def _effort(table: Table, rows: list[int], catch: list[int | None]) -> list[float]:
    """The effort on each row; none where the catch is blank."""
    made = [row for row, n in zip(rows, catch, strict=True) if n is not None]
    if len(made) < len(rows):
        table.remark("A blank catch was taken as an occasion that was not sampled.")
    if (column := table.find("effort")) is None:
        spent = dict.fromkeys(made, 1.0)
    else:
        values = table.numbers(table.take(column, "effort"), made, least=0)
        spent = dict(zip(made, values, strict=True))
    return [spent.get(row, 0.0) for row in rows]


@dataclass(frozen=True)
class _Schnabel:
    """The counts of a table by occasion, with None for what a row leaves blank."""

    table: Table
    caught: list[Any]
    new: list[Any]
    recaptured: list[Any]
    released: list[Any] | None
    at_large: list[Any] | None
    dead: list[Any]

    def sample(self, row: int, is_first: bool) -> tuple[int | None, int]:
        """The numbers caught and new, from any two of those and the recaptures."""
        n, u, m = self.caught[row], self.new[row], self.recaptured[row]
        if is_first and m is None and (n is None) != (u is None):
            m = 0  # by custom, blank until there is something to recapture
        blanks = [n, u, m].count(None)
        if blanks == 2 or (blanks == 0 and n != u + m):
            raise self.table.contradiction(
                "caught must be new plus recaptured, and two of the three must be given", row
            )
        if blanks == 3:
            return None, 0
        n = u + m if n is None else n
        u = n - m if u is None else u
        if u < 0 or (self.released and (self.released[row] or 0) > n):
            raise self.table.contradiction(
                "more animals were recaptured or released than caught; check the row", row
            )
        return n, u

    def summary(self, rows: list[int]) -> Summary:
        table = self.table
        caught: list[int | None] = []
        new: list[int] = []
        for row in rows:
            n, u = self.sample(row, is_first=not any(new) and not self._marked_before(rows))
            caught.append(n)
            new.append(u)
        dead, effort = self._not_released(rows, caught, new), _effort(table, rows, caught)
        if sum(dead):
            table.remark("Some animals were not released.")
        totals = [n or 0 for n in caught]
        if before := self._marked_before(rows):
            table.remark("The marks at large on the first row were taken as an earlier sample.")
            totals, new, dead = [before, *totals], [before, *new], [0, *dead]
            effort = [max(effort), *effort]
        column = table.find("frequencies")
        times = [f or 0 for f in table.counts(column, rows, blanks=True)] if column else None
        return Summary(totals, new, frequencies=times, dead=dead, effort=effort)

    def _marked_before(self, rows: list[int]) -> int:
        return (self.at_large[rows[0]] or 0) if self.at_large and rows else 0

    def _not_released(self, rows: list[int], caught: list[int | None], new: list[int]) -> list[int]:
        dead = [self.dead[row] or 0 for row in rows]
        for j, row in enumerate(rows[:-1]):
            if self.released and caught[j]:
                if self.released[row] is None:
                    raise self.table.error(
                        "the number released is blank, which is usual only on the last row; fill "
                        "it in",
                        row,
                    )
                dead[j] = caught[j] - self.released[row]
            elif self.at_large and not self.released:
                gain = (self.at_large[rows[j + 1]] or 0) - (self.at_large[row] or 0)
                dead[j] = new[j] - gain
                if dead[j] < 0:
                    raise self.table.contradiction(
                        "there are more marks at large than were made before this row; check it",
                        rows[j + 1],
                    )
        return dead

    def starts_again(self, rows: Rows, i: int) -> float:
        """See `studies_of_series`. The sign is a sample with no marks, after some that had them."""
        caught, recaptured = self._caught_and_marked(rows[i])
        caught_before, recaptured_before = self._caught_and_marked(rows[i - 1])
        if self.at_large and not self.at_large[rows[i]] and self.at_large[rows[i - 1]]:
            return 2
        if recaptured or not caught or not recaptured_before:
            return 0
        chance_of_none = (1 - recaptured_before / (caught_before + 2)) ** caught
        return 2 if chance_of_none < _ALL_BUT_IMPOSSIBLE else 1

    def _caught_and_marked(self, row: int) -> tuple[int, int]:
        n, u, m = self.caught[row], self.new[row], self.recaptured[row]
        n = (u or 0) + (m or 0) if n is None else n
        return n, min(n, (n - u if u is not None else 0) if m is None else m)


def summary(table: Table) -> Layout | None:
    named = _summary_columns(table)
    if table.options.layout == "summary" and not (named["new"] and named["recaptured"]):
        table.require("caught")
        if not named["recaptured"]:
            table.require("new")
    if sum(bool(named[role]) for role in ("caught", "new", "recaptured")) < 2:
        return None
    counts = {
        role: table.counts(table.take(name, role), table.every, blanks=True)
        for role, name in named.items()
        if name
    }
    blank = [None] * len(table.lines)
    schnabel = _Schnabel(
        table,
        caught=counts.get("caught", blank),
        new=counts.get("new", blank),
        recaptured=counts.get("recaptured", blank),
        released=counts.get("released"),
        at_large=counts.get("at_large"),
        dead=counts.get("dead", blank),
    )
    name = "counts by occasion" if named["new"] else "Schnabel table"
    return _down_a_column(table, name, schnabel.summary, schnabel.starts_again)


def _summary_columns(table: Table) -> dict[str, str | None]:
    """The column in each role. No column has two."""
    named: dict[str, str | None] = {}
    for role in ("recaptured", "new", "at_large", "released", "caught", "dead"):
        free = (name for name in table.candidates(role) if name not in named.values())
        named[role] = next((x for x in free if role != "dead" or table.holds_numbers(x)), None)
    released, marked = named["released"], table.find("marked")

    def starts_at_none(column: str) -> bool:
        return bool(table.lines) and table.columns[column][0] in ("", "0")

    # In Krebs's notation R is the recaptures, of which the first sample has none.
    is_r_spare = canonical(released or "") == "R" and not (named["recaptured"] or named["new"])
    if released and is_r_spare and (named["at_large"] or starts_at_none(released)):
        named["recaptured"], named["released"] = released, None
    if marked and marked not in named.values() and named["recaptured"] and starts_at_none(marked):
        named["at_large"] = named["at_large"] or marked
    return named


def passes(table: Table) -> Layout | None:
    column = table.find("catch")
    if table.options.layout == "removal":
        column = column or table.find("count")
    column = column or stack_catches(table)
    if column is None or table.is_serial(column) or has_rows_of_animals(table, column):
        return None
    if table.options.layout is None:
        _refuse_marks(table, column)
    catch = table.counts(table.take(column, "catch"), table.every, blanks=True)
    effort = table.find("effort")
    spent = table.numbers(effort, table.every, least=0, blanks=True) if effort else None

    def build(rows: list[int]) -> Passes:
        own = [catch[row] for row in rows]
        return Passes(own, effort=_effort(table, rows, own))

    def effort_of(row: int) -> float:
        return (spent[row] or math.inf) if spent else 1

    def rate(row: int) -> float:
        return (catch[row] or 0) / effort_of(row)

    def starts_again(rows: Rows, i: int) -> float:
        """See `studies_of_series`. The sign is a catch that falls, jumps back, and falls again."""
        around = (max(i - 2, 0), i - 1, i, min(i + 1, len(rows) - 1))
        earlier, before, now, after = (rate(rows[j]) for j in around)
        if now <= before:
            return 0
        falls = earlier > _CLEAR_FALL * before and now > _CLEAR_FALL * after
        error = math.sqrt(now / effort_of(rows[i]) + before / effort_of(rows[i - 1]))
        is_sure = now > 2 * before and now - before > _SURE_RISE * error
        return 2 if falls and is_sure else 1

    return _down_a_column(table, "removal passes", build, starts_again)


def _refuse_marks(table: Table, catch: str) -> None:
    """Counts of marked animals beside the catch mean that these may be no removal passes."""
    recaptures = [x for x in table.free if is_named(x, "recaptured") and table.values(x) - {"0"}]
    for name in [*recaptures, *table.candidates("marked"), *table.candidates("released")]:
        if name != catch and canonical(name) not in ("released", "returned"):
            starts_at_none = table.columns[name][0] in ("", "0") if table.lines else True
            raise table.error(
                "these may be removal passes or a Schnabel table; say --layout removal, or "
                "--columns recaptured=NAME or new=NAME",
                advice=("--columns", f"{'recaptured' if starts_at_none else 'new'}={name}"),
            )
