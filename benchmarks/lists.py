"""Overlapping lists: coverage of 95% intervals on simulated data, and two samplers side by side.

With the path of a file of lists, only the samplers are compared, on that file and with all pairs.
"""

import sys
import time

import numpy as np

import bayesrecap as br

TRIALS = 200
# N, each list's p, and the β of each pair in turn. All pairs are fitted.
SETTINGS = [
    (1000, [0.3, 0.2, 0.15], [0.7, 0, -0.5]),
    (300, [0.1, 0.1, 0.05], [0.5]),
    (2000, [0.15, 0.1, 0.1, 0.05], [0.8, 0, 0.4, -0.6, 0, 0.3]),
    (1000, [0.03, 0.03, 0.02, 0.02], [0]),
    (3000, [0.08, 0.05, 0.05, 0.03, 0.02, 0.01], [0.7, 0, -0.7, 0.3]),
]


def coverage(population, p, beta):
    scheme = br.Lists(lists=len(p))
    true = {"p": [p], "beta": [np.resize(beta, len(scheme.bind().pairs)).tolist()]}
    study = br.design.simulate(scheme, population, true, replicates=TRIALS, seed=1, progress=False)
    found = study.squeeze().to_dataframe()[["coverage", "median", "useless"]]
    print(f"{len(p)} lists, N = {population}\n{found.round(3)}", flush=True)


def samplers(path):
    for sampler in ("importance", "nuts"):
        start = time.perf_counter()
        post = br.fit(br.Lists(), path, sampler=sampler, seed=1)
        seconds = time.perf_counter() - start
        print(f"{sampler}: {post.estimate}, {post.interval()}, {post.status}, {seconds:.1f} s")


if __name__ == "__main__":
    for path in sys.argv[1:]:
        samplers(path)
    for setting in () if sys.argv[1:] else SETTINGS:
        coverage(*setting)
