"""Measure the bias, width and coverage of each method on simulated studies."""

import argparse
import math
from contextlib import nullcontext
from typing import Any

from bayesrecap.cli import options, results, simulate_spatial
from bayesrecap.data.marks import marks_in
from bayesrecap.data.validation import InputError

_ASSUMPTIONS = ("assume_attractiveness", "assume_fading", "open", "only")
_DEPARTURES = {
    "arrivals": "unmarked animals that arrive, as a multiple of N",
    "deaths": "the rate of death, per length of the study",
    "fading": "the rate at which a mark is lost, per length of the study",
    "attractiveness": "of a station, relative to a trap",
    "activity_cv": "how much animals differ in activity; for M0 and removal too",
}
_OF_COUNTS = (
    *("population", "p", "times", "time_factors", "behaviour", "analyse_as", "prior_n", "prior_p"),
    *("require_marked", "test_fit", *_ASSUMPTIONS, *_DEPARTURES),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scheme = parser.add_mutually_exclusive_group(required=True)
    options.add_marks(scheme)
    scheme.add_argument("--model", metavar="M0", help="a closed-population model, or removal")
    scheme.add_argument(
        "--classes",
        type=options.pairs,
        metavar="0.1=20,0.6=37",
        help="a CAPTURE scenario: each chance of capture, and the animals that have it",
    )
    simulate_spatial.add_arguments(parser, scheme)
    parser.add_argument(
        "--time-factors", type=options.names, metavar="1,0.8,1", help="of a scenario"
    )
    parser.add_argument(
        "--behaviour", type=float, metavar="1.4", help="a scenario's factor after first capture"
    )
    parser.add_argument(
        "--occasions", type=options.names, metavar="3,4,5", help="of a closed or spatial study"
    )
    parser.add_argument("--population", type=options.names, metavar="250,1000")
    parser.add_argument(
        "--p",
        metavar="0.8,0.9",
        help="the chance of staying uncaught (self-marking) or of capture on one occasion "
        "(closed models; 0.1:0.2:0.3 gives one for each occasion)",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="c=0.3,0.5",
        help="true values of another parameter; may be repeated",
    )
    parser.add_argument("--analyse-as", metavar="MARKS|MODEL", help="default: the true scheme")
    parser.add_argument(
        "--times", type=options.names, metavar="2,5,7", help="of repeated checks, in days"
    )
    options.add_attractiveness(parser, "--assume-attractiveness")
    options.add_fading(parser, "--assume-fading")
    options.add_turnover(parser)
    parser.add_argument("--method", type=options.names, metavar="posterior,mle")
    parser.add_argument("--replicates", default=1000, metavar="N", help="default: 1000")
    parser.add_argument(
        "--require-marked", action="store_true", help="repeat trials that have no marked animal"
    )
    parser.add_argument(
        "--test-fit", action="store_true", help="add the power of the test of fit, or of CAPTURE's"
    )
    parser.add_argument("--cv", type=options.share, help="add the chance of meeting this target")
    parser.add_argument("--within", type=options.share, metavar="25%", help="or this one")
    broken = parser.add_argument_group("broken assumptions of self-marking")
    for name, meaning in _DEPARTURES.items():
        broken.add_argument(options.flag(name), type=float, metavar="X", help=meaning)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--patience",
        type=float,
        metavar="S",
        help="seconds to wait if its workers leave (default: 60)",
    )
    options.add_likelihood(parser)
    options.add_priors(parser)
    options.add_level_and_seed(parser)
    results.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from bayesrecap.design.cluster import dask_executor
    from bayesrecap.design.study import simulate

    parameters, priors = _parameters(arguments), options.priors_of(arguments)
    each: dict[Any, Any]
    if is_spatial := simulate_spatial.is_asked_for(arguments, _OF_COUNTS):
        each, analyst = simulate_spatial.designs(arguments), None
        abundance = simulate_spatial.densities(arguments)
    elif (abundance := arguments.population) is None:
        raise InputError("give the true number of animals, as in --population 250")
    else:
        pairs = {number: _schemes(arguments, number) for number in arguments.occasions or [None]}
        each = {number: process for number, (process, _) in pairs.items()}
        _, analyst = next(iter(pairs.values()))
    with dask_executor(arguments.scheduler) if arguments.scheduler else nullcontext() as executor:
        study = simulate(
            {str(key): x for key, x in each.items()} if len(each) > 1 else list(each.values()),
            abundance,
            parameters,
            replicates=arguments.replicates,
            methods=arguments.method,
            analyse_as=analyst,
            require_marked=arguments.require_marked,
            test_fit=arguments.test_fit,
            level=arguments.level,
            likelihood=arguments.likelihood,
            priors=priors,
            seed=arguments.seed,
            executor=executor,
            **options.given(arguments, "cv", "within", "patience"),
        )
    what = "" if len(each) > 1 else f" of {study.scheme.item()}"
    results.remark(
        f"Simulated: {study.replicates:,} trials{what} in each setting, with seed {study.seed}."
    )
    if is_spatial:
        rows = simulate_spatial.rows_of(study, list(each), arguments)
        results.emit(arguments, rows, lambda: simulate_spatial.table(rows, arguments.per))
        return
    keys, study = ["population", *parameters, "method"], study.rename(estimator="method")
    if len(each) > 1:
        keys.insert(0, "occasions")
        study = study.rename(scheme="occasions").assign_coords(
            occasions=[int(float(x or 0)) for x in pairs]
        )
    else:
        study = study.squeeze("scheme", drop=True)
    rows = study.to_dataframe(keys).reset_index().to_dict("records")
    results.emit(arguments, rows, lambda: _table(rows, keys))


def _schemes(arguments: argparse.Namespace, occasions: str | None) -> tuple[Any, Any]:
    """What makes the data, and what analyses them."""
    from bayesrecap.design.scenarios import Scenario
    from bayesrecap.design.unequal import Unequal
    from bayesrecap.schemes.candidates import named_model

    given = options.given(arguments, *_DEPARTURES)
    assumed = {name: value for name in _ASSUMPTIONS if (value := getattr(arguments, name))}
    if arguments.classes is None and options.given(arguments, "time_factors", "behaviour"):
        raise InputError("--time-factors and --behaviour are for --classes")
    if arguments.marks is not None:
        return _marking_schemes(arguments, given, has_assumptions=bool(assumed))
    activity_cv = given.pop("activity_cv", None) if arguments.model else None
    if given := given or assumed or options.given(arguments, "times"):
        raise InputError(f"{options.flag(next(iter(given)))} is for --marks")
    if arguments.occasions is None and arguments.time_factors is None:
        raise InputError("give the number of occasions, as in --occasions 5")
    model = None if arguments.analyse_as is None else named_model(arguments.analyse_as)
    if arguments.model is not None:
        family = named_model(arguments.model, occasions)
        return family if activity_cv is None else Unequal(family.bind(), family, activity_cv), model
    classes = {
        options.real(p, "a chance in --classes"): options.real(n, "a size in --classes")
        for p, n in arguments.classes.items()
    }
    time = arguments.time_factors and [
        options.real(x, "a time factor") for x in arguments.time_factors
    ]
    shape: dict[str, Any] = {"occasions": occasions, "time_factors": time}
    return Scenario(classes, **shape, **options.given(arguments, "behaviour")), model


def _marking_schemes(
    arguments: argparse.Namespace, departures: dict[str, Any], *, has_assumptions: bool
) -> tuple[Any, Any]:
    """`_schemes` for self-marking."""
    from bayesrecap.design.broken import BrokenAssumptions
    from bayesrecap.schemes.self_marking import SelfMarking

    if arguments.occasions is not None:
        raise InputError("--occasions is for --model; self-marking reads the traps once")
    times = arguments.times and [options.real(x, "the time of a check") for x in arguments.times]
    scheme, analyst = SelfMarking(marks_in(arguments.marks), times=times), None
    if arguments.analyse_as is not None or has_assumptions:
        analyst = SelfMarking(
            marks_in(arguments.analyse_as or arguments.marks),
            attractiveness=options.attractiveness_of(arguments.assume_attractiveness),
            open=options.openness_of(arguments),
            fading=options.fading_of(arguments.assume_fading),
        )
    return BrokenAssumptions(scheme, **departures) if departures else scheme, analyst


def _parameters(arguments: argparse.Namespace) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    named = options.given(arguments, "p", "g0", "lambda0", "sigma", "z")
    for entry in [f"{name}={text}" for name, text in named.items()] + arguments.set:
        name, equals, text = entry.partition("=")
        if not equals or name in found:
            raise InputError(f"--set is {entry!r}; name each parameter once, as in c=0.3,0.5")
        values = [[options.real(x, name) for x in value.split(":")] for value in text.split(",")]
        found[name] = [value if len(value) > 1 else value[0] for value in values]
    return found


def _table(rows: list[dict[str, Any]], keys: list[str]) -> str:
    from bayesrecap.io.display import aligned, number, paragraph

    digits = {"median": 0, "mean": 1, "bias": 1, "rmse": 1, "width": 1, "coverage": 3, "useless": 3}
    shares = [key for key in rows[0] if not key.endswith("mcse")]
    digits |= {key: 3 for key in shares if key.startswith(("chance", "power"))}
    body = [
        [*(str(row[key]) for key in keys), *(number(row[k], d) for k, d in digits.items())]
        for row in rows
    ]
    error = max(row["coverage_mcse"] for row in rows)
    notes = {
        f"The Monte Carlo error of coverage is at most {error:.3f}.": True,
        "Useless trials caught nothing or gave no upper limit. They make some means infinite (-) "
        "or very large: read the median.": any(row["useless"] for row in rows),
        "This design leaves no count to spare, so its fit cannot be tested.": any(
            math.isnan(row.get("power", 0)) for row in rows
        ),
    }
    text = aligned([*keys, *digits], body, right=["population", *digits])
    if models := [key for key in shares if key.startswith("selected_")]:
        header = [*keys[:-1], *(key.removeprefix("selected_") for key in models)]
        body = [
            [*(str(row[key]) for key in keys[:-1]), *(number(row[key], 2) for key in models)]
            for row in rows
            if row["method"] == "average"
        ]
        text += "\nHow often each model had the most weight:\n" + aligned(header, body, header)
    return text + "\n" + "".join(paragraph(note) for note, due in notes.items() if due)
