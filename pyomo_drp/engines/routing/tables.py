"""Tables of routes, the form in which the engines pass many around.

A table has a row per route, written backward: the landing in column 0, then the earlier stops, the
base, and padding. So the leg into column c starts in column c + 1.
"""

from collections.abc import Iterable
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
    return tuple(tuple(row[row != PADDING][::-1].tolist()) for row in table)


def arcs_of(table: np.ndarray) -> Arcs:
    route, column = np.nonzero(table[:, 1:] != PADDING)
    tail, head = table[route, column + 1], table[route, column]
    return Arcs(route, tail.astype(np.int64), head.astype(np.int64))


def junctions_of(table: np.ndarray, hives: int) -> Arcs:
    """The customers before and after each reload, as arcs. A day's two hives stand for its ends."""
    route, column = np.nonzero((table != PADDING) & (table < hives))
    before = table[route, np.minimum(column + 1, table.shape[1] - 1)]
    tail = np.where(before == PADDING, table[route, column], before)
    head = table[route, np.maximum(column - 1, 0)]
    return Arcs(route, tail.astype(np.int64), head.astype(np.int64))


def bases_of(table: np.ndarray) -> np.ndarray:
    return table[np.arange(len(table)), (table != PADDING).sum(axis=1) - 1].astype(np.int64)


def revisit(table: np.ndarray, hives: int) -> np.ndarray:
    """Which routes come to a customer twice."""
    sites = np.sort(table, axis=1)
    return ((sites[:, 1:] == sites[:, :-1]) & (sites[:, 1:] >= hives)).any(axis=1)


def route_figures(net: Network, table: np.ndarray) -> np.ndarray:
    """[route] of ROUTE."""
    return _flown(net, table, 0)[0]


def leg_figures(net: Network, table: np.ndarray) -> np.ndarray:
    """[leg] of STOP, in the order of `arcs_of`."""
    return _flown(net, table, int((table[:, 1:] != PADDING).sum()))[1]


def keep_limits(net: Network, table: np.ndarray) -> np.ndarray:
    """Which routes pass no limit of the network."""
    days = route_figures(net, table)
    return (days["over_kg"] + days["over_wh"] + days["over_s"] == 0) & (
        days["trips"] <= net.max_trips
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
    paid[table[table != PADDING]] = paid[: net.hives] = False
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
    usual = np.median(np.abs(saved[net.hives :]))  # A huge time may stand for no way through.
    return saved[net.hives :].clip(-100 * usual, 100 * usual)


def _flown(net: Network, table: np.ndarray, leg_count: int) -> tuple[np.ndarray, np.ndarray]:
    days, legs = np.zeros(len(table), ROUTE), np.zeros(leg_count, STOP)
    _fly_table(net, np.ascontiguousarray(table), np.zeros(table.shape[1], STOP), days, legs)
    return days, legs


@kernel
def _fly_table(
    net: Network, table: np.ndarray, stops: np.ndarray, days: np.ndarray, legs: np.ndarray
) -> None:
    leg = 0
    for route in range(len(table)):
        last = table.shape[1] - 1
        while table[route, last] == PADDING:
            last -= 1
        for place in range(last):
            stops[place].site = table[route, last - place]
        days[route].length, days[route].landing = last - 1, table[route, 0]
        days[route].flies = True
        evaluate_route(net, days[route], stops)
        for place in range(last if len(legs) else 0, 0, -1):
            legs[leg] = stops[place]
            leg += 1
