"""The power curve, for kernels."""

import math

from pyomo_drp.engines.jit import inline
from pyomo_drp.engines.network import Network


@inline
def drain(net: Network, load_kg: float) -> float:
    """Watt-hours a second with this load on board."""
    mass_kg = net.empty_kg + load_kg
    return net.wh_per_s * mass_kg * math.sqrt(mass_kg)
