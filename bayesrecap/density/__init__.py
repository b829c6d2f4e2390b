"""From captures and trap positions to animals per hectare."""

from bayesrecap.density.compare import compare_intervals
from bayesrecap.density.habitat import read_mask
from bayesrecap.density.movement import plot_map
from bayesrecap.density.results import SpatialEstimate, SpatialPosterior
from bayesrecap.density.selection import compare_models
from bayesrecap.density.simulation import simulate_detections
from bayesrecap.density.spatial import fit_spatial, spatial_mle
from bayesrecap.density.strips import boundary_strip, nested_subgrids

__all__ = [
    "SpatialEstimate",
    "SpatialPosterior",
    "boundary_strip",
    "compare_intervals",
    "compare_models",
    "fit_spatial",
    "nested_subgrids",
    "plot_map",
    "read_mask",
    "simulate_detections",
    "spatial_mle",
]
