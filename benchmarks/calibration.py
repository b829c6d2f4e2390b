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
from bayesrecap.priors.pooled import LEAST_SPREAD, Pooled
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.open_population.scheme import GAMMAS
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
    "open": br.SelfMarking([{"red": 3}, {"blue": 3}, {"green": 2}], times=[3, 7, 10], open=True),
    "arrivals": br.SelfMarking("D", times=[1, 2], open="arrivals"),
    "lists": br.Lists(lists=4),
    "one-pair": br.Lists([(1, 3)], lists=3),
}
TRIALS = {"exact": 1000, "importance": 200, "nuts": 10, "joint": 4}
MARKED = 20  # new animals in each period, for the models that take those as given


def draw(prior, rng, size=()):
    """From a prior, by NumPy's generators and none of the package's densities."""
    if isinstance(prior, br.Beta):
        return np.clip(rng.beta(prior.alpha, prior.beta, size), 1e-100, 1 - 1e-15)
    if isinstance(prior, br.HalfNormal):
        return np.abs(rng.normal(0, prior.sigma, size))
    if isinstance(prior, br.LogitNormal):
        return special.expit(rng.normal(rng.normal(prior.mu, prior.sigma), prior.spread, size))
    if isinstance(prior, Pooled):
        about = rng.normal(0, np.hypot(rng.normal(), LEAST_SPREAD), size)
        return special.expit(rng.logistic() + about - about.mean())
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
    height = {"lambda0": br.LogNormal(-1, 0.4)} if detector == "count" else {"g0": br.Beta(6, 14)}
    priors = {**height, "sigma": br.LogNormal(np.log(18), 0.15)}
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


def rates_of(family, periods, rng):
    """The true rates of an open model, from the priors that its docstring states."""

    def chance(formula, size):
        return draw(Pooled(), rng, size) if "time" in formula else rng.random()

    gammas = GAMMAS[getattr(family, "emigration", "none")]
    true = {"phi": chance(family.phi, periods - 1) ** (1 / np.mean(family.intervals or 1))}
    if getattr(family, "entry", None) or "time" not in family.p:
        true["p"] = chance(family.p, periods)
    else:  # the first p is in neither the likelihood nor the pooled prior
        true["p"] = np.append(0.5, chance(family.p, periods - 1))
    return true | {name: rng.random() for name in gammas}


def last_ranks(true, draws, rng):
    """Of the last entry of each true value."""
    last = {name: draws[name].reshape(draws["N"].size, -1)[:, -1] for name in true}
    return tuple(rank(np.ravel(true[name])[-1], last[name], rng) for name in true)


def survival(family, occasions, sampler, rng):
    """The ranks of phi, p and any emigration, where single animals are followed.

    The likelihood takes first captures as given, so their numbers must say nothing of the truth.
    Plenty of animals are simulated, and the same number of new ones kept from each period.
    """
    true, starts = rates_of(family, len(occasions), rng), np.cumsum([0, *occasions[:-1]])
    plenty = np.ceil(5 * MARKED / (1 - (1 - true["p"]) ** np.array(occasions))).astype(int)
    design = {"occasions": occasions, "intervals": family.intervals, "seed": rng.integers(2**31)}
    every = br.design.simulate_histories(plenty, **true, **design).data
    first = np.digitize(every.captures.argmax(axis=1), starts)
    kept = sum(
        rng.multivariate_hypergeometric(every.frequency * (first == j), MARKED)
        for j in np.unique(first)
    )
    data = br.Histories(every.captures, frequency=kept)
    scheme = family.bind(data)
    return last_ranks(true, posterior(scheme, scheme.count(data), None, sampler, rng), rng)


def entry(family, occasions, sampler, rng):
    """The ranks of N, phi, p, and the numbers really present and recruited in the last period."""
    periods, study = len(occasions), None
    while study is None or not study.data.animals:
        true, size, first = rates_of(family, periods, rng), draw(BELIEF, rng), rng.random()
        shares = np.append(first, (1 - first) * rng.dirichlet(np.ones(periods - 1)))
        entries = rng.multinomial(size, shares)
        study = br.design.simulate_histories(
            entries, **true, occasions=occasions, seed=rng.integers(2**31)
        )
    scheme = family.bind(study.data)
    draws = posterior(scheme, scheme.count(study.data), {"N": BELIEF}, sampler, rng)
    true = {"N": size, **true, "abundance": study.abundance, "recruits": entries}
    return last_ranks(true, draws, rng)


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
    found = br.fit_sites(scheme, catches, sampler=sampler, draws=2400, seed=rng.integers(2**31))
    total, rates = sum(found.draws.values()), found.idata["posterior"]["rate"].to_numpy()
    return rank(population.sum(), total, rng), rank(rate[0], rates[..., 0], rng)


STUDIES = {
    **{name: partial(plain, family) for name, family in SCHEMES.items()},
    "covariates": covariates,
    "spatial": partial(spatial, "multi"),
    "proximity": partial(spatial, "proximity"),
    "count": partial(spatial, "count"),
    "CJS": partial(survival, br.CJS(intervals=[1, 2, 0.5, 1.5]), [1] * 5),
    "CJS-time": partial(survival, br.CJS("~ time", "~ time"), [1] * 5),
    "robust": partial(survival, br.RobustDesign((3, 2, 3, 3)), [3, 2, 3, 3]),
    "random": partial(survival, br.RobustDesign((3,) * 4, emigration="random"), [3] * 4),
    "markov": partial(survival, br.RobustDesign((3,) * 5, emigration="markov"), [3] * 5),
    "Jolly-Seber": partial(entry, br.JollySeber(), [1] * 5),
    "Jolly-Seber-time": partial(entry, br.JollySeber("~ time", "~ time"), [1] * 4),
    "robust-entry": partial(entry, br.RobustDesign((2,) * 4, entry="~ time"), [2] * 4),
    "sites": sites,
}


def offers(name, sampler):
    if name == "sites":
        return sampler == "importance"
    if name not in SCHEMES:  # of these, only the one with covariates is run with N free
        return sampler != "exact" and (sampler != "joint" or name == "covariates")
    return sampler != "exact" or bool(batch_integrator(without_data(SCHEMES[name].bind())))


def trial(name, sampler, seed):
    return STUDIES[name](sampler, np.random.default_rng([seed, zlib.crc32(name.encode())]))


def p_value(ranks):
    return stats.kstest(ranks, "uniform").pvalue


def report(label, ranks, more=""):
    each = np.transpose(ranks)
    print(
        f"{label:28} {len(ranks):5} trials: P = {', '.join(f'{p_value(x):.3f}' for x in each)}; "
        f"the first inside its 95% interval {np.mean(np.abs(each[0] - 0.5) < 0.475):.3f}{more}",
        flush=True,
    )


def main(words):
    pool = loky.get_reusable_executor()
    for sampler in [x for x in TRIALS if x in words] or TRIALS:
        every = []
        for name in [x for x in STUDIES if x in words] or STUDIES:
            if not offers(name, sampler):
                continue
            seeds, more = range(TRIALS[sampler]), ""
            ranks = list(pool.map(partial(trial, name, sampler), seeds))
            if sampler in ("nuts", "joint"):
                gaps = np.subtract(ranks, list(pool.map(partial(trial, name, "auto"), seeds)))
                more = f"; against the default, at most {np.abs(gaps).max():.3f} apart"
            report(f"{sampler}, {name}", ranks, more)
            every += [each[:2] for each in ranks]
        if every:
            report(f"{sampler}, all", every)


if __name__ == "__main__":
    main(sys.argv[1:])
