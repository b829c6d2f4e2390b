"""A capture log with the place of each capture, as a trap's name or its coordinates."""

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.layouts.base import Label, Layout
from bayesrecap.io.layouts.log import Log
from bayesrecap.io.table import Rows, Table, is_number
from bayesrecap.numerics.special import Array

METRES = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0}


def detections(table: Table, given: Traps) -> Layout:
    log, unit = Log(table), METRES[table.options.units or "metres"]
    traps = Traps(*(unit * given.points.T), names=given.names)
    place = _places(table, given)

    def build(rows: Rows, label: Label) -> Detections:
        events = log.events(rows, label, place if table.options.detector == "proximity" else None)
        sampled = np.array(events.effort) > 0
        if len(set(events.effort) - {0}) > 1:
            raise table.error(
                "density needs equal effort on the occasions that were sampled; list them with no "
                "effort column"
            )
        return Detections(
            traps,
            animal=events.animal,
            occasion=sampled.cumsum()[events.occasion],
            trap=[traps.names[k] for k in place[events.rows]],
            occasions=max(int(sampled.sum()), 1),
            dead=np.flatnonzero(log.dead(events, rows)),
        )

    return Layout(f"capture log, at {len(traps.names):,} traps", build, log.names)


def refuse_degrees(traps: Traps, name: str) -> None:
    points = traps.points
    gap = np.median(KDTree(points).query(points, k=2)[0][:, 1])
    if np.abs(points).max() <= 180 and gap < 0.5:
        raise InputError(
            f"{name}: traps such as ({traps.x[0]:g}, {traps.y[0]:g}) are {gap:.2g} apart, which "
            "looks like degrees; project them to metres, or if they are lengths, give their --units"
        )


def _names_traps(table: Table, traps: Traps) -> bool:
    """Whether the fourth field of a secr file is a trap's name, and not its x."""
    pair = [table.columns.get(f"field {k}", [""]) for k in (4, 5)]
    known = set(traps.names)
    if not all(is_number(x) for cells in pair for x in set(cells)):
        return True
    points = set(zip(*(map(float, cells) for cells in pair), strict=True))
    mostly_names = 2 * sum(x in known for x in pair[0]) > len(pair[0])
    return mostly_names and not points <= set(zip(traps.x, traps.y, strict=True))


def _places(table: Table, traps: Traps) -> Array:
    """The number of each row's trap."""
    every, number = table.every, {name: k for k, name in enumerate(traps.names)}
    name, x, y = (table.find(role) for role in ("trap", "x", "y"))
    if "field 4" in table.columns:  # a secr file does not say which it has
        by_name = _names_traps(table, traps)
        name, x, y = ("field 4", None, None) if by_name else (None, "field 4", "field 5")
    if name is None and x and y:
        points = np.transpose([table.numbers(x, every), table.numbers(y, every)]).reshape(-1, 2)
        tree = KDTree(traps.points)
        gaps, nearest = tree.query(points)
        spacing = np.median(tree.query(traps.points, k=2)[0][:, 1])
        for row in np.flatnonzero(gaps > 0.05 * spacing).tolist():
            raise table.error(
                f"there is no trap at ({points[row, 0]:.10g}, {points[row, 1]:.10g}); correct it, "
                "or add the trap",
                row,
            )
        return nearest

    def convert(text: str) -> int:
        if (key := text if text in number else text.removesuffix(".0")) not in number:
            raise InputError(
                f"the trap {show(text)} is not among the traps; correct it, or add the trap"
            )
        return number[key]

    return np.array(table.parse(name or table.require("trap"), every, convert), dtype=int)
