"""Choosing how far the sums must reach and how fine the mask must be, from the data.

A first guess comes from the animals' moves. It is checked against a rough fit, and is made again
only if it does not serve over the plausible values of the parameters.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayesrecap.data.mask import Mask, mask_around
from bayesrecap.data.validation import InputError, show
from bayesrecap.density.cautions import cautions_of, check_detector, check_overlap
from bayesrecap.density.movement import paths
from bayesrecap.numerics.optimize import curvature, maximize, positive_inverse
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.schemes.spatial.detection import hazard_from
from bayesrecap.schemes.spatial.model import OF_PLACES, Sessions, SpatialModel, sessions_of
from bayesrecap.schemes.spatial.scheme import NO_MOVEMENT, Spatial
from bayesrecap.schemes.spatial.sums import TooLarge
from bayesrecap.schemes.status import EMPTY_NOTE
from bayesrecap.schemes.theta import split, starting_point, theta_at

_MOST_ATTEMPTS = 4
_ROUGH_FIT = 0.01  # the tolerance of its log likelihood
_PLAUSIBLE = 2.5  # standard errors to each side of the estimate,
_LONGEST_STEP = 1.5  # but no more than this on a link scale, where a flat likelihood has no limit
_UNDETERMINED = 3**2  # a variance on a link scale
_NEVER_CAUGHT = 1e-4  # a chance of capture, in the best cell, of a search that has run off
_SLACK = 1.1  # in the reach and the spacing, since the fit moves a little on the next mask

_SPACING_PER_CENTRE_ERROR = 1.7  # in standard errors of a well-known animal's centre
_FINEST = 0.2  # in units of σ; finer cells change nothing, however often an animal is caught
_TOO_COARSE = 1.6  # times the widest cells that are aimed at, for a mask that never settled
_WIDEST_RANGE = 0.5  # the usual distance of a capture from the centre, over the array's width
_MOST_STEPS_IN_REACH = 50  # which limits the size of the mask when σ is very uncertain

# The shares of a trap's catch that may come from beyond the reach, at the estimate and at the
# plausible values: those aimed at, those that make an estimate weak, and that make it fail.
_AIMED_AT = np.array([2e-4, 5e-3])
_WEAK_FROM = np.array([5e-3, 0.1])
_FAILS_FROM = 0.05
_DISTANCES = np.geomspace(1e-2, 1e4, 600)  # in rough σ, at which those shares are found

_UNSETTLED = "The estimate depends on the buffer: {}"
_RANGE_TOO_WIDE = _UNSETTLED.format(
    "the animals range too widely for these traps to measure. Use a larger grid."
)
_MISFIT = "No animal in the mask could have given these captures. Check where the mask lies."
_TAIL_TOO_LONG = _UNSETTLED.format(
    "the hazard rate function's tail is too long. Use another function, or give a mask."
)


class Prepared(NamedTuple):
    """A scheme with what is doubtful about it, or else the status and note that say why not.

    A ``doubt`` makes an estimate weak, and a ``caveat`` only adds to its note.
    """

    scheme: Spatial | None
    caught: int
    status: str = "ok"
    doubt: str = ""
    caveat: str = ""


def prepared(data: Any, model: SpatialModel, mask: Any = None) -> Prepared:
    """The scheme for one session or several, on a user's mask or on one that is wide enough."""
    sessions = sessions_of(data)
    habitat = _masks_by_session(mask, sessions, model)
    caught = sum(x.animals for x in sessions.values())
    if not caught:
        return Prepared(None, 0, "empty", EMPTY_NOTE)
    check_detector(sessions, model.detector)
    moves = [path for x in sessions.values() for path in paths(x)]
    if not any(np.ptp(path, axis=0).any() for path in moves if len(path) > 1):
        return Prepared(None, caught, "unbounded", NO_MOVEMENT)
    try:
        scheme, sigma, beyond, variances = _settled(data, model, habitat, moves)
    except TooLarge as error:
        return Prepared(None, caught, "failed", f"Not fitted: {error}.")

    unsettled = _TAIL_TOO_LONG if model.function.has_shoulder else _RANGE_TOO_WIDE
    is_rough = scheme.masks[0].spacing > _TOO_COARSE * model.function.coarsest * sigma[0].min()
    outranging = _outranging(scheme, sigma)
    if scheme.exposure(theta_at(scheme, scheme.first_guess(np.ones(1))[0])).max() < _NEVER_CAUGHT:
        return Prepared(None, caught, "failed", _MISFIT)
    if outranging[0] > _WIDEST_RANGE:
        return Prepared(None, caught, "failed", _RANGE_TOO_WIDE)
    if beyond[0] > _FAILS_FROM or (is_rough and not habitat):
        return Prepared(None, caught, "failed", unsettled)
    doubts, caveats = cautions_of(scheme, sigma[0].min())
    if (beyond > _WEAK_FROM).any() or outranging.max() > 2 * _WIDEST_RANGE:
        doubts.append(unsettled)
    each = (x for x, variance in split(scheme, variances) if np.max(variance) > _UNDETERMINED)
    if names := [x.name.replace("_slope", "_effect") for x in each if x.name != "D_slope"]:
        doubts.append(f"These data hardly determine {' or '.join(names)}. Try a simpler model.")
    return Prepared(scheme, caught, "ok", " ".join(doubts), " ".join(caveats))


def _settled(
    data: Any, model: SpatialModel, habitat: tuple[Mask, ...] | None, moves: list[Array]
) -> tuple[Spatial, Array, Array, Array]:
    """The scheme, σ, the shares of the catch beyond its reach, and the variances of the free θ.

    σ has a row for each plausible value of θ, and a column for each condition.
    """
    function, sessions = model.function, sessions_of(data)
    spread, recaptures = _pooled_spread(moves)
    rough_sigma = spread / function.spread
    if habitat:
        check_overlap(sessions, habitat, spread)
    # An animal caught c times has its centre known to about 1/√c of the spread.
    centre_error = function.spread / np.sqrt(_many_captures(sessions, model))
    fineness = np.clip(_SPACING_PER_CENTRE_ERROR * centre_error, _FINEST, function.coarsest)
    doubt = np.exp(min(_PLAUSIBLE / 2 / np.sqrt(recaptures), 1))  # of σ, as a factor
    reach = function.reach * rough_sigma * doubt
    spacing = fineness * rough_sigma / np.sqrt(doubt)

    counts, free = np.ones((1, len(moves))), None
    for _ in range(_MOST_ATTEMPTS):
        spacing = max(spacing, reach / _MOST_STEPS_IN_REACH)
        masks = habitat or _masks_around(sessions, reach, spacing)
        scheme = Spatial(data, model, masks, reach, rough_sigma, habitat is not None)
        log_likelihood = conditional_objective(scheme, counts)
        start = starting_point(scheme)[None] if free is None else free
        free = maximize(log_likelihood, start, _ROUGH_FIT)[0]
        covariance = positive_inverse(curvature(log_likelihood, free)[0])
        plausible = _plausible(free[0], covariance)

        distances, beyond = _catch_from_beyond(scheme, plausible)
        _, sigma = scheme.by_condition(theta_at(scheme, plausible), NUMPY)
        needed = distances[(beyond > _AIMED_AT[:, None]).sum(axis=1).max() - 1]
        if habitat:  # whose cells are as they are, and beyond which nothing lives
            beyond[:, distances >= _extent(sessions, habitat)] = 0
            needed, widest = min(needed, _extent(sessions, habitat)), np.inf
        else:
            # The cells must suit the estimate, even if the reach must then fall short.
            needed = min(needed, _MOST_STEPS_IN_REACH * function.coarsest * sigma[0].min() * _SLACK)
            fine_enough = fineness * np.sqrt(sigma.min() * sigma[0].min())
            widest = max(fine_enough, needed / _MOST_STEPS_IN_REACH)
        beyond_reach = beyond[:, min(np.searchsorted(distances, reach), len(distances) - 1)]
        is_settled = reach >= needed and spacing <= _SLACK**2 * widest
        if is_settled or _outranging(scheme, sigma)[0] > 4 * _WIDEST_RANGE:
            break
        reach, spacing = _SLACK * needed, min(_SLACK * widest, needed)
    return scheme.narrowed(plausible), sigma, beyond_reach, covariance.diagonal()


def _outranging(scheme: Spatial, sigma: Array) -> Array:
    """How far animals range at each plausible value, over the width of the widest array of traps.

    Beyond a half, every trap is about as likely as any other, and the area trapped is unknown. A
    mask of the habitat bounds it.
    """
    width = max(np.hypot(*np.ptp(x.traps.points, axis=0)) for x in scheme.sessions.values())
    return sigma.max(axis=1) * scheme.model.function.spread / width * (not scheme.is_habitat)


def _pooled_spread(moves: list[Array]) -> tuple[float, int]:
    """The root pooled variance of x and y about each animal's mean place, and the recaptures."""
    sum_of_squares = sum(((path - path.mean(axis=0)) ** 2).sum() for path in moves if len(path) > 1)
    recaptures = sum(len(path) - 1 for path in moves)
    return float(np.sqrt(sum_of_squares / (2 * recaptures))), recaptures


def _many_captures(sessions: Sessions, model: SpatialModel) -> float:
    """The number of captures that few animals exceed."""
    counts = model.detector == "count"
    each = [np.bincount(x.animal, x.count if counts else None) for x in sessions.values()]
    return float(np.quantile(np.concatenate(each), 0.95))


def _plausible(free: Array, covariance: Array) -> Array:
    """The estimate, and the ends of each parameter's interval with the others at their best."""
    steps = _PLAUSIBLE * covariance / np.sqrt(covariance.diagonal())[:, None]
    steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return free + np.vstack([np.zeros(len(free)), steps, -steps])


def _catch_from_beyond(scheme: Spatial, plausible: Array) -> tuple[Array, Array]:
    """Distances, and the share of a lone trap's catch that lives further away than each.

    The first row of shares is at the estimate, and the second the most at any plausible value.
    """
    distances = scheme.rough_sigma * _DISTANCES
    usage = max(x.usage.sum(axis=1).max() for x in scheme.sessions.values())
    shares = []
    for free in plausible:
        log_hazard = scheme.log_hazard(theta_at(scheme, free), distances, NUMPY).max(axis=0)
        caught = -np.expm1(-usage * hazard_from(log_hazard, NUMPY))
        in_rings = (caught * distances**2)[::-1].cumsum()[::-1]  # whose widths grow as their radii
        shares.append(in_rings / in_rings[0])
    return distances, np.array([shares[0], np.max(shares, axis=0)])


def _extent(sessions: Sessions, masks: tuple[Mask, ...]) -> float:
    """A distance that no cell is further than from any trap."""
    each = zip(sessions.values(), masks, strict=True)
    return max(np.hypot(*np.ptp(np.vstack([x.traps.points, m.points]), axis=0)) for x, m in each)


def _masks_around(sessions: Sessions, buffer: float, spacing: float) -> tuple[Mask, ...]:
    return tuple(mask_around(x.traps.points, buffer, spacing) for x in sessions.values())


def _masks_by_session(
    mask: Any, sessions: Sessions, model: SpatialModel
) -> tuple[Mask, ...] | None:
    if mask is None:
        if not set(OF_PLACES).isdisjoint(model.formula_of("D").covariates):
            raise InputError("a trend in x or y would run on for ever; give a mask of the habitat")
        return None
    by_session = {str(k): x for k, x in mask.items()} if isinstance(mask, Mapping) else {}
    masks = tuple(by_session.get(name, mask) for name in sessions)
    if not all(isinstance(x, Mask) for x in masks):
        raise InputError(
            f"the mask is {show(mask)}; give a Mask, as density.read_mask does, or a dict with one "
            "for each session"
        )
    return masks


def default_spacing(data: Any) -> float:
    """The side of the cells that a polygon is cut into, which suits any detection function."""
    sessions = sessions_of(data)
    moves = [path for x in sessions.values() for path in paths(x)]
    if any(np.ptp(path, axis=0).any() for path in moves):
        return 0.4 * _pooled_spread(moves)[0]
    traps = np.unique(np.vstack([x.traps.points for x in sessions.values()]), axis=0)
    return float(np.median(KDTree(traps).query(traps, k=2)[0][:, 1]).clip(max=1e4))
