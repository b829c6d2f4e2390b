"""How far the animals moved: measured, drawn and simulated."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree, distance

from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, one_of, positive, probability, show, whole
from bayesrecap.frequentist.estimate import Estimate, estimate_of
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.results.quantity import quantity
from bayesrecap.schemes.spatial import DETECTORS, NO_MOVEMENT, detection
from bayesrecap.schemes.status import EMPTY_NOTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE_METRES_PER_HECTARE = 1e4
_BUFFER = 6  # in units of σ; further out, the chance of capture is under 2e-8 of g0
_MOST_PAIRS = 5e7  # of a simulated animal and a trap; each array of them then takes 400 MB
_MAX_OCCASIONS = 400  # as many as `Detections` takes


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
    >>> data = simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1)
    >>> plot_map(data).get_xlabel()
    'x (m)'
    """
    from bayesrecap.plots.maps import plot_traps

    moves = paths(data)
    points = data.traps.points
    catch = np.bincount(data.trap, minlength=len(points))
    title = f"{data.animals:,} animals, {len(data.trap):,} captures, {len(points):,} traps"
    return plot_traps(points, catch, moves, title=title, ax=ax)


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
    """Simulate a spatial capture-recapture study.

    Parameters
    ----------
    traps : Traps
        Where the traps stand, and any usage.
    density : float
        Activity centres per hectare. They are scattered at random, as a Poisson process.
    g0 : float
        The chance that one trap alone, at an animal's centre, catches it on one occasion.
    sigma : float
        The scale σ of the half-normal detection function, in metres.
    occasions : int, optional
        How many there are. Traps that have a usage set this number themselves.
    detector : {"multi", "proximity"}, optional
        A "multi" trap holds an animal for the rest of the occasion, and can hold many. With
        "proximity" detectors an animal may be recorded at several on one occasion.
    seed : int, optional
        The same seed gives the same study.

    Returns
    -------
    Detections
        The simulated captures.

    Notes
    -----
    A trap at distance d from an animal's centre has the detection function and the hazard::

        g(d) = g0·exp(−d²/2σ²)
        h(d) = −log(1 − g(d))

    Usage multiplies the hazard. The time until the animal meets each trap is exponential at that
    rate, and an occasion has length 1. Of "multi" traps, only the first that it meets counts.

    Examples
    --------
    >>> import bayesrecap as br
    >>> simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1).occasions
    5
    """
    if not isinstance(traps, Traps):
        raise InputError(f"the traps are {show(traps)}; give Traps(x, y), and then the density")
    rng = np.random.default_rng(seed)
    buffer = _BUFFER * positive(sigma, "sigma")
    points = traps.points
    south_west = points.min(axis=0) - buffer
    north_east = points.max(axis=0) + buffer
    square_metres = np.prod(north_east - south_west)
    expected = positive(density, "the density") * square_metres / _SQUARE_METRES_PER_HECTARE
    if expected * len(points) > _MOST_PAIRS:
        raise InputError(
            f"that would follow about {expected:,.0f} animals; use a lower density or fewer traps"
        )
    centres = rng.uniform(south_west, north_east, (rng.poisson(expected), 2))
    to_nearest_trap, _ = KDTree(points).query(centres)
    centres = centres[to_nearest_trap < buffer]
    squared = distance.cdist(centres, points, "sqeuclidean")
    hazard = detection(np.log(probability(g0, "g0")), np.float64(sigma), squared, NUMPY)
    occasions = whole(occasions, "the number of occasions", least=1, most=_MAX_OCCASIONS)
    usage = np.ones((len(points), occasions)) if traps.usage is None else np.array(traps.usage)
    occasions = usage.shape[1]
    traps_compete = one_of(detector, DETECTORS, "the detector") == "multi"
    captures = []
    for occasion in range(1, occasions + 1):
        rate = hazard * usage[:, occasion - 1]
        with np.errstate(divide="ignore"):  # the wait for a trap that is not set is infinite
            wait = rng.standard_exponential(hazard.shape) / rate
        met = wait < 1
        if traps_compete:
            met &= wait == wait.min(axis=1, keepdims=True)
        captures += [(animal, occasion, traps.names[trap]) for animal, trap in np.argwhere(met)]
    animal, when, trap = zip(*captures, strict=True) if captures else ((), (), ())
    return Detections(traps, animal=animal, occasion=when, trap=trap, occasions=occasions)
