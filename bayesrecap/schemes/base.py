"""The interface between a sampling scheme and everything else.

Each of N animals falls into an observable cell with probability π_j(θ), or is never seen, with
probability p0(θ). With counts x_j, and n animals caught in all,

    L(N, θ) = N! / (N − n)! · p0^(N − n) · Π π_j^x_j
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bayesrecap.data.catch import counts_of
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.schemes.audit import audit, sums_to_one
from bayesrecap.schemes.forms import (
    AbundanceRule,
    LikelihoodForm,
    OnePopulation,
    PartDerivatives,
    ThroughTime,
)
from bayesrecap.schemes.theta import Parameter, Theta, starting_point

CACHE = 2**15
"""The numbers that stay within a processor's cache."""


class Family(ABC):
    """Something that becomes a scheme once it has seen the shape of the data."""

    @property
    def name(self) -> str:
        """The name in tables and plots."""
        return type(self).__name__

    @abstractmethod
    def bind(self, data: Any = None) -> "Scheme":
        """The scheme for these data, for those that another scheme simulates, or for simulating.

        Parameters
        ----------
        data
            The observations, a scheme that simulates them, or None.

        Returns
        -------
        Scheme
        """


class Scheme(Family):
    """A way of sampling. Subclass it, as a frozen dataclass, to get every method of the package.

    Supply `cells`, `parameters`, `log_unseen` and `log_cells`. The last two must run on NumPy
    arrays and PyTensor variables alike: take functions from ``xp``, and treat leading axes as a
    batch. Everything else is optional, and the built-in schemes have nothing more.

    Attributes
    ----------
    is_table
        Whether each animal falls into exactly one cell. A scheme with too many cells to list
        works from sufficient statistics instead. Its "cells" are then those statistics, and
        `log_cells` gives what each multiplies in the log likelihood. It sets this to false, and
        overrides `caught`, `expected` and `simulate`.
    needs_restarts
        Whether the likelihood may have several peaks, so that searches must start from many
        places. Set it to false for speed, if one from the middle of the priors is enough.

    Notes
    -----
    With counts x_j of n animals in all, the likelihood is

        L(N, θ) = N! / (N − n)! · p0^(N − n) · Π π_j^x_j

    A probability in ``theta`` has ``.log``, ``.log1m`` and ``.logit``; any other parameter is its
    value. A parameter with a ``dim`` has its entries on the last axis. In the shapes that the
    methods give, "..." stands for the batch: any number of leading axes, or none.

    References
    ----------
    Sanathanan, L. (1972). Estimating the size of a multinomial population. Annals of Mathematical
    Statistics 43, 142-152.

    Examples
    --------
    Two observers each see an animal with probability p:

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
    """

    is_table = True
    needs_restarts = True

    # The likelihood

    @property
    @abstractmethod
    def cells(self) -> tuple[str, ...]:
        """The names of the counts.

        Returns
        -------
        tuple of str
            In the order of the last axis of every array of counts.
        """

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters other than N.

        Returns
        -------
        tuple of Parameter
            Their names are the keys of ``theta``.
        """

    @abstractmethod
    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        """The log of p0, the probability that an animal is never caught.

        Parameters
        ----------
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.
        xp
            The array functions to use: those of NumPy or of PyTensor.

        Returns
        -------
        tensor of shape (...)
        """

    @abstractmethod
    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        """The log of each π_j, with the cells on the last axis.

        Parameters
        ----------
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.
        xp
            The array functions to use: those of NumPy or of PyTensor.

        Returns
        -------
        tensor of shape (..., cells)
            In a table, the π_j and p0 sum to 1.
        """

    # The data

    def bind(self, data: Any = None) -> "Scheme":
        """This scheme, once its formulas have passed some checks.

        Parameters
        ----------
        data
            The observations, a scheme that simulates them, or None.

        Returns
        -------
        Scheme
            An override may return another, whose cells suit the data.
        """
        if self.can_simulate and not self.is_table:
            for method in ("expected", "simulate"):
                is_inherited = getattr(type(self), method) is getattr(Scheme, method)
                if is_inherited:
                    raise InputError(f"{self.name} is not a table, so it must override {method}")
        audit(self)
        return self

    def count(self, data: Any) -> Array:
        """Check one data set and return its counts.

        Parameters
        ----------
        data
            What the user gave. By default, a count for each cell by name.

        Returns
        -------
        array of shape (cells,)
        """
        return np.array(counts_of(data, self.cells))

    def caught(self, counts: Tensor) -> Tensor:
        """The number of different animals caught; a linear function of the counts.

        Parameters
        ----------
        counts : tensor of shape (..., cells)

        Returns
        -------
        tensor of shape (...)
        """
        return counts.sum(axis=-1)

    def counts_by_animal(self, data: Any) -> tuple[Any, Array]:
        """What single animals add to the counts, for ``fit(..., log_likelihood=True)``.

        Override it if some count is not simply a number of animals with one record.

        Parameters
        ----------
        data
            What the user gave.

        Returns
        -------
        counts : array of shape (records, cells), which may be sparse
            Those of one animal, for each distinct record.
        animals : array of shape (records,)
            The number that had each.
        """
        counts, one_in_each = self.count(data), np.eye(len(self.cells), dtype=int)
        if not (self.is_table or np.all(self.caught(one_in_each) == 1)):
            raise InputError(
                f"the counts of {self.name} do not say what each animal did, so there is no log "
                "likelihood for each; override counts_by_animal"
            )
        return one_in_each[counts > 0], counts[counts > 0].astype(int)

    # What is reported

    @property
    def abundance_rule(self) -> AbundanceRule:
        """How the animals that were missed follow from p0: see `bayesrecap.schemes`."""
        return OnePopulation()

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        """Further quantities to report by name. A vector has its entries on the last axis.

        Parameters
        ----------
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.
        xp
            The array functions to use: those of NumPy or of PyTensor.

        Returns
        -------
        dict of tensors of shape (...) or (..., entries)
        """
        return {}

    def status(self, counts: Array) -> Array:
        """What the counts alone say of each data set: "ok", "weak" or "unbounded".

        Whatever this says, data whose likelihood gives no upper limit are "unbounded".

        Parameters
        ----------
        counts : array of shape (..., cells)

        Returns
        -------
        array of str, of shape (...)
        """
        return np.full(counts.shape[:-1], "ok")

    def note(self, status: str) -> str:
        """The cause of a "weak", "unbounded" or "boundary" status, and what to do.

        Parameters
        ----------
        status
            One of those three.

        Returns
        -------
        str
            Whole sentences, which are shown beside the estimate.
        """
        return {
            "weak": "The estimate rests on very few animals. Collect more data.",
            "unbounded": "The data give no upper limit for N. Collect more data.",
            "boundary": "The estimate equals the number caught: few animals, if any, were missed.",
        }[status]

    @property
    def caveat(self) -> str:
        """The note of an "ok" estimate, if it rests on something that the data can hardly test."""
        return ""

    # Simulation, and checks of fit

    @property
    def can_simulate(self) -> bool:
        """Whether `expected` and `simulate` describe all that happened in the study."""
        return True

    def expected(self, theta: Theta) -> Array:
        """The expected counts for each animal caught.

        Parameters
        ----------
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.

        Returns
        -------
        array of shape (..., cells)
            In a table, π_j / (1 − p0).
        """
        log_cells = self.log_cells(theta, NUMPY)
        log_seen = NUMPY.logsumexp(log_cells)
        return np.exp(log_cells - log_seen[..., None])

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        """Random counts, given the number of animals caught in each data set.

        Parameters
        ----------
        caught : array of int, of shape (...)
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.
        rng
            The source of all the random numbers.

        Returns
        -------
        array of int, of shape (..., cells)
        """
        return rng.multinomial(caught, self.expected(theta))

    def counts_to_check(self, counts: Array) -> dict[str, Array]:
        """The counts, by name, that checks of fit compare with their expected values.

        Parameters
        ----------
        counts : array of shape (..., cells)

        Returns
        -------
        dict of arrays of shape (...)
        """
        return {cell: counts[..., j] for j, cell in enumerate(self.cells)}

    @property
    def independent_counts(self) -> int:
        """How many of the `counts_to_check` can vary freely, given the number caught."""
        return len(self.counts_to_check(np.zeros(len(self.cells)))) - 1

    # Speed alone

    @property
    def likelihood_form(self) -> LikelihoodForm | None:
        """A form that has a faster engine, if there is one: see `bayesrecap.schemes`."""
        return None

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        """Σ x_j log π_j and log p0, in NumPy. Override it only where that can be done faster.

        Parameters
        ----------
        theta
            Each parameter by name, of shape (...), or (..., entries) if it has a ``dim``.
        counts : array of shape (..., cells)
            Its leading axes broadcast against those of ``theta``.

        Returns
        -------
        total : array of shape (...)
        log_unseen : array of shape (...)
        """
        log_cells = self.log_cells(theta, NUMPY)
        log_unseen = self.log_unseen(theta, NUMPY)
        total = np.vecdot(log_cells, counts)
        if self.is_table:  # rule out any θ at which the formulas are not probabilities
            total = np.where(sums_to_one(log_cells, log_unseen), total, -np.inf)
        return total, log_unseen

    @property
    def evaluation_size(self) -> int:
        """Roughly how many numbers one θ needs in memory, from which batches take their size."""
        return 20 * len(self.cells)


class BoundScheme(Scheme):
    """A scheme that a built-in `Family` made for some data, and whose formulas the tests cover."""

    needs_restarts = False
    numbers_at_once = CACHE
    """Of its `evaluation_size`, in a block of θ."""

    def bind(self, data: Any = None) -> Scheme:
        return self

    @property
    def animals_per_count(self) -> Array:
        """What each count adds to the number caught."""
        return self.caught(np.eye(len(self.cells)))

    def first_guess(self, counts: Array) -> Array:
        """A free θ near the peak for each row of counts, from which searches start."""
        return np.tile(starting_point(self), (len(counts), 1))

    def guesses_given(self, counts: Array, missed: Array) -> Array | None:
        """Free θ near each likely peak if so many were missed, of shape (rows, guesses, θ).

        A guess that begins with NaN is left out.
        """
        return None

    def part_derivatives(self, counts: Array) -> PartDerivatives | None:
        """The derivatives of `log_likelihood_parts` for these counts, if they have a formula."""
        return None


def with_inseparable(scheme: Scheme, status: str, note: str) -> str:
    """The note of any estimate through time also says what its design cannot separate."""
    is_wanted = status in ("weak", "boundary") and isinstance(scheme.abundance_rule, ThroughTime)
    return f"{note} {scheme.caveat}".strip() if is_wanted else note
