"""What every fit returns: named quantities, with a status."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from html import escape
from itertools import cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.results.quantity import Quantity, entries
from bayesrecap.results.writing import write_result

if TYPE_CHECKING:
    import pandas as pd

_OTHER_NAMES = {"D": "density"}
_REMADE = ("idata", "model", "quantities", "draws", "_spread")  # caches, which a pickle leaves out
_MOST_ROWS_SHOWN = 60


class Result(ABC):
    """What posteriors, MLEs, averages, many sites, densities and indices have in common.

    ``result["p"]`` is a `Quantity`. Every result can be saved, opened by `load`, pickled, and
    shown in a notebook.

    Attributes
    ----------
    status
        "ok", "weak", "boundary", "unbounded", "empty" or "failed".
    note
        The cause of that status, and what to do.

    Examples
    --------
    >>> import bayesrecap as br
    >>> result = br.frequentist.mle(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> list(result.quantities)
    ['N', 'p', 'p_unseen']
    >>> round(result["p"].estimate, 3), result["N"].interval() == result.interval()
    (0.739, True)
    """

    status: str
    note: str
    _is_posterior: ClassVar[bool] = True

    @property
    @abstractmethod
    def _headline(self) -> Quantity:
        """The quantity that the result leads with."""

    def _others(self) -> Sequence[Quantity]:
        """The rest, which may take some work."""
        return ()

    def _statuses(self) -> Sequence[str]:
        """The status of each number in the headline quantity, or one for all."""
        return [self.status]

    def _groups(self) -> dict[str, Any]:
        """The xarray Datasets that ArviZ takes, by name, if the result has draws."""
        return {}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Everything that was estimated, by name. The first is the headline, such as N."""
        return {each.name: each for each in (self._headline, *self._others())}

    def __getitem__(self, name: str) -> Quantity:
        if name == self._headline.name:
            return self._headline
        for key in (name, _OTHER_NAMES.get(name)):
            if key in self.quantities:
                return self.quantities[key]
        raise _NoSuchQuantity(
            f"there is no quantity {show(name)}; choose from {', '.join(self.quantities)}"
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    @property
    def estimate(self) -> Any:
        """The estimate of the headline quantity; for a posterior, its median."""
        return self._headline.estimate

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The interval of the headline quantity. That of N is never below the number caught.

        Parameters
        ----------
        level
            The probability that it holds. A posterior's has equal tails.

        Returns
        -------
        lower, upper
        """
        return self._headline.interval(level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of every quantity.

        Parameters
        ----------
        level
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each number. A posterior has the columns median, lower, upper, prior and
            status; any other result has estimate, se, lower, upper and status.
        """
        import pandas as pd

        rows = {}
        for name, each in self.quantities.items():
            statuses = cycle(self._statuses() if name == self._headline.name else [""])
            for x, status in zip(entries(each, level), statuses, strict=False):
                if self._is_posterior:
                    row = {"median": x.estimate, "lower": x.lower, "upper": x.upper}
                    rows[x.label] = {**row, "prior": each.prior, "status": status}
                else:
                    row = {"estimate": x.estimate, "se": x.se, "lower": x.lower, "upper": x.upper}
                    rows[x.label] = {**row, "status": status}
        return pd.DataFrame.from_dict(rows, orient="index")

    def save(self, path: str | Path) -> None:
        """Write a netCDF file that `load` opens, as does ArviZ if the result has draws.

        Parameters
        ----------
        path
            The file is whole, or not written at all.
        """
        self.interval()  # so that a loaded result can show itself with no work
        write_result(self, self._groups(), path)

    def _shown(self) -> "pd.DataFrame":
        """The table that a notebook shows."""
        return self.summary()

    def _caption(self) -> str:
        return repr(self).partition("\n")[0]

    def _repr_html_(self) -> str:
        table = self._shown().to_html(
            na_rep="", float_format=_readable, max_rows=_MOST_ROWS_SHOWN, border=0
        )
        note = f"<p><b>{escape(self.status)}</b>: {escape(self.note)}</p>" if self.note else ""
        # Notebooks would otherwise typeset a user's text between dollar signs.
        style = "tex2jax_ignore mathjax_ignore"
        return f'<div class="{style}"><p>{escape(self._caption())}</p>{table}{note}</div>'

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _REMADE}


class _NoSuchQuantity(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def _readable(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def headline_of(result: Result) -> Quantity:
    """A result's first quantity, without working out the others."""
    return result._headline


def groups_of(result: Result) -> dict[str, Any]:
    """A result's Datasets for ArviZ."""
    return result._groups()


def statuses_of(result: Result) -> Sequence[str]:
    """The status of each number in a result's headline quantity."""
    return list(islice(cycle(result._statuses()), np.size(result.estimate)))


def is_posterior(result: Result) -> bool:
    """Whether a result's estimates are posterior medians."""
    return result._is_posterior


def start_and_end(result: Result) -> str:
    """A further line for an open population's description."""
    start, end = _in_words(result["N_start"]), _in_words(result["N_end"])
    return f"\nN counts all that were ever present; {start}; {end}"


def _in_words(number: Quantity) -> str:
    lower, upper = number.interval()
    return f"{number.name} = {number.estimate:,.0f} ({lower:,.0f} to {upper:,.0f})"


def with_status(text: str, result: Result) -> str:
    """A result's description, and under it any note."""
    return f"{text}\n{result.status}: {result.note}" if result.note else text


def for_arviz(groups: dict[str, Any]) -> Any:
    """Datasets in the container of the installed ArviZ: ``InferenceData`` or ``DataTree``."""
    import arviz as az
    import xarray as xr

    tree = xr.DataTree.from_dict(groups)
    return az.from_datatree(tree) if hasattr(az, "from_datatree") else tree
