"""The typed interface of the `forward` kernels: it relaxes a network until labels can run forward.

Going forward, the load on board is not known. So the payload and the battery are priced instead of
kept, and a leg's energy is taken from a line that lies under the power curve. Any reward
for delay, load or energy is paid in full at once. A pickup weighs nothing and has its shortest
ride, and no drone charges. Each of these only lowers a schedule's cost.
"""

import math

import numpy as np

from pyomo_drp.engines.parameters import GUESSES
from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    ENTRY,
    FORWARD_LABEL,
    FORWARD_TALLY,
    NONE,
    RELAXATION,
    VISIT,
    Forward,
)
from pyomo_drp.engines.proof.pricing.kernels.forward import label_forward
from pyomo_drp.engines.proof.pricing.labeller import STEP_WORK, Labeller
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.network import LOAD, Network
from pyomo_drp.engines.runtime.jit import Record

_FRONT_ROOM = 20  # The fronts have room for so many points for each label.
_SETUP_WORK = 4e-4  # The Python around one relaxation takes this.


class ForwardLabels:
    """Makes one relaxation with no multipliers, and another with those that the limits call for."""

    def __init__(self, net: Network, labeller: Labeller) -> None:
        self._labeller = labeller
        self._params = labeller.context.parameters.pricing
        releases_s = np.unique(net.customers["release_s"]) if net.max_trips == 1 else np.zeros(1)
        picked = np.linspace(0, len(releases_s) - 1, self._params.launch_times).round()
        self._launch_s = np.unique(releases_s[picked.astype(int)])
        self._multipliers = np.zeros((net.hives, 2))  # Each base prices a kilogram and a watt-hour.
        self._steps = np.ones((net.hives, 2))
        self._room: tuple[np.ndarray, np.ndarray] | None = None

    def label(self, net: Network, prices: np.ndarray, earned: float) -> Forward:
        """Bounds for a pass whose visits earn about so much. They last until the next call."""
        # No trip carries more than all parcels, so a price on that weight holds back cycles too.
        all_kg = load.all_kg(net.servable) + 1e-6
        net = net._replace(payload_kg=min(net.payload_kg, all_kg))
        limits = np.array([net.payload_kg, net.battery_wh])
        base = int((prices["launch"] < np.inf).argmax())
        multipliers = np.where(limits < math.inf, self._multipliers[base], 0)
        forward = self._empty(net, 2 if multipliers.any() else 1)
        tally = forward.tally[0]
        for number, relaxation in enumerate(forward.relaxations):
            if number > 0:
                relaxation["per_kg"], relaxation["per_wh"] = multipliers
            _relax(net, prices, forward, number)
            forward.last[:] = forward.pending[:] = NONE
            forward.least[:] = np.inf
            first = tally["labels"]
            label_forward(net, self._labeller.graph, forward, number, self._params.forward_labels)
        labels = forward.labels[first : tally["labels"]]
        if len(labels):
            landed = labels["cost"] + forward.arc_cost[-1, labels["site"], : net.hives].min(axis=1)
            least = self._params.first_multiplier * earned * len(prices) / max(net.drones, 1)
            self._step(base, labels[landed.argmin()], least / limits.clip(1e-3))
        work = _SETUP_WORK * len(forward.relaxations) + STEP_WORK * int(tally["steps"])
        self._labeller.count(work, int(tally["labels"]))
        return forward

    def _step(self, base: int, best: Record, least: np.ndarray) -> None:
        """Raise the multiplier of a limit that the best schedule passes, and else lower it.

        A step shrinks when its direction turns, so that the multipliers settle.
        """
        signs = np.where([best["over_kg"] > 0, best["over_wh"] > 0], 1, -1)
        shrink, grow = self._params.multiplier_step_factors
        sizes = np.abs(self._steps[base]) * np.where(signs * self._steps[base] > 0, grow, shrink)
        self._steps[base] = signs * sizes.clip(*self._params.multiplier_steps)
        moved = self._multipliers[base] * np.exp(self._steps[base])
        lowered = np.where(moved > least / 2, moved, 0.0)
        self._multipliers[base] = np.where(signs > 0, moved.clip(least), lowered)

    def _empty(self, net: Network, count: int) -> Forward:
        sites = len(net.sites)
        launches = len(self._launch_s)
        if self._room is None:
            size = 2 * (self._params.forward_labels + launches * sites + 1)
            self._room = np.empty(size, FORWARD_LABEL), np.empty((_FRONT_ROOM * size, 2))
        neighbours = self._labeller.graph.neighbours[:, 1 : self._params.bounded_ng_size]
        memories = 1 << int((neighbours >= 0).sum(axis=1).max())
        busy_s = _most_busy_s(net)
        most_kg = load.heaviest_kg(net)
        most_wh = energy.most_wh_per_s(net, most_kg) * busy_s
        return Forward(
            relaxations=np.zeros(count, RELAXATION),
            arc_cost=np.empty((count, sites, sites)),
            visits=np.zeros((count, sites), VISIT),
            launch_s=self._launch_s,
            last_wait_s=net.last_wait_s,
            last_s=float(min(net.last_wait_s + busy_s + 1, net.horizon_s)),
            most_kg=most_kg,
            most_wh=float(min(net.battery_wh, most_wh) if net.load_drains else most_wh),
            labels=self._room[0],
            first=np.full((count, sites), NONE, np.int32),
            last=np.empty(sites, np.int32),
            pending=np.empty((sites, sites), np.int32),
            least=np.empty((sites, launches, memories)),
            heap=np.empty(sites**2 + 1, ENTRY),
            fronts=np.full((count, sites, launches, memories, 2), NONE, np.int32),
            points=self._room[1],
            tally=np.zeros(1, FORWARD_TALLY),
        )


def _most_busy_s(net: Network) -> float:
    """No schedule spends longer on its flights and stays."""
    flyable = net.arc_cost.min(axis=0) < np.inf
    into_s = net.time_s.max(axis=0, where=flyable, initial=0) + time.stays_s(net)
    busy_s = into_s[net.hives :].sum() + into_s[: net.hives].max() * net.max_trips
    if net.max_trips == 1 and net.battery_wh < math.inf:
        return min(busy_s, net.battery_wh / energy.empty_wh_per_s(net))
    return busy_s


def _relax(net: Network, prices: np.ndarray, forward: Forward, number: int) -> None:
    """Fill in a relaxation's costs, given its multipliers."""
    relaxation = forward.relaxations[number]
    arc_cost = forward.arc_cost[number]
    visits = forward.visits[number]
    hives = slice(net.hives)
    relaxation["wh_per_s"], relaxation["wh_per_kg_s"] = _tangent(net, forward.most_kg)
    _set_arc_costs(net, forward, relaxation, arc_cost)
    _set_visits(net, prices, forward, relaxation, visits)

    # Each trip gets back what a full payload and a full battery pay to the multipliers.
    limits = (relaxation["per_kg"], net.payload_kg), (relaxation["per_wh"], net.battery_wh)
    refund = sum(multiplier * limit for multiplier, limit in limits if multiplier)
    visits["cost"][hives] = prices["reload"][hives] - refund
    visits["launch_cost"] = prices["launch"] - refund
    # A ferry flight is neither charged for its limits nor refunded, which would reward it.
    charged = relaxation["per_wh"] * relaxation["wh_per_s"] * net.time_s[hives, hives]
    arc_cost[hives, hives] += refund - charged if net.ferry else np.inf

    cheapest = arc_cost.min(axis=0) + visits["cost"] + visits["per_s"] * visits["ready_s"]
    gains = np.minimum(cheapest, 0)
    relaxation["floor"] = visits["launch_cost"].min() + gains[net.hives :].sum()
    relaxation["floor"] += (net.max_trips - 1) * gains[hives].min()
    relaxation["floor"] -= relaxation["per_kg_s"] * forward.most_kg * forward.last_wait_s


def _tangent(net: Network, most_kg: float) -> tuple[float, float]:
    """The line is highest at a usual load. With reloads or an endurance, no load counts."""
    if net.max_trips > 1 or not net.load_drains:
        return energy.empty_wh_per_s(net), 0.0
    launch_kg = min(most_kg, net.sites["demand_kg"].sum() / max(net.drones, 1))
    return energy.tangent(net, GUESSES.load_share * launch_kg)


def _set_arc_costs(
    net: Network, forward: Forward, relaxation: Record, arc_cost: np.ndarray
) -> None:
    service_s = net.sites["service_s"]
    per_wh = max(net.per_wh, 0) + relaxation["per_wh"]
    relaxation["per_kg_s"] = per_wh * relaxation["wh_per_kg_s"]
    most_reward = min(net.per_wh, 0) * energy.most_wh_per_s(net, forward.most_kg)
    per_aloft_s = per_wh * relaxation["wh_per_s"] + most_reward
    arc_cost[:] = net.arc_cost.min(axis=0) + net.per_flight_s * net.time_s
    arc_cost += per_aloft_s * (net.time_s + service_s)
    # A parcel is on board from the launch, which is no later than the last release.
    arc_cost += relaxation["per_kg_s"] * net.sites["demand_kg"] * (service_s - forward.launch_s[-1])
    for measure, rates in enumerate(net.resource_cost):
        arc_cost += rates.clip(max=0) * (forward.most_kg if measure == LOAD else forward.most_wh)


def _set_visits(
    net: Network, prices: np.ndarray, forward: Forward, relaxation: Record, visits: np.ndarray
) -> None:
    sites = net.sites
    due_s = np.minimum(sites["due_s"], sites["return_by_s"] - prices["ride_s"])
    due_s = visits["due_s"] = np.minimum(due_s, forward.last_s)
    visits["ready_s"] = sites["ready_s"] if net.max_trips == 1 else prices["first_s"]
    visits["launch"] = np.searchsorted(forward.launch_s, sites["release_s"], "right") - 1
    per_wait_s = sites["per_wait_s"]
    per_overdue_s = sites["per_overdue_s"]
    visits["per_s"] = per_wait_s.clip(0)
    visits["per_overdue_s"] = per_overdue_s.clip(0)
    cost = prices["visit"] + relaxation["per_kg"] * sites["demand_kg"]
    cost += per_wait_s.clip(max=0) * due_s - per_wait_s * sites["waits_from_s"]
    cost += per_overdue_s.clip(max=0) * np.maximum(due_s - sites["overdue_from_s"], 0)
    visits["cost"] = cost + sites["per_ride_s"] * prices["ride_s"]
