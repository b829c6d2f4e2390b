"""Widening an MLE's uncertainty, for data that vary ĉ times as much as the model allows."""

import math
from dataclasses import dataclass, replace
from typing import Any

from scipy.special import chdtr, chdtri

from bayesrecap.data.validation import InputError, positive
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.results.lazy import Lazy
from bayesrecap.results.quantity import Quantity, quantity, uncertainty_of
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import headline_of
from bayesrecap.results.uncertainty import Limits, Uncertainty

_LARGEST = 10  # the profiles are not followed further


def checked_c_hat(c_hat: Any) -> float:
    """One below 1 counts as 1, as is usual."""
    if positive(c_hat, "c_hat") > _LARGEST:
        raise InputError(f"c_hat is {c_hat:g}; above {_LARGEST} the model is wrong, so change it")
    return max(float(c_hat), 1.0)


@saved_as("Widened")
@dataclass(frozen=True, eq=False)
class Widened:
    """Another interval, with its likelihood ratio divided by ĉ, or its variance times that."""

    inner: Uncertainty
    c_hat: float

    def limits(self, level: float) -> Limits:
        return self.inner.limits(min(chdtr(1, self.c_hat * chdtri(1, 1 - level)), 1 - 1e-12))


def widened(estimate: Estimate, c_hat: float) -> Estimate:
    if c_hat == 1:
        return estimate
    note = f"{estimate.note} Variances are multiplied by c-hat = {c_hat:.3g}.".strip()
    first, rest = _widened(headline_of(estimate), c_hat), Lazy(_others, estimate, c_hat)
    return replace(estimate, note=note, _first=first, _rest=rest)


def _others(estimate: Estimate, c_hat: float) -> list[Quantity]:
    return [_widened(x, c_hat) for x in list(estimate.quantities.values())[1:]]


def _widened(each: Quantity, c_hat: float) -> Quantity:
    limits, se = Widened(uncertainty_of(each), c_hat), each.se * math.sqrt(c_hat)
    return quantity(each.name, each.estimate, limits, se=se, coords=each.coords)
