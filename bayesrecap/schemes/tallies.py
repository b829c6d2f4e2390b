"""From capture-recapture data to the counts that the closed models work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array

Death = tuple[int, int, int]
"""The first occasion, the number of captures, and the occasion of death; unsampled ones skipped."""


def observations(data: Any) -> Histories | Summary | Frequencies:
    """Checked data, from any of the forms that a closed model takes."""
    if isinstance(data, Histories | Summary | Frequencies):
        return data
    if hasattr(data, "keys") and set(data.keys()) - {"occasion"} == {"caught", "new"}:
        return Summary(data["caught"], data["new"])
    if isinstance(data, dict | Passes):
        raise InputError(
            "a closed-population model needs Histories, a Summary or Frequencies, not "
            f"{show(data)}; use SelfMarking for counts of mark combinations, and Removal for passes"
        )
    return Histories(data)


def sampled_captures(data: Histories) -> Array:
    return data.captures[:, np.array(data.effort) > 0]


def deaths_in(data: Histories | Summary) -> tuple[Death, ...]:
    """The kinds of death. One on the last occasion changes nothing, and is left out."""
    sampled = np.array(data.effort) > 0
    if isinstance(data, Summary):  # without heterogeneity only the occasion matters
        found = [(d, 1, d) for d in np.flatnonzero(np.array(data.dead)[sampled]).tolist()]
    elif data.dead.any():
        found = np.transpose(landmarks(sampled_captures(data)[data.dead])).tolist()
    else:
        found = []
    return tuple(sorted({(f, k, d) for f, k, d in found if d < sampled.sum() - 1}))


def tally(
    data: Any, blocks: Sequence[str], deaths: Sequence[Death], kind: Array | None = None
) -> Array:
    """The counts of `Captures`. ``kind`` sorts the histories into several rows of them."""
    data = observations(data)
    if isinstance(data, Frequencies):
        return np.array(data.individuals)
    sampled = np.array(data.effort) > 0
    t = int(sampled.sum())
    if isinstance(data, Summary):
        caught, new, dead = (np.array(x)[sampled] for x in (data.caught, data.new, data.dead))
        spread = (data.frequencies or ())[:t] if "times" in blocks else ()
        return np.array([*new, *(caught - new), *spread, *(dead[d] for _, _, d in deaths)])
    captures = sampled_captures(data)
    first, times, last = landmarks(captures)
    animal, occasion = np.nonzero(captures)
    rows = np.zeros(len(captures), dtype=int) if kind is None else kind
    height = rows.max(initial=0) + 1

    def add(who: Any, cell: Array, width: int) -> Array:
        found = np.bincount(rows[who] * width + cell, data.frequency[who], height * width)
        return found.astype(np.int64).reshape(height, width)

    died = np.flatnonzero(data.dead & (last < t - 1))
    place = {death: i for i, death in enumerate(deaths)}
    how = [place[death] for death in zip(first[died], times[died], last[died], strict=True)]
    parts = {
        "occasions": lambda: add(animal, occasion + t * (occasion > first[animal]), 2 * t),
        "times": lambda: add(..., times - 1, t),
        "pairs": lambda: add(..., first * (2 * t + 1 - first) // 2 + times - 1, t * (t + 1) // 2),
    }
    dead = add(died, np.array(how, dtype=int), len(deaths))
    return np.hstack([*(parts[block]() for block in blocks), dead]).ravel()
