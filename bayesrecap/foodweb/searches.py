"""Ways to move a web's steady state to a target: nudging, breeding, and a linear solve."""

import numpy as np
from scipy.optimize import lsq_linear

from bayesrecap.foodweb.steady import settle
from bayesrecap.foodweb.web import Rates, Web
from bayesrecap.numerics.special import Array

_BITS, _INDIVIDUALS = 10, 20
_MUTATION, _CROSSOVER = (0.01, 0.005), (0.75, 0.975)  # first and last generation
_NUDGE = 1.25
_REACH = 10  # the factor within which nudging and the solve move a rate; unbounded, they run away


class Runs:
    """Runs the model. It keeps each run's error, and the best parameters so far."""

    def __init__(self, web: Web, target: Array) -> None:
        self.web, self.target, self.start = web, target, web._start(None)
        self.layout = Rates(web.levels, web.parameters)
        self.history: list[float] = []
        self.best, self.score = web.parameters, (True, np.inf)

    def __call__(self, parameters: Array, follow: bool = False) -> tuple[Array, float]:
        x, _, stable = settle(Rates(self.web.levels, parameters), self.start, follow)
        error = float(np.linalg.norm(x - self.target))
        if (not stable, error) < self.score:
            self.best, self.score = parameters.copy(), (not stable, error)
        self.history.append(error)
        return x, error

    def box(self, centre: Array) -> tuple[Array, Array]:
        """±50% of each parameter, with ψ kept below 1."""
        high, psi = 1.5 * centre, self.layout.parts["psi"]
        high[psi] = np.minimum(high[psi], (1 + centre[psi]) / 2)
        return centre / 2, high


def nudge(runs: Runs, start: Array, evaluations: int) -> Array:
    """Boundary eigenvalue nudging. Returns its last parameters, as the paper does.

    The growth of the population that is furthest out is moved by 25%. So is its link with the
    neighbour that is furthest out the other way.
    """
    parameters, low, high, web = start.copy(), start / _REACH, start * _REACH, runs.layout
    links = np.arange(len(start))[web.parts["phi"]]
    for run in range(evaluations):
        excess = runs(parameters)[0] - runs.target
        for worst in np.argsort(-np.abs(excess)) if run < evaluations - 1 else ():
            side, power = np.sign(excess[worst]), np.zeros(len(start))
            power[worst if worst < len(web.mu) else links[web.predator == worst]] = -side
            other = np.where(web.prey == worst, web.predator, web.prey)
            opposed = -side * excess[other] * ((web.prey == worst) | (web.predator == worst))
            if opposed.max(initial=0) > 0:
                power[links[opposed.argmax()]] += (
                    side if web.prey[opposed.argmax()] == worst else -side
                )
            moved = np.clip(parameters * _NUDGE**power, low, high)
            if np.any(moved != parameters):  # otherwise it is at its bounds, so try the next worst
                parameters = moved
                break
    return parameters


def breed(runs: Runs, centre: Array, evaluations: int, rng: np.random.Generator) -> None:
    """The genetic algorithm, in the box about ``centre``, which is one of the first generation."""
    (low, high), weights = runs.box(centre), 2 ** np.arange(_BITS)[::-1]
    genes = rng.random((_INDIVIDUALS, len(centre), _BITS)) < 0.5
    genes[0] = (
        np.round((centre - low) / (high - low) * weights.sum()).astype(int)[:, None] & weights
    )
    generations = -(-evaluations // _INDIVIDUALS)
    for generation in range(generations):
        values = low + (high - low) * (genes @ weights) / weights.sum()
        errors = np.array([runs(x)[1] for x in values[: evaluations - generation * _INDIVIDUALS]])
        if generation == generations - 1:
            break
        progress = np.log(generation + 1) / np.log(generations)  # a power law between the ends
        mutation, crossover = (
            first * (last / first) ** progress for first, last in (_MUTATION, _CROSSOVER)
        )
        fitness = errors.max() - errors + 1e-12
        parents = genes[rng.choice(_INDIVIDUALS, _INDIVIDUALS, p=fitness / fitness.sum())]
        pairs = parents.reshape(_INDIVIDUALS // 2, 2, -1)
        cuts = rng.integers(1, pairs.shape[2], len(pairs))[:, None, None]
        swapped = (np.arange(pairs.shape[2]) >= cuts) & (rng.random(cuts.shape) < crossover)
        children = np.where(swapped, pairs[:, ::-1], pairs).reshape(genes.shape)
        elite = genes[errors.argmin()]
        genes = children ^ (rng.random(genes.shape) < mutation)
        genes[0] = elite


def solve(runs: Runs, start: Array) -> Array:
    """The least relative change in μ, φ and σ, within a factor, that stills the web at the target.

    With κ and ψ fixed, the life functions are linear in those rates.
    """
    rates = np.concatenate(
        [np.arange(len(start))[runs.layout.parts[x]] for x in ("mu", "phi", "sigma")]
    )
    none, columns = start.copy(), []
    none[rates] = 0
    for i in rates:
        one = none.copy()
        one[i] = start[i]
        columns.append(Rates(runs.web.levels, one).life(runs.target))
    terms = np.transpose(columns)
    terms /= np.abs(terms).sum(axis=1, keepdims=True)
    # Balance outweighs closeness so far that it holds to rounding wherever the bounds allow it.
    system = np.vstack([1e7 * terms, np.eye(len(rates))])
    wanted = np.r_[np.zeros(len(terms)), np.ones(len(rates))]
    factors = lsq_linear(system, wanted, (1 / _REACH, _REACH), method="bvls", tol=1e-14).x
    none[rates] = start[rates] * factors
    return none
