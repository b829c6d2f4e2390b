"""How many times the animals were caught: a row for each number of captures, or each animal."""

import math
from collections import Counter

from bayesrecap.data.counts import Frequencies
from bayesrecap.io.layouts.base import Label, Layout, occasion_column
from bayesrecap.io.roles import canonical
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table
from bayesrecap.schemes.closed import MAX_OCCASIONS


def frequencies(table: Table) -> Layout | None:
    is_asked = table.options.layout == "frequencies" or table.is_told("times")
    column = table.require("times") if is_asked else table.find("times")
    if column is None:
        return None
    others = [*table.candidates("frequencies"), *table.candidates("count")]
    count = next((name for name in others if name != column), None)
    is_plain = canonical(column) in ("timescaught", "times", "timescaptured")
    if not (is_asked or is_plain) and (occasion_column(table) or not (count or table.find("tag"))):
        return None  # "captures" may as well be the catch of each occasion
    if count is None and not table.find("tag") and len(table.values(column)) == len(table.lines):
        for name in table.spare_counts():
            if name != column:
                raise table.may_be_counts(name)
    times = table.counts(table.take(column, "times"), table.every, most=MAX_OCCASIONS)
    told = table.options.occasions
    if count is None and not told:
        most = max([2, *times])
        raise table.error(
            f"column {column!r} has each animal's number of captures, which does not show how many "
            f"occasions there were; give them with --occasions (at least {most})",
            advice=("--occasions", str(most)),
        )
    if not told:
        table.remark(f"The number of occasions is the largest {column} listed; see --occasions.")

    def build(rows: Rows, _: Label) -> Frequencies:
        animals: Counter[int] = Counter()
        each = table.counts(count, rows) if count else [1] * len(rows)
        for row, number in zip(rows, each, strict=True):
            if count and times[row] in animals:
                raise table.error(
                    f"{column} {times[row]} is listed twice; list it once, and use --by for "
                    "several sites",
                    row,
                )
            if told and times[row] > told and number:
                raise table.error(
                    f"animals were caught {times[row]} times in {told} occasions; check "
                    "--occasions",
                    row,
                )
            animals[times[row]] += number
        table.skip("never caught", [row for row in rows if times[row] == 0])
        return Frequencies([animals[k + 1] for k in range(told or max(animals, default=0))])

    return Layout(
        "capture frequencies" if count else "capture frequencies, a row for each animal",
        "count",
        build,
        studies=lambda: studies_of_animals(
            table, table.every, animals_per_row=math.inf if count else 1
        ),
    )
