"""How many visits each row stands for, at detectors that count them."""

from contextlib import suppress

import numpy as np

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import brief, counted
from bayesrecap.io.layouts.log import Log
from bayesrecap.io.layouts.tags import NO_ANIMAL
from bayesrecap.io.moments import stamp_column, stamps_in
from bayesrecap.io.roles import words_in
from bayesrecap.io.table import Moments, Rows, Table
from bayesrecap.numerics.special import Array

_USUAL_INDEPENDENCE = 30  # minutes
_SHOWN = 6
_COUNTS = frozenset(
    "count counts n detections captures photos pictures images visits records sightings events "
    "freq frequency".split()
)
_FILLER = frozenset("no nr num number of total photo image visit detection".split())


class Visits:
    """``count`` has the visits in each row of a log. A row with none is made no capture."""

    def __init__(self, log: Log) -> None:
        self.log, self.table = log, log.table
        table = log.table
        self.count = np.ones(len(table.lines), dtype=int)
        self.column = _count_column(table)
        if self.column is None:
            table.remark("Every row counts, even if it repeats an animal, trap and occasion.")
        else:
            tagged = log.tagged
            self.count[tagged] = table.counts(table.take(self.column, "count"), tagged)
            table.remark(f"Each row counts as many times as column {self.column!r} says.")
            log.is_absence |= self.count == 0
            log.animal[log.is_absence] = NO_ANIMAL
        self.stamps = _timed(table)
        self.merged = 0  # rows, in the groups so far
        self.shown: list[int] = []  # the first few of their lines, and the last

    def independent(self, given: Rows, trap: Array) -> list[int]:
        """One group's rows, less those that only carry on a visit."""
        if self.stamps is None:
            return list(given)
        table, animal, minutes = self.table, self.log.animal, self.table.options.independence
        rows = np.array(given, dtype=int)
        rows = rows[(animal[rows] != NO_ANIMAL) & self.stamps.is_timed[rows]]
        rows = rows[np.lexsort((self.stamps.in_zone(0, rows), trap[rows], animal[rows]))]
        gaps = np.diff(self.stamps.in_zone(0, rows))
        is_close = gaps < 60 * (_USUAL_INDEPENDENCE if minutes is None else minutes)
        repeats = rows[1:][is_close & (np.diff(animal[rows]) == 0) & (np.diff(trap[rows]) == 0)]
        self.merged += len(repeats)
        lines = sorted([*self.shown, *(table.lines[row] for row in repeats)])
        self.shown = lines[:_SHOWN] + lines[_SHOWN:][-1:]
        which = f"{counted(self.merged, 'row')} ({brief(self.shown, _SHOWN)})"
        if minutes is None and len(repeats):
            table.warnings["visits"] = (
                f"An animal is at the same trap again within {_USUAL_INDEPENDENCE} minutes on "
                f"{which}, and each was counted as a visit, which overstates the precision; to "
                f"merge such bursts, say --independence {_USUAL_INDEPENDENCE}."
            )
        if not minutes:
            return list(given)
        self.count[rows] = 1
        table.remarks["visits"] = (
            f"A record under {minutes:g} minutes after the last of that animal at that trap is "
            f"part of the same visit, which counts once: merged {which if self.merged else 'none'}."
        )
        return np.setdiff1d(given, repeats).astype(int).tolist()


def _count_column(table: Table) -> str | None:
    if table.is_told("count"):
        return table.find("count")
    if table.has("observationID"):  # in Camtrap DP, the count is of the animals in view
        return None
    for name in table.free:
        words = set(words_in(name)) - _FILLER
        if words and words <= _COUNTS and table.holds_numbers(name) and not table.is_serial(name):
            return name
    return None


def _timed(table: Table) -> Moments | None:
    """The time of each record. They are needed only if --independence is given."""
    stamps, minutes = table.stamps and table.stamps[1], table.options.independence
    if stamps is None and (column := stamp_column(table)):
        with suppress(*[] if minutes else [InputError]):
            stamps = stamps_in(table, column)
    if stamps and stamps.is_timed.any():
        return stamps
    if minutes:
        raise table.error(
            "--independence needs the date and time of each record; add them, or leave it out"
        )
    return None
