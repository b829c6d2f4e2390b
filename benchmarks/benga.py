"""Redraw Figures 2 and 3 of the BENGA paper in docs/figures, from ten runs of each method."""

import time
from pathlib import Path

import loky
import matplotlib.pyplot as plt
import numpy as np

from bayesrecap.foodweb import Web, calibrate, plankton

LEVELS = np.array(plankton().levels)
PYRAMID = np.repeat([0.4, 0.2, 0.1, 0.05] / LEVELS, LEVELS)
FITTED = {"ben": (1.16, -0.33), "ga": (1.97, -0.17), "benga": (1.36, -0.39)}  # the paper's curves


def run(method, seed):
    """The error over the starting error, from parameters within 50% of the usual ones."""
    usual = plankton().parameters
    web = Web(LEVELS, usual * np.random.default_rng(seed).uniform(0.5, 1.5, len(usual)))
    errors = calibrate(web, PYRAMID, method=method, seed=seed).history
    return (errors if method == "ben" else np.minimum.accumulate(errors)) / errors[0]


def main():
    start, pool = time.perf_counter(), loky.get_reusable_executor()
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
    for ax, (method, (scale, power)) in zip(axes, FITTED.items(), strict=True):
        runs = np.array(list(pool.map(run, [method] * 10, range(10))))
        at = np.arange(1, 21) if method == "ben" else np.r_[1, np.arange(20, 1001, 40), 1000]
        mean, spread = runs.mean(axis=0)[at - 1], runs.std(axis=0, ddof=1)[at - 1]
        ax.errorbar(at, mean, spread, fmt="o", markersize=3, color="#0072B2", label="here, ± 1 SD")
        ax.plot(at, scale * at**power, color="#D55E00", label="the paper's fitted curve")
        ax.set(
            title=f"Figure {2 + (method == 'benga')}: {method.upper()}",
            xlabel="Model evaluations",
            ylim=(0, 1.25),
        )
        ax.locator_params(axis="x", integer=True)
        last = runs[:, -1]
        print(f"{method}: mean {last.mean():.2f}, from {last.min():.2f} to {last.max():.2f}")
    axes[0].set_ylabel("Error / starting error")
    axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "benga.png", dpi=90)
    print(f"all runs: {time.perf_counter() - start:.0f} s")
    start = time.perf_counter()
    print(calibrate(plankton(), PYRAMID), f"in {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
