"""The states by which a label knows the hives that its trip may still launch from."""

import numpy as np

from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.proof.pricing.kernels.arrays import NO_INVENTORY, NONE, Inventory
from pyomo_drp.engines.routing.network import Network


def inventory_of(net: Network, most_states: int) -> Inventory:
    """A state is the hives that hold all of some set of parcels. State 0 has every hive."""
    if not len(net.inventory):
        return NO_INVENTORY
    sets, set_of = np.unique(net.inventory[net.hives :], axis=0, return_inverse=True)
    states = [np.ones(net.hives, bool)]
    after = []
    numbers = {np.zeros(net.hives, bool).tobytes(): NONE, states[0].tobytes(): 0}
    for state in states:  # The list grows as the loop goes on.
        for met in state & sets:
            if numbers.setdefault(met.tobytes(), len(states)) == len(states):
                states.append(met)
        after.append([numbers[met.tobytes()] for met in state & sets])
        if len(states) > most_states:
            raise TooHardError
    hives = np.array(states, np.float32)
    at_hives = np.where(hives, 0, NONE)
    at_customers = np.array(after)[:, set_of.ravel()]
    return Inventory(
        np.c_[at_hives, at_customers].astype(np.int16, order="C"), (1 - hives) @ hives.T == 0
    )
