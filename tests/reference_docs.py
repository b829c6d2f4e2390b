"""Answers for the documentation's small examples, from plain formulas and none of the package."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import betainc, betaln, expit, gammaln

LEVELS = (0.5, 0.025, 0.975)
P = (np.arange(4000) + 0.5) / 4000
"""A grid for the one probability of a model."""


class Answer(NamedTuple):
    caught: int
    mle: float
    posterior: list[int]
    """The median and the 95% limits."""


def on_the_grid(caught, log_likelihood, p_unseen, prior=1):
    """Under the prior 1/N, the number missed given p is negative binomial."""
    conditional = log_likelihood - caught * np.log1p(-p_unseen)
    weight = prior * np.exp(conditional - conditional.max())

    def cdf(missed):
        return np.average(betainc(caught, missed + 1, 1 - p_unseen), weights=weight)

    quantiles = [caught + bisect_left(range(4000), level, key=cdf) for level in LEVELS]
    return Answer(caught, caught / (1 - p_unseen[conditional.argmax()]), quantiles)


def two_red_one_blue(unmarked, red, blue, both):
    """Wileyto's scheme D, with p ~ Beta(1, 1/2).

    A cell is the integral from p to 1 of u² or 1 − u² for red, times u or 1 − u for blue.
    """
    u0, u1, u2, u3 = ((1 - P ** (k + 1)) / (k + 1) for k in range(4))
    cells = np.array([u3, u1 - u3, u2 - u3, u0 - u1 - u2 + u3])
    counts = [unmarked, red, blue, both]
    return on_the_grid(sum(counts), counts @ np.log(cells), P, prior=(1 - P) ** -0.5)


def m0(caught, captures, occasions, lost=0):
    """``lost`` counts the occasions that animals missed by being dead."""
    escapes = caught * occasions - captures - lost
    log_likelihood = captures * np.log(P) + escapes * np.log1p(-P)
    return on_the_grid(caught, log_likelihood, (1 - P) ** occasions)


def m0_with_effort(caught, by_occasion, effort):
    """Effort, relative to its mean, multiplies the odds of capture."""
    by_occasion = np.array(by_occasion)
    odds = np.outer(effort / np.mean(effort), P / (1 - P))
    log_likelihood = by_occasion @ np.log(odds) - caught * np.log1p(odds).sum(axis=0)
    return on_the_grid(caught, log_likelihood, 1 / (1 + odds).prod(axis=0))


def removal(catch, effort):
    """A pass with e times the mean effort catches 1 − (1 − p)^e."""
    spent = np.cumsum([0, *effort]) / np.mean(effort)
    left = (1 - P) ** spent[:, None]
    return on_the_grid(sum(catch), catch @ np.log(left[:-1] - left[1:]), left[-1])


def mt(caught, by_occasion):
    """Each p is Beta(1/t, 1). The MLE solves 1 − caught/N = Π (1 − n_j/N)."""
    n = np.array(by_occasion)[:, None]
    size = np.arange(caught, 20 * caught)
    log_mass = gammaln(size) - gammaln(size - caught + 1)
    log_mass += betaln(n + 1 / len(n), size - n + 1).sum(axis=0)
    cdf = np.cumsum(np.exp(log_mass - log_mass.max()))
    mle = caught
    for _ in range(100):
        mle = caught / (1 - np.prod(1 - n / mle))
    return Answer(caught, mle, size[np.searchsorted(cdf / cdf[-1], LEVELS)].tolist())


def spatial_mle(traps, histories):
    """Density per hectare, g0 and σ, for multi-catch traps and half-normal detection.

    A history has the number of the trap, or None, for each occasion.
    """
    step = 4
    axis = np.arange(-60, 100, step)
    mask = np.reshape(np.meshgrid(axis, axis), (2, -1)).T
    squared = ((mask[:, None] - traps) ** 2).sum(axis=2)

    def fit(theta):
        hazard = -np.log1p(-expit(theta[0]) * np.exp(-squared / (2 * np.exp(theta[1]) ** 2)))
        total = hazard.sum(axis=1)
        outcomes = dict(enumerate(hazard.T * -np.expm1(-total) / total)) | {None: np.exp(-total)}
        seen = -np.expm1(-len(histories[0]) * total).sum()
        each = [np.prod([outcomes[trap] for trap in row], axis=0).sum() for row in histories]
        return -np.log(each / seen).sum(), len(histories) / (seen * step**2 / 1e4)

    theta = minimize(lambda theta: fit(theta)[0], [0, np.log(15)]).x
    return fit(theta)[1], expit(theta[0]), np.exp(theta[1])
