"""What the formulas of an open model may name, for each kind of animal and each time."""

from typing import NamedTuple

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.effects import Columns, kinds_of
from bayesrecap.schemes.open_population.rates import Covariates
from bayesrecap.schemes.open_population.study import Calendar, by_period

SINCE_MARKING = ("age", "Age", "marked")
BUILT_IN = ("time", "Time", "occasion", "b", *SINCE_MARKING)
"""The names that a formula can use without the data holding them."""

SYNONYMS = {"t": "time", "period": "time", "session": "time", "T": "Time", "tsm": "age", "c": "b"}


class Kinds(NamedTuple):
    """Animals that the formulas do not tell apart.

    ``cohort`` is each kind's first period, if time since marking matters. ``of_history`` is the
    kind of each history, and ``animals`` the number of each kind.
    """

    traits: Columns
    cohort: Array | None
    of_history: Array
    animals: Array


def kinds_in(data: Histories, calendar: Calendar, named: tuple[str, ...]) -> Kinds:
    columns = {name: data.covariates[name] for name in named if name in data.covariates}
    if any(name in SINCE_MARKING and name not in columns for name in named):
        columns[""] = by_period(data, calendar)[1].ravel()
    traits, kind = kinds_of(columns, len(data.frequency))
    cohort = traits.pop("", None)
    return Kinds(traits, cohort, kind, np.maximum(np.bincount(kind, data.frequency, 1), 1))


def of_survival(data: Histories, calendar: Calendar, kinds: Kinds) -> Covariates:
    """By kind and interval. An interval has the covariates of the occasion that starts it."""
    period = np.arange(calendar.periods - 1)
    of_time = _of_periods(calendar, period) | _of_occasions(data, calendar, calendar.starts[:-1])
    weights = kinds.animals[:, None] * np.ones(len(period))
    columns = of_time
    if kinds.cohort is not None:
        columns = of_time | _since_marking(calendar, kinds.cohort, period)
        weights *= period >= kinds.cohort[:, None]
    traits = {name: values[:, None] for name, values in kinds.traits.items()}
    return Covariates(columns | traits, weights, {x: "time" for x in of_time if x not in traits})


def of_capture(data: Histories, calendar: Calendar, kinds: Kinds, needs_first: bool) -> Covariates:
    """By kind, whether it was caught earlier in the period, and occasion.

    Only a model of the unmarked animals ``needs_first``, the chance on the first occasion.
    """
    period, every = calendar.period, np.arange(len(calendar.period))
    of_periods, of_occasions = _of_periods(calendar, period), _of_occasions(data, calendar, every)
    clocks = dict.fromkeys([*of_periods, *of_occasions], "time")
    weights = kinds.animals[:, None, None] * np.ones((1 + calendar.is_robust, len(period)))
    columns = of_periods | of_occasions
    if calendar.is_robust:
        columns |= {"occasion": calendar.occasions + 1, "b": np.array([[0], [1]])}
        for name in (*of_occasions, "occasion"):
            is_steady = (columns[name] == columns[name][calendar.starts[period]]).all()
            clocks[name] = "time" if is_steady else "occasion"
    elif not needs_first:
        weights *= period > 0
        if kinds.cohort is not None:  # a recapture has the age of the interval that it ends
            since = _since_marking(calendar, kinds.cohort, period - 1)
            columns |= {name: values[:, None] for name, values in since.items()}
            weights *= period > kinds.cohort[:, None, None]
    traits = {name: values[:, None, None] for name, values in kinds.traits.items()}
    return Covariates(columns | traits, weights, {x: clocks[x] for x in clocks if x not in traits})


def _of_periods(calendar: Calendar, period: Array) -> Columns:
    return {"time": np.array(calendar.labels)[period], "Time": calendar.times[period]}


def _of_occasions(data: Histories, calendar: Calendar, occasions: Array) -> Columns:
    chosen = calendar.occasions[occasions]
    held = data.occasion_covariates
    return {name: values[chosen] for name, values in held.items() if name != "time"}


def _since_marking(calendar: Calendar, cohort: Array, period: Array) -> Columns:
    """At the start of each interval: the intervals since marking, the time, and whether any."""
    age, times = period - cohort[:, None], calendar.times
    return {"age": age, "Age": times[period] - times[cohort][:, None], "marked": 1 * (age > 0)}
