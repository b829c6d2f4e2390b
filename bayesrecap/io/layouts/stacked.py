"""A row for each removal pass, with the catch in columns that are named after the species."""

from bayesrecap.io.cells import is_whole
from bayesrecap.io.layouts.base import is_pass, occasion_column
from bayesrecap.io.roles import ROLES, is_named
from bayesrecap.io.selection import rows_by, varies
from bayesrecap.io.table import Table

_CONDITIONS = ("temp", "depth", "width", "flow", "volt", "cond", "time", "start", "end", "stop")


def stack_catches(table: Table) -> str | None:
    """The column of catches, made by stacking those of each species if there are several."""
    occasion = occasion_column(table)
    if occasion is None or not is_pass(table, occasion) or table.find("count"):
        return None
    labels = [x for x in table.columns if is_named(x, "site", "species", "year", "date")]
    sites = list(rows_by(table, [x for x in labels if not _is_a_measure(table, x)]).values())
    passes = table.columns[occasion]
    if any(len({passes[row] for row in rows}) < len(rows) for rows in sites):
        return None  # several rows for a pass, so each is an animal
    catches = [
        name
        for name in table.spare
        if not is_named(name, *ROLES)
        and not any(word in name.casefold() for word in _CONDITIONS)
        and all(map(is_whole, table.values(name)))
        and varies(table, name, sites)
    ]
    if len(catches) < 2 or table.has("species") or table.has("catch"):
        return catches[0] if len(catches) == 1 else None
    stacked = {"species": [name for name in catches for _ in table.every]}
    stacked["catch"] = [text for name in catches for text in table.parse(name, table.every, str)]
    others = {
        x: list(cells) * len(catches) for x, cells in table.columns.items() if x not in catches
    }
    table.columns, table.lines = {**others, **stacked}, table.lines * len(catches)
    table.remark("Each column of counts was taken as the catch of one species.")
    return "catch"


def _is_a_measure(table: Table, column: str) -> bool:
    return table.holds_numbers(column) and not all(map(is_whole, table.values(column)))
