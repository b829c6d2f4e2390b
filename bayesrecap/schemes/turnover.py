"""What becomes of the animals of an open self-marking study, and so how many were there when.

With the probability 1 − e an animal is there at the start, and otherwise it arrives at a uniform
time. It is then trapped at the rate λ and lost at the rate μ. Time is in lengths of the study.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.schemes.dyeing import Rates
from bayesrecap.schemes.forms import Turnover
from bayesrecap.schemes.theta import Theta

_TINY = 1e-100  # added to what may be 0, before dividing by it
_SERIES_BELOW = 0.01  # a hazard, at which the series and the plain formula both have 13 digits
_DRAWS_AT_ONCE = 100  # which keeps the arrays within the processor's cache
_MOST_MISSED = 2.0**62  # that NumPy can share out at random


class Entry(NamedTuple):
    """1 − e and e."""

    at_start: Tensor
    arriving: Tensor


class Fates(NamedTuple):
    """The chance of each way in and each way out, which sum to 1."""

    resident_caught: Tensor
    resident_lost: Tensor
    resident_free: Tensor
    arrival_caught: Tensor
    arrival_lost: Tensor
    arrival_free: Tensor

    @property
    def caught(self) -> Tensor:
        return self.resident_caught + self.arrival_caught

    @property
    def unseen(self) -> Tensor:
        return self.resident_lost + self.resident_free + self.arrival_lost + self.arrival_free


def fates(rates: Rates, entry: Entry, xp: Any) -> Fates:
    """With h = λ + μ, a resident stays free with the chance exp(−h), an arrival (1 − exp(−h))/h."""
    h = rates.trapping + rates.loss + _TINY
    resident_gone = -xp.expm1(-h)
    arrival_free = resident_gone / h
    series = h / 2 * (1 - h / 3 * (1 - h / 4 * (1 - h / 5 * (1 - h / 6))))
    arrival_gone = xp.where(h < _SERIES_BELOW, series, 1 - arrival_free)

    trapped_share, lost_share = rates.trapping / h, rates.loss / h
    return Fates(
        resident_caught=entry.at_start * resident_gone * trapped_share,
        resident_lost=entry.at_start * resident_gone * lost_share,
        resident_free=entry.at_start * xp.exp(-h),
        arrival_caught=entry.arriving * arrival_gone * trapped_share,
        arrival_lost=entry.arriving * arrival_gone * lost_share,
        arrival_free=entry.arriving * arrival_free,
    )


def free_at(time: Array, rates: Rates, entry: Entry) -> Array:
    """The chance of being present and free at these times, which go on the last axis."""
    h = np.asarray(rates.trapping + rates.loss + _TINY)[..., None]
    at_start, arriving = (np.asarray(x)[..., None] for x in entry)
    return at_start * np.exp(-h * time) - arriving * np.expm1(-h * time) / h


@dataclass(frozen=True)
class ComingAndGoing(Turnover):
    """The numbers at the start and at the end, and the arrivals and losses per day.

    ``process`` gives the rates and the entry at some θ, and ``cells`` the chance of each cell.
    """

    process: Callable[[Theta, Any], tuple[Rates, Entry]]
    cells: Callable[[Rates, Entry, Any], Tensor]
    days: float
    has_arrivals: bool
    has_losses: bool

    @property
    def divisors(self) -> dict[str, float]:
        divisors = {"N_start": 1.0, "N_end": 1.0}
        if self.has_arrivals:
            divisors["arrivals_per_day"] = self.days
        if self.has_losses:
            divisors["losses_per_day"] = self.days
        return divisors

    def expected(self, theta: Theta, caught: Tensor, missed: Tensor, xp: Any) -> dict[str, Tensor]:
        chance = fates(*self.process(theta, xp), xp)
        per_caught, per_missed = caught / chance.caught, missed / chance.unseen
        return self._totals(
            Fates(
                resident_caught=per_caught * chance.resident_caught,
                resident_lost=per_missed * chance.resident_lost,
                resident_free=per_missed * chance.resident_free,
                arrival_caught=per_caught * chance.arrival_caught,
                arrival_lost=per_missed * chance.arrival_lost,
                arrival_free=per_missed * chance.arrival_free,
            )
        )

    def draw(
        self, theta: Theta, counts: Array, missed: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        rates, entry = self.process(theta, NUMPY)

        # An animal that was caught is a resident with the residents' share of its cell.
        counts = counts.astype(np.int64)
        residents = rng.binomial(counts, self._share_of_residents(rates, entry)).sum(axis=-1)

        # Those never caught fall among the four other fates.
        chance = fates(rates, entry, NUMPY)
        unseen = (
            chance.resident_lost,
            chance.resident_free,
            chance.arrival_lost,
            chance.arrival_free,
        )
        shares = np.stack(unseen, axis=-1) / chance.unseen[..., None]
        sharable = np.minimum(missed, _MOST_MISSED)
        drawn = rng.multinomial(sharable.astype(np.int64), shares)
        in_all = drawn * (missed / np.maximum(sharable, 1))[..., None]
        resident_lost, resident_free, arrival_lost, arrival_free = np.moveaxis(in_all, -1, 0)
        arrivals = counts.sum() - residents
        return self._totals(
            Fates(residents, resident_lost, resident_free, arrivals, arrival_lost, arrival_free)
        )

    def _share_of_residents(self, rates: Rates, entry: Entry) -> Array:
        """Of each cell, for a flat batch of θ."""
        size = len(rates.trapping)
        if not self.has_arrivals:
            return np.ones((size, 1))
        shares = []
        for rows in np.array_split(np.arange(size), 1 + size // _DRAWS_AT_ONCE):
            own = Rates(*(x[rows] if isinstance(x, np.ndarray) else x for x in rates))
            residents = self.cells(own, Entry(entry.at_start[rows], 0.0), NUMPY)
            arrivals = self.cells(own, Entry(0.0, entry.arriving[rows]), NUMPY)
            shares.append(residents / np.maximum(residents + arrivals, 1e-300))
        return np.concatenate(shares)

    def _totals(self, animals: Fates) -> dict[str, Tensor]:
        totals = {
            "N_start": animals.resident_caught + animals.resident_lost + animals.resident_free,
            "N_end": animals.resident_free + animals.arrival_free,
            "arrivals_per_day": animals.arrival_caught
            + animals.arrival_lost
            + animals.arrival_free,
            "losses_per_day": animals.resident_lost + animals.arrival_lost,
        }
        return {name: totals[name] for name in self.divisors}
