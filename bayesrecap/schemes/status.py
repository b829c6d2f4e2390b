"""The thresholds and notes behind a status, which many schemes share."""

from collections.abc import Iterable

import numpy as np

from bayesrecap.numerics.special import Array, Tensor

FEW = 5
"""Fewer marked animals or recaptures than this make an estimate weak."""

CRITICAL_DROP = 3.841458820694124 / 2
"""The fall in log likelihood at which a likelihood ratio test rejects at 5%: χ²₁(0.95) / 2."""

DEATHS_NOTE = "The model does not predict trap deaths, so its fit to these data cannot be checked."
EMPTY_NOTE = "Nothing was caught, so the data cannot tell a small population from poor trapping."


def is_unbounded(at_peak: Tensor, far_away: Tensor, tests: int = 1) -> Tensor:
    """The one rule for "unbounded": the data do not reject an enormous value at 5%.

    Parameters
    ----------
    at_peak, far_away
        The log likelihood at its highest, and its highest at that enormous value.
    tests
        The number of data sets of which this is the best, which raises the bar.
    """
    return ~(np.subtract(at_peak, far_away) > CRITICAL_DROP + np.log(tests))


def gravest(statuses: Iterable[str]) -> str:
    """The status that most needs a user's attention."""
    return max(statuses, key=("ok", "boundary", "weak", "empty", "unbounded", "failed").index)


def with_doubt(status: str, note: str, doubt: str) -> tuple[str, str]:
    """A status that is at best "weak" if there is a doubt, and a note that starts with it."""
    if status in ("empty", "failed") or not doubt:
        return status, note
    return gravest([status, "weak"]), f"{doubt} {note}".strip()


def status_by_recaptures(recaptures: Array) -> Array:
    """The status of data whose information about N is their marked animals.

    With none, the likelihood is highest at an infinite N.
    """
    return np.where(recaptures == 0, "unbounded", np.where(recaptures < FEW, "weak", "ok"))
