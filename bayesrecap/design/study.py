"""Simulation studies: how well each method does on a grid of designs and truths."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, positive, whole
from bayesrecap.design.cluster import PATIENCE
from bayesrecap.design.measures import MEASURES, average, chance_of, measure, median_cv
from bayesrecap.design.processes import Process, columns_for, is_useless, process_of
from bayesrecap.design.spatial import SpatialDesign, spatial_analyst
from bayesrecap.design.target import Target
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.design.truths import truths
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.candidates import candidate_schemes, model_labels
from bayesrecap.schemes.forms import Turnover
from bayesrecap.workflows.methods import Options, choose_methods
from bayesrecap.workflows.mixing import AVERAGE

if TYPE_CHECKING:
    import xarray as xr

_COUNTS_PER_BATCH = 2**20  # that are held at once, which bounds memory
_LEAST_USABLE_SHARE = 1e-3  # of the trials, for which `require_marked` will wait
_SHORTFALL_ALLOWED = 20  # usable trials below that share, so that bad luck does not end a study

# The last entry of a seed, which keeps the random numbers of each purpose apart.
_FOR_DATA, _FOR_ANALYSIS, _FOR_TESTS = 1, 2, 3

Setting = tuple[int, Mapping[str, Array]]
"""The true N, and the true value of each parameter."""

Block = tuple[int, Array]
"""The index of a setting, and a row of counts or an outcome for each of some of its trials."""


def simulate(
    schemes: Any,
    population: Any,
    parameters: Mapping[str, Any],
    *,
    replicates: int = 1000,
    methods: Sequence[str] | None = None,
    analyse_as: Family | None = None,
    require_marked: bool = False,
    test_fit: bool = False,
    level: float = 0.95,
    likelihood: str = "conditional",
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    cv: float | None = None,
    within: float | None = None,
    patience: float = PATIENCE,
) -> "xr.Dataset":
    """Simulate a study many times, analyse each by each method, and measure how they did.

    Parameters
    ----------
    schemes
        A scheme, `BrokenAssumptions`, `Scenario` or `SpatialDesign`, a list of them, or a dict that
        names them.
    population
        The true N, or a list of values. For an open scheme it is the number ever present.
        For a `SpatialDesign` it is the true density per hectare.
    parameters
        The true value of each parameter by name, or a list of values. Every combination is run. One
        value of a vector parameter is a list inside the list.
    replicates
        The number of trials of each combination.
    methods
        The methods to measure, by name. Closed and removal studies also take "average", which is
        `average_models`.
    analyse_as
        The scheme by which the data are analysed, if not the one that made them.
    require_marked
        Whether to repeat useless trials, as Wileyto's paper does.
    test_fit
        Whether to add ``power``, the share of trials in which the test of fit rejects at 5%. For a
        `Scenario` it adds ``power_1`` to ``power_closure``, one for each of CAPTURE's tests.
    level
        The level of the intervals.
    likelihood
        "conditional" or "full", as for `frequentist.mle`.
    priors
        As for `fit`.
    seed
        It gives the same result on any executor. By default one is chosen, and recorded.
    executor
        Any ``concurrent.futures`` executor, such as a Dask client's ``get_executor()``. By default
        the work runs on this machine's cores.
    progress
        Whether to show a progress bar during a long study.
    cv, within
        A target as for `plan_self_marking`. It adds ``chance``, the share of trials that meet it.
    patience
        The seconds to wait for a worker, if all leave a Dask cluster.

    Returns
    -------
    xarray.Dataset
        Its dimensions are scheme, population, each parameter, and ``estimator``, which names the
        method (xarray keeps the word "method" for itself in ``sel``). It holds ``mean``, ``bias``,
        ``rmse``, ``median``, ``width``, ``median_width``, ``coverage`` and ``useless``, each with
        its Monte Carlo error as ``<name>_mcse``. The method "average" adds ``selected_M0`` and so
        on: how often each model had the most weight. A `SpatialDesign` has the dimension
        ``density`` in place of population, and adds ``cv``, the median CV of its estimates.

    Notes
    -----
    Over the trials of one combination, with the true population N,

        bias = mean(estimate) − N,    rmse = √mean((estimate − N)²)

    and the coverage is the share of intervals that hold N.

    A useless trial caught nothing or gives no upper limit. One infinite estimate makes the mean
    infinite, so read the medians where such trials occur. An empty catch counts against coverage.

    References
    ----------
    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    Examples
    --------
    >>> import bayesrecap as br
    >>> study = simulate(br.SelfMarking("D"), 250, {"p": [0.9, 0.7]}, replicates=5000, seed=1)
    >>> dict(study.sizes)
    {'scheme': 1, 'population': 1, 'p': 2, 'estimator': 3}
    >>> bool(study.coverage.sel(estimator="posterior").min() > 0.93)
    True
    """
    from tqdm import tqdm

    replicates = whole(replicates, "the number of replicates", least=2, most=10**6)
    options = Options(level, likelihood, priors)
    seed = choose_seed(seed)
    grid = truths(schemes, population, parameters)
    of_counts = {"analyse_as": analyse_as, "require_marked": require_marked, "test_fit": test_fit}
    analysts: list[Any] = [
        spatial_analyst(process, methods, options, **of_counts)
        if isinstance(process, SpatialDesign)
        else _analyst(process, analyse_as, methods, options, test_fit)
        for process in grid.processes
    ]
    estimators = list(dict.fromkeys(method for analyst in analysts for method in analyst.methods))

    # The axes are the scheme i, its setting j, the estimator, and then a value and its error.
    shape = (len(analysts), len(grid.settings[0]))
    measures = {name: np.full((*shape, len(estimators), 2), np.nan) for name in MEASURES}
    target, patience = Target.of(cv, within, None), positive(patience, "the patience")
    if target.kind:
        measures["chance"] = np.full_like(measures["mean"], np.nan)
    if is_spatial := "density" in grid.coords:
        measures["cv"] = np.full_like(measures["mean"], np.nan)
    powers: dict[str, Array] = defaultdict(lambda: np.full((*shape, 2), np.nan))

    trials = math.prod(shape) * replicates
    with tqdm(total=trials, unit=" trials", delay=2, mininterval=0.5, disable=not progress) as bar:
        for i, (process, analyst) in enumerate(zip(grid.processes, analysts, strict=True)):
            settings = grid.settings[i]
            if isinstance(process, SpatialDesign):
                draws = analyst.draws(settings, replicates, (seed, i, _FOR_DATA))
            else:
                draws = _draws(process, analyst, settings, replicates, require_marked, (seed, i))
            run = partial(
                analyse, analyst, executor=executor, advance=bar.update, patience=patience
            )
            for j, outcomes in _outcomes(run, draws, (seed, i)):
                true_population, _ = settings[j]
                if test_fit and isinstance(process, Process):
                    rng = np.random.default_rng([seed, i, j, _FOR_TESTS])
                    by_test = _powers(process, analyst, outcomes, true_population, replicates, rng)
                    for name, value_and_error in by_test.items():
                        powers[name][i, j] = value_and_error
                if AVERAGE in analyst.methods:
                    for k, model in enumerate(model_labels(candidate_schemes(analyst.scheme))):
                        powers[f"selected_{model}"][i, j] = average(outcomes["selected"] == k)
                for column, method in enumerate(analyst.methods):
                    found = measure(outcomes, column, true_population)
                    if target.kind:
                        found["chance"] = chance_of(target, outcomes, column, level)
                    if is_spatial:
                        found["cv"] = median_cv(outcomes, column, level)
                    for name, value_and_error in found.items():
                        measures[name][i, j, estimators.index(method)] = value_and_error

    provenance = {
        "bayesrecap_version": __version__,
        "replicates": replicates,
        "seed": seed,
        "level": level,
        "likelihood": likelihood,
        "require_marked": int(require_marked),
        "analysed_as": "the generating scheme" if analyse_as is None else repr(analyse_as),
    }
    return _dataset(measures | powers, grid.coords, estimators, provenance)


def _powers(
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


def _analyst(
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


def _draws(
    process: Process,
    analyst: Analyst,
    settings: Sequence[Setting],
    replicates: int,
    usable_only: bool,
    seed: Sequence[int],
) -> Iterator[Block]:
    """Blocks of simulated counts, each with the number of its setting."""
    columns = columns_for(analyst.scheme, process.scheme)
    largest_block = max(_COUNTS_PER_BATCH // len(process.scheme.cells), 1)
    for j, (population, values) in enumerate(settings):
        rng = np.random.default_rng([*seed, j, _FOR_DATA])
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


def _outcomes(
    run: Callable[[Array, Sequence[int]], Array], draws: Iterator[Block], seed: Sequence[int]
) -> Iterator[Block]:
    """The outcomes of each setting's trials. Settings share a batch, and so their duplicates."""

    def analysed() -> Iterator[Block]:
        for number, batch in enumerate(_batches(draws)):
            settings, blocks = zip(*batch, strict=True)
            batch_seed = (*seed, number, _FOR_ANALYSIS)
            outcomes = run(np.concatenate(blocks), batch_seed)
            block_ends = np.cumsum([len(block) for block in blocks])
            yield from zip(settings, np.split(outcomes, block_ends[:-1]), strict=True)

    for j, blocks in groupby(analysed(), key=lambda block: block[0]):
        yield j, np.concatenate([outcomes for _, outcomes in blocks])


def _batches(draws: Iterator[Block]) -> Iterator[list[Block]]:
    """Consecutive blocks, gathered until they hold `_COUNTS_PER_BATCH` counts."""
    batch, size = [], 0
    for j, counts in draws:
        batch.append((j, counts))
        size += counts.size
        if size >= _COUNTS_PER_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _dataset(
    measures: Mapping[str, Array],
    coords: Mapping[str, Any],
    estimators: list[str],
    provenance: dict[str, Any],
) -> "xr.Dataset":
    """Label the arrays, whose axis of settings becomes one for N and one for each parameter."""
    import xarray as xr

    grid_shape = [len(labels) for labels in coords.values()]
    variables = {}
    for name, array in measures.items():
        array = array.reshape(*grid_shape, *array.shape[2:])
        value, error = array[..., 0], array[..., 1]
        if name in MEASURES:
            dims, meaning = (*coords, "estimator"), MEASURES[name]
            if "density" in coords:
                meaning = meaning.replace("true N", "true density")
        elif name == "cv":
            dims, meaning = (*coords, "estimator"), "median coefficient of variation"
        elif name == "chance":
            dims, meaning = (*coords, "estimator"), "share of trials that meet the target"
        elif name.startswith("selected"):
            dims, meaning = tuple(coords), "share of trials in which this model has the most weight"
        else:
            dims, meaning = tuple(coords), "share of trials in which the test rejects at 5%"
        variables[name] = (dims, value, {"long_name": meaning})
        variables[f"{name}_mcse"] = (dims, error, {"long_name": "Monte Carlo error"})
    return xr.Dataset(variables, {**coords, "estimator": estimators}, provenance)
