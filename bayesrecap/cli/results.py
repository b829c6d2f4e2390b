"""Where a command's results go."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesrecap.cli.options import trap_files
from bayesrecap.data.files import write_atomically
from bayesrecap.data.validation import InputError
from bayesrecap.io.display import paragraph, parameters_table
from bayesrecap.io.formats import FORMATS, as_csv, as_json

PICTURES = (".png", ".svg", ".pdf")

_INPUTS = ("file", "effort", "pilot", "station_counts", "rates", "mask", "region")
_TARGETS = ("output", "report", "plot", "save", "map", "centres")


def add_arguments(parser: argparse.ArgumentParser, report: bool = False) -> None:
    group = parser.add_argument_group("results")
    group.add_argument("--format", choices=FORMATS, help="default: table, or by --output's ending")
    group.add_argument("--output", metavar="FILE", help="write the result here")
    if report:
        group.add_argument(
            "--report", metavar="FILE.html", help="also write a report, to read or print"
        )


def add_keeping(parser: argparse.ArgumentParser) -> None:
    """The options of commands that fit something."""
    group = parser.add_argument_group("more than the table")
    group.add_argument(
        "--parameters", action="store_true", help="add rows for any other quantities, such as p"
    )
    group.add_argument("--save", metavar="FILE.nc", help="keep the results, for bayesrecap.load")


def wanted_by(arguments: argparse.Namespace, details: int = 0) -> Any:
    from bayesrecap.workflows.outcome import Wanted

    return Wanted(arguments.parameters, arguments.save is not None, details)


def present(
    arguments: argparse.Namespace, outcomes: Sequence[Any], table: Callable[[], str]
) -> None:
    """Save a workflow's outcomes if asked, and give their rows; ``table`` is of the main ones."""
    from bayesrecap.workflows.outcome import analysis_of, rows_of

    if arguments.save is not None:
        analysis_of(outcomes).save(arguments.save)
    parameters = [row for outcome in outcomes for row in outcome.parameters]
    emit(
        arguments,
        rows_of(outcomes),
        lambda: table() + parameters_table(parameters, arguments.level),
    )


def check_targets(arguments: argparse.Namespace) -> None:
    """Before any work: each file to be written needs a folder, and must not be another in use."""
    taken = [path for name in _INPUTS if (path := getattr(arguments, name, None))]
    taken += [path for _, path in trap_files(getattr(arguments, "trap_files", None) or [])]
    for option in _TARGETS:
        if (path := getattr(arguments, option, None)) is None:
            continue
        if os.path.isdir(path) or not os.path.isdir(Path(path).parent) or not path:  # noqa: PTH112
            raise InputError(f"--{option} is {path!r}; name a file in a folder that exists")
        if option == "plot" and Path(path).suffix.lower() not in PICTURES:
            raise InputError(f"--plot is {path!r}; end it in .png, .svg or .pdf")
        for other in taken:
            if _same(path, other):
                raise InputError(
                    f"--{option} would overwrite {other}, which this run uses; choose another name"
                )
        taken.append(path)


def _same(path: str, other: str) -> bool:
    try:
        return os.path.samestat(
            Path(path).stat(), os.fstat(0) if other == "-" else Path(other).stat()
        )
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


def format_of(arguments: argparse.Namespace) -> str:
    ending = Path(arguments.output or "").suffix.lower()[1:]
    return arguments.format or (ending if ending in FORMATS else "table")


def emit(
    arguments: argparse.Namespace, rows: Sequence[Mapping[str, Any]], table: Callable[[], str]
) -> None:
    """Print or write the rows in the format asked for."""
    form = format_of(arguments)
    text = table() if form == "table" else {"json": as_json, "csv": as_csv}[form](rows)
    if arguments.output is None:
        sys.stdout.write(text)
    else:  # spreadsheets need a byte-order mark to see that other letters are UTF-8
        marked = form == "csv" and not text.isascii()
        write_atomically(arguments.output, text.encode("utf-8-sig" if marked else "utf-8"))


def remark(text: str) -> None:
    """Tell the user something that is not part of the result."""
    sys.stderr.write(paragraph(text))


def tell(account: str, warnings: Sequence[str]) -> None:
    """Say what was read, and what may make the answer wrong."""
    remark(account)
    for warning in warnings:
        remark(f"Warning: {warning}")


def save_plot(path: str, draw: Callable[[], Any]) -> None:
    """Write the figure of the axes that ``draw`` returns, in the format of the path's ending."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, image = draw().figure, io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=130)
    plt.close(figure)
    write_atomically(path, image.getvalue())
