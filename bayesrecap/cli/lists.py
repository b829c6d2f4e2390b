"""`bayesrecap estimate --model lists`: a population from overlapping lists."""

import argparse
from dataclasses import replace
from functools import cache
from typing import Any

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError

_FOR_TRAPS = (
    "example marks attractiveness fading open only heterogeneity covariates formula plot time "
    "start effort"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("overlapping lists, with --model lists")
    group.add_argument(
        "--pairs",
        type=options.names,
        metavar="A:B,C:D",
        help="lists that may depend on each other, by name or number; none; or all (the default)",
    )
    group.add_argument(
        "--lists",
        type=options.names,
        metavar="A,B,C",
        help="their columns (default: every column of 1 and 0, or yes and no)",
    )


def is_asked_for(arguments: argparse.Namespace) -> bool:
    """Whether the model is that of lists, whose options go with no other."""
    models = {name.casefold() for name in arguments.model or ()}
    if "lists" in models and len(models) > 1:
        raise InputError("--model lists cannot be fitted beside other models; give it alone")
    for option in options.given(arguments, "pairs", "lists"):
        if "lists" not in models:
            error = InputError(f"--{option} is for overlapping lists; give --model lists too")
            raise error.advising("--model", "lists")
    return "lists" in models


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.io.lists import read_lists
    from bayesrecap.report.lists import lists_text
    from bayesrecap.schemes.lists import Lists
    from bayesrecap.workflows.lists import compare_pairs
    from bayesrecap.workflows.methods import Options
    from bayesrecap.workflows.models import Models
    from bayesrecap.workflows.table import estimate_groups

    for option in _FOR_TRAPS.split():
        if getattr(arguments, option):
            raise InputError(f"--{option} does not apply to --model lists; leave it out")
    priors = options.priors_of(arguments)
    chosen = Options(arguments.level, arguments.likelihood, priors, arguments.seed)
    how = inputs.read_options(arguments)
    with progress("Reading"):
        columns = arguments.lists or how.occasion_columns
        reading = read_lists(arguments.file, replace(how, occasion_columns=columns))
    results.tell(reading.account, reading.warnings)

    wanted = results.wanted_by(arguments)
    wanted = replace(wanted, results=wanted.results or bool(arguments.report))
    with inputs.naming_the_file(reading):
        family = Lists(_pairs(arguments.pairs, reading.groups[0][1].names))
        with progress("Fitting", len(reading.groups)) as advance:
            models = Models([family], average=False)
            outcomes = estimate_groups(
                models, reading.groups, arguments.method, chosen, wanted, advance
            )

    @cache  # for the report and the table, and not at all for JSON
    def compared() -> list[Any]:
        return [compare_pairs(family, data, chosen) for _, data in reading.groups]

    if path := arguments.report:
        from bayesrecap.report.lists_page import write_lists_report

        with progress("Writing the report"):
            write_lists_report(path, reading, outcomes, compared(), chosen, arguments.words)
    results.present(arguments, outcomes, lambda: lists_text(outcomes, compared(), chosen))


def _pairs(words: list[str] | None, names: tuple[str, ...]) -> list[tuple[str, str]] | None:
    """What `Lists` takes as ``pairs``. A list's name may itself hold a colon."""
    keyword = ",".join(words or ["all"]).casefold()
    if keyword in ("all", "none"):
        return None if keyword == "all" else []
    pairs = []
    for word in words or ():
        cuts = [(word[:j].strip(), word[j + 1 :].strip()) for j, x in enumerate(word) if x == ":"]
        cuts = [cut for cut in cuts if set(cut) <= set(names)] or cuts
        if len(cuts) != 1:
            raise InputError(f"--pairs has {word!r}; give pairs such as A:B,C:D, or none, or all")
        pairs += cuts
    return pairs
