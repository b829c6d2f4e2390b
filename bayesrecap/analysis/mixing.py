"""Model averaging for a batch of data sets: the models' posteriors, mixed by their weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesrecap.analysis.methods import Options, Results, run
from bayesrecap.frequentist.likelihood import aicc
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import default_priors

AVERAGE = "average"
_RIVAL = 0.1  # the weight at which a model is still in contention


@dataclass(frozen=True, eq=False)
class Averaged:
    """The mixture, and for each model (rows) its posteriors, AICc and weight in each data set."""

    results: Results
    each: list[Results]
    aicc: Array
    weight: Array


def own_options(scheme: Scheme, options: Options) -> Options:
    """Options with only the priors that this one of several models has parameters for."""
    names = default_priors(scheme)
    return replace(options, priors={k: v for k, v in (options.priors or {}).items() if k in names})


def average_of(rivals: Mapping[Scheme, Array], options: Options) -> Averaged:
    """Average these models, each with its own counts of the same data sets."""
    each = [run("posterior", s, counts, own_options(s, options)) for s, counts in rivals.items()]
    scores = np.array([aicc(scheme, counts) for scheme, counts in rivals.items()])
    first, counts = next(iter(rivals.items()))
    weight = weights_of(
        np.where([np.isnan(x.estimate) for x in each], np.inf, np.nan_to_num(scores))
    )
    judge = partial(_verdict, [scheme.name for scheme in rivals], each, weight)
    return Averaged(
        replace(mix(each, weight, first.caught(counts), options.level), verdict=judge),
        each,
        scores,
        weight,
    )


def weights_of(scores: Array) -> Array:
    """The square roots of Akaike's weights, down each column, scaled to sum to 1.

    Akaike's own trust the best model too much when none is true; see benchmarks/averaging.py.
    """
    with np.errstate(invalid="ignore"):
        weight = np.exp((scores.min(axis=0) - scores) / 4)
    return weight / weight.sum(axis=0)


def mix(each: list[Results], weight: Array, caught: Array, level: float) -> Results:
    """The median and interval of a mixture of posteriors."""

    def cdf(missed: Array) -> Array:
        return (weight * np.nan_to_num([x.cdf(missed) for x in each if x.cdf])).sum(axis=0)

    def quantile(level: float) -> Array:
        low, high = np.full(len(caught), -1.0), np.full(len(caught), 1e15)
        for _ in range(80):
            if not (wide := high - low > 1).any():
                break
            middle = np.floor(np.sqrt((low + 2) * (high + 2)) - 2).clip(low + 1, None)
            reached = cdf(middle) >= level
            low = np.where(wide & ~reached, middle, low)
            high = np.where(wide & reached, middle, high)
        return np.where(np.isnan(weight[0]), np.nan, np.where(high < 1e15, caught + high, np.inf))

    tail, no_se = (1 - level) / 2, np.full(len(caught), np.nan)
    limits = quantile(tail), quantile(1 - tail)
    return Results(quantile(0.5), no_se, *limits, each[0].verdict, cdf)


def _verdict(names: list[str], each: list[Results], weights: Array, row: int) -> tuple[str, str]:
    weight = weights[:, row]
    if np.isnan(weight[0]):
        return each[0].verdict(row)
    order = [i for i in np.argsort(-weight) if weight[i] >= 0.005]
    verdicts = {i: each[i].verdict(row) for i in order}

    def having(status: str) -> tuple[float, str]:
        found = [i for i in order if verdicts[i][0] == status]
        return weight[found].sum(), ", ".join(names[i] for i in found)

    status, notes = verdicts[order[0]][0], [verdicts[order[0]][1]]
    failed, broken = having("failed")
    open_ended, models = having("unbounded")
    if failed >= 0.025:
        return "failed", f"The posterior failed its checks for {broken}. Name the models to fit."
    if open_ended >= 0.025 and open_ended < 0.995:
        status = "unbounded" if open_ended > 1 - _RIVAL else "weak"
        notes = [
            f"Models with {open_ended:.0%} of the weight ({models}) get no upper limit from the "
            "data, so the upper end rests on their priors."
        ]
    rivals = [i for i in order if weight[i] >= _RIVAL]
    if len(rivals) > 1:
        medians = [each[i].estimate[row] for i in rivals]
        notes.append(
            f"The data cannot tell {', '.join(names[i] for i in rivals)} apart; their estimates "
            f"run from {min(medians):,.0f} to {max(medians):,.0f}."
        )
    if sum(w for name, w in zip(names, weight, strict=True) if "h" in name) >= 0.5:
        notes.append(
            "Animals seem to differ in catchability, so N rests on the assumed distribution of "
            "those differences, which no data can check for the animals never caught."
        )
    return status, " ".join(filter(None, notes))
