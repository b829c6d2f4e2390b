"""A map of traps and of the animals' moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, GREY, ORANGE, PLAIN, axes


def plot_traps(
    points: NDArray[Any],
    catch: NDArray[Any],
    paths: Sequence[NDArray[Any]],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw each trap with an area that grows with its catch, and a line for each path."""
    ax = axes(ax, (7, 5.5))
    nudge = 0.006 * np.ptp(points, axis=0).max()  # so that equal moves do not hide one another
    shifts = nudge * np.random.default_rng(0).standard_normal((len(paths), 2))
    lines = [path + shift for path, shift in zip(paths, shifts, strict=True)]
    ax.add_collection(LineCollection(lines, colors=ORANGE, alpha=0.55, linewidths=1, label="moves"))
    ax.plot(*points[catch == 0].T, "+", color=GREY, markersize=4, label="no capture")
    size = 120 * catch[catch > 0] / max(catch.max(), 4)
    x, y = points[catch > 0].T
    ax.scatter(x, y, s=size, color=BLUE, zorder=3, label="captures")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax
