"""The classical estimators, applied to a user's data. Their formulas are in `textbook`."""

from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, status_of
from bayesrecap.frequentist.textbook import ESTIMATORS, Answer, Counts
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.results.uncertainty import Clamped, Each, LogNormalLimits
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.captures import Captures
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Depletion, Removal

_FOR_TWO_SAMPLES = ("petersen", "chapman")


def classical(method: str, data: Any) -> Estimate:
    """A classical estimate of N, which needs only summary counts.

    Parameters
    ----------
    method
        - Under Mt: "petersen" and "chapman" for two samples; "schnabel" and
          "schumacher-eschmeyer".
        - Under Mh: "jackknife" (Burnham and Overton's, interpolated) and "chao" (a lower bound).
        - Under Mth: "sample-coverage".
        - For removal: "carle-strub".
    data
        `Histories`, a `Summary`, `Frequencies` or `Passes`, or a DataFrame or file of them.

    Returns
    -------
    Estimate
        Its interval is log-normal in the number missed, except Schnabel's (Poisson) and
        Schumacher-Eschmeyer's (Student's t on 1/N).

    Notes
    -----
    Each formula stands with its source in ``bayesrecap/frequentist/textbook.py``.

    References
    ----------
    Seber, G. A. F. (1982). The Estimation of Animal Abundance and Related Parameters, second
    edition. Griffin, London.

    Examples
    --------
    >>> import bayesrecap as br
    >>> print(classical("chao", br.Frequencies([25, 22, 13, 5, 1, 2])))
    chao: N = 82.2 (SE 7.5), 95% interval 73.4 to 105.4, from 68 caught
    """
    model = ESTIMATORS[one_of(method, ESTIMATORS, "the method")].model
    family = Removal() if model == "removal" else Closed(model)
    data = data_for(family, data)
    try:
        problem = bind(family, data)
    except InputError as error:
        raise InputError(f"{method} cannot run: {error}") from None
    if method not in classical_for(problem.scheme):
        need = "exactly two samples" if model == "Mt" else "equal effort on every pass"
        raise InputError(f"{method} needs {need}; use mle")
    return classical_batch(method, problem).result(0)


def classical_for(scheme: Scheme) -> list[str]:
    """The estimators that assume this scheme's model."""
    methods = [method for method, estimator in ESTIMATORS.items() if estimator.model == scheme.name]
    if isinstance(scheme, Captures):
        return [x for x in methods if scheme.occasions == 2 or x not in _FOR_TWO_SAMPLES]
    has_equal_effort = isinstance(scheme, Depletion) and len(set(scheme.effort)) == 1
    return methods if has_equal_effort else []


def classical_batch(method: str, problem: Problem) -> Estimates:
    """`classical` for each of a problem's data sets."""
    scheme, caught, formula = problem.scheme, problem.caught, ESTIMATORS[method].formula
    with np.errstate(all="ignore"):
        answers = [
            formula(_counts(scheme, row.astype(float))) if animals else Answer(np.nan, np.nan)
            for row, animals in zip(problem.counts, caught, strict=True)
        ]
        estimate = np.maximum([answer.estimate for answer in answers], caught)
        se = np.sqrt([answer.variance for answer in answers])
    se[~np.isfinite(estimate)] = np.nan
    status = status_of(problem, estimate, np.isinf(estimate))
    each = [
        answer.uncertainty or LogNormalLimits(caught[row], estimate[row], se[row])
        for row, answer in enumerate(answers)
    ]
    limits = Clamped(Each(tuple(each)), caught, status == "unbounded")
    caveat = ""
    if isinstance(scheme, Captures) and scheme.shape and (scheme.deaths or scheme.offsets):
        caveat = f"The {method} estimate takes no account of trap deaths or unequal effort."
    return Estimates(method, problem, estimate, se, status, limits, caveat=caveat)


def _counts(scheme: Scheme, row: Array) -> Counts:
    if not isinstance(scheme, Captures):
        return Counts(new=row)
    parts = scheme.split(row)
    known = {"frequencies": parts["times"]} if "times" in parts else {}
    if "new" in parts:
        new, recaptured = parts["new"], parts["recaptured"]
        days_of_death = np.array([day for _, _, day in scheme.deaths], dtype=int)
        released = new - np.bincount(days_of_death, parts["deaths"], scheme.occasions)
        known |= {"new": new, "recaptured": recaptured, "caught": new + recaptured}
        known["marked"] = released.cumsum() - released
    return Counts(**known)
