"""The precision that a study should have, and how a set of trials measures up to it."""

import math
import shlex
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesrecap.data import validation
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array

USUAL_POWER = 0.8
"""The chance with which an interval must be within its target, unless the user states one. It is
also the share of the trials that a plan's column ``within`` speaks for."""

MOST_USELESS = 0.05
"""A design with a higher chance of giving no upper limit meets no target."""

_CV_PROBABILITY = 0.5  # a planned CV is usually that of a typical study


class Precision(NamedTuple):
    """Of each trial; infinite for a useless one.

    ``within`` is the longer arm of the interval, as a share of the estimate.
    """

    within: Array
    cv: Array


def precision_of(
    estimate: Array, lower: Array, upper: Array, useless: Array, level: float
) -> Precision:
    """The CV is the standard deviation of log N that the interval implies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        within = np.maximum(upper / estimate - 1, 1 - lower / estimate)
        cv = np.log(upper / lower) / (2 * ndtri((1 + level) / 2))
    return Precision(*(np.where(useless | np.isnan(x), np.inf, x) for x in (within, cv)))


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
            probability = _CV_PROBABILITY if within is None else USUAL_POWER
        probability = validation.probability(probability, "the probability of meeting the target")
        if value is None:
            return cls("", math.nan, probability)
        return cls(kind, validation.probability(value, f"the target '{kind}'"), probability)

    def is_met(self, precision: Precision) -> Array:
        """In each trial."""
        return (precision.cv if self.kind == "cv" else precision.within) <= self.value

    def chance(self, precision: Precision) -> float:
        return float(self.is_met(precision).mean()) if self.kind else math.nan

    def columns(self, precision: Precision) -> dict[str, float]:
        """Those of a plan's table that say how precise the trials were."""
        levels = [0.5, USUAL_POWER]
        median, most = np.quantile(precision.within, levels, method="inverted_cdf").tolist()
        return {"median_within": median, "within": most, "chance": self.chance(precision)}

    @property
    def options(self) -> list[str]:
        """As the command line gives it."""
        return [f"--{self.kind}", f"{self.value:g}"] if self.kind else []

    def command(self, words: list[str], level: float, replicates: int) -> str:
        """The command that tests a design, which the words describe, against this target."""
        words = [*words, *self.options, *["--level", f"{level:g}"] * (level != 0.95)]
        return shlex.join(["bayesrecap", "simulate", *words, "--replicates", str(replicates)])

    def verdict(self, design: str, chance: float, met: bool, remedy: str) -> str:
        """A plan's first sentences."""
        if not self.kind:
            return f"The most precise design is: {design}."
        goal = f"a CV of {self.value:g}"
        if self.kind == "within":
            goal = f"an interval within ±{100 * self.value:g}%"
        did_so = f"It did so in {chance:.0%} of simulated studies."
        if met:
            return f"The cheapest design that gives {goal} is: {design}. {did_so}"
        return (
            f"No design within these limits gives {goal} with probability {self.probability:g}. "
            f"The best is: {design}. {did_so} Allow more {remedy}, or relax the target."
        )


def on_useless(share: float) -> str:
    """What a plan's note adds, if too many of its studies gave no upper limit."""
    return f" {share:.0%} of the studies gave no upper limit." if share > MOST_USELESS else ""
