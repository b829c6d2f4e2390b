"""From a file to data sets."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrecap.data.checks import InputError
from bayesrecap.io.layouts import recognise
from bayesrecap.io.table import read_table


@dataclass(frozen=True)
class Reading:
    """A file's data sets, each with its label, and an account of what was read."""

    groups: list[tuple[dict[str, str], Any]]
    account: str


def read(path: str | Path, *, pool: bool = False) -> Any:
    """Read one data set from a CSV file: a self-marking catch, `Histories` or a `Summary`.

    The layout is recognised from the header. ``pool`` sums the rows of a self-marking file;
    to keep them apart, use `read_groups`.

    >>> import bayesrecap as br
    >>> br.read(br.datasets.example("pocket-mice").path).animals
    55
    """
    groups = read_file(path, pool=pool).groups
    if len(groups) > 1:
        raise InputError(
            f"{path}: there are {len(groups)} surveys; sum them with pool=True, or use read_groups"
        )
    return groups[0][1]


def read_groups(
    path: str | Path, *, by: str | Sequence[str] = ()
) -> list[tuple[dict[str, str], Any]]:
    """Read several data sets from a CSV file, as (label, data) pairs.

    Rows that share the columns ``by`` form one data set. Without it, each row of a self-marking
    file is a survey.

    >>> import bayesrecap as br
    >>> br.read_groups(br.datasets.example("warehouse").path, by="room")[0][0]
    {'room': 'flour store'}
    """
    return read_file(path, by=[by] if isinstance(by, str) else by).groups


def read_file(
    path: str | Path, *, by: Sequence[str] = (), pool: bool = False, colours: Sequence[str] = ()
) -> Reading:
    table = read_table(path)
    keys = [table.require(name) for name in by]
    layout = recognise(table, keys, colours)
    spare = [name for name in table.columns if name not in layout.used and name not in keys]
    if not table.lines and (layout.row_is_survey or keys):
        raise table.error("there is a header but no rows; add the counts")
    labels = [{key: table.columns[key][row] for key in keys} for row in range(len(table.lines))]
    if layout.row_is_survey and not (keys or pool) and len(labels) > 1:
        labels = [{name: table.columns[name][row] for name in spare} for row in range(len(labels))]
        if len({tuple(label.values()) for label in labels}) < len(labels):
            labels = [
                {"row": str(n), **label} for n, label in zip(table.lines, labels, strict=True)
            ]
        spare = []
    members = defaultdict(list)
    for row, label in enumerate(labels):
        members[tuple(label.items())].append(row)
    groups = [(dict(label), layout.build(rows)) for label, rows in (members or {(): []}).items()]
    account = f"Read {path} as {layout.name} ({', '.join(layout.used)}): {len(labels):,} rows"
    account += f" in {len(groups):,} groups" * (len(groups) > 1)
    return Reading(groups, account + f". Not used: {', '.join(spare)}" * bool(spare) + ".")
