"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""

PLAIN: dict[str, Any] = {"parse_math": False}
"""Options for text that may hold a user's words, where a dollar sign is only a dollar sign."""


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.2)) -> Axes:
    """The given axes, or new ones, without the top and right frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def is_wide(left: float, right: float) -> bool:
    """Whether this range needs a log scale."""
    return bool(right > 25 * left > 0)


def scale_for_counts(ax: Axes, left: float, right: float, unit: str) -> None:
    """Set up the x axis, with plain numbers on a log scale too."""
    if is_wide(left, right):
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if right > 1000 * left else (1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params(axis="x", integer=right > 15, nbins=7)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.9g}" if right < 1e9 else "{x:.4g}"))
    ax.set(xlim=(left, right), xlabel=unit + " (log scale)" * is_wide(left, right))
