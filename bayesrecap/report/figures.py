"""The pictures and the overview of many groups that reports share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.bayes.predictive import PredictiveCheck
from bayesrecap.io.display import caught_in, shown, significant
from bayesrecap.io.formats import Row
from bayesrecap.plots.answer import plot_answer
from bayesrecap.plots.forest import plot_forest
from bayesrecap.report.answers import distinguishing_labels
from bayesrecap.report.page import Page
from bayesrecap.report.words import (
    capitalized,
    group_title,
    has_estimate,
    in_plain_words,
    percent,
    sentence,
)
from bayesrecap.workflows.details import Comparison

MOST_PLOTTED = 60
"""Rows in one plot, which then just fills a printed page."""

_LONGEST_LABEL = 44  # characters, in a plot
_MOST_COUNTS = 30  # in the plot of a predictive check
# The height of a figure in inches: a margin for its axis, so much for each row, and the most.
_MARGIN, _ROW, _TALLEST = 0.9, 0.34, 8.4
_CHECK_ROW = 0.2
_ANSWER_HEIGHT = 2.9
_BEYOND = 1.02  # so that an interval is seen to end before the axis does


def _shortened(label: str) -> str:
    """Both ends are kept, since either may be what tells it from the next."""
    half = _LONGEST_LABEL // 2
    lines = label.split("\n")
    return "\n".join(
        x if len(x) <= _LONGEST_LABEL else f"{x[:half]}…{x[1 - half :]}" for x in lines
    )


def forest(
    page: Page, rows: Sequence[Row], labels: Sequence[str], what: str, level: float, **look: Any
) -> None:
    """Add a forest plot of the rows. One with no upper limit shows its lower limit alone."""
    cut = f" Only the first {MOST_PLOTTED} are drawn." * (len(rows) > MOST_PLOTTED)
    rows, labels = rows[:MOST_PLOTTED], [_shortened(x) for x in labels[:MOST_PLOTTED]]
    points = np.array([[row["estimate"], row["lower"], row["upper"]] for row in rows], dtype=float)
    statuses = np.array([row["status"] for row in rows])
    points[statuses == "unbounded", ::2] = np.nan, np.inf
    points[statuses == "empty", 0] = np.nan
    points[statuses == "failed"] = np.nan
    if not np.isfinite(points).any():
        return

    is_doubtful = np.isin(statuses, ["weak", "boundary"])
    key = f" A dot is the estimate, and a line its {percent(level)} interval."
    key = key if np.isfinite(points[:, 1]).any() else ""
    key += " A hollow dot is a doubtful estimate." * bool(is_doubtful.any())
    key += " An arrow means no upper limit." * bool(np.isinf(points[:, 2]).any())
    look.setdefault("unit", "Number of animals")
    draw = partial(plot_forest, labels, points, title="", hollow=is_doubtful.tolist(), **look)
    lines = max(label.count("\n") for label in labels) / 2 + 1
    height = min(_MARGIN + _ROW * lines * len(rows), _TALLEST)
    page.figure(draw, f"A plot of intervals. {what}.", f"{what}.{key}{cut}", height)


def short_labels(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Each row's group, by no more columns than are needed."""
    names = distinguishing_labels([row["group"] for row in rows])
    return [{name: row["group"].get(name, "") for name in names} for row in rows]


def range_in_words(rows: Sequence[Row], level: float, unit: str, digits: int = 0) -> str:
    """Many groups' answers in a sentence or two. Some measures have no ``unit``."""
    unit = f" {unit}".rstrip()
    named = zip(rows, map(group_title, short_labels(rows)), strict=True)
    usable = sorted((x for x in named if has_estimate(x[0])), key=lambda x: x[0]["estimate"])
    if not usable:
        return f"None of the {len(rows):,} groups has a full estimate."
    (least, first), (most, last) = usable[0], usable[-1]
    if len(usable) == 1:
        return f"Of {len(rows):,} groups, only one has a full estimate ({first}). " + (
            f"It is {significant(least['estimate'], digits)}{unit} ({percent(level)} interval "
            f"{shown(least, digits)[1]})."
        )
    lacking = len(rows) - len(usable)
    return (
        f"Of {len(rows):,} groups, the lowest estimate is "
        f"{significant(least['estimate'], digits)} ({first}) and the highest is "
        f"{significant(most['estimate'], digits)}{unit} ({last})."
    ) + f" There is no full estimate for {lacking:,} of the groups." * bool(lacking)


def add_groups(page: Page, rows: Sequence[Row], level: float, axis: str, digits: int = 0) -> None:
    """A plot and a table, with a row for each group."""
    labels = short_labels(rows)
    names = [", ".join(filter(None, label.values())) for label in labels]
    by = ", ".join(labels[0])
    forest(page, rows, names, f"{axis}{f', by {by}' * bool(by)}", level, unit=axis)
    has_catch = "caught" in rows[0]
    header = [*map(capitalized, labels[0]), *["caught"] * has_catch, "estimate"]
    body = [
        [
            *label.values(),
            *([caught_in(row)] if has_catch else []),
            *(("-", "-") if row["status"] == "failed" else shown(row, digits)),
            row["status"],
        ]
        for label, row in zip(labels, rows, strict=True)
    ]
    has_brackets = any(line[-3].startswith("(") for line in body)
    notes = ["A figure in brackets comes from the priors, and not from the data."] * has_brackets
    page.table(*in_plain_words([*header, f"{percent(level)} interval", "status"], body, notes))


def add_overview(page: Page, rows: Sequence[Row], level: float, unit: str, digits: int = 0) -> None:
    """The answer for many groups."""
    page.text(range_in_words(rows, level, unit, digits), "lead")
    axis = capitalized(unit) if digits else f"Number of {unit}"
    add_groups(page, rows, level, axis, digits)


def add_distribution(
    page: Page, row: Row, comparison: Comparison | None, level: float, unit: str = "animals"
) -> None:
    """One answer's picture: its posterior if that can be quoted, and otherwise its interval."""
    axis = f"Number of {unit}"
    if comparison is None or row["method"] != "posterior" or not has_estimate(row):
        forest(page, [row], ["Estimate"], axis, level, unit=axis)
        return
    span = row["estimate"], row["lower"], row["upper"]
    draw = partial(plot_answer, comparison.edges, comparison.mass, span, unit=axis)
    caption = (
        f"How plausible each number of {unit} is, given the data. The darker part is the "
        f"{percent(level)} interval."
    )
    alt = f"A curve of plausible numbers. {sentence(row, level, unit)}"
    page.figure(draw, alt, caption, _ANSWER_HEIGHT)


def add_comparison(
    page: Page, comparison: Comparison, model: str, average: Row | None = None
) -> None:
    """One model's methods side by side, above any ``average`` of which it is only a part."""
    caption = (
        f"The methods side by side, for {model}. The Bayesian estimate (posterior) uses the "
        "priors. Maximum likelihood (mle) and its profile use the data alone."
    )
    if average is not None and has_estimate(average):
        caption += " These are not the answer, which combines all the models and is the last line."
        comparison = _with_answer(comparison, average)
    elif average is not None:
        caption += " These are not the answer, which combines all the models."
    page.figure(comparison.plot, "The posterior and profile likelihood of the number", caption)


def _with_answer(comparison: Comparison, row: Row) -> Comparison:
    """With one more interval, and an empty bin at either end if that needs more room."""
    edges, mass = comparison.edges, comparison.mass
    if row["lower"] < edges[0]:
        edges, mass = np.append(row["lower"], edges), np.append(0, mass)
    if row["upper"] > edges[-1]:
        edges, mass = np.append(edges, _BEYOND * row["upper"]), np.append(mass, 0)
    answer = {"the answer": (row["estimate"], row["lower"], row["upper"])}
    return replace(comparison, edges=edges, mass=mass, intervals={**comparison.intervals, **answer})


def add_predicted(page: Page, check: PredictiveCheck) -> None:
    """The plot of a predictive check; of many counts, the largest."""
    table, cut = check.table, ""
    if len(table) > _MOST_COUNTS:
        cut = f" These are the {_MOST_COUNTS} largest of {len(table):,} counts."
        table = table.loc[table[["observed", "expected"]].max(axis=1).nlargest(_MOST_COUNTS).index]
    caption = f"The counts beside those that the model predicts. {check.note}{cut}"
    height = _MARGIN + _CHECK_ROW * max(len(table), 3)
    page.figure(replace(check, table=table).plot, "Observed and predicted counts", caption, height)
