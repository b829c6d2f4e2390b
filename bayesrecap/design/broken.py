"""Self-marking when its assumptions fail."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np
from scipy.special import expit, gammaincinv

from bayesrecap.data.validation import InputError, positive, probability, show
from bayesrecap.design.processes import Process
from bayesrecap.frequentist.profile import conditional_population
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.problem.problem import without_data
from bayesrecap.schemes.dyeing import Rates, Rule
from bayesrecap.schemes.self_marking import SelfMarking, cells_at
from bayesrecap.schemes.turnover import Entry

# The tanh-sinh rule on (0, 1): the trapezoid rule in x, for the nodes expit(π sinh x). At x = ±3
# they are within 1e-13 of the ends.
_STEPS_PER_UNIT = 24
_X = np.arange(-3, 3.01, 1 / _STEPS_PER_UNIT)
_NODES = expit(np.pi * np.sinh(_X))
_WEIGHTS = np.pi / _STEPS_PER_UNIT * np.cosh(_X) * _NODES * (1 - _NODES)

_LEAST_ACTIVITY = 1e-200
"""Added to each activity, since the share of time that one of 0 spends marked would be 0/0."""

_LARGE_POPULATION = 1e6
"""The N whose expected counts stand for a large sample."""

_MOST_ACTIVITY_CV = 5
_MOST_OF_OTHER_DEPARTURES = 1000


@dataclass(frozen=True, repr=False)
class BrokenAssumptions(Process):
    """A self-marking study in a world that is not as the scheme assumes. Pass it to `simulate`.

    Rates are per length of the study, and estimates are judged against the population at the
    start; for an open model in ``analyse_as``, its ``N_start`` is. p is the chance that an animal
    of average activity escapes the traps, if it lives.

    Parameters
    ----------
    scheme
        The design, and the model by which its catches are analysed.
    arrivals
        Unmarked animals that arrive at a steady rate, in all, as a multiple of N.
    deaths
        The rate at which free animals die or leave.
    fading
        The rate at which a free animal loses each of its colours.
    attractiveness
        How well a station attracts, relative to a trap.
    activity_cv
        The coefficient of variation of a gamma-distributed factor, with the mean 1, that multiplies
        an animal's visits to traps and stations alike.

    Notes
    -----
    An animal is trapped at the rate λ = −log(p) · activity, and meets colour k at the rate
    μ_k = attractiveness · a_k · λ, where a_k is that colour's stations per trap. It is caught at a
    time s after it came with the density

        λ · exp(−(λ + deaths) · s)

    and then carries each colour, independently, with the probability

        μ_k / (μ_k + fading) · (1 − exp(−(μ_k + fading) · s))

    With no departure, these give the cell probabilities of `SelfMarking`.

    Examples
    --------
    >>> import bayesrecap as br
    >>> round(BrokenAssumptions(br.SelfMarking("A"), arrivals=0.5).large_sample_ratio(0.7), 4)
    1.3536
    """

    scheme: SelfMarking
    _: KW_ONLY
    arrivals: float = 0.0
    deaths: float = 0.0
    fading: float = 0.0
    attractiveness: float = 1.0
    activity_cv: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, SelfMarking):
            raise InputError(
                f"the scheme is {show(self.scheme)}; these departures need SelfMarking"
            )
        if self.scheme.open or self.scheme.fading != 0:
            raise InputError(
                "give the true arrivals, deaths and fading here, with a closed scheme, and an open "
                "or fading one in analyse_as"
            )
        self.scheme.bind()  # which refuses a changing dye with no times
        if self.scheme.attractiveness != 1:
            raise InputError("give the true attractiveness here, and any other in analyse_as")
        for field in fields(self)[1:]:
            may_be_zero = field.default == 0
            value = positive(getattr(self, field.name), field.name, or_zero=may_be_zero)
            most = _MOST_ACTIVITY_CV if field.name == "activity_cv" else _MOST_OF_OTHER_DEPARTURES
            if value > most:
                raise InputError(f"{field.name} is {value:g}; give at most {most}")

    def __repr__(self) -> str:
        arguments = [repr(self.scheme)]
        for field in fields(self)[1:]:
            value = getattr(self, field.name)
            if value != field.default:
                arguments.append(f"{field.name}={value:g}")
        return f"BrokenAssumptions({', '.join(arguments)})"

    def large_sample_ratio(self, p: float) -> float:
        """The estimate divided by the starting N, in a very large population.

        Parameters
        ----------
        p
            The chance that an animal of average activity escapes the traps, if it lives.

        Returns
        -------
        float
            Above 1, the scheme overestimates N however many animals are caught.

        Notes
        -----
        The estimate is the conditional MLE from the expected counts, so nothing is simulated.

        Examples
        --------
        Stations that attract half as well as traps nearly double the estimate:

        >>> import bayesrecap as br
        >>> weak_bait = BrokenAssumptions(br.SelfMarking("A"), attractiveness=0.5)
        >>> round(weak_bait.large_sample_ratio(0.7), 4)
        1.8928
        """
        of_resident, of_arrival = self._cell_probabilities(probability(p, "p"))
        expected_counts = _LARGE_POPULATION * (of_resident + self.arrivals * of_arrival)
        problem = without_data(self.scheme).with_counts(expected_counts[None])
        return float(conditional_population(problem)[0]) / _LARGE_POPULATION

    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        of_resident, of_arrival = self._cell_probabilities(float(values["p"]))
        never_caught = max(1 - of_resident.sum(), 0)
        fates = np.append(of_resident, never_caught)
        residents = rng.multinomial(population, fates / fates.sum())[:, :-1]
        arrivals = rng.poisson(self.arrivals * population[:, None] * of_arrival)
        return residents + arrivals

    def _activities(self) -> tuple[Array, Array]:
        """Values of an animal's activity, as quantiles of its gamma distribution, and weights."""
        variance = self.activity_cv**2
        if variance == 0:
            return np.ones(1), np.ones(1)
        quantiles = variance * gammaincinv(1 / variance, _NODES)
        return quantiles + _LEAST_ACTIVITY, _WEIGHTS

    def _cell_probabilities(self, p: float) -> tuple[Array, Array]:
        """The chance of ending in each cell, for an animal there at the start and for an arrival.

        Each is a mean over the animal's activity.
        """
        activity, weights = self._activities()
        trapping = -np.log(p) * activity
        rates = Rates(trapping, self.deaths, self.attractiveness * trapping, self.fading)
        rule = Rule(_NODES, _WEIGHTS)  # which suits rates of any size
        of_resident = cells_at(self.scheme, rates, Entry(1.0, 0.0), rule)
        of_arrival = cells_at(self.scheme, rates, Entry(0.0, 1.0), rule)
        return weights @ of_resident, weights @ of_arrival
