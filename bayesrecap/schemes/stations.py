"""The marking stations that were out before each check, and the catches that they allow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.catch import colours_in, combinations, counts_of, too_early
from bayesrecap.data.marks import MAX_COLOURS, UNMARKED, checked_marks
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array


@dataclass(frozen=True)
class Stations:
    """Stations per trap, with a column for each colour.

    ``ratios`` has a row for each check if they were given ``by_check``, and otherwise one for all.
    """

    colours: tuple[str, ...]
    ratios: tuple[tuple[float, ...], ...]
    by_check: bool

    @classmethod
    def of(cls, marks: Any) -> "Stations":
        """From the ``marks`` that `SelfMarking` takes."""
        if marks is None:
            return cls((), (), by_check=False)
        if not isinstance(marks, list | tuple) or not marks:
            checked = checked_marks(marks)
            return cls(tuple(checked), (tuple(checked.values()),), by_check=False)

        spelling: dict[str, str] = {}
        rows = []
        for each in marks:
            checked = checked_marks(each, may_be_empty=True)
            out = {colour: ratio for colour, ratio in checked.items() if ratio}
            rows.append({spelling.setdefault(c.casefold(), c): a for c, a in out.items()})
        colours = tuple(spelling.values())
        if not 1 <= len(colours) <= MAX_COLOURS:
            raise InputError(
                f"the marks have {len(colours)} colours in all; use 1 to {MAX_COLOURS}. A colour "
                "may be used for several checks"
            )
        ratios = tuple(tuple(row.get(colour, 0.0) for colour in colours) for row in rows)
        return cls(colours, ratios, by_check=True)

    @property
    def marks(self) -> Any:
        """What `of` makes these from."""
        each = [
            {
                c: int(a) if a.is_integer() else a
                for c, a in zip(self.colours, row, strict=True)
                if a
            }
            for row in self.ratios
        ]
        return each if self.by_check else next(iter(each), None)

    @property
    def change(self) -> bool:
        """Whether they differ between checks."""
        return len(set(self.ratios)) > 1

    def table(self, checks: int) -> Array:
        """The stations per trap, by check and colour."""
        return np.broadcast_to(self.ratios, (checks, len(self.colours)))

    def out_by(self, check: int) -> list[str]:
        """The colours that an animal may carry at a check, which counts from 0."""
        were_out = np.any(self.ratios[: check + 1], axis=0)
        return [colour for colour, was_out in zip(self.colours, were_out, strict=True) if was_out]

    def possible(self, checks: int) -> Array:
        """Whether each combination (columns) can be found at each check (rows)."""
        every = combinations(self.colours)
        return np.array([np.isin(every, combinations(self.out_by(j))) for j in range(checks)])

    def count(self, catch: Any, check: int, day: float) -> list[int]:
        """One check's counts, of the combinations that were possible by then."""
        out = self.out_by(check)
        cells = combinations(out)
        if not (self.by_check and hasattr(catch, "items")):
            return counts_of(catch, cells)

        possible, found = set(map(colours_in, cells)), {}
        for label, count in catch.items():
            if colours_in(label) in possible:
                found[label] = count
            elif count:
                raise InputError(f"on day {day:g}, {too_early(label, count, out)}")
        # Most of the many combinations are never seen, so they need not be listed.
        unlisted = possible - set(map(colours_in, found)) - {colours_in(UNMARKED)}
        return counts_of({**found, **{x: 0 for x in cells if colours_in(x) in unlisted}}, cells)

    def as_recorded(self, recorded: Mapping[float, Mapping[str, Any]]) -> "Stations":
        """The stations that some `Checks` record. A ratio of None there is taken from these."""
        if self.by_check and len(self.ratios) != len(recorded):
            return self  # which `SelfMarking` refuses, for the number of checks
        rows = self.table(len(recorded)) if self.colours else [()] * len(recorded)
        pairs = zip(rows, recorded.items(), strict=True)
        return Stations.of([self._reconciled(row, out, day) for row, (day, out) in pairs])

    def _reconciled(self, row: Any, out: Mapping[str, Any], day: float) -> dict[str, float]:
        stated = {c.casefold(): (c, a) for c, a in zip(self.colours, row, strict=True) if a}
        marks = {}
        for colour, ratio in out.items():
            if not self.colours and ratio is None:
                raise InputError(
                    f"on day {day:g} the data do not say how many {colour} stations there were "
                    f"per trap; write them as {colour}=3, or give the marks"
                )
            spelling, own = stated.get(colour.casefold(), (colour, 0 if self.colours else ratio))
            if ratio not in (None, own) or (ratio is None and not own):
                raise self._conflict(day)
            marks[spelling] = own
        if self.by_check and len(stated) != np.count_nonzero(list(marks.values())):
            raise self._conflict(day)
        return marks

    def _conflict(self, day: float) -> InputError:
        return InputError(
            f"the stations that the data record for day {day:g} are not those of the marks, "
            f"{show(self.marks)}; correct one of them, or give the stations in the data alone"
        )
