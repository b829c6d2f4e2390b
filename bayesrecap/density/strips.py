"""Density from N and the area that a grid traps (White et al. 1982, chapter 7)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull, KDTree, QhullError, distance

from bayesrecap.bayes.fitting import fit
from bayesrecap.data.mask import SQUARE_METRES_PER_HECTARE
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import Unsupported, positive
from bayesrecap.density.movement import paths
from bayesrecap.frequentist.classical_fit import classical
from bayesrecap.frequentist.estimate import Estimate, estimate_of
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.results.quantity import from_draws, quantity
from bayesrecap.results.uncertainty import Drawn, LogNormalLimits
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.spatial.scheme import NO_MOVEMENT
from bayesrecap.schemes.status import EMPTY_NOTE, FEW

_UNEVEN = "The traps were not all used alike, which this method ignores. Use the spatial ones."
_ONE_SD = 0.6827  # the level of an interval that reaches one standard error each way
_FEWEST_SUBGRIDS = 3  # for two parameters
_LEAST_SIDE, _FEWEST_ANIMALS = 15, 75  # that White et al. advise for nested subgrids
_LEAST_SE = 0.5  # of a subgrid's N, so that none gets an infinite weight


def _outline(points: Array) -> tuple[float, float]:
    """The area and perimeter of the traps' convex hull."""
    try:
        hull = ConvexHull(points - points.mean(axis=0))
    except QhullError:  # they lie in a line
        return 0.0, 2 * float(np.linalg.norm(np.ptp(points, axis=0)))
    return hull.volume, hull.area


def _hectares(area: Tensor, perimeter: Tensor, width: Tensor) -> Array:
    return (area + perimeter * width + math.pi * width**2) / SQUARE_METRES_PER_HECTARE


def _longest_moves(data: Detections) -> Array:
    """The greatest distance between two captures, for each animal caught twice or more."""
    return np.array([distance.pdist(path).max() for path in paths(data) if len(path) > 1])


def _no_estimate(method: str, data: Detections, status: str, note: str) -> Estimate:
    """A result with no density and no limits, whose status and note say why."""
    return estimate_of(method, data.animals, status, note, quantity("density", np.nan))


def _without_movement(method: str, data: Detections) -> Estimate | None:
    """The result of a study that caught nothing or saw no movement; None for any other."""
    if _longest_moves(data).any():
        return None
    if data.animals == 0:
        return _no_estimate(method, data, "empty", EMPTY_NOTE)
    return _no_estimate(method, data, "unbounded", NO_MOVEMENT)


def boundary_strip(
    data: Detections,
    *,
    width: float | None = None,
    width_se: float = 0,
    scheme: Family | None = None,
    seed: int | None = None,
) -> Estimate:
    """Density per hectare: N over the traps' convex hull with a strip round it.

    Parameters
    ----------
    data
        The captures and the traps.
    width, width_se
        Of the strip in metres, and its standard error. By default the width is half the mean of
        the longest moves of the animals caught twice or more.
    scheme
        The model for N: by default Mh, or M0 with two occasions.
    seed
        Of the draws.

    Returns
    -------
    Estimate
        Of "density", with "N" and "width". The estimate and interval are quantiles over draws of
        both.

    Notes
    -----
    For a hull of area A and perimeter P, and a strip of width W, D = N / (A + P·W + π·W²).

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-Recapture and
    Removal Methods for Sampling Closed Populations. Los Alamos National Laboratory.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(8, 8, 20), 9, g0=0.2, sigma=20, seed=1)
    >>> boundary_strip(data, width=30, seed=1).parameters["width"]
    30.0
    """
    error = positive(width_se, "the width's standard error", or_zero=True)
    moves = _longest_moves(data)
    if (width is None or not data.animals) and (refusal := _without_movement("strip", data)):
        return refusal
    try:
        post = fit(
            scheme or Closed("Mh" if data.occasions > 2 else "M0"), data.histories(), seed=seed
        )
    except Unsupported as reason:
        return _no_estimate("strip", data, "failed", f"Not fitted: {reason}.")
    status, note, sizes = post.status, post.note, post.draws["N"].ravel()
    if width is None:
        width = moves.mean() / 2
        error = moves.std(ddof=1) / 2 / math.sqrt(len(moves)) if len(moves) > 1 else width
        if status == "ok" and np.count_nonzero(moves) < FEW:
            status, note = "weak", f"Fewer than {FEW} animals moved, so the strip's width is rough."
    if status == "ok" and np.ptp(data.usage) > 0:
        status, note = "weak", _UNEVEN
    shape = (positive(width, "the strip's width") / max(error, 1e-9)) ** 2
    widths = np.random.default_rng([post.seed, 3]).gamma(shape, width / shape, len(sizes))
    draws = sizes / _hectares(*_outline(data.traps.points[data.usage.any(axis=1)]), widths)
    drawn = Drawn(draws, "inverted_cdf")
    lower, upper = drawn.limits(_ONE_SD)
    density = quantity("density", drawn.quantile(0.5), drawn, se=(upper - lower) / 2)
    strip = replace(from_draws("width", widths), estimate=float(width), se=float(error))
    return estimate_of("strip", data.animals, status, note, density, post["N"], strip)


def _grid_places(points: Array) -> Array | None:
    """Each trap's row and column, if they form a full rectangular grid at any angle."""
    if len(points) < 4:
        return None
    gaps, nearest = KDTree(points).query(points, k=2)
    steps = (points[nearest[:, 1]] - points) @ [1, 1j]
    turned = (points - points[0]) @ [1, 1j] * np.exp(-1j * np.angle((steps**4).sum()) / 4)
    places = []
    for axis in (turned.real, turned.imag):
        order = axis.argsort()
        lines = np.cumsum(np.diff(axis[order], prepend=axis.min()) > 0.3 * np.median(gaps[:, 1]))
        places.append(lines[order.argsort()])
    cells = np.transpose(places)
    is_full = len(np.unique(cells, axis=0)) == len(points) == np.prod(cells.max(axis=0) + 1)
    return cells if is_full else None


def nested_subgrids(data: Detections) -> Estimate:
    """Density per hectare, from how N grows over up to four nested rectangles of traps.

    Parameters
    ----------
    data
        The captures, at traps that form a full rectangular grid.

    Returns
    -------
    Estimate
        Of "density", with the strip's "width". The interval is log-normal.

    Notes
    -----
    Each N is the Mh jackknife of the captures within a rectangle of area A and perimeter P. In
    N = D·(A + P·W + π·W²), the density D and the strip's width W are fitted together by generalized
    least squares, with the correlation of two estimates taken as the ratio of their areas. This has
    not been checked against Otis et al. (1978).

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-Recapture and
    Removal Methods for Sampling Closed Populations. Los Alamos National Laboratory.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(9, 9, 20), 9, g0=0.2, sigma=20, seed=1)
    >>> nested_subgrids(data).status
    'weak'
    """
    refuse, points = partial(_no_estimate, "subgrids", data), data.traps.points
    places = _grid_places(points)
    if not data.animals:
        return refuse("empty", EMPTY_NOTE)
    if places is None:
        return refuse(
            "failed", "The traps form no rectangular grid, so they have no nested subgrids."
        )
    sides = places.max(axis=0) + 1
    rings = np.minimum(places, places.max(axis=0) - places).min(axis=1)
    rows = []
    for depth in np.unique(np.round(np.linspace(0, min(sides) // 2 - 1 - (min(sides) > 9), 4))):
        within = data.histories(where=rings >= depth)
        if within.animals and data.occasions > 2:
            size = classical("jackknife", within)
            outline = _outline(points[rings >= depth])
            if size.status != "unbounded":
                rows.append((*outline, size.estimate, np.fmax(size.se, _LEAST_SE)))
    if len(rows) < _FEWEST_SUBGRIDS:
        return refuse(
            "failed",
            "Fewer than three nested subgrids have an estimate. Use a larger grid, or more "
            "occasions.",
        )
    density, se, width = _fit_subgrids(*np.transpose(rows))
    status, note = ("weak", _UNEVEN) if np.ptp(data.usage) > 0 else ("ok", "")
    if min(sides) < _LEAST_SIDE or data.animals < _FEWEST_ANIMALS:
        status = "weak"
        note = (
            "Nested subgrids need a grid of about 15 x 15 and 75 to 100 animals; this has "
            f"{sides[0]} x {sides[1]} and {data.animals}."
        )
    per_hectare = quantity("density", density, LogNormalLimits(0.0, density, se), se=se)
    return estimate_of(
        "subgrids", data.animals, status, note, per_hectare, quantity("width", width)
    )


def _fit_subgrids(
    area: Array, perimeter: Array, size: Array, se: Array
) -> tuple[float, float, float]:
    point = np.array([size[0] / _hectares(area[0], perimeter[0], 0), math.sqrt(area[0]) / 10])
    for _ in range(20):  # the correlations depend on the width
        trapped = _hectares(area, perimeter, point[1])
        correlation = np.minimum.outer(trapped, trapped) / np.maximum.outer(trapped, trapped)
        whiten = np.linalg.inv(np.linalg.cholesky(correlation * np.outer(se, se)))
        fitted = least_squares(
            lambda x, w=whiten: w @ (x[0] * _hectares(area, perimeter, x[1]) - size),
            point,
            bounds=([1e-9, 0], [np.inf, 3 * math.sqrt(area[0])]),
            x_scale="jac",
        )
        point, before = fitted.x, point
        if np.allclose(point, before, rtol=1e-5):
            break
    return (
        float(point[0]),
        float(np.sqrt(np.linalg.pinv(fitted.jac.T @ fitted.jac)[0, 0])),
        float(point[1]),
    )
