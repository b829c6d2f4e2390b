"""The four component tests of the Cormack-Jolly-Seber model with survival and capture by time.

References
----------
Pradel, R., Gimenez, O. and Lebreton, J.-D. (2005). Principles and interest of GOF tests for
multistate capture-recapture models. Animal Biodiversity and Conservation 28, 189-204.

Gimenez, O., Lebreton, J.-D., Choquet, R. and Pradel, R. (2018). R2ucare: an R package to perform
goodness-of-fit tests for capture-recapture models. Methods in Ecology and Evolution 9, 1749-1754.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import one_of
from bayesrecap.frequentist.goodness import FitTest
from bayesrecap.frequentist.releases import Releases, open_histories, releases_of
from bayesrecap.numerics.special import Array

LEVEL = 0.05
TRANSIENTS, TRAP_RESPONSE, OVERALL = "3.SR", "2.CT", "overall"

_LEAST_EXPECTED = 2
_SPARSE = 0.5  # the share of the tables that have a smaller expected count, or are empty
_NAMES = {
    TRANSIENTS: "transients",
    "3.SM": "return times of new animals",
    TRAP_RESPONSE: "trap response",
    "2.CL": "lasting trap response",
    OVERALL: "fit",
}
# What a rejection means, where the test's z is above and below 0.
_FINDINGS = {
    TRANSIENTS: (
        "New animals are caught again less often than marked ones, as if some were transients.",
        "New animals are caught again more often than marked ones, the opposite of transients.",
    ),
    "3.SM": ("New and marked animals differ in how soon they are caught again.",) * 2,
    TRAP_RESPONSE: (
        "There is a trap response: animals just caught are less often caught next time (trap-shy).",
        "There is a trap response: animals just caught are more often caught next time "
        "(trap-happy), or some are always easier to catch.",
    ),
    "2.CL": ("Being caught affects an animal's captures for more than one occasion.",) * 2,
    OVERALL: ("The histories vary more than the model allows.",) * 2,
}


@dataclass(frozen=True)
class OpenTest(FitTest):
    """A `FitTest` of an open population.

    Attributes
    ----------
    z
        For "3.SR" and "2.CT", a standard normal statistic with a direction. Transients raise the
        first, and trap-happy animals lower the second. Otherwise NaN.
    is_sparse
        Whether most of the test's tables hold so few animals that it has little power.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.frequentist.open_tests(br.Histories([[1, 1, 0], [0, 1, 1]]))["3.SR"].is_sparse
    True
    """

    z: float
    is_sparse: bool

    @property
    def c_hat(self) -> float:
        """The statistic over its degrees of freedom. That of "overall" is the usual ĉ."""
        return self.statistic / self.df if self.df else math.nan


class _Part(NamedTuple):
    """The test of one table."""

    statistic: float = 0
    df: int = 0
    sign: float = 0
    is_sparse: bool = True


def open_tests(data: Any, by: str | Sequence[str] | None = None) -> dict[str, OpenTest]:
    """Test whether all marked animals have the same chances of survival and capture.

    Parameters
    ----------
    data
        `Histories`, or a file or DataFrame that holds them. Primary periods count as occasions.
    by
        Covariates of the animals, such as "sex". Each group is tested apart, and they are summed.

    Returns
    -------
    dict of FitTest
        "3.SR" (transients), "3.SM", "2.CT" (trap response), "2.CL", and their sum "overall".
        Each note says in words what was found. The ``c_hat`` of "overall" is the factor by which
        variances should be multiplied, if it is above 1. "3.SR" and "2.CT" have a standard normal
        ``z``, which transients raise and trap-happy animals lower.

    Notes
    -----
    Each test sums Pearson's χ² over a table for each occasion. Sparse tables are pooled, or take
    Fisher's exact test, as in R2ucare (Gimenez et al. 2018, Methods in Ecology and Evolution 9).

    Examples
    --------
    >>> import bayesrecap as br
    >>> rows = [[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]]
    >>> tests = br.frequentist.open_tests(br.Histories(rows, frequency=[30, 10, 15, 45]))
    >>> tests["3.SR"].note
    'New animals are caught again less often than marked ones, as if some were transients.'
    """
    names = (by,) if isinstance(by, str) else tuple(by or ())
    data = open_histories(data, names)
    captures = data.captures[:, np.flatnonzero(data.effort)]
    parts: dict[str, list[_Part]] = {key: [] for key in _NAMES}
    for rows in _groups(data, names):
        counts = releases_of(captures[rows], data.frequency[rows], data.dead[rows])
        for key, table in _tables(counts):
            parts[key].append(_test_of(table))
            parts[OVERALL].append(parts[key][-1])
    return {key: _summed(key, own) for key, own in parts.items()}


def p_value_of_finding(test: OpenTest) -> float:
    """The P value of a test's χ², or of its z if that is smaller, which has more power."""
    return float(np.fmin(test.p_value, 2 * ndtr(-abs(test.z)))) if test.df else math.nan


def _groups(data: Histories, names: Sequence[str]) -> list[Array]:
    group = np.zeros(len(data.captures), dtype=int)
    for name in names:
        values = data.covariates[one_of(name, data.covariates, "the covariate to test by")]
        levels, level = np.unique(values, return_inverse=True)
        group = np.unique(group * len(levels) + level, return_inverse=True)[1]
    return [np.flatnonzero(group == g) for g in np.unique(group)]


def _tables(counts: Releases) -> Iterator[tuple[str, Array]]:
    """Each test's table of two rows, for each occasion."""
    t, m_array = len(counts.caught), counts.m_array
    for j in range(1, t - 1):
        # Rows: marked before, and new. Columns: the next capture.
        returns, never = counts.fates[:, j, j + 1 : t], counts.fates[:, j, t]
        yield TRANSIENTS, np.column_stack([returns.sum(axis=1), never])
        # Rows: missed on j, and released on j.
        later = np.array([m_array[:j, j + 1 :].sum(axis=0), m_array[j, j + 1 :]])
        if j < t - 2:
            yield "3.SM", returns
            yield TRAP_RESPONSE, np.column_stack([later[:, 0], later[:, 1:].sum(axis=1)])
        if j < t - 3:
            yield "2.CL", later[:, 1:]


def _expected(table: Array) -> Array:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _merged(table: Array) -> Array:
    """Merge end columns while an expected count is small: on the right, then at the thinner end."""
    on_right = True
    while table.shape[1] > 2 and _expected(table).min() < _LEAST_EXPECTED:
        if on_right:
            table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        else:
            table = np.column_stack([table[:, :2].sum(axis=1), table[:, 2:]])
        left, right = table[:, 0].sum(), table[:, -1].sum()
        on_right = on_right if left == right else right < left
    return table


def _test_of(table: Array) -> _Part:
    from scipy.stats import fisher_exact

    if not table.any(axis=1).all():
        return _Part()
    table = _merged(table)
    table = table[:, table.any(axis=0)]
    if table.shape[1] < 2:
        return _Part()
    expected = _expected(table)
    is_sparse = bool(expected.min() < _LEAST_EXPECTED)
    if is_sparse:
        statistic = chdtri(1, max(fisher_exact(table).pvalue, np.finfo(float).tiny))
    else:
        statistic = ((table - expected) ** 2 / expected).sum()
    return _Part(statistic, table.shape[1] - 1, np.sign(table[0, 0] - expected[0, 0]), is_sparse)


def _summed(key: str, parts: Sequence[_Part]) -> OpenTest:
    statistic, df = float(sum(x.statistic for x in parts)), sum(x.df for x in parts)
    name, z = _NAMES[key], math.nan
    if not df:
        note = "There are too few occasions or recaptures for this test."
        return OpenTest(name, statistic, df, math.nan, note, z, True)
    if key in (TRANSIENTS, TRAP_RESPONSE):
        z = float(sum(x.sign * math.sqrt(x.statistic) for x in parts) / math.sqrt(len(parts)))
    is_sparse = sum(x.is_sparse for x in parts) > _SPARSE * len(parts)
    p_value = float(chdtrc(df, statistic))
    if p_value_of_finding(OpenTest(name, statistic, df, p_value, "", z, is_sparse)) < LEVEL:
        note = _FINDINGS[key][z < 0]
    else:
        note = f"No sign of {name}." if math.isfinite(z) else "No sign of a misfit."
        note += " The tables are sparse, so the test has little power." * is_sparse
    if key == OVERALL:
        note = f"c-hat is {statistic / df:.2f}. {note}"
    return OpenTest(name, statistic, df, p_value, note, z, is_sparse)
