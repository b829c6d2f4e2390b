"""Maps of traps, of the animals' moves, and of where they live."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.patches import Circle
from numpy.typing import NDArray

from bayesrecap.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PLAIN,
    add_key_beside,
    add_title,
    axes,
)

_JITTER = 0.006  # as a share of the map's extent, so that equal moves do not hide one another
_LARGEST_MARKER = 120  # its area in square points
_CROWDED_SIZE = 30  # over the root of their number, the most points that a trap's marker takes
_LEAST_FULL_CATCH = 4  # a smaller catch never gets the largest marker, even if it is the best


def plot_traps(
    points: NDArray[Any],
    catch: NDArray[Any],
    paths: Sequence[NDArray[Any]],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw each trap with an area that grows with its catch, and a line for each path.

    Parameters
    ----------
    points : ndarray
        A row of (x, y) for each trap, in metres.
    catch : ndarray
        The number of captures at each trap.
    paths : list of ndarray
        For each animal, a row of (x, y) for each of its captures, in order.
    """
    ax = axes(ax, (7, 5.5))
    extent = np.ptp(points, axis=0).max()
    shifts = _JITTER * extent * np.random.default_rng(0).standard_normal((len(paths), 2))
    lines = [path + shift for path, shift in zip(paths, shifts, strict=True)]
    ax.add_collection(LineCollection(lines, colors=ORANGE, alpha=0.55, linewidths=1, label="moves"))
    ax.plot(*points[catch == 0].T, "+", color=GREY, markersize=4, label="no capture")
    size = _LARGEST_MARKER * catch[catch > 0] / max(catch.max(), _LEAST_FULL_CATCH)
    x, y = points[catch > 0].T
    ax.scatter(x, y, s=size, color=BLUE, zorder=3, label="captures")
    _as_map(ax, title)
    add_key_beside(ax)
    return ax


def plot_surface(
    cells: NDArray[Any],
    spacing: float,
    values: NDArray[Any],
    traps: NDArray[Any],
    *,
    title: str,
    key: str,
    ax: Axes | None = None,
) -> Axes:
    """Colour square cells, given as rows of (x, y), by their values. ``key`` names those."""
    ax = axes(ax, (7, 5.5))
    squares = _squares(cells, spacing, array=values, cmap="viridis")
    top = np.nanmax(values, initial=0) or 1
    is_flat = not np.ptp(values) > 1e-6 * top
    squares.set_clim(0, 2 * top if is_flat else top)
    ax.add_collection(squares)
    ax.figure.colorbar(squares, ax=ax, shrink=0.8).set_label(key, **PLAIN)
    size = min(5, _CROWDED_SIZE / np.sqrt(len(traps)))
    ax.plot(*traps.T, "o", color="white", markeredgecolor="black", mew=size / 8, markersize=size)
    _as_map(ax, f"{title}\n{'The same everywhere. ' * is_flat}Dots are traps.")
    return ax


def _squares(cells: NDArray[Any], spacing: float, **look: Any) -> PolyCollection:
    corners = cells[:, None] + spacing / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return PolyCollection(list(corners), edgecolors="face", linewidths=0.3, rasterized=True, **look)


def plot_centres(
    traps: NDArray[Any],
    circles: NDArray[Any],
    habitat: tuple[NDArray[Any], float] | None,
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw a point in a circle for each row of (x, y, radius), over any cells of habitat."""
    ax = axes(ax, (7, 5.5))
    if habitat:
        ax.add_collection(_squares(*habitat, facecolors="#EEF2E6"))
    rings = [Circle((x, y), radius) for x, y, radius in circles]
    ax.add_collection(PatchCollection(rings, facecolor=(BLUE, 0.04), edgecolor=(BLUE, 0.3), lw=0.6))
    ax.plot(*traps.T, "+", color=ORANGE, markersize=min(5, 2 * _CROWDED_SIZE / np.sqrt(len(traps))))
    ax.plot(*circles[:, :2].T, "o", color=BLUE, markersize=3)
    _as_map(ax, f"{title}\nEach circle holds its centre with a chance of 95%. Crosses are traps.")
    return ax


def _as_map(ax: Axes, title: str) -> None:
    ax.autoscale_view()
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=6)
    add_title(ax, title)
