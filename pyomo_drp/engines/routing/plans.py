"""What holds of a whole plan, given as an array of schedules: its rules on hives, and its costs."""

import numpy as np

from pyomo_drp.engines.parameters import GUESSES
from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import BALANCED, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    arcs_of,
    bases_of,
    by_subproblem,
    leg_figures,
    schedule_figures,
    subproblems_of,
    waits_of,
)


def keeps_hive_rules(nets: Networks, plan: np.ndarray) -> bool:
    """Whether a plan keeps the rules on the size of each fleet, on bases and on landings."""
    shared = nets.shared
    owners = subproblems_of(plan)
    based, landed = np.zeros((2, len(nets), shared.hives), np.int64)
    np.add.at(based, (owners, bases_of(plan)), 1)
    np.add.at(landed, (owners, plan[:, 0]), 1)
    is_open = based.any(axis=0) | shared.always_open
    hives_used = plan[(plan >= 0) & (plan < shared.hives)]
    if (based.sum(axis=0) > shared.capacity).any() or not is_open[hives_used].all():
        return False
    fleets = zip(nets, based, landed, strict=True)
    return all(_fleet_keeps_rules(net, starts, ends, is_open) for net, starts, ends in fleets)


def _fleet_keeps_rules(
    net: Network, based: np.ndarray, landed: np.ndarray, is_open: np.ndarray
) -> bool:
    """The three arrays are by hive, and the first two count the drones of one subproblem."""
    if net.landing == BALANCED:
        due_back = np.bincount(net.locations, based, net.hives) + net.owed
        if (due_back != landed).any():
            return False
    return bool(
        net.min_drones <= based[~net.is_origin].sum() <= net.fresh
        and (based <= net.capacity).all()
        and (is_open & net.carrier_hives).sum() <= net.max_hives
    )


def cost_of(nets: Networks, plan: np.ndarray) -> float:
    """The objective of a plan."""
    return fixed_costs_of(nets, plan) + float(_schedule_costs(nets, plan).sum())


def fixed_costs_of(nets: Networks, plan: np.ndarray) -> float:
    """What a plan pays for hives, drones and skipped customers, with the objective's constant."""
    net = nets[0]
    paid = np.ones(len(net.sites), bool)
    paid[plan[plan >= 0]] = False
    paid[: net.hives] = net.always_open
    paid[bases_of(plan)] = True
    return float(net.offset + net.sites["fixed_cost"][paid].sum() + _drone_costs(nets, plan).sum())


def latency_of(nets: Networks, plan: np.ndarray) -> float:
    legs = by_subproblem(leg_figures, nets, plan)
    to_visit_s, to_landing_s = waits_of(nets[0], legs)
    collects = nets[0].sites["pickup_kg"][legs["site"]] > 0
    return float(to_visit_s[~collects].sum() + to_landing_s[collects].sum())


def savings(nets: Networks, plan: np.ndarray) -> np.ndarray:
    """[customer]: what a plan would save by skipping each, or the cost of that if it does."""
    net = nets[0]
    saved = net.sites["fixed_cost"].copy()
    cost = _schedule_costs(nets, plan)
    for column in range(1, plan.shape[1]):
        served = np.flatnonzero(plan[:, column] >= net.hives)
        if len(served):
            without = np.delete(plan[served], column, axis=1)
            saved[plan[served, column]] = cost[served] - _schedule_costs(nets, without)

    # What a schedule costs beyond those savings, as for its drone, is shared out by weight.
    schedule, _, head = arcs_of(plan)
    shares = (head >= net.hives) * (load.bulk_kg(net, net.sites)[head] + 1e-9)
    explained = np.bincount(schedule, saved[head].clip(0) * (shares > 0), len(plan))
    beyond = (cost + _drone_costs(nets, plan) - explained).clip(0)
    saved[head] += beyond[schedule] * shares / np.bincount(schedule, shares).clip(1e-12)[schedule]

    skipped = ~np.isin(np.arange(net.hives, len(saved)), plan)
    saved = saved[net.hives :]
    most = GUESSES.outlier_ratio * typical(saved[~skipped])
    return np.where(skipped, saved, saved.clip(-most, most))


def stops_per_trip(net: Network, schedules: np.ndarray) -> float:
    """The mean, but at least 1."""
    trips = (arcs_of(schedules).head < net.hives).sum()
    return max(float((schedules >= net.hives).sum() / trips), 1.0)


def typical(costs: np.ndarray) -> float:
    """The median size of the costs that are not 0."""
    return float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 0.0


def _schedule_costs(nets: Networks, plan: np.ndarray) -> np.ndarray:
    return by_subproblem(schedule_figures, nets, plan)["cost"]


def _drone_costs(nets: Networks, plan: np.ndarray) -> np.ndarray:
    per_drone = np.array([net.sites["per_drone"] for net in nets])
    return per_drone[subproblems_of(plan), bases_of(plan)]
