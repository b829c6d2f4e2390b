"""The report of `bayesrecap estimate` for marked animals in an open population."""

import math
import re
from collections.abc import Sequence
from functools import partial

from bayesrecap.frequentist.components import (
    OVERALL,
    TRANSIENTS,
    TRAP_RESPONSE,
    p_value_of_finding,
)
from bayesrecap.frequentist.releases import m_array
from bayesrecap.io.formats import Row
from bayesrecap.io.reading import Reading
from bayesrecap.report import checks, figures, survival
from bayesrecap.report.checks import Check
from bayesrecap.report.estimate_methods import MARKS_LAST
from bayesrecap.report.methods import (
    estimate_sentences,
    priors_behind,
    samplers_in,
)
from bayesrecap.report.page import Page
from bayesrecap.report.parts import (
    add_note_of_rest,
    add_parameters,
    data_in_words,
    report_on,
    usual_advice,
)
from bayesrecap.report.words import (
    QUANTITIES,
    capitalized,
    group_title,
    in_plain_words,
    interval_in_words,
    joined,
    percent,
)
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import Outcome
from bayesrecap.workflows.survival import CLOSED_FORM

_PANEL_HEIGHT = 1.8  # inches
_SHORT = "Each occasion is short beside the intervals between them."
_ASSUMED = {
    "CJS": [_SHORT],
    "jolly-seber": [
        _SHORT,
        "Unmarked animals are as easily caught as marked ones, and none that leaves comes back.",
    ],
    "robust": [
        "No animal is born, dies, comes or leaves within a primary period.",
        "Unmarked animals are as easily caught as marked ones, unless the model lets capture "
        "change after marking.",
    ],
}
_MODELS = {
    "CJS": "Apparent survival was estimated with the Cormack-Jolly-Seber model (Lebreton et al. "
    "1992)",
    "jolly-seber": "Abundance and apparent survival were estimated with the Jolly-Seber model, in "
    "its superpopulation form (Schwarz and Arnason 1996)",
    "robust": "Abundance and apparent survival were estimated with Pollock's robust design "
    "(Kendall et al. 1997)",
}
_RATES = {"phi": "survival", "p": "the chance of capture", "entry": "the entry of new animals"}
_MEANINGS = QUANTITIES | {
    "N": "the number ever present",
    "phi": "survival",
    "entry": "the share of animals that enter at each time",
    "entry_first": "the share present at the start",
    "entry_split": "how later entries divide among the intervals",
    "gamma_leave": "the chance of leaving for a period",
    "gamma_stay_away": "the chance of staying away",
    **{f"{name}_base": f"the baseline of {words}" for name, words in _RATES.items()},
    **{f"{name}_slope": f"effects on {words}" for name, words in _RATES.items()},
}
_QUESTIONS = {
    TRANSIENTS: "Are new animals seen again as often as others?",
    TRAP_RESPONSE: "Is capture unaffected by having just been caught?",
    OVERALL: checks.FIT,
}
_C_HAT = "c-hat is how much the data vary, as a multiple of what the model allows."
_TESTED = "The tests are of the model in which survival and capture differ on every occasion."


def write_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    model: str,
    options: Options,
    command: Sequence[str],
    *,
    c_hat: float = 1,
) -> None:
    """``model`` is the family's name, such as "CJS phi(.) p(time)"."""
    level, kind = options.level, outcomes[0].rows[0]["model"]
    report = report_on("Survival" if kind == "CJS" else "Abundance and survival", reading)
    leads = [_lead(outcome) for outcome in outcomes]
    method = next(x.details.method for x in outcomes if x.details)
    _add_answer(report.answer, outcomes, method, level)
    report.interval = interval_in_words(level, method)

    report.data = data_in_words(reading, outcomes)
    rates = "survival and capture differ on every occasion"
    rates = rates if method == CLOSED_FORM else _model_in_words(model)
    varies = f"{capitalized(rates)}. Otherwise all animals are alike."
    report.assumptions = [varies, MARKS_LAST, survival.APPARENT, *_ASSUMED[kind]]
    for outcome, lead in zip(outcomes, leads, strict=True):
        found = [checks.status_check(lead), *_tests(outcome)]
        report.add_checks(found, lead["group"])
    report.advice = usual_advice(leads)[:1] or ["More occasions or recaptures are needed."]

    opening = f"{_MODELS[kind]}, in which {rates}." * (method != CLOSED_FORM)
    report.methods = [opening, *_methods(outcomes, method, options, c_hat)]
    for outcome in outcomes:
        if outcome.details is not None:
            names = reading.time_names.get(tuple(outcome.label.values()))
            _add_group(report.detail, outcome, names, rates, level, is_alone=len(outcomes) == 1)
    add_note_of_rest(report.detail, outcomes, "plots")
    add_parameters(report.detail, outcomes, level, _MEANINGS)
    report.write(path, command, options.seed)


def _add_answer(page: Page, outcomes: Sequence[Outcome], method: str, level: float) -> None:
    leads = [_lead(outcome) for outcome in outcomes]
    if len(outcomes) == 1:
        page.text(survival.answer(outcomes[0], level), "lead")
        _add_plot(page, outcomes[0], level)
    elif method == CLOSED_FORM:
        page.text("Section 6 has each group's estimates for each occasion.", "lead")
    elif any(row["quantity"] == "survival" for row in leads):
        unit = next(x.details.data.time_unit for x in outcomes if x.details) or "interval"
        said = figures.range_in_words(leads, level, "", 3)
        page.text(f"Survival is the chance of lasting one {unit}. {said}", "lead")
        figures.add_groups(page, leads, level, f"Survival per {unit}", 3)
    else:
        figures.add_overview(page, leads, level, "animals ever present")


def _lead(outcome: Outcome) -> Row:
    method = outcome.details.method if outcome.details else None
    return next((row for row in outcome.rows if row["method"] == method), outcome.rows[0])


def _model_in_words(model: str) -> str:
    """From a name such as "CJS phi(.) p(time)"."""
    parts = []
    for name, terms in re.findall(r"(phi|p|entry)\((.*?)\)(?= \w+\(| \w+ emigration|$)", model):
        how = "is constant" if terms == "." else f"varies with {joined(terms.split(' + '))}"
        parts.append(f"{_RATES[name]} {how}")
    if model.endswith("random emigration"):
        parts.append("animals may be away for a period, at random")
    if model.endswith("markov emigration"):
        parts.append("animals may be away for a period, depending on whether they just were")
    return joined(parts)


def _tests(outcome: Outcome) -> list[Check]:
    """A finding is a failure only if the workflow found that the model does not allow for it."""
    if outcome.details is None:
        return []
    found, advice = [], "A test of fit found something. Section 6 says what, and what to try."
    for key, question in _QUESTIONS.items():
        test = outcome.details.tests[key]
        p_value = p_value_of_finding(test) if test.df else math.nan
        said = f"{test.note} {_C_HAT}" if key == OVERALL and test.df else test.note
        check = checks.check_of_test(question, p_value, said, advice)
        if check.verdict == checks.FAILED and not outcome.details.fit.doubt:
            note = f"This analysis allows for the following. {said}"
            check = Check(question, checks.DOUBTFUL, note, advice, p_value)
        found.append(check)
    return found


def _methods(outcomes: Sequence[Outcome], method: str, options: Options, c_hat: float) -> list[str]:
    methods = [row["method"] for outcome in outcomes for row in outcome.rows]
    mle = f"{options.likelihood} maximum likelihood with {percent(options.level)} intervals"
    sentences = estimate_sentences(method, methods, options, samplers_in(outcomes), mle=mle)
    if c_hat > 1:
        sentences.append(f"Maximum likelihood variances were multiplied by a c-hat of {c_hat:g}.")
    posteriors = [x.details.posterior for x in outcomes if x.details and x.details.posterior]
    if "posterior" in methods and posteriors:
        sentences.append(priors_behind(posteriors, _MEANINGS))
    if any(x.details and x.details.tests[OVERALL].df for x in outcomes):
        sentences.append(
            "Fit was assessed by tests for transients and trap response (Pradel et al. 2005)."
        )
    return ["Each group was analysed on its own." * (len(outcomes) > 1), *sentences]


def _add_plot(page: Page, outcome: Outcome, level: float) -> None:
    post = outcome.details.posterior
    if post is None or post.status == "failed":
        return
    has_numbers = "abundance" in post.quantities
    what = f"{'Numbers, survival' if has_numbers else 'Survival'} and capture through time"
    caption = f"{what}. Dots are Bayesian estimates, and bars their {percent(level)} intervals."
    if outcome.details.method != "posterior":
        caption += " They may differ from the tables, which are by another method."
    height = _PANEL_HEIGHT * (2 + has_numbers)
    page.figure(partial(post.plot_over_time, level), what, caption, height)


def _add_group(
    page: Page,
    outcome: Outcome,
    names: Sequence[str] | None,
    rates: str,
    level: float,
    *,
    is_alone: bool,
) -> None:
    details, depth = outcome.details, 3 if is_alone else 4
    if not is_alone:
        page.heading(group_title(outcome.label))
        page.text(survival.answer(outcome, level))
        _add_plot(page, outcome, level)

    page.heading("Estimates", depth)
    header, body = survival.constants_cells(outcome, level)
    if body:
        page.table(*in_plain_words([x.replace("MLE", "maximum likelihood") for x in header], body))
    basis = survival.basis([outcome], f"a model in which {rates}")
    page.table(*in_plain_words(*survival.occasions_cells(outcome, names), [basis]))

    page.heading("Recaptures and tests of fit", depth)
    recaptures = survival.m_array_cells(m_array(details.data), names)
    page.table(*in_plain_words(*recaptures, [survival.M_ARRAY]))
    tests = survival.open_test_cells(details.tests)
    page.table(*in_plain_words(survival.OPEN_TEST_HEADER, tests, [details.fit.text, _TESTED]))
