"""Columns that --columns gave a role, but for which the table's layout has no use."""

from bayesrecap.io.table import Table

_GROUPING = ("site", "species", "session", "year", "month", "trait")
_DESCRIBING = ("trap", "x", "y", "date", "day", "start", "tag", "detected")


def _in_second_table(table: Table) -> tuple[str, ...]:
    """The roles that a table of effort or of traps takes, which may have the same column."""
    of_effort = () if table.options.effort is None else ("effort", "occasion")
    return of_effort + (() if table.options.traps is None else ("trap", "x", "y", "start", "end"))


def check_named_columns(table: Table, layout: str) -> None:
    """Refuse a role that would have changed the answer, and warn of any other."""
    for role, name in table.options.columns.items():
        if not table.has(name) or (column := table.named(name)) in table.used:
            continue
        if role in _in_second_table(table):
            continue
        if role not in (*_GROUPING, *_DESCRIBING):
            raise table.error(
                f"this reads as {layout}, which has no use for --columns {role}={name}; leave that "
                "out, or see --layout"
            )
        table.used[column] = None
        if role in _DESCRIBING:
            table.warn(f"Column {column!r} was not used: {layout} needs no {role}.")
        elif len(table.values(column)) > 1 and not table.options.pool:
            table.warn(
                f"Column {column!r} was not used; if its values are separate studies, add it to "
                "--by."
            )
