"""White et al.'s formulas for live trapping: how many occasions, or how high a chance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv

from bayesrecap.data import validation
from bayesrecap.data.validation import InputError, whole
from bayesrecap.design.guidelines import TOO_SMALL, expected_catch, guidelines, on_deaths
from bayesrecap.design.target import MOST_USELESS
from bayesrecap.design.trapping_trials import (
    MOST_OCCASIONS,
    USUAL_ACTIVITY_CV,
    Trials,
    formula_cv,
    run_trials,
)

_MAX_OCCASIONS = 1000  # where the search stops
_LEAST_P = 1e-7  # the ends of the search for p; the CV is not defined at 0 or 1
_GREATEST_P = 1 - 1e-15
_ROUNDING = 1e-9  # a shortfall this small is none
_SOLVER_ERROR = 1e-7  # the same, where p may have come from a numerical search

_MOST_STEPS, _P_STEP = 12, 1.1  # by which a design that is often useless is strengthened
_NOTABLY_WIDER, _LOW_COVERAGE = 1.1, 0.9


@dataclass(frozen=True)
class OccasionsPlan:
    """A live-trapping design from `plan_occasions`, and what it gives if all are equally catchable.

    Attributes
    ----------
    occasions : int
        The number of occasions, t.
    p : float
        The chance of capture on one occasion.
    caught : float
        The expected number of different animals, N·(1 − (1 − p)^t).
    cv : float
        The large-sample coefficient of variation of the estimate of N.
    met : bool
        False if the design does not reach the target.
    warnings : tuple of str
        Any missed target, and the guidelines of White et al. (1982) that the design breaks.
    simulated_cv, coverage, coverage_if_unequal, useless : float
        In simulated studies with the default analysis: the median CV; how often the 95% interval
        holds N, if animals are alike and if they differ; and the share with no upper limit.

    Examples
    --------
    >>> plan_occasions(200, p=0.2, cv=0.05).occasions
    7
    """

    occasions: int
    p: float
    caught: float
    cv: float
    met: bool
    warnings: tuple[str, ...]
    simulated_cv: float
    coverage: float
    coverage_if_unequal: float
    useless: float


def plan_occasions(
    population: int,
    *,
    p: float | None = None,
    occasions: int | None = None,
    cv: float | None = None,
    share: float | None = None,
    probability: float = 0.95,
    removal: bool = False,
    deaths: float = 0,
    replicates: int = 400,
    seed: int = 1,
) -> OccasionsPlan:
    """Find the fewest occasions that meet a target at this p, or the least p for these occasions.

    Give one of ``p`` and ``occasions``, and one target, ``cv`` or ``share``. With both ``p`` and
    ``occasions`` the design is only assessed, and needs no target.

    Parameters
    ----------
    population : int
        A guess at the number of animals, N.
    p : float, optional
        The chance of capture on one occasion.
    occasions : int, optional
        The number of occasions, t, from 2 to 1,000.
    cv : float, optional
        The target for the standard error of the estimate of N, over N.
    share : float, optional
        The target is to catch more than this share of the population.
    probability : float, optional
        The chance with which that share must be exceeded.
    removal : bool, optional
        True if the animals are not released.
    deaths : float, optional
        The share of the captures that are expected to end in a trap death. It brings only advice.
    replicates : int, optional
        The simulated studies that check the design, if it has up to 30 occasions. 0 skips that.
    seed : int, optional
        Of those.

    Returns
    -------
    OccasionsPlan
        The design, its expected catch and CV, and any warnings.

    Notes
    -----
    With q = 1 − p, the number of different animals caught is Binomial(N, 1 − q^t). The CV is
    √Var/N, where under model M0 and under removal::

        Var = N / (q^−t + t − 1 − t/q)
        Var = N·q^t·(1 − q^t) / ((1 − q^t)² − (t·p)²·q^(t − 1))

    This assumes that all animals are equally catchable, and that the analysis knows it. So take
    the answer as a minimum, and see `plan_trapping` for a design that will do. If over 5% of the
    simulated studies give no upper limit, or those of a removal miss the CV, occasions or p are
    added until that ends.

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-recapture and
    removal methods for sampling closed populations, chapter 7. See Figs 7.1 and 7.2.

    Examples
    --------
    >>> round(plan_occasions(50, occasions=7, share=0.95).p, 3)
    0.443
    """
    size = whole(population, "the population", least=2)
    probability = validation.probability(probability, "the probability of meeting the target")
    if p is not None:
        p = validation.probability(p, "p, the chance of capture,")
    if occasions is not None:
        occasions = whole(occasions, "the number of occasions", least=2, most=_MAX_OCCASIONS)
    targets = {name: value for name, value in [("cv", cv), ("share", share)] if value is not None}
    for name, value in targets.items():
        validation.probability(value, f"the target '{name}'")
    unknowns, finds_p = [p, occasions].count(None), p is None
    replicates = whole(replicates, "the number of replicates", most=10**4)
    deaths = deaths and validation.probability(deaths, "the share of trap deaths")
    if len(targets) > 1 or unknowns > len(targets):
        raise InputError(
            "give p or the occasions with one target (a cv or a share) to find the other, "
            "or give both p and the occasions"
        )

    def shortfall(p: float, t: int) -> float:
        """How far a design falls short of the target; zero or less if it meets it."""
        if share is not None:
            p_caught = -math.expm1(t * math.log1p(-p))  # 1 − (1 − p)^t
            return probability - betainc(*_binomial_tail_as_beta(share, size), p_caught)
        target_cv = math.inf if cv is None else cv
        return formula_cv(size, p, t, removal) - target_cv

    if occasions is None:
        assert p is not None
        enough = (t for t in range(2, _MAX_OCCASIONS) if shortfall(p, t) <= _ROUNDING)
        occasions = next(enough, _MAX_OCCASIONS)
    elif p is None:
        if share is not None:
            p_caught = float(betaincinv(*_binomial_tail_as_beta(share, size), probability))
            p = 1 - (1 - p_caught) ** (1 / occasions)
        elif shortfall(_LEAST_P, occasions) > 0:
            p = brentq(shortfall, _LEAST_P, _GREATEST_P, args=(occasions,))
        else:
            p = _LEAST_P

    def simulated(p: float, t: int) -> tuple[Trials, Trials] | None:
        if not replicates or t > MOST_OCCASIONS:
            return None
        truths = np.full(replicates, size), np.full(replicates, p)
        options: dict[str, Any] = {"activity_cv": USUAL_ACTIVITY_CV, "level": 0.95, "seed": seed}
        return run_trials(*truths, t, removal=removal, **options)

    def falls_short(alike: Trials) -> bool:
        """The formula overlooks studies with no upper limit, and for removal it promises much."""
        is_too_wide = removal and cv is not None and _median_cv(alike) > cv
        return is_too_wide or alike.useless > MOST_USELESS

    trials, by_formula_alone = simulated(p, occasions), (p, occasions)
    for _ in range(_MOST_STEPS if unknowns else 0):
        if trials is None or not falls_short(trials[0]):
            break
        if finds_p:
            p = 1 - (1 - p) ** _P_STEP
        else:
            occasions += 1
        trials = simulated(p, occasions)

    met = bool(shortfall(p, occasions) <= _SOLVER_ERROR)
    warnings = [*guidelines(size, p, occasions, removal), *on_deaths(deaths * (not removal))]
    checked = [math.nan] * 4
    if trials is not None:
        alike, unequal = trials
        met = met and not (targets and falls_short(alike))
        if TOO_SMALL not in warnings:  # which says it all
            warnings = _warnings_from(alike, unequal, cv, removal) + warnings
        checked = [_median_cv(alike), alike.coverage, unequal.coverage, alike.useless]
    if by_formula_alone != (p, occasions):
        warnings.append(
            "By formula, p = {:.3g} for {} occasions would do. In simulation it did not, so this "
            "design has more.".format(*by_formula_alone)
        )
    if not met:
        warnings.insert(0, f"{occasions} occasions at p = {p:g} do not meet the target.")
    caught, by_formula = expected_catch(size, p, occasions), formula_cv(size, p, occasions, removal)
    return OccasionsPlan(occasions, p, caught, by_formula, met, tuple(warnings), *checked)


def _warnings_from(alike: Trials, unequal: Trials, cv: float | None, removal: bool) -> list[str]:
    """Where simulation falls short of the formula."""
    warnings = []
    if alike.useless > MOST_USELESS:
        warnings.append(f"{alike.useless:.0%} of simulated studies gave no upper limit for N.")
    if cv is not None and (simulated := _median_cv(alike)) > _NOTABLY_WIDER * cv:
        warnings.append(
            f"The default analysis allows for other models too, and its CV was {simulated:.2g}. "
            f"`bayesrecap plan {'removal' if removal else 'live-trapping'}` plans for that."
        )
    if unequal.coverage < _LOW_COVERAGE:
        warnings.append(
            f"If animals differ in activity, with a CV of {USUAL_ACTIVITY_CV}, the 95% interval "
            f"holds N in only {unequal.coverage:.0%} of studies."
        )
    return warnings


def _median_cv(trials: Trials) -> float:
    return float(np.quantile(trials.precision.cv, 0.5, method="inverted_cdf"))


def _binomial_tail_as_beta(share: float, population: int) -> tuple[int, int]:
    """The Beta distribution whose lower tail is the chance of catching more than this share.

    If each of N animals is caught with chance P, at least k are with probability I_P(k, N − k + 1).
    """
    share_in_animals = round(share * population, 6)  # or 0.29 × 100 would fall just short of 29
    least_catch = min(math.floor(share_in_animals) + 1, population)
    return least_catch, population - least_catch + 1
