"""Survival and abundance of marked animals in an open population, for each group of a file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.bayes.fitting import fit
from bayesrecap.data.captures import Histories
from bayesrecap.data.periods import pooled
from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.components import OpenTest, open_tests
from bayesrecap.frequentist.jolly import jolly_seber
from bayesrecap.frequentist.likelihood import mle
from bayesrecap.problem.problem import bind
from bayesrecap.results.quantity import entries
from bayesrecap.results.result import Result, headline_of
from bayesrecap.schemes.forms import ThroughTime
from bayesrecap.schemes.open_population.families import JollySeber, OpenFamily
from bayesrecap.schemes.status import with_doubt
from bayesrecap.workflows.analysis import Label, Row, naming
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.open_fit import Fit, judged
from bayesrecap.workflows.outcome import Outcome, Wanted, unfitted
from bayesrecap.workflows.parallel import each_result

CLOSED_FORM = "jolly-seber"
UNASKED = ("phi", "p", "phi_p_last", "gamma_leave", "gamma_stay_away", "abundance", "recruits")
"""The quantities whose rows are given without --parameters."""

CONFOUNDED = (
    "The data cannot separate this from another quantity, so it has no estimate of its own."
)
_MOST_TEST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class OpenDetails:
    """What the text and the report show beside a group's rows.

    Attributes
    ----------
    data
        With one occasion for each primary period.
    method
        That of the answer.
    tests, fit
        The tests of fit, and what they mean for this model.
    posterior
        If it was wanted for a plot.
    """

    data: Histories
    method: str
    tests: Mapping[str, OpenTest]
    fit: Fit
    posterior: Any = None


def model_name(family: OpenFamily) -> str:
    """As --model spells it."""
    return CLOSED_FORM if isinstance(family, JollySeber) else family.title


def estimate_open_groups(
    family: OpenFamily,
    groups: Sequence[tuple[Label, Histories]],
    methods: Sequence[str] | None,
    options: Options,
    wanted: Wanted,
    c_hat: float = 1,
    advance: Callable[[int], object] = int,
) -> list[Outcome]:
    """Fit one open model to each group. One that fails gets a row that says why, unless all do.

    An outcome's ``details`` are `OpenDetails`. The MLE's variances are multiplied by ``c_hat``.
    """
    wanted.check(len(groups))
    known = ["posterior", "mle", *[CLOSED_FORM] * isinstance(family, JollySeber)]
    if methods is not None and list(methods) != ["all"]:
        what = f"the method for {model_name(family)}"
        known = [one_of(method, known, what) for method in dict.fromkeys(methods)]
    if c_hat > 1 and "mle" not in known:
        raise InputError("--c-hat widens the intervals of the MLE; add mle to --method")
    tasks = [
        partial(_or_error, family, label, data, known, options, wanted, c_hat, i < wanted.details)
        for i, (label, data) in enumerate(groups)
    ]
    found: dict[int, Outcome | Exception] = {}
    for place, outcome in each_result(tasks):
        found[place] = outcome
        advance(1)
    each = [found[place] for place in range(len(groups))]
    if isinstance(each[0], Exception) and not any(isinstance(x, Outcome) for x in each):
        raise each[0]
    has_n = getattr(family, "entry", None) is not None
    keys = {"method": known[0]} | ({} if has_n else {"lower": math.nan, **naming("survival")})
    return [
        x if isinstance(x, Outcome) else unfitted(label, model_name(family), data, x, **keys)
        for (label, data), x in zip(groups, each, strict=True)
    ]


def _or_error(*arguments: Any) -> Outcome | Exception:
    try:
        return _outcome(*arguments)
    except Exception as error:
        return error


def _outcome(
    family: OpenFamily,
    label: Label,
    data: Histories,
    methods: Sequence[str],
    options: Options,
    wanted: Wanted,
    c_hat: float,
    is_plotted: bool,
) -> Outcome:
    model, rule = model_name(family), bind(family, data, options.priors).scheme.abundance_rule
    assert isinstance(rule, ThroughTime)
    run: dict[str, Callable[[], Result]] = {
        "posterior": partial(fit, family, data, priors=options.priors, seed=options.seed),
        "mle": partial(mle, family, data, likelihood=options.likelihood, c_hat=c_hat),
        CLOSED_FORM: partial(jolly_seber, data),
    }
    tests = open_tests(data, _classes(data))
    verdict = judged(tests, family, c_hat, data.covariates)
    results = {method: _doubted(run[method](), verdict.doubt) for method in methods}

    rows: list[Row] = []
    for method, result in results.items():
        lead = {"group": dict(label), "model": model, "method": method, "caught": data.animals}
        rows += _rows(result, lead, options.level, None if method == CLOSED_FORM else rule)
    fitted = [x for x in ("posterior", "mle") if x in results]
    leading = "mle" if c_hat > 1 else next(iter(fitted), CLOSED_FORM)
    headline = headline_of(results[leading]).name
    posterior = (results.get("posterior") or run["posterior"]()) if is_plotted else None
    others = [row for row in rows if row["quantity"] != headline]
    return Outcome(
        label,
        [row for row in rows if row["quantity"] == headline],
        [row for row in others if wanted.parameters and row["quantity"] not in UNASKED],
        {(model, method): result for method, result in results.items() if wanted.results},
        results[leading] if wanted.results else None,
        OpenDetails(pooled(data), leading, tests, verdict, posterior),
        [row for row in others if row["quantity"] in UNASKED],
    )


def _classes(data: Histories) -> list[str]:
    """The covariates that sort the animals into a few groups, which are then tested apart."""
    names, groups = [], 1
    for name, values in data.covariates.items():
        if (levels := len(np.unique(values))) * groups <= _MOST_TEST_GROUPS:
            names.append(name)
            groups *= levels
    return names


def _doubted(result: Result, doubt: str) -> Result:
    if not doubt:
        return result
    status, note = with_doubt(result.status, result.note, doubt)
    return replace(result, status=status, note=note)  # type: ignore[type-var]


def _rows(result: Result, lead: Row, level: float, rule: ThroughTime | None) -> list[Row]:
    """A row for each number. One that the design cannot determine says so."""
    rows, reported = [], rule.reported if rule else {}
    for name, each in result.quantities.items():
        is_estimable = reported[name].is_estimable if name in reported else True
        are_known = np.broadcast_to(is_estimable, np.shape(each.estimate)).flat
        for x, is_known in zip(entries(each, level), are_known, strict=True):
            status, note = with_doubt(result.status, result.note, "" if is_known else CONFOUNDED)
            numbers = {"estimate": x.estimate, "se": x.se, "lower": x.lower, "upper": x.upper}
            row = {**lead, **numbers, "status": status, "note": note}
            rows.append(row | {"quantity": name, "at": x.at, "is_estimable": bool(is_known)})
    return rows
