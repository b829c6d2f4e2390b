"""Analysing many simulated data sets: each distinct one once, in chunks, on any executor.

Chunks and their seeds depend on the data alone, never on the executor or its size.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from bayesrecap.analysis.methods import Options, run
from bayesrecap.design.sources import is_useless
from bayesrecap.frequentist.fit_test import p_values
from bayesrecap.numerics.special import Array
from bayesrecap.priors import is_plain
from bayesrecap.schemes.base import Scheme

NODES = 256
"""Posterior limits on this coarser grid are within one animal or 0.3% of those of `fit`."""

_CHUNK = 1000
_BOOTSTRAP = 199


@dataclass(frozen=True)
class Analyst:
    """What is done to each data set."""

    scheme: Scheme
    methods: Sequence[str]
    options: Options
    test_fit: bool = False

    @property
    def outcome(self) -> np.dtype:
        """The record of one trial."""
        each = [
            (name, float, (len(self.methods),)) for name in ("estimate", "se", "lower", "upper")
        ]
        return np.dtype([*each, ("useless", bool), ("rejected", bool)])

    def __call__(self, counts: Array, seed: Sequence[int]) -> Array:
        found, rng = np.zeros(len(counts), self.outcome), np.random.default_rng(seed)
        options = replace(self.options, seed=int(rng.integers(2**31)), nodes=NODES)
        for j, method in enumerate(self.methods):
            result = run(method, self.scheme, counts, options)
            for name in ("estimate", "se", "lower", "upper"):
                found[name][:, j] = getattr(result, name)
        found["useless"] = is_useless(self.scheme, counts)
        if self.test_fit:
            found["rejected"] = p_values(self.scheme, counts, _BOOTSTRAP, rng)[1] <= 0.05
        return found


def analyse(
    analyst: Analyst,
    counts: Array,
    seed: Sequence[int],
    executor: Executor,
    advance: Callable[[int], object] = int,
) -> Array:
    """The `Analyst.outcome` of each row of counts. If any chunk fails, its error is raised."""
    distinct, which, times = np.unique(counts, axis=0, return_inverse=True, return_counts=True)
    found = np.zeros(len(distinct), analyst.outcome)
    size = max(min(_CHUNK, 16 * _CHUNK // counts.shape[1]), 1)
    futures = {}
    try:
        for start in range(0, len(distinct), size):
            rows = slice(start, start + size)
            futures[executor.submit(analyst, distinct[rows], (*seed, start))] = rows
        for future in as_completed(futures):
            found[futures[future]] = future.result()
            advance(int(times[futures[future]].sum()))
    finally:
        for future in futures:
            future.cancel()
    return found[which.ravel()]


@contextmanager
def or_local(executor: Executor | None, options: Options) -> Iterator[Executor]:
    """The user's executor, or threads on this machine's cores; NumPy lets them run together."""
    if executor is not None:
        yield executor
        return
    from threadpoolctl import threadpool_limits

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    needs_pymc = not all(map(is_plain, (options.priors or {}).values()))  # it is not thread-safe
    with threadpool_limits(1), ThreadPoolExecutor(1 if needs_pymc else min(cores or 1, 8)) as pool:
        yield pool
