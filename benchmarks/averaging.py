"""The default answer for capture histories, and other ways to weight the models. All simulated.

    python benchmarks/averaging.py [report|choose] [trials]

The default's constants were chosen on the half "choose", by the interval score. The manual gives
the half "report". The default of 400 trials of each scenario takes about an hour on two cores.
"""

import sys
from functools import partial

import loky
import numpy as np
from populations import TO_CHOOSE, TO_REPORT

from bayesrecap.schemes.candidates import closed_model_of
from bayesrecap.workflows.blend import Blend
from bayesrecap.workflows.doubts import OPEN_NOTE, Doubts
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import Averages
from bayesrecap.workflows.models import Models
from bayesrecap.workflows.weights import by_aicc, normalised

HALVES = {"choose": (1, TO_CHOOSE), "report": (3, TO_REPORT)}  # each with its seed
DRAWS, LEVEL = 1000, 0.95

# The other rules and the statuses double the work, so they get only the first trials. The statuses
# of the first scenarios, which show the false alarms, get them all.
FULL_TRIALS, FULL_SCENARIOS = 50, 2


def other_rules(found, candidates):
    """Each rule's distribution of the number missed."""
    alone = tuple(each.missed for each in found.posteriors)
    letters = [closed_model_of(x.scheme).model.strip("M0") for x in candidates]
    effects = np.array([[len(x)] for x in letters])
    log_evidence = np.array([[each.log_evidence(0)] for each in found.posteriors])
    shapes = np.array([[letters.count(x)] for x in letters])

    def mixed(log_weight):
        return Blend(alone, normalised(np.where(found.takes_part, log_weight, -np.inf)))

    return {
        "--weights aicc": by_aicc(found.posteriors, found.aicc, found.takes_part),
        "exp(−AICc/8) × 0.25^effects": mixed(-found.aicc / 8 + effects * np.log(0.25)),
        "probabilities × 0.25^effects": mixed(log_evidence + np.log(0.25**effects / shapes)),
    }


def trial(half, number, seed):
    """Each rule's limits over the true N, and what the default's status and note say."""
    stream, scenarios = HALVES[half]
    population = list(scenarios.values())[number]
    candidates = Models().bind(population.trap(np.random.default_rng([stream, number, seed])), None)
    found = Averages(candidates, Options(seed=seed, draws=DRAWS), is_default=True)
    blends, said = {"default": found.blend}, None
    if seed < FULL_TRIALS:
        blends |= other_rules(found, candidates)
    if seed < FULL_TRIALS or number < FULL_SCENARIOS:
        status, note = found.checked(Doubts(candidates)).verdict(0)
        said = {
            "ok": status == "ok",
            "animals differ": "differ in catchability" in note,
            "open": OPEN_NOTE in note,
            "misfit": "do not fit" in note,
        }
    tails = (1 - LEVEL) / 2, (1 + LEVEL) / 2
    limits = {
        name: [(candidates[0].caught[0] + blend.quantile(q)[0]) / population.size for q in tails]
        for name, blend in blends.items()
    }
    return limits, said


def measures(limits):
    """Coverage, the log of the median upper/lower, and the interval score of log N.

    The score is that of Gneiting and Raftery (2007): the width, and a penalty for each miss.
    """
    lower, upper = np.log(limits).T
    width, miss = upper - lower, np.maximum(lower, 0) + np.maximum(-upper, 0)
    return np.mean(miss == 0), np.median(width), np.mean(width + 2 / (1 - LEVEL) * miss)


def show(trials_by_scenario):
    by_rule = {}
    for name, trials in trials_by_scenario.items():
        limits, said = zip(*trials, strict=True)
        shares = ", ".join(f"{key} {np.mean([x[key] for x in said if x]):.1%}" for key in said[0])
        print(f"{name}: {shares}")
        own = {rule: [x[rule] for x in limits[:FULL_TRIALS]] for rule in limits[0]}
        for rule, each in {"default, every trial": [x["default"] for x in limits], **own}.items():
            covered, width, score = found = measures(each)
            by_rule.setdefault(rule, []).append(found)
            print(
                f"  {rule:28} coverage {covered:.3f}, upper/lower {np.exp(width):.2f}, "
                f"score {score:.3f}, {len(each)} trials"
            )
    for rule, found in by_rule.items():
        covered, width, score = np.transpose(found)
        print(
            f"{rule:28} coverage {covered.mean():.3f} (least {covered.min():.3f}), upper/lower "
            f"{np.exp(width.mean()):.2f}, score {score.mean():.3f}"
        )


def main(half="report", trials=400):
    run, seeds = loky.get_reusable_executor().map, range(int(trials))
    names = HALVES[half][1]
    show({name: list(run(partial(trial, half, i), seeds)) for i, name in enumerate(names)})


if __name__ == "__main__":
    main(*sys.argv[1:])
