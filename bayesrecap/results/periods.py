"""An open population's result as a picture."""

from itertools import islice, product
from typing import Any

import numpy as np

from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity
from bayesrecap.results.result import Result
from bayesrecap.schemes.open_population.scheme import OpenLikelihood
from bayesrecap.schemes.open_population.study import Calendar

_MOST_GROUPS = 6


def plot_through_time(result: Result, scheme: OpenLikelihood, level: float, ax: Any) -> Any:
    """Abundance if there is any, then survival, in the middle of its interval, and capture."""
    from bayesrecap.plots.periods import plot_periods

    calendar = scheme.calendar
    unit = scheme.data.time_unit or ("interval" if all(calendar.intervals == 1) else "unit of time")
    names = {"abundance": "Animals present", "phi": f"Survival per {unit}"}
    names["p"] = "Chance of capture"
    series = {
        title: _series(result[name], calendar, level)
        for name, title in names.items()
        if name in result.quantities and "occasion" not in result[name].dims
    }
    panels = {title: dict(islice(own.items(), _MOST_GROUPS)) for title, own in series.items()}

    title = f"{scheme.name}, {100 * level:g}% intervals"
    if result.status != "ok":
        title += f" (status: {result.status})"
    if (groups := max(map(len, series.values()))) > _MOST_GROUPS:
        title += f"\nOnly the first {_MOST_GROUPS} of {groups:,} groups are drawn"
    caught = None
    if "abundance" in result.quantities:
        caught = scheme.layout.tally(scheme.own_counts).caught.sum(axis=0)
    labels, times, axis = calendar.labels, calendar.times, _name_of_axis(calendar)
    return plot_periods(labels, times, panels, caught, title=title, axis=axis, ax=ax)


def _name_of_axis(calendar: Calendar) -> str:
    """The labels are a scale of time only if they are in step with it."""
    time_per_label = calendar.intervals / np.diff(calendar.labels)
    if np.allclose(time_per_label, time_per_label[0]):
        return "Time"
    return f"{'Period' if calendar.is_robust else 'Occasion'}, spaced by the time between"


def _series(each: Quantity, calendar: Calendar, level: float) -> dict[str, tuple[Array, Array]]:
    """By group. What does not vary in time is repeated."""
    times = calendar.times[:-1] + calendar.intervals / 2 if each.name == "phi" else calendar.times
    if "time" in each.coords:
        times = times[np.searchsorted(calendar.labels, each.coords["time"])]
    groups = {dim: x for dim, x in each.coords.items() if dim != "time"}
    names = [", ".join(map("{} {}".format, groups, own)) for own in product(*groups.values())]
    rows = np.reshape([each.estimate, *each.interval(level)], (3, len(names), -1))
    rows = np.broadcast_to(rows, (3, len(names), len(times)))
    return {name or "estimate": (times, rows[:, k]) for k, name in enumerate(names)}
