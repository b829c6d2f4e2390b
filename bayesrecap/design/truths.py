"""The true values that a simulation study runs over, checked before any work starts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, positive, show, whole
from bayesrecap.design.choices import MOST_SETTINGS, is_list, one_or_more
from bayesrecap.design.processes import Process, process_of
from bayesrecap.design.spatial import SpatialDesign
from bayesrecap.design.survival import OpenDesign
from bayesrecap.design.trials import Setting
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import range_of
from bayesrecap.schemes.open_population.families import OpenFamily
from bayesrecap.schemes.theta import Parameter

Source = Process | SpatialDesign | OpenDesign
"""Of simulated data."""


@dataclass(frozen=True, eq=False)
class Truths:
    """Labelled processes, each with every setting's (N or density, parameters), in grid order."""

    coords: dict[str, list[Any]]
    processes: Sequence[Source]
    settings: list[list[Setting]]


def truths(schemes: Any, population: Any, parameters: Mapping[str, Any]) -> Truths:
    """Every combination of the schemes, populations and parameter values given to `simulate`."""
    given = one_or_more(
        list(schemes.values()) if isinstance(schemes, Mapping) else schemes, "scheme"
    )
    processes = list(map(_source_of, given))
    is_spatial = [isinstance(x, SpatialDesign) for x in given]
    if any(is_spatial) != all(is_spatial):
        raise InputError("a spatial design gives a density and the others N; simulate them apart")
    labels = list(schemes) if isinstance(schemes, Mapping) else [s._label for s in processes]
    abundance = "density" if all(is_spatial) else "population"
    sizes = [
        float(positive(x, "the density"))
        if all(is_spatial)
        else whole(x, "the population", least=1)
        for x in one_or_more(population, abundance)
    ]
    _check_names(parameters, processes)
    axes = {name: one_or_more(values, name) for name, values in parameters.items()}
    combinations = len(processes) * len(sizes) * math.prod(map(len, axes.values()))
    if combinations > MOST_SETTINGS:
        raise InputError(
            f"these values make {combinations:,} combinations; give at most {MOST_SETTINGS:,}"
        )
    settings = [_settings(process, sizes, axes) for process in processes]
    coords: dict[str, list[Any]] = {"scheme": labels, abundance: sizes}
    coords |= {name: _labels(values) for name, values in axes.items()}
    for name, values in coords.items():
        repeated = [value for value, times in Counter(values).items() if times > 1]
        if repeated:
            raise InputError(f"{name} {show(repeated[0])} is given twice; list each value once")
    return Truths(coords, processes, settings)


def _source_of(given: Any) -> Source:
    if isinstance(given, OpenFamily):
        return OpenDesign.of(given)
    return given if isinstance(given, SpatialDesign) else process_of(given)


def _check_names(parameters: Any, processes: Sequence[Source]) -> None:
    needed, optional = set(), set()
    for process in processes:
        if isinstance(process, OpenDesign):
            optional.add("entry")
            needed |= set(process.sizes) - optional
        else:
            needed |= {parameter.name for parameter in process._parameters}
    if not isinstance(parameters, Mapping) or not needed <= set(parameters) <= needed | optional:
        raise InputError(
            f"the true parameters are {show(parameters)}; give a value, or a list of values, "
            f"for exactly these: {', '.join(sorted(needed)) or 'none'}"
            + "".join(f", and if you wish {name}" for name in optional)
        )


def _settings(process: Source, sizes: list[Any], axes: dict[str, list[Any]]) -> list[Setting]:
    """N or the density, and the parameters that this process uses, at each point of the grid."""
    grid_shape = [len(values) for values in axes.values()]
    settings: list[Setting] = []
    for size in sizes:
        for indices in np.ndindex(*grid_shape):
            point = {name: axes[name][i] for name, i in zip(axes, indices, strict=True)}
            if isinstance(process, OpenDesign):
                true_values = process.true_values(size, point)
            else:
                true_values = {p.name: _true(p, point[p.name]) for p in process._parameters}
            settings.append((size, true_values))
    return settings


def _labels(values: list[Any]) -> list[Any]:
    """Numbers as they are; text if any value is a vector."""
    if not any(map(is_list, values)):
        return [float(value) for value in values]
    return [" ".join(f"{entry:g}" for entry in np.ravel(value)) for value in values]


def _true(parameter: Parameter, value: Any) -> Array:
    check = range_of(parameter.prior).check
    entries = [check(v, parameter.name) for v in one_or_more(value, parameter.name)]
    if len(entries) not in (1, parameter.size):
        remedy = "give one number"
        if parameter.dim:
            remedy += f", or one for each of the {parameter.size} of {parameter.dim}"
        raise InputError(f"{parameter.name} is {show(value)}; {remedy}")
    return np.resize(entries, (parameter.size,) if parameter.dim else ())
