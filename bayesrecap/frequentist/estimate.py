"""What a frequentist method returns, for one data set and for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrecap.frequentist.parameters import quantities_at
from bayesrecap.frequentist.through_time import quantities_through_time
from bayesrecap.frequentist.turnover import turnover_quantities
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem
from bayesrecap.results.lazy import Lazy, known
from bayesrecap.results.quantity import Quantity, divided, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, headline_of, start_and_end, with_status
from bayesrecap.results.uncertainty import Limits, Uncertainty, one_row
from bayesrecap.schemes.base import with_inseparable
from bayesrecap.schemes.forms import ThroughTime, Turnover, has_population
from bayesrecap.schemes.status import EMPTY_NOTE, with_doubt
from bayesrecap.schemes.theta import values_at


@saved_as("Estimate")
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """An estimate of N or of density, with its standard error, status and note.

    ``estimate`` is infinite when the likelihood has no peak. What does not exist is NaN. See
    `Result` for what it shares with every other result.

    Attributes
    ----------
    method
        Such as "mle" or "chao".
    caught
        The number of different animals caught.
    status, note
        Whether the answer can be trusted, and if not, the cause and what to do.
    parameters
        The other parameters at the estimate. For their intervals, use ``result["p"]``.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.frequentist.mle(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    mle: N = 352.7 (SE 100.1), 95% interval 210.6 to 646.3, from 92 caught
    """

    method: str
    caught: int
    status: str
    note: str
    parameters: dict[str, Any]
    _first: Quantity
    _rest: Lazy[list[Quantity]]
    _is_posterior = False

    @property
    def _headline(self) -> Quantity:
        return self._first

    def _others(self) -> Sequence[Quantity]:
        return self._rest()

    @property
    def se(self) -> float:
        """The standard error of the estimate."""
        return self._first.se

    def __repr__(self) -> str:
        lower, upper = self.interval()
        name, form = self._first.name.replace("density", "D"), ",.1f"
        if name != "N":
            form = ".3g" if self.estimate < 1 else ".2f"
        text = (
            f"{self.method}: {name} = {self.estimate:{form}} (SE {self.se:{form}}), 95% interval "
            f"{lower:{form}} to {upper:{form}}, from {self.caught:,} caught"
        )
        may_be_open = not {"entering", "survival"}.isdisjoint(self.parameters)
        if may_be_open and "N_start" in self.quantities:
            text += start_and_end(self)
        is_through_time = "phi" in self.parameters  # whose notes say what is missing
        return text if self.status == "ok" and not is_through_time else with_status(text, self)


def estimate_of(
    method: str, caught: int, status: str, note: str, first: Quantity, *rest: Quantity
) -> Estimate:
    """An `Estimate` from its quantities."""
    parameters = {each.name: each.estimate for each in rest}
    return Estimate(method, caught, status, note, parameters, first, known(list(rest)))


@dataclass(frozen=True, eq=False)
class Estimates:
    """One method's estimates of N for a batch of data sets.

    ``free`` is θ at each estimate, if the method has one. ``failure`` is the note of an estimate
    that does not exist, and ``caveat`` that of one which is otherwise "ok".
    """

    method: str
    problem: Problem
    estimate: Array
    se: Array
    status: Array
    uncertainty: Uncertainty
    free: Array | None = None
    failure: str = "The likelihood is too flat to give a standard error. Try a simpler model."
    caveat: str = ""

    def limits(self, level: float) -> Limits:
        return self.uncertainty.limits(level)

    def verdict(self, row: int) -> tuple[str, str]:
        status = str(self.status[row])
        caveat = self.caveat or self.problem.scheme.caveat
        fixed = {"ok": caveat, "empty": EMPTY_NOTE, "failed": self.failure}
        note = fixed[status] if status in fixed else self.problem.scheme.note(status)
        note = with_inseparable(self.problem.scheme, status, note)
        return with_doubt(status, note, self.problem.doubts[row])

    def result(self, row: int) -> Estimate:
        problem = self.problem.only(row)
        uncertainty = one_row(self.uncertainty, row)
        population = quantity("N", self.estimate[row], uncertainty, se=self.se[row])
        first = divided(population, *problem.headline)
        result = estimate_of(self.method, int(problem.caught[0]), *self.verdict(row), first)
        if self.free is None:
            return result
        if isinstance(problem.scheme.abundance_rule, ThroughTime):
            return _through_time(
                result, problem, self.free[row], self.estimate[row] - result.caught
            )
        values = values_at(problem.scheme, self.free[row])
        parameters = {name: x if np.ndim(x) else float(x) for name, x in values.items()}
        has_limits = self.method == "mle" and result.status != "unbounded"
        missed = self.estimate[row] - problem.caught[0]
        rest = Lazy(_other_quantities, problem, self.free[row], missed, has_limits)
        return replace(result, parameters=parameters, _rest=rest)


def _through_time(result: Estimate, problem: Problem, free: Array, missed: float) -> Estimate:
    """With an open population's quantities after N, or in its place."""
    has_peak = problem.scheme.status(problem.counts[0]) != "unbounded" and missed != np.inf
    quantities = quantities_through_time(problem, free if has_peak else free * np.nan, missed)
    if has_population(problem.scheme.abundance_rule):
        quantities.insert(0, headline_of(result))
    return estimate_of(result.method, result.caught, result.status, result.note, *quantities)


def _other_quantities(
    problem: Problem, free: Array, missed: float, has_limits: bool
) -> list[Quantity]:
    parameters = quantities_at(problem, free, has_limits)
    if not isinstance(problem.scheme.abundance_rule, Turnover):
        return parameters
    return [*turnover_quantities(problem, free, missed), *parameters]


def scatter(values: Array, where: Array, fill: float = np.nan) -> Array:
    """Values for the rows where a mask is true, laid out over all the rows."""
    result = np.full((len(where), *values.shape[1:]), fill)
    result[where] = values
    return result


def status_of(problem: Problem, estimate: Array, is_unbounded: Array) -> Array:
    """The gravest status that applies to each estimate."""
    by_counts, caught = problem.scheme.status(problem.counts), problem.caught
    is_unbounded = is_unbounded | (by_counts == "unbounded")
    return np.select(
        [caught == 0, is_unbounded, np.isnan(estimate), estimate == caught],
        ["empty", "unbounded", "failed", "boundary"],
        by_counts,
    )
