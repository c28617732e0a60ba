"""The paper's layered model as Pyomo blocks. Importing them registers `drp.layers`."""

from pyomo_drp.blocks import layers as _layers  # noqa: F401
from pyomo_drp.blocks.assembly import build_model
from pyomo_drp.blocks.energy import EnergyBlock, EnergyBlockData
from pyomo_drp.blocks.load_flow import LoadFlowBlock, LoadFlowBlockData
from pyomo_drp.blocks.routing import RoutingBlock, RoutingBlockData
from pyomo_drp.blocks.signatures import describe
from pyomo_drp.blocks.timing import TimingBlock, TimingBlockData
from pyomo_drp.blocks.trip_rules import TripConstraint, TripConstraintData, TripCost, TripCostData

describe(RoutingBlock, RoutingBlockData)
describe(LoadFlowBlock, LoadFlowBlockData)
describe(EnergyBlock, EnergyBlockData)
describe(TimingBlock, TimingBlockData)
describe(TripConstraint, TripConstraintData)
describe(TripCost, TripCostData)

__all__ = [
    "EnergyBlock",
    "EnergyBlockData",
    "LoadFlowBlock",
    "LoadFlowBlockData",
    "RoutingBlock",
    "RoutingBlockData",
    "TimingBlock",
    "TimingBlockData",
    "TripConstraint",
    "TripConstraintData",
    "TripCost",
    "TripCostData",
    "build_model",
]
