"""`plan density`: how many traps or cameras, how far apart, and for how long."""

import argparse
from typing import Any

from bayesrecap.cli import inputs, options, results
from bayesrecap.cli.planning import add_target, costs_in, presented, range_in, read_pilot
from bayesrecap.cli.progress import progress
from bayesrecap.cli.simulate_spatial import add_truth
from bayesrecap.data.validation import InputError, positive
from bayesrecap.io.areas import HECTARES_IN, NAME_OF

_OF_PILOT_FILES = ("trap_files", "units", "crs", "occasion_length", "independence")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    belief = parser.add_argument_group(
        "what is believed: --density, --g0 or --lambda0, and --sigma; or a pilot"
    )
    add_truth(belief, "X|LOW:HIGH")
    belief.add_argument(
        "--pilot", metavar="FILE", help="captures as `density` reads them, or the .nc that it saved"
    )
    belief.add_argument(
        "--pilot-traps", nargs=1, dest="trap_files", metavar="FILE", help="the table of its traps"
    )
    reading = parser.add_argument_group("reading the pilot")
    reading.add_argument("--units", choices=options.UNITS, help="of its coordinates")
    inputs.add_spatial_options(reading)
    inputs.add_text_options(reading)
    limits = parser.add_argument_group("limits")
    limits.add_argument("--traps", metavar="N", help="the most (default: 500), or a list: 50,100")
    limits.add_argument(
        "--occasions",
        metavar="T",
        help="the most (default: 10 for multi, and 90 for others), or a list: 30,60",
    )
    limits.add_argument(
        "--spacing", type=options.names, metavar="30,40", help="in metres, to choose from"
    )
    limits.add_argument("--budget", type=float)
    limits.add_argument(
        "--costs",
        metavar="trap=12,day=40",
        help="of a trap, day, device_day (default: trap=10,device_day=1)",
    )
    add_target(parser)


def planned(arguments: argparse.Namespace) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.design import plan_density
    from bayesrecap.design.spatial_beliefs import in_words

    per = arguments.per or "ha"
    belief = _belief(arguments, HECTARES_IN[per])
    results.remark(said := in_words(belief, NAME_OF[per], HECTARES_IN[per]))
    limits: dict[str, Any] = {
        name: options.most_or_list(text)
        for name, text in options.given(arguments, "traps", "occasions").items()
    }
    if arguments.spacing:
        limits["spacing"] = [options.real(x, "--spacing") for x in arguments.spacing]
    with progress("Planning"):
        plan = plan_density(
            belief,
            costs=costs_in(arguments.costs),
            **limits,
            **options.given(arguments, "budget", "cv", "within", "probability"),
            **options.given(arguments, "replicates", "level", "seed"),
        )
    return presented(arguments, plan, said)


def _belief(arguments: argparse.Namespace, hectares: float) -> Any:
    from bayesrecap.design import DensityBelief

    stated = options.given(arguments, "density", "g0", "lambda0", "sigma", "z")
    if arguments.pilot and not stated:
        return DensityBelief.from_pilot(_pilot(arguments))
    has_height = len(stated.keys() & {"g0", "lambda0"}) == 1
    if arguments.pilot or not (has_height and stated.keys() >= {"density", "sigma"}):
        raise InputError(
            "say what is believed: either --density, --sigma and one of --g0 and --lambda0, or "
            "--pilot with its --pilot-traps"
        )
    if options.given(arguments, *_OF_PILOT_FILES):
        raise InputError("there is no --pilot to read; leave out its options, and give metres")
    values = {name: range_in(name, text) for name, text in stated.items()}
    ends = values["density"] if isinstance(values["density"], list) else [values["density"]] * 2
    values["density"] = [positive(end, "--density") / hectares for end in ends]
    return DensityBelief(**values, **options.given(arguments, "detector", "detection"))


def _pilot(arguments: argparse.Namespace) -> Any:
    """Its spatial fit."""
    import bayesrecap as br
    from bayesrecap.io.reading import only_data_set

    model = options.given(arguments, "detector", "detection")
    if arguments.pilot.casefold().endswith(".nc"):
        if model or options.given(arguments, *_OF_PILOT_FILES):
            raise InputError(f"{arguments.pilot} has its own traps and model; give only --pilot")
        return _saved_fit(arguments.pilot)
    how = options.given(arguments, "detector", *_OF_PILOT_FILES)
    (traps,) = how.pop("trap_files", [None])
    if traps is None:
        raise InputError("the pilot needs every trap that was set; give --pilot-traps FILE")
    data = only_data_set(read_pilot(arguments, traps=traps, **how))
    with progress("Fitting the pilot"):
        return br.density.fit_spatial(data, seed=arguments.seed, **model)


def _saved_fit(path: str) -> Any:
    import bayesrecap as br

    saved = br.load(path)
    each = list(getattr(saved, "results", {"": saved}).values())
    for kind in (br.density.SpatialPosterior, br.density.SpatialEstimate):
        if len(fits := [x for x in each if isinstance(x, kind)]) == 1:
            return fits[0]
    raise InputError(f"{path}: this is not one spatial fit; save one study's with `density --save`")
