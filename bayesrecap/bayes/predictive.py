"""The posterior predictive check of fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.status import DEATHS_NOTE
from bayesrecap.schemes.theta import theta_drawn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_REPLICATES = (20, 100)  # in blocks, which bounds memory


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """The observed counts beside those that the fitted model predicts.

    Attributes
    ----------
    p_value
        The share of predicted data sets that lie further from their expected counts than the real
        one does, by the Freeman-Tukey distance Σ (√observed − √expected)². It is NaN when the
        model has no count to spare.
    note
        That P value in words.
    table
        Each count, with its predicted mean and 95% range.

    References
    ----------
    Brooks, S. P., Catchpole, E. A. and Morgan, B. J. T. (2000). Bayesian animal survival
    estimation. Statistical Science 15, 357-376.

    Examples
    --------
    >>> import bayesrecap as br
    >>> catch = {"unmarked": 60, "red": 25, "blue": 1, "red+blue": 0}
    >>> check = br.fit(br.SelfMarking("C"), catch, seed=1).check()
    >>> check.p_value < 0.01, list(check.table.columns)
    (True, ['observed', 'expected', 'lower', 'upper'])
    """

    p_value: float
    note: str
    table: "pd.DataFrame"

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each count against its predicted range.

        Parameters
        ----------
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.counts import plot_counts

        tested = "" if np.isnan(self.p_value) else f": P = {self.p_value:.2f}"
        title = f"Posterior predictive check{tested}"
        return plot_counts(list(self.table.index), *self.table.to_numpy().T, title=title, ax=ax)


def counts_to_check(scheme: Scheme, counts: Array) -> Array:
    """The scheme's, on the last axis."""
    return np.stack(list(scheme.counts_to_check(counts).values()), axis=-1)


def predictive_check(
    problem: Problem, draws: Mapping[str, Array], rng: np.random.Generator
) -> PredictiveCheck:
    """Simulate catches of the observed size, since N can match any size and so tests nothing."""
    scheme, (counts,), caught = problem.scheme, problem.counts, int(problem.caught[0])

    columns_of = partial(counts_to_check, scheme)

    def block(picked: Array) -> list[Array]:
        values = {name: v.reshape(-1, *v.shape[2:])[picked] for name, v in draws.items()}
        theta = theta_drawn(scheme, values)
        simulated = scheme.simulate(np.full(len(picked), caught), theta, rng)
        return [columns_of(caught * scheme.expected(theta)), columns_of(simulated)]

    blocks = [block(picked) for picked in rng.integers(draws["N"].size, size=_REPLICATES)]
    expected, predicted = np.concatenate(blocks, axis=1)
    check = compared(list(scheme.counts_to_check(counts)), columns_of(counts), expected, predicted)
    if problem.spare_counts == 0 or caught == 0:
        note = "These data have no count to spare, so the fit cannot be checked."
        return PredictiveCheck(np.nan, note, check.table)
    return check if scheme.can_simulate else PredictiveCheck(np.nan, DEATHS_NOTE, check.table)


def compared(
    labels: list[str], observed: Array, expected: Array, predicted: Array
) -> PredictiveCheck:
    """The check of some counts, given rows of expected and of predicted ones."""
    import pandas as pd

    observed_distance = ((observed**0.5 - expected**0.5) ** 2).sum(axis=1)
    predicted_distance = ((predicted**0.5 - expected**0.5) ** 2).sum(axis=1)
    p_value = float(np.mean(predicted_distance >= observed_distance - 1e-12))
    note = "No sign of misfit, though the check has little power."
    if p_value <= 0.05:
        note = "The model rarely predicts counts like these, so an assumption is probably broken."
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=0, method="inverted_cdf")
    mean = expected.mean(axis=0)
    columns = {"observed": observed, "expected": mean, "lower": lower, "upper": upper}
    return PredictiveCheck(p_value, note, pd.DataFrame(columns, index=labels))
