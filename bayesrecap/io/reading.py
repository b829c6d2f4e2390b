"""From a user's file to data sets."""

import gc
import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import DataWarning, InputError, one_of
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.options import MAX_GROUPS, OPTIONS, ReadOptions
from bayesrecap.io.recognition import recognise
from bayesrecap.io.sources import open_source
from bayesrecap.io.table import Table, brief, is_number


@dataclass(frozen=True)
class Reading:
    """A file's data sets, each with its label, and an account of what was read and set aside."""

    name: str
    groups: list[tuple[Label, Any]]
    account: str
    set_aside: str
    per_group: dict[str, list[Any]]


def read(source: Any, **options: Any) -> Any:
    """Read one data set: a self-marking catch, `Histories`, `Summary`, `Frequencies` or `Passes`.

    ``source`` is the path of a CSV, TSV, xlsx, xls, ods, MARK or secr file, "-" for standard
    input, an open file, a DataFrame, an array or a dict. A table of positions gives `Traps`. Rows
    that are set aside raise a `DataWarning`, and the "bayesrecap" logger gets the whole account.

    The layout is recognised where it is clear. Where it is not, the error names one of these
    options, as the command line spells it:

    - ``layout``: "self-marking", "histories", "log", "summary", "frequencies", "removal",
      "traps", "inp" or "secr".
    - ``columns``: the column for each role, such as ``{"tag": "ID", "occasion": "Night"}``.
    - ``occasion_columns``: the columns that are occasions, in order.
    - ``occasions``: how many there were. It pads shortened histories, and keeps empty occasions.
    - ``effort``: a second table, with a row for each occasion that was sampled.
    - ``covariates``: the columns of either table to keep as covariates.
    - ``time``: the column that makes self-marking rows into `Checks`, in days or dates. Dates need
      ``start``, the date on which the traps were set or a column of such dates.
    - ``traps``: a table of trap, x and y, which makes a capture log into `Detections`. Its
      ``units`` are "metres", "feet" or "kilometres". With the ``detector`` "proximity", an animal
      may be at several traps on one occasion.
    - ``colours``: those of the marks, where they are no ordinary colours or one was never caught.
    - ``pool``: sum the rows of a file that has a survey in each.
    - ``dates`` ("day-first" or "month-first"), ``decimal`` ("point" or "comma"), ``encoding``,
      ``sheet``, and ``inp_groups`` (the number of frequency columns in an .inp file).

    >>> import bayesrecap as br
    >>> br.read({"tag": ["007", "7", "007"], "night": [1, 1, 2]})
    <Histories of 2 animals on 2 occasions>
    """
    reading = _announced(read_file(source, _checked(options)))
    if len(reading.groups) > 1:
        raise InputError(
            f"{reading.name}: there are {len(reading.groups)} data sets; use read_groups, or sum "
            "them with pool=True"
        )
    return reading.groups[0][1]


def read_groups(source: Any, **options: Any) -> list[tuple[Label, Any]]:
    """Read several data sets, as (label, data) pairs. The options are those of `read`, and ``by``.

    Rows that share the columns ``by`` form one data set. Without it, each row of self-marking
    counts or of removal passes is one, as is each group or session of a MARK or secr file.

    >>> import bayesrecap as br
    >>> br.read_groups(br.datasets.example("warehouse").path, by="room")[0][0]
    {'room': 'flour store'}
    """
    return _announced(read_file(source, _checked(options))).groups


def _checked(options: dict[str, Any]) -> ReadOptions:
    for name in options:
        one_of(name, OPTIONS, "the option")
    return ReadOptions(**options)


def _announced(reading: Reading) -> Reading:
    logging.getLogger("bayesrecap").info(reading.account)
    if reading.set_aside:
        warnings.warn(f"{reading.name}: {reading.set_aside}", DataWarning, stacklevel=3)
    return reading


@contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would scan millions of rows again and again, and find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def read_file(source: Any, options: ReadOptions) -> Reading:
    table, layout = recognise(open_source(source, options), options)
    if options.traps is not None:
        if layout.name != "capture log":
            raise table.error(
                f"this reads as {layout.name}, but density needs a row for each capture, with its "
                "tag, occasion and trap"
            )
        from bayesrecap.io.layouts.detections import detections

        layout = detections(table, _traps(options))
    if options.effort is not None and not layout.name.startswith(("capture log", "capture hist")):
        raise table.error(
            f"an effort table goes with histories or a log, not with {layout.name}; use a column "
            "named effort"
        )
    return _assemble(table, layout)


def _traps(options: ReadOptions) -> Traps:
    from bayesrecap.io.layouts.detections import refuse_degrees

    name, traps = "the traps", options.traps
    if not isinstance(traps, Traps):
        reading = read_file(
            traps, ReadOptions(layout="traps", encoding=options.encoding, decimal=options.decimal)
        )
        name, traps = reading.name, reading.groups[0][1]
    if options.units is None:
        refuse_degrees(traps, name)
    return traps


def _assemble(table: Table, layout: Layout) -> Reading:
    """Build each group, and say what was done."""
    groups, members = [], _groups(table, layout)
    per_group = {
        name: [_one_value(table, name, rows) for _, rows in members]
        for name in table.options.per_group
    }
    for label, rows in members:
        try:
            groups.append((label, layout.build(rows, label)))
        except InputError as error:
            if ", row " in str(error) or str(error).startswith(table.source.name):
                raise
            span = f", rows {table.lines[min(rows)]} to {table.lines[max(rows)]}" if rows else ""
            raise InputError(f"{table.source.name}{span}: {error}") from None
    aside = " ".join(
        f"Set aside, {reason}: {len(lines):,} row{'s' * (len(lines) > 1)} "
        f"({brief(sorted(lines), 6)})."
        for reason, lines in table.set_aside.items()
    )
    animals = sum(
        sum(x.values()) if isinstance(x, dict) else getattr(x, "animals", 0) for _, x in groups
    )
    spare = [name for name in table.columns if name not in table.used]
    parts = [
        f"Read {table.source.name} as {layout.name}: {len(table.lines):,} "
        f"row{'s' * (len(table.lines) != 1)}"
        + f", {animals:,} animal{'s' * (animals != 1)}" * (layout.name != "trap positions")
        + f" in {len(groups):,} groups" * (len(groups) > 1)
        + ".",
        f"Occasions: {brief(layout.occasions, 20)}." * bool(layout.occasions),
        f"Not used: {brief(spare, 20)}." * bool(spare),
        *table.source.remarks,
        *list(table.remarks)[:8],
        aside,
    ]
    return Reading(table.source.name, groups, " ".join(filter(None, parts)), aside, per_group)


def _one_value(table: Table, name: str, rows: list[int]) -> Any:
    values = table.covariate(name, rows)
    for row, value in zip(rows, values, strict=True):
        if value != values[0]:
            raise table.error(
                f"{name} is {value!r} here but {values[0]!r} earlier in the group; give one value",
                row,
            )
    return values[0]


def _groups(table: Table, layout: Layout) -> list[tuple[Label, list[int]]]:
    keys, every = [table.named(name) for name in table.options.by], table.every
    if not every and (layout.data_columns or keys) and not layout.more:
        raise table.error("there is a header but no rows; add the counts")
    columns = {key: table.columns[key] for key in keys}
    if layout.data_columns and not (keys or table.options.pool) and len(every) > 1:
        columns = row_labels(table, layout.data_columns)
    table.used.update(dict.fromkeys(columns))
    members: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*columns.values(), strict=True)):
        if keys and not all(key):
            raise table.error(
                f"column {keys[key.index('')]!r} is blank; fill it in on every row", row
            )
        members[key].append(row)
        if len(members) > MAX_GROUPS:
            raise table.error(f"there are more than {MAX_GROUPS:,} groups; split the file")
    for label in layout.more:
        members.setdefault(tuple(label[key] for key in keys), [])
    found = members if columns else {(): list(every)}
    if layout.data_columns and len(found) < len(every):
        table.remark("The rows of each group were summed.")
    return [(dict(zip(columns, key, strict=True)), rows) for key, rows in found.items()]


def row_labels(table: Table, data_columns: Sequence[str]) -> dict[str, Any]:
    """What tells the surveys apart: the columns before the counts, any text, or the row number."""
    names = list(table.columns)
    start = min(map(names.index, data_columns))
    spare = [name for name in names if name not in table.used]
    text = [name for name in spare if not all(is_number(x) or not x for x in table.columns[name])]
    columns: dict[str, Any] = {name: table.columns[name] for name in names[:start] or text}
    if len(set(zip(*columns.values(), strict=True))) < len(table.lines):
        columns = {
            "row" if "row" not in columns else "line": list(map(str, table.lines)),
            **columns,
        }
    return columns
