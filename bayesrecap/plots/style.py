"""What the plots share."""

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


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.2)) -> Axes:
    """The given axes, or new ones, without the top and right frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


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
