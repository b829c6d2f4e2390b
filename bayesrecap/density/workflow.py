"""The density of each study in a file, as rows for the command line or a report to present."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from bayesrecap.bayes.predictive import PredictiveCheck
from bayesrecap.data.mask import Mask
from bayesrecap.data.validation import InputError, one_of, probability
from bayesrecap.density.cautions import how_full
from bayesrecap.density.masks import prepared
from bayesrecap.density.quantities import differs_by_session
from bayesrecap.density.results import Mapped, SpatialPosterior, count_in, scheme_of
from bayesrecap.density.selection import fit_candidates, ranked
from bayesrecap.density.spatial import mle_under, posterior_under
from bayesrecap.density.strips import boundary_strip, nested_subgrids
from bayesrecap.density.studies import Study
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.io.areas import HECTARES_IN
from bayesrecap.numerics.threads import one_thread
from bayesrecap.results.quantity import Entry, Quantity, entries
from bayesrecap.results.result import Result
from bayesrecap.schemes.spatial.model import SpatialModel, sessions_of
from bayesrecap.workflows.analysis import Row, naming
from bayesrecap.workflows.outcome import Outcome, Wanted, unfitted
from bayesrecap.workflows.parallel import each_result

SPATIAL = ("spatial-mle", "spatial-posterior")
METHODS = ("strip", "subgrids", *SPATIAL)
_BY_TRUST = ("subgrids", "strip", *SPATIAL)  # from the least
_OTHER_COLUMNS = ("width", "g0", "sigma")
_EMPTY_SESSION = "Nothing was caught in this session. Its figures rest on the other sessions."


@dataclass(frozen=True)
class DensityChoices:
    """The options of `bayesrecap density`. ``rivals`` are compared with the ``model``."""

    methods: Sequence[str] = METHODS
    width: float | None = None
    width_se: float = 0
    model: SpatialModel = field(default_factory=SpatialModel)
    rivals: Sequence[SpatialModel] = ()
    mask: Mask | None = None
    region: Any = None
    per: str = "ha"
    level: float = 0.95
    seed: int | None = None
    check: bool = False


@dataclass(frozen=True)
class DensityDetails:
    """The rows of the answer's other quantities, those that rank the models, and a check of fit."""

    others: list[Row]
    ranking: list[Row]
    check: PredictiveCheck | None


def density_of_each(
    studies: Sequence[Study],
    choices: DensityChoices,
    wanted: Wanted,
    advance: Callable[[int], object] = int,
) -> list[Outcome]:
    """A study that fails gets a row, unless all do."""
    wanted.check(len(studies))
    tasks = [partial(_attempt, study, choices, wanted) for study in studies]
    attempts = {}
    for place, attempt in each_result(tasks):
        attempts[place] = attempt
        advance(1)
    errors = [attempt for attempt in attempts.values() if isinstance(attempt, Exception)]
    if len(errors) == len(studies):
        raise errors[0]
    blank: Row = dict.fromkeys(("lower", *_OTHER_COLUMNS), math.nan)
    blank |= {"method": "spatial-mle", **naming("D")}
    outcomes = []
    for place, study in enumerate(studies):
        outcome = attempts[place]
        if isinstance(outcome, Exception):
            caught = {name: x.animals for name, x in sessions_of(study.data).items()}
            outcome = unfitted(study.label, "spatial", caught, outcome, **blank)
        outcomes.append(outcome)
    return outcomes


def trust(row: Row) -> tuple[bool, int]:
    """Highest for the row to lead with."""
    has_answer = math.isfinite(row["lower"]) and row["status"] != "failed"
    return has_answer, _BY_TRUST.index(row["method"])


def _attempt(*arguments: Any) -> Outcome | Exception:
    try:
        return outcome_of(*arguments)
    except Exception as error:
        return error


@one_thread
def outcome_of(study: Study, choices: DensityChoices, wanted: Wanted) -> Outcome:
    """Of one study, by each method. The results are kept only if they or details are wanted."""
    data, level = study.data, probability(choices.level, "the level")
    spatial = cache(partial(prepared, data, choices.model, choices.mask))  # which serves both
    fitters: dict[str, Callable[[], Result]] = {
        "strip": lambda: boundary_strip(
            data, width=choices.width, width_se=choices.width_se, seed=choices.seed
        ),
        "subgrids": lambda: nested_subgrids(data),
        "spatial-mle": lambda: mle_under(spatial()),
        "spatial-posterior": lambda: posterior_under(spatial(), seed=choices.seed),
    }
    asked = [choices.methods] if isinstance(choices.methods, str) else choices.methods
    caught = sum(x.animals for x in sessions_of(data).values())
    rows, parameters, in_region, results, leads = [], [], [], {}, []
    for method in [one_of(x, METHODS, "the method") for x in asked]:
        if method not in SPATIAL and len(study.sessions) > 1:
            raise InputError(f"{method} takes no formulas; leave out one or the other")
        model = "spatial" if method in SPATIAL else "Mh" if data.occasions > 2 else "M0"
        result = results[model, method] = fitters[method]()
        lead: Row = {"group": dict(study.label), "model": model, "method": method, "caught": caught}
        leads.append(lead := _headline_row(lead, result, choices))
        rows += _session_rows(study, lead, result, choices) or [lead]
        if wanted.parameters:
            parameters += _other_rows(lead, list(result.quantities.values())[1:], choices)
        if choices.region is not None and isinstance(result, Mapped) and scheme_of(result):
            counts = _other_rows(lead, count_in(result, choices.region), choices)
            in_region += [row | {"at": row["at"] | {"in": "region"}} for row in counts]

    lead = max(leads, key=trust)
    answer = results[lead["model"], lead["method"]]
    is_fitted = isinstance(answer, Mapped) and scheme_of(answer) is not None
    details = DensityDetails(
        _other_rows(lead, list(answer.quantities.values())[1:], choices) if is_fitted else [],
        _ranking(study, choices, level),
        answer.check()
        if choices.check and is_fitted and type(answer) is SpatialPosterior
        else None,
    )
    compared = [lead | row for row in details.ranking]
    if not (wanted.results or wanted.details):
        return Outcome(
            study.label, rows, parameters, details=details, turnover=in_region + compared
        )
    return Outcome(study.label, rows, parameters, results, answer, details, in_region + compared)


def _numbers(entry: Entry, factor: float) -> Row:
    return {name: factor * getattr(entry, name) for name in ("estimate", "se", "lower", "upper")}


def _headline_row(lead: Row, result: Result, choices: DensityChoices) -> Row:
    (entry,) = entries(result["density"], choices.level)
    row = lead | _numbers(entry, HECTARES_IN[choices.per])
    row |= {"status": result.status, "note": result.note}
    if isinstance(result, Estimate):  # whose other intervals would take more work
        others = result.parameters
    else:
        others = {name: each.estimate for name, each in result.quantities.items()}
    row |= {name: others.get(name, math.nan) for name in _OTHER_COLUMNS} | naming("D")
    row |= {name: others[name] for name in ("lambda0", "z") if name in others}
    if (
        choices.model.detector == "multi"
        and isinstance(result, Mapped)
        and (x := scheme_of(result))
    ):
        row["traps_full"], _ = how_full(x.sessions)
    return row


def _session_rows(study: Study, lead: Row, result: Result, choices: DensityChoices) -> list[Row]:
    """One for each session, if they have densities of their own."""
    scheme = scheme_of(result) if isinstance(result, Mapped) else None
    if scheme is None or len(study.sessions) == 1 or not differs_by_session(scheme):
        return []
    rows, each = [], entries(result["session_density"], choices.level)
    for label, data, entry in zip(study.sessions, scheme.sessions.values(), each, strict=True):
        row = lead | _numbers(entry, HECTARES_IN[choices.per])
        row |= {"group": dict(label), "caught": data.animals, "at": entry.at}
        if not data.animals:
            row |= {"status": "empty", "note": f"{_EMPTY_SESSION} {result.note}".strip()}
        rows.append(row)
    return rows


def _other_rows(lead: Row, quantities: Sequence[Quantity], choices: DensityChoices) -> list[Row]:
    rows = []
    for each in quantities:
        factor = HECTARES_IN[choices.per] if each.name.endswith("_density") else 1
        for entry in entries(each, choices.level):
            rows.append(lead | _numbers(entry, factor) | {"quantity": each.name, "at": entry.at})
    return rows


def _ranking(study: Study, choices: DensityChoices, level: float) -> list[Row]:
    if not choices.rivals:
        return []
    fits = fit_candidates(study.data, [choices.model, *choices.rivals], choices.mask)
    rows = []
    for row in ranked(fits, level):
        own = _headline_row({"method": "spatial-mle"}, fits[row["model"]], choices)
        rows.append(row | dict.fromkeys(("lambda0", "z"), math.nan) | own)
    return rows
