"""Simulation studies: how well each method does on a grid of designs and truths."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, positive, whole
from bayesrecap.design.cluster import PATIENCE, executor_of
from bayesrecap.design.counts import (
    COUNTS_PER_BATCH,
    FOR_ANALYSIS,
    FOR_DATA,
    FOR_TESTS,
    analyst_of,
    draw_counts,
    powers_of,
)
from bayesrecap.design.measures import MEASURES, average, chance_of, measure, median_cv
from bayesrecap.design.one_by_one import OneByOne
from bayesrecap.design.processes import Process
from bayesrecap.design.spatial import SpatialDesign, spatial_analyst
from bayesrecap.design.survival import OpenDesign, open_analyst
from bayesrecap.design.target import Target
from bayesrecap.design.trials import Analyst, Block, analyse
from bayesrecap.design.truths import Source, truths
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.candidates import candidate_schemes, model_labels
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import AVERAGE

if TYPE_CHECKING:
    import xarray as xr


@one_thread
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
    executor: Any = None,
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
        names them. A scheme must state the size of its study, as ``Closed("M0", occasions=5)``,
        ``Lists(lists=3)`` and ``CJS(occasions=6)`` do.
    population
        The true N, or a list of values. For an open scheme it is the number ever present.
        For a `SpatialDesign` it is the true density per hectare.
    parameters
        The true value of each parameter by name, or a list of values. Every combination is run. One
        value of a vector parameter is a list inside the list. `CJS`, `JollySeber` and
        `RobustDesign` take "phi", "p" and any chances of emigration, as `simulate_histories` does.
        They may also take "entry", the share of the population that first appears in each period.
        By default recruits make up for the deaths.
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
        A Dask client, or any ``concurrent.futures`` executor. By default the work runs on this
        machine's cores.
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
        ``density`` in place of population, and adds ``cv``, the median CV of its estimates. The
        attribute ``quantity`` names what was measured, which is what a fit leads with: "survival"
        for `CJS` and for a `RobustDesign` without entry.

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
    >>> birds = br.CJS(occasions=5)
    >>> simulate(birds, 300, {"phi": 0.7, "p": 0.5}, methods="mle", replicates=5, seed=1).quantity
    'survival'
    """
    from tqdm import tqdm

    replicates = whole(replicates, "the number of replicates", least=2, most=10**6)
    options = Options(level, likelihood, priors)
    seed = choose_seed(seed)
    grid = truths(schemes, population, parameters)
    executor = executor_of(executor)
    of_counts = {"require_marked": require_marked, "test_fit": test_fit}
    analysts = [_analyst(x, methods, options, analyse_as, of_counts) for x in grid.processes]
    quantity = _quantity_of(analysts)
    estimators = list(dict.fromkeys(method for analyst in analysts for method in analyst.methods))

    # The axes are the scheme i, its setting j, the estimator, and then a value and its error.
    shape = (len(analysts), len(grid.settings[0]))
    measures = {name: np.full((*shape, len(estimators), 2), np.nan) for name in MEASURES}
    target, patience = Target.of(cv, within, None), positive(patience, "the patience")
    if target.kind:
        measures["chance"] = np.full_like(measures["mean"], np.nan)
    if is_spatial := quantity == "density":
        measures["cv"] = np.full_like(measures["mean"], np.nan)
    powers: dict[str, Array] = defaultdict(lambda: np.full((*shape, 2), np.nan))

    trials = math.prod(shape) * replicates
    with tqdm(total=trials, unit=" trials", delay=2, mininterval=0.5, disable=not progress) as bar:
        for i, (process, analyst) in enumerate(zip(grid.processes, analysts, strict=True)):
            settings = grid.settings[i]
            if isinstance(process, Process):
                draws = draw_counts(
                    process, analyst, settings, replicates, require_marked, (seed, i)
                )
            else:
                draws = analyst.draws(settings, replicates, (seed, i, FOR_DATA))
            run = partial(
                analyse, analyst, executor=executor, advance=bar.update, patience=patience
            )
            for j, outcomes in _outcomes(run, draws, (seed, i)):
                truth = analyst.truth(settings[j])
                if test_fit and isinstance(process, Process):
                    rng = np.random.default_rng([seed, i, j, FOR_TESTS])
                    by_test = powers_of(process, analyst, outcomes, truth, replicates, rng)
                    for name, value_and_error in by_test.items():
                        powers[name][i, j] = value_and_error
                if AVERAGE in analyst.methods:
                    for k, model in enumerate(model_labels(candidate_schemes(analyst.scheme))):
                        powers[f"selected_{model}"][i, j] = average(outcomes["selected"] == k)
                for column, method in enumerate(analyst.methods):
                    found = measure(outcomes, column, truth)
                    if target.kind:
                        found["chance"] = chance_of(target, outcomes, column, level)
                    if is_spatial:
                        found["cv"] = median_cv(outcomes, column, level)
                    for name, value_and_error in found.items():
                        measures[name][i, j, estimators.index(method)] = value_and_error

    provenance = {
        "bayesrecap_version": __version__,
        "quantity": quantity,
        "replicates": replicates,
        "seed": seed,
        "level": level,
        "likelihood": likelihood,
        "require_marked": int(require_marked),
        "analysed_as": "the generating scheme" if analyse_as is None else repr(analyse_as),
    }
    return _dataset(measures | powers, grid.coords, estimators, provenance)


def _analyst(
    process: Source, methods: Any, options: Options, analyse_as: Any, of_counts: dict[str, bool]
) -> Any:
    """What analyses one process's trials. Only counts take the options ``of_counts``."""
    if isinstance(process, SpatialDesign):
        return spatial_analyst(process, methods, options, analyse_as=analyse_as, **of_counts)
    if isinstance(process, OpenDesign):
        return open_analyst(process, methods, options, analyse_as, **of_counts)
    return analyst_of(process, analyse_as, methods, options, of_counts["test_fit"])


def _quantity_of(analysts: Sequence[Analyst | OneByOne]) -> str:
    """What the study measures. N at the start is the N of a closed scheme."""
    names = list(dict.fromkeys(analyst.quantity for analyst in analysts))
    if len(names) > 1 and "survival" in names:
        raise InputError(
            "some of these schemes give survival and others N; simulate them apart, or compare "
            "their survival with analyse_as=CJS()"
        )
    return min(names)


def _outcomes(
    run: Callable[[Array, Sequence[int]], Array], draws: Iterator[Block], seed: Sequence[int]
) -> Iterator[Block]:
    """The outcomes of each setting's trials. Settings share a batch, and so their duplicates."""

    def analysed() -> Iterator[Block]:
        for number, batch in enumerate(_batches(draws)):
            settings, blocks = zip(*batch, strict=True)
            batch_seed = (*seed, number, FOR_ANALYSIS)
            outcomes = run(np.concatenate(blocks), batch_seed)
            block_ends = np.cumsum([len(block) for block in blocks])
            yield from zip(settings, np.split(outcomes, block_ends[:-1]), strict=True)

    for j, blocks in groupby(analysed(), key=lambda block: block[0]):
        yield j, np.concatenate([outcomes for _, outcomes in blocks])


def _batches(draws: Iterator[Block]) -> Iterator[list[Block]]:
    """Consecutive blocks, gathered until they hold `COUNTS_PER_BATCH` counts."""
    batch, size = [], 0
    for j, counts in draws:
        batch.append((j, counts))
        size += counts.size
        if size >= COUNTS_PER_BATCH:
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
            meaning = meaning.replace("true N", f"true {provenance['quantity']}")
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
