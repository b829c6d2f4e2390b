"""The self-marking paper's study: time and memory, against a SciPy loop over its trials.

The loop computes the same three estimates and intervals from the paper's closed forms, in plain
floats with SciPy's scalar solvers. It is timed on a sample of every setting, and scaled up.
Its answers part from ours with one marked animal, where p passes 0.999 and the closed forms cancel.
"""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import psutil
from scipy.optimize import brentq, minimize_scalar
from scipy.special import betainc, expit

import bayesrecap as br

from wileyto import SCHEMES, SIZES, TRIALS, P, study

SAMPLE = 10


def cells(ratios, p):
    def clean(a):  # caught without the colours whose ratios sum to a
        return (1 - p ** (a + 1)) / (a + 1)

    if len(ratios) == 1:
        return clean(ratios[0]), clean(0) - clean(ratios[0])
    none, no_red, no_blue = clean(sum(ratios)), clean(ratios[0]), clean(ratios[1])
    return none, no_blue - none, no_red - none, clean(0) - no_red - no_blue + none


def best(ratios, x, extra):
    def cost(p):
        return -extra(p) - sum(k * math.log(c) for k, c in zip(x, cells(ratios, p), strict=True))

    found = minimize_scalar(cost, bounds=(1e-9, 0.999), method="bounded", options={"xatol": 1e-10})
    return found.x, -found.fun


def mle(ratios, x):
    n = sum(x)
    return n / (1 - best(ratios, x, lambda p: -n * math.log1p(-p))[0])


def profile_interval(ratios, x, estimate):
    n = sum(x)

    def height(size):
        ways = math.lgamma(size + 1) - math.lgamma(size - n + 1)
        return ways + best(ratios, x, lambda p: (size - n) * math.log(p))[1]

    floor, far = height(estimate) - 1.920729, 2 * estimate
    while height(far) > floor:
        far *= 4
    lower = n if height(n) > floor else brentq(lambda s: height(s) - floor, n, estimate, xtol=0.01)
    return lower, brentq(lambda s: height(s) - floor, estimate, far, xtol=0.01)


def jackknife(ratios, x, estimate):
    n = sum(x)
    added = sum(k * mle(ratios, [*x[:j], k + 1, *x[j + 1 :]]) for j, k in enumerate(x) if k)
    size = max(estimate - added + (n + 1) * estimate, n + 1e-3)
    p = 1 - n / size
    here, there = (np.array(cells(ratios, q)) / (1 - q) for q in (p, p + 1e-6))
    information = np.sum(((there - here) / 1e-6) ** 2 / here)
    se = math.sqrt(size * p / (1 - p) + (size / (1 - p)) ** 2 / (n * information))
    return size, max(size - 2 * se, n), size + 2 * se


def posterior(ratios, x, estimate):
    n, p = sum(x), expit(np.linspace(-5, 8, 500))
    log = np.dot(x, np.log(np.array(cells(ratios, p)) / (1 - p))) + np.log(p * np.sqrt(1 - p))
    weight = np.exp(log - log.max())
    p, weight = p[weight > 1e-7], weight[weight > 1e-7] / weight.sum()

    def excess(log_size, level):
        return weight @ betainc(n, math.exp(log_size) - n + 1, 1 - p) - level

    ends = math.log(n - 0.999), math.log(1e4 * estimate)
    return [math.exp(brentq(excess, *ends, (q,), xtol=1e-4)) for q in (0.5, 0.025, 0.975)]


def loop(ratios, x):
    estimate = mle(ratios, x)
    return [
        posterior(ratios, x, estimate),
        [estimate, *profile_interval(ratios, x, estimate)],
        jackknife(ratios, x, estimate),
    ]


def timed_study():
    """Seconds, and the peak memory of this process and its workers together."""
    start, memory, me = time.perf_counter(), 0, psutil.Process()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(study, progress=False)
        while not wait([running], 0.1).done:
            memory = max(memory, sum(p.memory_info().rss for p in (me, *me.children())))
    running.result()
    return time.perf_counter() - start, memory


def main():
    ours, memory = timed_study()
    rng, spent, gaps = np.random.default_rng(1), 0.0, []
    for scheme, size, p in itertools.product(SCHEMES.values(), SIZES, P):
        drawn = rng.multinomial(size, [p, *cells(scheme.ratios, p)], 100 * SAMPLE)[:, 1:]
        catches = drawn[drawn[:, 1:].any(axis=1)][:SAMPLE].tolist()
        start = time.perf_counter()
        found = [loop(scheme.ratios, x) for x in catches]
        spent += (time.perf_counter() - start) * TRIALS / len(catches)
        table = br.compare_intervals(scheme, dict(zip(scheme.cells, catches[0], strict=True)))
        answers = table[["estimate", "lower", "upper"]].to_numpy()[:3]
        gaps.append(np.abs(answers / found[0] - 1).max())
    print(f"study: {ours:.1f} s, {memory / 2**20:.0f} MB")
    print(f"SciPy loop: {spent:.0f} s, which is {spent / ours:.0f} times as long")
    print(f"their answers differ by {np.median(gaps):.2%} typically, {max(gaps):.2%} at most")


if __name__ == "__main__":
    main()
