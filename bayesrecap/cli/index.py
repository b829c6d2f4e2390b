"""Catch per 100 trap nights, corrected for saturation, and its variability between years."""

import argparse

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import probability

_SURVEYS = (
    "index: catch per 100 trap nights. estimate: animals per trap site, corrected for saturation. "
    "random, k_1, k_0.5: the estimate if animals are spread at random, or clumped with that k. "
    "Compare only surveys with the same spacing, type of trap and run of nights."
)
_SERIES = (
    "naive: the classical s of the index. estimate: the real s, without sampling error or "
    "saturation."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="columns catch and trap_nights (and sprung, other, year), or index",
    )
    parser.add_argument(
        "--species",
        type=options.names,
        metavar="vole,shrew",
        help="each with a column, or rows, of its own",
    )
    parser.add_argument(
        "--rule",
        choices=("raw", "half-sprung", "half-all", "whole-sprung"),
        default="raw",
        help="for sprung traps and other species in the index (default: raw)",
    )
    clumping = parser.add_mutually_exclusive_group()
    clumping.add_argument(
        "--k", metavar="K|LOW:HIGH", help="of clumping (default: a random spread)"
    )
    clumping.add_argument("--station-counts", metavar="FILE", help="a column count, to estimate k")
    parser.add_argument("--variability", action="store_true", help="give s over the years instead")
    parser.add_argument(
        "--by",
        type=options.names,
        metavar="site",
        help="the surveys that --pool sums; with --variability, a series for each",
    )
    parser.add_argument("--pool", action="store_true", help="sum the rows of each survey")
    parser.add_argument("--level", type=float, default=0.95, help="of intervals (default: 0.95)")
    inputs.add_text_options(parser)
    results.add_arguments(parser, report=True)
    results.add_keeping(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.indices import fit_clumping
    from bayesrecap.indices.columns import station_counts
    from bayesrecap.indices.tables import series_rows, survey_rows
    from bayesrecap.io.account import plain_account, warnings_of
    from bayesrecap.io.display import plain_table
    from bayesrecap.io.named import check_named_columns
    from bayesrecap.io.surveys import species_in_columns, species_in_rows, survey_table

    level, species = probability(arguments.level, "the level"), arguments.species or ()
    table = survey_table(arguments.file, inputs.read_options(arguments), species)
    species = [table.named(name) for name in species]
    if not species and (error := species_in_columns(table)):
        raise error
    if not species and not arguments.variability and (error := species_in_rows(table)):
        raise error
    if not species and arguments.variability and species_in_rows(table):
        table.warn(
            "Each species was fitted as if no other filled a trap; to allow for that, name them "
            "with --species."
        )
    k = arguments.k and options.value_or_range(arguments.k, "k")
    if arguments.station_counts:
        k = fit_clumping(station_counts(arguments.station_counts, table.options))
        lower, upper = k.interval()
        results.remark(f"k = {k.estimate:.3g} (95% interval {lower:.3g} to {upper:.3g}). {k.note}")
    if not arguments.variability:
        with progress("Fitting"):
            outcomes, key = survey_rows(table, species, arguments.rule, k, level), _SURVEYS
    else:
        with progress("Fitting"):
            outcomes, key = series_rows(table, species, k, level), _SERIES
    check_named_columns(table, "a catch index")
    told = plain_account(table), warnings_of(table)
    results.tell(*told)
    results.wanted_by(arguments).check(len(outcomes))
    rows = [row for outcome in outcomes for row in outcome.rows]
    if path := arguments.report:
        from bayesrecap.report.index_page import write_index_report

        write_index_report(path, arguments.file, told, rows, arguments.words, level=level, k=k)
    results.present(arguments, outcomes, lambda: plain_table(rows, key))
