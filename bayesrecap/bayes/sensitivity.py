"""How the interval for N moves under other reasonable priors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.fitting import choose_seed, posterior_of
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.data.validation import InputError, probability, show
from bayesrecap.numerics.threads import one_thread
from bayesrecap.priors.choice import choose, describe, is_plain
from bayesrecap.priors.parameters import Beta, HalfNormal, Normal
from bayesrecap.priors.population import Between, Flat, Reciprocal
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.forms import OnePopulation
from bayesrecap.schemes.theta import default_priors

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

AS_FITTED = "as fitted"

_DRAWS = 10_000  # so that Monte Carlo error is small beside a shift that matters
_SHIFT_THAT_MATTERS = 0.2  # of the estimate or of either limit
_SCALES = (0.5, 2)
_BETAS = (Beta(1, 1), Beta(0.5, 0.5), Beta(2, 2))  # uniform, Jeffreys's, and away from the ends
_WIDE_RANGE = 100  # a stated range may run from the catch to this many times as many


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """N under several priors, as `prior_sensitivity` returns it.

    Attributes
    ----------
    table
        A row for each prior, of which the first is as fitted: the ``estimate``, ``lower`` and
        ``upper``; the ``shift``, which is the most by which one of those and the first row's
        exceeds the other, so that half and double are both 100%; and a status and note.
    note
        In words, whether the priors matter.

    Examples
    --------
    >>> import bayesrecap as br
    >>> prior_sensitivity(br.Removal(), [180, 75, 31], seed=1).table.estimate["as fitted"].item()
    308.0
    """

    table: "pd.DataFrame"
    note: str
    _level: float

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the interval under each prior.

        Parameters
        ----------
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.forest import plot_forest

        labels = [x if s == "ok" else f"{x} ({s})" for x, s in self.table.status.items()]
        rows = self.table[["estimate", "lower", "upper"]].to_numpy()
        title = f"Medians and {100 * self._level:g}% intervals under other priors"
        return plot_forest(labels, rows, title=title, stress=0, ax=ax)

    def __repr__(self) -> str:
        forms = dict.fromkeys(["estimate", "lower", "upper"], "{:,.0f}".format)
        table = self.table.drop(columns="note").rename_axis(None)
        text = table.to_string(formatters={**forms, "shift": "{:.0%}".format}, na_rep="-")
        return f"{text}\n{self.note}"


@one_thread
def prior_sensitivity(
    scheme: Family,
    data: Any,
    *,
    priors: Mapping[str, Any] | None = None,
    alternatives: Mapping[str, Mapping[str, Any]] | None = None,
    level: float = 0.95,
    seed: int | None = None,
) -> Sensitivity:
    """Fit again under other priors, one change at a time, to see how far N moves.

    Parameters
    ----------
    scheme, data, priors, seed
        As for `fit`.
    alternatives
        The changes to try, each under a label, as in ``{"pilot": {"p": Beta(8, 2)}}``. By default:
        for N, 1/N, a flat prior, and a range from the catch to 100 times that; for a Beta prior,
        Beta(1, 1), Beta(0.5, 0.5) and Beta(2, 2); for any other, half and twice its scale; and the
        default of any prior that you stated.
    level
        Of the intervals.

    Returns
    -------
    Sensitivity
        A default alternative that may leave no proper posterior is left out, and the note says so.

    Examples
    --------
    >>> import bayesrecap as br
    >>> scheme = br.SelfMarking("A")
    >>> prior_sensitivity(scheme, {"unmarked": 800, "red": 120}).note
    'No prior that was tried moves the estimate or a limit by more than 1%.'
    >>> prior_sensitivity(scheme, {"unmarked": 80, "red": 2}).note[:18]
    'The priors matter:'
    """
    import pandas as pd

    level, seed = probability(level, "the level"), choose_seed(seed)
    problem = prepare(scheme, data, priors)
    if not problem.caught[0]:
        raise InputError("nothing was caught, so any answer is the prior's alone")
    changes = dict(_other_priors(problem)) if alternatives is None else _checked(alternatives)
    fits, left_out = {AS_FITTED: posterior_of(problem, "auto", _DRAWS, seed)}, []
    for label, change in changes.items():
        try:
            other = replace(problem, priors=choose(dict(problem.priors), change))
            fits[label] = posterior_of(other, "auto", _DRAWS, seed)
        except InputError as error:
            if alternatives is not None:
                raise InputError(f"the alternative {label!r}: {error}") from None
            left_out.append(label)

    rows = [_row(fit, fits[AS_FITTED], level) for fit in fits.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(fits), name="prior"))
    return Sensitivity(table, _in_words(table, left_out), level)


def _checked(alternatives: Any) -> dict[str, Any]:
    is_nested = isinstance(alternatives, Mapping) and all(
        isinstance(change, Mapping) for change in alternatives.values()
    )
    if not (is_nested and alternatives) or AS_FITTED in alternatives:
        raise InputError(
            f"the alternatives are {show(alternatives)}; give priors under labels of your own, as "
            "in {'pilot': {'p': Beta(8, 2)}}"
        )
    return {str(label): change for label, change in alternatives.items()}


def _other_priors(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each default alternative, with its label."""
    caught, defaults = int(problem.caught[0]), default_priors(problem.scheme)
    for name, prior in problem.priors.items():
        others = [defaults[name], *_neighbours(prior if is_plain(prior) else defaults[name])]
        if name == "N" and isinstance(problem.scheme.abundance_rule, OnePopulation):
            others = [Reciprocal(), Flat(), Between(caught, _WIDE_RANGE * caught)]
        for other in dict.fromkeys(others):
            if not is_plain(prior) or other != prior:
                yield f"{name} {describe(other)}", {name: other}


def _neighbours(prior: Any) -> list[Any]:
    if isinstance(prior, Normal | HalfNormal):
        return [replace(prior, sigma=scale * prior.sigma) for scale in _SCALES]
    return list(_BETAS) if isinstance(prior, Beta) else []


def _row(fit: Posterior, first: Posterior, level: float) -> dict[str, Any]:
    own, base = (np.array([x.estimate, *x.interval(level)]) for x in (fit, first))
    with np.errstate(invalid="ignore"):
        shift = np.where(own == base, 0, np.maximum(own / base, base / own) - 1).max()
    numbers = dict(zip(("estimate", "lower", "upper"), own, strict=True))
    return {**numbers, "shift": shift, "status": fit.status, "note": fit.note}


def _in_words(table: "pd.DataFrame", left_out: list[str]) -> str:
    shifts = table["shift"][table.status != "failed"].fillna(np.inf)
    if AS_FITTED not in shifts:
        return f"The fit itself failed, so nothing can be compared. {table.note[AS_FITTED]}"
    label, shift = shifts.idxmax(), shifts.max()
    if shift <= _SHIFT_THAT_MATTERS:
        most = np.ceil(100 * shift)
        note = f"No prior that was tried moves the estimate or a limit by more than {most:.0f}%."
    else:
        factor = f"a factor of {1 + shift:,.2f}" if np.isfinite(shift) else "any amount"
        note = (
            f"The priors matter: under '{label}' the estimate or a limit moves by {factor}. "
            "Report that, or collect more data."
        )
    if left_out:
        note += f" Left out, since the posterior may be improper: {'; '.join(left_out)}."
    return note
