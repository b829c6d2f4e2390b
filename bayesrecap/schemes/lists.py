"""Overlapping lists, which may depend on each other in pairs: multiple systems estimation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import logit

from bayesrecap.data.lists import checked_names, overlaps_of
from bayesrecap.data.validation import InputError, hold, listed, show
from bayesrecap.numerics.loglinear import Peak, peak_of
from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Beta, Normal
from bayesrecap.schemes.base import BoundScheme, Family, Scheme
from bayesrecap.schemes.status import FEW, status_by_recaptures
from bayesrecap.schemes.theta import Parameter, Theta

_NO_PEAK = {
    Peak.ENDLESS: "There is no MLE: with these pairs the likelihood rises for ever as N grows.",
    Peak.AT_AN_EDGE: "There is no MLE: too many patterns of lists are empty for these pairs.",
    Peak.RIDGE: "N is not identified: with these pairs, every value fits the counts equally well.",
}


@dataclass(frozen=True, repr=False)
class Lists(Family):
    """A log-linear model of overlapping lists, such as registers of cases of a disease.

    The data are a DataFrame or a file with a 0/1 column for each list and perhaps one of counts,
    `Histories`, or a dict of patterns such as ``{"110": 6}``.

    Parameters
    ----------
    pairs
        The pairs of lists that may depend on each other, each by two names or by two numbers from
        1. ``()`` makes the lists independent. By default all pairs, if there are over two lists.
    lists
        The names of the lists. They choose the columns of a table, and name the lists of other
        data. To simulate, give the names or just their number.

    Notes
    -----
    A case has the pattern h, in which h_i is 1 if it is on list i, with the probability

        π_h ∝ exp(Σ logit(p_i) h_i + Σ β_ij h_i h_j)

    So ``p`` is the chance of being on a list for a case that is on no other, and ``beta`` is the
    log odds ratio of a pair, given the other lists. With no pair this is the closed model Mt.

    With k lists the default priors are Beta(1/k, 1) for each p and Normal(0, 1) for each β. No
    data can show whether all k lists interact, and every estimate assumes that they do not.

    References
    ----------
    Fienberg, S. E. (1972). The multiple recapture census for closed populations and incomplete
    2^k contingency tables. Biometrika 59, 591-603.

    Chan, L., Silverman, B. W. and Vincent, K. (2021). Multiple systems estimation for sparse
    capture data: inferential challenges when there are nonoverlapping lists. Journal of the
    American Statistical Association 116, 1297-1306.

    Examples
    --------
    >>> import bayesrecap as br
    >>> cases = {"100": 60, "010": 50, "001": 40, "110": 12, "101": 30, "011": 8, "111": 6}
    >>> round(br.frequentist.mle(Lists(pairs=[(1, 3)]), cases).estimate)
    456
    """

    pairs: Sequence[tuple[int | str, int | str]] | None = None
    _: KW_ONLY
    lists: Sequence[str] | int | None = None

    def __post_init__(self) -> None:
        if self.pairs is not None:
            hold(self, pairs=tuple(map(_checked_pair, listed(self.pairs, "pairs"))))
        if self.lists is not None:
            names = checked_names(self.lists)
            hold(self, lists=len(names) if isinstance(self.lists, int | np.integer) else names)

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self).items() if value is not None}
        return f"Lists({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    @property
    def name(self) -> str:
        return _model_name(None if self.pairs is None else [f"{a}:{b}" for a, b in self.pairs])

    def bind(self, data: Any = None) -> "LogLinear":
        """The scheme of this model for some data.

        Parameters
        ----------
        data
            The observations, a scheme that simulates them, or None to simulate from this model.

        Returns
        -------
        Scheme
        """
        names = self._names_for(data)
        if self.pairs is None:
            return LogLinear(names, all_pairs(len(names)))
        pairs = set()
        for pair in self.pairs:
            first, second = sorted(_place_of(given, names) for given in pair)
            if first == second:
                raise InputError(f"the pair {show(pair)} names one list twice; give two lists")
            pairs.add((first, second))
        if pairs and len(names) == 2:
            raise InputError(
                "two lists cannot show how they depend on each other; leave out the pair, or add "
                "a third list"
            )
        return LogLinear(names, tuple(sorted(pairs)))

    def _names_for(self, data: Any) -> tuple[str, ...]:
        if data is None:
            if self.lists is None:
                raise InputError("say how many lists there are: Lists(lists=4)")
            return checked_names(self.lists)
        if isinstance(data, Scheme) and not isinstance(data, LogLinear):
            raise InputError(f"{data.name} does not simulate lists; simulate from Lists")
        names = data.names if isinstance(data, LogLinear) else overlaps_of(data).names
        if self.lists is None:
            return names
        own = checked_names(self.lists)
        if len(own) != len(names):
            raise InputError(
                f"the data have {len(names)} lists but the scheme has {len(own)}; leave out "
                "lists= to take them from the data"
            )
        return own if names == checked_names(len(names)) else names


def _checked_pair(pair: Any) -> tuple[int | str, ...]:
    is_pair = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
    if not is_pair or any(
        type(x) is bool or not isinstance(x, int | str | np.integer) for x in pair
    ):
        raise InputError(
            f"a pair is {show(pair)}; give two lists in each, as in pairs=[(1, 3)] or "
            "pairs=[('police', 'clinic')]"
        )
    return tuple(str(x) if isinstance(x, str) else int(x) for x in pair)


def _place_of(given: int | str, names: tuple[str, ...]) -> int:
    """Text is first taken as a name, and a number first as a place."""
    if isinstance(given, int) and 1 <= given <= len(names):
        return given - 1
    for known in (names, [name.casefold() for name in names], checked_names(len(names))):
        for text in (str(given), str(given).casefold()):
            if known.count(text) == 1:
                return known.index(text)
    raise InputError(
        f"a pair names the list {show(given)}; choose from {', '.join(names)}, or give a number "
        f"from 1 to {len(names)}"
    )


def all_pairs(lists: int) -> tuple[tuple[int, int], ...]:
    """Those that can be estimated, which with two lists is none."""
    return tuple(combinations(range(lists), 2)) if lists > 2 else ()


def _model_name(pairs: Sequence[str] | None) -> str:
    return "lists" if pairs is None else f"lists({', '.join(pairs) or 'independent'})"


@dataclass(frozen=True)
class LogLinear(BoundScheme):
    """`Lists` with these ``names``, and ``pairs`` of places among them that count from 0."""

    names: tuple[str, ...]
    pairs: tuple[tuple[int, int], ...]

    @property
    def name(self) -> str:
        return _model_name(None if self.pairs == all_pairs(len(self.names)) else self.pair_labels)

    @cached_property
    def pair_labels(self) -> tuple[str, ...]:
        return tuple(f"{self.names[i]}:{self.names[j]}" for i, j in self.pairs)

    @cached_property
    def cells(self) -> tuple[str, ...]:
        lists = len(self.names)
        return tuple(f"{number:0{lists}b}" for number in range(1, 2**lists))

    @cached_property
    def is_on(self) -> Array:
        """1 where a cell (rows) is on a list (columns)."""
        return np.array([list(map(float, cell)) for cell in self.cells])

    @cached_property
    def design(self) -> Array:
        """What multiplies each logit p and each β (columns) in each cell (rows)."""
        on_both = [self.is_on[:, i] * self.is_on[:, j] for i, j in self.pairs]
        return np.column_stack([self.is_on, *on_both])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        # As in Mt, uniform priors would act as an extra case on each list.
        p = Parameter("p", Beta(1 / len(self.names), 1), dim="list", labels=self.names)
        if not self.pairs:
            return (p,)
        return p, Parameter("beta", Normal(0, 1), dim="pair", labels=self.pair_labels)

    # The likelihood

    def _log_odds(self, theta: Theta) -> Tensor:
        """η, the log of each cell's probability over that of being on no list."""
        eta = theta["p"].logit @ self.is_on.T
        return eta + theta["beta"] @ self.design[:, len(self.names) :].T if self.pairs else eta

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return -xp.softplus(xp.logsumexp(self._log_odds(theta), axis=-1))

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        return self._log_odds(theta) + self.log_unseen(theta, xp)[..., None]

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        eta = self._log_odds(theta)
        log_unseen = -NUMPY.softplus(NUMPY.logsumexp(eta))
        return np.vecdot(eta, counts) + self.caught(counts) * log_unseen, log_unseen

    @property
    def evaluation_size(self) -> int:
        return len(self.cells)

    def first_guess(self, counts: Array) -> Array:
        """Independent lists that hold half of the population between them."""
        p = (counts @ self.is_on + 0.5) / (2 * self.caught(counts)[:, None] + 1)
        return np.column_stack([logit(p), np.zeros((len(counts), len(self.pairs)))])

    # The data, and what they can support

    def count(self, data: Any) -> Array:
        patterns = overlaps_of(data).patterns
        return np.array([patterns.get(cell, 0) for cell in self.cells])

    def counts_to_check(self, counts: Array) -> dict[str, Array]:
        labels = ["+".join(np.array(self.names)[row > 0]) for row in self.is_on]
        are_distinct = len(set(labels)) == len(labels)  # a name may itself hold a plus sign
        return {x: counts[..., j] for j, x in enumerate(labels if are_distinct else self.cells)}

    def peaks(self, counts: Array) -> Array:
        """The `Peak` of each data set's conditional likelihood."""
        each = [_peak(self, (row > 0).tobytes()) for row in counts.reshape(-1, len(self.cells))]
        return np.array(each, dtype=object).reshape(counts.shape[:-1])

    def has_no_limit(self, counts: Array) -> Array:
        """Whether each likelihood is as high for an endless N as for any."""
        peaks = self.peaks(counts)
        return (peaks == Peak.ENDLESS) | (peaks == Peak.RIDGE)

    def doubts(self, counts: Array) -> list[str]:
        """For each data set, why it has no MLE, if it has none."""
        return [
            f"{_NO_PEAK[peak]} A posterior exists, but rests on the prior."
            if peak in _NO_PEAK
            else ""
            for peak in self.peaks(counts)
        ]

    def status(self, counts: Array) -> Array:
        on_several = counts @ (self.is_on.sum(axis=1) > 1)
        return np.where(self.has_no_limit(counts), "unbounded", status_by_recaptures(on_several))

    def note(self, status: str) -> str:
        if status == "weak":
            return f"Fewer than {FEW} cases are on more than one list, so the estimate is rough."
        if status == "unbounded":
            remedy = "Fit fewer pairs, or add a list." if self.pairs else "Add cases or a list."
            return f"The lists overlap too little to give an upper limit. {remedy}"
        return super().note(status)

    @property
    def caveat(self) -> str:
        lists = len(self.names)
        assumed = "The two lists are taken as independent: their 2-way term is assumed to be 0."
        if lists > 2:
            assumed = f"The {lists}-way term, in which all the lists interact, is assumed to be 0."
        return f"{assumed} No data can test that, so a good fit does not confirm N."


@lru_cache(maxsize=4096)
def _peak(scheme: LogLinear, is_seen: bytes) -> Peak:
    return peak_of(np.frombuffer(is_seen, dtype=bool), scheme.design)
