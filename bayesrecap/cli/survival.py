"""The part of `bayesrecap estimate` that fits an open model to marked animals."""

import argparse
from functools import partial
from typing import Any

from bayesrecap.cli import inputs, open_options, options, results
from bayesrecap.cli.open_options import CJS, JOLLY_SEBER, ROBUST
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = open_options.add_times(parser)
    group.add_argument(
        "--emigration",
        type=str.lower,
        choices=("none", "random", "markov"),
        help="for a period at a time, in the robust design (default: none)",
    )
    group.add_argument(
        "--c-hat", type=float, metavar="1.5", help="multiply the MLE's variances by this"
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What an open model adds to the options of reading; nothing if none is asked for."""
    from bayesrecap.io.options import options_for_open

    model = open_options.model_of(arguments)
    if model is None and not arguments.open:
        refuse_options(arguments, "give --open, or --model CJS, jolly-seber or robust")
        return {}
    if model is None and (arguments.marks or arguments.only):
        return {}
    if model is None and arguments.model:
        raise InputError(
            f"--model {','.join(arguments.model)} is for closed populations; with --open give CJS, "
            "jolly-seber or robust, or leave it out"
        )
    for option in options.given(arguments, "covariates", "heterogeneity"):
        raise InputError(f'--{option} is for closed models; give one such as --formula "p ~ sex"')
    model = model or (ROBUST if arguments.emigration else None)
    named = options_for_open(_family(arguments, model or JOLLY_SEBER))
    return {"open": {None: True, ROBUST: "robust"}.get(model, "pooled"), **named}


def refuse_options(arguments: argparse.Namespace, remedy: str) -> None:
    for option in options.given(arguments, "emigration", "c_hat"):
        raise InputError(f"{options.flag(option)} is for open models of captures; {remedy}")


def _family(arguments: argparse.Namespace, model: str) -> Any:
    from bayesrecap.schemes.open_population import families

    formulas: dict[str, Any] = options.formulas_of(arguments, **families.RESPONSES)
    if model == ROBUST:
        return families.RobustDesign(emigration=arguments.emigration or "none", **formulas)
    if arguments.emigration not in (None, "none"):
        raise InputError("--emigration needs the robust design; give --model robust")
    if model == CJS and "entry" in formulas:
        raise InputError("CJS has no entry; give --model jolly-seber")
    return (families.CJS if model == CJS else families.JollySeber)(**formulas)


def _model_for(reading: Any) -> str:
    """What --open alone means for these data, which the user is told."""
    from bayesrecap.data.periods import recaptures_within
    from bayesrecap.schemes.status import FEW

    if sum(recaptures_within(data) for _, data in reading.groups) >= FEW:
        model, why = ROBUST, "have primary periods"
    elif any(data.periods for _, data in reading.groups):
        model, why = JOLLY_SEBER, "have next to no recaptures within a period"
    else:
        model, why = JOLLY_SEBER, "have no primary periods"
    results.remark(f"The data {why}, so this is --model {model}.")
    return model


def run(arguments: argparse.Namespace, reading: Any, chosen: Any) -> None:
    from bayesrecap.frequentist.dispersion import checked_c_hat
    from bayesrecap.report.survival import survival_text
    from bayesrecap.workflows.outcome import DETAILED
    from bayesrecap.workflows.survival import estimate_open_groups

    family = _family(arguments, open_options.model_of(arguments) or _model_for(reading))
    for _, fault in reading.failures:
        raise fault
    c_hat = 1 if arguments.c_hat is None else checked_c_hat(arguments.c_hat)
    if c_hat != (arguments.c_hat or 1):
        results.remark("A c-hat below 1 counts as 1, so the intervals are not narrowed.")
    if arguments.plot and len(reading.groups) > 1:
        raise InputError("--plot draws one study; choose it with --where, or use --report")
    wanted = results.wanted_by(arguments, DETAILED if arguments.report or arguments.plot else 0)
    with inputs.naming_the_file(reading), progress("Fitting", len(reading.groups)) as advance:
        outcomes = estimate_open_groups(
            family, reading.groups, arguments.method, chosen, wanted, c_hat, advance
        )
    if arguments.plot:
        post = outcomes[0].details.posterior
        results.save_plot(arguments.plot, partial(post.plot_over_time, chosen.level))
    if arguments.report:
        from bayesrecap.report.survival_page import write_report

        with progress("Writing the report"):
            write_report(
                arguments.report,
                reading,
                outcomes,
                family.name,
                chosen,
                arguments.words,
                c_hat=c_hat,
            )
    text = partial(survival_text, outcomes, reading.time_names, family.name, chosen.level)
    results.present(arguments, outcomes, text)
