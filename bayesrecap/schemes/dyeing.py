"""The chance of each self-marking cell, when animals come and go and dyes change or fade.

An animal that is free at the start of an interval between checks is still free at the age t with
the probability exp(−(λ + μ)t), and meanwhile gains and loses each colour independently. So the
free animals are followed from check to check, by their combination of colours, and each cell is
one integral over t. Every term is positive, so nothing cancels.

Time is in lengths of the study. The last three axes of most arrays are the combination of colours
(unmarked, red, blue, red+blue, ...), the check, and the age t.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.numerics.special import Array, Tensor

_TINY = 1e-100
"""Added to a rate that may be 0, before dividing by it."""

_MOST_NODES = 200


class Rates(NamedTuple):
    """What happens to one free animal, per length of the study."""

    trapping: Tensor
    """λ."""
    loss: Tensor
    """μ, the rate at which it dies or leaves."""
    marking: Tensor
    """The rate at which it meets a colour that has one station per trap."""
    fading: Tensor | None
    """The rate at which it loses each colour, or None if marks last."""


class Rule(NamedTuple):
    """A rule for integrals from 0 to 1."""

    nodes: Array
    weights: Array


@cache
def gauss_legendre(fastest: float) -> Rule:
    """The rule that integrates exp(−c·t) to about nine digits, for any c up to ``fastest``.

    With n nodes the error is roughly exp(−4n²/c).
    """
    size = min(3 + math.ceil(math.sqrt(5 * fastest)), _MOST_NODES)
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return Rule((nodes + 1) / 2, weights / 2)


class _Dye(NamedTuple):
    """The chances for one colour over some time: of an animal without it, and of one with it."""

    escapes: Tensor
    gains: Tensor
    fades: Tensor | None
    keeps: Tensor | None


def _dye(marking: Tensor, fading: Tensor | None, age: Array, xp: Any) -> _Dye:
    """The transition probabilities of a Markov chain with two states."""
    if fading is None:
        return _Dye(xp.exp(-marking * age), -xp.expm1(-marking * age), None, None)
    turnover = marking + fading + _TINY
    unchanged = xp.exp(-turnover * age)
    gains = marking / turnover * -xp.expm1(-turnover * age)
    fades = fading / turnover * -xp.expm1(-turnover * age)
    return _Dye(unchanged + fades, gains, fades, unchanged + gains)


def trapped(
    rates: Rates,
    at_start: Tensor,
    arriving: Tensor,
    stations: Array,
    ends: Array,
    rule: Rule,
    xp: Any,
) -> Tensor:
    """The expected catch, of shape (..., check, combination).

    Parameters
    ----------
    rates
        Each of shape (...).
    at_start, arriving
        The unmarked animals that are there at the start, and that arrive at a steady rate, in all.
    stations
        Per trap, by check and colour.
    ends
        The start of the study and each check, from 0 to 1.
    rule
        For the integrals over age.
    xp
        The array functions to use.
    """
    trapping, loss, marking = map(_with_axes, rates[:3])
    at_start, arriving = _with_axes(at_start), _with_axes(arriving)
    fading = None if rates.fading is None else _with_axes(rates.fading)
    length = np.diff(ends)[:, None]
    age, weight = length * rule.nodes, length * rule.weights

    def dyes_at(age: Array) -> list[_Dye]:
        return [_dye(marking * ratio[:, None], fading, age, xp) for ratio in stations.T]

    dyes, still_free = dyes_at(age), xp.exp(-(trapping + loss) * age)

    # 1. The animals that arrive during each interval. Each colour doubles the combinations.
    newcomers = arriving * weight * still_free
    for dye in dyes:
        newcomers = xp.concatenate([newcomers * dye.escapes, newcomers * dye.gains], axis=-3)
    joining = newcomers.sum(axis=-1)  # those still free at the check

    # 2. The animals that are free at the start of each interval.
    moves = _transitions(xp.exp(-(trapping + loss) * length), dyes_at(length), xp)
    free = [at_start[..., 0, 0] * np.eye(2 ** len(dyes))[0] + 0 * joining[..., 0]]
    for check in range(len(length) - 1):
        carried = (moves[..., check, :] * free[-1][..., None, :]).sum(axis=-1)
        free.append(carried + joining[..., check])

    # 3. Those same animals at each age. A colour's turn moves it from the first place in the order
    #    of the combinations to the last, so after every colour's turn the order is as it was.
    residents = xp.stack(free, axis=-1)[..., None]
    for dye in dyes:
        without, marked = residents[..., 0::2, :, :], residents[..., 1::2, :, :]
        if dye.fades is None:
            after = without * dye.escapes, without * dye.gains + marked
        else:
            after = (
                without * dye.escapes + marked * dye.fades,
                without * dye.gains + marked * dye.keeps,
            )
        residents = xp.concatenate(after, axis=-3)

    # 4. Both are trapped at the rate λ. A newcomer reaches the age t only if it came early enough.
    time_at_risk = residents * (weight * still_free) + newcomers * (length - age)
    return xp.swapaxes(trapping[..., 0] * time_at_risk.sum(axis=-1), -1, -2)


def _with_axes(value: Tensor) -> Tensor:
    return (np.asarray(value) if np.isscalar(value) else value)[..., None, None, None]


def _transitions(still_free: Tensor, dyes: list[_Dye], xp: Any) -> Tensor:
    """The chance of going from each combination (last axis) to each, over a whole interval."""
    moves = still_free
    for dye in dyes:
        fades, keeps = (0, 1) if dye.fades is None else (dye.fades, dye.keeps)
        from_without = xp.concatenate([moves * dye.escapes, moves * dye.gains], axis=-3)
        from_marked = xp.concatenate([moves * fades, moves * keeps], axis=-3)
        moves = xp.concatenate([from_without, from_marked], axis=-1)
    return moves
