"""One design of live trapping or removal: its CV by formula, and its trial by simulation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from bayesrecap.design.processes import is_useless
from bayesrecap.design.quick_average import quick_average
from bayesrecap.design.target import Precision, precision_of
from bayesrecap.design.trials import Analyst, analyse
from bayesrecap.design.unequal import Unequal
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.removal import Removal
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import AVERAGE

USUAL_ACTIVITY_CV = 0.5
"""At p = 0.25, the middle 90% of such animals have chances from about 0.1 to 0.45."""

MOST_OCCASIONS = 30
"""That a plan simulates."""


def formula_cv(population: float, p: float, t: int, removal: bool) -> float:
    """The large-sample CV, from the variances in the Notes of `plan_occasions`.

    Both denominators are rewritten as sums of positive terms, which keep their digits at small p.
    """
    p_unseen = math.exp(t * math.log1p(-p))
    if removal:
        passes = np.arange(t)
        p_removed = p * (1 - p) ** passes
        mean_pass = p_removed @ passes / p_removed.sum()
        sum_of_squares = p_removed @ (passes - mean_pass) ** 2
        return math.sqrt(p_unseen * (1 - p) / (population * p**2 * sum_of_squares))
    p_recaptured = betainc(2, t - 1, p)  # the chance of being caught twice or more
    return math.sqrt(p_unseen / (population * p_recaptured))


class Trials(NamedTuple):
    """What the analysis made of some simulated studies."""

    precision: Precision
    coverage: float
    useless: float


def run_trials(
    population: Array,
    p: Array,
    occasions: int,
    *,
    removal: bool,
    activity_cv: float,
    level: float,
    seed: int,
    simplest: bool = False,
) -> tuple[Trials, Trials]:
    """A study for each N and p: with animals that are all alike, and with ones that differ.

    They get the default analysis, or the posterior of the ``simplest`` model.
    """
    family = Removal(passes=occasions) if removal else Closed("M0", occasions=occasions)
    scheme, rng = family.bind(), np.random.default_rng(seed)
    worlds = [Unequal(scheme, family, cv) for cv in (0, activity_cv)]
    counts = np.concatenate([world._draw(population, {"p": p}, rng) for world in worlds])
    useless = is_useless(scheme, counts)

    answers = np.full((3, len(counts)), np.nan)
    if (has_catch := scheme.caught(counts) > 0).any():
        if removal or simplest:
            method = "posterior" if simplest else AVERAGE
            outcomes = analyse(Analyst(scheme, [method], Options(level)), counts[has_catch], [seed])
            answers[:, has_catch] = [outcomes[x][:, 0] for x in ("estimate", "lower", "upper")]
        else:
            answers[:, has_catch] = quick_average(scheme, counts[has_catch], level, rng)

    def judged(rows: slice) -> Trials:
        estimate, lower, upper = answers[:, rows]
        coverage = float(np.mean((lower <= population) & (population <= upper)))
        precision = precision_of(estimate, lower, upper, useless[rows], level)
        return Trials(precision, coverage, float(useless[rows].mean()))

    return judged(slice(len(p))), judged(slice(len(p), None))
