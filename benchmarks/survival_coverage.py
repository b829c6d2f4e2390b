"""Coverage of the intervals for survival and abundance, on simulated open populations.

    python benchmarks/survival_coverage.py [TRIALS]

Each figure is the mean over the occasions, and after it that of the worst occasion. What the design
cannot separate is left out for the MLE alone. A study with no estimate counts as a miss.
"""

import sys

import numpy as np

import bayesrecap as br

VARYING = {"phi": [0.8, 0.6, 0.75, 0.55, 0.7], "p": [0.5, 0.35, 0.6, 0.45, 0.55, 0.4]}
DRIFTING = {"phi": [0.55, 0.6, 0.7, 0.85, 0.8], "p": [0.3, 0.5, 0.45, 0.6, 0.4, 0.5]}
SETTINGS = {
    "CJS by time": (br.CJS("~ time", "~ time"), [120] + [40] * 5, VARYING),
    "CJS, sparse, uneven": (
        br.CJS(), [25] + [8] * 5, {"phi": 0.7, "p": 0.3, "intervals": [1, 2, 0.5, 1, 1.5]},
    ),
    "CJS, one bad year": (
        br.CJS("~ time"), [100] + [30] * 6, {"phi": [0.75, 0.7, 0.8, 0.4, 0.72, 0.78], "p": 0.6},
    ),
    "Jolly-Seber, losses": (
        br.JollySeber(), [200] + [60] * 5, {"phi": 0.7, "p": 0.4, "losses": 0.03},
    ),
    "Jolly-Seber by time": (br.JollySeber("~ time", "~ time"), [150, 60, 20, 50, 30, 40], DRIFTING),
    "Jolly-Seber, sparse": (br.JollySeber(), [40] + [12] * 4, {"phi": 0.7, "p": 0.25}),
    "robust": (br.RobustDesign(), [80] + [25] * 4, {"phi": 0.7, "p": 0.3, "occasions": 4}),
    "robust, Markov": (
        br.RobustDesign(emigration="markov"), [120] + [30] * 5,
        {"phi": 0.8, "p": 0.35, "occasions": 3, "gamma_leave": 0.2, "gamma_stay_away": 0.5},
    ),
    "robust, sparse": (
        br.RobustDesign(emigration="random"), [25] + [8] * 3,
        {"phi": 0.7, "p": 0.2, "occasions": 3, "gamma_leave": 0.15},
    ),
}  # fmt: skip


def trial(family, entries, truth, seed):
    study = br.design.simulate_histories(entries, seed=seed, **truth)
    true = {"phi": np.array(truth["phi"]), "abundance": study.abundance}
    post = br.fit(family, study.data, sampler="importance", draws=1000, seed=seed)
    rule, covered = family.bind(study.data).abundance_rule, {"caught": study.data.animals}
    for method, result in {
        "posterior": post,
        "mle": br.frequentist.mle(family, study.data),
    }.items():
        for name in [x for x in true if x in result.quantities]:
            lower, upper = result[name].interval()
            is_inside = (lower <= true[name]) & (true[name] <= upper) & (result.status != "failed")
            is_counted = method == "posterior" or rule.reported[name].is_estimable
            covered[f"{method} {name}"] = np.where(is_counted, is_inside, np.nan)
    return covered


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 300
    for name, setting in SETTINGS.items():
        found, figures = [trial(*setting, seed) for seed in range(trials)], []
        for key in found[0]:
            each = np.ma.masked_invalid([np.atleast_1d(x[key]) for x in found]).mean(axis=0)
            figures.append(f"{key} {each.mean():.3f}" + f" ({each.min():.3f})" * (each.size > 1))
        print(f"{name}: {', '.join(figures)}", flush=True)
