"""Model averaging for a batch of data sets: the weights, and the status of the average."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayesrecap.bayes.fitting import Posteriors, choose_seed
from bayesrecap.bayes.missed import Population
from bayesrecap.frequentist.likelihood import aicc
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import describe
from bayesrecap.problem.problem import Problem
from bayesrecap.results.uncertainty import Limits, tails
from bayesrecap.schemes.candidates import closed_model_of, model_labels
from bayesrecap.workflows.blend import AVERAGE as AVERAGE
from bayesrecap.workflows.blend import Average, Blend
from bayesrecap.workflows.methods import Options

_NEGLIGIBLE = 0.005  # a weight that rounds to nothing
_ONE_TAIL = 0.025  # a weight that can hold an end of a 95% interval
_IN_CONTENTION = 0.1


def weights_of(scores: Array) -> Array:
    """The square roots of Akaike's weights, down each column, scaled to sum to 1.

    Akaike's own trust the best model too much when none is true; see benchmarks/averaging.py.
    """
    with np.errstate(invalid="ignore"):
        weight = np.exp((scores.min(axis=0) - scores) / 4)
    return weight / weight.sum(axis=0)


class Averages:
    """The average over candidate models, each a problem with the same data sets.

    Attributes
    ----------
    labels, posteriors
        Of each model.
    aicc, weight
        For each model (rows) in each data set. Among the default models, Mb has no weight with two
        samples: it fits them as perfectly as Mt, by taking a smaller second catch for depletion.
    """

    def __init__(self, candidates: Sequence[Problem], options: Options, is_default: bool) -> None:
        self._seed = choose_seed(options.seed)
        self._models = [closed_model_of(problem.scheme) for problem in candidates]
        self.labels = model_labels([problem.scheme for problem in candidates])
        self.posteriors = [
            Posteriors(problem, options.draws, self._seed, options.nodes) for problem in candidates
        ]
        self.aicc = aicc(candidates)
        is_left_out = np.array([np.isnan(each.estimate) for each in self.posteriors])
        if is_default:
            is_two_pass = [bool(x and x.model == "Mb" and x.occasions == 2) for x in self._models]
            is_left_out[is_two_pass] = True
        self.weight = weights_of(np.where(is_left_out, np.inf, np.nan_to_num(self.aicc)))
        self._caught, self._prior = candidates[0].caught, describe(candidates[0].priors["N"])
        self._missed = Blend(tuple(each.missed for each in self.posteriors), self.weight)
        self.se = np.full(len(self._caught), np.nan)

    @cached_property
    def estimate(self) -> Array:
        return self._caught + self._missed.quantile(0.5)

    def limits(self, level: float) -> Limits:
        lower, upper = (self._caught + self._missed.quantile(q) for q in tails(level))
        return lower, upper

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
        population = Population(int(self._caught[row]), self._missed.only(row))
        return Average(*self.verdict(row), self._seed, population, self._prior, models)

    def verdict(self, row: int) -> tuple[str, str]:
        weight = self.weight[:, row]
        if np.isnan(weight[0]):
            return self.posteriors[0].verdict(row)
        by_weight = [k for k in np.argsort(-weight) if weight[k] >= _NEGLIGIBLE]
        status, note = self.posteriors[by_weight[0]].verdict(row)

        def having(status: str) -> list[int]:
            return [k for k in by_weight if self.posteriors[k].verdict(row)[0] == status]

        if weight[failed := having("failed")].sum() >= _ONE_TAIL:
            return "failed", (
                f"The posterior failed its checks for {self._named(failed)}. Name the models to "
                "fit."
            )
        open_weight = weight[open_ended := having("unbounded")].sum()
        if _ONE_TAIL <= open_weight < 1 - _NEGLIGIBLE:
            status = "unbounded" if open_weight > 1 - _IN_CONTENTION else "weak"
            note = (
                f"Models with {open_weight:.0%} of the weight ({self._named(open_ended)}) get no "
                "upper limit from the data, so the upper end rests on their priors."
            )
        return status, " ".join(filter(None, [note, *self._remarks(row, by_weight)]))

    def _remarks(self, row: int, by_weight: Sequence[int]) -> list[str]:
        weight, remarks = self.weight[:, row], []
        contenders = [k for k in by_weight if weight[k] >= _IN_CONTENTION]
        if len(contenders) > 1:
            medians = [self.posteriors[k].estimate[row] for k in contenders]
            remarks.append(
                f"The data cannot tell {self._named(contenders)} apart; their estimates run from "
                f"{min(medians):,.0f} to {max(medians):,.0f}."
            )
        if weight[[bool(model and model.shape) for model in self._models]].sum() >= 0.5:
            remarks.append(
                "Animals seem to differ in catchability, so N rests on the assumed distribution of "
                "those differences, which no data can check for the animals never caught."
            )
        return remarks

    def _named(self, models: Sequence[int]) -> str:
        return ", ".join(self.labels[k] for k in models)
