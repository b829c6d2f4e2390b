"""How well models with N free mix, and what NUTS costs for many data sets. All data are simulated.

python benchmarks/samplers.py mixing
python benchmarks/samplers.py compiling
"""

import sys
import time

import arviz as az
import numpy as np
import pymc as pm
from scipy.special import expit

import bayesrecap as br

MARKING = br.SelfMarking("A")
SITES, DATA_SETS = 20, 20


def catch(rng, population=400, p=0.7):
    cells = list(MARKING.cell_probabilities(p).values())
    return dict(zip(MARKING.cells, rng.multinomial(population, cells)[1:].tolist(), strict=True))


def passes(rng, population=400, p=0.3):
    cells = [*(p * (1 - p) ** np.arange(3)), (1 - p) ** 3]
    return rng.multinomial(population, cells)[:3].tolist()


def histories(rng, population=200):
    sex, weight = rng.integers(2, size=population), rng.normal(size=population).round(1)
    chance = expit(-1.7 + 0.6 * sex + 0.5 * weight)
    captures = rng.random((population, 5)) < chance[:, None]
    seen = captures.any(axis=1)
    return br.Histories(captures[seen], covariates={"sex": sex[seen], "weight": weight[seen]})


def shared(rng):
    with pm.Model() as model:
        br.build_model(MARKING, catch(rng), name="a")
        br.build_model(br.Removal(), passes(rng), priors={"N": model["a::N"]}, name="b")
    return model


def regression(rng):
    cover = rng.normal(size=SITES)
    sizes = rng.poisson(np.exp(5 + 0.5 * cover))
    with pm.Model() as model:
        level, slope, p = pm.Normal("level", 5, 2), pm.Normal("slope", 0, 1), pm.Beta("p", 1, 1)
        for site, size in enumerate(sizes):
            priors = {"N": pm.Poisson.dist(pm.math.exp(level + slope * cover[site])), "p": p}
            br.build_model(br.Removal(), passes(rng, size), priors=priors, name=f"site {site}")
    return model


def covariates(rng):
    return br.build_model(br.Closed("M0", p="~ sex + weight"), histories(rng))


def mixing():
    """The least effective sample size of any variable, in 4,000 draws by a plain pm.sample()."""
    for build in (shared, regression, covariates):
        model, start = build(np.random.default_rng(1)), time.perf_counter()
        trace = pm.sample(model=model, chains=4, random_seed=1, progressbar=False)
        least = min(float(x.min()) for x in az.ess(trace["posterior"]).values())
        print(f"{build.__name__}: {least:.0f} effective, in {time.perf_counter() - start:.0f} s")


def compiling():
    """The first data set by NUTS, which compiles the model, and all 20."""
    studies = {
        "self-marking": (MARKING, catch),
        "Mh": (br.Closed("Mh"), histories),
    }
    for name, (scheme, simulate) in studies.items():
        rng, seconds = np.random.default_rng(1), []
        for seed in range(DATA_SETS):
            data, start = simulate(rng), time.perf_counter()
            br.fit(scheme, data, sampler="nuts", seed=seed).interval()
            seconds.append(time.perf_counter() - start)
        first, total = seconds[0], sum(seconds)
        print(f"{name}: first {first:.1f} s, all {total:.1f} s, ratio {total / first:.2f}")


if __name__ == "__main__":
    {"mixing": mixing, "compiling": compiling}[sys.argv[1]]()
