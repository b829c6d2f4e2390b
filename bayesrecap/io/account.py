"""Saying what was read, what was assumed, and what may be wrong."""

from collections.abc import Sequence

from bayesrecap.io.cells import brief, counted
from bayesrecap.io.table import Table


def account_of(table: Table, opening: str, occasions: Sequence[str] = ()) -> str:
    """What became of a table's columns and rows, after an opening sentence."""
    parts = [opening]
    if roles := [f"{role} = {name}" for name, role in table.used.items() if role]:
        parts.append(f"Columns: {', '.join(roles)}.")
    if occasions:
        parts.append(f"Occasions: {brief(occasions, 20)}.")
    if unused := [name for name in table.columns if name not in table.used]:
        parts.append(f"Not used: {brief(unused, 20)}.")
    parts += [*table.source.remarks, *table.remarks.values(), *set_aside(table)]
    return " ".join(parts)


def plain_account(table: Table) -> str:
    """The account of a table that has no layout of trap data."""
    return account_of(table, f"Read {table.source.name}: {counted(len(table.lines), 'row')}.")


def set_aside(table: Table) -> list[str]:
    return [
        f"Set aside, {reason}: {counted(len(lines), 'row')} ({brief(sorted(lines), 6)})."
        for reason, lines in table.set_aside.items()
    ]


def warnings_of(table: Table) -> list[str]:
    return [*table.source.warnings, *table.warnings.values()]
