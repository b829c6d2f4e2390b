"""What every engine of the likelihood gives: the best θ for a number of missed animals."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem


class Best(NamedTuple):
    """Σ x_j log π_j + missed · log p0 at its maximum, with log p0 and the free θ there."""

    log_likelihood: Array
    log_unseen: Array
    free: Array


class Engine(ABC):
    """Maximises the likelihood of each of a problem's data sets over θ."""

    is_general = False
    """Whether it searches blindly, which is slower and less precise than the other engines."""

    has_derivatives = False
    """Whether such a search has formulas for them, and so can start from far off."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scheme, self.counts, self.caught = problem.scheme, problem.counts, problem.caught

    @abstractmethod
    def best(self, missed: Array, rows: Array) -> Best:
        """For each number missed, in the data set that ``rows`` gives for it."""

    def afresh(self, missed: Array, rows: Array) -> Best:
        """As `best`, but with no help from earlier searches, which may have strayed."""
        return self.best(missed, rows)

    def continued(self, missed: Array, rows: Array) -> Best:
        """As `best` once more, but also following on from the smaller numbers missed."""
        return self.best(missed, rows)

    def conditional_mle(self) -> tuple[Array, Array] | None:
        """The number missed and the free θ, if the engine has a short way to them."""
        return None

    def conditional_theta(self) -> Array | None:
        """That free θ alone."""
        mle = self.conditional_mle()
        return None if mle is None else mle[1]
