"""Ways to lay out a self-marking study, with their cost and large-sample precision."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesrecap.data.validation import InputError, positive, show, whole
from bayesrecap.design.beliefs import Belief
from bayesrecap.frequentist.information import standard_error
from bayesrecap.numerics.special import Array, log1mexp
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.self_marking import SelfMarking

MAX_DEVICES = 10_000
_MAX_HAZARD = 12.0  # past this, every animal is caught for all purposes


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The price of a trap, a station, a colour, a day, a check, and of one device for one day.

    >>> Costs(trap=12, station=8, day=40).day
    40
    """

    trap: float = 0
    station: float = 0
    colour: float = 0
    day: float = 0
    check: float = 0
    device_day: float = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            positive(getattr(self, field.name), f"the cost of a {field.name}", or_zero=True)


class Allocation(NamedTuple):
    """Stations are shared among the colours as evenly as they can be."""

    traps: int
    stations: int
    colours: int
    days: float
    checks: int = 1
    attractiveness: Any = 1.0

    @property
    def by_colour(self) -> tuple[int, ...]:
        each, spare = divmod(self.stations, self.colours)
        return tuple(each + (k < spare) for k in range(self.colours))

    @property
    def scheme(self) -> SelfMarking:
        """Checks are evenly spaced; only their shares of the study matter."""
        marks = {f"colour {k}": s / self.traps for k, s in enumerate(self.by_colour)}
        times = range(1, self.checks + 1) if self.checks > 1 else None
        return SelfMarking(marks, attractiveness=self.attractiveness, times=times)

    def cost(self, costs: Costs) -> float:
        daily = costs.day + costs.device_day * (self.traps + self.stations)
        fixed = costs.trap * self.traps + costs.station * self.stations
        return fixed + costs.colour * self.colours + costs.check * self.checks + daily * self.days

    def hazard(self, belief: Belief) -> Array:
        """−log p under each belief."""
        return np.clip(belief.rate * self.traps * self.days, 1e-12, _MAX_HAZARD)


def totals_up_to(most: int) -> list[int]:
    """Every number of devices up to 25, then steps of about 5%."""
    steps = np.geomspace(2, max(most, 2), int(np.log(max(most, 2) / 2) / 0.05) + 2)
    return sorted({*np.round(steps).astype(int).tolist(), *range(2, min(most, 25) + 1)})


def splits(total: int, colours: int, fine: bool) -> Iterator[Allocation]:
    """One-day allocations of the devices. Precision is flat near the best, so a few will do."""
    shares = np.linspace(0.01, 0.99, 197) if fine else np.linspace(0.06, 0.9, 15)
    for traps in np.unique(np.clip(np.round(total * shares), 1, total - 1)).astype(int).tolist():
        for used in range(1, min(colours, total - traps) + 1):
            yield Allocation(traps, total - traps, used, 1)


def large_sample_cv(allocations: Sequence[Allocation], belief: Belief) -> Array:
    """The CV of the estimate, for allocations that differ only in days (rows) and each belief."""
    wanted = np.log([allocation.hazard(belief) for allocation in allocations])
    nodes = np.unique(wanted)
    if tabulated := len(nodes) > 16:
        nodes = np.linspace(nodes[0], nodes[-1], 16)
    free = -np.exp(nodes) - log1mexp(-np.exp(nodes))
    allocation, doubt = allocations[0], 0.0
    if isinstance(prior := allocation.attractiveness, LogNormal):  # log N takes on about its spread
        allocation, doubt = allocation._replace(attractiveness=math.exp(prior.mu)), prior.sigma
    point = np.column_stack([free, 0 * free])[:, : len(allocation.scheme.parameters)]
    unit = np.log(standard_error(allocation.scheme, np.ones(len(nodes)), point, once=True))
    unit = CubicSpline(nodes, unit)(wanted) if tabulated else unit[np.searchsorted(nodes, wanted)]
    return np.hypot(np.exp(unit) / np.sqrt(belief.population), doubt)


def study_lengths(days: Any) -> list[float]:
    if isinstance(days, list | tuple | range) and len(days):
        return sorted({day for day in days if positive(day, "a number of days")})
    most = whole(days, "the greatest number of days", least=1, most=1000)
    return sorted({*range(1, min(most, 30) + 1), *map(round, np.geomspace(1, most, 40))})


def affordable(
    lengths: list[float],
    devices: Any,
    budget: Any,
    costs: Costs | None,
    colours: int,
    visits: list[int],
    attractiveness: Any,
) -> tuple[Costs, list[list[Allocation]]]:
    """The costs in force, and the allocations within the limits, grouped to differ only in days."""
    if devices is None and budget is None:
        raise InputError("there is no limit on the design; give a number of devices or a budget")
    if not isinstance(costs, Costs) and (costs is not None or budget is not None):
        raise InputError(f"the costs are {show(costs)}; price at least a trap and a station")
    costs = costs or Costs(device_day=1)
    most = MAX_DEVICES
    if devices is not None:
        most = whole(devices, "the number of devices", least=2, most=MAX_DEVICES)
    if budget is None:
        totals, budget = [most], math.inf
    else:
        budget = positive(budget, "the budget")
        least = Allocation(1, 1, 1, lengths[0], visits[0]).cost(costs)
        each = min(costs.trap, costs.station) + costs.device_day * lengths[0]
        if budget < least:
            raise InputError(
                f"the budget is {budget:g}, but one trap and one station cost {least:g}; raise it"
            )
        if not each and devices is None:
            raise InputError("traps or stations cost nothing; price both, or limit the devices")
        totals = totals_up_to(min(most, 2 + int((budget - least) / each)) if each else most)
    groups = []
    for total, checks in itertools.product(totals, visits):
        for split in splits(total, colours, fine=len(totals) == 1 or total <= 12):
            checked = split._replace(checks=checks, attractiveness=attractiveness)
            each_length = [checked._replace(days=days) for days in lengths]
            if group := [x for x in each_length if x.cost(costs) <= budget]:
                groups.append(group)
    return costs, groups
