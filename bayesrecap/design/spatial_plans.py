"""The planner for density: how many traps or cameras, how far apart, and for how long."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.mask import SQUARE_METRES_PER_HECTARE
from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.design.arrays import Catch, Layout, best_layouts, formula_cvs
from bayesrecap.design.costs import Costs, within_budget
from bayesrecap.design.guidelines import FEWEST_ANIMALS, on_crowding
from bayesrecap.design.measures import measure, precision_in
from bayesrecap.design.search import Offer, Plan, efficient_frontier, shortlist
from bayesrecap.design.spatial import SpatialAnalyst, SpatialDesign
from bayesrecap.design.spatial_beliefs import DensityBelief, for_trials, middle_of, model_of
from bayesrecap.design.target import MOST_USELESS, Target, on_useless
from bayesrecap.design.trials import analyse
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.workflows.methods import Options

_USUAL_CV = 0.2
_USUAL_COSTS = Costs(trap=10, device_day=1)
_MOST_NIGHTS, _MOST_CAMERA_DAYS = 10, 90
_REPLICATES = 30  # few, since each is a spatial fit
_USUAL_EXCESS = 1.12  # of the simulated CV over the formula's, which decides only where to start
_RUNG = 0.96  # each design that may be simulated has at most this share of the last one's CV
_LONGEST_JUMP = 1.5  # in CV, from one simulated design to the next
_OTHER_LENGTH = 1.5  # the least factor by which an alternative is longer or shorter
_RANGE_IN_SIGMAS = 2.45  # the radius that holds 95% of a half-normal's activity
_MOST_IN_RANGE, _MOST_IN_LEAST_CATCH = 1000, 300  # animals; more of both is a slip in the units


@dataclass(frozen=True, eq=False, repr=False)
class DensityPlan(Plan):
    """The design that `plan_density` chose. See `Plan` for its note, table, plot and the rest.

    The table also has the ``animals`` and ``recaptures`` that are expected in the middle of the
    belief, and ``median_cv``, that of the simulated studies.

    Attributes
    ----------
    traps, rows, columns : int
        The number of traps or cameras, and the grid that they make.
    spacing : float
        The distance between neighbours, in metres.
    occasions : int
        How long they run.
    design : SpatialDesign
        The same, for `simulate`.
    warnings : tuple of str
        If few captures are expected, or the traps would fill.

    Examples
    --------
    >>> voles = DensityBelief(10, g0=0.2, sigma=20)
    >>> plan_density(voles, traps=[49], occasions=[5], replicates=10, seed=1).design.traps
    <Traps: 49>
    """

    traps: int
    rows: int
    columns: int
    spacing: float
    occasions: int
    design: SpatialDesign
    warnings: tuple[str, ...]


@one_thread
def plan_density(
    belief: DensityBelief,
    *,
    traps: int | Sequence[int] = 500,
    occasions: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    budget: float | None = None,
    costs: Costs | None = None,
    cv: float | None = None,
    within: float | None = None,
    probability: float | None = None,
    level: float = 0.95,
    replicates: int = _REPLICATES,
    seed: int | None = None,
) -> DensityPlan:
    """Find the cheapest grid of traps or cameras that gives density with the precision wanted.

    Parameters
    ----------
    belief : DensityBelief
        Of the density, of detection and of σ, with the kind of detector.
    traps : int or list of int, optional
        The most traps, or the numbers to choose from. A grid may leave a few of them over.
    occasions : int or list of int, optional
        The most occasions, or the numbers to choose from. By default at most 10 for "multi" traps,
        and 90 for other detectors.
    spacing : float or list of float, optional
        In metres, the spacings to choose from. By default from 0.5 σ to 2.5 σ, for a half-normal.
    budget : float, optional
        The most that may be spent.
    costs : Costs, optional
        As for `plan_trapping`. By default a trap costs 10, and 1 for each occasion that it runs.
    cv, within, probability, level, seed
        As for `plan_self_marking`. The default target is a CV of 0.2.
    replicates : int, optional
        Simulated studies of each design that is tried.

    Returns
    -------
    DensityPlan

    Notes
    -----
    With E(n) animals and E(r) recaptures expected, the CV of density is near 1/√min(E(n), E(r)).
    That ranks the designs and sets their spacing. It is usually too hopeful, so simulated studies,
    fitted by `density.spatial_mle`, decide which is enough. A design meets no target if more than
    5% of them give no answer. The animals are all alike, and live in even habitat all round.

    References
    ----------
    Efford, M. G. and Boulanger, J. (2019). Fast evaluation of study designs for spatially explicit
    capture-recapture. Methods in Ecology and Evolution 10, 1529-1535.

    Examples
    --------
    >>> voles = DensityBelief(2, g0=0.2, sigma=20)
    >>> plan_density(voles, traps=[25], occasions=[5], replicates=10, seed=1).met
    False
    """
    import pandas as pd

    if not isinstance(belief, DensityBelief):
        raise InputError(f"the belief is {show(belief)}; give a DensityBelief")
    target = Target.of(_USUAL_CV if cv is None and within is None else cv, within, probability)
    options, seed = Options(level), choose_seed(seed)
    replicates = whole(replicates, "the number of replicates", least=10, most=10**4)
    if occasions is None:
        occasions = _MOST_NIGHTS if belief.detector == "multi" else _MOST_CAMERA_DAYS
    catches = best_layouts(belief, traps, occasions, spacing)
    _check_units(belief, catches)
    prices = within_budget(catches, budget, _USUAL_COSTS if costs is None else costs)
    offers = {layout: Offer(price, float(catches[layout].cv)) for layout, price in prices.items()}

    truth = for_trials(belief, replicates)

    @cache
    def outcomes_of(layout: Layout) -> Array:
        """With the answers as multiples of each trial's true density."""
        analyst = SpatialAnalyst(_design(layout, belief), ["mle"], options)
        rows = analyst.trials(truth["density"], truth, np.random.default_rng([seed, 1]))
        outcomes = analyse(analyst, rows, [seed, 2])
        for name in ("estimate", "se", "lower", "upper"):
            outcomes[name] /= truth["density"][:, None]
        return outcomes

    def shortfall(layout: Layout) -> float:
        """The factor by which the CV must fall, if it is to meet the target just often enough."""
        precision = precision_in(outcomes_of(layout), 0, level)
        each = precision.cv if target.kind == "cv" else precision.within
        reached = np.quantile(each, target.probability, method="inverted_cdf")
        return _as_cv(target.kind, reached, level) / _as_cv(target.kind, target.value, level)

    @cache
    def row_of(layout: Layout) -> dict[str, Any]:
        outcomes = outcomes_of(layout)
        precision, found = precision_in(outcomes, 0, level), measure(outcomes, 0, 1)
        return {
            "traps": layout.traps,
            **layout._asdict(),
            "cost": offers[layout].cost,
            **catches[layout]._asdict(),
            "cv": offers[layout].cv,
            "median_cv": float(np.median(precision.cv)),
            **target.columns(precision),
            **{name: found[name][0] for name in ("coverage", "useless")},
        }

    def meets_target(layout: Layout) -> bool:
        row = row_of(layout)
        return row["chance"] >= target.probability and row["useless"] <= MOST_USELESS

    ladder = _ladder(offers)
    cvs = np.array([offers[layout].cv for layout in ladder])
    wanted = _as_cv(target.kind, target.value, level) / _USUAL_EXCESS
    rung = _rung_for(cvs, wanted)
    # That is in the middle of the belief. Allow for the rest of it.
    over_belief = formula_cvs(ladder[rung], model_of(belief), truth)
    reached = np.quantile(over_belief, target.probability, method="inverted_cdf")
    if np.isfinite(reached):
        rung = _rung_for(cvs, wanted * cvs[rung] / reached)
    tried = _climb(ladder, cvs, rung, shortfall, meets_target)
    simulated = {layout: offers[layout] for layout in tried}
    layouts = shortlist(simulated, meets_target, lambda x: row_of(x)["chance"], others=len(tried))
    if met := meets_target(chosen := layouts[0]):
        layouts = list(dict.fromkeys([*layouts, *_of_another_length(chosen, offers)]))
    else:  # chances near 0 cannot rank the designs
        layouts = [chosen := ladder[-1], *(x for x in layouts if x != ladder[-1])]
    return DensityPlan(
        met=met,
        note=_in_words(row_of(chosen), target, met, replicates),
        table=pd.DataFrame(map(row_of, layouts)),
        command=_command(chosen, belief, target, level),
        seed=seed,
        _target=target,
        _level=level,
        _frontier=[offers[layout] for layout in efficient_frontier(offers)],
        traps=chosen.traps,
        **chosen._asdict(),
        design=_design(chosen, belief),
        warnings=_warnings(chosen, catches[chosen], belief.detector),
    )


def _check_units(belief: DensityBelief, catches: Mapping[Layout, Catch]) -> None:
    """A density per km² that is taken for one per hectare would take very long to simulate."""
    middle = middle_of(belief)
    hectares = np.pi * (_RANGE_IN_SIGMAS * middle["sigma"]) ** 2 / SQUARE_METRES_PER_HECTARE
    in_range, fewest = middle["density"] * hectares, min(x.animals for x in catches.values())
    if in_range > _MOST_IN_RANGE and fewest > _MOST_IN_LEAST_CATCH:
        raise InputError(
            f"{middle['density']:.3g} per hectare with a sigma of {middle['sigma']:,.0f} m puts "
            f"{in_range:,.0f} animals in each home range, and the smallest design would catch "
            f"{fewest:,.0f}; check the unit of area (--per), or allow a smaller study"
        )


def _design(layout: Layout, belief: DensityBelief) -> SpatialDesign:
    traps = Traps.grid(layout.rows, layout.columns, layout.spacing)
    return SpatialDesign(
        traps, layout.occasions, detector=belief.detector, detection=belief.detection
    )


def _as_cv(kind: str, value: float, level: float) -> float:
    """A log-normal interval reaches exp(z·CV) − 1 above its estimate."""
    return float(value if kind == "cv" else np.log1p(value) / ndtri((1 + level) / 2))


def _ladder(offers: Mapping[Layout, Offer]) -> list[Layout]:
    """The efficient designs, from the cheapest, less those too alike for simulation to part."""
    ladder: list[Layout] = []
    for layout in reversed(efficient_frontier(offers)):
        if not ladder or offers[ladder[-1]].cv <= _RUNG * offers[layout].cv:
            ladder.append(layout)
    return ladder[::-1]


def _rung_for(cvs: Array, wanted: float) -> int:
    """The first with this CV by formula, or else the last."""
    return min(int((cvs > wanted).sum()), len(cvs) - 1)


def _limited(factor: float) -> float:
    return float(np.clip(factor, 1 / _LONGEST_JUMP, _LONGEST_JUMP))


def _climb(
    ladder: list[Layout],
    cvs: Array,
    rung: int,
    shortfall: Callable[[Layout], float],
    meets_target: Callable[[Layout], bool],
) -> list[Layout]:
    """The designs that were simulated, on the way to the cheapest that meets the target.

    Each simulation corrects the formula, which then points to the next. That takes far fewer than
    bisection. It ends when a design will do and no cheaper one is expected to, or at the top.
    """
    tried, lowest, highest = [], 0, len(ladder) - 1  # the rungs that are still in question
    while lowest <= highest:
        tried.append(layout := ladder[rung])
        expected = _rung_for(cvs, cvs[rung] / _limited(shortfall(layout)))
        if not meets_target(layout):
            lowest = rung + 1
            if shortfall(layout) <= 1:  # precise enough, but too often useless
                expected = _rung_for(cvs, cvs[rung] * _RUNG**4)
        elif expected >= rung:
            break
        else:
            highest = rung - 1
        rung = min(max(expected, lowest), highest)
    return tried


def _of_another_length(chosen: Layout, offers: Mapping[Layout, Offer]) -> list[Layout]:
    """The cheapest design, if any, that is as precise by formula but trades traps for time."""
    others = [
        layout
        for layout, offer in offers.items()
        if offer.cv <= offers[chosen].cv
        and max(layout.occasions, chosen.occasions)
        >= _OTHER_LENGTH * min(layout.occasions, chosen.occasions)
    ]
    return sorted(others, key=offers.__getitem__)[:1]


def _in_words(best: Mapping[str, Any], target: Target, met: bool, replicates: int) -> str:
    unit = "occasions" if best["occasions"] > 1 else "occasion"
    design = (
        f"{best['traps']} traps in a grid of {best['rows']} x {best['columns']}, "
        f"{best['spacing']:,g} m apart, for {best['occasions']} {unit}"
    )
    text = target.verdict(design, best["chance"], met, "traps, occasions or money")
    if np.isfinite(best["median_cv"]):
        text += f" The median CV of those {replicates} studies was {best['median_cv']:.2f}."
    return text + on_useless(best["useless"])


def _warnings(layout: Layout, catch: Catch, detector: str) -> tuple[str, ...]:
    warnings = []
    if min(catch) < FEWEST_ANIMALS:
        warnings.append(
            f"Only about {catch.animals:.0f} animals and {catch.recaptures:.0f} recaptures are "
            f"expected. With under {FEWEST_ANIMALS} of either, the model can hardly be checked."
        )
    if detector == "multi":
        warnings += on_crowding(sum(catch), layout.traps * layout.occasions)
    return tuple(warnings)


def _command(layout: Layout, belief: DensityBelief, target: Target, level: float) -> str:
    words = ["--grid", f"{layout.rows}x{layout.columns}", "--spacing", f"{layout.spacing:g}"]
    words += ["--occasions", str(layout.occasions), "--detector", belief.detector]
    words += ["--detection", belief.detection]
    for name, value in middle_of(belief).items():
        words += [f"--{name}", f"{value:.4g}"]
    return target.command([*words, "--method", "mle"], level, replicates=200)
