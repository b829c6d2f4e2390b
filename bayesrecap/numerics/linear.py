"""Fixed sums over many terms, which run on NumPy arrays and PyTensor variables alike.

Values lie on the last axis. In NumPy any leading axes are a batch; PyTensor takes a single vector.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bayesrecap.numerics.special import NUMPY, Array, Tensor

_DENSE_FROM = 0.12
"""The share of a matrix that must be filled for a dense product to be the faster."""

_NEGLIGIBLE = -600.0
"""A log ratio far below any that matters, and clear of slow subnormal numbers."""

_STEP = 0.04
"""Between the nodes of a `SmoothTable`. The error of its cubics falls as the fourth power."""


class LinearMap:
    """Multiplies vectors by a fixed matrix that is mostly zero."""

    def __init__(self, matrix: Any) -> None:
        matrix = csr_array(matrix)
        matrix.sum_duplicates()
        self._is_dense = matrix.nnz > _DENSE_FROM * np.prod(matrix.shape, dtype=float)
        self._matrix = matrix.toarray() if self._is_dense else matrix

    def __len__(self) -> int:
        return self._matrix.shape[0]

    def __getitem__(self, rows: Array) -> "LinearMap":
        return LinearMap(self._matrix[rows])

    def __call__(self, values: Tensor, xp: Any) -> Tensor:
        if xp is NUMPY:
            product = self._matrix @ values.reshape(-1, values.shape[-1]).T
            return product.T.reshape(*values.shape[:-1], -1)
        if self._is_dense:
            return xp.dot(self._matrix, values)
        entries = self._matrix.tocoo()
        return xp.inc_subtensor(
            xp.zeros(len(self))[entries.row], entries.data * values[entries.col]
        )


class Runs:
    """Consecutive runs of a vector, each of at least one entry. ``owner`` numbers each one's."""

    def __init__(self, owner: Array) -> None:
        self.owner, self._lengths = owner, np.bincount(owner)
        self._starts = self._lengths.cumsum() - self._lengths
        self.sum = LinearMap(csr_array((np.ones(len(owner)), (owner, np.arange(len(owner))))))

    def largest(self, values: Array) -> Array:
        """The largest value in each run."""
        return np.maximum.reduceat(values, self._starts, axis=-1)

    def logsumexp(self, values: Tensor, xp: Any) -> Tensor:
        """log Σ exp(values) over each run."""
        if xp is not NUMPY:
            place = np.arange(self._lengths.max())
            is_padding = place >= self._lengths[:, None]
            padded = values[self._starts[:, None] + np.where(is_padding, 0, place)]
            return xp.logsumexp(padded + np.where(is_padding, _NEGLIGIBLE, 0), axis=-1)
        largest = self.largest(values)
        ratios = values.T - np.repeat(largest.T, self._lengths, axis=0)  # as a `LinearMap` lays out
        np.exp(np.maximum(ratios, _NEGLIGIBLE, out=ratios), out=ratios)
        return largest + np.log(self.sum(ratios.T, xp))


class SmoothTable:
    """The nodes at which to tabulate a smooth function of distance, and how to read between them.

    They are evenly spaced in log(1 + distance/scale), so that few are needed however far they go.
    """

    def __init__(self, scale: float, furthest: float) -> None:
        self._scale = scale
        steps = int(np.log1p(furthest / scale) / _STEP) + 4
        self.nodes = scale * np.expm1(_STEP * np.arange(steps))

    def weights(self, distances: Array) -> tuple[Array, Array]:
        """For each distance, four nodes, and their weights in Lagrange's cubic."""
        place = np.log1p(distances / self._scale) / _STEP
        first = np.clip(place.astype(np.int32) - 1, 0, len(self.nodes) - 4)
        a, b, c, d = (place - first - node for node in range(4))  # the way past each node
        ab, cd = a * b, c * d
        weights = np.column_stack([b * cd / -6, a * cd / 2, ab * d / -2, ab * c / 6])
        return first[:, None] + np.arange(4, dtype=np.int32), weights


class ExactTable:
    """As `SmoothTable`, for distances so few that each can be a node."""

    def __init__(self, distances: Array) -> None:
        self.nodes = np.unique(distances)

    def weights(self, distances: Array) -> tuple[Array, Array]:
        """For each distance, its own node, and a weight of 1."""
        nearest = np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, distances)
        return nearest[:, None], np.ones((len(distances), 1))
