"""First derivatives by central differences, from one call of a batched function."""

import numpy as np

from bayesrecap.numerics.special import Array


def around(x: Array, step: float) -> Array:
    """Each point, a step up each of its variables, and a step down each, on a new axis −2."""
    axes = np.eye(x.shape[-1])
    return x[..., None, :] + step * np.vstack([np.zeros(len(axes)), axes, -axes])


def slopes(values: Array, step: float, axis: int = 0) -> Array:
    """Along each variable, from values at the points of `around`, which lie on this axis."""
    variables = values.shape[axis] // 2
    _, up, down = np.split(values, [1, 1 + variables], axis=axis)
    return (up - down) / (2 * step)
