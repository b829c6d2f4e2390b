"""The summary counts of a data set, and every test of assumptions that applies to it."""

import math
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import Unsupported
from bayesrecap.frequentist.assumptions import capture_tests
from bayesrecap.frequentist.fit_test import FitTest, goodness_of_fit
from bayesrecap.frequentist.removal_table import generalized_removal
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.removal import Removal


def counts_in(data: Any) -> dict[str, list[Any]]:
    """Rows of counts by name. The first labels the others."""
    data = data.summary() if isinstance(data, Histories) else data
    if isinstance(data, Checks):
        catches = list(data.catches.values())
        return {"day": list(data.times), **{x: [catch[x] for catch in catches] for x in catches[0]}}
    if not isinstance(data, Summary | Frequencies | Passes):
        return {"marks": list(data), "caught": list(data.values())}
    order = list(range(1, data.occasions + 1))
    if isinstance(data, Frequencies):
        return {"j": order, "caught j times": list(data.individuals)}
    effort = {"effort": list(data.effort)} if len(set(data.effort)) > 1 else {}
    if isinstance(data, Passes):
        return {"pass": order, "removed": list(data.catch), **effort}
    alive = np.subtract(data.new, data.dead)
    return {
        "occasion j": order,
        "caught": list(data.caught),
        "newly caught": list(data.new),
        "marked before": (alive.cumsum() - alive).tolist(),
        **({"dead": list(data.dead)} if any(data.dead) else {}),
        **effort,
        **({"caught j times": list(data.frequencies)} if data.frequencies else {}),
    }


def tests_of(data: Any, marking: Family | None, seed: int | None) -> dict[str, FitTest]:
    if marking is not None or isinstance(data, Passes):
        tests = {"fit": goodness_of_fit(marking or Removal(), data, seed=seed)}
    else:
        tests = capture_tests(data)
    can_decline = marking is None and not isinstance(data, Frequencies) and data.animals
    if can_decline and 3 <= len(Removal().bind(data).cells) <= 60:
        tests |= {f"k={x.k}": _removal_test(x) for x in generalized_removal(data)[:8].itertuples()}
    return tests


def tests_or_reason(data: Any, marking: Family | None, seed: int | None) -> dict[str, FitTest]:
    """`tests_of`, or for a group that is too thin for them, one row that says so."""
    try:
        return tests_of(data, marking, seed)
    except Unsupported as reason:
        return {"none": FitTest("assumptions", math.nan, 0, math.nan, f"Not tested: {reason}.")}


def _removal_test(row: Any) -> FitTest:
    limit = ", with no upper limit" * (row.status == "unbounded")
    found = f"N = {row.estimate:,.2f} (SE {row.se:,.3f}){limit}.{' Chosen.' * row.chosen}"
    note = row.note if row.status == "failed" else found
    return FitTest("generalized removal", row.statistic, row.df, row.p_value, note)
