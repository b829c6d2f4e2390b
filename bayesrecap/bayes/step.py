"""A PyMC step that moves N and the parameters together.

N and p0, the chance of being missed, are so strongly correlated that steps which change one at a
time barely move. This step proposes parameters in a direction that changes the number missed, and
draws every N afresh from its `Conditional`. In effect it samples with N summed out. It accepts on
the model's own log density, so a user's extra terms count.
"""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence

from bayesrecap.bayes.conditional import Conditional, NegativeBinomials, Point
from bayesrecap.bayes.missed import draw_missed
from bayesrecap.numerics.special import Array, Tensor

_JOINT, _N_ALONE = 0, 1
"""The two types of move, as indices into their scales and their acceptance rates."""

_LEAST_JOINT_MOVES, _MOVES_PER_DIRECTION = 6, 2
"""The joint moves in each draw. One move of N alone follows them."""

_TARGET_ACCEPTANCE = 0.4
"""Near the best rate for a random walk in one dimension, which is 0.44."""

_FIRST_STEP_SIZE = 0.3
"""The standard deviation of a move in each parameter, until the directions have been estimated."""

_ESTIMATE_DIRECTIONS_AT = (50, 100, 200, 400, 700)
"""Tuning draws. Each estimate uses the later half of those so far, which forgets the start."""

_LEAST_CORRELATION = 0.5
"""A direction that has less to do with the numbers missed is left to the parameters' own step."""

_LOG_SCALE_OF_NEW_DIRECTIONS = 0.8
"""A step of 2.2 standard deviations, near the best for a normal target, which is 2.4."""

_LEAST_LOG_SCALE, _MOST_LOG_SCALES = -15, (2, 30)
"""Limits on tuning. A joint move is in standard deviations, and a move of N alone in animals."""

_MOST_LOG_ODDS = 36
"""Beyond this logit, a probability is within a rounding error of 1."""

_MOST_MISSED = 2**62
"""N must fit in a 64-bit integer."""

_NEGLIGIBLE = 1e-8
"""A singular value below this share of the largest is rounding error."""


class _Mark:
    """Making one offers `JointStep` to ``pm.sample()``. Unpickling makes one, in any process."""

    def __init__(self) -> None:
        if JointStep not in pm.step_methods.STEP_METHODS:
            pm.step_methods.STEP_METHODS.append(JointStep)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Mark, ()


def mark_population(population: Tensor) -> None:
    """Have ``pm.sample()`` choose `JointStep` for this variable, and for no unmarked one."""
    population.tag.bayesrecap = _Mark()


class JointStep(BlockedStep):
    """Metropolis-Hastings on every marked N, and the continuous variables behind its `Conditional`.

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
        start = initial_point or model.initial_point()
        populations = [model.values_to_rvs[variable] for variable in self.vars]
        sizes = [np.size(start[name]) for name in self.var_names]
        self.conditional = Conditional(model, populations, sizes)
        self.logp = model.compile_logp()
        self.reset_tuning()

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "bayesrecap") else Competence.INCOMPATIBLE

    def reset_tuning(self) -> None:
        """PyMC calls this before each chain, and does not set ``tune`` inside a compound step."""
        self.tune = True
        self.log_scales = np.zeros(2)  # for each type of move
        self.tuning_parameters: list[Array] = []
        self.tuning_missed: list[Array] = []  # the log of each mean number missed
        self.directions = np.zeros((0, 0))  # a row for each

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        logp = float(self.logp(point))
        given = self.conditional(point)
        acceptance = np.zeros(2)

        moves = max(_LEAST_JOINT_MOVES, _MOVES_PER_DIRECTION * len(self.directions))
        for move in range(moves):
            proposal, proposed_given, log_hastings = self._propose_jointly(point, given, move)
            proposed_logp = float(self.logp(proposal)) if np.isfinite(log_hastings) else -np.inf
            if self._accepts(proposed_logp - logp + log_hastings):
                point, logp, given = proposal, proposed_logp, proposed_given
                acceptance[_JOINT] += 1 / moves

        proposal = self._propose_population(point)
        if self._accepts(float(self.logp(proposal)) - logp):
            point = proposal
            acceptance[_N_ALONE] = 1

        if self.tune:
            self._learn(point, given, acceptance)
        return point, [{"joint_accept": acceptance[_JOINT]}]

    def _accepts(self, log_ratio: float) -> bool:
        """The Metropolis rule. The log of a uniform variable is minus an exponential one."""
        return log_ratio > -self.rng.standard_exponential()

    def _random_step(self, move: int) -> float:
        return np.exp(self.log_scales[move]) * self.rng.standard_normal()

    def _propose_population(self, point: Point) -> Point:
        """A symmetric move of one N, by at least one animal."""
        step = self._random_step(_N_ALONE)
        populations = _as_vector(point, self.var_names)
        populations[self.rng.integers(len(populations))] += int(step + np.sign(step))
        return _with_vector(point, self.var_names, populations)

    def _propose_jointly(
        self, point: Point, given: NegativeBinomials, move: int
    ) -> tuple[Point, NegativeBinomials, float]:
        """A new point, its distributions, and the log Hastings ratio, which is −∞ to refuse it."""
        conditional, step = self.conditional, self._random_step(_JOINT)
        parameters = _as_vector(point, conditional.parameters)
        if len(self.directions):
            change = step * self.directions[move % len(self.directions)]
        else:
            change = _FIRST_STEP_SIZE * step * self.rng.standard_normal(len(parameters))
        proposal = _with_vector(point, conditional.parameters, parameters + change)
        proposed = conditional(proposal)

        refusal = point, given, -np.inf
        if not (_can_be_drawn(proposed) and _can_be_drawn(given)):
            return refusal
        proposed_missed = draw_missed(*proposed, self.rng)
        populations = _as_vector(point, self.var_names)
        missed = populations[conditional.entries] - conditional.caught
        if not ((missed >= 0).all() and (proposed_missed < _MOST_MISSED).all()):
            return refusal
        populations[conditional.entries] = conditional.caught + proposed_missed.astype(np.int64)

        # The move of the parameters is symmetric, so only the draws of N enter the ratio.
        log_hastings = given.log_probability(missed) - proposed.log_probability(proposed_missed)
        return _with_vector(proposal, self.var_names, populations), proposed, log_hastings

    def _learn(self, point: Point, given: NegativeBinomials, acceptance: Array) -> None:
        """Tune the scales, and now and then estimate the directions."""
        self.tuning_parameters.append(_as_vector(point, self.conditional.parameters))
        self.tuning_missed.append(given.log_odds + np.log(given.size))
        draws = len(self.tuning_parameters)

        # A Robbins-Monro update, whose gain starts near 1 and falls as 1/√draws.
        self.log_scales += (acceptance - _TARGET_ACCEPTANCE) * 3 / np.sqrt(draws + 9)
        self.log_scales = np.clip(self.log_scales, _LEAST_LOG_SCALE, _MOST_LOG_SCALES)

        if draws in _ESTIMATE_DIRECTIONS_AT:
            later = slice(draws // 2, None)
            directions = _directions(self.tuning_parameters[later], self.tuning_missed[later])
            if len(directions):
                self.directions = directions
                self.log_scales[_JOINT] = _LOG_SCALE_OF_NEW_DIRECTIONS


def _can_be_drawn(distributions: NegativeBinomials) -> bool:
    size, log_odds = distributions
    return bool(((log_odds < _MOST_LOG_ODDS) & (size < np.inf)).all())


def _as_vector(point: Point, names: list[str]) -> Array:
    return np.concatenate([np.ravel(point[name]) for name in names]) if names else np.zeros(0)


def _with_vector(point: Point, names: list[str], vector: Array) -> Point:
    """A copy of the point, with the values of such a vector."""
    changed, start = dict(point), 0
    for name in names:
        old = point[name]
        changed[name] = vector[start : start + old.size].reshape(old.shape).astype(old.dtype)
        start += old.size
    return changed


def _directions(parameters: list[Array], log_missed: list[Array]) -> Array:
    """Uncorrelated moves of the parameters, of one standard deviation, that change those missed.

    They are the canonical directions (Hotelling 1936) of the two sets of draws. With one N there
    is one: the regression of the parameters on the log of the mean number missed.
    """
    scores, moves = _principal_components(np.array(parameters))
    scores_of_missed, _ = _principal_components(np.array(log_missed))
    if not (scores.size and scores_of_missed.size):
        return np.zeros((0, 0))
    rotation, correlation, _ = np.linalg.svd(scores.T @ scores_of_missed, full_matrices=False)
    return rotation[:, correlation > _LEAST_CORRELATION].T @ moves


def _principal_components(draws: Array) -> tuple[Array, Array]:
    """Orthonormal scores for the draws (rows), and each component as one standard deviation."""
    if not draws.size or not np.isfinite(draws).all():
        return np.zeros((len(draws), 0)), np.zeros((0, 0))
    scores, lengths, axes = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
    varies = lengths > _NEGLIGIBLE * max(lengths[0], 1)
    return scores[:, varies], lengths[varies, None] * axes[varies] / np.sqrt(len(draws))
