"""The equations of a food web, and their derivatives."""

from functools import cache

import numpy as np

from bayesrecap.numerics.special import Array

USUAL = {"mu": 1.0, "kappa_nutrient": 0.1, "phi": 0.2, "kappa": 0.05, "psi": 0.3, "sigma": 1.0}
"""The default of each kind of parameter, in the order in which the vector holds them."""


Links = tuple[tuple[int, int], ...]
"""The place of each link's prey and predator among the populations."""


@cache
def layout_of(
    levels: tuple[int, ...], chosen: Links | None = None
) -> tuple[Array, Array, dict[str, slice]]:
    """Each link's prey and predator, and where each kind of parameter lies in the vector."""
    level = np.repeat(np.arange(len(levels)), levels)
    prey, predator = np.nonzero(level[:, None] + 1 == level)
    if chosen is not None:
        prey, predator = np.array(chosen, dtype=int).reshape(-1, 2).T
    producers, links, populations = levels[0], len(prey), len(level)
    sizes = {
        "mu": producers,
        "kappa_nutrient": producers,
        "phi": links,
        "kappa": links,
        "psi": links,
        "sigma": populations,
    }
    parts = {}
    start = 0
    for name in USUAL:
        parts[name] = slice(start, start + sizes[name])
        start += sizes[name]
    return prey, predator, parts


class Rates:
    """The web's equations on an unchecked vector of parameters."""

    def __init__(
        self, levels: tuple[int, ...], parameters: Array, links: Links | None = None
    ) -> None:
        self.prey, self.predator, self.parts = layout_of(levels, links)
        self.producers = levels[0]
        self.mu = parameters[self.parts["mu"]]
        self.kappa_nutrient = parameters[self.parts["kappa_nutrient"]]
        self.phi = parameters[self.parts["phi"]]
        self.kappa = parameters[self.parts["kappa"]]
        self.psi = parameters[self.parts["psi"]]
        self.sigma = parameters[self.parts["sigma"]]

    def life(self, x: Array) -> Array:
        """The life functions f(x): the brackets of Cropp et al.'s equations 3 to 6."""
        prey_mass = x[self.prey]  # one for each link
        predator_mass = x[self.predator]
        nutrient = max(1 - x.sum(), 0)
        # Holling type III: a link moves mass at clearance · prey mass · predator mass.
        clearance = self.phi * prey_mass / (prey_mass**2 + self.kappa)
        feeding = np.bincount(self.predator, (1 - self.psi) * clearance * prey_mass, len(x))
        predation = np.bincount(self.prey, clearance * predator_mass, len(x))
        mortality = self.sigma * x
        uptake = self.mu * nutrient / (nutrient + self.kappa_nutrient)
        growth = feeding - predation - mortality
        growth[: self.producers] += uptake
        return growth

    def slopes(self, x: Array) -> Array:
        """The derivatives of the life functions: ∂f_i/∂x_j in row i and column j."""
        prey_mass = x[self.prey]
        predator_mass = x[self.predator]
        nutrient = max(1 - x.sum(), 0)
        denominator = prey_mass**2 + self.kappa
        # A population's own mass changes its mortality, and the predation on each unit of it.
        predation_slope = self.phi * predator_mass * (self.kappa - prey_mass**2) / denominator**2
        slopes = np.diag(-self.sigma - np.bincount(self.prey, predation_slope, len(x)))
        # More predators harm the prey, and more prey feed the predator.
        slopes[self.prey, self.predator] -= self.phi * prey_mass / denominator
        feeding_slope = 2 * (1 - self.psi) * self.phi * prey_mass * self.kappa / denominator**2
        slopes[self.predator, self.prey] += feeding_slope
        # Mass in any population is nutrient that the producers lack.
        uptake_slope = self.mu * self.kappa_nutrient / (nutrient + self.kappa_nutrient) ** 2
        slopes[: self.producers] -= uptake_slope[:, None]
        return slopes

    def jacobian(self, x: Array) -> Array:
        """The derivatives of dx/dt = x·f(x), by the product rule."""
        return np.diag(self.life(x)) + x[:, None] * self.slopes(x)
