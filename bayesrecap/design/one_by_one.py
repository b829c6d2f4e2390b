"""Trials that are each simulated where they are fitted, from a seed of their own.

That serves the schemes whose cells depend on the animals that were caught, so that no batch of
counts can stand for their data. It also sends next to nothing to a cluster.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.design.trials import Block, Setting, blank_outcomes, outcome_for
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread

_SEEDS = 2**53  # below which a float holds any whole number


class OneByOne(ABC):
    """Simulates and fits trials. Each is a row of a seed, the abundance and the true values."""

    methods: Sequence[str]
    quantity: str
    chunk = 4  # trials in one piece of work

    @property
    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """The number of entries of each true value, in the order of a row."""

    @abstractmethod
    def run_trial(
        self,
        outcome: Array,
        seed: int,
        abundance: float,
        values: Mapping[str, Array],
        rng: np.random.Generator,
    ) -> None:
        """Simulate from the seed, and fill in the ``outcome``. ``rng`` is for the fits."""

    def truth(self, setting: Setting) -> float:
        """The true value of the ``quantity``."""
        return setting[0]

    @property
    def outcome(self) -> np.dtype:
        return outcome_for(self.methods)

    def trials(
        self, abundance: Array, values: Mapping[str, Any], rng: np.random.Generator
    ) -> Array:
        """A row for each true abundance."""
        size = len(abundance)
        truths = [
            np.broadcast_to(np.reshape(values[name], (-1, entries)), (size, entries))
            for name, entries in self.sizes.items()
        ]
        return np.column_stack([rng.integers(_SEEDS, size=size), abundance, *truths])

    def draws(
        self, settings: Sequence[Setting], replicates: int, seed: Sequence[int]
    ) -> Iterator[Block]:
        """The trials of each setting, with its number."""
        for j, (abundance, values) in enumerate(settings):
            rng = np.random.default_rng([*seed, j])
            yield j, self.trials(np.full(replicates, float(abundance)), values, rng)

    @one_thread
    def __call__(self, trials: Array, seed: Sequence[int]) -> Array:
        """The outcome of each."""
        outcomes, rng = blank_outcomes(len(trials), self.outcome), np.random.default_rng(seed)
        ends = np.cumsum(list(self.sizes.values()))
        for outcome, trial in zip(outcomes, trials, strict=True):
            values = dict(zip(self.sizes, np.split(trial[2:], ends[:-1]), strict=True))
            self.run_trial(outcome, int(trial[0]), float(trial[1]), values, rng)
        return outcomes


def refuse_given(kind_of_study: str, options: Mapping[str, Any]) -> None:
    """Refuse any of these options of `simulate` that was given."""
    for name, is_given in options.items():
        if is_given:
            raise InputError(f"{name} does not apply to {kind_of_study}; leave it out")
