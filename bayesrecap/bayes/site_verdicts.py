"""The status and note of a fit of many sites, and of each site in it."""

import numpy as np

from bayesrecap.bayes.survey import Survey

Verdict = tuple[str, str]

_EMPTY = "Nothing was caught here, so the estimate comes from the other sites."
_BORROWED = (
    "This site's own data say little, so its estimate leans on the other sites. If a treatment "
    "sets it apart from them, use --compare or groups=."
)
_BORROWED_IN_GROUP = "This site's own data say little, so it leans on the others in its group."
_ALONE = "This site's own data say little, and its group has no other site to lean on."


def verdict_of_fit(survey: Survey, fault: str) -> Verdict:
    """``fault`` is what the sampler found wrong with its draws."""
    if fault:
        return "failed", fault
    if survey.has_upper_limit.all():
        return "ok", ""
    sites = "the sites"
    if survey.groups:
        without_limit = dict.fromkeys(np.array(survey.groups)[~survey.has_upper_limit].tolist())
        sites = f"the sites of the group {' or '.join(map(repr, without_limit))}"
    return "unbounded", (
        f"Even together, {sites} give no upper limit. The medians and upper ends come from the "
        "prior."
    )


def verdicts_of_sites(survey: Survey, status: str, note: str) -> list[Verdict]:
    """Given those of the fit as a whole."""
    group = survey.group_of_site
    is_alone = np.bincount(group)[group] == 1

    def verdict(site: int) -> Verdict:
        if status == "failed" or not survey.has_upper_limit[site]:
            return status, note
        if not survey.caught[site]:
            return "empty", _EMPTY
        if survey.status[site] == "ok":
            return "ok", ""
        if is_alone[site]:
            return "weak", _ALONE
        return "weak", _BORROWED_IN_GROUP if survey.groups else _BORROWED

    return [verdict(site) for site in range(len(group))]
