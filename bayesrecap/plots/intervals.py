"""A posterior of N, a profile likelihood, and the intervals under them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, GREEN, GREY, ORANGE, PLAIN, axes, is_wide, scale_for_counts


def plot_population(
    edges: NDArray[Any],
    mass: NDArray[Any],
    intervals: Mapping[str, tuple[float, float, float]],
    *,
    title: str,
    unit: str = "Population size N",
    profile: tuple[NDArray[Any], NDArray[Any]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mass between edges, and each method's (estimate, lower, upper) beneath it."""
    ax = axes(ax)
    left, right = edges[0], edges[-1]
    density = mass / np.diff(np.log(edges) if is_wide(left, right) else edges)
    ax.stairs(density / density.max(), edges, fill=True, color=BLUE, alpha=0.3, label="posterior")
    if profile is not None:
        ax.plot(*profile, color=ORANGE, label="profile likelihood")
        ax.legend(frameon=False, loc="upper right", ncols=2, fontsize="small")
    places = -0.13 * np.arange(1, len(intervals) + 1)
    colours = {"posterior": BLUE, "mle": ORANGE, "jackknife": GREEN}
    for y, (method, (estimate, lower, upper)) in zip(places, intervals.items(), strict=True):
        colour = colours.get(method, GREY)
        ax.plot([lower, min(upper, right)], [y, y], color=colour, linewidth=2.5)
        ax.plot(estimate, y, "o", color=colour)
        if upper > right:
            ax.plot(right, y, ">", color=colour, clip_on=False)
    scale_for_counts(ax, left, right, unit)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set_yticks([*places, 0, 0.5, 1], [*intervals, "0", "0.5", "1"])
    ax.set(ylim=(places[-1] - 0.1, 1.2))
    ax.set_ylabel("Relative to the peak", y=0.65)
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    return ax
