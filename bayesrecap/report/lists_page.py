"""The report of `bayesrecap estimate --model lists`."""

import math
from collections.abc import Sequence
from typing import Any

from bayesrecap.io.display import estimates_cells, number
from bayesrecap.io.formats import Row
from bayesrecap.io.reading import Reading
from bayesrecap.report import checks, figures
from bayesrecap.report.checks import Check
from bayesrecap.report.lists import CHOICE, Compared, answer_of, choice_cells
from bayesrecap.report.methods import (
    PREDICTIVE_CHECK,
    estimate_sentences,
    priors_behind,
    samplers_in,
)
from bayesrecap.report.parts import add_note_of_rest, add_parameters, report_on, usual_advice
from bayesrecap.report.skeleton import Report
from bayesrecap.report.words import (
    group_title,
    in_plain_words,
    interval_in_words,
    joined,
    leading_row,
)
from bayesrecap.workflows.details import comparison_of
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import DETAILED, Outcome

_ASSUMED = [
    "Every list draws on one population, which did not change while the lists were made.",
    "Cases are matched without error. A missed match raises the estimate, and a false one lowers "
    "it.",
    "Lists depend on each other only in the pairs that were fitted, and in no larger sets.",
    "Every case has some chance of being listed.",
]
_MEANINGS = {
    "N": "the number of cases",
    "p": "the chance of being on a list",
    "beta": "the log odds ratio of a pair of lists",
    "p_unseen": "the chance of being on no list",
}
_PAIRS = "Does the answer hold for other choices of dependent lists?"
_RIVAL_AIC = 4  # a model further than this from the best has much less support
_LONGEST_LABEL = 40  # characters, in a plot


def write_lists_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    compared: Compared,
    options: Options,
    command: Sequence[str],
) -> None:
    """The plots and checks come from the outcomes' whole results."""
    level, leads = options.level, [leading_row(outcome.rows) for outcome in outcomes]
    report = report_on("Estimate from overlapping lists", reading)
    if len(outcomes) > 1:
        figures.add_overview(report.answer, leads, level, "cases")
    else:
        report.answer.text(answer_of(outcomes[0], level), "lead")
    report.interval = interval_in_words(level, leads[0]["method"])
    names, listed = reading.groups[0][1].names, sum(row["caught"] or 0 for row in leads)
    data = f"The data are {listed:,} cases, each on one or more of {len(names)} lists"
    report.data = " ".join([f"{data}: {joined(names)}.", *reading.set_aside])
    report.assumptions, report.advice = _ASSUMED, usual_advice(leads)[:1]
    report.advice.append("Report how far the estimate moves with the pairs, as section 6 shows.")

    page, rows = report.detail, [row for outcome in outcomes for row in outcome.rows]
    page.heading("Every estimate")
    page.table(*in_plain_words(*estimates_cells(rows, level)))
    page.heading("How the estimate changes with the pairs of lists that may depend on each other")
    page.table(*in_plain_words(*choice_cells(outcomes, compared, level), [CHOICE]))
    for place, (outcome, rivals) in enumerate(zip(outcomes, compared, strict=True)):
        found = [checks.status_check(leads[place]), _pairs_check(leads[place], rivals)]
        if place < DETAILED:
            found += _add_group(report, outcome, rivals, level, is_alone=len(outcomes) == 1)
        report.add_checks(found, leads[place]["group"])
    add_note_of_rest(page, outcomes, "plots and a check of fit")
    add_parameters(page, outcomes, level, _MEANINGS)

    is_checked = any(check.has_p_value for check in report.checks)
    report.methods = [
        *_methods(outcomes, compared, len(names), options),
        PREDICTIVE_CHECK * is_checked,
    ]
    report.write(path, command, options.seed)


def _methods(
    outcomes: Sequence[Outcome], compared: Compared, lists: int, options: Options
) -> list[str]:
    chosen = next((x["pairs"] for own in compared for x in own if x["is_chosen"]), "all")
    pairs = {"all": "dependence within every pair of lists", "none": "no dependence"}.get(chosen)
    leading = leading_row(outcomes[0].rows)["method"]
    methods = [row["method"] for outcome in outcomes for row in outcome.rows]
    posteriors = [x for own in outcomes for key, x in own.results.items() if key[1] == "posterior"]
    return [
        f"The number of cases was estimated from the overlap of {lists} lists, with a log-linear "
        "model (Fienberg 1972; Chan et al. 2021) that allowed for "
        f"{pairs or f'dependence within the pairs {chosen}'}.",
        *estimate_sentences(leading, methods, options, samplers_in(outcomes)),
        priors_behind(posteriors, _MEANINGS),
    ]


def _pairs_check(lead: Row, rows: Sequence[Row]) -> Check:
    """Whether the models that fit about as well as the best give estimates within the interval."""
    fits = [x for x in rows if math.isfinite(x["estimate"]) and math.isfinite(x["aic"])]
    if len(fits) < 2 or math.isnan(lead["upper"]):
        return Check(_PAIRS, checks.UNTESTED, "Too few choices give an estimate to compare.")
    least = min(x["aic"] for x in fits)
    rivals = [x for x in fits if x["aic"] <= least + _RIVAL_AIC and not x["is_chosen"]]
    if not (estimates := [x["estimate"] for x in rivals]):
        return Check(_PAIRS, checks.PASSED, "The other choices that were tried fit clearly worse.")
    span = " to ".join(dict.fromkeys(map(number, (min(estimates), max(estimates)))))
    finding = f"Other choices that fit well (AIC within {_RIVAL_AIC} of the best) give {span}"
    if lead["lower"] <= min(estimates) and max(estimates) <= lead["upper"]:
        return Check(_PAIRS, checks.PASSED, f"{finding}, which is inside the interval.")
    advice = "Choose the pairs (--pairs) from what is known of how the lists were made."
    return Check(_PAIRS, checks.DOUBTFUL, f"{finding}, which goes outside the interval.", advice)


def _add_group(
    report: Report, outcome: Outcome, rivals: Sequence[Row], level: float, *, is_alone: bool
) -> list[Check]:
    """Add its plots, and return its check of fit."""
    page = report.detail
    results: dict[str, Any] = {
        method: x for (_, method), x in outcome.results.items() if x.status != "failed"
    }
    has_posterior = "posterior" in results and results["posterior"].status != "empty"
    comparison = comparison_of(results, level) if has_posterior else None
    if is_alone:
        figures.add_distribution(
            report.answer, leading_row(outcome.rows), comparison, level, "cases"
        )
    else:
        page.heading(group_title(outcome.label))
    if rows := [row for row in rivals if math.isfinite(row["lower"])]:
        labels = [x["pairs"] if len(x["pairs"]) <= _LONGEST_LABEL else "chosen" for x in rows]
        chosen = next((k for k, row in enumerate(rows) if row["is_chosen"]), None)
        what = "The maximum likelihood estimate, by the pairs that may depend on each other"
        figures.forest(page, rows, labels, what, level, stress=chosen, unit="Number of cases")
    if comparison is None:
        return [Check(checks.FIT, checks.UNTESTED, "This check needs the Bayesian estimate.")]
    figures.add_comparison(page, comparison, "the chosen pairs")
    figures.add_predicted(page, check := results["posterior"].check())
    return [checks.fit_check(check.p_value, check.note, "Try other pairs of lists (--pairs).")]
