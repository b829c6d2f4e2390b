"""Observed counts against a model's predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    ORANGE,
    PLAIN,
    add_key_beside,
    add_title,
    axes,
    whole_ticks,
)

_MARGIN_INCHES = 1.6  # for the title and the x axis
_ROW_INCHES = 0.22


def plot_counts(
    labels: Sequence[str],
    observed: NDArray[Any],
    expected: NDArray[Any],
    lower: NDArray[Any],
    upper: NDArray[Any],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw a row for each count: its predicted range and mean, and what was observed.

    Parameters
    ----------
    labels : list of str
        The name of each count, from the top down.
    observed, expected : ndarray
        Each count, and its predicted mean.
    lower, upper : ndarray
        The ends of its predicted 95% range.
    """
    ax = axes(ax, (7, _MARGIN_INCHES + _ROW_INCHES * len(labels)))
    y = np.arange(len(labels))
    outside = (observed < lower) | (observed > upper)
    ax.hlines(y, lower, upper, color=BLUE, alpha=0.3, linewidth=8, label="predicted 95% range")
    ax.plot(expected, y, "|", color=BLUE, markersize=9, label="expected")
    ax.plot(observed[~outside], y[~outside], "o", color="black", markersize=4, label="observed")
    if outside.any():
        ax.plot(observed[outside], y[outside], "D", color=ORANGE, label="observed, out of range")
    whole_ticks(ax.xaxis)
    ax.set_yticks(y, labels, **PLAIN)
    ax.set(xlabel="Animals", ylim=(len(labels) - 0.4, -0.6))
    add_title(ax, title)
    add_key_beside(ax)
    return ax
