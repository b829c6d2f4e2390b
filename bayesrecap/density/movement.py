"""How far the animals moved: measured, drawn and simulated."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree, distance

from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, one_of, positive, probability, show, whole
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.base import EMPTY_NOTE
from bayesrecap.schemes.spatial import DETECTORS, NO_MOVEMENT, detection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paths(data: Any) -> list[Array]:
    """Each animal's places of capture, in order."""
    if not isinstance(data, Detections):
        raise InputError(
            f"the data are {show(data)}; give Detections, as read(captures, traps=) does"
        )
    order = np.lexsort((data.occasion, data.animal))
    places = data.traps.points[data.trap[order]]
    return np.split(places, np.flatnonzero(np.diff(data.animal[order])) + 1) if len(order) else []


def longest_moves(data: Detections) -> Array:
    """The greatest distance between two captures, for each animal caught twice or more."""
    return np.array([distance.pdist(path).max() for path in paths(data) if len(path) > 1])


density_estimate = partial(Estimate, _is_density=True)


def no_estimate(method: str, data: Detections, status: str, note: str) -> Estimate:
    limits = np.full(1, np.nan), np.full(1, np.nan)
    return density_estimate(
        method, data.animals, np.nan, np.nan, status, note, {}, lambda _: limits
    )


def without_movement(method: str, data: Detections) -> Estimate | None:
    """The result of a study that caught nothing or saw no movement; None for any other."""
    if longest_moves(data).any():
        return None
    status, note = ("unbounded", NO_MOVEMENT) if data.animals else ("empty", EMPTY_NOTE)
    return no_estimate(method, data, status, note)


def plot_map(data: Detections, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the traps, sized by their catch, and each animal's moves between them.

    >>> import bayesrecap as br
    >>> data = simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1)
    >>> plot_map(data).get_xlabel()
    'x (m)'
    """
    from bayesrecap.plots.maps import plot_traps

    moves, points = paths(data), data.traps.points
    title = f"{data.animals:,} animals, {len(data.trap):,} captures, {len(points):,} traps"
    return plot_traps(
        points, np.bincount(data.trap, minlength=len(points)), moves, title=title, ax=ax
    )


def simulate_detections(
    traps: Traps,
    density: float,
    *,
    g0: float,
    sigma: float,
    occasions: int = 5,
    detector: str = "multi",
    seed: int | None = None,
) -> Detections:
    """A simulated study whose animals have their centres scattered at this density per hectare.

    An animal meets a trap at distance d with probability g0·exp(−d²/2σ²) on each occasion.
    Traps that have a usage set the number of ``occasions``.

    >>> import bayesrecap as br
    >>> simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1).occasions
    5
    """
    if not isinstance(traps, Traps):
        raise InputError(f"the traps are {show(traps)}; give Traps(x, y), and then the density")
    rng = np.random.default_rng(seed)
    reach = 6 * positive(sigma, "sigma")
    points = traps.points
    low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
    expected = positive(density, "the density") * np.prod(high - low) / 1e4
    if expected * len(points) > 5e7:
        raise InputError(
            f"that would follow about {expected:,.0f} animals; use a lower density or fewer traps"
        )
    centres = rng.uniform(low, high, (rng.poisson(expected), 2))
    centres = centres[KDTree(points).query(centres)[0] < reach]
    squared = distance.cdist(centres, points, "sqeuclidean")
    hazard = detection(np.log(probability(g0, "g0")), np.float64(sigma), squared, NUMPY)
    occasions = whole(occasions, "the number of occasions", least=1, most=400)
    usage = np.ones((len(points), occasions)) if traps.usage is None else np.array(traps.usage)
    occasions = usage.shape[1]
    found = []
    for occasion in range(1, occasions + 1):
        with np.errstate(divide="ignore"):
            wait = rng.standard_exponential(hazard.shape) / (hazard * usage[:, occasion - 1])
        met = wait < 1
        if one_of(detector, DETECTORS, "the detector") == "multi":
            met &= wait == wait.min(axis=1, keepdims=True)
        found += [(animal, occasion, traps.names[trap]) for animal, trap in np.argwhere(met)]
    animal, when, trap = zip(*found, strict=True) if found else ((), (), ())
    return Detections(traps, animal=animal, occasion=when, trap=trap, occasions=occasions)
