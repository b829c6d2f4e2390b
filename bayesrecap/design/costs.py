"""What a study costs."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, positive, show


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The prices of a study, in any one currency, for the planners.

    Parameters
    ----------
    trap, station : float, optional
        The price of each trap, and of each marking station.
    colour : float, optional
        The price of each colour that is used.
    day : float, optional
        The price of each day of the study, or of each occasion or pass.
    check : float, optional
        The price of emptying all the traps once.
    device_day : float, optional
        The price of running one trap or station for one day.

    Notes
    -----
    Each price is 0 by default. T traps and S stations of K colours, checked C times in d days,
    cost::

        trap·T + station·S + colour·K + check·C + (day + device_day·(T + S))·d

    Examples
    --------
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


def within_budget(designs: Iterable[Any], budget: Any, costs: Costs) -> dict[Any, float]:
    """Of designs that have ``traps`` and ``occasions``, the affordable ones, with their costs."""
    if not isinstance(costs, Costs):
        raise InputError(f"the costs are {show(costs)}; give Costs(trap=..., day=...)")
    if costs.station or costs.colour:
        raise InputError("this study has no stations or colours; price a trap, day or device_day")
    prices = {
        x: costs.trap * x.traps
        + (costs.day + costs.check + costs.device_day * x.traps) * x.occasions
        for x in designs
    }
    most = np.inf if budget is None else positive(budget, "the budget")
    if most < min(prices.values()):
        raise InputError(
            f"the budget is {most:g}, but the cheapest design costs {min(prices.values()):g}; "
            "raise it, or allow fewer traps or occasions"
        )
    return {design: price for design, price in prices.items() if price <= most}
