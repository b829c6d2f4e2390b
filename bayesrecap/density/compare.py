"""All the estimates of density, side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bayesrecap.data.traps import Detections
from bayesrecap.density.studies import Study
from bayesrecap.density.workflow import METHODS, DensityChoices, outcome_of
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.workflows.outcome import Wanted

if TYPE_CHECKING:
    import pandas as pd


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

    choices = DensityChoices(
        methods, width, width_se, SpatialModel(detector), level=level, seed=seed
    )
    rows = outcome_of(Study({}, data, [{}]), choices, Wanted()).rows
    return pd.DataFrame(rows).drop(columns=["group", "quantity", "at"])
