"""Covariates of sites: matching a table's rows to the sites, and the columns for the rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrecap.data.captures import as_labels, checked_covariates
from bayesrecap.data.validation import InputError, Unsupported, labels_of, one_each, show
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import Formula, additive


def in_order(values: Any, sites: Mapping[Any, Any]) -> Any:
    """Values by site name, or already in the sites' order."""
    if hasattr(values, "to_dict") and labels_of(values):
        values = values.to_dict()
    if not isinstance(values, Mapping):
        return values
    if missing := [name for name in sites if name not in values]:
        raise InputError(
            f"site {missing[0]!r} has no effort, covariate or group; give one for each site"
        )
    return [values[name] for name in sites]


def traits_of(
    covariates: Any, sites: Mapping[Any, Any], named: Sequence[str], *, only_named: bool
) -> dict[str, Array]:
    """Checked covariates in the sites' order, with all that are ``named`` in the formulas."""
    if hasattr(covariates, "items"):
        covariates = {
            name: in_order(as_labels(values), sites)
            for name, values in covariates.items()
            if str(name) in named or not only_named
        }
    traits = checked_covariates(covariates, len(sites), "site")
    for name in named:
        if name not in traits:
            raise InputError(
                f"the formula names {name!r}, but the covariates are "
                f"{', '.join(traits) or 'not given'}; pass it in covariates="
            )
    return traits


def by_site_column(covariates: Any, sites: Mapping[Any, Any], named: Sequence[str]) -> Any:
    """A table that has a column of the sites' names, as each of its other columns by site."""
    if hasattr(covariates, "iter_rows"):  # Polars
        covariates = {name: covariates[name].to_list() for name in covariates.columns}
    if not hasattr(covariates, "items"):
        return covariates
    site_named = {str(site): site for site in sites}
    for key, labels in covariates.items():
        if not np.ndim(labels) or not _names_the_sites(str(key), labels, list(site_named)):
            continue
        rows = [site_named.get(str(label), label) for label in labels]
        return {
            name: dict(zip(rows, one_each(as_labels(x), len(rows), name, "row"), strict=True))
            for name, x in covariates.items()
            if name != key or name in named
        }
    return covariates


def _names_the_sites(column: str, labels: Any, sites: list[str]) -> bool:
    """Whether a column does so. One that nearly does, or may do by chance, is refused."""
    texts, is_called_site = list(map(str, labels)), column.casefold() == "site"
    missing = [site for site in sites if site not in texts]
    is_distinct = len(set(texts)) == len(texts)
    if is_called_site or all(isinstance(label, str) for label in labels):
        if is_distinct and missing and 2 * len(missing) <= len(sites):
            raise InputError(
                f"the covariates' column {column!r} names the sites, but has no row for "
                f"{show(missing[0])}; correct it"
            )
        return is_distinct and not missing
    if missing or not is_distinct:
        return False
    if texts != sites and not labels_of(labels):
        raise InputError(
            f"the covariates' column {column!r} has the sites' numbers, in another order. If it "
            "names them, call it 'site'; if not, give each covariate as a dict by site"
        )
    return texts == sites


def rate_columns(
    traits: Mapping[str, Array], rate: Formula | None, abundance: Formula, sites: int
) -> dict[str, Array]:
    """With no formula of its own, the rate has the terms of abundance and every other covariate."""
    others = [name for name in traits if name not in abundance.covariates]
    formula = rate or Formula(abundance.terms + additive(others).terms)
    try:
        return DesignMatrix(formula, traits, np.ones(sites), per_sd=True).columns
    except InputError as error:
        if rate or not (others and abundance.covariates):
            raise
        raise Unsupported(
            f"{error}. Every covariate predicts the trapping rate, unless rate= names some"
        ) from None
