"""The planner for self-marking: how many traps, stations, colours and days."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from bayesrecap.analysis.methods import Options
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.design.allocations import (
    Allocation,
    Costs,
    affordable,
    large_sample_cv,
    study_lengths,
)
from bayesrecap.design.assessment import Target, assess, in_words
from bayesrecap.design.beliefs import Belief
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.self_marking import MAX_COLOURS, SelfMarking

if TYPE_CHECKING:
    import pandas as pd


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
    target = Target.of(cv, within, probability)
    attractiveness = SelfMarking("A", attractiveness=attractiveness).attractiveness
    asked = checks if isinstance(checks, list | tuple | range) and len(checks) else [checks]
    fewest = 2 if attractiveness == "estimate" else 1
    visits = sorted({whole(n, "the number of checks", least=fewest, most=30) for n in asked})
    if replicates is None:
        replicates = 2000 if isinstance(attractiveness, float) else 200
    replicates = whole(replicates, "the number of replicates", least=100, most=10**5)
    options, seed = Options(level), choose_seed(seed)
    colours = whole(colours, "the number of colours", least=1, most=MAX_COLOURS)
    costs, groups = affordable(
        study_lengths(days), devices, budget, costs, colours, visits, attractiveness
    )
    score: dict[Allocation, float] = {}
    for group in groups:
        spread = np.quantile(large_sample_cv(group, belief), target.probability, axis=1)
        score.update(zip(group, spread, strict=True))
    ladder: list[Allocation] = []  # each costs more than the last, and is more precise
    for allocation in sorted(
        score, key=lambda allocation: (allocation.cost(costs), score[allocation])
    ):
        if not ladder or score[allocation] < score[ladder[-1]]:
            ladder.append(allocation)

    tried = cache(partial(assess, belief, costs, target, options, replicates, seed))

    def meets(allocation: Allocation) -> bool:
        return tried(allocation)["chance"] >= target.probability

    shortlist = _shortlist(ladder, score, costs, meets)
    others = (shortlist[0]._replace(checks=n) for n in visits)
    rows = [tried(allocation) for allocation in dict.fromkeys([*shortlist, *others])]
    met = meets(shortlist[0]) or not target.kind
    best = rows[0]
    note, table = in_words(best, target, met), pd.DataFrame(rows)
    return SelfMarkingPlan(
        best["traps"], best["stations"], best["days"], best["checks"], met, note, table, seed
    )


def _shortlist(
    ladder: list[Allocation],
    score: dict[Allocation, float],
    costs: Costs,
    meets: Callable[[Allocation], bool],
) -> list[Allocation]:
    """The winner, then the next steps down and up in cost, and the best others at no more."""
    step = len(ladder) - 1
    if meets(ladder[step]):
        step = bisect_left(ladder, True, hi=step, key=meets)
    ceiling = ladder[step].cost(costs)
    rivals = sorted((x for x in score if x.cost(costs) <= ceiling), key=score.__getitem__)[:3]
    found = list(dict.fromkeys([*rivals, *ladder[max(step - 1, 0) : step + 2]]))
    return sorted(found, key=lambda x: (0, x.cost(costs), score[x]) if meets(x) else (1, score[x]))
