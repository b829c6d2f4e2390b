"""Ways of sampling. The names here are what a `Scheme` of your own may declare about itself."""

from bayesrecap.schemes.forms import Binomials, Density, OnePopulation, PerAnimal, Regression

__all__ = ["Binomials", "Density", "OnePopulation", "PerAnimal", "Regression"]
