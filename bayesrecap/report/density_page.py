"""The report of `bayesrecap density`."""

from collections.abc import Sequence
from functools import partial

from bayesrecap.density.movement import plot_map
from bayesrecap.density.results import Mapped, scheme_of
from bayesrecap.density.studies import Study
from bayesrecap.density.workflow import SPATIAL, DensityChoices
from bayesrecap.io.cells import counted
from bayesrecap.io.display import estimates_cells, parameter_cells, rows_by_group
from bayesrecap.io.reading import Reading
from bayesrecap.report import checks, density, figures
from bayesrecap.report.checks import Check
from bayesrecap.report.density import DIGITS, NO_DETAILS
from bayesrecap.report.estimate_methods import CLOSED, MARKS_LAST
from bayesrecap.report.methods import PREDICTIVE_CHECK, priors_sentence
from bayesrecap.report.page import Page
from bayesrecap.report.parts import report_on, usual_advice
from bayesrecap.report.words import (
    capitalized,
    group_title,
    in_plain_words,
    interval_in_words,
    joined,
    percent,
    sentence,
)
from bayesrecap.schemes.spatial.detection import DETECTION_FUNCTIONS
from bayesrecap.schemes.spatial.model import sessions_of
from bayesrecap.workflows.outcome import DETAILED, Outcome

_MAP_HEIGHT = 4.6  # inches
_MOST_SESSIONS_MAPPED = 4
_DETECTORS = {
    "multi": "traps that hold an animal until they are checked",
    "proximity": "detectors that record whether an animal came",
    "count": "detectors that count an animal's visits",
}
_MAPS = {
    "density": "the estimated density",
    "cv": "how uncertain the density is",
    "realised": "where the animals probably live",
    "centres": "the centre of each caught animal's home range",
}
_MEANINGS = {
    "g0": "the chance of capture at the centre of a home range",
    "lambda0": "the expected visits at the centre of a home range",
    "sigma": "the scale of movement, in metres",
    "z": "the shape of the detection curve",
    **{f"{x}_slope": f"effects on {x}" for x in ("D", "g0", "lambda0", "sigma")},
}
_OLDER = {
    "strip": "adding a boundary strip to the grid (White et al. 1982)",
    "subgrids": "nested subgrids (White et al. 1982)",
}
_FORMULA_KEY = (
    "In a formula, D is density, g0 or lambda0 is detection at the centre of a home range, sigma "
    "is the scale of movement, and ~ reads as 'varies with'; b is a change after first capture."
)


def write_report(
    path: str,
    reading: Reading,
    fitted: Sequence[tuple[Study, Outcome]],
    choices: DensityChoices,
    command: Sequence[str],
) -> None:
    report, level = report_on("Density estimate", reading), choices.level
    unit, outcomes = density.unit_of(choices), [outcome for _, outcome in fitted]
    answers = [density.answers_and_rest(outcome.rows)[0] for outcome in outcomes]
    leads = [dict(own[0]) for rows in answers for own in rows_by_group(rows)]
    method = leads[0]["method"]
    if len(leads) > 1:
        figures.add_overview(report.answer, leads, level, unit, DIGITS)
    else:
        report.answer.text(sentence(leads[0], level, unit, DIGITS), "lead")
        figures.forest(report.answer, leads, ["Density"], "Density", level, unit=capitalized(unit))
    report.interval = interval_in_words(level, method)

    sessions = [data for study, _ in fitted for data in sessions_of(study.data).values()]
    occasions = sum(x.occasions for x in sessions)
    report.data = (
        f"The data are {counted(sum(x.animals for x in sessions), 'animal')} and the places where "
        f"they were caught, over {counted(occasions, 'occasion')}"
        f"{f' in {len(sessions):,} sessions' * (len(sessions) > 1)}, by "
        f"{_DETECTORS[choices.model.detector]}. {' '.join(reading.set_aside)}"
    ).strip()
    report.assumptions = _assumptions(choices, is_spatial=method in SPATIAL)
    for lead in leads:
        report.add_checks([checks.status_check(lead)], lead["group"])
    for outcome in outcomes:
        report.add_checks([_fit_check(outcome)], outcome.label)
    if method not in SPATIAL:
        advice = "Use a spatial method if the data allow it: leave out --method."
        finding = f"The strip and subgrids {density.ROUGH}."
        report.checks.append(Check("Is the area trapped known?", checks.DOUBTFUL, finding, advice))
    report.advice = usual_advice(leads)
    report.methods = _methods(outcomes, method, choices)

    for place, (study, outcome) in enumerate(fitted):
        report.detail.heading(group_title(study.label) or "Every estimate")
        _add_tables(report.detail, outcome, choices)
        maps = report.answer if len(leads) == 1 else report.detail
        _add_maps(maps, report.detail, study, outcome, choices, is_detailed=place < DETAILED)
    report.write(path, command, choices.seed)


def _fit_check(outcome: Outcome) -> Check:
    if (check := (outcome.details or NO_DETAILS).check) is None:
        return Check(checks.FIT, checks.UNTESTED, "This check needs the Bayesian spatial estimate.")
    remedy = "Compare other models, such as one with a response to capture (--compare)."
    return checks.fit_check(check.p_value, check.note, remedy)


def _assumptions(choices: DensityChoices, *, is_spatial: bool) -> list[str]:
    if not is_spatial:
        return [CLOSED, MARKS_LAST, "The animals come from the grid and an even strip around it."]
    model = choices.model
    where = "the mapped habitat" if choices.mask else "habitat that goes on beyond the traps"
    varying = "Nothing makes density or detection differ among animals, occasions or places."
    if model.formulas:
        varying = f"Density and detection vary only as follows: {'; '.join(model.formulas)}. "
        varying += _FORMULA_KEY
    return [
        CLOSED,
        MARKS_LAST,
        f"Each animal keeps to one home range, and those are scattered at random through {where}.",
        f"Detection falls with the distance from an animal's centre, as a {model.function.name} "
        "curve.",
        varying,
    ]


def _methods(outcomes: Sequence[Outcome], method: str, choices: DensityChoices) -> list[str]:
    model, share = choices.model, percent(choices.level)
    used = dict.fromkeys(row["method"] for outcome in outcomes for row in outcome.rows)
    ways = {"spatial-mle": "spatial maximum likelihood", "spatial-posterior": "Bayesian inference"}
    others = joined([(ways | _OLDER)[x] for x in used if x != method])
    beside = f"For comparison, density was also estimated by {others}." * bool(others)
    if method not in SPATIAL:
        return [f"Density was estimated, with {share} intervals, by {_OLDER[method]}.", beside]
    sentences = [
        "Density was estimated by spatially explicit capture-recapture (Borchers and Efford 2008), "
        f"for {_DETECTORS[model.detector]}, with a {model.function.name} detection function"
        f"{' and a habitat mask' * bool(choices.mask)}.",
        f"The model was {'; '.join(model.formulas)}. {_FORMULA_KEY}" * bool(model.formulas),
    ]
    if method == "spatial-mle":
        sentences.append(f"Estimates are by maximum likelihood, with {share} confidence intervals.")
    else:
        schemes = {
            group_title(x.label): scheme_of(x.answer)
            for x in outcomes
            if isinstance(x.answer, Mapped)
        }
        priors = {
            name: {"D": "proportional to 1/D", **{p.name: str(p.prior) for p in x.parameters}}
            for name, x in schemes.items()
            if x is not None
        }
        sentences += [
            f"Estimates are posterior medians with equal-tailed {share} credible intervals, "
            "computed by importance sampling or, if that failed its checks, the No-U-Turn sampler.",
            priors_sentence(priors, {"D": "density", **_MEANINGS}),
        ]
    details = [outcome.details or NO_DETAILS for outcome in outcomes]
    ranked = "Other models were ranked against it by AICc (Burnham and Anderson 2002)."
    is_checked = any(x.check for x in details)
    return [*sentences, beside, ranked * bool(choices.rivals), PREDICTIVE_CHECK * is_checked]


def _add_tables(page: Page, outcome: Outcome, choices: DensityChoices) -> None:
    level, details = choices.level, outcome.details or NO_DETAILS
    answers, aside = density.answers_and_rest(outcome.rows)
    header, body, notes = estimates_cells(answers, level, DIGITS)
    notes = [f"Estimates are {density.unit_of(choices)}.", *notes]
    page.table(*in_plain_words(header, body, [*notes, *density.rough_methods(answers, aside)]))
    if others := density.other_rows([outcome]):
        page.heading("What else was estimated", 4)
        header, body = parameter_cells(others, level)
        body = [line[-3:] for line in body]
        page.table(*in_plain_words(header[-3:], body, [density.meanings_of(others)]))
    if details.ranking:
        page.heading("The models that were compared, the best first", 4)
        curves = "; ".join(f"{code}, {x.name}" for code, x in DETECTION_FUNCTIONS.items())
        key = f"A lower AICc is a better fit. The detection curves are: {curves}. {_FORMULA_KEY}"
        page.table(*in_plain_words(*density.ranking_cells(details.ranking, level), [key]))


def _add_maps(
    first: Page,
    page: Page,
    study: Study,
    outcome: Outcome,
    choices: DensityChoices,
    *,
    is_detailed: bool,
) -> None:
    """The first map of the traps goes on the page ``first``."""
    answer, sessions = outcome.answer, sessions_of(study.data)
    for place, (name, data) in enumerate(list(sessions.items())[:_MOST_SESSIONS_MAPPED]):
        of = f" in session {name}" * (len(sessions) > 1)
        caption = f"The traps{of}. Larger dots caught more, and lines join an animal's captures."
        alt = f"A map of the traps and the animals' moves{of}"
        (page if place else first).figure(partial(plot_map, data), alt, caption, _MAP_HEIGHT)
        if is_detailed and isinstance(answer, Mapped) and scheme_of(answer):
            for what in density.maps_of(answer):
                draw = density.map_drawer(answer, what, name, choices.per)
                page.figure(draw, f"A map of {_MAPS[what]}{of}", "", _MAP_HEIGHT)
    if len(sessions) > _MOST_SESSIONS_MAPPED:
        page.text(f"Only the first {_MOST_SESSIONS_MAPPED} sessions are mapped.", "note")
    if check := (outcome.details or NO_DETAILS).check:
        figures.add_predicted(page, check)
