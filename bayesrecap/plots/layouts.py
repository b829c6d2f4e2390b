"""A planned study: its grid of traps, and the catch that it should give."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    add_key_beside,
    axes,
    whole_ticks,
)

_MOST_LINES = 100  # of traps each way that are drawn; more would be a solid block


def plot_grid(
    rows: int, columns: int, spacing: float, radius: float, *, units: str, ax: Axes | None = None
) -> Axes:
    """Draw the traps, and one home range of this radius for scale."""
    ax = axes(ax, (7, 4.5))
    x, y = (spacing * np.linspace(0, n - 1, min(n, _MOST_LINES)) for n in (columns, rows))
    size = min(5, 60 / max(len(x), len(y)))
    every_x, every_y = np.meshgrid(x, y)
    ax.plot(every_x.ravel(), every_y.ravel(), "o", color=BLUE, markersize=size, label="traps")
    centre = x[-1] / 2, y[-1] / 2
    ax.add_patch(Circle(centre, radius, color=ORANGE, alpha=0.3, label="one home range"))
    ax.set(xlabel=units.capitalize(), ylabel=units.capitalize(), aspect="equal")
    ax.autoscale_view()
    add_key_beside(ax)
    return ax


def plot_accumulation(caught: NDArray[Any], population: float, *, ax: Axes | None = None) -> Axes:
    """Draw the different animals caught by the end of each occasion."""
    ax = axes(ax, (7, 3.2))
    ax.plot(np.arange(1, len(caught) + 1), caught, "o-", color=BLUE, label="expected to be caught")
    ax.axhline(population, color=GREY, linestyle=":", label="the whole population")
    ax.set(xlabel="Occasion", ylabel="Different animals", ylim=(0, 1.08 * population))
    whole_ticks(ax.xaxis, ax.yaxis)
    ax.legend(frameon=False, loc="lower right", fontsize="small")
    return ax
