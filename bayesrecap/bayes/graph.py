"""The variables of a problem's PyMC model."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesrecap.bayes.step import mark_population
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.parameters import add_to_model
from bayesrecap.priors.population import PopulationPrior
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import PerAnimal
from bayesrecap.schemes.theta import Parameter, theta_drawn, theta_from

CEILING = 10**15
"""Where 1/N and the flat prior are cut off, so that the prior predictive can be drawn."""


def model_of(problem: Problem, marginal: bool, name: str = "") -> pm.Model:
    """`build_model`, for a problem whose posterior is known to be proper."""
    scheme, priors, (counts,) = problem.scheme, problem.priors, problem.counts
    rule = scheme.abundance_rule
    if marginal and not is_plain(priors["N"]):
        raise InputError(
            "N sums out only under Between, Reciprocal or Flat; use one, or marginal=False"
        )
    with pm.Model(name=name) as model:
        coords = {"cell": scheme.cells, **{p.dim: p.labels for p in scheme.parameters if p.dim}}
        model.add_coords({model.name_for(dim): labels for dim, labels in coords.items()})
        values = {p.name: _parameter(model, p, priors[p.name]) for p in scheme.parameters}
        theta = theta_from(scheme, values, pt)
        log_unseen = scheme.log_unseen(theta, pt)
        for label, value in {**scheme.derived(theta, pt), "p_unseen": pt.exp(log_unseen)}.items():
            pm.Deterministic(label, pt.as_tensor(value))
        n = int(scheme.caught(counts))
        if isinstance(rule, PerAnimal) and not marginal:
            seen = -pt.expm1(rule.log_unseen(theta, pt))
            missed = pm.NegativeBinomial("missed", n=rule.animals, p=seen)
            pm.Deterministic("N", n + missed.sum())
        if marginal or isinstance(rule, PerAnimal):
            caught = _marginal_catch(priors["N"], log_unseen, n)
        else:
            population = _population(model, priors["N"], n)
            mark_population(population, priors["N"])
            caught = pm.Binomial("caught", population, -pt.expm1(log_unseen), observed=n)
        _counts(scheme, values, caught, counts, model.name_for("cell"))
    return model


def _parameter(model: pm.Model, parameter: Parameter, prior: Any) -> Tensor:
    name, shape = parameter.name, (parameter.size,) if parameter.dim else ()
    dim = parameter.dim and model.name_for(parameter.dim)
    if is_plain(prior):
        return add_to_model(prior, name, dim, parameter.size)
    if prior.ndim > len(shape):
        raise InputError(f"the prior for {name} has too many dimensions; its shape must be {shape}")
    if prior.name is None and _is_random(prior):
        return model.register_rv(_fresh(prior, shape), name, dims=dim)
    named = set(model.root.named_vars.values())
    if any(_is_random(x) and x not in named for x in ancestors([prior], blockers=named)):
        raise InputError(
            f"the prior for {name} is an expression of a distribution that is not in the model; "
            "give that a name inside `with pm.Model():`, and call build_model there"
        )
    return pm.Deterministic(name, pt.broadcast_to(prior, shape), dims=dim)


def _is_random(variable: Tensor) -> bool:
    return isinstance(getattr(variable.owner, "op", None), pm.Distribution)


def _fresh(prior: Tensor, shape: tuple[int, ...]) -> Tensor:
    """A copy with its own random generator, so that one prior can serve several surveys."""
    return change_dist_size(prior, shape[: len(shape) - prior.ndim], expand=True)


def _random_population(prior: Any, size: Any) -> Tensor:
    if not is_plain(prior):
        return _fresh(prior, ())
    if prior.log_c < 0:
        return pm.NegativeBinomial.dist(n=prior.r, p=-math.expm1(prior.log_c), size=size)
    if prior.r == 1:
        return pm.DiscreteUniform.dist(0, CEILING, size=size)
    return pt.exp(pm.Uniform.dist(0, math.log(CEILING + 1), size=size)).astype("int64")


def _population(model: pm.Model, prior: Any, caught: int) -> Tensor:
    """N, starting from a value that the catch allows."""
    start, given = 2 * caught + 1, []
    if not is_plain(prior):
        is_integer = prior.dtype.startswith("int") and not prior.ndim
        if prior.name is not None or not (_is_random(prior) and is_integer):
            raise InputError(
                "the prior for N must be one discrete distribution made with .dist(), "
                "such as pm.Poisson.dist(300)"
            )
        start = max(caught, int(np.median(pm.draw(prior, 101, random_seed=0, mode="FAST_COMPILE"))))
        # A CustomDist must be handed every variable of the model that it depends on.
        named = set(model.root.named_vars.values())
        given = [x for x in ancestors([prior], blockers=named) if x in named]

    def dist(*arguments: Any) -> Tensor:
        *values, size = arguments
        own = graph_replace(prior, dict(zip(given, values, strict=True))) if given else prior
        return _random_population(own, size)

    def logp(value: Tensor, *values: Tensor) -> Tensor:
        if not is_plain(prior) or prior.log_c < 0 or prior.r == 1:
            return pm.logp(dist(*values, None), value, warn_rvs=False)
        total = math.log(CEILING) + np.euler_gamma
        return pt.switch((value >= 1) & (value <= CEILING), -pt.log(value * total), -np.inf)

    return pm.CustomDist(
        "N",
        *given,
        dist=dist,
        logp=logp,
        support_point=lambda rv, *_: pt.full_like(rv, start),
        dtype="int64",
    )


def _marginal_catch(prior: PopulationPrior, log_unseen: Tensor, caught: int) -> Tensor:
    """The number caught, with N summed out; up to a constant if the prior is improper."""
    r, log_c = prior.r, prior.log_c
    constant = r * math.log(-math.expm1(log_c)) - math.lgamma(r) if log_c < 0 else 0.0

    def logp(n: Tensor, log_unseen: Tensor) -> Tensor:
        ways = pt.gammaln(n + np.float64(r)) - pt.gammaln(n + np.float64(1)) + constant
        seen = n * (log_c + pt.log1mexp(log_unseen))
        return ways + seen - (n + np.float64(r)) * pt.log1mexp(log_c + log_unseen)

    def dist(log_unseen: Tensor, size: Any) -> Tensor:
        return pm.Binomial.dist(_random_population(prior, size), -pt.expm1(log_unseen), size=size)

    return pm.CustomDist("caught", log_unseen, dist=dist, logp=logp, observed=caught, dtype="int64")


def _counts(
    scheme: Scheme, values: Mapping[str, Tensor], caught: Tensor, counts: Array, dim: str
) -> None:
    """The counts, given the number caught."""
    if scheme.is_table:
        share = pt.special.softmax(scheme.log_cells(theta_from(scheme, values, pt), pt), axis=-1)
        pm.Multinomial("counts", caught, share, observed=counts, dims=dim)
        return

    def logp(value: Tensor, _: Tensor, caught: Tensor, *given: Tensor) -> Tensor:
        theta = theta_from(scheme, dict(zip(values, given, strict=True)), pt)
        log_seen = pt.log1mexp(scheme.log_unseen(theta, pt))
        return (value * scheme.log_cells(theta, pt)).sum(axis=-1) - caught * log_seen

    def random(
        _: Array, caught: Array, *given: Array, rng: np.random.Generator, size: Any
    ) -> Array:
        theta = theta_drawn(scheme, dict(zip(values, given, strict=True)))
        return scheme.simulate(np.broadcast_to(caught, size or np.shape(caught)), theta, rng)

    # Predictive draws call the scheme's NumPy simulator by design, and are fast enough so.
    warnings.filterwarnings("ignore", r"Numba will use object mode to run CustomDist_\S*counts")
    inputs = ",".join(f"({p.dim or ''})" for p in scheme.parameters)
    pm.CustomDist(
        "counts",
        np.zeros(len(counts)),  # only to give the result its length
        caught,
        *values.values(),
        logp=logp,
        random=random,
        signature=f"(cell),(),{inputs}->(cell)",
        dtype="int64",
        observed=counts,
        dims=dim,
    )
