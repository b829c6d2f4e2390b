"""Rates and numbers by period, one above another."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PLAIN,
    add_key_beside,
    add_title,
    axes,
    stacked,
    whole_ticks,
)

_COLOURS = (BLUE, ORANGE, GREEN, GREY, "#CC79A7", "#56B4E9")
_APART = 0.1  # of a period, so that the groups' intervals do not overlap
_PANEL_HEIGHT = 2.1

Series = tuple[NDArray[Any], NDArray[Any]]
"""Places along the periods, from 0, and rows of the estimates and their lower and upper limits."""


def plot_periods(
    labels: Sequence[Any],
    panels: Mapping[str, Mapping[str, Series]],
    caught: NDArray[Any] | None,
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """A panel for each name, with a series for each group. Any ``caught`` go in the first."""
    ax = axes(ax, (7, 0.8 + _PANEL_HEIGHT * len(panels)))
    each = stacked(ax, [1] * len(panels))
    for panel, (name, groups) in zip(each, panels.items(), strict=True):
        for k, (group, (places, (estimate, lower, upper))) in enumerate(groups.items()):
            at, colour = places + _APART * (k - (len(groups) - 1) / 2), _COLOURS[k % len(_COLOURS)]
            panel.vlines(at, lower, upper, color=colour, alpha=0.35, linewidth=4)
            panel.plot(at, estimate, "o-", color=colour, markersize=4, linewidth=1, label=group)
        is_number = panel is ax and caught is not None
        if is_number and caught is not None:
            panel.plot(caught, "_", color=GREY, markersize=10, label="caught")
            whole_ticks(panel.yaxis)
        panel.set_ylim(0, None if is_number else 1.03)
        panel.set_ylabel(name, **PLAIN)
        panel.tick_params(labelbottom=panel is each[-1])
        if is_number or len(groups) > 1:
            add_key_beside(panel)
    ticks = range(0, len(labels), 1 + len(labels) // 15)
    each[-1].set_xticks(ticks, [str(labels[k]) for k in ticks])
    each[-1].set_xlabel("Time")
    add_title(ax, title)
    return ax
