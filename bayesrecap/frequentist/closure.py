"""A test for deaths and departures that trap response and changing conditions do not set off.

CAPTURE's closure test rejects for closed populations with either effect, so it cannot decide a
status. This one takes an animal's first occasion f and its number of recaptures r as given. In all
eight closed models, each choice of r later occasions then has a probability proportional to the
product of their odds of capture, whatever the animal's own catchability and trap response (Chen
and Liu 1997). If animals die or leave, their last captures come earlier than that predicts.

The odds are not known. So the test is made with equal odds, which is right if conditions were
steady, and with the odds that the catches suggest. Both must reject. The test is this package's
own, and it cannot see arrivals alone, which look like a trap response.

References
----------
Chen, S. X. and Liu, J. S. (1997). Statistical applications of the Poisson-binomial and conditional
Bernoulli distributions. Statistica Sinica 7, 875-892.
"""

import numpy as np
from scipy.special import ndtr

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.recaptures import LOG_ZERO
from bayesrecap.schemes.tallies import sampled_captures

_CONTINUITY = 0.5  # the sum of the last occasions is a whole number, and a catch may be 0


def p_value_of_closure(data: Histories) -> float:
    """The larger of the two tests' one-sided P values; 1 if there is nothing to test."""
    survived = np.where(data.dead, 0, data.frequency)  # a trap death is a known departure
    captures = sampled_captures(data)
    first, times, last = landmarks(captures)
    caught = survived @ captures + _CONTINUITY
    apparent_log_odds = np.log(caught / (survived.sum() + 2 * _CONTINUITY - caught))

    animals = np.where(times > 1, survived, 0)
    p_values = []
    for log_odds in (np.zeros_like(caught), apparent_log_odds):
        mean, variance = last_capture_moments(log_odds, first, np.maximum(times - 1, 0))
        total_variance = animals @ variance
        if total_variance <= 0:
            return 1.0
        z = (animals @ (last - mean) + _CONTINUITY) / np.sqrt(total_variance)
        p_values.append(float(ndtr(z)))
    return max(p_values)


def last_capture_moments(log_odds: Array, first: Array, recaptures: Array) -> tuple[Array, Array]:
    """The mean and variance of the occasion of last capture, for each f and r. Both count from 0.

    With W(j) the sum, over all choices of r occasions after f and up to j, of the product of their
    odds, the last capture is on or before j with the probability W(j) / W(t − 1).
    """
    t = len(log_odds)
    pairs, pair_of_history = np.unique([first, recaptures], axis=1, return_inverse=True)
    log_ways = np.full((t, pairs[1].max(initial=0) + 1), LOG_ZERO)  # by f and r
    log_ways[:, 0] = 0
    up_to = np.empty((t, pairs.shape[1]))
    for j in range(t):
        marked = log_ways[:j]  # those first caught before j
        marked[:, 1:] = np.logaddexp(marked[:, 1:], log_odds[j] + marked[:, :-1])
        up_to[j] = log_ways[pairs[0], pairs[1]]

    chance = np.diff(np.exp(up_to - up_to[-1]), axis=0, prepend=0)
    occasion = np.arange(t)[:, None]
    mean = (occasion * chance).sum(axis=0)
    variance = ((occasion - mean) ** 2 * chance).sum(axis=0)
    return mean[pair_of_history.ravel()], variance[pair_of_history.ravel()]
