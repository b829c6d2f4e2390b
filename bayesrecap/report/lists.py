"""Estimates from overlapping lists, as text."""

import math
from collections.abc import Sequence

from bayesrecap.io.display import (
    aligned,
    estimates_table,
    group_name,
    number,
    paragraph,
    shown,
)
from bayesrecap.io.formats import Row
from bayesrecap.report.words import Cells, leading_row, percent
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import Outcome

Compared = Sequence[Sequence[Row]]
"""For each group, what `compare_pairs` gives."""

CHOICE = (
    "These are maximum likelihood estimates, and * marks the model above. A lower AIC is a better "
    "fit. An interval leaves out the choice of pairs, so report how far N moves."
)


def answer_of(outcome: Outcome, level: float) -> str:
    """A group's answer in a sentence."""
    row = leading_row(outcome.rows)
    estimate, interval = shown(row)
    text = f"There are about {estimate} cases ({percent(level)} interval {interval})"
    if row["status"] == "unbounded":
        text = "The data give no upper limit for the number of cases"
    if row["status"] in ("failed", "empty"):
        text = "There is no estimate"
    group = f"{group_name(outcome.label)}: " if outcome.label else ""
    return f"{group}{text}; {row['caught']:,} are on a list."


def choice_cells(outcomes: Sequence[Outcome], compared: Compared, level: float) -> Cells:
    body = []
    for outcome, rows in zip(outcomes, compared, strict=True):
        for row in rows:
            estimate, interval = shown(row)
            if not math.isfinite(row["estimate"]) and row["status"] != "empty":
                estimate = "no MLE"
            fit = [number(row["deviance"], 1), number(row["df"]), number(row["aic"], 1)]
            pairs = row["pairs"] + " *" * row["is_chosen"]
            body.append([*outcome.label.values(), pairs, estimate, interval, *fit])
    header = ["pairs", "estimate", f"{percent(level)} interval", "deviance", "df", "AIC"]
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
        *choice_cells(outcomes, compared, level), right=("estimate", "deviance", "df", "AIC")
    )
    parts = [
        paragraph(answer_of(outcomes[0], level)) if len(outcomes) == 1 else "",
        estimates_table(rows, level) + "".join(paragraph(f"{x}: {meaning[x]}") for x in methods),
        "How N changes with the pairs of lists that may depend on each other:\n" + choices,
        paragraph(CHOICE),
    ]
    return "\n".join(filter(None, parts))
