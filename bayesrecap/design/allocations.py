"""Ways to lay out a self-marking study, with their cost and large-sample precision."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesrecap.data.validation import InputError, positive, show, whole
from bayesrecap.design.beliefs import Belief
from bayesrecap.design.costs import Costs
from bayesrecap.frequentist.information import standard_error
from bayesrecap.numerics.special import Array, log1mexp
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.self_marking import SelfMarking

MAX_DEVICES = 10_000
_MAX_HAZARD = 12.0  # past this, every animal is caught for all purposes
_MIN_HAZARD = 1e-12  # keeps its log finite
_LOW_P, _CAUTIOUS_STEPS = 0.2, 2  # see `cautious_cv`
_FEW_BELIEFS = 0.2  # a share of them that is too small to move a design's rank
_SPLINE_NODES = 16  # the log CV is smooth in the log hazard, so a few exact values will do

# Small numbers of devices or days are all tried, and larger ones in steps on a log scale.
_EVERY_TOTAL_UP_TO = 25
_TOTAL_STEP = 0.05
_EVERY_DAY_UP_TO = 30
_DAY_STEPS = 40
_MAX_DAYS = 1000

# The shares of the devices that are tried as traps.
_FINE_SHARES = np.linspace(0.01, 0.99, 197)  # in steps of 0.005
_COARSE_SHARES = np.linspace(0.06, 0.9, 15)  # in steps of 0.06
_FEW_SHARES = np.linspace(0.2, 0.56, 4)  # for open designs, whose precision takes longer to find
_FINE_SHARES_UP_TO = 12  # devices, where one trap more or fewer matters


class Allocation(NamedTuple):
    """One design. Its stations are shared among the colours as evenly as they can be.

    For an ``open`` population they all hold one colour at a time, and the colours follow in turn.
    """

    traps: int
    stations: int
    colours: int
    days: float
    checks: int = 1
    attractiveness: Any = 1.0
    open: bool | str = False

    @property
    def by_colour(self) -> tuple[int, ...]:
        """The number of stations of each colour that is out at one time."""
        if self.open:
            return (self.stations,)
        each, spare = divmod(self.stations, self.colours)
        return tuple(each + 1 if k < spare else each for k in range(self.colours))

    @property
    def scheme(self) -> SelfMarking:
        """Checks are evenly spaced; only their shares of the study matter."""
        each = enumerate(self.by_colour, start=1)
        marks = {f"colour {k}": stations / self.traps for k, stations in each}
        times = range(1, self.checks + 1) if self.checks > 1 else None
        return SelfMarking(marks, attractiveness=self.attractiveness, times=times)

    def cost(self, costs: Costs) -> float:
        """The price of the whole study, by the formula under `Costs`."""
        daily = costs.day + costs.device_day * (self.traps + self.stations)
        fixed = costs.trap * self.traps + costs.station * self.stations
        return fixed + costs.colour * self.colours + costs.check * self.checks + daily * self.days

    def hazard(self, belief: Belief) -> Array:
        """The hazard −log p under each belief, where p is the chance of staying uncaught."""
        return np.clip(belief.rate * self.traps * self.days, _MIN_HAZARD, _MAX_HAZARD)


def totals_up_to(most: int) -> list[int]:
    """Every number of devices up to 25, then steps of about 5%."""
    largest = max(most, 2)  # a trap and a station
    steps = int(np.log(largest / 2) / _TOTAL_STEP) + 2
    spaced = np.round(np.geomspace(2, largest, steps)).astype(int).tolist()
    small = range(2, min(most, _EVERY_TOTAL_UP_TO) + 1)
    return sorted({*spaced, *small})


def splits(total: int, colours: int, shares: Array) -> Iterator[Allocation]:
    """One-day allocations of the devices. Precision is flat near the best, so a few will do."""
    trap_numbers = np.clip(np.round(total * shares), 1, total - 1)
    for traps in np.unique(trap_numbers).astype(int).tolist():
        stations = total - traps
        for colours_used in range(1, min(colours, stations) + 1):
            yield Allocation(traps, stations, colours_used, days=1)


def large_sample_cv(allocations: Sequence[Allocation], belief: Belief) -> Array:
    """The CV of the estimate, for allocations that differ only in days (rows) and each belief."""
    hazard = np.array([allocation.hazard(belief) for allocation in allocations])
    return _cv_at(allocations[0], np.log(hazard), belief)


def cautious_cv(allocations: Sequence[Allocation], belief: Belief) -> Array:
    """`large_sample_cv`, with p raised to the least that the data could tell from 0.

    The formula promises a census as p nears 0. But only marked animals can show that nearly all
    were caught, and the standard error of p is about the CV.
    """
    hazard = np.array([allocation.hazard(belief) for allocation in allocations])
    cv = _cv_at(allocations[0], np.log(hazard), belief)
    for _ in range(_CAUTIOUS_STEPS):
        most_hazard = -np.log(np.minimum(2 * cv, _LOW_P))
        if np.mean(hazard > most_hazard, axis=1).max() < _FEW_BELIEFS:
            break
        cv = _cv_at(allocations[0], np.log(np.minimum(hazard, most_hazard)), belief)
    return cv


def _cv_at(allocation: Allocation, log_hazard: Array, belief: Belief) -> Array:
    nodes = np.unique(log_hazard)
    interpolate = len(nodes) > _SPLINE_NODES
    if interpolate:
        nodes = np.linspace(nodes[0], nodes[-1], _SPLINE_NODES)
    log_p = -np.exp(nodes)
    free = log_p - log1mexp(log_p)  # logit p

    prior = allocation.attractiveness
    attractiveness_cv = 0.0
    if isinstance(prior, LogNormal):  # log N takes on about the spread of this prior
        allocation = allocation._replace(attractiveness=math.exp(prior.mu))
        attractiveness_cv = prior.sigma

    # The CV falls as 1/√N, so it is computed for N = 1 (`unit`, in logs) and then scaled.
    point = np.column_stack([free, 0 * free])[:, : len(allocation.scheme.parameters)]
    problem = without_data(allocation.scheme)
    unit = np.log(standard_error(problem, np.ones(len(nodes)), point, tabulate=False))
    if interpolate:
        log_unit_cv = CubicSpline(nodes, unit)(log_hazard)
    else:
        log_unit_cv = unit[np.searchsorted(nodes, log_hazard)]
    sampling_cv = np.exp(log_unit_cv) / np.sqrt(belief.population)
    return np.hypot(sampling_cv, attractiveness_cv)


def study_lengths(days: Any) -> list[float]:
    """The numbers of days to try: those listed, or a selection up to the greatest."""
    if isinstance(days, list | tuple | range) and len(days):
        for day in days:
            positive(day, "a number of days")
        return sorted(set(days))
    most = whole(days, "the greatest number of days", least=1, most=_MAX_DAYS)
    short = range(1, min(most, _EVERY_DAY_UP_TO) + 1)
    spaced = map(round, np.geomspace(1, most, _DAY_STEPS))
    return sorted({*short, *spaced})


def affordable(
    lengths: list[float],
    devices: Any,
    budget: Any,
    costs: Costs | None,
    colours: int,
    visits: list[int],
    attractiveness: Any,
    open: bool | str = False,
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
        totals = [most]
        budget = math.inf
    else:
        budget = positive(budget, "the budget")
        smallest = Allocation(traps=1, stations=1, colours=1, days=lengths[0], checks=visits[0])
        least_cost = smallest.cost(costs)
        device_cost = min(costs.trap, costs.station) + costs.device_day * lengths[0]
        if budget < least_cost:
            raise InputError(
                f"the budget is {budget:g}, but one trap and one station cost {least_cost:g}; "
                "raise it"
            )
        if device_cost > 0:
            further_devices = int((budget - least_cost) / device_cost)
            most = min(most, 2 + further_devices)
        elif devices is None:
            raise InputError("traps or stations cost nothing; price both, or limit the devices")
        totals = totals_up_to(most)
    groups = []
    for total, checks in itertools.product(totals, visits):
        fine = len(totals) == 1 or total <= _FINE_SHARES_UP_TO
        if open:
            shares = _COARSE_SHARES if fine else _FEW_SHARES
            turns = range(1, min(colours, checks) + 1)
            designs = [x._replace(colours=k) for x in splits(total, 1, shares) for k in turns]
        else:
            designs = list(splits(total, colours, _FINE_SHARES if fine else _COARSE_SHARES))
        for split in designs:
            design = split._replace(checks=checks, attractiveness=attractiveness, open=open)
            each_length = [design._replace(days=days) for days in lengths]
            group = [allocation for allocation in each_length if allocation.cost(costs) <= budget]
            if group:
                groups.append(group)
    return costs, groups
