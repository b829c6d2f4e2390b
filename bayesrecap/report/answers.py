"""The first look at a table of estimates: one answer for each group, and what it rests on."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from bayesrecap.analysis.mixing import AVERAGE
from bayesrecap.io.cells import brief
from bayesrecap.io.display import aligned, caught_in, footnoted, paragraph, rows_by_group, shown
from bayesrecap.io.formats import Row

_MOST_NOTES = 5
_MOST_LABELS = 3
_STATUSES = {
    "weak": "The estimate rests on little, or its upper end partly on the priors.",
    "boundary": "The estimate equals the number caught.",
    "unbounded": "The data give only a lower limit. What is in brackets comes from the priors.",
    "empty": "Nothing was caught.",
}
_ASSUMES = {
    "self-marking": "that marks last and stations attract as stated",
    "removal": "that the catch falls only because animals were removed",
    "M": "that no marks were lost",
}


def answers_table(rows: Sequence[Row], level: float, prior: str) -> str:
    """A line for each group: the posterior, with the likelihood's interval beside it."""
    groups = rows_by_group(rows)
    answers = [_answer(own) for own in groups]
    statuses, notes = _footnoted(answers)
    labels = _telling_labels([answer["group"] for answer in answers])
    header = [*labels, "caught", "estimate", f"{100 * level:g}% interval", "status"]
    body = [
        [*map(answer["group"].get, labels), caught_in(answer), *shown(answer), status]
        for answer, status in zip(answers, statuses, strict=True)
    ]
    has_likelihood = any(row["method"] == "mle" for row in rows)
    if has_likelihood:
        header.append("likelihood interval")
        body = [[*line, _likelihood(own)] for line, own in zip(body, groups, strict=True)]
    parts = [
        aligned(header, body, right=("caught", "estimate")),
        "".join(map(paragraph, notes)),
        paragraph(_basis(groups, prior, has_likelihood)),
    ]
    return "\n".join(filter(None, parts))


def _telling_labels(labels: Sequence[Mapping[str, str]]) -> list[str]:
    """The columns that name the groups; of many, only those needed to tell them apart."""
    names = list(labels[0])
    for name in reversed(names):
        rest = [other for other in names if other != name]
        are_distinct = len({tuple(map(label.get, rest)) for label in labels}) == len(labels)
        if len(names) > _MOST_LABELS and are_distinct:
            names = rest
    return names


def _answer(rows: Sequence[Row]) -> Row:
    """The average of a group's posteriors, or its only one."""
    return [row for row in rows if row["method"] == "posterior"][-1]


def _models(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["model"] for row in rows if row["model"] != AVERAGE))


def _likelihood(rows: Sequence[Row]) -> str:
    """The profile interval of the model with the most weight."""
    fits = [row for row in rows if row["method"] == "mle" and not math.isnan(row["lower"])]
    if not fits:
        return "-"
    best = max(fits, key=lambda row: row.get("weight", 0))
    interval = shown(best)[1]
    return f"{interval} ({best['model']})" if len(_models(rows)) > 1 else interval


def _footnoted(answers: Sequence[Row]) -> tuple[list[str], list[str]]:
    """Notes for a few groups. For many, what each status means, and why any failed."""
    if len({row["note"] for row in answers} - {""}) <= _MOST_NOTES:
        return footnoted(answers)
    failures = [
        {**row, "note": row["note"] if row["status"] == "failed" else ""} for row in answers
    ]
    statuses, notes = footnoted(failures)
    met = Counter(row["status"] for row in answers)
    return statuses, [*notes, *(f"{x}: {text}" for x, text in _STATUSES.items() if met[x])]


def _basis(groups: Sequence[Sequence[Row]], prior: str, has_likelihood: bool) -> str:
    """What the answers rest on, in a few sentences."""
    models = list(dict.fromkeys(model for own in groups for model in _models(own)))
    if not models:
        return "No model could be fitted."
    if len(models) == 1:
        source = f"under the {models[0]} model"
    elif len(groups) == 1:
        source = f"averaged over {len(models)} models of how the chance of capture varies"
    else:
        source = f"averaged over the models that each group supports ({brief(models, 4)})"
    assumed = next(text for start, text in _ASSUMES.items() if models[0].startswith(start))
    sentences = [
        f"The estimate is the posterior median {source} (prior: {prior}).",
        f"It assumes that no animal was born, died, came or left, and {assumed}.",
    ]
    if has_likelihood and len(models) > 1:
        sentences.append("The likelihood interval is that of the best-supported model alone.")
    return " ".join([*sentences, "--all-models shows every model, method and note."])
