"""The table of estimates: a row for each data set, model and method."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrecap.analysis.methods import Options, Results, choose_methods, methods_for, run
from bayesrecap.analysis.mixing import AVERAGE, average_of, own_options
from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.schemes.base import EMPTY_NOTE, Family, Scheme, bound_to
from bayesrecap.schemes.theta import default_priors

Row = dict[str, Any]
Group = tuple[Mapping[str, str], Any]
Families = Sequence[Family] | Callable[[Any], Sequence[Family]]
_BATCH = 250  # data sets at a time, which bounds memory


def estimate_rows(
    families: Families,
    groups: Sequence[Group],
    methods: Sequence[str] | None,
    options: Options,
    average: bool = False,
) -> list[Row]:
    """Analyse each (label, data) group by each family, or by those that a function picks for it.

    Groups of one shape run as a batch.
    """
    shapes: dict[str, list[Scheme]] = {}
    alike = defaultdict(list)
    rows: list[list[Row]] = [[] for _ in groups]
    for index, (label, data) in enumerate(groups):
        try:
            bound = bind_all(families, label, data)
        except Unsupported as reason:
            if len(groups) == 1 and data.animals:
                raise
            name = AVERAGE if callable(families) else families[0].name
            rows[index].append(_unfitted(label, name, data.animals, reason))
            continue
        key = repr([scheme for scheme, _ in bound])
        shapes.setdefault(key, [scheme for scheme, _ in bound])
        alike[key].append((index, [counts for _, counts in bound]))
    every = [scheme for schemes in shapes.values() for scheme in schemes]
    methods = choose_methods(every, methods) if every else []
    check_priors(every, options)
    for key, members in alike.items():
        for start in range(0, len(members), _BATCH):
            indices, counts = zip(*members[start : start + _BATCH], strict=True)
            tables = [np.array(table) for table in zip(*counts, strict=True)]
            caught = shapes[key][0].caught(tables[0])
            for model, method, found, extra in _analyse(
                shapes[key], tables, methods, options, average
            ):
                for i, index in enumerate(indices):
                    lead = {"group": dict(groups[index][0]), "model": model, "method": method}
                    more = {name: float(values[i]) for name, values in extra.items()}
                    rows[index].append(
                        {**lead, "caught": int(caught[i]), **_row_of(found, i), **more}
                    )
    return [row for group in rows for row in group]


def _unfitted(label: Mapping[str, str], model: str, caught: int, reason: Exception) -> Row:
    """The row of one group, among several, that is too small for the model."""
    numbers = {"estimate": np.nan, "se": np.nan, "lower": float(caught or np.nan), "upper": np.nan}
    why = str(reason).partition(": ")[2] or str(reason)
    status, note = ("failed", f"Not fitted: {why}.") if caught else ("empty", EMPTY_NOTE)
    lead = {"group": dict(label), "model": model, "method": "posterior", "caught": caught}
    return {**lead, **numbers, "status": status, "note": note}


def _row_of(found: Results, i: int) -> Row:
    """The numbers, status and note of one data set."""
    status, note = found.verdict(i)
    numbers = {
        name: float(getattr(found, name)[i]) for name in ("estimate", "se", "lower", "upper")
    }
    return {**numbers, "status": status, "note": note}


def bind_all(families: Families, label: Mapping[str, str], data: Any) -> list[tuple[Scheme, Array]]:
    """Each family's scheme and counts for one group, whose label goes into any error."""
    try:
        chosen = families(data) if callable(families) else families
        return [(scheme := bound_to(family, data), scheme.count(data)) for family in chosen]
    except InputError as error:
        where = ", ".join(f"{name} {value!r}" for name, value in label.items())
        raise type(error)(f"{where}: {error}" if where else str(error)) from None


def check_priors(schemes: Sequence[Scheme], options: Options) -> None:
    """Each prior must suit a parameter of one of the schemes."""
    if schemes:
        choose({k: v for s in schemes for k, v in default_priors(s).items()}, options.priors)


def _analyse(
    schemes: list[Scheme], tables: list[Array], methods: list[str], options: Options, average: bool
) -> list[tuple[str, str, Results, dict[str, Array]]]:
    """Each model's name, method, results and further columns."""
    mixed = average_of(dict(zip(schemes, tables, strict=True)), options) if average else None
    found = []
    for k, (scheme, counts) in enumerate(zip(schemes, tables, strict=True)):
        extra = {} if mixed is None else {"weight": mixed.weight[k], "aicc": mixed.aicc[k]}
        for method in (method for method in methods if method in methods_for(scheme)):
            if mixed is not None and method == "posterior":
                results = mixed.each[k]
            else:
                results = run(method, scheme, counts, own_options(scheme, options))
            found.append((scheme.name, method, results, extra))
    if mixed is not None:
        blank = np.full(len(tables[0]), np.nan)
        found.append((AVERAGE, "posterior", mixed.results, {"weight": blank, "aicc": blank}))
    return found
