"""Where the traps stand, and which of them caught each animal."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories, checked_covariates
from bayesrecap.data.validation import (
    InputError,
    check_labels,
    counts,
    finite,
    hold,
    listed,
    matched,
    one_each,
    positive,
    show,
    whole,
)
from bayesrecap.numerics.special import Array

# Limits that catch a slip, such as a date given as an occasion, before it fills the memory.
_MAX_GRID_SIDE = 1000
_MAX_OCCASIONS = 400


@dataclass(frozen=True, init=False, repr=False)
class Traps:
    """Where the traps stand, and how much each was used.

    Parameters
    ----------
    x, y : list of float
        The coordinates of each trap, in metres.
    names : list, optional
        A different name for each trap, kept as text. By default "1", "2", ...
    usage : array_like, optional
        A row for each trap and a column for each occasion: 1 if it was set and 0 if not, or an
        amount such as a camera's days, which multiplies its hazard. By default all are 1.
    covariates : dict, optional
        By name, a number or a category for each trap, such as ``{"trail": ["on", "off", "on"]}``.
    projection : str, optional
        The map projection of x and y, as PROJ text or an EPSG code. `read` sets it when it
        projects longitude and latitude, so that a mask in degrees can be projected to match.

    Examples
    --------
    >>> Traps([0, 30, 0], [0, 0, 30])
    <Traps: 3>
    """

    x: tuple[float, ...]
    y: tuple[float, ...]
    names: tuple[str, ...]
    usage: tuple[tuple[float, ...], ...] | None
    covariates: dict[str, tuple[Any, ...]] = field(hash=False)
    projection: str | None

    def __init__(
        self,
        x: Iterable[float],
        y: Iterable[float],
        *,
        names: Iterable[object] | None = None,
        usage: Any = None,
        covariates: Any = None,
        projection: str | None = None,
    ) -> None:
        y, names, usage = (matched(other, x, "the traps") for other in (y, names, usage))
        east = _coordinates(x)
        north = _coordinates(y)
        given_names = range(1, len(east) + 1) if names is None else listed(names, "names")
        labels = tuple(map(str, given_names))
        if not len(east) == len(north) == len(labels) > 0:
            raise InputError(
                f"there are {len(east)} x, {len(north)} y and {len(labels)} names; give one of "
                "each for every trap"
            )
        commonest, times = Counter(labels).most_common(1)[0]
        if times > 1:
            raise InputError(f"the trap {commonest!r} is listed twice; give each trap its own name")
        hold(self, x=east, y=north, names=labels, usage=_checked_usage(usage, len(labels)))
        columns = checked_covariates(covariates, len(labels), "trap")
        hold(self, covariates={name: tuple(column.tolist()) for name, column in columns.items()})
        hold(self, projection=None if projection is None else str(projection))

    @classmethod
    def grid(cls, rows: int, columns: int, spacing: float) -> "Traps":
        """Lay out a rectangular grid, with its first trap at (0, 0).

        Parameters
        ----------
        rows, columns : int
            The number of traps along y and along x, each from 1 to 1,000.
        spacing : float
            The distance between neighbouring traps, in metres.

        Returns
        -------
        Traps
            Named "1", "2", ... along each row in turn.

        Examples
        --------
        >>> Traps.grid(2, 2, 15).x
        (0.0, 15.0, 0.0, 15.0)
        """
        shape = [
            whole(side, "a side of the grid", least=1, most=_MAX_GRID_SIDE)
            for side in (rows, columns)
        ]
        spacing = positive(spacing, "the spacing")
        row, column = np.indices(shape).reshape(2, -1)
        return cls(spacing * column, spacing * row)

    @property
    def points(self) -> Array:
        """A row of (x, y) for each trap."""
        return np.column_stack([self.x, self.y])

    def __repr__(self) -> str:
        return f"<Traps: {len(self.names)}>"


def _coordinates(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(finite(value, "a trap's coordinate") for value in listed(values, "a coordinate"))


def _checked_usage(usage: Any, traps: int) -> tuple[tuple[float, ...], ...] | None:
    if usage is None:
        return None
    try:
        matrix = np.array(usage, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim == 1:  # a single occasion
        matrix = matrix[:, None]
    is_table = matrix.ndim == 2 and len(matrix) == traps
    if not (is_table and np.isfinite(matrix).all() and (matrix >= 0).all() and matrix.any()):
        raise InputError(
            f"the usage is {show(usage)}; give a row for each of the {traps} traps, with a number "
            "from 0 up for each occasion"
        )
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Detections:
    """Captures with their places, from which density can be estimated.

    Parameters
    ----------
    traps : Traps
        Every trap that was set, including those that caught nothing.
    animal : list
        The animal's tag, for each capture.
    occasion : list of int
        The occasion of each capture, numbered from 1.
    trap : list
        The trap's name, for each capture.
    occasions : int, optional
        How many there were, up to 400. By default the length of the traps' usage, or else the last
        occasion with a capture.
    dead : list, optional
        The tags of the animals that died at their last capture.
    count : list of int, optional
        For each capture, the times that the animal was recorded at that trap on that occasion. By
        default 1. Only "count" detectors use it.
    covariates : dict, optional
        By name, a trait of the animal at each capture, such as its sex. It must not change.
    occasion_covariates : dict, optional
        By name, a value for each occasion, such as the rain.
    session_covariates : dict, optional
        By name, one value for this whole session, such as its year.

    Attributes
    ----------
    animal, occasion, trap : ndarray of int
        For each capture, numbered from 0. Animals are in the order of their tags as text.
    tags, dead, covariates
        For each animal.

    Examples
    --------
    >>> Detections(Traps([0, 30], [0, 0]), animal=["a", "a"], occasion=[1, 3], trap=[1, 2])
    <Detections: 2 of 1 animals, at 2 traps on 3 occasions>
    """

    traps: Traps
    animal: Array
    occasion: Array
    trap: Array
    occasions: int
    dead: Array
    count: Array
    tags: tuple[str, ...]
    covariates: dict[str, Array]
    occasion_covariates: dict[str, Array]
    session_covariates: dict[str, Any]

    def __init__(
        self,
        traps: Traps,
        *,
        animal: Iterable[object],
        occasion: Iterable[int],
        trap: Iterable[object],
        occasions: int | None = None,
        dead: Iterable[object] = (),
        count: Iterable[int] | None = None,
        covariates: Any = None,
        occasion_covariates: Any = None,
        session_covariates: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(traps, Traps):
            raise InputError(f"the traps are {show(traps)}; give Traps(x, y)")
        occasion, trap, count = (
            matched(x, animal, "the captures") for x in (occasion, trap, count)
        )
        tags = list(map(str, listed(animal, "a column of captures")))
        check_labels(tags, "a tag")
        trap_names = list(map(str, listed(trap, "a column of captures")))
        when = counts(occasion, "the occasion of capture")
        if not len(tags) == len(when) == len(trap_names):
            raise InputError(
                "the lists differ in length; give an animal, occasion and trap for each capture"
            )
        trap_number = {name: k for k, name in enumerate(traps.names)}
        unknown = [name for name in trap_names if name not in trap_number]
        if unknown:
            raise InputError(
                f"there is a capture at the trap {unknown[0]!r}, which is not among the traps; "
                "correct it, or add the trap"
            )
        if 0 in when:
            raise InputError("there is a capture on occasion 0; number them from 1")
        last = max(when, default=1)
        if traps.usage is not None:
            occasions = _occasions_of(traps.usage, occasions, last)
        elif occasions is None:
            occasions = last
        distinct_tags, animal_number = np.unique(tags, return_inverse=True)
        hold(
            self,
            traps=traps,
            animal=animal_number,
            occasion=np.array(when, dtype=int) - 1,
            trap=np.array([trap_number[name] for name in trap_names], dtype=int),
            occasions=whole(occasions, "the number of occasions", least=last, most=_MAX_OCCASIONS),
            dead=np.isin(distinct_tags, list(map(str, dead))),
            count=_checked_count(count, len(tags)),
            tags=tuple(distinct_tags.tolist()),
            covariates=_traits(covariates, tags),
            session_covariates=_single_values(session_covariates),
        )
        of_occasions = checked_covariates(occasion_covariates, self.occasions, "occasion")
        hold(self, occasion_covariates=of_occasions)
        distinct_captures = set(zip(tags, when, trap_names, strict=True))
        if len(distinct_captures) < len(tags):
            raise InputError(
                "an animal is listed twice at one trap on one occasion; keep one, and for count "
                "detectors give the times as count="
            )
        in_unset_trap = np.flatnonzero(self.usage[self.trap, self.occasion] == 0)
        if len(in_unset_trap):
            first = in_unset_trap[0]
            raise InputError(
                f"the trap {trap_names[first]!r} caught an animal on occasion {when[first]}, when "
                "its usage is 0; correct one of them"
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
        """Drop the places, and keep who was caught when.

        Parameters
        ----------
        where : list of bool, optional
            For each trap, whether its captures count. By default all do. If it is given, deaths
            are not recorded, since an animal may have died at a trap that was left out.

        Returns
        -------
        Histories
            Of the animals caught at those traps. An occasion has an effort of 1 if any trap of
            the study was set, and 0 if none was.

        Examples
        --------
        >>> traps = Traps([0, 30], [0, 0])
        >>> data = Detections(traps, animal=["a", "a", "b"], occasion=[1, 2, 2], trap=[1, 2, 2])
        >>> data.histories().animals, data.histories(where=[True, False]).animals
        (2, 1)
        """
        kept = np.ones(len(self.trap), dtype=bool)
        if where is not None:
            chosen = one_each(where, len(self.traps.names), "value of where", "trap")
            kept = np.array(chosen, dtype=bool)[self.trap]
        matrix = np.zeros((self.animals, self.occasions), dtype=bool)
        matrix[self.animal[kept], self.occasion[kept]] = True
        caught = matrix.any(axis=1)
        dead = self.dead[caught] if where is None else None
        sampled = self.usage.any(axis=0)
        return Histories(matrix[caught], dead=dead, effort=sampled.astype(int))

    def __repr__(self) -> str:
        return (
            f"<Detections: {len(self.trap)} of {self.animals} animals, at {len(self.traps.names)} "
            f"traps on {self.occasions} occasions>"
        )


def _occasions_of(usage: tuple[tuple[float, ...], ...], stated: int | None, last: int) -> int:
    """The number of occasions in the traps' usage, which the captures must agree with."""
    occasions = len(usage[0])
    if stated not in (None, occasions) or last > occasions:
        raise InputError(
            f"the traps' usage has {occasions} occasions, but the study has {stated or last}; give "
            "a usage for each"
        )
    return occasions


def _checked_count(count: Iterable[int] | None, captures: int) -> Array:
    if count is None:
        return np.ones(captures, dtype=int)
    given = enumerate(one_each(count, captures, "count", "capture"), start=1)
    return np.array([whole(x, f"the count of capture {j}", least=1) for j, x in given], dtype=int)


def _traits(covariates: Any, tags: list[str]) -> dict[str, Array]:
    """Each animal's covariates, from those given at each of its captures."""
    _, first, animal = np.unique(tags, return_index=True, return_inverse=True)
    traits = {}
    for name, values in checked_covariates(covariates, len(tags), "capture").items():
        traits[name] = values[first]
        if len(changed := np.flatnonzero(values != traits[name][animal])):
            row = changed[0]
            raise InputError(
                f"the animal {tags[row]!r} has both {show(traits[name][animal[row]])} and "
                f"{show(values[row])} for {name!r}; give each animal one value"
            )
    return traits


def _single_values(covariates: Mapping[str, Any] | None) -> dict[str, Any]:
    if covariates is None:
        return {}
    if not hasattr(covariates, "items") or any(np.ndim(x) for _, x in covariates.items()):
        raise InputError(
            f"the session's covariates are {show(covariates)}; give one value for each name, as "
            "in {'year': 2021}"
        )
    columns = checked_covariates({name: [x] for name, x in covariates.items()}, 1, "session")
    return {name: column.item() for name, column in columns.items()}
