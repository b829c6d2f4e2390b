"""The reports of `bayesrecap plan`."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.design.grids import GridPlan
from bayesrecap.design.occasions import OccasionsPlan
from bayesrecap.design.search import Plan
from bayesrecap.io.display import number
from bayesrecap.plots.layouts import plot_accumulation, plot_grid
from bayesrecap.report import checks
from bayesrecap.report.checks import Check
from bayesrecap.report.estimate_methods import CLOSED, MARKS_LAST
from bayesrecap.report.plans import plan_cells
from bayesrecap.report.skeleton import Report
from bayesrecap.report.turnover import ASSUMED
from bayesrecap.report.words import capitalized, percent

_LOW_COVERAGE = 0.05  # by which an interval's coverage may fall short of its level
_MOST_USELESS = 0.05  # the share of studies that may give no upper limit
_ALIKE = "All animals are equally catchable, except where a check says otherwise."
_CV = (
    "The CV (coefficient of variation) is the uncertainty of an estimate as a share of it. A CV of "
    "0.1 gives an interval of roughly ±20%."
)
_PILOT = "Run a short pilot if you can, and plan again from it. A plan is as good as its guesses."
_KEYS = (
    "N is the number of animals, and a rate is of capture unless it says otherwise.",
    "g0 or lambda0 is detection at the centre of a home range, and sigma the scale of movement.",
)
# By the kind of plan: its subject, its method with a citation, and what it assumes.
_KINDS = {
    "self-marking": (
        "Self-marking traps",
        "self-marking (Markov-recapture) study (Wileyto 1994)",
        ["Marks last, and all animals are equally active."],
    ),
    "live-trapping": (
        "Live trapping",
        "closed-population capture-recapture study (Otis et al. 1978; White et al. 1982)",
        [MARKS_LAST, _ALIKE],
    ),
    "removal": ("Removal", "removal study (Zippin 1956; White et al. 1982)", [_ALIKE]),
    "density": (
        "Density, by spatial capture-recapture",
        "spatially explicit capture-recapture study (Efford and Boulanger 2019)",
        [MARKS_LAST, "Each animal keeps to one home range, and those are scattered at random."],
    ),
}
_HEADINGS = {
    "p": "Chance of capture on one occasion",
    "stations": "Stations for each colour",
    "spacing": "Spacing (m)",
    "animals": "Animals expected",
    "recaps": "Recaptures expected",
    "cv": "CV, by formula",
    "cv:50%": "CV, median of the simulations",
    "cv_end": "CV of the number at the end",
    "cv_if_closed": "CV, if the population were closed",
    "within:50%": "Reach of the interval, median",
    "within:80%": "Reach of the interval, in 80% of studies",
    "chance": "Chance of meeting the target",
    "coverage": "Chance that the interval holds the truth",
    "weak": "Chance of under five marked animals",
    "useless": "Chance of no upper limit",
    "chance*": "Chance of meeting the target, if animals differ",
    "coverage*": "Chance that the interval holds the truth, if animals differ",
}


def write_plan(
    path: str, plan: Plan, kind: str, belief: str, level: float, command: Sequence[str]
) -> None:
    """Of a planner that searches among designs. ``kind`` is as the command spells it."""
    subject, study, assumed = _KINDS[kind]
    report, best = Report("Study plan", subject), plan.table.to_dict("records")[0]
    belief = (
        f"The values assumed were: {belief.removeprefix('Belief: ')}. {_KEYS[kind == 'density']}"
    )
    first, stop, rest = plan.note.partition(". ")
    report.answer.text(first + stop.strip(), "lead")
    report.answer.text(rest)
    report.answer.text("p is the chance of capture on one occasion." * ("p" in best), "note")
    caption = (
        "What each cost buys; lower is more precise. The reach is how far the interval goes from "
        "its estimate, on its longer side, as a share of the estimate."
    )
    report.answer.figure(plan.plot, "A plot of precision against cost", caption, 3.6)
    report.interval = (
        f"The {percent(level)} interval is the range that the study will give for the true value, "
        f"and should hold it {percent(level)} of the time. {_CV}"
    )
    report.data = f"Every study behind these figures is simulated. {belief}"
    closure = ASSUMED if "cv_end" in best else CLOSED.replace("was", "is")
    report.assumptions = ["The truth lies within the ranges above.", closure, *assumed]

    if not math.isnan(best["chance"]):
        finding = f"It met the target in {best['chance']:.0%} of simulated studies."
        report.checks.append(_target_check(plan.met, finding))
    report.checks += _simulation_checks(best, level)
    if hasattr(plan, "warnings"):
        report.checks += _guideline_checks(plan.warnings)
    report.advice = [_PILOT, "Test the design afresh, with the command in section 6."]
    report.methods = [
        f"We planned a {study} by simulation. {belief}",
        "Designs were ranked by cost and by their large-sample coefficient of variation. The best "
        f"were then simulated, and the {percent(level)} interval of each simulated study was "
        f"computed. {plan.note}",
    ]

    header, body, _ = plan_cells(plan)
    report.detail.heading("The chosen design, and the runners-up")
    names = ["", "Chosen", *(f"Option {j}" for j in range(2, len(body) + 1))]
    headings = [_HEADINGS.get(name, capitalized(name)) for name in header]
    report.detail.table(names, list(zip(headings, *body, strict=True)))
    report.detail.heading("Testing this design")
    report.detail.text("This command simulates it afresh, in the middle of your belief:")
    report.detail.code(plan.command)
    report.write(path, command, plan.seed)


def _target_check(is_met: bool, finding: str) -> Check:
    question = "Does the design meet the target?"
    if is_met:
        return Check(question, checks.PASSED, finding)
    return Check(question, checks.FAILED, finding, "Allow more effort, or relax the target.")


def _simulation_checks(figures: dict[Any, Any], level: float) -> list[Check]:
    found = []
    for name, case in (("coverage", ""), ("coverage_if_unequal", ", if animals differ")):
        if not math.isnan(coverage := figures.get(name, math.nan)):
            is_low = coverage < level - _LOW_COVERAGE
            advice = "The interval may mislead. Prefer a design that catches more of the animals."
            finding = f"It did in {coverage:.0%} of simulated studies; {percent(level)} is the aim."
            verdict = checks.DOUBTFUL if is_low else checks.PASSED
            question = f"Will the interval hold the truth{case}?"
            found.append(Check(question, verdict, finding, advice * is_low))
    question, useless = "Will the study give an estimate?", figures.get("useless", math.nan)
    if math.isnan(useless):
        return [*found, Check(question, checks.UNTESTED, "This design was not simulated.")]
    is_risky = useless > _MOST_USELESS
    finding = f"{useless:.0%} of simulated studies gave no upper limit."
    advice = "The study may give no upper limit. More effort makes that rarer." * is_risky
    return [
        *found,
        Check(question, checks.DOUBTFUL if is_risky else checks.PASSED, finding, advice),
    ]


def _guideline_checks(warnings: Sequence[str]) -> list[Check]:
    question = "Does it follow the usual guidelines?"
    advice = "Weigh each warning before going to the field."
    found = [Check(question, checks.DOUBTFUL, warning, advice) for warning in warnings]
    return found or [Check(question, checks.PASSED, "The planner gave no warning.")]


def write_occasions_plan(
    path: str,
    plan: OccasionsPlan,
    command: Sequence[str],
    *,
    population: float,
    is_removal: bool,
    seed: int,
) -> None:
    subject, study, assumed = _KINDS["removal" if is_removal else "live-trapping"]
    report = Report("Study plan", f"{subject}: the number of occasions")
    said = (
        f"{plan.occasions} occasions, with a chance of capture of {plan.p:.3g} on each, should "
        f"catch about {plan.caught:,.0f} of {population:,.0f} animals, and give a CV of "
        f"{plan.cv:.3g}."
    )
    report.answer.text(said, "lead")
    caught = population * (1 - (1 - plan.p) ** np.arange(1, plan.occasions + 1))
    what = "The different animals that should have been caught by the end of each occasion"
    report.answer.figure(partial(plot_accumulation, caught, population), what, f"{what}.", 3.0)
    report.interval = _CV
    report.data = f"No field data were used. The population is taken to be {population:,.0f}."
    report.assumptions = [CLOSED.replace("was", "is"), *assumed]
    finding = "By formula, it does." if plan.met else "By formula, it falls short."
    report.checks = [_target_check(plan.met, finding), *_simulation_checks(vars(plan), 0.95)]
    report.checks += _guideline_checks(plan.warnings)
    report.advice = [_PILOT]
    is_simulated = not math.isnan(plan.useless)
    report.methods = [
        f"We planned a {study} by large-sample formula, for equally catchable animals. {said}",
        "The design was then checked by simulation." * is_simulated,
    ]
    body = [
        ["Occasions", str(plan.occasions)],
        [_HEADINGS["p"], number(plan.p, 3)],
        ["Different animals expected", number(plan.caught, 1)],
        [_HEADINGS["cv"], number(plan.cv, 3)],
        [_HEADINGS["cv:50%"], number(plan.simulated_cv, 3)],
    ]
    report.detail.table(["The design", "Value"], body)
    report.write(path, command, seed if is_simulated else None)


def write_grid_plan(
    path: str, plan: GridPlan, said: str, command: Sequence[str], *, radius: float
) -> None:
    """``said`` is the plan in words, and ``radius`` that of a home range."""
    report, units = Report("Study plan", "Live trapping: the grid"), plan.units
    area = "hectare" if units == "metres" else "acre"
    report.answer.text(said, "lead")
    draw = partial(plot_grid, plan.rows, plan.columns, plan.spacing, radius, units=units)
    alt = f"A map of {plan.rows} by {plan.columns} traps"
    report.answer.figure(draw, alt, "The grid, with one home range for scale.", 3.8)
    report.data = f"No field data were used. A home range is given a radius of {radius:g} {units}."
    report.assumptions = [
        "Home ranges are roughly round, and of about that size.",
        "Animals are spread evenly, and the grid also draws on a strip around its edge.",
    ]
    report.checks = _guideline_checks(plan.warnings)
    report.advice = [
        *plan.advice,
        "To choose the number of nights, run bayesrecap plan occasions.",
    ]
    report.methods = [
        "The trapping grid was sized by published guidelines (White et al. 1982), for a home range "
        f"of radius {radius:g} {units}. {said}"
    ]
    body = [
        ["Rows and columns of traps", f"{plan.rows} × {plan.columns}"],
        [f"Spacing, in {units}", f"{plan.spacing:.3g}"],
        [f"Area with the boundary strip, in {area}s", number(plan.area, 2)],
        ["Traps in a home range", number(plan.traps_per_range, 1)],
        ["Animals that the grid must hold", number(plan.population)],
        [f"Least density, per {area}", f"{plan.least_density:.4g}"],
    ]
    report.detail.table(["The design", "Value"], body)
    report.write(path, command, None)
