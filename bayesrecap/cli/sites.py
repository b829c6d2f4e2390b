"""Estimate many sites or dates together, with their total and a comparison."""

import argparse
from itertools import chain
from typing import Any

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_source(parser)
    options.add_marks(parser)
    parser.add_argument("--attractiveness", metavar="X", help="of a station, relative to a trap")
    parser.add_argument(
        "--site-effort", metavar="COLUMN", help="such as trap-days; it multiplies the rate"
    )
    parser.add_argument(
        "--site-covariates",
        type=options.names,
        default=[],
        metavar="temperature",
        help="columns that predict the trapping rate",
    )
    parser.add_argument(
        "--formula",
        action="append",
        metavar='"N ~ habitat + year"',
        help='what drives numbers; or "rate ~ ..." for what drives the trapping rate',
    )
    options.add_priors(parser)
    parser.add_argument(
        "--compare",
        metavar="COLUMN=FIRST,SECOND",
        help="the totals of the sites with these two values, each side with its own catchability",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw each site's interval")
    parser.add_argument("--draws", default=4000, metavar="N", help="default: 4000")
    options.add_level_and_seed(parser)
    inputs.add_arguments(parser)
    results.add_arguments(parser, report=True)
    results.add_keeping(parser)


def run(arguments: argparse.Namespace) -> None:
    import bayesrecap as br
    from bayesrecap.bayes.site_predictions import effects_in_words
    from bayesrecap.data.validation import probability
    from bayesrecap.io.display import estimates_table, paragraph
    from bayesrecap.problem.inputs import by_name
    from bayesrecap.schemes.formula import parse_formula
    from bayesrecap.workflows.sites import sites_outcome

    level, effort = probability(arguments.level, "the level"), arguments.site_effort
    column, _, pair = (arguments.compare or "").partition("=")
    formulas = options.formulas_of(arguments, abundance=("N", "abundance"), rate=("rate", "p"))
    if "rate" in formulas and arguments.site_covariates:
        raise InputError("give --site-covariates or a --formula for the rate, not both")
    named = [
        parse_formula(text, "N", "abundance", "rate", "p", may_have_offsets=True).covariates
        for text in formulas.values()
    ]
    covariates = list(dict.fromkeys(chain(arguments.site_covariates, *named)))
    reading, marking = inputs.read(
        arguments, per_group=list(dict.fromkeys(filter(None, [effort, column, *covariates])))
    )
    sites = by_name(reading)
    labels = {name: label for name, (label, _) in zip(sites, reading.groups, strict=True)}
    sides = (
        _sides(list(labels), reading.per_group[column], column, pair) if arguments.compare else {}
    )
    scheme = marking or _scheme_for(list(sites.values()))
    with progress("Sampling"):
        fitted = br.fit_sites(
            scheme,
            sites,
            effort=reading.per_group.get(effort),
            covariates={name: reading.per_group[name] for name in covariates},
            groups=_groups(list(labels), sides, column) if sides else None,
            **formulas,
            priors=options.priors_of(arguments),
            draws=arguments.draws,
            seed=arguments.seed,
        )
    outcome, comparison = sites_outcome(
        fitted, labels, column, sides, level, results.wanted_by(arguments)
    )
    if arguments.plot:
        results.save_plot(arguments.plot, lambda: fitted.plot(level))
    if arguments.report:
        from bayesrecap.report.sites_page import write_sites_report

        terms = {
            "The rate of capture was in proportion to": effort,
            "The log of the expected number followed the formula": formulas.get("abundance"),
            "The log rate of capture depended on": formulas.get("rate") or ", ".join(covariates),
        }
        write_sites_report(
            arguments.report,
            reading,
            outcome,
            scheme,
            arguments.words,
            level=level,
            priors=options.priors_of(arguments),
            terms=terms,
            compared=[f'"{column}: {side}"' for side in sides],
        )
    text = estimates_table(outcome.rows[: len(labels) + 1], level)
    if comparison:
        text += "\n" + paragraph(comparison)
    if "abundance_effect" in fitted.quantities:
        text += f"\n{effects_in_words(fitted['abundance_effect'], level)}\n"
    results.present(arguments, [outcome], lambda: text)


def _groups(names: list[str], sides: dict[str, list[str]], column: str) -> list[str]:
    """Each side of a comparison is a group, and any other sites make a third."""
    side_of = {name: f"{column} {value}" for value, own in sides.items() for name in own}
    return [side_of.get(name, "others") for name in names]


def _scheme_for(sites: list[Any]) -> Any:
    """Removal for passes, and M0 wherever there are recaptures to use."""
    import bayesrecap as br

    summaries = [data.summary() if isinstance(data, br.Histories) else data for data in sites]
    if all(isinstance(data, br.Passes) for data in sites):
        return br.Removal()
    if all(isinstance(data, br.Summary) and data.caught == data.new for data in summaries):
        results.remark("There are no recaptures, so removal was fitted to the first captures.")
        return br.Removal()
    results.remark(
        "Each site was fitted by M0, from its captures and recaptures. That takes its animals to "
        "be equally catchable; `bayesrecap estimate` allows for more."
    )
    return br.Closed("M0")


def _sides(names: list[str], values: list[Any], column: str, pair: str) -> dict[str, list[str]]:
    """The sites on each side of a comparison."""
    texts = [x if isinstance(x, str) else f"{x:.15g}" for x in values]
    sides = {
        side.strip(): [n for n, x in zip(names, texts, strict=True) if x == side.strip()]
        for side in pair.split(",")
    }
    if len(sides) != 2 or not all(sides.values()):
        raise InputError(
            f"--compare needs two of the values of {column} ({', '.join(dict.fromkeys(texts))}), "
            f"as in {column}=before,after"
        )
    return sides
