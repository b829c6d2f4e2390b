"""What a regression of abundance says: its slopes in words, and N at sites that were not fitted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.missed import draw_missed
from bayesrecap.bayes.survey import Survey, group_names, size_from
from bayesrecap.data.captures import checked_covariates
from bayesrecap.data.validation import InputError, one_each, probability, show
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity, entries
from bayesrecap.results.uncertainty import tails

if TYPE_CHECKING:
    import pandas as pd


def effects_in_words(effect: Quantity, level: float) -> str:
    """Each slope as the factor by which it multiplies the expected N."""
    lines = [f"The expected N is multiplied, with {100 * level:g}% intervals, by"]
    for entry in entries(effect, level):
        term = entry.at["term"]
        with np.errstate(over="ignore"):
            factor, lower, upper = np.exp([entry.estimate, entry.lower, entry.upper])
        # A factor near 1 needs more digits, or a slope for each metre would read as 1.00.
        decimals = int(np.clip(1 - np.floor(np.log10(upper - lower + 1e-12)), 2, 8))
        is_category = all(" = " in part for part in term.split(":"))
        lines.append(
            f"  {factor:.{decimals}f} ({lower:.{decimals}f} to {upper:.{decimals}f}) "
            f"{'where' if is_category else 'for each unit of'} {term}"
        )
    return "\n".join(lines)


def predictions(
    survey: Survey,
    drawn: Mapping[str, Array],
    covariates: Any,
    groups: Any,
    level: float,
    rng: np.random.Generator,
) -> "pd.DataFrame":
    """`Sites.predict`, from the model's draws."""
    import pandas as pd

    lower, upper = tails(probability(level, "the level"))
    if not survey.traits:
        raise InputError("predictions need a formula; fit with one, as in abundance='~ habitat'")
    table = _table_of(covariates, list(survey.traits))
    traits = checked_covariates(table, len(table), "site")
    group = _group_numbers(survey, groups, len(table))

    mean = survey.mean_population(drawn, group, traits)
    size = size_from(drawn["N_spread"][..., None])
    one_site = draw_missed(size, np.log(mean / size), rng)  # negative binomial, with that mean
    mean_limits = np.quantile(mean, [0.5, lower, upper], axis=(0, 1))
    site_limits = np.quantile(one_site, [lower, upper], axis=(0, 1), method="inverted_cdf")

    names = ["estimate", "lower", "upper", "site_lower", "site_upper"]
    notes = [_beyond_the_data(survey, traits, row) for row in range(len(table))]
    columns = dict(zip(names, [*mean_limits, *site_limits], strict=True))
    columns |= {"status": ["weak" if note else "ok" for note in notes], "note": notes}
    return pd.concat([table, pd.DataFrame(columns, index=table.index)], axis=1)


def _table_of(covariates: Any, names: list[str]) -> "pd.DataFrame":
    """The named columns. A single value stands for all the rows."""
    import pandas as pd

    held = getattr(covariates, "columns", covariates if isinstance(covariates, Mapping) else ())
    if missing := [name for name in names if name not in list(held)]:
        raise InputError(f"a prediction needs {missing[0]!r}; give a table with {', '.join(names)}")
    columns = {name: covariates[name] for name in names}
    if not any(np.ndim(values) for values in columns.values()):
        return pd.DataFrame([columns])
    try:
        return pd.DataFrame(columns)
    except ValueError:
        raise InputError("the covariates differ in length; give each for every site") from None


def _group_numbers(survey: Survey, groups: Any, sites: int) -> Array:
    known = survey.group_names
    if not known and groups is None:
        return np.zeros(sites, dtype=int)
    given = one_each(groups, sites, "group", "site") if np.ndim(groups) else [groups] * sites
    names = [] if groups is None else group_names(given, [str(i + 1) for i in range(sites)])
    if not names or not set(names) <= set(known):
        advice = f"choose from {', '.join(known)}" if known else "the fit had none, so give none"
        raise InputError(f"the groups are {show(groups)}; {advice}")
    return np.array([known.index(name) for name in names])


def _beyond_the_data(survey: Survey, traits: Mapping[str, Array], row: int) -> str:
    for name, fitted in survey.traits.items():
        is_number = fitted.dtype.kind == traits[name].dtype.kind == "f"
        if is_number and not fitted.min() <= traits[name][row] <= fitted.max():
            return (
                f"The fitted sites have {name} from {fitted.min():g} to {fitted.max():g}. This "
                "assumes that the trend goes on beyond that."
            )
    return ""
