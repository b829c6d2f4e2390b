"""The answer for marked animals in an open population, in words and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bayesrecap.frequentist.components import OpenTest
from bayesrecap.io.display import aligned, group_name, number, paragraph, test_cells
from bayesrecap.io.formats import Row
from bayesrecap.report.words import Cells, percent
from bayesrecap.schemes.open_population.study import calendar_of
from bayesrecap.workflows.outcome import Outcome
from bayesrecap.workflows.survival import CLOSED_FORM

M_ARRAY = "The m-array: the animals released on each occasion, by when they were next caught."
OPEN_TEST_HEADER = ("test", "of", "statistic", "df", "P", "z", "reading")
APPARENT = "Survival is apparent: an animal that leaves for good counts as dead."

_COUNTS = ("N", "abundance", "recruits")
_WORDS = {
    "N": "ever present (N)",
    "phi": "survival",
    "p": "capture",
    "phi_p_last": "last survival × capture",
    "gamma_leave": "leaving for a period",
    "gamma_stay_away": "staying away",
}
_MOST_COLUMNS = 3  # for one quantity, in the table by occasion


def m_array_cells(table: Any, names: Sequence[str] | None) -> Cells:
    """With nothing where an animal could not be caught again."""
    names = names or [str(j + 1) for j in range(len(table) + 1)]
    body = [
        [names[i], *("" if 0 < k <= i else f"{x:,}" for k, x in enumerate(row))]
        for i, row in enumerate(table.to_numpy().tolist())
    ]
    return ["occasion", "released", *names[1:], "never"], body


def open_test_cells(tests: Mapping[str, OpenTest]) -> list[list[str]]:
    pairs = zip(test_cells(tests), tests.values(), strict=True)
    return [[*cells[:-1], number(test.z, 2), cells[-1]] for cells, test in pairs]


def _figure(row: Row, key: str) -> str:
    return number(row[key], 0 if row["quantity"] in _COUNTS else 3)


def _interval(row: Row | None) -> str:
    if row is None or math.isnan(row["lower"]):
        return "-"
    if math.isinf(row["upper"]) or (row["status"] == "unbounded" and row["quantity"] in _COUNTS):
        return f"{_figure(row, 'lower')} or more"
    return f"{_figure(row, 'lower')} to {_figure(row, 'upper')}"


def _both(row: Row | None) -> str:
    if row is None:
        return ""
    if not row["is_estimable"] or math.isnan(row["estimate"]):
        return "-"
    return f"{_figure(row, 'estimate')} ({_interval(row)})".removesuffix(" (-)")


def _of_method(outcome: Outcome, method: str) -> list[Row]:
    return [row for row in (*outcome.rows, *outcome.turnover) if row["method"] == method]


def _name(row: Row) -> str:
    """Of a row's quantity, with its place in any dimension but time."""
    place = [f"{dim} {label}" for dim, label in row["at"].items() if dim != "time"]
    return ", ".join([_WORDS.get(row["quantity"]) or row["quantity"], *place])


def _per(data: Any) -> str:
    return APPARENT.replace("is", f"is per {data.time_unit or 'interval'}, and", 1)


def answer(outcome: Outcome, level: float) -> str:
    """In a sentence."""
    details = outcome.details
    if details is None:
        return outcome.rows[0]["note"]
    rows, data = _of_method(outcome, details.method), details.data
    if details.method == CLOSED_FORM:
        return f"These are the closed-form estimates, from {data.animals:,} animals. {_per(data)}"
    lead, per = rows[0], f"per {data.time_unit or 'interval'}"
    if lead["status"] == "failed" or math.isnan(lead["estimate"]):
        return f"There is no estimate, from {data.animals:,} animals."
    estimate, interval = _figure(lead, "estimate"), f"{percent(level)} interval {_interval(lead)}"
    if lead["quantity"] == "N":
        size = f"About {estimate} animals ({interval})"
        if lead["status"] == "unbounded":
            size = f"At least {_figure(lead, 'lower')} animals"
        said = f"{size} were present at some time, of which {data.animals:,} were caught."
        return f"{said} {_per(data)}"
    if lead["status"] == "unbounded":
        return f"These {data.animals:,} animals do not show survival, so the priors decide it."
    average = " on average" * (sum(row["quantity"] == "phi" for row in rows) > 1)
    return (
        f"Survival is {estimate} {per}{average} ({interval}), from {data.animals:,} animals. It is "
        "apparent survival: an animal that leaves for good counts as dead."
    )


def _by_time(rows: Sequence[Row]) -> dict[str, dict[Any, Row]]:
    """The rows that go in the table by occasion, by their column and time."""
    columns: dict[str, dict[Any, Row]] = {}
    for name in dict.fromkeys(row["quantity"] for row in rows):
        own = [row for row in rows if row["quantity"] == name and "time" in row["at"]]
        if len(set(map(_name, own))) <= _MOST_COLUMNS:
            for row in own:
                columns.setdefault(_name(row), {})[row["at"]["time"]] = row
    return columns


def constants_cells(outcome: Outcome, level: float) -> Cells:
    """The quantities that are not in the table by occasion, with the likelihood's beside them."""
    method = outcome.details.method
    rows, others = _of_method(outcome, method), _of_method(outcome, "mle") * (method != "mle")
    beside = {(row["quantity"], *row["at"].values()): row for row in others}
    by_time, body = _by_time(rows), []
    for row in rows:
        if row["quantity"] != "survival" and _name(row) not in by_time:
            time = f", time {row['at']['time']}" if "time" in row["at"] else ""
            line = [_figure(row, "estimate"), _interval(row)] if row["is_estimable"] else ["-"] * 2
            likelihood = _both(beside.get((row["quantity"], *row["at"].values())))
            body.append([_name(row) + time, *line, *[likelihood] * bool(others)])
    return ["quantity", "estimate", f"{percent(level)} interval", *["MLE"] * bool(others)], body


def occasions_cells(outcome: Outcome, names: Sequence[str] | None) -> Cells:
    """A row for each occasion that was sampled. Survival is from it to the next."""
    data, method = outcome.details.data, outcome.details.method
    columns = _by_time(_of_method(outcome, method))
    closed_form = _by_time(_of_method(outcome, CLOSED_FORM))
    if closed_form and method != CLOSED_FORM:
        columns["closed-form abundance"] = closed_form["abundance"]
    calendar, summary = calendar_of(data, [1] * data.occasions, None), data.summary()
    body = [
        [names[j] if names else str(label), f"{summary.caught[j]:,}", f"{summary.new[j]:,}"]
        + [_both(column.get(label)) for column in columns.values()]
        for j, label in zip(calendar.occasions, calendar.labels, strict=True)
    ]
    first = "period" if outcome.rows[0]["model"] == "robust" else "occasion"
    headings = [name.replace("survival", "survival to next", 1) for name in columns]
    return [first, "caught", "new", *headings], body


def status_and_fit(outcome: Outcome) -> list[str]:
    """A sentence for the tests of fit, and one for the status unless all is well."""
    fit, lead = outcome.details.fit, _of_method(outcome, outcome.details.method)[0]
    note = lead["note"].replace(fit.doubt, "See the fit, above.") if fit.doubt else lead["note"]
    opening = "Note" if lead["status"] == "ok" else f"Status {lead['status']}"
    return [f"Fit: {fit.text}", *[f"{opening}: {note}"] * bool(note)]


def basis(outcomes: Sequence[Outcome], model: str) -> str:
    """What the figures are."""
    methods = [x.details.method for x in outcomes if x.details]
    source = {
        "posterior": "posterior medians, with credible intervals",
        "mle": "maximum likelihood estimates, with confidence intervals",
    }
    if methods[0] not in source:
        return "These let survival and capture differ on every occasion."
    is_robust = outcomes[0].rows[0]["model"] == "robust"
    return f"The figures are {source[methods[0]]}, under {model}." + is_robust * (
        " Capture is for one occasion, and abundance counts the animals present in a period."
    )


def survival_text(
    outcomes: Sequence[Outcome],
    names: Mapping[tuple[str, ...], Sequence[str]],
    model: str,
    level: float,
) -> str:
    """For a terminal. ``names`` are those of each group's occasions."""
    parts = []
    for outcome in outcomes:
        title = f"{group_name(outcome.label)}: " * bool(outcome.label)
        parts.append(paragraph(title + answer(outcome, level)))
        if outcome.details is None:
            continue
        header, body = constants_cells(outcome, level)
        parts += [aligned(header, body, ["estimate"])] * bool(body)
        cells = occasions_cells(outcome, names.get(tuple(outcome.label.values())))
        parts.append(aligned(*cells, right=["caught", "new"]))
        parts.append("".join(map(paragraph, status_and_fit(outcome))))
    return "\n".join([*parts, paragraph(basis(outcomes, model))])
