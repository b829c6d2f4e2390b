"""Coverage of the default 95% posterior interval, on data simulated from each closed model."""

import numpy as np

import bayesrecap as br
from bayesrecap.analysis.methods import Options, run
from bayesrecap.schemes.base import theta_from

SETTINGS = [(135, 18, 0.06), (400, 10, 0.03), (50, 5, 0.1), (100, 5, 0.05), (30, 4, 0.3)]


def main() -> None:
    rng = np.random.default_rng(1)
    for model in ("M0", "Mt", "Mb"):
        found = []
        for population, t, p in SETTINGS:
            scheme = br.Closed(model, occasions=t).bind()
            values = {"p": np.full(t if model == "Mt" else (), p), "c": np.array(0.3)}
            caught = rng.binomial(population, 1 - (1 - p) ** t, 2000)
            counts = scheme.simulate(caught, theta_from(scheme, values), rng)
            result = run("posterior", scheme, counts, Options(nodes=256))
            found.append(np.mean((result.lower <= population) & (population <= result.upper)))
        print(model, np.round(found, 3))


if __name__ == "__main__":
    main()
