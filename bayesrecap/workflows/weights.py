"""The two ways to weight models in an average."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesrecap.bayes.fitting import Posteriors
from bayesrecap.bayes.missed import Gathered, tabulate
from bayesrecap.bayes.shrinkage import prior_ratio, shrunk_effects
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.candidates import closed_model_of
from bayesrecap.workflows.blend import Blend

PRIOR_ODDS = {"M0": 1, "Mt": 1 / 4, "Mb": 3, "Mtb": 1 / 8}
"""Against M0. A time effect that matters is plain in the data, so it needs no help. A trap response
can bias N without being plain. Together the two leave N almost free."""

ODDS_OF_HETEROGENEITY = 1.5
"""Of a model with h against the same without. All were chosen by benchmarks/averaging.py."""


def by_aicc(posteriors: Sequence[Posteriors], aicc: Array, takes_part: Array) -> Blend:
    """The models' own posteriors, by the square roots of Akaike's weights.

    Akaike's own trust the best model too much when none is true.
    """
    log_weight = np.where(takes_part, -np.nan_to_num(aicc) / 4, -np.inf)
    return Blend(tuple(each.missed for each in posteriors), normalised(log_weight))


def by_probability(posteriors: Sequence[Posteriors], takes_part: Array) -> Blend:
    """Closed models with their effects shrunk, by their posterior probabilities.

    ``takes_part`` has a row for each model, and a column for each data set.
    """
    log_evidence, parts = np.full(takes_part.shape, -np.inf), []
    for k, each in enumerate(posteriors):
        rows, shrunk = np.flatnonzero(takes_part[k]).tolist(), []
        for row in rows:
            log_evidence[k, row] = each.log_evidence(row)
            if shrunk_effects(each.problem):
                draws = each.draws(row)
                ratio = prior_ratio(each.problem, draws)
                log_evidence[k, row] += np.log(ratio.mean())
                missed = draws["N"].ravel() - each.problem.caught[row]
                shrunk.append((tabulate(missed, ratio), [row]))
        parts.append(Gathered(shrunk, len(each.problem)) if shrunk else each.missed)
    log_prior = np.log(prior_probabilities([x.problem.scheme for x in posteriors]))[:, None]
    return Blend(tuple(parts), normalised(log_evidence + log_prior))


def prior_probabilities(schemes: Sequence[Scheme]) -> Array:
    """Of the models. The shapes of heterogeneity share the chance of one set of effects."""
    models = [closed_model_of(scheme) for scheme in schemes]
    effects = [(x.model, frozenset(x.covariates)) for x in models if x]
    shapes = Counter(effects)
    odds = np.array([_prior_odds(model) / shapes[model, traits] for model, traits in effects])
    return odds / odds.sum()


def _prior_odds(model: str) -> float:
    if "h" not in model:
        return PRIOR_ODDS[model]
    without_h = "M0" if model == "Mh" else model.removesuffix("h")
    return ODDS_OF_HETEROGENEITY * PRIOR_ODDS[without_h]


def normalised(log_weight: Array) -> Array:
    """Weights that sum to 1 down each column; NaN where no model has any."""
    with np.errstate(invalid="ignore"):
        weight = np.exp(log_weight - log_weight.max(axis=0))
    return weight / weight.sum(axis=0)
