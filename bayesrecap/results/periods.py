"""An open population's result as a picture."""

from itertools import product
from typing import Any

import numpy as np

from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity
from bayesrecap.results.result import Result
from bayesrecap.schemes.open_population.scheme import OpenLikelihood

_MOST_GROUPS = 6


def plot_through_time(result: Result, scheme: OpenLikelihood, level: float, ax: Any) -> Any:
    """Abundance if there is any, then survival, in the middle of its interval, and capture."""
    from bayesrecap.plots.periods import plot_periods

    labels, is_even = scheme.calendar.labels, (scheme.calendar.intervals == 1).all()
    unit = scheme.data.time_unit or ("interval" if is_even else "unit of time")
    names = {"abundance": "Animals present", "phi": f"Survival per {unit}"}
    names["p"] = "Chance of capture"
    panels = {
        title: _series(result[name], scheme, level, shift=0.5 * (name == "phi"))
        for name, title in names.items()
        if name in result.quantities and "occasion" not in result[name].dims
    }
    caught = scheme.layout.tally(scheme.own_counts).caught.sum(axis=0)
    title = f"{scheme.name}, {100 * level:g}% intervals"
    title += f" (status: {result.status})" * (result.status != "ok")
    has_numbers = "abundance" in result.quantities
    return plot_periods(labels, panels, caught if has_numbers else None, title=title, ax=ax)


def _series(
    each: Quantity, scheme: OpenLikelihood, level: float, shift: float
) -> dict[str, tuple[Array, Array]]:
    """By group. What does not vary in time is repeated."""
    labels = scheme.calendar.labels
    places = np.searchsorted(labels, each.coords.get("time", labels[: -1 if shift else None]))
    groups = {dim: x for dim, x in each.coords.items() if dim != "time"}
    names = [", ".join(map("{} {}".format, groups, own)) for own in product(*groups.values())]
    rows = np.reshape([each.estimate, *each.interval(level)], (3, len(names), -1))
    rows = np.broadcast_to(rows, (3, len(names), len(places)))
    shown = names[:_MOST_GROUPS]
    return {name or "estimate": (places + shift, rows[:, k]) for k, name in enumerate(shown)}
