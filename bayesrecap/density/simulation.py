"""Simulated spatial capture-recapture studies."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree, distance
from scipy.special import logit

from bayesrecap.data.mask import SQUARE_METRES_PER_HECTARE, Mask, cell_area
from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, one_each, positive, probability, show, whole
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.spatial.detection import DetectionFunction, hazard_from
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.spatial.simulation import simulate_captures

_BUFFER = 6  # in usual distances of a capture from the centre, beyond which next to none is made
_MISSED_TAIL = 1e-4  # the share of a hazard rate function's captures that its buffer may miss
_MOST_PAIRS = 5e7  # of a simulated animal and a trap; each array of them then takes 400 MB

MOST_OCCASIONS = 400
"""As many as `Detections` takes."""


def simulate_detections(
    traps: Traps,
    density: Any,
    *,
    g0: float | None = None,
    lambda0: float | None = None,
    sigma: float,
    z: float = 5,
    occasions: int = 5,
    detector: str = "multi",
    detection: str | None = None,
    mask: Mask | None = None,
    seed: int | None = None,
) -> Detections:
    """Simulate a spatial capture-recapture study.

    Parameters
    ----------
    traps : Traps
        Where the traps stand, and any usage.
    density : float
        Activity centres per hectare. They are scattered at random, as a Poisson process. With a
        mask it may be a list, with a density for each cell.
    g0, lambda0 : float
        Give one. For a trap at an animal's centre, g0 is the chance of a capture on one occasion,
        and λ0 is the expected number of encounters.
    sigma, z : float
        The scale σ of the detection function, in metres, and the shape of "hr".
    occasions : int, optional
        How many there are. Traps that have a usage set this number themselves.
    detector, detection : str, optional
        As for `spatial_mle`. The detection function is by default half-normal.
    mask : Mask, optional
        Where the animals live. By default everywhere.
    seed : int, optional
        The same seed gives the same study.

    Returns
    -------
    Detections
        The simulated captures.

    Examples
    --------
    >>> import bayesrecap as br
    >>> simulate_detections(br.Traps.grid(6, 6, 20), 8, g0=0.2, sigma=20, seed=1).occasions
    5
    """
    if not isinstance(traps, Traps):
        raise InputError(f"the traps are {show(traps)}; give Traps(x, y), and then the density")
    function = SpatialModel(detector, detection or ("hn" if lambda0 is None else "hhn")).function
    link = _link(function, g0, lambda0)
    sigma, z = positive(sigma, "sigma"), positive(z, "z")
    occasions = whole(occasions, "the number of occasions", least=1, most=MOST_OCCASIONS)
    rng, points = np.random.default_rng(seed), traps.points
    if mask is None:
        buffer = sigma * _buffer(function, z)
        centres = _centres_around(points, buffer, positive(density, "the density"), rng)
    else:
        centres = _centres_in(mask, density, len(points), rng)

    usage = np.ones((len(points), occasions)) if traps.usage is None else np.array(traps.usage)
    log_hazard = function.log_hazard(link, distance.cdist(centres, points) / sigma, z, NUMPY)
    hazard = hazard_from(log_hazard, NUMPY)
    pair, when, count = simulate_captures(
        np.repeat(np.arange(len(centres)), len(points)),
        lambda occasion, b, bk: (hazard * usage[:, occasion]).ravel(),
        usage.shape[1],
        detector,
        rng,
    )
    animal, trap = np.divmod(pair, len(points))
    names = [traps.names[k] for k in trap]
    return Detections(
        traps, animal=animal, occasion=when + 1, trap=names, occasions=usage.shape[1], count=count
    )


def _link(function: DetectionFunction, g0: float | None, lambda0: float | None) -> float:
    given = [name for name, x in {"g0": g0, "lambda0": lambda0}.items() if x is not None]
    if given != [function.height]:
        raise InputError(f"the {function.name} function takes {function.height}; give that alone")
    return logit(probability(g0, "g0")) if lambda0 is None else np.log(positive(lambda0, "lambda0"))


def _buffer(function: DetectionFunction, z: float) -> float:
    """In units of σ. Beyond a distance d, a hazard rate function has a share near d^(2 − z)."""
    if not function.has_shoulder:
        return _BUFFER * function.spread**2
    if z <= 2.1:
        raise InputError(f"with z = {z:g} animals are caught from any distance; give a mask")
    return max(_BUFFER, _MISSED_TAIL ** (1 / (2 - z)))


def _centres_around(traps: Array, buffer: float, density: float, rng: np.random.Generator) -> Array:
    south_west = traps.min(axis=0) - buffer
    north_east = traps.max(axis=0) + buffer
    expected = density * np.prod(north_east - south_west) / SQUARE_METRES_PER_HECTARE
    _check_size(expected, len(traps))
    centres = rng.uniform(south_west, north_east, (rng.poisson(expected), 2))
    to_nearest_trap, _ = KDTree(traps).query(centres)
    return centres[to_nearest_trap < buffer]


def _centres_in(mask: Mask, density: Any, traps: int, rng: np.random.Generator) -> Array:
    if not isinstance(mask, Mask):
        raise InputError(f"the mask is {show(mask)}; give a Mask, as density.read_mask does")
    each = one_each(density, len(mask.x), "density", "cell") if np.ndim(density) else [density]
    expected = cell_area(mask) * np.array([positive(x, "the density", or_zero=True) for x in each])
    expected = np.broadcast_to(expected, mask.x.shape)
    _check_size(expected.sum(), traps)
    cells = np.repeat(mask.points, rng.poisson(expected), axis=0)
    return cells + mask.spacing * rng.uniform(-0.5, 0.5, cells.shape)


def _check_size(animals: float, traps: int) -> None:
    if animals * traps > _MOST_PAIRS:
        raise InputError(
            f"that would follow about {animals:,.0f} animals at {traps:,} traps, over the limit of "
            f"{_MOST_PAIRS:,.0f} pairs; use a lower density or fewer traps"
        )
