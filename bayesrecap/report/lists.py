"""Estimates from overlapping lists, as text and as a page."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrecap.io.display import (
    aligned,
    estimates_cells,
    estimates_table,
    group_name,
    number,
    paragraph,
    parameter_cells,
    shown,
)
from bayesrecap.io.reading import Reading
from bayesrecap.priors.choice import describe
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.details import comparison_of
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import DETAILED, Outcome

Compared = Sequence[Sequence[Row]]
"""For each group, what `compare_pairs` gives."""

_CHOICE = (
    "These are maximum likelihood estimates, and * marks the model above. A lower AIC is a better "
    "fit. An interval leaves out the choice of pairs, so report how far N moves."
)
_ASSUMED = (
    "Every list draws on one population, which did not change while the lists were made.",
    "Cases are matched without error. A missed match raises N, and a false one lowers it.",
    "Lists depend on each other only in the pairs that were fitted, and in no larger sets.",
    "Every case has some chance of being listed.",
)
_MOST_PATTERNS = 30  # in the plot of the predictive check
_CHECK_MARGIN, _CHECK_ROW = 1.4, 0.2  # inches
_LONGEST_LABEL = 40  # characters, in a plot


def _sentence(outcome: Outcome, level: float) -> str:
    """A group's posterior, or its only estimate, in words."""
    row = min(outcome.rows, key=lambda row: row["method"] != "posterior")
    estimate, interval = shown(row)
    text = f"There are about {estimate} cases ({100 * level:g}% interval {interval})"
    if row["status"] == "unbounded":
        text = "The data give no upper limit for the number of cases"
    if row["status"] in ("failed", "empty"):
        text = "There is no estimate"
    group = f"{group_name(outcome.label)}: " if outcome.label else ""
    return f"{group}{text}; {row['caught']:,} are on a list."


def _choice_cells(
    outcomes: Sequence[Outcome], compared: Compared, level: float
) -> tuple[list[str], list[list[str]]]:
    body = []
    for outcome, rows in zip(outcomes, compared, strict=True):
        for row in rows:
            estimate, interval = shown(row)
            if not math.isfinite(row["estimate"]) and row["status"] != "empty":
                estimate = "no MLE"
            fit = [number(row["deviance"], 1), number(row["df"]), number(row["aic"], 1)]
            pairs = row["pairs"] + " *" * row["is_chosen"]
            body.append([*outcome.label.values(), pairs, estimate, interval, *fit])
    header = ["pairs", "estimate", f"{100 * level:g}% interval", "deviance", "df", "AIC"]
    return [*outcomes[0].label, *header], body


def lists_text(outcomes: Sequence[Outcome], compared: Compared, options: Options) -> str:
    """The answer, each method's estimate, and how the choice of pairs moves it."""
    level, rows = options.level, [row for outcome in outcomes for row in outcome.rows]
    priors = {"N": "1/N", **(options.priors or {})}
    stated = "; ".join(f"{name} {prior}" for name, prior in priors.items())
    meaning = {
        "posterior": f"median and credible interval (prior: {stated})",
        "mle": f"{options.likelihood} maximum likelihood and profile interval",
    }
    methods = dict.fromkeys(row["method"] for row in rows)
    choices = aligned(
        *_choice_cells(outcomes, compared, level), right=("estimate", "deviance", "df", "AIC")
    )
    parts = [
        paragraph(_sentence(outcomes[0], level)) if len(outcomes) == 1 else "",
        estimates_table(rows, level) + "".join(paragraph(f"{x}: {meaning[x]}") for x in methods),
        "How N changes with the pairs of lists that may depend on each other:\n" + choices,
        paragraph(_CHOICE),
    ]
    return "\n".join(filter(None, parts))


def write_lists_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    compared: Compared,
    options: Options,
    command: Sequence[str],
) -> None:
    """The same as a page, with plots and checks from the outcomes' whole results."""
    from bayesrecap.report.estimates import forest
    from bayesrecap.report.page import Page

    level, page = options.level, Page(f"Overlapping lists: {Path(reading.name).name}")
    for outcome in outcomes[:DETAILED]:
        page.text(_sentence(outcome, level), "lead")
    page.heading("Estimates")
    page.table(*estimates_cells([row for outcome in outcomes for row in outcome.rows], level))
    page.heading("How N changes with the pairs")
    page.table(*_choice_cells(outcomes, compared, level), [_CHOICE])

    for outcome, rows in zip(outcomes[:DETAILED], compared, strict=False):
        if not (rows := [row for row in rows if math.isfinite(row["lower"])]):
            continue
        page.heading(group_name(outcome.label) or "Plots and checks")
        labels = [x["pairs"] if len(x["pairs"]) <= _LONGEST_LABEL else "chosen" for x in rows]
        chosen = next((k for k, row in enumerate(rows) if row["is_chosen"]), None)
        forest(page, rows, labels, "The MLE by the pairs fitted", level, stress=chosen)
        results = {method: result for (_, method), result in outcome.results.items()}
        if "posterior" in results and results["posterior"].status != "failed":
            _add_posterior(page, results, level)
    if len(outcomes) > DETAILED:
        page.text(f"Only the first {DETAILED} groups have plots and checks.", "note")

    if parameters := [row for outcome in outcomes for row in outcome.parameters]:
        page.heading("Other quantities")
        page.table(*parameter_cells(parameters, level))
    page.heading("Assumptions")
    page.bullets(_ASSUMED)
    page.write(path, reading, command, options.seed)


def _add_posterior(page: Any, results: dict[str, Any], level: float) -> None:
    post = results["posterior"]
    drawn = {method: result for method, result in results.items() if result.status != "failed"}
    comparison = comparison_of(drawn, level)
    comparison = replace(comparison, title=f"The chosen model, {100 * level:g}% intervals")
    page.figure(comparison.plot, "The posterior and profile likelihood of N")
    priors = "; ".join(f"{name} {describe(prior)}" for name, prior in post.priors.items())
    page.text(f"Priors: {priors}.", "note")

    check = post.check()
    size = check.table[["observed", "expected"]].max(axis=1)
    largest = check.table.loc[size.nlargest(_MOST_PATTERNS).index]
    inches = _CHECK_MARGIN + _CHECK_ROW * len(largest)
    page.figure(replace(check, table=largest).plot, "Observed and predicted counts", inches)
    which = f"the {len(largest)} largest of " * (len(largest) < len(size))
    page.text(f"The plot shows {which}the {len(size):,} patterns. {check.note}", "note")
