"""A capture log with the place of each capture, as a trap's name or its coordinates."""

from dataclasses import replace

import numpy as np

from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import brief, counted
from bayesrecap.io.groups import groups_of
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.calendar import Calendar
from bayesrecap.io.layouts.covariates import Covariates
from bayesrecap.io.layouts.log import Captures, Log
from bayesrecap.io.layouts.places import traps_of
from bayesrecap.io.layouts.positions import TrapList, grids_in
from bayesrecap.io.layouts.tags import NO_ANIMAL
from bayesrecap.io.layouts.trap_files import TrapFiles
from bayesrecap.io.layouts.usage import occasions_under
from bayesrecap.io.layouts.visits import Visits
from bayesrecap.io.lengths import DEGREES
from bayesrecap.io.lengths import METRES as METRES
from bayesrecap.io.moments import DAY
from bayesrecap.io.selection import Key, describes_animals, rows_by
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array


def detections(table: Table) -> Layout:
    files = TrapFiles(table)
    log, options = Log(table), table.options
    _check_options(table)
    visits = Visits(log) if options.detector == "count" else None
    grids = _own_grids(log, files)
    layout = log.layout()
    layout = replace(layout, more=[*layout.more, *_sessions_with_traps(log, files)])
    labels = [label for label, _ in groups_of(table, layout)]
    lists = {tuple(x.values()): grids.get(tuple(x.values())) or files.of(x) for x in labels}
    calendar = Calendar(log, files, lists) if table.stamps else None
    covariates = Covariates(log, files, labels, list(lists.values()))
    trap = np.zeros(len(table.lines), dtype=int)  # each group fills in its own rows

    def build(rows: Rows, label: Label) -> Detections:
        listed = lists[tuple(label.values())]
        tagged = [row for row in rows if log.animal[row] != NO_ANIMAL]
        trap[tagged] = traps_of(table, tagged, listed)
        sampled, usage = calendar.cut(rows, label, trap, listed) if calendar else (None, None)
        holds_animals = options.detector in (None, "multi")
        captures = log.captures(
            visits.independent(rows, trap) if visits else rows,
            label,
            None if holds_animals else trap,
            visits=visits.count if visits else None,
            sampled=sampled,
        )
        if holds_animals:
            _check_detector(log, tagged, trap, captures)
        order, usage = (
            (sampled.order, usage) if sampled else _occasions(log, captures, trap, listed)
        )
        if usage is None:
            _check_trap_nights(log, rows, listed.traps, len(order))
        table.remark(
            f"Traps: {len(listed.traps.names):,}{' in the first group' if label else ''}.", "traps"
        )
        if label and not rows:
            table.remark(f"There are traps but no captures for {' '.join(label.values())}.")
        scale = 1.0 if listed.unit == DEGREES else METRES.get(options.units or "", 1.0)
        tags = np.array([log.tags[animal] for animal in log.animal[captures.rows]], dtype=object)
        return Detections(
            listed.with_usage(usage, scale),
            animal=tags.tolist(),
            occasion=np.searchsorted(order, log.when[captures.rows]) + 1,
            trap=[listed.traps.names[k] for k in trap[captures.rows]],
            occasions=max(len(order), 1),
            dead=tags[captures.dead[captures.animal]].tolist(),
            count=captures.count,
            **covariates.of(rows, label, captures, order),
        )

    return replace(layout, build=build)


def _check_options(table: Table) -> None:
    options = table.options
    if options.occasion_length is not None and table.stamps is None:
        raise table.error(
            "--occasion-length needs a date for each record, and no --effort; add the dates, or "
            "leave it out"
        )
    if options.independence and options.detector != "count":
        table.remark("Only --detector count needs --independence; an occasion counts once here.")


def _sessions_with_traps(log: Log, files: TrapFiles) -> list[Label]:
    """The labels of groups that had traps set, whether or not they caught anything."""
    table, sessions = log.table, files.sessions()
    if table.spells is not None and all(map(describes_animals, table.options.where)):
        sessions = [{table.spells[0]: season} for season in table.spells[1]]
    keys = table.keys
    kinds = [key for key in keys if describes_animals(key)]
    if not sessions or set(keys) != {*kinds, *sessions[0]}:
        return []
    caught = rows_by(table, kinds, log.tagged)
    return [{**dict(zip(kinds, x, strict=True)), **own} for x in caught for own in sessions]


def _own_grids(log: Log, files: TrapFiles) -> dict[Key, TrapList]:
    """Each session's traps, where one table lists distant grids and each session kept to one."""
    table = log.table
    keys = table.keys
    sessions = rows_by(table, keys, log.tagged)
    if not files.are_for_all or len(sessions) < 2 or any(map(describes_animals, keys)):
        return {}
    listed = files.of({})
    grid = grids_in(listed.traps)
    used = {key: set(grid[traps_of(table, rows, listed)]) for key, rows in sessions.items()}
    if (
        (listed.usage and not listed.deployments)
        or any(len(own) > 1 for own in used.values())
        or len(set.union(*used.values())) < 2
    ):
        return {}
    table.warn(
        f"The traps form {grid.max() + 1} distant grids, and each {' and '.join(keys)} has its "
        "captures on one, so only that one was taken as set; if all were, give a usage of 1."
    )
    return {key: listed.only(grid == own.pop()) for key, own in used.items()}


def _check_detector(log: Log, rows: Rows, trap: Array, captures: Captures) -> None:
    """An animal at two traps on one occasion suggests cameras, which do not hold it."""
    table = log.table
    visits = len({(log.animal[row], log.when[row], trap[row]) for row in rows})
    if visits == len(captures.rows) or table.options.detector is not None:
        return
    lost = f"{counted(visits - len(captures.rows), 'capture')} at a second trap on one occasion"
    remedy = "for cameras, hair snags and the like, say --detector proximity"
    if len(captures.sampled.order) == 1:
        raise table.error(
            f"traps that hold an animal cannot give {lost}; {remedy}",
            advice=("--detector", "proximity"),
        )
    table.warn(f"Traps were taken to hold an animal, which set aside {lost}; {remedy}.", "detector")


def _occasions(
    log: Log, captures: Captures, trap: Array, listed: TrapList
) -> tuple[list[int], Array | None]:
    """The number or day of each occasion, and each trap's usage on it if that is known."""
    table, usage = log.table, listed.usage
    order = [at for at, effort in zip(*captures.sampled[:2], strict=True) if effort > 0]
    if not order:
        return _with_no_captures(log, listed)
    if usage is None:
        if len(set(captures.sampled.effort) - {0}) > 1:
            raise table.error(
                "density needs to know which traps were set, not how many; give each trap's usage "
                "in the table of traps, or list the occasions with no effort column"
            )
        return order, None
    source = f"{listed.name} ({brief(usage.columns, 4)})"
    if listed.deployments is not None and log.occasions.are_dates:  # those of an effort table
        days = listed.deployments.seconds(DAY * np.array(order), DAY, len(usage.matrix)) / DAY
        occasion = np.searchsorted(order, log.when[captures.rows])
        _refuse_unset(table, days[trap[captures.rows], occasion], captures, source)
        table.remark(f"Usage is from {source}.", "usage")
        return order, days
    if usage.places is None:
        return order, _spread(
            table, usage.matrix, len(order), source, trap[captures.rows], captures
        )
    try:
        under = occasions_under(usage, order)
        occasion = np.searchsorted(under, log.when[captures.rows])
        _refuse_unset(table, usage.matrix[trap[captures.rows], occasion], captures, source)
    except InputError as error:
        if usage.is_sure:
            raise
        table.warn(
            f"Some columns of {source} were not used, since they do not fit as usage: {error}."
        )
        return order, None
    table.remark(f"Usage is from {source}.", "usage")
    return under, usage.matrix


def _with_no_captures(log: Log, listed: TrapList) -> tuple[list[int], Array | None]:
    """The occasions and usage of a session that has only its traps to show how long it ran."""
    table, usage = log.table, listed.usage
    if usage is not None and usage.places is not None and usage.is_sure:
        return list(usage.places), usage.matrix
    longest = log.most_occasions
    if longest:
        table.warn(
            f"A session with no captures was taken to have {counted(longest, 'occasion')}, as the "
            "longest has; if not, give its traps' usage on each occasion, or --effort."
        )
    order = list(range(1, longest + 1))
    if usage is None or usage.places is not None or not order:
        return order, None
    return order, np.tile(usage.matrix / (usage.matrix.max() if longest > 1 else 1), longest)


def _spread(
    table: Table, totals: Array, occasions: int, source: str, trap: Array, captures: Captures
) -> Array:
    """Usage by occasion, from each trap's total over the study."""
    _refuse_unset(table, totals[trap, 0], captures, source)
    if occasions == 1:
        table.remark(
            f"The effort at each trap is from {source}; g0 is for one unit of it.", "usage"
        )
        return totals
    table.remark(f"Usage is from {source}.", "usage")
    if len(np.unique(totals[totals > 0])) > 1:
        table.warn(
            f"The effort in {source} was spread evenly over the occasions; if you know when each "
            "trap was set, give a column for each occasion.",
            "usage",
        )
    return np.tile(totals / totals.max(), occasions)


def _refuse_unset(table: Table, usage: Array, captures: Captures, source: str) -> None:
    for row in captures.rows[usage == 0][:1]:
        raise table.error(
            f"this capture is at a trap that was not set then, by {source}; correct one of them",
            row,
        )


def _check_trap_nights(log: Log, rows: Rows, traps: Traps, occasions: int) -> None:
    """A log with a row for most trap nights, even empty ones, shows that others were not set."""
    table = log.table
    if (column := table.find("trap")) is None or (log.animal[list(rows)] != NO_ANIMAL).all():
        return
    nights = len({(table.columns[column][row], log.when[row]) for row in rows})
    if 0.6 * len(traps.names) * occasions < nights < len(traps.names) * occasions:
        table.warn(
            "Most trap nights have a row, but some have none, and those traps were taken as set; "
            "if they were not, give each trap's usage in the table of traps."
        )
