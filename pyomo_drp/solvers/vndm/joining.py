"""The fleets of a model as one problem for the engines, with a subproblem for each group of each.

A fleet keeps its own hives and customers, and is barred from the others'. But a customer that rows
let only one of several fleets serve is one site for them all, so that the search can trade it.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.instances import itineraries_of, paths_in, site_ids
from pyomo_drp.engines.routing.network import DEADLINES, EVERY_HIVE, Network, Path, blank_sites
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.renumbering import embedded
from pyomo_drp.problem.evaluation import Itinerary
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm.choices import Choice, Visit, exclusive_visits
from pyomo_drp.solvers.vndm.joint_rules import JointRules

_FAR = 10  # Sites of different fleets are this many times the longest flight apart.


class JointFleets:
    """`rows` are those given, less the ones that `nets` keep by themselves."""

    def __init__(self, statement: Statement, fleets: Sequence[Fleet], rows: Sequence[Row]) -> None:
        self.fleets = fleets
        self.site_of = _site_numbers(statement, fleets, rows)
        self.visitors: dict[int, list[Visit]] = {}  # Several fleets may have the same site.
        for fleet in fleets:
            for name, site in self.site_of[fleet].items():
                self.visitors.setdefault(site, []).append((fleet, name))
        self._owners = [(fleet, group) for fleet in fleets for group in fleet.instance.fleet]
        self.nets = fleets[0].nets if len(fleets) == 1 else self._joined()
        self.rules = JointRules(self._owners, self.site_of)
        choices = [self._choice(statement, row) for row in rows]
        self.rows = [row for row, choice in zip(rows, choices, strict=True) if choice is None]
        self._keep_to([choice for choice in choices if choice is not None])

    def subproblems(self, fleet: Fleet, groups: Iterable[str | None] | None = None) -> list[int]:
        """Those of some of a fleet's groups, or of all."""
        if groups is None:
            groups = fleet.instance.fleet
        return [self._owners.index((fleet, group)) for group in groups]

    def paths_of(self, fleet: Fleet, days: Iterable[Itinerary]) -> list[tuple[Path, int]]:
        """A fleet's days as paths over the joint sites, each with its subproblem."""
        joint_site = list(self.site_of[fleet].values())
        subproblems = self.subproblems(fleet)
        return [
            (tuple(joint_site[site] for site in path), subproblems[group])
            for path, group in paths_in(fleet.instance, days)
        ]

    def days_of(self, fleet: Fleet, schedules: Iterable[tuple[Path, int]]) -> list[Itinerary]:
        """The converse of `paths_of`. It passes over the schedules of other fleets."""
        fleet_site = {site: number for number, site in enumerate(self.site_of[fleet].values())}
        subproblems = self.subproblems(fleet)
        paths = (
            (tuple(fleet_site[site] for site in path), subproblems.index(subproblem))
            for path, subproblem in schedules
            if subproblem in subproblems
        )
        return itineraries_of(fleet.instance, paths)

    def _joined(self) -> Networks:
        places = {fleet: np.array([*self.site_of[fleet].values()]) for fleet in self.fleets}
        hives = sum(f.nets[0].hives for f in self.fleets)
        sites = blank_sites(len(self.visitors))
        for fleet in self.fleets:
            sites[places[fleet]] = fleet.nets[0].sites
        sites["barred"] = True
        for hard, soft, _ in DEADLINES:
            sites[hard] = sites[soft] = math.inf
        far_s = _FAR * max(net.time_s.max() for fleet in self.fleets for net in fleet.nets) + 1
        return Networks(
            embedded(net, places[fleet], sites, hives, far_s)
            for fleet in self.fleets
            for net in fleet.nets
        )

    def _choice(self, statement: Statement, row: Row) -> Choice | None:
        choice = Choice.of(statement, row)
        if choice is None or any(c in fleet.delivered for fleet, c in choice.visits):
            return None
        return choice if len({self.site_of[fleet][c] for fleet, c in choice.visits}) == 1 else None

    def _keep_to(self, choices: list[Choice]) -> None:
        """Bar drones from customers, and parcels from hives, as these rows ask."""
        if not choices:
            return
        sites = [self._site_of_choice(choice) for choice in choices]
        optional = self.nets[0].sites["optional"].copy()
        np.logical_and.at(optional, sites, [choice.allows_skipping for choice in choices])
        nets = []
        for net, (fleet, group) in zip(self.nets, self._owners, strict=True):
            inventory = np.ones((len(net.sites), net.hives), bool)
            if len(net.inventory):
                inventory = net.inventory.copy()
            for site, choice in zip(sites, choices, strict=True):
                allowed = [choice.allows(fleet, group, hive) for hive in fleet.routing.hives]
                inventory[site, net.carrier_hives] &= allowed
            nets.append(_with_inventory(net, inventory).with_sites(optional=optional))
        self.nets = Networks(nets)

    def _site_of_choice(self, choice: Choice) -> int:
        fleet, customer = next(iter(choice.visits))
        return self.site_of[fleet][customer]


def _with_inventory(net: Network, inventory: np.ndarray) -> Network:
    """The network with `[site, hive]` saying where parcels lie. It bars those that lie nowhere."""
    inventory = inventory.take(net.locations, axis=1)
    barred = net.sites["barred"] | ~inventory[:, net.carrier_hives].any(axis=1)
    inventory[barred] = True
    net = net._replace(inventory=EVERY_HIVE if inventory.all() else inventory)
    return net.with_sites(barred=barred)


def _site_numbers(
    statement: Statement, fleets: Sequence[Fleet], rows: Sequence[Row]
) -> dict[Fleet, dict[Any, int]]:
    """By fleet and id, in the order of each fleet's sites. Hives have the lowest numbers."""
    stands_for = _shared_customers(statement, rows) if len(fleets) > 1 else {}
    names = {fleet: _site_names(fleet) for fleet in fleets}
    hives = [(f, name) for f in fleets for name in names[f][: f.nets[0].hives]]
    customers = [(f, name) for f in fleets for name in names[f][f.nets[0].hives :]]
    numbers: dict[Visit, int] = {}
    site_of: dict[Fleet, dict[Any, int]] = {fleet: {} for fleet in fleets}
    for fleet, name in hives + customers:
        site = stands_for.get((fleet, name), (fleet, name))
        site_of[fleet][name] = numbers.setdefault(site, len(numbers))
    return site_of


def _site_names(fleet: Fleet) -> list[Any]:
    """Their ids. An origin goes by its number, and a customer who has been served has no site."""
    names: list[Any] = site_ids(fleet.instance)
    for origin in range(len(fleet.instance.hives), fleet.nets[0].hives):
        names[origin] = origin
    return names


def _shared_customers(statement: Statement, rows: Sequence[Row]) -> dict[Visit, Visit]:
    """For each order that only one of several fleets may serve, the visit that stands for all."""
    stands_for: dict[Visit, Visit] = {}
    for row in rows:
        for visits in exclusive_visits(statement, row):
            unclaimed = [visit for visit in visits if visit not in stands_for]
            for same in _by_order(unclaimed):
                if len(same) > 1:
                    stands_for |= dict.fromkeys(same, same[0])
    return stands_for


def _by_order(visits: list[Visit]) -> Iterable[list[Visit]]:
    """The visits that may still be skipped, in sets that deliver the same order."""
    by_order: dict[tuple, list[Visit]] = {}
    for fleet, c in visits:
        customer = fleet.instance.customer(c)
        if customer.skip_cost is not None and c not in fleet.delivered:
            order = c, customer.demand_kg, customer.pickup_kg, customer.release_s, customer.ready_s
            by_order.setdefault(order, []).append((fleet, c))
    return by_order.values()
