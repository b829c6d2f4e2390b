"""Two-sample studies, one to a row: the numbers marked, caught later, and recaptured."""

from itertools import pairwise

from bayesrecap.data.counts import Summary
from bayesrecap.io.cells import MISSING
from bayesrecap.io.layouts.base import Label, Layout, occasion_column, refuse_total
from bayesrecap.io.layouts.samples import counts_unmarked, two_samples
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.table import Rows, Table


def petersen(table: Table) -> Layout | None:
    columns = _columns(table) or two_samples(table)
    if columns is None:
        return None
    if not table.lines:
        raise table.error("there is a header but no rows; add the counts")
    marked, second, recaptured = (table.counts(x, table.every, blanks=True) for x in columns)
    if len(table.lines) > 1 and _columns(table) and _is_schnabel(table, marked, recaptured):
        return None
    blank = [row for row in table.every if None in (marked[row], second[row], recaptured[row])]
    if 0 < len(blank) < len(table.lines) / 2:
        warning = "Studies with a blank count were set aside."
        table.drop("with a blank count", blank, warning)
    elif blank:
        name = next(x for x in columns if table.columns[x][blank[0]] in MISSING)
        raise table.error(
            f"column {name!r} is blank, and a study of two samples needs all of "
            f"{', '.join(columns)}; fill it in (0 for none), or remove the row",
            blank[0],
        )
    marked, second, recaptured = (table.counts(name, table.every) for name in columns)
    lost = _marks_lost(table, marked)
    refuse_total(table, [marked, second, recaptured])
    is_total = columns[1] not in table.candidates("new") and not counts_unmarked(columns[1])
    for name, role in zip(
        columns, ("marked", "caught" if is_total else "new", "recaptured"), strict=True
    ):
        table.take(name, role)
    caught = second if is_total else [u + m for u, m in zip(second, recaptured, strict=True)]

    def build(rows: Rows, _: Label) -> Summary:
        for row in rows:
            at_large = marked[row] - lost[row]
            if recaptured[row] > min(at_large, caught[row]):
                raise table.contradiction(
                    f"{recaptured[row]} were recaptured, of {at_large} marked and {caught[row]} "
                    "caught; check the row",
                    row,
                )
        n1, n2, m2 = (sum(column[row] for row in rows) for column in (marked, caught, recaptured))
        return Summary([n1, n2], [n1, n2 - m2], dead=[sum(lost[row] for row in rows), 0])

    return Layout("two samples", "survey", build, data_columns=columns)


def _marks_lost(table: Table, marked: list[int]) -> list[int]:
    """The marked animals that were not released, if --columns says which column shows them."""
    role = next(filter(table.is_told, ("dead", "fate", "released")), None)
    if role is None:
        return [0] * len(marked)
    column = table.require(role)
    counts = table.counts(column, table.every, blanks=role != "released")
    for row in table.every:
        if (counts[row] or 0) > marked[row]:
            raise table.error(f"column {column!r} is above the number marked; check the row", row)
    table.remark(
        f"Column {column!r} shows marked animals that died before the second sample. They count "
        "in the estimate, but could not be recaptured."
    )
    if role == "released":
        return [own - released for own, released in zip(marked, counts, strict=True)]
    return [count or 0 for count in counts]


def _columns(table: Table) -> tuple[str, str, str] | None:
    """The columns of the marked, the second sample and the recaptures."""
    symbols = {canonical(name): name for name in table.free}
    recaptured = table.find("recaptured") or symbols.get("R")
    marked = next((x for x in table.candidates("marked") if x != recaptured), None)
    second = [*table.candidates("caught"), *table.candidates("new")]
    if table.is_told("new") and not table.is_told("caught"):
        second = table.candidates("new")
    second = [name for name in second if name not in (marked, recaptured)]
    return (marked, second[0], recaptured) if marked and second and recaptured else None


def _is_schnabel(table: Table, marked: list[int | None], recaptured: list[int | None]) -> bool:
    """Whether the rows are the samples of one study, in which the marks start from none."""
    starts_unmarked = not marked[0] or (not recaptured[0] and any(recaptured))
    if table.is_told("marked") or (marked[0] != 0 and _each_row_is_a_place(table)):
        return False
    if marked[0] is None and recaptured[0]:  # the marks were there, but are not written
        return False
    is_symbol = canonical(table.require("marked")) == "M"
    if not marked[0] or (starts_unmarked and not is_symbol and not _each_row_is_a_place(table)):
        return True
    rises = all((a or 0) <= (b or 0) for a, b in pairwise(marked))
    return rises and occasion_column(table) is not None and not _each_row_is_a_place(table)


def _each_row_is_a_place(table: Table) -> bool:
    labels = (name for name in table.columns if is_named(name, "site", "species", "year"))
    return any(len(table.values(name)) == len(table.lines) for name in labels)
