"""The primary periods of a robust design, as the occasions of an open model."""

from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.numerics.special import Array


def changed(data: Histories, **changes: Any) -> Histories:
    """The same histories, with other values for some of the arguments that made them."""
    return Histories(**{**vars(data), **changes})


def starts_of(periods: Any) -> Array:
    """The first occasion of each period, from 0."""
    return np.cumsum(periods) - periods


@np.errstate(over="ignore")  # `Histories` refuses a sum that is infinite
def pooled(data: Histories) -> Histories:
    """One occasion for each primary period, at its mean time: an animal was caught in it or not.

    Unequal efforts are summed. A covariate of occasions is averaged if it is a number, and is
    otherwise that of the period's first occasion.
    """
    if data.periods is None:
        return data
    starts = starts_of(data.periods)
    effort = np.add.reduceat(data.effort, starts)
    is_even = len(set(data.effort) - {0}) < 2
    conditions = {
        name: np.add.reduceat(x, starts) / data.periods if x.dtype.kind == "f" else x[starts]
        for name, x in data.occasion_covariates.items()
    }
    return changed(
        data,
        captures=np.logical_or.reduceat(data.captures, starts, axis=1),
        effort=np.sign(effort) if is_even else effort,
        occasion_covariates=conditions,
        times=None if data.times is None else np.add.reduceat(data.times, starts) / data.periods,
        periods=None,
    )


def recaptures_within(data: Histories) -> int:
    """The captures of animals that had been caught already in the same primary period."""
    return sum(data.summary().caught) - sum(pooled(data).summary().caught)
