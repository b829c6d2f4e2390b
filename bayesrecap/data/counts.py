"""The summary counts that papers print: by occasion, by times caught, and by removal pass."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bayesrecap.data.validation import InputError, counts, hold, listed, positive, show


def efforts(effort: Any, caught: Iterable[int]) -> tuple[float, ...]:
    """The effort on each occasion: 1 by default, and 0 where it was not sampled."""
    caught = list(caught)
    given = [1] * len(caught) if effort is None else listed(effort, "the effort")
    if len(given) != len(caught):
        raise InputError(
            f"there are {len(given)} efforts for {len(caught)} occasions; give one each"
        )
    for j, (value, n) in enumerate(zip(given, caught, strict=True), start=1):
        if not positive(value, f"the effort on occasion {j}", or_zero=True) and n:
            raise InputError(f"occasion {j} has no effort but {n} caught; correct one of them")
    return tuple(map(float, given))


@dataclass(frozen=True, init=False)
class Frequencies:
    """The numbers of animals caught once, twice, ..., up to every occasion. List the zeros too.

    >>> hares = Frequencies([25, 22, 13, 5, 1, 2])
    >>> hares.animals, hares.occasions
    (68, 6)
    """

    individuals: tuple[int, ...]

    def __init__(self, individuals: Any) -> None:
        labels = list(individuals.index) if hasattr(individuals, "to_dict") else []
        if not all(isinstance(a, int) and b == a + 1 for a, b in pairwise(labels)):
            raise InputError(
                f"the frequencies are labelled {show(labels)}; list the animals caught once, "
                "twice and so on, with any zeros"
            )
        hold(self, individuals=counts(individuals, "the number of animals with times caught ="))

    @property
    def occasions(self) -> int:
        """The number of occasions."""
        return len(self.individuals)

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return sum(self.individuals)


@dataclass(frozen=True, init=False, repr=False)
class Summary:
    """The number caught on each occasion, and how many of those were caught for the first time.

    ``frequencies`` are as for `Frequencies`. ``dead`` counts the animals that were caught and not
    released on each occasion. ``effort`` is in any unit, and 0 where an occasion was not sampled.

    >>> Summary(caught=[23, 22, 17], new=[23, 9, 3]).animals
    35
    """

    caught: tuple[int, ...]
    new: tuple[int, ...]
    frequencies: tuple[int, ...] | None
    dead: tuple[int, ...]
    effort: tuple[float, ...]

    def __init__(
        self,
        caught: Iterable[int],
        new: Iterable[int],
        *,
        frequencies: Iterable[int] | None = None,
        dead: Iterable[int] | None = None,
        effort: Iterable[float] | None = None,
    ) -> None:
        total = counts(caught, "the number caught on occasion")
        hold(
            self,
            caught=total,
            new=counts(new, "the number new on occasion"),
            frequencies=None if frequencies is None else Frequencies(frequencies).individuals,
            dead=counts([0] * len(total) if dead is None else dead, "the number dead on occasion"),
            effort=efforts(effort, total),
        )
        for name in ("new", "dead", "frequencies"):
            if (given := getattr(self, name)) is not None and len(given) != len(total):
                raise InputError(
                    f"there are {len(total)} counts of caught animals and {len(given)} of "
                    f"{name!r}; give both for every occasion"
                )
        self._check_marks()
        if self.frequencies is not None:
            captures = sum(k * f for k, f in enumerate(self.frequencies, start=1))
            if (sum(self.frequencies), captures) != (self.animals, sum(total)):
                raise InputError(
                    f"the frequencies hold {sum(self.frequencies)} animals and {captures} "
                    f"captures, but the occasions hold {self.animals} and {sum(total)}; check both"
                )

    def _check_marks(self) -> None:
        marked = 0
        for j, (total, new, dead) in enumerate(zip(self.caught, self.new, self.dead, strict=True)):
            if max(new, dead) > total:
                kind = f"{new} new" if new > total else f"{dead} dead"
                raise InputError(
                    f"occasion {j + 1} has {kind} animals but only {total} caught; "
                    "'caught' must include them"
                )
            if total - new > marked:
                raise InputError(
                    f"occasion {j + 1} has {total - new} recaptures ({total} caught, {new} new) "
                    f"but only {marked} animals were marked before it; check the counts and the "
                    "order of the occasions"
                )
            marked += new - dead

    @property
    def occasions(self) -> int:
        """The number of occasions."""
        return len(self.caught)

    @property
    def animals(self) -> int:
        """The number of different animals caught."""
        return sum(self.new)

    def __repr__(self) -> str:
        extra = {
            "frequencies": self.frequencies,
            "dead": any(self.dead) and self.dead,
            "effort": set(self.effort) != {1} and self.effort,
        }
        options = "".join(f", {name}={value}" for name, value in extra.items() if value)
        return f"Summary(caught={self.caught}, new={self.new}{options})"


@dataclass(frozen=True, init=False)
class Passes:
    """The animals removed on each pass. None or NaN is a pass that was not made.

    >>> Passes([68, 17, 5, None]) == Passes([68, 17, 5])
    True
    """

    catch: tuple[int, ...]
    effort: tuple[float, ...]

    def __init__(self, catch: Iterable[Any], *, effort: Iterable[Any] | None = None) -> None:
        given = listed(catch, "the removal catch")
        made = [not (x is None or (isinstance(x, float) and math.isnan(x))) for x in given]
        taken = counts(
            [x if m else 0 for x, m in zip(given, made, strict=True)], "the catch of pass"
        )
        spent = [1] * len(made) if effort is None else listed(effort, "the effort")
        if len(spent) == len(made):
            spent = [e if m else 0 for e, m in zip(spent, made, strict=True)]
        kept = [pair for pair in zip(taken, efforts(spent, taken), strict=True) if pair[1]]
        hold(self, catch=tuple(x for x, _ in kept), effort=tuple(e for _, e in kept))

    @property
    def occasions(self) -> int:
        """The number of passes made."""
        return len(self.catch)

    @property
    def animals(self) -> int:
        """The number of animals removed."""
        return sum(self.catch)
