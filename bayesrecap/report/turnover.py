"""The answer for an open population: the numbers at the start and the end, and the turnover."""

from collections.abc import Sequence

from bayesrecap.io.display import aligned, caught_in, footnoted, paragraph, rows_by_group, shown
from bayesrecap.io.formats import Row
from bayesrecap.report.words import leading_row, percent

MEANINGS = {
    "N_start": "at the start",
    "N_end": "left at the end",
    "N": "ever present",
    "arrivals_per_day": "arrivals per day",
    "losses_per_day": "losses per day",
}
ASSUMED = (
    "Any arrivals came unmarked at a steady rate, and any losses (deaths and departures) were at a "
    "steady rate for each animal. This model has met only simulated data."
)


def turnover_cells(
    rows: Sequence[Row], level: float
) -> tuple[list[str], list[list[str]], list[str]]:
    """A header, cells and footnotes: each group's posterior, beside its profile interval."""
    groups = rows_by_group(rows)
    answers = [leading_row(group) for group in groups]
    statuses, notes = footnoted(answers)
    has_both = {"posterior", "mle"} <= {row["method"] for row in rows}
    body = []
    for group, answer, status in zip(groups, answers, statuses, strict=True):
        by_key = {(row["method"], row["quantity"]): row for row in group}
        method = answer["method"]
        lead = [*group[0]["group"].values(), caught_in(group[0])]
        for name in (name for name in MEANINGS if (method, name) in by_key):
            digits = int(name.endswith("per_day"))
            line = [*lead, MEANINGS[name], *shown(by_key[method, name], digits), status]
            if has_both:
                line.append(
                    shown(by_key["mle", name], digits)[1] if ("mle", name) in by_key else "-"
                )
            body.append(line)
            lead, status = [""] * len(lead), ""
    header = [*rows[0]["group"], "caught", "animals", "estimate", f"{percent(level)} interval"]
    return [*header, "status", *["likelihood interval"] * has_both], body, notes


def turnover_table(rows: Sequence[Row], level: float, prior: str) -> str:
    """The table for a terminal, and what it rests on."""
    header, body, notes = turnover_cells(rows, level)
    source = "by maximum likelihood"
    if any(row["method"] == "posterior" for row in rows):
        source = f"posterior medians ({prior})"
    basis = paragraph(f"The estimates are {source}. {ASSUMED}")
    parts = (
        aligned(header, body, right=("caught", "estimate")),
        "".join(map(paragraph, notes)),
        basis,
    )
    return "\n".join(filter(None, parts))
