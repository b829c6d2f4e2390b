"""The table of estimates: a row for each data set, model and method."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrecap.analysis.methods import Options, choose_methods, run
from bayesrecap.data.checks import InputError
from bayesrecap.schemes.base import Family, Scheme

Row = dict[str, Any]
Group = tuple[Mapping[str, str], Any]
_BATCH = 250  # data sets at a time, which bounds memory


def estimate_rows(
    schemes: Sequence[Family],
    groups: Sequence[Group],
    methods: Sequence[str] | None,
    options: Options,
) -> list[Row]:
    """Analyse each (label, data) group by each scheme. Groups of one shape run as a batch."""
    rows: list[list[Row]] = [[] for _ in groups]
    for family in schemes:
        for scheme, members in _batches(family, groups):
            counts = np.array([counts for _, counts in members])
            for method in choose_methods(scheme, methods):
                found = run(method, scheme, counts, options)
                for i, (index, _) in enumerate(members):
                    status, note = found.verdict(i)
                    numbers = ("estimate", "se", "lower", "upper")
                    rows[index].append(
                        {
                            "group": dict(groups[index][0]),
                            "model": family.name,
                            "method": method,
                            "caught": int(scheme.caught(counts[i])),
                            **{name: float(getattr(found, name)[i]) for name in numbers},
                            "status": status,
                            "note": note,
                        }
                    )
    return [row for group in rows for row in group]


def _batches(family: Family, groups: Sequence[Group]) -> list[tuple[Scheme, list[Any]]]:
    schemes: dict[str, Scheme] = {}
    alike = defaultdict(list)
    for index, (label, data) in enumerate(groups):
        try:
            scheme = family.bind(data)
            key = "" if scheme is family else repr(scheme)
            alike[key].append((index, schemes.setdefault(key, scheme).count(data)))
        except InputError as error:
            where = ", ".join(f"{name} {value!r}" for name, value in label.items())
            raise InputError(f"{where}: {error}" if where else str(error)) from None
    return [
        (schemes[key], members[start : start + _BATCH])
        for key, members in alike.items()
        for start in range(0, len(members), _BATCH)
    ]
