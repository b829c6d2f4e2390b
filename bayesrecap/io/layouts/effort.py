"""A table of the occasions that were sampled, with the effort and conditions on each."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from bayesrecap.io.layouts.base import Label, places_in
from bayesrecap.io.roles import canonical
from bayesrecap.io.sources import open_source
from bayesrecap.io.table import Table, brief, table_of


@dataclass(frozen=True)
class Effort:
    """``rows`` has each group's rows, by its values in the grouping columns that this table has."""

    table: Table
    column: str
    keys: dict[str, str]
    rows: dict[tuple[str, ...], list[int]]
    covariates: list[str]

    @property
    def labels(self) -> list[Label]:
        return [dict(zip(self.keys, key, strict=True)) for key in self.rows]

    def of(
        self, label: Label, place: dict[str, int]
    ) -> tuple[list[int], list[float], dict[str, Any]]:
        """A group's occasions in order, its effort on each, and its occasion covariates."""
        table, cells = self.table, self.table.columns[self.column]
        found: dict[int, int] = {}
        for row in self.rows.get(tuple(label[key] for key in self.keys), []):
            if found.setdefault(place[cells[row]], row) != row:
                raise table.error(
                    f"occasion {cells[row]!r} is listed twice; list it once, or use --by", row
                )
        order = sorted(found)
        rows, column = [found[at] for at in order], table.find("effort")
        spent = table.numbers(column, rows, least=0) if column else [1.0] * len(rows)
        return order, spent, {name: table.covariate(name, rows) for name in self.covariates}

    def by_position(self, label: Label, occasions: int) -> tuple[list[float], dict[str, Any]]:
        order, spent, conditions = self.of(label, places_in(self.table, self.column))
        if len(order) != occasions:
            raise self.table.error(
                f"it lists {len(order)} occasions, but the histories have {occasions}; list each"
            )
        return spent, conditions


def effort_table(main: Table) -> Effort | None:
    options = main.options
    if options.effort is None:
        return None
    source = open_source(options.effort, replace(options, sheet=None))
    source.split()
    if not source.rows:
        raise source.error("the effort table is empty; give a row for each occasion")
    names = {canonical(name) for name in source.rows[0]}
    roles = {role: name for role, name in options.columns.items() if canonical(name) in names}
    table = table_of(source, replace(options, columns=roles), source.rows[0], 1)
    keys = {main.named(name): table.named(name) for name in options.by if canonical(name) in names}
    rows = defaultdict(list)
    for row in table.every:
        rows[tuple(table.columns[name][row] for name in keys.values())].append(row)
    spent = table.find("effort")
    main.remark(f"Occasions{f' and effort ({spent})' * bool(spent)} are from {source.name}.")
    covariates = [name for name in options.covariates if canonical(name) in names]
    column = table.require("occasion")
    if spare := [name for name in table.free if name not in (column, spent)]:
        equal = " The effort is taken as equal; see --columns effort=NAME." * (not spent)
        main.remark(f"Not used there: {brief(spare)}.{equal}")
    return Effort(table, column, keys, dict(rows), covariates)
