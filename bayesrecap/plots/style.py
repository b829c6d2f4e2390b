"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes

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
