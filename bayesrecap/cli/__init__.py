"""The command line. Each command's module loads the numerical libraries only when it runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from bayesrecap import __version__
from bayesrecap.cli import check, density, estimate, foodweb, index, plan, results, simulate, sites
from bayesrecap.data.validation import InputError
from bayesrecap.io.display import printable

COMMANDS = (estimate, check, sites, index, density, simulate, plan, foodweb)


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


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 2 for bad input."""
    arguments = make_parser().parse_args(argv)
    arguments.words = ["bayesrecap", *(sys.argv[1:] if argv is None else argv)]
    try:
        results.check_targets(arguments)
        arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"bayesrecap: error: {printable(str(error))}", file=sys.stderr)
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
