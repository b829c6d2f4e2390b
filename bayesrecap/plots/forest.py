"""Several intervals, one under another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    ORANGE,
    PLAIN,
    POPULATION,
    add_title,
    axes,
    scale_for_counts,
    whole_ticks,
)

_MARGIN_INCHES = 1.3  # for the title and the x axis
_ROW_INCHES = 0.28
_CROWDED = 35  # rows, beyond which the labels and dots are smaller


def plot_forest(
    labels: Sequence[str],
    rows: NDArray[Any],
    *,
    title: str,
    stress: int | None = None,
    hollow: Sequence[bool] = (),
    unit: str = POPULATION,
    ax: Axes | None = None,
) -> Axes:
    """Draw intervals one under another. An arrow marks a missing upper limit.

    Parameters
    ----------
    labels : list of str
        The name of each interval, from the top down.
    rows : ndarray
        A row of (estimate, lower, upper) for each.
    stress : int, optional
        The row to draw in another colour; -1 is the last.
    hollow : list of bool, optional
        Whether each estimate is drawn as a ring, to mark a doubt.
    unit : str, optional
        The label of the x axis.
    """
    ax = axes(ax, (7, _MARGIN_INCHES + _ROW_INCHES * len(labels)))
    finite = rows[np.isfinite(rows)] if np.isfinite(rows).any() else np.ones(1)
    left = 0.95 * finite.min()
    right = 1.05 * finite.max() + 1e-9  # the axis needs some length even if all are 0
    is_crowded = len(rows) > _CROWDED
    for y, (estimate, lower, upper) in enumerate(rows):
        is_stressed = stress is not None and y == stress % len(rows)
        colour = ORANGE if is_stressed else BLUE
        ax.plot([lower, min(upper, right)], [y, y], color=colour, linewidth=2)
        face = "white" if hollow and hollow[y] else colour
        ax.plot(estimate, y, "o", color=colour, mfc=face, markersize=4 if is_crowded else 6)
        if upper > right:
            ax.plot(right, y, ">", color=colour, clip_on=False)
    is_whole = unit == POPULATION or bool((finite % 1 == 0).all() and finite.max() > 1)
    scale_for_counts(ax, left, right, unit, is_whole=is_whole)
    ax.xaxis.label.set(**PLAIN)
    ax.set_yticks(range(len(labels)), labels, fontsize=8 if is_crowded else None, **PLAIN)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    add_title(ax, title)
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
    """
    ax = axes(ax, (7, 3.6))
    order = np.argsort(np.asarray(times))
    sorted_times = np.asarray(times)[order]
    estimate, lower, upper = rows[order].T
    ax.vlines(sorted_times, lower, upper, color=BLUE, linewidth=2, alpha=0.5)
    ax.plot(sorted_times, estimate, "o-", color=BLUE, linewidth=1)
    ax.set(ylabel=POPULATION, ylim=(0, None))
    add_title(ax, title)
    whole_ticks(ax.yaxis)
    if sorted_times.dtype.kind in "fiu" and (sorted_times % 1 == 0).all():
        whole_ticks(ax.xaxis)
        ax.ticklabel_format(axis="x", useOffset=False)  # or years would count from an offset
    if sorted_times.dtype.kind not in "fiu":  # dates and text are too long to stand level
        ax.tick_params(axis="x", labelrotation=30)
    return ax
