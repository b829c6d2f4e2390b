"""Several intervals, one under another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, ORANGE, PLAIN, axes, scale_for_counts

_MARGIN_INCHES = 1.3  # for the title and the x axis
_ROW_INCHES = 0.28


def plot_forest(
    labels: Sequence[str],
    rows: NDArray[Any],
    *,
    title: str,
    stress: int | None = None,
    unit: str = "Population size N",
    ax: Axes | None = None,
) -> Axes:
    """Draw intervals one under another. An arrow marks a missing upper limit.

    Parameters
    ----------
    labels : list of str
        The name of each interval, from the top down.
    rows : ndarray
        A row of (estimate, lower, upper) for each.
    title : str
        Shown above the plot.
    stress : int, optional
        The row to draw in another colour; -1 is the last.
    unit : str, optional
        The label of the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax = axes(ax, (7, _MARGIN_INCHES + _ROW_INCHES * len(labels)))
    finite = rows[np.isfinite(rows)] if np.isfinite(rows).any() else np.ones(1)
    left = 0.95 * finite.min()
    right = 1.05 * finite.max() + 1e-9  # the axis needs some length even if all are 0
    for y, (estimate, lower, upper) in enumerate(rows):
        is_stressed = stress is not None and y == stress % len(rows)
        colour = ORANGE if is_stressed else BLUE
        ax.plot([lower, min(upper, right)], [y, y], color=colour, linewidth=2)
        ax.plot(estimate, y, "o", color=colour)
        if upper > right:
            ax.plot(right, y, ">", color=colour, clip_on=False)
    scale_for_counts(ax, left, right, unit)
    ax.set_yticks(range(len(labels)), labels, **PLAIN)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    return ax


def plot_series(
    times: Sequence[Any], rows: NDArray[Any], *, title: str, ax: Axes | None = None
) -> Axes:
    """Draw estimates and their intervals over time.

    Parameters
    ----------
    times : list
        The number, date or label of each estimate, in any order.
    rows : ndarray
        A row of (estimate, lower, upper) for each.
    title : str
        Shown above the plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax = axes(ax, (7, 3.6))
    order = np.argsort(np.asarray(times))
    sorted_times = np.asarray(times)[order]
    estimate, lower, upper = rows[order].T
    ax.vlines(sorted_times, lower, upper, color=BLUE, linewidth=2, alpha=0.5)
    ax.plot(sorted_times, estimate, "o-", color=BLUE, linewidth=1)
    ax.set(ylabel="Population size N", ylim=(0, None))
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    if sorted_times.dtype.kind not in "fiu":  # dates and text are too long to stand level
        ax.tick_params(axis="x", labelrotation=30)
    return ax
