"""A scheme bound to its data and priors. Every engine takes one of these."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.problem.curve import Curve, curve_of
from bayesrecap.problem.inputs import data_for
from bayesrecap.problem.openness import doubts_of
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.forms import Binomials, Density, LikelihoodForm, ThroughTime, has_population
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.theta import default_priors, dimension

T = TypeVar("T")

Form = LikelihoodForm | Curve | None
"""What the engines may assume of a likelihood. None is the general case."""

_UNCHANGING = (Histories, Summary, Frequencies, Passes, Detections)


@dataclass(frozen=True, eq=False)
class Problem:
    """One or more data sets of one shape, with the scheme and priors to fit them by.

    Attributes
    ----------
    scheme
        Bound to the shape of the data.
    counts
        A row for each data set, and a column for each of the scheme's cells.
    priors
        Of N and of every parameter, by name.
    family, data_sets
        The scheme as the user gave it, and a private copy of each data set. Simulated counts have
        neither.
    """

    scheme: Scheme
    counts: Array
    priors: Mapping[str, Any]
    family: Family | None = None
    data_sets: tuple[Any, ...] = ()
    _known: dict[Any, Any] = field(default_factory=dict, repr=False)  # shared with `with_counts`

    @cached_property
    def caught(self) -> Array:
        """The number of different animals in each data set."""
        return self.scheme.caught(self.counts)

    @cached_property
    def doubts(self) -> list[str]:
        """For each data set, any note that makes every estimate from it "weak"."""
        if isinstance(self.scheme, LogLinear):
            return self.scheme.doubts(self.counts)
        return doubts_of(self.scheme, self.counts)

    @property
    def form(self) -> Form:
        """The fastest form that the likelihood is known to have."""
        declared = self.scheme.likelihood_form
        return declared if isinstance(declared, Binomials) else self.curve or declared

    @property
    def curve(self) -> Curve | None:
        """The likelihood as a table, if it has one parameter and passes the checks for that."""
        if "curve" not in self._known:
            self._known["curve"] = curve_of(self.scheme) if dimension(self.scheme) == 1 else None
        return self._known["curve"]

    @property
    def is_simple(self) -> bool:
        """Whether every search and integral is along a single axis, and so is quick."""
        return isinstance(self.scheme.likelihood_form, Binomials) or dimension(self.scheme) == 1

    @property
    def headline(self) -> tuple[str, float]:
        """The name of the quantity that results lead with, and what N is divided by to give it."""
        rule = self.scheme.abundance_rule
        if isinstance(rule, ThroughTime) and not rule.has_population:
            return next(iter(rule.reported)), 1
        return ("density", rule.area) if isinstance(rule, Density) else ("N", 1)

    @property
    def spare_counts(self) -> int:
        """The degrees of freedom that are left for testing fit, once N and θ are estimated."""
        return max(self.scheme.independent_counts - dimension(self.scheme), 0)

    def remembered(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """``work(self, *arguments)``, unless it was last done for these same counts."""
        key = self.counts.astype(float).tobytes(), arguments
        last_key, outcome = self._known.get(work, (None, None))  # read once: threads may share it
        if last_key != key:
            outcome = work(self, *arguments)
            self._known[work] = key, outcome
        return outcome

    def with_counts(self, counts: Array) -> "Problem":
        """The same scheme and priors, for other data sets."""
        return Problem(self.scheme, counts, self.priors, _known=self._known)

    def where(self, rows: Array) -> "Problem":
        """Some of the data sets, as floating-point counts, for an engine to work on."""
        return self.with_counts(self.counts[rows].astype(float))

    def only(self, row: int) -> "Problem":
        """One of the data sets."""
        if len(self.counts) == 1:
            return self
        rows = slice(row, row + 1)
        return replace(self, counts=self.counts[rows], data_sets=self.data_sets[rows])

    def __len__(self) -> int:
        return len(self.counts)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_known": {}}  # a curve is quicker to make than to send


def prepare(family: Any, data: Any, priors: Any = None) -> Problem:
    """Check what a user passed to a fit, and bind it. A frame or a path is read first."""
    return bind(family, data_for(family, data), priors)


def bind(family: Any, data: Any, priors: Any = None, *, shared: bool = False) -> Problem:
    """The problem of one data set. ``shared`` priors may name parameters of other models too."""
    if not isinstance(family, Family):
        raise InputError(
            f"the scheme is {show(family)}; give one such as SelfMarking('A'), Closed('M0') or "
            "Removal(), and then the data"
        )
    data = private_copy(data)
    scheme = (family if _is_unchanging(family) else private_copy(family)).bind(data)
    counts = np.array([scheme.count(data)])
    return Problem(scheme, counts, priors_for(scheme, priors, shared=shared), family, (data,))


def without_data(scheme: Scheme, priors: Any = None, *, shared: bool = False) -> Problem:
    """A problem that awaits simulated counts: see `Problem.with_counts`."""
    counts = np.empty((0, len(scheme.cells)), dtype=int)
    return Problem(scheme, counts, priors_for(scheme, priors, shared=shared))


def stacked(problems: Sequence[Problem]) -> Problem:
    """Problems that have the same scheme and priors, as one batch."""
    counts = np.concatenate([problem.counts for problem in problems])
    data_sets = tuple(data for problem in problems for data in problem.data_sets)
    return replace(problems[0], counts=counts, data_sets=data_sets)


def priors_for(scheme: Scheme, given: Any, *, shared: bool = False) -> dict[str, Any]:
    """A scheme's default priors, overridden by those given."""
    defaults = default_priors(scheme)
    if shared and isinstance(given, Mapping):
        given = {name: prior for name, prior in given.items() if name in defaults}
    priors = choose(defaults, given)
    if not has_population(scheme.abundance_rule) and priors["N"] is not defaults["N"]:
        raise InputError(f"{scheme.name} has no N, so leave out its prior; JollySeber has one")
    return priors


def _is_unchanging(family: Family) -> bool:
    """Whether a scheme is frozen, and holds no list or array that could change inside it."""
    try:
        hash(family)
    except TypeError:
        return False
    return getattr(vars(type(family)).get("__dataclass_params__"), "frozen", False)


def private_copy(value: Any) -> Any:
    """A copy that the user cannot change afterwards."""
    if isinstance(value, _UNCHANGING):
        return value
    try:
        return deepcopy(value)
    except TypeError:  # such as a generator, or a dict's values
        return list(value) if hasattr(value, "__iter__") and not hasattr(value, "items") else value
