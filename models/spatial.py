"""Density from a trapping grid, helped by a telemetry study. All the data are simulated."""

from typing import Any

import numpy as np
import pymc as pm

import bayesrecap as br

GRID = br.Traps.grid(5, 5, 20)
DETECTIONS = br.density.simulate_detections(GRID, 20, g0=0.3, sigma=15, occasions=4, seed=1)
FIXES = np.random.default_rng(1).normal(0, 15, (40, 2))  # metres from a collared animal's centre


def main(**sampling: Any) -> Any:
    # The fit chooses the mask. Its model has g0, sigma and the density per hectare free.
    with br.density.fit_spatial(DETECTIONS, seed=1).model as model:
        pm.Normal("fixes", 0, model["sigma"], observed=FIXES)
        idata = pm.sample(nuts_sampler="nutpie", random_seed=1, **sampling)
    for name in ("density", "sigma"):
        print(name, idata["posterior"][name].quantile([0.025, 0.5, 0.975]).values.round(1))
    return idata


if __name__ == "__main__":
    main()
