"""The networks of all subproblems in a form that one compiled kernel takes, however many they are.

The arrays of one field lie end to end, and a record for each subproblem says where its own are.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.runtime.jit import inline


class Stacked(NamedTuple):
    time_s: np.ndarray
    sites: np.ndarray
    capacity: np.ndarray
    most_kg: np.ndarray
    arc_cost: np.ndarray
    resource_cost: np.ndarray
    inventory: np.ndarray
    figures: np.ndarray  # [subproblem]: a network's numbers, and the range of each of its arrays


_ARRAYS = Stacked._fields[:-1]
_FIGURES = np.dtype(
    [
        (name, np.int64, 2) if name in _ARRAYS else (name, kind)
        for name, kind in Network.__annotations__.items()
    ],
    align=True,
)


def stacked(nets: Networks) -> Stacked | None:
    """An array that several networks share is there once. A lone network needs no stack."""
    if len(nets) == 1:
        return None
    figures = np.zeros(len(nets), _FIGURES)
    arrays = []
    for name, values in zip(Network._fields, zip(*nets, strict=True), strict=True):
        if name not in _ARRAYS:
            figures[name] = values
            continue
        distinct = {id(own): own for own in values if len(own)}
        ends = dict(zip(distinct, np.cumsum([*map(len, distinct.values())]).tolist(), strict=True))
        figures[name] = [(ends.get(id(own), 0) - len(own), ends.get(id(own), 0)) for own in values]
        parts = [*distinct.values()] or [values[0]]
        arrays.append(parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype))
    return Stacked._make([*arrays, figures])


@inline
def network_of(lone: Network, nets: Stacked | None, subproblem: int) -> Network:
    """One subproblem's network. The compiler drops the fields that its caller does not read."""
    if nets is None:
        return lone
    own = nets.figures[subproblem]
    return Network(
        time_s=nets.time_s[own.time_s[0] : own.time_s[1]],
        sites=nets.sites[own.sites[0] : own.sites[1]],
        capacity=nets.capacity[own.capacity[0] : own.capacity[1]],
        most_kg=nets.most_kg[own.most_kg[0] : own.most_kg[1]],
        arc_cost=nets.arc_cost[own.arc_cost[0] : own.arc_cost[1]],
        resource_cost=nets.resource_cost[own.resource_cost[0] : own.resource_cost[1]],
        inventory=nets.inventory[own.inventory[0] : own.inventory[1]],
        hives=own.hives,
        max_hives=own.max_hives,
        max_trips=own.max_trips,
        landing=own.landing,
        ferry=own.ferry,
        most_parcels=own.most_parcels,
        breach_kg=own.breach_kg,
        turnaround_s=own.turnaround_s,
        per_wh=own.per_wh,
        per_flight_s=own.per_flight_s,
        drones=own.drones,
        min_drones=own.min_drones,
        payload_kg=own.payload_kg,
        battery_wh=own.battery_wh,
        load_drains=own.load_drains,
        empty_kg=own.empty_kg,
        wh_per_s=own.wh_per_s,
        offset=own.offset,
        origins=own.origins,
        trips_flown=own.trips_flown,
        timed=own.timed,
        restricted=own.restricted,
    )
