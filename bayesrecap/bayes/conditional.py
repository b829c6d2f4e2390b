"""The distribution of each N of a PyMC model, given its parameters. `JointStep` proposes from it.

Under the prior P(N) ∝ Γ(N + r)/N! · c^N, with one survey that caught n and missed each animal with
the chance p0,

    N − n  ~  negative binomial, with the size n + r and the probability c·p0

That family holds 1/N, the flat prior, any negative binomial and, as r grows, any Poisson. A flat
prior stands in for any other. Where several surveys share one N the distribution has no name, and
a negative binomial with the same peak and width stands in for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from scipy.optimize import brentq
from scipy.special import gammaln

from bayesrecap.bayes.distributions import Population, Reciprocal
from bayesrecap.numerics.special import Array, Tensor, log_rising

Point = dict[str, Array]

_POISSON_SIZE = 1e12
"""A negative binomial of this size is a Poisson, to within rounding."""

_LEAST_LOG_UNSEEN, _MOST_LOG_UNSEEN = -690.0, -1e-16
"""These keep logit(c·p0) finite."""

_LOG_MISSED_RANGE = (-30.0, 45.0)
"""Within which the peak of a shared N is sought."""

_FIRST_LABEL, _LABEL_SPACING = 1_000_003, 7919
"""Entries are labelled with numbers that arithmetic is unlikely to turn into one another."""


def free_parents(model: pm.Model, expression: Tensor) -> list[Tensor]:
    """The free variables of a model that an expression is directly made of."""
    reached = set(ancestors([expression], blockers=model.basic_RVs))
    return [variable for variable in model.free_RVs if variable in reached]


def entries_of(model: pm.Model, expression: Tensor) -> tuple[Tensor, Array] | None:
    """If an expression is a free integer variable or part of one: that, and the flat indices."""
    parents = free_parents(model, expression)
    if len(parents) != 1 or not parents[0].dtype.startswith("int"):
        return None
    (variable,) = parents
    if expression is variable and not variable.ndim:
        return variable, np.array(0)
    shape = tuple(variable.shape.eval(mode="FAST_COMPILE"))
    labels = _FIRST_LABEL + _LABEL_SPACING * np.arange(math.prod(shape)).reshape(shape)
    labelled = pt.constant(labels, dtype=variable.dtype)
    picked = graph_replace(expression + 0, {variable: labelled}).eval(mode="FAST_COMPILE")
    if not np.isin(picked, labels).all():
        return None
    return variable, (picked - _FIRST_LABEL) // _LABEL_SPACING


class NegativeBinomials(NamedTuple):
    """Of the numbers missed. Each has the mean size · exp(log_odds)."""

    size: Array
    log_odds: Array

    def log_probability(self, missed: Array) -> float:
        log_coefficient = log_rising(self.size, missed) - gammaln(missed + 1)
        log_unseen = -np.logaddexp(0, -self.log_odds)
        log_seen = -np.logaddexp(0, self.log_odds)
        return np.sum(log_coefficient + missed * log_unseen + self.size * log_seen)


class Conditional:
    """Called with a point of the model, this gives the distribution of the numbers missed.

    The entries of all the ``populations`` are taken as one vector. Their surveys are the observed
    binomials that have one of them as the number of trials.

    Attributes
    ----------
    entries
        Those that have such a distribution. One with neither a survey nor a known prior has none.
    caught
        The largest catch from each of those.
    parameters
        The names of the continuous variables on which the distributions depend.
    """

    def __init__(self, model: pm.Model, populations: Sequence[Tensor], sizes: Sequence[int]):
        first_entry = dict(zip(populations, np.cumsum([0, *sizes]), strict=False))
        self._entry_of_survey, self._catches, log_unseen = _surveys(model, first_entry)
        self._total = sum(sizes)

        families = [_prior_family(variable) for variable in populations]
        is_known = np.repeat([family is not None for family in families], sizes)
        surveys = np.bincount(self._entry_of_survey, minlength=self._total)
        self.entries = np.flatnonzero(is_known | (surveys > 0))
        self._shared = np.flatnonzero(surveys > 1)
        self._largest_catch = np.zeros(self._total, dtype=np.int64)
        np.maximum.at(self._largest_catch, self._entry_of_survey, self._catches)
        self.caught = self._largest_catch[self.entries]

        flat = pt.constant(1.0), pt.constant(0.0)
        r, log_c = (
            pt.concatenate(
                [
                    pt.broadcast_to((family or flat)[k], variable.shape).ravel()
                    for family, variable in zip(families, populations, strict=True)
                ]
            )
            for k in (0, 1)
        )
        outputs = model.replace_rvs_by_values([r, log_c, log_unseen])
        inputs = set(ancestors(outputs))
        self.parameters = [x.name for x in model.continuous_value_vars if x in inputs]
        self._evaluate = model.compile_fn(
            outputs, inputs=model.value_vars, on_unused_input="ignore"
        )

    def __call__(self, point: Point) -> NegativeBinomials:
        r, log_c, log_unseen = self._evaluate(point)
        log_failure = log_c + np.bincount(self._entry_of_survey, log_unseen, self._total)
        log_failure = np.clip(log_failure, _LEAST_LOG_UNSEEN, _MOST_LOG_UNSEEN)
        size = self._largest_catch + r
        size = np.where(size > 0, size, 1.0)  # an empty catch under 1/N
        log_odds = log_failure - np.log(-np.expm1(log_failure))
        for entry in self._shared:
            catches = self._catches[self._entry_of_survey == entry].tolist()
            if math.isfinite(log_failure[entry] + r[entry]):
                size[entry], log_odds[entry] = _matched(catches, r[entry], log_failure[entry])
        return NegativeBinomials(size[self.entries], log_odds[self.entries])


def _surveys(model: pm.Model, first_entry: dict[Tensor, int]) -> tuple[Array, Array, Tensor]:
    """For each survey: the entry that it caught from, its catch, and its log p0."""
    entries, catches, log_unseen = [np.zeros(0, int)], [np.zeros(0, int)], [pt.zeros(0)]
    for observed in model.observed_RVs:
        if not isinstance(observed.owner.op, pm.Binomial):
            continue
        trials, p_seen = observed.owner.op.dist_params(observed.owner)
        found = entries_of(model, trials)
        if found is None or found[0] not in first_entry:
            continue
        caught = model.rvs_to_values[observed].eval(mode="FAST_COMPILE")
        entries.append(np.broadcast_to(first_entry[found[0]] + found[1], caught.shape).ravel())
        catches.append(caught.ravel())
        log_unseen.append(pt.broadcast_to(pt.log1p(-p_seen), caught.shape).ravel())
    return np.concatenate(entries), np.concatenate(catches), pt.concatenate(log_unseen)


def _prior_family(variable: Tensor) -> tuple[Tensor, Tensor] | None:
    """r and log c, if the variable's prior is in the family."""
    prior = variable.owner
    if isinstance(prior.op, Population):
        prior = prior.inputs[0].owner
    if isinstance(prior.op, Reciprocal):
        return pt.constant(0.0), pt.constant(0.0)
    if isinstance(prior.op, pm.Poisson):
        (mean,) = prior.op.dist_params(prior)
        size = pt.constant(_POISSON_SIZE, dtype="float64")
        return size, -pt.log1p(size / mean)
    if isinstance(prior.op, pm.NegativeBinomial):
        size, success = prior.op.dist_params(prior)
        return size.astype("float64"), pt.log1p(-success)
    return None


def _matched(catches: list[int], r: float, log_failure: float) -> tuple[float, float]:
    """The size and log odds of the negative binomial that stands in for a shared N.

    With ``log_failure`` = log c + Σ log p0_k, the slope of the log probability of N is about

        g(N) = log_failure + log((N + r)/N) + Σ log(N/(N − n_k))

    The mean is put where g is 0, and the variance is −1/g′ there. For one survey that is exact.
    """
    *others, largest = sorted(catches)

    def slope(log_missed: float) -> float:
        missed = math.exp(log_missed)
        population = largest + missed
        from_surveys = sum(math.log1p(n / (largest - n + missed)) for n in catches)
        return log_failure + math.log1p(r / population) + from_surveys

    least, most = _LOG_MISSED_RANGE
    if slope(least) <= 0 or slope(most) >= 0:
        log_missed = least if slope(least) <= 0 else most
    else:
        log_missed = brentq(slope, least, most, xtol=1e-3)
    missed = math.exp(log_missed)
    population = largest + missed

    # A negative binomial's 1/variance is 1/mean − 1/(size + mean).
    reciprocal = 1 / (population + r)
    reciprocal -= sum(1 / (largest - n + missed) - 1 / population for n in others)
    size = max(1 / reciprocal - missed, 1.0) if reciprocal * _POISSON_SIZE > 1 else _POISSON_SIZE
    return size, log_missed - math.log(size)
