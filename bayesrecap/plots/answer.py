"""One answer for a general reader: a posterior, with its estimate and interval marked on it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, axes, is_wide, scale_for_counts

_HEADROOM = 1.25  # above the peak, for the estimate's label


def plot_answer(
    edges: NDArray[Any],
    mass: NDArray[Any],
    span: tuple[float, float, float],
    *,
    unit: str,
    ax: Axes | None = None,
) -> Axes:
    """``mass`` is the probability of each bin, and ``span`` the estimate and its two limits."""
    ax = axes(ax, (7, 3))
    (estimate, lower, upper), left, right = span, edges[0], edges[-1]
    density = mass / np.diff(np.log(edges) if is_wide(left, right) else edges)
    height = density / density.max()
    is_inside = (edges[1:] > lower) & (edges[:-1] < upper)
    ax.stairs(height, edges, fill=True, color=BLUE, alpha=0.18)
    ax.stairs(height * is_inside, edges, fill=True, color=BLUE, alpha=0.4)
    ax.vlines(estimate, 0, 1.05, color="black", linewidth=1.5)
    label = f"{estimate:,.0f} ({lower:,.0f} to {upper:,.0f})"
    ax.text(estimate, 1.08, label, ha="center", fontweight="bold")
    scale_for_counts(ax, left, right, unit, is_whole=True)
    ax.set(yticks=[], ylim=(0, _HEADROOM))
    ax.spines["left"].set_visible(False)
    return ax
