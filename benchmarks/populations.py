"""Simulated live-trapping studies, in two halves: one to choose a method on, one to report it on.

Each half has populations that follow one of the models, and populations that follow none.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

import bayesrecap as br


@dataclass(frozen=True)
class Population:
    """As in CAPTURE, the chance of capture is the animal's own × time × behaviour, up to 1."""

    size: int
    own_chance: Callable  # of the number of animals and a random generator
    time: tuple[float, ...]
    behaviour: float = 1

    def trap(self, rng):
        chance = np.outer(self.own_chance(self.size, rng), self.time)
        captures = np.zeros(chance.shape, dtype=bool)
        for j in range(len(self.time)):
            response = np.where(captures.any(axis=1), self.behaviour, 1)
            captures[:, j] = rng.random(self.size) < chance[:, j] * response
        return br.Histories(captures[captures.any(axis=1)])


def nights(count):
    return (1,) * count


def equal(p):
    return lambda size, rng: np.full(size, p)


def classes(animals):
    return lambda size, rng: np.repeat(list(animals), list(animals.values()))


def beta(a, b):
    return lambda size, rng: rng.beta(a, b, size)


def logit_normal(median, sigma):
    return lambda size, rng: expit(rng.normal(logit(median), sigma, size))


def home_ranges(side, sigma, hazard):
    """Traps one unit apart on a square grid, and home ranges centred up to one unit outside it."""
    traps = np.stack(np.meshgrid(range(side), range(side)), axis=-1).reshape(-1, 2)

    def chance(size, rng):
        centres = rng.uniform(-1, side, (size, 1, 2))
        squared_distance = ((centres - traps) ** 2).sum(axis=-1)
        return -np.expm1(-hazard * np.exp(-squared_distance / (2 * sigma**2)).sum(axis=1))

    return chance


TO_CHOOSE = {
    "p = 0.25; N = 60, t = 6": Population(60, equal(0.25), nights(6)),
    "Time; N = 150, t = 6": Population(150, equal(1), (0.3, 0.1, 0.35, 0.2, 0.4, 0.15)),
    "Trap-happy; N = 150": Population(150, equal(0.25), nights(5), 1.6),
    "Trap-shy; N = 80, t = 6": Population(80, equal(0.35), nights(6), 0.6),
    "Logit-normal, σ = 0.8; N = 120, t = 6": Population(120, logit_normal(0.2, 0.8), nights(6)),
    "Two classes, trap-happy; N = 90, t = 6": Population(
        90, classes({0.15: 45, 0.55: 45}), nights(6), 1.3
    ),
    "Time, Beta(2, 5); N = 300": Population(300, beta(2, 5), (1.2, 0.7, 1, 1.3, 0.8)),
    "Time, trap-happy; N = 100": Population(100, equal(1), (0.35, 0.2, 0.4, 0.25, 0.3), 1.4),
    "Home ranges, 6 × 6 traps; N = 60, t = 6": Population(60, home_ranges(6, 0.8, 0.15), nights(6)),
    "p = 0.3; N = 25": Population(25, equal(0.3), nights(5)),
    "Time; N = 200, t = 3": Population(200, equal(1), (0.3, 0.2, 0.25)),
    "Beta(4, 12); N = 1,000, t = 4": Population(1000, beta(4, 12), nights(4)),
    "Very trap-shy; N = 200": Population(200, equal(0.3), nights(5), 0.2),
    "Very trap-shy; N = 100, t = 6": Population(100, equal(0.4), nights(6), 0.35),
    "Very trap-happy; N = 150, t = 6": Population(150, equal(0.15), nights(6), 3),
    "Trap-shy; N = 120": Population(120, equal(0.25), nights(5), 0.6),
    "Trap-shy; N = 80": Population(80, equal(0.35), nights(5), 0.55),
    "Time; N = 90": Population(90, equal(1), (0.35, 0.2, 0.4, 0.15, 0.35)),
}

TO_REPORT = {
    "p = 0.3": Population(100, equal(0.3), nights(5)),
    "p = 0.15, 0.4, 0.25, 0.45, 0.2": Population(100, equal(1), (0.15, 0.4, 0.25, 0.45, 0.2)),
    "p = 0.3, c = 0.18": Population(100, equal(0.3), nights(5), 0.6),
    "p ~ Beta(1.5, 3.5); N = 200": Population(200, beta(1.5, 3.5), nights(5)),
    "p = 0.3; N = 30, t = 4": Population(30, equal(0.3), nights(4)),
    "p = 0.3; t = 3": Population(100, equal(0.3), nights(3)),
    "p = 0.3; t = 2": Population(100, equal(0.3), nights(2)),
    # White et al. (1982)
    "CAPTURE's Fig. 7.7; N = 77, t = 7": Population(
        77, classes({0.1: 20, 0.2: 20, 0.65: 37}), nights(7), 1.4
    ),
    "CAPTURE's Fig. 7.8; N = 77, t = 7": Population(
        77, classes({0.3: 30, 0.5: 30, 0.9: 17}), (0.6, 0.6, 0.5, 0.5, 0.6, 0.6, 0.7), 1.4
    ),
    "Home ranges, 8 × 8 traps": Population(100, home_ranges(8, 0.7, 0.2), nights(5)),
    "p = 0.35; N = 20, t = 6": Population(20, equal(0.35), nights(6)),
    "Logit-normal, p = 0.15, σ = 0.6; N = 2,000": Population(
        2000, logit_normal(0.15, 0.6), nights(5)
    ),
}
