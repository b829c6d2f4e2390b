"""Simulation-based calibration: draw from a proper prior, simulate, fit, and rank the true N.

If the posterior is right, the ranks are uniform. Name a sampler to run only that.
"""

import sys

import loky
import numpy as np
from scipy import special, stats

import bayesrecap as br
from bayesrecap.bayes.exact import is_exact
from bayesrecap.bayes.fitting import fit_counts
from bayesrecap.design.sources import source_of
from bayesrecap.schemes.base import default_priors

BELIEF = br.Between(40, 400)
SCHEMES = {
    "self-marking": br.SelfMarking("D"),
    "checks": br.SelfMarking("A", times=[1, 2, 5]),
    "attractiveness": br.SelfMarking("A", times=[1, 2, 5], attractiveness="estimate"),
    **{x: br.Closed(x, occasions=5) for x in ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")},
    "Mh-beta": br.Closed("Mh", heterogeneity="beta", occasions=5),
    "Mh2": br.Closed("Mh", heterogeneity="mixture", occasions=5),
    "removal": br.Removal(passes=4),
    "removal-2": br.Removal(k=2, passes=4),
}
TRIALS = {"exact": 1000, "importance": 100, "nuts": 20}


def draw(parameter, rng):
    """From the default prior, by NumPy's generators and none of the package's densities."""
    prior, size = parameter.prior, parameter.size if parameter.dim else ()
    if isinstance(prior, br.Beta):
        return np.clip(rng.beta(prior.alpha, prior.beta, size), 1e-100, 1 - 1e-15)
    if isinstance(prior, br.HalfNormal):
        return np.abs(rng.normal(0, prior.sigma, size))
    if isinstance(prior, br.LogitNormal):
        return special.expit(rng.normal(rng.normal(prior.mu, prior.sigma), prior.spread, size))
    normal = rng.normal(prior.mu, prior.sigma, size)
    return np.exp(normal) if isinstance(prior, br.LogNormal) else normal


def rank(family, sampler, seed, analyst=None):
    """The posterior probability below the true N, with the tie broken at random."""
    rng, source = np.random.default_rng(seed), source_of(family)
    size = rng.negative_binomial(BELIEF.r, -np.expm1(BELIEF.log_c), 1)
    counts = source.draw(size, {p.name: np.asarray(draw(p, rng)) for p in source.parameters}, rng)[
        0
    ]
    scheme = analyst or source.scheme
    found = fit_counts(scheme, counts, {**default_priors(scheme), "N": BELIEF}, sampler, 800, seed)
    missed = float(size[0] - scheme.caught(counts))
    below, at = found.missed.cdf(np.array([max(missed - 1, 0), missed]), np.zeros(2, dtype=int))
    return at - rng.random() * (at - below * (missed > 0))


def p_value(ranks):
    return stats.kstest(ranks, "uniform").pvalue


def main(samplers):
    pool = loky.get_reusable_executor()
    for sampler in samplers:
        for name, family in SCHEMES.items():
            if sampler == "exact" and not is_exact(family.bind(), default_priors(family.bind())):
                continue
            seeds = range(TRIALS[sampler])
            ranks = np.array(
                list(
                    pool.map(
                        rank, [family] * len(seeds), [sampler] * len(seeds), seeds, chunksize=10
                    )
                )
            )
            inside = np.mean(np.abs(ranks - 0.5) < 0.475)
            print(
                f"{sampler:10} {name:14} P = {p_value(ranks):.3f}, inside the 95% interval "
                f"{inside:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or TRIALS)
