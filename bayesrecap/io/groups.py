"""Which rows of a table make each data set, and its label."""

from collections.abc import Sequence

from bayesrecap.io.cells import MISSING, NO_CATCH, is_number, label_key
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.options import MAX_GROUPS
from bayesrecap.io.selection import Key, describes_animals, rows_by
from bayesrecap.io.table import Table


def groups_of(table: Table, layout: Layout) -> list[tuple[Label, list[int]]]:
    keys = table.keys
    if not table.lines and (layout.row == "survey" or keys) and not layout.more:
        raise table.error("there is a header but no rows; add the counts")
    if layout.row == "survey" and not (keys or table.options.pool) and len(table.lines) > 1:
        labels = row_labels(table, layout.data_columns)
        _check_number(table, len(labels))
        return [(label, [row]) for row, label in enumerate(labels)]
    table.used.update(dict.fromkeys(keys))
    members = _labelled(table, layout, keys)
    _check_number(table, len(members))
    known = {tuple(map(label_key, key)) for key in members}
    for label in layout.more:
        if tuple(label_key(label[name]) for name in keys) not in known:
            members[tuple(label[name] for name in keys)] = []
    if layout.row == "survey" and len(members) < len(table.lines):
        table.remark("The rows of each group were summed.")
    return [
        ({**dict(zip(keys, key, strict=True)), **period}, rows)
        for key, rows in members.items()
        for period in layout.periods or [{}]
    ]


def _check_number(table: Table, groups: int) -> None:
    if groups > MAX_GROUPS:
        raise table.error(f"there are more than {MAX_GROUPS:,} groups; split the file")


def _labelled(table: Table, layout: Layout, keys: Sequence[str]) -> dict[Key, list[int]]:
    """The rows under each label. An empty trap has no species, and so is in no such group."""
    members, empty = rows_by(table, keys), set(layout.empty_rows)
    unlabelled = []
    kinds = [j for j, name in enumerate(keys) if describes_animals(name) and table.stamps]
    kind_of = {key: tuple(key[j] for j in kinds) for key in members}
    known = {kind_of[key] for key, rows in members.items() if not empty.issuperset(rows)}
    for key, rows in members.items():
        absent = [
            name
            for name, text in zip(keys, key, strict=True)
            if text in MISSING or label_key(text) in NO_CATCH
        ]
        is_empty = empty.issuperset(rows)
        is_bycatch = kinds and kind_of[key] not in known  # cameras record every species
        if is_empty and (is_bycatch or any(map(describes_animals, absent))):
            unlabelled.append(key)
        elif blank := [name for name, text in zip(keys, key, strict=True) if not text]:
            row = next((row for row in rows if row not in empty), rows[0])
            if blank[0] not in table.split_by:
                raise table.error(f"column {blank[0]!r} is blank; fill it in on every row", row)
            table.warn(
                f"Rows with a blank {blank[0]}, such as row {table.lines[row]}, form a group of "
                "their own; fill it in.",
                f"blank {blank[0]}",
            )
    if len(unlabelled) < len(members):
        for key in unlabelled:
            table.skip("with no animal", members.pop(key))
    return members


def row_labels(table: Table, data_columns: Sequence[str]) -> list[Label]:
    """What tells the surveys apart: the columns before the counts, any text, or the row number."""
    names = list(table.columns)
    before = names[: min(map(names.index, data_columns))]
    text = [
        name
        for name in names
        if (name not in table.used or name in table.options.by)
        and not all(is_number(x) or not x for x in table.columns[name])
    ]
    columns = {name: table.columns[name] for name in before or text}
    table.used.update(dict.fromkeys(columns))
    if len(set(zip(*columns.values(), strict=True))) < len(table.lines):
        columns = {"line" if "row" in columns else "row": list(map(str, table.lines)), **columns}
    return [{name: cells[row] for name, cells in columns.items()} for row in table.every]
