"""The part of `simulate` that is for spatial designs."""

import argparse
from collections.abc import Sequence
from typing import Any

from bayesrecap.cli import options, results
from bayesrecap.cli.planning import sides_of
from bayesrecap.data.validation import InputError, positive
from bayesrecap.io.areas import HECTARES_IN, NAME_OF

_OWN = ("spacing", "density", "per", "g0", "lambda0", "sigma", "z", "detector", "detection")
_OF_FILES = ("mask", "units")
_IN_UNITS_OF_DENSITY = ("mean", "bias", "rmse", "median", "width", "median_width")
_CELLS_PER_SIGMA = 2.5  # into which a polygon is cut


def add_arguments(parser: argparse.ArgumentParser, scheme: Any) -> None:
    scheme.add_argument("--grid", metavar="8x8", help="a spatial study: rows and columns of traps")
    scheme.add_argument(
        "--traps", nargs=1, dest="trap_files", metavar="FILE", help="or their x, y and any usage"
    )
    group = parser.add_argument_group("a spatial study")
    group.add_argument(
        "--spacing", type=options.names, metavar="30,40", help="of --grid, in metres"
    )
    group.add_argument("--mask", metavar="FILE", help="the habitat: a table of cells, or GeoJSON")
    group.add_argument("--units", choices=options.UNITS, help="of those files")
    add_truth(group, "X,Y")


def add_truth(group: Any, form: str) -> None:
    """The animals and their detection, here and for `plan density`."""
    group.add_argument("--density", metavar=form, help="animals per hectare, or --per")
    group.add_argument("--per", choices=HECTARES_IN, help="the unit of area (default: ha)")
    group.add_argument(
        "--g0", metavar=form, help="the chance of capture on one occasion, at an animal's centre"
    )
    group.add_argument("--lambda0", metavar=form, help="or the expected encounters there")
    group.add_argument("--sigma", metavar=form, help="the scale of movement, in metres")
    group.add_argument("--z", metavar=form, help="the shape of hr")
    group.add_argument(
        "--detector",
        choices=options.DETECTORS,
        help="traps that hold an animal (the default); or cameras and the like, which record "
        "whether it came, or how often",
    )
    group.add_argument(
        "--detection", choices=options.DETECTION_FUNCTIONS, help="default: half-normal"
    )


def is_asked_for(arguments: argparse.Namespace, of_counts: Sequence[str]) -> bool:
    """Whether the study is spatial. The options of the other kind are refused."""
    is_spatial = bool(options.given(arguments, "grid", "trap_files"))
    others = options.given(arguments, *(of_counts if is_spatial else _OWN + _OF_FILES))
    for name, value in others.items():
        if value is not False:
            reason = "not for a spatial study" if is_spatial else "for --grid or --traps"
            raise InputError(f"{options.flag(name)} is {reason}; leave it out")
    return is_spatial


def densities(arguments: argparse.Namespace) -> list[float]:
    """Per hectare."""
    return [x / HECTARES_IN[arguments.per or "ha"] for x in _numbers(arguments, "density")]


def _numbers(arguments: argparse.Namespace, name: str) -> list[float]:
    if (text := getattr(arguments, name)) is None:
        raise InputError(f"a spatial study needs its true {name}; give --{name}")
    return [positive(options.real(x, f"--{name}"), f"--{name}") for x in text.split(",")]


def designs(arguments: argparse.Namespace) -> dict[tuple[float | None, int], Any]:
    """Each by its spacing, if it is a grid, and its occasions."""
    from bayesrecap.design.spatial import SpatialDesign
    from bayesrecap.io.masks import read_mask

    model = options.given(arguments, "detector", "detection")
    model.setdefault("detection", "hn" if arguments.lambda0 is None else "hhn")
    cell = min(_numbers(arguments, "sigma")) / _CELLS_PER_SIGMA
    if arguments.units and not (arguments.trap_files or arguments.mask):
        raise InputError("--units is for --traps and --mask; give --spacing and --sigma in metres")
    found: dict[Any, Any] = {}
    for spacing, traps in _traps(arguments).items():
        if arguments.mask:
            how = {"default_spacing": cell, "units": arguments.units, "covariates": ()}
            model["mask"], account, doubts = read_mask(arguments.mask, traps, **how)
            results.tell(account, doubts)
        if arguments.occasions is None and traps.usage is None:
            raise InputError("give the number of occasions, as in --occasions 5")
        for occasions in arguments.occasions or [None]:
            design = SpatialDesign(traps, occasions, **model)
            found[spacing, design.occasions] = design
    return found


def _traps(arguments: argparse.Namespace) -> dict[float | None, Any]:
    from bayesrecap.data.traps import Traps
    from bayesrecap.io.options import ReadOptions
    from bayesrecap.io.reading import only_data_set, read_file

    if (arguments.grid is None) != (arguments.spacing is None):
        raise InputError("--grid and --spacing go together, as in --grid 8x8 --spacing 30")
    if arguments.grid is None:
        (path,) = arguments.trap_files
        reading = read_file(path, ReadOptions(layout="traps", units=arguments.units))
        results.tell(reading.account, reading.warnings)
        return {None: only_data_set(reading)}
    if len(sides := sides_of(arguments.grid)) != 2:
        raise InputError(f"--grid is {arguments.grid!r}; give its rows and columns, as in 8x10")
    spacings = [options.real(x, "--spacing") for x in arguments.spacing]
    return {spacing: Traps.grid(sides[0], sides[1], spacing) for spacing in spacings}


def rows_of(study: Any, keys: list[Any], arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """A row for each setting and method, in the user's unit of area."""
    per = arguments.per or "ha"
    study = study.rename(estimator="method").assign_coords(
        scheme=range(len(keys)), density=_numbers(arguments, "density")
    )
    for name in _IN_UNITS_OF_DENSITY:
        for variable in (name, f"{name}_mcse"):
            study[variable] = study[variable] * HECTARES_IN[per]
    rows = []
    for row in study.to_dataframe(study["mean"].dims).reset_index().to_dict("records"):
        spacing, occasions = keys[row.pop("scheme")]
        of_grid = {} if spacing is None else {"spacing": spacing}
        rows.append({**of_grid, "occasions": occasions, **row, "per": per})
    return rows


def table(rows: list[dict[str, Any]], per: str | None) -> str:
    from bayesrecap.io.display import aligned, number, paragraph, significant

    names = list(rows[0])
    settings = names[: names.index("method")]
    keys = [x for x in settings if x == "density" or len({row[x] for row in rows}) > 1]
    sizes = ["median", "mean", "bias", "rmse", "width"]
    shares = [x for x in ("cv", "coverage", "useless", "chance") if x in names]
    body = [
        [
            *(f"{row[x]:g}" for x in keys),
            row["method"],
            *(significant(row[x], 2) for x in sizes),
            *(number(row[x], 3) for x in shares),
        ]
        for row in rows
    ]
    error = max(row["coverage_mcse"] for row in rows)
    note = (
        f"Densities are per {NAME_OF[per or 'ha']}, and cv is the median. The Monte Carlo error of "
        f"coverage is at most {error:.3f}."
    )
    if any(row["useless"] for row in rows):
        note += " Useless trials had no move between traps, or no upper limit: read the median."
    header = [*keys, "method", *sizes, *shares]
    return aligned(header, body, right=[*keys, *sizes, *shares]) + "\n" + paragraph(note)
