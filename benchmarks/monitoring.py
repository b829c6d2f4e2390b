"""Coverage and speed of the monitoring methods, all on simulated data.

Name any of: attractiveness, pooling, thousand, years.
"""

import sys
import time

import loky
import numpy as np

import bayesrecap as br

SCHEME = br.SelfMarking("D")


def attractiveness():
    """Stations half as attractive as traps, and five checks that catch half of 1,000 animals."""
    world = br.SelfMarking("A", attractiveness=0.5, times=[1, 2, 3, 4, 5])
    for assumed in (1, "estimate"):
        analyst = br.SelfMarking("A", attractiveness=assumed)
        options = {"replicates": 2000, "methods": "posterior", "seed": 1, "progress": False}
        study = br.design.simulate(world, 1000, {"p": 0.5}, analyse_as=analyst, **options)
        found = ", ".join(
            f"{x} {study[x].item():.4g}" for x in ("coverage", "median", "median_width")
        )
        print(f"attractiveness {assumed}: {found}")


def sparse_sites(count, seed):
    """Log-normal N about 120, and rates that vary by 30%: about three marked animals a site."""
    rng = np.random.default_rng(seed)
    sizes, p = (
        rng.lognormal(np.log(120), 0.6, count).astype(int),
        np.exp(-rng.lognormal(-2, 0.3, count)),
    )
    counts = rng.multinomial(sizes, np.transpose(list(SCHEME.cell_probabilities(p).values())))
    return sizes, {i: dict(zip(SCHEME.cells, row[1:], strict=True)) for i, row in enumerate(counts)}


def one_set(seed):
    sizes, sites = sparse_sites(30, seed)
    fitted = br.fit_sites(SCHEME, sites, seed=seed)
    pooled = fitted.summary()[["lower", "upper"]].to_numpy()
    separate = np.array([br.fit(SCHEME, catch).interval() for catch in sites.values()])
    covered = [(x[:, 0] <= sizes) & (sizes <= x[:, 1]) for x in (pooled, separate)]
    return *covered, np.diff(pooled)[:, 0], np.diff(separate)[:, 0], [fitted.status == "ok"] * 30


def pooling():
    found = np.array(list(loky.get_reusable_executor().map(one_set, range(30))), dtype=float)
    covered, error = (
        found[:, :2].mean(axis=(0, 2)),
        found[:, 0].mean(axis=1).std() / len(found) ** 0.5,
    )
    widths = np.nanmedian(found[:, 2:4], axis=(0, 2))
    print(
        f"30 sets of 30 sites, pooled and separate: coverage {covered.round(3)} (error {error:.3f})"
    )
    print(f"median width {widths}; share of fits that passed {found[:, 4].mean():.2f}")


def thousand():
    sizes, sites = sparse_sites(1000, 1)
    start = time.perf_counter()
    fitted = br.fit_sites(SCHEME, sites, seed=1)
    took, table = time.perf_counter() - start, fitted.summary()
    covered = np.mean((table.lower <= sizes) & (sizes <= table.upper))
    print(
        f"1,000 sites: {took:.0f} s, status {fitted.status} {fitted.note}, coverage {covered:.3f}"
    )


def years():
    """s = 0.25 over 20 years, in a sparse population with few traps and a saturating one."""
    rng = np.random.default_rng(1)
    for density, traps in ((0.12, 60), (1.5, 400)):
        caught = rng.binomial(traps, -np.expm1(-density * 10 ** rng.normal(0, 0.25, (300, 20))))
        fits = [br.indices.fit_variability(series, trap_nights=traps) for series in caught]
        covered = np.mean([fit.interval()[0] < 0.25 < fit.interval()[1] for fit in fits])
        naive, model = np.nanmedian([(fit.naive, fit.estimate) for fit in fits], axis=0)
        print(
            f"density {density}, {traps} traps: naive s {naive:.3f}, model {model:.3f}, coverage "
            f"{covered:.3f}"
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["attractiveness", "pooling", "thousand", "years"]:
        globals()[name]()
