"""What is public stays for good. Add to public.txt freely, but never change or remove a line.

`python tests/test_public.py` prints the list as it now stands.
"""

import argparse
import dataclasses
import inspect

import bayesrecap as br
from bayesrecap.cli import make_parser
from bayesrecap.io.options import OPTIONS

from helpers import ROOT

RESULTS = (
    "Average Calibration Clumping Contrast Estimate Example FitTest GridPlan OccasionsPlan "
    "Posterior PredictiveCheck SelfMarkingPlan Sites SpatialPosterior SteadyState Variability"
)
"""Only the package makes these, so their attributes are public and their constructors are not."""


def public():
    for name in br.__all__:
        if inspect.ismodule(thing := getattr(br, name)):
            yield from ((f"{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
        else:
            yield name, thing


def signature(function):
    """Names, kinds and defaults, less the annotations."""
    kept = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in kept]))


def attributes(kind):
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    # What a built-in scheme inherits is pinned under Scheme.
    inherited = dir(br.Scheme) if kind is br.SelfMarking else ()
    for name in {*dir(kind), *fields} - set(inherited):
        if name[0] != "_":
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield name + (signature(member) if is_method else "")


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
        elif "--help" not in action.option_strings:
            yield f"$ {parser.prog} {' '.join(action.option_strings) or action.metavar}"


def lines():
    for name, thing in public():
        if not inspect.isclass(thing):
            yield name + signature(thing)
        elif issubclass(thing, Exception):
            yield name
        else:
            yield name + ("" if thing.__name__ in RESULTS.split() else signature(thing))
            yield from (f"{name}.{attribute}" for attribute in attributes(thing))
    yield from (f"read(..., {option}=)" for option in OPTIONS)
    yield from flags(make_parser())


def test_the_public_names_and_signatures_are_pinned():
    pinned = (ROOT / "tests" / "public.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(lines()) == pinned


def test_every_public_name_has_an_example():
    assert [name for name, thing in public() if ">>>" not in (thing.__doc__ or "")] == []


if __name__ == "__main__":
    print(*sorted(lines()), sep="\n")
