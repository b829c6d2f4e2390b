"""Format 1, which holds one posterior.

Beside ArviZ's groups, "missed" holds the distribution of N − n and "summarised" any draws behind
the summary. The root has a JSON record of how the fit was made. Only that record has a checksum of
the whole, so the arrays are checked against it and against one another.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesrecap.bayes.missed import Mixture, Tabulated
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.bayes.solution import NO_SOLUTION, Solution
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import range_of
from bayesrecap.problem.problem import Problem
from bayesrecap.results.lazy import known
from bayesrecap.results.record import NeedsScheme, rebound
from bayesrecap.results.registry import BY_NAME
from bayesrecap.schemes.base import Family

_ROUNDING = 1e-6
_SAMPLING_ERROR = 4  # over √draws; a true distribution function is further off once in 10¹³


def read_format_1(tree: xr.DataTree, scheme: Family | None) -> Posterior:
    """The posterior in an open file."""
    record = tree.attrs["record"]
    if zlib.crc32(record.encode()) != tree.attrs["record_crc"]:
        raise ValueError("its record fails its checksum")
    made = json.loads(record, object_hook=_decode)
    family, fingerprint = made["scheme"], None
    if isinstance(family, dict):
        if scheme is None or scheme.name != family["name"]:
            raise NeedsScheme(family["name"])
        fingerprint = family.get("fingerprint")
        family = scheme
    problem = rebound(family, made["data"], made["priors"], fingerprint)
    groups = {
        name: {str(key): x.to_numpy() for key, x in node.data_vars.items()}
        for name, node in tree.children.items()
    }
    solution = NO_SOLUTION
    if made["sampler"] != "none":
        solution = _solution(made["sampler"], groups)
        _check(problem, solution, groups)
    return Posterior(made["status"], made["note"], made["seed"], problem, solution)


def _decode(fields: dict[str, Any]) -> Any:
    name = fields.pop("type", None)
    if name is None or name == "own":
        return fields
    if name == "dict":
        return dict(fields["items"])
    if name == "array":
        return np.reshape(fields["values"], fields["shape"])
    return BY_NAME[name].make(**fields)


def _solution(sampler: str, groups: Mapping[str, dict[str, Array]]) -> Solution:
    table, draws = groups["missed"], groups["posterior"]
    missed = (
        Tabulated(table["missed"], table["below"])
        if "missed" in table
        else Mixture(table["size"], table["z"], table["below"], int(table["order"]))
    )
    summarised = groups["summarised"] if sampler == "exact" else draws
    stats = groups.get("sample_stats", {})
    return Solution(sampler, missed, known(draws), known(summarised), stats)


def _check(problem: Problem, solution: Solution, groups: Mapping[str, dict[str, Array]]) -> None:
    """Refuse arrays that cannot all have come from one fit of these data."""
    if not np.array_equal(groups["observed_data"]["counts"], problem.counts[0]):
        raise ValueError("its counts differ from its record")
    table = groups["missed"]
    points, below = table.get("missed", table.get("z")), table["below"]
    assert points is not None and solution.missed is not None
    is_rising = (np.diff(points) >= 0).all() and (np.diff(below) >= -_ROUNDING).all()
    if not (is_rising and below.min() >= 0 and below.max() <= 1 + _ROUNDING):
        raise ValueError("its table of N is not a distribution")
    for draws in (solution.draws(), solution.even_draws()):
        for parameter in problem.scheme.parameters:
            least, most = range_of(parameter.prior).value(np.array([-np.inf, np.inf]))
            values = draws[parameter.name]
            if ((values < least) | (values > most)).any():
                raise ValueError(f"its draws of {parameter.name} are out of range")
        missed = np.sort(draws["N"].ravel() - problem.caught[0])
        marks = missed[np.linspace(0, len(missed) - 1, 21).astype(int)]
        drawn_below = np.searchsorted(missed, marks, side="right") / len(missed)
        drawn_below = np.minimum(drawn_below, below.max())  # a heavy tail may outrun the table
        stated_below = solution.missed.cdf(np.clip(marks, 0, 1e60), np.zeros(len(marks), dtype=int))
        gap = np.abs(drawn_below - stated_below).max()
        if missed[0] < 0 or not gap <= max(_SAMPLING_ERROR / np.sqrt(len(missed)), 0.03):
            raise ValueError("its draws of N differ from its table")
