"""The progress of a search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, ORANGE, PLAIN, axes


def plot_convergence(errors: NDArray[Any], *, title: str, ax: Axes | None = None) -> Axes:
    """Draw the error of each evaluation, and the least so far."""
    ax = axes(ax)
    runs = np.arange(1, len(errors) + 1)
    errors = np.maximum(errors, 1e-16)
    ax.semilogy(runs, errors, ".", color=BLUE, alpha=0.4, label="each evaluation")
    ax.step(runs, np.minimum.accumulate(errors), where="post", color=ORANGE, label="least so far")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Model evaluations", ylabel="Distance from the target")
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    ax.legend(frameon=False, fontsize="small")
    return ax
