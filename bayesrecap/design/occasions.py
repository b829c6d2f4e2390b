"""The planner for live trapping: how many occasions, or how high a chance of capture."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv

from bayesrecap.data import validation
from bayesrecap.data.validation import InputError, whole

_MAX_OCCASIONS = 1000  # where the search stops
_LEAST_P = 1e-7  # the ends of the search for p; the CV is not defined at 0 or 1
_GREATEST_P = 1 - 1e-15
_ROUNDING = 1e-9  # a shortfall this small is none
_SOLVER_ERROR = 1e-7  # the same, where p may have come from a numerical search

# Guidelines of White et al. (1982), chapter 7.
_FEWEST_ANIMALS = 20  # in the population, and in the catch
_MOST_CLOSED_OCCASIONS = 10
TOO_SMALL = f"A population below {_FEWEST_ANIMALS} is too small to estimate."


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


def plan_occasions(
    population: int,
    *,
    p: float | None = None,
    occasions: int | None = None,
    cv: float | None = None,
    share: float | None = None,
    probability: float = 0.95,
    removal: bool = False,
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

    This assumes that all animals are equally catchable. Real ones are not, so take the answer as
    a minimum.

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
    unknowns = [p, occasions].count(None)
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
        return _cv(size, p, t, removal) - target_cv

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

    met = bool(shortfall(p, occasions) <= _SOLVER_ERROR)
    warnings = guidelines(size, p, occasions, removal)
    if not met:
        warnings.insert(0, f"{occasions} occasions at p = {p:g} do not meet the target.")
    return OccasionsPlan(
        occasions=occasions,
        p=p,
        caught=_expected_catch(size, p, occasions),
        cv=_cv(size, p, occasions, removal),
        met=met,
        warnings=tuple(warnings),
    )


def _expected_catch(population: float, p: float, occasions: int) -> float:
    """The expected number of different animals caught."""
    return population * (1 - (1 - p) ** occasions)


def _binomial_tail_as_beta(share: float, population: int) -> tuple[int, int]:
    """The Beta distribution whose lower tail is the chance of catching more than this share.

    If each of N animals is caught with chance P, at least k are with probability I_P(k, N − k + 1).
    """
    share_in_animals = round(share * population, 6)  # or 0.29 × 100 would fall just short of 29
    least_catch = min(math.floor(share_in_animals) + 1, population)
    return least_catch, population - least_catch + 1


def _cv(population: int, p: float, t: int, removal: bool) -> float:
    """The large-sample CV, from the variances in the Notes of `plan_occasions`.

    Both denominators are rewritten as sums of positive terms, which keep their digits at small p.
    """
    p_unseen = math.exp(t * math.log1p(-p))
    if removal:
        passes = np.arange(t)
        p_removed = p * (1 - p) ** passes
        mean_pass = p_removed @ passes / p_removed.sum()
        sum_of_squares = p_removed @ (passes - mean_pass) ** 2
        return math.sqrt(p_unseen * (1 - p) / (population * p**2 * sum_of_squares))
    p_recaptured = betainc(2, t - 1, p)  # the chance of being caught twice or more
    return math.sqrt(p_unseen / (population * p_recaptured))


def guidelines(population: float, p: float, occasions: int, removal: bool = False) -> list[str]:
    """The rules of White et al. (1982) that a design breaks, in plain words."""
    warnings = []
    fewest = _fewest_occasions(p, removal)
    if occasions < fewest:
        warnings.append(
            f"Use at least {fewest} occasions; fewer leave too little to check the model."
        )
    if occasions > _MOST_CLOSED_OCCASIONS:
        warnings.append(
            "The population is unlikely to stay closed for more than "
            f"{_MOST_CLOSED_OCCASIONS} occasions."
        )
    if population < _FEWEST_ANIMALS:
        warnings.append(TOO_SMALL)
    if _expected_catch(population, p, occasions) < _FEWEST_ANIMALS:
        warnings.append(
            f"Fewer than {_FEWEST_ANIMALS} different animals are expected, which is too few."
        )
    least_p = _least_p_to_choose_a_model(population)
    if p < least_p:
        warnings.append(
            f"A population of this size needs p of at least {least_p} for a model to be chosen "
            "reliably. Add traps."
        )
    return warnings


def _fewest_occasions(p: float, removal: bool) -> int:
    """The fewest occasions that leave enough data to check the model."""
    if not removal:
        return 5
    return 4 if p < 0.5 else 3


def _least_p_to_choose_a_model(population: float) -> float:
    """The smaller the population, the higher p must be. Above 200 animals there is no rule."""
    if population <= 50:
        return 0.4
    if population < 100:
        return 0.3
    if population <= 200:
        return 0.2
    return 0.0
