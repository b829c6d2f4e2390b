"""Tables of counts with a row for each occasion, pass, or number of captures."""

import itertools
from collections.abc import Callable
from typing import Any

from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.io.layouts.base import Label, Layout, check_occasions, places_in
from bayesrecap.io.table import Rows, Table, is_number
from bayesrecap.schemes.closed import MAX_OCCASIONS


def _down_a_column(table: Table, name: str, build: Callable[[list[int]], Any]) -> Layout:
    """Hand ``build`` a group's rows in the order of their occasions."""
    column = table.find("occasion")
    place = places_in(table, column) if column else {}

    def ordered(given: Rows, _: Label) -> Any:
        rows = list(given)
        check_occasions(table, len(rows))
        for other in () if column else table.free:
            labels = [table.columns[other][row] for row in rows]
            runs = len(list(itertools.groupby(labels)))
            if (
                1 < runs == len(set(labels)) <= len(rows) / 2
                and all(labels)
                and not any(map(is_number, labels))
            ):
                raise table.error(
                    f"the rows seem to be several series; say --by {other}, or number the occasions"
                )
        if column:
            cells = table.columns[column]
            rows.sort(key=lambda row: place[cells[row]])
            for before, row in itertools.pairwise(rows):
                if place[cells[before]] == place[cells[row]]:
                    raise table.error(
                        f"{column} {cells[row]!r} is listed twice; list each once, and use --by "
                        "for several sites",
                        row,
                    )
        return build(rows)

    numbers = place.values()
    if place and len(place) <= max(numbers) - min(numbers) and max(numbers) < 1000:  # not dates
        table.remark("The occasions that are not listed were taken as not sampled.")
    names = sorted(place, key=place.__getitem__) or ["in the order of the rows"]
    return Layout(name, ordered, names)


def _effort(table: Table, rows: list[int], catch: list[int | None]) -> list[float]:
    """The effort on each row; none where the catch is blank."""
    made = [row for row, n in zip(rows, catch, strict=True) if n is not None]
    if len(made) < len(rows):
        table.remark("A blank catch was taken as an occasion that was not sampled.")
    column = table.find("effort")
    values = table.numbers(column, made, least=0) if column else [1.0] * len(made)
    spent = dict(zip(made, values, strict=True))
    return [spent.get(row, 0.0) for row in rows]


def summary(table: Table) -> Layout | None:
    caught, new, again = (table.find(role) for role in ("caught", "new", "recaptured"))
    known = {name.removesuffix("t"): name for name in table.free}
    is_krebs = not (caught or again) and {"C", "R", "M"} <= set(known)  # where R is the recaptures
    caught, again = (known["C"], known["R"]) if is_krebs else (caught, again)
    at_large = known["M"] if is_krebs else table.find("at_large")
    sent_back = None if is_krebs else table.find("released")
    if len(table.lines) == 1 and (marked := at_large or known.get("marked")) and caught and again:
        first, second, both = (table.counts(name, [0])[0] for name in (marked, caught, again))
        return Layout("two samples", lambda *_: Summary([first, second], [first, second - both]))
    if table.options.layout == "summary" and not (new and again):
        table.require("caught")
        table.require("recaptured" if again else "new")
    if sum(map(bool, (caught, new, again))) < 2:
        return None

    def build(rows: list[int]) -> Summary:
        def column(name: str | None) -> list[Any]:
            return table.counts(name, rows, blanks=True) if name else [None] * len(rows)

        released, dead, times = map(
            column, (sent_back, table.find("dead"), table.find("frequencies"))
        )
        totals: list[Any] = []
        firsts: list[int] = []
        for j, (n, u, m) in enumerate(zip(column(caught), column(new), column(again), strict=True)):
            if not any(firsts) and m is None and None in (n, u) and (n, u) != (None, None):
                m = 0  # by custom, blank until there is something to recapture
            if [n, u, m].count(None) == 2 or (None not in (n, u, m) and n != u + m):
                raise table.error(
                    "caught must be new plus recaptured, and two of the three must be given",
                    rows[j],
                )
            totals.append(u + m if n is None and u is not None else n)
            firsts.append((n - m if n is not None else 0) if u is None else u)
            if firsts[-1] < 0 or (released[j] or 0) > (totals[-1] or 0):
                raise table.error(
                    "more animals were recaptured or released than caught; check the row", rows[j]
                )
            if sent_back and totals[-1] and j < len(rows) - 1:
                if released[j] is None:
                    raise table.error(
                        "the number released is blank, which is usual only on the last row; fill "
                        "it in",
                        rows[j],
                    )
                dead[j] = totals[-1] - released[j]
        if at_large and not sent_back:  # the marks at large show how many were not released
            marks = [count or 0 for count in column(at_large)]
            dead = [
                *(a + u - b for (a, b), u in zip(itertools.pairwise(marks), firsts, strict=False)),
                0,
            ]
            for j in (j for j, lost in enumerate([-marks[0], *dead]) if lost < 0):
                raise table.error(
                    f"column {at_large!r} has more marks at large than were made before this row; "
                    "check it",
                    rows[j],
                )
        if lost := sum(filter(None, dead)):
            table.remark(f"{lost:,} animals were not released.")
        return Summary(
            [n or 0 for n in totals],
            firsts,
            frequencies=[f or 0 for f in times] if table.find("frequencies") else None,
            dead=[n or 0 for n in dead],
            effort=_effort(table, rows, totals),
        )

    return _down_a_column(table, "counts by occasion" if new else "Schnabel table", build)


def passes(table: Table) -> Layout | None:
    if table.options.layout == "removal":
        column = table.find("catch") or table.find("count") or table.require("catch")
    elif not (column := table.find("catch") or ""):
        return None
    elif table.options.layout is None and {"r", "R", "M", "recap", "marked"} & set(table.columns):
        raise table.error(
            "these may be removal passes or a Schnabel table; say --layout removal, or --columns "
            "recaptured=NAME"
        )

    def build(rows: list[int]) -> Passes:
        catch = table.counts(column, rows, blanks=True)
        return Passes(catch, effort=_effort(table, rows, catch))

    return _down_a_column(table, "removal passes", build)


def frequencies(table: Table) -> Layout | None:
    if table.options.layout != "frequencies" and not table.find("times"):
        return None
    column = table.require("times")
    count = table.find("frequencies") or table.require("count")

    def build(rows: Rows, _: Label) -> Frequencies:
        told, found = table.options.occasions, {}
        times = table.counts(column, rows, least=1, most=MAX_OCCASIONS)
        for row, k, animals in zip(rows, times, table.counts(count, rows), strict=True):
            if k in found:
                raise table.error(
                    f"{column} {k} is listed twice; list it once, and use --by for several sites",
                    row,
                )
            if told and k > told and animals:
                raise table.error(
                    f"animals were caught {k} times in {told} occasions; check --occasions", row
                )
            found[k] = animals
        if not told:
            table.remark(
                f"The number of occasions is the largest {column} listed; see --occasions."
            )
        return Frequencies([found.get(k + 1, 0) for k in range(told or max(found, default=0))])

    return Layout("capture frequencies", build)
