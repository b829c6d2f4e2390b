"""Model averaging for a batch of data sets: the average, and its status."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayesrecap.bayes.batch import Posteriors
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.bayes.missed import Population
from bayesrecap.frequentist.likelihood import aicc
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import describe
from bayesrecap.problem.problem import Problem
from bayesrecap.results.uncertainty import Limits, tails
from bayesrecap.schemes.candidates import closed_model_of, model_labels
from bayesrecap.workflows.blend import AVERAGE as AVERAGE
from bayesrecap.workflows.blend import ENDLESS, Average
from bayesrecap.workflows.doubts import Doubted, Doubts
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.weights import as_precise_as_needed, by_aicc, by_probability

_NEGLIGIBLE = 0.005  # a weight that rounds to nothing
_ONE_TAIL = 0.025  # a weight that can hold an end of a 95% interval
_IN_CONTENTION = 0.1
_MATERIAL = 1.25  # a ratio of two estimates, or of two limits, that a reader should hear of
_SUPPORTED = 0.8  # odds of 4 to 1 on heterogeneity, which starts at 3 to 2


class Averages:
    """The average over candidate models, each a problem with the same data sets.

    Attributes
    ----------
    labels, posteriors
        Of each model, as it is when fitted alone. They are finished only if somebody asks.
    blend
        The average's distribution of the number missed.
    weight
        For each model (rows) in each data set. Among the default models, Mb has none with two
        samples: it fits them as perfectly as Mt, by taking a smaller second catch for depletion.
    """

    def __init__(self, candidates: Sequence[Problem], options: Options, is_default: bool) -> None:
        self._candidates, self._seed = candidates, choose_seed(options.seed)
        self._models = [closed_model_of(problem.scheme) for problem in candidates]
        self._caught, self._prior = candidates[0].caught, describe(candidates[0].priors["N"])
        self.labels = model_labels([problem.scheme for problem in candidates])
        self.posteriors = [
            Posteriors(problem, options.draws, self._seed, options.nodes) for problem in candidates
        ]
        self.takes_part = np.array([each.exists for each in self.posteriors])
        if is_default:
            is_two_pass = [bool(x and x.model == "Mb" and x.occasions == 2) for x in self._models]
            self.takes_part[is_two_pass] = False
        if options.weights == "posterior" and len(candidates) > 1 and all(self._models):
            self._parts = as_precise_as_needed(self.posteriors, self.takes_part, options.draws)
            self.blend = by_probability(self._parts, self.takes_part)
        else:
            self._parts = self.posteriors
            self.blend = by_aicc(self.posteriors, self.aicc, self.takes_part)
        self.weight = self.blend.weight
        self.se = np.full(len(self._caught), np.nan)

    @cached_property
    def aicc(self) -> Array:
        """For each model (rows) in each data set."""
        return aicc(self._candidates)

    @cached_property
    def estimate(self) -> Array:
        return self._caught + self.blend.quantile(0.5)

    def limits(self, level: float) -> Limits:
        lower, upper = (self._caught + self.blend.quantile(q) for q in tails(level))
        return lower, upper

    def best(self, row: int) -> int:
        """The model with the most weight."""
        return int(np.nan_to_num(self.weight[:, row]).argmax())

    def checked(self, doubts: Doubts) -> Doubted:
        """These averages, with the checks of closure and of the best model's fit."""
        return Doubted(self, lambda row: doubts.of_model(self.best(row), row))

    def result(self, row: int) -> Average:
        models = {}
        for k, (label, each) in enumerate(zip(self.labels, self.posteriors, strict=True)):
            lower, upper = Population(self._caught[row], each.missed.only(row)).limits(0.95)
            models[label] = {
                "aicc": self.aicc[k, row],
                "weight": self.weight[k, row],
                "estimate": each.estimate[row],
                "lower": lower,
                "upper": upper,
                "status": each.verdict(row)[0],
            }
        population = Population(int(self._caught[row]), self.blend.only(row))
        return Average(*self.verdict(row), self._seed, population, self._prior, models)

    def verdict(self, row: int) -> tuple[str, str]:
        weight = self.weight[:, row]
        if np.isnan(weight[0]):
            return self._parts[0].verdict(row)
        by_weight = [k for k in np.argsort(-weight) if weight[k] >= _NEGLIGIBLE]

        failed = [k for k in by_weight if self._parts[k].fault(row)]
        if weight[failed].sum() >= _ONE_TAIL:
            return "failed", (
                f"The posterior failed its checks for {self._named(failed)}. Name the models to "
                "fit."
            )

        # Testing a model for an upper limit takes a search, so each is tested only if that matters.
        bounded = next((k for k in by_weight if not self._is_open_ended(k, row)), None)
        status, note = self._parts[by_weight[0] if bounded is None else bounded].verdict(row)
        is_unbounded = self._are_mostly_open_ended(by_weight, row)
        if bounded is not None and (is_unbounded or self._raise_upper_limit(by_weight, row)):
            open_ended = [k for k in by_weight if self._is_open_ended(k, row)]
            status = "unbounded" if is_unbounded else "weak"
            note = (
                f"Models with {weight[open_ended].sum():.0%} of the weight "
                f"({self._named(open_ended)}) get no upper limit from the data, so the upper end "
                "rests on their priors."
            )
        elif status == "boundary" and self.estimate[row] > self._caught[row]:
            status, note = "ok", ""
        return status, " ".join(filter(None, [note, *self._remarks(row, by_weight)]))

    def _is_open_ended(self, model: int, row: int) -> bool:
        return self._parts[model].verdict(row)[0] == "unbounded"

    def _are_mostly_open_ended(self, models: Sequence[int], row: int) -> bool:
        weight = self.weight[:, row]
        at_most = weight[list(models)].sum()
        for model in models:
            at_most -= 0 if self._is_open_ended(model, row) else weight[model]
            if at_most <= 1 - _IN_CONTENTION:
                return False
        return True

    def _raise_upper_limit(self, models: Sequence[int], row: int) -> bool:
        """Whether the upper 95% limit would be materially lower without the open-ended models.

        It would if the others put at most 2.5% of their weight beyond the reduced limit. So each
        has a surplus, or a deficit, of weight within the limit, and they must not sum to a deficit.
        """
        blend, caught = self.blend.only(row), self._caught[row]
        upper = caught + blend.quantile(1 - _ONE_TAIL)
        reduced = np.minimum(np.ceil(upper / _MATERIAL) - 1, ENDLESS)
        if reduced < caught:
            return False
        within = blend.each_cdf(reduced - caught, np.zeros(1, dtype=int))[:, 0]
        surplus = blend.weight[:, 0] * (within - (1 - _ONE_TAIL))

        # The best case leaves out every model that has a deficit, and keeps all the others.
        in_deficit = sorted((k for k in models if surplus[k] < 0), key=lambda k: surplus[k])
        total = surplus.sum() - surplus[in_deficit].sum()
        for model in (*in_deficit, *(k for k in models if k not in in_deficit)):
            if total < 0:
                return False
            is_left_out = self._is_open_ended(model, row)
            total -= abs(surplus[model]) if is_left_out != (model in in_deficit) else 0
        return bool(total >= 0)

    def _remarks(self, row: int, by_weight: Sequence[int]) -> list[str]:
        weight, remarks = self.weight[:, row], []
        contenders = [k for k in by_weight if weight[k] >= _IN_CONTENTION]
        medians = [self._parts[k].estimate[row] for k in contenders]
        if medians and max(medians) > _MATERIAL * min(medians):
            remarks.append(
                f"The data cannot tell {self._named(contenders)} apart; fitted alone, their "
                f"estimates run from about {min(medians):,.0f} to {max(medians):,.0f}."
            )
        if weight[[bool(model and model.shape) for model in self._models]].sum() >= _SUPPORTED:
            remarks.append(
                "Animals seem to differ in catchability, so N rests on the assumed distribution of "
                "those differences, which no data can check for the animals never caught."
            )
        return remarks

    def _named(self, models: Sequence[int]) -> str:
        return ", ".join(self.labels[k] for k in models)
