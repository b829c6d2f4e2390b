"""From capture-recapture data to the sufficient statistics of the closed models.

In the notation of Otis et al. (1978), the statistics come in three blocks:

- "occasions": u_j, the new animals on each occasion, and then m_j, the recaptures.
- "times": f_k, the animals caught exactly k times.
- "pairs": the animals with each first occasion and number of captures, for Mbh and Mtbh.

Occasions count from 0, and those with no effort are skipped.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array

Death = tuple[int, int, int]
"""The first occasion, the number of captures, and the occasion of death; unsampled ones skipped."""


def observations(data: Any) -> Histories | Summary | Frequencies:
    """Checked data, from any of the forms that a closed model takes.

    Parameters
    ----------
    data
        `Histories`, a `Summary` or `Frequencies`; a table with the columns "caught" and "new"; or
        anything from which `Histories` can be made.

    Returns
    -------
    Histories, Summary or Frequencies

    Raises
    ------
    InputError
        If the data are of another kind.
    """
    if isinstance(data, Histories | Summary | Frequencies):
        return data
    if hasattr(data, "keys") and set(data.keys()) - {"occasion"} == {"caught", "new"}:
        return Summary(data["caught"], data["new"])
    if isinstance(data, dict | Passes):
        raise InputError(
            "a closed-population model needs Histories, a Summary or Frequencies, not "
            f"{show(data)}; use SelfMarking for counts of mark combinations, and Removal for passes"
        )
    return Histories(data)


def sampled_captures(data: Histories) -> Array:
    """The capture matrix, without the occasions that had no effort.

    Parameters
    ----------
    data
        The histories.

    Returns
    -------
    array of shape (histories, sampled occasions)
    """
    return data.captures[:, _is_sampled(data)]


def deaths_in(data: Histories | Summary) -> tuple[Death, ...]:
    """The distinct histories, as the likelihood sees them, of the animals that died.

    Parameters
    ----------
    data
        The observations.

    Returns
    -------
    tuple of Death
        In order. A death on the last occasion changes nothing, and is left out.
    """
    is_sampled = _is_sampled(data)
    last_occasion = is_sampled.sum() - 1
    if isinstance(data, Summary):
        # A summary does not say which animals died. Without heterogeneity only the occasion
        # matters, so each is taken to have died at its first capture.
        occasions_with_deaths = np.flatnonzero(np.array(data.dead)[is_sampled]).tolist()
        deaths = {(occasion, 1, occasion) for occasion in occasions_with_deaths}
    elif data.dead.any():
        first, captures, last = landmarks(sampled_captures(data)[data.dead])
        deaths = set(zip(first.tolist(), captures.tolist(), last.tolist(), strict=True))
    else:
        deaths = set()
    return tuple(sorted((f, k, died) for f, k, died in deaths if died < last_occasion))


def tally(
    data: Any, blocks: Sequence[str], deaths: Sequence[Death], kind: Array | None = None
) -> Array:
    """The sufficient statistics, as one vector of counts.

    Parameters
    ----------
    data
        Anything that `observations` takes.
    blocks
        The blocks wanted, in order. A summary always gives "occasions", and frequencies "times".
    deaths
        From `deaths_in`. The number of animals with each follows the blocks.
    kind : array of shape (histories,), optional
        The group of each history, from 0, such as the animals that share their covariates. Each
        group is then counted apart, and their vectors are joined end to end.

    Returns
    -------
    array of whole numbers

    Examples
    --------
    >>> tally([[1, 1, 0], [1, 0, 0], [0, 1, 1]], ["occasions", "times"], []).tolist()
    [2, 1, 0, 0, 1, 1, 1, 2, 0]
    """
    data = observations(data)
    if isinstance(data, Frequencies):
        return np.array(data.individuals)
    if isinstance(data, Summary):
        return _tally_summary(data, blocks, deaths)
    group = np.zeros(len(data.captures), dtype=int) if kind is None else kind
    return _tally_histories(data, blocks, deaths, group)


def _is_sampled(data: Histories | Summary) -> Array:
    return np.array(data.effort) > 0


def _tally_summary(data: Summary, blocks: Sequence[str], deaths: Sequence[Death]) -> Array:
    is_sampled = _is_sampled(data)
    new = np.array(data.new)[is_sampled]
    recaptured = np.array(data.caught)[is_sampled] - new
    frequencies = (data.frequencies or ())[: len(new)] if "times" in blocks else ()
    dead_by_occasion = np.array(data.dead)[is_sampled]
    dead = [dead_by_occasion[died] for _, _, died in deaths]
    return np.array([*new, *recaptured, *frequencies, *dead])


def _tally_histories(
    data: Histories, blocks: Sequence[str], deaths: Sequence[Death], group: Array
) -> Array:
    matrix = sampled_captures(data)
    t = matrix.shape[1]
    first, captures, last = landmarks(matrix)
    groups = group.max(initial=0) + 1
    every_history = slice(None)

    def count_animals(histories: Array | slice, cell: Array, cells: int) -> Array:
        """A table of groups by cells, to which each of these histories adds its animals."""
        flat_index = group[histories] * cells + cell
        totals = np.bincount(flat_index, data.frequency[histories], minlength=groups * cells)
        return totals.astype(np.int64).reshape(groups, cells)

    def by_occasion() -> Array:
        history, occasion = np.nonzero(matrix)  # one entry for each capture
        is_recapture = occasion > first[history]
        cell = np.where(is_recapture, t + occasion, occasion)  # the new animals come first
        return count_animals(history, cell=cell, cells=2 * t)

    def by_times_caught() -> Array:
        return count_animals(every_history, cell=captures - 1, cells=t)

    def by_first_occasion_and_times_caught() -> Array:
        # An animal first caught on f can be caught 1 to t − f times, so the cells of the earlier
        # first occasions number t + (t − 1) + ... + (t − f + 1).
        earlier_cells = first * (2 * t + 1 - first) // 2
        cells = t * (t + 1) // 2
        return count_animals(every_history, cell=earlier_cells + captures - 1, cells=cells)

    def by_death() -> Array:
        died = np.flatnonzero(data.dead & (last < t - 1))
        cell_of = {death: cell for cell, death in enumerate(deaths)}
        their_deaths = zip(first[died], captures[died], last[died], strict=True)
        cell = np.array([cell_of[death] for death in their_deaths], dtype=int)
        return count_animals(died, cell, cells=len(deaths))

    count_block = {
        "occasions": by_occasion,
        "times": by_times_caught,
        "pairs": by_first_occasion_and_times_caught,
    }
    tables = [count_block[block]() for block in blocks]
    return np.hstack([*tables, by_death()]).ravel()
