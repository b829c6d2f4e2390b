"""Bias and coverage of each density method on simulated animals with home ranges."""

import loky
import numpy as np
import pandas as pd

import bayesrecap as br

TRUE, TRIALS = 6.0, 150
TRAPS = br.Traps.grid(8, 8, 30)


def trial(seed):
    data = br.density.simulate_detections(TRAPS, TRUE, g0=0.2, sigma=25, occasions=5, seed=seed)
    table = br.density.compare_intervals(
        data, methods=["strip", "subgrids", "spatial-mle"], seed=seed
    )
    post, size = (
        br.density.fit_spatial(data, draws=800, seed=seed),
        br.fit(br.Closed("M0"), data.histories()),
    )
    rows = {
        "N / grid area": np.array([size.estimate, *size.interval()]) / 2.1**2,
        **dict(zip(table.method, table[["estimate", "lower", "upper"]].to_numpy(), strict=True)),
        "spatial-posterior": (post.estimate, *post.interval()),
    }
    return pd.DataFrame(rows, index=["estimate", "lower", "upper"]).T


def study():
    found = pd.concat(loky.get_reusable_executor().map(trial, range(TRIALS)))
    found = found.assign(
        bias=found.estimate / TRUE - 1,
        coverage=(found.lower <= TRUE) & (found.upper >= TRUE),
        width=found.upper - found.lower,
        failed=found.estimate.isna(),
    )
    print(
        found.groupby(level=0, sort=False)
        .agg({"bias": "median", "coverage": "mean", "width": "median", "failed": "sum"})
        .round(3)
    )


if __name__ == "__main__":
    study()
