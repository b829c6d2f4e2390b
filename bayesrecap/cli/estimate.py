"""Estimate a population from a file of trap data."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

from bayesrecap.cli import inputs, lists, open_options, options, results, survival
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError

_MOST_KEPT = 20  # groups whose whole results are kept, so that a report can name their sampler


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_source(parser)
    options.add_marks(parser)
    options.add_attractiveness(parser)
    options.add_fading(parser)
    options.add_turnover(parser)
    parser.add_argument(
        "--model",
        type=options.names,
        metavar="M0,Mt",
        help="M0, Mt, Mb, Mh, Mtb, Mth, Mbh, Mtbh, Mh2, removal, removal-2, ...; add 'average' "
        "to average them (default: all that the data support, and their average). For an open "
        "population: CJS, jolly-seber or robust. For overlapping lists: lists",
    )
    parser.add_argument(
        "--all-models", action="store_true", help="show every model and method, not just the answer"
    )
    parser.add_argument(
        "--weights",
        choices=("posterior", "aicc"),
        default="posterior",
        help="of closed models in the average: their posterior probabilities (the default), or "
        "the square roots of Akaike's weights",
    )
    parser.add_argument("--heterogeneity", choices=("logit-normal", "beta", "mixture"))
    parser.add_argument("--covariates", type=options.names, metavar="sex,weight", help="of capture")
    parser.add_argument(
        "--formula",
        action="append",
        metavar='"p ~ sex * weight"',
        help="for the chance of capture, in place of --covariates; in an open model, for phi, p or "
        "entry, and may be repeated",
    )
    parser.add_argument(
        "--method",
        type=options.names,
        metavar="posterior,mle",
        help="posterior, mle, jackknife (the default three), a classical estimator, or all",
    )
    survival.add_arguments(parser)
    options.add_likelihood(parser)
    options.add_priors(parser)
    options.add_level_and_seed(parser)
    lists.add_arguments(parser)
    inputs.add_arguments(parser)
    results.add_arguments(parser, report=True)
    results.add_keeping(parser)
    parser.add_argument("--plot", metavar="FILE.png", help="draw an open population through time")


def run(arguments: argparse.Namespace) -> None:
    if lists.is_asked_for(arguments):
        survival.refuse_options(arguments, "leave it out")
        lists.run(arguments)
        return
    from bayesrecap.schemes.formula import parse_formula
    from bayesrecap.workflows.methods import Options
    from bayesrecap.workflows.outcome import DETAILED, unfitted
    from bayesrecap.workflows.table import estimate_groups

    priors = options.priors_of(arguments)
    chosen = Options(
        arguments.level, arguments.likelihood, priors, arguments.seed, weights=arguments.weights
    )
    as_open = survival.reading_options(arguments)
    formulas = {} if as_open else options.formulas_of(arguments, p=("p",))
    if formulas and arguments.covariates:
        raise InputError("give --covariates or --formula, not both")
    if formulas:
        arguments.covariates = list(parse_formula(formulas["p"], "p").covariates) or None
    reading, marking = inputs.read(arguments, keeps_going=True, **as_open)
    if as_open and marking is None:
        survival.run(arguments, reading, chosen)
        return
    survival.refuse_options(arguments, "this is a self-marking catch")
    wanted = results.wanted_by(arguments, DETAILED if arguments.report else 0)
    if arguments.report and len(reading.groups) <= _MOST_KEPT:
        wanted = replace(wanted, results=True)
    has_rows = arguments.report or wanted.results or wanted.parameters
    if not (has_rows or _shows_models(arguments)) and results.format_of(arguments) == "table":
        wanted = replace(wanted, every_model=False)
    if arguments.plot and (marking is None or len(reading.groups) > 1):
        raise InputError(
            "--plot draws one study of repeated self-marking checks; choose it with --where, or "
            "use --report"
        )
    if reading.looks_open:  # said before the fits, which such a file can make long
        open_options.suggest_open(arguments)
    try:
        models = _models(arguments, marking, formulas)
        with progress("Fitting", len(reading.groups)) as advance:
            outcomes = estimate_groups(
                models, reading.groups, arguments.method, chosen, wanted, advance
            )
    except InputError as error:
        raise InputError(f"{reading.name}: {error}") from None
    if arguments.plot:
        from bayesrecap.bayes.fitting import fit

        post = fit(marking, reading.groups[0][1], priors=priors, seed=arguments.seed)
        results.save_plot(arguments.plot, partial(post.plot_over_time, arguments.level))
    last = outcomes[-1].rows[-1]
    for label, fault in reading.failures:
        results.remark(f"Warning: {fault}")
        outcomes.append(unfitted(label, last["model"], None, fault, method=last["method"]))
    if arguments.report:
        from bayesrecap.report.estimates import write_report

        with progress("Writing the report"):
            write_report(
                arguments.report,
                reading,
                outcomes,
                chosen,
                arguments.words,
                marking=marking,
                covariates=_covariates(arguments),
            )
    rows = [row for outcome in outcomes for row in (*outcome.rows, *outcome.turnover)]
    results.present(arguments, outcomes, partial(_table, arguments, rows, chosen))
    if not reading.looks_open and any(outcome.looks_open for outcome in outcomes):
        open_options.suggest_open(arguments)


def _covariates(arguments: argparse.Namespace) -> str:
    return " and ".join(arguments.formula or [", ".join(arguments.covariates or ())])


def _shows_models(arguments: argparse.Namespace) -> bool:
    """Whether the table has a line for each model and method, and not just the answer."""
    methods = set(arguments.method or ["posterior"])
    return bool(arguments.all_models or arguments.model or methods - {"mle"} != {"posterior"})


def _table(arguments: argparse.Namespace, rows: list[dict[str, Any]], chosen: Any) -> str:
    """One answer for each group, unless models or other methods were asked for."""
    from bayesrecap.io.display import estimates_table, paragraph, parameters_table
    from bayesrecap.report.answers import answers_table
    from bayesrecap.report.turnover import turnover_table

    effects = ""
    if arguments.covariates and not arguments.parameters:
        terms = _covariates(arguments)
        effects = paragraph(f"Every model has covariates: {terms}. --parameters shows the slopes.")
    priors = "; ".join(f"{name} {prior}" for name, prior in {"N": "1/N", **chosen.priors}.items())
    usual = "with every order of magnitude of N equally likely beforehand"
    prior = f"prior: {priors}" if chosen.priors else usual
    if options.openness_of(arguments):
        if not arguments.all_models:
            return turnover_table(rows, chosen.level, prior)
        of_n = [row for row in rows if row["quantity"] == "N"]
        others = parameters_table([row for row in rows if row["quantity"] != "N"], chosen.level)
        return estimates_table(of_n, chosen.level) + others + _key(of_n, chosen, priors)
    if _shows_models(arguments):
        return estimates_table(rows, chosen.level) + _key(rows, chosen, priors) + effects
    return answers_table(rows, chosen.level, prior) + effects


def _models(arguments: argparse.Namespace, marking: Any, formulas: dict[str, str]) -> Any:
    from bayesrecap.schemes.candidates import named_model
    from bayesrecap.workflows.models import Models

    given = options.given(arguments, "heterogeneity", "covariates")
    if marking is not None:
        for option in options.given(arguments, "model", "formula", *given):
            raise InputError(
                f"--{option} is for capture histories, and this is a self-marking catch"
            )
        return Models([marking], average=False)
    given |= formulas
    names = [name for name in arguments.model or () if name.casefold() != "average"]
    if not names:
        return Models(options=given)
    families = list(dict.fromkeys(named_model(name, **given) for name in names))
    average = len(names) < len(arguments.model)
    if average and len({type(family) for family in families}) > 1:
        raise InputError(
            "removal ignores the recaptures, so it cannot be averaged with closed models"
        )
    return Models(families, average)


def _key(rows: list[dict[str, Any]], chosen: Any, priors: str) -> str:
    """What each method in the table is."""
    from bayesrecap.io.display import paragraph

    marking = rows[0]["model"] == "self-marking"
    meaning = {
        "posterior": f"median and credible interval (prior: {priors})",
        "mle": f"{chosen.likelihood} maximum likelihood and profile interval",
        "jackknife": "bias-corrected, give or take two standard errors"
        if marking
        else "Burnham and Overton's, with a log-normal interval",
        "average": "the models' posteriors, mixed by weights from their AICc"
        if chosen.weights == "aicc" or rows[0]["model"].startswith("removal")
        else "the models, mixed by their posterior probabilities; within it, trap response and "
        "heterogeneity have narrower priors than in the rows above",
    }
    shown = {row[key] for row in rows for key in ("method", "model")}
    if len({row["model"] for row in rows}) < 3:
        shown = {row["method"] for row in rows}
    return "\n" + "".join(paragraph(f"{m}: {text}") for m, text in meaning.items() if m in shown)
