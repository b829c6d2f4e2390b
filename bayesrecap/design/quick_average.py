"""The default average of closed models, for hundreds of simulated studies in about a second.

It has the same models, priors and weights as `average_models`, less those with time effects. In
studies that have no such effects, those get little weight. Against the full average, plans that
rest on this overstate their chance by about 0.04: see benchmarks/plans.py.
"""

import numpy as np
from scipy.sparse import csr_array

from bayesrecap.bayes.missed import Mixture
from bayesrecap.bayes.shared_sample import shared_sample
from bayesrecap.bayes.shrinkage import prior_ratio
from bayesrecap.design.processes import columns_for
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import without_data
from bayesrecap.results.uncertainty import tails
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.candidates import candidate_schemes, closed_model_of
from bayesrecap.schemes.theta import values_at
from bayesrecap.workflows.weights import prior_probabilities

_BELOW = (1 - np.cos(np.pi * np.linspace(0, 1, 129)[1:-1])) / 2  # closer together in the tails
_ODDS = 3 * np.sinh(np.linspace(-3, 3, 3001))  # bins of logit p0; under 1% of N − n near 0


def quick_average(scheme: Scheme, counts: Array, level: float, rng: np.random.Generator) -> Array:
    """The median, lower limit and upper limit (rows) of N, for data sets with a recapture."""
    models = [x for x in candidate_schemes(scheme) if _takes_part(x)]
    caught = scheme.caught(counts)
    masses, peaks = [], []
    for model, chance in zip(models, prior_probabilities(models), strict=True):
        problem = without_data(model).with_counts(counts[:, columns_for(model, scheme)])
        sample = shared_sample(problem, rng)
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(prior_ratio(problem, values_at(model, sample.free)))
        peaks.append(sample.log_weight.max(axis=1, keepdims=True))
        weight = np.exp((sample.log_weight - peaks[-1]).astype(np.float32))

        points, bins = np.arange(len(sample.odds)), np.searchsorted(_ODDS[:-1], sample.odds)
        prior_mass = np.broadcast_to(chance * ratio, points.shape).astype(np.float32)
        masses.append(weight @ csr_array((prior_mass, (points, bins)), (len(points), len(_ODDS))))
    scales = np.exp(peaks - np.max(peaks, axis=0))
    mass = sum(own * scale for own, scale in zip(masses, scales, strict=True))

    # Given logit p0, the number missed is negative binomial in every model.
    quantiles = np.array([np.interp(_BELOW * row[-1], row, _ODDS) for row in np.cumsum(mass, 1)])
    below = np.tile(np.concatenate([[0], _BELOW[1:-1], [1]]), (len(counts), 1))
    missed = Mixture(caught.astype(float), quantiles, below, order=32)
    return caught + np.array([missed.quantile(q) for q in (0.5, *tails(level))])


def _takes_part(model: Scheme) -> bool:
    closed = closed_model_of(model)
    assert closed is not None
    return "t" not in closed.model and not (closed.model == "Mb" and closed.occasions == 2)
