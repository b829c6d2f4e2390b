"""The hierarchical model of `br.fit_sites`, written out, on simulated self-marking catches."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrecap as br

SCHEME = br.SelfMarking({"red": 2})
rng = np.random.default_rng(1)
TRAP_DAYS = rng.integers(20, 60, 12)
SIZES = rng.negative_binomial(6, 6 / 306, 12)  # a mean of 300
CELLS = SCHEME.cell_probabilities(np.exp(-rng.lognormal(np.log(0.005), 0.2, 12) * TRAP_DAYS))
COUNTS = rng.multinomial(SIZES, np.transpose(list(CELLS.values())))[:, 1:]


def main(**options):
    caught = COUNTS.sum(axis=1)
    with pm.Model(coords={"site": range(len(caught)), "cell": SCHEME.cells}):
        rate = pm.LogNormal("typical_rate", np.log(0.01), 1.5)
        spread = pm.HalfNormal("rate_spread", 0.5) * pm.Normal("score", dims="site")
        p = pm.Deterministic("p", pt.exp(-rate * pt.exp(spread) * TRAP_DAYS), dims="site")
        mean, size = pm.LogNormal("N_mean", 5, 3), pm.HalfNormal("N_spread", 1.5) ** -2

        # A negative binomial N, thinned by trapping, gives a negative binomial catch.
        pm.NegativeBinomial("caught", mu=mean * (1 - p), alpha=size, observed=caught, dims="site")
        cells = pt.stack([SCHEME.cell_probabilities(p)[cell] for cell in SCHEME.cells], axis=-1)
        shares = cells / cells.sum(axis=-1, keepdims=True)
        pm.Multinomial("counts", caught, shares, observed=COUNTS, dims=("site", "cell"))
        trace = pm.sample(nuts_sampler="pymc", target_accept=0.9, random_seed=1, **options)

    draws = trace["posterior"]
    size = draws["N_spread"] ** -2
    success = 1 - draws["p"] * draws["N_mean"] / (draws["N_mean"] + size)
    missed = rng.negative_binomial(caught + size.to_numpy()[..., None], success)
    draws["N"] = success.copy(data=caught + missed)
    return trace


if __name__ == "__main__":
    print(main()["posterior"]["N"].quantile([0.025, 0.5, 0.975], ["chain", "draw"]).round())
