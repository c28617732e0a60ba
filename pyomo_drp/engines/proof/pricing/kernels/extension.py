"""Label extension, which puts one more site before a label.

Going backward, the parcels on board and the position are known at each leg, so energy is exact but
for what `hindsight.py` adds. The time of day is not, so a label's cost is a function of it.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    CHEAPEST,
    EPSILON,
    NONE,
    Graph,
    Query,
    Workspace,
)
from pyomo_drp.engines.proof.pricing.kernels.dominance import counts_trips, price_of_cuts
from pyomo_drp.engines.proof.pricing.kernels.hindsight import (
    charge,
    collect,
    is_charging_stop,
    ride_before,
    start_empty,
    time_return,
)
from pyomo_drp.engines.proof.pricing.kernels.judging import is_in_trip, keeps_every_trip
from pyomo_drp.engines.proof.pricing.kernels.pieces import bend
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.resources.carried import limit_before
from pyomo_drp.engines.routing.leg import fly_leg
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, trailing_zeros


@inline
def extend(
    net: Network, graph: Graph, query: Query, space: Workspace, site: int, parent: int
) -> int:
    """Make the labels of a site before a parent, just past the settled ones, and count them."""
    old = space.labels[parent]
    new = space.labels[space.tally[0].labels]
    price = query.prices[site]

    # The old label's stay starts `lag_s` after the new one's, or else the drone waits for it.
    lag_s = time.stay_s(net, site) + net.time_s[site, old.site]
    ready_s = _ready_s(net, site, old)
    old_start_s = max(old.earliest_s, ready_s)
    latest_s = min(net.sites[site].due_s, old.latest_s - lag_s)
    if latest_s < price.first_s or old_start_s > old.latest_s:
        return 0

    if not _fly(net, graph, site, old, new):
        return 0
    drain_wh = new.energy_wh
    new.parent = parent
    new.schedule_bound = -np.inf
    if not _stay(net, graph, query, space.labels, site, new):
        return 0
    if not _is_new_visit(net, graph, query, space.labels, new, latest_s):
        return 0

    # A stay that starts before `wait_until_s` is followed by a wait, and so delays nobody.
    wait_until_s = old_start_s - lag_s
    new.earliest_s = max(price.first_s, new.release_s + price.lead_s)
    new.latest_s = latest_s
    if not _may_wait(net, query, site, old, ready_s):
        new.earliest_s = max(new.earliest_s, wait_until_s)
    if new.earliest_s > latest_s or new.earliest_s == np.inf:
        return 0
    new.cost += old.slope * (old_start_s - old.earliest_s)
    pieces = space.labels[space.tally[0].labels :]
    if not (net.times_returns or net.charge_s_per_wh):
        return _price_times(net, pieces, wait_until_s, old.slope)

    ride = ride_before(net, old, lag_s, ready_s, old_start_s)
    if site >= net.hives:
        new.to_landing_s, new.first_landing_s = ride
    count = _price_times(net, pieces, wait_until_s, old.slope)
    if site >= net.hives:
        return time_return(net, pieces, count, ride)
    return charge(net, space.labels, parent, pieces, count, ride, drain_wh)


@inline
def _price_times(net: Network, pieces: np.ndarray, wait_until_s: float, delay_slope: float) -> int:
    """Charge a new label for its own wait, and from some time on for delaying the rest."""
    new = pieces[0]
    site = net.sites[new.site]
    new.cost += site.per_wait_s * (new.earliest_s - site.waits_from_s)
    new.slope = site.per_wait_s
    count = bend(pieces, 1, wait_until_s, delay_slope)
    return bend(pieces, count, site.overdue_from_s, site.per_overdue_s)


@inline
def _ready_s(net: Network, site: int, old: Record) -> float:
    """A drone that comes from this site starts the old label's stay no earlier."""
    ready_s = net.sites[old.site].ready_s
    if site >= net.hives:
        return ready_s
    launch_s = max(old.release_s, net.sites[site].release_s)
    return max(launch_s + net.time_s[site, old.site], ready_s)


@inline
def _may_wait(net: Network, query: Query, site: int, old: Record, ready_s: float) -> bool:
    """Whether a drone that is early from this site falls within the old label's times.

    If an earlier release let that label dominate another, its drone must be free to stay at the
    hive as long as the other's would. That overstates its cost, and the true one is no higher.
    """
    by_choice = site < net.hives and query.earlier_is_better and query.mode == CHEAPEST
    return by_choice or old.earliest_s <= ready_s + EPSILON or is_charging_stop(net, old)


@inline
def _fly(net: Network, graph: Graph, site: int, old: Record, new: Record) -> bool:
    """Add the leg from a site to the old label's. False if it exceeds a limit."""
    cost, drain_wh, over_kg, new.per_wh = fly_leg(
        net, site, old.site, old.position, old.load_kg, old.energy_wh, old.per_wh, True
    )
    new.cost = old.cost + cost
    # Energy that no later step reads is left at 0, so that more labels dominate.
    new.energy_wh = old.energy_wh + drain_wh if energy.drain_matters(net) else 0.0
    new.carried_limit = np.inf
    if len(graph.carried.step):
        new.carried_limit = limit_before(graph.carried, site, old.site, old.carried_limit)
        if new.carried_limit < graph.carried.lower[site]:
            return False
    return new.energy_wh <= net.battery_wh and new.cost < np.inf and over_kg == 0


@inline
def _stay(
    net: Network, graph: Graph, query: Query, labels: np.ndarray, site: int, new: Record
) -> bool:
    """Add the visit or the reload at a site. False if no schedule can hold the label."""
    old = labels[new.parent]
    new.inventory = _inventory_after(query, old, site)
    if new.inventory == NONE:
        return False
    paid = _pass_cuts(query, site, old, new)
    if site < net.hives:
        return _reload(net, graph, query, site, old, new)
    new.cost += query.prices[site].visit + paid
    if not _deliver(net, query, site, old, new):
        return False
    if net.pickups_kg and not collect(net, labels, new):
        return False
    lead_wh = energy.least_drain_wh(net, new.load_kg, query.prices[site].lead_s, site)
    return new.energy_wh + lead_wh <= net.battery_wh


@inline
def _pass_cuts(query: Query, site: int, old: Record, new: Record) -> float:
    """Update the subset-row cuts' states, and return what the visit pays to them."""
    price = query.prices[site]
    low = old.low_cuts & price.low_kept
    high = old.high_cuts & price.high_kept
    paid = price_of_cuts(query.cut_prices, low & price.low_member, high & price.high_member)
    new.low_cuts = low ^ price.low_member
    new.high_cuts = high ^ price.high_member
    new.cut_charge = old.cut_charge + paid
    if len(query.cut_arc_costs):
        new.cut_charge += query.cut_arc_costs[site, old.site]
    return paid


@inline
def _reload(net: Network, graph: Graph, query: Query, hive: int, old: Record, new: Record) -> bool:
    start_trip(net, graph, hive, new)
    ferry_flights = 1 if old.site < net.hives else 0
    new.cost += query.prices[hive].reload
    new.stops = old.stops + ferry_flights
    new.cumulative_weight = old.cumulative_weight + ferry_flights
    new.trips = old.trips + 1
    new.serves = old.serves
    new.next_stop = _junction_head(net, query, old)
    return new.trips < net.max_trips or not counts_trips(net)


@inline
def _deliver(net: Network, query: Query, customer: int, old: Record, new: Record) -> bool:
    site = net.sites[customer]
    price = query.prices[customer]
    new.site = customer
    new.stops = old.stops + 1
    new.position = old.position + 1
    new.cumulative_weight = old.cumulative_weight + price.weight
    new.trips = old.trips
    new.serves = True
    new.next_stop = NONE
    new.load_kg = load.with_parcel_kg(site, old.load_kg)
    new.parcels = old.parcels + load.parcels_out(site)
    new.release_s = max(old.release_s, site.release_s)

    # With no limit on parcels, an ng-route's cycles may take it past the number of customers.
    overfull = new.parcels > net.most_parcels and load.limits_parcels(net)
    if overfull or new.load_kg > net.payload_kg:
        return False
    return old.next_stop == NONE or not query.banned_junctions[customer, old.next_stop]


@inline
def start_trip(net: Network, graph: Graph, hive: int, label: Record) -> None:
    """Make a label that of a drone which lands at a hive."""
    label.site = hive
    label.position = label.parcels = 0
    label.inventory = 0
    label.load_kg = load.EMPTY_KG
    label.energy_wh = 0.0
    label.per_wh = net.per_wh
    label.release_s = net.sites[hive].release_s
    label.carried_limit = graph.carried.upper[hive] if len(graph.carried.step) else np.inf
    start_empty(net, label)


@inline
def _inventory_after(query: Query, old: Record, site: int) -> int:
    return query.inventory.after[old.inventory, site] if len(query.inventory.after) else 0


@inline
def _junction_head(net: Network, query: Query, old: Record) -> int:
    """Where a junction that leads on to this label ends, if any such junction is banned."""
    if old.site < net.hives:
        return old.next_stop
    return old.site if query.prices[old.site].restricted else NONE


@inline
def _is_new_visit(
    net: Network, graph: Graph, query: Query, labels: np.ndarray, new: Record, latest_s: float
) -> bool:
    """Set the label's memory and hash. False if it remembers a visit to its own site."""
    new.memory = 1 if new.site >= net.hives else 0  # A customer is its own first neighbour.
    if query.mode == CHEAPEST:
        new.hash = 0
        is_elementary = keeps_every_trip(query) and new.site >= net.hives
        if is_elementary and is_in_trip(labels, new.parent, new.site):
            return False
        return _remember_neighbours(graph, query, labels[new.parent], new, latest_s)
    return _remember_all(net, graph, labels, new)


@inline
def _remember_neighbours(
    graph: Graph, query: Query, old: Record, new: Record, latest_s: float
) -> bool:
    """Carry over the visits that the new site's neighbours include.

    A customer who cannot be served this early is in no danger of a revisit, and is forgotten.
    """
    bits = old.memory
    while bits:
        visited = graph.neighbours[old.site, trailing_zeros(bits)]
        bits &= bits - 1
        if visited == new.site:
            return False
        rank = graph.rank_of[new.site, visited]
        if rank >= 0 and query.prices[visited].first_s <= latest_s:
            new.memory |= 1 << rank
    return True


@inline
def _remember_all(net: Network, graph: Graph, labels: np.ndarray, new: Record) -> bool:
    """Look through every visit, as an enumeration does."""
    index = new.parent
    new.hash = labels[index].hash
    if new.site >= net.hives:
        new.hash ^= graph.hashes[new.site]
    elif not net.ferry:
        new.hash ^= new.trips
    while index != NONE:
        visited = labels[index].site
        index = labels[index].parent
        rank = graph.rank_of[new.site, visited]
        if visited >= net.hives and rank >= 0:
            if visited == new.site:
                return False
            new.memory |= 1 << rank
    return True


@inline
def key_of(net: Network, query: Query, label: Record) -> float:
    """The label's cost, counted so that the tables of ng-paths bound the rest of a schedule."""
    key = label.cost - query.per_weight_s * label.cumulative_weight * label.earliest_s
    if net.per_wh:
        lead_s = query.prices[label.site].lead_s
        key += net.per_wh * (energy.carrying_wh_per_s(net, label.load_kg) * lead_s)
    return key


@inline
def launch_cost(
    net: Network, graph: Graph, query: Query, space: Workspace, hive: int, first: int
) -> float:
    """The reduced cost of launching from a hive and going on as a label, or infinity."""
    old = space.labels[first]
    start_s = _ready_s(net, hive, old)
    if start_s > old.latest_s or not _may_start(net, query, hive, old):
        return np.inf
    new = space.labels[space.tally[0].labels]
    if not _may_wait(net, query, hive, old, start_s) or not _fly(net, graph, hive, old, new):
        return np.inf
    new.cost += old.slope * max(0.0, start_s - old.earliest_s) + query.prices[hive].launch
    if net.charge_s_per_wh == 0:
        return new.cost

    # The launch is a label that holds at one time alone, and whose landing is known.
    _, landing_s = ride_before(net, old, 0.0, start_s, max(start_s, old.earliest_s))
    new.earliest_s = new.latest_s = new.slope = 0.0
    pieces = space.labels[space.tally[0].labels :]
    count = charge(net, space.labels, first, pieces, 1, (0.0, landing_s), new.energy_wh)
    return new.cost if count else np.inf


@inline
def _may_start(net: Network, query: Query, hive: int, old: Record) -> bool:
    """Whether a label may be all that a drone flies from this base."""
    base = net.sites[hive]
    if old.stops < query.fewest_stops or _inventory_after(query, old, hive) == NONE:
        return False
    if not old.serves and base.to_location == 0:  # Only a drone under way may just ferry.
        return False
    if base.trips > 0 and old.trips + base.trips >= net.max_trips:
        return False
    head = _junction_head(net, query, old)
    return head == NONE or not query.banned_junctions[hive, head]
