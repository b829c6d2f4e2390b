"""Ways to weight the closed models, on the scenarios of White et al. (1982), Figs 7.7 and 7.8."""

import loky
import numpy as np

import bayesrecap as br
from bayesrecap.design.processes import columns_for
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.candidates import candidate_schemes
from bayesrecap.schemes.theta import dimension
from bayesrecap.workflows.blend import Blend
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import Averages, weights_of

SIZE, TRIALS, CHUNK = 77, 400, 20
TIME = [0.6, 0.6, 0.5, 0.5, 0.6, 0.6, 0.7]
SCENARIOS = {
    "7.7": br.design.Scenario({0.1: 20, 0.2: 20, 0.65: 37}, occasions=7, behaviour=1.4),
    "7.8": br.design.Scenario({0.3: 30, 0.5: 30, 0.9: 17}, time_factors=TIME, behaviour=1.4),
}


def trial(scenario, seed):
    counts = scenario._draw(np.full(CHUNK, SIZE), {}, np.random.default_rng(seed))
    schemes = candidate_schemes(scenario.scheme)
    problems = [
        without_data(x).with_counts(counts[:, columns_for(x, scenario.scheme)]) for x in schemes
    ]
    found = Averages(problems, Options(seed=seed, draws=1000), is_default=True)
    caught = scenario.scheme.caught(counts)
    sizes = np.array([[dimension(x)] for x in schemes])
    scores = {
        "square roots": found.aicc,
        "Akaike weights": 2 * found.aicc,
        "no mixtures": np.where([["2" in x.name] for x in schemes], np.inf, 2 * found.aicc),
        "least AICc": 1e6 * found.aicc,
        "BIC weights": 2 * (found.aicc + sizes * (np.log(caught) - 2)),
        "equal weights": 0 * found.aicc,
    }
    each = tuple(posteriors.missed for posteriors in found.posteriors)
    mixed = {name: Blend(each, weights_of(x)) for name, x in scores.items()}
    return {
        name: [caught + x.quantile(q) for q in (0.5, 0.025, 0.975)] for name, x in mixed.items()
    }


if __name__ == "__main__":
    for figure, scenario in SCENARIOS.items():
        seeds = range(TRIALS // CHUNK)
        chunks = list(loky.get_reusable_executor().map(trial, [scenario] * len(seeds), seeds))
        for name in chunks[0]:
            estimate, lower, upper = np.concatenate([chunk[name] for chunk in chunks], axis=1)
            covered = np.mean((lower <= SIZE) & (upper >= SIZE))
            print(
                f"Fig. {figure}, {name:14} coverage {covered:.3f}, median width "
                f"{np.median(upper - lower):.0f}, median estimate {np.median(estimate):.0f}",
                flush=True,
            )
