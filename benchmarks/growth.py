"""CPU time and peak memory of each default fit, at a usual size and at ten times that.

    OPENBLAS_NUM_THREADS=1 python benchmarks/growth.py [WORD ...]

Words choose the rows that hold them. All the data are simulated. Each fit runs, with its summary,
in a process of its own, whose peak memory includes the libraries. It prints a table in Markdown.
"""

import multiprocessing
import resource
import signal
import sys
import time
from functools import partial

import numpy as np
import pandas  # noqa: F401 (loaded here, so that no fit is charged for it)
from scipy import special, stats  # noqa: F401

import bayesrecap as br
from bayesrecap.design.processes import process_of

PATIENCE = 60  # CPU seconds, after which a fit is given up
COLOURS = ("red", "blue", "green", "pink")
TURNOVER = {"entering": 0.3, "survival": 0.6}


def random():
    return np.random.default_rng(1)


def counts_of(family, animals, **true):
    process = process_of(family)
    values = {x.name: np.resize(true[x.name], x.size if x.dim else ()) for x in process._parameters}
    counts = process._draw(np.array([animals]), values, random())[0]
    return dict(zip(process.scheme.cells, counts.tolist(), strict=True))


# Each of these makes some data, and returns the fit to be timed.


def self_marking(animals=1000, checks=1, open=False):
    marks = [{COLOURS[j * len(COLOURS) // checks]: 2} for j in range(checks)] if open else "D"
    scheme = br.SelfMarking(marks, open=open, times=range(1, checks + 1) if checks > 1 else None)
    data = counts_of(scheme, animals, p=0.6, **TURNOVER)
    if checks > 1:
        catches = {day: {} for day in scheme.times}
        for cell, count in data.items():
            day, colours = cell.removeprefix("day ").split(": ")
            catches[float(day)][colours] = count
        data = br.Checks(catches)
    return partial(br.fit, scheme, data, seed=1)


def mice(animals, occasions):
    """They differ by sex, by weight and by chance. An average one is caught 1.5 times."""
    rng = random()
    sex, weight = rng.choice(["f", "m"], animals), rng.normal(20, 3, animals)
    shift = 0.4 * (sex == "m") + 0.1 * (weight - 20) + rng.normal(0, 0.4, animals)
    p = special.expit(special.logit(1.5 / occasions) + shift)
    captures = rng.random((animals, occasions)) < p[:, None]
    seen = captures.any(axis=1)
    return captures[seen], {"sex": sex[seen], "weight": weight[seen]}


def closed(model, animals=200, occasions=5):
    data = br.Histories(mice(animals, occasions)[0])
    if model == "average":
        return partial(br.average_models, data, seed=1)
    return partial(br.fit, br.Closed(model), data, seed=1)


def covariate(name, animals=200, occasions=5):
    captures, traits = mice(animals, occasions)
    data = br.Histories(captures, covariates={name: traits[name]})
    return partial(br.fit, br.Closed("M0", p=f"~ {name}"), data, seed=1)


def removal(animals=300, passes=4):
    catch = counts_of(br.Removal(passes=passes), animals, p=1.6 / passes)
    return partial(br.average_models, br.Passes(list(catch.values())), seed=1)


def overlaps(cases=1000, lists=4):
    data = counts_of(br.Lists(lists=lists), cases, p=0.8 / lists, beta=0.2)
    return partial(br.fit, br.Lists(), data, seed=1)


def survival(family, animals=400, occasions=6, periods=None):
    """Recruits make up for the deaths. ``periods`` are of three occasions each."""
    shares = np.append(1, np.full((periods or occasions) - 1, 0.2))
    truth = {"phi": 0.8, "p": 0.4, "occasions": 3 if periods else 1}
    truth["gamma_leave"] = 0.2 * (getattr(family, "emigration", "none") != "none")
    entries = random().multinomial(animals, shares / shares.sum())
    return partial(
        br.fit, family, br.design.simulate_histories(entries, **truth, seed=1).data, seed=1
    )


def spatial(density=6, traps=64, occasions=5):
    grid = br.Traps.grid(*{64: (8, 8), 640: (20, 32)}[traps], 30)
    truth = {"g0": 1 / occasions, "sigma": 25, "occasions": occasions}
    data = br.density.simulate_detections(grid, density, **truth, seed=1)
    return partial(br.density.fit_spatial, data, seed=1)


def pooled(sites=20, animals=200):
    rng, scheme = random(), br.SelfMarking("D")
    sizes = rng.poisson(animals * rng.lognormal(0, 0.4, sites))
    counts = process_of(scheme)._draw(sizes, {"p": 0.7 ** rng.lognormal(0, 0.2, sites)}, rng)
    catches = {i: dict(zip(scheme.cells, row, strict=True)) for i, row in enumerate(counts)}
    return partial(br.fit_sites, scheme, catches, seed=1)


def variability(years=20, nights=200):
    rng = random()
    caught = rng.binomial(nights, -np.expm1(-0.2 * 10 ** rng.normal(0, 0.25, years)))
    return partial(br.indices.fit_variability, caught, trap_nights=nights)


def clumping(stations=100):
    return partial(br.indices.fit_clumping, random().negative_binomial(1, 0.5, stations))


def tenfold(fit, make, **usual):
    """A row for each dimension, which grows while the others stay as usual."""
    return [(fit, partial(make, **usual), name, x, 10 * x) for name, x in usual.items()]


BY_TIME, MARKOV = br.CJS("~ time", "~ time"), br.RobustDesign(emigration="markov")
STEADY = br.JollySeber(entry="~ 1")
ROWS = [
    *tenfold("Self-marking", self_marking, animals=1000, checks=4),
    *tenfold("Open self-marking", partial(self_marking, open=True), animals=1000, checks=4),
    *tenfold("Closed: Mt", partial(closed, "Mt"), animals=200, occasions=5),
    *tenfold("Closed: Mh", partial(closed, "Mh"), animals=200, occasions=5),
    *tenfold("Closed: the average", partial(closed, "average"), animals=200, occasions=5),
    *tenfold("M0 with sex", partial(covariate, "sex"), animals=200),
    *tenfold("M0 with weight", partial(covariate, "weight"), animals=200, occasions=5),
    *tenfold("Removal: the average", removal, animals=300, passes=4),
    *tenfold("Lists, all pairs", overlaps, cases=1000),
    ("Lists, all pairs", overlaps, "lists", 4, 7),  # from 15 patterns to 127
    *tenfold("CJS", partial(survival, br.CJS()), animals=400, occasions=6),
    *tenfold("CJS by time", partial(survival, BY_TIME), animals=400, occasions=6),
    *tenfold("Jolly-Seber", partial(survival, br.JollySeber()), animals=400, occasions=6),
    *tenfold("Jolly-Seber, steady entry", partial(survival, STEADY), occasions=6),
    *tenfold("Robust", partial(survival, br.RobustDesign()), animals=400, periods=5),
    *tenfold("Robust, Markov", partial(survival, MARKOV), animals=400, periods=5),
    *tenfold("Spatial", spatial, density=6, traps=64, occasions=5),
    *tenfold("Pooled sites", pooled, sites=20, animals=200),
    *tenfold("Index: variability", variability, years=20, nights=200),
    *tenfold("Index: clumping", clumping, stations=100),
]


def give_up(*_):
    raise KeyboardInterrupt  # which no fit catches


def measured(fit):
    """The CPU seconds, the peak megabytes, and anything that is wrong."""
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    start = time.process_time()
    try:
        result = fit()
        result.summary()
        fault = " (failed)" * (result.status == "failed")
    except KeyboardInterrupt:
        fault = " (given up)"
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, fault


def apart(work):
    """In a process of its own. A lasting pool would fork it from a thread, and might deadlock."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(work)


def main(words):
    survival(br.CJS())().summary()  # which loads what every fit needs
    print("| Fit | What grows | CPU seconds | Ratio | Peak MB |\n" + "| --- " * 5 + "|", flush=True)
    at_usual = {}
    for fit, make, name, usual, large in ROWS:
        if words and not any(word in f"{fit} {name}" for word in words):
            continue

        def run(size, make=make, name=name):
            return apart(partial(measured, apart(partial(make, **{name: size}))))

        if fit not in at_usual:
            at_usual[fit] = run(usual)
        seconds, peaks, faults = zip(at_usual[fit], run(large), strict=True)
        print(
            f"| {fit} | {name.capitalize()}, {usual:,} to {large:,} | "
            f"{seconds[0]:.2f}{faults[0]}, {seconds[1]:.2f}{faults[1]} | "
            f"{seconds[1] / seconds[0]:.1f} | {peaks[0]:.0f}, {peaks[1]:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
