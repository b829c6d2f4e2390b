"""Calibrate a food web whose steady state matches a table of targets."""

import argparse

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="population, level (1 for producers) and target, a share of the total mass",
    )
    parser.add_argument(
        "--method", choices=("auto", "direct", "ben", "ga", "benga"), default="auto"
    )
    parser.add_argument("--evaluations", metavar="N", help="default: 1000, or 20 for ben")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the convergence")
    parser.add_argument("--seed", type=int, default=1, help="of the genetic algorithm (default: 1)")
    inputs.add_text_options(parser)
    results.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.bayes.fitting import choose_seed
    from bayesrecap.foodweb import calibrate
    from bayesrecap.foodweb.targets import read_targets
    from bayesrecap.io.display import aligned, paragraph

    web, target, account = read_targets(arguments.file, inputs.read_options(arguments))
    results.remark(account)
    chosen = options.given(arguments, "method", "evaluations")
    with progress("Calibrating"):
        found = calibrate(web, target, seed=choose_seed(arguments.seed), **chosen)
    said = (
        f"{found}. Many other parameter sets fit as well: these are not estimates of the true "
        "rates."
    )
    if arguments.format not in (None, "table") or arguments.output:
        results.remark(said)
    if arguments.plot:
        results.save_plot(arguments.plot, found.plot)
    verdict = {"reached": found.reached, "stable": found.stable, "error": found.error}
    rows = [{**row, **verdict} for row in found.web.table().to_dict("records")]
    header = ["parameter", "population", "prey", "value"]
    body = [[*(row[x] for x in header[:3]), f"{row['value']:.6g}"] for row in rows]
    results.emit(arguments, rows, lambda: f"{paragraph(said)}\n{aligned(header, body, ['value'])}")
