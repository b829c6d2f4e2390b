"""How far the animals moved: measured and drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import distance

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, show
from bayesrecap.frequentist.estimate import Estimate, estimate_of
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import quantity
from bayesrecap.schemes.spatial.scheme import NO_MOVEMENT
from bayesrecap.schemes.status import EMPTY_NOTE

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


def longest_moves(data: Detections) -> Array:
    """The greatest distance between two captures, for each animal caught twice or more."""
    return np.array([distance.pdist(path).max() for path in paths(data) if len(path) > 1])


def no_estimate(method: str, data: Detections, status: str, note: str) -> Estimate:
    """A result with no density and no limits, whose status and note say why."""
    return estimate_of(method, data.animals, status, note, quantity("density", np.nan))


def without_movement(method: str, data: Detections) -> Estimate | None:
    """The result of a study that caught nothing or saw no movement; None for any other."""
    if longest_moves(data).any():
        return None
    if data.animals == 0:
        return no_estimate(method, data, "empty", EMPTY_NOTE)
    return no_estimate(method, data, "unbounded", NO_MOVEMENT)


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
