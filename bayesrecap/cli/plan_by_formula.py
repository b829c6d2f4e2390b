"""`plan occasions` and `plan grid`, which solve a formula and need no search."""

import argparse
import dataclasses
import math
from typing import Any

from bayesrecap.cli import options
from bayesrecap.cli.planning import sides_of

_SEED = 1  # of the simulation that checks a number of occasions


def add_occasions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--population", required=True, metavar="N")
    parser.add_argument("--p", type=float, help="the chance of capture on one occasion")
    parser.add_argument("--occasions", metavar="T", help="to find the least p instead")
    parser.add_argument("--cv", type=options.share, help="the target precision")
    parser.add_argument("--share", type=options.share, help="or: catch more than this share of N")
    parser.add_argument("--probability", type=options.share, help="of that share (default: 0.95)")
    parser.add_argument("--removal", action="store_true", help="animals are not released")
    parser.add_argument("--deaths", type=options.share, help="in traps, as a share of captures")


def occasions(arguments: argparse.Namespace) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.design import plan_occasions

    names = ("population", "p", "occasions", "cv", "share", "probability", "removal", "deaths")
    plan = plan_occasions(**options.given(arguments, *names), seed=_SEED)
    if arguments.report:
        from bayesrecap.report.plan_pages import write_occasions_plan

        write_occasions_plan(
            arguments.report,
            plan,
            arguments.words,
            population=options.real(arguments.population, "--population"),
            is_removal=arguments.removal,
            seed=_SEED,
        )
    said = (
        f"{plan.occasions} occasions at p = {plan.p:.3g} catch about {plan.caught:,.0f} different "
        f"animals, and give a CV of {plan.cv:.3g}, if all are equally catchable."
    )
    if not math.isnan(plan.useless):
        said += f" In simulation, {plan.useless:.0%} of such studies gave no upper limit."
    return _said(plan, said)


def add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--radius", type=float, required=True, help="of a home range")
    parser.add_argument("--density", type=float, help="per hectare or acre; finds the grid")
    parser.add_argument("--grid", metavar="15x15", help="rows and columns; finds the least density")
    parser.add_argument("--spacing", type=float, help="default: four traps in a home range")
    parser.add_argument("--population", type=float, help="that the grid must hold (default: 50)")
    parser.add_argument("--caught", type=float, help="or: different animals to be caught")
    parser.add_argument("--p", type=float, help="the chance of capture on one occasion")
    parser.add_argument("--occasions", metavar="T")
    parser.add_argument("--units", choices=("metres", "feet"), default="metres")


def grid(arguments: argparse.Namespace) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.design import plan_grid

    names = ("radius", "density", "spacing", "population", "caught", "p", "occasions", "units")
    sides = None if arguments.grid is None else sides_of(arguments.grid)
    plan = plan_grid(grid=sides, **options.given(arguments, *names))
    area = "hectare" if plan.units == "metres" else "acre"
    said = (
        f"{plan.rows} x {plan.columns} traps, {plan.spacing:.3g} {plan.units} apart, cover "
        f"{plan.area:,.2f} {area}s with their boundary strip, and put {plan.traps_per_range:.1f} "
        f"traps in a home range. To hold {plan.population:,.0f} animals they need at least "
        f"{plan.least_density:.4g} per {area}."
    )
    if math.isfinite(plan.least_side):
        said = f"The grid needs a side of at least {plan.least_side:,.0f} {plan.units}. {said}"
    if arguments.report:
        from bayesrecap.report.plan_pages import write_grid_plan

        write_grid_plan(arguments.report, plan, said, arguments.words, radius=arguments.radius)
    return _said(plan, said)


def _said(plan: Any, sentence: str) -> tuple[list[dict[str, Any]], str]:
    from bayesrecap.io.display import paragraph

    row = {**dataclasses.asdict(plan), "warnings": " ".join(plan.warnings)}
    if "advice" in row:
        row["advice"] = " ".join(plan.advice)
        sentence = " ".join([sentence, *plan.advice])
    return [row], "".join(map(paragraph, [sentence, *(f"Warning: {w}" for w in plan.warnings)]))
