"""The planner for self-marking: how many traps, stations, colours and days."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.special import bdtr, ndtri

from bayesrecap.analysis.methods import Options
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data import checks as checked
from bayesrecap.data.checks import InputError, positive, show, whole
from bayesrecap.design.beliefs import Belief
from bayesrecap.design.layouts import (
    MAX_DEVICES,
    Costs,
    Layout,
    large_sample_cv,
    splits,
    totals_up_to,
)
from bayesrecap.design.sources import source_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.priors import LogNormal
from bayesrecap.schemes.base import FEW
from bayesrecap.schemes.self_marking import MAX_COLOURS, SelfMarking

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class SelfMarkingPlan:
    """The chosen design. ``met`` says whether it reaches the target, and ``note`` says it in words.

    ``stations`` has a number for each colour. ``table`` has a row for this design and then for
    each runner-up, with these columns beside the design and its ``cost``:

    - ``cv``: the large-sample coefficient of variation, at the median over the belief.
    - ``useless`` and ``weak``: the chance of no marked animal, and of fewer than five.
    - ``within``: how far the posterior interval reaches from its estimate, at most, as a share of
      the estimate, with the stated probability. This and the next are simulated.
    - ``chance`` of meeting the target, and ``coverage`` of the interval.

    >>> plan = plan_self_marking(Belief(1000, 0.01), devices=12, days=5, colours=1, seed=1)
    >>> plan.traps, plan.stations, round(float(plan.table.cv[0]), 4)
    (7, (5,), 0.1684)
    """

    traps: int
    stations: tuple[int, ...]
    days: float
    checks: int
    met: bool
    note: str
    table: "pd.DataFrame"
    seed: int

    def __repr__(self) -> str:
        return f"{self.note}\n{self.table.round(3)}"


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
    """The cheapest design that meets a target, or the most precise if there is no such design.

    ``days`` is the longest that the population can be taken as closed, or a list of the lengths
    to choose from. ``colours`` is the most that can be told apart. Give ``devices``, which are all
    used, or a ``budget`` with its `Costs`; with both, ``devices`` is a ceiling. Without costs, a
    design costs its device-days.

    ``checks`` is the number of evenly spaced checks, or a list to choose from; the table then shows
    the chosen design with each. ``attractiveness`` is as for `SelfMarking`. If it is uncertain,
    each trial draws it from its prior, and there are 200 ``replicates`` by default, not 2,000.

    The target is a ``cv`` (the MLE's standard error over its estimate), or a posterior interval
    ``within`` a share of its estimate on both sides. It must be met with ``probability``, over
    both the belief and the luck of the catch: by default 0.5 for a CV and 0.8 for an interval.

    Large-sample formulas find the most precise design at each cost. Simulation then finds the
    cheapest of those that meets the target.

    >>> plan = plan_self_marking(Belief(1000, 0.01), devices=12, days=14, within=0.25, seed=1)
    >>> plan.met, plan.traps, plan.stations, plan.days
    (True, 7, (3, 2), 9)
    """
    import pandas as pd

    if not isinstance(belief, Belief):
        raise InputError(f"the belief is {show(belief)}; give Belief(population, rate)")
    target = _Target.of(cv, within, probability)
    attractiveness = SelfMarking("A", attractiveness=attractiveness).attractiveness
    visits = checks if isinstance(checks, list | tuple | range) and len(checks) else [checks]
    visits = sorted(
        {
            whole(n, "the number of checks", least=1 + (attractiveness == "estimate"), most=30)
            for n in visits
        }
    )
    if replicates is None:
        replicates = 2000 if isinstance(attractiveness, float) else 200
    replicates = whole(replicates, "the number of replicates", least=100, most=10**5)
    options, seed = Options(level), choose_seed(seed)
    colours = whole(colours, "the number of colours", least=1, most=MAX_COLOURS)
    costs, groups = _affordable(
        _lengths(days), devices, budget, costs, colours, visits, attractiveness
    )
    score: dict[Layout, float] = {}
    for group in groups:
        spread = np.quantile(large_sample_cv(group, belief), target.probability, axis=1)
        score.update(zip(group, spread, strict=True))
    ladder: list[Layout] = []  # each costs more than the last, and is more precise
    for layout in sorted(score, key=lambda layout: (layout.cost(costs), score[layout])):
        if not ladder or score[layout] < score[ladder[-1]]:
            ladder.append(layout)

    tried = cache(partial(_try, belief, costs, target, options, replicates, seed))

    def meets(layout: Layout) -> bool:
        return tried(layout)["chance"] >= target.probability

    shortlist = _shortlist(ladder, score, costs, meets)
    others = (shortlist[0]._replace(checks=n) for n in visits)
    rows = [tried(layout) for layout in dict.fromkeys([*shortlist, *others])]
    met = meets(shortlist[0]) or not target.kind
    best = rows[0]
    note, table = _note(best, target, met), pd.DataFrame(rows)
    return SelfMarkingPlan(
        best["traps"], best["stations"], best["days"], best["checks"], met, note, table, seed
    )


@dataclass(frozen=True)
class _Target:
    kind: str
    value: float
    probability: float

    @classmethod
    def of(cls, cv: float | None, within: float | None, probability: float | None) -> "_Target":
        if cv is not None and within is not None:
            raise InputError(f"the targets are cv {cv} and within {within}; give only one")
        kind, value = ("cv", cv) if within is None else ("within", within)
        if probability is None:
            probability = 0.5 if within is None else 0.8
        probability = checked.probability(probability, "the probability of meeting the target")
        if value is None:
            return cls("", math.nan, probability)
        return cls(kind, checked.probability(value, f"the target '{kind}'"), probability)


def _lengths(days: Any) -> list[float]:
    if isinstance(days, list | tuple | range) and len(days):
        return sorted({day for day in days if positive(day, "a number of days")})
    most = whole(days, "the greatest number of days", least=1, most=1000)
    return sorted({*range(1, min(most, 30) + 1), *map(round, np.geomspace(1, most, 40))})


def _affordable(
    lengths: list[float],
    devices: Any,
    budget: Any,
    costs: Costs | None,
    colours: int,
    visits: list[int],
    attractiveness: Any,
) -> tuple[Costs, list[list[Layout]]]:
    """The costs in force, and the layouts within the limits, in groups that differ only in days."""
    if devices is None and budget is None:
        raise InputError("there is no limit on the design; give a number of devices or a budget")
    if not isinstance(costs, Costs) and (costs is not None or budget is not None):
        raise InputError(f"the costs are {show(costs)}; price at least a trap and a station")
    costs = costs or Costs(device_day=1)
    most = MAX_DEVICES
    if devices is not None:
        most = whole(devices, "the number of devices", least=2, most=MAX_DEVICES)
    if budget is None:
        totals, budget = [most], math.inf
    else:
        budget, least = (
            positive(budget, "the budget"),
            Layout(1, 1, 1, lengths[0], visits[0]).cost(costs),
        )
        each = min(costs.trap, costs.station) + costs.device_day * lengths[0]
        if budget < least:
            raise InputError(
                f"the budget is {budget:g}, but one trap and one station cost {least:g}; raise it"
            )
        if not each and devices is None:
            raise InputError("traps or stations cost nothing; price both, or limit the devices")
        totals = totals_up_to(min(most, 2 + int((budget - least) / each)) if each else most)
    groups = (
        [
            found
            for day in lengths
            if (found := split._replace(days=day, checks=n, attractiveness=attractiveness)).cost(
                costs
            )
            <= budget
        ]
        for total in totals
        for n in visits
        for split in splits(total, colours, fine=len(totals) == 1 or total <= 12)
    )
    return costs, [group for group in groups if group]


def _shortlist(
    ladder: list[Layout], score: dict[Layout, float], costs: Costs, meets: Callable[[Layout], bool]
) -> list[Layout]:
    """The winner, then the next steps down and up in cost, and the best others at no more."""
    step = len(ladder) - 1
    if meets(ladder[step]):
        step = bisect_left(ladder, True, hi=step, key=meets)
    ceiling = ladder[step].cost(costs)
    rivals = sorted((x for x in score if x.cost(costs) <= ceiling), key=score.__getitem__)[:3]
    found = list(dict.fromkeys([*rivals, *ladder[max(step - 1, 0) : step + 2]]))
    return sorted(found, key=lambda x: (0, x.cost(costs), score[x]) if meets(x) else (1, score[x]))


def _try(
    belief: Belief,
    costs: Costs,
    target: _Target,
    options: Options,
    replicates: int,
    seed: int,
    layout: Layout,
) -> Row:
    """A layout's row of the table."""
    scheme, p = layout.scheme, np.exp(-layout.hazard(belief))
    rng, factor, uncertain = np.random.default_rng(seed), np.ones(len(p)), scheme.parameters[1:]
    for parameter in uncertain:
        prior = cast(LogNormal, parameter.prior)
        p = np.resize(p, replicates)
        factor = rng.lognormal(prior.mu, prior.sigma, replicates)
    sizes = np.resize(belief.population, len(p))
    cells = scheme.cell_probabilities(p, attractiveness=factor)
    marked = np.sum([x for cell, x in cells.items() if "colour" in cell], axis=0)
    picked = np.resize(np.random.default_rng(0).permutation(len(p)), replicates)
    population = sizes[picked]
    counts = source_of(scheme).draw(
        population, {"p": p[picked], "attractiveness": factor[picked]}, rng
    )
    analyst = Analyst(
        scheme, ["posterior", "mle"][: 1 + (target.kind == "cv" and not uncertain)], options
    )
    found = analyse(analyst, counts, [seed])
    estimate, lower, upper = (found[name][:, 0] for name in ("estimate", "lower", "upper"))
    reach = np.where(
        found["useless"], np.inf, np.maximum(upper / estimate - 1, 1 - lower / estimate)
    )
    achieved = found["se"][:, -1] / found["estimate"][:, -1] if target.kind == "cv" else reach
    if target.kind == "cv" and uncertain:  # the MLE would ignore the prior
        achieved = np.log(upper / lower) / (2 * ndtri((1 + options.level) / 2))
    return {
        "traps": layout.traps,
        "stations": layout.by_colour,
        "days": layout.days,
        "checks": layout.checks,
        "cost": layout.cost(costs),
        "cv": float(np.median(large_sample_cv([layout], belief))),
        "useless": float(np.exp(sizes * np.log1p(-marked)).mean()),
        "weak": float(bdtr(np.minimum(FEW - 1, sizes), sizes, marked).mean()),
        "within": float(np.quantile(reach, target.probability, method="inverted_cdf")),
        "chance": float(np.mean(achieved <= target.value)) if target.kind else math.nan,
        "coverage": float(np.mean((lower <= population) & (population <= upper))),
    }


def _note(best: Row, target: _Target, met: bool) -> str:
    stations = " + ".join(map(str, best["stations"]))
    design = f"traps {best['traps']}, stations {stations}, days {best['days']:g}"
    design += f", checks {best['checks']}" * (best["checks"] > 1)
    goal = f"a CV of {target.value:g}"
    if target.kind == "within":
        goal = f"an interval within ±{100 * target.value:g}%"
    if not target.kind:
        text = f"The most precise design is: {design}."
    elif met:
        text = f"The cheapest design that gives {goal} is: {design}."
        text += f" It did so in {best['chance']:.0%} of simulated studies."
    else:
        text = (
            f"No design within these limits gives {goal} with probability {target.probability:g}. "
            f"The best is: {design}. It did so in {best['chance']:.0%} of simulated studies. "
            "Allow more devices or days, or relax the target."
        )
    if best["weak"] >= 0.05:
        text += f" The chance of fewer than {FEW} marked animals is {best['weak']:.0%},"
        text += f" and of none {best['useless']:.0%}."
    return text
