"""Knowing camera records by their timestamps and deployments, and parting their sessions."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesrecap.io.cells import is_whole
from bayesrecap.io.layouts.base import occasion_column
from bayesrecap.io.layouts.deployments import Deployments, deployed_in, deployments_of
from bayesrecap.io.layouts.positions import sessions_of
from bayesrecap.io.layouts.tags import tag_column
from bayesrecap.io.layouts.trap_files import trap_tables
from bayesrecap.io.moments import DAY, shared_order, stamp_column, stamps_in, written_moment
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.selection import describes_animals, rows_by, tidy_labels
from bayesrecap.io.splitting import NEW_YEAR_PAUSE, PAUSES
from bayesrecap.io.table import Table


def prepare_cameras(table: Table) -> None:
    """If dated records are to be cut into occasions, read their times and part their sessions."""
    options = table.options
    if options.traps is None or options.effort is not None or options.layout not in (None, "log"):
        return
    column = stamp_column(table)
    if column is None or tag_column(table, column) is None:
        return
    is_asked = options.occasion_length is not None
    if not is_asked and _numbers_occasions(table):
        return
    tables = trap_tables(table)
    deployed = [(x, own) for x in tables if isinstance(x, Table) and (own := deployed_in(x))]
    if not is_asked and len(deployed) < len(tables):
        return
    dated = [(table, column), *((x, name) for x, own in deployed for name in own)]
    order = options.dates or shared_order(dated)
    table.options = replace(options, layout="log", dates=order)
    table.stamps = column, stamps_in(table, column)
    _part_by_columns(table)
    if len(tables) == len(deployed) == 1 and not sessions_of(deployed[0][0]):
        traps, columns = deployed[0]
        traps.options = replace(traps.options, dates=order)
        _part_by_pauses(table, deployments_of(traps, [traps.every], columns))


def _numbers_occasions(table: Table) -> bool:
    """Whether the records have occasions of the user's own making, beside their dates."""
    column = occasion_column(table)
    if column is None or not all(map(is_whole, table.values(column))):
        return False
    is_plain = canonical(column) in ("occasion", "occ", "night", "so")
    return column != stamp_column(table) and (is_plain or table.is_told("occasion"))


def trapping_keys(table: Table) -> list[str]:
    """The grouping columns that say where and when the cameras were out."""
    return [table.named(x) for x in table.options.by if table.has(x) and not describes_animals(x)]


def _part_by_columns(table: Table) -> None:
    """Sessions are kept apart, and so are years unless the records run on over New Year."""
    assert table.stamps is not None
    at = table.stamps[1].at
    for column in (
        () if table.options.pool else [*table.candidates("session"), *table.candidates("year")]
    ):
        if {"event", "month"} & {*words_in(column)}:
            continue
        cells = table.columns[column]
        if all(
            len({cells[x] for x in own}) < 2
            for own in rows_by(table, trapping_keys(table)).values()
        ):
            continue
        times = (at[rows][np.isfinite(at[rows])] for rows in rows_by(table, [column]).values())
        spans = sorted((own.min(), own.max()) for own in times if len(own))
        pause = min((b[0] - a[1] for a, b in pairwise(spans)), default=0) / DAY
        is_term = canonical(column) in map(canonical, table.options.terms)
        if not is_named(column, "year") or pause > NEW_YEAR_PAUSE or is_term:
            tidy_labels(table, column)
            table.part_by(column)


def _part_by_pauses(table: Table, deployments: Deployments) -> None:
    """Add a column of seasons, where no camera was out for a long time, or of bouts if asked."""
    assert table.stamps is not None
    name = "bout" if "bout" in map(canonical, table.options.by) else "season"
    is_asked = name in map(canonical, table.options.by)
    spells = deployments.spells(PAUSES[name])
    if table.has(name) or not (is_asked or (len(spells) > 1 and not table.options.pool)):
        return
    at = np.nan_to_num(table.stamps[1].in_zone(deployments.zone))
    spell = np.searchsorted([(a[1] + b[0]) / 2 for a, b in pairwise(spells)], at)
    groups = rows_by(table, trapping_keys(table), np.flatnonzero(at).tolist()).values()
    is_parted = trapping_keys(table) or chosen_times(table)
    if not is_asked and is_parted and all(len(set(spell[rows])) < 2 for rows in groups):
        return
    labels = [written_moment(start // DAY * DAY) for start, _ in spells]
    table.columns[name], table.used[name] = [labels[k] for k in spell], None
    table.spells = name, dict(zip(labels, spells, strict=True))
    if not is_asked:
        table.part_by(name)


def chosen_times(table: Table) -> list[str]:
    """The columns in which --where chooses a stretch of time."""
    return [x for x in table.options.where if is_named(x, "session", "year", "month", "date")]
