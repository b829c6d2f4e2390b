"""Where the traps stand."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from bayesrecap.data.checks import InputError, finite
from bayesrecap.data.counts import hold, listed


@dataclass(frozen=True, init=False, repr=False)
class Traps:
    """The coordinates of traps, and their names, which are "1", "2", ... by default.

    >>> Traps([0, 30, 0], [0, 0, 30])
    <Traps: 3>
    """

    x: tuple[float, ...]
    y: tuple[float, ...]
    names: tuple[str, ...]

    def __init__(
        self, x: Iterable[float], y: Iterable[float], *, names: Iterable[object] | None = None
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
        hold(self, x=east, y=north, names=labels)

    def __repr__(self) -> str:
        return f"<Traps: {len(self.names)}>"
