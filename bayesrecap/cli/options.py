"""Options that several commands share, and their text forms."""

import argparse
import math
import os
from collections.abc import Sequence
from typing import Any

from bayesrecap.data.validation import InputError, positive
from bayesrecap.data.validation import real as real

UNITS = ("metres", "feet", "kilometres", "degrees")
DETECTORS = ("multi", "proximity", "count")
DETECTION_FUNCTIONS = ("hn", "hhn", "ex", "hex", "hr")
"""Choices that several commands offer. They are spelled out so that --help need not load NumPy."""


def flag(name: str) -> str:
    """An option as the user types it, from its name among the arguments."""
    return f"--{name.replace('_', '-')}"


def most_or_list(text: str) -> Any:
    """One entry, which is the most to try; or with any comma, the list to choose from."""
    return [part for part in text.split(",") if part] if "," in text else text


def names(text: str) -> list[str]:
    """A list written with commas."""
    found = [part.strip() for part in text.split(",")]
    if not all(found):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty entry")
    return found


def share(text: str) -> float:
    """A number written as 0.25 or as 25%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def pairs(text: str) -> dict[str, str]:
    """Names and values written as a=1,b=2."""
    found = [[piece.strip() for piece in part.split("=")] for part in names(text)]
    if any(len(pair) != 2 for pair in found) or len({pair[0] for pair in found}) < len(found):
        raise argparse.ArgumentTypeError(f"{text!r} must name each entry once, as in a=1,b=2")
    return dict(found)


class Merge(argparse.Action):
    """An option of `pairs` that may be given several times."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, {**(getattr(namespace, self.dest) or {}), **values})


class Condition(argparse.Action):
    """A COLUMN=VALUE that may be given several times. Values of one column are alternatives."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        column, equals, value = (part.strip() for part in values.partition("="))
        if not (column and equals):
            raise argparse.ArgumentError(self, f"{values!r} must be as in species=PEMA")
        conditions = getattr(namespace, self.dest) or {}
        setattr(namespace, self.dest, {**conditions, column: [*conditions.get(column, []), value]})


def trap_files(words: Sequence[str]) -> list[tuple[str, str]]:
    """The session, if one is named, and the path of each FILE or SESSION=FILE."""
    files = []
    for word in words:
        for part in [word] if os.path.lexists(word) else word.split(","):
            session, _, path = ("", "", part) if os.path.lexists(part) else part.rpartition("=")
            files.append((session, path))
    return files


def formulas_of(arguments: argparse.Namespace, **responses: Sequence[str]) -> dict[str, str]:
    """Each --formula, under the keyword that lists its response. With none it is the first's."""
    formulas: dict[str, str] = {}
    for text in arguments.formula or ():
        response = text.rpartition("~")[0].strip()
        keys = [key for key, names in responses.items() if response in ("", *names)]
        if not keys:
            choices = " or ".join(f"'{names[0]} ~ ...'" for names in responses.values())
            raise InputError(f"--formula is {text!r}; give {choices}")
        if keys[0] in formulas:
            raise InputError(f"--formula gives {keys[0]} twice; join the terms with +")
        formulas[keys[0]] = text
    return formulas


def add_likelihood(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--likelihood", choices=("conditional", "full"), default="conditional")


def add_marks(parser: Any) -> None:
    parser.add_argument(
        "--marks",
        metavar="red=2,blue=1",
        help="marking stations per trap for each colour (a fraction such as 2/5 is fine), "
        "or A, B, C or D for a scheme of Wileyto's paper. If the dye changed, give those before "
        'each check, as in "red=3;blue=3"',
    )


def add_turnover(parser: Any) -> None:
    parser.add_argument(
        "--open",
        action="store_true",
        help="animals may arrive and be lost; needs repeated self-marking checks, or captures",
    )
    parser.add_argument("--only", choices=("arrivals", "losses"), help="of those, with --open")


def openness_of(arguments: argparse.Namespace) -> bool | str:
    """What `SelfMarking` takes as ``open``."""
    return getattr(arguments, "only", None) or getattr(arguments, "open", False)


def add_fading(parser: Any, option: str = "--fading") -> None:
    parser.add_argument(
        option,
        metavar="X|LOW:HIGH|estimate",
        help="the rate per day at which a mark is lost: known, a 95%% range, or estimated",
    )


def fading_of(text: str | None) -> Any:
    if text in (None, "0"):
        return 0
    return text if text == "estimate" else value_or_range(str(text), "the rate of fading")


def add_attractiveness(parser: Any, option: str = "--attractiveness") -> None:
    parser.add_argument(
        option,
        metavar="X|LOW:HIGH|estimate",
        help="of a station, relative to a trap: known, a 95%% range, or estimated from checks",
    )


def attractiveness_of(text: str | None) -> Any:
    if text is None:
        return 1
    return text if text == "estimate" else value_or_range(text, "the attractiveness")


def value_or_range(text: str, what: str) -> Any:
    """A number, or from LOW:HIGH the log-normal prior that has 95% of its mass there."""
    from bayesrecap.priors.parameters import LogNormal

    ends = [positive(real(part, what), what) for part in text.split(":")]
    if len(ends) == 1:
        return ends[0]
    if len(ends) > 2 or ends[0] >= ends[1]:
        raise InputError(f"{what} is {text!r}; give a number, or a range as LOW:HIGH")
    return LogNormal(math.log(ends[0] * ends[1]) / 2, math.log(ends[1] / ends[0]) / (2 * 1.959964))


def add_priors(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prior-n",
        metavar="LOW:HIGH",
        help="the range that holds N with 95%% probability, or 'flat' (default: 1/N)",
    )
    parser.add_argument("--prior-p", metavar="ALPHA,BETA", help="a Beta prior for p")


def priors_of(arguments: argparse.Namespace) -> dict[str, Any]:
    from bayesrecap.priors.parameters import Beta
    from bayesrecap.priors.population import Between, Flat, Reciprocal

    priors: dict[str, Any] = {}
    if (text := arguments.prior_n) is not None:
        if text in ("flat", "1/N"):
            priors["N"] = Flat() if text == "flat" else Reciprocal()
        elif text.count(":") == 1:
            priors["N"] = Between(*text.split(":"))
        else:
            raise InputError(f"--prior-n is {text!r}; give a range such as 200:2000, or flat")
    if (text := arguments.prior_p) is not None:
        if text.count(",") != 1:
            raise InputError(f"--prior-p is {text!r}; give a Beta's two shapes, such as 8,2")
        priors["p"] = Beta(*(real(part, "a shape in --prior-p") for part in text.split(",")))
    return priors


def add_level_and_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--level", type=float, default=0.95, help="of intervals (default: 0.95)")
    parser.add_argument("--seed", type=int, default=1, help="of anything random (default: 1)")
