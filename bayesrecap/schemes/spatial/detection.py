"""How detection falls with the distance d from an animal's activity centre.

Each function is a height at d = 0 times a shape. For three of them that product is the chance g of
detection on one occasion, and for the other two it is the hazard h. The two are tied by
g = 1 − exp(−h).

References
----------
Efford, M. G., Borchers, D. L. and Byrom, A. E. (2009). Density estimation by spatially explicit
capture-recapture: likelihood-based methods. In Modeling Demographic Processes in Marked
Populations, 255-269. Springer.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bayesrecap.numerics.special import Tensor, log1mexp_of_tiny

_LEAST_LOG = -200  # far below any chance that matters, and clear of slow subnormal numbers
_SUREST = 1 - 1e-12  # a chance of 1 would have an infinite hazard
_NEAREST = 1e-9  # in units of σ, since the hazard rate function takes the log of the distance


def _half_normal(distance: Tensor, z: Tensor, xp: Any) -> Tensor:
    """log exp(−d²/2σ²), with the distance in units of σ."""
    return -(distance**2) / 2


def _exponential(distance: Tensor, z: Tensor, xp: Any) -> Tensor:
    """log exp(−d/σ)."""
    return -distance


def _hazard_rate(distance: Tensor, z: Tensor, xp: Any) -> Tensor:
    """log(1 − exp(−(d/σ)^−z))."""
    log_distance = xp.log(xp.maximum(distance, _NEAREST))
    log_power = xp.clip(-z * log_distance, _LEAST_LOG, 5)  # exp(−e⁵) is as good as 0
    return log1mexp_of_tiny(-xp.exp(log_power), xp)


class DetectionFunction(NamedTuple):
    """One of `DETECTION_FUNCTIONS`.

    ``height`` names its parameter: "g0" for a chance and "lambda0" for a hazard. ``spread`` is the
    usual distance of a capture from the centre along one axis, ``reach`` a first guess at the
    furthest that matters, and ``coarsest`` the widest cells that follow the shape, in units of σ.
    """

    name: str
    height: str
    log_shape: Callable[[Tensor, Tensor, Any], Tensor]
    spread: float
    reach: float
    coarsest: float

    @property
    def has_shoulder(self) -> bool:
        """Whether it has the further parameter z."""
        return self.log_shape is _hazard_rate

    def log_hazard(self, link: Tensor, distance: Tensor, z: Tensor, xp: Any) -> Tensor:
        """log h, from the logit of g0 or the log of λ0, at distances in units of σ."""
        log_shape = self.log_shape(distance, z, xp)
        if self.height == "lambda0":
            return link + log_shape
        log_chance = log_shape - xp.softplus(-link)
        chance = _SUREST * xp.exp(xp.maximum(log_chance, _LEAST_LOG))
        return log_chance + xp.log(-xp.log1p(-chance) / chance)


DETECTION_FUNCTIONS = {
    "hn": DetectionFunction("half-normal", "g0", _half_normal, 1, 4.8, 0.8),
    "hhn": DetectionFunction("hazard half-normal", "lambda0", _half_normal, 1, 4.8, 0.8),
    "ex": DetectionFunction("exponential", "g0", _exponential, math.sqrt(3), 12, 0.7),
    "hex": DetectionFunction("hazard exponential", "lambda0", _exponential, math.sqrt(3), 12, 0.7),
    "hr": DetectionFunction("hazard rate", "g0", _hazard_rate, 1, 14, 0.3),
}


def hazard_from(log_hazard: Tensor, xp: Any) -> Tensor:
    """h, which is never quite 0."""
    return xp.exp(xp.maximum(log_hazard, _LEAST_LOG))
