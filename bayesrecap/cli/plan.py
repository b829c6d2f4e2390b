"""Find the design that a study needs: stations and days, occasions, or a grid."""

import argparse
from functools import partial
from typing import Any

from bayesrecap.cli import inputs, options, plan_by_formula, plan_density, results
from bayesrecap.cli.planning import add_target, costs_in, presented, range_in, read_pilot
from bayesrecap.cli.progress import progress
from bayesrecap.data.marks import marks_in
from bayesrecap.data.validation import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(metavar="KIND", required=True)
    for name, summary, add, plan in (
        ("self-marking", "traps, stations, colours and days", _add_self_marking, _self_marking),
        ("live-trapping", "occasions and traps", _add_trapping, partial(_trapping, removal=False)),
        ("removal", "passes and effort", _add_trapping, partial(_trapping, removal=True)),
        (
            "density",
            "spatial: how many traps or cameras, how far apart, for how long",
            plan_density.add_arguments,
            plan_density.planned,
        ),
        (
            "occasions",
            "by formula: the least occasions or p",
            plan_by_formula.add_occasions,
            plan_by_formula.occasions,
        ),
        (
            "grid",
            "live trapping: spacing, size and least density",
            plan_by_formula.add_grid,
            plan_by_formula.grid,
        ),
    ):
        kind = kinds.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add(kind)
        results.add_arguments(kind, report=True)
        kind.set_defaults(plan=plan, kind=name)


def run(arguments: argparse.Namespace) -> None:
    rows, text = arguments.plan(arguments)
    results.emit(arguments, rows, lambda: text)


def _add_self_marking(parser: argparse.ArgumentParser) -> None:
    belief = parser.add_argument_group("what is believed: --population and --rate, or a pilot")
    belief.add_argument("--population", metavar="N|LOW:HIGH")
    belief.add_argument("--rate", metavar="R|LOW:HIGH", help="of capture, per trap and day")
    belief.add_argument("--arrivals-per-day", metavar="N|LOW:HIGH", help="of an open population")
    belief.add_argument("--loss-rate", metavar="R|LOW:HIGH", help="of death or leaving, per day")
    belief.add_argument("--pilot", metavar="FILE", help="a pilot catch; its rows are summed")
    options.add_marks(belief)
    belief.add_argument("--pilot-traps", metavar="N", help="traps, not counting stations")
    belief.add_argument("--pilot-days", type=float, metavar="D")
    inputs.add_text_options(parser.add_argument_group("reading the pilot"))
    limits = parser.add_argument_group("limits")
    limits.add_argument("--days", required=True, metavar="D", help="the most, or a list: 3,7,14")
    limits.add_argument("--devices", metavar="N", help="traps and stations together")
    limits.add_argument("--budget", type=float)
    limits.add_argument(
        "--costs",
        metavar="trap=12,station=8",
        help="of a trap, station, colour, day, check, device_day",
    )
    limits.add_argument("--colours", metavar="N", help="the most to use (default: 2)")
    limits.add_argument(
        "--checks", type=options.names, metavar="1,2", help="numbers to choose from"
    )
    options.add_attractiveness(belief)
    add_target(parser)


def _self_marking(arguments: argparse.Namespace) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.design import plan_self_marking

    belief, days = _belief_of_marking(arguments), options.most_or_list(arguments.days)
    results.remark(said := repr(belief).strip("<>"))
    with progress("Planning"):
        plan = plan_self_marking(
            belief,
            days=[options.real(x, "a number of days") for x in days]
            if isinstance(days, list)
            else days,
            attractiveness=options.attractiveness_of(arguments.attractiveness),
            costs=costs_in(arguments.costs),
            **options.given(
                arguments, "devices", "budget", "colours", "cv", "within", "probability"
            ),
            **options.given(arguments, "checks", "replicates", "level", "seed"),
        )
    return presented(arguments, plan, said)


def _belief_of_marking(arguments: argparse.Namespace) -> Any:
    import bayesrecap as br

    stated = options.given(arguments, "population", "rate")
    turnover = options.given(arguments, "arrivals_per_day", "loss_rate")
    pilot = options.given(arguments, "pilot", "marks", "pilot_traps", "pilot_days")
    if (len(stated), len(pilot)) == (2, 0):
        return br.design.Belief(**{k: range_in(k, text) for k, text in (stated | turnover).items()})
    if turnover and pilot:
        raise InputError("a pilot's one catch says nothing of an open population; state the belief")
    if (len(stated), len(pilot)) != (0, 4):
        raise InputError(
            "say what is believed: either --population and --rate, "
            "or --pilot with its --marks, --pilot-traps and --pilot-days"
        )
    factor = options.attractiveness_of(arguments.attractiveness)
    scheme = br.SelfMarking(marks_in(arguments.marks), attractiveness=factor)
    reading = read_pilot(arguments, pool=True, colours=scheme.colours)
    post = br.fit(scheme, reading.groups[0][1], seed=arguments.seed)
    return br.design.Belief.from_pilot(post, traps=arguments.pilot_traps, days=arguments.pilot_days)


def _add_trapping(parser: argparse.ArgumentParser) -> None:
    belief = parser.add_argument_group("what is believed: --population and --p, or a pilot")
    belief.add_argument("--population", metavar="N|LOW:HIGH")
    belief.add_argument("--p", metavar="P|LOW:HIGH", help="the chance of capture on one occasion")
    belief.add_argument("--pilot", metavar="FILE", help="a pilot study, as `estimate` reads it")
    belief.add_argument(
        "--pilot-traps", metavar="N", help="the traps, nets or crews of the pilot, or that give --p"
    )
    belief.add_argument(
        "--activity-cv", type=float, metavar="X", help="how much animals may differ (default: 0.5)"
    )
    belief.add_argument("--deaths", type=options.share, help="in traps, as a share of captures")
    inputs.add_text_options(parser.add_argument_group("reading the pilot"))
    limits = parser.add_argument_group("limits")
    limits.add_argument(
        "--simplest", action="store_true", help="plan for --model M0 or removal, not the default"
    )
    limits.add_argument("--occasions", metavar="T", help="the most (default: 10), or a list: 3,4,5")
    limits.add_argument(
        "--traps", type=options.names, metavar="50,100", help="numbers to choose from"
    )
    limits.add_argument("--budget", type=float)
    limits.add_argument("--costs", metavar="trap=12,day=40", help="of a trap, day, device_day")
    add_target(parser)


def _trapping(arguments: argparse.Namespace, removal: bool) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.design import plan_trapping

    if arguments.traps and not arguments.pilot_traps:
        raise InputError("to choose among --traps, say how many gave p or the pilot: --pilot-traps")
    belief = _belief_of_trapping(arguments)
    results.remark(said := repr(belief).strip("<>"))
    with progress("Planning"):
        plan = plan_trapping(
            belief,
            removal=removal,
            simplest=arguments.simplest,
            occasions=options.most_or_list(arguments.occasions or "10"),
            traps=arguments.traps or arguments.pilot_traps or 1,
            costs=costs_in(arguments.costs),
            **options.given(arguments, "budget", "activity_cv", "deaths", "cv", "within"),
            **options.given(arguments, "probability", "replicates", "level", "seed"),
        )
    return presented(arguments, plan, said)


def _belief_of_trapping(arguments: argparse.Namespace) -> Any:
    import bayesrecap as br
    from bayesrecap.io.reading import only_data_set

    stated, traps = options.given(arguments, "population", "p"), arguments.pilot_traps or 1
    if len(stated) == 2 and not arguments.pilot:
        return br.design.Belief.from_chance(*map(range_in, stated, stated.values()), traps=traps)
    if stated or not arguments.pilot:
        raise InputError("say what is believed: either --population and --p, or --pilot")
    data = only_data_set(read_pilot(arguments))
    if not hasattr(data, "occasions"):
        raise InputError(
            f"{arguments.pilot}: this is no live trapping or removal; see plan self-marking"
        )
    scheme = br.Removal() if isinstance(data, br.Passes) else br.Closed("M0")
    post = br.fit(scheme, data, seed=arguments.seed)
    return br.design.Belief.from_pilot(post, traps=traps, days=data.occasions)
