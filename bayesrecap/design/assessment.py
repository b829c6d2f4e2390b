"""Trying one self-marking design against its target, by simulation."""

import shlex
from typing import Any, cast

import numpy as np
from scipy.special import bdtr, ndtri

from bayesrecap.design.allocations import Allocation, large_sample_cv
from bayesrecap.design.beliefs import Belief, in_trials, typical
from bayesrecap.design.costs import Costs
from bayesrecap.design.open_allocations import (
    open_cv,
    open_trials,
    scheme_of,
    spread_of_attractiveness,
)
from bayesrecap.design.processes import process_of
from bayesrecap.design.target import Precision, Target, precision_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.schemes.status import FEW
from bayesrecap.workflows.methods import Options

Row = dict[str, Any]

_COLOURS = ("red", "blue", "green", "pink", "orange", "violet")
_NOTABLE_RISK = 0.05  # of too few marked animals, from which the plan's note mentions it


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
    precision = precision_of(estimate, lower, upper, outcomes["useless"], options.level)
    if "mle" in methods:  # which would ignore a prior on attractiveness
        with np.errstate(invalid="ignore"):
            precision = precision._replace(cv=outcomes["se"][:, 1] / outcomes["estimate"][:, 1])
    return {
        **_design_of(allocation, costs),
        "cv": float(np.median(large_sample_cv([allocation], belief))),
        **target.columns(precision),
        "coverage": float(np.mean((lower <= population) & (population <= upper))),
        "weak": float(p_few_marked.mean()),
        "useless": float(p_none_marked.mean()),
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
    picked = in_trials(belief, replicates)
    trials = open_trials(allocation, belief, picked, options.level, rng)

    # An uncertain attractiveness lengthens each arm of the interval, and shifts the estimate.
    spread = spread_of_attractiveness(allocation)
    with np.errstate(divide="ignore", invalid="ignore"):
        arms = np.log([trials.estimate / trials.lower, trials.upper / trials.estimate])
        down, up = np.hypot(np.where(np.isnan(arms), np.inf, arms), z * spread)
        error = np.log(trials.estimate / trials.population) + rng.normal(0, spread, replicates)
    precision = Precision(np.maximum(np.expm1(up), -np.expm1(-down)), (down + up) / (2 * z))

    as_closed = allocation._replace(open=False, colours=1)
    return {
        **_design_of(allocation, costs),
        "colours": allocation.colours,
        "cv": float(np.median(open_cv([allocation], belief))),
        "cv_end": float(np.median(open_cv([allocation], belief, "N_end"))),
        "cv_if_closed": float(np.median(large_sample_cv([as_closed], belief))),
        **target.columns(precision),
        "coverage": float(np.mean((error <= down) & (-error <= up))),
        "weak": float(np.mean(trials.marked < FEW)),
        "useless": float(np.mean(trials.marked == 0)),
    }


def _design_of(allocation: Allocation, costs: Costs) -> Row:
    return {
        "traps": allocation.traps,
        "stations": allocation.by_colour,
        "days": allocation.days,
        "checks": allocation.checks,
        "cost": allocation.cost(costs),
    }


def in_words(best: Row, target: Target, met: bool, level: float) -> str:
    """The plan's note, from the chosen design's row of the table."""
    stations = " + ".join(map(str, best["stations"]))
    design = f"traps {best['traps']}, stations {stations}, days {best['days']:g}"
    if best["checks"] > 1:
        design += f", checks {best['checks']}"
    if best.get("colours", 1) > 1:
        design += f", with {best['colours']} colours in turn"
    text = target.verdict(design, best["chance"], met, "devices or days")
    if "cv_if_closed" in best:
        text += (
            f" Openness raises its CV for the number at the start from {best['cv_if_closed']:.2g} "
            f"to {best['cv']:.2g}; for the number at the end it is {best['cv_end']:.2g}."
        )
    if best["coverage"] < level - _NOTABLE_RISK:
        text += f" Its interval held the truth in only {best['coverage']:.0%} of the studies."
    if best["weak"] >= _NOTABLE_RISK:
        text += f" The chance of fewer than {FEW} marked animals is {best['weak']:.0%},"
        text += f" and of none {best['useless']:.0%}."
    return text


def command_for(allocation: Allocation, belief: Belief, target: Target, level: float) -> str:
    """The command that simulates a design, in the middle of the belief."""
    middle, days, checks = typical(belief), allocation.days, allocation.checks
    size, traps = int(middle.population[0]), allocation.traps
    marks = ",".join(
        f"{c}={n}/{traps}" for c, n in zip(_COLOURS, allocation.by_colour, strict=False)
    )
    if allocation.open:
        scheme = scheme_of(allocation)
        turns = [_COLOURS[scheme.colours.index(colour)] for (colour,) in scheme.marks]
        marks = ";".join(f"{colour}={allocation.stations}/{traps}" for colour in turns)
    options: dict[str, Any] = {"marks": marks, "population": size}
    options["p"] = np.exp(-allocation.hazard(middle)).item()
    if checks > 1:
        options["times"] = ",".join(f"{days * (j + 1) / checks:.4g}" for j in range(checks))
    if allocation.open:
        options["arrivals"] = middle.arrivals_per_day.item() * days / size
        options["deaths"] = middle.loss_rate.item() * days
    if isinstance(factor := allocation.attractiveness, LogNormal):
        low, high = np.exp(factor.mu + factor.sigma * ndtri([0.025, 0.975]))
        options["attractiveness"] = np.exp(factor.mu).item()
        options["assume-attractiveness"] = f"{low:.4g}:{high:.4g}"
    elif factor != 1:
        options["attractiveness"] = 1 if factor == "estimate" else factor
        options["assume-attractiveness"] = factor
    is_quick = isinstance(factor, float) and not allocation.open
    options["method"] = "mle" if target.kind == "cv" and is_quick else "posterior"
    options |= {} if is_quick else {"replicates": 200}
    options |= {} if level == 0.95 else {"level": level}

    words = ["bayesrecap", "simulate"]
    for name, value in options.items():
        words += [f"--{name}", f"{value:.5g}" if isinstance(value, float) else str(value)]
    if allocation.open:
        words += ["--open"] if allocation.open is True else ["--only", str(allocation.open)]
    return shlex.join([*words, *target.options])
