"""The parts that the reports of field data share: the subject, the catch, advice and parameters."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bayesrecap.data.validation import InputError
from bayesrecap.datasets import example
from bayesrecap.io.cells import counted
from bayesrecap.io.display import parameter_cells
from bayesrecap.io.formats import Row
from bayesrecap.io.reading import Reading
from bayesrecap.report.page import Page
from bayesrecap.report.skeleton import Report
from bayesrecap.report.words import has_estimate, in_plain_words, key_to
from bayesrecap.workflows.outcome import DETAILED, Outcome


def report_on(title: str, reading: Reading) -> Report:
    """An empty report of a file."""
    name = f"Data: {Path(reading.name).name}"
    with suppress(InputError):  # a bundled example says what it is, since it may be simulated
        if example(reading.name).origin == reading.account:
            name = f"The example {reading.name}. {reading.account}"
    return Report(title, name, account=reading.account, warnings=reading.warnings)


def data_in_words(reading: Reading, outcomes: Sequence[Outcome], *, has_marks: bool = False) -> str:
    """The catch and the occasions, and anything that was set aside."""
    caught = sum(outcome.rows[0]["caught"] or 0 for outcome in outcomes)
    return catch_in_words(reading, caught, len(outcomes), has_marks=has_marks)


def catch_in_words(reading: Reading, caught: int, groups: int, *, has_marks: bool = False) -> str:
    lengths = {
        getattr(data, "occasions", None) or len(getattr(data, "times", ()))
        for _, data in reading.groups
    } - {0}
    text = f"The data are {counted(caught, 'animal')} caught"
    if lengths:
        least = f"{min(lengths):,} to " * (len(lengths) > 1)
        text += f" over {least}{counted(max(lengths), 'check' if has_marks else 'occasion')}"
    text += f", in {groups:,} groups" * (groups > 1)
    text += ", sorted by the marks that they had picked up at marking stations" * has_marks
    return " ".join([f"{text}.", *reading.set_aside])


def usual_advice(rows: Sequence[Row]) -> list[str]:
    """What follows any advice from the checks."""
    advice = []
    if any(map(has_estimate, rows)):
        advice.append(
            "Quote the interval with the estimate, and say whether the assumptions in section 2 "
            "held in the field. The data can test only some of them."
        )
    if not all(has_estimate(x) and not x["upper"] > 2 * x["lower"] for x in rows):
        advice.append("For a more precise answer, plan the next survey with bayesrecap plan.")
    return advice


def add_parameters(
    page: Page, outcomes: Sequence[Outcome], level: float, meanings: dict[str, str]
) -> None:
    """The rows that --parameters asks for."""
    if rows := [row for outcome in outcomes for row in outcome.parameters]:
        page.heading("Other quantities")
        key = key_to((row["quantity"] for row in rows), meanings)
        page.table(*in_plain_words(*parameter_cells(rows, level), [key]))


def add_note_of_rest(page: Page, outcomes: Sequence[Outcome], what: str) -> None:
    """Say if some groups are beyond those that have ``what``, such as plots."""
    if len(outcomes) > DETAILED:
        page.text(f"Only the first {DETAILED} groups have {what}.", "note")
