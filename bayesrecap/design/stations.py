"""The planner for self-marking: how many traps, stations, colours and days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.marks import MAX_COLOURS
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.design.allocations import Allocation, affordable, cautious_cv, study_lengths
from bayesrecap.design.assessment import assess, command_for, in_words
from bayesrecap.design.beliefs import Belief, openness_of, typical
from bayesrecap.design.choices import one_or_more
from bayesrecap.design.costs import Costs
from bayesrecap.design.open_allocations import open_cv, scheme_of
from bayesrecap.design.search import Offer, Plan, efficient_frontier, shortlist
from bayesrecap.design.target import Target
from bayesrecap.numerics.threads import one_thread
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.methods import Options

_REPLICATES = 2000  # which give a chance of 0.8 a Monte Carlo error under 0.01
_REPLICATES_IF_SLOW = 200  # a trial with several parameters takes far longer to fit
_CHECKS_IF_OPEN = (2, 3, 4, 6)
_COLOURS_SUGGESTED = 4
_MAX_CHECKS = 30
_MOST_PRECISE_SHOWN = 3  # of the designs that cost no more than the chosen one


@dataclass(frozen=True, eq=False, repr=False)
class SelfMarkingPlan(Plan):
    """The design that `plan_self_marking` chose. See `Plan` for its note, table, plot and the rest.

    The table also has ``weak``, the chance of fewer than five marked animals. For an open
    population its figures are of the number at the start and its profile interval. It then has
    ``colours``, which are used in turn; ``cv_end``; and ``cv_if_closed``, that of the same devices
    in a population known to be closed.

    Attributes
    ----------
    traps : int
        The number of traps.
    stations : tuple of int
        The number of marking stations of each colour. For an open population it is one number,
        since all the stations hold the same colour at any time.
    days : float
        How long they run.
    checks : int
        How many times the traps are emptied, at even intervals.
    marks : dict or list of dict
        The stations per trap as `SelfMarking` takes them, under the names "colour 1" and so on.

    Examples
    --------
    >>> plan = plan_self_marking(Belief(1000, 0.01), devices=12, days=5, colours=1, seed=1)
    >>> plan.traps, plan.stations, round(float(plan.table.cv[0]), 4)
    (7, (5,), 0.1684)
    """

    traps: int
    stations: tuple[int, ...]
    days: float
    checks: int
    marks: Any


@one_thread
def plan_self_marking(
    belief: Belief,
    *,
    days: float | Sequence[float],
    devices: int | None = None,
    budget: float | None = None,
    costs: Costs | None = None,
    colours: int = 2,
    checks: int | Sequence[int] = 1,
    attractiveness: float | LogNormal | str = 1,
    cv: float | None = None,
    within: float | None = None,
    probability: float | None = None,
    level: float = 0.95,
    replicates: int | None = None,
    seed: int | None = None,
) -> SelfMarkingPlan:
    """Find the cheapest self-marking design that meets a target, or else the most precise.

    Parameters
    ----------
    belief : Belief
        What is known of the population and of the trapping rate. If it has arrivals or losses, the
        plan is for the open model, and its target for the number at the start.
    days : int or list of float
        The longest that the study can run, or the lengths to choose from.
    devices : int, optional
        Traps and stations together. Without a ``budget`` all are used; with one, this is a ceiling.
    budget : float, optional
        The most that may be spent. It needs ``costs``. Give this, ``devices``, or both.
    costs : Costs, optional
        The prices. Without them, a design costs its device-days.
    colours : int, optional
        The most colours that can be told apart.
    checks : int or list of int, optional
        The number of evenly spaced checks, or a list to choose from. The table then shows the
        chosen design with each. An open population needs more than 1, which then stands for a
        choice of 2, 3, 4 or 6.
    attractiveness : float, LogNormal or "estimate", optional
        As for `SelfMarking`. If it is uncertain, each trial draws it from its prior.
    cv : float, optional
        A target for the MLE's standard error over its estimate.
    within : float, optional
        In place of ``cv``, a target for the posterior interval: to reach no further than this
        share of its estimate on either side.
    probability : float, optional
        The chance with which the target must be met, over both the belief and the luck of the
        catch. By default 0.5 for ``cv`` and 0.8 for ``within``.
    level : float, optional
        The level of the interval.
    replicates : int, optional
        Simulated studies for each design that is tried. By default 2,000, or 200 if the
        attractiveness is uncertain or the population open.
    seed : int, optional
        The same seed gives the same plan.

    Returns
    -------
    SelfMarkingPlan
        The chosen design, and a table of the runners-up.

    Notes
    -----
    At rate r, an animal escapes T traps for d days with probability p = exp(−r·T·d). The
    large-sample variance of the estimate is::

        Var = N·p/(1 − p) + N/((1 − p)³·I)

    where I is the expected information about p in one caught animal, which depends on the
    stations per trap. That finds the most precise design at each cost. Simulation then finds the
    cheapest of those that meets the target.

    References
    ----------
    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    Examples
    --------
    >>> plan = plan_self_marking(Belief(1000, 0.01), devices=12, days=14, within=0.25, seed=1)
    >>> plan.met, plan.traps, plan.stations, plan.days
    (True, 7, (3, 2), 9)
    """
    import pandas as pd

    if not isinstance(belief, Belief):
        raise InputError(f"the belief is {show(belief)}; give Belief(population, rate)")
    target = Target.of(cv, within, probability)
    attractiveness = SelfMarking("A", attractiveness=attractiveness).attractiveness
    open = openness_of(belief)
    if open and attractiveness == "estimate":
        raise InputError(
            "an open population leaves the checks no means to estimate attractiveness; measure "
            "it, and give a value or a range"
        )
    if open and np.ndim(checks) == 0 and checks == 1:
        checks = _CHECKS_IF_OPEN
    asked = one_or_more(checks, "number of checks")
    fewest = 2 if open or attractiveness == "estimate" else 1
    visits = sorted(
        {whole(n, "the number of checks", least=fewest, most=_MAX_CHECKS) for n in asked}
    )
    if replicates is None:
        is_quick = isinstance(attractiveness, float) and not open
        replicates = _REPLICATES if is_quick else _REPLICATES_IF_SLOW
    replicates = whole(replicates, "the number of replicates", least=100, most=10**5)
    options = Options(level)
    seed = choose_seed(seed)
    colours = whole(colours, "the number of colours", least=1, most=MAX_COLOURS)
    costs, groups = affordable(
        study_lengths(days), devices, budget, costs, colours, visits, attractiveness, open
    )
    offers: dict[Allocation, Offer] = {}
    middle = typical(belief)  # which must serve for the many open designs
    for group in groups:
        cv_by_belief = open_cv(group, middle) if open else cautious_cv(group, belief)
        cv_quantiles = np.quantile(cv_by_belief, target.probability, axis=1)
        offers |= {x: Offer(x.cost(costs), cv) for x, cv in zip(group, cv_quantiles, strict=True)}

    simulated_row = cache(partial(assess, belief, costs, target, options, replicates, seed))

    def meets_target(allocation: Allocation) -> bool:
        return bool(target.kind) and simulated_row(allocation)["chance"] >= target.probability

    others = 1 if open else _MOST_PRECISE_SHOWN
    designs = shortlist(offers, meets_target, lambda x: simulated_row(x)["chance"], others)
    chosen = designs[0]
    with_other_checks = [chosen._replace(checks=number) for number in visits]
    if open:  # with as many colours as they can use, and then the chosen checks with one colour
        with_other_checks = [x._replace(colours=min(colours, x.checks)) for x in with_other_checks]
        with_other_checks.append(chosen._replace(colours=1))
    distinct = dict.fromkeys([*designs, *with_other_checks])
    rows = [simulated_row(allocation) for allocation in distinct]
    met = meets_target(chosen) or not target.kind
    return SelfMarkingPlan(
        traps=chosen.traps,
        stations=chosen.by_colour,
        days=chosen.days,
        checks=chosen.checks,
        met=met,
        note=in_words(rows[0], target, met, level) + _more_colours(chosen, belief),
        table=pd.DataFrame(rows),
        command=command_for(chosen, belief, target, level),
        seed=seed,
        _target=target,
        _level=level,
        _frontier=[offers[design] for design in efficient_frontier(offers)],
        marks=(scheme_of(chosen) if open else chosen.scheme).marks,
    )


def _more_colours(chosen: Allocation, belief: Belief) -> str:
    """What a new colour at each check would bring to an open design that lacks them."""
    most = min(chosen.checks, _COLOURS_SUGGESTED)
    if not chosen.open or chosen.colours >= most:
        return ""
    cv = np.median(open_cv([chosen._replace(colours=most)], belief))
    return f" With {most} colours in turn, the CV for the start would be {cv:.2g}."
