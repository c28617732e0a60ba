"""Turns the master's duals into passes of the pricing kernel, and chooses how each is made."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.extent import nearest_customers
from pyomo_drp.engines.network import HOME, Network
from pyomo_drp.engines.proof.master.cuts import Links, Triples
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals, Master
from pyomo_drp.engines.proof.pricing import arrays
from pyomo_drp.engines.proof.pricing.arrays import Query
from pyomo_drp.engines.proof.pricing.completion import bound_heads, bound_tails
from pyomo_drp.engines.proof.pricing.graph import impossible_arcs, leads_s, mirrored_arcs

NO_BEAM = 1 << 30
MOST_LEVELS = 6  # Of one customer.
NEAR = 12  # The customers that a narrow pass may fly on to.
STAGES = 40  # Into which a battery or a payload is cut.
STAGES_PER_STOP = 4  # Into which a day is cut, for each of a drone's customers.


class Effort(NamedTuple):
    """How hard pricing looks. Only the full effort is sure to find every route."""

    beam: int = NO_BEAM  # Labels per stage and site.
    stops: int = NO_BEAM
    narrow: bool = False  # Whether to keep to near customers, at times when they pay their way.
    lifts_battery: bool = False  # With a limit lifted, far fewer labels differ.
    lifts_payload: bool = False
    layered: bool = False  # Whether to go by stops whatever the costs, which never overflows.


class Pass(NamedTuple):
    net: Network  # At reduced costs.
    query: Query
    head_cost: np.ndarray
    bounded: bool  # Whether `head_cost` prunes anything.

    def listing(self, mode: int, most_stops: int) -> "Pass":
        """The same routes, for a mode whose labels have no rivals but of their own level."""
        query = self.query._replace(mode=mode, most_stops=most_stops, layered=True)
        query = query._replace(stages_per_s=0.0, stages_per_wh=0.0, stages_per_kg=0.0)
        stages = None if self.query.layered else most_stops + 1
        return self._replace(query=query, head_cost=self.head_cost[:stages])


class Passes:
    def __init__(self, form: Formulation, halt: np.ndarray, every_plan: bool) -> None:
        self._form, self._halt, net = form, halt, form.net
        self._time_into_s, self._lead_s = net.time_s.T.copy(), leads_s(net)
        if net.max_trips > 1 and net.landing != HOME:
            self._lead_s[:] = self._lead_s.min(axis=0)
        impossible = impossible_arcs(net, self._lead_s, form.extension.windows)
        if not every_plan:
            impossible |= mirrored_arcs(net, form.anonymous_customers)
        self._impossible = impossible | (net.most_kg < 0) if len(net.most_kg) else impossible[None]
        self._banned: np.ndarray | None = None
        self._far = np.zeros(net.time_s.shape)
        self._far[net.hives :, net.hives :] = np.inf
        np.put_along_axis(self._far, nearest_customers(net, NEAR), 0, axis=1)
        self._far = np.minimum(self._far, self._far.T)
        others = np.partition(self._time_into_s[net.hives :], 1, axis=1)[:, 1]
        self._leg_s = float(np.median(others))

    def of(self, master: Master, duals: Duals, effort: Effort, below: float) -> Iterator[Pass]:
        """Passes that between them cover every route. Each overwrites the arrays of the last."""
        net, toll_into = self._network(master, duals, effort)
        prices, cut_prices, apart = self._prices(master, duals)
        query, stages = self._query(net, prices, effort)
        query = query._replace(cut_prices=cut_prices, unjoined=master.unjoined, below=float(below))
        query = query._replace(plain=query.plain and not len(master.unjoined))
        bounded = query.ordered and net.max_trips == 1
        head_cost = np.full((stages, len(net.sites)), -np.inf)
        hives = np.flatnonzero(~master.banned[: net.hives].all(axis=1))
        if not len(hives):
            return
        # Links and the home rule only add to a hive's prices, so these are below every hive's.
        shared = prices[0].copy()
        for name in "visit", "launch", "reload", "lead_s":
            shared[name] = prices[name][hives].min(axis=0)
        _set_least(net, query, shared)
        if bounded:
            tail_cost, query = (
                np.full((stages + 1, len(net.sites)), np.inf),
                query._replace(prices=shared),
            )
            bound_tails(net, query, self._time_into_s, toll_into, tail_cost, self._halt)
        if bounded or apart:
            _set_least(net, query, prices)
        for own in prices[hives] if bounded or apart else [shared]:
            query = query._replace(prices=own)
            if bounded:
                bound_heads(net, query, tail_cost, head_cost, self._halt)
            yield Pass(net, query, head_cost, bounded)

    def _network(self, master: Master, duals: Duals, effort: Effort) -> tuple[Network, np.ndarray]:
        """The network at reduced costs with bans as tolls, and those tolls by [head, tail]."""
        net = self._form.priced(master.net, duals.rows, duals.weight)
        if master.banned is not self._banned:
            self._banned = master.banned
            self._bans = _both_ways(np.where(master.banned | self._impossible, np.inf, 0.0))
        toll, toll_into = self._bans
        if len(net.toll):
            layers = np.arange(max(len(toll), len(net.toll)))
            toll = toll.take(layers, 0, mode="clip") + net.toll.take(layers, 0, mode="clip")
            toll, toll_into = _both_ways(toll)
        if effort.narrow:
            toll, toll_into = toll + self._far, toll_into + self._far.T
            if net.waits:
                worth_s = np.maximum(duals.rows[: len(net.sites)], 0) / net.sites[
                    "per_wait_s"
                ].clip(1e-9)
                last_s = np.where(
                    net.sites["per_wait_s"] > 0, net.sites["waits_from_s"] + worth_s, np.inf
                )
                net = net.with_sites(due_s=np.minimum(net.sites["due_s"], last_s))
        if effort.lifts_battery:
            net = net._replace(battery_wh=math.inf)
        if effort.lifts_payload:
            net = net._replace(payload_kg=math.inf)
            if not net.meters_energy and not len(net.most_kg):
                net = net.with_sites(demand_kg=0.0)
        return net._replace(toll=toll), toll_into

    def _prices(self, master: Master, duals: Duals) -> tuple[np.ndarray, np.ndarray, bool]:
        """[base, site] of PRICE; the prices of cuts; and whether bases differ but at the launch."""
        form, net, rows = self._form, self._form.net, duals.rows
        prices, own = np.zeros((net.hives, form.sites), arrays.PRICE), np.arange(net.hives)
        prices["visit"], prices["lead_s"], prices["launch"] = (
            -rows[: form.sites],
            self._lead_s,
            np.inf,
        )
        prices["launch"][own, own] = -rows[form.launch_rows]
        prices["reload"][:, own] = (
            -rows[form.reload_rows] - rows[form.all_reloads_row] if net.max_trips > 1 else np.inf
        )
        prices["tied"] = len(master.unjoined) and master.unjoined.any(axis=0)
        cut_prices: list[float] = []
        apart = net.landing == HOME
        for cuts, price in master.cut_prices(duals):
            if isinstance(cuts, Links):
                prices["visit"][cuts.hives, cuts.customers] += price
                apart |= bool(price.any())
            elif isinstance(cuts, Triples):
                _mark(prices, cuts.kept(price > 0), len(cut_prices))
                cut_prices += price[price > 0].tolist()
        if net.landing == HOME:
            for name in "visit", "reload":
                prices[name][:, : net.hives][~np.eye(net.hives, dtype=bool)] = np.inf
        return prices, np.array(cut_prices), apart

    def _query(self, net: Network, prices: np.ndarray, effort: Effort) -> tuple[Query, int]:
        """What holds at these prices, the order that suits them, and its stages. Sets `levels`."""
        form, customers = self._form, net.customers
        weights, overdue = customers["per_wait_s"], customers["per_overdue_s"]
        punctual = bool(min(weights.min(), overdue.min()) >= 0)
        thrifty = bool(net.per_wh >= 0 and net.meters.min(initial=0) >= 0)
        least_weight = 0.0 if net.waits else float(weights.min())
        by_position, days = len(net.toll) > 1, net.max_trips > 1
        most_stops = min(effort.stops, form.most_stops)
        # Bounds by stops prune only if a long route's delays outweigh what its visits earn.
        earned = np.abs(prices["visit"][0, net.hives :]).mean()
        suits = (
            by_position
            or form.fewest_stops > 1
            or 4 * max(least_weight, 0) * self._leg_s * most_stops >= earned
        )
        pace = (0.0,) * 4 if effort.layered or suits else self._pace(net, earned)
        layered = not any(pace)
        ordered = thrifty and (punctual or not (net.waits or overdue.min() < 0))
        plain = thrifty and not (net.waits or days or by_position or len(net.meters))
        levels = np.ones(len(customers))
        if (
            layered
            and least_weight > 0
            and not (effort.layered or by_position or form.fewest_stops > 1)
        ):
            levels = np.minimum(weights / least_weight + 1e-12, MOST_LEVELS) // 1
        prices["levels"][:, net.hives :] = levels
        top = int(np.sort(levels)[-most_stops:].sum())
        if effort.stops < form.most_stops:
            top = min(top, int(levels.max() + most_stops * levels.mean()) - 1)
        if not layered or levels.max() > 1:
            most_stops = form.longest_route if effort.stops >= form.most_stops else most_stops
        query = Query(
            prices[0],
            *(np.zeros(0), np.zeros((0, 0), bool), 0.0, arrays.CHEAPEST, effort.beam),
            form.fewest_stops,
            most_stops,
            least_weight if layered else 0.0,
            float(net.per_flight_s + net.per_wh * net.wh_per_s * net.empty_kg**1.5),
            *pace,
            layered=layered,
            ordered=bool(layered and ordered and not (days and by_position)),
            across=(days or not layered) and form.fewest_stops <= 1,
            trims=bool(overdue.any() or (net.waits and weights.any())),
            punctual=punctual,
            thrifty=thrifty,
            plain=plain and not form.extension.windows,
        )
        per_s, _, _, last_s = pace
        return query, 1 + (top if layered else most_stops + 1 + int(per_s * last_s or STAGES))

    def _pace(self, net: Network, earned: float) -> tuple[float, float, float, float]:
        """Stages per second, watt-hour and kilogram, and the time at which they begin."""
        customers = net.customers
        if net.waits or (net.timed and net.max_trips > 1):
            worth_s = 2 * earned / (customers["per_wait_s"].mean() or math.inf)
            ends_s = np.where(
                np.isinf(customers["due_s"]),
                customers["waits_from_s"] + worth_s,
                customers["due_s"],
            )
            last_s = float(min(ends_s.max(), net.sites["due_s"][0])) + self._leg_s + 1
            return (
                max(STAGES, STAGES_PER_STOP * len(customers) / max(net.drones, 1)) / last_s,
                0.0,
                0.0,
                last_s,
            )
        if net.max_trips > 1:
            return 0.0, 0.0, 0.0, 0.0
        if net.battery_wh < math.inf:
            return 0.0, STAGES / net.battery_wh, 0.0, 0.0
        return 0.0, 0.0, STAGES / net.payload_kg if customers["demand_kg"].all() else 0.0, 0.0


def _set_least(net: Network, query: Query, prices: np.ndarray) -> None:
    """Fill in `first_s` and `least`. Power is convex, so a parcel adds least when alone."""
    sites = net.sites
    first_s = prices["first_s"] = np.maximum(
        sites["ready_s"], sites["release_s"] + prices["lead_s"]
    )
    least = (
        prices["visit"] + (sites["per_wait_s"] - query.least_weight * prices["levels"]) * first_s
    )
    if net.timed:
        least -= sites["per_wait_s"] * sites["waits_from_s"]
        least += sites["per_overdue_s"] * np.maximum(first_s - sites["overdue_from_s"], 0)
    if net.per_wh:
        extra_wh = net.wh_per_s * ((net.empty_kg + sites["demand_kg"]) ** 1.5 - net.empty_kg**1.5)
        least += net.per_wh * extra_wh * prices["lead_s"]
    out_wh = net.wh_per_s * (net.empty_kg + sites["demand_kg"]) ** 1.5 * prices["lead_s"]
    least[(first_s > sites["due_s"]) | (out_wh > net.battery_wh)] = np.inf
    least[..., : net.hives] = prices["reload"][..., : net.hives]
    prices["least"] = least


def _mark(prices: np.ndarray, cuts: Triples, first_bit: int) -> None:
    """Give each cut a bit at its members, and at the sites that keep its state."""
    bits = first_bit + np.arange(len(cuts))
    for role, marked in ("member", cuts.members), ("kept", cuts.memory):
        for half, own in ("low", bits < 64), ("high", bits >= 64):
            values = marked[own] * (np.int64(1) << bits[own, None] % 64)
            prices[f"{half}_{role}"] |= np.bitwise_or.reduce(values, axis=0)


def _both_ways(tolls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return tolls, tolls.transpose(0, 2, 1).copy()
