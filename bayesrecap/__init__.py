"""How many animals are there? Posterior and likelihood intervals from trap data.

>>> import bayesrecap as br
>>> scheme = br.SelfMarking({"red": 2, "blue": 1})
>>> post = br.fit(scheme, {"unmarked": 61, "red": 14, "blue": 6, "red+blue": 3})
>>> post.estimate, post.interval(0.95)
(382.0, (256.0, 597.0))

Every name loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayesrecap import datasets as datasets
    from bayesrecap import density as density
    from bayesrecap import design as design
    from bayesrecap import foodweb as foodweb
    from bayesrecap import frequentist as frequentist
    from bayesrecap import indices as indices
    from bayesrecap import schemes as schemes
    from bayesrecap.bayes.contrast import Contrast as Contrast
    from bayesrecap.bayes.fitting import fit as fit
    from bayesrecap.bayes.model import build_model as build_model
    from bayesrecap.bayes.posterior import Posterior as Posterior
    from bayesrecap.bayes.predictive import PredictiveCheck as PredictiveCheck
    from bayesrecap.bayes.prior_predictive import plot_prior_predictive as plot_prior_predictive
    from bayesrecap.bayes.sensitivity import Sensitivity as Sensitivity
    from bayesrecap.bayes.sensitivity import prior_sensitivity as prior_sensitivity
    from bayesrecap.bayes.sites import Sites as Sites
    from bayesrecap.bayes.sites import fit_sites as fit_sites
    from bayesrecap.bayes.sites_model import build_sites_model as build_sites_model
    from bayesrecap.bayes.summed_out import add_population as add_population
    from bayesrecap.data.captures import Histories as Histories
    from bayesrecap.data.catch import Checks as Checks
    from bayesrecap.data.counts import Frequencies as Frequencies
    from bayesrecap.data.counts import Passes as Passes
    from bayesrecap.data.counts import Summary as Summary
    from bayesrecap.data.mask import Mask as Mask
    from bayesrecap.data.traps import Detections as Detections
    from bayesrecap.data.traps import Traps as Traps
    from bayesrecap.data.validation import DataWarning as DataWarning
    from bayesrecap.data.validation import InputError as InputError
    from bayesrecap.io.mark import write_inp as write_inp
    from bayesrecap.io.reading import read as read
    from bayesrecap.io.reading import read_groups as read_groups
    from bayesrecap.priors.parameters import Beta as Beta
    from bayesrecap.priors.parameters import HalfNormal as HalfNormal
    from bayesrecap.priors.parameters import LogitNormal as LogitNormal
    from bayesrecap.priors.parameters import LogNormal as LogNormal
    from bayesrecap.priors.parameters import Normal as Normal
    from bayesrecap.priors.population import Between as Between
    from bayesrecap.priors.population import Flat as Flat
    from bayesrecap.priors.population import Reciprocal as Reciprocal
    from bayesrecap.results.quantity import Quantity as Quantity
    from bayesrecap.results.result import Result as Result
    from bayesrecap.saved.loading import load as load
    from bayesrecap.schemes.base import Scheme as Scheme
    from bayesrecap.schemes.closed import Closed as Closed
    from bayesrecap.schemes.lists import Lists as Lists
    from bayesrecap.schemes.open_population.families import CJS as CJS
    from bayesrecap.schemes.open_population.families import JollySeber as JollySeber
    from bayesrecap.schemes.open_population.families import RobustDesign as RobustDesign
    from bayesrecap.schemes.removal import Removal as Removal
    from bayesrecap.schemes.self_marking import SelfMarking as SelfMarking
    from bayesrecap.schemes.theta import Parameter as Parameter
    from bayesrecap.workflows.analysis import Analysis as Analysis
    from bayesrecap.workflows.average import average_models as average_models
    from bayesrecap.workflows.blend import Average as Average
    from bayesrecap.workflows.compare import compare_intervals as compare_intervals
    from bayesrecap.workflows.compare import plot_intervals as plot_intervals

_SUBPACKAGES = ("datasets", "density", "design", "foodweb", "frequentist", "indices", "schemes")
_HOMES = {
    "Analysis": "workflows.analysis",
    "Average": "workflows.blend",
    "Beta": "priors.parameters",
    "Between": "priors.population",
    "CJS": "schemes.open_population.families",
    "Checks": "data.catch",
    "Closed": "schemes.closed",
    "Contrast": "bayes.contrast",
    "DataWarning": "data.validation",
    "Detections": "data.traps",
    "Flat": "priors.population",
    "Frequencies": "data.counts",
    "HalfNormal": "priors.parameters",
    "Histories": "data.captures",
    "InputError": "data.validation",
    "JollySeber": "schemes.open_population.families",
    "Lists": "schemes.lists",
    "LogNormal": "priors.parameters",
    "LogitNormal": "priors.parameters",
    "Mask": "data.mask",
    "Normal": "priors.parameters",
    "Parameter": "schemes.theta",
    "Passes": "data.counts",
    "Posterior": "bayes.posterior",
    "PredictiveCheck": "bayes.predictive",
    "Quantity": "results.quantity",
    "Reciprocal": "priors.population",
    "Removal": "schemes.removal",
    "Result": "results.result",
    "RobustDesign": "schemes.open_population.families",
    "Scheme": "schemes.base",
    "SelfMarking": "schemes.self_marking",
    "Sensitivity": "bayes.sensitivity",
    "Sites": "bayes.sites",
    "Summary": "data.counts",
    "Traps": "data.traps",
    "add_population": "bayes.summed_out",
    "average_models": "workflows.average",
    "build_model": "bayes.model",
    "build_sites_model": "bayes.sites_model",
    "compare_intervals": "workflows.compare",
    "fit": "bayes.fitting",
    "fit_sites": "bayes.sites",
    "load": "saved.loading",
    "plot_intervals": "workflows.compare",
    "plot_prior_predictive": "bayes.prior_predictive",
    "prior_sensitivity": "bayes.sensitivity",
    "read": "io.reading",
    "read_groups": "io.reading",
    "write_inp": "io.mark",
}
__all__ = [*_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"bayesrecap.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayesrecap.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayesrecap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
