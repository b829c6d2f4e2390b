"""The first look at a table of estimates: one answer for each group, and what it rests on."""

import math
from collections.abc import Mapping, Sequence

from bayesrecap.io.cells import brief
from bayesrecap.io.display import aligned, caught_in, footnoted, paragraph, rows_by_group, shown
from bayesrecap.io.formats import Row
from bayesrecap.report.words import percent
from bayesrecap.workflows.mixing import AVERAGE

_MOST_NOTES = 5  # different ones; beyond this, each status is explained once in their place
_MOST_LABELS = 3  # columns that name a group, unless more are needed to tell the groups apart
_MOST_MODELS_NAMED = 4
_STATUSES = {
    "weak": "The estimate rests on little, or its upper end partly on the priors.",
    "boundary": "The estimate equals the number caught.",
    "unbounded": "The data give only a lower limit. What is in brackets comes from the priors.",
    "empty": "Nothing was caught.",
}
# By the start of a model's name.
_ASSUMES = {
    "self-marking": "that marks last and stations attract as stated",
    "removal": "that the catch falls only because animals were removed",
    "M": "that no marks were lost",
}


def answers_table(rows: Sequence[Row], level: float, prior: str) -> str:
    """A line for each group: the posterior, with the likelihood's interval beside it."""
    groups = rows_by_group(rows)
    answers = [_answer(group) for group in groups]
    statuses, notes = _footnoted(answers)
    labels = distinguishing_labels([answer["group"] for answer in answers])
    has_likelihood = any(row["method"] == "mle" for row in rows)

    header = [*labels, "caught", "estimate", f"{percent(level)} interval", "status"]
    if has_likelihood:
        header.append("likelihood interval")
    body = []
    for group, answer, status in zip(groups, answers, statuses, strict=True):
        names = [answer["group"].get(label) for label in labels]
        estimate, interval = shown(answer)
        line = [*names, caught_in(answer), estimate, interval, status]
        if has_likelihood:
            line.append(_likelihood_interval(group))
        body.append(line)

    table = aligned(header, body, right=("caught", "estimate"))
    footnotes = "".join(paragraph(note) for note in notes)
    basis = paragraph(_basis(groups, prior, has_likelihood))
    return "\n".join(part for part in (table, footnotes, basis) if part)


def distinguishing_labels(labels: Sequence[Mapping[str, str]]) -> list[str]:
    """The columns that name the groups; of many, only those needed to tell them apart."""
    names = list(labels[0])
    for name in reversed(names):
        rest = [other for other in names if other != name]
        shortened = {tuple(label.get(other) for other in rest) for label in labels}
        are_distinct = len(shortened) == len(labels)
        if len(names) > _MOST_LABELS and are_distinct:
            names = rest
    return names


def _answer(rows: Sequence[Row]) -> Row:
    """The average of a group's posteriors, or its only one."""
    return [row for row in rows if row["method"] == "posterior"][-1]


def _models(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["model"] for row in rows if row["model"] != AVERAGE))


def _likelihood_interval(rows: Sequence[Row]) -> str:
    """The profile interval of the model with the most weight."""
    fits = [row for row in rows if row["method"] == "mle" and not math.isnan(row["lower"])]
    if not fits:
        return "-"
    best = max(fits, key=lambda row: row.get("weight", 0))
    _, interval = shown(best)
    return f"{interval} ({best['model']})" if len(_models(rows)) > 1 else interval


def _footnoted(answers: Sequence[Row]) -> tuple[list[str], list[str]]:
    """Notes for a few groups. For many, what each status means, and why any failed."""
    different_notes = {row["note"] for row in answers if row["note"]}
    if len(different_notes) <= _MOST_NOTES:
        return footnoted(answers)
    noted_if_failed = [row if row["status"] == "failed" else {**row, "note": ""} for row in answers]
    statuses, notes = footnoted(noted_if_failed)
    present = {row["status"] for row in answers}
    meanings = [f"{status}: {text}" for status, text in _STATUSES.items() if status in present]
    return statuses, [*notes, *meanings]


def _basis(groups: Sequence[Sequence[Row]], prior: str, has_likelihood: bool) -> str:
    """What the answers rest on, in a few sentences."""
    models = list(dict.fromkeys(model for group in groups for model in _models(group)))
    if not models:
        return "No model could be fitted."
    if len(models) == 1:
        source = f"under the {models[0]} model"
    elif len(groups) == 1:
        source = f"averaged over {len(models)} models of how the chance of capture varies"
    else:
        named = brief(models, _MOST_MODELS_NAMED)
        source = f"averaged over the models that each group supports ({named})"
    assumed = next(text for start, text in _ASSUMES.items() if models[0].startswith(start))
    sentences = [
        f"The estimate is the posterior median {source} ({prior}).",
        f"It assumes that no animal was born, died, came or left, and {assumed}.",
    ]
    if has_likelihood and len(models) > 1:
        sentences.append("The likelihood interval is that of the best-supported model alone.")
    return " ".join([*sentences, "--all-models shows every model, method and note."])
