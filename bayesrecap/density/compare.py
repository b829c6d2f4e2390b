"""All the estimates of density, side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesrecap.analysis.parallel import each_result
from bayesrecap.analysis.table import Row, unfitted
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import one_of, probability
from bayesrecap.density.spatial import fit_spatial, spatial_mle
from bayesrecap.density.strips import boundary_strip, nested_subgrids

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("strip", "subgrids", "spatial-mle", "spatial-posterior")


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
    """A row for each method, per hectare, with the strip's ``width``, or ``g0`` and ``sigma``.

    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(8, 8, 20), 9, g0=0.2, sigma=20, seed=1)
    >>> list(compare_intervals(data, methods=["strip", "subgrids"], seed=1).model)
    ['Mh', 'Mh']
    """
    import pandas as pd

    probability(level, "the level")
    ways: dict[str, Callable[[], Any]] = {
        "strip": lambda: boundary_strip(data, width=width, width_se=width_se, seed=seed),
        "subgrids": lambda: nested_subgrids(data),
        "spatial-mle": lambda: spatial_mle(data, detector=detector),
        "spatial-posterior": lambda: fit_spatial(data, detector=detector, seed=seed),
    }
    rows = []
    asked = [methods] if isinstance(methods, str) else methods
    for method in [one_of(x, METHODS, "the method") for x in asked]:
        found = ways[method]()
        more = getattr(found, "parameters", {})
        if method == "spatial-posterior" and math.isfinite(found.estimate):
            more = found.summary()["median"]
        model = "spatial" if "spatial" in method else "Mh" if data.occasions > 2 else "M0"
        numbers = (found.estimate, getattr(found, "se", math.nan), *found.interval(level))
        extra = (more.get(name, math.nan) for name in ("width", "g0", "sigma"))
        rows.append((model, method, data.animals, *numbers, found.status, found.note, *extra))
    columns = "model method caught estimate se lower upper status note width g0 sigma"
    return pd.DataFrame(rows, columns=columns.split())


def density_rows(
    groups: Sequence[tuple[Mapping[str, str], Detections]],
    choices: Mapping[str, Any],
    advance: Callable[[int], object] = int,
) -> list[Row]:
    """`compare_intervals` for each group. One that fails gets a row, unless all do."""
    tasks = [partial(_attempt, data, choices) for _, data in groups]
    is_long = "spatial-posterior" in choices.get("methods", METHODS)
    outcomes = {}
    for place, outcome in each_result(tasks, are_long=is_long):
        outcomes[place] = outcome
        advance(1)
    errors = [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
    if len(errors) == len(groups):
        raise errors[0]
    rows = []
    for place, (label, data) in enumerate(groups):
        if isinstance(outcome := outcomes[place], Exception):
            blank = dict.fromkeys(("lower", "width", "g0", "sigma"), math.nan)
            rows.append(
                unfitted(label, "spatial", data, outcome) | blank | {"method": "spatial-mle"}
            )
        else:
            rows += [{"group": label, **row} for row in outcome]
    return rows


def _attempt(data: Detections, choices: Mapping[str, Any]) -> list[Row] | Exception:
    try:
        return compare_intervals(data, **choices).to_dict("records")
    except Exception as error:
        return error
