"""Extend the model: the trapping rate rises with temperature, across three rooms.

Each room keeps its own N. The catches are simulated, with a true slope of 0.08 per degree.
"""

from typing import Any

import numpy as np
import pymc as pm

import bayesrecap as br

SCHEME = br.SelfMarking({"red": 2})
DAYS = 5
ROOMS = {"cellar": (14, 2000), "store": (21, 900), "loft": (28, 600)}  # °C, and the true N


def simulate(rng: np.random.Generator, temperature: float, population: int) -> dict[str, int]:
    p = np.exp(-DAYS * 0.05 * np.exp(0.08 * (temperature - 20)))
    counts = rng.multinomial(population, list(SCHEME.cell_probabilities(p).values()))
    return dict(zip(SCHEME.cells, counts[1:], strict=True))


def main(**sampling: Any) -> Any:
    rng = np.random.default_rng(1)
    with pm.Model():
        log_rate = pm.Normal("log_rate", -3, 1)  # per day, at 20 °C
        slope = pm.Normal("slope", 0, 0.1)
        for room, (temperature, population) in ROOMS.items():
            p = pm.math.exp(-DAYS * pm.math.exp(log_rate + slope * (temperature - 20)))
            catch = simulate(rng, temperature, population)
            br.build_model(SCHEME, catch, priors={"p": p}, name=room)
        idata = pm.sample(random_seed=1, **sampling)
    for name in ["slope", *(f"{room}::N" for room in ROOMS)]:
        print(name, idata["posterior"][name].quantile([0.025, 0.5, 0.975]).values.round(3))
    return idata


if __name__ == "__main__":
    main()
