"""The parameters θ in their three forms, and their prior.

People read *values*. Searches and samplers move one *free* vector, whose entries may be any real
numbers and matter on a scale of about 1. A scheme is handed a `Theta`, which holds each
probability in logs.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Prior, log_density, middle_of, range_of
from bayesrecap.priors.population import Reciprocal

Theta: TypeAlias = Mapping[str, Any]
"""Parameters by name. A probability has ``.log`` and ``.log1m``; leading axes are a batch."""

RESERVED = ("N", "p_unseen", "caught", "counts")
_UNITS = "_free_units"


@dataclass(frozen=True)
class Parameter:
    """One of a scheme's parameters, with its default prior.

    Parameters
    ----------
    name
        Its name in results, and in ``priors=``.
    prior
        This also sets the range: `Beta` and `LogitNormal` make a probability, `HalfNormal` and
        `LogNormal` a positive number, and `Normal` any number.
    dim, labels
        For a vector, the name of its dimension and of each entry.
    informative
        Whether the prior is a measurement made elsewhere. If N has an upper limit only through
        such a prior, the status is "weak" and not "unbounded".

    Examples
    --------
    >>> import bayesrecap as br
    >>> Parameter("p", br.Beta(1, 1), dim="occasion", labels=(1, 2, 3)).size
    3
    """

    name: str
    prior: Prior
    _: KW_ONLY
    dim: str | None = None
    labels: tuple[Any, ...] = ()
    informative: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in RESERVED:
            raise InputError(f"{show(self.name)} cannot name a parameter; choose other text")
        if not isinstance(self.prior, Prior):
            raise InputError(
                f"the prior of {self.name} is {show(self.prior)}; give Beta or LogitNormal for a "
                "probability, HalfNormal or LogNormal for a positive number, or Normal"
            )
        if bool(self.dim) != bool(len(self.labels)):
            raise InputError(f"the parameter {self.name} needs both dim and labels, or neither")

    @property
    def size(self) -> int:
        """The number of values that the parameter holds."""
        return len(self.labels) if self.dim else 1


class HasParameters(Protocol):
    """All that this module needs of a scheme."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...


class Units(NamedTuple):
    """How a free vector becomes logits, logs and plain numbers: origin + axes @ free."""

    origin: Array
    axes: Array


def set_units(scheme: HasParameters, units: Units | None) -> None:
    """Record the units that `audit` found for a scheme's parameters."""
    vars(scheme)[_UNITS] = units


def on_link_scale(scheme: HasParameters, free: Array) -> Array:
    """The logit of each probability, the log of each positive number, and any other as it is."""
    units = vars(scheme).get(_UNITS)
    if units is None:
        return free
    if np.isfinite(free).all():
        return units.origin + free @ units.axes.T
    with np.errstate(invalid="ignore"):  # an infinite entry must not reach the others through a 0
        terms = np.where(units.axes == 0, 0, units.axes * free[..., None, :])
        return units.origin + terms.sum(axis=-1)


def dimension(scheme: HasParameters) -> int:
    """The length of θ as one vector."""
    return sum(parameter.size for parameter in scheme.parameters)


def split(scheme: HasParameters, vector: Array) -> list[tuple[Parameter, Array]]:
    """Each parameter with its entries, of vectors that lie along the last axis."""
    parts, start = [], 0
    for parameter in scheme.parameters:
        entries = slice(start, start + parameter.size) if parameter.dim else start
        parts.append((parameter, vector[..., entries]))
        start += parameter.size
    return parts


def theta_at(scheme: HasParameters, free: Array) -> Theta:
    """θ as a scheme takes it, from free vectors on the last axis."""
    return theta_on_link_scale(scheme, on_link_scale(scheme, free))


def theta_on_link_scale(scheme: HasParameters, links: Array) -> Theta:
    """θ as a scheme takes it, from vectors such as `on_link_scale` gives."""
    return {p.name: range_of(p.prior).from_free(part) for p, part in split(scheme, links)}


def values_at(scheme: HasParameters, free: Array) -> dict[str, Array]:
    """θ as people read it, from free vectors on the last axis."""
    parts = split(scheme, on_link_scale(scheme, free))
    return {p.name: range_of(p.prior).value(part) for p, part in parts}


def theta_from(scheme: HasParameters, values: Mapping[str, Tensor], xp: Any = NUMPY) -> Theta:
    """θ as a scheme takes it, from the parameters' own values."""
    return {p.name: range_of(p.prior).from_value(values[p.name], xp) for p in scheme.parameters}


def theta_drawn(scheme: HasParameters, draws: Mapping[str, Array]) -> Theta:
    """θ as a scheme takes it, from random draws, which rounding may have put on an edge."""
    inside = {p.name: range_of(p.prior).inside(draws[p.name]) for p in scheme.parameters}
    return theta_from(scheme, inside)


def starting_point(scheme: HasParameters) -> Array:
    """A free vector in the middle of the default priors."""
    return np.concatenate([np.full(p.size, middle_of(p.prior)) for p in scheme.parameters])


def default_priors(scheme: HasParameters) -> dict[str, Any]:
    """The prior of N and of each parameter, by name."""
    return {"N": Reciprocal(), **{p.name: p.prior for p in scheme.parameters}}


def log_prior_at(scheme: HasParameters, priors: Mapping[str, Any], free: Array) -> Array:
    """The log prior density of free vectors on the last axis, up to a constant."""
    each = [
        log_density(priors[p.name], part if p.dim else part[..., None])
        for p, part in split(scheme, on_link_scale(scheme, free))
    ]
    return np.sum(each, axis=0)
