"""How well a method did over many trials, with the Monte Carlo error of each measure."""

import numpy as np

from bayesrecap.design.target import Precision, Target, precision_of
from bayesrecap.numerics.special import Array

MEASURES = {
    "mean": "mean estimate",
    "bias": "mean estimate less the true N",
    "rmse": "root mean squared error",
    "median": "median estimate",
    "width": "mean width of the interval",
    "median_width": "median width of the interval",
    "coverage": "share of trials whose interval holds the true N",
    "useless": "share of trials that caught nothing or gave no upper limit",
}


def measure(outcomes: Array, method: int, truth: float) -> dict[str, tuple[float, float]]:
    """Each of `MEASURES` and its error.

    A trial with no answer at all counts as a miss and as useless, and is left out of the rest. One
    infinite estimate makes the mean infinite: dropping it would flatter the method.
    """
    estimate, lower, upper = (outcomes[name][:, method] for name in ("estimate", "lower", "upper"))
    useless = outcomes["useless"] | ~np.isfinite(estimate) | ~np.isfinite(upper)
    covered = (lower <= truth) & (truth <= upper)
    estimate = estimate[~np.isnan(estimate)]
    width = (upper - lower)[~np.isnan(upper)]
    mean, mean_error = average(estimate)
    mse, mse_error = average((estimate - truth) ** 2)
    rmse = mse**0.5
    rmse_error = mse_error / (2 * rmse) if mse else 0.0  # by the delta method
    return {
        "mean": (mean, mean_error),
        "bias": (mean - truth, mean_error),
        "rmse": (rmse, rmse_error),
        "median": _median(estimate),
        "width": average(width),
        "median_width": _median(width),
        "coverage": average(covered),
        "useless": average(useless),
    }


def chance_of(target: Target, outcomes: Array, method: int, level: float) -> tuple[float, float]:
    """Of meeting the target."""
    return average(target.is_met(precision_in(outcomes, method, level)))


def median_cv(outcomes: Array, method: int, level: float) -> tuple[float, float]:
    """Over all the trials. That of a useless one is infinite."""
    return _median(precision_in(outcomes, method, level).cv)


def precision_in(outcomes: Array, method: int, level: float) -> Precision:
    """A method's CV is from its standard error, if it has one."""
    estimate, se, lower, upper = (
        outcomes[x][:, method] for x in ("estimate", "se", "lower", "upper")
    )
    precision = precision_of(estimate, lower, upper, outcomes["useless"], level)
    with np.errstate(invalid="ignore"):
        cv = np.where(np.isfinite(se), se / estimate, precision.cv)
    return precision._replace(cv=cv)


def average(values: Array) -> tuple[float, float]:
    """The mean and its standard error."""
    if len(values) == 0:
        return np.nan, np.nan
    mean = float(values.mean())
    if len(values) == 1 or not np.isfinite(values).all():
        return mean, np.nan
    return mean, float(values.std(ddof=1) / np.sqrt(len(values)))


def _median(values: Array) -> tuple[float, float]:
    """The median, and a quarter of its distribution-free interval of two standard errors."""
    if not len(values):
        return np.nan, np.nan
    # The share of n values below the true median has a standard error of 1/(2√n).
    levels = np.clip(0.5 + np.array([-1, 0, 1]) / np.sqrt(len(values)), 0, 1)
    low, middle, high = map(float, np.quantile(values, levels, method="inverted_cdf"))
    error = (high - low) / 4 if np.isfinite(high) else np.nan
    return middle, error
