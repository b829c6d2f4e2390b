"""Self-marking: animals dye themselves at bait stations, and the traps are read once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrecap.data.catch import UNMARKED, colours_in, combinations
from bayesrecap.data.checks import InputError, one_of, positive, show
from bayesrecap.numerics.special import NUMPY, Array, Tensor, is_symbolic
from bayesrecap.priors import Beta
from bayesrecap.schemes.base import FEW, Parameter, Scheme, Theta, status_by_recaptures, theta_from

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

    Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on Applied Statistics
    in Agriculture. https://doi.org/10.4148/2475-7772.1355

    >>> SelfMarking("D")
    SelfMarking({'red': 2, 'blue': 1})
    >>> SelfMarking("D").cells
    ('unmarked', 'red', 'blue', 'red+blue')
    """

    colours: tuple[str, ...]
    ratios: tuple[float, ...]

    def __init__(self, marks: Mapping[str, float] | str) -> None:
        if isinstance(marks, str):
            marks = PAPER_SCHEMES[one_of(marks.upper(), PAPER_SCHEMES, "the scheme's name")]
        if not isinstance(marks, Mapping) or not 1 <= len(marks) <= MAX_COLOURS:
            raise InputError(
                f"marks is {show(marks)}; give 1 to {MAX_COLOURS} colours with their stations per "
                "trap, such as {'red': 2, 'blue': 1}"
            )
        _check_colours(list(marks))
        ratios = [positive(a, f"the ratio of {c!r} stations to traps") for c, a in marks.items()]
        object.__setattr__(self, "colours", tuple(colour.strip() for colour in marks))
        object.__setattr__(self, "ratios", tuple(ratios))

    def __repr__(self) -> str:
        return f"SelfMarking({self.marks})"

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
        return combinations(self.colours)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("p", Beta(1, 0.5)),)

    def cell_probabilities(self, p: Tensor) -> dict[str, Tensor]:
        """The probability of each cell, "unobserved" first.

        ``p`` is a number, an array or a PyTensor variable, and the values are of the same kind.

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
        cells = xp.exp(self.log_cells(theta_from(self, {"p": p}, xp), xp))
        return {UNOBSERVED: p, **dict(zip(self.cells, _columns(cells, self.cells), strict=True))}

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return theta["p"].log

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        # The paper's closed forms cancel to nothing near p = 1, where a posterior with few
        # recaptures lives. The integrand is positive, so quadrature keeps full precision.
        p = theta["p"]
        along, left, log_weight = self._nodes
        free, caught = xp.exp(p.log)[..., None, None], xp.exp(p.log1m)[..., None, None]
        time = xp.log1p(caught * along / (free + caught * left)) + 1e-200  # −log u
        terms = log_weight + p.log1m[..., None, None]
        for ratio in self.ratios:
            clean = -ratio * time
            terms = xp.concatenate([terms + clean, terms + xp.log(-xp.expm1(clean))], axis=-2)
        return xp.logsumexp(terms, axis=-1)

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Tanh-sinh nodes w on (0, 1), 1 − w, and log weights; closer when marking is fast."""
        step = 1 / (7 + 2 * math.log1p(sum(self.ratios)))
        reach = math.asinh((45 + math.log1p(sum(self.ratios))) / math.pi)
        t = np.arange(-reach, reach, step)
        along, left = expit(math.pi * np.sinh(t)), expit(-math.pi * np.sinh(t))
        return along, left, np.log(step * math.pi * np.cosh(t) * along * left)

    def status(self, counts: Array) -> Array:
        return status_by_recaptures(counts[..., 1:].sum(axis=-1))

    def note(self, status: str) -> str:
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
