"""The options that say how to read a file."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayesrecap.cli import options, results
from bayesrecap.cli.progress import progress
from bayesrecap.data.validation import InputError


def add_source(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", metavar="FILE", help="the trap data; - for standard input"
    )
    source.add_argument(
        "--example",
        metavar="NAME",
        help="warehouse, open-warehouse (both simulated) or pocket-mice",
    )


def add_text_options(group: Any) -> None:
    group.add_argument(
        "--where",
        action=options.Condition,
        metavar="species=PEMA",
        help="read only these rows; may be repeated",
    )
    group.add_argument(
        "--columns",
        type=options.pairs,
        action=options.Merge,
        metavar="tag=ID",
        help="the column in each role, in any of the files",
    )
    group.add_argument("--dates", choices=("day-first", "month-first"))
    group.add_argument("--decimal", choices=("point", "comma"))
    group.add_argument("--encoding", metavar="cp1252")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook; or several, with commas")


def add_log_options(group: Any) -> None:
    group.add_argument(
        "--occasions", metavar="T", help="how many; keeps empty ones, and pads short histories"
    )
    group.add_argument("--effort", metavar="FILE", help="a row for each occasion that was sampled")


def add_spatial_options(parser: Any) -> None:
    parser.add_argument(
        "--crs", metavar="EPSG:32633", help="the system of x and y, for a mask in degrees"
    )
    parser.add_argument(
        "--occasion-length",
        type=float,
        metavar="DAYS",
        help="into which dated records are cut (default: 1)",
    )
    parser.add_argument(
        "--independence",
        type=float,
        metavar="MINUTES",
        help="with --detector count, closer records of an animal at a camera are one visit",
    )


def add_grouping(group: Any) -> None:
    group.add_argument(
        "--by",
        type=options.names,
        metavar="site,date",
        help="rows that share these columns form one data set",
    )
    group.add_argument(
        "--pool",
        action="store_true",
        help="join all the surveys or studies that --by does not part",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    add_grouping(group)
    group.add_argument(
        "--layout", help="self-marking, histories, log, summary, frequencies, removal, inp or secr"
    )
    group.add_argument("--occasion-columns", type=options.names, metavar="mon,tue", help="in order")
    group.add_argument("--inp-groups", metavar="G", help="the frequency columns of an .inp file")
    group.add_argument(
        "--time",
        metavar="COLUMN",
        help="of repeated self-marking checks: days since the traps were set, or dates",
    )
    group.add_argument("--start", metavar="DATE|COLUMN", help="when the traps were set")
    add_log_options(group)
    add_text_options(group)


def read_options(arguments: argparse.Namespace, **more: Any) -> Any:
    from bayesrecap.io.options import OPTIONS, ReadOptions

    given = options.given(arguments, *(name for name in OPTIONS if name != "open"))
    return ReadOptions(**given, **more)


def read(arguments: argparse.Namespace, **more: Any) -> tuple[Any, Any]:
    """The `Reading`, and the self-marking scheme if the file holds such catches."""
    from dataclasses import replace

    from bayesrecap import datasets
    from bayesrecap.data.marks import marks_in
    from bayesrecap.io.options import options_for_marking
    from bayesrecap.io.reading import read_file
    from bayesrecap.schemes.self_marking import SelfMarking

    path, text = arguments.file, getattr(arguments, "marks", None)
    marks, example = marks_in(text) if text else None, None
    if arguments.example is not None:
        example = datasets.example(arguments.example)
        path, marks = example.path, marks or example.marks
    marking = SelfMarking(
        marks,
        attractiveness=options.attractiveness_of(getattr(arguments, "attractiveness", None)),
        open=options.openness_of(arguments),
        fading=options.fading_of(getattr(arguments, "fading", None)),
    )
    chosen = read_options(arguments, **options_for_marking(marking), **more)
    with progress("Reading"):
        reading = read_file(path, chosen)
    if example is not None:
        reading = replace(reading, name=arguments.example, account=example.origin)
    results.tell(reading.account, reading.warnings)
    is_marking = bool(marks or getattr(reading.groups[0][1], "stations", None))
    _refuse_wrong_data(path, reading, is_marking=is_marking, is_open=bool(more.get("open")))
    _refuse_wrong_options(arguments, is_marking=is_marking, has_open_models="open" in more)
    return reading, marking if is_marking else None


def _refuse_wrong_data(path: str, reading: Any, *, is_marking: bool, is_open: bool) -> None:
    from bayesrecap.data.captures import Histories
    from bayesrecap.data.catch import Checks
    from bayesrecap.data.traps import Traps

    data = reading.groups[0][1]
    if isinstance(data, Traps):
        raise InputError(
            f"{path}: these are trap positions, with no captures; pass them to `bayesrecap "
            "density` as --traps"
        )
    if isinstance(data, dict | Checks) != is_marking:
        raise InputError(
            f"{path}: --marks is for a self-marking catch, and this is not one; leave it out"
            if is_marking
            else f"{path}: a self-marking catch needs the marking stations per trap for each "
            "colour, as in --marks red=2,blue=1"
        )
    if is_open and not is_marking and not isinstance(data, Histories):
        raise InputError(
            f"{reading.name}: an open model needs each animal's captures, as histories or a log, "
            "and these are only counts"
        )


def _refuse_wrong_options(
    arguments: argparse.Namespace, *, is_marking: bool, has_open_models: bool
) -> None:
    """``has_open_models`` says whether the command takes --open for captures too."""
    if is_marking:
        for option in options.given(arguments, "periods", "intervals", "time_unit"):
            raise InputError(f"{options.flag(option)} is not for self-marking; see --time")
        return
    for option in ("attractiveness", "only", "fading", *["open"] * (not has_open_models)):
        if getattr(arguments, option, None):
            raise InputError(f"--{option} is for self-marking; give --marks too")


@contextmanager
def naming_the_file(reading: Any) -> Iterator[None]:
    """Put the file's name before the fault of any fit to it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{reading.name}: {error}") from None
