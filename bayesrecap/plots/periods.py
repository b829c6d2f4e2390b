"""Rates and numbers by period, one above another."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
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
_APART = 0.1  # of the usual interval, so that the groups' intervals do not overlap
_PANEL_HEIGHT = 2.1
_NAME_WIDTH = 21  # characters that fit beside a panel
_LABEL_WIDTH = 0.075  # as a share of the study's length, with room for a year

Series = tuple[NDArray[Any], NDArray[Any]]
"""Times, and rows of the estimates and their lower and upper limits."""


def plot_periods(
    labels: Sequence[Any],
    times: NDArray[Any],
    panels: Mapping[str, Mapping[str, Series]],
    caught: NDArray[Any] | None,
    *,
    title: str,
    axis: str,
    ax: Axes | None = None,
) -> Axes:
    """A panel for each name, with a series for each group. Any ``caught`` go in the first.

    The periods have these ``labels`` and ``times``, and ``axis`` says what they are.
    """
    ax = axes(ax, (7, 0.8 + _PANEL_HEIGHT * len(panels)))
    each, apart = stacked(ax, [1] * len(panels)), _APART * np.median(np.diff(times))
    for panel, (name, groups) in zip(each, panels.items(), strict=True):
        for k, (group, (when, (estimate, lower, upper))) in enumerate(groups.items()):
            at, colour = when + apart * (k - (len(groups) - 1) / 2), _COLOURS[k % len(_COLOURS)]
            panel.vlines(at, lower, upper, color=colour, alpha=0.35, linewidth=4)
            panel.plot(at, estimate, "o-", color=colour, markersize=4, linewidth=1, label=group)
        is_number = panel is ax and caught is not None
        if is_number and caught is not None:
            panel.plot(times, caught, "_", color=GREY, markersize=10, label="caught")
            whole_ticks(panel.yaxis)
        panel.set_ylim(0, None if is_number else 1.03)
        panel.set_ylabel(textwrap.fill(name, _NAME_WIDTH), **PLAIN)
        panel.tick_params(labelbottom=panel is each[-1])
        if is_number or len(groups) > 1:
            add_key_beside(panel)
    ticks = _spread_out(times)
    each[-1].set_xticks(times[ticks], [str(labels[k]) for k in ticks])
    each[-1].set_xlabel(axis)
    add_title(ax, title)
    return ax


def _spread_out(times: NDArray[Any]) -> list[int]:
    """The periods to label, which are far enough apart for their labels not to overlap."""
    least_gap, chosen = (times[-1] - times[0]) * _LABEL_WIDTH, [0]
    for k, time in enumerate(times):
        if time - times[chosen[-1]] > least_gap:
            chosen.append(k)
    return chosen
