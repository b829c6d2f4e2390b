"""Analysing many simulated data sets: each distinct one once, in chunks, on any executor.

Chunks and their seeds depend on the data alone, never on the executor or its size.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from bayesrecap.bayes.engine import batch_integrator
from bayesrecap.design.cluster import PATIENCE, completed
from bayesrecap.design.processes import columns_for, is_useless
from bayesrecap.frequentist.goodness import p_values
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.problem import Problem, without_data
from bayesrecap.results.quantity import Quantity
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.candidates import candidate_schemes
from bayesrecap.workflows.methods import Fits, Options, run
from bayesrecap.workflows.mixing import AVERAGE, Averages
from bayesrecap.workflows.parallel import WORTH_SHARING, local_cores

NODES = 256
"""Posterior limits on this coarser grid are within one animal or 0.3% of those of `fit`."""

_DRAWS = 1000  # from each posterior that is sampled
_CHUNK = 1000  # data sets in one piece of work
_COUNTS_PER_CHUNK = 16_000  # so a scheme with many cells has fewer data sets in each
_SLOW_CHUNK = 10  # for data sets that must be fitted one at a time
_ANSWERS = ("estimate", "se", "lower", "upper")
_SIGNIFICANCE = 0.05
_BOOTSTRAP = 199  # with the data themselves that makes 200, of which 5% is a whole number

Setting = tuple[Any, Mapping[str, Array]]
"""The true N or density, and the true value of each parameter."""

Block = tuple[int, Array]
"""The index of a setting, and a row or an outcome for each of some of its trials."""


def outcome_for(methods: Sequence[str]) -> np.dtype:
    """The record of one trial, with each method's answers."""
    answers = [(name, float, (len(methods),)) for name in _ANSWERS]
    return np.dtype([*answers, ("useless", bool), ("rejected", bool), ("selected", int)])


def blank_outcomes(trials: int, outcome: np.dtype) -> Array:
    """Records that have no answers yet."""
    outcomes = np.zeros(trials, outcome)
    for name in _ANSWERS:
        outcomes[name] = np.nan
    return outcomes


def record(outcome: Array, column: int, found: Quantity, level: float) -> None:
    """Write one method's answers into the record of one trial."""
    answers = found.estimate, found.se, *found.interval(level)
    for name, value in zip(_ANSWERS, answers, strict=True):
        outcome[name][column] = value


def trial_options(options: Options, rng: np.random.Generator) -> Options:
    """With a fresh seed, and posteriors that are just fine enough."""
    return replace(options, seed=int(rng.integers(2**31)), nodes=NODES, draws=_DRAWS)


class Analyses(Protocol):
    """What `analyse` runs: it turns rows that describe trials into their outcomes."""

    @property
    def outcome(self) -> np.dtype:
        """The record of one trial."""

    @property
    def chunk(self) -> int:
        """The number of trials in one piece of work."""

    def __call__(self, rows: Array, seed: Sequence[int], /) -> Array:
        """The `outcome` of each row."""


@dataclass(frozen=True)
class Analyst:
    """What is done to each data set, and the ``quantity`` that is then judged."""

    scheme: Scheme
    methods: Sequence[str]
    options: Options
    test_fit: bool = False
    quantity: str = "N"

    @property
    def outcome(self) -> np.dtype:
        """The record of one trial."""
        return outcome_for(self.methods)

    @property
    def chunk(self) -> int:
        """The number of data sets in one piece of work."""
        models = candidate_schemes(self.scheme) if AVERAGE in self.methods else []
        if not all(map(batch_integrator, [self._problem, *map(without_data, models)])):
            return _SLOW_CHUNK
        that_fit = _COUNTS_PER_CHUNK // len(self.scheme.cells)
        return max(min(_CHUNK, that_fit), 1)

    def truth(self, setting: Setting) -> float:
        """The true value of the ``quantity``."""
        return setting[0]

    @property
    def _problem(self) -> Problem:
        return without_data(self.scheme, self.options.priors)

    @one_thread
    def __call__(self, counts: Array, seed: Sequence[int]) -> Array:
        """The `outcome` of each row of counts."""
        problem = self._problem.with_counts(counts)
        rng = np.random.default_rng(seed)
        options = trial_options(self.options, rng)

        outcomes = blank_outcomes(len(counts), self.outcome)
        for column, method in enumerate(self.methods):
            if method == AVERAGE:
                fits: Fits = (averages := self._averaged(counts, options))
                selected = [averages.best(row) for row in range(len(counts))]
                outcomes["selected"] = np.where(problem.caught > 0, selected, -1)
            else:
                fits = run(method, problem, options)
            if self.quantity != "N":
                for row in np.flatnonzero(problem.caught).tolist():
                    record(outcomes[row], column, fits.result(row)[self.quantity], options.level)
                continue
            outcomes["estimate"][:, column] = fits.estimate
            outcomes["se"][:, column] = fits.se
            outcomes["lower"][:, column], outcomes["upper"][:, column] = fits.limits(options.level)
        outcomes["useless"] = is_useless(self.scheme, counts)
        if self.test_fit:
            p_value = p_values(problem, _BOOTSTRAP, rng)[1]
            outcomes["rejected"] = p_value <= _SIGNIFICANCE
        return outcomes

    def _averaged(self, counts: Array, options: Options) -> Averages:
        candidates = []
        for scheme in candidate_schemes(self.scheme):
            problem = without_data(scheme, options.priors, shared=True)
            candidates.append(problem.with_counts(counts[:, columns_for(scheme, self.scheme)]))
        return Averages(candidates, options, is_default=True)


def analyse(
    analyst: Analyses,
    counts: Array,
    seed: Sequence[int],
    executor: Executor | None = None,
    advance: Callable[[int], object] = int,
    patience: float = PATIENCE,
) -> Array:
    """The `Analyst.outcome` of each row of counts. If any chunk fails, its error is raised.

    With no executor the work starts in this process, and moves to all the cores if it proves long.
    """
    distinct, distinct_row, repeats = np.unique(
        counts, axis=0, return_inverse=True, return_counts=True
    )
    outcomes = np.zeros(len(distinct), analyst.outcome)
    chunk = analyst.chunk
    futures = {}  # each with the rows that it analyses
    started_at = time.monotonic()

    def keep(rows: slice, outcomes_of_rows: Array) -> None:
        outcomes[rows] = outcomes_of_rows
        advance(int(repeats[rows].sum()))

    try:
        for start in range(0, len(distinct), chunk):
            rows = slice(start, start + chunk)
            chunk_seed = (*seed, start)
            if executor is not None:
                futures[executor.submit(analyst, distinct[rows], chunk_seed)] = rows
                continue
            keep(rows, analyst(distinct[rows], chunk_seed))
            seconds_spent = time.monotonic() - started_at
            seconds_left = seconds_spent * (len(distinct) / rows.stop - 1)
            if seconds_left > WORTH_SHARING:
                executor = local_cores()
        for future in completed(futures, executor, patience):
            keep(futures[future], future.result())
    finally:
        for future in futures:
            future.cancel()
    return outcomes[distinct_row.ravel()]
