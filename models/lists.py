"""Four overlapping lists whose pairs share a learned mean dependence. The cases are simulated."""

from itertools import product
from typing import Any

import numpy as np
import pymc as pm

import bayesrecap as br

LISTS = ("clinic", "lab", "pharmacy", "survey")


def simulated_cases(population: int = 1000, beta: float = 0.4) -> dict[tuple[int, ...], int]:
    patterns = np.array(list(product((0, 1), repeat=len(LISTS))))
    lists_on = patterns.sum(axis=1)
    odds = np.exp(patterns @ [-1.2, -1.5, -1.8, -2.0] + beta * lists_on * (lists_on - 1) / 2)
    counts = np.random.default_rng(1).multinomial(population, odds / odds.sum())
    return dict(zip(map(tuple, patterns[1:].tolist()), counts[1:].tolist(), strict=True))


def main(**sampling: Any) -> Any:
    with pm.Model():
        # Cases that are easy to find make every pair of lists overlap more than by chance.
        shared = pm.Normal("shared", 0, 1)
        priors = {"beta": pm.Normal.dist(shared, 0.3)}
        br.build_model(br.Lists(lists=LISTS), simulated_cases(), priors=priors)
        idata = pm.sample(random_seed=1, **sampling)
    print(idata["posterior"]["N"].quantile([0.025, 0.5, 0.975]).values)
    return idata


if __name__ == "__main__":
    main()
