"""The interface between a sampling scheme and everything else.

Each of N animals falls into an observable cell with probability π_j(θ), or is never seen, with
probability p0(θ). With counts x_j, and n animals caught in all,

    L(N, θ) = N! / (N − n)! · p0^(N − n) · Π π_j^x_j
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from bayesrecap.data.catch import counts_of
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Prior

Theta: TypeAlias = Mapping[str, Any]
"""Parameters by name. A probability has ``.log`` and ``.log1m``; leading axes are a batch."""

FEW = 5
"""Fewer marked animals or recaptures than this make an estimate weak."""


@dataclass(frozen=True)
class Parameter:
    """A scheme's parameter, with its default prior. A vector names its dimension and entries.

    The prior sets the range: `Beta` and `LogitNormal` make a probability, `HalfNormal` and
    `LogNormal` a positive number, and `Normal` any number.

    >>> import bayesrecap as br
    >>> Parameter("p", br.Beta(1, 1), dim="occasion", labels=(1, 2, 3)).size
    3
    """

    name: str
    prior: Prior
    dim: str | None = field(default=None, kw_only=True)
    labels: tuple[Any, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in ("N", "p_unseen", "caught", "counts"):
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


@dataclass(frozen=True)
class Binomials:
    """A likelihood that is a product of binomials, one for each probability in θ.

    ``hits`` and ``misses`` (cells × probabilities) say what each count adds to each binomial, and
    ``unseen`` how many misses an animal that is never caught adds. θ then integrates and
    maximises out in closed form.
    """

    hits: Array
    misses: Array
    unseen: Array


@dataclass(frozen=True)
class Regression:
    """Binomials with a probability for each row of ``design``: logit p = offset + design @ θ."""

    binomials: Binomials
    design: Array
    offset: Array


class Family(ABC):
    """Something that becomes a scheme once it has seen the shape of the data."""

    @property
    def name(self) -> str:
        """The name in tables and plots."""
        return type(self).__name__

    @abstractmethod
    def bind(self, data: Any = None) -> "Scheme":
        """The scheme for these data, for those that another scheme simulates, or for simulating."""


class Scheme(Family):
    """A way of sampling. Subclass it, as a frozen dataclass, to get every method of the package.

    Supply `cells`, `parameters`, `log_unseen` and `log_cells`. The last two must run on NumPy
    arrays and PyTensor variables alike: take functions from ``xp``, and treat leading axes as a
    batch. This one has two observers who each see an animal with probability p:

    >>> from dataclasses import dataclass
    >>> import bayesrecap as br
    >>> @dataclass(frozen=True)
    ... class TwoObservers(br.Scheme):
    ...     cells = ("one", "both")
    ...     parameters = (br.Parameter("p", br.Beta(1, 1)),)
    ...     def log_unseen(self, theta, xp):
    ...         return 2 * theta["p"].log1m
    ...     def log_cells(self, theta, xp):
    ...         p = theta["p"]
    ...         return xp.stack([xp.log(2.0) + p.log + p.log1m, 2 * p.log], axis=-1)
    >>> round(br.frequentist.mle(TwoObservers(), {"one": 40, "both": 10}).estimate)
    90

    A probability in ``theta`` has ``.log``, ``.log1m`` and ``.logit``; any other parameter is its
    value. A parameter with a ``dim`` has its entries on the last axis.

    A scheme with too many cells to list works from sufficient statistics instead. Its "cells"
    are then those statistics, and `log_cells` gives what each multiplies in the log likelihood.
    It sets `is_table` to false, and overrides `caught`, `expected` and `simulate`.
    """

    is_table = True

    @property
    @abstractmethod
    def cells(self) -> tuple[str, ...]:
        """The names of the counts."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters other than N."""

    @abstractmethod
    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        """log p0."""

    @abstractmethod
    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        """log π_j, with the cells on the last axis."""

    def bind(self, data: Any = None) -> "Scheme":
        """This scheme, once its formulas have passed some checks."""
        if not self._is_trusted:
            from bayesrecap.schemes.audit import audit

            audit(self)
        return self

    def count(self, data: Any) -> Array:
        """Check one data set and return its counts."""
        return np.array(counts_of(data, self.cells))

    def caught(self, counts: Tensor) -> Tensor:
        """The number of different animals caught; a linear function of the counts."""
        return counts.sum(axis=-1)

    def expected(self, theta: Theta) -> Array:
        """The expected counts for each animal caught."""
        cells = self.log_cells(theta, NUMPY)
        return np.exp(cells - NUMPY.logsumexp(cells)[..., None])

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        """Random counts, given the number of animals caught in each data set."""
        return rng.multinomial(caught, self.expected(theta))

    def status(self, counts: Array) -> Array:
        """What the counts alone say of each data set: "ok", "weak" or "unbounded"."""
        return np.full(counts.shape[:-1], "ok")

    def note(self, status: str) -> str:
        """The cause of a "weak", "unbounded" or "boundary" status, and what to do."""
        return {
            "weak": "The estimate rests on very few animals. Collect more data.",
            "unbounded": "The data give no upper limit for N. Collect more data.",
            "boundary": "The estimate equals the number caught: few animals, if any, were missed.",
        }[status]

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        """Further numbers to report beside the parameters."""
        return {}

    # The rest is between the built-in schemes and the engines, and may change in any release.

    _is_trusted = False
    """Whether the formulas are known to be right, and precise at every θ."""
    _scale = 1.0
    """N is at least about this many times the number caught."""
    _has_kinds = False
    """Whether animals differ in p0 by something that is known only for those caught."""

    @property
    def _animals_per_count(self) -> Array:
        """What each count adds to the number caught."""
        return self.caught(np.eye(len(self.cells)))

    @property
    def _free_counts(self) -> int:
        """How many of the `_compared` counts can vary, given the number caught."""
        return len(self._compared(np.zeros(len(self.cells)))) - 1

    @property
    def _can_simulate(self) -> bool:
        """Whether `expected` and `simulate` describe all that happened in the study."""
        return True

    @property
    def _rivals(self) -> tuple["Scheme", ...]:
        """The models to average over, whose counts are among this scheme's."""
        return ()

    @property
    def _work(self) -> int:
        """Roughly how many numbers one evaluation holds at once."""
        return 20 * len(self.cells)

    def _weigh(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        """Σ x_j log π_j and log p0, in NumPy. Override it only where that can be done faster."""
        cells, log_unseen = self.log_cells(theta, NUMPY), self.log_unseen(theta, NUMPY)
        return np.where(
            self._sums_up(cells, log_unseen), np.vecdot(cells, counts), -np.inf
        ), log_unseen

    def _sums_up(self, cells: Array, log_unseen: Array) -> Array:
        """Where the cells sum to 1 − p0. At an extreme θ, a user's formulas may be all rounding."""
        if self._is_trusted or not self.is_table:
            return np.ones(np.shape(log_unseen), dtype=bool)
        with np.errstate(invalid="ignore"):
            return np.abs(NUMPY.logsumexp(cells) - NUMPY.log1mexp(log_unseen)) < 1e-4

    def _kinds(self, theta: Theta, xp: Any) -> tuple[Array, Tensor]:
        """With `_has_kinds`: the number caught of each kind, and log p0 for each."""
        raise NotImplementedError

    def _compared(self, counts: Array) -> dict[str, Array]:
        """The counts, by name, that checks of fit compare with their expected values."""
        return {cell: counts[..., j] for j, cell in enumerate(self.cells)}

    def _when_priors_rule(self) -> tuple[str, str]:
        """The status and note of a posterior whose likelihood alone gives no upper limit."""
        return (
            "unbounded",
            f"{self.note('unbounded')} The median and the upper end come from the prior.",
        )

    @property
    def _binomials(self) -> Binomials | None:
        """The likelihood's binomial form, if it has one."""
        return None

    @property
    def _regression(self) -> Regression | None:
        """The likelihood as a logistic regression, if it is one once N is known."""
        return None


def bound_to(family: Any, data: Any) -> Scheme:
    """The scheme for these data, from what a user passed as one."""
    if not isinstance(family, Family):
        raise InputError(
            f"the scheme is {show(family)}; give one such as SelfMarking('A'), Closed('M0') or "
            "Removal(), and then the data"
        )
    return family.bind(data)


DEATHS_NOTE = "The model does not predict trap deaths, so its fit to these data cannot be checked."
EMPTY_NOTE = "Nothing was caught, so the data cannot tell a small population from poor trapping."


def status_by_recaptures(recaptures: Array) -> Array:
    """The status of data whose information about N is their marked animals."""
    return np.where(recaptures == 0, "unbounded", np.where(recaptures < FEW, "weak", "ok"))
