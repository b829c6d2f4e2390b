"""What is public stays for good. Add to public.txt freely, but never change or remove a line."""

import inspect

import bayesrecap as br

from helpers import ROOT


def public():
    for name in br.__all__:
        if inspect.ismodule(thing := getattr(br, name)):
            yield from ((f"{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
        else:
            yield name, thing


def signature(function):
    """Names, kinds and defaults, less the annotations and a result's private fields."""
    kept = [x for x in inspect.signature(function).parameters.values() if x.name[0] != "_"]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in kept]))


def lines():
    for name, thing in public():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        yield name + ("" if is_error else signature(thing))
        for attribute, member in vars(thing).items() if inspect.isclass(thing) else ():
            if attribute[0] != "_" and inspect.isfunction(member):
                yield f"{name}.{attribute}{signature(member)}"


def test_the_public_names_and_signatures_are_pinned():
    assert (
        sorted(lines()) == (ROOT / "tests" / "public.txt").read_text(encoding="utf-8").splitlines()
    )


def test_every_public_name_has_an_example():
    sampled = {"fit_sites", "Sites"}  # these run in notebooks/treatment.ipynb
    assert {name for name, thing in public() if ">>>" not in (thing.__doc__ or "")} == sampled
