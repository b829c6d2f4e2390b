"""Coverage of each closed model's default 95% posterior interval, on data simulated from it."""

import sys

import numpy as np

import bayesrecap as br

SETTINGS = [(135, 18, 0.06), (400, 10, 0.03), (50, 5, 0.1), (100, 6, 0.3), (30, 4, 0.3)]
EFFECTS = [(0.8, 0.7), (-0.7, 0.5), (0.5, 1.0), (-1.0, 1.5), (1.0, 0.3)]  # b and sigma
MODELS = ["M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh", "removal"]


def coverage(model, setting, effects):
    (size, t, p), (b, sigma) = setting, effects
    if model == "removal":
        scheme, true = br.Removal(passes=t), {"p": p}
    else:
        scheme = br.Closed(model, occasions=t)
        timed = [list(p * (1 + 0.5 * np.cos(2.0 * np.arange(t))))]
        known = {"p": timed if "t" in model else p, "c": 1.5 * p, "b": b, "sigma": sigma}
        true = {parameter.name: known[parameter.name] for parameter in scheme.bind().parameters}
    trials = 2000 if model in ("M0", "Mt", "Mb", "removal") else 400
    study = br.design.simulate(
        scheme, size, true, replicates=trials, methods="posterior", seed=1, progress=False
    )
    return study.coverage.item()


if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        found = [coverage(model, *pair) for pair in zip(SETTINGS, EFFECTS, strict=True)]
        print(f"| `{model}` |", " | ".join(f"{x:.3f}" for x in found), "|", flush=True)
