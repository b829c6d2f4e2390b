"""Random captures, one occasion after another."""

from collections.abc import Callable

import numpy as np

from bayesrecap.numerics.special import Array

Hazard = Callable[[int, Array, Array], Array]
"""From the occasion, b and bk, to u·h for each pair of an animal and a trap."""


def simulate_captures(
    animal: Array, hazard: Hazard, occasions: int, detector: str, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The pair, the occasion (from 0) and the count of each capture.

    ``animal`` numbers, in rising order, the animal of each pair of an animal and a trap. The time
    until the two meet is exponential, and an occasion has length 1. Of "multi" traps, only the
    first that the animal meets counts.
    """
    was_caught = np.zeros(animal.max(initial=0) + 1, dtype=bool)
    was_caught_here = np.zeros(len(animal), dtype=bool)
    captures = []
    for occasion in range(occasions):
        rate = hazard(occasion, was_caught[animal], was_caught_here)
        with np.errstate(divide="ignore", over="ignore"):  # a trap that is not set is never met
            wait = rng.standard_exponential(len(animal)) / rate
        met = np.flatnonzero(wait < 1)
        if detector == "multi":
            soonest_first = met[np.argsort(wait[met])]
            met = soonest_first[np.unique(animal[soonest_first], return_index=True)[1]]
        count = np.ones(len(met), dtype=int)
        if detector == "count":
            count += rng.poisson(rate[met] * (1 - wait[met]))  # in the rest of the occasion
        was_caught[animal[met]] = was_caught_here[met] = True
        captures.append([met, np.full(len(met), occasion), count])
    pair, when, count = np.hstack(captures)
    return pair, when, count
