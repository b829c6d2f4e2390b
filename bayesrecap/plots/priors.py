"""What the priors predict, beside what was observed."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from bayesrecap.plots.counts import plot_counts
from bayesrecap.plots.style import (
    BLUE,
    PLAIN,
    add_title,
    axes,
    is_wide,
    scale_for_counts,
)

_BINS = 25
_HISTOGRAM_INCHES, _MARGIN_INCHES, _ROW_INCHES = 2.2, 0.9, 0.22
_TITLE_CHARACTERS = 95


def plot_prior_panels(
    share: NDArray[Any],
    caught: NDArray[Any] | None,
    observed_catch: int,
    labels: Sequence[str],
    counts: NDArray[Any],
    *,
    title: str,
) -> Figure:
    """Draw the share caught, the number caught, and the counts.

    Parameters
    ----------
    share, caught : ndarray
        Draws of each. With no draws of the number caught, its panel is left out.
    observed_catch : int
        The real number caught.
    labels, counts
        The name of each count, and rows of the observed, the mean, and the lower and upper limits.
    title : str
        Shown above all the panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    heights = [_HISTOGRAM_INCHES, _MARGIN_INCHES + _ROW_INCHES * len(labels)]
    figure = plt.figure(figsize=(8.5, sum(heights) + 1.2), layout="constrained")
    figure.suptitle(textwrap.fill(title, _TITLE_CHARACTERS), fontsize="medium", **PLAIN)
    above, below = figure.subfigures(2, 1, height_ratios=heights, squeeze=False).flat
    panels = above.subplots(1, 1 if caught is None else 2, squeeze=False)[0]

    _histogram(panels[0], share, np.linspace(0, 1, _BINS + 1), "{:.0%}")
    panels[0].set(xlabel="Share of the population caught", xlim=(0, 1))
    panels[0].xaxis.set_major_formatter(PercentFormatter(1))
    if caught is not None:
        _plot_catch(panels[1], caught, observed_catch)
    subtitle = f"A catch of {observed_catch:,} animals"
    plot_counts(labels, *counts, title=subtitle, ax=below.subplots())
    return figure


def _histogram(ax: Axes, draws: NDArray[Any], edges: NDArray[Any], form: str) -> None:
    axes(ax).hist(np.clip(draws, edges[0], edges[-1]), edges.tolist(), color=BLUE, alpha=0.5)
    lower, upper = map(form.format, np.quantile(draws, [0.025, 0.975]))
    add_title(ax, f"95% between {lower} and {upper}")
    ax.set(yticks=[], ylabel="Prior probability")


def _plot_catch(ax: Axes, caught: NDArray[Any], observed: int) -> None:
    low, high = np.quantile(caught, [0.002, 0.998])
    left, right = max(0.8 * min(low, observed), 0.8), 1.2 * max(high, observed)
    spaced = np.geomspace if is_wide(left, right) else np.linspace
    _histogram(ax, caught, np.unique(np.round(spaced(left, right, _BINS + 1))) - 0.5, "{:,.0f}")
    ax.axvline(observed, color="black", label="observed")
    scale_for_counts(ax, left, right, "Animals caught", is_whole=True)
    ax.legend(frameon=False, fontsize="small")
