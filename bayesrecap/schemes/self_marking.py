"""Self-marking: animals dye themselves at bait stations, and the traps are read once."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrecap.data.catch import UNMARKED, Checks, check_times, colours_in, combinations, counts_of
from bayesrecap.data.validation import InputError, hold, one_of, positive, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor, is_symbolic, log1mexp_of_tiny
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.status import FEW, status_by_recaptures
from bayesrecap.schemes.theta import Parameter, Theta, theta_from

MAX_COLOURS = 6
UNOBSERVED = "unobserved"
PAPER_SCHEMES = {
    "A": {"red": 1},
    "B": {"red": 2},
    "C": {"red": 1, "blue": 1},
    "D": {"red": 2, "blue": 1},
}

_LEAST_HAZARD = 1e-200
"""Added to −log u, so that the chance of being marked is never 0 and has a logarithm."""

_ASSUMED_ATTRACTIVENESS = 3
"""Stands in for an unknown attractiveness when the spacing of the nodes is chosen."""


@dataclass(frozen=True, init=False, repr=False)
class SelfMarking(Scheme):
    """Wileyto's self-marking (Markov-recapture) scheme.

    The parameter p is the chance of staying **un**caught.

    Parameters
    ----------
    marks
        Each of one to six colours, with its number of marking stations per trap. Or the name of a
        scheme of the paper: "A" (red 1), "B" (red 2), "C" (red 1, blue 1) or "D" (red 2, blue 1).
    attractiveness
        How well a station attracts, relative to a trap. It is a known number, a `LogNormal` prior,
        or "estimate" (the prior LogNormal(0, 1)). Only repeated `Checks` can tell it from N.
    times
        The days of repeated checks, which are needed only to simulate. With repeated checks p is
        for the last, and the posterior also holds the trapping ``rate`` per day.

    Notes
    -----
    With a_k stations per trap of colour k, an animal is caught carrying exactly the set S of
    colours with probability

        π_S = ∫ from p to 1 of  Π_{k in S} (1 − u^a_k) · Π_{k not in S} u^a_k  du

    Here u is the chance of being still uncaught, which falls from 1 to p during the study, and
    u^a_k is the chance of not yet having met colour k. The attractiveness multiplies every a_k.
    For one and two colours the integral gives the paper's equations 2 and 1. Each of several checks
    has the same integral, between the values of u at that check and the one before.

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
    """

    colours: tuple[str, ...]
    ratios: tuple[float, ...]
    attractiveness: float | LogNormal | str
    times: tuple[float, ...] | None
    needs_restarts = False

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
        arguments = [str(self.marks)]
        if self.attractiveness != 1:
            arguments.append(f"attractiveness={self.attractiveness!r}")
        if self.times:
            arguments.append(f"times={self.times}")
        return f"SelfMarking({', '.join(arguments)})"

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
    def parameters(self) -> tuple[Parameter, ...]:
        # With a uniform p, 95% intervals covered N in as few as 85% of simulated studies.
        p = Parameter("p", Beta(1, 0.5))
        if isinstance(self.attractiveness, float):
            return (p,)
        if isinstance(self.attractiveness, LogNormal):
            return p, Parameter("attractiveness", self.attractiveness, informative=True)
        return p, Parameter("attractiveness", LogNormal(0, 1))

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
        if len(catches) != len(check_shares(self.times)) - 1:
            raise InputError(
                f"the scheme has checks at {self.times}; give Checks with a catch for each"
            )
        return np.concatenate([counts_of(catch, combinations(self.colours)) for catch in catches])

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        return {"rate": -theta["p"].log / self.times[-1]} if self.times else {}

    @property
    def evaluation_size(self) -> int:
        nodes, _, _ = self._quadrature
        return len(self.cells) * len(nodes)

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        return np.vecdot(self.log_cells(theta, NUMPY), counts), theta["p"].log

    def cell_probabilities(self, p: Tensor, *, attractiveness: Tensor = 1.0) -> dict[str, Tensor]:
        """The probability of each cell, "unobserved" first.

        Parameters
        ----------
        p
            The chance of staying uncaught: a number, an array or a PyTensor variable.
        attractiveness
            Its value, for a scheme that takes it as unknown. Any other scheme uses its own.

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
        attractiveness = attractiveness + 0 * p  # in the shape of p, for NumPy and PyTensor alike
        theta = theta_from(self, {"p": p, "attractiveness": attractiveness}, xp)
        cells = xp.exp(self.log_cells(theta, xp))
        return {UNOBSERVED: p, **dict(zip(self.cells, _columns(cells, self.cells), strict=True))}

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return theta["p"].log

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        # The paper's closed forms cancel to nothing near p = 1, where a posterior with few
        # recaptures lives. The integrand is positive, so quadrature keeps full precision.
        # The last three axes of each array are the check, the combination of colours and the node.
        attractiveness = self.attractiveness
        if not isinstance(attractiveness, float):
            attractiveness = theta["attractiveness"][..., None, None, None]

        # The cumulative hazard of being trapped is −log u, which grows in proportion to time.
        p = theta["p"]
        total_hazard = -p.log[..., None, None, None]
        ends = check_shares(self.times)
        if len(ends) == 2:  # one check
            hazard_before = 0.0
            hazard_during = total_hazard
            log_caught = p.log1m[..., None, None, None]
        else:
            hazard_before = total_hazard * ends[:-1, None, None]
            hazard_during = total_hazard * np.diff(ends)[:, None, None]
            log_caught = xp.log1mexp(-hazard_during)

        # Of the animals that are free at the start of an interval, these shares escape and do not.
        escaped = xp.exp(-hazard_during)
        caught = xp.exp(log_caught)

        # Substitute u = exp(−hazard_before) · (1 − caught · w), with w from 0 to 1. Then −log u is
        # written without a subtraction, so that it keeps its digits at both ends.
        w, one_minus_w, log_weight = self._quadrature
        hazard_within = xp.log1p(caught * w / (escaped + caught * one_minus_w))
        hazard = hazard_before + hazard_within + _LEAST_HAZARD
        log_terms = log_weight + log_caught - hazard_before  # the weights times |du/dw|

        # Each colour doubles the combinations: first those without it, then those with it.
        for ratio in self.ratios:
            log_unmarked = -ratio * attractiveness * hazard  # log u^a
            log_marked = log1mexp_of_tiny(log_unmarked, xp)
            log_terms = xp.concatenate([log_terms + log_unmarked, log_terms + log_marked], axis=-2)

        cells = xp.logsumexp(log_terms, axis=-1)
        batch_shape = [cells.shape[i] for i in range(cells.ndim - 2)]
        return cells.reshape((*batch_shape, len(self.cells)))

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        """Nodes w on (0, 1), 1 − w, and log weights.

        This is the tanh-sinh rule: the trapezoid rule in x, where w = expit(π sinh x). Its nodes
        crowd towards both ends, to within exp(−depth) of them. The faster animals are marked, the
        more sharply u^a falls, so the closer and deeper the nodes must be.
        """
        # Draws need six digits of a cell, where integration and the jackknife need them all.
        if isinstance(self.attractiveness, float):
            log_marking_rate = math.log1p(sum(self.ratios) * self.attractiveness)
            step = 1 / (7 + 2 * log_marking_rate)
            depth = 45 + log_marking_rate
        else:
            log_marking_rate = math.log1p(sum(self.ratios) * _ASSUMED_ATTRACTIVENESS)
            step = 1 / (2 + log_marking_rate)
            depth = 20 + log_marking_rate

        x_limit = math.asinh(depth / math.pi)
        x = np.arange(-x_limit, x_limit, step)
        w = expit(math.pi * np.sinh(x))
        one_minus_w = expit(-math.pi * np.sinh(x))
        weight = step * math.pi * np.cosh(x) * w * one_minus_w  # the step times dw/dx
        return w, one_minus_w, np.log(weight)

    def status(self, counts: Array) -> Array:
        cells_per_check = 2 ** len(self.colours)  # of which the first is the unmarked
        unmarked = counts[..., ::cells_per_check].sum(axis=-1)
        marked = counts.sum(axis=-1) - unmarked
        return status_by_recaptures(marked)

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


def check_shares(times: Sequence[float] | None) -> Array:
    """The start of the study and each check, as shares of its length."""
    days = np.array([0, *(times or [1])])
    return days / days[-1]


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
