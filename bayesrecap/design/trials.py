"""Analysing many simulated data sets: each distinct one once, in chunks, on any executor.

Chunks and their seeds depend on the data alone, never on the executor or its size.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, replace

import numpy as np

from bayesrecap.analysis.methods import Options, run
from bayesrecap.analysis.mixing import AVERAGE, average_of
from bayesrecap.analysis.parallel import WORTH_SHARING, local_cores
from bayesrecap.bayes.exact import is_exact
from bayesrecap.design.processes import columns_for, is_useless
from bayesrecap.frequentist.fit_test import p_values
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import default_priors

NODES = 256
"""Posterior limits on this coarser grid are within one animal or 0.3% of those of `fit`."""

_CHUNK = 1000
_SLOW_CHUNK = 10  # for data sets that must be fitted one at a time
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

    @property
    def chunk(self) -> int:
        """The number of data sets in one piece of work."""
        priors = choose(default_priors(self.scheme), self.options.priors)
        if AVERAGE in self.methods or not is_exact(self.scheme, priors):
            return _SLOW_CHUNK
        return max(min(_CHUNK, 16 * _CHUNK // len(self.scheme.cells)), 1)

    def __call__(self, counts: Array, seed: Sequence[int]) -> Array:
        found = np.zeros(len(counts), self.outcome)
        rng = np.random.default_rng(seed)
        options = replace(self.options, seed=int(rng.integers(2**31)), nodes=NODES, draws=1000)
        for j, method in enumerate(self.methods):
            if method == AVERAGE:
                rivals = {x: counts[:, columns_for(x, self.scheme)] for x in self.scheme._rivals}
                result = average_of(rivals, options).results
            else:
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
    executor: Executor | None = None,
    advance: Callable[[int], object] = int,
) -> Array:
    """The `Analyst.outcome` of each row of counts. If any chunk fails, its error is raised.

    With no executor the work starts in this process, and moves to all the cores if it proves long.
    """
    distinct, which, times = np.unique(counts, axis=0, return_inverse=True, return_counts=True)
    found, size = np.zeros(len(distinct), analyst.outcome), analyst.chunk
    futures, begun = {}, time.monotonic()

    def keep(rows: slice, outcomes: Array) -> None:
        found[rows] = outcomes
        advance(int(times[rows].sum()))

    try:
        for start in range(0, len(distinct), size):
            rows = slice(start, start + size)
            if executor is not None:
                futures[executor.submit(analyst, distinct[rows], (*seed, start))] = rows
                continue
            keep(rows, analyst(distinct[rows], (*seed, start)))
            if (time.monotonic() - begun) * (len(distinct) / rows.stop - 1) > WORTH_SHARING:
                executor = local_cores()
        for future in as_completed(futures):
            keep(futures[future], future.result())
    finally:
        for future in futures:
            future.cancel()
    return found[which.ravel()]
