"""Study design: will this design give a usable answer, and what is the cheapest one that will?"""

from bayesrecap.design.beliefs import Belief
from bayesrecap.design.broken import BrokenAssumptions
from bayesrecap.design.costs import Costs
from bayesrecap.design.grids import GridPlan, plan_grid
from bayesrecap.design.histories import simulate_histories
from bayesrecap.design.occasions import OccasionsPlan, plan_occasions
from bayesrecap.design.scenarios import Scenario
from bayesrecap.design.search import Plan
from bayesrecap.design.spatial import SpatialDesign
from bayesrecap.design.spatial_beliefs import DensityBelief
from bayesrecap.design.spatial_plans import DensityPlan, plan_density
from bayesrecap.design.stations import SelfMarkingPlan, plan_self_marking
from bayesrecap.design.study import simulate
from bayesrecap.design.trapping import TrappingPlan, plan_trapping

__all__ = [
    "Belief",
    "BrokenAssumptions",
    "Costs",
    "DensityBelief",
    "DensityPlan",
    "GridPlan",
    "OccasionsPlan",
    "Plan",
    "Scenario",
    "SelfMarkingPlan",
    "SpatialDesign",
    "TrappingPlan",
    "plan_density",
    "plan_grid",
    "plan_occasions",
    "plan_self_marking",
    "plan_trapping",
    "simulate",
    "simulate_histories",
]
