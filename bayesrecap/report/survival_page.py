"""The report of `bayesrecap estimate` for marked animals in an open population."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bayesrecap.frequentist.releases import m_array
from bayesrecap.io.display import group_name, parameter_cells
from bayesrecap.io.reading import Reading
from bayesrecap.report import survival
from bayesrecap.report.page import Page
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import DETAILED, Outcome

_PLOT_HEIGHT = 6.0  # inches
_ASSUMED = [
    "Marks are not lost or misread.",
    "Animals have the same chances of survival and capture, but for what the formulas name.",
    survival.APPARENT,
]
_BY_MODEL = {
    "CJS": ["Each occasion is short beside the intervals between them."],
    "jolly-seber": [
        "Each occasion is short beside the intervals between them.",
        "Unmarked animals are as easily caught as marked ones, and none that leaves comes back.",
    ],
    "robust": [
        "No animal is born, dies, comes or leaves within a primary period.",
        "Unmarked animals are as easily caught as marked ones, unless the formula for p has b.",
    ],
}


def write_report(
    path: str,
    reading: Reading,
    outcomes: Sequence[Outcome],
    model: str,
    options: Options,
    command: Sequence[str],
) -> None:
    """Write each group's answer, plot, tables and tests, and the assumptions, as HTML."""
    page = Page(f"Open population: {Path(reading.name).name}")
    for outcome in outcomes:
        if outcome.label:
            page.heading(group_name(outcome.label))
        page.text(survival.answer(outcome, options.level), "lead")
        if outcome.details is not None:
            names = reading.time_names.get(tuple(outcome.label.values()))
            _add_group(page, outcome, names, model, options.level)
    if len(outcomes) > DETAILED:
        page.text(f"Only the first {DETAILED} groups have plots.", "note")

    page.heading("Assumptions and priors")
    page.bullets([*_ASSUMED, *_BY_MODEL[outcomes[0].rows[0]["model"]]])
    for post in [x.details.posterior for x in outcomes if x.details and x.details.posterior][:1]:
        priors = [(name, x.prior) for name, x in post.quantities.items() if x.prior]
        page.table(["quantity", "prior"], priors)
    page.write(path, reading, command, options.seed)


def _add_group(
    page: Page, outcome: Outcome, names: Sequence[str] | None, model: str, level: float
) -> None:
    details, depth = outcome.details, 3 if outcome.label else 2
    fit, *status = survival.status_and_fit(outcome)
    page.text(fit)
    for text in status:
        page.text(text, "warning")
    if details.posterior is not None and details.posterior.status != "failed":
        draw = partial(details.posterior.plot_over_time, level)
        page.figure(draw, "The posterior through time", _PLOT_HEIGHT)

    page.heading("Estimates", depth)
    header, body = survival.constants_cells(outcome, level)
    if body:
        page.table(header, body)
    page.table(*survival.occasions_cells(outcome, names), [survival.basis([outcome], model)])
    if outcome.parameters:
        page.table(*parameter_cells(outcome.parameters, level))

    page.heading("Recaptures and tests of fit", depth)
    page.table(*survival.m_array_cells(m_array(details.data), names), [survival.M_ARRAY])
    page.table(survival.OPEN_TEST_HEADER, survival.open_test_cells(details.tests))
