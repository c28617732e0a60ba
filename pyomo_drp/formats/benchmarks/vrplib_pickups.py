"""The three ways in which VRPLIB files give pickups, restated as the usual sections.

The layouts are those of LKH-3 (Helsgaun, 2017) and of PyVRP's collection of instances.
"""

from typing import Any

import numpy as np

from pyomo_drp.problem.errors import InstanceError

PICKUP_COLUMNS = {"LINEHAUL_SECTION": 2, "PICKUP_AND_DELIVERY_SECTION": 7}

_END_OF_LIST = -1
# In files of these types, the last two columns pair nodes off, and are no weights.
_PAIRED_TYPES = ("PDP", "PDTSP", "1-PDTSP", "M1-PDTSP", "M-PDTSP")


def restate_pickups(data: dict[str, Any]) -> None:
    """Leave what goes out under "demand", and what comes back under "backhaul", by node."""
    if "linehaul" in data:
        if "demand" in data:
            raise InstanceError("LINEHAUL_SECTION and DEMAND_SECTION both give demands; keep one")
        data["demand"] = data.pop("linehaul")
    if "pickup_and_delivery" in data:
        _split_combined_section(data)
    elif "backhaul" in data:
        _read_backhauls(data)


def _split_combined_section(data: dict[str, Any]) -> None:
    """Its columns are the node, an unused demand, a window, the service, pickup and delivery."""
    kind = str(data.get("type", ""))
    if kind.startswith(_PAIRED_TYPES):
        raise InstanceError(
            f"TYPE is {kind}, in which a parcel goes from one customer to another, and that is "
            "not modelled"
        )
    if "backhaul" in data:
        raise InstanceError(
            "BACKHAUL_SECTION and PICKUP_AND_DELIVERY_SECTION both give pickups; keep one"
        )
    rows = data.pop("pickup_and_delivery")
    if not isinstance(rows, np.ndarray) or not rows.size:
        raise InstanceError("PICKUP_AND_DELIVERY_SECTION has no rows")
    data["backhaul"] = rows[:, [0, 5]]
    data["demand"] = rows[:, [0, 6]]
    if rows[:, 4].any():
        data["service_time"] = rows[:, [0, 4]]
    # Files with no windows fill these columns with one that is endless.
    if kind.endswith("TW") or len(np.unique(rows[:, 2:4], axis=0)) > 1:
        data["time_window"] = rows[:, [0, 2, 3]]


def _read_backhauls(data: dict[str, Any]) -> None:
    """The section has a weight for each node, or lists the nodes whose demands are pickups."""
    numbers = np.ravel(data["backhaul"])
    demand = data.get("demand")
    if not isinstance(demand, np.ndarray) or not demand.size:
        return  # The caller tells that the demands are missing.
    if not numbers.size or numbers[-1] != _END_OF_LIST:
        if not numbers.size or numbers.size % 2:
            raise InstanceError(
                "BACKHAUL_SECTION needs a node number and a weight in each row, or a list of "
                f"nodes that ends with {_END_OF_LIST}"
            )
        data["backhaul"] = numbers.reshape(-1, 2)
        return
    nodes, weights = demand.T
    if strays := set(numbers[:-1]) - set(nodes):
        raise InstanceError(f"BACKHAUL_SECTION names node {min(strays):g}, which has no demand row")
    comes_back = np.isin(nodes, numbers)
    data["backhaul"] = np.column_stack([nodes, np.where(comes_back, weights, 0)])
    data["demand"] = np.column_stack([nodes, np.where(comes_back, 0, weights)])
