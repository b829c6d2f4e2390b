"""The planner for live trapping and removal: how many occasions, and how much effort on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.data.validation import probability as checked_probability
from bayesrecap.design.beliefs import Belief, in_trials, openness_of, typical
from bayesrecap.design.choices import is_list, one_or_more
from bayesrecap.design.costs import Costs, within_budget
from bayesrecap.design.guidelines import FEWEST_OCCASIONS, FEWEST_PASSES, guidelines, on_deaths
from bayesrecap.design.search import Offer, Plan, efficient_frontier, scan, shortlist
from bayesrecap.design.target import MOST_USELESS, USUAL_POWER, Target, on_useless
from bayesrecap.design.trapping_trials import (
    MOST_OCCASIONS,
    USUAL_ACTIVITY_CV,
    formula_cv,
    run_trials,
)
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread

_REPLICATES = 600  # which give a chance of 0.8 a Monte Carlo error of 0.016
_SCREENING, _SCREENING_ERROR = 100, 0.15  # trials for a first look, and three times their error
_RUNNERS_UP = 3
_P_LIMITS = (1e-9, 1 - 1e-9)
_LOW_COVERAGE = 0.05  # by which it must fall short of the level for the note to say so
_FAIR_COVERAGE = 0.1  # within which of the level a dearer removal is offered as safer


@dataclass(frozen=True, eq=False, repr=False)
class TrappingPlan(Plan):
    """The design that `plan_trapping` chose. See `Plan` for its note, table, plot and the rest.

    The table's figures are for animals that are all alike. ``chance_if_unequal`` and
    ``coverage_if_unequal`` are for ones that differ, and ``p`` is the typical chance of capture.

    Attributes
    ----------
    traps, occasions : int
        The traps or other units of effort, and the occasions or passes.
    warnings : tuple of str
        The guidelines of White et al. (1982) that the design breaks.

    Examples
    --------
    >>> plan_trapping(Belief.from_chance(300, 0.5), removal=True, within=0.2, seed=1).occasions
    3
    """

    traps: int
    occasions: int
    warnings: tuple[str, ...]


class _Design(NamedTuple):
    traps: int
    occasions: int

    def p(self, belief: Belief) -> Array:
        return np.clip(-np.expm1(-belief.rate * self.traps), *_P_LIMITS)


@one_thread
def plan_trapping(
    belief: Belief,
    *,
    removal: bool = False,
    simplest: bool = False,
    occasions: int | Sequence[int] = 10,
    traps: int | Sequence[int] = 1,
    budget: float | None = None,
    costs: Costs | None = None,
    activity_cv: float = USUAL_ACTIVITY_CV,
    deaths: float = 0,
    cv: float | None = None,
    within: float | None = None,
    probability: float | None = None,
    level: float = 0.95,
    replicates: int = _REPLICATES,
    seed: int | None = None,
) -> TrappingPlan:
    """Find the cheapest live-trapping or removal design that meets a target, or the most precise.

    Parameters
    ----------
    belief : Belief
        Of the population, and of the rate at which one trap catches on one occasion. See
        `Belief.from_chance` and `Belief.from_pilot`.
    removal : bool, optional
        True if the animals are not released.
    simplest : bool, optional
        True if you will fit only the model with one constant p: M0, or removal. That needs less
        trapping, and its interval is wrong if animals differ.
    occasions : int or list of int, optional
        The most occasions, from 5 up (for removal, from 3 passes), or the numbers to choose from.
    traps : int or list of int, optional
        The number of traps, nets or crews, or the numbers to choose from. They cover the same area.
    budget : float, optional
        The most that may be spent.
    costs : Costs, optional
        The prices of a trap, and of a day, check and device_day for each occasion. By default a
        design costs its traps times its occasions.
    activity_cv : float, optional
        How much animals may differ: the coefficient of variation of their rates of capture. The
        target must be met both if they are alike and if they differ so.
    deaths : float, optional
        The share of the captures that are expected to end in a trap death. It brings only advice.
    cv, within, probability, level, seed
        As for `plan_self_marking`. The CV is the one that the interval implies.
    replicates : int, optional
        Simulated studies of each kind for each design that is tried.

    Returns
    -------
    TrappingPlan

    Notes
    -----
    Each simulated study gets the default analysis, `average_models`. Its interval allows for models
    that may not be needed, so it is wider than the formula for the simplest model promises. The
    studies have no trap response and no change between occasions. A design meets no target if more
    than 5% of them give no upper limit.

    Examples
    --------
    >>> fish = Belief.from_chance((80, 160), 0.25)
    >>> plan_trapping(fish, removal=True, occasions=4, within=0.5, seed=1).met
    False
    """
    import pandas as pd

    if not isinstance(belief, Belief) or openness_of(belief):
        raise InputError(f"the belief is {show(belief)}; give a Belief of a closed population")
    target, seed = Target.of(cv, within, probability), choose_seed(seed)
    level = checked_probability(level, "the level")
    picked = in_trials(belief, whole(replicates, "the number of replicates", least=100, most=10**4))
    deaths = deaths and checked_probability(deaths, "the share of trap deaths")

    middle = typical(belief)
    size = int(middle.population[0])
    offers = {
        design: Offer(cost, formula_cv(size, design.p(middle).item(), design.occasions, removal))
        for design, cost in _affordable(traps, occasions, removal, budget, costs).items()
    }

    @cache
    def row_of(design: _Design, trials: int = len(picked)) -> dict[str, Any]:
        options: dict[str, Any] = {"removal": removal, "level": level, "seed": seed}
        options |= {"activity_cv": activity_cv, "simplest": simplest}
        truths = belief.population[picked[:trials]], design.p(belief)[picked[:trials]]
        alike, unequal = run_trials(*truths, design.occasions, **options)
        return {
            **design._asdict(),
            "p": design.p(middle).item(),
            **offers[design]._asdict(),
            **target.columns(alike.precision),
            "coverage": alike.coverage,
            "useless": alike.useless,
            "chance_if_unequal": target.chance(unequal.precision),
            "coverage_if_unequal": unequal.coverage,
        }

    def meets_target(design: _Design) -> bool:
        return bool(target.kind) and _is_enough(row_of(design), target.probability, MOST_USELESS)

    def will_do(design: _Design) -> bool:
        """`meets_target`, after a first look with a few trials."""
        roughly = row_of(design, _SCREENING)
        may_do = _is_enough(roughly, target.probability - _SCREENING_ERROR, 3 * MOST_USELESS)
        return may_do and meets_target(design)

    def covers(design: _Design) -> bool:
        return row_of(design)["coverage_if_unequal"] >= level - _FAIR_COVERAGE

    safer = None
    if removal:  # each further pass brings in another model, which can widen the interval
        winner, tried, dearer = scan(offers, will_do)
        ranked = sorted(tried, key=lambda design: _rank(row_of(design, _SCREENING)))
        shown = sorted(ranked[:_RUNNERS_UP], key=lambda design: _rank(row_of(design)))
        if winner is not None and not covers(winner):
            safer = next((x for x in dearer if will_do(x) and covers(x)), None)
        designs = list(dict.fromkeys([winner or shown[0], *filter(None, [safer]), *shown]))
    else:
        designs = shortlist(offers, meets_target, lambda x: row_of(x)["chance"], others=1)

    chosen, best = designs[0], row_of(designs[0])
    met = meets_target(chosen) or not target.kind
    note = _in_words(best, target, met, removal, activity_cv, level)
    if safer is not None:
        coverage = row_of(safer)["coverage_if_unequal"]
        note += f" With {_named(row_of(safer), removal)}, it holds N in {coverage:.0%}."
    words = ["--model", "removal" if removal else "M0", "--occasions", str(chosen.occasions)]
    words += ["--population", str(size), "--p", f"{best['p']:.4g}", "--method"]
    words.append("posterior" if simplest else "average")
    return TrappingPlan(
        met=met,
        note=note,
        table=pd.DataFrame(map(row_of, designs)),
        command=target.command(words, level, 1000 if removal or simplest else 200),
        seed=seed,
        _target=target,
        _level=level,
        _frontier=[offers[design] for design in efficient_frontier(offers)],
        traps=chosen.traps,
        occasions=chosen.occasions,
        warnings=(
            *guidelines(size, best["p"], chosen.occasions, removal),
            *on_deaths(deaths * (not removal)),
        ),
    )


def _is_enough(row: dict[str, Any], chance: float, useless: float) -> bool:
    return min(row["chance"], row["chance_if_unequal"]) >= chance and row["useless"] <= useless


def _rank(row: dict[str, Any]) -> tuple[float, ...]:
    """Those that usually give an answer first, and among them the most precise."""
    is_hopeless = row["useless"] > 1 - USUAL_POWER
    return (1, row["cv"]) if is_hopeless else (0, row["within"])


def _affordable(
    traps: Any, occasions: Any, removal: bool, budget: Any, costs: Costs | None
) -> dict[_Design, float]:
    """The designs within the limits, with their costs."""
    each = one_or_more(occasions, "number of occasions")
    numbers = [whole(x, "the number of occasions", least=2, most=MOST_OCCASIONS) for x in each]
    if not is_list(occasions):
        fewest = FEWEST_PASSES if removal else FEWEST_OCCASIONS
        numbers = list(range(min(fewest, numbers[0]), numbers[0] + 1))
    each = one_or_more(traps, "number of traps")
    efforts = [whole(x, "the number of traps", least=1) for x in each]
    designs = [_Design(effort, number) for effort in efforts for number in numbers]
    return within_budget(designs, budget, Costs(device_day=1) if costs is None else costs)


def _named(row: dict[str, Any], removal: bool) -> str:
    unit, effort = ("passes", "units of effort") if removal else ("occasions", "traps")
    return f"{row['occasions']} {unit}" + f" and {row['traps']} {effort}" * (row["traps"] > 1)


def _in_words(
    best: dict[str, Any], target: Target, met: bool, removal: bool, activity_cv: float, level: float
) -> str:
    unit = "passes" if removal else "occasions"
    design = f"{_named(best, removal)}, at p = {best['p']:.2g}"
    chance = min(best["chance"], best["chance_if_unequal"])
    text = target.verdict(design, chance, met, f"{unit} or effort")
    text += on_useless(best["useless"])
    differ = f"differ in activity with a CV of {activity_cv:g}"
    if target.kind and activity_cv:
        text += (
            f" The chance is {best['chance']:.0%} if animals are alike, and "
            f"{best['chance_if_unequal']:.0%} if they {differ}."
        )
        differ = "differ so"
    if best["coverage_if_unequal"] < level - _LOW_COVERAGE:
        text += (
            f" If animals {differ}, the interval holds N in only "
            f"{best['coverage_if_unequal']:.0%} of studies, since the hard ones are missed."
        )
    return text
