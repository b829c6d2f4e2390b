"""A population through time, above the catches that it gave."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    add_title,
    axes,
    stacked,
    whole_ticks,
)

_HEIGHTS = (3, 2)  # of the population's panel, and of the catches'
_APART = 0.008  # of the study's length, so that the two catches of one check do not overlap
_HEADROOM = 1.3  # above the highest value, for the legend


def plot_over_time(
    days: NDArray[Any],
    population: NDArray[Any],
    checks: NDArray[Any],
    catches: Mapping[str, NDArray[Any]],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw the arrays of a `Course`, and return the axes of the population."""
    ax, below = stacked(axes(ax, (7, 5.4)), _HEIGHTS)
    median, lower, upper = population
    ax.fill_between(days, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="interval")
    ax.plot(days, median, color=BLUE, label="median")
    ax.set(ylabel="Animals present and free", ylim=(0, _HEADROOM * upper.max() or 1))
    add_title(ax, title)
    ax.tick_params(labelbottom=False)

    for (kind, rows), colour, side in zip(catches.items(), (GREY, ORANGE), (-1, 1), strict=True):
        observed, expected, lower, upper = rows
        at = checks + side * _APART * days[-1]
        below.vlines(at, lower, upper, color=colour, alpha=0.3, linewidth=6)
        below.plot(at, expected, "_", color=colour, markersize=9)
        below.plot(at, observed, "o", color=colour, markersize=4, label=f"{kind}, observed")
    below.plot([], [], "_", color="black", markersize=9, label="expected, with its range")
    highest = np.max(list(catches.values()))
    below.set(xlabel="Days since the traps were set", ylabel="Catch at each check")
    below.set(xlim=(0, 1.03 * days[-1]), ylim=(0, _HEADROOM * highest or 1))
    if (checks % 1 == 0).all():
        whole_ticks(below.xaxis)
    for panel in (ax, below):
        panel.legend(frameon=False, loc="upper right", ncols=3, fontsize="small")
        panel.locator_params(axis="y", integer=True)
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.9g}"))
    return ax
