"""Self-marking when its assumptions fail."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np
from scipy.special import expit, gammaincinv

from bayesrecap.data.validation import InputError, positive, probability, show
from bayesrecap.design.processes import Process
from bayesrecap.frequentist.ridge import conditional_peak
from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.schemes.self_marking import SelfMarking

_T = np.arange(-3, 3.01, 1 / 24)
_NODES = expit(np.pi * np.sinh(_T))  # the tanh-sinh rule on (0, 1)
_WEIGHTS = np.pi / 24 * np.cosh(_T) * _NODES * (1 - _NODES)


@dataclass(frozen=True, repr=False)
class BrokenAssumptions(Process):
    """A self-marking study in a world that is not as the scheme assumes. Pass it to `simulate`.

    Rates are per length of the study, and estimates are judged against the population at the
    start. p is the chance that an animal of average activity escapes the traps, if it lives.

    - ``arrivals``: unmarked animals that arrive at a steady rate, in all, as a multiple of N.
    - ``deaths``: the rate at which free animals die or leave.
    - ``fading``: the rate at which a free animal loses each of its colours.
    - ``attractiveness``: how well a station attracts, relative to a trap.
    - ``activity_cv``: the coefficient of variation of a gamma-distributed factor that multiplies
      an animal's visits to traps and stations alike.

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
        if self.scheme.attractiveness != 1:
            raise InputError("give the true attractiveness here, and any other in analyse_as")
        for field in fields(self)[1:]:
            value = positive(getattr(self, field.name), field.name, or_zero=not field.default)
            most = 5 if field.name == "activity_cv" else 1000
            if value > most:
                raise InputError(f"{field.name} is {value:g}; give at most {most}")

    def __repr__(self) -> str:
        changed = [f for f in fields(self)[1:] if getattr(self, f.name) != f.default]
        options = "".join(f", {f.name}={getattr(self, f.name):g}" for f in changed)
        return f"BrokenAssumptions({self.scheme!r}{options})"

    def large_sample_ratio(self, p: float) -> float:
        """The estimate divided by the starting N, in a very large population."""
        resident, arrived = self._chances(probability(p, "p"))
        counts = 1e6 * (resident + self.arrivals * arrived)
        return float(counts.sum() + conditional_peak(self.scheme, counts[None])[0][0]) / 1e6

    def _draw(
        self, population: Array, values: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Array:
        resident, arrived = self._chances(float(values["p"]))
        resident = np.append(resident, max(1 - resident.sum(), 0))
        stayed = rng.multinomial(population, resident / resident.sum())[:, :-1]
        return stayed + rng.poisson(self.arrivals * population[:, None] * arrived)

    def _chances(self, p: float) -> tuple[Array, Array]:
        """The chance of ending in each cell, for an animal there at the start and for an arrival.

        Until it is caught an animal gains and loses each colour independently. So a cell is one
        integral over the time that it has been present, and one over its activity.
        """
        activity, weights = np.ones(1), np.ones(1)
        if variance := self.activity_cv**2:
            activity, weights = variance * gammaincinv(1 / variance, _NODES) + 1e-200, _WEIGHTS
        trapping = -np.log(p) * activity[:, None]
        ends = self.scheme._ends
        time = (ends[:-1, None] + np.outer(np.diff(ends), _NODES)).ravel()
        cells = (trapping * np.exp(-(trapping + self.deaths) * time))[None]
        for ratio in self.scheme.ratios:
            marking = self.attractiveness * ratio * trapping
            turnover = marking + self.fading
            marked = -marking / turnover * np.expm1(-turnover * time)
            cells = np.concatenate([cells * (1 - marked), cells * marked])
        density = np.einsum("a,cat->ct", weights, cells) * np.outer(np.diff(ends), _WEIGHTS).ravel()
        # For each check: whether that time falls in it, and the share of arrivals for whom it does.
        within = np.repeat(np.eye(len(ends) - 1), len(_NODES), axis=1)
        arriving = np.diff(np.maximum(ends[:, None] - time, 0), axis=0)
        return (within @ density.T).ravel(), (arriving @ density.T).ravel()
