"""What may be wrong with a study's detector or with a user's mask."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from bayesrecap.data.mask import Mask
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.spatial.model import Sessions
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import theta_at

_FURTHEST_FROM_HABITAT = 3  # for a trap that caught something, in usual distances from a centre
_SMALL_CHANCE = 0.05  # of ever being caught, at the mask's outer edge
_NOTABLY_FULL, _TOO_FULL = 0.3, 0.86
"""Shares of single-catch traps. Efford, Borchers and Byrom (2009) found density biased only beyond
the second."""


def check_detector(sessions: Sessions, detector: str) -> None:
    """Refuse captures that traps which hold an animal cannot have made."""
    for data in sessions.values() if detector == "multi" else ():
        visits, times = np.unique(data.animal + 1j * data.occasion, return_counts=True)
        if times.max(initial=0) > 1:
            visit = visits[times.argmax()]
            raise InputError(
                f"an animal is at two traps on one occasion ({data.tags[int(visit.real)]!r}, on "
                f"occasion {int(visit.imag) + 1}); use the detector 'proximity', or keep one "
                "capture"
            )


def check_overlap(sessions: Sessions, masks: tuple[Mask, ...], spread: float) -> None:
    """Refuse a mask that is far from a trap which caught something."""
    for data, mask in zip(sessions.values(), masks, strict=True):
        traps = np.unique(data.trap)
        away, _ = KDTree(mask.points).query(data.traps.points[traps])
        if away.max(initial=0) > _FURTHEST_FROM_HABITAT * spread + mask.spacing:
            raise InputError(
                f"the trap {data.traps.names[traps[away.argmax()]]!r} caught animals, but is "
                f"{away.max():,.0f} m from the mask; give a mask around the traps, in their "
                "coordinates and units"
            )


def how_full(sessions: Sessions) -> tuple[float, bool]:
    """The share of the traps set that caught something, and whether any held two animals."""
    used = sum(len(np.unique(x.trap + 1j * x.occasion)) for x in sessions.values())
    available = sum(np.count_nonzero(x.usage) for x in sessions.values())
    return used / available, used < sum(len(x.trap) for x in sessions.values())


def cautions_of(scheme: Spatial, sigma: float) -> tuple[list[str], list[str]]:
    """Notes that make an estimate weak, and notes that do not."""
    doubts, caveats, sessions = [], [], list(scheme.sessions.values())
    full, held_two = how_full(scheme.sessions)
    if scheme.model.detector == "multi" and not held_two and full > _NOTABLY_FULL:
        seen = f"No trap held two animals, and {full:.0%} were full. If they catch only one,"
        if full > _TOO_FULL:
            doubts.append(f"{seen} density may be biased. Set more traps at each place.")
        else:
            caveats.append(f"{seen} density is still sound, but detection is understated.")
    if scheme.model.detector != "count" and any(x.count.max(initial=1) > 1 for x in sessions):
        caveats.append("Repeats on one occasion count once; the detector 'count' would use them.")
    if not scheme.is_habitat:
        return doubts, caveats

    each = zip(sessions, scheme.masks, strict=True)
    away = np.concatenate([KDTree(m.points).query(x.traps.points)[0] - m.spacing for x, m in each])
    if (is_outside := away > min(sigma, scheme.rough_sigma) * scheme.model.function.spread).any():
        doubts.append(
            f"{is_outside.sum()} of {len(away)} traps lie well outside the mask, where no animal "
            "is taken to live. Unless that is so, extend or move the mask."
        )
    if (spacing := max(mask.spacing for mask in scheme.masks)) > sigma:
        doubts.append(
            f"The mask's cells, of {spacing:.3g} m, are wider than sigma ({sigma:.3g} m), so the "
            "sums over them are rough. Use smaller cells."
        )
    if (chance := _chance_at_edge(scheme)) > _SMALL_CHANCE:
        caveats.append(
            f"An animal at the mask's outer edge is caught with a chance of up to {chance:.0%}. "
            "Unless the habitat really ends there, density is overstated: widen the mask."
        )
    return doubts, caveats


def _chance_at_edge(scheme: Spatial) -> float:
    assert scheme.plausible is not None
    exposure = scheme.exposure(theta_at(scheme, scheme.plausible[0]))
    stratum, cell = scheme.sums.sampled
    is_edge = np.concatenate(
        [
            _is_at_outer_edge(scheme.masks[x.session], cell[stratum == k])
            for k, x in enumerate(scheme.designs.strata)
        ]
    )
    return float(-np.expm1(-exposure[is_edge].max(initial=0)))


def _is_at_outer_edge(mask: Mask, cells: Array) -> Array:
    """Whether each is next to the mask's convex hull. Holes and bays are taken to be meant."""
    points = mask.points - mask.points.mean(axis=0)
    try:
        sides = ConvexHull(points).equations
    except QhullError:  # the cells lie in a line
        return np.ones(len(cells), dtype=bool)
    inside_by = -(points[cells] @ sides[:, :2].T + sides[:, 2]).max(axis=1)
    return inside_by < mask.spacing / 2
