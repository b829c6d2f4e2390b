"""Models by name, and which of them compete to explain the same data."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.data.counts import Passes
from bayesrecap.data.validation import InputError
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.captures import MODELS, Captures, model_name
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.covariates import Huggins
from bayesrecap.schemes.removal import Depletion, Removal

AVERAGED_SHAPES = ("logit-normal", "mixture")
"""N depends on the shape of heterogeneity, so an average takes in two very different shapes."""

_HIGHEST_K = 5


def named_model(name: str, occasions: Any = None, **options: Any) -> Family:
    """A `Closed` or `Removal` model, from its name in any letter case."""
    if match := re.fullmatch(r"removal(?:-(\d+))?", name.casefold()):
        if options.get("covariates") or options.get("p"):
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


def candidate_families(data: Any, **options: Any) -> list[Family]:
    """The models to try on these data. ``options`` are those of `Closed`.

    Binding one raises `Unsupported` if the data lack what it needs.
    """
    if isinstance(data, Passes):
        return [named_model(f"removal-{k}", **options) for k in _removal_orders(data.occasions)]
    shapes = [options.pop("heterogeneity")] if "heterogeneity" in options else AVERAGED_SHAPES
    every = (Closed(model, heterogeneity=shape, **options) for shape in shapes for model in MODELS)
    return list({family.name: family for family in every}.values())


def candidate_schemes(scheme: Scheme) -> list[Scheme]:
    """The models to average over, whose counts are among this scheme's; none for most schemes."""
    if isinstance(scheme, Depletion):
        return [replace(scheme, k=k) for k in _removal_orders(scheme.occasions)]
    if not isinstance(scheme, Captures):
        return []
    shapes = (replace(scheme, heterogeneity=shape) for shape in AVERAGED_SHAPES)
    every = (shape.as_model(model) for shape in shapes for model in MODELS)
    by_name = {candidate.name: candidate for candidate in every}
    return [candidate for candidate in by_name.values() if not candidate.lacks()]


def _removal_orders(passes: int) -> range:
    """Each k of the generalized removal model that leaves a degree of freedom."""
    return range(1, min(max(passes - 2, 1), _HIGHEST_K) + 1)


def model_labels(schemes: Sequence[Scheme]) -> list[str]:
    """A distinct name for each of several models. Covariates that they all share are left out."""
    names = [scheme.name for scheme in schemes]
    closed = [closed_model_of(scheme) for scheme in schemes]
    if all(closed) and len({frozenset(x.covariates) for x in closed if x}) == 1:
        names = [model_name(x.model, x.heterogeneity) for x in closed if x]
    return [
        f"{name} [{names[: i + 1].count(name)}]" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]


def closed_model_of(scheme: Scheme) -> Captures | None:
    """The closed-population model in a scheme, with or without covariates, if it is one."""
    model = scheme.base if isinstance(scheme, Huggins) else scheme
    return model if isinstance(model, Captures) else None


def is_nested(simpler: Scheme, fuller: Scheme) -> bool:
    """Whether one model of some data is another, or a special or limiting case of it."""
    if isinstance(simpler, Depletion) and isinstance(fuller, Depletion):
        return simpler.k <= fuller.k
    inner, outer = closed_model_of(simpler), closed_model_of(fuller)
    if inner is None or outer is None:
        return simpler is fuller
    has_effects = set(inner.model) - {"0"} <= set(outer.model)
    has_covariates = set(inner.covariates) <= set(outer.covariates)
    return has_effects and has_covariates and inner.shape in (None, outer.shape)
