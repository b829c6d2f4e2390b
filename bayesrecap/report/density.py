"""What `bayesrecap density` says, as text, and the parts that its report shares."""

import math
from collections.abc import Sequence
from functools import partial

from bayesrecap.density.results import Mapped, draw_map, scheme_of
from bayesrecap.density.workflow import SPATIAL, DensityChoices, DensityDetails, trust
from bayesrecap.io.areas import HECTARES_IN, NAME_OF
from bayesrecap.io.display import (
    aligned,
    estimates_table,
    group_name,
    number,
    paragraph,
    parameter_cells,
    rows_by_group,
    shown,
    significant,
)
from bayesrecap.report.words import Cells, percent, sentence
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.outcome import Outcome

DIGITS = 2
NO_DETAILS = DensityDetails([], [], None)
ROUGH = "guess the area trapped, so they are often too high and their intervals too narrow"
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


def as_text(outcomes: Sequence[Outcome], choices: DensityChoices, *, has_parameters: bool) -> str:
    """The answer first. Methods that were only run beside it come last, and without intervals."""
    rows = [row for outcome in outcomes for row in outcome.rows]
    answers, aside = answers_and_rest(rows)
    lead = f"Estimates are {unit_of(choices)}."
    if len(rows_by_group(answers)) == 1:
        lead = sentence(answers[0], choices.level, unit_of(choices), DIGITS)
    parts = [paragraph(lead), estimates_table(answers, choices.level, DIGITS)]
    if others := other_rows(outcomes, has_parameters):
        header, body = parameter_cells(others, choices.level)
        parts.append(aligned(header, body, right=["estimate"]) + paragraph(meanings_of(others)))
    for outcome in outcomes:
        details, name = outcome.details or NO_DETAILS, group_name(outcome.label)
        if details.ranking:
            title = paragraph(f"Models by AICc, the best first{f', for {name}' * bool(name)}:")
            header, body = ranking_cells(details.ranking, choices.level)
            parts.append(title + aligned(header, body, right=header[1:5]))
        if details.check:
            verdict = f"P = {details.check.p_value:.2f}. {details.check.note}"
            parts.append(paragraph(f"Check of fit{f', {name}' * bool(name)}: {verdict}"))
    parts.append("".join(map(paragraph, rough_methods(answers, aside))))
    return "\n".join(filter(None, parts))


def unit_of(choices: DensityChoices) -> str:
    return f"animals per {NAME_OF[choices.per]}"


def answers_and_rest(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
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


def rough_methods(answers: Sequence[Row], aside: Sequence[Row]) -> list[str]:
    def described(row: Row, value: str) -> str:
        return f"{group_name(row['group'])} {row['method']} {value}".strip()

    lines, listed = [], [x for x in answers if x["method"] not in SPATIAL]
    if known := [x for x in aside if math.isfinite(x["estimate"]) and x["status"] == "ok"]:
        each = "; ".join(described(x, significant(x["estimate"], DIGITS)) for x in known)
        lines.append(f"For comparison with older studies only: {each}. These methods {ROUGH}.")
    if widths := [x for x in listed if math.isfinite(x["width"])]:
        each = "; ".join(described(x, f"{significant(x['width'], 1)} m") for x in widths)
        lines.append(f"Width added around the traps: {each}.")
    return lines + [f"The strip and subgrids {ROUGH}."] * bool(listed)


def other_rows(outcomes: Sequence[Outcome], has_parameters: bool = False) -> list[Row]:
    """The answers' other quantities that no table shows, and the numbers in a region."""
    rows = []
    for outcome in outcomes:
        others = (outcome.details or NO_DETAILS).others
        in_region = [x for x in outcome.turnover if x["quantity"].startswith("N_")]
        rows += [x for x in others if x["quantity"] != "session_density" and not has_parameters]
        rows += [x for x in in_region if x["method"] == others[0]["method"]]
    return rows


def meanings_of(rows: Sequence[Row]) -> str:
    return " ".join(
        text for name, text in _MEANINGS.items() if name in {x["quantity"] for x in rows}
    )


def ranking_cells(ranking: Sequence[Row], level: float) -> Cells:
    header = ["model", "parameters", "AICc", "weight", "density", f"{percent(level)} interval"]
    body = [
        [x["model"], number(x["parameters"]), number(x["aicc"], 1), number(x["weight"], 2)]
        for x in ranking
    ]
    ends = ([*shown(x, DIGITS), x["status"]] for x in ranking)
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
