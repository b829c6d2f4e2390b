"""Estimate animals per hectare from captures and the positions of the traps."""

import argparse
from dataclasses import replace
from typing import Any

from bayesrecap.cli import density_maps, inputs, options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError
from bayesrecap.io.areas import HECTARES_IN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="CAPTURES",
        help="a capture log with traps or coordinates, a camera export, or secr's file",
    )
    parser.add_argument(
        "--traps",
        action="extend",
        nargs="+",
        dest="trap_files",
        metavar="TRAPS",
        help="trap, x, y and any usage, for every trap set; or SESSION=TRAPS for each session "
        "(default: another sheet of the workbook)",
    )
    parser.add_argument("--units", choices=options.UNITS, help="default: metres")
    parser.add_argument("--per", choices=HECTARES_IN, default="ha", help="the unit of area")
    options.add_level_and_seed(parser)
    _add_model_options(parser.add_argument_group("the model"))
    _add_older_methods(parser.add_argument_group("older methods"))
    density_maps.add_arguments(parser.add_argument_group("maps"))
    reading = parser.add_argument_group("reading the files")
    inputs.add_grouping(reading)
    inputs.add_log_options(reading)
    inputs.add_spatial_options(reading)
    inputs.add_text_options(reading)
    results.add_arguments(parser, report=True)
    results.add_keeping(parser)


def _add_model_options(group: Any) -> None:
    group.add_argument(
        "--detector",
        choices=options.DETECTORS,
        help="traps that hold an animal (the default); or detectors, such as cameras, that record "
        "whether it came, or how often",
    )
    group.add_argument(
        "--detection",
        choices=options.DETECTION_FUNCTIONS,
        help="half-normal (the default), exponential or hazard rate; hhn (the default for counts) "
        "and hex are of the hazard",
    )
    group.add_argument(
        "--formula",
        action="append",
        dest="formulas",
        metavar='"g0 ~ b"',
        help="for D, g0, lambda0 or sigma, once for each; sessions are then fitted together",
    )
    group.add_argument("--mask", metavar="FILE", help="the habitat: a table of cells, or GeoJSON")
    group.add_argument(
        "--spacing", type=float, metavar="METRES", help="of the cells that a polygon is cut into"
    )
    group.add_argument("--region", metavar="FILE.geojson", help="also count the animals in this")
    group.add_argument(
        "--compare",
        action="append",
        metavar='"ex; g0 ~ b"',
        help="another model to rank by AICc; may be repeated",
    )
    group.add_argument("--check", action="store_true", help="test the fit, as --report does")


def _add_older_methods(group: Any) -> None:
    group.add_argument(
        "--method",
        type=options.names,
        dest="methods",
        metavar="strip,spatial-mle",
        help="strip, subgrids, spatial-mle or spatial-posterior (default: all that suit the model)",
    )
    group.add_argument(
        "--width",
        type=float,
        metavar="W",
        help="of the strip, in --units (default: from the moves)",
    )
    group.add_argument(
        "--width-se", type=float, metavar="SE", help="the standard error of that width"
    )


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.density.studies import studies_of
    from bayesrecap.density.workflow import density_of_each
    from bayesrecap.report.density import as_text

    if arguments.file is None:  # it came last, and so was taken for a table of traps
        if len(arguments.trap_files or ()) < 2:
            raise InputError("give the captures and the traps: density CAPTURES --traps TRAPS")
        arguments.file = arguments.trap_files.pop()
    density_maps.check_names(arguments)
    reading, choices = _read(arguments, _choices(arguments))
    studies = studies_of(reading.groups, [choices.model, *choices.rivals])
    if len(studies) < len(reading.groups):
        results.remark(
            "The sessions are fitted together. They share whatever no formula lets differ, but "
            "each has its own density unless D has a formula."
        )
    needs_results = bool(arguments.report or arguments.map or arguments.centres)
    wanted = results.wanted_by(arguments, details=len(studies) * needs_results)
    with progress("Fitting", len(studies)) as advance:
        outcomes = density_of_each(studies, choices, wanted, advance)
    density_maps.write(arguments, reading, outcomes)
    if arguments.report:
        from bayesrecap.report.density_page import write_report

        fitted = list(zip(studies, outcomes, strict=True))
        write_report(arguments.report, reading, fitted, choices, arguments.words)
    results.present(
        arguments, outcomes, lambda: as_text(outcomes, choices, has_parameters=arguments.parameters)
    )


def _choices(arguments: argparse.Namespace) -> Any:
    """All but the mask and the region, which need the traps."""
    from bayesrecap.density.selection import model_from
    from bayesrecap.density.workflow import SPATIAL, DensityChoices
    from bayesrecap.io.layouts.detections import METRES
    from bayesrecap.schemes.spatial.model import SpatialModel

    model = SpatialModel(**options.given(arguments, "detector", "detection", "formulas"))
    chosen = options.given(arguments, "methods", "width", "width_se", "per", "level", "seed")
    for length in chosen.keys() & {"width", "width_se"}:
        chosen[length] *= METRES.get(arguments.units, 1)
    spatial_only = arguments.formulas, arguments.mask, arguments.detection, arguments.compare
    if any(spatial_only) or model.detector == "count":
        chosen.setdefault("methods", SPATIAL)
    if arguments.spacing is not None and not arguments.mask:
        raise InputError("--spacing is for a polygon's cells; give --mask too")
    if arguments.check and "spatial-posterior" not in chosen.get("methods", SPATIAL):
        raise InputError("--check needs the posterior; add spatial-posterior to --method")
    rivals = [model_from(text, model.detector) for text in arguments.compare or ()]
    check = arguments.check or bool(arguments.report)
    return DensityChoices(model=model, rivals=rivals, check=check, **chosen)


def _read(arguments: argparse.Namespace, choices: Any) -> tuple[Any, Any]:
    """The `Reading`, and the choices with the mask and the region."""
    from bayesrecap.density.habitat import mask_for, traps_of
    from bayesrecap.io.masks import mask_columns, read_region
    from bayesrecap.io.reading import read_file
    from bayesrecap.schemes.spatial.model import BUILT_IN

    models = [choices.model, *choices.rivals]
    of_density = {name for model in models for name in model.formula_of("D").covariates}
    with progress("Reading"):
        of_mask = (
            [x for x in mask_columns(arguments.mask) if x in of_density] if arguments.mask else []
        )
        named = dict.fromkeys(name for model in models for name in model.covariates)
        covariates = [name for name in named if name not in (*BUILT_IN, *of_mask)]
        chosen = inputs.read_options(arguments, traps=_traps(arguments), covariates=covariates)
        try:
            reading = read_file(arguments.file, chosen)
        except InputError as error:
            if not (arguments.mask and any(repr(x) in str(error) for x in of_density)):
                raise
            held = ", ".join(mask_columns(arguments.mask)) or "no covariates"
            raise InputError(f"{error}. The mask has {held}") from None
    everything = {str(place): data for place, (_, data) in enumerate(reading.groups)}
    if arguments.mask:
        how = {"spacing": arguments.spacing, "units": arguments.units, "covariates": of_mask}
        mask, account, doubts = mask_for(arguments.mask, everything, **how)
        account, doubts = f"{reading.account} {account}", [*reading.warnings, *doubts]
        reading = replace(reading, account=account, warnings=doubts)
        choices = replace(choices, mask=mask)
    if arguments.region:
        region = read_region(arguments.region, traps_of(everything), units=arguments.units)
        choices = replace(choices, region=region)
    results.tell(reading.account, reading.warnings)
    return reading, choices


def _traps(arguments: argparse.Namespace) -> Any:
    """What `read` takes as the traps."""
    files = options.trap_files(arguments.trap_files or [])
    if not files:
        if arguments.file.casefold().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
            return arguments.file
        raise InputError(
            "density needs every trap that was set, since one that caught nothing shows where "
            "animals were not; give their table with --traps, or the log itself if it has x and y"
        )
    if all(session for session, _ in files):
        return dict(files)
    return [path for _, path in files]
