"""The result of model averaging: several posteriors of N, blended by their weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.missed import Missed, Population
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, with_status
from bayesrecap.results.uncertainty import one_row

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

AVERAGE = "average"
ENDLESS = 1e15  # a number missed that stands for infinity
_MOST_CUTTINGS = 80
_POINTS_AT_ONCE = 32  # since a call of every model's cdf costs more than its points do


@saved_as("Blend")
@dataclass(frozen=True, eq=False)
class Blend:
    """A mixture of distributions of N − n, with a ``weight`` for each (rows) in each data set."""

    parts: tuple[Missed | None, ...]
    weight: Array

    def cdf(self, missed: Array, rows: Array) -> Array:
        return (self.weight[:, rows] * self.each_cdf(missed, rows)).sum(axis=0)

    def each_cdf(self, missed: Array, rows: Array) -> Array:
        """The `cdf` of each part (rows), which is 0 for one that does not exist."""
        each = [0 * missed if part is None else part.cdf(missed, rows) for part in self.parts]
        return np.nan_to_num(each)

    def quantile(self, level: float) -> Array:
        """By cutting the range of whole numbers into parts, on a log scale, again and again."""
        rows = np.arange(self.weight.shape[1])
        cuts = max(_POINTS_AT_ONCE // len(rows), 1)
        shares = np.arange(1, cuts + 1)[:, None] / (cuts + 1)
        low, high = np.full(len(rows), -1.0), np.full(len(rows), ENDLESS)
        for _ in range(_MOST_CUTTINGS):
            if not (high - low > 1).any():
                break
            points = np.floor((low + 2) * ((high + 2) / (low + 2)) ** shares - 2).clip(
                low + 1, high
            )
            below = self.cdf(points.ravel(), np.tile(rows, cuts)).reshape(points.shape)
            high = np.minimum(np.where(below >= level, points, np.inf).min(axis=0), high)
            low = np.where(points < high, points, low).max(axis=0)
        return np.select([np.isnan(self.weight[0]), high < ENDLESS], [np.nan, high], np.inf)

    def only(self, row: int) -> "Blend":
        return Blend(tuple(one_row(part, row) for part in self.parts), self.weight[:, [row]])


@saved_as("Average")
@dataclass(frozen=True, eq=False, repr=False)
class Average(Result):
    """The model-averaged posterior of N, as `average_models` returns it.

    The models share no parameter but N, so that is its only quantity. See `Result` for what it
    shares with every other result.

    Attributes
    ----------
    status, note
        Whether the answer can be trusted, and what the models disagree on.
    seed
        With which `average_models` gives the same answer again.

    Examples
    --------
    >>> import bayesrecap as br
    >>> result = br.average_models(br.Frequencies([142, 81, 49, 7, 3, 1, 0, 0, 0, 0]), seed=1)
    >>> list(result.table.index), result.table.weight.idxmax()
    (['M0', 'Mh', 'Mh2'], 'M0')
    """

    status: str
    note: str
    seed: int
    _population: Population
    _prior: str
    _models: dict[str, dict[str, Any]]

    @property
    def caught(self) -> int:
        """The number of different animals caught."""
        return self._population.caught

    @cached_property
    def _headline(self) -> Quantity:
        return quantity("N", self._population.quantile(0.5), self._population, prior=self._prior)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """Each model's AICc and weight, and its median, 95% interval and status if fitted alone."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._models, orient="index").rename_axis("model")

    def cdf(self, population: Any) -> Any:
        """The probability that N is at most a number.

        Parameters
        ----------
        population
            That number, or an array of them.

        Returns
        -------
        float or numpy.ndarray
        """
        return self._population.cdf(population)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each model's 95% interval with its weight, above the average.

        Parameters
        ----------
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.forest import plot_forest

        labels = [f"{model} ({weight:.0%})" for model, weight in self.table.weight.items()]
        rows = [
            *self.table[["estimate", "lower", "upper"]].to_numpy(),
            (self.estimate, *self.interval()),
        ]
        title = f"{self.caught:,} caught: posterior medians, 95% intervals and weights"
        return plot_forest([*labels, AVERAGE], np.array(rows), title=title, stress=-1, ax=ax)

    def _shown(self) -> "pd.DataFrame":
        return self.table

    def __repr__(self) -> str:
        lower, upper = self.interval()
        head = f"average: N = {self.estimate:,.0f}, 95% interval {lower:,.0f} to {upper:,.0f}"
        return with_status(f"{head}, from {self.caught:,} caught\n{self.table.round(2)}", self)
