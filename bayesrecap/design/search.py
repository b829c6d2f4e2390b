"""The search that every planner shares, and the plan that it ends in.

A large-sample formula finds the most precise design at each cost. Simulation then finds the
cheapest of those that meets the target.
"""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from bayesrecap.design.target import Target

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Design = TypeVar("Design", bound=Hashable)


class Offer(NamedTuple):
    """A design's cost, and its CV by formula."""

    cost: float
    cv: float


def efficient_frontier(offers: Mapping[Design, Offer]) -> list[Design]:
    """The designs worth their price: each costs more than the last, and is more precise."""
    frontier: list[Design] = []
    for design in sorted(offers, key=offers.__getitem__):
        if not frontier or offers[design].cv < offers[frontier[-1]].cv:
            frontier.append(design)
    return frontier


def shortlist(
    offers: Mapping[Design, Offer],
    meets_target: Callable[[Design], bool],
    chance: Callable[[Design], float],
    others: int,
) -> list[Design]:
    """The winner, the next steps down and up in cost, and the best ``others`` that cost no more."""
    frontier = efficient_frontier(offers)
    # Bisection needs few simulations. If no design will do, it ends at the most precise.
    position = bisect_left(frontier, True, hi=len(frontier) - 1, key=meets_target)
    neighbours = frontier[max(position - 1, 0) : position + 2]

    price = offers[frontier[position]].cost
    no_dearer = [design for design in offers if offers[design].cost <= price]
    most_precise = sorted(no_dearer, key=lambda design: offers[design].cv)[:others]

    def rank(design: Design) -> tuple[float, ...]:
        """Those that meet the target, cheapest first; then the rest, likeliest first."""
        if meets_target(design):
            return 0, *offers[design]
        return 1, -np.nan_to_num(chance(design)), offers[design].cv

    return sorted(dict.fromkeys([*most_precise, *neighbours]), key=rank)


def scan(
    offers: Mapping[Design, Offer], meets_target: Callable[[Design], bool]
) -> tuple[Design | None, list[Design], list[Design]]:
    """For designs that the formula cannot rank, try each in turn from the cheapest.

    It gives the first that meets the target, if any; all up to the one after it; and all after it.
    """
    by_cost = sorted(offers, key=offers.__getitem__)
    for position, design in enumerate(by_cost):
        if meets_target(design):
            return design, by_cost[: position + 2], by_cost[position + 1 :]
    return None, by_cost, []


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What every planner returns.

    Attributes
    ----------
    met : bool
        Whether the design reaches the target. True if there was none.
    note : str
        The same in words, with any caution.
    table : pandas.DataFrame
        A row for this design and then for each runner-up. Beside the design and its ``cost``:

        - ``cv``: the coefficient of variation by large-sample formula, in the middle of the belief.
        - ``median_within`` and ``within``: how far the interval reaches from its estimate, at most,
          as a share of that, in half of the simulated studies and in 80% of them.
        - ``chance`` of meeting the target, and ``coverage`` of the interval.
        - ``useless``: the chance that the data give no upper limit.
    command : str
        The ``bayesrecap simulate`` command that tests this design, in the middle of the belief.
    seed : int
        The seed that repeats the simulation.

    Examples
    --------
    >>> import bayesrecap as br
    >>> fish = br.design.Belief.from_chance(300, 0.5)
    >>> plan = br.design.plan_trapping(fish, removal=True, occasions=3, within=0.2, seed=1)
    >>> print(plan.command)  # doctest: +ELLIPSIS
    bayesrecap simulate --model removal --occasions 3 --population 300 --p 0.5 --method average ...
    """

    met: bool
    note: str
    table: "pd.DataFrame"
    command: str
    seed: int
    _target: Target
    _level: float
    _frontier: list[Offer]

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw precision against cost: by formula, and for the designs that were simulated.

        Parameters
        ----------
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.precision import plot_precision

        z = ndtri((1 + self._level) / 2)
        cost, cv = np.transpose(self._frontier)
        goal = (
            self._target.value
            if self._target.kind == "within"
            else np.expm1(z * self._target.value)
        )
        simulated = self.table[["cost", "median_within", "within"]].to_numpy()
        return plot_precision(cost, np.expm1(z * np.minimum(cv, 5)), simulated, goal, ax=ax)

    def __repr__(self) -> str:
        return f"{self.note}\n{self.table.round(3)}"
