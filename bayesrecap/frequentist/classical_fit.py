"""The classical estimators, applied to a user's data. Their formulas are in `textbook`."""

from functools import partial
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, log_normal_interval, status_of
from bayesrecap.frequentist.textbook import ESTIMATORS, Answer, Counts
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.captures import Captures
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Depletion, Removal


def classical(method: str, data: Any) -> Estimate:
    """A classical estimate of N, from `Histories`, a `Summary`, `Frequencies` or `Passes`.

    - Mt: "petersen" and "chapman" for two samples; "schnabel" and "schumacher-eschmeyer".
    - Mh: "jackknife" (Burnham and Overton's, interpolated) and "chao" (a lower bound).
    - Mth: "sample-coverage".
    - Removal: "carle-strub".

    Intervals are log-normal in the number missed, except Schnabel's (Poisson) and
    Schumacher-Eschmeyer's (Student's t on 1/N).

    >>> import bayesrecap as br
    >>> print(classical("chao", br.Frequencies([25, 22, 13, 5, 1, 2])))
    chao: N = 82.2 (SE 7.5), 95% interval 73.4 to 105.4, from 68 caught
    """
    model = ESTIMATORS[one_of(method, ESTIMATORS, "the method")].model
    family = Removal() if model == "removal" else Closed(model)
    data = data_for(family, data)
    try:
        scheme = family.bind(data)
    except InputError as error:
        raise InputError(f"{method} cannot run: {error}") from None
    if method not in classical_for(scheme):
        need = "exactly two samples" if model == "Mt" else "equal effort on every pass"
        raise InputError(f"{method} needs {need}; use mle")
    return classical_batch(method, scheme, scheme.count(data)[None]).only()


def classical_for(scheme: Scheme) -> list[str]:
    """The estimators that assume this scheme's model."""
    found = [method for method, estimator in ESTIMATORS.items() if estimator.model == scheme.name]
    if isinstance(scheme, Captures):
        return found[2:] if scheme.model == "Mt" and scheme.occasions > 2 else found
    return found if isinstance(scheme, Depletion) and scheme._binomials is not None else []


def classical_batch(method: str, scheme: Scheme, counts: Array) -> Estimates:
    """`classical` for each row of counts."""
    caught = scheme.caught(counts)
    with np.errstate(all="ignore"):
        answers = [
            ESTIMATORS[method].formula(_counts(scheme, row.astype(float)))
            if n
            else Answer(np.nan, np.nan)
            for row, n in zip(counts, caught, strict=True)
        ]
        estimate = np.maximum([answer.estimate for answer in answers], caught)
        se = np.where(
            np.isfinite(estimate), np.sqrt([answer.variance for answer in answers]), np.nan
        )
    status = status_of(scheme.status(counts), caught, estimate, np.isinf(estimate))
    interval = partial(_interval, answers, caught, estimate, se, status == "unbounded")
    caveat = ""
    if isinstance(scheme, Captures) and "h" in scheme.model and (scheme.deaths or scheme.offsets):
        caveat = f"The {method} estimate takes no account of trap deaths or unequal effort."
    return Estimates(method, scheme, caught, estimate, se, status, {}, interval, caveat=caveat)


def _counts(scheme: Scheme, row: Array) -> Counts:
    if not isinstance(scheme, Captures):
        return Counts(new=row)
    parts = scheme.split(row)
    if "new" in parts:
        days = np.array([d for _, _, d in scheme.deaths], dtype=int)
        released = parts["new"] - np.bincount(days, parts["deaths"], scheme.occasions)
        parts |= {
            "caught": parts["new"] + parts["recaptured"],
            "marked": released.cumsum() - released,
        }
    if "times" in parts:
        parts["frequencies"] = parts["times"]
    names = ("new", "recaptured", "caught", "marked", "frequencies")
    return Counts(**{name: parts[name] for name in names if name in parts})


def _interval(
    answers: list[Answer], caught: Array, estimate: Array, se: Array, unbounded: Array, level: float
) -> tuple[Array, Array]:
    lower, upper = log_normal_interval(caught, estimate, se, level)
    with np.errstate(all="ignore"):
        for row, answer in enumerate(answers):
            if answer.uncertainty:
                lower[row], upper[row] = np.maximum(answer.uncertainty.limits(level), caught[row])
    return np.where(unbounded & np.isnan(lower), caught, lower), np.where(unbounded, np.inf, upper)
