"""Choosing the buffer and the mask's spacing from the data, and checking that neither matters."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, one_of
from bayesrecap.density.movement import paths
from bayesrecap.frequentist.conditional import mle_by_search
from bayesrecap.numerics.optimize import curvature
from bayesrecap.numerics.special import Array, log1mexp
from bayesrecap.problem.likelihood import conditional_log_likelihood, log_likelihood_parts
from bayesrecap.schemes.spatial import DETECTORS, Spatial

_MOST_PAIRS = 6 * 10**6  # of a mask point and a trap or animal, which set the time and memory
_MOST_ATTEMPTS = 4  # at a mask, each from the σ that was fitted on the one before
_BUFFER = 4.0  # in units of a σ at the top of its interval
_COARSEST_SPACING = 0.8  # in units of a σ at the bottom of its interval
_SPACING_PER_CENTRE_ERROR = 1.5  # in units of the standard error of the best-known centre
_MOST_STEPS_IN_BUFFER = 40  # which limits the size of the mask when σ is very uncertain
_FIRST_SIGMA_MARGIN = 1.5  # moves within a grid understate σ, so the first mask allows for more
_SIGMA_MARGINS = (0.9, 1.1)  # widen σ's interval, since it will move a little on the next mask
_LONGEST_STEP = 1.5  # from the estimate on the link scale, where a flat likelihood has no limit

# A mask passes if one this much wider and finer changes the fit by less than these tolerances.
_WIDER = 1.3
_FINER = 1.4
_LOG_AREA_TOLERANCE = 0.002  # 0.2% of the effective sampling area, and so of the density
_LOG_LIKELIHOOD_TOLERANCE = 0.02  # about 1% of the drop that ends a 95% profile interval


def masked(scheme: Spatial, buffer: float, spacing: float) -> Spatial:
    """The scheme with a square lattice of centres, wherever a trap is within the buffer."""
    points = scheme.data.traps.points
    origin = points.mean(axis=0)
    steps = int(np.ceil(buffer / spacing)) + 1
    # Only squares near a trap are listed, so that widely scattered traps cost no more than a grid.
    trap_squares = np.unique(np.round((points - origin) / spacing), axis=0)
    offsets = np.indices((2 * steps + 1, 2 * steps + 1)).reshape(2, -1).T - steps
    nearby_squares = trap_squares[:, None] + offsets
    # As complex numbers x + iy, repeated squares are far quicker to drop than as rows.
    squares = np.unique(nearby_squares @ [1, 1j])
    centres = origin + spacing * np.column_stack([squares.real, squares.imag])
    to_nearest_trap, _ = KDTree(points).query(centres)
    return replace(scheme, mask=centres[to_nearest_trap <= buffer], spacing=spacing)


def choose_mask(data: Detections, detector: str) -> tuple[Spatial, str]:
    """The scheme, and a note if its estimate or interval would depend on the mask."""
    one_of(detector, DETECTORS, "the detector")
    if detector == "multi" and sum(data.histories().summary().caught) < len(data.trap):
        raise InputError(
            "an animal is at two traps on one occasion; use the detector 'proximity', or keep one "
            "capture"
        )
    moves = paths(data)
    rough_sigma = _pooled_spread(moves)
    # An animal caught c times has its centre known to σ/√c, and the lattice must resolve that.
    most_captures = max(map(len, moves))
    spacing_per_sigma = min(_COARSEST_SPACING, _SPACING_PER_CENTRE_ERROR / np.sqrt(most_captures))
    counts = np.ones((1, data.animals))
    scheme = Spatial(data, detector, np.empty((0, 2)), 0.0, rough_sigma)
    sigma_low = rough_sigma
    sigma_high = _FIRST_SIGMA_MARGIN * rough_sigma
    for _ in range(_MOST_ATTEMPTS):
        buffer = _BUFFER * sigma_high
        spacing = max(spacing_per_sigma * sigma_low, buffer / _MOST_STEPS_IN_BUFFER)
        scheme = masked(scheme, buffer, spacing)
        if len(scheme.mask) * max(len(data.traps.names), data.animals) > _MOST_PAIRS:
            return (
                scheme,
                "The mask would be too large for these traps and movements. Split the study into "
                "parts.",
            )
        free = mle_by_search(scheme, counts)[0]
        error = np.linalg.pinv(
            curvature(partial(conditional_log_likelihood, scheme, counts), free)
        )[0]
        along_sigma = error[1] / np.sqrt(max(error[1, 1], 1e-12))
        # Three values of θ: two standard errors of log σ below the estimate, at it, and above.
        shifts = np.outer([-2, 0, 2], along_sigma).clip(-_LONGEST_STEP, _LONGEST_STEP)
        test_points = free + shifts
        better_mask = masked(scheme, _WIDER * buffer, spacing / _FINER)
        if _mask_sensitivity(scheme, better_mask, test_points) < 1:
            return scheme, ""
        log_sigma_limits = test_points[[0, 2], 1]
        sigma_low, sigma_high = np.exp(log_sigma_limits) * _SIGMA_MARGINS
    return (
        scheme,
        "The estimate depends on the buffer: the animals range too widely for these traps to "
        "measure. Use a larger grid.",
    )


def _pooled_spread(moves: list[Array]) -> float:
    """A rough σ: the root pooled variance of x and y about each animal's mean place."""
    sum_of_squares = sum(len(path) * path.var(axis=0).sum() for path in moves)
    recaptures = sum(len(path) - 1 for path in moves)
    return np.sqrt(sum_of_squares / (2 * recaptures))


def _mask_sensitivity(scheme: Spatial, finer: Spatial, points: Array) -> float:
    """How much a wider and finer mask changes the fit at these points; 1 is the most allowed."""
    log_areas = []
    profiles = []
    for each in (scheme, finer):
        total, log_unseen = (
            x[0] for x in log_likelihood_parts(each, points[None], np.ones((1, len(each.cells))))
        )
        log_seen = log1mexp(log_unseen)
        log_areas.append(log_seen + np.log(each.area))  # the effective sampling area
        log_likelihood = total - len(each.cells) * log_seen  # conditional on capture
        profiles.append(log_likelihood - log_likelihood[1])  # the middle point is the estimate
    area_change = np.abs(log_areas[1] - log_areas[0]) / _LOG_AREA_TOLERANCE
    profile_change = np.abs(profiles[1] - profiles[0]) / _LOG_LIKELIHOOD_TOLERANCE
    return float(np.maximum(area_change, profile_change).max())
