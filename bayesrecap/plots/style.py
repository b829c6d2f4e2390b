"""What the plots share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""

POPULATION = "Population size N"
"""The usual label of an axis of whole animals."""

PLAIN: dict[str, Any] = {"parse_math": False}
"""Options for text that may hold a user's words, where a dollar sign is only a dollar sign."""

_LOG_SCALE_RATIO = 25  # of an axis's ends; beyond it, a linear scale hides the small values
_DECADES_ONLY_RATIO = 1000  # beyond it, ticks at 3, 30, 300, ... would crowd the powers of ten
_WHOLE_TICKS_ABOVE = 15  # a shorter axis may be a density, which needs fractions
_EXPONENTS_FROM = 1e9  # longer numbers would overlap
_GAP = 0.1  # between panels, as a share of the first one's height


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.2)) -> Axes:
    """The given axes, or new ones, without the top and right frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def stacked(ax: Axes, heights: Sequence[float]) -> list[Axes]:
    """The axes, and new ones below that share their x and their place in the figure."""
    place = ax.get_subplotspec()
    if place is None:  # axes that were placed by hand keep their size, and the rest hang below
        panels, bottom = [ax], 0.0
        for height in (x / heights[0] for x in heights[1:]):
            bottom -= height + _GAP
            panels.append(axes(ax.inset_axes((0, bottom, 1, height), sharex=ax)))
        return panels
    rows = place.subgridspec(len(heights), 1, height_ratios=heights)
    ax.set_subplotspec(rows[0])
    return [ax, *(axes(ax.figure.add_subplot(rows[k], sharex=ax)) for k in range(1, len(heights)))]


def add_title(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)


def add_key_beside(ax: Axes) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    key = ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    for text in key.get_texts():
        text.set(**PLAIN)


def whole_ticks(*each: Axis) -> None:
    """For axes of counts or years, which have no fractions however short they are."""
    for axis in each:
        axis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )


def is_wide(left: float, right: float) -> bool:
    """Whether this range needs a log scale."""
    return bool(left > 0 and right > _LOG_SCALE_RATIO * left)


def scale_for_counts(
    ax: Axes, left: float, right: float, unit: str, *, is_whole: bool = False
) -> None:
    """Set up the x axis, with plain numbers on a log scale too. A long one has whole ticks."""
    label = unit
    if is_wide(left, right):
        label += " (log scale)"
        ticks_in_decade = (1,) if right > _DECADES_ONLY_RATIO * left else (1, 3)
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=ticks_in_decade))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params(
            axis="x",
            integer=is_whole or right > _WHOLE_TICKS_ABOVE,
            nbins=7,
            min_n_ticks=1 if is_whole else 2,
        )
    number_format = "{x:,.9g}" if right < _EXPONENTS_FROM else "{x:.4g}"
    ax.xaxis.set_major_formatter(StrMethodFormatter(number_format))
    ax.set(xlim=(left, right), xlabel=label)
