"""The counts that the closed-population models work on.

In the notation of Otis et al. (1978) there are t occasions. On occasion j, u_j animals are new and
m_j are recaptures, which makes n_j in all. f_k animals are caught exactly k times.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Frequencies
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.base import BoundScheme
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.tallies import Death, observations, tally


@dataclass(frozen=True, kw_only=True)
class Blocks(BoundScheme):
    """Sufficient statistics of capture histories, on the occasions with these ``labels``.

    ``blocks`` names those that are held, in this order:

    - "occasions": the new animals on each occasion, u_j, then the recaptures, m_j.
    - "times": the animals caught once, twice, and so on, f_k.
    - "pairs": the animals with each first occasion and number of captures.

    Last come the animals with each (first occasion, captures, occasion of death) in ``deaths``.
    """

    labels: tuple[int, ...]
    blocks: tuple[str, ...]
    deaths: tuple[Death, ...] = ()
    is_table = False

    @property
    def occasions(self) -> int:
        return len(self.labels)

    @property
    def can_simulate(self) -> bool:
        return not self.deaths

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Every possible first occasion f, from 0, and number of recaptures r, with f + r < t."""
        first, not_before_first = np.triu_indices(self.occasions)
        return first, not_before_first - first

    def _cells_of(self, block: str) -> list[str]:
        """The names of one block's counts."""
        labels = self.labels
        if block == "occasions":
            return [f"new {j}" for j in labels] + [f"recaptured {j}" for j in labels]
        if block == "times":
            return [f"times caught {k}" for k in range(1, self.occasions + 1)]
        if block == "pairs":
            return [f"first {labels[f]}, times {r + 1}" for f, r in zip(*self._pairs, strict=True)]
        return [f"first {labels[f]}, times {k}, died {labels[d]}" for f, k, d in self.deaths]

    @cached_property
    def _cells_by_block(self) -> dict[str, list[str]]:
        return {block: self._cells_of(block) for block in (*self.blocks, "deaths")}

    @cached_property
    def cells(self) -> tuple[str, ...]:
        return tuple(name for names in self._cells_by_block.values() for name in names)

    @cached_property
    def _slices(self) -> dict[str, slice]:
        """Where each block lies among the cells."""
        slices = {}
        start = 0
        for block, names in self._cells_by_block.items():
            slices[block] = slice(start, start + len(names))
            start += len(names)
        return slices

    def split(self, counts: Array) -> dict[str, Array]:
        """The counts by block, with "occasions" also as "new" and "recaptured"."""
        parts = {block: counts[..., cells] for block, cells in self._slices.items()}
        if "occasions" in parts:
            parts["new"] = parts["occasions"][..., : self.occasions]
            parts["recaptured"] = parts["occasions"][..., self.occasions :]
        return parts

    def count(self, data: Any) -> Array:
        return tally(data, self.blocks, self.deaths)

    def counts_by_animal(self, data: Any) -> tuple[Any, Array]:
        data = observations(data)
        if isinstance(data, Frequencies):
            return super().counts_by_animal(data)
        if not isinstance(data, Histories):
            raise InputError(
                "counts by occasion do not say what each animal did, so there is no log likelihood "
                "for each; give Histories or Frequencies, or compare the models with average_models"
            )
        histories = len(data.captures)
        counts = tally(data, self.blocks, self.deaths, kind=np.arange(histories))
        return counts.reshape(-1, len(self.cells)) // data.frequency[:, None], data.frequency

    def caught(self, counts: Tensor) -> Tensor:
        # The first t cells are the u_j or the f_k, and either way each animal is in one of them.
        return counts[..., : self.occasions].sum(axis=-1)

    @property
    def independent_counts(self) -> int:
        t = self.occasions
        free = 0
        if "occasions" in self.blocks:
            free += 2 * t - 2  # the u_j sum to the number caught, and m_1 is 0
        if "times" in self.blocks:
            free += t - 1  # the f_k sum to the number caught
        if "occasions" in self.blocks and "times" in self.blocks:
            free -= 1  # Σ k f_k = Σ n_j
        return free

    def counts_to_check(self, counts: Array) -> dict[str, Array]:
        parts = self.split(counts)
        named = {}
        if "new" in parts:
            caught = parts["new"] + parts["recaptured"]
            for j, label in enumerate(self.labels):
                named[f"caught {label}"] = caught[..., j]
            for j, label in enumerate(self.labels[1:], start=1):  # u_1 would repeat n_1
                named[f"new {label}"] = parts["new"][..., j]
        if "times" in parts:
            for k, name in enumerate(self._cells_by_block["times"]):
                named[name] = parts["times"][..., k]
        return named

    def _as_binomials(self, unmarked: Array, marked: Array) -> Binomials:
        """The likelihood as the hits and misses that each count adds to each probability.

        ``unmarked`` and ``marked`` have the shape (occasions, probabilities). Row j has a 1 for the
        probability with which such an animal is caught on occasion j.
        """
        t = self.occasions
        is_earlier = np.tri(t, k=-1)  # at [j, i], whether i < j
        unmarked_before = is_earlier @ unmarked
        marked_after = is_earlier.T @ marked
        hits, misses = np.zeros((2, len(self.cells), unmarked.shape[1]))

        # A new animal is counted as missed on all the other occasions.
        hits[:t] = unmarked
        misses[:t] = unmarked_before + marked_after

        # A recapture turns one of those misses into a hit.
        hits[t : 2 * t] = marked
        misses[t : 2 * t] = -marked

        # A death takes back all the later ones.
        occasions_of_death = [died for _, _, died in self.deaths]
        misses[self._slices["deaths"]] = -marked_after[occasions_of_death]
        return Binomials(hits, misses, unseen=unmarked.sum(axis=0))
