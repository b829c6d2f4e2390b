"""The assumptions and the Methods paragraph for self-marking, closed populations and removal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bayesrecap.bayes import shrinkage
from bayesrecap.report.methods import (
    PREDICTIVE_CHECK,
    estimate_sentences,
    priors_sentence,
    samplers_in,
)
from bayesrecap.report.turnover import ASSUMED
from bayesrecap.report.words import OPEN_MODEL, QUANTITIES, joined, model_in_words
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import AVERAGE
from bayesrecap.workflows.outcome import Outcome
from bayesrecap.workflows.weights import ODDS_OF_HETEROGENEITY, PRIOR_ODDS

MARKING = "self-marking"
CLOSED = "The population was closed: no births, deaths or movement in or out while it was trapped."
MARKS_LAST = "Marks are not lost or misread."

_JACKKNIFES = {
    MARKING: "the bias-correcting jackknife (Wileyto 1994)",
    "closed": "the jackknife (Burnham and Overton 1978)",
}
_LETTERS = (
    "In these names, 0 means equal catchability, and t, b and h mean that it varies by occasion, "
    "after first capture and among animals"
)


def models_in(outcomes: Sequence[Outcome]) -> list[str]:
    names = (row["model"] for outcome in outcomes for row in outcome.rows)
    return [name for name in dict.fromkeys(names) if name != AVERAGE]


def family_of(outcomes: Sequence[Outcome]) -> str:
    """Self-marking, removal or closed."""
    models = models_in(outcomes)
    for family in (MARKING, "removal"):
        if models and all(model.startswith(family) for model in models):
            return family
    return "closed"


def meanings_for(family: str) -> dict[str, str]:
    """Each scheme keeps its own literature's meaning of p."""
    return QUANTITIES | ({"p": "the chance of staying uncaught"} if family == MARKING else {})


def priors_of(outcomes: Sequence[Outcome]) -> dict[str, dict[str, str]]:
    """By model and parameter."""
    listed = {k: x for own in outcomes if own.details for k, x in own.details.priors.items()}
    return {
        model: dict(part.partition(" ")[::2] for part in text.split("; "))
        for model, text in listed.items()
    }


def marking_assumptions(marking: SelfMarking | None) -> list[str]:
    attracts, fades = (marking.attractiveness, marking.fading) if marking else (1, 0)
    station = "How well a marking station attracts, relative to a trap, is uncertain but steady."
    if isinstance(attracts, int | float):
        times = "" if attracts == 1 else f"{attracts:g} times "
        station = f"A marking station attracts {times}as well as a trap."
    marks = (
        "Marks fade at a steady rate that is uncertain."
        if fades
        else "Marks last for the whole study."
    )
    if fades and isinstance(fades, int | float):
        marks = f"Marks fade at a rate of {fades:g} per day."
    return [station, marks, "All animals are equally active, and a mark does not change that."]


def assumptions_of(
    outcomes: Sequence[Outcome], marking: SelfMarking | None, covariates: str
) -> list[str]:
    models, family = models_in(outcomes), family_of(outcomes)
    first = ASSUMED if OPEN_MODEL in models else CLOSED
    if family == MARKING:
        return [first, *marking_assumptions(marking)]
    varies = "Catchability varies only in the ways that the models in section 6 allow."
    if len(models) == 1:
        varies = f"The model is right about catchability: {model_in_words(models[0])}."
    varies += f" It also depends on these covariates: {covariates}." * bool(covariates)
    if family == "removal":
        return [first, "The catch falls only because animals were removed, or effort fell.", varies]
    return [first, MARKS_LAST, "Every animal has some chance of being caught.", varies]


def stations_in_words(marking: SelfMarking | None) -> str:
    """A sentence, if the stations were stated and not read from the file."""
    marks: Any = marking.marks if marking else None
    if not marks:
        return ""
    periods = [marks] if isinstance(marks, Mapping) else marks
    each = [joined([f"{float(n):g} {colour}" for colour, n in x.items()]) for x in periods]
    return f"The marking stations per trap were {', then '.join(x or 'none' for x in each)}."


def methods_of(
    outcomes: Sequence[Outcome],
    leading: str,
    options: Options,
    marking: SelfMarking | None,
    covariates: str,
) -> list[str]:
    """``leading`` is the method of the answer."""
    models, family = models_in(outcomes), family_of(outcomes)
    rows = [row for outcome in outcomes for row in outcome.rows]
    if not models or all(math.isnan(row["estimate"]) and not row["caught"] for row in rows):
        return ["No estimate could be made from these data."]
    sentences = _model_sentences(models, family, marking)
    if covariates:
        sentences.append(f"Capture depended on the covariates {covariates} (Huggins 1989).")
    if len(outcomes) > 1:
        sentences.append("Each group was analysed on its own.")
    if len(models) > 1 and any(row["model"] == AVERAGE for row in rows):
        sentences.append(_averaging(family, options.weights))

    methods = [row["method"] for row in rows]
    cited = {"jackknife": _JACKKNIFES[family]} if family in _JACKKNIFES else {}
    first, others = estimate_sentences(leading, methods, options, samplers_in(outcomes), **cited)
    priors = priors_sentence(priors_of(outcomes), meanings_for(family))
    if not priors:  # no group had its priors listed, as when the first ones are empty
        stated = "".join(f"; for {x}, {prior}" for x, prior in (options.priors or {}).items())
        priors = f"The priors were the defaults{', except as stated' * bool(stated)}{stated}."
    checks = [x.details.check for x in outcomes if x.details and x.details.check]
    is_checked = any(check.p_value >= 0 for check in checks)  # which NaN is not
    has_priors = "posterior" in methods or is_checked
    return [*sentences, first, others, PREDICTIVE_CHECK * is_checked, priors * has_priors]


def _model_sentences(models: list[str], family: str, marking: SelfMarking | None) -> list[str]:
    if family == MARKING:
        turnover = {"arrivals": "arrivals", "losses": "losses"}.get(
            str(marking and marking.open), "arrivals and losses"
        )
        assumed = [x[0].lower() + x[1:-1] for x in marking_assumptions(marking)]
        extended = f", extended to allow for {turnover} at steady rates" * (OPEN_MODEL in models)
        return [
            "Abundance was estimated from the marks that trapped animals had picked up at marking "
            f"stations, with the Markov-recapture model (Wileyto 1994){extended}.",
            stations_in_words(marking),
            f"It was assumed that {'; that '.join(assumed)}.",
        ]
    if family == "removal":
        named = joined([f"{x} ({model_in_words(x)})" for x in models])
        return [
            "Abundance was estimated from the decline in catch, by the removal method (Zippin "
            f"1956; Otis et al. 1978), with the model{'s' * (len(models) > 1)} {named}."
        ]
    start = "Abundance was estimated by closed-population capture-recapture (Otis et al. 1978)"
    if len(models) == 1:
        return [f"{start}, with the model {models[0]} ({model_in_words(models[0])})."]
    mixtures = "; a final 2 means two classes of animal (Pledger 2000)"
    has_mixtures = any("h2" in model for model in models)
    return [f"{start}, with the models {joined(models)}.", f"{_LETTERS}{mixtures * has_mixtures}."]


def _averaging(family: str, weights: str) -> str:
    if family == "removal" or weights == "aicc":
        return (
            "The models' posteriors were averaged (Buckland et al. 1997), with weights in "
            "proportion to the square roots of their Akaike (AICc) weights."
        )
    odds = joined([f"{odds:g} for {model}" for model, odds in PRIOR_ODDS.items()])
    narrow = joined([f"{prior} for {name}" for name, prior in shrinkage.MODERATE.items()])
    return (
        "The models were averaged by their posterior probabilities (Hoeting et al. 1999), from "
        f"prior odds of {odds}, multiplied by {ODDS_OF_HETEROGENEITY:g} where animals differ. "
        f"Within the average, the priors of effects were mixtures that gave a weight of "
        f"{1 - shrinkage.WIDE:g} to {narrow}, and the rest to those below."
    )
