"""Many sites, checked, with each one's likelihood tabulated against its trapping hazard."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from bayesrecap.data.captures import as_labels, checked_covariates
from bayesrecap.data.catch import Checks
from bayesrecap.data.validation import InputError, one_each, positive, show
from bayesrecap.numerics.special import Array, softplus
from bayesrecap.problem.inputs import sites_for
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.results.registry import saved_as
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.covariates import standardised
from bayesrecap.schemes.status import is_unbounded

KNOTS = np.arange(-16, 3.6, 1 / 8)  # of the log hazard, log(−log p0)
LEAST_SPREAD = 0.001  # of N among sites; at less, the negative binomial loses its digits
_SIDES = {(1, 0): "first", (0, 1): "second", (1, 1): "both", (0, 0): "neither"}


@saved_as("Survey")
@dataclass(frozen=True, eq=False)
class Survey:
    """Checked sites. ``table`` is each one's log likelihood, given its catch, at the knots.

    ``groups`` names each site's group, if they have any. Sites are pooled only within one.
    """

    names: list[str]
    caught: Array
    status: list[str]
    exposure: Array
    covariates: dict[str, Array]
    table: Array
    groups: list[str] | None = None

    @property
    def group_names(self) -> list[str]:
        return list(dict.fromkeys(self.groups or ()))

    @property
    def group_of_site(self) -> Array:
        """The number of each site's group, from 0."""
        numbers = {name: number for number, name in enumerate(self.group_names)}
        return np.array([numbers[x] for x in self.groups] if self.groups else [0] * len(self.names))

    @cached_property
    def has_upper_limit(self) -> Array:
        """For each site, whether its group's data rule out a trapping rate of nothing."""
        group = self.group_of_site
        return np.array([_rules_out_zero(self.table[group == x]) for x in np.unique(group)])[group]

    def split_by(self, first: Set[str], second: Set[str]) -> "Survey":
        """The survey with its groups cut, so that none reaches across the edge of either side."""
        groups = self.groups or [""] * len(self.names)
        parts = [
            f"{group} {_SIDES[name in first, name in second]}".strip()
            for name, group in zip(self.names, groups, strict=True)
        ]
        is_cut = len(set(parts)) > len(set(groups))
        return replace(self, groups=parts) if is_cut else self


def _rules_out_zero(table: Array) -> bool:
    """Whether one of these sites does so, or all of them at a common hazard."""
    gain = table - table[:, :1]
    together, best_alone = gain.sum(axis=0).max(), gain.max()
    return not (is_unbounded(together, 0) and is_unbounded(best_alone, 0, tests=len(gain)))


def survey_of(
    family: Family, sites: Any, effort: Any, covariates: Any, groups: Any = None
) -> Survey:
    """Check what a user passed to `fit_sites`."""
    sites, effort, covariates, groups = sites_for(family, sites, effort, covariates, groups)
    if not hasattr(sites, "items") or len(sites) < 2:
        raise InputError(f"the sites are {show(sites)}; give a dict of at least two, by name")
    efforts = [1] * len(sites) if effort is None else _in_order(effort, sites)
    efforts = one_each(efforts, len(sites), "effort", "site")
    problems, exposure, table = [], [], []
    for (name, data), own_effort in zip(sites.items(), efforts, strict=True):
        try:
            problems.append(problem := bind(family, data))
            table.append(_tabulated(problem))
            exposure.append(_duration(problem) * positive(own_effort, "the effort"))
        except InputError as error:
            raise InputError(f"site {name!r}: {error}") from None
    caught = np.concatenate([problem.caught for problem in problems])
    if not caught.any():
        raise InputError("nothing was caught at any site, so there is nothing to pool")
    if hasattr(covariates, "items"):
        covariates = {name: _in_order(as_labels(x), sites) for name, x in covariates.items()}
    traits = checked_covariates(covariates, len(sites), "site")
    columns = standardised(traits, list(traits), np.ones(len(sites)))
    status = [str(problem.scheme.status(problem.counts[0])) for problem in problems]
    names = list(map(str, sites))
    if groups is not None:
        groups = _group_names(
            one_each(_in_order(groups, sites), len(sites), "group", "site"), names
        )
    return Survey(names, caught, status, np.array(exposure), columns, np.array(table), groups)


def _group_names(groups: Sequence[Any], sites: Sequence[str]) -> list[str]:
    import pandas as pd

    for site, group in zip(sites, groups, strict=True):
        if not pd.api.types.is_scalar(group) or pd.isna(group):
            raise InputError(f"site {site!r}: the group is {show(group)}; give each site one name")
    return [f"{x:.15g}" if isinstance(x, float) else str(x) for x in groups]


def _tabulated(problem: Problem) -> Array:
    if (curve := problem.curve) is None:
        raise InputError(
            "sites are pooled for self-marking with a known attractiveness, Removal(), "
            "Closed('M0'), or a scheme whose one parameter takes p0 steadily from 0 to 1"
        )
    log_hazard = np.log(softplus(-curve.table[::-1, -1]))
    return CubicSpline(log_hazard, curve.table[::-1, :-1] @ problem.counts[0])(KNOTS)


def _duration(problem: Problem) -> float:
    """The days, the total effort or the occasions that a site's own data state."""
    (data,) = problem.data_sets
    if isinstance(data, Checks):
        return data.times[-1]
    if hasattr(data, "effort"):
        return sum(data.effort) or 1
    return getattr(problem.scheme, "occasions", 1)


def _in_order(values: Any, sites: Mapping[Any, Any]) -> Any:
    """Values by site name, or already in the sites' order."""
    if hasattr(values, "to_dict") and list(values.index) != list(range(len(values))):
        values = values.to_dict()  # a Series with labels of its own
    if not isinstance(values, Mapping):
        return values
    if missing := [name for name in sites if name not in values]:
        raise InputError(
            f"site {missing[0]!r} has no effort, covariate or group; give one for each site"
        )
    return [values[name] for name in sites]
