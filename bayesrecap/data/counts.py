"""The summary counts that papers print: by occasion, by times caught, and by removal pass."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bayesrecap.data.validation import (
    InputError,
    counts,
    hold,
    in_label_order,
    listed,
    matched,
    positive,
    show,
)


def efforts(effort: Any, caught: Iterable[int]) -> tuple[float, ...]:
    """The effort on each occasion: 1 by default, and 0 where it was not sampled."""
    caught = list(caught)
    given = [1] * len(caught) if effort is None else listed(effort, "the effort")
    if len(given) != len(caught):
        raise InputError(
            f"there are {len(given)} efforts for {len(caught)} occasions; give one each"
        )
    for j, (value, catch) in enumerate(zip(given, caught, strict=True), start=1):
        amount = positive(value, f"the effort on occasion {j}", or_zero=True)
        if amount == 0 and catch > 0:
            raise InputError(f"occasion {j} has no effort but {catch} caught; correct one of them")
    return tuple(map(float, given))


@dataclass(frozen=True, init=False)
class Frequencies:
    """Capture frequencies: the numbers of animals caught once, twice, and so on.

    Parameters
    ----------
    individuals : list of int
        f_1, ..., f_t, where f_k animals were caught on exactly k of the t occasions. List the
        zeros too, since the length of the list gives t.

    Notes
    -----
    Σ f_k different animals were caught, in Σ k·f_k captures. That is enough for models M0 and Mh,
    but says nothing of time or behaviour.

    Examples
    --------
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
    """The counts by occasion of a capture-recapture study.

    Parameters
    ----------
    caught : list of int
        n_j, the number of animals caught on each occasion j.
    new : list of int
        u_j, how many of those were caught for the first time.
    frequencies : list of int, optional
        f_k, the number of animals caught exactly k times, as for `Frequencies`. Models with
        heterogeneity need them.
    dead : list of int, optional
        The animals that were caught and not released on each occasion. By default none.
    effort : list of float, optional
        The effort on each occasion, in any unit, and 0 where it was not sampled. By default 1.

    Notes
    -----
    The counts must agree with one another. The recaptures, m_j = n_j − u_j, cannot exceed M_j,
    the marked animals alive before occasion j. With frequencies, Σ f_k = Σ u_j and
    Σ k·f_k = Σ n_j.

    Examples
    --------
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
        caught, *others = (in_label_order(x, "the occasions") for x in (caught, new, dead, effort))
        new, dead, effort = (matched(x, caught, "the occasions") for x in others)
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
            given = getattr(self, name)
            if given is not None and len(given) != len(total):
                raise InputError(
                    f"there are {len(total)} counts of caught animals and {len(given)} of "
                    f"{name!r}; give both for every occasion"
                )
        self._check_marks()
        self._check_frequencies()

    def _check_frequencies(self) -> None:
        """Σ f_k must equal Σ u_j, and Σ k·f_k must equal Σ n_j."""
        if self.frequencies is None:
            return
        animals = sum(self.frequencies)
        captures = sum(k * f_k for k, f_k in enumerate(self.frequencies, start=1))
        if animals != self.animals or captures != sum(self.caught):
            raise InputError(
                f"the frequencies hold {animals} animals and {captures} captures, but the "
                f"occasions hold {self.animals} and {sum(self.caught)}; check both"
            )

    def _check_marks(self) -> None:
        """No occasion may recapture more animals than were marked and alive before it."""
        marked = 0
        by_occasion = zip(self.caught, self.new, self.dead, strict=True)
        for j, (caught, new, dead) in enumerate(by_occasion, start=1):
            if max(new, dead) > caught:
                too_many = f"{new} new" if new > caught else f"{dead} dead"
                raise InputError(
                    f"occasion {j} has {too_many} animals but only {caught} caught; "
                    "'caught' must include them"
                )
            recaptures = caught - new
            if recaptures > marked:
                raise InputError(
                    f"occasion {j} has {recaptures} recaptures ({caught} caught, {new} new) "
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
        arguments = [f"caught={self.caught}", f"new={self.new}"]
        if self.frequencies:
            arguments.append(f"frequencies={self.frequencies}")
        if any(self.dead):
            arguments.append(f"dead={self.dead}")
        if any(effort != 1 for effort in self.effort):
            arguments.append(f"effort={self.effort}")
        return f"Summary({', '.join(arguments)})"


@dataclass(frozen=True, init=False)
class Passes:
    """The catches of a removal study.

    Parameters
    ----------
    catch : list of int
        The animals removed on each pass, in order. None or NaN is a pass that was not made.
    effort : list of float, optional
        The effort of each pass, in any unit. By default 1.

    See Also
    --------
    Removal : The scheme that analyses these data.

    Notes
    -----
    The attributes of the same names leave out passes that were not made or had no effort.

    Examples
    --------
    >>> Passes([68, 17, 5, None]) == Passes([68, 17, 5])
    True
    """

    catch: tuple[int, ...]
    effort: tuple[float, ...]

    def __init__(self, catch: Iterable[Any], *, effort: Iterable[Any] | None = None) -> None:
        catch, effort = (in_label_order(x, "the passes") for x in (catch, effort))
        given, effort = listed(catch, "the removal catch"), matched(effort, catch, "the passes")
        skipped = [_is_missing(value) for value in given]
        removed = counts(_zero_where(skipped, given), "the catch of pass")
        given_effort = [1] * len(given) if effort is None else listed(effort, "the effort")
        if len(given_effort) == len(given):  # `efforts` refuses any other length
            given_effort = _zero_where(skipped, given_effort)
        effort_by_pass = efforts(given_effort, removed)
        made = [j for j, amount in enumerate(effort_by_pass) if amount > 0]
        hold(
            self,
            catch=tuple(removed[j] for j in made),
            effort=tuple(effort_by_pass[j] for j in made),
        )

    @property
    def occasions(self) -> int:
        """The number of passes made."""
        return len(self.catch)

    @property
    def animals(self) -> int:
        """The number of animals removed."""
        return sum(self.catch)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _zero_where(skipped: list[bool], values: list[Any]) -> list[Any]:
    return [0 if skip else value for skip, value in zip(skipped, values, strict=True)]
