"""Self-marking: animals dye themselves at bait stations, and the traps show how many are dyed."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.catch import Checks, check_times
from bayesrecap.data.marks import UNOBSERVED
from bayesrecap.data.validation import InputError, hold, positive, show
from bayesrecap.numerics.special import LEAST_CHANCE, NUMPY, Array, Tensor, is_symbolic
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.dyeing import Rates, Rule
from bayesrecap.schemes.forms import AbundanceRule, OnePopulation
from bayesrecap.schemes.marking_cells import MarkingCells
from bayesrecap.schemes.stations import Stations
from bayesrecap.schemes.status import FEW, status_by_recaptures
from bayesrecap.schemes.theta import Parameter, Theta, theta_from
from bayesrecap.schemes.turnover import ComingAndGoing, Entry, fates, free_at

Marks = Mapping[str, float] | str

_THE_DAYS = (
    "the days of the checks: with --time for a file, as Checks({day: catch}) in Python, or with "
    "--times or times= to simulate"
)

_FADING_PRIOR_SIGMA = 1.5
"""Of log fading, about the rate at which a mark lasts for two studies. Its 95% range is then from
a tenth of the study to 40 times its length."""


@dataclass(frozen=True, init=False, repr=False)
class SelfMarking(Scheme):
    """Wileyto's self-marking (Markov-recapture) scheme.

    The parameter p is the chance of staying *uncaught*.

    Parameters
    ----------
    marks
        Each of one to six colours, with its number of marking stations per trap. Or the name of a
        scheme of the paper: "A" (red 1), "B" (red 2), "C" (red 1, blue 1) or "D" (red 2, blue 1).
        If the dye changes, give a list of those that were out before each check; a combination
        that a catch does not list is then taken as 0. Leave it out if the data record the stations.
    attractiveness
        How well a station attracts, relative to a trap. It is a known number, a `LogNormal` prior,
        or "estimate" (the prior LogNormal(0, 1)). Only repeated `Checks` can tell it from N.
    times
        The days of repeated checks, which are needed only to simulate. With repeated checks p is
        for the last, and the posterior also holds the trapping ``rate`` per day.
    open
        True if animals may both arrive and be lost (die or leave) at steady rates, or "arrivals" or
        "losses" for one alone. It needs two or more `Checks`. N is then the number ever present,
        and results also hold ``N_start``, ``N_end``, ``arrivals_per_day`` and ``losses_per_day``.
    fading
        The rate per day at which an animal loses each colour, which is 0.69 over a mark's half
        life. It is a known number, a `LogNormal` prior, or "estimate". It needs `Checks`.

    Notes
    -----
    With a_k stations per trap of colour k, an animal is caught carrying exactly the set S of
    colours with probability

        π_S = ∫ from p to 1 of  Π_{k in S} (1 − u^a_k) · Π_{k not in S} u^a_k  du

    Here u is the chance of being still uncaught, which falls from 1 to p during the study, and
    u^a_k is the chance of not yet having met colour k. The attractiveness multiplies every a_k.
    For one and two colours the integral gives the paper's equations 2 and 1. Each of several checks
    has the same integral, between the values of u at that check and the one before.

    The open model is this package's, not the paper's, and has met only simulated data. An animal
    arrives at a uniform time with the probability ``entering``, and is otherwise there at the
    start. Over a study of T days, p = exp(−λT) for the trapping rate λ, and ``survival`` =
    exp(−μT) for the ``loss_rate`` μ. Their priors are Beta(½, 1), Beta(1, ½) and Beta(½, ½).

    References
    ----------
    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    Examples
    --------
    >>> SelfMarking("D")
    SelfMarking({'red': 2, 'blue': 1})
    >>> SelfMarking("D").cells
    ('unmarked', 'red', 'blue', 'red+blue')
    >>> SelfMarking([{"red": 3}, {"blue": 3}], open=True, times=[7, 14]).cells[:3]
    ('day 7: unmarked', 'day 7: red', 'day 14: unmarked')
    """

    _stations: Stations
    attractiveness: float | LogNormal | str
    times: tuple[float, ...] | None
    open: bool | str
    fading: float | LogNormal | str
    needs_restarts = False

    def __init__(
        self,
        marks: Marks | Sequence[Marks] | None = None,
        *,
        attractiveness: float | LogNormal | str = 1,
        times: Sequence[float] | None = None,
        open: bool | str = False,
        fading: float | LogNormal | str = 0,
    ) -> None:
        if not isinstance(open, bool | np.bool_) and open not in ("arrivals", "losses"):
            raise InputError(f"open is {show(open)}; give True, False, 'arrivals' or 'losses'")
        hold(
            self,
            _stations=Stations.of(marks),
            attractiveness=_value_or_prior(attractiveness, "the attractiveness", or_zero=False),
            times=None if times is None else tuple(sorted(check_times(times))),
            open=open if isinstance(open, str) else bool(open),
            fading=_value_or_prior(fading, "the rate of fading", or_zero=True),
        )
        if self.times and marks is not None:
            self._check_design()

    def __repr__(self) -> str:
        arguments = [] if self.marks is None else [str(self.marks)]
        defaults = {"attractiveness": 1, "times": None, "open": False, "fading": 0}
        for name, default in defaults.items():
            if getattr(self, name) != default:
                arguments.append(f"{name}={getattr(self, name)!r}")
        return f"SelfMarking({', '.join(arguments)})"

    @property
    def marks(self) -> Any:
        """Each colour's stations per trap; or a list of those for each check, if given so."""
        return self._stations.marks

    @property
    def colours(self) -> tuple[str, ...]:
        """Every colour that was out at some time."""
        return self._stations.colours

    @property
    def ratios(self) -> tuple[float, ...]:
        """The stations per trap of each colour; the most, if they changed."""
        return tuple(map(max, zip(*self._stations.ratios, strict=True)))

    @property
    def name(self) -> str:
        return "self-marking-open" if self.open else "self-marking"

    @property
    def cells(self) -> tuple[str, ...]:
        return self._cells.names

    @cached_property
    def _cells(self) -> MarkingCells:
        return MarkingCells(self._stations, self.times, self.attractiveness, self.fading)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        # With uniform priors, 95% intervals covered N in as few as 85% of simulated studies.
        parameters = [Parameter("p", Beta(1, 0.5))]
        if self._has("arrivals"):
            parameters.append(Parameter("entering", Beta(0.5, 1)))
        if self._has("losses"):
            parameters.append(Parameter("survival", Beta(0.5, 0.5)))
        vague = {
            "attractiveness": LogNormal(0, 1),
            "fading": LogNormal(float(np.log(0.5 / self._days)), _FADING_PRIOR_SIGMA),
        }
        for name, default in vague.items():
            if isinstance(given := getattr(self, name), LogNormal):
                parameters.append(Parameter(name, given, informative=True))
            elif given == "estimate":
                parameters.append(Parameter(name, default))
        return tuple(parameters)

    def _has(self, turnover: str) -> bool:
        return self.open in (True, turnover)

    @property
    def _days(self) -> float:
        return self.times[-1] if self.times else 1

    # The data

    def bind(self, data: Any = None) -> "SelfMarking":
        bound = self
        times = data.times if isinstance(data, Checks | SelfMarking) else None
        if times is not None and times != self.times:
            if self.times is not None:
                raise InputError(f"the checks are at {times}, not {self.times}; leave out times=")
            bound = self._with(times=times)
        if isinstance(data, Checks) and data.stations is not None:
            bound = bound._with(_stations=self._stations.as_recorded(data.stations))
        bound._check_design()
        return bound

    def _with(self, **changes: Any) -> "SelfMarking":
        """A copy with other stations or times, and so with other cells."""
        other = copy(self)
        vars(other).pop("_cells", None)
        hold(other, **changes)
        return other

    def _check_design(self) -> None:
        checks, given = len(self.times or ()), len(self._stations.ratios)
        if not given:
            raise InputError(
                "a self-marking catch needs the marking stations per trap for each colour, as in "
                "SelfMarking({'red': 2, 'blue': 1})"
            )
        if self.open and checks < 2:
            raise InputError(
                "an open population needs two or more checks, each with its day: one cannot "
                "separate arrivals, losses and trapping, whatever the colours. Take the population "
                f"as closed, or give {_THE_DAYS}"
            )
        if self._stations.by_check and given != max(checks, 1):
            raise InputError(
                f"the marks are for {given} checks, and there are {max(checks, 1)}; give the "
                f"stations that were out before each check, and {_THE_DAYS}"
            )
        if self.fading != 0 and not checks:
            raise InputError(f"fading is a rate per day; give {_THE_DAYS}")

    def count(self, data: Any) -> Array:
        catches = list(data.catches.values()) if isinstance(data, Checks) else [data]
        days = self.times or (1,)
        if len(catches) != len(days):
            raise InputError(
                f"the scheme has checks at {self.times}; give Checks with a catch for each"
            )
        each = [self._stations.count(catch, j, days[j]) for j, catch in enumerate(catches)]
        return np.concatenate(each)

    # What is reported

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        derived = {"rate": -theta["p"].log / self._days} if self.times else {}
        if self._has("losses"):
            derived["loss_rate"] = -theta["survival"].log / self._days
        return derived

    @property
    def abundance_rule(self) -> AbundanceRule:
        if not self.open:
            return OnePopulation()
        has_arrivals, has_losses = self._has("arrivals"), self._has("losses")
        return ComingAndGoing(
            self._process, self._cells.chances, self._days, has_arrivals, has_losses
        )

    # The likelihood

    def cell_probabilities(
        self,
        p: Tensor,
        *,
        attractiveness: Tensor = 1.0,
        entering: Tensor = 0.0,
        survival: Tensor = 1.0,
        fading: Tensor = 0.0,
    ) -> dict[str, Tensor]:
        """The probability of each cell, "unobserved" first.

        Parameters
        ----------
        p
            The chance of staying uncaught: a number, an array or a PyTensor variable.
        attractiveness, entering, survival, fading
            Their values, for a scheme that takes them as unknown. Any other scheme uses its own.

        Returns
        -------
        dict
            By the name of the cell. Each value has the type and shape of ``p``, and they sum to 1.

        Notes
        -----
        The integral is given under `SelfMarking`. For scheme A it is (1 − p²)/2 for the unmarked
        and (1 − p)²/2 for the marked.

        Examples
        --------
        >>> cells = SelfMarking("A").cell_probabilities(0.2)
        >>> {cell: round(float(chance), 6) for cell, chance in cells.items()}
        {'unobserved': 0.2, 'unmarked': 0.48, 'red': 0.32}
        """
        if is_symbolic(p):
            import pytensor.tensor as xp
        else:
            xp = NUMPY
            given = np.asarray(p)
            if given.dtype.kind not in "fiu" or not np.all((given >= 0) & (given <= 1)):
                raise InputError(f"p is {show(p)}; the chance of staying uncaught is from 0 to 1")
            p = given.astype(float)[()]
        self._check_design()
        others = {"attractiveness": attractiveness, "fading": fading}
        others |= {"entering": entering, "survival": survival}
        values = {name: value + 0 * p for name, value in others.items()}  # in the shape of p
        theta = theta_from(self, {"p": p, **values}, xp)
        cells = _columns(xp.exp(self.log_cells(theta, xp)), self.cells)
        unobserved = xp.exp(self.log_unseen(theta, xp)) if self.open else p
        return {UNOBSERVED: unobserved, **dict(zip(self.cells, cells, strict=True))}

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        if not self.open:
            return theta["p"].log
        chance = fates(*self._process(theta, xp), xp)
        return -xp.log1p(chance.caught / chance.unseen)  # precise near both 0 and 1

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        if is_wileytos(self):  # whose integral keeps more digits than the general one
            attractiveness = theta.get("attractiveness", self.attractiveness)
            return self._cells.wileytos_log_chances(theta["p"], attractiveness, xp)
        rates, entry = self._process(theta, xp)
        cells = self._cells.chances(rates, entry, xp) + LEAST_CHANCE
        # Their sum is known exactly, so at extreme rates no error of quadrature can make a peak.
        log_scale = xp.log(fates(rates, entry, xp).caught + LEAST_CHANCE) - xp.log(cells.sum(-1))
        return xp.log(cells) + log_scale[..., None]

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        return np.vecdot(self.log_cells(theta, NUMPY), counts), self.log_unseen(theta, NUMPY)

    def _process(self, theta: Theta, xp: Any) -> tuple[Rates, Entry]:
        """θ as rates per length of the study, and the shares that are there and that arrive."""
        trapping = -theta["p"].log
        loss = -theta["survival"].log if self._has("losses") else 0.0
        marking = trapping * theta.get("attractiveness", self.attractiveness)
        fading = None if self.fading == 0 else self._days * theta.get("fading", self.fading)
        entry = Entry(1.0, 0.0)
        if self._has("arrivals"):
            entry = Entry(xp.exp(theta["entering"].log1m), xp.exp(theta["entering"].log))
        return Rates(trapping, loss, marking, fading), entry

    @property
    def evaluation_size(self) -> int:
        cells = self._cells
        if is_wileytos(self):
            return cells.possible.size * len(cells.tanh_sinh[0])
        return cells.possible.size * len(cells.gauss_legendre.nodes) // 2  # most arrays are halves

    # The status

    def status(self, counts: Array) -> Array:
        _, marked = by_check(self, counts)
        return status_by_recaptures(marked.sum(axis=-1))

    def note(self, status: str) -> str:
        if status == "unbounded" and not isinstance(self.attractiveness, float):
            if self._has("losses"):
                return (
                    "No data can separate attractiveness from losses, so there is only a lower "
                    "limit. Measure the attractiveness, and state it as a value or a prior."
                )
            return (
                "These data cannot tell attractiveness from N, and give only a lower limit. That "
                "needs marked animals, and repeated checks over which the catch falls."
            )
        if status == "unbounded" and len(self.parameters) > 1:
            return (
                "Too few marked animals were caught for so many unknown rates, so the data give "
                "only a lower limit. Trap for longer or add marking stations."
            )
        return {
            "weak": f"Fewer than {FEW} marked animals were caught, so the estimate is rough. "
            "Trap for longer or add marking stations.",
            "unbounded": "No marked animal was caught, so the data give only a lower limit. "
            "Trap for longer or add marking stations.",
            "boundary": "So many animals were marked that the estimate equals the number caught. "
            "Either nearly all were trapped, or stations attract better than traps.",
        }[status]


def cells_at(scheme: SelfMarking, rates: Rates, entry: Entry, rule: Rule) -> Array:
    """The chance of each of a design's cells, at any rates."""
    return scheme._cells.chances(rates, entry, NUMPY, rule)


def share_free(scheme: SelfMarking, theta: Theta, time: Array) -> Array:
    """The share of N that is present and free at these times, given as shares of the study."""
    return free_at(time, *scheme._process(theta, NUMPY))


def by_check(scheme: SelfMarking, counts: Array) -> tuple[Array, Array]:
    """The unmarked and the marked animals of each check, on the last axis."""
    check, combination = np.nonzero(scheme._cells.possible)
    totals = counts @ np.eye(check.max() + 1)[check]
    unmarked = counts[..., combination == 0]
    return unmarked, totals - unmarked


def is_wileytos(scheme: SelfMarking) -> bool:
    """Whether the paper's model holds: closed, with the same stations and lasting marks."""
    return not (scheme.open or scheme._stations.change or scheme.fading != 0)


def with_openness(scheme: SelfMarking, open: bool | str) -> SelfMarking:
    """The same design, for a population that is open in another way, or closed."""
    options: dict[str, Any] = {x: getattr(scheme, x) for x in ("attractiveness", "times", "fading")}
    return SelfMarking(scheme.marks, open=open, **options)


def _value_or_prior(given: Any, name: str, *, or_zero: bool) -> float | LogNormal | str:
    if isinstance(given, LogNormal) or given == "estimate":
        return given
    return positive(given, f"{name} (a number, a LogNormal prior or 'estimate')", or_zero=or_zero)


def _columns(table: Tensor, names: tuple[str, ...]) -> list[Tensor]:
    return [table[j] if table.ndim == 1 else table[..., j] for j in range(len(names))]
