"""From a user's file to data sets."""

import gc
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from bayesrecap.data.validation import DataWarning, InputError, one_of
from bayesrecap.io.account import account_of, set_aside, warnings_of
from bayesrecap.io.cautions import warn_of_spare_columns
from bayesrecap.io.cells import counted
from bayesrecap.io.groups import groups_of
from bayesrecap.io.guess import guesses
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.covariates import with_terms
from bayesrecap.io.layouts.detections import detections
from bayesrecap.io.named import check_named_columns
from bayesrecap.io.options import OPTIONS, ReadOptions
from bayesrecap.io.projection import check_crs
from bayesrecap.io.recognition import Unrecognised, recognise
from bayesrecap.io.sources import Source, open_sources
from bayesrecap.io.table import Contradiction, Rows, Table

_MOST_GUESSES = 8
_TIME_ROLES = ("session", "year", "month", "occasion")


@dataclass(frozen=True)
class Reading:
    """What a file held.

    Attributes
    ----------
    name
        Of the file.
    groups
        Each data set, with its label.
    account
        What was read, assumed and set aside, in sentences.
    set_aside, warnings
        The sentences about rows that did not count, and about what may make the answer wrong.
    per_group
        Each group's value in the columns that were asked for.
    failures
        The groups whose counts contradict each other, if the options say to keep going.
    time_names
        For an open population, the names of each group's primary occasions, by its label's values.
    looks_open
        Whether animals are caught again over spans too long for the closed models it was read for.
    """

    name: str
    groups: list[tuple[Label, Any]]
    account: str
    set_aside: list[str]
    warnings: list[str]
    per_group: dict[str, list[Any]]
    failures: list[tuple[Label, InputError]]
    time_names: dict[tuple[str, ...], list[str]] = field(default_factory=dict)
    looks_open: bool = False


def read(source: Any, **options: Any) -> Any:
    """Read one data set.

    The layout is recognised where it is clear. Where it is not, the error names one of the
    options below, as the command line spells it. Rows that are set aside, and anything that may
    make the answer wrong, raise a `DataWarning`. The "bayesrecap" logger gets the whole account.

    Parameters
    ----------
    source
        The path of a CSV, TSV, xlsx, xls, ods, MARK or secr file, "-" for standard input, an open
        file, a pandas or Polars DataFrame, an array or a dict.
    **options
        - ``where``: the rows to read, such as ``{"species": "PEMA", "year": [2024, 2025]}``.
        - ``layout``: "self-marking", "histories", "log", "summary", "frequencies", "removal",
          "traps", "inp" or "secr".
        - ``columns``: the column for each role, such as ``{"tag": "ID", "occasion": "Night"}``.
        - ``occasion_columns``: the columns that are occasions, in order.
        - ``occasions``: how many there were. It pads shortened histories, and keeps empty
          occasions.
        - ``effort``: a second table, with a row for each occasion that was sampled.
        - ``covariates``: the columns of either table to keep as covariates.
        - ``time``: the column that makes self-marking rows into `Checks`, in days or dates. Dates
          need ``start``, the date on which the traps were set or a column of such dates. A
          column of the stations that were out, such as "red=3", is read with them.
        - ``traps``: a table of trap, x, y and any usage or deployment dates, or a list or dict of
          one for each session. It makes a capture log into `Detections`. Its ``units`` are
          "metres", "feet", "kilometres" or "degrees", and ``crs`` names the system of x and y, as
          in "EPSG:32633". Longitude and latitude are projected. With the ``detector``
          "proximity", an animal may be at several traps on one occasion, and with "count" every
          record counts.
        - ``occasion_length``: the days in each occasion, where records with dates are cut to span
          the deployments. By default 1.
        - ``independence``: with "count" detectors, the minutes within which records of one animal
          at one trap are one visit.
        - ``colours``: those of the marks, where they are no ordinary colours or one was never
          caught.
        - ``open``: read seasons or years as one open population, whose `Histories` have times.
          True keeps any primary periods, "robust" insists on them, and "pooled" makes each into
          one occasion. ``periods`` (such as ``[5, 5, 4]``, "3x5" or "none"), ``intervals`` and
          ``time_unit`` (such as "year" or "30 days") overrule what the file shows.
        - ``pool``: make one data set of a file that holds several surveys or studies.
        - ``dates`` ("day-first" or "month-first"), ``decimal`` ("point" or "comma"),
          ``encoding``, ``sheet``, and ``inp_groups`` (the frequency columns of an .inp file).

    Returns
    -------
    dict, Checks, Histories, Summary, Frequencies, Passes, Detections or Traps
        Whichever the file holds. A dict is a self-marking catch.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.read({"tag": ["007", "7", "007"], "night": [1, 1, 2]})
    <Histories of 2 animals on 2 occasions>
    """
    reading = read_file(source, _checked(options))
    data = only_data_set(reading)
    announce(reading)
    return data


def read_groups(source: Any, **options: Any) -> list[tuple[Label, Any]]:
    """Read several data sets.

    Different species, places, years and sessions are kept apart, as is each row of self-marking
    counts or removal passes, and each group of a MARK file.

    Parameters
    ----------
    source
        As for `read`.
    **options
        Those of `read`, and ``by``: the columns that the rows of a data set share. With
        ``pool=True`` as well, no other column parts them.

    Returns
    -------
    list of (dict, data)
        Each data set after its label.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.read_groups(br.datasets.example("warehouse").path, by="room")[0][0]
    {'room': 'flour store'}
    """
    reading = read_file(source, _checked(options))
    announce(reading)
    return reading.groups


def _checked(options: dict[str, Any]) -> ReadOptions:
    for name in options:
        one_of(name, OPTIONS, "the option")
    return ReadOptions(**options)


def only_data_set(reading: Reading) -> Any:
    if len(reading.groups) > 1:
        raise InputError(
            f"{reading.name}: there are {len(reading.groups)} data sets, by "
            f"{' and '.join(reading.groups[0][0])}; use read_groups, choose one with "
            "read(..., where=), or join them with read(..., pool=True)"
        )
    return reading.groups[0][1]


def announce(reading: Reading, stacklevel: int = 3) -> None:
    """Tell a Python user what the command line would print."""
    logging.getLogger("bayesrecap").info(reading.account)
    if doubts := [*reading.set_aside, *reading.warnings]:
        warnings.warn(f"{reading.name}: {' '.join(doubts)}", DataWarning, stacklevel=stacklevel)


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
    """`read_groups`, with its account and no warning raised."""
    options = _for_traps(options)
    sources = open_sources(source, options)
    if options.effort is not None:  # opened once, since standard input cannot be read again
        options = replace(options, effort=open_sources(options.effort, options, is_main=False))
    try:
        return _read(sources, options)
    except Unrecognised as error:
        raise _with_best_guess(error, options) from None


def _for_traps(options: ReadOptions) -> ReadOptions:
    """The options, once those of a spatial study are checked."""
    options = replace(options, opened={})
    if options.crs is not None:
        check_crs(options.crs, options.units)
    if options.traps is not None:
        return with_terms(options)
    if options.open:
        options = with_terms(options, _TIME_ROLES)
    for name in ("occasion_length", "independence"):
        if getattr(options, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for density; give the traps too")
    return options


def _with_best_guess(error: Unrecognised, options: ReadOptions) -> InputError:
    """The error, with the first guess under which the table can be read."""
    if not error.table.lines and options.layout is None:
        return InputError(f"{error}, and there is a header but no rows; add the counts")
    for guess in islice(guesses(error.table), _MOST_GUESSES):
        columns = {**options.columns, **guess.options.get("columns", {})}
        with suppress(InputError):
            try:
                _read(
                    [error.table.source], replace(options, **{**guess.options, "columns": columns})
                )
                flags = guess.flags
            except InputError as further:
                if isinstance(further, Unrecognised) or not further.advice:
                    raise
                flags = [*guess.flags, *further.advice]
            message = f"{error}. The best guess is {guess.meaning}: {' '.join(flags)}"
            return InputError(message).advising(*flags)
    return InputError(
        f"{error}; name them as in 'unmarked, red', 'y1, y2, y3', 'ch, freq', 'tag, occasion', "
        "'caught, new', 'times_caught, individuals' or 'catch, effort', or use --columns or "
        "--occasion-columns"
    )


def _read(sources: Sequence[Source], options: ReadOptions) -> Reading:
    table, layout = recognise(sources, options)
    if options.traps is not None:
        if layout.name != "capture log":
            raise table.error(
                f"this reads as {layout.name}, but density needs a row for each capture, with its "
                "tag, occasion and trap"
            )
        layout = detections(table)
    if options.effort is not None and layout.row not in ("capture", "animal"):
        raise table.error(
            f"an effort table goes with histories or a log, not with {layout.name}; use a column "
            "named effort"
        )
    members = groups_of(table, layout)
    per_group = {
        name: [_one_value(table, name, rows) for _, rows in members] for name in options.per_group
    }
    groups = []
    failures: list[tuple[Label, InputError]] = []
    for label, rows in members:
        try:
            groups.append((label, _build(table, layout, rows, label)))
        except Contradiction as error:
            if not options.keeps_going or len(failures) + 1 == len(members):
                raise (failures[0][1] if failures else error) from None
            failures.append((label, error))
    check_named_columns(table, layout.name)
    warn_of_spare_columns(table, layout, [rows for _, rows in members])
    account = account_of(table, _opening(table, layout, groups), layout.occasions)
    doubts = set_aside(table), warnings_of(table)
    timing = table.time_names, table.looks_open
    return Reading(table.source.name, groups, account, *doubts, per_group, failures, *timing)


def _build(table: Table, layout: Layout, rows: Rows, label: Label) -> Any:
    """One group's data. An error that names no place is given the group's rows."""
    try:
        return layout.build(rows, label)
    except InputError as error:
        if error.place is not None:
            raise
        span = f", rows {table.lines[min(rows)]} to {table.lines[max(rows)]}" if rows else ""
        raise Contradiction(f"{table.source.name}{span}: {error}") from None


def _opening(table: Table, layout: Layout, groups: list[tuple[Label, Any]]) -> str:
    size = counted(len(table.lines), "row")
    if layout.row != "trap":
        animals = sum(sum(x.values()) if isinstance(x, dict) else x.animals for _, x in groups)
        size += f", {counted(animals, 'animal')}"
    if len(groups) > 1:
        size += f" in {len(groups):,} groups"
    return f"Read {table.source.name} as {layout.name}: {size}."


def _one_value(table: Table, name: str, rows: list[int]) -> Any:
    values = table.covariate(name, rows)
    for row, value in zip(rows, values, strict=True):
        if value != values[0]:
            raise table.error(
                f"{name} is {value!r} here but {values[0]!r} earlier in the group; give one value",
                row,
            )
    if not values:
        raise table.error(f"a group has no rows, and so no {name}; add a row for it")
    return values[0]
