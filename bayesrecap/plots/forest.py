"""Several intervals, one under another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, ORANGE, PLAIN, axes, scale_for_counts


def plot_forest(
    labels: Sequence[str],
    rows: NDArray[Any],
    *,
    title: str,
    stress: int | None = None,
    unit: str = "Population size N",
    ax: Axes | None = None,
) -> Axes:
    """Draw each row's (estimate, lower, upper). An arrow marks a missing upper limit."""
    ax = axes(ax, (7, 1.3 + 0.28 * len(labels)))
    finite = rows[np.isfinite(rows)] if np.isfinite(rows).any() else np.ones(1)
    left, right = 0.95 * finite.min(), 1.05 * finite.max() + 1e-9
    for y, (estimate, lower, upper) in enumerate(rows):
        colour = ORANGE if stress is not None and y == stress % len(rows) else BLUE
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
    """Draw each row's (estimate, lower, upper) at its time."""
    ax, order = axes(ax, (7, 3.6)), np.argsort(np.asarray(times))
    at, (estimate, lower, upper) = np.asarray(times)[order], rows[order].T
    ax.vlines(at, lower, upper, color=BLUE, linewidth=2, alpha=0.5)
    ax.plot(at, estimate, "o-", color=BLUE, linewidth=1)
    ax.set(ylabel="Population size N", ylim=(0, None))
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    if at.dtype.kind not in "fiu":
        ax.tick_params(axis="x", labelrotation=30)
    return ax
