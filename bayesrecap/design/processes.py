"""Where simulated data come from: a scheme itself, or a process that departs from one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrecap.data.catch import colours_in
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.problem.likelihood import animals_per_count
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.removal import Depletion
from bayesrecap.schemes.theta import Parameter, theta_from


class Process(ABC):
    """A process that yields the counts of ``scheme``, whether or not it meets its assumptions."""

    scheme: Scheme
    _methods: tuple[str, ...] | None = None
    """The methods to use if the study names none."""

    @property
    def _parameters(self) -> tuple[Parameter, ...]:
        """The parameters that need true values."""
        return self.scheme.parameters

    @property
    def _label(self) -> str:
        return repr(self)

    @abstractmethod
    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        """A row of counts for each true population."""

    def _rejections(
        self, population: int, replicates: int, rng: np.random.Generator
    ) -> dict[str, Array]:
        """For any tests that need more than the counts: whether each trial rejects at 5%."""
        return {}


@dataclass(frozen=True)
class Ideal(Process):
    """A scheme whose assumptions hold."""

    scheme: Scheme
    family: Family

    @property
    def _label(self) -> str:
        return repr(self.family)

    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        theta = theta_from(self.scheme, values)
        caught = rng.binomial(population, -np.expm1(self.scheme.log_unseen(theta, NUMPY)))
        return self.scheme.simulate(caught, theta, rng)


def process_of(given: object) -> Process:
    """A process as it is, or the ideal process of a scheme."""
    if isinstance(given, Process):
        return given
    if not isinstance(given, Family):
        raise InputError(
            f"the scheme is {show(given)}; give one such as SelfMarking('A'), or for density "
            "design.SpatialDesign(traps)"
        )
    return Ideal(given.bind(), given)


def columns_for(analyst: Scheme, simulated: Scheme) -> list[int]:
    """Where the analysing scheme finds its counts among those simulated, leaving no animal out."""

    def key(cell: str) -> tuple[str, frozenset[str]]:
        check, _, marks = cell.rpartition(": ")
        if isinstance(analyst, Depletion):  # marking an animal removes it from the unmarked
            marks = marks.replace("new ", "pass ")
        return check, colours_in(marks)

    where = {key(cell): j for j, cell in enumerate(simulated.cells)}
    columns = [where.get(key(cell), -1) for cell in analyst.cells]
    if -1 in columns or set(np.flatnonzero(animals_per_count(simulated))) - set(columns):
        remedy = "use the same colours, or the same number of occasions, in both"
        if isinstance(simulated, Depletion) and not isinstance(analyst, Depletion):
            remedy = "a removal has no recaptures, so analyse it as removal or removal-2"
        raise InputError(
            f"the simulated study does not give the counts that {analyst.name} analyses; {remedy}"
        )
    return columns


def is_useless(scheme: Scheme, counts: Array) -> Array:
    """Whether each data set is empty, or gives no upper limit for N."""
    return (scheme.caught(counts) == 0) | (scheme.status(counts) == "unbounded")
