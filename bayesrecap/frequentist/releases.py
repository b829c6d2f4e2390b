"""The m-array, and the counts by occasion that the classical open-population methods use."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.captures import Histories, landmarks
from bayesrecap.data.periods import pooled
from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import open_data_for

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Releases:
    """What became of the animals released on each occasion.

    Attributes
    ----------
    fates
        The animals by whether they were new (0 or 1), occasion of release, and occasion of next
        capture. A last column has those never caught again.
    caught
        On each occasion, with any that were lost on capture (n).
    """

    fates: Array
    caught: Array

    @property
    def m_array(self) -> Array:
        """By occasion of release and of next capture."""
        return self.fates[..., :-1].sum(axis=0)

    @property
    def released(self) -> Array:
        """R."""
        return self.fates.sum(axis=(0, 2))

    @property
    def marked(self) -> Array:
        """The marked animals among those caught (m)."""
        return self.m_array.sum(axis=0)

    @property
    def caught_again(self) -> Array:
        """Of those released (r)."""
        return self.m_array.sum(axis=1)

    @property
    def missed(self) -> Array:
        """The animals caught before and after each occasion, but not on it (z)."""
        return np.cumsum(self.caught_again - self.marked) - self.caught_again


def releases_of(captures: Array, frequency: Array, dead: Array) -> Releases:
    """Count the releases in some histories, from the last occasion back."""
    t = captures.shape[1]
    first, _, _ = landmarks(captures)
    fates = np.zeros((2, t, t + 1), dtype=np.int64)
    following = np.full(len(captures), t)
    for j in reversed(range(t)):
        is_lost = dead & (following == t)
        rows = np.flatnonzero(captures[:, j] & ~is_lost)
        cell = (first[rows] == j) * (t + 1) + following[rows]
        fates[:, j] = np.bincount(cell, frequency[rows], 2 * (t + 1)).reshape(2, -1)
        following[captures[:, j]] = j
    return Releases(fates, frequency @ captures)


def open_histories(given: Any, covariates: tuple[str, ...] = ()) -> Histories:
    """The histories in what a user gave, with one occasion for each primary period."""
    data = open_data_for(given, covariates)
    if not isinstance(data, Histories):
        raise InputError(f"the data are {show(data)}; open populations need capture histories")
    return pooled(data)


def m_array(data: Any) -> "pd.DataFrame":
    """The animals released on each occasion, by the occasion on which they were next caught.

    Parameters
    ----------
    data
        `Histories`, or a file or DataFrame that holds them. Primary periods count as occasions.

    Returns
    -------
    pandas.DataFrame
        A row for each occasion but the last. The columns are "released", each later occasion,
        and "never". An animal that was lost on capture is not released.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.Histories([[1, 1, 0], [1, 0, 1], [1, 0, 0]], frequency=[5, 2, 9])
    >>> br.frequentist.m_array(data).loc[1].to_dict()
    {'released': 16, 2: 5, 3: 2, 'never': 9}
    """
    import pandas as pd

    data = open_histories(data)
    counts = releases_of(data.captures, data.frequency, data.dead)
    occasions = range(1, data.occasions + 1)
    return pd.DataFrame(
        np.column_stack([counts.released, counts.fates.sum(axis=0)[:, 1:]])[:-1],
        index=pd.Index(occasions[:-1], name="occasion"),
        columns=["released", *occasions[1:], "never"],
    )
