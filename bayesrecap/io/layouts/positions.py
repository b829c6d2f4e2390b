"""A table of traps and where they stand."""

from bayesrecap.data.traps import Traps
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.table import Rows, Table


def positions(table: Table) -> Layout | None:
    if not (table.find("x") and table.find("y")):
        return None
    x = table.require("x")
    y = table.require("y")
    name = table.find("trap") or table.find("tag")

    def build(rows: Rows, _: Label) -> Traps:
        names = table.parse(name, rows, str) if name else None
        return Traps(table.numbers(x, rows), table.numbers(y, rows), names=names)

    return Layout("trap positions", build)
