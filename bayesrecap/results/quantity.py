"""One named thing that a result estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.data.validation import probability
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.results.registry import saved_as
from bayesrecap.results.uncertainty import Drawn, Scaled, Uncertainty, Unknown

Coords = Mapping[str, Sequence[Any]]


@saved_as("Quantity")
@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """An estimate with its uncertainty, as ``result["name"]`` gives it.

    Attributes
    ----------
    name
        Such as "N" or "p".
    estimate
        A posterior's median, or the value at a frequentist estimate. It is a number, or an array
        along `dims`.
    se
        The standard error, or NaN. A posterior has none, since its variance need not exist.
    coords
        The labels along each dimension.
    prior
        In words, if the quantity has one.

    Examples
    --------
    >>> import bayesrecap as br
    >>> two_samples = br.Summary(caught=[60, 80], new=[60, 60])
    >>> p = br.frequentist.mle(br.Closed("Mt"), two_samples)["p"]
    >>> p.coords, p.estimate.round(2)
    ({'occasion': (1, 2)}, array([0.25, 0.33]))
    >>> lower, upper = p.interval(0.9)
    >>> lower.round(2)
    array([0.18, 0.24])
    """

    name: str
    estimate: Any
    se: Any
    coords: dict[str, tuple[Any, ...]]
    prior: str
    _uncertainty: Uncertainty = field(repr=False)

    def __post_init__(self) -> None:
        for values in (self.estimate, self.se):
            if isinstance(values, np.ndarray):
                values.setflags(write=False)  # or a user's edit would change the result

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the dimensions, such as "occasion" or "site"."""
        return tuple(self.coords)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The credible or confidence interval.

        Parameters
        ----------
        level
            The probability that it holds.

        Returns
        -------
        lower, upper
            Of the shape of ``estimate``.
        """
        lower, upper = self._uncertainty.limits(probability(level, "the level"))
        return _shaped(lower, self.coords), _shaped(upper, self.coords)

    def __repr__(self) -> str:
        return "\n".join(
            f"{x.label} = {x.estimate:.4g}, 95% interval {x.lower:.4g} to {x.upper:.4g}"
            for x in entries(self, 0.95)
        )


def _shaped(values: Tensor, coords: Coords) -> Any:
    """A plain number, or an array with an axis for each dimension."""
    shape = tuple(map(len, coords.values()))
    values = np.array(values, dtype=float)
    values = values.reshape(shape) if values.size > 1 else np.full(shape, values.item())
    return values if shape else float(values)


def quantity(
    name: str,
    estimate: Tensor,
    uncertainty: Uncertainty | None = None,
    *,
    se: Tensor = np.nan,
    coords: Coords | None = None,
    prior: str = "",
) -> Quantity:
    """Make a `Quantity`."""
    labels = {dim: tuple(each) for dim, each in (coords or {}).items()}
    estimate, se = _shaped(estimate, labels), _shaped(se, labels)
    return Quantity(name, estimate, se, labels, prior, uncertainty or Unknown())


def from_draws(
    name: str, draws: Array, *, coords: Coords | None = None, prior: str = "", whole: bool = False
) -> Quantity:
    """The median and quantiles of draws on the first axis. ``whole`` takes only values drawn."""
    drawn = Drawn(draws, "inverted_cdf" if whole else "linear")
    coords = coords or unlabelled(name, draws.shape[1:])
    return quantity(name, drawn.quantile(0.5), drawn, coords=coords, prior=prior)


def unlabelled(name: str, shape: Sequence[int]) -> Coords:
    """Dimensions for an array that came with none, named as ArviZ names them."""
    return {f"{name}_dim_{axis}": tuple(range(size)) for axis, size in enumerate(shape)}


def uncertainty_of(estimated: Quantity) -> Uncertainty:
    """What a quantity's intervals come from."""
    return estimated._uncertainty


def divided(estimated: Quantity, name: str, divisor: float) -> Quantity:
    """A quantity in other units, such as N as a density."""
    if divisor == 1:
        return replace(estimated, name=name)
    return replace(
        estimated,
        name=name,
        estimate=estimated.estimate / divisor,
        se=estimated.se / divisor,
        _uncertainty=Scaled(estimated._uncertainty, divisor),
    )


class Entry(NamedTuple):
    """One number of a quantity. ``at`` has its coordinates, and ``label`` is like "p[2]"."""

    label: str
    at: dict[str, Any]
    estimate: float
    se: float
    lower: float
    upper: float


def entries(estimated: Quantity, level: float) -> Iterator[Entry]:
    """Each number of a quantity, with its interval."""
    columns = estimated.estimate, estimated.se, *estimated.interval(level)
    rows = np.column_stack([np.ravel(column) for column in columns]).tolist()
    for place, numbers in zip(product(*estimated.coords.values()), rows, strict=True):
        label = f"{estimated.name}[{', '.join(map(str, place))}]" if place else estimated.name
        yield Entry(label, dict(zip(estimated.dims, place, strict=True)), *numbers)
