"""The options that choose an open model for marked animals, and the command that would."""

import argparse
import shlex
import sys
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.display import printable

CJS, JOLLY_SEBER, ROBUST = "CJS", "jolly-seber", "robust"
_SPELLINGS = {
    **dict.fromkeys(("cjs", "cormackjollyseber"), CJS),
    **dict.fromkeys(("jollyseber", "js", "popan"), JOLLY_SEBER),
    **dict.fromkeys(("robust", "robustdesign"), ROBUST),
}
# Options of closed models, and files that a second run should not overwrite. Each takes a value.
_NOT_REPEATED = (
    "--model --method --weights --heterogeneity --covariates --formula --prior-n --prior-p "
    "--output --report --save --plot"
).split()


def add_times(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("marked animals in an open population")
    group.add_argument(
        "--periods",
        metavar="5,5,4|3x5|none",
        help="the occasions in each primary period (default: from a column, or pauses in dates)",
    )
    group.add_argument(
        "--intervals", metavar="1,2,1", help="between occasions or periods (default: from dates)"
    )
    group.add_argument("--time-unit", metavar="year|week|'30 days'", help="that survival is per")
    return group


def model_of(arguments: argparse.Namespace) -> str | None:
    """The open model that --model names, if it does."""
    names = getattr(arguments, "model", None) or ()
    models = {_SPELLINGS.get("".join(filter(str.isalnum, name.casefold()))) for name in names}
    if len(models) > 1 and any(models):
        raise InputError(
            f"--model is {','.join(names)}, but an open model cannot be compared or averaged with "
            "another kind; give one at a time"
        )
    return next(iter(models), None)


def suggest_open(arguments: argparse.Namespace) -> None:
    """Print the command that fits an open model to the same file."""
    words, is_value = [], False
    for word in arguments.words:
        is_dropped = word.partition("=")[0] in (*_NOT_REPEATED, "--all-models")
        if not (is_dropped or is_value):
            words.append(word)
        is_value = word in _NOT_REPEATED
    command = printable(shlex.join([*words, "--open"]))
    sys.stdout.flush()  # so that this comes last
    sys.stderr.write(f"To allow for deaths and arrivals, and estimate survival:\n  {command}\n")
