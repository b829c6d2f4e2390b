"""Plain words for the package's codes: groups, models, methods, statuses and quantities."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from bayesrecap.io.display import shown, significant
from bayesrecap.io.formats import Row
from bayesrecap.workflows.mixing import AVERAGE

AnyRow = TypeVar("AnyRow", bound=Row)
Cells = tuple[list[str], list[list[str]]]
"""The header and the body of a table."""

OPEN_MODEL = "self-marking-open"
STATUSES = {
    "ok": "usable",
    "weak": "doubtful",
    "boundary": "equal to the catch",
    "unbounded": "no upper limit",
    "empty": "nothing caught",
    "failed": "no estimate",
}
METHODS = {
    "posterior": "Bayesian",
    "mle": "maximum likelihood",
    "spatial-posterior": "spatial, Bayesian",
    "spatial-mle": "spatial, maximum likelihood",
    "strip": "boundary strip",
    "subgrids": "nested subgrids",
}
QUANTITIES = {
    "N": "the number of animals",
    "p": "the chance of capture",
    "c": "the chance of recapture",
    "b": "the change in catchability after first capture, on the logit scale",
    "sigma": "the spread of catchability among animals, on the logit scale",
    "rho": "how much animals differ in catchability",
    "gap": "the gap in catchability between two classes of animal, on the logit scale",
    "share": "the share of animals in one of two classes",
    "slope": "the effect of a covariate on catchability",
    "occasion_slope": "the effect of an occasion's conditions on catchability",
    "p_unseen": "the chance of never being caught",
    "rate": "the rate of capture",
    "entering": "the share of animals that arrived during the study",
    "survival": "the chance of surviving",
    "loss_rate": "the rate of death or leaving per day",
    "attractiveness": "how well a station attracts, relative to a trap",
    "fading": "the rate per day at which a mark is lost",
}

_CLOSED_MODEL = re.compile(r"\bM(0|(?=[tbh])t?b?h?)(2|-beta)?(?![\w-])")
_EFFECTS = {"t": "by occasion", "b": "after first capture", "h": "among animals"}
_SHAPES = {"2": " (two classes)", "-beta": " (beta distribution)"}
_MODELS = {
    AVERAGE: "all the models combined",
    "self-marking": "self-marking, in a closed population",
    OPEN_MODEL: "self-marking, in an open population",
    "removal": "same catchability on every pass",
}


def capitalized(text: str) -> str:
    """With its first letter a capital, and the rest as they are."""
    return text[:1].upper() + text[1:]


def joined(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def group_title(label: Mapping[str, str]) -> str:
    """Such as "Room: flour store, stage: before"."""
    return capitalized(", ".join(f"{name}: {value}" for name, value in label.items() if value))


def model_in_words(model: str) -> str:
    """What a model's code means; or the code, if it is a user's own name."""
    if match := _CLOSED_MODEL.match(model):
        effects = [words for letter, words in _EFFECTS.items() if letter in match[1]]
        shape = _SHAPES.get(match[2], "")
        return f"catchability varies {joined(effects)}{shape}" if effects else "equal catchability"
    if match := re.fullmatch(r"removal-(\d+)", model):
        return f"catchability is steady only from pass {match[1]}"
    return _MODELS.get(model, model)


def with_models_explained(text: str) -> str:
    """A note, and after it the meaning of each model's code in it."""
    found = re.finditer(rf"{_CLOSED_MODEL.pattern}|\bremoval-\d+", text)
    codes = dict.fromkeys(match[0] for match in found)
    key = "; ".join(f"{code}: {model_in_words(code)}" for code in codes)
    return f"{text} ({key}.)" if key else text


def key_to(names: Iterable[str], meanings: Mapping[str, str]) -> str:
    """A sentence for each of the names that has a meaning."""
    return " ".join(f"{x} is {meanings[x]}." for x in dict.fromkeys(names) if x in meanings)


def leading_row(rows: Sequence[AnyRow]) -> AnyRow:
    """The first posterior among these, or failing that the first row."""
    return min(rows, key=lambda row: row["method"] != "posterior")


def has_estimate(row: Row) -> bool:
    """Whether the data give a figure that may be quoted."""
    return row["status"] not in ("failed", "unbounded", "empty") and math.isfinite(row["estimate"])


def sentence(row: Row, level: float, unit: str = "animals", digits: int = 0) -> str:
    """A row of estimates in words."""
    if row["status"] == "empty" and not math.isfinite(row["upper"]):
        return "Nothing was caught, so there is no estimate."
    if math.isnan(row["lower"]) or row["status"] == "failed":
        return "There is no estimate."
    are = "There are"
    if row.get("model") == OPEN_MODEL:
        are, unit = "There were", f"{unit} at some time"
    if row["status"] == "unbounded":
        return f"{are} at least {significant(row['lower'], digits)} {unit}, with no upper limit."
    estimate, interval = shown(row, digits)
    if row["status"] == "empty":
        return f"Nothing was caught; the {percent(level)} interval is {interval} {unit}."
    return (
        f"{are} about {estimate} {unit} ({percent(level)} interval {interval}), from "
        f"{row['caught']:,} caught."
    )


def interval_in_words(level: float, method: str) -> str:
    """The one place where a report defines its intervals."""
    share = percent(level)
    if method.endswith("posterior"):
        return (
            f"The {share} interval is the range that holds the true value with a probability of "
            f"{share}, given the data and the assumptions below (a Bayesian credible interval)."
        )
    return (
        f"The {share} interval is a range made so that, if the assumptions below hold, it takes in "
        f"the true value in about {share} of studies like this one (a confidence interval)."
    )


def in_plain_words(
    header: Sequence[str], body: Sequence[Sequence[str]], notes: Sequence[str] = ()
) -> tuple[list[str], list[list[str]], list[str]]:
    """A terminal's table for a page, with methods and statuses in words."""
    place = {name: k for k, name in enumerate(header)}  # ours, which come after any of the user's
    rows = [list(row) for row in body]
    for row in rows:
        if "method" in place:
            row[place["method"]] = METHODS.get(row[place["method"]], row[place["method"]])
        if "status" in place:
            status, _, mark = row[place["status"]].partition(" ")
            row[place["status"]] = f"{STATUSES.get(status, status)} {mark}".strip()
    names = [name if name == "df" else capitalized(name) for name in header]
    return names, rows, list(notes)
