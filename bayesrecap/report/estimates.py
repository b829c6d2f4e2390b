"""The report of `bayesrecap estimate`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesrecap.analysis.compare import plot_intervals
from bayesrecap.analysis.diagnostics import counts_in, tests_of
from bayesrecap.analysis.methods import Options
from bayesrecap.analysis.mixing import AVERAGE, own_options
from bayesrecap.analysis.table import Families, Row
from bayesrecap.bayes.fitting import fit
from bayesrecap.io.display import (
    TEST_HEADER,
    estimates_cells,
    group_name,
    shown,
    significant,
    test_cells,
)
from bayesrecap.io.reading import Reading
from bayesrecap.plots.forest import plot_forest
from bayesrecap.priors.choice import choose, describe
from bayesrecap.report.page import Page
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.theta import default_priors

_DETAILED, _PLOTTED = 8, 60  # groups with a section of their own, and in the overview
CLOSED = "The population was closed: no births, deaths or movement in or out while it was trapped."
_ASSUMED = {
    "self-marking": [
        "A marking station attracts as well as a trap, unless the command says otherwise.",
        "Marks last, and being marked does not change an animal's behaviour.",
        "All animals are equally active.",
    ],
    "removal": ["All animals are equally catchable, and the catch depends on effort alone."],
    "M": [
        "Marks are not lost or misread.",
        "Catchability varies only as the model's letters allow: t with the occasion, b after first "
        "capture, h among animals (a final 2 means two classes of animal).",
    ],
}


def sentence(row: Row, level: float, unit: str = "animals", digits: int = 0) -> str:
    """A row of estimates in words."""
    way = row["method"] if row["model"] in row["method"] else f"{row['model']} {row['method']}"
    by = f"By the {way}"
    if math.isnan(row["lower"]) or row["status"] == "failed":
        return f"{by}, there is no estimate. {row['note']}"
    if row["status"] == "unbounded":
        return f"{by}, there are at least {significant(row['lower'], digits)} {unit}. {row['note']}"
    estimate, interval = shown(row, digits)
    return (
        f"{by}, there are about {estimate} {unit} ({100 * level:g}% interval {interval}), from "
        f"{row['caught']:,} caught. {row['note']}"
    )


def write_report(
    path: str,
    reading: Reading,
    families: Families,
    rows: list[Row],
    options: Options,
    command: Sequence[str],
) -> None:
    page = Page(f"Population estimate: {Path(reading.name).name}")
    grouped = defaultdict(list)
    for row in rows:
        grouped[group_name(row["group"])].append(row)
    if len(grouped) > 1:
        leads = [lead for own in grouped.values() for lead in _leads(own)][:_PLOTTED]
        for lead in leads[:_DETAILED]:
            page.text(f"{group_name(lead['group'])}: {sentence(lead, options.level)}")
        several = len({lead["model"] for lead in leads}) > 1
        labels = [", ".join(x["group"].values())[:40] + f" ({x['model']})" * several for x in leads]
        plotted = len({group_name(lead["group"]) for lead in leads})
        forest(page, leads, labels, f"{plotted} of {len(grouped):,} groups", options.level)
    else:
        for lead in _leads(rows):
            page.text(sentence(lead, options.level), "lead")
    page.heading("Estimates")
    page.table(*estimates_cells(rows, options.level))
    priors: dict[str, str] = {}
    for label, data in reading.groups[:_DETAILED]:
        own = grouped[group_name(label)]
        if own[0]["caught"] and not own[0]["note"].startswith("Not fitted"):
            page.heading(group_name(label) or "Plots and checks")
            priors |= _detail(
                page, families(data) if callable(families) else families, data, own, options
            )
    if len(grouped) > _DETAILED:
        page.text(f"Only the first {_DETAILED} groups have plots and checks.", "note")
    page.heading("Assumptions and priors")
    models = {row["model"] for row in rows}
    kinds = [kind for kind in _ASSUMED if any(model.startswith(kind) for model in models)]
    page.bullets([CLOSED, *(text for kind in kinds for text in _ASSUMED[kind])])
    page.table(["model", "priors"], priors.items())
    page.write(path, reading, command, options.seed)


def _leads(rows: list[Row]) -> list[Row]:
    """The rows to quote: the average, or else each model's posterior or first method."""
    if rows[-1]["model"] == AVERAGE:
        return rows[-1:]
    leads: dict[str, Row] = {}
    for row in rows:
        if row["model"] not in leads or row["method"] == "posterior":
            leads[row["model"]] = row
    return list(leads.values())


def forest(
    page: Page, rows: Sequence[Row], labels: Sequence[str], title: str, level: float, **look: Any
) -> None:
    points = np.array([[row[name] for name in ("estimate", "lower", "upper")] for row in rows])
    open_ended = np.array([row["status"] == "unbounded" for row in rows])
    points[open_ended, 0], points[open_ended, 2] = np.nan, np.inf
    title = f"{title}, {100 * level:g}% intervals"
    page.figure(
        partial(plot_forest, labels, points, title=title, **look), title, 1.3 + 0.26 * len(rows)
    )


def _detail(
    page: Page, families: Sequence[Any], data: Any, rows: list[Row], options: Options
) -> dict[str, str]:
    """One group's plots and checks. Returns each model's priors."""
    best = max(rows, key=lambda row: np.nan_to_num(row.get("weight", 0)))
    family = next(family for family in families if family.name == best["model"])
    header, *body = ([name, *values] for name, values in counts_in(data).items())
    page.table(header, body)
    if len(families) > 1:
        each = [row for row in rows if row["method"] == rows[-1]["method"]]
        forest(
            page,
            each,
            [row["model"] for row in each],
            each[0]["method"],
            options.level,
            stress=-1 if each[-1]["model"] == AVERAGE else None,
        )
    if not any(row["status"] == "failed" for row in rows if row["model"] == family.name):
        chosen: dict[str, Any] = {
            "priors": own_options(family.bind(data), options).priors,
            "seed": options.seed,
        }
        draw = partial(
            plot_intervals,
            family,
            data,
            level=options.level,
            likelihood=options.likelihood,
            **chosen,
        )
        page.figure(draw, f"The posterior and profile likelihood of N under {family.name}")
        check = fit(family, data, **chosen).check()
        page.figure(check.plot, "Observed and predicted counts", 1.4 + 0.2 * len(check.table))
        page.text(f"Predictive check of {family.name}: {check.note}", "note")
    marking = family if isinstance(family, SelfMarking) else None
    page.table(TEST_HEADER, test_cells(tests_of(data, marking, options.seed)))
    schemes = [family.bind(data) for family in families]
    used = {x.name: choose(default_priors(x), own_options(x, options).priors) for x in schemes}
    return {
        model: "; ".join(f"{k} {describe(x)}" for k, x in priors.items())
        for model, priors in used.items()
    }
