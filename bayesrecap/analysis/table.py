"""The table of estimates: a row for each data set, model and method."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrecap.analysis.methods import Options, Results, choose_methods, methods_for, run
from bayesrecap.analysis.mixing import AVERAGE, average_of, own_options
from bayesrecap.analysis.parallel import each_result
from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import choose
from bayesrecap.schemes.base import EMPTY_NOTE, Family, Scheme, bound_to
from bayesrecap.schemes.theta import default_priors, is_simple

Row = dict[str, Any]
Group = tuple[Mapping[str, str], Any]
Families = Sequence[Family] | Callable[[Any], Sequence[Family]]
_BATCH = 250  # data sets at a time, which bounds memory
_LONG_WORK = 24  # fits of models with several parameters, which take a few seconds in all


@dataclass(frozen=True)
class _Batch:
    """Groups whose data have one shape, to be analysed together.

    ``tables`` has, for each scheme, a row of counts for each group.
    """

    labels: list[Mapping[str, str]]
    schemes: list[Scheme]
    tables: list[Array]
    methods: list[str]
    options: Options
    average: bool

    def __call__(self) -> list[list[Row] | Exception]:
        """Each group's rows, or the error that stopped it."""
        try:
            return [*self._rows()]
        except Exception as error:
            if len(self.labels) == 1:
                return [error]
        return [outcome for i in range(len(self.labels)) for outcome in self._only(i)()]

    def _only(self, i: int) -> "_Batch":
        tables = [table[i : i + 1] for table in self.tables]
        return replace(self, labels=[self.labels[i]], tables=tables)

    def _rows(self) -> list[list[Row]]:
        caught = self.schemes[0].caught(self.tables[0])
        fits = _analyse(self.schemes, self.tables, self.methods, self.options, self.average)
        return [
            [
                {"group": dict(label), "model": model, "method": method, "caught": int(caught[i])}
                | _row_of(results, i)
                | {name: float(values[i]) for name, values in extra.items()}
                for model, method, results, extra in fits
            ]
            for i, label in enumerate(self.labels)
        ]


def estimate_rows(
    families: Families,
    groups: Sequence[Group],
    methods: Sequence[str] | None,
    options: Options,
    average: bool = False,
    advance: Callable[[int], object] = int,
) -> list[Row]:
    """Analyse each (label, data) group by each family, or by those that a function picks for it.

    Groups of one shape run as a batch, and long work is shared among the cores. ``advance`` is
    told how many groups have just finished. A group that fails gets a row that says why, unless
    they all fail.
    """
    outcomes: dict[int, list[Row] | Exception] = {}
    shapes: dict[str, list[Scheme]] = {}
    alike = defaultdict(list)
    for index, (label, data) in enumerate(groups):
        try:
            bound = bind_all(families, label, data)
        except InputError as error:
            outcomes[index] = error
            continue
        key = repr([scheme for scheme, _ in bound])
        shapes.setdefault(key, [scheme for scheme, _ in bound])
        alike[key].append((index, [counts for _, counts in bound]))
    advance(len(outcomes))
    every = [scheme for schemes in shapes.values() for scheme in schemes]
    methods = choose_methods(every, methods) if every else []
    check_priors(every, options)
    batches, members, sampled = [], [], 0
    for key, schemes in shapes.items():
        slow = sum(not is_simple(scheme) for scheme in schemes)
        size = 1 if slow else _BATCH
        sampled += slow * len(alike[key])
        for start in range(0, len(alike[key]), size):
            indices, counts = zip(*alike[key][start : start + size], strict=True)
            labels = [groups[index][0] for index in indices]
            tables = [np.array(table) for table in zip(*counts, strict=True)]
            batches.append(_Batch(labels, schemes, tables, methods, options, average))
            members.append(indices)
    for place, results in each_result(batches, are_long=sampled >= _LONG_WORK):
        outcomes.update(zip(members[place], results, strict=True))
        advance(len(results))
    name = AVERAGE if callable(families) or average else getattr(families[0], "name", "")
    return _joined(groups, [outcomes[index] for index in range(len(groups))], name)


def _joined(
    groups: Sequence[Group], outcomes: list[list[Row] | Exception], model: str
) -> list[Row]:
    """All the rows. An error that every group has is of the options, and so is raised."""
    errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
    if len(errors) == len(groups):
        is_thin = all(isinstance(error, Unsupported) for error in errors)
        if not is_thin or (len(groups) == 1 and groups[0][1].animals):
            raise errors[0]
    return [
        row
        for (label, data), outcome in zip(groups, outcomes, strict=True)
        for row in (
            outcome if isinstance(outcome, list) else [unfitted(label, model, data, outcome)]
        )
    ]


def unfitted(label: Mapping[str, str], model: str, data: Any, error: Exception) -> Row:
    """The row of one group, among several, that could not be fitted, or has no ``data``."""
    caught = sum(data.values()) if isinstance(data, Mapping) else getattr(data, "animals", 0)
    numbers = {"estimate": np.nan, "se": np.nan, "lower": float(caught or np.nan), "upper": np.nan}
    why = str(error).removeprefix(f"{_where(label)}: ")
    if not isinstance(error, InputError):
        why = f"the computation stopped with {type(error).__name__}: {why}"
    is_empty = data is not None and not caught
    status, note = ("empty", EMPTY_NOTE) if is_empty else ("failed", f"Not fitted: {why}.")
    lead: Row = {"group": dict(label), "model": model, "method": "posterior"}
    lead["caught"] = None if data is None else caught
    return {**lead, **numbers, "status": status, "note": note}


def _where(label: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value!r}" for name, value in label.items())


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
        raise type(error)(f"{_where(label)}: {error}" if label else str(error)) from None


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
