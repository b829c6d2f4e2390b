"""The simulated populations of program CAPTURE, which follow none of the models exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrecap.analysis.mixing import AVERAGE
from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, hold, listed, positive, show, whole
from bayesrecap.design.processes import Process
from bayesrecap.frequentist.assumptions import capture_tests
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.base import Parameter
from bayesrecap.schemes.captures import MAX_COMPLEX
from bayesrecap.schemes.closed import Closed

_MOST = 100_000  # animals, since each is followed


@dataclass(frozen=True, init=False)
class Scenario(Process):
    """A live-trapping study in which the chance of capture is a product. Pass it to `simulate`.

    ``classes`` maps each chance of capture to its number of animals; another population keeps
    their proportions. It is multiplied by the occasions' ``time_factors``, and by ``behaviour``
    once an animal has been caught. Only the product is capped at 1. By default the study is
    analysed by `average_models`.

    >>> import bayesrecap as br
    >>> mice = Scenario({0.1: 20, 0.2: 20, 0.65: 37}, occasions=7, behaviour=1.4)
    >>> study = br.design.simulate(mice, 77, {}, analyse_as=br.Closed("M0"), seed=1)
    >>> bool(study.coverage.max() < 0.1)
    True
    """

    classes: dict[float, float]
    time_factors: tuple[float, ...]
    behaviour: float
    _methods = (AVERAGE,)

    def __init__(
        self,
        classes: Mapping[float, float],
        *,
        occasions: int | None = None,
        time_factors: Sequence[float] | None = None,
        behaviour: float = 1.0,
    ) -> None:
        if not isinstance(classes, Mapping) or not classes:
            raise InputError(
                f"the classes are {show(classes)}; give {{chance of capture: animals}}"
            )
        for chance, size in classes.items():
            positive(size, f"the number of animals with a chance of {chance}")
            if positive(chance, "a class's chance of capture") > 1:
                raise InputError(f"a class's chance of capture is {chance}; it cannot exceed 1")
        factors = None
        if time_factors is not None:
            factors = [positive(x, "a time factor") for x in listed(time_factors, "time_factors")]
        given = len(factors) if occasions is None and factors else occasions
        count = whole(given, "the number of occasions", least=2, most=MAX_COMPLEX)
        if factors is not None and len(factors) != count:
            raise InputError(f"there are {len(factors)} time factors for {count} occasions")
        hold(
            self,
            classes=dict(classes),
            time_factors=tuple(factors or [1.0] * count),
            behaviour=positive(behaviour, "the behaviour factor", or_zero=True),
            scheme=Closed("M0", occasions=count).bind(),
        )

    @property
    def _parameters(self) -> tuple[Parameter, ...]:
        return ()

    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        return np.array([self.scheme.count(self._histories(size, rng)) for size in population])

    def _rejections(
        self, population: int, replicates: int, rng: np.random.Generator
    ) -> dict[str, Array]:
        trials = [capture_tests(self._histories(population, rng)) for _ in range(replicates)]
        return {
            key: np.array([tests[key].p_value <= 0.05 for tests in trials]) for key in trials[0]
        }

    def _histories(self, population: int, rng: np.random.Generator) -> Histories:
        ends = np.cumsum(list(self.classes.values()))
        size = whole(population, "a scenario's population", most=_MOST)
        which = np.searchsorted(ends / ends[-1], (np.arange(size) + 0.5) / size)
        chance = np.outer(np.array(list(self.classes))[which], self.time_factors)
        luck = rng.random(chance.shape)
        naive = luck < chance
        captures = np.where(naive.cumsum(axis=1) > naive, luck < chance * self.behaviour, naive)
        return Histories(captures[captures.any(axis=1)])
