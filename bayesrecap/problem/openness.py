"""What repeated self-marking checks say of closure, and of rates that look alike.

The posterior and the MLE share these findings, which depend on the likelihood alone.

References
----------
Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators and
likelihood ratio tests under nonstandard conditions. Journal of the American Statistical
Association 82, 605-610.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bayesrecap.numerics.optimize import maximize
from bayesrecap.numerics.special import Array
from bayesrecap.problem.large_sample import covariance_at, log_gradients, variance_along
from bayesrecap.problem.objective import conditional_objective
from bayesrecap.problem.peaks import search_start
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.open_population.scheme import OpenLikelihood
from bayesrecap.schemes.self_marking import SelfMarking, by_check, with_openness
from bayesrecap.schemes.status import FEW, is_unbounded
from bayesrecap.schemes.theta import default_priors, log_prior_at

CLOSURE_LEVEL = 0.05

_TOLERANCE = 1e-4  # of a log likelihood
_NO_GAIN = 1e-3  # a smaller likelihood ratio statistic is 0
_TOWARDS_CLOSED = {"entering": -1, "survival": 1}  # the sign of each logit in a closed population
_SLIGHTLY_OPEN, _ALL_BUT_CLOSED = 1.5, 7.0  # sizes of those logits

_WEAK_CV = FEW**-0.5  # about that of a closed population with so few marked animals
_NOTABLE_CV, _NOTABLE_INFLATION = 0.2, 2  # of a number, through not knowing the fading
_FAST_LOSS = 8.0  # μT, beyond which the default prior has only 1% of its mass
_SIZEABLE_CATCH = 30

NOT_CLOSED = (
    "The checks reject a closed population at the 5% level: animals seem to arrive or be lost, so "
    "this estimate cannot be trusted. Fit the open model, with --open or open=True. Marks that "
    "fade, or stations that do not attract as stated, can look the same."
)
_VAGUE_START = (
    "These checks say little about the number at the start. Change the dye at each check, check "
    "earlier and more often, or add traps and stations."
)
_SHORT_STAYS = (
    "These checks cannot rule out that animals stay only a small part of the study. If they do, "
    "the numbers at the start and the end are too high. Change the dye at each check, and check "
    "several times within an animal's lifetime."
)
_COLLAPSED = (
    "The catch fell to nothing from one check to the next. If the traps failed, or the site was "
    "treated, the rates were not steady: use only the checks before that."
)
_BLURRED_BY_FADING = (
    "These data can hardly separate fading from {}, so the interval rests partly on what was "
    "assumed of fading. Measure it on caged animals, or use more colours."
)


class ClosureTests(NamedTuple):
    """For each data set, or NaN where it has no marked animal. ``df`` counts the rates tested."""

    statistic: Array
    p_value: Array
    df: int


def can_test_closure(scheme: Scheme) -> bool:
    return isinstance(scheme, SelfMarking) and len(scheme.times or ()) > 1


def closure_tests(scheme: SelfMarking, counts: Array) -> ClosureTests:
    """Likelihood ratio tests of the closed model against the open one.

    Neither rate can be negative, so the statistic is a mixture of χ² distributions with 0, 1 and 2
    degrees of freedom (Self and Liang 1987, case 7). An unknown attractiveness imitates any losses,
    and leaves only the arrivals to test.
    """
    closed = with_openness(scheme, False)
    opened = with_openness(scheme, isinstance(scheme.attractiveness, float) or "arrivals")
    signs = [_TOWARDS_CLOSED[x.name] for x in opened.parameters if x.name in _TOWARDS_CLOSED]
    statistic, p_value = np.full((2, len(counts)), np.nan)
    is_tested = closed.status(counts) != "unbounded"
    if not is_tested.any():
        return ClosureTests(statistic, p_value, len(signs))
    counts = counts[is_tested].astype(float)

    def with_turnover(free: Array, logit: float) -> Array:
        turnover = np.tile(logit * np.array(signs), (len(free), 1))
        return np.hstack([np.clip(free[:, :1], -5, 30), turnover, free[:, 1:]])

    of_closed, of_open = (conditional_objective(x, counts) for x in (closed, opened))
    free, closed_peak, _ = maximize(of_closed, search_start(closed, counts), _TOLERANCE)
    _, open_peak, _ = maximize(of_open, with_turnover(free, _SLIGHTLY_OPEN), _TOLERANCE)
    ratio = np.maximum(2 * (open_peak - closed_peak), 0)

    # Half of the mixture has one degree of freedom. Two have the chance that both rates come out
    # positive, which depends on the correlation of their estimates.
    both_positive = np.zeros(len(counts))
    if len(signs) == 2:
        covariance = covariance_at(opened, with_turnover(free, _ALL_BUT_CLOSED))
        correlation = -covariance[:, 1, 2] / np.sqrt(covariance[:, 1, 1] * covariance[:, 2, 2])
        both_positive = 1 / 4 + np.arcsin(np.clip(correlation, -1, 1)) / (2 * np.pi)
    tail = chdtrc(1, ratio) / 2 + both_positive * chdtrc(2, ratio)
    statistic[is_tested], p_value[is_tested] = ratio, np.where(ratio > _NO_GAIN, tail, 1)
    return ClosureTests(statistic, p_value, len(signs))


def doubts_of(scheme: Scheme, counts: Array) -> list[str]:
    """For each data set, a note that makes its estimate "weak", or nothing."""
    if isinstance(scheme, OpenLikelihood):
        return [scheme.doubt(row) for row in counts]
    notes = [""] * len(counts)
    if not isinstance(scheme, SelfMarking):
        return notes
    if scheme.open or not isinstance(scheme.fading, float):
        rows = np.flatnonzero(scheme.status(counts) != "unbounded")
        for row, note in zip(rows, _imprecision(scheme, counts[rows].astype(float)), strict=True):
            notes[row] = note
    if can_test_closure(scheme) and not scheme.open:
        p_values = closure_tests(scheme, counts).p_value
        for row in np.flatnonzero(p_values <= CLOSURE_LEVEL):
            notes[row] = NOT_CLOSED
    return notes


def _imprecision(scheme: SelfMarking, counts: Array) -> list[str]:
    """By large-sample variances, at the posterior mode, which is never at an end of a range."""
    names, priors = [x.name for x in scheme.parameters], default_priors(scheme)
    if not len(counts) or {"attractiveness", "survival"} <= set(names):
        return [""] * len(counts)  # those two leave no upper limit, and that status says why
    log_likelihood = conditional_objective(scheme, counts)

    def log_density(free: Array, rows: Array) -> Array:
        return log_likelihood(free, rows) + log_prior_at(scheme, priors, free)

    free, _, _ = maximize(log_density, search_start(scheme, counts), _TOLERANCE)
    covariance = covariance_at(scheme, free) / scheme.caught(counts)[:, None, None]
    gradients = log_gradients(scheme, free)

    notes = np.full(len(counts), "", dtype=object)  # in which a later doubt replaces an earlier
    if scheme.open:
        notes[variance_along(gradients["N_start"], covariance) > _WEAK_CV**2] = _VAGUE_START
    if "survival" in names:
        notes[_allows_fast_losses(scheme, counts, free)] = _SHORT_STAYS
    if scheme.open:
        notes[_has_collapsed(scheme, counts)] = _COLLAPSED
    if "fading" in names:
        partner = "arrivals and losses" if scheme.open else "N"
        for gradient in gradients.values():
            is_blurred = _is_blurred_by(names.index("fading"), gradient, covariance)
            notes[is_blurred] = _BLURRED_BY_FADING.format(partner)
    return notes.tolist()


def _has_collapsed(scheme: SelfMarking, counts: Array) -> Array:
    """Whether a check with a sizeable catch was followed by one with none."""
    unmarked, marked = by_check(scheme, counts)
    catch = unmarked + marked
    return ((catch[:, :-1] >= _SIZEABLE_CATCH) & (catch[:, 1:] == 0)).any(axis=1)


def _is_blurred_by(parameter: int, gradient: Array, covariance: Array) -> Array:
    """Whether a number's CV is notable, and much larger than if this parameter were known."""
    variance = variance_along(gradient, covariance)
    shared = np.vecdot(gradient, covariance[:, parameter])
    if_known = variance - shared**2 / covariance[:, parameter, parameter]
    return variance > np.maximum(_NOTABLE_INFLATION**2 * if_known, _NOTABLE_CV**2)


def _allows_fast_losses(scheme: SelfMarking, counts: Array, mode: Array) -> Array:
    """Whether the likelihood allows a loss twice that at the mode, and too fast for the prior."""
    place = [x.name for x in scheme.parameters].index("survival")
    fast = np.minimum(2 * mode[:, place], -_FAST_LOSS)  # a logit this low is about −μT
    log_likelihood = conditional_objective(scheme, counts)

    def at_fast_loss(others: Array, rows: Array) -> Array:
        free = np.insert(others, place, fast[rows, None], axis=-1)
        return log_likelihood(free, rows)

    _, peak, _ = maximize(log_likelihood, mode, _TOLERANCE)
    _, there, _ = maximize(at_fast_loss, np.delete(mode, place, axis=1), _TOLERANCE)
    return is_unbounded(peak, there)
