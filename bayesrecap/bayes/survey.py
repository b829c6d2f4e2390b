"""Many sites, checked, with each one's likelihood tabulated against its trapping hazard."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from bayesrecap.bayes.site_covariates import by_site_column, in_order, rate_columns, traits_of
from bayesrecap.data.catch import Checks
from bayesrecap.data.validation import InputError, one_each, positive, show
from bayesrecap.numerics.special import Array, Tensor, softplus
from bayesrecap.problem.inputs import sites_for
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.results.registry import BY_CLASS, saved_as
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import Formula, parse_formula
from bayesrecap.schemes.status import is_unbounded

KNOTS = np.arange(-16, 3.6, 1 / 8)  # of the log hazard, log(−log p0)
_LEAST_SPREAD = 0.001  # of N among sites; at less, the negative binomial loses its digits
_SIDES = {(1, 0): "first", (0, 1): "second", (1, 1): "both", (0, 0): "neither"}


@saved_as("Survey")
@dataclass(frozen=True, eq=False)
class Survey:
    """Checked sites. ``table`` is each one's log likelihood, given its catch, at the knots.

    ``covariates`` are the standardised columns that predict the rate. ``groups`` names each site's
    group, if they have any; sites are pooled only within one. ``abundance`` is the formula for N,
    and ``traits`` are the values that it names. ``priors`` holds only those that were stated.
    Format 2 kept no ``problems``.
    """

    names: list[str]
    caught: Array
    status: list[str]
    exposure: Array
    covariates: dict[str, Array]
    table: Array
    groups: list[str] | None = None
    problems: list[Problem] | None = None
    abundance: str | None = None
    traits: dict[str, Array] = field(default_factory=dict)
    priors: dict[str, Any] = field(default_factory=dict)

    def for_saving(self) -> "Survey":
        """Without a scheme of the user's own, so that the file opens without it."""
        is_ours = all(type(problem.family) in BY_CLASS for problem in self.problems or ())
        return self if is_ours else replace(self, problems=None)

    @cached_property
    def abundance_design(self) -> DesignMatrix:
        formula = Formula() if self.abundance is None else abundance_formula(self.abundance)
        return DesignMatrix(formula, self.traits, np.ones(len(self.names)), per_sd=False)

    @property
    def abundance_columns(self) -> dict[str, Array]:
        return self.abundance_design.columns

    @property
    def coords(self) -> dict[str, list[str]]:
        """The labels along each dimension of the model's parameters."""
        terms = {"covariate": list(self.covariates), "term": list(self.abundance_columns)}
        return {"site": self.names, "group": self.group_names, **terms}

    def mean_population(
        self, drawn: Mapping[str, Array], group: Array, traits: Mapping[str, Array]
    ) -> Array:
        """Draws of the expected N, at sites in these groups and with these covariates."""
        mean = drawn["N_mean"].reshape(*drawn["N_spread"].shape, -1)[..., group]
        log_factor = self.abundance_design.offset_at(traits)
        if columns := list(self.abundance_design.at(traits).values()):
            log_factor = log_factor + drawn["abundance_effect"] @ np.array(columns)
        return mean * np.exp(log_factor)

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


def abundance_formula(text: str) -> Formula:
    return parse_formula(text, "N", "abundance", may_have_offsets=True)


def size_from(spread: Tensor) -> Tensor:
    """The size of the negative binomial whose coefficient of variation is about this."""
    return 1 / (spread**2 + _LEAST_SPREAD**2)


def _rules_out_zero(table: Array) -> bool:
    """Whether one of these sites does so, or all of them at a common hazard."""
    gain = table - table[:, :1]
    together, best_alone = gain.sum(axis=0).max(), gain.max()
    return not (is_unbounded(together, 0) and is_unbounded(best_alone, 0, tests=len(gain)))


def survey_of(
    family: Family,
    sites: Any,
    effort: Any,
    covariates: Any,
    groups: Any = None,
    abundance: str | None = None,
    rate: str | None = None,
) -> Survey:
    """Check what a user passed to `fit_sites`."""
    of_abundance = Formula() if abundance is None else abundance_formula(abundance)
    of_rate = None if rate is None else parse_formula(rate, "rate", "p")
    named = list(dict.fromkeys([*of_abundance.covariates, *(of_rate or Formula()).covariates]))
    sites, effort, covariates, groups = sites_for(family, sites, effort, covariates, groups, named)
    if not hasattr(sites, "items") or len(sites) < 2:
        raise InputError(f"the sites are {show(sites)}; give a dict of at least two, by name")
    efforts = [1] * len(sites) if effort is None else in_order(effort, sites)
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
    if abundance is not None or rate is not None:
        covariates = by_site_column(covariates, sites, named)
    traits = traits_of(covariates, sites, named, only_named=rate is not None)
    columns = rate_columns(traits, of_rate, of_abundance, len(sites))
    status = [str(problem.scheme.status(problem.counts[0])) for problem in problems]
    names = list(map(str, sites))
    if groups is not None:
        groups = group_names(one_each(in_order(groups, sites), len(sites), "group", "site"), names)
    traits = {name: traits[name] for name in of_abundance.covariates}
    likelihoods = np.array(exposure), columns, np.array(table)
    survey = Survey(names, caught, status, *likelihoods, groups, problems, abundance, traits)
    _check_abundance(survey)
    return survey


def _check_abundance(survey: Survey) -> None:
    """The slopes must be told from the groups' own levels."""
    if not (columns := list(survey.abundance_columns.values())):
        return
    levels = np.eye(survey.group_of_site.max() + 1)[:, survey.group_of_site]
    rows = np.vstack([levels, columns / np.std(columns, axis=1, keepdims=True)])
    if np.linalg.matrix_rank(rows) < len(rows):
        raise InputError(
            f"the formula {show(survey.abundance)} repeats the groups, which have their own levels "
            "of abundance already; leave out that term, or the groups"
        )


def group_names(groups: Sequence[Any], sites: Sequence[str]) -> list[str]:
    import pandas as pd

    for site, group in zip(sites, groups, strict=True):
        if not pd.api.types.is_scalar(group) or pd.isna(group):
            raise InputError(f"site {site!r}: the group is {show(group)}; give each site one name")
    return [f"{x:.15g}" if isinstance(x, float) else str(x) for x in groups]


def _tabulated(problem: Problem) -> Array:
    if (curve := problem.curve) is None:
        raise InputError(
            "sites are pooled for closed self-marking with a known attractiveness, Removal(), "
            "Closed('M0'), or a scheme whose one parameter takes p0 steadily from 0 to 1"
        )
    _, log_hazard = log_hazards_of(problem)
    return CubicSpline(log_hazard, curve.table[::-1, :-1] @ problem.counts[0])(KNOTS)


def log_hazards_of(problem: Problem) -> tuple[Array, Array]:
    """Free values of a scheme's one parameter, and the rising log(−log p0) that they give."""
    curve = problem.curve
    assert curve is not None
    return curve.grid[::-1], np.log(softplus(-curve.table[::-1, -1]))


def _duration(problem: Problem) -> float:
    """The days, the total effort or the occasions that a site's own data state."""
    (data,) = problem.data_sets
    if isinstance(data, Checks):
        return data.times[-1]
    if hasattr(data, "effort"):
        return sum(data.effort) or 1
    return getattr(problem.scheme, "occasions", 1)
