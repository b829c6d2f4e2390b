"""The summary counts of a data set, and every test of assumptions that applies to it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import Unsupported
from bayesrecap.frequentist.assumptions import capture_tests
from bayesrecap.frequentist.goodness import REPLICATES, FitTest, bootstrap_test, closure_test_of
from bayesrecap.frequentist.removal_table import generalized_removal
from bayesrecap.problem.openness import can_test_closure
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.removal import Removal
from bayesrecap.workflows.parallel import each_result

_MOST_PASSES, _MOST_REMOVAL_MODELS = 60, 8


def counts_in(data: Any) -> dict[str, list[Any]]:
    """Rows of counts by name. The first labels the others."""
    data = data.summary() if isinstance(data, Histories) else data
    if isinstance(data, Checks):
        catches = list(data.catches.values())
        cells = dict.fromkeys(label for catch in catches for label in catch)
        return {"day": list(data.times), **{x: [c.get(x, 0) for c in catches] for x in cells}}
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


def tests_of(data: Any, marking: Problem | None, seed: int | None) -> dict[str, FitTest]:
    """``marking`` is the problem of a self-marking catch, which the data alone do not describe."""
    if marking is not None or isinstance(data, Passes):
        problem = bind(Removal(), data) if marking is None else marking
        tests = {"fit": bootstrap_test(problem, REPLICATES, np.random.default_rng(seed))}
        if can_test_closure(problem.scheme):
            tests["closure"] = closure_test_of(problem)
    else:
        tests = capture_tests(data)
    can_decline = marking is None and not isinstance(data, Frequencies) and data.animals
    if can_decline and 3 <= len(Removal().bind(data).cells) <= _MOST_PASSES:
        models = generalized_removal(data)[:_MOST_REMOVAL_MODELS]
        tests |= {f"k={row.k}": _removal_test(row) for row in models.itertuples()}
    return tests


def tests_or_reason(data: Any, marking: Problem | None, seed: int | None) -> dict[str, FitTest]:
    """`tests_of`, or for a group that is too thin for them, one row that says so."""
    try:
        return tests_of(data, marking, seed)
    except Unsupported as reason:
        return {"none": FitTest("assumptions", math.nan, 0, math.nan, f"Not tested: {reason}.")}


def _removal_test(row: Any) -> FitTest:
    note = f"N = {row.estimate:,.2f} (SE {row.se:,.3f})"
    note += ", with no upper limit." if row.status == "unbounded" else "."
    if row.chosen:
        note += " Chosen."
    if row.status == "failed":
        note = row.note
    return FitTest("generalized removal", row.statistic, row.df, row.p_value, note)


def check_groups(
    groups: Sequence[Any], marking: Family | None, seed: int, advance: Callable[[int], object]
) -> list[dict[str, FitTest]]:
    """`tests_or_reason` for each data set, on all the cores if that is long work."""
    tasks = [
        partial(tests_or_reason, data, None if marking is None else bind(marking, data), seed)
        for data in groups
    ]
    tests = {}
    for place, own in each_result(tasks):
        tests[place] = own
        advance(1)
    return [tests[place] for place in range(len(tasks))]
