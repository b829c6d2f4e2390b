"""The command line. Each command's module loads the numerical libraries only when it runs."""

import argparse
import io
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from bayesrecap import __version__
from bayesrecap.cli import (
    app,
    check,
    density,
    estimate,
    foodweb,
    index,
    plan,
    results,
    simulate,
    sites,
)
from bayesrecap.data.validation import DataWarning, InputError
from bayesrecap.io.display import printable
from bayesrecap.numerics.threads import one_thread

COMMANDS = (estimate, check, sites, index, density, simulate, plan, foodweb, app)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayesrecap", description="How many animals are there? Estimates from trap data."
    )
    parser.add_argument("--version", action="version", version=f"bayesrecap {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in COMMANDS:
        summary = module.__doc__ or ""
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _as_typed(word: str) -> str:
    """An ASCII locale leaves the bytes of other letters undecoded. A path needs them so."""
    is_path = any(map(os.path.lexists, (word, word.partition("=")[2]))) or "." in word[-6:]
    return (
        word if is_path else word.encode(errors="surrogateescape").decode(errors="surrogateescape")
    )


@contextmanager
def _warnings_as_remarks() -> Iterator[None]:
    """Show each doubt about the data once, as a sentence, and not as a line of our code."""
    show_other, shown = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *others: Any, **named: Any) -> None:
        if category is not DataWarning:
            show_other(message, category, *others, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            results.remark(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = show
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    argv = [_as_typed(word) for word in sys.argv[1:]] if argv is None else argv
    arguments = make_parser().parse_args(argv)
    arguments.words = ["bayesrecap", *argv]
    try:
        results.check_targets(arguments)
        with _warnings_as_remarks():
            one_thread(arguments.run)(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"bayesrecap: error: {printable(str(error))}", file=sys.stderr)
        if error.advice:
            command = shlex.join([*arguments.words, *error.advice])
            print(f"Try:\n  {printable(command)}", file=sys.stderr)
        return 2
    except BrokenExecutor:
        print("bayesrecap: a worker process died; there is no result", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bayesrecap: interrupted; there is no result", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
