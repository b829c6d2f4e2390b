"""A PyMC step that moves N and the parameters together.

N and p0, the chance of being missed, are so strongly correlated that steps which change one at a
time barely move. This step proposes parameters in the direction that changes p0, and draws N from
its conditional distribution. With n animals caught, and a prior whose family has r and c, that is

    N − n | θ  ~  negative binomial, with the size n + r and the probability c·p0

It accepts on the model's own log density, so a user's extra terms count.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.graph.traversal import ancestors

from bayesrecap.bayes.missed import draw_missed
from bayesrecap.numerics.special import Array, Tensor, log_rising

Point = dict[str, Array]

_JOINT, _N_ALONE = 0, 1
"""The two types of move, as indices into their scales and their acceptance rates."""

_JOINT_MOVES = 6
"""The joint moves in each draw. One move of N alone follows them."""

_TARGET_ACCEPTANCE = 0.4
"""Near the best rate for a random walk in one dimension, which is 0.44."""

_FIRST_STEP_SIZE = 0.3
"""The standard deviation of a move in each parameter, until the directions have been estimated."""

_ESTIMATE_DIRECTIONS_AT = (50, 100, 200, 400, 700)
"""Tuning draws. Each estimate uses the later half of those so far, which forgets the start."""

_LOG_SCALE_OF_NEW_DIRECTIONS = 0.8
"""A step of 2.2 standard deviations, near the best for a normal target, which is 2.4."""

_LEAST_LOG_SCALE, _MOST_LOG_SCALES = -15, (2, 30)
"""Limits on tuning. A joint move is in standard deviations, and a move of N alone in animals."""

_MOST_LOG_ODDS = 36
"""Beyond this logit, a probability is within a rounding error of 1."""

_MOST_MISSED = 2**62
"""N must fit in a 64-bit integer."""


@dataclass(frozen=True)
class _Mark:
    """The prior family that proposals assume. Acceptance corrects for any other."""

    r: float
    log_c: float


def mark_population(population: Tensor, prior: Any) -> None:
    """Have ``pm.sample()`` choose `JointStep` for this variable, and for no unmarked one."""
    population.tag.bayesrecap = _Mark(getattr(prior, "r", 1.0), getattr(prior, "log_c", 0.0))
    if JointStep not in pm.step_methods.STEP_METHODS:
        pm.step_methods.STEP_METHODS.append(JointStep)


class JointStep(BlockedStep):
    """Metropolis-Hastings on every marked N and the continuous variables behind its p_unseen.

    Those variables keep their own step as well, which explores the other directions.
    """

    name = "joint"
    default_tune_steps = 1000
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"joint_accept": (np.float64, [])}

    def __init__(
        self, vars: Any, *, model: Any = None, initial_point: Any = None, rng: Any = None, **_: Any
    ) -> None:
        model = pm.modelcontext(model)
        self.vars = [model.rvs_to_values.get(variable, variable) for variable in vars]
        self.var_names = [variable.name for variable in self.vars]
        self.rng = np.random.default_rng(rng)

        # The negative binomial of each N. Its model names the catch and p0 with N's own prefix.
        marks = [model.values_to_rvs[variable].tag.bayesrecap for variable in self.vars]
        prefixes = [name.removesuffix("N") for name in self.var_names]
        catches = [model[f"{prefix}caught"] for prefix in prefixes]
        self.caught = np.array(
            [model.rvs_to_values[c].eval() if c in model.observed_RVs else 0 for c in catches]
        )
        self.size = np.maximum(self.caught + [mark.r for mark in marks], 1.0)
        self.c = np.exp([mark.log_c for mark in marks])

        p_unseen = pt.stack([model[f"{prefix}p_unseen"] for prefix in prefixes])
        (unseen,) = model.replace_rvs_by_values([p_unseen])
        inputs_of_unseen = set(ancestors([unseen]))
        self.parameter_names = [
            variable.name
            for variable in model.continuous_value_vars
            if variable in inputs_of_unseen
        ]
        self.unseen = model.compile_fn(unseen, inputs=model.value_vars, on_unused_input="ignore")
        self.logp = model.compile_logp()
        self.reset_tuning()

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "bayesrecap") else Competence.INCOMPATIBLE

    def reset_tuning(self) -> None:
        """PyMC calls this before each chain, and does not set ``tune`` inside a compound step."""
        self.tune = True
        self.log_scales = np.zeros(2)  # for each type of move
        self.tuning_draws: list[Array] = []  # the log odds, then the parameters
        self.directions: Array | None = None  # a row for each N

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        logp = float(self.logp(point))
        log_odds = self._log_odds(point)
        acceptance = np.zeros(2)

        for _ in range(_JOINT_MOVES):
            proposal, proposed_log_odds, log_hastings = self._propose_jointly(point, log_odds)
            proposed_logp = float(self.logp(proposal)) if np.isfinite(log_hastings) else -np.inf
            if self._accepts(proposed_logp - logp + log_hastings):
                point, logp, log_odds = proposal, proposed_logp, proposed_log_odds
                acceptance[_JOINT] += 1 / _JOINT_MOVES

        proposal = self._propose_population(point)
        if self._accepts(float(self.logp(proposal)) - logp):
            point = proposal
            acceptance[_N_ALONE] = 1

        if self.tune:
            self._learn(point, log_odds, acceptance)
        return point, [{"joint_accept": acceptance[_JOINT]}]

    def _accepts(self, log_ratio: float) -> bool:
        """The Metropolis rule. The log of a uniform variable is minus an exponential one."""
        return log_ratio > -self.rng.standard_exponential()

    def _random_step(self, move: int) -> float:
        return np.exp(self.log_scales[move]) * self.rng.standard_normal()

    def _log_odds(self, point: Point) -> Array:
        """logit(c·p0) for each N, kept finite."""
        unseen = np.clip(self.c * self.unseen(point), 1e-300, 1 - 1e-16)
        return np.log(unseen) - np.log1p(-unseen)

    def _parameter_vector(self, point: Point) -> Array:
        values = [np.ravel(point[name]) for name in self.parameter_names]
        return np.concatenate(values, dtype=float) if values else np.zeros(0)

    def _with_parameters(self, point: Point, vector: Array) -> Point:
        """A copy of the point, with the values of such a vector."""
        changed = dict(point)
        for name in self.parameter_names:
            values, vector = np.split(vector, [point[name].size])
            changed[name] = values.reshape(point[name].shape).astype(point[name].dtype)
        return changed

    def _log_proposal(self, missed: Array, log_odds: Array) -> float:
        """The negative binomial's log probability of the numbers missed, but for a constant."""
        log_coefficient = log_rising(missed + 1, self.size - 1)
        log_unseen = -np.logaddexp(0, -log_odds)
        log_seen = -np.logaddexp(0, log_odds)
        return np.sum(log_coefficient + missed * log_unseen + self.size * log_seen)

    def _propose_population(self, point: Point) -> Point:
        """A symmetric move of one N, by at least one animal."""
        step = self._random_step(_N_ALONE)
        animals = int(step + np.sign(step))
        name = self.var_names[self.rng.integers(len(self.var_names))]
        return {**point, name: np.asarray(point[name] + animals)}

    def _propose_jointly(self, point: Point, log_odds: Array) -> tuple[Point, Array, float]:
        """A new point, its log odds, and the log Hastings ratio, which is −∞ to refuse it."""
        step = self._random_step(_JOINT)
        parameters = self._parameter_vector(point)
        if self.directions is None:
            change = _FIRST_STEP_SIZE * step * self.rng.standard_normal(len(parameters))
        else:
            change = step * self.directions[self.rng.integers(len(log_odds))]
        proposal = self._with_parameters(point, parameters + change)
        proposed_log_odds = self._log_odds(proposal)

        refusal = point, log_odds, -np.inf
        if not np.all(proposed_log_odds < _MOST_LOG_ODDS):
            return refusal
        proposed_missed = draw_missed(self.size, proposed_log_odds, self.rng)
        missed = np.array([point[name] for name in self.var_names]) - self.caught
        is_reversible = np.all(missed >= 0) and np.all(log_odds < _MOST_LOG_ODDS)
        if not (is_reversible and np.all(proposed_missed < _MOST_MISSED)):
            return refusal

        populations = self.caught + proposed_missed.astype(np.int64)
        for name, population in zip(self.var_names, populations, strict=True):
            proposal[name] = np.asarray(population)

        # The move of the parameters is symmetric, so only the draws of N enter the ratio.
        log_backward = self._log_proposal(missed, log_odds)
        log_forward = self._log_proposal(proposed_missed, proposed_log_odds)
        return proposal, proposed_log_odds, log_backward - log_forward

    def _learn(self, point: Point, log_odds: Array, acceptance: Array) -> None:
        """Tune the scales, and estimate directions by regressing the parameters on the log odds."""
        self.tuning_draws.append(np.concatenate([log_odds, self._parameter_vector(point)]))
        draws = len(self.tuning_draws)

        # A Robbins-Monro update, whose gain starts near 1 and falls as 1/√draws.
        self.log_scales += (acceptance - _TARGET_ACCEPTANCE) * 3 / np.sqrt(draws + 9)
        self.log_scales = np.clip(self.log_scales, _LEAST_LOG_SCALE, _MOST_LOG_SCALES)

        if self.parameter_names and draws in _ESTIMATE_DIRECTIONS_AT:
            populations = len(log_odds)
            covariance = np.cov(self.tuning_draws[draws // 2 :], rowvar=False)
            sd_of_log_odds = np.sqrt(covariance.diagonal()[:populations])
            if np.all(sd_of_log_odds > 0):
                # How the parameters change, on average, as one log odds rises by its SD.
                self.directions = covariance[:populations, populations:] / sd_of_log_odds[:, None]
                self.log_scales[_JOINT] = _LOG_SCALE_OF_NEW_DIRECTIONS
