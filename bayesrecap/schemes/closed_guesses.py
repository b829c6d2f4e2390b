"""Rough explanations of a closed study with N animals, from which searches start.

The likelihood of a model with heterogeneity may have several peaks, since there are several ways to
explain why so many animals were caught once, and so many never. Each function here is one of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from bayesrecap.numerics.special import Array
from bayesrecap.schemes.theta import HasParameters, dimension, split

_NO_GAP, _LEAST_GAP, _WIDE_GAP = 1e-7, 1.0, 2.7
_FAR = 10  # animals for each one caught
_LOW_CATCH = 0.2  # of the animals caught, the share that belongs to a class that is hard to catch
_HIGH_CATCH = 0.1  # and to a class that is easy
_SLIGHT = 0.5  # a σ or a gap that matters little
_CATCH_VARIANCE = 1.7  # of the ε at which an animal is first caught, which is about π²/6


class Study(NamedTuple):
    """Totals for each data set."""

    population: Array
    caught: Array
    recaptures: Array
    occasions: int

    @property
    def logit_first(self) -> Array:
        """Of the p that would catch this share of the population, if all were alike."""
        return _logit_catching(self.caught, self.population, self.occasions)

    @property
    def logit_again(self) -> Array:
        """Of recapture. On average a marked animal has half of the other occasions left."""
        chances = self.caught * (self.occasions - 1) / 2
        return logit(np.minimum((self.recaptures + 0.5) / (chances + 1), 0.9))


class Guess(NamedTuple):
    """α for an average occasion, β, σ or the gap, and the share of the higher class.

    α is NaN where the guess is not worth a search.
    """

    alpha: Array
    beta: Array | float = 0.0
    spread: Array | float = _NO_GAP
    share: Array | float = 0.5

    def as_free(self, scheme: HasParameters, by_occasion: Array) -> Array:
        """The scheme's free θ. ``by_occasion`` is added to α, and has a column for each p."""
        by_name = {
            "p": self.alpha[:, None] + by_occasion,
            "b": self.beta,
            "c": self.alpha + self.beta,
            "sigma": np.log(self.spread),
            "gap": np.log(self.spread),
            "share": logit(self.share),
        }
        free = np.zeros((len(self.alpha), dimension(scheme)))
        for parameter, entries in split(scheme, free):
            value = np.asarray(by_name.get(parameter.name, 0))
            entries[...] = value.reshape(entries.shape) if value.ndim else value
        return free


def guesses(study: Study, kind: str | None, has_response: bool) -> list[Guess]:
    """Those that suit a model with this kind of heterogeneity."""
    if kind is None:
        return [_alike(study, has_response)]
    if kind == "logit-normal":
        if not has_response:
            return [_graded(study)]
        is_far = study.population > _FAR * study.caught  # short of which the two end alike
        graded = _graded(study)
        return [
            _partly_graded(study),
            graded._replace(alpha=np.where(is_far, graded.alpha, np.nan)),
        ]
    each = [_alike(study, has_response), _many_hard_to_catch(study), _few_easy_to_catch(study)]
    return each + (_two_responses(study) if has_response else [])


def _logit_catching(caught: Array, animals: Array, occasions: int) -> Array:
    log_unseen = np.log1p(-np.minimum(caught / (animals + 0.5), 0.99))
    return np.log(np.expm1(-log_unseen / occasions))


def _alike(study: Study, has_response: bool) -> Guess:
    """Animals do not differ, until they are marked."""
    return Guess(study.logit_first, beta=has_response * (study.logit_again - study.logit_first))


def _two_responses(study: Study) -> list[Guess]:
    """A trap response explains the missed animals, and the classes only the recaptures."""
    alike = _alike(study, has_response=True)
    return [
        Guess(alike.alpha, alike.beta, _WIDE_GAP, share=_HIGH_CATCH**2),
        Guess(alike.alpha - _WIDE_GAP, alike.beta, _WIDE_GAP, share=1 - _LOW_CATCH),
    ]


def _partly_graded(study: Study) -> Guess:
    """A trap response explains the missed animals, and those caught differ a little."""
    alike = _alike(study, has_response=True)
    return Guess(alike.alpha - _SLIGHT, alike.beta - _SLIGHT, spread=2 * _SLIGHT)


def _graded(study: Study) -> Guess:
    """Those caught are the upper tail of a normal ε, whose σ explains the extra recaptures."""
    sigma = np.sqrt(np.maximum(study.logit_again - study.logit_first, _SLIGHT**2))
    seen = np.minimum(study.caught / (study.population + 0.5), 0.99)
    alpha = ndtri(seen) * np.sqrt(sigma**2 + _CATCH_VARIANCE) - np.log(study.occasions)
    return Guess(np.maximum(alpha, study.logit_first - sigma**2), spread=sigma)


def _many_hard_to_catch(study: Study) -> Guess:
    """Most of those caught are of one class, and nearly all that were missed are of the other."""
    high_class = (1 - _LOW_CATCH) * study.caught
    low = _logit_catching(_LOW_CATCH * study.caught, study.population - high_class, study.occasions)
    return _two_classes(study, low, study.logit_again, high_class)


def _few_easy_to_catch(study: Study) -> Guess:
    """A few animals are caught again and again."""
    high = np.maximum(study.logit_again + 2, 0)
    return _two_classes(study, study.logit_first, high, _HIGH_CATCH * study.caught)


def _two_classes(study: Study, low: Array, high: Array, high_class: Array) -> Guess:
    gap = np.maximum(high - low, _LEAST_GAP)
    return Guess(low, spread=gap, share=high_class / study.population)
