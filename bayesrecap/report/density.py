"""The report of `bayesrecap density`."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bayesrecap.density.compare import most_trusted
from bayesrecap.density.movement import plot_map
from bayesrecap.io.display import estimates_cells, group_name, significant
from bayesrecap.io.reading import Reading
from bayesrecap.report.estimates import CLOSED, forest, sentence
from bayesrecap.report.page import Page
from bayesrecap.workflows.analysis import Row

KEY = (
    "Estimates are animals per hectare. Prefer the spatial ones: the others guess the area trapped."
)


def details(rows: Sequence[Row]) -> list[str]:
    """Each method's other parameters, in words."""
    forms = {"width": ("a strip of {} m", 1), "g0": ("g0 {}", 3), "sigma": ("sigma {} m", 1)}

    def in_words(row: Row) -> list[str]:
        known = (name for name in forms if math.isfinite(row[name]))
        return [forms[x][0].format(significant(row[x], forms[x][1])) for x in known]

    described = [(row, in_words(row)) for row in rows]
    return [
        f"{group_name(row['group'])} {row['method']}: {', '.join(parts)}".strip()
        for row, parts in described
        if parts
    ]


def write_report(
    path: str, reading: Reading, rows: list[Row], level: float, command: Sequence[str], seed: int
) -> None:
    page = Page(f"Density estimate: {Path(reading.name).name}")
    for label, data in reading.groups:
        own = [row for row in rows if row["group"] == label]
        if label:
            page.heading(group_name(label))
        page.text(sentence(most_trusted(own), level, "animals per hectare", 2), "lead")
        header, body, notes = estimates_cells(own, level, 2)
        page.table(header, body, [*notes, KEY, *details(own)])
        forest(
            page, own, [row["method"] for row in own], "Density", level, unit="Animals per hectare"
        )
        page.figure(partial(plot_map, data), "A map of the traps and the animals' moves", 5.5)
    page.heading("Assumptions and priors")
    page.bullets(
        [
            CLOSED,
            "Each animal keeps to one home range, and those are scattered at random through "
            "uniform habitat.",
            "The chance of capture falls with distance as a half-normal curve, the same for every "
            "animal and occasion.",
            "The spatial priors are 1/D, uniform on g0, and log-normal on sigma. The strip takes "
            "N from Mh, with its default priors.",
        ]
    )
    page.write(path, reading, command, seed)
