"""A user's linear rows, variables and objective, in the terms of the master.

A schedule is known exactly, so whatever is linear in its legs, loads, energy and times is a number
in its column; and at any prices of the rows, that is one more charge on the network.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_drp.engines.resources.carried import CarriedQuantity
from pyomo_drp.engines.routing.network import RESOURCE_MEASURES, TIME_RATES, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.rules.verdicts import TripRules

OBJECTIVE = -1  # A term with this row number belongs to the objective.
ANY = -1  # A term with this position, tail, head or subproblem counts every one.

# What a term measures, besides a leg's RESOURCE_MEASURES:
FLOWN = len(RESOURCE_MEASURES)  # 1 if the leg is flown, at that position or at ANY;
WAIT = FLOWN + 1  # the wait of the customer at `head` until the visit;
RETURN = WAIT + 1  # the same until the landing, if that customer has a pickup;
OVERDUE = RETURN + 1  # the time by which the visit passes its soft deadline;
RETURN_OVERDUE = OVERDUE + 1  # the same for that landing;
ENERGY = RETURN_OVERDUE + 1  # all watt-hours;
FLIGHT = ENERGY + 1  # all seconds of flight;
RULE = FLIGHT + 1  # what the rule whose number is `position` says of each trip;
BASED = RULE + 1  # and, in the search alone, 1 if a schedule starts at the hive `head`.
WAITS = (WAIT, RETURN)
OVERDUES = (OVERDUE, RETURN_OVERDUE)

TERM = np.dtype(
    [(name, np.int64) for name in ("row", "measure", "position", "tail", "head", "subproblem")]
    + [("coefficient", float)]
)
VARIABLE_TERM = np.dtype([("row", np.int64), ("variable", np.int64), ("coefficient", float)])


@dataclass(frozen=True)
class SideConstraints:
    """Minimise the network's objective, plus `cost @ variables` and the OBJECTIVE terms.

    The built-in variables come first: by site, whether a hive is open or a customer is skipped;
    then the drones based at each hive; then those of each subproblem there. The rest are the
    user's. Terms that repeat add up, and the fields that a term's measure has no use for are ANY.
    """

    lower: np.ndarray  # [variable]
    upper: np.ndarray
    cost: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray  # [row]
    row_upper: np.ndarray
    variable_terms: np.ndarray  # of VARIABLE_TERM
    terms: np.ndarray  # of TERM
    carried: CarriedQuantity | None = None
    rules: TripRules | None = None  # No row or objective may reward what one says.

    @classmethod
    def none(cls, nets: Networks) -> "SideConstraints":
        """The networks' own problem."""
        net = nets.shared
        based = (np.minimum(part.capacity, part.drones) for part in nets)
        upper = np.r_[np.ones(net.hives), net.customers["optional"], net.capacity, *based]
        return cls(
            lower=np.r_[net.sites["always_open"], np.zeros(len(upper) - len(net.sites))],
            upper=upper,
            cost=np.zeros(len(upper)),
            integer=np.ones(len(upper), bool),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
            variable_terms=np.zeros(0, VARIABLE_TERM),
            terms=np.zeros(0, TERM),
        )

    def without_rows(self, rows: np.ndarray | list[int]) -> "SideConstraints":
        kept = ~np.isin(np.arange(len(self.row_lower)), rows)
        new_row = np.append(kept.cumsum() - 1, OBJECTIVE)

        def in_kept_rows(terms: np.ndarray) -> np.ndarray:
            terms = terms[~np.isin(terms["row"], rows)]
            terms["row"] = new_row[terms["row"]]
            return terms

        return replace(
            self,
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
            terms=in_kept_rows(self.terms),
            variable_terms=in_kept_rows(self.variable_terms),
        )


def built_in_variables(nets: Networks) -> int:
    return len(nets[0].sites) + nets[0].hives * (1 + len(nets))


def based_variables(nets: Networks) -> np.ndarray:
    """[subproblem, hive]: the built-in variable that counts its drones there."""
    first = len(nets[0].sites) + nets[0].hives
    return np.arange(first, built_in_variables(nets)).reshape(len(nets), -1)


def concern(terms: np.ndarray, subproblem: int | np.ndarray) -> np.ndarray:
    """Which of the terms count the schedules of a subproblem."""
    return (terms["subproblem"] == ANY) | (terms["subproblem"] == subproblem)


def scaled(net: Network, weight: float) -> Network:
    """The network with what its schedules cost multiplied."""
    if weight == 1:
        return net
    rates = {name: weight * net.sites[name] for name in TIME_RATES}
    rule_prices = net.rule_prices.copy()
    rule_prices[np.isfinite(rule_prices)] *= weight  # What is refused stays so.
    return net.with_sites(**rates)._replace(
        rule_prices=rule_prices,
        per_flight_s=float(weight * net.per_flight_s),
        per_wh=float(weight * net.per_wh),
        arc_cost=weight * net.arc_cost,
        resource_cost=weight * net.resource_cost,
    )


def charged(net: Network, terms: np.ndarray, prices: np.ndarray | float) -> Network:
    """The network with each term added to its costs, at a price."""
    amounts = prices * terms["coefficient"]
    terms = terms[amounts != 0]
    amounts = amounts[amounts != 0]
    if not len(terms):
        return net
    measure = terms["measure"]
    sites = len(net.sites)

    def by_customer(kind: int) -> np.ndarray:
        return np.bincount(terms["head"][measure == kind], amounts[measure == kind], sites)

    net = net.with_sites(
        per_wait_s=net.sites["per_wait_s"] + by_customer(WAIT) + by_customer(RETURN),
        per_ride_s=net.sites["per_ride_s"] + by_customer(RETURN),
        per_overdue_s=net.sites["per_overdue_s"] + by_customer(OVERDUE),
        per_return_overdue_s=net.sites["per_return_overdue_s"] + by_customer(RETURN_OVERDUE),
    )._replace(
        per_wh=float(net.per_wh + amounts[measure == ENERGY].sum()),
        per_flight_s=float(net.per_flight_s + amounts[measure == FLIGHT].sum()),
    )
    on_rules = measure == RULE
    if on_rules.any():
        added = np.bincount(terms["position"][on_rules], amounts[on_rules], len(net.rule_prices))
        net = net._replace(rule_prices=net.rule_prices + added)
    on_arcs = measure == FLOWN
    if on_arcs.any():
        costs = with_layers(net.arc_cost, terms[on_arcs], sites, 0.0)
        net = net._replace(arc_cost=apply_to_legs(np.add, costs, terms[on_arcs], amounts[on_arcs]))
    on_resources = measure < FLOWN
    if on_resources.any():
        rates = np.zeros((len(RESOURCE_MEASURES), sites, sites))
        if len(net.resource_cost):
            rates += net.resource_cost
        priced = terms[on_resources]
        np.add.at(rates, (priced["measure"], priced["tail"], priced["head"]), amounts[on_resources])
        net = net._replace(resource_cost=rates)
    return net


def charged_for_variables(nets: Networks, costs: np.ndarray) -> Networks:
    """The networks with a cost for each built-in variable added to their fixed costs."""
    sites = len(nets[0].sites)
    hives = nets[0].hives

    def with_fixed_costs(net: Network, based: np.ndarray) -> Network:
        per_drone = net.sites["per_drone"].copy()
        per_drone[:hives] += costs[sites : sites + hives] + costs[based]
        return net.with_sites(
            fixed_cost=net.sites["fixed_cost"] + costs[:sites], per_drone=per_drone
        )

    return Networks(map(with_fixed_costs, nets, based_variables(nets)))


def charged_for_rows(nets: Networks, side: SideConstraints, prices: np.ndarray) -> Networks:
    """The networks with a price on each row, but for the user's own variables in it."""
    variables = side.variable_terms
    amounts = prices[variables["row"]] * variables["coefficient"]
    nets = charged_for_variables(nets, np.bincount(variables["variable"], amounts, len(side.cost)))
    priced = []
    for subproblem, net in enumerate(nets):
        terms = side.terms[concern(side.terms, subproblem)]
        priced.append(charged(net, terms, prices[terms["row"]]))
    return Networks(priced)


def with_layers(by_position: np.ndarray, terms: np.ndarray, sites: int, blank: float) -> np.ndarray:
    """A copy of an array over positions, with a layer of its own for each that the terms name."""
    if not len(by_position):
        by_position = np.full((1, sites, sites), blank)
    layers = max(len(by_position), terms["position"].max(initial=ANY) + 2)
    return by_position[np.minimum(np.arange(layers), len(by_position) - 1)]


def apply_to_legs(
    operation: np.ufunc, by_position: np.ndarray, terms: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Combine a value for each term into its leg's entries, in place."""
    for position in np.unique(terms["position"]).tolist():
        layers = by_position if position == ANY else by_position[position : position + 1]
        from_one = (terms["position"] == position) & (terms["tail"] != ANY)
        from_any = (terms["position"] == position) & (terms["tail"] == ANY)
        for layer in layers:
            operation.at(
                layer, (terms["tail"][from_one], terms["head"][from_one]), values[from_one]
            )
            operation.at(layer.T, terms["head"][from_any], values[from_any, None])
    return by_position
