"""A result as JSON and arrays, and back again. Nothing is pickled.

Numbers, text and lists stand for themselves. Anything else is an entry in a table of objects, and
is referred to as {"ref": its place}, so that what is shared is written once. An entry's "type" is
"tuple", "dict", "array", "series", "own scheme", "problem" or a name in `registry`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array, is_symbolic
from bayesrecap.priors.choice import describe
from bayesrecap.problem.problem import Problem
from bayesrecap.results.registry import BY_CLASS, BY_NAME
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.theta import starting_point, theta_on_link_scale

_NUMERIC = "biuf"  # NumPy's kinds of array that are stored as bytes
_OFF_CENTRE = 0.3  # at the centre itself, different formulas often agree


class NeedsScheme(Exception):
    """The file was fitted with a scheme of the user's own, and that was not passed again."""


def fingerprint(problem: Problem) -> list[float]:
    """The likelihood at one θ, by which a scheme of the user's own is known again."""
    scheme = problem.scheme
    theta = theta_on_link_scale(scheme, starting_point(scheme) + _OFF_CENTRE)
    return [float(x) for x in scheme.log_likelihood_parts(theta, problem.counts[0])]


def rebound(family: Family, data: Any, priors: Any, saved_fingerprint: Any) -> Problem:
    """The problem that was saved. Its priors are not checked: a PyMC one is now only words."""
    scheme = family.bind(data)
    problem = Problem(scheme, np.array([scheme.count(data)]), priors, family, (data,))
    if saved_fingerprint and not np.allclose(saved_fingerprint, fingerprint(problem)):
        raise NeedsScheme(f"{family.name}, with other settings or formulas")
    return problem


class Encoder:
    """Collects the ``objects`` and the ``packed`` arrays behind the values that it is given.

    An array that is among the ``variables`` of the file, by their paths, is not written again.
    """

    def __init__(self, variables: Mapping[str, Array]) -> None:
        self.objects: list[dict[str, Any]] = []
        self.packed = bytearray()
        self._paths = {id(values): path for path, values in variables.items()}
        self._places: dict[int, tuple[int, Any]] = {}  # the value is held, to keep its id its own

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self(x) for x in value]
        if is_symbolic(value):
            return describe(value)
        if id(value) not in self._places:
            entry = self._entry(value)
            self._places[id(value)] = len(self.objects), value
            self.objects.append(entry)
        return {"ref": self._places[id(value)][0]}

    def _entry(self, value: Any) -> dict[str, Any]:
        if saved := BY_CLASS.get(type(value)):
            return {"type": saved.name, "fields": self._fields(saved.take_apart(value))}
        if isinstance(value, Problem):
            return {"type": "problem", "fields": self._fields(_parts_of(value))}
        if isinstance(value, Family):
            return {"type": "own scheme", "name": value.name}
        if isinstance(value, tuple | range):
            return {"type": "tuple", "items": self(list(value))}
        if hasattr(value, "iloc") and value.ndim == 1:
            labels = [x if isinstance(x, int | float) else str(x) for x in value.index]
            return {
                "type": "series",
                "fields": self._fields({"data": value.tolist(), "index": labels}),
            }
        if isinstance(value, Mapping):
            return {"type": "dict", "items": [self(list(item)) for item in value.items()]}
        if hasattr(value, "__array__"):
            return self._array(np.asarray(value))
        raise InputError(
            f"{show(value)} cannot be saved; give the data as a dict or lists of numbers"
        )

    def _fields(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self(value) for name, value in values.items()}

    def _array(self, values: Array) -> dict[str, Any]:
        entry: dict[str, Any] = {"type": "array", "shape": values.shape}
        if values.dtype.kind not in _NUMERIC:
            items = self(values.ravel().tolist())
            return {**entry, "items": items, "is_text": values.dtype.kind == "U"}
        entry["dtype"] = values.dtype.str
        if id(values) in self._paths:
            return {**entry, "variable": self._paths[id(values)]}
        entry["start"] = len(self.packed)
        self.packed += values.tobytes()
        return entry


def _parts_of(problem: Problem) -> dict[str, Any]:
    (data,), is_own = problem.data_sets, type(problem.family) not in BY_CLASS
    return {
        "family": problem.family,
        "data": data,
        "priors": problem.priors,
        "fingerprint": fingerprint(problem) if is_own else None,
    }


class Decoder:
    """Makes again what an `Encoder` was given. ``scheme`` stands for one of the user's own."""

    def __init__(self, packed: bytes, variables: Mapping[str, Array], scheme: Family | None):
        self._packed, self._variables, self._scheme = packed, variables, scheme
        self._objects: list[Any] = []

    def add(self, entry: Mapping[str, Any]) -> None:
        """Make the next object of the table, which refers only to those before it."""
        self._objects.append(self._make(entry))

    def __call__(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self(x) for x in value]
        if isinstance(value, dict):
            return self._objects[value["ref"]] if "ref" in value else float(value["float"])
        return value

    def _make(self, entry: Mapping[str, Any]) -> Any:
        fields = {name: self(value) for name, value in entry.get("fields", {}).items()}
        match entry["type"]:
            case "tuple":
                return tuple(self(entry["items"]))
            case "dict":
                return dict(self(entry["items"]))
            case "series":
                import pandas as pd

                return pd.Series(**fields)
            case "array":
                return self._array(entry).reshape(entry["shape"])
            case "own scheme":
                if getattr(self._scheme, "name", None) != entry["name"]:
                    raise NeedsScheme(entry["name"])
                return self._scheme
            case "problem":
                return rebound(*(fields[x] for x in ("family", "data", "priors", "fingerprint")))
        return BY_NAME[entry["type"]].make(**fields)

    def _array(self, entry: Mapping[str, Any]) -> Array:
        if "items" in entry:
            return np.array(self(entry["items"]), dtype=str if entry["is_text"] else object)
        if "variable" in entry:
            return self._variables[entry["variable"]].astype(entry["dtype"], copy=False)
        size = math.prod(entry["shape"])
        return np.frombuffer(self._packed, entry["dtype"], size, entry["start"]).copy()
