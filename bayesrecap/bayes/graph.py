"""The variables of a problem's PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import Assert

from bayesrecap.bayes.conditional import entries_of, free_parents
from bayesrecap.bayes.distributions import (
    MarginalCatch,
    Population,
    SchemeSimulator,
    SimulatedCounts,
    population_prior,
)
from bayesrecap.bayes.model_draws import COUNTS_DATA, as_data, coords_of_draws, expected_turnover
from bayesrecap.bayes.step import mark_population
from bayesrecap.bayes.summed_out import SummedOut, mark_summed_out
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.parameters import add_to_model
from bayesrecap.priors.population import PopulationPrior
from bayesrecap.problem.likelihood import animals_per_count
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.forms import PerAnimal, ThroughTime, Turnover, has_population
from bayesrecap.schemes.theta import Parameter, theta_from

_OTHER_ANIMALS = (
    "this model holds the covariates of the animals that were caught, and the new counts are of "
    "other animals; call build_model again"
)


def model_of(problem: Problem, marginal: bool, name: str = "") -> pm.Model:
    """`build_model`, for a problem whose posterior is known to be proper."""
    scheme, priors = problem.scheme, problem.priors
    rule = scheme.abundance_rule
    if marginal and not is_plain(priors["N"]):
        raise InputError(
            "N sums out only under Between, Reciprocal or Flat; use one, or marginal=False"
        )
    with pm.Model(name=name) as model:
        if model.name_for("cell") in model.coords:
            raise InputError("the model has this survey already; give each its own name=")
        coords = {"cell": scheme.cells, **{p.dim: p.labels for p in scheme.parameters if p.dim}}
        model.add_coords({model.name_for(dim): labels for dim, labels in coords.items()})
        counts = _observed_counts(model, scheme, problem.counts[0])
        n = (counts * animals_per_count(scheme).astype("int64")).sum()

        values = {p.name: add_parameter(model, p, priors[p.name]) for p in scheme.parameters}
        theta = theta_from(scheme, values, pt)
        log_unseen = scheme.log_unseen(theta, pt)
        for label, value in scheme.derived(theta, pt).items():
            pm.Deterministic(label, pt.as_tensor(value), dims=_dims_of(model, scheme, label))
        if has_population(rule):
            pm.Deterministic("p_unseen", pt.exp(log_unseen))

        if not has_population(rule):
            population = caught = n
        elif marginal:
            caught = _marginal_catch(priors["N"], log_unseen, n)
            population = _expected_population(priors["N"], log_unseen, n)
            pm.Deterministic("N_expected", population)
            mark_summed_out(caught, SummedOut(scheme, priors["N"]))
        elif isinstance(rule, PerAnimal):
            seen = -pt.expm1(rule.log_unseen(theta, pt))
            missed = pm.NegativeBinomial("missed", n=rule.animals, p=seen)
            mark_population(missed)
            pm.Deterministic("N", rule.animals.sum() + missed.sum())
            caught = _marginal_catch(priors["N"], log_unseen, n)
        else:
            population = _population(model, priors["N"], n)
            caught = pm.Binomial("caught", population, -pt.expm1(log_unseen), observed=n)
        if isinstance(rule, Turnover):
            for label, value in expected_turnover(rule, theta, n, population, pt).items():
                pm.Deterministic(label, value)
        if isinstance(rule, ThroughTime):
            for label, value in rule.expected(theta, counts, population, pt).items():
                pm.Deterministic(f"{label}_expected", value, dims=_dims_of(model, scheme, label))
        _counts(model, scheme, values, caught, counts)
    return model


def _dims_of(model: pm.Model, scheme: Scheme, name: str) -> tuple[str, ...] | None:
    """Those of a derived quantity, if it has labels, which are added to the model."""
    coords = {model.name_for(dim): x for dim, x in coords_of_draws(scheme, name).items()}
    model.add_coords(coords)
    return tuple(coords) or None


def _observed_counts(model: pm.Model, scheme: Scheme, counts: Array) -> Tensor:
    """All that the model takes from the data, so that one ``pm.set_data`` replaces them."""
    data = pm.Data(COUNTS_DATA, as_data(counts), dims=model.name_for("cell"))
    data = pt.specify_shape(data, counts.shape).astype("int64")
    if not isinstance(rule := scheme.abundance_rule, PerAnimal):
        return data
    if rule.count_animals is None:
        are_same_animals = pt.eq(data @ animals_per_count(scheme), rule.animals.sum())
    else:
        are_same_animals = pt.eq(rule.count_animals(data), rule.animals).all()
    return Assert(_OTHER_ANIMALS)(data, are_same_animals)


def add_parameter(model: pm.Model, parameter: Parameter, prior: Any) -> Tensor:
    """A parameter under a plain prior, a PyMC distribution, or an expression of the model's."""
    name, shape = parameter.name, (parameter.size,) if parameter.dim else ()
    dim = parameter.dim and model.name_for(parameter.dim)
    if is_plain(prior):
        return add_to_model(prior, name, dim, parameter.size)
    if prior.ndim > len(shape):
        raise InputError(f"the prior for {name} has too many dimensions; its shape must be {shape}")
    if prior.ndim and prior.type.shape[0] not in (None, 1, parameter.size):
        labels = ", ".join(map(str, parameter.labels))
        raise InputError(f"the prior for {name} has {prior.type.shape[0]} entries; give {labels}")
    if _is_distribution(prior):
        # PyMC leaves this one distribution on its own scale, where NUTS meets its ends.
        is_logit_normal = isinstance(prior.owner.op, pm.LogitNormal)
        scale = (
            {"default_transform": pm.distributions.transforms.logodds} if is_logit_normal else {}
        )
        return model.register_rv(_fresh(prior, shape), name, dims=dim and (dim,), **scale)
    _check_is_in_model(model, name, prior)
    return pm.Deterministic(name, pt.broadcast_to(prior, shape), dims=dim)


def _is_random(variable: Tensor) -> bool:
    return isinstance(getattr(variable.owner, "op", None), pm.Distribution)


def _is_distribution(prior: Tensor) -> bool:
    """Whether it was made with ``.dist()``, and so is not yet a variable of any model."""
    return prior.name is None and _is_random(prior)


def _check_is_in_model(model: pm.Model, name: str, expression: Tensor) -> None:
    named = set(model.root.named_vars.values())
    if any(_is_random(x) and x not in named for x in ancestors([expression], blockers=named)):
        raise InputError(
            f"the prior for {name} is an expression of a distribution that is not in the model; "
            "give that a name inside `with pm.Model():`, and call build_model there"
        )


def _fresh(prior: Tensor, shape: tuple[int, ...]) -> Tensor:
    """A copy with its own random generator, so that one prior can serve several surveys."""
    return change_dist_size(prior, shape[: len(shape) - prior.ndim], expand=True)


def _population(model: pm.Model, prior: Any, caught: Tensor) -> Tensor:
    """This survey's N: a new variable under a prior, or one that the model has already."""
    if is_plain(prior):
        population = Population("N", population_prior(prior), is_vague=True)
    elif prior.ndim or not prior.dtype.startswith("int"):
        raise InputError(
            "the prior for N must be one discrete distribution made with .dist(), such as "
            "pm.Poisson.dist(300), or one whole number of your model, such as model['a::N']"
        )
    elif _is_distribution(prior):
        _check_allows(model, prior, caught)
        population = Population("N", _fresh(prior, ()), is_vague=False)
    else:
        _check_is_in_model(model, "N", prior)
        population = prior
        if model.name_for("N") not in model.root.named_vars:
            pm.Deterministic("N", population)
    for variable in free_parents(model.root, population):
        if variable.dtype.startswith("int"):
            mark_population(variable)
    _start_above(model.root, population, caught)
    return population


def _check_allows(model: pm.Model, prior: Tensor, caught: Tensor) -> None:
    """A fixed prior must give some chance to the N from which sampling will start."""
    if free_parents(model.root, prior):
        return
    start = pt.maximum(caught, support_point(prior))
    with np.errstate(all="ignore"):
        is_impossible = pm.logp(prior, start, warn_rvs=False).eval(mode="FAST_COMPILE") == -np.inf
    if is_impossible:
        raise InputError(
            f"{caught.eval(mode='FAST_COMPILE'):,} animals were caught, and the prior for N rules "
            "out so many; widen it"
        )


def _start_above(model: pm.Model, population: Tensor, caught: Tensor) -> None:
    """Sampling cannot start from fewer animals than were caught."""
    parents = free_parents(model, population)
    if len(parents) != 1 or not parents[0].dtype.startswith("int"):
        return
    variable, entry = entries_of(model, population) or (parents[0], 0)  # any will do, in a sum
    if isinstance(variable.owner.op, Population):
        variable.owner.op.catches.append(caught)
        return
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        start = np.array(model.initial_point()[variable.name])
        shortfall = (caught - population).eval({variable: start})
    if shortfall > 0:  # only then, since a model with an initval cannot be copied
        start.flat[entry] += shortfall
        model.set_initval(variable, start)


def _marginal_catch(prior: PopulationPrior, log_unseen: Tensor, n: Tensor) -> Tensor:
    """The number caught, with N summed out. An improper prior cannot predict it, so it is kept."""
    predicted = n
    if prior.log_c < 0:
        predicted = pm.Binomial.dist(population_prior(prior), -pt.expm1(log_unseen))
    return MarginalCatch("caught", predicted, log_unseen, prior, observed=n)


def _expected_population(prior: PopulationPrior, log_unseen: Tensor, n: Tensor) -> Tensor:
    """The mean of N given θ, which is (n + r·c·p0) / (1 − c·p0)."""
    log_failure = prior.log_c + log_unseen
    return (n + prior.r * pt.exp(log_failure)) / -pt.expm1(log_failure)


def _counts(
    model: pm.Model, scheme: Scheme, values: Mapping[str, Tensor], caught: Tensor, counts: Tensor
) -> None:
    """The counts, given the number caught."""
    theta, dim = theta_from(scheme, values, pt), model.name_for("cell")
    log_cells = scheme.log_cells(theta, pt)
    if scheme.is_table:
        share = pt.special.softmax(log_cells, axis=-1)
        pm.Multinomial("counts", caught, share, observed=counts, dims=dim)
        return
    log_seen = pt.log1mexp(scheme.log_unseen(theta, pt))
    given_capture = log_cells - animals_per_count(scheme) * log_seen
    vector = pt.concatenate([pt.atleast_1d(value) for value in values.values()])
    simulated = SimulatedCounts(SchemeSimulator(scheme)).draw(given_capture, caught, vector)
    model.register_rv(simulated, "counts", observed=counts, dims=(dim,))
