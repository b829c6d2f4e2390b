"""The progress of a search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesrecap.plots.style import BLUE, ORANGE, add_title, axes

_LEAST_ERROR = 1e-16  # rounding error; a log scale has no place for an exact 0


def plot_convergence(errors: NDArray[Any], *, title: str, ax: Axes | None = None) -> Axes:
    """Draw the error of each evaluation, and the least so far.

    Parameters
    ----------
    errors : ndarray
        The distance from the target at each evaluation of the model, in order.
    """
    ax = axes(ax)
    evaluations = np.arange(1, len(errors) + 1)
    errors = np.maximum(errors, _LEAST_ERROR)
    least_so_far = np.minimum.accumulate(errors)
    ax.semilogy(evaluations, errors, ".", color=BLUE, alpha=0.4, label="each evaluation")
    ax.step(evaluations, least_so_far, where="post", color=ORANGE, label="least so far")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Model evaluations", ylabel="Distance from the target")
    add_title(ax, title)
    ax.legend(frameon=False, fontsize="small")
    return ax
