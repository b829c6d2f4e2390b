"""The two ways to weight models in an average."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesrecap.bayes.batch import Posteriors
from bayesrecap.bayes.engine import MIN_ESS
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

SHARED_DRAWS = 3
"""An average rests on this many times the draws of one fit, shared among the models by weight."""


def by_aicc(posteriors: Sequence[Posteriors], aicc: Array, takes_part: Array) -> Blend:
    """The models' own posteriors, by the square roots of Akaike's weights.

    Akaike's own trust the best model too much when none is true.
    """
    log_weight = np.where(takes_part, -np.nan_to_num(aicc) / 4, -np.inf)
    return Blend(tuple(each.missed for each in posteriors), normalised(log_weight))


def as_precise_as_needed(
    posteriors: Sequence[Posteriors], takes_part: Array, draws: int
) -> list[Posteriors]:
    """Each model, with as many draws as its weight deserves, judging by a small sample of each.

    A model with a third of the weight gets all the draws that it would get alone.
    """
    pilots = [each.roughly(np.full(takes_part.shape[1], MIN_ESS)) for each in posteriors]
    weights = np.nan_to_num(_probabilities(pilots, takes_part))
    return [
        each.roughly(SHARED_DRAWS * draws * weight)
        for each, weight in zip(posteriors, weights, strict=True)
    ]


def by_probability(posteriors: Sequence[Posteriors], takes_part: Array) -> Blend:
    """Closed models with their effects shrunk, by their posterior probabilities.

    ``takes_part`` has a row for each model, and a column for each data set.
    """
    parts = []
    for each, is_taken in zip(posteriors, takes_part, strict=True):
        shrunk = []
        for row in np.flatnonzero(is_taken).tolist() if shrunk_effects(each.problem) else ():
            draws = each.draws(row)
            missed = draws["N"].ravel() - each.problem.caught[row]
            shrunk.append((tabulate(missed, prior_ratio(each.problem, draws)), [row]))
        parts.append(Gathered(shrunk, len(each.problem)) if shrunk else each.missed)
    return Blend(tuple(parts), _probabilities(posteriors, takes_part))


def _probabilities(posteriors: Sequence[Posteriors], takes_part: Array) -> Array:
    log_evidence = np.full(takes_part.shape, -np.inf)
    for k, row in np.argwhere(takes_part).tolist():
        each = posteriors[k]
        log_evidence[k, row] = each.log_evidence(row)
        if shrunk_effects(each.problem):
            log_evidence[k, row] += np.log(prior_ratio(each.problem, each.draws(row)).mean())
    log_prior = np.log(prior_probabilities([x.problem.scheme for x in posteriors]))[:, None]
    return normalised(log_evidence + log_prior)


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
