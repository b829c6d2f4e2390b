"""The spatial likelihood by plain loops, from the formulas of Borchers and Efford (2008)."""

import math

import numpy as np

SHAPES = {
    "hn": lambda d, z: np.exp(-(d**2) / 2),
    "ex": lambda d, z: np.exp(-d),
    "hr": lambda d, z: 1 - np.exp(-(d**-z)),
}


def hazard(detection, height, sigma, distance, z=None):
    if detection in ("hhn", "hex"):
        return height * SHAPES[detection[1:]](distance / sigma, z)
    return -np.log1p(-height * SHAPES[detection](distance / sigma, z))


def chance_of_history(detector, history, hazard_of, usage, last=None):
    """For each cell. The history has a row for each occasion and a column for each trap.

    hazard_of(occasion, trap, b, bk) gives the hazard in each cell. An animal may die on `last`.
    """
    chance = 1.0
    for s, row in enumerate(history[: None if last is None else last + 1]):
        before = np.sum(history[:s], axis=0) + np.zeros(len(row))
        each = [usage[k][s] * hazard_of(s, k, before.any(), before[k] > 0) for k in range(len(row))]
        if detector == "multi":
            total = sum(each)
            caught = any(row) and -np.expm1(-total) * each[list(row).index(1)] / (total + 1e-300)
            chance = chance * (caught if any(row) else np.exp(-total))
        for y, h in zip(row, each, strict=True):
            if detector == "proximity":
                chance = chance * (-np.expm1(-h) if y else np.exp(-h))
            if detector == "count":
                chance = chance * np.exp(-h) * h**y / math.factorial(y)
    return chance


def histories_of(data):
    table = np.zeros((data.animals, data.occasions, len(data.traps.names)), dtype=int)
    table[data.animal, data.occasion, data.trap] = data.count
    return table


def distances(mask, traps):
    return np.linalg.norm(mask.points - traps.points[:, None], axis=-1)
