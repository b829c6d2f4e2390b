"""What a workflow returns for each group of a file, for the command line or a report to present."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.io.display import group_name
from bayesrecap.results.result import Result
from bayesrecap.schemes.status import EMPTY_NOTE, gravest
from bayesrecap.workflows.analysis import Analysis, Label, Row, naming

DETAILED = 8
"""Groups that get plots and checks in a report."""

MOST_SAVED = 1000
"""Groups in a saved file. Each takes from 0.2 MB, for its draws."""


@dataclass(frozen=True)
class Wanted:
    """What is needed besides the rows of the headline quantity, since each takes more work.

    Attributes
    ----------
    parameters
        Rows for the other quantities.
    results
        The whole results, to save.
    details
        The number of groups that get plots and checks in a report.
    every_model
        The estimates of all the models in an average. Without it, a model's row has only its name,
        and the best model alone gets the methods other than the posterior.
    """

    parameters: bool = False
    results: bool = False
    details: int = 0
    every_model: bool = True

    def check(self, groups: int) -> None:
        if self.results and groups > MOST_SAVED:
            raise InputError(
                f"--save keeps at most {MOST_SAVED:,} groups, and there are {groups:,}; select "
                "some with --where, or keep the table with --output"
            )


@dataclass(frozen=True, eq=False)
class Outcome:
    """One group's rows, and whatever else was `Wanted`.

    Attributes
    ----------
    rows, parameters
        The rows of the headline quantity, and of the others.
    turnover
        Those of an open population's other numbers, which are given unasked.
    results
        By (model, method).
    answer
        The one of those to lead with.
    details
        For a report.
    looks_open
        Whether the quick test of closure fails.
    """

    label: Label
    rows: list[Row]
    parameters: list[Row] = field(default_factory=list)
    results: Mapping[tuple[str, str], Result] = field(default_factory=dict)
    answer: Result | None = None
    details: Any = None
    turnover: list[Row] = field(default_factory=list)
    looks_open: bool = False


def rows_of(outcomes: Sequence[Outcome]) -> list[Row]:
    """Every row, group by group."""
    return [row for x in outcomes for row in (*x.rows, *x.turnover, *x.parameters)]


def analysis_of(outcomes: Sequence[Outcome]) -> Analysis:
    """The outcomes as one result."""
    results: dict[tuple[str, str, str], Result] = {}
    answers: dict[str, Result | None] = {}
    verdicts = []
    for place, outcome in enumerate(outcomes, start=1):
        group = group_name(outcome.label)
        if group in answers:
            group = f"{group} [{place}]".strip()
        results |= {(group, *key): result for key, result in outcome.results.items()}
        answers[group], last_row = outcome.answer, outcome.rows[-1]
        if answer := outcome.answer:
            verdicts.append((answer.status, answer.note))
        else:
            verdicts.append((last_row["status"], last_row["note"]))
    status = gravest(status for status, _ in verdicts)
    note = next(note for own, note in verdicts if own == status)
    return Analysis(status, note, rows_of(outcomes), results, answers)


def unfitted(label: Label, model: str, data: Any, error: Exception, **keys: Any) -> Outcome:
    """Of one group, among several, that could not be fitted, or has no ``data``."""
    caught = sum(data.values()) if isinstance(data, Mapping) else getattr(data, "animals", 0)
    why = str(error)
    if not isinstance(error, InputError):
        why = f"the computation stopped with {type(error).__name__}: {why}"
    is_empty = data is not None and not caught
    status, note = ("empty", EMPTY_NOTE) if is_empty else ("failed", f"Not fitted: {why}.")
    row: Row = {"group": dict(label), "model": model, "method": "posterior"}
    row["caught"] = None if data is None else caught
    row |= {"estimate": np.nan, "se": np.nan, "lower": float(caught or np.nan), "upper": np.nan}
    return Outcome(label, [{**row, "status": status, "note": note, **naming("N"), **keys}])
