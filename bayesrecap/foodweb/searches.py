"""Ways to move a web's steady state to a target: nudging, breeding, and a linear solve."""

import numpy as np
from scipy.optimize import lsq_linear

from bayesrecap.foodweb.rates import Rates
from bayesrecap.foodweb.steady import settle
from bayesrecap.foodweb.web import Web, rates_of
from bayesrecap.numerics.special import Array

# The genetic algorithm.
_BITS = 10  # in the gene for one parameter
_INDIVIDUALS = 20  # in a generation
_MUTATION = (0.01, 0.005)  # the chance for each bit, in the first generation and the last
_CROSSOVER = (0.75, 0.975)  # the chance for each pair of parents, likewise
_LEAST_FITNESS = 1e-12  # so that parents can be drawn even when all are equally fit

_NUDGE = 1.25  # the factor by which one nudge moves a rate
MAX_FACTOR = 10  # within which nudging, and at first the solve, may move a rate
_BALANCE_WEIGHT = 1e7  # of f = 0 against closeness, so that it holds wherever the bounds allow


class Runs:
    """Runs the model. It keeps each run's error, and the best parameters so far.

    Any run with a stable steady state is better than any without. After that, less error is better.
    """

    def __init__(self, web: Web, target: Array, limits: Array) -> None:
        self.limits = limits  # the least and the most that each parameter may be
        self.web = web
        self.target = target
        self.start = web._start(None)
        self.layout = rates_of(web)
        self.history: list[float] = []
        self.best = web.parameters
        self.forget_score()

    def forget_score(self) -> None:
        """Let the next run become the best, whatever the earlier ones achieved."""
        self.best_score = (True, np.inf)  # (unstable, error); the lower the better

    def __call__(self, parameters: Array, follow: bool = False) -> tuple[Array, float]:
        """The steady state under these parameters, and its distance from the target."""
        x, _, stable = settle(rates_of(self.web, parameters), self.start, follow)
        error = float(np.linalg.norm(x - self.target))
        score = (not stable, error)
        if score < self.best_score:
            self.best = parameters.copy()
            self.best_score = score
        self.history.append(error)
        return x, error

    def bounds(self, centre: Array) -> tuple[Array, Array]:
        """±50% of each parameter, with ψ kept below 1."""
        low = 0.5 * centre
        high = 1.5 * centre
        psi = self.layout.parts["psi"]
        halfway_to_one = (1 + centre[psi]) / 2
        high[psi] = np.minimum(high[psi], halfway_to_one)
        return np.clip(low, *self.limits), np.clip(high, *self.limits)


def nudge(runs: Runs, start: Array, evaluations: int) -> Array:
    """Boundary eigenvalue nudging. Returns its last parameters, as the paper does.

    The growth of the population that is furthest out is moved by 25%. So is its link with the
    neighbour that is furthest out the other way.
    """
    parameters = start.copy()
    low, high = np.clip([start / MAX_FACTOR, start * MAX_FACTOR], *runs.limits)
    for run in range(1, evaluations + 1):
        steady_state, _ = runs(parameters)
        if run == evaluations:  # a further nudge would never be evaluated
            break
        excess = steady_state - runs.target
        for population in np.argsort(-np.abs(excess)):
            directions = _nudge_directions(runs.layout, excess, population, len(start))
            nudged = np.clip(parameters * _NUDGE**directions, low, high)
            if np.any(nudged != parameters):  # otherwise it is at its bounds, so try the next worst
                parameters = nudged
                break
    return parameters


def _nudge_directions(layout: Rates, excess: Array, population: int, size: int) -> Array:
    """Which way to move each parameter (+1, −1 or 0) to bring a population towards its target."""
    directions = np.zeros(size)
    phi_positions = np.arange(size)[layout.parts["phi"]]
    excess_sign = np.sign(excess[population])
    is_prey = layout.prey == population  # for each link
    is_predator = layout.predator == population

    # A producer grows by its μ, which come first in the vector; a consumer by the φ of its meals.
    if population < layout.producers:
        directions[population] = -excess_sign
    else:
        directions[phi_positions[is_predator]] = -excess_sign

    # One link can mend two populations, if they are out in opposite directions.
    neighbour = np.where(is_prey, layout.predator, layout.prey)
    opposite_excess = np.where(is_prey | is_predator, -excess_sign * excess[neighbour], 0)
    if opposite_excess.max(initial=0) > 0:
        link = opposite_excess.argmax()
        directions[phi_positions[link]] += excess_sign if is_prey[link] else -excess_sign
    return directions


def breed(runs: Runs, centre: Array, evaluations: int, rng: np.random.Generator) -> None:
    """The genetic algorithm, within ±50% of ``centre``, which is one of the first generation."""
    low, high = runs.bounds(centre)
    # A gene is a binary number, whose range is spread between its parameter's bounds.
    bit_values = 2 ** np.arange(_BITS)[::-1]
    largest_code = bit_values.sum()
    genes = rng.random((_INDIVIDUALS, len(centre), _BITS)) < 0.5
    centre_codes = np.round((centre - low) / np.maximum(high - low, 1e-300) * largest_code).astype(
        int
    )
    genes[0] = (centre_codes[:, None] & bit_values) > 0

    generations = int(np.ceil(evaluations / _INDIVIDUALS))
    for generation in range(generations):
        individuals = low + (high - low) * (genes @ bit_values) / largest_code
        evaluations_left = evaluations - generation * _INDIVIDUALS
        errors = np.array([runs(parameters)[1] for parameters in individuals[:evaluations_left]])
        if generation == generations - 1:
            break
        progress = np.log(generation + 1) / np.log(generations)  # a power law between the ends
        mutation = _between(_MUTATION, progress)
        crossover = _between(_CROSSOVER, progress)
        genes = _next_generation(genes, errors, mutation, crossover, rng)


def _between(ends: tuple[float, float], progress: float) -> float:
    """The value this share of the way from the first end to the last, on a log scale."""
    first, last = ends
    return first * (last / first) ** progress


def _next_generation(
    genes: Array, errors: Array, mutation: float, crossover: float, rng: np.random.Generator
) -> Array:
    """The genes of the children, in an array of shape (individuals, parameters, bits)."""
    # Selection, in proportion to fitness.
    fitness = errors.max() - errors + _LEAST_FITNESS
    parents = genes[rng.choice(_INDIVIDUALS, _INDIVIDUALS, p=fitness / fitness.sum())]

    # Crossover: some pairs of parents swap all their bits from a random cut onwards.
    pairs = parents.reshape(_INDIVIDUALS // 2, 2, -1)
    chromosome_length = pairs.shape[2]
    cuts = rng.integers(1, chromosome_length, len(pairs))[:, None, None]
    after_cut = np.arange(chromosome_length) >= cuts
    crosses = rng.random(cuts.shape) < crossover
    children = np.where(after_cut & crosses, pairs[:, ::-1], pairs).reshape(genes.shape)

    # Mutation flips single bits. The best individual is kept as it is.
    children ^= rng.random(genes.shape) < mutation
    children[0] = genes[errors.argmin()]
    return children


def solve(runs: Runs, start: Array, factor: float) -> Array:
    """The least relative change in μ, φ and σ, within a factor, that stills the web at the target.

    With κ and ψ fixed, the life functions are linear in those rates: f(target) = A·c, where c has
    the factor by which each rate is multiplied. This minimises |c − 1|² subject to A·c = 0.
    """
    positions = np.arange(len(start))
    rates = np.concatenate([positions[runs.layout.parts[name]] for name in ("mu", "phi", "sigma")])
    without_rates = start.copy()
    without_rates[rates] = 0

    # A column of A is the life functions with one rate at its starting value and the others at 0.
    columns = []
    for rate in rates:
        with_one_rate = without_rates.copy()
        with_one_rate[rate] = start[rate]
        columns.append(rates_of(runs.web, with_one_rate).life(runs.target))
    balance = np.transpose(columns)
    balance /= np.abs(balance).sum(axis=1, keepdims=True)  # so that slow populations count too

    # Least squares on both sets of equations at once: A·c = 0, heavily weighted, and c = 1.
    system = np.vstack([_BALANCE_WEIGHT * balance, np.eye(len(rates))])
    wanted = np.concatenate([np.zeros(len(balance)), np.ones(len(rates))])
    low, high = np.clip([[1 / factor], [factor]], *runs.limits[:, rates] / start[rates])
    bounds = low, np.maximum(high, low * (1 + 1e-12))  # the solver needs some room
    factors = lsq_linear(system, wanted, bounds, method="bvls", tol=1e-14).x
    solution = start.copy()
    solution[rates] *= factors
    return np.clip(solution, *runs.limits)
