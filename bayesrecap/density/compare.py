"""All the estimates of density, side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import one_of, probability
from bayesrecap.density.masks import prepared
from bayesrecap.density.spatial import mle_under, posterior_under
from bayesrecap.density.strips import boundary_strip, nested_subgrids
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.results.result import Result
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.workflows.analysis import Label, Row, naming, parameter_rows
from bayesrecap.workflows.outcome import Outcome, Wanted, unfitted
from bayesrecap.workflows.parallel import each_result

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("strip", "subgrids", "spatial-mle", "spatial-posterior")
_BY_TRUST = ("subgrids", "strip", "spatial-mle", "spatial-posterior")  # from the least
_OTHER_COLUMNS = ("width", "g0", "sigma")


def compare_intervals(
    data: Detections,
    *,
    methods: Sequence[str] = METHODS,
    width: float | None = None,
    width_se: float = 0,
    detector: str = "multi",
    level: float = 0.95,
    seed: int | None = None,
) -> "pd.DataFrame":
    """Every estimate of density per hectare, side by side.

    Parameters
    ----------
    data
        The captures and the traps.
    methods
        Any of "strip" (`boundary_strip`), "subgrids" (`nested_subgrids`), "spatial-mle"
        (`spatial_mle`) and "spatial-posterior" (`fit_spatial`).
    width, width_se, detector, seed
        As for those functions.
    level
        Of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each method, with the strip's ``width``, or ``g0`` and ``sigma``.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(8, 8, 20), 9, g0=0.2, sigma=20, seed=1)
    >>> list(compare_intervals(data, methods=["strip", "subgrids"], seed=1).model)
    ['Mh', 'Mh']
    """
    import pandas as pd

    choices = DensityChoices(methods, width, width_se, detector, level, seed)
    rows = _outcome({}, data, choices, Wanted()).rows
    return pd.DataFrame(rows).drop(columns=["group", "quantity", "at"])


@dataclass(frozen=True)
class DensityChoices:
    """The options of `compare_intervals`."""

    methods: Sequence[str] = METHODS
    width: float | None = None
    width_se: float = 0
    detector: str = "multi"
    level: float = 0.95
    seed: int | None = None


def density_groups(
    groups: Sequence[tuple[Label, Detections]],
    choices: DensityChoices,
    wanted: Wanted,
    advance: Callable[[int], object] = int,
) -> list[Outcome]:
    """`compare_intervals` for each group. One that fails gets a row, unless all do."""
    wanted.check(len(groups))
    tasks = [partial(_attempt, label, data, choices, wanted) for label, data in groups]
    attempts = {}
    for place, attempt in each_result(tasks, are_long="spatial-posterior" in choices.methods):
        attempts[place] = attempt
        advance(1)
    errors = [attempt for attempt in attempts.values() if isinstance(attempt, Exception)]
    if len(errors) == len(groups):
        raise errors[0]
    blank: Row = dict.fromkeys(("lower", *_OTHER_COLUMNS), math.nan)
    blank |= {"method": "spatial-mle", **naming("D")}
    return [
        x
        if isinstance(x := attempts[place], Outcome)
        else unfitted(label, "spatial", data, x, **blank)
        for place, (label, data) in enumerate(groups)
    ]


def most_trusted(rows: Sequence[Row]) -> Row:
    """The row to lead with."""
    return max(rows, key=lambda row: (math.isfinite(row["lower"]), _BY_TRUST.index(row["method"])))


def _attempt(*arguments: Any) -> Outcome | Exception:
    try:
        return _outcome(*arguments)
    except Exception as error:
        return error


def _outcome(label: Label, data: Detections, choices: DensityChoices, wanted: Wanted) -> Outcome:
    level = probability(choices.level, "the level")
    scheme = cache(partial(prepared, data, SpatialModel(choices.detector)))  # one mask serves both
    fitters: dict[str, Callable[[], Result]] = {
        "strip": lambda: boundary_strip(
            data, width=choices.width, width_se=choices.width_se, seed=choices.seed
        ),
        "subgrids": lambda: nested_subgrids(data),
        "spatial-mle": lambda: mle_under(scheme()),
        "spatial-posterior": lambda: posterior_under(scheme(), seed=choices.seed),
    }
    asked = [choices.methods] if isinstance(choices.methods, str) else choices.methods
    rows, parameters, results = [], [], {}
    for method in [one_of(x, METHODS, "the method") for x in asked]:
        model = "spatial" if "spatial" in method else "Mh" if data.occasions > 2 else "M0"
        result = results[model, method] = fitters[method]()
        lead = {"group": dict(label), "model": model, "method": method, "caught": data.animals}
        rows.append(lead | _numbers(result, level))
        if wanted.parameters:
            parameters += parameter_rows(result, rows[-1], level)
    if not wanted.results:
        return Outcome(label, rows, parameters)
    best = most_trusted(rows)
    return Outcome(label, rows, parameters, results, results[best["model"], best["method"]])


def _numbers(result: Result, level: float) -> Row:
    lower, upper = result.interval(level)
    row = {"estimate": result.estimate, "se": result["density"].se, "lower": lower, "upper": upper}
    if isinstance(result, Estimate):  # whose other intervals would take more work
        others = result.parameters
    else:
        others = {name: each.estimate for name, each in result.quantities.items()}
    row |= {"status": result.status, "note": result.note}
    return row | {name: others.get(name, math.nan) for name in _OTHER_COLUMNS} | naming("D")
