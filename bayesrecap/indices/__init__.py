"""Catch per 100 trap nights: its correction for saturation, and its variability over time."""

from bayesrecap.indices.clumping import Clumping, fit_clumping
from bayesrecap.indices.index import catch_index, density_from_index, variability
from bayesrecap.indices.saturation import fit_density
from bayesrecap.indices.years import Variability, fit_variability

__all__ = [
    "Clumping",
    "Variability",
    "catch_index",
    "density_from_index",
    "fit_clumping",
    "fit_density",
    "fit_variability",
    "variability",
]
