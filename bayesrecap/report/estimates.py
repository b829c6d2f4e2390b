"""The report of `bayesrecap estimate`, for self-marking, closed populations and removal."""

import math
import textwrap
from collections.abc import Sequence
from functools import partial

from bayesrecap.io.display import (
    TEST_HEADER,
    estimates_cells,
    shown,
    test_cells,
)
from bayesrecap.io.reading import Reading
from bayesrecap.report import checks, figures
from bayesrecap.report.checks import Check
from bayesrecap.report.estimate_methods import (
    MARKING,
    assumptions_of,
    family_of,
    meanings_for,
    methods_of,
    models_in,
    priors_of,
)
from bayesrecap.report.page import Page
from bayesrecap.report.parts import (
    add_note_of_rest,
    add_parameters,
    data_in_words,
    report_on,
    usual_advice,
)
from bayesrecap.report.turnover import turnover_cells
from bayesrecap.report.words import (
    OPEN_MODEL,
    capitalized,
    group_title,
    has_estimate,
    in_plain_words,
    interval_in_words,
    key_to,
    leading_row,
    model_in_words,
    percent,
    sentence,
    with_models_explained,
)
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.details import Details
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import AVERAGE
from bayesrecap.workflows.outcome import DETAILED, Outcome

_OVER_TIME = 5.0  # inches
_LEAST_WEIGHT = 0.05  # of a model that is drawn beside the average
_LABEL_WIDTH = 42  # characters
_CLOSURE = "Was the population closed?"
_IF_OPEN = (
    "Where the population may not have been closed, use only occasions that are close together, "
    "or fit an open model (--open)."
)
_REMEDIES = {
    MARKING: "Check that the stations attract as stated, and that marks last.",
    "removal": "Check that the effort of each pass is right, and that no animals came in.",
    "closed": "Compare the models in section 6, and look for a covariate such as sex or size.",
}
_WEIGHTS = (
    "Weight is a model's share in the combined answer. AICc scores its fit against its complexity, "
    "and lower is better."
)


def write_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    options: Options,
    command: Sequence[str],
    *,
    marking: SelfMarking | None = None,
    covariates: str = "",
) -> None:
    """``marking`` is the scheme of a self-marking catch, and ``covariates`` those of capture."""
    level, family = options.level, family_of(outcomes)
    report = report_on("Population estimate", reading)
    headlines = [_headlines(outcome.rows) for outcome in outcomes]
    if len(outcomes) > 1:
        rows = [row for own in headlines for row in own]
        if len(rows) > len(outcomes):
            rows = [row | {"group": {**row["group"], "model": _named(row)}} for row in rows]
        figures.add_overview(report.answer, rows, level, "animals")
    else:
        _add_answer(report.answer, outcomes[0], headlines[0], level)
    leading = headlines[0][0]["method"]
    report.interval = interval_in_words(level, leading)

    report.data = data_in_words(reading, outcomes, has_marks=family == MARKING)
    report.assumptions = assumptions_of(outcomes, marking, covariates)
    for outcome, own in zip(outcomes, headlines, strict=True):
        found = [*map(checks.status_check, own), *_tests(outcome, family, reading.looks_open)]
        report.add_checks(found, outcome.rows[0]["group"])
    report.advice = usual_advice([row for own in headlines for row in own])
    report.methods = methods_of(outcomes, leading, options, marking, covariates)
    _add_detail(report.detail, outcomes, level, family)
    report.write(path, command, options.seed)


def _named(row: Row) -> str:
    return f"{capitalized(model_in_words(row['model']))} ({row['model']})"


def _headlines(rows: list[Row]) -> list[Row]:
    """The rows to quote: the average, or else each model's posterior or first method."""
    if rows[-1]["model"] == AVERAGE:
        return rows[-1:]
    return _leading_by_model(rows)


def _leading_by_model(rows: list[Row]) -> list[Row]:
    models = dict.fromkeys(row["model"] for row in rows)
    return [leading_row([row for row in rows if row["model"] == model]) for model in models]


def _sentences(outcome: Outcome, level: float) -> list[str]:
    """One for each model that is quoted."""
    rows = _headlines(outcome.rows)
    if len(rows) > 1:
        return [f"{_named(row)}. {sentence(row, level)}" for row in rows]
    (row,), ends = rows, []
    for name, when in (("N_start", "At the start"), ("N_end", "At the end")):
        for x in outcome.turnover:
            if (x["quantity"], x["method"]) == (name, row["method"]) and has_estimate(x):
                ends.append("{} there were about {} ({}).".format(when, *shown(x)))
    return [" ".join([sentence(row, level), *ends])]


def _add_answer(page: Page, outcome: Outcome, headlines: list[Row], level: float) -> None:
    """Of one group."""
    for text in _sentences(outcome, level):
        page.text(text, "lead")
    page.text(group_title(outcome.label), "subject")
    details, row = outcome.details, headlines[0]
    if outcome.turnover and details and details.over_time:
        _add_over_time(page, details, level)
    elif len(headlines) > 1:
        labels = [textwrap.fill(_named(x), _LABEL_WIDTH) for x in headlines]
        figures.forest(page, headlines, labels, "The answer under each model", level)
    elif len(models_in([outcome])) > 1:
        _add_models(page, outcome.rows, level)
    else:
        figures.add_distribution(page, row, details and details.comparison, level)


def _add_models(page: Page, rows: list[Row], level: float) -> None:
    """The average, above the models that count most in it."""
    *alone, average = rows
    drawn = [x for x in _leading_by_model(alone) if x.get("weight", 0) >= _LEAST_WEIGHT]
    drawn.sort(key=lambda x: -x["weight"])
    labels = [
        textwrap.fill(f"{x['weight']:.0%}: {model_in_words(x['model'])}", _LABEL_WIDTH)
        for x in drawn
    ]
    what = (
        "The answer combines several accounts of how catchable the animals are. Below it are those "
        "that count most, each fitted alone; the percentage is its weight. Any one of them may be "
        "far from the answer"
    )
    labels = ["The answer: all models combined", *labels]
    figures.forest(page, [average, *drawn], labels, what, level, stress=0)


def _add_over_time(page: Page, details: Details, level: float) -> None:
    assert details.over_time is not None
    caption = (
        f"Above, the population through time, with its {percent(level)} interval. Below, the catch "
        "at each check, beside what the model predicts."
    )
    draw = partial(details.over_time.plot_over_time, level)
    page.figure(draw, "The population through time, and the catches", caption, _OVER_TIME)


def _tests(outcome: Outcome, family: str, spans_too_long: bool) -> list[Check]:
    """The checks of fit and of closure."""
    details: Details | None = outcome.details
    if not outcome.rows[0]["caught"]:
        return []
    p_value, note = math.nan, f"Only the first {DETAILED} groups get this check."
    if details is not None:
        note = "The model could not be fitted."
        if details.check is not None:
            p_value, note = details.check.p_value, details.check.note
    if outcome.rows[-1]["status"] == "unbounded" and not p_value <= checks.DOUBTFUL_P:
        p_value, note = math.nan, "With no upper limit there is no fitted model to test."
    fit = checks.fit_check(p_value, note, _REMEDIES[family])
    if outcome.rows[0]["model"] == OPEN_MODEL:
        return [fit]
    return [fit, _closure(outcome, family, spans_too_long)]


def _closure(outcome: Outcome, family: str, spans_too_long: bool) -> Check:
    if outcome.looks_open:
        finding = "Marked animals stop being caught, as if they had died or left."
        return Check(_CLOSURE, checks.FAILED, finding, _IF_OPEN)
    if spans_too_long:
        finding = "The captures span too long a time for that to be likely."
        return Check(_CLOSURE, checks.DOUBTFUL, finding, _IF_OPEN)
    if outcome.details is None:
        return Check(_CLOSURE, checks.UNTESTED, f"Only the first {DETAILED} groups get this check.")
    if (test := outcome.details.tests.get("closure")) is None:
        finding = "Data of this kind cannot show births, deaths or movement."
        return Check(_CLOSURE, checks.UNTESTED, finding)
    check = checks.check_of_test(_CLOSURE, test.p_value, test.note, _IF_OPEN)
    if family != MARKING and check.verdict == checks.FAILED:  # a trap response also sets it off
        return Check(_CLOSURE, checks.DOUBTFUL, test.note, _IF_OPEN, test.p_value)
    return check


def _add_detail(page: Page, outcomes: Sequence[Outcome], level: float, family: str) -> None:
    rows = [row for outcome in outcomes for row in outcome.rows]
    if family != MARKING and (models := models_in(outcomes)):
        page.heading("The models")
        priors = priors_of(outcomes)
        body = [
            [x, model_in_words(x), "; ".join(map(" ".join, priors.get(x, {}).items()))]
            for x in models
        ]
        names = [name for own in priors.values() for name in own]
        page.table(["Model", "Meaning", "Priors"], body, [key_to(names, meanings_for(family))])

    page.heading("Every estimate")
    if any(outcome.turnover for outcome in outcomes):
        numbers = [row for outcome in outcomes for row in (*outcome.rows, *outcome.turnover)]
        page.table(*in_plain_words(*turnover_cells(numbers, level)))
    else:
        labels = figures.short_labels([outcome.rows[0] for outcome in outcomes])
        rows = [x | {"group": y} for o, y in zip(outcomes, labels, strict=True) for x in o.rows]
        header, body, notes = estimates_cells(rows, level)
        page.table(*in_plain_words(header, body, [*notes, _WEIGHTS * ("AICc" in header)]))
    add_parameters(page, outcomes, level, meanings_for(family))

    for outcome in outcomes:
        if outcome.details is not None:
            page.heading(group_title(outcome.label) or "The counts, and tests of the model")
            for text in _sentences(outcome, level) * (len(outcomes) > 1):
                page.text(text)
            has_shown_course = len(outcomes) == 1 and bool(outcome.turnover)
            _add_group(page, outcome, level, has_shown_course=has_shown_course)
    add_note_of_rest(page, outcomes, "plots and tests")


def _add_group(page: Page, outcome: Outcome, level: float, *, has_shown_course: bool) -> None:
    details: Details = outcome.details
    header, *body = ([capitalized(name), *values] for name, values in details.counts.items())
    page.table(header, body)
    if details.over_time is not None and not has_shown_course:
        _add_over_time(page, details, level)
    if details.comparison is not None and details.check is not None:
        figures.add_comparison(page, details.comparison, *_drawn_model(outcome))
        figures.add_predicted(page, details.check)
    names = " ".join(test.name for test in details.tests.values())
    key = with_models_explained(names).removeprefix(names).strip(" ()")
    page.table(*in_plain_words(TEST_HEADER, test_cells(details.tests), [key]))


def _drawn_model(outcome: Outcome) -> tuple[str, Row | None]:
    """The model whose plots are shown, in words, and the average if it is a part of one."""
    model, last = outcome.details.model, outcome.rows[-1]
    if len(outcome.details.priors) == 1:
        return f"the model: {model_in_words(model)}", None
    if last["model"] != AVERAGE:
        return f"the first of the models: {model_in_words(model)}", None
    weight = next(row["weight"] for row in outcome.rows if row["model"] == model)
    which = f"the one model with the most weight ({weight:.0%}), fitted alone"
    return f"{which}: {model_in_words(model)}", last
