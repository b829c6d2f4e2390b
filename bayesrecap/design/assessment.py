"""Trying one self-marking design against its target, by simulation."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.special import bdtr, ndtri

from bayesrecap.data import validation
from bayesrecap.data.validation import InputError
from bayesrecap.design.allocations import Allocation, Costs, large_sample_cv
from bayesrecap.design.beliefs import Belief
from bayesrecap.design.open_allocations import open_cv, open_trials, spread_of_attractiveness
from bayesrecap.design.processes import process_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.status import FEW
from bayesrecap.workflows.methods import Options

Row = dict[str, Any]

# The chance with which a target must be met, unless the user states one.
_CV_PROBABILITY = 0.5  # a planned CV is usually that of a typical study
_WITHIN_PROBABILITY = 0.8  # the usual power of a study

_NOTABLE_RISK = 0.05  # of too few marked animals, from which the plan's note mentions it


@dataclass(frozen=True)
class Target:
    """The precision wanted. ``kind`` is "cv", "within", or empty if there is no target."""

    kind: str
    value: float
    probability: float

    @classmethod
    def of(cls, cv: float | None, within: float | None, probability: float | None) -> "Target":
        """The target that the planner's arguments state, checked."""
        if cv is not None and within is not None:
            raise InputError(f"the targets are cv {cv} and within {within}; give only one")
        kind, value = ("cv", cv) if within is None else ("within", within)
        if probability is None:
            probability = _CV_PROBABILITY if within is None else _WITHIN_PROBABILITY
        probability = validation.probability(probability, "the probability of meeting the target")
        if value is None:
            return cls("", math.nan, probability)
        return cls(kind, validation.probability(value, f"the target '{kind}'"), probability)


def assess(
    belief: Belief,
    costs: Costs,
    target: Target,
    options: Options,
    replicates: int,
    seed: int,
    allocation: Allocation,
) -> Row:
    """An allocation's row of the table."""
    if allocation.open:
        return _assess_open(belief, costs, target, options, replicates, seed, allocation)
    scheme = allocation.scheme
    p = np.exp(-allocation.hazard(belief))  # the chance of staying uncaught, under each belief
    rng = np.random.default_rng(seed)
    factor = np.ones(len(p))
    uncertain = scheme.parameters[1:]
    for parameter in uncertain:
        prior = cast(LogNormal, parameter.prior)
        p = np.resize(p, replicates)
        factor = rng.lognormal(prior.mu, prior.sigma, replicates)
    sizes = np.resize(belief.population, len(p))
    cells = scheme.cell_probabilities(p, attractiveness=factor)
    p_marked = np.sum([chance for cell, chance in cells.items() if "colour" in cell], axis=0)
    p_none_marked = np.exp(sizes * np.log1p(-p_marked))
    p_few_marked = bdtr(np.minimum(FEW - 1, sizes), sizes, p_marked)  # the binomial CDF

    # The trials cycle through the beliefs, in an order that is the same for every design.
    picked = np.resize(np.random.default_rng(0).permutation(len(p)), replicates)
    population = sizes[picked]
    counts = process_of(scheme)._draw(
        population, {"p": p[picked], "attractiveness": factor[picked]}, rng
    )
    methods = ["posterior"]
    if target.kind == "cv" and not uncertain:
        methods.append("mle")
    analyst = Analyst(scheme, methods, options)
    outcomes = analyse(analyst, counts, [seed])
    estimate, lower, upper = (outcomes[name][:, 0] for name in ("estimate", "lower", "upper"))
    longer_arm = np.maximum(upper / estimate - 1, 1 - lower / estimate)
    relative_margin = np.where(outcomes["useless"], np.inf, longer_arm)
    if target.kind != "cv":
        achieved = relative_margin
    elif uncertain:
        # The MLE would ignore the prior, so take the SD of log N that the interval implies.
        z = ndtri((1 + options.level) / 2)
        achieved = np.log(upper / lower) / (2 * z)
    else:
        mle = methods.index("mle")
        achieved = outcomes["se"][:, mle] / outcomes["estimate"][:, mle]
    return {
        **_design_of(allocation, costs),
        "cv": float(np.median(large_sample_cv([allocation], belief))),
        "useless": float(p_none_marked.mean()),
        "weak": float(p_few_marked.mean()),
        **_against(target, relative_margin, achieved),
        "coverage": float(np.mean((lower <= population) & (population <= upper))),
    }


def _assess_open(
    belief: Belief,
    costs: Costs,
    target: Target,
    options: Options,
    replicates: int,
    seed: int,
    allocation: Allocation,
) -> Row:
    """By the profile interval of the number at the start, which is far quicker than a posterior."""
    rng, z = np.random.default_rng(seed), ndtri((1 + options.level) / 2)
    picked = np.resize(np.random.default_rng(0).permutation(len(belief.rate)), replicates)
    trials = open_trials(allocation, belief, picked, options.level, rng)

    # An uncertain attractiveness lengthens each arm of the interval, and shifts the estimate.
    spread = spread_of_attractiveness(allocation)
    with np.errstate(divide="ignore", invalid="ignore"):
        arms = np.log([trials.estimate / trials.lower, trials.upper / trials.estimate])
        down, up = np.hypot(np.where(np.isnan(arms), np.inf, arms), z * spread)
        error = np.log(trials.estimate / trials.population) + rng.normal(0, spread, replicates)
    relative_margin = np.maximum(np.expm1(up), -np.expm1(-down))
    achieved = (down + up) / (2 * z) if target.kind == "cv" else relative_margin

    as_closed = allocation._replace(open=False, colours=1)
    return {
        **_design_of(allocation, costs),
        "colours": allocation.colours,
        "cv": float(np.median(open_cv([allocation], belief))),
        "cv_end": float(np.median(open_cv([allocation], belief, "N_end"))),
        "cv_if_closed": float(np.median(large_sample_cv([as_closed], belief))),
        "useless": float(np.mean(trials.marked == 0)),
        "weak": float(np.mean(trials.marked < FEW)),
        **_against(target, relative_margin, achieved),
        "coverage": float(np.mean((error <= down) & (-error <= up))),
    }


def _design_of(allocation: Allocation, costs: Costs) -> Row:
    return {
        "traps": allocation.traps,
        "stations": allocation.by_colour,
        "days": allocation.days,
        "checks": allocation.checks,
        "cost": allocation.cost(costs),
    }


def _against(target: Target, relative_margin: Array, achieved: Array) -> Row:
    return {
        "within": float(np.quantile(relative_margin, target.probability, method="inverted_cdf")),
        "chance": float(np.mean(achieved <= target.value)) if target.kind else math.nan,
    }


def in_words(best: Row, target: Target, met: bool) -> str:
    """The plan's note, from the chosen design's row of the table."""
    stations = " + ".join(map(str, best["stations"]))
    design = f"traps {best['traps']}, stations {stations}, days {best['days']:g}"
    if best["checks"] > 1:
        design += f", checks {best['checks']}"
    if best.get("colours", 1) > 1:
        design += f", with {best['colours']} colours in turn"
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
    if "cv_if_closed" in best:
        text += (
            f" Openness raises its CV for the number at the start from {best['cv_if_closed']:.2g} "
            f"to {best['cv']:.2g}; for the number at the end it is {best['cv_end']:.2g}."
        )
    if best["weak"] >= _NOTABLE_RISK:
        text += f" The chance of fewer than {FEW} marked animals is {best['weak']:.0%},"
        text += f" and of none {best['useless']:.0%}."
    return text
