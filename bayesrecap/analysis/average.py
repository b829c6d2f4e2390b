"""One honest answer from a closed-population or removal study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.analysis.methods import Options
from bayesrecap.analysis.mixing import AVERAGE, Averaged, average_of, mix
from bayesrecap.analysis.table import bind_all, check_priors
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, listed, probability
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.supported import named_model, supported_models

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """The model-averaged posterior of N. ``estimate`` is its median.

    ``table`` has each model's AICc, weight, posterior median, 95% interval and status.

    >>> import bayesrecap as br
    >>> result = br.average_models(br.Frequencies([142, 81, 49, 7, 3, 1, 0, 0, 0, 0]), seed=1)
    >>> result.table.weight.round(1).to_dict()
    {'M0': 0.4, 'Mh': 0.3, 'Mh2': 0.3}
    """

    caught: int
    estimate: float
    status: str
    note: str
    table: "pd.DataFrame"
    seed: int
    _parts: Averaged = field(repr=False)

    def cdf(self, population: Any) -> Any:
        """The probability that N is at most this number, or each of an array of them."""
        below = self._parts.results.cdf
        assert below is not None
        missed = np.minimum(np.floor(np.ravel(population).astype(float)) - self.caught, 1e60)
        found = [below(np.array([k]))[0] if k >= 0 else 0.0 for k in missed]
        return np.reshape(found, np.shape(population))[()]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval (lower, upper) of N."""
        caught, parts = np.array([self.caught]), self._parts
        found = mix(parts.each, parts.weight, caught, probability(level, "the level"))
        return float(found.lower[0]), float(found.upper[0])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each model's 95% interval with its weight, above the average."""
        from bayesrecap.plots.forest import plot_forest

        labels = [f"{model} ({weight:.0%})" for model, weight in self.table.weight.items()]
        rows = [
            *self.table[["estimate", "lower", "upper"]].to_numpy(),
            (self.estimate, *self.interval()),
        ]
        title = f"{self.caught:,} caught: posterior medians, 95% intervals and weights"
        return plot_forest([*labels, AVERAGE], np.array(rows), title=title, stress=-1, ax=ax)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        head = f"average: N = {self.estimate:,.0f}, 95% interval {lower:,.0f} to {upper:,.0f}"
        tail = f"\n{self.status}: {self.note}" * bool(self.note)
        return f"{head}, from {self.caught:,} caught\n{self.table.round(2)}{tail}"


def average_models(
    data: Any,
    *,
    models: Sequence[Family | str] | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Average:
    """Fit every model that the data support, and mix their posteriors by weights ∝ exp(−AICc/4).

    ``data`` are `Histories`, a `Summary`, `Frequencies` or `Passes`. ``models`` replaces the
    default list, with schemes or names such as "Mh2"; they must all be `Closed`, or all `Removal`.
    A prior applies to each model that has that parameter.

    >>> import bayesrecap as br
    >>> br.average_models(br.Passes([68, 17, 5])).interval()
    (90.0, 97.0)
    """
    import pandas as pd

    data = data_for(None, data)
    families = supported_models(data) if models is None else listed(models, "models")
    families = [named_model(x) if isinstance(x, str) else x for x in families]
    if len({type(family) for family in families}) != 1:
        raise InputError("the models to average must all be Closed, or all be Removal")
    options = Options(priors=priors, seed=choose_seed(seed))
    rivals = {scheme: counts[None] for scheme, counts in bind_all(families, {}, data)}
    check_priors(list(rivals), options)
    parts = average_of(rivals, options)
    rows = [
        (score[0], weight[0], x.estimate[0], x.lower[0], x.upper[0], x.verdict(0)[0])
        for score, weight, x in zip(parts.aicc, parts.weight, parts.each, strict=True)
    ]
    names = pd.Index([scheme.name for scheme in rivals], name="model")
    table = pd.DataFrame(rows, names, ["aicc", "weight", "estimate", "lower", "upper", "status"])
    scheme, counts = next(iter(rivals.items()))
    estimate = float(parts.results.estimate[0])
    status, note = parts.results.verdict(0)
    return Average(
        int(scheme.caught(counts[0])), estimate, status, note, table, options.seed or 0, parts
    )
