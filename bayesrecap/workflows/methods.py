"""Every method of estimation behind one call, for a batch of data sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from bayesrecap.bayes.batch import Posteriors
from bayesrecap.bayes.exact import NODES
from bayesrecap.data.validation import InputError, one_of, probability
from bayesrecap.frequentist import bias
from bayesrecap.frequentist.classical_fit import classical_batch, classical_for
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.frequentist.profile import LIKELIHOODS
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem
from bayesrecap.results.result import Result
from bayesrecap.results.uncertainty import Limits
from bayesrecap.schemes.base import Scheme

WEIGHTS = ("posterior", "aicc")


@dataclass(frozen=True)
class Options:
    """The choices that are common to every data set of an analysis."""

    level: float = 0.95
    likelihood: str = "conditional"
    priors: Mapping[str, Any] | None = None
    seed: int | None = None
    nodes: int = NODES
    draws: int = 4000
    weights: str = "posterior"

    def __post_init__(self) -> None:
        probability(self.level, "the level")
        one_of(self.likelihood, LIKELIHOODS, "the likelihood")
        one_of(self.weights, WEIGHTS, "the choice of weights")


class Fits(Protocol):
    """One method's answers for a batch of data sets, as arrays. A `Result` is made on demand."""

    @property
    def estimate(self) -> Array:
        """Of N."""

    @property
    def se(self) -> Array:
        """Of those estimates."""

    def limits(self, level: float) -> Limits:
        """Of N."""

    def verdict(self, row: int) -> tuple[str, str]:
        """One data set's status and note."""

    def result(self, row: int) -> Result:
        """All that was found for one data set."""


def methods_for(scheme: Scheme) -> list[str]:
    """The methods that apply to a scheme."""
    methods = ["posterior", "mle"]
    if bias.has_jackknife(scheme):
        methods += ["jackknife", "leave-one-out"]
    if bias.has_closed_form(scheme):
        methods.append("closed-form")
    return methods + classical_for(scheme)


def choose_methods(
    schemes: Sequence[Scheme], methods: Sequence[str] | None, also: Sequence[str] = ()
) -> list[str]:
    """The methods asked for, each of which must suit one of the schemes or be in ``also``.

    The default is the posterior, the MLE and any jackknife, and "all" is all that apply.
    """
    known = list(dict.fromkeys(method for scheme in schemes for method in methods_for(scheme)))
    if methods is None:
        return [method for method in known if method in ("posterior", "mle", "jackknife")]
    asked = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not asked:
        raise InputError(f"no method was asked for; choose from {', '.join(known)}")
    if asked == ["all"]:
        return known
    what = f"the method for {', '.join(dict.fromkeys(scheme.name for scheme in schemes))}"
    return [one_of(method, [*known, *also], what) for method in asked]


def run(method: str, problem: Problem, options: Options) -> Fits:
    """Apply one of `methods_for` to each of a problem's data sets."""
    if method == "posterior":
        return Posteriors(problem, options.draws, options.seed, options.nodes)
    if method == "mle":
        return mle_batch(problem, options.likelihood)
    if method in classical_for(problem.scheme):
        return classical_batch(method, problem)
    if method == "closed-form":
        return bias.closed_form_batch(problem)
    return bias.jackknife_batch(problem, "add-one" if method == "jackknife" else method)
