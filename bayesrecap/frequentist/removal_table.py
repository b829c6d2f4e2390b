"""The generalized removal table of program CAPTURE."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtrc

from bayesrecap.data.validation import InputError
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.problem.problem import prepare, without_data
from bayesrecap.schemes.removal import Depletion, Removal
from bayesrecap.schemes.theta import theta_drawn

if TYPE_CHECKING:
    import pandas as pd

_FITS_WELL = 0.2  # the P value above which a model is accepted


def generalized_removal(data: Any, *, level: float = 0.95) -> "pd.DataFrame":
    """The full MLE and Pearson's test of fit for each `Removal` model k that can be tested.

    Parameters
    ----------
    data
        `Passes` or a list of at least three catches. Of capture histories, the first captures.
    level
        Of the profile intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each k. A model fails unless the catches from pass k onwards decline. ``chosen``
        marks the least k that fits at P > 0.2, or else the best fit. That rule has not been checked
        against Otis et al. (1978).

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-Recapture and
    Removal Methods for Sampling Closed Populations. Los Alamos National Laboratory, chapter 4.

    Examples
    --------
    >>> table = generalized_removal([23, 9, 3, 5, 6, 6, 3])
    >>> table.estimate.round(2).tolist(), table.k[table.chosen].item()
    ([60.61, 76.73, nan, 67.44, 58.65], 2)
    """
    import pandas as pd

    problem = prepare(Removal(), data)
    scheme, (counts,) = problem.scheme, problem.counts
    assert isinstance(scheme, Depletion)
    if (passes := len(scheme.cells)) < 3:
        raise InputError(f"a test of the removal model needs at least 3 passes, not {passes}")
    table = pd.DataFrame(
        [_row(Depletion(k, scheme.effort), counts, level) for k in range(1, passes - 1)]
    )
    fits = table.k[table.p_value > _FITS_WELL]
    best = table.k[table.p_value == table.p_value.max()]
    return table.assign(chosen=table.k == (fits if len(fits) else best).min())


def _row(scheme: Depletion, counts: Array, level: float) -> dict[str, Any]:
    k, df = scheme.k, len(counts) - scheme.k - 1
    effort, late = np.array(scheme.effort[k - 1 :]), counts[k - 1 :]
    midpoints = effort.cumsum() - effort / 2
    numbers = dict.fromkeys(("estimate", "se", "lower", "upper", "statistic"), np.nan)
    if late @ (effort.sum() - 2 * midpoints) <= 1e-9:
        note = f"The catches do not decline from pass {k} on."
        return {"k": k, **numbers, "df": df, "p_value": np.nan, "status": "failed", "note": note}
    fit = mle_batch(without_data(scheme).with_counts(counts[None]), "full").result(0)
    with np.errstate(all="ignore"):
        expected = fit.estimate * np.exp(
            scheme.log_cells(theta_drawn(scheme, {"p": np.array(fit.parameters["p"])}), NUMPY)
        )
        statistic = ((counts - expected) ** 2 / np.maximum(expected, 1e-12)).sum()
    numbers = dict(
        zip(numbers, (fit.estimate, fit.se, *fit.interval(level), statistic), strict=True)
    )
    return {
        "k": k,
        **numbers,
        "df": df,
        "p_value": chdtrc(df, statistic),
        "status": fit.status,
        "note": fit.note,
    }
