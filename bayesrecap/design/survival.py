"""Simulation studies of CJS, Jolly-Seber and the robust design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, one_each, positive, show, whole
from bayesrecap.design.choices import is_list
from bayesrecap.design.histories import chances, check_size, simulate_histories, timing_of
from bayesrecap.design.one_by_one import OneByOne, refuse_given
from bayesrecap.design.processes import is_useless
from bayesrecap.design.trials import Setting, record, trial_options
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.forms import ThroughTime
from bayesrecap.schemes.open_population.families import (
    MOST_OCCASIONS,
    MOST_PERIODS,
    OpenFamily,
    RobustDesign,
)
from bayesrecap.schemes.open_population.scheme import GAMMAS
from bayesrecap.workflows.methods import Options, choose_methods, run


@dataclass(frozen=True)
class OpenDesign:
    """An open model, with the ``occasions`` in each of its periods."""

    family: OpenFamily
    occasions: tuple[int, ...]

    @classmethod
    def of(cls, family: OpenFamily) -> "OpenDesign":
        if isinstance(family, RobustDesign):
            if family.periods is None:
                raise InputError("say how many occasions each period has: RobustDesign((3, 3, 3))")
            occasions = tuple(family.periods)
        elif stated := getattr(family, "occasions", None):
            occasions = (1,) * stated
        elif family.intervals:
            occasions = (1,) * (len(family.intervals) + 1)
        else:
            raise InputError(f"say how many occasions: {type(family).__name__}(occasions=6)")
        if family.intervals is not None:
            one_each(family.intervals, len(occasions) - 1, "interval", "gap between periods")
        whole(len(occasions), "the number of periods", least=2, most=MOST_PERIODS)
        whole(sum(occasions), "the number of occasions", least=3, most=MOST_OCCASIONS)
        design = cls(family, occasions)
        design.example(family, None)  # which refuses what could never be fitted
        return design

    @property
    def _label(self) -> str:
        periods = len(self.occasions)
        length = f"{periods} occasions" if max(self.occasions) == 1 else f"periods {self.occasions}"
        uneven = f", intervals {self.family.intervals}" if self.family.intervals else ""
        return f"{self.family.name}, {length}{uneven}"

    @property
    def intervals(self) -> Array:
        return np.array(self.family.intervals or [1.0] * (len(self.occasions) - 1))

    @property
    def sizes(self) -> dict[str, int]:
        """The number of entries of each true value. A study may leave out "entry"."""
        periods, gammas = len(self.occasions), GAMMAS[getattr(self.family, "emigration", "none")]
        return {"phi": periods - 1, "p": periods, **dict.fromkeys(gammas, 1), "entry": periods}

    def true_values(self, population: int, given: Mapping[str, Any]) -> dict[str, Array]:
        """Those that were given, checked. By default recruits make up for the deaths."""
        check_size(population, sum(self.occasions))
        values = {x: chances(given[x], x, size) for x, size in self.sizes.items() if x != "entry"}
        entry = np.append(1, 1 - values["phi"] ** self.intervals)
        if "entry" in given:
            entry = _checked_entry(given["entry"], len(self.occasions))
        return values | {"entry": entry / entry.sum()}

    def simulated(self, population: int, values: Mapping[str, Array], seed: int) -> Histories:
        """One study, in which each animal first appears in a period drawn by "entry"."""
        rng = np.random.default_rng(seed)
        rates: dict[str, Any] = {
            name: x if name in ("phi", "p") else x.item()
            for name, x in values.items()
            if name != "entry"
        }
        return simulate_histories(
            rng.multinomial(population, values["entry"]).tolist(),
            occasions=self.occasions,
            intervals=self.family.intervals,
            seed=int(rng.integers(2**63)),
            **rates,
        ).data

    def example(self, model: Family, priors: Any) -> Problem:
        """A model of this design, bound to made-up data with new animals on every occasion."""
        if isinstance(model, OpenFamily) and model.covariates:
            raise InputError(
                f"simulated animals and occasions have no {model.covariates[0]!r}; leave it out "
                "of the formula, or simulate each group apart"
            )
        once = np.eye(sum(self.occasions), dtype=bool)
        ever_after = np.logical_or.accumulate(once, axis=1)
        timing = timing_of(self.occasions, self.family.intervals)
        data = Histories(np.vstack([once, ever_after]), **timing)
        return bind(model, data, priors)


def _checked_entry(given: Any, periods: int) -> Array:
    if not is_list(given):
        raise InputError(
            f"entry is {show(given)}; give the share that first appears in each of the {periods} "
            "periods, as a list inside a list"
        )
    each = one_each(given, periods, "entry", "period")
    entry = np.array([positive(x, "an entry", or_zero=True) for x in each])
    if not entry.any():
        raise InputError(f"entry is {show(given)}; the animals must appear in some period")
    return entry


@dataclass(frozen=True, eq=False)
class OpenAnalyst(OneByOne):
    """Fits the ``model``. ``weights`` are those of the intervals in the true mean survival."""

    design: OpenDesign
    model: Family
    methods: Sequence[str]
    options: Options
    quantity: str
    weights: Array

    @property
    def sizes(self) -> dict[str, int]:
        return self.design.sizes

    def truth(self, setting: Setting) -> float:
        population, values = setting
        if self.quantity == "N":
            return population
        return float(np.prod(values["phi"] ** (self.weights / self.weights.sum())))

    def run_trial(
        self,
        outcome: Array,
        seed: int,
        abundance: float,
        values: Mapping[str, Array],
        rng: np.random.Generator,
    ) -> None:
        """One that catches nothing, or no animal again in a later period, is useless."""
        data = self.design.simulated(int(abundance), values, seed)
        if not data.animals:
            outcome["useless"] = True
            return
        problem = bind(self.model, data, self.options.priors)
        options = trial_options(self.options, rng)
        outcome["useless"] = is_useless(problem.scheme, problem.counts)[0]
        for column, method in enumerate(self.methods):
            result = run(method, problem, options).result(0)
            record(outcome, column, result[self.quantity], options.level)


def open_analyst(
    design: OpenDesign, methods: Any, options: Options, analyse_as: Any, **unsupported: Any
) -> OpenAnalyst:
    """From the arguments of `simulate`, of which ``unsupported`` must be left as they are."""
    refuse_given(f"a study of {design.family.title}", unsupported)
    model = design.family if analyse_as is None else analyse_as
    example, weights = design.example(model, options.priors), design.intervals
    if isinstance(rule := example.scheme.abundance_rule, ThroughTime):
        phi = rule.reported["phi"]
        if "time" in phi.coords:  # results leave an interval that no data determine out of the mean
            by_time = np.moveaxis(phi.is_estimable, list(phi.coords).index("time"), 0)
            is_known = by_time.reshape(len(weights), -1).any(axis=1)
            weights = weights * is_known if is_known.any() else weights
    methods, (quantity, _) = choose_methods([example.scheme], methods), example.headline
    return OpenAnalyst(design, model, methods, options, quantity, weights)
