"""What a report shows of one group besides its estimates: intervals to draw, and checks of fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.posterior import Posterior, plot_title, population_edges
from bayesrecap.bayes.predictive import PredictiveCheck
from bayesrecap.frequentist.goodness import FitTest
from bayesrecap.frequentist.likelihood import ProfileLimits
from bayesrecap.frequentist.profile import Profile
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import describe
from bayesrecap.problem.openness import can_test_closure
from bayesrecap.problem.problem import Problem
from bayesrecap.results.quantity import uncertainty_of
from bayesrecap.results.result import Result, headline_of
from bayesrecap.schemes.candidates import model_labels
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.diagnostics import counts_in, tests_or_reason
from bayesrecap.workflows.methods import Options, choose_methods, run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROFILE_POINTS = 120


@dataclass(frozen=True, eq=False)
class Comparison:
    """A posterior of N between some edges, its profile likelihood, and each method's interval."""

    edges: Array
    mass: Array
    intervals: Mapping[str, tuple[float, float, float]]
    profile: tuple[Array, Array] | None
    title: str

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        from bayesrecap.plots.intervals import plot_population

        return plot_population(
            self.edges, self.mass, self.intervals, title=self.title, profile=self.profile, ax=ax
        )


def usual_results(problem: Problem, options: Options, made: Mapping[str, Result]) -> dict[str, Any]:
    """The result of each default method for one data set, less the work already ``made``."""
    methods = choose_methods([problem.scheme], None) if problem.caught[0] else ["posterior"]
    return {x: made[x] if x in made else run(x, problem, options).result(0) for x in methods}


def comparison_of(results: Mapping[str, Any], level: float) -> Comparison:
    """Lay out `usual_results` for drawing."""
    post = results["posterior"]
    intervals = {method: (x.estimate, *x.interval(level)) for method, x in results.items()}
    edges, profile = population_edges(post, list(intervals.values())), None
    limits = uncertainty_of(headline_of(results["mle"])) if "mle" in results else None
    if isinstance(limits, ProfileLimits) and isinstance(limits.profile, Profile):
        population = np.geomspace(max(edges[0], post.caught), edges[-1], _PROFILE_POINTS)
        missed = np.maximum(population - post.caught, 0)
        drop = limits.profile.drop(missed, np.zeros(len(missed), dtype=int))
        profile = population, np.exp(min(drop.min(), 0) - drop)
    return Comparison(edges, np.diff(post.cdf(edges)), intervals, profile, plot_title(post, level))


@dataclass(frozen=True, eq=False)
class Details:
    """One group's summary counts, tests and priors, and the plots of its best ``model``.

    There are no plots if that model failed. ``over_time`` is a posterior that has a plot over time.
    """

    counts: dict[str, list[Any]]
    tests: dict[str, FitTest]
    priors: dict[str, str]
    model: str
    comparison: Comparison | None
    check: PredictiveCheck | None
    over_time: Posterior | None


def details_of(
    candidates: Sequence[Problem], best: int, made: Mapping[str, Result], options: Options
) -> Details:
    """For one data set, with the results already ``made`` for its best model, by method."""
    labels, problem = model_labels([x.scheme for x in candidates]), candidates[best]
    results, comparison, check = usual_results(problem, options, made), None, None
    post: Posterior = results["posterior"]
    if post.status != "failed":
        comparison, check = comparison_of(results, options.level), post.check()
    (data,) = problem.data_sets
    marking = problem if isinstance(problem.scheme, SelfMarking) else None
    priors = {
        label: "; ".join(f"{name} {describe(prior)}" for name, prior in each.priors.items())
        for label, each in zip(labels, candidates, strict=True)
    }
    tests = tests_or_reason(data, marking, options.seed)
    over_time = post if check is not None and can_test_closure(problem.scheme) else None
    return Details(counts_in(data), tests, priors, labels[best], comparison, check, over_time)
