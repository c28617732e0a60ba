"""The typed face of the `forward` kernels: it relaxes a network until its labels can run forward.

Going forward, the load on board is not known. So the payload and the battery are priced instead of
kept, and a leg's energy is taken from a tangent to the power curve, which lies below it. Any reward
for delay, load or energy is paid in full at once. Each of these only lowers a schedule's cost.
"""

import math

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels import arrays
from pyomo_drp.engines.proof.pricing.kernels.arrays import NONE, Forward
from pyomo_drp.engines.proof.pricing.kernels.forward import label_forward
from pyomo_drp.engines.proof.pricing.labeller import STEP_WORK, Labeller
from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import LOAD, Network, drain

_FRONT_ROOM = 20  # The fronts have room for so many points for each label.
_FIRST_MULTIPLIER = 0.02  # A multiplier starts at this share of what a schedule earns.
_SETUP_WORK = 4e-4  # The Python around one relaxation takes this.


class ForwardLabels:
    """Makes one relaxation with no multipliers, and another with those that the limits call for."""

    def __init__(self, net: Network, labeller: Labeller) -> None:
        self._labeller = labeller
        self._params = labeller.context.parameters.pricing
        releases_s = np.unique(net.customers["release_s"] * (net.max_trips == 1))
        picked = np.linspace(0, len(releases_s) - 1, self._params.launch_times).round()
        self._launch_s = np.unique(releases_s[picked.astype(int)])
        self._multipliers = np.zeros((net.hives, 2))  # Each base prices a kilogram and a watt-hour.
        self._steps = np.ones((net.hives, 2))
        self._room: tuple[np.ndarray, np.ndarray] | None = None

    def label(self, net: Network, prices: np.ndarray, earned: float) -> Forward:
        """Bounds for a pass whose visits earn about so much. They last until the next call."""
        # No trip carries more than all parcels, so a price on that weight holds back cycles too.
        net = net._replace(
            payload_kg=min(net.payload_kg, float(net.servable["demand_kg"].sum()) + 1e-6)
        )
        limits = np.array([net.payload_kg, net.battery_wh])
        base = int((prices["launch"] < np.inf).argmax())
        multipliers = np.where(limits < math.inf, self._multipliers[base], 0)
        forward = self._empty(net, 1 + int(multipliers.any()))
        tally = forward.tally[0]
        for number, relaxation in enumerate(forward.relaxations):
            relaxation["per_kg"], relaxation["per_wh"] = number * multipliers
            self._relax(net, prices, forward, number)
            forward.last[:] = NONE
            forward.pending[:] = NONE
            forward.least[:] = np.inf
            first = tally["labels"]
            label_forward(net, self._labeller.graph, forward, number, self._params.forward_labels)
            labels = forward.labels[first : tally["labels"]]
        if len(labels):
            landed = labels["cost"] + forward.arc_cost[-1, labels["site"], : net.hives].min(axis=1)
            least = _FIRST_MULTIPLIER * earned * len(prices) / max(net.drones, 1)
            self._step(base, labels[landed.argmin()], least / limits.clip(1e-3))
        work = _SETUP_WORK * len(forward.relaxations) + STEP_WORK * int(tally["steps"])
        self._labeller.count(work, int(tally["labels"]))
        return forward

    def _step(self, base: int, best: Record, least: np.ndarray) -> None:
        """Raise the multiplier of a limit that the best schedule passes, and else lower it.

        A step is halved when its direction turns, so that the multipliers settle.
        """
        signs = np.where([best["over_kg"] > 0, best["over_wh"] > 0], 1, -1)
        sizes = np.abs(self._steps[base]) * np.where(signs * self._steps[base] > 0, 1.3, 0.5)
        self._steps[base] = signs * sizes.clip(*self._params.multiplier_steps)
        moved = self._multipliers[base] * np.exp(self._steps[base])
        lowered = moved * (moved > least / 2)
        self._multipliers[base] = np.where(signs > 0, moved.clip(least), lowered)

    def _empty(self, net: Network, count: int) -> Forward:
        sites = len(net.sites)
        launches = len(self._launch_s)
        params = self._params
        if self._room is None:
            size = 2 * (params.forward_labels + launches * sites + 1)
            self._room = np.empty(size, arrays.FORWARD_LABEL), np.empty((_FRONT_ROOM * size, 2))
        neighbours = self._labeller.graph.neighbours[:, 1 : params.bounded_ng_size]
        memories = 1 << int((neighbours >= 0).sum(axis=1).max())
        flyable = net.arc_cost.min(axis=0) < np.inf
        stay_s = np.where(np.arange(sites) < net.hives, net.turnaround_s, net.sites["service_s"])
        into_s = net.time_s.max(axis=0, where=flyable, initial=0) + stay_s
        reloads_s = into_s[: net.hives].max() * net.max_trips
        aloft_s = into_s[net.hives :].sum() + reloads_s
        last_wait_s = net.last_wait_s
        most_kg = min(net.payload_kg, net.sites["demand_kg"].sum())
        if net.max_trips == 1 and net.battery_wh < math.inf:
            aloft_s = min(aloft_s, net.battery_wh / drain(net, 0.0))
        most_wh = drain(net, most_kg) * aloft_s
        return Forward(
            relaxations=np.zeros(count, arrays.RELAXATION),
            arc_cost=np.empty((count, sites, sites)),
            visits=np.zeros((count, sites), arrays.VISIT),
            launch_s=self._launch_s,
            last_wait_s=float(last_wait_s),
            last_s=float(min(last_wait_s + aloft_s + 1, net.sites["due_s"][0])),
            most_kg=float(most_kg),
            most_wh=float(min(net.battery_wh, most_wh) if net.load_drains else most_wh),
            labels=self._room[0],
            first=np.full((count, sites), NONE, np.int32),
            last=np.empty(sites, np.int32),
            pending=np.empty((sites, sites), np.int32),
            least=np.empty((sites, launches, memories)),
            heap=np.empty(sites**2 + 1, arrays.ENTRY),
            fronts=np.full((count, sites, launches, memories, 2), NONE, np.int32),
            points=self._room[1],
            tally=np.zeros(1, arrays.FORWARD_TALLY),
        )

    def _relax(self, net: Network, prices: np.ndarray, forward: Forward, number: int) -> None:
        """Fill in a relaxation's costs, given its multipliers."""
        sites = net.sites
        own = forward.relaxations[number]
        visits = forward.visits[number]
        _set_tangent(net, forward, own)
        per_wh = max(net.per_wh, 0) + own["per_wh"]
        hives = slice(net.hives)
        own["per_kg_s"] = per_wh * own["wh_per_kg_s"]
        per_s = per_wh * own["wh_per_s"] + min(net.per_wh, 0) * drain(net, forward.most_kg)
        arc_cost = forward.arc_cost[number]
        arc_cost[:] = net.arc_cost.min(axis=0) + net.per_flight_s * net.time_s
        arc_cost += per_s * (net.time_s + sites["service_s"])
        # A parcel is on board from the launch, which is no later than the last release.
        from_launch_s = sites["service_s"] - forward.launch_s[-1]
        arc_cost += own["per_kg_s"] * sites["demand_kg"] * from_launch_s
        for meter, rates in enumerate(net.resource_cost):
            arc_cost += rates.clip(max=0) * (forward.most_kg if meter == LOAD else forward.most_wh)

        due_s = visits["due_s"] = np.minimum(sites["due_s"], forward.last_s)
        visits["ready_s"] = sites["ready_s"] if net.max_trips == 1 else prices["first_s"]
        visits["launch"] = np.searchsorted(forward.launch_s, sites["release_s"], "right") - 1
        weight = sites["per_wait_s"]
        overdue = sites["per_overdue_s"]
        visits["per_s"] = weight.clip(0)
        visits["per_overdue_s"] = overdue.clip(0)
        cost = prices["visit"] + own["per_kg"] * sites["demand_kg"]
        cost += weight.clip(max=0) * due_s - weight * sites["waits_from_s"]
        cost += overdue.clip(max=0) * np.maximum(due_s - sites["overdue_from_s"], 0)
        refund = own["per_kg"] and own["per_kg"] * net.payload_kg  # Each trip gets this back.
        refund += own["per_wh"] and own["per_wh"] * net.battery_wh
        # A ferry flight is neither charged for its limits nor refunded, which would reward it.
        uncharged = refund - own["per_wh"] * own["wh_per_s"] * net.time_s[hives, hives]
        arc_cost[hives, hives] += uncharged if net.ferry else np.inf
        cost[hives] = prices["reload"][hives] - refund
        visits["cost"] = cost
        visits["launch_cost"] = prices["launch"] - refund

        gains = np.minimum(arc_cost.min(axis=0) + cost + visits["per_s"] * visits["ready_s"], 0)
        own["floor"] = visits["launch_cost"].min() + gains[net.hives :].sum()
        own["floor"] += (net.max_trips - 1) * gains[hives].min()
        own["floor"] -= own["per_kg_s"] * forward.most_kg * forward.last_wait_s


def _set_tangent(net: Network, forward: Forward, own: Record) -> None:
    """Touch the power curve at a usual load. With reloads or an endurance, no load counts."""
    one_trip = net.max_trips == 1 and net.load_drains
    shared_kg = net.sites["demand_kg"].sum() / max(net.drones, 1)
    load_kg = one_trip * 0.45 * min(forward.most_kg, shared_kg)
    own["wh_per_kg_s"] = one_trip * 1.5 * drain(net, load_kg) / (net.empty_kg + load_kg)
    own["wh_per_s"] = drain(net, load_kg) - own["wh_per_kg_s"] * load_kg
