"""Estimate animals per hectare from captures and the positions of the traps."""

import argparse
from typing import Any

from bayesrecap.cli import inputs, options, results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="CAPTURES", help="a capture log with traps or coordinates, or secr's"
    )
    parser.add_argument(
        "--traps", required=True, metavar="TRAPS", help="trap, x and y, for every trap set"
    )
    parser.add_argument("--units", choices=("metres", "feet", "kilometres"), help="default: metres")
    parser.add_argument(
        "--detector",
        choices=("multi", "proximity"),
        default="multi",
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
    reading.add_argument(
        "--by", type=options.names, metavar="session", help="a study for each of these"
    )
    inputs.add_log_options(reading)
    inputs.add_text_options(reading)
    results.add_arguments(parser, report=True)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.density import compare_intervals, plot_map
    from bayesrecap.io.display import estimates_table, paragraph
    from bayesrecap.io.layouts.detections import METRES
    from bayesrecap.io.reading import read_file
    from bayesrecap.report.density import KEY, details, write_report

    reading = read_file(arguments.file, inputs.read_options(arguments))
    results.remark(reading.account)
    chosen = options.given(arguments, "methods", "width", "width_se", "detector", "level", "seed")
    for length in chosen.keys() & {"width", "width_se"}:
        chosen[length] *= METRES[arguments.units or "metres"]
    rows: list[dict[str, Any]] = []
    for label, data in reading.groups:
        rows += [
            {"group": label, **row} for row in compare_intervals(data, **chosen).to_dict("records")
        ]
    if arguments.plot:
        if len(reading.groups) > 1:
            results.remark("The map is of the first group; --report has them all.")
        results.save_plot(arguments.plot, lambda: plot_map(reading.groups[0][1]))
    if arguments.report:
        write_report(
            arguments.report, reading, rows, arguments.level, arguments.words, arguments.seed
        )
    results.emit(
        arguments,
        rows,
        lambda: (
            estimates_table(rows, arguments.level, 2)
            + "\n"
            + "".join(map(paragraph, [KEY, *details(rows)]))
        ),
    )
