"""The trials of a process that yields counts, which are drawn here and analysed in batches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.design.measures import average
from bayesrecap.design.processes import Process, columns_for, is_useless, process_of
from bayesrecap.design.trials import Analyst, Block, Setting
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.candidates import candidate_schemes
from bayesrecap.schemes.forms import Turnover
from bayesrecap.workflows.methods import Options, choose_methods
from bayesrecap.workflows.mixing import AVERAGE

COUNTS_PER_BATCH = 2**20
"""That are held at once, which bounds memory."""

FOR_DATA, FOR_ANALYSIS, FOR_TESTS = 1, 2, 3
"""The last entry of a seed, which keeps the random numbers of each purpose apart."""

_LEAST_USABLE_SHARE = 1e-3  # of the trials, for which `require_marked` will wait
_SHORTFALL_ALLOWED = 20  # usable trials below that share, so that bad luck does not end a study


def powers_of(
    process: Process,
    analyst: Analyst,
    outcomes: Array,
    population: int,
    replicates: int,
    rng: np.random.Generator,
) -> dict[str, tuple[float, float]]:
    """How often each test rejects, and the error: the process's own tests, or the test of fit."""
    rejections = process._rejections(population, replicates, rng)
    if rejections:
        return {f"power_{test}": average(rejected) for test, rejected in rejections.items()}
    if analyst.test_fit:
        return {"power": average(outcomes["rejected"])}
    return {"power": (np.nan, np.nan)}


def analyst_of(
    process: Process, family: Family | None, methods: Any, options: Options, test_fit: bool
) -> Analyst:
    """The scheme and the methods by which the data of one process are analysed."""
    scheme = process.scheme
    if family is not None:
        scheme = family.bind(scheme) if isinstance(family, Family) else process_of(family).scheme
    columns_for(scheme, process.scheme)  # raises now if the process lacks a count that is needed
    problem = without_data(scheme, options.priors)
    testable = test_fit and problem.spare_counts > 0 and not process._methods
    if methods is None and family is None:
        methods = process._methods
    further_methods = [AVERAGE] if candidate_schemes(scheme) else []
    methods = choose_methods([scheme], methods, further_methods)
    # The population of a process that is not itself an open scheme is the number at the start.
    is_open, was_open = (isinstance(x.abundance_rule, Turnover) for x in (scheme, process.scheme))
    return Analyst(scheme, methods, options, testable, "N_start" if is_open > was_open else "N")


def draw_counts(
    process: Process,
    analyst: Analyst,
    settings: Sequence[Setting],
    replicates: int,
    usable_only: bool,
    seed: Sequence[int],
) -> Iterator[Block]:
    """Blocks of simulated counts, each with the number of its setting."""
    columns = columns_for(analyst.scheme, process.scheme)
    largest_block = max(COUNTS_PER_BATCH // len(process.scheme.cells), 1)
    for j, (population, values) in enumerate(settings):
        rng = np.random.default_rng([*seed, j, FOR_DATA])
        drawn, kept = 0, 0
        while kept < replicates:
            # Draw enough to finish, if trials go on being usable as often as they have been.
            wanted = replicates - kept
            enough = wanted * (drawn + 1) // (kept + 1)
            size = min(largest_block, replicates, enough)
            counts = process._draw(np.full(size, population), values, rng)[:, columns]
            if usable_only:
                counts = counts[~is_useless(analyst.scheme, counts)][:wanted]
            drawn += size
            kept += len(counts)
            if drawn * _LEAST_USABLE_SHARE > kept + _SHORTFALL_ALLOWED:
                at = ", ".join(f"{name} = {value}" for name, value in values.items())
                raise InputError(
                    f"with N = {population:,} and {at}, only {kept} of {drawn:,} trials of "
                    f"{process._label} had a marked animal; leave that setting out, or count all "
                    "trials"
                )
            yield j, counts
