"""Calibrating a food web so that its steady state matches estimated abundances.

This is the BENGA method of Cropp, Bates, Hawker and Norbury, beside a direct solve.
"""

from bayesrecap.foodweb.calibration import Calibration, calibrate, calibrate_ensemble
from bayesrecap.foodweb.web import SteadyState, Web, plankton

__all__ = ["Calibration", "SteadyState", "Web", "calibrate", "calibrate_ensemble", "plankton"]
