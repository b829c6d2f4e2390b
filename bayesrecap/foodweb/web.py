"""A Kolmogorov food web, dx/dt = x·f(x), in which all the mass sums to 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import InputError, hold, listed, positive, show, whole
from bayesrecap.foodweb.steady import integrate, settle
from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    import pandas as pd

USUAL = {"mu": 1.0, "kappa_nutrient": 0.1, "phi": 0.2, "kappa": 0.05, "psi": 0.3, "sigma": 1.0}
START = 0.02


@cache
def _layout(levels: tuple[int, ...]) -> tuple[Array, Array, dict[str, slice]]:
    """Each link's prey and predator, and where each kind of parameter lies in the vector."""
    level = np.repeat(np.arange(len(levels)), levels)
    prey, predator = np.nonzero(level[:, None] + 1 == level)
    ends = np.cumsum([0, levels[0], levels[0], *[len(prey)] * 3, len(level)]).tolist()
    return prey, predator, dict(zip(USUAL, map(slice, ends, ends[1:]), strict=True))


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Where a web comes to rest. It is ``stable`` if it does, and every eigenvalue is negative.

    >>> plankton().steady_state().stable
    True
    """

    x: Array
    eigenvalues: Array
    stable: bool


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Web:
    """A web with this many populations in each level. Each eats all of the level below.

    With N = 1 − Σx, a producer's life function gains μN/(N + κ). On a link from a to b, with
    h = φ·x_a/(x_a² + κ), the prey's loses h·x_b and the predator's gains (1 − ψ)·h·x_a. Every
    population's loses σx. ``parameters`` is one vector, in the order of `table`.

    >>> web = Web([2, 1])
    >>> web.derivative([0.1, 0.1, 0.1]).round(4)
    array([ 0.0742,  0.0742, -0.0053])
    """

    levels: tuple[int, ...]
    parameters: Array
    names: tuple[str, ...]

    def __init__(
        self, levels: Sequence[int], parameters: Any = None, *, names: Sequence[str] | None = None
    ) -> None:
        sizes = tuple(
            whole(n, "the number in a level", least=1, most=200) for n in listed(levels, "levels")
        )
        if not 1 <= sum(sizes) <= 200:
            raise InputError(f"the levels are {show(levels)}; give 1 to 200 populations in all")
        parts = _layout(sizes)[2]
        usual = np.repeat(list(USUAL.values()), [part.stop - part.start for part in parts.values()])
        values = usual if parameters is None else _vector(parameters, len(usual), "parameters")
        if not (np.all(values > 0) and np.all(values[parts["psi"]] < 1)):
            raise InputError("every parameter must be positive, and each psi below 1")
        labels = tuple(
            map(str, names or (f"{i + 1}.{j + 1}" for i, n in enumerate(sizes) for j in range(n)))
        )
        if not len(set(labels)) == len(labels) == sum(sizes):
            raise InputError(f"the names are {show(names)}; give {sum(sizes)} different ones")
        values.setflags(write=False)
        hold(self, levels=sizes, parameters=values, names=labels)

    def __repr__(self) -> str:
        return (
            f"<Web of {len(self.names)} populations in levels {self.levels}, with "
            f"{len(self.parameters)} parameters>"
        )

    def table(self) -> "pd.DataFrame":
        """Each parameter's kind, its population (a link's predator), any prey, and its value."""
        import pandas as pd

        prey, predator, parts = _layout(self.levels)
        rows = []
        for kind, part in parts.items():
            is_link = kind in ("phi", "kappa", "psi")
            for i, value in enumerate(self.parameters[part].tolist()):
                who = (
                    (self.names[predator[i]], self.names[prey[i]])
                    if is_link
                    else (self.names[i], "")
                )
                rows.append((kind, *who, value))
        return pd.DataFrame(rows, columns=["parameter", "population", "prey", "value"])

    def life(self, x: Any) -> Array:
        """The life functions f(x): each population's growth per unit of its mass."""
        return Rates(self.levels, self.parameters).life(self._state(x))

    def derivative(self, x: Any) -> Array:
        """dx/dt."""
        return self._state(x) * self.life(x)

    def jacobian(self, x: Any) -> Array:
        """The derivatives of dx/dt (rows) with respect to x (columns)."""
        return Rates(self.levels, self.parameters).jacobian(self._state(x))

    def trajectory(self, times: Any, start: Any = None) -> Array:
        """The state at each of these rising times, from ``start`` at time 0."""
        at = np.array([positive(t, "a time", or_zero=True) for t in listed(times, "the times")])
        if not len(at) or np.any(np.diff(at) <= 0):
            raise InputError(f"the times are {show(times)}; give them in rising order")
        return integrate(Rates(self.levels, self.parameters), self._start(start), at)

    def steady_state(self, start: Any = None) -> SteadyState:
        """The state that is reached from ``start``, by default 0.02 of each population."""
        return SteadyState(*settle(Rates(self.levels, self.parameters), self._start(start)))

    def boundary_eigenvalues(self) -> Array:
        """Each population's growth rate when rare, at the steady state of the web without it.

        It is zero for a predator whose only prey then starves.
        """
        starts = self._start(None) * (1 - np.eye(len(self.names)))
        return np.array(
            [self.life(self.steady_state(start).x)[i] for i, start in enumerate(starts)]
        )

    def _state(self, x: Any) -> Array:
        return _vector(x, len(self.names), "populations")

    def _start(self, start: Any) -> Array:
        if start is None:
            return np.full(len(self.names), min(START, 0.5 / len(self.names)))
        if (x := self._state(start)).min() < 0 or x.sum() > 1:
            raise InputError(
                f"the start is {show(start)}; give shares of the mass that sum to at most 1"
            )
        return x


def _vector(given: Any, size: int, what: str) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (size,) or not np.isfinite(values).all():
        raise InputError(
            f"{show(given)} has the wrong length, or is not numbers; give one for each of the "
            f"{size} {what}"
        )
    return values


class Rates:
    """The web's equations on an unchecked vector of parameters."""

    def __init__(self, levels: tuple[int, ...], parameters: Array) -> None:
        self.prey, self.predator, self.parts = _layout(levels)
        self.mu, self.half, self.phi, self.kappa, self.psi, self.sigma = (
            parameters[x] for x in self.parts.values()
        )

    def life(self, x: Array) -> Array:
        a, b, nutrient = x[self.prey], x[self.predator], max(1 - x.sum(), 0)
        h = self.phi * a / (a * a + self.kappa)
        f = (
            np.bincount(self.predator, (1 - self.psi) * h * a, len(x))
            - np.bincount(self.prey, h * b, len(x))
            - self.sigma * x
        )
        f[: len(self.mu)] += self.mu * nutrient / (nutrient + self.half)
        return f

    def slopes(self, x: Array) -> Array:
        """The derivatives of the life functions."""
        a, b, nutrient = x[self.prey], x[self.predator], max(1 - x.sum(), 0)
        below = a * a + self.kappa
        found = np.diag(
            -self.sigma
            - np.bincount(self.prey, self.phi * b * (self.kappa - a * a) / below**2, len(x))
        )
        found[self.prey, self.predator] = -self.phi * a / below
        found[self.predator, self.prey] = 2 * (1 - self.psi) * self.phi * a * self.kappa / below**2
        found[: len(self.mu)] -= (self.mu * self.half / (nutrient + self.half) ** 2)[:, None]
        return found

    def jacobian(self, x: Array) -> Array:
        return np.diag(self.life(x)) + x[:, None] * self.slopes(x)


def plankton() -> Web:
    """The paper's web: five phytoplankton, four zooplankton, three small fish and two large.

    The paper gives no values. These are μ 1, nutrient κ 0.1, φ 0.2, link κ 0.05, ψ 0.3 and σ 1.

    >>> plankton()
    <Web of 14 populations in levels (5, 4, 3, 2), with 138 parameters>
    """
    levels = {"P": 5, "Z": 4, "F": 3, "G": 2}
    return Web(
        list(levels.values()), names=[f"{x}{i + 1}" for x, n in levels.items() for i in range(n)]
    )
