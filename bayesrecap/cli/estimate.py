"""Estimate a population from a file of trap data."""

import argparse
from typing import Any

from bayesrecap.cli import options
from bayesrecap.data.checks import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="the trap data, as CSV")
    source.add_argument("--example", metavar="NAME", help="warehouse (simulated) or pocket-mice")
    options.add_marks(parser)
    parser.add_argument(
        "--model", type=options.names, metavar="M0,Mt", help="closed-population models to fit"
    )
    grouping = parser.add_mutually_exclusive_group()
    grouping.add_argument(
        "--by",
        type=options.names,
        default=[],
        metavar="site,date",
        help="rows that share these columns form one data set",
    )
    grouping.add_argument("--pool", action="store_true", help="sum all self-marking rows")
    parser.add_argument(
        "--method",
        type=options.names,
        metavar="posterior,mle",
        help="posterior, mle, jackknife (the default three), leave-one-out or closed-form",
    )
    options.add_likelihood(parser)
    options.add_priors(parser)
    options.add_level_and_seed(parser)
    options.add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap import datasets
    from bayesrecap.analysis.methods import Options
    from bayesrecap.analysis.table import estimate_rows
    from bayesrecap.io.output import estimates_table
    from bayesrecap.io.reading import read_file
    from bayesrecap.schemes.self_marking import SelfMarking

    chosen = Options(
        arguments.level, arguments.likelihood, options.priors_of(arguments), arguments.seed
    )
    path, marks = arguments.file, arguments.marks and options.marks_of(arguments.marks)
    if arguments.example is not None:
        example = datasets.example(arguments.example)
        path, marks = example.path, marks or example.marks
        options.remark(example.origin)
    marking = SelfMarking(marks) if marks else None
    reading = read_file(
        path, by=arguments.by, pool=arguments.pool, colours=marking.colours if marking else ()
    )
    if arguments.example is None:
        options.remark(reading.account)
    try:
        schemes = _schemes(reading.groups[0][1], marking, arguments.model)
        rows = estimate_rows(schemes, reading.groups, arguments.method, chosen)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    options.emit(arguments, rows, lambda: estimates_table(rows, chosen.level) + _key(rows, chosen))


def _schemes(data: Any, marking: Any, models: list[str] | None) -> list[Any]:
    from bayesrecap.schemes.closed import MODELS

    if not isinstance(data, dict):
        return list(dict.fromkeys(map(options.closed, models or MODELS)))
    if models:
        raise InputError("--model is for capture histories, and this is a self-marking catch")
    if marking is None:
        raise InputError(
            "a self-marking catch needs the marking stations per trap for each colour, "
            "as in --marks red=2,blue=1"
        )
    return [marking]


def _key(rows: list[dict[str, Any]], chosen: Any) -> str:
    """What each method in the table is."""
    from bayesrecap.io.output import paragraph

    priors = "; ".join(f"{name} {prior}" for name, prior in {"N": "1/N", **chosen.priors}.items())
    meaning = {
        "posterior": f"median and credible interval (prior: {priors})",
        "mle": f"{chosen.likelihood} maximum likelihood and profile interval",
        "jackknife": "bias-corrected, give or take two standard errors",
    }
    shown = {row["method"] for row in rows}
    return "\n" + "".join(paragraph(f"{m}: {text}") for m, text in meaning.items() if m in shown)
