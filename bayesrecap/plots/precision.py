"""What each cost buys in precision."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, GREY, ORANGE, axes

_HEADROOM = 1.8  # above the simulated designs, which leaves the formula's steep start out of view
_WIDEST = 3.0  # an interval that reaches further says nothing


def plot_precision(
    cost: NDArray[Any],
    by_formula: NDArray[Any],
    simulated: NDArray[Any],
    target: float,
    *,
    ax: Axes | None = None,
) -> Axes:
    """``simulated`` has a row of cost, median and 80% point for each design, the chosen first."""
    ax = axes(ax)
    costs, median, most = simulated.T
    top = _HEADROOM * min(np.nanmax([*most, target]), _WIDEST)
    median, most = np.minimum([median, most], 2 * top)
    ax.plot(cost, by_formula, ".-", color=GREY, markersize=3, linewidth=1, label="by formula")
    ax.vlines(costs, median, most, color=BLUE, label="simulated: median to 80% point")
    ax.plot(costs, median, "o", color=BLUE, markersize=4)
    ax.plot(costs[0], most[0], "D", color=ORANGE, label="the chosen design")
    if np.isfinite(target):
        ax.axhline(target, color=ORANGE, linestyle=":", label="target")
    ax.set(xlabel="Cost", ylabel="Reach of the interval from its estimate", ylim=(0, top))
    ax.set_xlim(0, min(1.05 * max(cost.max(), costs.max()), 3 * costs.max()) or 1)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.9g}"))
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=int(top < 0.1)))
    ax.legend(frameon=False, fontsize="small")
    return ax
