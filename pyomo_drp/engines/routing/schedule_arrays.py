"""Tables of schedules, the form in which the engines pass many around.

A table has a row per schedule, written backward: the landing in column 0, then the earlier stops, the
base, and negative padding. So the leg into column c starts in column c + 1. The last column of a
schedule of subproblem k holds `PADDING - k`, which makes a row a whole column of the master.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.engines.routing.network import BALANCED, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP, evaluate_schedule
from pyomo_drp.engines.runtime.jit import kernel

PADDING = -1


class Arcs(NamedTuple):
    """Every leg of a table, in the order of its rows and columns."""

    schedule: np.ndarray
    tail: np.ndarray
    head: np.ndarray


def blank_array(schedules: int, width: int) -> np.ndarray:
    return np.full((schedules, width), PADDING, np.int16)


def array_of(paths: Iterable[Path], width: int = 0, subproblems: ArrayLike = 0) -> np.ndarray:
    paths = list(paths)
    schedules = blank_array(len(paths), max([width, 3, *(len(path) + 1 for path in paths)]))
    for row, path in zip(schedules, paths, strict=True):
        row[: len(path)] = path[::-1]
    schedules[:, -1] = PADDING - np.asarray(subproblems)
    return schedules


def fitted(schedules: np.ndarray, width: int) -> np.ndarray:
    """The schedules that fit a table of this width, in one."""
    schedules = schedules[(schedules >= 0).sum(axis=1) < width]
    return array_of(paths_of(schedules), width, subproblems_of(schedules))


def paths_of(schedules: np.ndarray) -> tuple[Path, ...]:
    return tuple(tuple(row[row >= 0][::-1].tolist()) for row in schedules)


def arcs_of(schedules: np.ndarray) -> Arcs:
    schedule, column = np.nonzero(schedules[:, 1:] >= 0)
    tail = schedules[schedule, column + 1]
    head = schedules[schedule, column]
    return Arcs(schedule, tail.astype(np.int64), head.astype(np.int64))


def junctions_of(schedules: np.ndarray, hives: int) -> Arcs:
    """The customers before and after each stay at hives, as arcs. A base or a landing is an end."""
    at_hive = np.pad((schedules >= 0) & (schedules < hives), ((0, 0), (1, 1)))
    schedule, last = np.nonzero(at_hive[:, 1:-1] & ~at_hive[:, :-2])
    first = np.nonzero(at_hive[:, 1:-1] & ~at_hive[:, 2:])[1]  # Ferry flights lie between the two.
    before = schedules[schedule, first + 1]
    tail = np.where(before < 0, schedules[schedule, first], before)
    head = schedules[schedule, np.maximum(last - 1, 0)]
    return Arcs(schedule, tail.astype(np.int64), head.astype(np.int64))


def bases_of(schedules: np.ndarray) -> np.ndarray:
    return schedules[np.arange(len(schedules)), (schedules >= 0).sum(axis=1) - 1].astype(np.int64)


def subproblems_of(schedules: np.ndarray) -> np.ndarray:
    return np.maximum(PADDING - schedules[:, -1], 0).astype(np.int64)


def by_subproblem(
    figures: Callable[[Network, np.ndarray], np.ndarray],
    nets: Sequence[Network],
    schedules: np.ndarray,
) -> np.ndarray:
    """Work out figures by schedule, or `leg_figures`, with each schedule in its subproblem's network."""
    if len(nets) == 1:
        return figures(nets[0], schedules)
    owners = subproblems_of(schedules)
    parts = np.concatenate([figures(net, schedules[owners == k]) for k, net in enumerate(nets)])
    owners = owners[arcs_of(schedules).schedule] if figures is leg_figures else owners
    return parts[np.argsort(np.argsort(owners, kind="stable"))]


def has_cycle(schedules: np.ndarray, hives: int) -> np.ndarray:
    """Which schedules come to a customer twice."""
    sites = np.sort(schedules, axis=1)
    return ((sites[:, 1:] == sites[:, :-1]) & (sites[:, 1:] >= hives)).any(axis=1)


def schedule_figures(net: Network, schedules: np.ndarray) -> np.ndarray:
    """[schedule] of SCHEDULE."""
    return _flown(net, schedules, 0)[0]


def leg_figures(net: Network, schedules: np.ndarray) -> np.ndarray:
    """[leg] of STOP, in the order of `arcs_of`."""
    return _flown(net, schedules, int((schedules[:, 1:] >= 0).sum()))[1]


def keep_limits(net: Network, schedules: np.ndarray) -> np.ndarray:
    """Which schedules pass no limit of the network."""
    routes = schedule_figures(net, schedules)
    excess = routes["over_kg"] + routes["over_wh"] + routes["over_s"]
    return (excess == 0) & (routes["trips"] <= net.max_trips)


def keeps_hive_rules(nets: Networks, schedules: np.ndarray) -> bool:
    """Whether a plan keeps the rules on the size of each fleet, on bases and on landings."""
    shared, owners, hives = nets.shared, subproblems_of(schedules), nets.shared.hives
    based, landed = np.zeros((2, len(nets), hives), np.int64)
    np.add.at(based, (owners, bases_of(schedules)), 1)
    np.add.at(landed, (owners, schedules[:, 0]), 1)
    is_open = based.any(axis=0) | shared.sites["always_open"][:hives]
    return bool(
        (based.sum(axis=0) <= shared.capacity).all()
        and is_open[schedules[(schedules >= 0) & (schedules < hives)]].all()
        and all(
            net.min_drones <= starts[~net.is_origin].sum() <= net.fresh
            and (starts <= net.capacity).all()
            and (is_open & net.carrier_hives).sum() <= net.max_hives
            and (
                net.landing != BALANCED
                or (np.bincount(net.locations, starts, hives) + net.owed == ends).all()
            )
            for net, starts, ends in zip(nets, based, landed, strict=True)
        )
    )


def cost_of(nets: Networks, schedules: np.ndarray) -> float:
    """The objective of a plan."""
    return fixed_costs_of(nets, schedules) + float(
        by_subproblem(schedule_figures, nets, schedules)["cost"].sum()
    )


def fixed_costs_of(nets: Networks, schedules: np.ndarray) -> float:
    """What a plan pays for hives, drones and skipped customers, with the objective's constant."""
    net = nets[0]
    bases = bases_of(schedules)
    paid = np.ones(len(net.sites), bool)
    paid[schedules[schedules >= 0]] = False
    paid[: net.hives] = net.sites["always_open"][: net.hives]
    paid[bases] = True
    per_drone = np.array([own.sites["per_drone"] for own in nets])[subproblems_of(schedules), bases]
    return float(net.offset + net.sites["fixed_cost"][paid].sum() + per_drone.sum())


def waits_of(net: Network, legs: np.ndarray) -> np.ndarray:
    """The wait at the head of each flown leg; 0 at a hive."""
    sites = net.sites[legs["site"]]
    waits_s = np.maximum(legs["reach_s"], sites["ready_s"]) - sites["waits_from_s"]
    return np.where(legs["site"] < net.hives, 0, waits_s)


def latency_of(nets: Networks, schedules: np.ndarray) -> float:
    return float(waits_of(nets[0], by_subproblem(leg_figures, nets, schedules)).sum())


def savings(nets: Networks, schedules: np.ndarray) -> np.ndarray:
    """[customer]: what a plan would save by skipping each, or the fixed cost if it does already."""
    net = nets[0]
    saved = nets[0].sites["fixed_cost"].copy()
    cost = by_subproblem(schedule_figures, nets, schedules)["cost"]
    for column in range(1, schedules.shape[1]):
        served = np.flatnonzero(schedules[:, column] >= net.hives)
        without = np.delete(schedules[served], column, axis=1)
        if len(served):
            rest = by_subproblem(schedule_figures, nets, without)["cost"]
            saved[schedules[served, column]] = cost[served] - rest
    # What a schedule costs beyond those savings, as for its drone, is shared out by weight.
    schedule, _, head = arcs_of(schedules)
    shares = (head >= net.hives) * (net.sites["demand_kg"][head] + 1e-9)
    per_drone = np.array([own.sites["per_drone"] for own in nets])
    cost += per_drone[subproblems_of(schedules), bases_of(schedules)]
    beyond = (
        cost - np.bincount(schedule, saved[head].clip(0) * (shares > 0), len(schedules))
    ).clip(0)
    saved[head] += beyond[schedule] * shares / np.bincount(schedule, shares).clip(1e-12)[schedule]
    skipped = ~np.isin(np.arange(net.hives, len(saved)), schedules)
    saved = saved[net.hives :]
    most = 100 * typical(saved[~skipped])  # A huge time may stand for no way through.
    return np.where(skipped, saved, saved.clip(-most, most))


def typical(costs: np.ndarray) -> float:
    """The median size of the costs that are not 0."""
    return float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 0.0


def _flown(net: Network, schedules: np.ndarray, leg_count: int) -> tuple[np.ndarray, np.ndarray]:
    routes = np.zeros(len(schedules), SCHEDULE)
    legs = np.zeros(leg_count, STOP)
    _fly_table(
        net, np.ascontiguousarray(schedules), np.zeros(schedules.shape[1], STOP), routes, legs
    )
    return routes, legs


@kernel
def _fly_table(
    net: Network, schedules: np.ndarray, stops: np.ndarray, routes: np.ndarray, legs: np.ndarray
) -> None:
    leg = 0
    for schedule in range(len(schedules)):
        last = schedules.shape[1] - 1
        while schedules[schedule, last] < 0:
            last -= 1
        for place in range(last):
            stops[place].site = schedules[schedule, last - place]
        routes[schedule].length = last - 1
        routes[schedule].landing = schedules[schedule, 0]
        routes[schedule].flies = True
        evaluate_schedule(net, routes[schedule], stops)
        for place in range(last if len(legs) else 0, 0, -1):
            legs[leg] = stops[place]
            leg += 1
