"""What is public stays for good. Add to public.txt freely, but never change or remove a line.

`python tests/test_public.py` adds whatever is new to the list.
"""

import argparse
import ast
import dataclasses
import inspect

import pytest

import bayesrecap as br
from bayesrecap.cli import make_parser
from bayesrecap.io.options import OPTIONS

from helpers import ROOT

RESULTS = (
    "Analysis Average Calibration Clumping Contrast Estimate Example FitTest GridPlan "
    "OccasionsPlan Plan Posterior PredictiveCheck Quantity Result SelfMarkingPlan Sensitivity "
    "Sites DensityPlan SpatialEstimate SpatialPosterior SteadyState TrappingPlan Variability"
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
    for name in {*dir(kind), *fields, *(["status", "note"] if kind is br.Result else [])} - set(
        inherited
    ):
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


def pinned():
    return (ROOT / "tests" / "public.txt").read_text(encoding="utf-8").splitlines()


def parameters(line):
    """A signature's positional and keyword-only parameters, each as `name` or `name=default`."""
    arguments = ast.parse(f"def f{line[line.index('(') :]}: pass").body[0].args
    names = [x.arg for x in (*arguments.posonlyargs, *arguments.args)]
    defaults = [None] * (len(names) - len(arguments.defaults)) + arguments.defaults

    def written(name, default):
        return name if default is None else f"{name}={ast.unparse(default)}"

    keywords = map(written, (x.arg for x in arguments.kwonlyargs), arguments.kw_defaults)
    return list(map(written, names, defaults)), set(keywords)


def still_works(old, new):
    """Whether every call of an old signature means the same to a new one."""
    if old == new or old.partition("(")[0] != new.partition("(")[0] or "(..." in old + new:
        return old == new
    if "(" not in old or "(" not in new:
        return False
    (before, keywords_before), (after, keywords_after) = parameters(old), parameters(new)
    may_now_be_left_out = {x for x in keywords_after if x.partition("=")[0] in keywords_before}
    keywords_after = keywords_after - may_now_be_left_out | {
        x.partition("=")[0] for x in may_now_be_left_out
    }
    added = [*after[len(before) :], *(keywords_after - keywords_before)]
    pairs = zip(before, after, strict=False)  # a parameter that was required may gain a default
    is_kept = len(before) <= len(after) and all(x in (y, y.partition("=")[0]) for x, y in pairs)
    is_kept = is_kept and keywords_before <= keywords_after
    return is_kept and all("=" in name for name in added)


def test_all_that_was_public_still_works():
    now = set(lines())
    assert [x for x in pinned() if x not in now and not any(still_works(x, y) for y in now)] == []


def test_all_that_is_public_is_pinned():
    """So that the next release is held to it too."""
    assert sorted(set(lines()) - set(pinned())) == [], "run `python tests/test_public.py`"


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("f(a, b=1, *, c=2, d=None)", True),
        ("f(a, b=1, e=0, *, c=2)", True),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=3, *, c=2)", False),
        ("f(b=1, *, a=None, c=2)", False),
        ("f(a, b=1)", False),
    ],
)
def test_what_counts_as_compatible(new, works):
    assert still_works("f(a, b=1, *, c=2)", new) == works


@pytest.mark.parametrize(("name", "thing"), list(public()), ids=lambda x: x if x == str(x) else "")
def test_a_public_name_has_a_numpy_docstring_with_an_example(name, thing):
    text = inspect.getdoc(thing)
    assert ">>>" in text.partition("Examples\n--------")[2]
    is_class = inspect.isclass(thing)
    if is_class and (issubclass(thing, Exception) or thing.__name__ in RESULTS.split()):
        return
    described = text.partition("Parameters\n----------")[2]
    assert [x for x in inspect.signature(thing).parameters if x not in described] == []
    assert is_class or name == "write_inp" or "Returns\n-------" in text


if __name__ == "__main__":
    listed = "".join(f"{line}\n" for line in sorted({*pinned(), *lines()}))
    (ROOT / "tests" / "public.txt").write_text(listed, encoding="utf-8")
