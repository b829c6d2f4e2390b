"""Coverage of the spatial intervals for density, on simulated studies.

    python benchmarks/spatial_coverage.py [TRIALS]

Each study is also fitted on a mask that is half as wide again and twice as fine, in its first 10
trials, to show what the choice of mask costs.
"""

import math
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import bayesrecap as br
from bayesrecap.data.mask import mask_around
from bayesrecap.density.masks import prepared
from bayesrecap.density.spatial import mle_under, posterior_under
from bayesrecap.schemes.spatial.model import SpatialModel

CELLS = mask_around(br.Traps.grid(7, 7, 30).points, 110, 13)
COVER = np.sin(CELLS.x / 45) + np.cos(CELLS.y / 60)
HABITAT = br.Mask(CELLS.x, CELLS.y, spacing=13, covariates={"cover": COVER})
MASK_TRIALS = 10

# The grid's side and spacing, the density in each session, the model, and its true parameters.
SETTINGS = {
    "live traps": (8, 30, [6], SpatialModel(), {"g0": 0.2, "sigma": 25}),
    "hair snags, exponential": (
        6, 30, [7], SpatialModel("proximity", "ex"), {"g0": 0.4, "sigma": 14},
    ),
    "counts, D ~ cover": (
        7, 30, [5 * np.exp(0.7 * COVER)], SpatialModel("count", "hhn", "D ~ cover"),
        {"lambda0": 0.2, "sigma": 22, "mask": HABITAT},
    ),
    "two sessions": (6, 30, [5, 9], SpatialModel(), {"g0": 0.2, "sigma": 22}),
    "sparse live traps": (6, 30, [2.8], SpatialModel(), {"g0": 0.15, "sigma": 24}),
    "sparse cameras": (
        6, 1500, [0.0015], SpatialModel("count"), {"lambda0": 0.03, "sigma": 1100, "occasions": 30},
    ),
}  # fmt: skip


def trial(name, seed):
    side, spacing, densities, model, truth = SETTINGS[name]
    traps = br.Traps.grid(side, side, spacing)
    how = {"detector": model.detector, "detection": model.detection, **truth}
    sessions = {
        k: br.density.simulate_detections(traps, x, seed=10 * seed + k, **how)
        for k, x in enumerate(densities)
    }
    start, study = time.process_time(), prepared(sessions, model, truth.get("mask"))
    post, mle = posterior_under(study, draws=800, seed=seed), mle_under(study)
    seconds, true = time.process_time() - start, np.mean(densities)
    row = {"setting": name, "animals": study.caught, "seconds": seconds}
    for method, result in (("posterior", post), ("profile", mle)):
        lower, upper = result.interval()
        row[method] = lower <= true <= upper  # a study with no answer counts as a miss
    row |= {"bias": post.estimate / true - 1, "no answer": math.isnan(post.estimate)}
    row["weak"] = post.status == "weak"
    if seed < MASK_TRIALS and study.scheme and "mask" not in truth and mle.status == "ok":
        reach, cell = 1.5 * study.scheme.reach, study.scheme.masks[0].spacing / 2
        masks = (mask_around(traps.points, reach, cell),) * len(sessions)
        finer = replace(study.scheme, masks=masks, reach=reach)
        better = mle_under(study._replace(scheme=finer))
        changes = np.divide([mle.estimate, *mle.interval()], [better.estimate, *better.interval()])
        row["mask"] = np.abs(changes - 1).max()
    return row


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 300
    for name in reversed(SETTINGS):
        rows = pd.DataFrame([trial(name, seed) for seed in range(trials)])
        means = rows[["animals", "posterior", "profile", "weak", "no answer", "seconds"]].mean()
        figures = means.to_dict() | {"median bias": rows["bias"].median()}
        figures |= {
            "slowest": rows["seconds"].max(),
            "mask": rows.get("mask", rows["bias"] * 0).max(),
        }
        print(f"{name}: " + ", ".join(f"{key} {x:.4g}" for key, x in figures.items()), flush=True)
