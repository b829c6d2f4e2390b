"""The planner for live trapping: how many occasions, or how high a chance of capture."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv

from bayesrecap.data import validation
from bayesrecap.data.validation import InputError, whole

_MOST = 1000
TOO_SMALL = "A population below 20 is too small to estimate."


@dataclass(frozen=True)
class OccasionsPlan:
    """A live-trapping design, with what it can be expected to give under model M0.

    ``caught`` is the expected number of different animals, and ``cv`` the large-sample CV of the
    estimate. ``met`` is false if no design reaches the target. ``warnings`` are the guidelines of
    White et al. (1982) that the design breaks.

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
    """The fewest occasions that meet a target at this p, or the least p for these occasions.

    p is the chance of capture on one occasion. The target is a ``cv``, or to catch more than a
    ``share`` of the population with the stated ``probability``. With both p and occasions, and no
    target, the design is only assessed. ``removal`` is for animals that are not released.

    This assumes that all animals are equally catchable. Real ones are not, so take the answer as
    a minimum. It follows White, Anderson, Burnham and Otis (1982), chapter 7, Figs 7.1 and 7.2.

    >>> round(plan_occasions(50, occasions=7, share=0.95).p, 3)
    0.443
    """
    size = whole(population, "the population", least=2)
    probability = validation.probability(probability, "the probability of meeting the target")
    if p is not None:
        p = validation.probability(p, "p, the chance of capture,")
    if occasions is not None:
        occasions = whole(occasions, "the number of occasions", least=2, most=_MOST)
    targets = {k: v for k, v in {"cv": cv, "share": share}.items() if v is not None}
    for name, value in targets.items():
        validation.probability(value, f"the target '{name}'")
    if len(targets) > 1 or (p is None) + (occasions is None) > len(targets):
        raise InputError(
            "give p or the occasions with one target (a cv or a share) to find the other, "
            "or give both p and the occasions"
        )

    def shortfall(p: float, t: int) -> float:
        if share is None:
            return _cv(size, p, t, removal) - (cv or math.inf)
        return probability - betainc(*_more_than(share, size), -math.expm1(t * math.log1p(-p)))

    if occasions is None:
        assert p is not None
        occasions = next((t for t in range(2, _MOST) if shortfall(p, t) <= 1e-9), _MOST)
    elif p is None and share is not None:
        p = 1 - (1 - float(betaincinv(*_more_than(share, size), probability))) ** (1 / occasions)
    elif p is None:
        p = (
            brentq(shortfall, 1e-7, 1 - 1e-15, (occasions,))
            if shortfall(1e-7, occasions) > 0
            else 1e-7
        )
    met, caught = bool(shortfall(p, occasions) <= 1e-7), size * (1 - (1 - p) ** occasions)
    missed = [f"{occasions} occasions at p = {p:g} do not meet the target."] * (not met)
    warnings = (*missed, *guidelines(size, p, occasions, removal))
    return OccasionsPlan(occasions, p, caught, _cv(size, p, occasions, removal), met, warnings)


def _more_than(share: float, population: int) -> tuple[int, int]:
    """The Beta distribution whose lower tail is the chance of catching more than this share."""
    least = min(math.floor(round(share * population, 6)) + 1, population)
    return least, population - least + 1


def _cv(population: int, p: float, t: int, removal: bool) -> float:
    unseen = math.exp(t * math.log1p(-p))
    # Both denominators are written as sums of positive terms, which keep their digits at small p.
    if removal:
        steps = np.arange(t)
        weights = p * (1 - p) ** steps
        spread = weights @ (steps - weights @ steps / weights.sum()) ** 2
        return math.sqrt(unseen * (1 - p) / (population * p**2 * spread))
    return math.sqrt(unseen / (population * betainc(2, t - 1, p)))


def guidelines(population: float, p: float, occasions: int, removal: bool = False) -> list[str]:
    """The rules of White et al. (1982) that a design breaks, in plain words."""
    least = (4 if p < 0.5 else 3) if removal else 5
    needed = 0.4 if population <= 50 else 0.3 if population < 100 else 0.2
    rules = {
        f"Use at least {least} occasions; fewer leave too little to check the model.": (
            occasions < least
        ),
        "The population is unlikely to stay closed for more than 10 occasions.": occasions > 10,
        TOO_SMALL: population < 20,
        "Fewer than 20 different animals are expected, which is too few.": (
            population * (1 - (1 - p) ** occasions) < 20
        ),
        f"A population of this size needs p of at least {needed} for a model to be chosen "
        "reliably. Add traps.": population <= 200 and p < needed,
    }
    return [text for text, broken in rules.items() if broken]
