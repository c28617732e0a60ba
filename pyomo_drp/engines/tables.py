"""Tables of routes, the form in which the proof passes them around.

A table has a row per route: the landing hive in column 0, the r-th last customer in column r,
then the launch hive, then padding. So the layered arc of position r runs from column r + 1 to r.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.network import Network, Path
from pyomo_drp.engines.rules.extension import Windows

PADDING = -1


class Arcs(NamedTuple):
    """Every arc of a table, in the order of its routes."""

    route: np.ndarray
    position: np.ndarray
    tail: np.ndarray
    head: np.ndarray


def blank_table(routes: int, most_stops: int) -> np.ndarray:
    return np.full((routes, most_stops + 2), PADDING, np.int16)


def table_of(paths: Iterable[Path], most_stops: int) -> np.ndarray:
    paths = list(paths)
    table = blank_table(len(paths), most_stops)
    for row, path in zip(table, paths, strict=True):
        row[: len(path)] = path[::-1]
    return table


def paths_of(table: np.ndarray) -> tuple[Path, ...]:
    return tuple(tuple(row[row != PADDING][::-1].tolist()) for row in table)


def arcs_of(table: np.ndarray) -> Arcs:
    route, position = np.nonzero(table[:, 1:] != PADDING)
    tail, head = table[route, position + 1], table[route, position]
    return Arcs(route, position, tail.astype(int), head.astype(int))


def launches_of(table: np.ndarray) -> np.ndarray:
    return table[np.arange(len(table)), (table != PADDING).sum(axis=1) - 1].astype(int)


def usage_of(net: Network, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kilograms and watt-hours of each route."""
    arcs = arcs_of(table)
    load_kg = np.where(table == PADDING, 0, net.demand_kg[table]).cumsum(axis=1)
    mass_kg = net.empty_kg + load_kg[arcs.route, arcs.position]
    leg_s = net.time_s[arcs.tail, arcs.head] + net.service_s[arcs.head]
    return load_kg[:, -1], net.wh_per_s * np.bincount(arcs.route, mass_kg**1.5 * leg_s, len(table))


def keep_limits(net: Network, table: np.ndarray) -> np.ndarray:
    """Which routes are within the payload and the battery."""
    load_kg, energy_wh = usage_of(net, table)
    return (load_kg <= net.payload_kg) & (energy_wh <= net.battery_wh)


def keep_windows(windows: Windows, table: np.ndarray) -> np.ndarray:
    """Which routes can keep the quantity within its limits at every site."""
    kept, latest = np.ones(len(table), bool), windows.upper[table[:, 0]]
    for head, tail in pairwise(table.T):
        latest = np.minimum(windows.upper[tail], latest - windows.step[tail, head])
        kept &= (tail == PADDING) | (latest >= windows.lower[tail])
    return kept


def revisit(table: np.ndarray) -> np.ndarray:
    """Which routes come to a customer twice."""
    sites = np.sort(table[:, 1:], axis=1)
    return ((sites[:, 1:] == sites[:, :-1]) & (sites[:, 1:] != PADDING)).any(axis=1)


def detours_s(net: Network, paths: Iterable[Path]) -> np.ndarray:
    """[customer]: the latency that a plan would save by skipping that customer."""
    saved_s, time_s = np.zeros(len(net.time_s)), net.time_s
    for path in paths:
        clock_s = 0.0
        for place in range(1, len(path) - 1):
            before, site, after = path[place - 1 : place + 2]
            via_s = time_s[before, site] + net.service_s[site]
            delay_s = via_s + time_s[site, after] - time_s[before, after]
            saved_s[site] = clock_s + time_s[before, site] + (len(path) - 2 - place) * delay_s
            clock_s += via_s
    return saved_s[net.hives :]


def latency_of(net: Network, arcs: Arcs) -> np.ndarray:
    """Each arc's share of the latency: it delays the customer at its head and all after."""
    flight_s = arcs.position * net.time_s[arcs.tail, arcs.head]
    return flight_s + (arcs.position - 1) * net.service_s[arcs.head]
