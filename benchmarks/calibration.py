"""Simulation-based calibration: draw from a proper prior, simulate, fit, and rank the truth.

If a posterior is right, the ranks are uniform. Name samplers or studies to run only those. PyMC's
samplers are too slow for many trials, so each of their ranks is also set against the rank that the
default sampler gives for the same data.
"""

import sys
import zlib
from functools import partial

import loky
import numpy as np
from scipy import special, stats

import bayesrecap as br
from bayesrecap.bayes.engine import batch_integrator, solve
from bayesrecap.density.masks import prepared
from bayesrecap.design.processes import process_of
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.spatial.model import SpatialModel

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
TRIALS = {"exact": 1000, "importance": 200, "nuts": 10, "joint": 4}
SITE_TRIALS = 40


def draw(prior, rng, size=()):
    """From a prior, by NumPy's generators and none of the package's densities."""
    if isinstance(prior, br.Beta):
        return np.clip(rng.beta(prior.alpha, prior.beta, size), 1e-100, 1 - 1e-15)
    if isinstance(prior, br.HalfNormal):
        return np.abs(rng.normal(0, prior.sigma, size))
    if isinstance(prior, br.LogitNormal):
        return special.expit(rng.normal(rng.normal(prior.mu, prior.sigma), prior.spread, size))
    if isinstance(prior, br.Between):
        return rng.negative_binomial(prior.r, -np.expm1(prior.log_c), size)
    normal = rng.normal(prior.mu, prior.sigma, size)
    return np.exp(normal) if isinstance(prior, br.LogNormal) else normal


def rank(truth, draws, rng):
    """The share of the draws below the truth, with ties broken at random."""
    draws = np.ravel(draws)
    return (np.sum(draws < truth) + rng.random() * (np.sum(draws == truth) + 1)) / (draws.size + 1)


def posterior(scheme, counts, priors, sampler, rng):
    """Draws by name. The "joint" sampler is a plain pm.sample() on the model with N free."""
    seed, problem = int(rng.integers(2**31)), without_data(scheme, priors).with_counts(counts[None])
    if sampler != "joint":
        return solve(problem, sampler, 1000, seed).draws()
    from bayesrecap.bayes.graph import model_of
    from bayesrecap.bayes.sampling import run_nuts

    trace = run_nuts(model_of(problem, marginal=False), 1000, seed)
    return {name: x.to_numpy() for name, x in trace["posterior"].data_vars.items()}


def plain(family, sampler, rng, analyst=None):
    """The ranks of N and of the last parameter."""
    process, size = process_of(family), draw(BELIEF, rng, 1)
    true = {p.name: draw(p.prior, rng, p.size if p.dim else ()) for p in process._parameters}
    counts = process._draw(size, {name: np.asarray(x) for name, x in true.items()}, rng)[0]
    draws = posterior(analyst or process.scheme, counts, {"N": BELIEF}, sampler, rng)
    last = process._parameters[-1]
    values = draws[last.name].reshape(-1, last.size)[:, -1]
    return rank(size[0], draws["N"], rng), rank(np.ravel(true[last.name])[-1], values, rng)


def covariates(sampler, rng):
    """The ranks of N and of the slope, under M0 with two sexes.

    The model has 1/N for each sex, which is cut off here at 30 and 3,000. It centres the sexes on
    the animals caught, and the simulation on the population. So this test is close, but not exact.
    """
    sex = np.zeros(0)
    while len(set(sex)) < 2:
        sizes = np.exp(rng.uniform(np.log(30), np.log(3000), 2)).astype(int)
        sex, slope = np.repeat([0, 1], sizes), rng.normal(0, 1.5)
        p = special.expit(special.logit(rng.beta(4, 12)) + slope * (sex - sex.mean()))
        captures = rng.random((len(sex), 5)) < p[:, None]
        captures, sex = captures[captures.any(axis=1)], sex[captures.any(axis=1)]
    data = br.Histories(captures, covariates={"sex": sex})
    scheme = br.Closed("M0", covariates=["sex"]).bind(data)
    draws = posterior(scheme, scheme.count(data), {"p": br.Beta(4, 12)}, sampler, rng)
    return rank(sizes.sum(), draws["N"], rng), rank(slope, draws["slope"], rng)


def spatial(detector, sampler, rng):
    """The ranks of density and of sigma. Centres are simulated anywhere, not on the mask."""
    scheme = None
    priors = {"g0": br.Beta(6, 14), "sigma": br.LogNormal(np.log(18), 0.15)}
    belief = br.Between(10**7, 3 * 10**7)  # in 10^6 hectares; a gamma prior on density
    while scheme is None:  # leaving out data sets by what they hold changes no posterior
        true, density = {x: draw(priors[x], rng).item() for x in priors}, draw(belief, rng) / 1e6
        data = br.density.simulate_detections(
            br.Traps.grid(4, 4, 20), density, **true, detector=detector, seed=rng.integers(2**31)
        )
        scheme = prepared(data, SpatialModel(detector)).scheme
    priors["N"] = br.Between(round(10 * scheme.area), round(30 * scheme.area))
    draws = posterior(scheme, scheme.count(data), priors, sampler, rng)
    return rank(density, draws["N"] / scheme.area, rng), rank(true["sigma"], draws["sigma"], rng)


def sites(sampler, rng):
    """The ranks of the total N of six sites, and of the first one's trapping rate."""
    scheme, counts = br.SelfMarking("D"), np.zeros(1)
    while not 30 <= counts.sum() <= 3000:
        level, size = rng.normal(-1, 1.5), 1 / (rng.normal(0, 1.5) ** 2 + 1e-6)
        mean = min(rng.lognormal(3, 4) / -np.expm1(-np.exp(level)), 1e12)
        population = rng.poisson(rng.gamma(size, mean / size, 6))
        rate = np.exp(rng.normal(level, abs(rng.normal(0, 0.5)), 6))
        counts = process_of(scheme)._draw(population, {"p": np.exp(-np.minimum(rate, 600))}, rng)
    catches = {i: dict(zip(scheme.cells, row, strict=True)) for i, row in enumerate(counts)}
    found = br.fit_sites(scheme, catches, draws=2400, seed=rng.integers(2**31))
    total, rates = sum(found.draws.values()), found.idata["posterior"]["rate"].to_numpy()
    return rank(population.sum(), total, rng), rank(rate[0], rates[..., 0], rng)


STUDIES = {
    **{name: partial(plain, family) for name, family in SCHEMES.items()},
    "covariates": covariates,
    "spatial": partial(spatial, "multi"),
    "proximity": partial(spatial, "proximity"),
    "sites": sites,
}


def offers(name, sampler):
    if name == "sites":
        return sampler == "nuts"
    if name not in SCHEMES:  # the spatial model has no form with N free
        return sampler != "exact" and (sampler != "joint" or name == "covariates")
    return sampler != "exact" or bool(batch_integrator(without_data(SCHEMES[name].bind())))


def trial(name, sampler, seed):
    return STUDIES[name](sampler, np.random.default_rng([seed, zlib.crc32(name.encode())]))


def p_value(ranks):
    return stats.kstest(ranks, "uniform").pvalue


def report(label, ranks, more=""):
    first, second = np.transpose(ranks)
    print(
        f"{label:26} {len(first):5} trials: P = {p_value(first):.3f} and {p_value(second):.3f}; N "
        f"inside the 95% interval {np.mean(np.abs(first - 0.5) < 0.475):.3f}{more}",
        flush=True,
    )


def main(words):
    pool = loky.get_reusable_executor()
    for sampler in [x for x in TRIALS if x in words] or TRIALS:
        every = []
        for name in [x for x in STUDIES if x in words] or STUDIES:
            if not offers(name, sampler):
                continue
            seeds, more = range(SITE_TRIALS if name == "sites" else TRIALS[sampler]), ""
            ranks = list(pool.map(partial(trial, name, sampler), seeds))
            if sampler in ("nuts", "joint") and name != "sites":
                gaps = np.subtract(ranks, list(pool.map(partial(trial, name, "auto"), seeds)))
                more = f"; against the default, at most {np.abs(gaps).max():.3f} apart"
            report(f"{sampler}, {name}", ranks, more)
            every += ranks
        if every:
            report(f"{sampler}, all", every)


if __name__ == "__main__":
    main(sys.argv[1:])
