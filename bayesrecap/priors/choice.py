"""Choosing between the default priors and a user's, and describing them."""

from typing import Any

from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import is_symbolic
from bayesrecap.priors.parameters import Prior, range_of
from bayesrecap.priors.population import PopulationPrior


def is_plain(prior: object) -> bool:
    """Whether this is one of our values, rather than something that only PyMC can use."""
    return isinstance(prior, Prior | PopulationPrior)


def describe(prior: Any) -> str:
    """A prior in a few words."""
    if is_plain(prior) or isinstance(prior, str):  # a PyMC prior is saved as its description
        return str(prior)
    op = getattr(getattr(prior, "owner", None), "op", None)
    return f"PyMC {getattr(op, 'name', None) or 'expression'}"


def choose(defaults: dict[str, Any], given: Any) -> dict[str, Any]:
    """The default priors, overridden by the user's."""
    if given is None:
        return defaults
    if not hasattr(given, "items"):
        raise InputError(f"priors is {show(given)}; give a dict such as {{'N': Between(20, 900)}}")
    for name, prior in given.items():
        if name not in defaults:
            raise InputError(
                f"there is a prior for {show(name)}, but the parameters are {', '.join(defaults)}"
            )
        accepted = _alike(defaults[name])
        if not (is_symbolic(prior) or (is_plain(prior) and _alike(prior) == accepted)):
            raise InputError(
                f"the prior for {name} is {show(prior)}; give {accepted} or a PyMC "
                "distribution made with .dist()"
            )
    return {**defaults, **given}


def _alike(prior: Prior | PopulationPrior) -> str:
    """The priors that can replace this one."""
    if isinstance(prior, PopulationPrior):
        return "Between(lower, upper), Reciprocal(), Flat()"
    return range_of(prior).priors
