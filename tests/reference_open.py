"""The chance of an open population's history, by following every hidden state of the animal."""

import math
from itertools import product

import numpy as np


def chance_from(history, start, phi, p, leave=0.0, stay_away=0.0, lost=False):
    """Of a history (periods by occasions), for an animal that is present in the period `start`.

    phi[j] is for the whole interval. p(j, k, b) is for occasion k, if caught earlier in the period.
    An animal that is `lost` is not followed after its last capture.
    """
    history = np.array(history)
    end = max(zip(*np.nonzero(history), strict=True)) if lost else (len(history) - 1, math.inf)
    if history[:start].any():
        return 0.0
    total = 0.0
    for later in product(("here", "away", "dead"), repeat=end[0] - start):
        chance, states = 1.0, ("here", *later)
        for j, state in enumerate(states, start):
            if j > start:
                before = states[j - start - 1]
                away = {"here": leave, "away": stay_away, "dead": 0}[before]
                lives = 0 if before == "dead" else phi[j - 1]
                chance *= {"here": lives * (1 - away), "away": lives * away, "dead": 1 - lives}[
                    state
                ]
            for k, caught in enumerate(history[j]):
                if (j, k) <= end:
                    catch = p(j, k, history[j, :k].any()) if state == "here" else 0
                    chance *= catch if caught else 1 - catch
        total += chance
    return total


def given_first_period(history, phi, p, **more):
    first = np.nonzero(history)[0][0]
    caught_in_it = 1 - math.prod(1 - p(first, k, False) for k in range(len(history[0])))
    return chance_from(history, first, phi, p, **more) / caught_in_it


def with_entry(history, entry, phi, p, lost=False):
    last = np.nonzero(history)[0][0] if np.any(history) else len(entry) - 1
    return sum(entry[j] * chance_from(history, j, phi, p, lost=lost) for j in range(last + 1))
