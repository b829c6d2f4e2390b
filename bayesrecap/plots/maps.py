"""A map of traps and of the animals' moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, GREY, ORANGE, PLAIN, axes

_JITTER = 0.006  # as a share of the map's extent, so that equal moves do not hide one another
_LARGEST_MARKER = 120  # its area in square points
_LEAST_FULL_CATCH = 4  # a smaller catch never gets the largest marker, even if it is the best


def plot_traps(
    points: NDArray[Any],
    catch: NDArray[Any],
    paths: Sequence[NDArray[Any]],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw each trap with an area that grows with its catch, and a line for each path.

    Parameters
    ----------
    points : ndarray
        A row of (x, y) for each trap, in metres.
    catch : ndarray
        The number of captures at each trap.
    paths : list of ndarray
        For each animal, a row of (x, y) for each of its captures, in order.
    title : str
        Shown above the plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax = axes(ax, (7, 5.5))
    extent = np.ptp(points, axis=0).max()
    shifts = _JITTER * extent * np.random.default_rng(0).standard_normal((len(paths), 2))
    lines = [path + shift for path, shift in zip(paths, shifts, strict=True)]
    ax.add_collection(LineCollection(lines, colors=ORANGE, alpha=0.55, linewidths=1, label="moves"))
    ax.plot(*points[catch == 0].T, "+", color=GREY, markersize=4, label="no capture")
    size = _LARGEST_MARKER * catch[catch > 0] / max(catch.max(), _LEAST_FULL_CATCH)
    x, y = points[catch > 0].T
    ax.scatter(x, y, s=size, color=BLUE, zorder=3, label="captures")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax
