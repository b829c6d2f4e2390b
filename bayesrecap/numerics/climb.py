"""Maximising many smooth functions of a few variables at once.

A function here is called as ``f(points, rows)``, with points of shape (rows, tries, variables).
SciPy's optimisers take one problem and one point at a time, and that overhead would dominate.
"""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array

Surface = Callable[[Array, Array], Array]
BOUND = 60.0
_STEP = 1e-4
_TRIES = np.array([4, 2, 1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4])[:, None]
_PROBES = np.array([-6.0, -4, -3, -2, -1, 0, 1, 2, 4])


def maximise(
    f: Surface, start: Array, tolerance: Array | float = 1e-9, inverse: Array | None = None
) -> tuple[Array, Array, Array]:
    """Each peak by BFGS steps: its place, its height, and the inverse curvature to restart with."""
    rows = np.arange(len(start))
    tolerance = np.broadcast_to(tolerance, rows.shape)
    x, top, inverse, bend = _ascend(f, start.astype(float), rows, tolerance, inverse)
    # A variable that has run off to an end has no slope left to bring it back, so look inside.
    stuck, which = np.nonzero((np.abs(bend) < 0.01) & (np.abs(x) > 3))
    if len(stuck):
        probes = np.repeat(x[stuck, None], len(_PROBES), axis=1)
        probes[np.arange(len(stuck)), :, which] = _PROBES
        heights = _safely(f, probes, stuck)
        order = np.argsort(-heights.max(axis=1), kind="stable")
        best = order[np.unique(stuck[order], return_index=True)[1]]
        best = best[heights[best].max(axis=1) > (top + tolerance)[stuck[best]]]
        if len(rows := stuck[best]):
            again = probes[best, heights[best].argmax(axis=1)]
            x[rows], top[rows], inverse[rows], _ = _ascend(f, again, rows, tolerance[rows], None)
    return x, top, inverse


def curvature(f: Surface, x: Array, step: float = 2e-3) -> Array:
    """Minus the matrix of second derivatives at each point."""
    size, rows = x.shape[1], np.arange(len(x))
    i, j = np.triu_indices(size)
    moves = step * np.vstack([np.eye(size), np.eye(size)[i] + np.eye(size)[j]])
    both = f(x[:, None] + moves, rows) + f(x[:, None] - moves, rows) - 2 * f(x[:, None], rows)
    found = np.empty((len(x), size, size))
    found[:, i, j] = found[:, j, i] = (both[:, i] + both[:, j] - both[:, size:]) / (2 * step**2)
    return found


def _safely(f: Surface, points: Array, rows: Array) -> Array:
    with np.errstate(all="ignore"):
        heights = f(points, rows)
    return np.where(np.isfinite(heights), heights, -1e200)


def _survey(f: Surface, x: Array, rows: Array) -> tuple[Array, Array, Array]:
    """The height, the gradient and the curvature along each axis."""
    size = x.shape[1]
    moves = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    here, up, down = np.split(_safely(f, x[:, None] + moves, rows), [1, 1 + size], axis=1)
    slope = np.where(np.minimum(up, down) > -1e200, (up - down) / (2 * _STEP), 0)
    slope = np.where((np.abs(x) >= BOUND) & (slope * x > 0), 0, slope)
    return here[:, 0], slope, (2 * here - up - down) / _STEP**2


def _diagonal(slope: Array, bend: Array) -> Array:
    return np.eye(slope.shape[1]) / (np.abs(bend) + np.abs(slope) / 2 + 1e-6)[:, None]


def _ascend(
    f: Surface, x: Array, rows: Array, tolerance: Array, inverse: Array | None
) -> tuple[Array, Array, Array, Array]:
    height, slope, bend = _survey(f, x, rows)
    fresh = np.full(len(x), inverse is None)
    inverse = _diagonal(slope, bend) if inverse is None else inverse.copy()
    i = np.arange(len(x))
    for _ in range(400):
        way = np.einsum("bij,bj->bi", inverse[i], slope[i])
        promise = (way * slope[i]).sum(axis=1)
        alone = np.einsum("bi,bii->b", slope[i] ** 2, _diagonal(slope[i], bend[i]))
        going = np.maximum(promise, alone) > tolerance[i]
        i, way = i[going], way[going]
        if not len(i):
            break
        way /= np.maximum(np.abs(way).max(axis=1, keepdims=True) / 2, 1)
        new = np.clip(x[i] + way, -BOUND, BOUND)
        there = _survey(f, new, rows[i])
        # A full step gains half of what the slope promises. Where it does not, search the line.
        share = (there[0] - height[i]) / np.maximum((way * slope[i]).sum(axis=1), 1e-300)
        if len(odd := np.flatnonzero(~(np.abs(share - 0.45) < 0.25))):
            tries = np.clip(x[i[odd], None] + _TRIES * way[odd, None], -BOUND, BOUND)
            new[odd] = tries[np.arange(len(odd)), _safely(f, tries, rows[i[odd]]).argmax(axis=1)]
            for held, found in zip(there, _survey(f, new[odd], rows[i[odd]]), strict=True):
                held[odd] = found
        gained = there[0] > height[i] + tolerance[i] / 100
        # Where the remembered curvature leads nowhere, forget it once before giving up.
        retry, i = i[~gained & ~fresh[i]], i[gained]
        inverse[retry], fresh[retry] = _diagonal(slope[retry], bend[retry]), True
        inverse[i] = _update(inverse[i], new[gained] - x[i], slope[i] - there[1][gained])
        x[i], fresh[i] = new[gained], False
        height[i], slope[i], bend[i] = (found[gained] for found in there)
        i = np.concatenate([i, retry])
    return x, height, inverse, bend


def _update(inverse: Array, move: Array, change: Array) -> Array:
    overlap = (move * change).sum(axis=1)
    scale = np.where(overlap > 1e-100, 1 / np.maximum(overlap, 1e-100), 0)[:, None, None]
    turn = np.eye(move.shape[1]) - scale * move[:, :, None] * change[:, None]
    return turn @ inverse @ turn.transpose(0, 2, 1) + scale * move[:, :, None] * move[:, None]
