"""Two-sample studies, one to a row: the numbers marked, caught later, and recaptured."""

from itertools import pairwise

from bayesrecap.data.counts import Summary
from bayesrecap.io.layouts.base import Label, Layout, occasion_column, refuse_total
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.table import Rows, Table


def petersen(table: Table) -> Layout | None:
    columns = _columns(table)
    if columns is None or not table.lines:
        return None
    marked, second, recaptured = (table.counts(x, table.every, blanks=True) for x in columns)
    if len(table.lines) > 1 and _is_schnabel(table, marked, recaptured):
        return None
    blank = [row for row in table.every if None in (marked[row], second[row], recaptured[row])]
    if 0 < len(blank) < len(table.lines) / 2:
        warning = "Studies with a blank count were set aside."
        table.drop("with a blank count", blank, warning)
    marked, second, recaptured = (table.counts(name, table.every) for name in columns)
    refuse_total(table, [marked, second, recaptured])
    is_total = not is_named(columns[1], "new")  # or else it counts the unmarked alone
    for name, role in zip(
        columns, ("marked", "caught" if is_total else "new", "recaptured"), strict=True
    ):
        table.take(name, role)
    caught = second if is_total else [u + m for u, m in zip(second, recaptured, strict=True)]

    def build(rows: Rows, _: Label) -> Summary:
        for row in rows:
            if recaptured[row] > min(marked[row], caught[row]):
                raise table.contradiction(
                    f"{recaptured[row]} were recaptured, of {marked[row]} marked and {caught[row]} "
                    "caught; check the row",
                    row,
                )
        n1, n2, m2 = (sum(column[row] for row in rows) for column in (marked, caught, recaptured))
        return Summary([n1, n2], [n1, n2 - m2])

    return Layout("two samples", "survey", build, data_columns=columns)


def _columns(table: Table) -> tuple[str, str, str] | None:
    """The columns of the marked, the second sample and the recaptures."""
    symbols = {canonical(name): name for name in table.free}
    recaptured = table.find("recaptured") or symbols.get("R")
    marked = next((x for x in table.candidates("marked") if x != recaptured), None)
    second = [*table.candidates("caught"), *table.candidates("new")]
    second = [name for name in second if name not in (marked, recaptured)]
    return (marked, second[0], recaptured) if marked and second and recaptured else None


def _is_schnabel(table: Table, marked: list[int | None], recaptured: list[int | None]) -> bool:
    """Whether the rows are the samples of one study, in which the marks start from none."""
    starts_unmarked = not marked[0] or (not recaptured[0] and any(recaptured))
    if table.is_told("marked"):
        return False
    is_symbol = canonical(table.require("marked")) == "M"
    if not marked[0] or (starts_unmarked and not is_symbol and not _each_row_is_a_place(table)):
        return True
    rises = all((a or 0) <= (b or 0) for a, b in pairwise(marked))
    return rises and occasion_column(table) is not None and not _each_row_is_a_place(table)


def _each_row_is_a_place(table: Table) -> bool:
    labels = (name for name in table.columns if is_named(name, "site", "species", "year"))
    return any(len(table.values(name)) == len(table.lines) for name in labels)
