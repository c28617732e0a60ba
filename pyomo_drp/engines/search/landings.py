"""No needless flying. Where flights cost nothing, the engines settle for any that fit."""

from dataclasses import replace

import numpy as np

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.network import BALANCED, OPEN, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import fixed_costs_of, keeps_hive_rules
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    bases_of,
    keep_limits,
    owned_paths,
    paths_of,
    schedule_figures,
    subproblems_of,
)
from pyomo_drp.engines.support import SHORT_LANDINGS

_PASSES = 3  # Balanced landings are traded in so many rounds.


def with_short_flights(nets: Networks, outcome: Outcome) -> Outcome:
    """The outcome of a valid plan, with near last landings and no idle ferry flights."""
    plan = array_of(outcome.paths or (), subproblems=outcome.subproblems)
    for row, subproblem in enumerate(outcome.subproblems):
        if nets[subproblem].ferry:
            _drop_idle_ferries(nets, plan, row)
    is_open = nets.shared.always_open.copy()
    is_open[bases_of(plan)] = True
    for subproblem, net in enumerate(nets):
        rows = subproblems_of(plan) == subproblem
        flying_is_free = not (net.per_flight_s or net.per_wh)
        if rows.any() and flying_is_free and SHORT_LANDINGS.supports(net):
            plan[rows, 0] = _short_landings(net, plan[rows], is_open & net.carrier_hives)
    return replace(outcome, paths=paths_of(plan))


def _drop_idle_ferries(nets: Networks, plan: np.ndarray, row: int) -> None:
    """Take out each end of a ferry flight that the plan is as good without."""
    ((path, subproblem),) = owned_paths(plan[[row]])
    net = nets[subproblem]
    first = 1 if net.is_origin[path[0]] else 0
    place = first
    while place < len(path) > 2:
        beside = path[max(place - 1, 0) : place] + path[place + 1 : place + 2]
        if path[place] < net.hives and min(beside) < net.hives:
            shorter = path[:place] + path[place + 1 :]
            trial = plan.copy()
            trial[row] = array_of([shorter], plan.shape[1], [subproblem])
            if _is_as_good(nets, net, trial, plan, row):
                plan[row] = trial[row]
                path = shorter
                place = max(place - 1, first)
                continue
        place += 1


def _is_as_good(
    nets: Networks, net: Network, trial: np.ndarray, plan: np.ndarray, row: int
) -> bool:
    """Whether a plan that differs in one schedule of this network is valid, and costs no more."""
    new, old = schedule_figures(net, np.array([trial[row], plan[row]]))["cost"]
    cheap = new <= old + 1e-9 and fixed_costs_of(nets, trial) <= fixed_costs_of(nets, plan)
    return bool(cheap and keep_limits(net, trial[[row]]) and keeps_hive_rules(nets, trial))


def _short_landings(net: Network, schedules: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    landing, last = schedules[:, :2].T.astype(np.int64)
    hives = np.arange(net.hives)
    figures = schedule_figures(net, schedules)

    def fits(by_hive: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """[schedule, hive]: whether a landing takes at most so much more than the present one."""
        present = by_hive[np.arange(len(schedules)), landing]
        return by_hive <= (present + np.maximum(spare, 0))[:, None]

    return_s = net.time_s[last, : net.hives]
    return_wh = energy.leg_drain_wh(net, load.EMPTY_KG, last[:, None], hives, return_s)
    allowed = fits(return_wh, net.battery_wh - figures["last_wh"])
    allowed &= fits(return_s, net.horizon_s - figures["landing_s"])
    allowed &= is_open & (hives != (last + net.sites["to_location"][last])[:, None])
    if len(net.most_kg):
        allowed &= net.most_kg[0, last, : net.hives] >= load.EMPTY_KG
    return_s = np.where(allowed, return_s, np.inf)
    if net.landing == OPEN:
        return return_s.argmin(axis=1)
    if net.landing == BALANCED:
        _exchange(return_s, landing)
    return landing


def _exchange(return_s: np.ndarray, landing: np.ndarray) -> None:
    """Let each drone in turn trade landings with the partner that saves most."""
    present_s = return_s[np.arange(len(landing)), landing]
    for drone in list(range(len(landing))) * _PASSES:
        saved_s = present_s[drone] + present_s - return_s[drone, landing]
        saved_s -= return_s[:, landing[drone]]
        partner = saved_s.argmax()
        if saved_s[partner] > 1e-9:
            pair = [drone, partner]
            landing[pair] = landing[pair[::-1]]
            present_s[pair] = return_s[pair, landing[pair]]
