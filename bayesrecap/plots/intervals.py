"""A posterior of N, a profile likelihood, and the intervals under them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, GREEN, GREY, ORANGE, PLAIN, axes


def plot_population(
    edges: NDArray[Any],
    mass: NDArray[Any],
    intervals: Mapping[str, tuple[float, float, float]],
    *,
    title: str,
    profile: tuple[NDArray[Any], NDArray[Any]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mass between edges, and each method's (estimate, lower, upper) beneath it."""
    ax = axes(ax)
    left, right = edges[0], edges[-1]
    logarithmic = right > 25 * left > 0
    density = mass / np.diff(np.log(edges) if logarithmic else edges)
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
    if logarithmic:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if right > 1000 * left else (1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params(axis="x", integer=True, nbins=7)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if right < 1e9 else "{x:.4g}"))
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set_yticks([*places, 0, 0.5, 1], [*intervals, "0", "0.5", "1"])
    ax.set(xlim=(left, right), ylim=(places[-1] - 0.1, 1.2))
    ax.set_xlabel("Population size N" + " (log scale)" * bool(logarithmic))
    ax.set_ylabel("Relative to the peak", y=0.65)
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    return ax
