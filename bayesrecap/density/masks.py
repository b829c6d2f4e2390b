"""Choosing the buffer and the mask's spacing from the data, and checking that neither matters."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, one_of
from bayesrecap.density.movement import paths
from bayesrecap.frequentist.ridge import conditional_climb, conditional_height
from bayesrecap.numerics.climb import curvature
from bayesrecap.numerics.special import Array, log1mexp
from bayesrecap.schemes.spatial import DETECTORS, Spatial
from bayesrecap.schemes.theta import weigh_at

_MOST_PAIRS = 6 * 10**6  # of a mask point and a trap or animal
_BUFFER = 4.0  # in units of a σ at the top of its interval


def masked(scheme: Spatial, buffer: float, spacing: float) -> Spatial:
    """The scheme with a square lattice of centres, wherever a trap is within the buffer."""
    points = scheme.data.traps.points
    origin, reach = points.mean(axis=0), int(np.ceil(buffer / spacing)) + 1
    # Only squares near a trap are listed, so that widely scattered traps cost no more than a grid.
    homes = np.unique(np.round((points - origin) / spacing), axis=0)
    around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
    codes = np.unique((homes[:, None] + around) @ [1, 1j])
    centres = origin + spacing * np.column_stack([codes.real, codes.imag])
    return replace(
        scheme, mask=centres[KDTree(points).query(centres)[0] <= buffer], spacing=spacing
    )


def choose_mask(data: Detections, detector: str) -> tuple[Spatial, str]:
    """The scheme, and a note if its estimate or interval would depend on the mask."""
    one_of(detector, DETECTORS, "the detector")
    if detector == "multi" and sum(data.histories().summary().caught) < len(data.trap):
        raise InputError(
            "an animal is at two traps on one occasion; use the detector 'proximity', or keep one "
            "capture"
        )
    moves = paths(data)
    squares = sum(len(x) * x.var(axis=0).sum() for x in moves)
    reach = np.sqrt(squares / (2 * (len(data.trap) - len(moves))))
    # An animal caught c times has its centre known to σ/√c, and the lattice must resolve that.
    fineness = min(0.8, 1.5 / np.sqrt(max(map(len, moves))))
    counts = np.ones((1, data.animals))
    scheme, low, high = Spatial(data, detector, np.empty((0, 2)), 0.0, reach), reach, 1.5 * reach
    for _ in range(4):
        buffer, spacing = _BUFFER * high, max(fineness * low, _BUFFER * high / 40)
        scheme = masked(scheme, buffer, spacing)
        if len(scheme.mask) * max(len(data.traps.names), data.animals) > _MOST_PAIRS:
            return (
                scheme,
                "The mask would be too large for these traps and movements. Split the study into "
                "parts.",
            )
        free = conditional_climb(scheme, counts)[0]
        error = np.linalg.pinv(curvature(partial(conditional_height, scheme, counts), free))[0]
        along_sigma = error[1] / np.sqrt(max(error[1, 1], 1e-12))
        ends = free + np.outer([-2, 0, 2], along_sigma).clip(-1.5, 1.5)
        if _gap(scheme, masked(scheme, 1.3 * buffer, spacing / 1.4), ends) < 1:
            return scheme, ""
        low, high = np.exp(ends[[0, 2], 1]) * [0.9, 1.1]
    return (
        scheme,
        "The estimate depends on the buffer: the animals range too widely for these traps to "
        "measure. Use a larger grid.",
    )


def _gap(scheme: Spatial, finer: Spatial, points: Array) -> float:
    """How much a wider and finer mask changes the fit at these points; 1 is the most allowed."""
    found = []
    for each in (scheme, finer):
        total, log_unseen = (
            x[0] for x in weigh_at(each, points[None], np.ones((1, len(each.cells))))
        )
        log_seen = log1mexp(log_unseen)
        height = total - len(each.cells) * log_seen
        found.append([(log_seen + np.log(each.area)) / 0.002, (height - height[1]) / 0.02])
    return float(np.abs(np.diff(found, axis=0)).max())
