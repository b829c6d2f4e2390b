"""The simulated populations of program CAPTURE, which follow none of the models exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, hold, listed, positive, show, whole
from bayesrecap.design.processes import Process
from bayesrecap.frequentist.assumptions import capture_tests
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.captures import MAX_COMPLEX
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.theta import Parameter
from bayesrecap.workflows.mixing import AVERAGE

_MAX_POPULATION = 100_000  # since each animal is followed
_TEST_LEVEL = 0.05


@dataclass(frozen=True, init=False)
class Scenario(Process):
    """A simulated live-trapping study in which the chance of capture is a product of effects.

    Pass it to `simulate`, which by default analyses it with `average_models`.

    Parameters
    ----------
    classes : dict
        Maps each chance of capture to its number of animals. A population of another size keeps
        their proportions.
    occasions : int, optional
        The number of occasions. Give this, ``time_factors``, or both.
    time_factors : list of float, optional
        What multiplies the chance of capture on each occasion. By default 1.
    behaviour : float, optional
        What multiplies it once an animal has been caught: above 1 for trap-happy animals, and
        below 1 for trap-shy ones.

    Notes
    -----
    An animal of class i is caught on occasion j with probability min(1, p_i·t_j·b), where t_j is
    the time factor, and b is 1 until its first capture and ``behaviour`` afterwards. The fitted
    models add their effects on the logit scale, so a mixture of effects follows none exactly.

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-recapture and
    removal methods for sampling closed populations, chapter 7.

    Examples
    --------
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
        if occasions is None and factors:
            occasions = len(factors)
        count = whole(occasions, "the number of occasions", least=2, most=MAX_COMPLEX)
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
            key: np.array([tests[key].p_value <= _TEST_LEVEL for tests in trials])
            for key in trials[0]
        }

    def _histories(self, population: int, rng: np.random.Generator) -> Histories:
        size = whole(population, "a scenario's population", most=_MAX_POPULATION)
        # Animals are spaced evenly from 0 to 1, and each class takes its share of that line.
        cumulative = np.cumsum(list(self.classes.values()))
        animal_class = np.searchsorted(cumulative / cumulative[-1], (np.arange(size) + 0.5) / size)
        p_animal = np.array(list(self.classes))[animal_class]
        p_first_capture = np.outer(p_animal, self.time_factors)
        p_recapture = p_first_capture * self.behaviour

        uniform = rng.random(p_first_capture.shape)
        caught_if_unmarked = uniform < p_first_capture
        caught_if_marked = uniform < p_recapture
        is_marked = caught_if_unmarked.cumsum(axis=1) > caught_if_unmarked  # on an earlier occasion
        captures = np.where(is_marked, caught_if_marked, caught_if_unmarked)
        return Histories(captures[captures.any(axis=1)])
