"""The layout of a table of q-routes: each site's band of ticks, and the arcs between the bands."""

import numpy as np

from pyomo_drp.engines.proof.trips.kernels.arrays import QRoutes, TripQuery
from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner


@inner
def lay_out(net: Network, query: TripQuery, table: QRoutes) -> None:
    """Fill in the bands and the arcs for the table's wave."""
    wave = table.wave
    wave.knots = wave.customers = 0
    for site in range(len(net.sites)):
        table.bands[site].knots = 0
    for hive in query.landings:
        free_s = time.free_after(net, wave.to_s + query.longest_s)
        _set_band(query, table, hive, wave.from_s, free_s + table.tick_s)
        table.bands[hive].endless = True
    for customer in range(net.hives, len(net.sites)):
        if net.sites[customer].release_s <= wave.to_s:
            _lay_band(net, query, table, customer)

    arcs = 0
    for tail in table.customers[: wave.customers]:
        table.bands[tail].first_arc = arcs
        arcs = table.bands[tail].end_arc = _list_arcs(net, query, table, tail, arcs)


@inline
def _lay_band(net: Network, query: TripQuery, table: QRoutes, customer: int) -> None:
    """Give a customer a band, if a visit may pay.

    The network keeps the triangle inequality, so a trip does better without a customer whose wait
    costs more than the visit earns. If that leaves no customer, the trip gains at most the spread.
    """
    wave = table.wave
    site = net.sites[customer]
    until_s = min(time.worth_until_s(site, query.earns[customer] + query.spread), site.due_s)
    if until_s < wave.from_s or query.weights[customer] >= len(table.best):
        return
    lead_s = np.inf
    for hive in query.launches:
        if load.holds(net, hive, customer):
            lead_s = min(lead_s, net.time_s[hive, customer])
    release_s = max(site.release_s, wave.from_s)
    from_s = max(release_s + lead_s, site.ready_s)
    back_s = site.service_s + net.time_s[customer, query.nearest[customer]]
    landed_by_s = min(net.sites[0].due_s, site.return_by_s, wave.to_s + query.longest_s)
    until_s = min(until_s, landed_by_s - back_s)
    if from_s > until_s or lead_s == np.inf:
        return

    # The band starts before any leg could end, as a leg that ends outside it takes no time.
    _set_band(query, table, customer, max(release_s, site.ready_s), until_s)
    band = table.bands[customer]
    band.release = (release_s - query.first_s) / table.tick_s
    band.lead = lead_s / table.tick_s
    band.stay = site.service_s / table.tick_s
    table.customers[wave.customers] = customer
    wave.customers += 1


@inline
def _set_band(query: TripQuery, table: QRoutes, site: int, from_s: float, until_s: float) -> None:
    band = table.bands[site]
    last_tick = table.ticks - 1.0
    until = (until_s - query.first_s) / table.tick_s
    band.first = int(min((from_s - query.first_s) / table.tick_s, last_tick))
    band.knots = int(min(until + 1, last_tick)) - band.first + 1
    band.endless = until >= last_tick
    band.offset = table.wave.knots
    table.wave.knots += band.knots


@inline
def _list_arcs(net: Network, query: TripQuery, table: QRoutes, tail: int, count: int) -> int:
    """Add a customer's arcs after so many, and return how many there are then."""
    if query.stride > 1:
        for arc in range(query.near.start[tail], query.near.start[tail + 1]):
            count += _add_arc(net, table, tail, query.near.head[arc], count)
    for arc in range(query.arcs.start[tail] + query.turn, query.arcs.start[tail + 1], query.stride):
        count += _add_arc(net, table, tail, query.arcs.head[arc], count)
    return count


@inline
def _add_arc(net: Network, table: QRoutes, tail: int, head: int, arc: int) -> int:
    """Add one arc if a drone can get from the tail's band to the head's, and else none."""
    onward = table.bands[head]
    if onward.knots == 0:
        return 0
    place, tick = first_flight(net, table, tail, head)
    knot = max(int(tick) - onward.first, 0)
    if place >= table.bands[tail].knots or (knot >= onward.knots and not onward.endless):
        return 0
    table.heads[arc] = head
    table.first_knots[arc] = onward.offset + min(knot, onward.knots - 1)
    return 1


@inline
def first_flight(net: Network, table: QRoutes, tail: int, head: int) -> tuple[int, float]:
    """The first place in the tail's band from which an arc is flown, and the tick of its arrival.

    The trip has launched after the head's release, which holds up the visit to the tail too.
    """
    band = table.bands[tail]
    release = table.bands[head].release
    place = max(int(release + band.lead) - band.first, 0) if release > band.release else 0
    if band.endless:
        place = min(place, band.knots - 1)
    return place, band.first + place + band.stay + net.time_s[tail, head] / table.tick_s
