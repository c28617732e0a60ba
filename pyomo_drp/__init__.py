"""Plan drone deliveries from shared beehives so that customers wait least.

Importing the package registers the Pyomo solvers `drp.vndm` and `drp.oa`.
"""

from pyomo_drp import startup as _startup  # noqa: F401

# isort: split
from pyomo_drp import solvers as _solvers  # noqa: F401
from pyomo_drp.analysis.diagnosis import Diagnosis, diagnose
from pyomo_drp.analysis.remedy import Remedy
from pyomo_drp.analysis.risks import DayRisk, RouteRisk, Simulation
from pyomo_drp.analysis.simulation import simulate
from pyomo_drp.analysis.study import solve_many
from pyomo_drp.blocks import (
    EnergyBlock,
    EnergyBlockData,
    LoadFlowBlock,
    LoadFlowBlockData,
    RoutingBlock,
    RoutingBlockData,
    TimingBlock,
    TimingBlockData,
    TripConstraint,
    TripConstraintData,
    TripCost,
    TripCostData,
    build_model,
)
from pyomo_drp.formats.bundled import example_instance
from pyomo_drp.formats.instance_json import write_instance
from pyomo_drp.formats.plan_json import read_plan
from pyomo_drp.formats.reading import read_instance
from pyomo_drp.problem.changes import Changes
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError, TripRuleError
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.plan_check import check_plan
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty, Wind
from pyomo_drp.progress import Progress
from pyomo_drp.replanning import replan
from pyomo_drp.replaying import replay
from pyomo_drp.report.pilot.missions import write_missions
from pyomo_drp.solvers.oa.nlp import mindtpy_options
from pyomo_drp.solving import solve
from pyomo_drp.statistics import Statistics
from pyomo_drp.version import __version__ as __version__

__all__ = [
    "Changes",
    "Costs",
    "Customer",
    "DayRisk",
    "Diagnosis",
    "Drone",
    "DroneGroup",
    "EnergyBlock",
    "EnergyBlockData",
    "Hive",
    "InfeasibleError",
    "Instance",
    "InstanceError",
    "LoadFlowBlock",
    "LoadFlowBlockData",
    "NoFlyZone",
    "NoPlanFoundError",
    "Plan",
    "Progress",
    "Remedy",
    "Route",
    "RouteRisk",
    "RoutingBlock",
    "RoutingBlockData",
    "Simulation",
    "Statistics",
    "TimingBlock",
    "TimingBlockData",
    "TripConstraint",
    "TripConstraintData",
    "TripCost",
    "TripCostData",
    "TripRuleError",
    "Uncertainty",
    "Wind",
    "build_model",
    "check_plan",
    "diagnose",
    "example_instance",
    "generate_instance",
    "mindtpy_options",
    "read_instance",
    "read_plan",
    "replan",
    "replay",
    "simulate",
    "solve",
    "solve_many",
    "write_instance",
    "write_missions",
]
