"""The rows of a joint fit of many sites: each site, their total, and any comparison."""

import math
from collections.abc import Mapping
from typing import Any

from bayesrecap.bayes.sites import Sites
from bayesrecap.workflows.analysis import Label, Row, naming, parameter_rows
from bayesrecap.workflows.outcome import Outcome, Wanted


def sites_outcome(
    fitted: Sites,
    labels: Mapping[str, Label],
    column: str,
    sides: Mapping[str, list[str]],
    level: float,
    wanted: Wanted,
) -> tuple[Outcome, str]:
    """The rows, and in words the comparison of two ``sides``, which are values of a ``column``."""
    table = fitted.summary(level)
    no_label = dict.fromkeys(next(iter(labels.values())), "")

    def row(label: Label, model: str, sites: list[str], span: Any, **others: str) -> Row:
        estimate, lower, upper = span
        lead = {"group": label, "model": model, "method": "posterior"}
        numbers = {"estimate": estimate, "se": math.nan, "lower": lower, "upper": upper}
        verdict = {"status": fitted.status, "note": fitted.note}
        caught = int(table.caught[sites].sum())
        return {**lead, "caught": caught, **numbers, **verdict, **naming("N"), **others}

    rows = [
        row(labels[name], "site", [name], span, status=status, note=note)
        for name, _, *span, status, note in table.itertuples()
    ]
    total = row(no_label, "total", list(labels), fitted.total(level=level))
    rows.append(total)
    comparison = ""
    if sides:
        (first, one), (second, other) = sides.items()
        change = fitted.compare(one, other, level=level)
        comparison = f"The total for {column} {second}, against {first}, is {change}."
        verdict = {"status": change.status, "note": f"{comparison} {change.note}".strip()}
        for name in ("difference", "ratio"):
            rows.append(row(no_label, name, one + other, getattr(change, name), **verdict))
    others = parameter_rows(fitted, {**total, "model": "sites"}, level)
    rows += [x for x in others if x["quantity"] == "abundance_effect"]  # which a formula asks for
    parameters = []
    if wanted.parameters:
        parameters = [x for x in others if x["quantity"] not in ("N_total", "abundance_effect")]
    return Outcome({}, rows, parameters, {("sites", "posterior"): fitted}, fitted), comparison
