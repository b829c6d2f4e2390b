"""The report of `bayesrecap estimate`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesrecap.io.display import (
    TEST_HEADER,
    estimates_cells,
    group_name,
    parameter_cells,
    shown,
    significant,
    test_cells,
)
from bayesrecap.io.reading import Reading
from bayesrecap.plots.forest import plot_forest
from bayesrecap.report.page import Page
from bayesrecap.report.turnover import ASSUMED, OPEN_MODEL, turnover_cells
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.details import Details
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import AVERAGE
from bayesrecap.workflows.outcome import DETAILED, Outcome

_MOST_PLOTTED = 60  # rows in the overview of the groups
_LONGEST_LABEL = 40  # characters of a group's name in that plot

# The height of a figure in inches: a margin for its title and axis, and so much for each row.
_FOREST_MARGIN, _FOREST_ROW = 1.3, 0.26
_CHECK_MARGIN, _CHECK_ROW = 1.4, 0.2
_OVER_TIME = 5.4

CLOSED = "The population was closed: no births, deaths or movement in or out while it was trapped."
# By the start of a model's name.
_ASSUMED = {
    "self-marking": [
        "A marking station attracts as well as a trap, unless the command says otherwise.",
        "Marks last, unless the command says otherwise, and being marked does not change an "
        "animal's behaviour.",
        "All animals are equally active.",
    ],
    "removal": ["All animals are equally catchable, and the catch depends on effort alone."],
    "M": [
        "Marks are not lost or misread.",
        "Catchability varies only as the model's letters allow: t with the occasion, b after first "
        "capture, h among animals (a final 2 means two classes of animal); and with any "
        "covariates that the command names.",
    ],
}


def sentence(row: Row, level: float, unit: str = "animals", digits: int = 0) -> str:
    """A row of estimates in words."""
    model, method = row["model"], row["method"]
    by = f"By the {method}" if model in method else f"By the {model} {method}"
    if math.isnan(row["lower"]) or row["status"] == "failed":
        return f"{by}, there is no estimate. {row['note']}"
    are = "there are"
    if model == OPEN_MODEL:
        by, are, unit = f"By the open model's {method}", "there were", f"{unit} at some time"
    if row["status"] == "unbounded":
        return f"{by}, {are} at least {significant(row['lower'], digits)} {unit}. {row['note']}"
    estimate, interval = shown(row, digits)
    return (
        f"{by}, {are} about {estimate} {unit} ({100 * level:g}% interval {interval}), from "
        f"{row['caught']:,} caught. {row['note']}"
    )


def write_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    options: Options,
    command: Sequence[str],
) -> None:
    """Write the answers, all the estimates, each group's checks and the assumptions, as HTML."""
    rows = [row for outcome in outcomes for row in outcome.rows]
    groups = defaultdict(list)
    for row in rows:
        groups[group_name(row["group"])].append(row)

    page = Page(f"Population estimate: {Path(reading.name).name}")
    if len(groups) > 1:
        _add_overview(page, list(groups.values()), options.level)
    else:
        for headline in _headlines(rows):
            page.text(sentence(headline, options.level), "lead")

    page.heading("Estimates")
    if any(outcome.turnover for outcome in outcomes):
        numbers = [row for outcome in outcomes for row in (*outcome.rows, *outcome.turnover)]
        page.table(*turnover_cells(numbers, options.level))
    else:
        page.table(*estimates_cells(rows, options.level))

    priors: dict[str, str] = {}
    for outcome in outcomes:
        if outcome.details is not None:
            page.heading(group_name(outcome.label) or "Plots and checks")
            _add_details(page, outcome.details, outcome.rows, options.level)
            priors |= outcome.details.priors
    if len(groups) > DETAILED:
        page.text(f"Only the first {DETAILED} groups have plots and checks.", "note")

    parameters = [row for outcome in outcomes for row in outcome.parameters]
    if parameters:
        page.heading("Other quantities")
        page.table(*parameter_cells(parameters, options.level))

    page.heading("Assumptions and priors")
    page.bullets(_assumptions({row["model"] for row in rows}))
    page.table(["model", "priors"], priors.items())
    page.write(path, reading, command, options.seed)


def _add_overview(page: Page, groups: Sequence[list[Row]], level: float) -> None:
    """The first few groups in words, and more of them in one plot."""
    headlines = [row for group in groups for row in _headlines(group)][:_MOST_PLOTTED]
    for row in headlines[:DETAILED]:
        page.text(f"{group_name(row['group'])}: {sentence(row, level)}")

    models_differ = len({row["model"] for row in headlines}) > 1
    labels = []
    for row in headlines:
        label = ", ".join(row["group"].values())[:_LONGEST_LABEL]
        labels.append(f"{label} ({row['model']})" if models_differ else label)
    plotted = len({group_name(row["group"]) for row in headlines})
    forest(page, headlines, labels, f"{plotted} of {len(groups):,} groups", level)


def _assumptions(models: set[str]) -> list[str]:
    assumptions = [ASSUMED if OPEN_MODEL in models else CLOSED]
    for start_of_name, sentences in _ASSUMED.items():
        if any(model.startswith(start_of_name) for model in models):
            assumptions += sentences
    return assumptions


def _headlines(rows: list[Row]) -> list[Row]:
    """The rows to quote: the average, or else each model's posterior or first method."""
    if rows[-1]["model"] == AVERAGE:
        return rows[-1:]
    by_model: dict[str, Row] = {}
    for row in rows:
        if row["model"] not in by_model or row["method"] == "posterior":
            by_model[row["model"]] = row
    return list(by_model.values())


def forest(
    page: Page, rows: Sequence[Row], labels: Sequence[str], title: str, level: float, **look: Any
) -> None:
    """Add a forest plot of the rows. One with no upper limit shows its lower limit alone."""
    points = np.array([[row["estimate"], row["lower"], row["upper"]] for row in rows])
    estimate, _, upper = points.T  # views, through which the points are changed
    is_unbounded = np.array([row["status"] == "unbounded" for row in rows])
    estimate[is_unbounded] = np.nan
    upper[is_unbounded] = np.inf

    title = f"{title}, {100 * level:g}% intervals"
    draw = partial(plot_forest, labels, points, title=title, **look)
    page.figure(draw, title, _FOREST_MARGIN + _FOREST_ROW * len(rows))


def _add_details(page: Page, details: Details, rows: list[Row], level: float) -> None:
    """One group's plots and checks."""
    header, *body = ([name, *values] for name, values in details.counts.items())
    page.table(header, body)

    has_several_models = len(details.priors) > 1
    if has_several_models:
        method = rows[-1]["method"]
        by_model = [row for row in rows if row["method"] == method]
        models = [row["model"] for row in by_model]
        row_of_average = -1 if models[-1] == AVERAGE else None
        forest(page, by_model, models, method, level, stress=row_of_average)

    if details.over_time is not None:
        draw = partial(details.over_time.plot_over_time, level)
        page.figure(draw, "The population through time, and the catch at each check", _OVER_TIME)
    check = details.check
    if details.comparison is not None and check is not None:
        caption = f"The posterior and profile likelihood of N under {details.model}"
        page.figure(details.comparison.plot, caption)
        inches = _CHECK_MARGIN + _CHECK_ROW * len(check.table)
        page.figure(check.plot, "Observed and predicted counts", inches)
        page.text(f"Predictive check of {details.model}: {check.note}", "note")
    page.table(TEST_HEADER, test_cells(details.tests))
