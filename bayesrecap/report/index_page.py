"""The report of `bayesrecap index`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesrecap.io.cells import counted
from bayesrecap.io.display import footnoted, shown, significant
from bayesrecap.io.formats import Row, flatten
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.report import checks, figures
from bayesrecap.report.checks import Check
from bayesrecap.report.page import Page
from bayesrecap.report.skeleton import Report
from bayesrecap.report.words import (
    has_estimate,
    in_plain_words,
    interval_in_words,
    percent,
    sentence,
)

_DIGITS = 3
_UNIT = "animals per trap site"
_MATERIAL = 1.25  # a ratio of two estimates that a reader should hear of
_CLUMPING = "Does the answer hold if animals are clumped?"
_RULES = {
    "raw": "with no correction for unavailable traps",
    "half-sprung": "less half a night for each trap that was sprung or held another species",
    "half-all": "less half a night for each trap that was sprung or held any animal",
    "whole-sprung": "less a night for each trap that was sprung or held another species",
}
_HEADINGS = {
    "index": "catch per 100 trap nights",
    "random": "if spread at random",
    "k_1": "if clumped (k = 1)",
    "k_0.5": "if very clumped (k = 0.5)",
    "naive": "uncorrected s",
}
_S = (
    "s is the standard deviation of the base 10 log of abundance. At 0.3, a typical year is about "
    "twice or half the average."
)


def write_index_report(
    path: str,
    name: str,
    told: tuple[str, Sequence[str]],
    rows: Sequence[Row],
    command: Sequence[str],
    *,
    level: float,
    k: Any,
) -> None:
    """``told`` is the account of the file and its warnings, and ``k`` the clumping assumed."""
    is_series = rows[0]["quantity"] == "s"
    title = "Variability between years" if is_series else "Catch index"
    report = Report(title, f"Data: {Path(name).name}", account=told[0], warnings=told[1])
    has_species = len({row.get("species") for row in rows}) > 1
    answers: list[Row] = [
        {"lower": math.nan, "upper": math.nan, **row}
        | {"group": {**row["group"], **({"species": row["species"]} if has_species else {})}}
        for row in rows
    ]
    if len(answers) > 1 and not answers[0]["group"]:
        answers = [{**x, "group": {"row": str(j)}} for j, x in enumerate(answers, start=1)]
    has_intervals = any(math.isfinite(row["lower"]) for row in answers)
    report.interval = interval_in_words(level, "posterior") * has_intervals
    report.assumptions = [
        "A trap holds one animal a night, so a full or sprung trap can catch no more.",
        f"Animals are {_spread(k)}.",
        "Surveys that are compared had the same spacing, type of trap and run of nights.",
    ]
    for row in answers:
        found = [checks.status_check(row), *([] if is_series or k else _clumping(row))]
        report.add_checks(found, row["group"])
    (_series if is_series else _surveys)(report, answers, level, k, has_intervals=has_intervals)
    _add_table(report.detail, rows)
    report.write(path, command, None)


def _spread(k: Any) -> str:
    if not k:
        return "spread at random among trap sites"
    if isinstance(k, LogNormal):
        how = f"the prior {k} on k"
    else:
        how = f"k = {k:g}" if isinstance(k, float) else f"k estimated as {k.estimate:.3g}"
    return f"clumped among trap sites (negative binomial, with {how})"


def _clumping(row: Row) -> list[Check]:
    if not has_estimate(row):
        return []
    if row["k_0.5"] <= _MATERIAL * row["estimate"]:
        finding = f"Strong clumping would raise the estimate by {_MATERIAL - 1:.0%} at most."
        return [Check(_CLUMPING, checks.PASSED, finding)]
    finding = f"Strong clumping would raise the estimate by more than {_MATERIAL - 1:.0%}."
    advice = "Measure the clumping with several traps at each station (--station-counts)."
    return [Check(_CLUMPING, checks.DOUBTFUL, finding, advice)]


def _surveys(report: Report, rows: list[Row], level: float, k: Any, *, has_intervals: bool) -> None:
    if len(rows) > 1:
        figures.add_overview(report.answer, rows, level, _UNIT, _DIGITS)
    else:
        (row,) = rows
        said = f"That is about {significant(row['estimate'], _DIGITS)} {_UNIT}."
        said = sentence(row, level, _UNIT, _DIGITS) if has_intervals else said * has_estimate(row)
        report.answer.text(f"The catch was {row['index']:.1f} per 100 trap nights. {said}", "lead")
        axis = _UNIT.capitalize()
        figures.forest(report.answer, rows, ["Estimate"], axis, level, unit=axis)
    report.answer.text(
        "Animals per trap site is the catch per trap and night, corrected for traps that were "
        "already full. It is an index for comparing surveys, and not a count of the population."
    )
    report.data = f"The data are the catch index of {counted(len(rows), 'survey')}, with no counts."
    report.methods = [
        "The catch per 100 trap nights was corrected for trap saturation (Xia and Boonstra 1992), "
        f"taking animals to be {_spread(k)}."
    ]
    if has_intervals:
        caught = counted(sum(row["caught"] for row in rows), "animal")
        report.data = f"The data are {caught} caught, and the trap nights that this took."
        report.methods += [
            f"The index itself is of the trap nights set, {_RULES[rows[0]['rule']]}.",
            f"Corrected values are posterior medians with equal-tailed {percent(level)} credible "
            "intervals, computed by numerical integration, with Jeffreys's prior on the share of "
            "traps filled and on each species' share of those.",
        ]
    report.advice = ["Use these figures to compare surveys. A number of animals needs recaptures."]


def _series(report: Report, rows: list[Row], level: float, k: Any, *, has_intervals: bool) -> None:
    if not has_intervals:
        rows = [{**row, "estimate": row["naive"]} for row in rows]
    axis = "Variability between years, s"
    if len(rows) > 1:
        said = figures.range_in_words(rows, level, "", 2)
        report.answer.text(f"Variability between years is measured by s. {said}", "lead")
        figures.add_groups(report.answer, rows, level, axis, 2)
    else:
        estimate, interval = shown(rows[0], 2)
        said = f"The variability between years is s = {estimate}"
        said += f" ({percent(level)} interval {interval})." if has_intervals else ", uncorrected."
        report.answer.text(said if has_estimate(rows[0]) else "There is no estimate.", "lead")
        figures.forest(report.answer, rows, ["Estimate"], axis, level, unit=axis)
    report.answer.text(_S)
    years = counted(sum(row["years"] for row in rows), "yearly survey")
    report.data = f"The data are {years}{f', in {len(rows):,} series' * (len(rows) > 1)}."
    report.assumptions.append("The population varies about a steady average, with no trend.")
    report.methods = [
        "Variability was measured as s, the standard deviation of the base 10 log of "
        f"{'abundance' if has_intervals else 'the catch index'} (Xia and Boonstra 1992)."
    ]
    if has_intervals:
        report.methods.append(
            "Log abundance was a stationary first-order autoregression, observed with sampling "
            f"error and trap saturation, and animals were {_spread(k)}. Estimates are posterior "
            f"medians with equal-tailed {percent(level)} credible intervals, computed on a grid. "
            "The priors were HalfNormal(0.5) on s, flat on the mean, and uniform from −0.7 to 0.7 "
            "on the correlation between years."
        )
    report.advice = ["Quote s with the number of years, since a short series says little of it."]


def _add_table(page: Page, rows: Sequence[Row]) -> None:
    statuses, notes = footnoted(rows)
    flat = [flatten(row) | {"status": x} for row, x in zip(rows, statuses, strict=True)]
    names = [x for x in flat[0] if x not in ("note", "quantity", "at", "rule")]
    body = [
        [significant(x, _DIGITS) if isinstance(x := row[name], float) else str(x) for name in names]
        for row in flat
    ]
    page.heading("Every estimate")
    page.table(*in_plain_words([_HEADINGS.get(x, x) for x in names], body, notes))
