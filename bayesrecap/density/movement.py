"""Where the animals moved: listed and drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paths(data: Any) -> list[Array]:
    """Each animal's places of capture, in order."""
    if not isinstance(data, Detections):
        raise InputError(
            f"the data are {show(data)}; give Detections, as read(captures, traps=) does"
        )
    order = np.lexsort((data.occasion, data.animal))
    if len(order) == 0:
        return []
    places = data.traps.points[data.trap[order]]
    next_animal_starts = np.flatnonzero(np.diff(data.animal[order])) + 1
    return np.split(places, next_animal_starts)


def plot_map(data: Detections, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the traps, sized by their catch, and each animal's moves between them.

    Parameters
    ----------
    data : Detections
        The traps and the captures.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on, in metres.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1)
    >>> plot_map(data).get_xlabel()
    'x (m)'
    """
    from bayesrecap.plots.maps import plot_traps

    moves = paths(data)
    points = data.traps.points
    catch = np.bincount(data.trap, minlength=len(points))
    title = f"{data.animals:,} animals, {len(data.trap):,} captures, {len(points):,} traps"
    return plot_traps(points, catch, moves, title=title, ax=ax)
