"""Self-marking: animals dye themselves at bait stations, and the traps are read once."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.special import expit

from bayesrecap.data.catch import UNMARKED, Checks, check_times, colours_in, combinations, counts_of
from bayesrecap.data.validation import InputError, hold, one_of, positive, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor, is_symbolic
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import FEW, Parameter, Scheme, Theta, status_by_recaptures
from bayesrecap.schemes.theta import theta_from

MAX_COLOURS = 6
UNOBSERVED = "unobserved"
PAPER_SCHEMES = {
    "A": {"red": 1},
    "B": {"red": 2},
    "C": {"red": 1, "blue": 1},
    "D": {"red": 2, "blue": 1},
}


@dataclass(frozen=True, init=False, repr=False)
class SelfMarking(Scheme):
    """Wileyto's self-marking (Markov-recapture) scheme.

    ``marks`` maps each of one to six colours to its number of marking stations per trap, or names
    a scheme of the paper: "A" (red 1), "B" (red 2), "C" (red 1, blue 1) or "D" (red 2, blue 1).

    The parameter p is the chance of staying **un**caught. With a_k stations per trap of colour k,
    an animal is caught carrying exactly the set S of colours with probability

        π_S = ∫ from p to 1 of  Π_{k in S} (1 − u^a_k) · Π_{k not in S} u^a_k  du

    ``attractiveness`` is how well a station attracts, relative to a trap, and multiplies every
    a_k. It is a known number, a `LogNormal` prior, or "estimate" (the prior LogNormal(0, 1)). Only
    repeated `Checks` can tell it from N. With those, p is for the last check, the posterior also
    holds the trapping ``rate`` per day, and ``times`` is needed only to simulate.

    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    >>> SelfMarking("D")
    SelfMarking({'red': 2, 'blue': 1})
    >>> SelfMarking("D").cells
    ('unmarked', 'red', 'blue', 'red+blue')
    """

    colours: tuple[str, ...]
    ratios: tuple[float, ...]
    attractiveness: float | LogNormal | str
    times: tuple[float, ...] | None
    _is_trusted = True

    def __init__(
        self,
        marks: Mapping[str, float] | str,
        *,
        attractiveness: float | LogNormal | str = 1,
        times: Sequence[float] | None = None,
    ) -> None:
        if isinstance(marks, str):
            marks = PAPER_SCHEMES[one_of(marks.upper(), PAPER_SCHEMES, "the scheme's name")]
        if not isinstance(marks, Mapping) or not 1 <= len(marks) <= MAX_COLOURS:
            raise InputError(
                f"marks is {show(marks)}; give 1 to {MAX_COLOURS} colours with their stations per "
                "trap, such as {'red': 2, 'blue': 1}"
            )
        _check_colours(list(marks))
        ratios = [positive(a, f"the ratio of {c!r} stations to traps") for c, a in marks.items()]
        if not isinstance(attractiveness, LogNormal) and attractiveness != "estimate":
            what = "the attractiveness (a number, a LogNormal prior or 'estimate')"
            attractiveness = positive(attractiveness, what)
        hold(
            self,
            colours=tuple(colour.strip() for colour in marks),
            ratios=tuple(ratios),
            attractiveness=attractiveness,
            times=None if times is None else tuple(sorted(check_times(times))),
        )

    def __repr__(self) -> str:
        options = f", attractiveness={self.attractiveness!r}" * (self.attractiveness != 1)
        return f"SelfMarking({self.marks}{options}{f', times={self.times}' * bool(self.times)})"

    @property
    def marks(self) -> dict[str, float]:
        """Each colour's stations per trap."""
        pairs = zip(self.colours, self.ratios, strict=True)
        return {colour: int(a) if a.is_integer() else a for colour, a in pairs}

    @property
    def name(self) -> str:
        return "self-marking"

    @property
    def cells(self) -> tuple[str, ...]:
        marks = combinations(self.colours)
        if len(self.times or ()) < 2:
            return marks
        return tuple(f"day {day:.12g}: {cell}" for day in self.times or () for cell in marks)

    @property
    def _ends(self) -> Array:
        """The start of the study and each check, as shares of its length."""
        days = np.array([0, *(self.times or [1])])
        return days / days[-1]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        p, given = Parameter("p", Beta(1, 0.5)), self.attractiveness
        if isinstance(given, float):
            return (p,)
        prior = given if isinstance(given, LogNormal) else LogNormal(0, 1)
        return p, Parameter("attractiveness", prior)

    def bind(self, data: Any = None) -> "SelfMarking":
        times = data.times if isinstance(data, Checks | SelfMarking) else None
        if times is None or times == self.times:
            return self
        if self.times is not None:
            raise InputError(f"the checks are at {times}, not {self.times}; leave out times=")
        bound = copy(self)
        hold(bound, times=times)
        return bound

    def count(self, data: Any) -> Array:
        catches = list(data.catches.values()) if isinstance(data, Checks) else [data]
        if len(catches) != len(self._ends) - 1:
            raise InputError(
                f"the scheme has checks at {self.times}; give Checks with a catch for each"
            )
        return np.concatenate([counts_of(catch, combinations(self.colours)) for catch in catches])

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        return {"rate": -theta["p"].log / self.times[-1]} if self.times else {}

    @property
    def _work(self) -> int:
        return len(self.cells) * len(self._nodes[0])

    def cell_probabilities(self, p: Tensor, *, attractiveness: Tensor = 1.0) -> dict[str, Tensor]:
        """The probability of each cell, "unobserved" first.

        ``p`` is a number, an array or a PyTensor variable, and the values are of the same kind.
        ``attractiveness`` is its value, for a scheme that takes it as unknown.

        >>> cells = SelfMarking("A").cell_probabilities(0.2)
        >>> {cell: round(float(chance), 6) for cell, chance in cells.items()}
        {'unobserved': 0.2, 'unmarked': 0.48, 'red': 0.32}
        """
        if is_symbolic(p):
            import pytensor.tensor as xp
        else:
            xp, given = NUMPY, np.asarray(p)
            if given.dtype.kind not in "fiu" or not np.all((given >= 0) & (given <= 1)):
                raise InputError(f"p is {show(p)}; the chance of staying uncaught is from 0 to 1")
            p = given.astype(float)[()]
        theta = theta_from(self, {"p": p, "attractiveness": attractiveness + 0 * p}, xp)
        cells = xp.exp(self.log_cells(theta, xp))
        return {UNOBSERVED: p, **dict(zip(self.cells, _columns(cells, self.cells), strict=True))}

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return theta["p"].log

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        # The paper's closed forms cancel to nothing near p = 1, where a posterior with few
        # recaptures lives. The integrand is positive, so quadrature keeps full precision.
        p, ends, (along, left, log_weight) = theta["p"], self._ends, self._nodes
        # Axes: check, combination, node. Each check is the same integral, over a shorter time.
        hazard, factor = -p.log[..., None, None, None], self.attractiveness
        if not isinstance(factor, float):
            factor = theta["attractiveness"][..., None, None, None]
        if len(ends) == 2:
            before, log_caught = 0.0, p.log1m[..., None, None, None]
        else:
            before, hazard = hazard * ends[:-1, None, None], hazard * np.diff(ends)[:, None, None]
            log_caught = xp.log1mexp(-hazard)
        free, caught = xp.exp(-hazard), xp.exp(log_caught)
        time = before + xp.log1p(caught * along / (free + caught * left)) + 1e-200  # −log u
        terms = log_weight + log_caught - before
        for ratio in self.ratios:
            clean = -ratio * factor * time
            terms = xp.concatenate([terms + clean, terms + xp.log(-xp.expm1(clean))], axis=-2)
        cells = xp.logsumexp(terms, axis=-1)
        return cells.reshape((*(cells.shape[i] for i in range(cells.ndim - 2)), len(self.cells)))

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Tanh-sinh nodes w on (0, 1), 1 − w, and log weights; closer when marking is fast."""
        known = isinstance(self.attractiveness, float)
        speed = math.log1p(sum(self.ratios) * (cast(float, self.attractiveness) if known else 3))
        # Draws need six digits of a cell, where integration and the jackknife need them all.
        step = 1 / (7 + 2 * speed if known else 2 + speed)
        reach = math.asinh(((45 if known else 20) + speed) / math.pi)
        t = np.arange(-reach, reach, step)
        along, left = expit(math.pi * np.sinh(t)), expit(-math.pi * np.sinh(t))
        return along, left, np.log(step * math.pi * np.cosh(t) * along * left)

    def status(self, counts: Array) -> Array:
        unmarked = counts[..., :: 2 ** len(self.colours)].sum(axis=-1)
        return status_by_recaptures(counts.sum(axis=-1) - unmarked)

    def _when_priors_rule(self) -> tuple[str, str]:
        if self.attractiveness == "estimate":
            return super()._when_priors_rule()
        return (
            "weak",
            "These data cannot tell attractiveness from N, so the interval rests on the stated "
            "prior for it.",
        )

    def note(self, status: str) -> str:
        if status == "unbounded" and not isinstance(self.attractiveness, float):
            return (
                "These data cannot tell attractiveness from N, and give only a lower limit. That "
                "needs marked animals, and repeated checks over which the catch falls."
            )
        return {
            "weak": f"Fewer than {FEW} marked animals were caught, so the estimate is rough. "
            "Trap for longer or add marking stations.",
            "unbounded": "No marked animal was caught, so the data give only a lower limit. "
            "Trap for longer or add marking stations.",
            "boundary": "So many animals were marked that the estimate equals the number caught. "
            "Either nearly all were trapped, or stations attract better than traps.",
        }[status]


def _columns(table: Tensor, names: tuple[str, ...]) -> list[Tensor]:
    return [table[j] if table.ndim == 1 else table[..., j] for j in range(len(names))]


def _check_colours(colours: list[Any]) -> None:
    seen = set()
    for colour in colours:
        name = colour.strip().casefold() if isinstance(colour, str) else ""
        if name in ("", UNMARKED, UNOBSERVED) or colours_in(colour) != {name}:
            raise InputError(
                f"{show(colour)} cannot name a colour; use text without '+' or '&', other than "
                f"{UNMARKED!r} and {UNOBSERVED!r}"
            )
        if name in seen:
            raise InputError(f"the colour {colour!r} is given twice; add its stations together")
        seen.add(name)
