"""What `bayesrecap density` says, as text and as a report."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bayesrecap.density.movement import plot_map
from bayesrecap.density.results import Mapped, draw_map, scheme_of
from bayesrecap.density.studies import Study
from bayesrecap.density.workflow import SPATIAL, DensityChoices, DensityDetails, trust
from bayesrecap.io.areas import HECTARES_IN, NAME_OF
from bayesrecap.io.display import (
    aligned,
    estimates_cells,
    estimates_table,
    group_name,
    number,
    paragraph,
    parameter_cells,
    rows_by_group,
    shown,
    significant,
)
from bayesrecap.io.reading import Reading
from bayesrecap.report.estimates import CLOSED, forest, sentence
from bayesrecap.report.page import Page
from bayesrecap.schemes.spatial.model import sessions_of
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.outcome import DETAILED, Outcome

_DIGITS = 2
_MAP_HEIGHT = 5.5
_MOST_SESSIONS_MAPPED = 4
_NO_DETAILS = DensityDetails([], [], None)
_ROUGH = "guess the area trapped, so they are often too high and their intervals too narrow"
_MEANINGS = {
    "g0": "g0 is the chance of capture on one occasion in a trap at an animal's centre.",
    "lambda0": "lambda0 is the expected visits on one occasion to a trap at an animal's centre.",
    "sigma": "sigma is how far animals range, in metres.",
    "z": "z is how sharply detection falls beyond sigma.",
    "D_effect": "D_effect is the change in log density for a category, or one unit of a number.",
    "g0_effect": "g0_effect is on the logit scale.",
    "lambda0_effect": "lambda0_effect is on the log scale.",
    "sigma_effect": "sigma_effect is on the log scale.",
    "N_expected": "N_expected is density times the area of the mask, or of the region.",
    "N_realised": "N_realised is the number really there: those caught and those missed.",
}

Cells = tuple[list[str], list[list[str]]]


def as_text(outcomes: Sequence[Outcome], choices: DensityChoices, *, has_parameters: bool) -> str:
    """The answer first. Methods that were only run beside it come last, and without intervals."""
    rows = [row for outcome in outcomes for row in outcome.rows]
    answers, aside = _answers_and_rest(rows)
    lead = f"Estimates are {_unit(choices)}."
    if len(rows_by_group(answers)) == 1:
        lead = sentence(answers[0] | {"note": ""}, choices.level, _unit(choices), _DIGITS).strip()
    parts = [paragraph(lead), estimates_table(answers, choices.level, _DIGITS)]
    if others := _other_rows(outcomes, has_parameters):
        header, body = parameter_cells(others, choices.level)
        parts.append(aligned(header, body, right=["estimate"]) + paragraph(_meanings(others)))
    for outcome in outcomes:
        details, name = outcome.details or _NO_DETAILS, group_name(outcome.label)
        if details.ranking:
            title = paragraph(f"Models by AICc, the best first{f', for {name}' * bool(name)}:")
            header, body = _ranking_cells(details.ranking, choices.level)
            parts.append(title + aligned(header, body, right=header[1:5]))
        if details.check:
            verdict = f"P = {details.check.p_value:.2f}. {details.check.note}"
            parts.append(paragraph(f"Check of fit{f', {name}' * bool(name)}: {verdict}"))
    parts.append("".join(map(paragraph, _rough_methods(answers, aside))))
    return "\n".join(filter(None, parts))


def _unit(choices: DensityChoices) -> str:
    return f"animals per {NAME_OF[choices.per]}"


def _answers_and_rest(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Each group's rows, most trusted first. Beside a spatial answer, the others are set aside."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr(row["group"]), []).append(row)
    answers: list[Row] = []
    aside: list[Row] = []
    for own in groups.values():
        own.sort(key=trust, reverse=True)
        has_spatial_answer = own[0]["method"] in SPATIAL and trust(own[0])[0]
        for row in own:
            (aside if has_spatial_answer and row["method"] not in SPATIAL else answers).append(row)
    return answers, aside


def _rough_methods(answers: Sequence[Row], aside: Sequence[Row]) -> list[str]:
    def described(row: Row, value: str) -> str:
        return f"{group_name(row['group'])} {row['method']} {value}".strip()

    lines, listed = [], [x for x in answers if x["method"] not in SPATIAL]
    if known := [x for x in aside if math.isfinite(x["estimate"]) and x["status"] == "ok"]:
        each = "; ".join(described(x, significant(x["estimate"], _DIGITS)) for x in known)
        lines.append(f"For comparison with older studies only: {each}. These methods {_ROUGH}.")
    if widths := [x for x in listed if math.isfinite(x["width"])]:
        each = "; ".join(described(x, f"{significant(x['width'], 1)} m") for x in widths)
        lines.append(f"Width added around the traps: {each}.")
    return lines + [f"The strip and subgrids {_ROUGH}."] * bool(listed)


def _other_rows(outcomes: Sequence[Outcome], has_parameters: bool = False) -> list[Row]:
    """The answers' other quantities that no table shows, and the numbers in a region."""
    rows = []
    for outcome in outcomes:
        others = (outcome.details or _NO_DETAILS).others
        in_region = [x for x in outcome.turnover if x["quantity"].startswith("N_")]
        rows += [x for x in others if x["quantity"] != "session_density" and not has_parameters]
        rows += [x for x in in_region if x["method"] == others[0]["method"]]
    return rows


def _meanings(rows: Sequence[Row]) -> str:
    return " ".join(
        text for name, text in _MEANINGS.items() if name in {x["quantity"] for x in rows}
    )


def _ranking_cells(ranking: Sequence[Row], level: float) -> Cells:
    header = ["model", "parameters", "AICc", "weight", "density", f"{100 * level:g}% interval"]
    body = [
        [x["model"], number(x["parameters"]), number(x["aicc"], 1), number(x["weight"], 2)]
        for x in ranking
    ]
    ends = ([*shown(x, _DIGITS), x["status"]] for x in ranking)
    return [*header, "status"], [start + end for start, end in zip(body, ends, strict=True)]


def maps_of(answer: Mapped) -> list[str]:
    """Those worth drawing. Where density is the same everywhere, two of them are blank."""
    scheme = scheme_of(answer)
    varies = scheme is not None and any(
        x.habitat.min() < x.habitat.max() for x in scheme.designs.strata
    )
    return ["density", "cv"] * varies + ["realised", "centres"]


def map_drawer(answer: Mapped, what: str, session: str | None, per: str) -> partial:
    """A function that draws one map on its ``ax``."""
    return partial(draw_map, answer, what, session, per=(NAME_OF[per], HECTARES_IN[per]))


def write_report(
    path: str,
    reading: Reading,
    fitted: Sequence[tuple[Study, Outcome]],
    choices: DensityChoices,
    command: Sequence[str],
) -> None:
    page = Page(f"Density estimate: {Path(reading.name).name}")
    for place, (study, outcome) in enumerate(fitted):
        if study.label:
            page.heading(group_name(study.label))
        _add_answer(page, outcome, choices)
        _add_pictures(page, study, outcome, choices, is_detailed=place < DETAILED)
    page.heading("Assumptions and priors")
    page.bullets(_assumptions(choices))
    page.write(path, reading, command, choices.seed)


def _add_answer(page: Page, outcome: Outcome, choices: DensityChoices) -> None:
    level, details = choices.level, outcome.details or _NO_DETAILS
    answers, aside = _answers_and_rest(outcome.rows)
    leading = [dict(own[0]) for own in rows_by_group(answers)]
    for row in leading:
        session = f"{group_name(row['group'])}: " * (len(leading) > 1)
        page.text(session + sentence(row, level, _unit(choices), _DIGITS), "lead")
    header, body, notes = estimates_cells(answers, level, _DIGITS)
    page.table(header, body, [*notes, *_rough_methods(answers, aside)])
    if len(leading) > 1:
        labels = [group_name(row["group"]) for row in leading]
        forest(page, leading, labels, "Density", level, unit=_unit(choices).capitalize())
    if others := _other_rows([outcome]):
        page.heading("What else was estimated", 3)
        header, body = parameter_cells(others, level)
        page.table(header[-3:], [line[-3:] for line in body], [_meanings(others)])
    if details.ranking:
        page.heading("Models by AICc, the best first", 3)
        page.table(*_ranking_cells(details.ranking, level))


def _add_pictures(
    page: Page, study: Study, outcome: Outcome, choices: DensityChoices, *, is_detailed: bool
) -> None:
    answer, sessions = outcome.answer, sessions_of(study.data)
    has_maps = is_detailed and isinstance(answer, Mapped) and scheme_of(answer)
    for name, data in list(sessions.items())[:_MOST_SESSIONS_MAPPED]:
        page.heading(f"Maps of session {name}" if len(sessions) > 1 else "Maps", 3)
        page.figure(
            partial(plot_map, data), "A map of the traps and the animals' moves", _MAP_HEIGHT
        )
        if has_maps and isinstance(answer, Mapped):
            for what in maps_of(answer):
                draw = map_drawer(answer, what, name, choices.per)
                page.figure(draw, f"A map of {what}", _MAP_HEIGHT)
    if len(sessions) > _MOST_SESSIONS_MAPPED:
        page.text(f"Only the first {_MOST_SESSIONS_MAPPED} sessions are mapped.", "note")
    if check := (outcome.details or _NO_DETAILS).check:
        page.heading("Check of fit", 3)
        page.text(check.note)
        page.figure(check.plot, "The counts beside those that the model predicts", _MAP_HEIGHT)


def _assumptions(choices: DensityChoices) -> list[str]:
    model = choices.model
    where = (
        "the mask, and nowhere else" if choices.mask else "habitat that goes on beyond the traps"
    )
    varying = (
        f"The formulas are {'; '.join(model.formulas)}. Nothing else"
        if model.formulas
        else "Nothing"
    )
    return [
        CLOSED,
        f"Each animal keeps to one home range, and those are scattered at random through {where}.",
        f"Detection falls with the distance from an animal's centre as a {model.function.name} "
        f"curve. The detectors are of the kind {model.detector!r}.",
        f"{varying} makes density or detection differ among animals, occasions or places.",
        "Priors are 1/D, uniform on g0, log-normal on lambda0 and sigma, and normal on effects.",
    ]
