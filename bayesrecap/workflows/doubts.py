"""The quick checks of closure and fit, whose clear failure reaches an answer's status and note."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bayesrecap.data.captures import Histories
from bayesrecap.frequentist.closure import p_value_of_closure
from bayesrecap.frequentist.goodness import fails_to_fit
from bayesrecap.numerics.special import Array
from bayesrecap.problem.openness import NOT_CLOSED
from bayesrecap.problem.problem import Problem
from bayesrecap.results.result import Result
from bayesrecap.results.uncertainty import Limits
from bayesrecap.schemes.candidates import closed_model_of, model_labels
from bayesrecap.schemes.lists import LogLinear
from bayesrecap.schemes.status import with_doubt
from bayesrecap.schemes.tallies import observations
from bayesrecap.workflows.methods import Fits

# The P values of a clear failure. Every answer is checked, so 5% would be too many false alarms.
CLEAR_MISFIT = 0.005
CLEARLY_OPEN = 0.01  # this test is conservative

OPEN_NOTE = (
    "The population does not look closed: marked animals stop being caught, as if they had died "
    "or left. Then N is not the number present at any one time, and the interval cannot be "
    "trusted. Use only occasions that are close together, or an open-population model: "
    "`bayesrecap estimate FILE --open`."
)


class Doubts:
    """What the checks find, for some models of the same data sets. Each check runs on demand."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._problems = problems
        self._labels = model_labels([problem.scheme for problem in problems])
        self._is_open: dict[int, bool] = {}
        self._misfits: dict[int, Array] = {}

    def of_closure(self, row: int) -> str:
        if isinstance(self._problems[0].scheme, LogLinear):  # lists have no order
            return ""
        if row not in self._is_open:
            data = self._problems[0].data_sets[row]
            if closed_model_of(self._problems[0].scheme):
                data = observations(data)
            p_value = p_value_of_closure(data) if isinstance(data, Histories) else 1
            self._is_open[row] = p_value <= CLEARLY_OPEN
        return OPEN_NOTE if self._is_open[row] else ""

    def has_found_open(self, row: int) -> bool:
        """Whether the check of closure has run, and failed."""
        return self._is_open.get(row, False)

    def of_model(self, model: int, row: int) -> str:
        """An open population fits no closed model, so that is said in place of a misfit."""
        if note := self.of_closure(row):
            return note
        if self._problems[model].doubts[row] == NOT_CLOSED:  # which each fit has said already
            return ""
        if model not in self._misfits:
            self._misfits[model] = fails_to_fit(self._problems[model], CLEAR_MISFIT)
        if not self._misfits[model][row]:
            return ""
        if isinstance(self._problems[model].scheme, LogLinear):
            return (
                "The counts do not fit the model with these pairs, so N may be wrong. If a "
                "column is a trait and not a list, name the lists with --lists."
            )
        return (
            f"The counts do not fit the {self._labels[model]} model, so an assumption is probably "
            "broken and the interval may be wrong. `bayesrecap check` shows the tests."
        )


@dataclass(frozen=True)
class Doubted:
    """Some `Fits`, each at best "weak" if there is a ``doubt`` about its row."""

    fits: Fits
    doubt: Callable[[int], str]

    @property
    def estimate(self) -> Array:
        return self.fits.estimate

    @property
    def se(self) -> Array:
        return self.fits.se

    def limits(self, level: float) -> Limits:
        return self.fits.limits(level)

    def verdict(self, row: int) -> tuple[str, str]:
        status, note = self.fits.verdict(row)
        return with_doubt(status, note, "" if status in ("empty", "failed") else self.doubt(row))

    def result(self, row: int) -> Result:
        status, note = self.verdict(row)
        return replace(self.fits.result(row), status=status, note=note)  # type: ignore[type-var]
