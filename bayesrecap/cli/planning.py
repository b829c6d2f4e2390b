"""What the kinds of `plan` share: the target, the pilot, the prices, and how a plan is shown."""

import argparse
import dataclasses
from typing import Any

from bayesrecap.cli import options, results
from bayesrecap.data.validation import InputError


def add_target(parser: argparse.ArgumentParser) -> None:
    target = parser.add_argument_group("target")
    target.add_argument("--cv", type=options.share)
    target.add_argument("--within", type=options.share, metavar="25%", help="interval, each way")
    target.add_argument(
        "--probability", type=options.share, help="of meeting it (default: CV 0.5, interval 0.8)"
    )
    parser.add_argument("--replicates", metavar="N", help="simulated studies of each design tried")
    parser.add_argument("--plot", metavar="FILE.png", help="draw precision against cost")
    options.add_level_and_seed(parser)


def presented(arguments: argparse.Namespace, plan: Any, belief: str) -> tuple[list[Any], str]:
    """A plan's rows and text, once any plot and report are written."""
    from bayesrecap.report.plans import plan_text

    if arguments.plot:
        results.save_plot(arguments.plot, plan.plot)
    if arguments.report:
        from bayesrecap.report.plan_pages import write_plan

        write_plan(arguments.report, plan, arguments.kind, belief, arguments.level, arguments.words)
    rows = plan.table.to_dict("records")
    said = " ".join([plan.note, *getattr(plan, "warnings", ())])
    for rank, row in enumerate(rows):
        if "stations" in row:
            row["stations"] = "+".join(map(str, row["stations"]))
        row |= {"chosen": rank == 0, "met": plan.met if rank == 0 else None}
        row |= {"note": said, "command": plan.command} if rank == 0 else {"note": "", "command": ""}
    return rows, plan_text(plan)


def read_pilot(arguments: argparse.Namespace, **more: Any) -> Any:
    from bayesrecap.io.options import ReadOptions
    from bayesrecap.io.reading import read_file

    names = ("where", "columns", "dates", "decimal", "encoding", "sheet")
    reading = read_file(arguments.pilot, ReadOptions(**options.given(arguments, *names), **more))
    results.tell(reading.account, reading.warnings)
    return reading


def range_in(name: str, text: str) -> Any:
    ends = [options.real(x, options.flag(name)) for x in text.split(":")]
    return ends if len(ends) > 1 else ends[0]


def costs_in(text: str | None) -> Any:
    from bayesrecap.design import Costs

    if text is None:
        return None
    known, prices = [field.name for field in dataclasses.fields(Costs)], {}
    for part in text.split(","):
        name, _, price = (piece.strip() for piece in part.partition("="))
        if name not in known or name in prices:
            raise InputError(f"--costs has {part!r}; price each of {', '.join(known)} at most once")
        prices[name] = options.real(price, f"the cost of a {name}")
    return Costs(**prices)


def sides_of(grid: str) -> list[Any]:
    """The rows and columns in text such as 8x10."""
    return grid.lower().replace("×", "x").split("x")
