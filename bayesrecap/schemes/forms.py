"""What a scheme may say about itself: the form of its likelihood, and what "abundance" means."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.numerics.newton import Quadratic
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.theta import Theta


@dataclass(frozen=True)
class Binomials:
    """A likelihood that is a product of binomials, one for each probability p_k in θ.

    That is, log π_j = Σ_k hits_jk · log p_k + misses_jk · log(1 − p_k), up to a constant, and
    log p0 = Σ_k unseen_k · log(1 − p_k). θ then integrates and maximises out in closed form.

    Parameters
    ----------
    hits, misses
        What each count (rows) adds to each binomial (columns).
    unseen
        The misses that an animal which is never caught adds to each binomial.

    Examples
    --------
    Two observers with one p, and the cells "seen by one" and "seen by both":

    >>> import numpy as np
    >>> form = Binomials(np.array([[1], [2]]), np.array([[1], [0]]), unseen=np.array([2]))
    """

    hits: Array
    misses: Array
    unseen: Array


@dataclass(frozen=True)
class Regression:
    """A likelihood that is a logistic regression once N is known: logit p = offset + design @ θ.

    Parameters
    ----------
    binomials
        The likelihood, with a probability for each row of ``design``.
    design
        It has a column for each entry of θ, in which a probability stands as its logit.
    offset
        The logits where θ is zero.

    Examples
    --------
    Two passes with one p, of which the second has twice the odds of capture:

    >>> import numpy as np
    >>> passes = Binomials(np.eye(2), np.array([[0, 0], [1, 0]]), unseen=np.ones(2))
    >>> form = Regression(passes, design=np.ones((2, 1)), offset=np.log([1, 2]))
    """

    binomials: Binomials
    design: Array
    offset: Array


@dataclass(frozen=True)
class OnePopulation:
    """The usual abundance rule: N animals, each missed with the same probability p0.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.SelfMarking("A").abundance_rule
    OnePopulation()
    """


class Turnover(OnePopulation, ABC):
    """The abundance rule of an open population, in which N counts every animal ever present.

    The numbers at given dates are drawn afterwards, or for an MLE are expected values.
    """

    @property
    @abstractmethod
    def divisors(self) -> dict[str, float]:
        """The names of the numbers. Each is a count of animals over this, such as the days."""

    @abstractmethod
    def expected(self, theta: Theta, caught: Tensor, missed: Tensor, xp: Any) -> dict[str, Tensor]:
        """The mean of each count of animals, given how many were caught and how many missed."""

    @abstractmethod
    def draw(
        self, theta: Theta, counts: Array, missed: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Each count of animals at random, given the counts and the number missed."""


@dataclass(frozen=True)
class PerAnimal:
    """The abundance rule of animals that differ in something known only for those caught.

    Each one caught stands for a geometric number of missed animals of its kind, so the mean of N
    is the Horvitz-Thompson estimate Σ 1/(1 − p0_i). The scheme's own p0 must make n/(1 − p0) equal
    to that. There is then no likelihood for N, and N takes no prior of its own.

    Parameters
    ----------
    animals
        The number caught of each kind.
    log_unseen
        A function of θ and ``xp`` that gives log p0 for each kind, on the last axis.
    count_animals
        A function that gives ``animals`` from the counts. With it, a PyMC model refuses new counts
        that are of other kinds of animal, and not only those with another total.

    References
    ----------
    Huggins, R. M. (1989). On the statistical analysis of capture experiments. Biometrika 76,
    133-140.

    Examples
    --------
    >>> import bayesrecap as br
    >>> mice = br.Histories([[1, 0], [1, 1], [0, 1]], covariates={"sex": ["f", "f", "m"]})
    >>> br.Closed("M0", covariates="sex").bind(mice).abundance_rule.animals
    array([2, 1])
    """

    animals: Array
    log_unseen: Callable[[Theta, Any], Tensor]
    count_animals: Callable[[Tensor], Tensor] | None = None


@dataclass(frozen=True)
class Density:
    """The abundance rule of a Poisson process: results give density, which is N / area.

    N counts the animals of a region far larger than the one that is sampled. In that limit the
    binomial number caught is Poisson, and density does not depend on the region.

    Parameters
    ----------
    area
        Of that region.

    Examples
    --------
    >>> Density(area=2.5e5).area
    250000.0
    """

    area: float


class Reported(NamedTuple):
    """A quantity's labels by dimension, and the scale on which an MLE's error is normal.

    ``is_estimable`` says which of its entries any data of this design could determine.
    """

    coords: Mapping[str, tuple[Any, ...]]
    link: str
    is_estimable: Tensor = True


class ThroughTime(ABC):
    """The abundance rule of marked animals that come and go, whose results are mostly by period.

    If it ``has_population``, N counts every animal ever present. Otherwise the likelihood is
    conditional on first capture: p0 is 0, there is no N, and results lead with the first quantity
    that is `reported`. Numbers of animals are drawn afterwards, or for an MLE are expected values.
    """

    has_population: bool

    @property
    @abstractmethod
    def hides_population(self) -> bool:
        """Whether there is an N that no data of this design could determine."""

    @property
    @abstractmethod
    def reported(self) -> dict[str, Reported]:
        """All that results give but N: the `rates`, and the numbers that are `expected`."""

    @abstractmethod
    def rates(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        """What depends on θ alone."""

    @abstractmethod
    def expected(
        self, theta: Theta, counts: Tensor, population: Tensor, xp: Any
    ) -> dict[str, Tensor]:
        """The mean of each number of animals."""

    @abstractmethod
    def chance_variance(self, theta: Theta, counts: Array) -> dict[str, Array]:
        """What the chance of who is caught adds to the variance of those, as estimates."""

    @abstractmethod
    def least_abundance(self, counts: Array) -> Array:
        """The number caught in each period."""

    @abstractmethod
    def draw(
        self, theta: Theta, counts: Array, missed: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Each number of animals at random, given the counts and the number never caught."""


def has_population(rule: "AbundanceRule") -> bool:
    """Whether results have an N, or a density."""
    return not isinstance(rule, ThroughTime) or rule.has_population


PartDerivatives = Callable[[Array, Array], tuple[Quadratic, Quadratic]]
"""Σ x_j log π_j and log p0 with their derivatives, at one free θ for each of some data sets."""

LikelihoodForm = Binomials | Regression
AbundanceRule = OnePopulation | PerAnimal | Density | ThroughTime
