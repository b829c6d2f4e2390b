"""Logarithms that keep their precision, and NumPy under the names that PyTensor uses."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any
"""A NumPy array or a PyTensor variable."""


def softplus(x: Tensor) -> Array:
    """log(1 + exp(x)); several times as fast as ``np.logaddexp``."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Tensor) -> Array:
    """log(1 − exp(x)) for x ≤ 0."""
    with np.errstate(divide="ignore"):
        return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def logsumexp(x: Array, axis: int = -1) -> Array:
    """log Σ exp(x), without the per-call overhead of SciPy's."""
    top = np.clip(x.max(axis=axis, keepdims=True), -1e300, 1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(x - top).sum(axis=axis)) + top.squeeze(axis)


def log_rising(x: Tensor, n: Tensor) -> Array:
    """log Γ(x + n) − log Γ(x). The plain difference has no digit left once x nears 1e16."""
    big = np.maximum(x, 1e4)
    stirling = (big - 0.5) * np.log1p(n / big) + n * (np.log(big + n) - 1)
    stirling = stirling - n / (12 * big * (big + n))
    return np.where(x < 1e4, special.gammaln(x + n) - special.gammaln(x), stirling)


def log_rising_slope(x: Tensor, n: Tensor) -> Array:
    """The derivative of `log_rising` in x."""
    big = np.maximum(x, 1e4)
    series = np.log1p(n / big) + n / (2 * big * (big + n)) + (big**-2.0 - (big + n) ** -2.0) / 12
    return np.where(x < 1e4, special.digamma(x + n) - special.digamma(x), series)


class _NumPy:
    """NumPy, with the few functions of ``pytensor.tensor`` that it lacks."""

    gammaln = staticmethod(special.gammaln)
    log1mexp = staticmethod(log1mexp)
    logsumexp = staticmethod(logsumexp)
    sigmoid = staticmethod(special.expit)
    softplus = staticmethod(softplus)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


NUMPY: Any = _NumPy()


@cache
def keep_temporaries() -> None:
    """Stop glibc from returning each large temporary to the system, which can triple a run's time.

    It keeps blocks up to the largest that has been freed. This one is never touched, so is free.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def is_symbolic(value: object) -> bool:
    """Whether this is a PyTensor variable, without importing PyTensor to find out."""
    return any(kind.__module__.startswith("pytensor.") for kind in type(value).__mro__)
