"""Camera records with timestamps, cut into occasions that span the deployments."""

import math
from collections.abc import Mapping
from datetime import date
from itertools import pairwise

import numpy as np

from bayesrecap.data.validation import show
from bayesrecap.io.cells import counted
from bayesrecap.io.layouts.base import Label, check_occasions
from bayesrecap.io.layouts.cameras import chosen_times, trapping_keys
from bayesrecap.io.layouts.deployments import Deployments
from bayesrecap.io.layouts.log import Log
from bayesrecap.io.layouts.positions import TrapList
from bayesrecap.io.layouts.sampled import Sampled
from bayesrecap.io.layouts.tags import NO_ANIMAL
from bayesrecap.io.layouts.trap_files import TrapFiles
from bayesrecap.io.moments import DAY, written_moment
from bayesrecap.io.roles import is_named, is_surely
from bayesrecap.io.selection import Key, rows_by
from bayesrecap.io.splitting import LONGEST_CLOSED, PAUSES
from bayesrecap.io.table import Rows
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.closed import MAX_OCCASIONS


class Calendar:
    """The occasions of each group of camera records, which all have one length.

    ``lists`` has the traps of each group, by its label's values.
    """

    def __init__(self, log: Log, files: TrapFiles, lists: Mapping[Key, TrapList]) -> None:
        self.log, self.table, self.files = log, log.table, files
        table = log.table
        assert table.stamps is not None
        self.column, self.stamps = table.stamps
        self.keys = table.keys
        self.trapping = trapping_keys(table)
        tagged = np.flatnonzero(log.animal != NO_ANIMAL)
        for row in tagged[np.isnan(self.stamps.at[tagged])][:1]:
            raise table.error(f"column {self.column!r} is blank; give the record's date", row)
        dated = np.flatnonzero(np.isfinite(self.stamps.at)).tolist()
        self.records = rows_by(table, self.trapping, tagged.tolist())
        self.dated = rows_by(table, self.trapping, dated)
        self.out = {
            key: self._out(dict(zip(self.keys, key, strict=True)), listed)
            for key, listed in lists.items()
        }
        self.length = self._length()

    def _out(self, label: Label, listed: TrapList) -> Deployments:
        """When each of a group's traps was working."""
        key = tuple(label[name] for name in self.trapping)
        if listed.deployments is None:
            return self._throughout(listed, self.dated.get(key, []))
        out = listed.deployments
        if self.table.spells is not None:
            name, spans = self.table.spells
            out = out.within(*spans[label[name]])
        at = self.stamps.in_zone(out.zone, self.records.get(key, []))
        periods = [x for x in self.trapping if is_named(x, "session", "year")]
        periods = [
            x for x in periods if x not in self.files.keys and x not in (self.table.spells or ())
        ]
        chosen = [x for x in chosen_times(self.table) if not self.files.all_have(x)]
        if len(at) and (periods or chosen):
            own = out.within(*self._period(label, out, at, periods, chosen))
            return own if len(own.trap) else out  # its records will be refused, each by its row
        return out

    def _throughout(self, listed: TrapList, rows: Rows) -> Deployments:
        """With no deployments, every trap from the day of the first record to that of the last."""
        if listed.usage is not None or not rows:
            raise self.table.error(
                f"--occasion-length needs to know when each trap was out; in {listed.name}, give "
                "a start and an end date in place of any usage"
            )
        self.table.warn(
            f"There are no deployment dates in {listed.name}, so every trap was taken as set from "
            "the first record to the last; if not, give each a start and an end."
        )
        days, every = self.stamps.at[rows] // DAY, np.ones(len(listed.traps.names))
        start, end = DAY * days.min() * every, DAY * (days.max() + 1) * every
        return Deployments(np.arange(len(every)), start, end, np.nan, ())

    def _period(
        self, label: Label, out: Deployments, at: Array, periods: list[str], chosen: list[str]
    ) -> tuple[float, float]:
        """The start and end of a session of which the table of traps says nothing."""
        first, last = at.min(), at.max()
        pause = PAUSES["bout" if chosen else "season"]
        spells = [(a, b) for a, b in out.spells(pause) if a < last + DAY and b >= first]
        start, end = (spells[0][0], spells[-1][1]) if spells else (first, last)
        year = _new_year(first, 0), _new_year(last, 1)
        if any(is_surely(name, "year") for name in (*periods, *chosen)):
            start, end = max(start, year[0]), min(end, year[1])
        for key, rows in self.records.items():
            differing = {x for x, text in zip(self.trapping, key, strict=True) if label[x] != text}
            if differing and differing <= set(periods):
                theirs = self.stamps.in_zone(out.zone, rows)
                if start <= theirs.max() < first:
                    start = self._boundary(out, theirs.max(), first, periods)
                elif last < theirs.min() < end:
                    end = self._boundary(out, last, theirs.min(), periods)
        if chosen:
            self.table.warn(
                f"The table of traps has no {chosen[0]}, so the deployments from "
                f"{written_moment(start)} up to {written_moment(end)} were used; if that is "
                "wrong, add the column, or remove the other deployments."
            )
        elif out.start.min() < start or end < out.end.max():
            self.table.remark(
                f"Each {periods[0]} has only the deployments around its own records; to say which "
                "they are, or to count any with no record, add that column to the table of traps."
            )
        return start, end

    def _boundary(self, out: Deployments, last: float, first: float, periods: list[str]) -> float:
        """Between one session's last record and the next one's first: in a pause, or half way."""
        gaps = [(b[0] - a[1], b[0]) for a, b in pairwise(out.spells(0)) if last < b[0] <= first]
        if gaps:
            return max(gaps)[1]
        middle = (last + first) / 2
        midnight = round(middle / DAY) * DAY
        cut = midnight if last < midnight <= first else middle
        self.table.warn(
            f"The cameras ran on from one {periods[0]} to the next, which was taken to start at "
            f"{written_moment(cut)}; to choose, give the deployments a row for each {periods[0]}."
        )
        return cut

    def _length(self) -> int:
        """Of an occasion, in seconds."""
        table, days = self.table, self.table.options.occasion_length
        if table.options.occasions is not None:
            raise table.error(
                "dated records are cut into occasions by --occasion-length; leave --occasions out"
            )
        span = max(
            (math.ceil(x.end.max() / DAY) - int(x.start.min() // DAY) for x in self.out.values()),
            default=1,
        )
        least = math.ceil(span / MAX_OCCASIONS)
        if days is not None and span > MAX_OCCASIONS * days:
            raise table.error(
                f"occasions of {days:g} days would be more than {MAX_OCCASIONS} in the "
                f"{span:,.0f} days of the study; give --occasion-length {least} or more",
                advice=("--occasion-length", str(least)),
            )
        why = f", the least that keeps within {MAX_OCCASIONS}" if least > 1 and not days else ""
        days = min(days or least, span)
        table.remark(
            f"The records were cut into occasions of {days:g} day{'s' * (days != 1)}{why}."
        )
        if span > LONGEST_CLOSED:
            table.warn(
                f"The deployments span {span:,.0f} days, but the models assume no births, deaths "
                "or moves of home; if there were, part both files with a column session."
            )
        return round(days * DAY)

    def cut(
        self, given: Rows, label: Label, trap: Array, listed: TrapList
    ) -> tuple[Sampled, Array]:
        """One group's occasions and usage. Each row's ``when`` becomes its occasion's start."""
        table, out, rows = self.table, self.out[tuple(label.values())], np.array(given, dtype=int)
        at, is_tagged = self.stamps.in_zone(out.zone, rows), self.log.animal[rows] != NO_ANIMAL
        tagged = rows[is_tagged]
        at[is_tagged] = self._while_out(tagged, at[is_tagged], trap[tagged], out, listed)
        origin = out.start.min() // DAY * DAY
        starts = np.arange(origin, out.end.max(), self.length)
        usage = out.seconds(starts, self.length, len(listed.traps.names)) / self.length
        is_sampled = usage.any(axis=0)
        check_occasions(table, int(is_sampled.sum()))
        self.log.when[rows] = np.nan_to_num(at - (at - origin) % self.length)
        where = " in the first group" if label else ""
        zone = "" if np.isnan(out.zone) else f" (UTC{out.zone / 3600:+g})"
        table.remark(
            f"Occasions: {is_sampled.sum():,}{where}, from {written_moment(origin)}{zone}, with "
            f"{out.days(len(usage)).sum():,.6g} trap days; usage is the share of each for which a "
            "trap was out.",
            "usage",
        )
        if not is_sampled.all():
            idle = counted(int((~is_sampled).sum()), "occasion")
            table.remark(f"Left out, since no trap was set: {idle}.", "idle")
        order = starts[is_sampled].astype(int).tolist()
        return Sampled(order, [1.0] * len(order), {}), usage[:, is_sampled]

    def _while_out(
        self, rows: Array, at: Array, trap: Array, out: Deployments, listed: TrapList
    ) -> Array:
        """The time of each record, which must be within a deployment of its camera."""
        table, is_timed = self.table, self.stamps.is_timed[rows]
        if self.length % DAY and len(rows) and not is_timed.any():
            raise table.error(
                f"column {self.column!r} has no times of day; give --occasion-length in whole days"
            )
        latest = np.where(is_timed, at, at + DAY - 1)
        scale = 2 * max(out.end.max(), latest.max(initial=0))  # sorts by trap, and then by time
        span = np.searchsorted(out.trap * scale + out.start, trap * scale + latest, "right") - 1
        is_within = np.where(is_timed, at <= out.end[span], at < out.end[span])
        is_within &= (span >= 0) & (out.trap[span] == trap)
        for i in np.flatnonzero(~is_within)[:1]:
            own = out.where(out.trap == trap[i])
            spans = [
                f"from {written_moment(a)} up to {written_moment(b)}"
                for a, b in zip(own.start, own.end, strict=True)
            ]
            raise table.error(
                f"{self.column} is {show(table.columns[self.column][rows[i]])}, but by "
                f"{listed.name} the trap {listed.traps.names[trap[i]]!r} was working "
                f"{' and '.join(spans[:4]) or 'at no time in this session'}; correct the date, the "
                "camera's clock or the deployment, or remove the record",
                rows[i],
            )
        return np.clip(at, out.start[span], out.end[span] - 1)


def _new_year(at: float, later: int) -> float:
    """The start of this moment's year, or of one so many later."""
    year = date.fromordinal(int(at // DAY)).year + later
    return DAY * date(year, 1, 1).toordinal() if year <= date.max.year else math.inf
