"""The three blocks and the objective, put together."""

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_drp.blocks.energy import EnergyBlock, check_form
from pyomo_drp.blocks.load_flow import LoadFlowBlock
from pyomo_drp.blocks.routing import RoutingBlock
from pyomo_drp.blocks.size import count_layers, layered_arcs
from pyomo_drp.problem.instance import Instance

# Up to here every layer is cheap to keep, and then any limit may be deactivated later.
_FEW_LAYERED_ARCS = 150_000


def build_model(instance: Instance, *, energy_form: str = "flow") -> pyo.ConcreteModel:
    """The paper's robust model: `routing`, `load_flow`, `energy` and the objective `total_wait`.

    `energy_form` is "flow" or the paper's "big_m". Raises InstanceError, at once, if the model
    would not fit in memory.
    """
    if not isinstance(instance, Instance):
        raise TypeError(f"build_model takes an Instance, such as read_instance gives: {instance!r}")
    check_form(energy_form)
    large = layered_arcs(instance, len(instance.customers)) > _FEW_LAYERED_ARCS
    count_layers(instance, large)  # Refuses here, where Pyomo does not log the error as well.
    with PauseGC():
        m = pyo.ConcreteModel(name=instance.name or "drone routing")
        m.routing = RoutingBlock(instance=instance, assume_limits=large)
        m.load_flow = LoadFlowBlock(routing=m.routing)
        m.energy = EnergyBlock(load_flow=m.load_flow, form=energy_form)
        m.total_wait = pyo.Objective(expr=m.routing.latency, doc="(34)")
    return m
