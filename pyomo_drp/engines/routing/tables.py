"""Tables of routes, the form in which the engines pass many around.

A table has a row per route, written backward: the landing in column 0, then the earlier stops, the
base, and negative padding. So the leg into column c starts in column c + 1. The last column of a
route of subproblem k holds `PADDING - k`, which makes a row a whole column of the master.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.routes import ROUTE, STOP, evaluate_route
from pyomo_drp.engines.runtime.jit import kernel

PADDING = -1


class Arcs(NamedTuple):
    """Every leg of a table, in the order of its rows and columns."""

    route: np.ndarray
    tail: np.ndarray
    head: np.ndarray


def blank_table(routes: int, width: int) -> np.ndarray:
    return np.full((routes, width), PADDING, np.int16)


def table_of(paths: Iterable[Path], width: int = 0) -> np.ndarray:
    paths = list(paths)
    table = blank_table(len(paths), max([width, 2, *map(len, paths)]))
    for row, path in zip(table, paths, strict=True):
        row[: len(path)] = path[::-1]
    return table


def paths_of(table: np.ndarray) -> tuple[Path, ...]:
    return tuple(tuple(row[row >= 0][::-1].tolist()) for row in table)


def arcs_of(table: np.ndarray) -> Arcs:
    route, column = np.nonzero(table[:, 1:] >= 0)
    tail, head = table[route, column + 1], table[route, column]
    return Arcs(route, tail.astype(np.int64), head.astype(np.int64))


def junctions_of(table: np.ndarray, hives: int) -> Arcs:
    """The customers before and after each reload, as arcs. Hives stand for a route's two ends."""
    route, column = np.nonzero((table >= 0) & (table < hives))
    before = table[route, np.minimum(column + 1, table.shape[1] - 1)]
    tail = np.where(before < 0, table[route, column], before)
    head = table[route, np.maximum(column - 1, 0)]
    return Arcs(route, tail.astype(np.int64), head.astype(np.int64))


def bases_of(table: np.ndarray) -> np.ndarray:
    return table[np.arange(len(table)), (table >= 0).sum(axis=1) - 1].astype(np.int64)


def subproblems_of(table: np.ndarray) -> np.ndarray:
    return np.maximum(PADDING - table[:, -1], 0).astype(np.int64)


def by_subproblem(
    figures: Callable[[Network, np.ndarray], np.ndarray], nets: Sequence[Network], table: np.ndarray
) -> np.ndarray:
    """Work out figures by route, or `leg_figures`, with each route in its subproblem's network."""
    if len(nets) == 1:
        return figures(nets[0], table)
    owners = subproblems_of(table)
    parts = np.concatenate([figures(net, table[owners == k]) for k, net in enumerate(nets)])
    owners = owners[arcs_of(table).route] if figures is leg_figures else owners
    return parts[np.argsort(np.argsort(owners, kind="stable"))]


def has_cycle(table: np.ndarray, hives: int) -> np.ndarray:
    """Which routes come to a customer twice."""
    sites = np.sort(table, axis=1)
    return ((sites[:, 1:] == sites[:, :-1]) & (sites[:, 1:] >= hives)).any(axis=1)


def route_figures(net: Network, table: np.ndarray) -> np.ndarray:
    """[route] of ROUTE."""
    return _flown(net, table, 0)[0]


def leg_figures(net: Network, table: np.ndarray) -> np.ndarray:
    """[leg] of STOP, in the order of `arcs_of`."""
    return _flown(net, table, int((table[:, 1:] >= 0).sum()))[1]


def keep_limits(net: Network, table: np.ndarray) -> np.ndarray:
    """Which routes pass no limit of the network."""
    routes = route_figures(net, table)
    return (routes["over_kg"] + routes["over_wh"] + routes["over_s"] == 0) & (
        routes["trips"] <= net.max_trips
    )


def cost_of(net: Network, paths: Iterable[Path]) -> float:
    """The network's objective for a plan."""
    table = table_of(paths)
    return _fees(net, table) + float(route_figures(net, table)["cost"].sum())


def fees_of(net: Network, paths: Iterable[Path]) -> float:
    """What a plan pays for hives, drones and skipped customers, with the objective's constant."""
    return _fees(net, table_of(paths))


def _fees(net: Network, table: np.ndarray) -> float:
    bases, fees, paid = bases_of(table), net.sites["fee"], np.ones(len(net.sites), bool)
    paid[table[table >= 0]] = paid[: net.hives] = False
    paid[bases] = True
    return float(net.offset + fees[paid].sum() + net.sites["per_drone"][bases].sum())


def waits_of(net: Network, legs: np.ndarray) -> np.ndarray:
    """The wait at the head of each flown leg; 0 at a hive."""
    sites = net.sites[legs["site"]]
    waits_s = np.maximum(legs["reach_s"], sites["ready_s"]) - sites["waits_from_s"]
    return np.where(legs["site"] < net.hives, 0, waits_s)


def latency_of(net: Network, paths: Iterable[Path]) -> float:
    return float(waits_of(net, leg_figures(net, table_of(paths))).sum())


def savings(net: Network, paths: Iterable[Path]) -> np.ndarray:
    """[customer]: what a plan would save by skipping each, or the fee if it does already."""
    saved, table = net.sites["fee"].copy(), table_of(paths)
    cost = route_figures(net, table)["cost"]
    padded = np.c_[table, blank_table(len(table), 1)]
    for column in range(1, table.shape[1]):
        served = np.flatnonzero(table[:, column] >= net.hives)
        without = np.delete(padded[served], column, axis=1)
        saved[table[served, column]] = cost[served] - route_figures(net, without)["cost"]
    saved, skipped = saved[net.hives :], ~np.isin(np.arange(net.hives, len(saved)), table)
    most = 100 * typical(saved[~skipped])  # A huge time may stand for no way through.
    return np.where(skipped, saved, saved.clip(-most, most))


def typical(costs: np.ndarray) -> float:
    """The median size of the costs that are not 0."""
    return float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 0.0


def _flown(net: Network, table: np.ndarray, leg_count: int) -> tuple[np.ndarray, np.ndarray]:
    routes, legs = np.zeros(len(table), ROUTE), np.zeros(leg_count, STOP)
    _fly_table(net, np.ascontiguousarray(table), np.zeros(table.shape[1], STOP), routes, legs)
    return routes, legs


@kernel
def _fly_table(
    net: Network, table: np.ndarray, stops: np.ndarray, routes: np.ndarray, legs: np.ndarray
) -> None:
    leg = 0
    for route in range(len(table)):
        last = table.shape[1] - 1
        while table[route, last] < 0:
            last -= 1
        for place in range(last):
            stops[place].site = table[route, last - place]
        routes[route].length, routes[route].landing = last - 1, table[route, 0]
        routes[route].flies = True
        evaluate_route(net, routes[route], stops)
        for place in range(last if len(legs) else 0, 0, -1):
            legs[leg] = stops[place]
            leg += 1
