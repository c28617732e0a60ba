"""Plan drone deliveries from shared beehives so that customers wait least."""

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty, Wind

__all__ = [
    "Customer",
    "Drone",
    "Hive",
    "InfeasibleError",
    "Instance",
    "InstanceError",
    "NoPlanFoundError",
    "Plan",
    "Route",
    "Uncertainty",
    "Wind",
    "generate_instance",
]
