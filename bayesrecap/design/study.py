"""Simulation studies: how well each method does on a grid of designs and truths."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.analysis.methods import Options, choose_methods
from bayesrecap.analysis.mixing import AVERAGE
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, whole
from bayesrecap.design.measures import MEASURES, average, measure
from bayesrecap.design.processes import Process, columns_for, is_useless, process_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.design.truths import truths
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.theta import default_priors, spare_counts

if TYPE_CHECKING:
    import xarray as xr

_ROUND = 2**20  # counts that are held at once, which bounds memory
_RAREST = 1e-3  # the least share of usable trials that `require_marked` will wait for

Setting = tuple[int, Mapping[str, Array]]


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
) -> "xr.Dataset":
    """Simulate a study many times, analyse each by each method, and measure how they did.

    ``schemes`` is a scheme, `BrokenAssumptions` or `Scenario`, a list of them, or a dict that
    names them. ``population`` and each entry of ``parameters`` is a value or a list, and every
    combination is run. One value of a vector parameter is a list inside the list. Data are analysed
    by the scheme that made them, or by ``analyse_as``. Closed and removal studies also take the
    method "average", which is `average_models`.

    The result has the dimensions scheme, population, each parameter, and ``estimator``, which
    names the method (xarray keeps the word "method" for itself in ``sel``). It holds
    ``mean``, ``bias``, ``rmse``, ``median``, ``width``, ``median_width``, ``coverage`` and
    ``useless``, each with its Monte Carlo error as ``<name>_mcse``. ``test_fit`` adds ``power``,
    the share of trials in which the test of fit rejects at 5%; for a `Scenario` it adds
    ``power_1`` to ``power_closure``, one for each of CAPTURE's tests.

    A useless trial caught nothing or gives no upper limit. One infinite estimate makes the mean
    infinite, so read the medians where such trials occur. An empty catch counts against coverage.
    ``require_marked`` repeats useless trials instead, as Wileyto's paper does.

    The work runs on this machine's cores, or on any ``concurrent.futures`` executor, such as a
    Dask client's ``get_executor()``. A seed gives the same result on all of them.

    >>> import bayesrecap as br
    >>> study = simulate(br.SelfMarking("D"), 250, {"p": [0.9, 0.7]}, replicates=5000, seed=1)
    >>> dict(study.sizes)
    {'scheme': 1, 'population': 1, 'p': 2, 'estimator': 3}
    >>> bool(study.coverage.sel(estimator="posterior").min() > 0.93)
    True
    """
    from tqdm import tqdm

    replicates = whole(replicates, "the number of replicates", least=2, most=10**6)
    options, seed = Options(level, likelihood, priors), choose_seed(seed)
    grid = truths(schemes, population, parameters)
    analysts = [_analyst(s, analyse_as, methods, options, test_fit) for s in grid.processes]
    names = list(dict.fromkeys(method for analyst in analysts for method in analyst.methods))
    settings = len(grid.settings[0])
    found = {name: np.full((len(analysts), settings, len(names), 2), np.nan) for name in MEASURES}
    power: dict[str, Array] = defaultdict(lambda: np.full((len(analysts), settings, 2), np.nan))
    total = len(analysts) * settings * replicates
    bar = tqdm(total=total, unit=" trials", delay=2, mininterval=0.5, disable=not progress)
    with bar:
        for i, (process, analyst) in enumerate(zip(grid.processes, analysts, strict=True)):
            draws = _draws(
                process, analyst, grid.settings[i], replicates, require_marked, (seed, i)
            )
            for j, outcomes in _outcomes(analyst, draws, (seed, i), executor, bar.update):
                size = grid.settings[i][j][0]
                if test_fit:
                    own = process._rejections(
                        size, replicates, np.random.default_rng([seed, i, j, 3])
                    )
                    for key, rejected in own.items():
                        power[f"power_{key}"][i, j] = average(rejected)
                    if not own:
                        power["power"][i, j] = (
                            average(outcomes["rejected"]) if analyst.test_fit else np.nan
                        )
                for k, method in enumerate(analyst.methods):
                    for name, pair in measure(outcomes, k, size).items():
                        found[name][i, j, names.index(method)] = pair
    made = {
        "bayesrecap_version": __version__,
        "replicates": replicates,
        "seed": seed,
        "level": level,
        "likelihood": likelihood,
        "require_marked": int(require_marked),
        "analysed_as": "the generating scheme" if analyse_as is None else repr(analyse_as),
    }
    return _dataset({**found, **power}, grid.coords, names, made)


def _analyst(
    process: Process, family: Family | None, methods: Any, options: Options, test_fit: bool
) -> Analyst:
    scheme = process.scheme
    if family is not None:
        scheme = family.bind(scheme) if isinstance(family, Family) else process_of(family).scheme
    columns_for(scheme, process.scheme)
    choose(default_priors(scheme), options.priors)
    testable = test_fit and spare_counts(scheme) > 0 and not process._methods
    if methods is None and family is None:
        methods = process._methods
    methods = choose_methods([scheme], methods, [AVERAGE] * bool(scheme._rivals))
    return Analyst(scheme, methods, options, testable)


def _draws(
    process: Process,
    analyst: Analyst,
    settings: Sequence[Setting],
    replicates: int,
    usable_only: bool,
    seed: Sequence[int],
) -> Iterator[tuple[int, Array]]:
    """Blocks of simulated counts, each with the number of its setting."""
    columns = columns_for(analyst.scheme, process.scheme)
    most = max(_ROUND // len(process.scheme.cells), 1)
    for j, (population, values) in enumerate(settings):
        rng, drawn, kept = np.random.default_rng([*seed, j, 1]), 0, 0
        while kept < replicates:
            size = min(most, replicates, (replicates - kept) * (drawn + 1) // (kept + 1))
            counts = process._draw(np.full(size, population), values, rng)[:, columns]
            if usable_only:
                counts = counts[~is_useless(analyst.scheme, counts)][: replicates - kept]
            drawn, kept = drawn + size, kept + len(counts)
            if drawn * _RAREST > kept + 20:
                at = ", ".join(f"{name} = {value}" for name, value in values.items())
                raise InputError(
                    f"with N = {population:,} and {at}, only {kept} of {drawn:,} trials of "
                    f"{process._label} had a marked animal; leave that setting out, or count all "
                    "trials"
                )
            yield j, counts


def _outcomes(
    analyst: Analyst,
    draws: Iterator[tuple[int, Array]],
    seed: Sequence[int],
    executor: Executor | None,
    advance: Callable[[int], object],
) -> Iterator[tuple[int, Array]]:
    """The outcomes of each setting's trials. Settings share a round, and so their duplicates."""

    def analysed() -> Iterator[tuple[int, Array]]:
        for number, blocks in enumerate(_rounds(draws)):
            counts = np.concatenate([block for _, block in blocks])
            outcomes = analyse(analyst, counts, (*seed, number, 2), executor, advance)
            ends = np.cumsum([len(block) for _, block in blocks])[:-1]
            yield from zip((j for j, _ in blocks), np.split(outcomes, ends), strict=True)

    for j, parts in groupby(analysed(), key=lambda part: part[0]):
        yield j, np.concatenate([outcomes for _, outcomes in parts])


def _rounds(draws: Iterator[tuple[int, Array]]) -> Iterator[list[tuple[int, Array]]]:
    blocks, held = [], 0
    for j, counts in draws:
        blocks.append((j, counts))
        if (held := held + counts.size) >= _ROUND:
            yield blocks
            blocks, held = [], 0
    if blocks:
        yield blocks


def _dataset(
    found: Mapping[str, Array], coords: Mapping[str, Any], methods: list[str], made: dict[str, Any]
) -> "xr.Dataset":
    import xarray as xr

    variables, shape = {}, [len(labels) for labels in coords.values()]
    for name, pairs in found.items():
        meaning = MEASURES.get(name, "share of trials in which the test rejects at 5%")
        pairs = pairs.reshape(*shape, *pairs.shape[2:])
        dims = (*coords, "estimator")[: pairs.ndim - 1]
        variables[name] = (dims, pairs[..., 0], {"long_name": meaning})
        variables[f"{name}_mcse"] = (dims, pairs[..., 1], {"long_name": "Monte Carlo error"})
    return xr.Dataset(variables, {**coords, "estimator": methods}, made)
