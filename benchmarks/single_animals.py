"""A self-marking study, simulated one animal at a time. It shares no formula with the package."""

from collections import Counter
from typing import NamedTuple

import numpy as np

import bayesrecap as br


class Study(NamedTuple):
    """The catches, and the true numbers."""

    checks: br.Checks
    N: int
    N_start: int
    N_end: int


def follow_animals(rng, stations, days, rate, start, arrivals=0, loss=0, fading=0, during=None):
    """Rates are per day. The ``arrivals`` come at random, throughout or ``during`` a span."""
    came = np.append(np.zeros(start), rng.uniform(*(during or (0, days[-1])), arrivals))
    trapped = came + rng.exponential(1 / rate, len(came))
    lost = came + (rng.exponential(1 / loss, len(came)) if loss else np.inf)
    is_caught = trapped < np.minimum(lost, days[-1])
    free_at_end = int(np.sum(np.minimum(trapped, lost) > days[-1]))
    came, trapped = came[is_caught], trapped[is_caught]

    # An animal carries a colour if its last visit to a station of that colour has not faded.
    colours = list(dict.fromkeys(colour for out in stations for colour in out))
    last_visit = {colour: np.full(len(came), -np.inf) for colour in colours}
    for out, begins, ends in zip(stations, [0, *days], days, strict=False):
        for colour, ratio in out.items():
            visit = np.minimum(trapped, ends) - rng.exponential(1 / (rate * ratio), len(came))
            happened = visit > np.maximum(came, begins)
            last_visit[colour] = np.where(happened, visit, last_visit[colour])
    lasts = rng.exponential(1 / fading, (len(colours), len(came))) if fading else np.inf
    carries = trapped - np.array(list(last_visit.values())) < lasts

    catches = {day: Counter(unmarked=0) for day in days}
    for check, flags in zip(np.searchsorted(days, trapped), carries.T, strict=True):
        label = "+".join(colour for colour, flag in zip(colours, flags, strict=True) if flag)
        catches[days[check]][label or "unmarked"] += 1
    return Study(br.Checks(catches), start + arrivals, start, free_at_end)
