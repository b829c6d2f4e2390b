"""Open a page in your browser that does all this without a terminal."""

import argparse
from importlib.util import find_spec

from bayesrecap.data.validation import InputError, whole

_LAST_PORT = 65535


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", default=8000, help="default: 8000; 0 takes any that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(arguments: argparse.Namespace) -> None:
    port = whole(arguments.port, "--port", most=_LAST_PORT)
    if find_spec("shiny") is None:
        raise InputError(
            'the page needs Shiny, which comes with the extra "app"; install bayesrecap[app], or '
            "run: pip install shiny"
        )
    from bayesrecap.app.serving import serve

    serve(port, opens_browser=not arguments.no_browser)
