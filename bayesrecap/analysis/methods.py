"""Every method of estimation behind one call, for a batch of data sets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesrecap.bayes.exact import (
    NODES,
    check_belief,
    has_no_size,
    improper_error,
    integrate,
    is_exact,
)
from bayesrecap.bayes.fitting import fit_counts, verdict
from bayesrecap.data.validation import InputError, one_of, probability
from bayesrecap.frequentist import bias
from bayesrecap.frequentist.classical_fit import classical_batch, classical_for
from bayesrecap.frequentist.estimate import Estimates, scatter
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.frequentist.profile import LIKELIHOODS
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import default_priors


@dataclass(frozen=True)
class Options:
    """The choices that are common to every data set of an analysis."""

    level: float = 0.95
    likelihood: str = "conditional"
    priors: Mapping[str, Any] | None = None
    seed: int | None = None
    nodes: int = NODES
    draws: int = 4000

    def __post_init__(self) -> None:
        probability(self.level, "the level")
        one_of(self.likelihood, LIKELIHOODS, "the likelihood")


@dataclass(frozen=True, eq=False)
class Results:
    """One method's answer for each data set. ``verdict`` gives a row's status and note.

    A posterior also has ``cdf``, which takes a number missed for each data set.
    """

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    verdict: Callable[[int], tuple[str, str]]
    cdf: Callable[[Array], Array] | None = None


def methods_for(scheme: Scheme) -> list[str]:
    """The methods that apply to a scheme."""
    jackknives = ["jackknife", "leave-one-out"] * bias.has_jackknife(scheme)
    return [
        "posterior",
        "mle",
        *jackknives,
        *["closed-form"] * bias.has_closed_form(scheme),
        *classical_for(scheme),
    ]


def choose_methods(
    schemes: Sequence[Scheme], methods: Sequence[str] | None, also: Sequence[str] = ()
) -> list[str]:
    """The methods asked for, each of which must suit one of the schemes or be in ``also``.

    The default is the posterior, the MLE and any jackknife, and "all" is all that apply.
    """
    known = list(dict.fromkeys(method for scheme in schemes for method in methods_for(scheme)))
    if methods is None:
        return [method for method in known if method in ("posterior", "mle", "jackknife")]
    asked = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not asked:
        raise InputError(f"no method was asked for; choose from {', '.join(known)}")
    what = f"the method for {', '.join(dict.fromkeys(scheme.name for scheme in schemes))}"
    return (
        known if asked == ["all"] else [one_of(method, [*known, *also], what) for method in asked]
    )


def run(method: str, scheme: Scheme, counts: Array, options: Options) -> Results:
    """Apply one of `methods_for` to each row of counts."""
    if method == "posterior":
        return _posterior(scheme, counts, options)
    found: Estimates
    if method == "mle":
        found = mle_batch(scheme, counts, options.likelihood)
    elif method in classical_for(scheme):
        found = classical_batch(method, scheme, counts)
    elif method == "closed-form":
        found = bias.closed_form_batch(scheme, counts)
    else:
        found = bias.jackknife_batch(scheme, counts, "add-one" if method == "jackknife" else method)
    lower, upper = found.interval(options.level)
    return Results(
        found.estimate,
        found.se,
        lower,
        upper,
        lambda row: (str(found.status[row]), found.note(row)),
    )


def _posterior(scheme: Scheme, counts: Array, options: Options) -> Results:
    priors, tail = choose(default_priors(scheme), options.priors), (1 - options.level) / 2
    levels, caught = (0.5, tail, 1 - tail), scheme.caught(counts)
    no_se = np.full(len(counts), np.nan)  # a posterior's variance need not exist
    some = ~has_no_size(scheme, counts, priors)
    check_belief(scheme, priors)
    if not is_exact(scheme, priors):
        fits = [
            fit_counts(scheme, row, priors, "auto", options.draws, options.seed) for row in counts
        ]
        parts = [(f.missed, [row]) for row, f in enumerate(fits) if f.missed is not None]
        median, lower, upper = caught + np.array([[f.quantile(q) for f in fits] for q in levels])
        faults = [f.fault for f in fits]
    else:
        missed = np.full((3, len(counts)), np.nan)
        faults = [""] * len(counts)
        parts = []
        if some.any():
            integral = integrate(scheme, counts[some], priors, options.nodes)
            parts = [(integral.missed, np.flatnonzero(some).tolist())]
            missed[:, some] = [integral.missed.quantile(level) for level in levels]
            for row in np.flatnonzero(scatter(integral.improper, some, 0)):
                missed[:, row], faults[row] = np.nan, f"Refused: {improper_error(priors)}."
        median, lower, upper = caught + missed

    def cdf(missed: Array) -> Array:
        below = np.full(len(counts), np.nan)
        for posterior, rows in parts:
            below[rows] = posterior.cdf(missed[rows], np.arange(len(rows)))
        return below

    @cache
    def judge(row: int) -> tuple[str, str]:
        return verdict(scheme, counts[row], priors, median[row] - caught[row], faults[row])

    return Results(median, no_se, lower, upper, judge, cdf)
