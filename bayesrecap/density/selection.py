"""Comparing spatial models by AICc."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import InputError, listed, show
from bayesrecap.density.masks import prepared
from bayesrecap.density.results import SpatialEstimate, scheme_of
from bayesrecap.density.spatial import mle_under
from bayesrecap.numerics.threads import one_thread
from bayesrecap.schemes.spatial.design import traits_of
from bayesrecap.schemes.spatial.model import SpatialModel, sessions_of
from bayesrecap.schemes.theta import dimension

if TYPE_CHECKING:
    import pandas as pd


@one_thread
def compare_models(
    data: Any, models: Sequence[str], *, detector: str = "multi", mask: Any = None
) -> "pd.DataFrame":
    """Rank spatial models by AICc, which weighs their fit against their number of parameters.

    Parameters
    ----------
    data, detector, mask
        As for `spatial_mle`.
    models
        Each is a detection function, formulas, or both, joined by semicolons: "hn", "g0 ~ b", or
        "ex; g0 ~ b; sigma ~ sex". If any names a trait such as sex, all have its groups, so that
        they are models of the same data.

    Returns
    -------
    pandas.DataFrame
        A row for each, the best first. ``weight`` is its share of the support, and ``estimate``,
        ``lower`` and ``upper`` are its density per hectare with a 95% interval.

    References
    ----------
    Burnham, K. P. and Anderson, D. R. (2002). Model Selection and Multimodel Inference, second
    edition. Springer.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> list(compare_models(data, ["hn", "g0 ~ b"]).parameters)
    [3, 4]
    """
    import pandas as pd

    candidates = [model_from(text, detector) for text in listed(models, "the models")]
    rows = ranked(fit_candidates(data, candidates, mask), 0.95)
    return pd.DataFrame(rows).set_index("model")


def model_from(text: Any, detector: str) -> SpatialModel:
    """From a detection function and formulas, joined by semicolons."""
    parts = [x.strip() for x in text.split(";") if x.strip()] if isinstance(text, str) else []
    functions = [part for part in parts if "~" not in part]
    if not parts or len(functions) > 1:
        raise InputError(
            f"the model is {show(text)}; give a detection function, formulas or both, as in "
            "'ex; g0 ~ b'"
        )
    return SpatialModel(detector, next(iter(functions), None), [x for x in parts if "~" in x])


def fit_candidates(
    data: Any, models: Sequence[SpatialModel], mask: Any
) -> dict[str, SpatialEstimate]:
    """The MLE of each model, by its description."""
    if not models:
        raise InputError("there are no models to compare; give a list such as ['hn', 'ex']")
    named = dict.fromkeys(name for model in models for name in model.covariates)
    groups = traits_of(named, list(sessions_of(data).values()))
    return {
        str(x): mle_under(
            prepared(data, SpatialModel(x.detector, x.detection, x.formulas, groups), mask)
        )
        for x in models
    }


def ranked(fits: Mapping[str, SpatialEstimate], level: float) -> list[dict[str, Any]]:
    """A row for each, from the least AICc. One that has none gets no weight."""
    scores = np.nan_to_num([fit.aicc for fit in fits.values()], nan=np.inf, posinf=np.inf)
    with np.errstate(invalid="ignore"):
        support = np.exp((scores.min() - scores) / 2)
    rows = []
    for (model, fit), weight in zip(fits.items(), support / support.sum(), strict=True):
        scheme, (lower, upper) = scheme_of(fit), fit.interval(level)
        row = {"model": model, "parameters": 1 + dimension(scheme) if scheme else np.nan}
        row |= {"log_likelihood": fit.log_likelihood, "aicc": fit.aicc, "weight": float(weight)}
        row |= {"estimate": fit.estimate, "lower": lower, "upper": upper}
        rows.append(row | {"status": fit.status, "note": fit.note})
    return [rows[k] for k in np.argsort(scores, kind="stable")]
