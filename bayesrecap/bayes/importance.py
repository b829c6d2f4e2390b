"""The posterior of a scheme with several parameters, by importance sampling in NumPy.

A posterior bends most along the line on which N grows. So it is cut into overlapping slices across
z = logit p0, each slice gets a Student t approximation at its own peak, and draws from that mixture
are weighted by the true density. The weights correct whatever the approximation gets wrong, and
where they are very uneven, more components are added at the heaviest draws.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesrecap.bayes.missed import log_odds_missed
from bayesrecap.bayes.pooling import at_each_spread, pooled_in, with_fixed_spreads
from bayesrecap.bayes.proposal import Proposal, inverse_root, log_mixture
from bayesrecap.numerics import differences
from bayesrecap.numerics.optimize import Differentiable, Objective, curvature, modes
from bayesrecap.numerics.special import Array, logsumexp, softplus
from bayesrecap.problem.likelihood import LEAST_LOG_UNSEEN, parts_at
from bayesrecap.problem.objective import objective
from bayesrecap.problem.peaks import first_guess, guesses_given, local_peaks
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.forms import ThroughTime, has_population
from bayesrecap.schemes.theta import dimension, log_prior_at

_SLICES = np.array([-4, -2.8, -1.8, -0.9, 0, 0.9, 1.8, 2.8, 4, 5.5, 7.5])  # in SDs of z
_NOWHERE = np.empty(0)
_FIRST_ROUND, _LEAST_ROUND = 1000, 200  # draws
_NEAR_MODE, _NEAR_SLICE = 0.05, 0.3  # in log density, within which a search has found a peak
_MANY = 12  # parameters, whose small errors of shape then add up
_STEP = 1e-3  # of a numerical derivative
_STRIDE = 0.6  # of the way along a straight line to each slice, where its search starts
_PATIENCE = 40  # proposals for each effective draw, before giving up
_STARVED = 0.3  # the share of draws that are effective, below which components are added
_HEAVIEST = [0, 1, 2, 4, 8, 16, 32, 64]  # the ranks of the draws at which they are
_NEGLIGIBLE_MODE = 15  # the fall in log density, from the highest mode, at which one is ignored
_SAME_MODE = 2  # standard deviations, within which two searches have found one mode
_PILOTS, _PILOT_DRAWS = 12, 4000  # to which the proposal of an open population is matched
_STARVED_IF_MANY = 0.04  # since more components then gain little, and cost much


def log_posterior(problem: Problem, free: Array) -> tuple[Array, Array]:
    """One data set's log density of the free θ with N summed out, and the log odds missed."""
    total, log_unseen = parts_at(problem.scheme, problem.counts[0], free)
    of_missed, odds = _with_n_summed_out(problem, log_unseen)
    return total + of_missed + log_prior_at(problem.scheme, problem.priors, free), odds


def _with_n_summed_out(problem: Problem, log_unseen: Array) -> tuple[Array, Array]:
    """The log density's term −(n + r)·log(1 − c·p0), and the log odds missed."""
    belief, (caught,) = problem.priors["N"], problem.caught
    odds = log_odds_missed(np.maximum(log_unseen, LEAST_LOG_UNSEEN), belief)
    return (caught + belief.r) * softplus(odds), odds


def _objective(problem: Problem, places: Array = _NOWHERE, widths: Array = _NOWHERE) -> Objective:
    """`log_posterior` for searches. With ``places``, each is weighted by a normal curve in z."""

    def of_unseen(log_unseen: Array, rows: Array) -> Array:
        of_missed, odds = _with_n_summed_out(problem, log_unseen)
        if len(places):
            of_missed -= ((odds - places[rows, None]) / widths[rows, None]) ** 2 / 2
        return of_missed

    log_prior = partial(log_prior_at, problem.scheme, problem.priors)
    return objective(problem.scheme, problem.counts[:1], of_unseen, log_prior)


@dataclass(frozen=True, eq=False)
class Weighted:
    """Draws of the free θ with their log odds of being missed, and weights that sum to 1.

    ``log_evidence`` is the log of the integral of exp(`log_posterior`), where that was found.
    """

    free: Array
    odds: Array
    weight: Array
    log_evidence: float = np.nan

    @cached_property
    def effective(self) -> float:
        return float(1 / (self.weight**2).sum())

    def resample(self, size: int, rng: np.random.Generator) -> Array:
        """Rows in proportion to their weights, as evenly as can be, in random order."""
        marks = (np.arange(size) + rng.random()) / size
        rows = np.minimum(np.searchsorted(self.weight.cumsum(), marks), len(self.weight) - 1)
        return rng.permutation(rows)


class ImportanceSampler:
    """Draws in rounds, until the weights are worth ``effective`` draws or patience runs out.

    It can be stopped after any round and taken up again, and it ends with the same sample.
    """

    def __init__(self, problem: Problem, effective: int, rng: np.random.Generator) -> None:
        self.problem, self.effective, self.rng = problem, effective, rng
        proposal, has_many = _first_proposal(problem), dimension(problem.scheme) > _MANY
        is_through_time = isinstance(problem.scheme.abundance_rule, ThroughTime)
        is_matched = bool(pooled_in(problem)) or (is_through_time and has_many)
        if is_matched:
            proposal = _matched(problem, proposal, rng)
        elif has_many:
            proposal = proposal.corrected_along_axes(_objective(problem))
        self._proposal = proposal
        self._starved = _STARVED_IF_MANY if is_matched or has_many else _STARVED

        components, size = self._proposal.centre.shape
        self._drawn, self._log_components = np.zeros(components), np.empty((components, 0))
        self._log_density, nothing = np.empty(0), np.empty(0)
        self._sample = Weighted(np.empty((0, size)), nothing, nothing)
        self._draw(max(effective / 2, _FIRST_ROUND) if is_matched else _FIRST_ROUND)

    def sample(self, enough: float = np.inf) -> Weighted:
        """The finished sample, or the first that is worth ``enough`` draws."""
        while self._sample.effective < min(enough, self.effective):
            if self._drawn.sum() >= _PATIENCE * self.effective:
                break
            size, worth = len(self._sample.free), self._sample.effective
            if worth < self._starved * size:
                self._extend()
            shortfall = 1.1 * self.effective / worth - 1
            self._draw(max(size * min(shortfall, 1), _LEAST_ROUND))
        if self._sample.effective >= self.effective:  # no more rounds will need these
            self._log_components = self._log_components[:, :0].copy()
        return self._sample

    def _draw(self, number: float) -> None:
        proposal, old = self._proposal, self._sample
        each = self.rng.multinomial(int(number), proposal.share / proposal.share.sum())
        free, self._drawn = proposal.draw(each, self.rng), self._drawn + each
        with np.errstate(all="ignore"):
            log_density, odds = log_posterior(self.problem, free)
        is_usable = np.isfinite(log_density) & np.isfinite(odds)
        free, log_density, odds = free[is_usable], log_density[is_usable], odds[is_usable]

        self._log_density = np.append(self._log_density, log_density)
        self._log_components = np.hstack([self._log_components, proposal.log_components(free)])
        log_weight = self._log_density - log_mixture(self._log_components, self._drawn)
        log_evidence = float(logsumexp(log_weight))
        free, odds = np.vstack([old.free, free]), np.append(old.odds, odds)
        self._sample = Weighted(free, odds, np.exp(log_weight - log_evidence), log_evidence)

    def _extend(self) -> None:
        """Add a component at each of some heavy draws. Together they get 40% of the proposal."""
        old, free = self._proposal, self._sample.free
        centres = free[np.argsort(-self._sample.weight)[_HEAVIEST]]
        roots = inverse_root(curvature(_objective(self.problem), centres))
        new = Proposal(centres, roots, np.full(len(centres), old.share.sum() / 12))
        self._proposal = Proposal(*map(np.concatenate, zip(old, new, strict=True)))
        self._drawn = np.append(self._drawn, np.zeros(len(centres)))
        self._log_components = np.vstack([self._log_components, new.log_components(free)])


def importance_sample(problem: Problem, effective: int, rng: np.random.Generator) -> Weighted:
    """Draw until the weights are worth this many independent draws, or patience runs out."""
    return ImportanceSampler(problem, effective, rng).sample()


def _matched(problem: Problem, proposal: Proposal, rng: np.random.Generator) -> Proposal:
    """With dozens of logits, each a little skewed, a curve at the peak misses the bulk."""
    for pilot in range(_PILOTS):
        size = _PILOT_DRAWS if pilot else _PILOT_DRAWS // 4
        each = rng.multinomial(size, proposal.share / proposal.share.sum())
        free = proposal.draw(each, rng)
        with np.errstate(all="ignore"):
            log_weight = log_posterior(problem, free)[0] - proposal.log_density(free, each)
        log_weight[~np.isfinite(log_weight)] = -np.inf
        weight = np.exp(log_weight - logsumexp(log_weight))
        if 1 / (weight**2).sum() > _STARVED * size / (1 + pilot):  # as pilots pay less and less
            break
        proposal = proposal.matched_to(free, weight)
    return proposal


def _first_proposal(problem: Problem) -> Proposal:
    """Slices through each mode of the posterior, in proportion to its apparent mass."""
    log_density = _objective(problem)

    if pooled_in(problem) or not has_population(problem.scheme.abundance_rule):
        return _by_spreads(problem)
    if not problem.scheme.needs_restarts:
        mode, _, precision = modes(log_density, _start(problem), _NEAR_MODE)
        return _slices(problem, mode, inverse_root(precision)[0])
    (peaks,), (values,) = local_peaks(log_density, problem.scheme, 1)
    found: list[tuple[Array, Array, float]] = []
    for k in np.argsort(-values)[: np.sum(values > values.max() - _NEGLIGIBLE_MODE)]:
        scores = (np.linalg.solve(root, peaks[k] - mode) for mode, root, _ in found)
        if all(np.linalg.norm(score) > _SAME_MODE for score in scores):
            root = inverse_root(curvature(log_density, peaks[[k]]))[0]
            found.append((peaks[k], root, values[k] + np.linalg.slogdet(root)[1]))
    log_mass = np.array([mass for _, _, mass in found])
    shares = np.exp((log_mass - log_mass.max()) / 2)  # flattened, since the masses are rough
    parts = [_slices(problem, mode[None], root) for mode, root, _ in found]
    return Proposal(
        np.vstack([part.centre for part in parts]),
        np.vstack([part.root for part in parts]),
        np.hstack([part.share * share for part, share in zip(parts, shares, strict=True)]),
    )


def _start(problem: Problem) -> Array:
    """Of the scheme's guesses, the one with the highest posterior density."""
    counts = problem.counts[:1]
    guesses = guesses_given(problem.scheme, counts, problem.caught / 3)
    if guesses is None:
        return first_guess(problem.scheme, counts)
    with np.errstate(all="ignore"):
        return guesses[:, np.nanargmax(log_posterior(problem, guesses[0])[0])]


def _by_spreads(problem: Problem) -> Proposal:
    """A component for each likely spread of any pooled logits, or else one at the peak."""
    log_density = _objective(with_fixed_spreads(problem))
    mode, _, precision = modes(log_density, _start(problem), 1e-3)
    if not pooled_in(problem):
        return Proposal(mode, inverse_root(precision), np.ones(1))
    centres, precisions, log_mass = at_each_spread(problem, log_density, mode[0], precision[0])
    return Proposal(centres, inverse_root(precisions), np.exp(0.8 * log_mass))


def _slices(problem: Problem, mode: Array, root: Array) -> Proposal:
    """A component at the peak of each slice across z, near a mode of covariance root·rootᵀ."""
    z = log_posterior(problem, differences.around(mode[0], _STEP))[1]
    z_gradient = differences.slopes(z, _STEP)
    z_sd = max(float(np.linalg.norm(z_gradient @ root)), 1e-6)
    places = z[0] + z_sd * _SLICES
    widths = z_sd * np.gradient(_SLICES) * 0.7
    log_density_of_slice = _objective(problem, places, widths)

    one_sd_of_z = root @ (z_gradient @ root) / z_sd
    moves = _STRIDE * np.outer(_SLICES, one_sd_of_z)
    if isinstance(log_density_of_slice, Differentiable):  # ridges are straight in σ, not log σ
        grows = log_density_of_slice.is_log & (moves > 0)
        moves[grows] = np.log1p(moves[grows])
    start = mode + moves
    centres, log_peaks, precisions = modes(log_density_of_slice, start, _NEAR_SLICE)
    roots = inverse_root(precisions)
    log_mass = 0.8 * (log_peaks + np.linalg.slogdet(roots)[1])  # flattened, to favour the tails
    return Proposal(centres, roots, np.exp(log_mass - logsumexp(log_mass)))
