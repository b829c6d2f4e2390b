"""A command's rows as a sentence and a short table."""

import math
from collections.abc import Sequence

from bayesrecap.io.areas import NAME_OF
from bayesrecap.io.display import caught_in, number, rows_by_group, shown
from bayesrecap.io.formats import Row
from bayesrecap.report.words import STATUSES

_TOTALS = {"total": "All together", "difference": "Difference", "ratio": "Ratio"}
_DECIMALS = 2


def headline_rows(rows: Sequence[Row]) -> list[Row]:
    """For each group, the Bayesian estimate that the command leads with; then any totals."""
    found = []
    for group in rows_by_group([row for row in rows if row["model"] not in _TOTALS]):
        main = [row for row in group if row["quantity"] == group[0]["quantity"]]
        found.append(([row for row in main if "posterior" in row["method"]] or main)[-1])
    return found + [row for row in rows if row["model"] in _TOTALS]


def _shown(row: Row) -> tuple[str, str]:
    """JSON has null both for what is absent and for an upper end that is infinite."""
    absent = {"estimate": math.nan, "lower": math.nan, "upper": math.inf}
    numbers = {name: value for name, value in absent.items() if row[name] is None}
    is_count = row["quantity"] == "N" and row["model"] != "ratio"
    return shown({**row, **numbers}, 0 if is_count else _DECIMALS)


def sentence(answers: Sequence[Row], words: Sequence[str]) -> str:
    """The answer of the command with these words, from its `headline_rows`."""
    if answers[-1]["model"] == "ratio":  # the total of both sides would mislead
        return str(answers[-1]["note"])
    totals = [row for row in answers if row["model"] == "total"]
    if len(answers) > 1 and not totals:
        usable = sum(row["status"] not in ("unbounded", "empty", "failed") for row in answers)
        if usable < len(answers):
            return f"There is a full estimate for {usable:,} of the {len(answers):,} groups."
        return f"There is an estimate for each of {len(answers):,} groups."
    row = (totals or answers)[0]
    if row["status"] in ("empty", "failed") or row["estimate"] is None:
        return "These data give no estimate."
    estimate, interval = _shown(row)
    if row["quantity"] == "survival":
        return _survival(row)
    what = "cases" if "--model=lists" in words else "animals"
    if row["quantity"] == "D":
        per = next((x.removeprefix("--per=") for x in words if x.startswith("--per=")), "ha")
        what += f" per {NAME_OF[per]}"
    what += " at all the sites together" if totals else ""
    if row["status"] == "unbounded":
        least = number(row["lower"] or 0, 0 if row["quantity"] == "N" else _DECIMALS)
        return f"There are probably at least {least} {what}. The data give no upper limit."
    if "--open" in words:
        return f"About {estimate} {what} (95% interval {interval}) were present at some time."
    return f"There are about {estimate} {what} (95% interval {interval})."


def _survival(row: Row) -> str:
    if row["status"] == "unbounded":
        return "Too few animals were caught again to show survival."
    estimate, interval = _shown(row)
    said = f"Survival is about {estimate} (95% interval {interval})"
    return f"{said}, counting animals that left as dead."


def survival_beside(rows: Sequence[Row]) -> str:
    """Of one open population whose numbers lead, if it has a single rate of survival."""
    fits = [row for row in rows if row["quantity"] == "phi" and row["method"] == "posterior"]
    if len(fits) != 1 or rows[0]["quantity"] != "N" or fits[0]["status"] == "failed":
        return ""
    return f" {_survival(fits[0])}"


def table(answers: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """A header and cells, from `headline_rows`."""
    labels = list(dict.fromkeys(name for row in answers for name in row["group"]))
    body = []
    for row in answers:
        names = [str(row["group"].get(label) or "") for label in labels]
        if row["model"] in _TOTALS and names:
            names[0] = _TOTALS[row["model"]]
        verdict = STATUSES.get(row["status"], str(row["status"])).capitalize()
        body.append([*names, caught_in(row), *_shown(row), verdict])
    return [*labels, "Caught", "Estimate", "95% interval", "Status"], body
