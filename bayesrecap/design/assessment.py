"""Trying one self-marking design against its target, by simulation."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.special import bdtr, ndtri

from bayesrecap.analysis.methods import Options
from bayesrecap.data import validation
from bayesrecap.data.validation import InputError
from bayesrecap.design.allocations import Allocation, Costs, large_sample_cv
from bayesrecap.design.beliefs import Belief
from bayesrecap.design.processes import process_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.base import FEW

Row = dict[str, Any]


@dataclass(frozen=True)
class Target:
    kind: str
    value: float
    probability: float

    @classmethod
    def of(cls, cv: float | None, within: float | None, probability: float | None) -> "Target":
        if cv is not None and within is not None:
            raise InputError(f"the targets are cv {cv} and within {within}; give only one")
        kind, value = ("cv", cv) if within is None else ("within", within)
        if probability is None:
            probability = 0.5 if within is None else 0.8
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
    scheme, p = allocation.scheme, np.exp(-allocation.hazard(belief))
    rng = np.random.default_rng(seed)
    factor = np.ones(len(p))
    uncertain = scheme.parameters[1:]
    for parameter in uncertain:
        prior = cast(LogNormal, parameter.prior)
        p = np.resize(p, replicates)
        factor = rng.lognormal(prior.mu, prior.sigma, replicates)
    sizes = np.resize(belief.population, len(p))
    cells = scheme.cell_probabilities(p, attractiveness=factor)
    marked = np.sum([x for cell, x in cells.items() if "colour" in cell], axis=0)
    picked = np.resize(np.random.default_rng(0).permutation(len(p)), replicates)
    population = sizes[picked]
    counts = process_of(scheme)._draw(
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
        "traps": allocation.traps,
        "stations": allocation.by_colour,
        "days": allocation.days,
        "checks": allocation.checks,
        "cost": allocation.cost(costs),
        "cv": float(np.median(large_sample_cv([allocation], belief))),
        "useless": float(np.exp(sizes * np.log1p(-marked)).mean()),
        "weak": float(bdtr(np.minimum(FEW - 1, sizes), sizes, marked).mean()),
        "within": float(np.quantile(reach, target.probability, method="inverted_cdf")),
        "chance": float(np.mean(achieved <= target.value)) if target.kind else math.nan,
        "coverage": float(np.mean((lower <= population) & (population <= upper))),
    }


def in_words(best: Row, target: Target, met: bool) -> str:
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
