"""A PyMC step that moves N and the parameters together.

N and the chance of being missed lie on a narrow ridge, along which steps that change one at a
time barely move. This step proposes parameters along the ridge, draws N from its negative
binomial conditional, and accepts on the model's own log density, so a user's extra terms count.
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
_MOVES = 6  # along the ridge, for each draw
_TARGET = 0.4  # the acceptance rate that tuning aims for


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

    Those variables keep their own step as well, which explores across the ridge.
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
        marks = [model.values_to_rvs[variable].tag.bayesrecap for variable in self.vars]
        prefixes = [name.removesuffix("N") for name in self.var_names]
        catches = [model[f"{prefix}caught"] for prefix in prefixes]
        self.caught = np.array(
            [model.rvs_to_values[c].eval() if c in model.observed_RVs else 0 for c in catches]
        )
        self.size = np.maximum(self.caught + [mark.r for mark in marks], 1.0)
        self.c = np.exp([mark.log_c for mark in marks])
        (unseen,) = model.replace_rvs_by_values(
            [pt.stack([model[f"{prefix}p_unseen"] for prefix in prefixes])]
        )
        behind = set(ancestors([unseen]))
        self.moved = [v.name for v in model.continuous_value_vars if v in behind]
        self.unseen = model.compile_fn(unseen, inputs=model.value_vars, on_unused_input="ignore")
        self.logp = model.compile_logp()
        self.reset_tuning()

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "bayesrecap") else Competence.INCOMPATIBLE

    def reset_tuning(self) -> None:
        """PyMC calls this before each chain, and does not set ``tune`` inside a compound step."""
        self.tune = True
        self.log_scales = np.zeros(2)  # of moves along the ridge, and of moves in N alone
        self.seen: list[Array] = []
        self.directions: Array | None = None

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        logp = float(self.logp(point))
        odds = self._odds(point)
        accepted = np.zeros(2)
        for move in range(_MOVES + 1):
            alone = int(move == _MOVES)
            scale = np.exp(self.log_scales[alone]) * self.rng.standard_normal()
            if alone:
                new, new_odds, correction = self._move_population(point, scale), odds, 0.0
            else:
                new, new_odds, correction = self._move_along_ridge(point, odds, scale)
            new_logp = float(self.logp(new)) if np.isfinite(correction) else -np.inf
            if new_logp - logp + correction > -self.rng.standard_exponential():
                point, logp, odds = new, new_logp, new_odds
                accepted[alone] += 1 if alone else 1 / _MOVES
        if self.tune:
            self._learn(point, odds, accepted)
        return point, [{"joint_accept": accepted[0]}]

    def _odds(self, point: Point) -> Array:
        """logit(c·p0) for each N."""
        unseen = np.clip(self.c * self.unseen(point), 1e-300, 1 - 1e-16)
        return np.log(unseen) - np.log1p(-unseen)

    def _flat(self, point: Point) -> Array:
        return np.concatenate([np.zeros(0), *(np.ravel(point[name]) for name in self.moved)])

    def _log_proposal(self, missed: Array, odds: Array) -> float:
        ways = log_rising(missed + 1, self.size - 1)
        return np.sum(ways - missed * np.logaddexp(0, -odds) - self.size * np.logaddexp(0, odds))

    def _move_population(self, point: Point, scale: float) -> Point:
        name = self.var_names[self.rng.integers(len(self.var_names))]
        return {**point, name: np.asarray(point[name] + int(scale + np.sign(scale)))}

    def _move_along_ridge(
        self, point: Point, odds: Array, scale: float
    ) -> tuple[Point, Array, float]:
        flat, new = self._flat(point), dict(point)
        if self.directions is None:
            flat = flat + 0.3 * scale * self.rng.standard_normal(len(flat))
        else:
            flat = flat + scale * self.directions[self.rng.integers(len(odds))]
        for name in self.moved:
            part, flat = np.split(flat, [point[name].size])
            new[name] = part.reshape(point[name].shape).astype(point[name].dtype)
        new_odds = self._odds(new)
        old = np.array([point[name] for name in self.var_names]) - self.caught
        missed = draw_missed(self.size, new_odds, self.rng) if np.all(new_odds < 36) else np.inf
        if not np.all((missed < 2**62) & (old >= 0) & (odds < 36)):
            return point, odds, -np.inf
        new.update(
            zip(self.var_names, map(np.asarray, self.caught + np.int64(missed)), strict=True)
        )
        return (
            new,
            new_odds,
            self._log_proposal(old, odds) - self._log_proposal(np.asarray(missed), new_odds),
        )

    def _learn(self, point: Point, odds: Array, accepted: Array) -> None:
        """Tune the scales, and find the ridge by regressing the parameters on the odds."""
        self.seen.append(np.concatenate([odds, self._flat(point)]))
        count = len(self.seen)
        self.log_scales += (accepted - _TARGET) * 3 / np.sqrt(count + 9)
        self.log_scales = np.clip(self.log_scales, -15, [2, 30])
        if self.moved and count in (50, 100, 200, 400, 700):
            covariance = np.cov(self.seen[count // 2 :], rowvar=False)[: len(odds)]
            spread = np.sqrt(covariance.diagonal())
            if np.all(spread > 0):
                self.directions = covariance[:, len(odds) :] / spread[:, None]
                self.log_scales[0] = 0.8
