"""Estimate many groups: a row for each group, model and method."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.frequentist.classical_fit import classical_for
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.problem import Problem, stacked
from bayesrecap.results.result import Result
from bayesrecap.schemes.candidates import model_labels
from bayesrecap.schemes.forms import Turnover
from bayesrecap.workflows.analysis import Label, Row, naming, parameter_rows
from bayesrecap.workflows.details import Details, details_of
from bayesrecap.workflows.doubts import Doubted, Doubts
from bayesrecap.workflows.methods import Fits, Options, choose_methods, methods_for, run
from bayesrecap.workflows.mixing import AVERAGE, Averages
from bayesrecap.workflows.models import Models, check_priors
from bayesrecap.workflows.outcome import Outcome, Wanted, unfitted
from bayesrecap.workflows.parallel import each_result

Group = tuple[Label, Any]

_BATCH = 250  # data sets at a time, which bounds memory
_SLOW_BATCH, _FEWEST_TASKS = 8, 6  # for models with several parameters, so that all cores get work
_LONG_WORK = 24  # fits of models with several parameters, which take a few seconds in all
_ROWS_ONLY = Wanted()


@one_thread
def estimate_groups(
    models: Models,
    groups: Sequence[Group],
    methods: Sequence[str] | None,
    options: Options,
    wanted: Wanted = _ROWS_ONLY,
    advance: Callable[[int], object] = int,
) -> list[Outcome]:
    """Analyse each (label, data) group by each model and method.

    Groups of one shape run as a batch, and long work is shared among the cores. ``advance`` is
    told how many groups have just finished. A group that fails gets a row that says why, unless
    they all fail.
    """
    wanted.check(len(groups))
    outcomes: dict[int, Outcome | Exception] = {}
    alike: dict[str, dict[int, list[Problem]]] = defaultdict(dict)
    for place, (_, data) in enumerate(groups):
        try:
            candidates = models.bind(data, options.priors)
        except InputError as error:
            outcomes[place] = error
        else:
            alike[repr([problem.scheme for problem in candidates])][place] = candidates
    advance(len(outcomes))

    schemes = [x.scheme for members in alike.values() for x in next(iter(members.values()))]
    methods = choose_methods(schemes, methods) if schemes else []
    check_priors(schemes, options.priors)

    batches, slow_fits = [], 0
    for members in alike.values():
        places = list(members)
        slow_models = sum(not problem.is_simple for problem in members[places[0]])
        slow_fits += slow_models * len(places)
        size = _slow_batch(len(places), wanted) if slow_models else _BATCH
        for own in (places[start : start + size] for start in range(0, len(places), size)):
            problems = [stacked(each) for each in zip(*(members[x] for x in own), strict=True)]
            labels = [groups[place][0] for place in own]
            batches.append(_Batch(own, labels, problems, models, methods, options, wanted))
    for number, finished in each_result(batches, are_long=slow_fits >= _LONG_WORK):
        outcomes.update(zip(batches[number].places, finished, strict=True))
        advance(len(finished))
    name = AVERAGE if models.average else getattr(models.families[0], "name", "")
    return _with_failures(groups, [outcomes[place] for place in range(len(groups))], name)


def _slow_batch(groups: int, wanted: Wanted) -> int:
    """Likelihood searches gain from a batch, if every group needs them for the same models."""
    return min(max(groups // _FEWEST_TASKS, 1), _SLOW_BATCH) if wanted.every_model else 1


def _with_failures(
    groups: Sequence[Group], outcomes: list[Outcome | Exception], model: str
) -> list[Outcome]:
    """Give each error a row. One that every group has is of the options, and so is raised."""
    errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
    if len(errors) == len(groups):
        label, data = groups[0]
        are_thin = all(isinstance(error, Unsupported) for error in errors)
        if not are_thin or (len(groups) == 1 and data.animals):
            if label and isinstance(errors[0], InputError):
                where = ", ".join(f"{name} {value!r}" for name, value in label.items())
                raise type(errors[0])(f"{where}: {errors[0]}") from None
            raise errors[0]
    return [
        outcome if isinstance(outcome, Outcome) else unfitted(label, model, data, outcome)
        for (label, data), outcome in zip(groups, outcomes, strict=True)
    ]


@dataclass(frozen=True)
class _Batch:
    """Groups whose data have one shape, with a problem for each model that holds them all."""

    places: list[int]
    labels: list[Label]
    problems: list[Problem]
    models: Models
    methods: list[str]
    options: Options
    wanted: Wanted

    @one_thread
    def __call__(self) -> list[Outcome | Exception]:
        """Each group's outcome, or the error that stopped it."""
        try:
            fitted = _Fitted(self)
            return [fitted.outcome(i) for i in range(len(self.places))]
        except Exception as error:
            if len(self.places) == 1:
                return [error]
        return [outcome for i in range(len(self.places)) for outcome in self._only(i)()]

    def _only(self, i: int) -> "_Batch":
        problems = [problem.only(i) for problem in self.problems]
        return replace(self, places=[self.places[i]], labels=[self.labels[i]], problems=problems)


class _Fitted:
    """A batch's fits, by (model, method)."""

    def __init__(self, batch: _Batch) -> None:
        self.batch, self.averages = batch, None
        self.names = model_labels([problem.scheme for problem in batch.problems])
        if batch.models.average:
            self.averages = Averages(batch.problems, batch.options, not batch.models.families)
        doubts = self.doubts = Doubts(batch.problems)
        self.fits: dict[tuple[str, str], Fits] = {}
        self.is_brief = self.averages is not None and not batch.wanted.every_model
        for k, (model, problem) in enumerate(zip(self.names, batch.problems, strict=True)):
            for method in batch.methods:
                if self.is_brief and (method == "posterior" or not self._is_ever_best(k)):
                    continue
                if self.averages and method == "posterior":
                    fits: Fits = self.averages.posteriors[k]
                elif method in methods_for(problem.scheme):
                    fits = run(method, problem, batch.options)
                else:
                    continue
                # In an average a model's weight speaks for its fit. A classical estimator may
                # assume less than the model that it is listed under.
                is_judged = not self.averages and method not in classical_for(problem.scheme)
                doubt = partial(doubts.of_model, k) if is_judged else doubts.of_closure
                self.fits[model, method] = Doubted(fits, doubt)
        if self.averages:
            self.fits[AVERAGE, "posterior"] = self.averages.checked(doubts)
        self.limits = {key: fits.limits(batch.options.level) for key, fits in self.fits.items()}

    def _is_ever_best(self, model: int) -> bool:
        assert self.averages
        return model in map(self.averages.best, range(len(self.batch.places)))

    def outcome(self, i: int) -> Outcome:
        wanted, level = self.batch.wanted, self.batch.options.level
        rows = {key: self._row(key, i) for key in self.fits}
        rule = self.batch.problems[0].scheme.abundance_rule
        numbers = rule.divisors if isinstance(rule, Turnover) and not self.averages else {}
        results, others = {}, []
        if wanted.results or wanted.parameters or numbers:
            results = {key: fits.result(i) for key, fits in self.fits.items()}
        if wanted.parameters or numbers:
            others = [x for key in rows for x in parameter_rows(results[key], rows[key], level)]
        turnover = [row for row in others if row["quantity"] in numbers]
        parameters = [row for row in others if wanted.parameters and row["quantity"] not in numbers]
        is_detailed = self.batch.places[i] < wanted.details and self.batch.problems[0].caught[i]
        details = self._details(i) if is_detailed else None
        kept = results if wanted.results else {}
        label, answer = self.batch.labels[i], _answer(kept)
        main = [*self._names_alone(i), *rows.values()]
        outcome = Outcome(label, main, parameters, kept, answer, details, turnover)
        return replace(outcome, looks_open=self.doubts.has_found_open(i))

    def _names_alone(self, i: int) -> list[Row]:
        """What stands for the models' own posteriors, where those are not wanted."""
        lead = {"group": dict(self.batch.labels[i]), "method": "posterior"}
        return [{**lead, "model": name} for name in self.names if self.is_brief]

    def _row(self, key: tuple[str, str], i: int) -> Row:
        (model, method), fits, (lower, upper) = key, self.fits[key], self.limits[key]
        problem, (status, note) = self.batch.problems[0], fits.verdict(i)
        name, area = problem.headline
        numbers = {"estimate": fits.estimate, "se": fits.se, "lower": lower, "upper": upper}
        row: Row = {"group": dict(self.batch.labels[i]), "model": model, "method": method}
        row["caught"] = int(problem.caught[i])
        row |= {column: float(values[i]) / area for column, values in numbers.items()}
        row |= {"status": status, "note": note}
        if self.averages:
            row |= {"weight": np.nan, "aicc": np.nan}
            if model != AVERAGE:
                at = self.names.index(model), i
                row["weight"] = float(self.averages.weight[at])
                row["aicc"] = np.nan if self.is_brief else float(self.averages.aicc[at])
        return row | naming("N" if name == "N" else "D")

    def _details(self, i: int) -> Details:
        best = self.averages.best(i) if self.averages else 0
        made = {
            method: fits.result(i)
            for (model, method), fits in self.fits.items()
            if model == self.names[best]
        }
        candidates = [problem.only(i) for problem in self.batch.problems]
        return details_of(candidates, best, made, self.batch.options)


def _answer(results: dict[tuple[str, str], Result]) -> Result | None:
    """The average, or else the first posterior, or else the first result."""
    ranked = sorted(results, key=lambda key: (key[0] != AVERAGE, key[1] != "posterior"))
    return results[ranked[0]] if ranked else None
