"""A Kolmogorov food web, dx/dt = x·f(x), in which all the mass sums to 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import (
    InputError,
    by_label,
    hold,
    labels_of,
    listed,
    one_of,
    positive,
    show,
    whole,
)
from bayesrecap.foodweb.rates import USUAL, Links, Rates, layout_of
from bayesrecap.foodweb.steady import integrate, settle
from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    import pandas as pd

START = 0.02
"""The share of the mass with which each population starts, by default."""

_MOST_STARTING_MASS = 0.5  # in all the populations, so that a large web starts with nutrient
_MAX_POPULATIONS = 200  # the links, and so the parameters, grow as the square of this
_LINK_PARAMETERS = ("phi", "kappa", "psi")


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Where a web comes to rest, as `Web.steady_state` finds it.

    Attributes
    ----------
    x : ndarray
        Each population's share of the mass. If the web did not come to rest, this is the last
        state that it reached.
    eigenvalues : ndarray
        Those of the Jacobian (the community matrix) at ``x``.
    stable : bool
        Whether the web came to rest, and every eigenvalue has a negative real part.

    Examples
    --------
    >>> plankton().steady_state().stable
    True
    """

    x: Array
    eigenvalues: Array
    stable: bool


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Web:
    """A food web of producers, and of consumers that each eat some of the other populations.

    Parameters
    ----------
    levels : list of int
        The number of populations in each trophic level, from the producers up; at most 200 in all.
    parameters : array_like, optional
        One vector of positive numbers, in the order of `table`. By default, the values below.

        - ``mu`` (μ, 1): each producer's greatest growth rate.
        - ``kappa_nutrient`` (κ, 0.1): the nutrient at which it grows at half that rate.
        - ``phi`` (φ, 0.2): each link's greatest rate of predation.
        - ``kappa`` (κ, 0.05): the squared prey mass at which predation is half that rate.
        - ``psi`` (ψ, 0.3): the share of what is eaten that returns to the nutrient; below 1.
        - ``sigma`` (σ, 1): each population's density-dependent mortality.
    names : list of str, optional
        A different name for each population. By default "1.1", "1.2", ..., by level.
    eats : dict, optional
        Maps each consumer's name to a list of its prey. By default it eats all of the level below.

    Notes
    -----
    Each x_i is a share of the total mass, and the rest is nutrient, N = 1 − Σx. The web has the
    Kolmogorov form dx_i/dt = x_i·f_i(x), where the life function f_i is the sum of::

        + μ·N/(N + κ)                     for a producer (Michaelis-Menten uptake)
        + (1 − ψ)·φ·x_a²/(x_a² + κ)       for each of its prey a (Holling type III)
        − φ·x_i·x_b/(x_i² + κ)            for each of its predators b
        − σ·x_i

    These are the paper's equations 3 to 6, with two misprints corrected: the second φ_ij of
    equation 4 is φ_jk, and F²G in equation 5 is FG.

    References
    ----------
    Cropp, R. A., Bates, M. L., Hawker, D. W. and Norbury, J. Parameter estimation in complex
    plankton models using the Boundary Eigenvalue Nudging - Genetic Algorithm (BENGA) method.

    Examples
    --------
    >>> web = Web([2, 1])
    >>> web.derivative([0.1, 0.1, 0.1]).round(4)
    array([ 0.0742,  0.0742, -0.0053])
    """

    levels: tuple[int, ...]
    parameters: Array
    names: tuple[str, ...]
    _links: Links | None

    def __init__(
        self,
        levels: Sequence[int],
        parameters: Any = None,
        *,
        names: Sequence[str] | None = None,
        eats: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        sizes = tuple(
            whole(size, "the number in a level", least=1, most=_MAX_POPULATIONS)
            for size in listed(levels, "levels")
        )
        if not 1 <= sum(sizes) <= _MAX_POPULATIONS:
            raise InputError(
                f"the levels are {show(levels)}; give 1 to {_MAX_POPULATIONS} populations in all"
            )
        labels = tuple(map(str, () if names is None else listed(names, "names")))
        labels = labels or tuple(_numbered(sizes))
        if not len(set(labels)) == len(labels) == sum(sizes):
            raise InputError(f"the names are {show(names)}; give {sum(sizes)} different ones")
        links = None if eats is None else _links_of(eats, labels, sizes[0])
        _, _, parts = layout_of(sizes, links)
        lengths = [part.stop - part.start for part in parts.values()]
        usual = np.repeat(list(USUAL.values()), lengths)
        values = usual if parameters is None else _vector(parameters, len(usual), "parameters")
        if not (np.all(values > 0) and np.all(values[parts["psi"]] < 1)):
            raise InputError("every parameter must be positive, and each psi below 1")
        values.setflags(write=False)
        hold(self, levels=sizes, parameters=values, names=labels, _links=links)

    def __repr__(self) -> str:
        return (
            f"<Web of {len(self.names)} populations in levels {self.levels}, with "
            f"{len(self.parameters)} parameters>"
        )

    def table(self) -> "pd.DataFrame":
        """List the parameters, in the order of the vector.

        Returns
        -------
        pandas.DataFrame
            The columns are ``parameter``, ``population`` (for a link, the predator), ``prey``
            (empty except for a link) and ``value``.

        Examples
        --------
        >>> Web([1, 1]).table().parameter.tolist()
        ['mu', 'kappa_nutrient', 'phi', 'kappa', 'psi', 'sigma', 'sigma']
        """
        import pandas as pd

        prey, predator, parts = layout_of(self.levels, self._links)
        rows = []
        for parameter, part in parts.items():
            for i, value in enumerate(self.parameters[part].tolist()):
                if parameter in _LINK_PARAMETERS:
                    rows.append((parameter, self.names[predator[i]], self.names[prey[i]], value))
                else:
                    rows.append((parameter, self.names[i], "", value))
        return pd.DataFrame(rows, columns=["parameter", "population", "prey", "value"])

    def life(self, x: Any) -> Array:
        """Evaluate the life functions f(x), whose formula is given under `Web`.

        Parameters
        ----------
        x : array_like
            Each population's share of the mass.

        Returns
        -------
        ndarray
            Each population's growth per unit of its mass.

        Examples
        --------
        A lone producer with half the mass grows at 0.5/(0.5 + 0.1) − 0.5:

        >>> Web([1]).life([0.5]).round(4)
        array([0.3333])
        """
        return rates_of(self).life(self._state(x))

    def derivative(self, x: Any) -> Array:
        """Evaluate dx/dt = x·f(x), the paper's equation 1.

        Parameters
        ----------
        x : array_like
            Each population's share of the mass.

        Returns
        -------
        ndarray
            The rate of change of each population's share.

        Examples
        --------
        >>> Web([1]).derivative([0.5]).round(4)
        array([0.1667])
        """
        return self._state(x) * self.life(x)

    def jacobian(self, x: Any) -> Array:
        """Evaluate the Jacobian, which at a steady state is the community matrix.

        Parameters
        ----------
        x : array_like
            Each population's share of the mass.

        Returns
        -------
        ndarray
            The derivative of dx_i/dt (rows) with respect to x_j (columns). That is x_i·∂f_i/∂x_j,
            plus f_i on the diagonal.

        Examples
        --------
        >>> Web([1]).jacobian([0.5]).round(4)
        array([[-0.3056]])
        """
        return rates_of(self).jacobian(self._state(x))

    def trajectory(self, times: Any, start: Any = None) -> Array:
        """Follow the web through time.

        Parameters
        ----------
        times : list of float
            Rising times, from 0 up.
        start : array_like, optional
            Each population's share of the mass at time 0; they sum to at most 1. By default 0.02
            each, or equal parts of 0.5 if there are more than 25. One that starts at 0 stays there.

        Returns
        -------
        ndarray
            A row for each time, with each population's share of the mass.

        Examples
        --------
        >>> Web([1]).trajectory([0, 100]).round(3)
        array([[0.02],
               [0.73]])
        """
        rising = np.array([positive(t, "a time", or_zero=True) for t in listed(times, "the times")])
        if not len(rising) or np.any(np.diff(rising) <= 0):
            raise InputError(f"the times are {show(times)}; give them in rising order")
        return integrate(rates_of(self), self._start(start), rising)

    def steady_state(self, start: Any = None) -> SteadyState:
        """Find where the web comes to rest.

        Parameters
        ----------
        start : array_like, optional
            Each population's share of the mass at time 0; they sum to at most 1. By default 0.02
            each, or equal parts of 0.5 if there are more than 25. One that starts at 0 stays there.

        Returns
        -------
        SteadyState
            The state, its eigenvalues, and whether it is stable.

        Examples
        --------
        A lone producer rests where (1 − x)/(1.1 − x) = x:

        >>> Web([1]).steady_state().x.round(4)
        array([0.7298])
        """
        return SteadyState(*settle(rates_of(self), self._start(start)))

    def boundary_eigenvalues(self) -> Array:
        """Find each population's growth rate when rare, at the steady state of the web without it.

        Returns
        -------
        ndarray
            λ_j = f_j at x_j = 0, the paper's equation 2. A population can invade if its λ is
            positive. It is zero for a predator whose only prey then starves.

        Examples
        --------
        A lone producer invades pure nutrient at μ/(1 + κ):

        >>> Web([1]).boundary_eigenvalues().round(4)
        array([0.9091])
        """
        eigenvalues = []
        for absent in range(len(self.names)):
            start = self._start(None)
            start[absent] = 0
            boundary_state = self.steady_state(start).x
            eigenvalues.append(self.life(boundary_state)[absent])
        return np.array(eigenvalues)

    def _state(self, x: Any) -> Array:
        return _vector(in_web_order(self, x, "the populations"), len(self.names), "populations")

    def _start(self, start: Any) -> Array:
        if start is None:
            populations = len(self.names)
            return np.full(populations, min(START, _MOST_STARTING_MASS / populations))
        x = self._state(start)
        if x.min() < 0 or x.sum() > 1:
            raise InputError(
                f"the start is {show(start)}; give shares of the mass that sum to at most 1"
            )
        return x


def _numbered(levels: Sequence[int]) -> list[str]:
    return [f"{level + 1}.{i + 1}" for level, size in enumerate(levels) for i in range(size)]


def _links_of(eats: Any, names: Sequence[str], producers: int) -> Links:
    if not isinstance(eats, Mapping):
        raise InputError(f"eats is {show(eats)}; give a dict such as {{'vole': ['grass']}}")
    links = set()
    for predator, diet in eats.items():
        for prey in [diet] if isinstance(diet, str) else listed(diet, f"the prey of {predator}"):
            one, other = (
                names.index(one_of(str(x), names, "a population")) for x in (prey, predator)
            )
            if one == other or other < producers:
                raise InputError(
                    f"{predator!r} cannot eat {prey!r}: the first level eats only nutrient, and no "
                    "population eats itself"
                )
            links.add((one, other))
    for starving in sorted(set(range(producers, len(names))) - {other for _, other in links}):
        raise InputError(f"{names[starving]!r} eats nothing; give its prey, or put it in level 1")
    return tuple(sorted(links))


def rates_of(web: Web, parameters: Array | None = None) -> Rates:
    """The web's equations, with its own parameters or with others."""
    return Rates(web.levels, web.parameters if parameters is None else parameters, web._links)


def with_parameters(web: Web, parameters: Array) -> Web:
    """The same populations and links."""
    eats: dict[str, list[str]] = {}
    for prey, predator in web._links or ():
        eats.setdefault(web.names[predator], []).append(web.names[prey])
    return Web(web.levels, parameters, names=web.names, eats=None if web._links is None else eats)


def in_web_order(web: Web, values: Any, what: str) -> Any:
    """One value for each population. A Series's labels say nothing to a web that has no names."""
    labels = set(map(str, labels_of(values) or ()))
    has_no_names = list(web.names) == _numbered(web.levels) and labels.isdisjoint(web.names)
    if has_no_names and not isinstance(values, Mapping):
        return values
    return by_label(values, web.names, what)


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


def plankton() -> Web:
    """Build the plankton web of Cropp et al.

    Returns
    -------
    Web
        Five phytoplankton (P1 to P5), four zooplankton (Z), three small fish (F) and two large
        fish (G). The paper gives no values, so the parameters are the defaults of `Web`: μ 1,
        nutrient κ 0.1, φ 0.2, link κ 0.05, ψ 0.3 and σ 1.

    References
    ----------
    Cropp, R. A., Bates, M. L., Hawker, D. W. and Norbury, J. Parameter estimation in complex
    plankton models using the Boundary Eigenvalue Nudging - Genetic Algorithm (BENGA) method.

    Examples
    --------
    >>> plankton()
    <Web of 14 populations in levels (5, 4, 3, 2), with 138 parameters>
    """
    levels = {"P": 5, "Z": 4, "F": 3, "G": 2}
    names = [f"{letter}{i + 1}" for letter, size in levels.items() for i in range(size)]
    return Web(list(levels.values()), names=names)
