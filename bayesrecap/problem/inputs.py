"""A DataFrame or a path that is given to a fit, read as the file would be."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import InputError
from bayesrecap.io.frames import is_frame
from bayesrecap.io.lists import read_lists
from bayesrecap.io.options import ReadOptions, options_for_marking, options_for_open
from bayesrecap.io.reading import Reading, announce, only_data_set, read_file
from bayesrecap.io.roles import is_named
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.lists import Lists
from bayesrecap.schemes.open_population.families import OpenFamily, RobustDesign
from bayesrecap.schemes.removal import Removal
from bayesrecap.schemes.self_marking import SelfMarking

_USERS_CALL = 4  # the depth of the stack from a warning to the line that called a fit


def data_for(scheme: Any, given: Any) -> Any:
    """The data set in a DataFrame, a dict of columns or a file. Anything else is left as it is.

    The ``scheme`` says what to look for. It may be None, if any model may follow.
    """
    if not _is_table(given) or not isinstance(scheme, Family | None):
        return given
    if not isinstance(scheme, Closed | Lists | OpenFamily | Removal | SelfMarking | None):
        is_one_row = is_frame(given) and len(given) == 1
        return {name: given[name].to_list()[0] for name in given.columns} if is_one_row else given
    reading = _read(scheme, given, _options_for(scheme))
    data = only_data_set(reading)
    announce(reading, _USERS_CALL)
    return data


def open_data_for(given: Any, covariates: Sequence[str] = ()) -> Any:
    """`data_for` an open population, with one occasion for each primary period."""
    if not _is_table(given):
        return given
    reading = _read(None, given, ReadOptions(open="pooled", covariates=covariates))
    data = only_data_set(reading)
    announce(reading, _USERS_CALL + 1)
    return data


def sites_for(
    scheme: Any, sites: Any, effort: Any, covariates: Any, groups: Any, named: Sequence[str]
) -> tuple[Any, Any, Any, Any]:
    """The sites by name, with their effort, covariates and groups, which may be table columns.

    Unless the covariates are given as values, those ``named`` in a formula are columns too.
    """
    if isinstance(sites, Mapping):
        sites = {name: data_for(scheme, data) for name, data in sites.items()}
    if isinstance(sites, Mapping) or not _is_table(sites):
        return sites, effort, covariates, groups
    traits = [covariates] if isinstance(covariates, str) else covariates
    traits = list(traits) if isinstance(traits, list | tuple) else []
    if traits or covariates is None:
        traits = list(dict.fromkeys([*traits, *named]))
    columns = list(dict.fromkeys([*traits, *(x for x in (effort, groups) if isinstance(x, str))]))
    try:
        reading = _read(scheme, sites, replace(_options_for(scheme), per_group=columns))
    except InputError:
        if _has_a_column_for_each_site(sites):
            return {name: sites[name] for name in sites.columns}, effort, covariates, groups
        raise
    announce(reading, _USERS_CALL)
    effort, groups = (
        reading.per_group[x] if isinstance(x, str) else _without_labels(x, sites)
        for x in (effort, groups)
    )
    if traits:
        covariates = {name: reading.per_group[name] for name in traits}
    return by_name(reading), effort, covariates, groups


def by_name(reading: Reading) -> dict[str, Any]:
    """A file's data sets, each under its labels joined by commas."""
    sites = {", ".join(label.values()): data for label, data in reading.groups}
    if len(sites) < max(len(reading.groups), 2):
        raise InputError(
            f"{reading.name}: there must be at least two sites, with different names; see --by"
        )
    return sites


def _is_table(given: Any) -> bool:
    if isinstance(given, Mapping):
        return bool(given) and all(np.ndim(x) == 1 for x in given.values())
    return is_frame(given) or isinstance(given, str | os.PathLike)


def _options_for(scheme: Any) -> ReadOptions:
    if isinstance(scheme, SelfMarking):
        return ReadOptions(**options_for_marking(scheme))
    if isinstance(scheme, OpenFamily):
        return ReadOptions(
            open="robust" if isinstance(scheme, RobustDesign) else "pooled",
            periods=getattr(scheme, "periods", None),
            **options_for_open(scheme),
        )
    if isinstance(scheme, Lists) and isinstance(scheme.lists, tuple):
        return ReadOptions(occasion_columns=scheme.lists)
    return ReadOptions(covariates=scheme.covariates if isinstance(scheme, Closed) else ())


def _read(scheme: Any, given: Any, options: ReadOptions) -> Reading:
    """Read a table. Where its names leave the layout open, the scheme settles it."""
    if isinstance(scheme, Lists):
        return read_lists(given, options)
    try:
        reading = read_file(given, options)
    except InputError as error:
        may_be_passes = isinstance(scheme, Removal) and error.advice[:2] == ("--layout", "removal")
        if may_be_passes and not _has_a_column_for_each_site(given):
            return read_file(given, replace(options, layout="removal"))
        if (occasions := _binary_columns(scheme, given)) is None:
            raise
    else:
        occasions, data = _binary_columns(scheme, given), reading.groups[0][1]
        has_every_occasion = isinstance(data, Histories) and (
            data.occasions >= len(occasions or ())
            or (bool(options.open) and data.times is not None)
        )
        if isinstance(data, _data_types_for(scheme)) and (occasions is None or has_every_occasion):
            return reading
        if occasions is None:
            raise InputError(
                f"{reading.account} That is not what {getattr(scheme, 'name', 'a model')} takes; "
                "see the options of read"
            )
    return read_file(given, replace(options, layout="histories", occasion_columns=occasions))


def _data_types_for(scheme: Any) -> tuple[type, ...]:
    if isinstance(scheme, SelfMarking):
        return dict, Checks
    if isinstance(scheme, OpenFamily):
        return (Histories,)
    marked = (Histories, Summary, Frequencies)
    return marked if isinstance(scheme, Closed) else (*marked, Passes)


def _binary_columns(scheme: Any, given: Any) -> Sequence[str] | None:
    """The occasions of a frame that holds nothing but 0s and 1s, whatever they are called."""
    if not is_frame(given) or isinstance(scheme, Removal | SelfMarking):
        return None
    values = given.to_numpy()
    if values.dtype.kind not in "biuf" or not np.isin(np.nan_to_num(values), (0, 1)).all():
        return None
    others = getattr(scheme, "covariates", ())
    names = [str(name) for name in given.columns if name not in others]
    return [name for name in names if not is_named(name, "trait", "dead")]


def _has_a_column_for_each_site(given: Any) -> bool:
    """Whether a frame is all numbers, under names that are not those of passes or colours."""
    if not is_frame(given) or given.to_numpy().dtype.kind not in "iuf":
        return False
    names = [str(name).casefold() for name in given.columns]
    return not any(x.startswith(("pass", "run", "unmarked", "catch", "first")) for x in names)


def _without_labels(effort: Any, sites: Any) -> Any:
    """A column of the frame itself is already in the sites' order."""
    is_own_column = hasattr(effort, "iloc") and effort.index.equals(getattr(sites, "index", None))
    return effort.to_list() if is_own_column else effort
