"""Models by name, and which of them some data can support."""

import re
from typing import Any

from bayesrecap.data.counts import Passes
from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.captures import AVERAGED, MODELS
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Removal


def named_model(name: str, occasions: Any = None, **options: Any) -> Family:
    """A `Closed` or `Removal` model, from its name in any letter case."""
    if match := re.fullmatch(r"removal(?:-(\d+))?", name.casefold()):
        if options.get("covariates"):
            raise InputError("the removal model takes no covariates; use Mb on capture histories")
        return Removal(k=match[1] or 1, passes=occasions)  # type: ignore[arg-type]
    names = (model + ending for model in MODELS for ending in ("", "2", "-beta"))
    model = {x.casefold(): x for x in names if x in MODELS or "h" in x}.get(name.casefold())
    if model is None:
        raise InputError(
            f"the model is {name!r}; choose from {', '.join(MODELS)}, Mh2, Mh-beta, removal, "
            "removal-2"
        )
    return Closed(model, occasions=occasions, **options)


def supported_models(data: Any, **options: Any) -> list[Family]:
    """Every model that can be fitted to these data. ``options`` are those of `Closed`."""
    if isinstance(data, Passes):
        return [named_model(x.name, **options) for x in Removal().bind(data)._rivals]
    found: list[Family] = []
    reasons = []
    shapes = [options.pop("heterogeneity")] if "heterogeneity" in options else AVERAGED
    every = (Closed(model, heterogeneity=shape, **options) for shape in shapes for model in MODELS)
    for family in {family.name: family for family in every}.values():
        try:
            family.bind(data)
            found.append(family)
        except Unsupported as reason:
            reasons.append(reason)
    if not found:
        raise reasons[0]
    return found
