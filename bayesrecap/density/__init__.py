"""From captures and trap positions to animals per hectare."""

from bayesrecap.density.compare import compare_intervals
from bayesrecap.density.movement import plot_map, simulate_detections
from bayesrecap.density.spatial import SpatialPosterior, fit_spatial, spatial_mle
from bayesrecap.density.strips import boundary_strip, nested_subgrids

__all__ = [
    "SpatialPosterior",
    "boundary_strip",
    "compare_intervals",
    "fit_spatial",
    "nested_subgrids",
    "plot_map",
    "simulate_detections",
    "spatial_mle",
]
