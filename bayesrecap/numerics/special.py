"""Logarithms that keep their precision, and NumPy under the names that PyTensor uses.

`softplus` and `logsumexp` are in SciPy too. They are in the innermost loop of every likelihood, and
these forms are faster. SciPy has no public `log1mexp`, and its rising factorial, ``poch``,
overflows before its logarithm can be taken.
"""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any
"""A NumPy array or a PyTensor variable."""

LOG_HALF = -0.7
"""Roughly log(1/2), where the two ways of computing `log1mexp` are equally precise."""

LEAST_CHANCE = 1e-300
"""Near the smallest positive number, and far below any chance that matters."""

LARGEST_SHIFT = 1e300
"""`logsumexp` shifts by no more than this, so that it never subtracts infinity from infinity."""

FEW_NUMBERS = 300
"""For so few, one slow call of NumPy takes less time than several quick ones."""

STIRLING_FROM = 1e4
"""From here on the first term that is left out of Stirling's series, 1/(360 x³), is below 1e-14."""

KEPT_BLOCK_BYTES = 30 * 2**20
"""Just under 32 MiB, the largest block from which glibc learns what sizes to keep."""


def softplus(x: Tensor) -> Array:
    """log(1 + exp(x)), without overflow.

    For a probability p with the logit x, log p = −softplus(−x) and log(1 − p) = −softplus(x).

    Parameters
    ----------
    x
        Any real numbers.

    Returns
    -------
    array
    """
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Tensor) -> Array:
    """log(1 − exp(x)): from the log of a probability to the log of its complement.

    Parameters
    ----------
    x
        Numbers that are at most 0.

    Returns
    -------
    array

    References
    ----------
    Mächler, M. (2012). Accurately computing log(1 − exp(−|a|)). A vignette of the R package Rmpfr.
    """
    with np.errstate(divide="ignore"):
        near_zero = np.log(-np.expm1(x))
        far_from_zero = np.log1p(-np.exp(x))
    return np.where(x > LOG_HALF, near_zero, far_from_zero)


def log1mexp_of_tiny(x: Tensor, xp: Any) -> Tensor:
    """`log1mexp` for an x that may be within rounding of 0, with a gradient under JAX too.

    PyTensor would rewrite the plain formula as its own ``log1mexp``. JAX evaluates both branches
    of that, and the unused one makes the gradient NaN. The added constant prevents the rewrite.
    """
    return xp.log(LEAST_CHANCE - xp.expm1(x))


def logsumexp(x: Array, axis: int = -1) -> Array:
    """log Σ exp(x), with the largest term taken out first so that nothing overflows.

    Parameters
    ----------
    x
        Logarithms, which may be −∞.
    axis
        The axis to sum over.

    Returns
    -------
    array
    """
    if x.size <= FEW_NUMBERS:
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(x, axis=axis)
    shift = np.minimum(x.max(axis=axis, keepdims=True, initial=-LARGEST_SHIFT), LARGEST_SHIFT)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(x - shift).sum(axis=axis)) + shift.squeeze(axis)


def log_rising(x: Tensor, n: Tensor) -> Array:
    """log Γ(x + n) − log Γ(x), the logarithm of x (x + 1) ... (x + n − 1).

    With x = N − n + 1 this is a likelihood's log N!/(N − n)!. The plain difference has no digit
    left once x nears 1e16, so for a large x the two terms are subtracted within Stirling's series,
    log Γ(x) ≈ (x − 1/2) log x − x + log(2π)/2 + 1/(12x).

    Parameters
    ----------
    x
        Positive numbers.
    n
        The number of factors, which need not be whole.

    Returns
    -------
    array
    """
    plain = special.gammaln(x + n) - special.gammaln(x)
    large = np.maximum(x, STIRLING_FROM)  # x itself, wherever the series is used
    leading_terms = (large - 0.5) * np.log1p(n / large) + n * (np.log(large + n) - 1)
    series = leading_terms - n / (12 * large * (large + n))
    return np.where(x < STIRLING_FROM, plain, series)


def log_rising_slope(x: Tensor, n: Tensor) -> Array:
    """ψ(x + n) − ψ(x), the derivative of `log_rising` in x.

    For a large x the terms are subtracted within the series ψ(x) ≈ log x − 1/(2x) − 1/(12x²).

    Parameters
    ----------
    x
        Positive numbers.
    n
        The number of factors, which need not be whole.

    Returns
    -------
    array
    """
    plain = special.digamma(x + n) - special.digamma(x)
    large = np.maximum(x, STIRLING_FROM)
    leading_terms = np.log1p(n / large) + n / (2 * large * (large + n))
    series = leading_terms + (large**-2.0 - (large + n) ** -2.0) / 12
    return np.where(x < STIRLING_FROM, plain, series)


def reshaped(values: Tensor, axes: int, shape: tuple[int, ...]) -> Tensor:
    """With its last ``axes`` in a new shape, and any batch before them as it was.

    The batch's shape is taken one axis at a time, since a PyTensor shape cannot be unpacked.
    """
    batch = (values.shape[i] for i in range(values.ndim - axes))
    return values.reshape((*batch, *shape))


class _NumPy:
    """NumPy, with the few functions of ``pytensor.tensor`` that it lacks."""

    gammaln = staticmethod(special.gammaln)
    log1mexp = staticmethod(log1mexp)
    logsumexp = staticmethod(logsumexp)
    sigmoid = staticmethod(special.expit)
    softplus = staticmethod(softplus)

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = getattr(np, name)  # where it is found at once the next time
        return vars(self)[name]


NUMPY: Any = _NumPy()
"""What a scheme is given as ``xp`` to compute numbers. With ``pytensor.tensor`` in its place, the
same formula builds a PyMC model."""


@cache
def keep_temporaries() -> None:
    """Stop glibc from returning each large temporary to the system, which can triple a run's time.

    It keeps blocks up to the size of the largest that has been freed, so one large block is made
    and freed here. That block is never written to, so it takes no memory.
    """
    np.empty(KEPT_BLOCK_BYTES, dtype=np.uint8)


def is_symbolic(value: object) -> bool:
    """Whether a value is a PyTensor variable, without importing PyTensor to find out.

    Parameters
    ----------
    value
        Anything.

    Returns
    -------
    bool
    """
    return any(base.__module__.startswith("pytensor.") for base in type(value).__mro__)
