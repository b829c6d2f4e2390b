"""A posterior of N, a profile likelihood, and the intervals under them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    POPULATION,
    add_title,
    axes,
    is_wide,
    scale_for_counts,
)

_ROW_SPACING = 0.13  # between intervals, where the peak of the posterior is at 1


def plot_population(
    edges: NDArray[Any],
    mass: NDArray[Any],
    intervals: Mapping[str, tuple[float, float, float]],
    *,
    title: str,
    unit: str = POPULATION,
    profile: tuple[NDArray[Any], NDArray[Any]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a posterior as a histogram, and each method's interval beneath it.

    Parameters
    ----------
    edges : ndarray
        The rising edges of the bins.
    mass : ndarray
        The posterior probability of each bin.
    intervals : dict
        Each method's (estimate, lower, upper). An arrow marks an upper limit beyond the last edge.
    unit : str, optional
        The label of the x axis.
    profile : (ndarray, ndarray), optional
        Values of N, and the profile likelihood at each, relative to its peak.
    """
    ax = axes(ax)
    left, right = edges[0], edges[-1]
    drawn_edges = np.log(edges) if is_wide(left, right) else edges
    density = mass / np.diff(drawn_edges)
    ax.stairs(density / density.max(), edges, fill=True, color=BLUE, alpha=0.3, label="posterior")
    if profile is not None:
        ax.plot(*profile, color=ORANGE, label="profile likelihood")
        ax.legend(frameon=False, loc="upper right", ncols=2, fontsize="small")
    row_y = -_ROW_SPACING * np.arange(1, len(intervals) + 1)
    colours = {"posterior": BLUE, "mle": ORANGE, "jackknife": GREEN}
    for y, (method, (estimate, lower, upper)) in zip(row_y, intervals.items(), strict=True):
        colour = colours.get(method, GREY)
        ax.plot([lower, min(upper, right)], [y, y], color=colour, linewidth=2.5)
        ax.plot(estimate, y, "o", color=colour)
        if upper > right:
            ax.plot(right, y, ">", color=colour, clip_on=False)
    scale_for_counts(ax, left, right, unit, is_whole=unit == POPULATION)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set_yticks([*row_y, 0, 0.5, 1], [*intervals, "0", "0.5", "1"])
    ax.set(ylim=(row_y[-1] - 0.1, 1.2))
    ax.set_ylabel("Relative to the peak", y=0.65)
    add_title(ax, title)
    return ax
