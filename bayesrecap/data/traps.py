"""Where the traps stand, and which of them caught each animal."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import (
    InputError,
    counts,
    finite,
    hold,
    listed,
    one_each,
    positive,
    show,
    whole,
)
from bayesrecap.numerics.special import Array


@dataclass(frozen=True, init=False, repr=False)
class Traps:
    """Where the traps stand, and how much each was used.

    Parameters
    ----------
    x, y
        The coordinates of each trap, in metres.
    names
        By default "1", "2", ...
    usage
        A row for each trap and a column for each occasion: 1 if it was set and 0 if not, or an
        amount such as a camera's days, which multiplies its hazard. By default all are 1.

    Examples
    --------
    >>> Traps([0, 30, 0], [0, 0, 30])
    <Traps: 3>
    """

    x: tuple[float, ...]
    y: tuple[float, ...]
    names: tuple[str, ...]
    usage: tuple[tuple[float, ...], ...] | None

    def __init__(
        self,
        x: Iterable[float],
        y: Iterable[float],
        *,
        names: Iterable[object] | None = None,
        usage: Any = None,
    ) -> None:
        east, north = (
            tuple(finite(v, "a trap's coordinate") for v in listed(axis, "a coordinate"))
            for axis in (x, y)
        )
        labels = tuple(
            map(str, range(1, len(east) + 1) if names is None else listed(names, "names"))
        )
        if not len(east) == len(north) == len(labels) > 0:
            raise InputError(
                f"there are {len(east)} x, {len(north)} y and {len(labels)} names; give one of "
                "each for every trap"
            )
        for name, times in Counter(labels).most_common(1):
            if times > 1:
                raise InputError(f"the trap {name!r} is listed twice; give each trap its own name")
        hold(self, x=east, y=north, names=labels, usage=_checked_usage(usage, len(labels)))

    @classmethod
    def grid(cls, rows: int, columns: int, spacing: float) -> "Traps":
        """A rectangular grid.

        >>> Traps.grid(2, 2, 15).x
        (0.0, 15.0, 0.0, 15.0)
        """
        shape = [whole(side, "a side of the grid", least=1, most=1000) for side in (rows, columns)]
        north, east = positive(spacing, "the spacing") * np.indices(shape).reshape(2, -1)
        return cls(east, north)

    @property
    def points(self) -> Array:
        """A row of (x, y) for each trap."""
        return np.column_stack([self.x, self.y])

    def __repr__(self) -> str:
        return f"<Traps: {len(self.names)}>"


def _checked_usage(usage: Any, traps: int) -> tuple[tuple[float, ...], ...] | None:
    if usage is None:
        return None
    try:
        matrix = np.array(usage, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    is_table = matrix.ndim == 2 and len(matrix) == traps
    if not (is_table and np.isfinite(matrix).all() and (matrix >= 0).all() and matrix.any()):
        raise InputError(
            f"the usage is {show(usage)}; give a row for each of the {traps} traps, with a number "
            "from 0 up for each occasion"
        )
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Detections:
    """Captures with places: for each, the ``animal``, its ``occasion`` from 1, and the ``trap``.

    ``traps`` has every trap that was set, in metres. ``occasions`` is by default the length of
    their usage, or else the last with a capture. ``dead`` lists the animals that died at their
    last capture. The fields number the animals, occasions and traps from 0.

    >>> Detections(Traps([0, 30], [0, 0]), animal=["a", "a"], occasion=[1, 3], trap=[1, 2])
    <Detections: 2 of 1 animals, at 2 traps on 3 occasions>
    """

    traps: Traps
    animal: Array
    occasion: Array
    trap: Array
    occasions: int
    dead: Array

    def __init__(
        self,
        traps: Traps,
        *,
        animal: Iterable[object],
        occasion: Iterable[int],
        trap: Iterable[object],
        occasions: int | None = None,
        dead: Iterable[object] = (),
    ) -> None:
        if not isinstance(traps, Traps):
            raise InputError(f"the traps are {show(traps)}; give Traps(x, y)")
        tags, where = (list(map(str, listed(x, "a column of captures"))) for x in (animal, trap))
        when = counts(occasion, "the occasion of capture")
        place = {x: k for k, x in enumerate(traps.names)}
        if not len(tags) == len(when) == len(where):
            raise InputError(
                "the lists differ in length; give an animal, occasion and trap for each capture"
            )
        if unknown := [name for name in where if name not in place]:
            raise InputError(
                f"there is a capture at the trap {unknown[0]!r}, which is not among the traps; "
                "correct it, or add the trap"
            )
        if 0 in when:
            raise InputError("there is a capture on occasion 0; number them from 1")
        last = max(when, default=1)
        if traps.usage is not None:
            occasions = _occasions_of(traps, occasions, last)
        names, who = np.unique(tags, return_inverse=True)
        hold(
            self,
            traps=traps,
            animal=who,
            occasion=np.array(when, dtype=int) - 1,
            trap=np.array([place[name] for name in where], dtype=int),
            occasions=whole(
                last if occasions is None else occasions,
                "the number of occasions",
                least=last,
                most=400,
            ),
            dead=np.isin(names, list(map(str, dead))),
        )
        if len(set(zip(tags, when, where, strict=True))) < len(tags):
            raise InputError("an animal is listed twice at one trap on one occasion; keep one")
        for i in np.flatnonzero(self.usage[self.trap, self.occasion] == 0)[:1]:
            raise InputError(
                f"the trap {where[i]!r} caught an animal on occasion {when[i]}, when its usage is "
                "0; correct one of them"
            )

    @property
    def usage(self) -> Array:
        """How much each trap (rows) was used on each occasion."""
        if self.traps.usage is None:
            return np.ones((len(self.traps.names), self.occasions))
        return np.array(self.traps.usage)

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return len(self.dead)

    def histories(self, *, where: Iterable[bool] | None = None) -> Histories:
        """Who was caught when: at any trap, or at those for which ``where`` is true."""
        kept = np.ones(len(self.trap), dtype=bool)
        if where is not None:
            chosen = one_each(where, len(self.traps.names), "value of where", "trap")
            kept = np.array(chosen, dtype=bool)[self.trap]
        matrix = np.zeros((self.animals, self.occasions), dtype=bool)
        matrix[self.animal[kept], self.occasion[kept]] = True
        caught = matrix.any(axis=1)
        dead = self.dead[caught] if where is None else None
        return Histories(matrix[caught], dead=dead, effort=self.usage.any(axis=0).astype(int))

    def __repr__(self) -> str:
        return (
            f"<Detections: {len(self.trap)} of {self.animals} animals, at {len(self.traps.names)} "
            f"traps on {self.occasions} occasions>"
        )


def _occasions_of(traps: Traps, stated: int | None, last: int) -> int:
    """The number of occasions in the traps' usage, which the captures must agree with."""
    occasions = len((traps.usage or ((),))[0])
    if stated not in (None, occasions) or last > occasions:
        raise InputError(
            f"the traps' usage has {occasions} occasions, but the study has {stated or last}; give "
            "a usage for each"
        )
    return occasions
