"""The report of `bayesrecap sites`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.bayes.site_predictions import effects_in_words
from bayesrecap.bayes.site_priors import DEFAULTS, LOG_HAZARD, TYPICAL_CATCH
from bayesrecap.bayes.sites import Sites
from bayesrecap.io.display import estimates_cells
from bayesrecap.io.formats import Row
from bayesrecap.io.reading import Reading
from bayesrecap.priors.population import Between
from bayesrecap.report import checks, figures
from bayesrecap.report.checks import Check
from bayesrecap.report.estimate_methods import (
    CLOSED,
    MARKS_LAST,
    marking_assumptions,
    stations_in_words,
)
from bayesrecap.report.methods import posterior_sentence, priors_sentence
from bayesrecap.report.parts import add_parameters, catch_in_words, report_on, usual_advice
from bayesrecap.report.words import (
    QUANTITIES,
    has_estimate,
    in_plain_words,
    interval_in_words,
    percent,
    sentence,
)
from bayesrecap.schemes.removal import Removal
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.outcome import Outcome

_MEANINGS = QUANTITIES | {
    "N": "the expected number at an average site",
    "N_mean": "the expected number at an average site",
    "N_spread": "how much numbers differ among sites",
    "rate_spread": "how much the log rate of capture differs among sites",
    "abundance_effect": "an effect on the log of the expected number",
}
_COMPARISON = "Do the data support the comparison?"
_SAMPLER = "Did the computation converge?"
_PASSED = {
    "importance": "The sampler's weights are even enough to be worth many independent draws.",
    "nuts": "The sampler's chains agree, with enough independent draws.",
}


def write_sites_report(
    path: str,
    reading: Reading,
    outcome: Outcome,
    scheme: Any,
    command: Sequence[str],
    *,
    level: float,
    priors: Mapping[str, Any],
    terms: Mapping[str, str | None],
    compared: Sequence[str],
) -> None:
    """``priors`` are those that were stated, and ``terms`` say what drives numbers and capture.

    ``compared`` names the two sides of any comparison.
    """
    fitted, report = outcome.answer, report_on("Population estimates for many sites", reading)
    assert isinstance(fitted, Sites)
    sites = [row for row in outcome.rows if row["model"] == "site"]
    total = next(row for row in outcome.rows if row["model"] == "total")
    changes = [row for row in outcome.rows if row["model"] == "ratio"]
    lead = sentence(total, level)
    lead += f" That is the sum over all {len(sites):,} surveys." * (total["status"] != "failed")
    report.answer.text(_change_in_words(changes[0], compared, level) if changes else lead, "lead")
    figures.add_groups(report.answer, sites, level, "Number of animals")
    if "abundance_effect" in fitted.quantities and fitted.status != "failed":
        opening, *effects = effects_in_words(fitted["abundance_effect"], level).splitlines()
        report.answer.text(f"{opening.replace('expected N', 'expected number')}:")
        report.answer.bullets(effect.strip() for effect in effects)
    report.interval = interval_in_words(level, "posterior")

    has_marks = isinstance(scheme, SelfMarking)
    report.data = catch_in_words(reading, total["caught"], len(sites), has_marks=has_marks)
    model, assumed = _scheme_in_words(scheme)
    alike = "Sites are alike enough in catchability for one with few data to borrow from the rest."
    report.assumptions = [CLOSED, *assumed, alike]
    for row in sites:
        report.add_checks([checks.status_check(row)], row["group"])
    report.checks += _overall_checks(fitted, changes)
    report.advice = usual_advice(sites)

    chains, draws = next(iter(fitted.draws.values())).shape
    drawn = f"{chains} chains of {draws:,}" if fitted.sampler == "nuts" else f"{chains * draws:,}"
    report.methods = [
        f"Abundance was estimated for {len(sites):,} surveys jointly, with a hierarchical form of "
        f"{model}.",
        stations_in_words(scheme) if has_marks else "",
        "Numbers were negative binomial among sites, and log rates of capture were normal.",
        *(f"{what} {value}." for what, value in terms.items() if value),
        "Each side of the comparison had its own mean abundance and catchability." * len(changes),
        posterior_sentence(level, [fitted.sampler]),
        f"There were {drawn} draws.",
        priors_sentence({"": _priors(fitted, priors)}, _meanings(scheme)),
    ]
    report.detail.heading("Every estimate")
    report.detail.table(*in_plain_words(*estimates_cells([*sites, total], level)))
    add_parameters(report.detail, [outcome], level, _meanings(scheme))
    report.write(path, command, fitted.seed)


def _overall_checks(fitted: Sites, changes: Sequence[Row]) -> list[Check]:
    """Of any comparison, of the sampler, and of the fit."""
    found = [
        replace(checks.status_check({**row, "note": ""}), question=_COMPARISON) for row in changes
    ]
    if fitted.status == "failed":
        found.append(Check(_SAMPLER, checks.FAILED, fitted.note, "Ask for more --draws."))
    else:
        found.append(Check(_SAMPLER, checks.PASSED, _PASSED[fitted.sampler]))
    advice = "To test the model at each site, run bayesrecap check on the same file."
    return [*found, Check(checks.FIT, checks.UNTESTED, "This command has no test.", advice)]


def _change_in_words(ratio: Row, compared: Sequence[str], level: float) -> str:
    first, second = compared
    if not has_estimate(ratio):
        return f"These data cannot compare the totals for {second} and {first}."
    estimate, lower, upper = (
        f"{abs(ratio[key] - 1):.0%} {'lower' if ratio[key] < 1 else 'higher'}"
        for key in ("estimate", "lower", "upper")
    )
    is_clear = not ratio["lower"] <= 1 <= ratio["upper"]
    return (
        f"The total for {second} is about {estimate} than for {first} ({percent(level)} interval "
        f"{lower} to {upper})."
    ) + " The interval includes no change." * (not is_clear)


def _meanings(scheme: Any) -> dict[str, str]:
    p = "staying uncaught" if isinstance(scheme, SelfMarking) else "capture"
    return _MEANINGS | {"p": f"the chance of {p} at a typical site"}


def _scheme_in_words(scheme: Any) -> tuple[str, list[str]]:
    """Its name with a citation, and what it assumes."""
    alike = "Within a site, all animals are equally catchable."
    if isinstance(scheme, SelfMarking):
        return "the Markov-recapture model (Wileyto 1994)", marking_assumptions(scheme)
    if isinstance(scheme, Removal):
        return "the removal model (Zippin 1956)", [alike]
    return "the model of equal catchability, M0 (Otis et al. 1978)", [alike, MARKS_LAST]


def _priors(fitted: Sites, stated: Mapping[str, Any]) -> dict[str, str]:
    priors = {"the typical catch": str(TYPICAL_CATCH)}
    if isinstance(stated.get("N"), Between):
        priors = {"N": f"log-normal, {stated['N']}"}
    if "p" in stated:
        priors["p"] = f"the normal on the log hazard that has the 95% range of {stated['p']}"
    else:
        priors["the log hazard of capture at typical effort"] = str(LOG_HAZARD)
    for name, prior in DEFAULTS.items():
        if name in fitted.quantities:
            priors[name] = f"{prior}{' per standard deviation' * (name == 'abundance_effect')}"
    return priors
