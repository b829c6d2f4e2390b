"""Choosing rows with --where, and the labels by which rows are grouped."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.io.cells import MISSING, brief, counted, label_key
from bayesrecap.io.dates import add_year, join_date_parts
from bayesrecap.io.moments import deployment_columns
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.table import Rows, Table, once

Key = tuple[str, ...]


def describes_animals(column: str) -> bool:
    """Whether a column sorts the animals, such as by species, and not the trapping."""
    return is_named(column, "species", "trait")


def selected(table: Table, *, is_main: bool = True) -> Table:
    """The rows that --where asks for. A second table is narrowed by the columns that it has."""
    join_date_parts(table)
    asked = [*table.options.where, *table.options.by, *(table.options.terms if is_main else ())]
    lacks_year = "year" in map(canonical, asked) and not table.has("year")
    if lacks_year and (is_main or not deployment_columns(table)):  # which may span two years
        add_year(table)
    where = {
        table.named(name): values
        for name, values in table.options.where.items()
        if is_main or table.has(name)
    }
    if not where:
        return table
    matching = {column: _matching(table, column, values) for column, values in where.items()}
    kept = set.intersection(*matching.values())
    wording = " and ".join(f"{name} is {' or '.join(values)}" for name, values in where.items())
    if not kept:
        raise table.error(f"there is no row where {wording}; check --where")
    table.remark(f"Kept where {wording}: {len(kept):,} of {counted(len(table.lines), 'row')}.")
    same_trapping = set(table.every).intersection(
        *(rows for column, rows in matching.items() if not describes_animals(column))
    )
    others = table.only(sorted(same_trapping - kept))
    return replace(table.only(sorted(kept)), unselected=others)


def _matching(table: Table, column: str, values: Sequence[str]) -> set[int]:
    fill_down(table, column)
    keys = table.parse(column, table.every, label_key)
    known = set(keys)
    for value in values:
        if label_key(value) not in known:
            raise table.error(
                f"no row has {column} {value!r}; its values are "
                f"{brief(sorted(table.values(column)), 30)}"
            )
    wanted = set(map(label_key, values))
    return {row for row, key in enumerate(keys) if key in wanted}


def tidy_labels(table: Table, column: str) -> None:
    """Give every row of a grouping column its label, in one spelling."""
    fill_down(table, column)
    one_spelling(table, column)


@once
def one_spelling(table: Table, column: str) -> None:
    """Give each label of a column one spelling, and say if any had several."""
    cells = table.parse(column, table.every, str)
    spellings = defaultdict(list)
    for text, _ in Counter(cells).most_common():
        spellings[label_key(text)].append(text)
    for usual, *others in spellings.values():
        if others:
            table.source.warnings.append(
                f"In column {column!r}, {brief(list(map(repr, others)))} was taken as {usual!r}; "
                "if they are different, rename one."
            )
    if any(len(texts) > 1 for texts in spellings.values()):
        usual_of = {text: texts[0] for texts in spellings.values() for text in texts}
        table.columns[column] = [usual_of[text] for text in cells]


def fill_down(table: Table, column: str) -> None:
    """A label that is written once, over the rows that it heads, belongs to them all."""
    cells = table.columns[column]
    if all(cells) or not cells[0]:
        return
    written = [cell for cell in cells if cell]
    if not 1 < len(set(written)) == len(written) <= len(cells) / 2:
        return
    filled = list(cells)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    table.columns[column] = filled
    table.remark(f"A blank in column {column!r} was taken as the label above it.")


def rows_by(table: Table, columns: Sequence[str], rows: Rows | None = None) -> dict[Key, list[int]]:
    """The rows that share each combination of values in these columns, in order of appearance."""
    rows = table.every if rows is None else rows
    if not columns:
        return {(): list(rows)}
    cells = [table.columns[name] for name in columns]
    is_single = len(cells) == 1  # its texts are quicker to look up than tuples
    keys = cells[0] if is_single else list(zip(*cells, strict=True))
    groups: dict[Any, list[int]] = defaultdict(list)
    for row in rows:
        groups[keys[row]].append(row)
    return {(key,) if is_single else key: own for key, own in groups.items()}


@once
def rows_by_label(table: Table, *columns: str) -> dict[Key, list[int]]:
    """`rows_by`, under the `label_key` of each value, for a second table's own spellings."""
    groups: dict[Key, list[int]] = {}
    for key, rows in rows_by(table, columns).items():
        groups.setdefault(tuple(map(label_key, key)), []).extend(rows)
    return groups


def varies(table: Table, column: str, groups: Sequence[Rows]) -> bool:
    """Whether a column holds different labels within any of these groups of rows."""
    if len(table.values(column)) < 2:
        return False
    cells = table.columns[column]
    written = ({cells[row] for row in rows} - MISSING for rows in groups)
    return any(len(set(map(label_key, texts))) > 1 for texts in written)
