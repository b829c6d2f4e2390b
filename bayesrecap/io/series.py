"""Telling apart the studies in a table with a row for each occasion."""

from collections.abc import Callable, Sequence
from itertools import accumulate, groupby
from statistics import median

from bayesrecap.io.roles import is_named
from bayesrecap.io.selection import varies
from bayesrecap.io.splitting import Splitter
from bayesrecap.io.table import Rows, Table


def studies_of_series(
    table: Table,
    occasion: str | None,
    when: Sequence[int],
    starts_again: Callable[[Rows, int], float],
) -> list[str]:
    """The columns that separate studies, in a table with a row for each occasion.

    ``starts_again(rows, i)`` is the evidence that a new series starts at the ith of these rows:
    0 for none, 1 if it could, and 2 if the counts are all but impossible otherwise.
    """
    splitter = Splitter(table, table.every, when)
    if table.options.pool or not table.lines:
        return splitter.finish(occasion)
    for column in splitter.named("species", "site", keep=[occasion]):
        if median(map(len, splitter.groups_by(column))) > 1:
            splitter.add(column)
        elif occasion is None:
            raise table.error(
                f"each row is of another {column}, so the rows are not one series of samples; give "
                "a row for each occasion, or say --pool if they are"
            )
    splitter.split_by_time(occasion)
    for column in sorted(table.spare, key=lambda name: len(table.values(name))):
        if column not in splitter.keys and _parts_series(splitter, column, starts_again):
            splitter.add(column)
    _split_unlabelled(splitter, occasion, starts_again)
    return splitter.finish(occasion)


def _repeats(splitter: Splitter, groups: Sequence[Rows]) -> int:
    """The number of rows whose occasion is already listed in their group."""
    when = splitter.when or []
    return sum(len(rows) - len({when[row] for row in rows}) for rows in groups)


def _parts_series(
    splitter: Splitter, column: str, starts_again: Callable[[Rows, int], float]
) -> bool:
    """Whether a column of no known role changes just where a series starts again."""
    table, parts = splitter.table, splitter.groups_by(column)
    if not varies(table, column, splitter.groups) or median(map(len, parts)) < 2:
        return False
    if before := _repeats(splitter, splitter.groups):
        return _repeats(splitter, parts) < before and all(table.columns[column])
    if is_named(column, "effort", "caught", "new", "recaptured", "released", "catch", "dead"):
        return False
    for rows in splitter.groups:
        sizes = [len(list(run)) for _, run in groupby(rows, table.columns[column].__getitem__)]
        starts = accumulate(sizes[:-1])
        if min(sizes) < 2 or not all(starts_again(rows, start) for start in starts):
            return False
    return len(parts) == sum(
        len(list(groupby(rows, table.columns[column].__getitem__))) for rows in splitter.groups
    )


def _split_unlabelled(
    splitter: Splitter, occasion: str | None, starts_again: Callable[[Rows, int], float]
) -> None:
    """Number the series that start again with nothing to say so."""
    table, when = splitter.table, splitter.when or []
    labels, starts = ["1"] * len(table.lines), []
    for rows in splitter.groups:
        series, first = 1, 0
        for i in range(2, len(rows) - 1):
            is_renumbered = when[rows[i]] == when[rows[0]] < when[rows[i - 1]]
            in_order = when[rows[i]] > when[rows[i - 1]]
            if i - first > 1 and (is_renumbered or (in_order and starts_again(rows, i) > 1)):
                starts.append(table.lines[rows[i]])
                if is_renumbered or occasion is None:
                    series, first = series + 1, i
            labels[rows[i]] = str(series)
        labels[rows[-1]] = str(series)
    if len(set(labels)) > 1 and not table.has("series"):
        table.columns["series"] = labels
        splitter.add("series")
    if starts:
        table.warn(
            f"A new series seems to start at row {starts[0]}; add a column that names each study."
        )
