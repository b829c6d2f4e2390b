"""The times and primary periods of an open population's occasions, and the account of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.periods import changed, pooled, starts_of
from bayesrecap.io.cells import brief
from bayesrecap.io.splitting import PAUSES
from bayesrecap.io.table import Table

YEAR = 365.25
_DAYS_IN = {"year": YEAR, "month": 30, "week": 7, "day": 1}
_NATURAL_UNITS = {"year": 150, "30 days": 21, "week": 5, "day": 0}  # the least typical interval
_YEARS = range(1800, 2200)
_LEAST_PAUSE = 4  # days; a weekend does not end a bout
_CLEAR = 2  # a pause is at least this many times any gap within a bout
_INSTANT = 1e-9  # between the occasions of a period, where only their order is known
_MANY_DATES = 60
_LEAST_YEARS = 3
_FIRST_DAY = date(_YEARS[0], 1, 1).toordinal()  # smaller counts of days are not dates


@dataclass(frozen=True)
class Timing:
    """What a file says about when its occasions were.

    Attributes
    ----------
    names
        Of the occasions.
    at
        Their times, if known. Those of one period may be equal.
    unit
        Of those: "day", "year", or a word such as "session".
    periods, origin
        The number of occasions in each primary period, and what says so.
    period_names
        By default, those of their first occasions.
    """

    names: Sequence[str]
    at: Sequence[float] | None = None
    unit: str | None = None
    periods: Sequence[int] | None = None
    origin: str = ""
    period_names: Sequence[str] = ()


def runs_in(labels: Sequence[object]) -> list[int]:
    """The length of each run of equal labels."""
    return [len(list(run)) for _, run in groupby(labels)]


def unit_of(numbers: Sequence[float], otherwise: str | None) -> str | None:
    """Numbers such as 2019 are years."""
    return "year" if all(int(x) in _YEARS for x in numbers) else otherwise


def by_days(names: Sequence[str], days: Sequence[int]) -> Timing:
    """Dated occasions, in periods if they come in bouts or seasons, or thickly over years."""
    gaps = np.diff(days)
    for within, pause in pairwise(np.unique(gaps)):
        if pause >= max(_CLEAR * within, _LEAST_PAUSE) and _are_bouts(days, pause):
            periods = runs_in([0, *np.cumsum(gaps >= pause)])
            origin = f"pauses of {pause} days or more between the dates"
            return Timing(names, days, "day", periods, origin)
    if len(days) > _MANY_DATES and np.median(gaps) < _DAYS_IN["week"] and days[0] > _FIRST_DAY:
        years = runs_in([date.fromordinal(day).year for day in days])
        if len(years) >= _LEAST_YEARS:
            return Timing(names, days, "day", years, "the calendar years")
    return Timing(names, days, "day")


def _are_bouts(days: Sequence[int], pause: int) -> bool:
    """Whether pauses this long part the dates into short bouts, or into yearly seasons."""
    gaps = np.diff(days)
    within, pauses = gaps[gaps < pause], gaps[gaps >= pause]
    longest = max(run[-1] - run[0] for run in np.split(days, np.flatnonzero(gaps >= pause) + 1))
    is_dense, are_several = np.median(within) <= PAUSES["bout"], len(pauses) > 1
    if pause > PAUSES["season"] >= within.max() and longest < YEAR:
        return bool(is_dense or are_several)
    is_clear = are_several or pause > PAUSES["bout"]
    return bool(is_dense and is_clear and longest <= np.median(pauses))


def timed(table: Table, data: Histories, timing: Timing) -> tuple[Histories, list[str]]:
    """Histories with their times and periods, and the name of each primary occasion."""
    options = table.options
    timing = _with_stated_periods(table, timing, data.occasions)
    periods = list(timing.periods or [1] * data.occasions)
    starts, has_periods = starts_of(periods), max(periods) > 1
    names = list(timing.period_names or [timing.names[j] for j in starts])
    if has_periods:
        _account_for_periods(table, timing, names)
    elif options.open == "robust":
        raise table.error(
            "the robust design needs primary periods, each of several occasions, and none were "
            "found; give the occasions in each with --periods 5,5,5 (or 3x5), or give a log a "
            "column named session"
        )
    elif timing.unit == "day" and data.occasions > _MANY_DATES:
        table.warn(
            f"The dates come in no clear bouts, so each of the {data.occasions} is an occasion; "
            "to pool them, add a column named session.",
            "many dates",
        )

    at, unit = _times(table, timing, periods)
    if at is not None and not np.all(np.diff(at) > 0):
        place_in_period = np.arange(len(at)) - np.repeat(starts, periods)
        at = at + _INSTANT * place_in_period
    data = changed(data, times=at, time_unit=unit, periods=periods if has_periods else None)
    if options.open == "pooled" and has_periods:
        _check_conditions(table, data)
        data = pooled(data)
    return data, names


def _with_stated_periods(table: Table, timing: Timing, occasions: int) -> Timing:
    stated = table.options.periods
    if stated is None:
        return timing
    if stated and sum(stated) != occasions:
        raise table.error(
            f"the periods {brief(stated, 12)} hold {sum(stated)} occasions, but there are "
            f"{occasions}; correct --periods, or list any with no capture in --effort"
        )
    if tuple(timing.periods or ()) != tuple(stated) and len(set(timing.at or ())) < occasions:
        timing = replace(timing, at=None, unit=None)  # those were the times of other periods
    return replace(timing, periods=stated or None, origin="--periods", period_names=())


def _account_for_periods(table: Table, timing: Timing, names: Sequence[str]) -> None:
    periods = timing.periods or ()
    sizes = str(periods[0]) if len(set(periods)) == 1 else brief(periods, 12)
    where = " in the first group" if table.options.by else ""
    text = f"Primary periods{where}, from {timing.origin}: {len(periods)}, of {sizes} occasions"
    if timing.unit == "day":
        text += f" ({brief(names, 6)})"
    if table.options.open == "pooled":
        text += ". Each was pooled into one occasion; --periods none keeps them apart"
    table.remark(f"{text}.", "periods")


def _times(
    table: Table, timing: Timing, periods: list[int]
) -> tuple[np.ndarray | None, str | None]:
    """Each occasion's time and their unit, from the options or the file."""
    stated, unit = table.options.intervals, table.options.time_unit
    if stated is not None:
        if len(stated) != len(periods) - 1:
            kind = "primary periods" if max(periods) > 1 else "occasions"
            raise table.error(
                f"there are {len(periods)} {kind}, so --intervals needs {len(periods) - 1} "
                f"numbers, and not {len(stated)}"
            )
        table.remark(f"Survival is per {unit or 'unit of --intervals'}.")
        unit = unit or "unit of time"
        return np.repeat(np.cumsum([1, *stated]), periods).astype(float), unit
    if len(periods) < 2:
        return None, unit
    if timing.at is None:
        table.remark(
            f"The intervals were taken as equal, so survival is per {unit or 'interval'}; "
            "--intervals gives others."
        )
        return None, unit

    at, starts = np.array(timing.at, dtype=float), starts_of(periods)
    if timing.unit in ("day", "year") and (unit or timing.unit == "day"):
        days = (at - at[0]) * _DAYS_IN[timing.unit]
        unit = unit or _natural_unit(table, median(np.diff(days[starts])))
        at = days / _days_in(table, unit) + (_year_of(timing) if unit == "year" else 0)
    unit = unit or timing.unit
    intervals = [f"{x:.3g}" for x in np.diff(np.add.reduceat(at, starts) / periods)]
    listed = f"all {intervals[0]}" if len(set(intervals)) == 1 else brief(intervals, 12)
    where = " in the first group" if table.options.by else ""
    other = "; --time-unit chooses another" if timing.unit in ("day", "year") else ""
    table.remark(
        f"Survival is per {unit}{other}. The intervals{where}, in that unit, are {listed}.", "unit"
    )
    return at, unit


def _year_of(timing: Timing) -> float:
    """The first occasion's time in the calendar, so that results can be labelled by year."""
    first = (timing.at or [0])[0]
    if timing.unit == "year":
        return first
    day = date.fromordinal(int(np.clip(first, 1, date.max.toordinal())))
    return day.year + (day.timetuple().tm_yday - 1) / YEAR if day.year in _YEARS else 0


def _natural_unit(table: Table, typical: float) -> str:
    """The unit that suits an interval of so many days. The first group's serves them all."""
    unit = next(unit for unit, least in _NATURAL_UNITS.items() if typical >= least)
    table.options = replace(table.options, time_unit=unit)
    return unit


def _days_in(table: Table, unit: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)?\s*(year|month|week|day)s?", unit.casefold())
    if not match or float(match[1] or 1) == 0:
        raise table.error(f"--time-unit is {unit!r}; give year, month, week, day or '30 days'")
    return float(match[1] or 1) * _DAYS_IN[match[2]]


def _check_conditions(table: Table, data: Histories) -> None:
    """A pooled occasion has one value of each covariate."""
    for name, values in data.occasion_covariates.items():
        if (np.repeat(values[starts_of(data.periods)], data.periods or 1) == values).all():
            continue
        if values.dtype.kind != "f":
            raise table.error(
                f"{name} changes within a period, which is pooled into one occasion; give each "
                "period one value, or use --model robust"
            )
        table.remark(f"Each period's {name} is the mean over its occasions.")
