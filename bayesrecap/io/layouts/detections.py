"""A capture log with the place of each capture, as a trap's name or its coordinates."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import brief, counted, is_number, label_key
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.log import Captures, Log
from bayesrecap.io.layouts.positions import TrapList, grids_in
from bayesrecap.io.layouts.tags import NO_ANIMAL
from bayesrecap.io.layouts.trap_files import TrapFiles
from bayesrecap.io.layouts.usage import occasions_under
from bayesrecap.io.lengths import METRES as METRES
from bayesrecap.io.lengths import scale_of, unit_of
from bayesrecap.io.selection import Key, describes_animals, rows_by
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array

_AT_THE_TRAP = 0.05  # of the traps' spacing


def detections(table: Table) -> Layout:
    files = TrapFiles(table)
    log, unit = Log(table), METRES[table.options.units or "metres"]

    grids = _own_grids(log, files)

    def build(rows: Rows, label: Label) -> Detections:
        listed = grids.get(tuple(label.values())) or files.of(label)
        tagged = [row for row in rows if log.animal[row] != NO_ANIMAL]
        trap = np.zeros(len(table.lines), dtype=int)
        trap[tagged] = _traps_of(table, tagged, listed)
        is_proximity = table.options.detector == "proximity"
        captures = log.captures(rows, label, trap if is_proximity else None)
        if not is_proximity:
            _check_detector(log, tagged, trap, captures)
        order, usage = _occasions(log, captures, trap, listed)
        if usage is None:
            _check_trap_nights(log, rows, listed.traps, len(order))
        table.remark(
            f"Traps: {len(listed.traps.names):,}{' in the first group' if label else ''}.", "traps"
        )
        return Detections(
            Traps(*(unit * listed.traps.points.T), names=listed.traps.names, usage=usage),
            animal=captures.animal,
            occasion=np.searchsorted(order, log.when[captures.rows]) + 1,
            trap=[listed.traps.names[k] for k in trap[captures.rows]],
            occasions=max(len(order), 1),
            dead=np.flatnonzero(captures.dead),
        )

    return replace(log.layout(), build=build)


def _own_grids(log: Log, files: TrapFiles) -> dict[Key, TrapList]:
    """Each session's traps, where one table lists distant grids and each session kept to one."""
    table = log.table
    keys = [table.named(name) for name in table.options.by]
    sessions = rows_by(table, keys, np.flatnonzero(log.animal != NO_ANIMAL).tolist())
    if not files.are_for_all or len(sessions) < 2 or any(map(describes_animals, keys)):
        return {}
    listed = files.of({})
    grid = grids_in(listed.traps)
    used = {key: set(grid[_traps_of(table, rows, listed)]) for key, rows in sessions.items()}
    if (
        listed.usage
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
    if usage is None or not order:
        if len(set(captures.sampled.effort) - {0}) > 1:
            raise table.error(
                "density needs to know which traps were set, not how many; give each trap's usage "
                "in the table of traps, or list the occasions with no effort column"
            )
        return order, None
    source = f"{listed.name} ({brief(usage.columns, 4)})"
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


def _traps_of(table: Table, rows: Rows, listed: TrapList) -> Array:
    """The number of the trap in each of these rows."""
    traps = listed.traps
    number = {label_key(name): k for k, name in enumerate(traps.names)}
    number |= {name: k for k, name in enumerate(traps.names)}
    name = _name_column(table, rows, set(number))
    x, y = table.find("x"), table.find("y")
    if "field 4" in table.columns:  # a secr file does not say which it has
        name, x, y = (
            ("field 4", None, None)
            if _names_traps(table, rows, traps)
            else (None, "field 4", "field 5")
        )
    if name is None and x and y:
        return _nearest(table, rows, listed, x, y)

    def convert(text: str) -> int:
        if (key := text if text in number else label_key(text)) not in number:
            raise InputError(
                f"the trap {show(text)} is not among the traps; correct it, or add the trap"
            )
        return number[key]

    column = name if name == "field 4" else table.take(name or table.require("trap"), "trap")
    return np.array(table.parse(column, rows, convert), dtype=int)


def _name_column(table: Table, rows: Rows, names: set[str]) -> str | None:
    """The column that names each capture's trap: by its own name, or by holding only such names."""

    def share_known(column: str) -> float:
        cells = table.columns[column]
        written = {cells[row] for row in rows}
        return sum(label_key(text) in names for text in written) / len(written) if written else 1

    named = table.candidates("trap")
    has_coordinates = bool(table.find("x") and table.find("y"))
    if named and (share_known(best := max(named, key=share_known)) > 0 or not has_coordinates):
        return best
    others = [x for x in table.spare if len(table.values(x)) > 1 and share_known(x) == 1]
    return others[0] if len(others) == 1 and not has_coordinates else None


def _nearest(table: Table, rows: Rows, listed: TrapList, x: str, y: str) -> Array:
    traps, scale = listed.traps, scale_of(table, unit_of(table, x, y) or listed.unit)
    points = np.transpose([table.numbers(x, rows), table.numbers(y, rows)]).reshape(-1, 2)
    tree = KDTree(traps.points)
    gaps, nearest = tree.query(scale * points)
    spacing = np.median(tree.query(traps.points, k=2)[0][:, 1])
    for i in np.flatnonzero(gaps > _AT_THE_TRAP * spacing)[:1]:
        raise table.error(
            f"there is no trap at ({points[i, 0]:.10g}, {points[i, 1]:.10g}); correct it, or add "
            "the trap",
            rows[i],
        )
    return nearest


def _names_traps(table: Table, rows: Rows, traps: Traps) -> bool:
    """Whether the fourth field of a secr file is a trap's name, and not its x."""
    if "field 5" not in table.columns:
        return True
    pairs = [(table.columns["field 4"][row], table.columns["field 5"][row]) for row in rows]
    if not all(is_number(text) for pair in set(pairs) for text in pair):
        return True
    known = set(traps.names)
    points = {(float(x), float(y)) for x, y in pairs}
    mostly_names = 2 * sum(x in known for x, _ in pairs) > len(pairs)
    return mostly_names and not points <= set(zip(traps.x, traps.y, strict=True))
