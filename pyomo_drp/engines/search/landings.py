"""No needless flying. Where flights cost nothing, the engines settle for any that fit."""

from dataclasses import replace

import numpy as np

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.network import BALANCED, OPEN, Network, Path, drain
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    bases_of,
    fixed_costs_of,
    keep_limits,
    keeps_hive_rules,
    paths_of,
    schedule_figures,
    subproblems_of,
)

_PASSES = 3


def with_short_flights(nets: Networks, outcome: Outcome) -> Outcome:
    """The outcome of a valid plan, with near last landings and no idle ferry flights."""
    schedules = array_of(outcome.paths or (), subproblems=outcome.subproblems)
    for row in np.flatnonzero([nets[k].ferry for k in outcome.subproblems]).tolist():
        _drop_idle_ferries(nets, schedules, row)
    is_open = nets.shared.sites["always_open"][: nets.shared.hives].copy()
    is_open[bases_of(schedules)] = True
    for number, net in enumerate(nets):
        own = subproblems_of(schedules) == number
        if own.any() and not (
            net.per_flight_s or net.per_wh or len(net.arc_cost) or len(net.resource_cost)
        ):
            schedules[own, 0] = _short_landings(net, schedules[own], is_open & net.carrier_hives)
    return replace(outcome, paths=paths_of(schedules))


def _drop_idle_ferries(nets: Networks, schedules: np.ndarray, row: int) -> None:
    """Take out each end of a ferry flight that the plan is as good without."""
    number = int(subproblems_of(schedules)[row])
    net = nets[number]
    (path,) = paths_of(schedules[[row]])
    place = first = int(net.is_origin[path[0]])
    while place < len(path) > 2:
        shorter: Path = path[:place] + path[place + 1 :]
        beside = path[max(place - 1, 0) : place] + path[place + 1 : place + 2]
        if max(path[place], min(beside)) < net.hives:
            trial = schedules.copy()
            trial[row] = array_of([shorter], schedules.shape[1], [number])
            old, new = (schedule_figures(net, own[[row]])["cost"][0] for own in (schedules, trial))
            cheap = new <= old + 1e-9 and fixed_costs_of(nets, trial) <= fixed_costs_of(
                nets, schedules
            )
            if cheap and keep_limits(net, trial[[row]]) and keeps_hive_rules(nets, trial):
                schedules[row] = trial[row]
                path = shorter
                place = max(place - 1, first)
                continue
        place += 1


def _short_landings(net: Network, schedules: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    landing, last = schedules[:, :2].T.astype(np.int64)
    return_s = net.time_s[last, : net.hives]
    routes = schedule_figures(net, schedules)
    spare_s = np.maximum(net.battery_wh - routes["last_wh"], 0) / drain(net, 0.0)
    spare_s = np.minimum(spare_s, np.maximum(net.sites["due_s"][0] - routes["landing_s"], 0))
    allowed = return_s <= (return_s[np.arange(len(schedules)), landing] + spare_s)[:, None]
    allowed &= is_open & (np.arange(net.hives) != (last + net.sites["to_location"][last])[:, None])
    if len(net.most_kg):
        allowed &= net.most_kg[0, last, : net.hives] >= 0
    return_s = np.where(allowed, return_s, np.inf)
    if net.landing == OPEN:
        return return_s.argmin(axis=1)
    if net.landing == BALANCED:
        _exchange(return_s, landing)
    return landing


def _exchange(return_s: np.ndarray, landing: np.ndarray) -> None:
    """Let each schedule in turn trade landings with the partner that saves most."""
    own_s = return_s[np.arange(len(landing)), landing]
    for k in list(range(len(landing))) * _PASSES:
        saved_s = own_s[k] + own_s - return_s[k, landing] - return_s[:, landing[k]]
        if saved_s[partner := saved_s.argmax()] > 1e-9:
            pair = [k, partner]
            landing[pair] = landing[pair[::-1]]
            own_s[pair] = return_s[pair, landing[pair]]
