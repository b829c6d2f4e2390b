"""A plan as text."""

from typing import Any

from bayesrecap.design.search import Plan
from bayesrecap.io.display import aligned, number, paragraph

_DECIMALS = {
    **dict.fromkeys(("traps", "occasions", "checks", "colours"), 0),
    **dict.fromkeys(("cv", "median_cv", "cv_end", "cv_if_closed", "weak", "useless"), 3),
    **dict.fromkeys(("animals", "recaptures"), 0),
}
_HEADINGS = {
    "recaptures": "recaps",
    "median_cv": "cv:50%",
    "median_within": "within:50%",
    "within": "within:80%",
    "chance_if_unequal": "chance*",
    "coverage_if_unequal": "coverage*",
}
_MEANINGS = {
    "stations": "stations: for each colour that is out.",
    "colours": "colours: used in turn. The figures are for the number at the start, except cv_end.",
    "spacing": "spacing: in metres.",
    "animals": "animals, recaps: the different animals and the recaptures that are expected.",
    "cv": "cv: by large-sample formula.",
    "median_cv": "cv:50%: the median of the simulated studies.",
    "within": "within: how far the interval reached from its estimate, at most, in that share of "
    "the simulated studies.",
    "chance": "chance: of meeting the target.",
    "weak": "weak: the chance of under five marked animals.",
    "useless": "useless: the chance of no upper limit.",
    "chance_if_unequal": "*: if animals differ.",
}


def _cell(name: str, value: Any) -> str:
    if name == "stations":
        return "+".join(map(str, value))
    if isinstance(value, str):
        return value
    return (
        f"{value:,.10g}"
        if name in ("days", "cost", "spacing")
        else number(value, _DECIMALS.get(name, 2))
    )


def plan_cells(plan: Plan) -> tuple[list[str], list[list[str]], str]:
    """A header, the rows, and a key to the columns."""
    table = plan.table
    if "rows" in table:  # a grid's shape stands for its number of traps, to keep the lines short
        shapes = table["rows"].astype(str) + "x" + table["columns"].astype(str)
        table = table.assign(traps=shapes).drop(columns=["rows", "columns", "median_within"])
    rows = table.to_dict("records")
    header = [_HEADINGS.get(name, name) for name in table.columns]
    body = [[_cell(str(name), value) for name, value in row.items()] for row in rows]
    return header, body, " ".join(text for name, text in _MEANINGS.items() if name in rows[0])


def _warnings(plan: Plan) -> list[str]:
    return [f"Warning: {text}" for text in getattr(plan, "warnings", ())]


def plan_text(plan: Plan) -> str:
    header, body, key = plan_cells(plan)
    said = "".join(map(paragraph, [plan.note, *_warnings(plan)]))
    test = f"To test this design in the middle of your belief:\n  {plan.command}\n"
    return "\n".join([said, aligned(header, body, header), paragraph(key), test])
