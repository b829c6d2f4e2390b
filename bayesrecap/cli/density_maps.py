"""The maps and tables of places that `bayesrecap density` writes."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesrecap.cli import results
from bayesrecap.data.files import write_atomically
from bayesrecap.data.validation import InputError
from bayesrecap.io.areas import HECTARES_IN
from bayesrecap.io.formats import as_csv

_PANEL = (7, 5.5)  # inches


def add_arguments(group: Any) -> None:
    group.add_argument("--plot", metavar="FILE.png", help="draw the traps and the moves")
    group.add_argument(
        "--map",
        metavar="FILE.png|FILE.csv",
        help="draw density, its uncertainty and the animals' centres; or list each cell, for a GIS",
    )
    group.add_argument(
        "--centres", metavar="FILE.csv", help="list where each animal probably lives"
    )


def check_names(arguments: argparse.Namespace) -> None:
    for option, endings in {"map": (*results.PICTURES, ".csv"), "centres": (".csv",)}.items():
        if (path := getattr(arguments, option)) and Path(path).suffix.lower() not in endings:
            raise InputError(f"--{option} is {path!r}; end it in {' or '.join(endings)}")


def write(arguments: argparse.Namespace, reading: Any, outcomes: Sequence[Any]) -> None:
    """A picture is of the first session, and a table has them all."""
    from bayesrecap.density.movement import plot_map
    from bayesrecap.density.results import Mapped, scheme_of

    is_picture = Path(arguments.map or "").suffix.lower() in results.PICTURES
    if (arguments.plot or is_picture) and len(reading.groups) > 1:
        results.remark("The map is of the first group; --report has the others.")
    if arguments.plot:
        results.save_plot(arguments.plot, lambda: plot_map(reading.groups[0][1]))
    fitted = [x for x in outcomes if isinstance(x.answer, Mapped) and scheme_of(x.answer)]
    if not fitted:
        if arguments.map or arguments.centres:
            results.remark("There is no spatial estimate, so no map or list of centres is written.")
        return
    level, units = arguments.level, arguments.units
    if is_picture:
        results.save_plot(arguments.map, lambda: _panels(fitted[0].answer, arguments.per))
    elif arguments.map:
        _write(arguments.map, units, fitted, lambda answer: _cells(answer, level, arguments.per))
    if arguments.centres:
        _write(arguments.centres, units, fitted, lambda answer: answer.centres(level))


def _panels(answer: Any, per: str) -> Any:
    import matplotlib.pyplot as plt

    from bayesrecap.report.density import map_drawer, maps_of

    maps = maps_of(answer)
    size = 2 * _PANEL[0], len(maps) / 2 * _PANEL[1]
    _, panels = plt.subplots(len(maps) // 2, 2, figsize=size, layout="constrained")
    for what, ax in zip(maps, panels.ravel(), strict=True):
        map_drawer(answer, what, None, per)(ax=ax)
    return ax


def _cells(answer: Any, level: float, per: str) -> Any:
    import pandas as pd

    from bayesrecap.density.results import scheme_of

    sessions = getattr(scheme_of(answer), "sessions", ())
    each = {name: answer.surface(level, session=name) for name in sessions}
    table = pd.concat(each, names=["session"]).reset_index(level=0)
    table[["density", "lower", "upper", "realised"]] *= HECTARES_IN[per]
    return table


def _write(path: str, units: str | None, fitted: Sequence[Any], table_of: Any) -> None:
    """In the units of the traps, and with longitude and latitude if their projection is known."""
    from bayesrecap.density.results import scheme_of
    from bayesrecap.io.layouts.detections import METRES

    rows = []
    for outcome in fitted:
        table = table_of(outcome.answer)
        sessions = getattr(scheme_of(outcome.answer), "sessions", {})
        if projection := next(iter(sessions.values())).traps.projection:
            from pyproj import Transformer

            to_degrees = Transformer.from_crs(projection, "EPSG:4326", always_xy=True)
            table["longitude"], table["latitude"] = to_degrees.transform(table["x"], table["y"])
        table[table.columns.intersection(["x", "y", "radius"])] /= METRES.get(units or "", 1)
        if len(sessions) == 1:
            table = table.drop(columns="session")
        rows += [{"group": outcome.label, **row} for row in table.to_dict("records")]
    write_atomically(path, as_csv(rows).encode())
