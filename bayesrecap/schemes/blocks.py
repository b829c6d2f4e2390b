"""The counts that the closed-population models work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.base import Binomials, Scheme
from bayesrecap.schemes.tallies import Death, tally


@dataclass(frozen=True, kw_only=True)
class Blocks(Scheme):
    """Sufficient statistics of capture histories, on the occasions with these ``labels``.

    ``blocks`` names those that are held, in this order:

    - "occasions": the new animals on each occasion, then the recaptures.
    - "times": the animals caught once, twice, and so on.
    - "pairs": the animals with each first occasion and number of captures.

    Last come the animals of each kind in ``deaths``: (first occasion, captures, occasion of death).
    """

    labels: tuple[int, ...]
    blocks: tuple[str, ...]
    deaths: tuple[Death, ...] = ()
    is_table = False
    _is_trusted = True

    @property
    def occasions(self) -> int:
        return len(self.labels)

    @property
    def _can_simulate(self) -> bool:
        return not self.deaths

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Every possible first occasion and number of later captures."""
        first, end = np.nonzero(np.tri(self.occasions).T)
        return first, end - first

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names = {
            "occasions": lambda: [f"{x} {j}" for x in ("new", "recaptured") for j in self.labels],
            "times": lambda: [f"times caught {k + 1}" for k in range(self.occasions)],
            "pairs": lambda: [
                f"first {self.labels[f]}, times {r + 1}" for f, r in zip(*self._pairs, strict=True)
            ],
        }
        dead = [
            f"first {self.labels[f]}, times {k}, died {self.labels[d]}" for f, k, d in self.deaths
        ]
        return {**{block: names[block]() for block in self.blocks}, "deaths": dead}

    @cached_property
    def cells(self) -> tuple[str, ...]:
        return tuple(name for names in self._names.values() for name in names)

    def split(self, counts: Array) -> dict[str, Array]:
        """The counts by block, with "occasions" also as "new" and "recaptured"."""
        parts, start, t = {}, 0, self.occasions
        for block, names in self._names.items():
            parts[block] = counts[..., start : start + len(names)]
            start = start + len(names)
        if "occasions" in parts:
            parts["new"], parts["recaptured"] = counts[..., :t], counts[..., t : 2 * t]
        return parts

    def count(self, data: Any) -> Array:
        return tally(data, self.blocks, self.deaths)

    def caught(self, counts: Tensor) -> Tensor:
        return counts[..., : self.occasions].sum(axis=-1)

    @property
    def _animals_per_count(self) -> Array:
        return np.arange(len(self.cells)) < self.occasions

    @property
    def _free_counts(self) -> int:
        t = self.occasions
        by_occasion, by_times = "occasions" in self.blocks, "times" in self.blocks
        return (2 * t - 2) * by_occasion + (t - 1 - by_occasion) * by_times

    def _compared(self, counts: Array) -> dict[str, Array]:
        parts = self.split(counts)
        named: dict[str, Array] = {}
        if "new" in parts:
            caught = parts["new"] + parts["recaptured"]
            named |= {f"caught {label}": caught[..., j] for j, label in enumerate(self.labels)}
            named |= {f"new {x}": parts["new"][..., j] for j, x in enumerate(self.labels) if j}
        if "times" in parts:
            named |= {x: parts["times"][..., k] for k, x in enumerate(self._names["times"])}
        return named

    def _as_binomials(self, first: Array, again: Array) -> Binomials:
        """Row j of each matrix marks the probability of a first capture, or a recapture, on j."""
        t, size = self.occasions, len(self.cells)
        before = np.tri(t, k=-1)
        later = before.T @ again
        hits, misses = np.zeros((2, size, first.shape[1]))
        hits[: 2 * t] = np.vstack([first, again])
        # A new animal is counted as missed on all other occasions. A recapture takes one of those
        # back, and a death all the later ones.
        misses[: 2 * t] = np.vstack([before @ first + later, -again])
        misses[size - len(self.deaths) :] = -later[[d for _, _, d in self.deaths]]
        return Binomials(hits, misses, first.sum(axis=0))
