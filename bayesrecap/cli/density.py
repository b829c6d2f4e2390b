"""Estimate animals per hectare from captures and the positions of the traps."""

import argparse
from typing import Any

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="CAPTURES",
        help="a capture log with traps or coordinates, or secr's",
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
    parser.add_argument("--units", choices=("metres", "feet", "kilometres"), help="default: metres")
    parser.add_argument(
        "--detector",
        choices=("multi", "proximity"),
        help="traps that hold an animal (the default), or cameras and the like",
    )
    parser.add_argument(
        "--width",
        type=float,
        metavar="W",
        help="of the strip, in --units (default: from the moves)",
    )
    parser.add_argument(
        "--width-se", type=float, metavar="SE", help="the standard error of that width"
    )
    parser.add_argument(
        "--method",
        type=options.names,
        dest="methods",
        metavar="strip,spatial-mle",
        help="strip, subgrids, spatial-mle or spatial-posterior (default: all)",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw a map of traps and moves")
    options.add_level_and_seed(parser)
    reading = parser.add_argument_group("reading the files")
    inputs.add_grouping(reading)
    inputs.add_log_options(reading)
    inputs.add_text_options(reading)
    results.add_arguments(parser, report=True)
    results.add_keeping(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.density import plot_map
    from bayesrecap.density.compare import DensityChoices, density_groups
    from bayesrecap.io.display import estimates_table, paragraph
    from bayesrecap.io.layouts.detections import METRES
    from bayesrecap.io.reading import read_file
    from bayesrecap.report.density import KEY, details, write_report

    if arguments.file is None:  # it came last, and so was taken for a table of traps
        if len(arguments.trap_files or ()) < 2:
            raise InputError("give the captures and the traps: density CAPTURES --traps TRAPS")
        arguments.file = arguments.trap_files.pop()
    with progress("Reading"):
        reading = read_file(arguments.file, inputs.read_options(arguments, traps=_traps(arguments)))
    results.tell(reading.account, reading.warnings)
    chosen = options.given(arguments, "methods", "width", "width_se", "detector", "level", "seed")
    for length in chosen.keys() & {"width", "width_se"}:
        chosen[length] *= METRES[arguments.units or "metres"]
    with progress("Fitting", len(reading.groups)) as advance:
        outcomes = density_groups(
            reading.groups, DensityChoices(**chosen), results.wanted_by(arguments), advance
        )
    rows = [row for outcome in outcomes for row in outcome.rows]
    if arguments.plot:
        if len(reading.groups) > 1:
            results.remark("The map is of the first group; --report has them all.")
        results.save_plot(arguments.plot, lambda: plot_map(reading.groups[0][1]))
    if arguments.report:
        write_report(
            arguments.report, reading, rows, arguments.level, arguments.words, arguments.seed
        )
    results.present(
        arguments,
        outcomes,
        lambda: (
            estimates_table(rows, arguments.level, 2)
            + "\n"
            + "".join(map(paragraph, [KEY, *details(rows)]))
        ),
    )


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
