"""Do plans keep their promises? Each is set against a separate simulation of single animals.

python benchmarks/plans.py speed
python benchmarks/plans.py promises [NUMBER ...]
python benchmarks/plans.py density [NUMBER ...]

The studies are analysed by `fit` and `average_models`, as a user would. A plan for live trapping or
removal is tried with the animals, alike or not, for which it promises less. A plan for density
is tried in fresh studies, whose truths are drawn at random from the belief, with `spatial_mle`.
"""

import sys
import time

import numpy as np
from scipy.optimize import brentq
from single_animals import follow_animals

import bayesrecap as br
from bayesrecap.design import (
    Belief,
    Costs,
    DensityBelief,
    plan_density,
    plan_self_marking,
    plan_trapping,
)

Z, ACTIVITY_CV = 1.959964, 0.5
PRICES = Costs(trap=12, station=8, day=40)

# The kind, N, the rate or p, and the planner's other arguments.
PLANS = [
    (
        "marking",
        (500, 2000),
        (0.005, 0.02),
        {"days": 7, "budget": 800, "costs": PRICES, "within": 0.25},
    ),
    ("marking", 300, 0.02, {"days": 10, "devices": 10, "colours": 1, "within": 0.4}),
    ("marking", (2000, 9000), 0.003, {"days": 14, "devices": 20, "within": 0.15}),
    (
        "marking",
        (100, 250),
        (0.01, 0.03),
        {"days": 12, "devices": 8, "within": 0.5, "probability": 0.6},
    ),
    ("removal", (200, 400), (0.35, 0.55), {"within": 0.3}),
    ("removal", 100, 0.25, {"cv": 0.25}),
    ("removal", (40, 90), (0.5, 0.7), {"occasions": 5, "within": 0.25}),
    ("removal", 600, (0.2, 0.3), {"traps": [1, 2], "simplest": True, "within": 0.1}),
    ("live", (80, 160), (0.15, 0.3), {"simplest": True, "within": 0.2}),
    ("live", 150, 0.3, {"occasions": [4, 5, 6], "within": 0.45}),
    ("live", (40, 80), (0.3, 0.5), {"occasions": 6, "within": 0.35}),
    ("live", (300, 600), 0.2, {"occasions": [3, 4], "traps": [1, 2], "cv": 0.1}),
]

# The detector, the belief, and the planner's other arguments.
DENSITY_PLANS = [
    ("multi", {"density": (5, 15), "g0": (0.1, 0.3), "sigma": (15, 25)}, {}),
    ("multi", {"density": 20, "g0": 0.1, "sigma": 15}, {"occasions": 5, "cv": 0.15}),
    ("proximity", {"density": 0.001, "g0": 0.1, "sigma": 1500}, {"occasions": 8}),
    (
        "count",
        {"density": (5e-5, 15e-5), "lambda0": (0.005, 0.02), "sigma": (1500, 2500)},
        {"occasions": 120},
    ),
]
FRESH_STUDIES = 100


def planned(kind, population, rate, options):
    if kind == "marking":
        return plan_self_marking(Belief(population, rate), seed=1, **options)
    belief = Belief.from_chance(population, rate)
    return plan_trapping(belief, removal=kind == "removal", seed=1, **options)


def drawn(value, rng):
    """A number, or a log-normal one with this 95% range."""
    if np.ndim(value) == 0:
        return value
    low, high = np.log(value)
    return np.exp(rng.normal((low + high) / 2, (high - low) / (2 * Z)))


def marking_study(plan, size, rate, rng):
    checks = follow_animals(rng, [plan.marks], (plan.days,), rate * plan.traps, size).checks
    scheme = br.SelfMarking(plan.marks)
    return br.fit(scheme, {cell: checks.catches[plan.days].get(cell, 0) for cell in scheme.cells})


def trapping_study(plan, kind, size, p, differ, simplest, rng):
    activity = rng.gamma(ACTIVITY_CV**-2, ACTIVITY_CV**2, size) if differ else np.ones(size)
    scale = -np.log1p(-p)
    if differ:  # so that the mean chance is still p, by the gamma's Laplace transform
        scale = brentq(lambda x: 1 - (1 + x * ACTIVITY_CV**2) ** -(ACTIVITY_CV**-2) - p, 0, 1e6)
    captures = rng.random((size, plan.occasions)) < -np.expm1(-scale * activity)[:, None]
    captures = captures[captures.any(axis=1)]
    data, model = br.Histories(captures), br.Closed("M0")
    if kind == "removal":
        data = br.Passes(np.bincount(captures.argmax(axis=1), minlength=plan.occasions))
        model = br.Removal()
    return br.fit(model, data) if simplest else br.average_models(data, seed=1)


def promises(plans):
    for kind, population, rate, options in plans:
        plan, rng = planned(kind, population, rate, options), np.random.default_rng(2)
        row = plan.table.iloc[0]
        differ = row.get("chance_if_unequal", 1) < row.chance
        promised = row[
            ["chance_if_unequal", "coverage_if_unequal"] if differ else ["chance", "coverage"]
        ]
        outcomes = []
        for _ in range(400 if kind == "live" and "simplest" not in options else 1000):
            size = round(drawn(population, rng))
            if kind == "marking":
                result = marking_study(plan, size, drawn(rate, rng), rng)
            else:
                p = -np.expm1(-plan.traps * drawn(-np.log1p(-np.array(rate)), rng))
                result = trapping_study(plan, kind, size, p, differ, "simplest" in options, rng)
            lower, upper = result.interval()
            reach = max(upper / result.estimate - 1, 1 - lower / result.estimate)
            is_met = reach <= options.get("within", 0) or np.log(
                upper / lower
            ) <= 2 * Z * options.get("cv", 0)
            outcomes.append((is_met and result.status != "unbounded", lower <= size <= upper))
        chance, coverage = np.mean(outcomes, axis=0)
        print(
            f"{kind}, N {population}, {options}: chance {promised.iloc[0]:.3f} promised, "
            f"{chance:.3f} found; coverage {promised.iloc[1]:.3f}, {coverage:.3f}",
            flush=True,
        )


def density_study(plan, detector, belief, rng):
    """Its CV, and whether its interval holds the true density."""
    truth = {name: drawn(value, rng) for name, value in belief.items() if name != "g0"}
    if "g0" in belief:
        truth["g0"] = -np.expm1(-drawn(-np.log1p(-np.array(belief["g0"])), rng))
    traps = br.Traps.grid(plan.rows, plan.columns, plan.spacing)
    data = br.density.simulate_detections(
        traps, occasions=plan.occasions, detector=detector, seed=rng.integers(2**31), **truth
    )
    result = br.density.spatial_mle(data, detector=detector)
    lower, upper = result.interval()
    cv = result["density"].se / result.estimate
    return cv if np.isfinite(cv) else np.inf, lower <= truth["density"] <= upper


def density(plans):
    for detector, belief, options in plans:
        began = time.process_time()
        plan = plan_density(DensityBelief(detector=detector, **belief), seed=1, **options)
        seconds, row, rng = (
            time.process_time() - began,
            plan.table.iloc[0],
            np.random.default_rng(2),
        )
        studies = [density_study(plan, detector, belief, rng) for _ in range(FRESH_STUDIES)]
        cvs, covered = np.transpose(studies)
        print(
            f"{detector}, {belief}: {plan.rows} x {plan.columns}, {plan.spacing:g} m, "
            f"{plan.occasions} occasions, in {seconds:.0f} s of this process. CV {row.cv:.3f} by "
            f"formula, {row.median_cv:.3f} promised, {np.median(cvs):.3f} found; chance "
            f"{row.chance:.2f}, {np.mean(cvs <= options.get('cv', 0.2)):.2f}; coverage found "
            f"{covered.mean():.2f}",
            flush=True,
        )


def speed(plans):
    for kind, population, rate, options in plans:
        began = time.perf_counter()
        planned(kind, population, rate, options)
        print(f"{kind}, N {population}: {time.perf_counter() - began:.1f} s", flush=True)


if __name__ == "__main__":
    plans = DENSITY_PLANS if sys.argv[1] == "density" else PLANS
    chosen = [plans[int(number) - 1] for number in sys.argv[2:]] or plans
    {"promises": promises, "speed": speed, "density": density}[sys.argv[1]](chosen)
