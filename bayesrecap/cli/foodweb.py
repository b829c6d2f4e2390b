"""Calibrate a food web whose steady state matches a table of targets."""

import argparse
import sys
from dataclasses import replace

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="population; level (1 for producers) or eats; and target (a share of the total mass), "
        "biomass, or count and body_mass",
    )
    scale = parser.add_mutually_exclusive_group()
    scale.add_argument("--total-mass", type=float, help="of the system, with its nutrient")
    scale.add_argument("--nutrient", type=options.share, metavar="30%", help="its share of that")
    parser.add_argument(
        "--rates", metavar="FILE", help="parameter, population, prey, and value, lower or upper"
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
    from bayesrecap.foodweb.targets import read_rates, read_targets
    from bayesrecap.io.display import aligned, paragraph

    reading = inputs.read_options(arguments)
    scale = options.given(arguments, "total_mass", "nutrient")
    web, target, account = read_targets(arguments.file, reading, **scale)
    results.remark(account)
    chosen = options.given(arguments, "method", "evaluations")
    if arguments.rates is not None:
        plain = replace(reading, where={}, columns={}, sheet=None)
        web, chosen["bounds"], account = read_rates(arguments.rates, plain, web)
        results.remark(account)
    with progress("Calibrating"):
        found = calibrate(web, target, seed=choose_seed(arguments.seed), **chosen)
    outcome = found.table()
    columns = ["target", "achieved", "ratio"]
    shown = [[name, *(f"{x:.4g}" for x in numbers)] for name, *numbers in outcome.itertuples()]
    said = paragraph(
        f"{found}. Many other parameter sets fit as well: these are not estimates of the true "
        "rates."
    )
    said += "\n" + aligned(["population", *columns], shown, columns)
    if arguments.format not in (None, "table") or arguments.output:
        sys.stderr.write(said)
    if arguments.plot:
        results.save_plot(arguments.plot, found.plot)
    verdict = {"reached": found.reached, "stable": found.stable, "error": found.error}
    own = outcome[["target", "achieved"]].to_dict("index")
    rows = [{**x, **verdict, **own[x["population"]]} for x in found.web.table().to_dict("records")]
    header = ["parameter", "population", "prey", "value"]
    body = [[*(row[x] for x in header[:3]), f"{row['value']:.6g}"] for row in rows]
    results.emit(arguments, rows, lambda: f"{said}\n{aligned(header, body, ['value'])}")
