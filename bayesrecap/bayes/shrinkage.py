"""The priors on trap response and heterogeneity that the closed models have within an average.

A model that is fitted alone gets wide priors, since someone believes in its effects. In an average
those priors serve badly. A moderate effect, which is common and biases N, counts as no evidence for
a model that expected a large one. And large effects that the data cannot rule out stretch the upper
limit. So there each effect is probably moderate, and with a small chance has its wide prior:

    prior(effect) = (1 − WIDE) · moderate(effect) + WIDE · wide(effect)

A model's draws are reweighted by the ratio of that to its own prior, so nothing is fitted again.
The constants were chosen on half of the scenarios of benchmarks/averaging.py.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.parameters import HalfNormal, Normal, log_density
from bayesrecap.problem.problem import Problem

MODERATE = {"b": Normal(-0.5, 0.7), "sigma": HalfNormal(0.6), "gap": HalfNormal(1.5)}
"""That of b leans to trap-shyness. Shy animals give few recaptures, so the data show their response
less clearly than a trap-happy one, and an interval that overlooks it lies above the truth."""

WIDE = 0.05

_EDGE = 1e-15  # keeps the logit or log of a rounded draw finite


def shrunk_effects(problem: Problem) -> list[str]:
    """The parameters to shrink. One whose prior the user stated keeps that prior."""
    return [
        parameter.name
        for parameter in problem.scheme.parameters
        if parameter.name in (*MODERATE, "c")
        and is_plain(prior := problem.priors[parameter.name])
        and prior == parameter.prior
    ]


def prior_ratio(problem: Problem, draws: Mapping[str, Array]) -> Array:
    """At each draw, the shrinking prior over the model's own."""
    ratio = np.ones(1)
    for name in shrunk_effects(problem):
        values = draws[name].reshape(-1, 1)
        if name == "c":  # Mb's trap response is b = logit c − logit p
            logit_c, logit_p = logit(np.clip([values, draws["p"].reshape(-1, 1)], _EDGE, 1 - _EDGE))
            moderate = log_density(MODERATE["b"], logit_c - logit_p)
            wide = log_density(problem.priors["c"], logit_c)
        else:
            free = values if name == "b" else np.log(np.maximum(values, _EDGE))
            moderate = log_density(MODERATE[name], free)
            wide = log_density(problem.priors[name], free)
        ratio = ratio * ((1 - WIDE) * np.exp(moderate - wide) + WIDE)
    return ratio
