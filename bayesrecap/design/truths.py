"""The true values that a simulation study runs over, checked before any work starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.design.processes import Process, process_of
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.base import Parameter


@dataclass(frozen=True, eq=False)
class Truths:
    """Labelled processes, each with the (N, parameter values) of every setting, in grid order."""

    coords: dict[str, list[Any]]
    processes: list[Process]
    settings: list[list[tuple[int, dict[str, Array]]]]


def truths(schemes: Any, population: Any, parameters: Mapping[str, Any]) -> Truths:
    given = _listed(list(schemes.values()) if isinstance(schemes, Mapping) else schemes, "scheme")
    processes = [process_of(scheme) for scheme in given]
    labels = list(schemes) if isinstance(schemes, Mapping) else [s._label for s in processes]
    sizes = [whole(size, "the population", least=1) for size in _listed(population, "population")]
    wanted = {p.name for process in processes for p in process._parameters}
    if not isinstance(parameters, Mapping) or set(parameters) != wanted:
        raise InputError(
            f"the true parameters are {show(parameters)}; give a value, or a list of values, "
            f"for exactly these: {', '.join(sorted(wanted)) or 'none'}"
        )
    axes = {name: _listed(values, name) for name, values in parameters.items()}
    settings = [
        [
            (sizes[i], {p.name: _true(p, axes[p.name][at[p.name]]) for p in process._parameters})
            for i, *rest in np.ndindex(len(sizes), *map(len, axes.values()))
            for at in [dict(zip(axes, rest, strict=True))]
        ]
        for process in processes
    ]
    coords: dict[str, list[Any]] = {"scheme": labels, "population": sizes}
    coords |= {name: _labels(values) for name, values in axes.items()}
    for name, values in coords.items():
        if repeated := [value for value in values if values.count(value) > 1]:
            raise InputError(f"{name} {show(repeated[0])} is given twice; list each value once")
    return Truths(coords, processes, settings)


def _is_list(value: Any) -> bool:
    return (isinstance(value, Sequence) and not isinstance(value, str)) or bool(
        getattr(value, "ndim", 0)
    )


def _listed(values: Any, what: str) -> list[Any]:
    found = list(values) if _is_list(values) else [values]
    if not found:
        raise InputError(f"no {what} was given; give at least one")
    return found


def _labels(values: list[Any]) -> list[Any]:
    """Numbers as they are; text if any value is a vector."""
    if not any(map(_is_list, values)):
        return [float(value) for value in values]
    return [" ".join(f"{entry:g}" for entry in np.ravel(value)) for value in values]


def _true(parameter: Parameter, value: Any) -> Array:
    entries = [parameter.prior._check(v, parameter.name) for v in _listed(value, parameter.name)]
    if len(entries) not in (1, parameter.size):
        raise InputError(
            f"{parameter.name} is {show(value)}; give one number"
            + f", or one for each of the {parameter.size} of {parameter.dim}" * bool(parameter.dim)
        )
    return np.resize(entries, (parameter.size,) if parameter.dim else ())
