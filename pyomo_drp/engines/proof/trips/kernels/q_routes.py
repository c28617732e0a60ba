"""The table of q-routes (Christofides, Mingozzi and Toth, 1981), over ticks of time.

A q-route may come back to a customer, but not after only one other, and keeps the payload only in
whole weights. It knows waits, deadlines and the fleet duals, and ignores the battery. Each pickup
has its shortest ride, and a drone charges only for a trip to its last stop alone.

No time is rounded. A leg that ends between two knots takes the value of the first, and goes on at
the lesser of the slopes before and after it. The line between two such values then lies under
the function that they were taken from, whichever way that bends.
"""

import numpy as np

from pyomo_drp.engines.proof.trips.kernels.arrays import NONE, QRoutes, TripQuery, dual_at
from pyomo_drp.engines.proof.trips.kernels.bands import first_flight
from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner

_ROUNDING = 1e-9


@inner
def fill_q_routes(net: Network, query: TripQuery, table: QRoutes, halt: np.ndarray) -> None:
    """Fill in a table that is laid out, by rising room. After a halt, none of it may be read."""
    customers = table.customers[: table.wave.customers]
    for hive in query.landings:
        _set_visit_costs(net, query, table, hive)
        knots = _knots_of(table.bands[hive])
        _set_slopes(table.bands[hive], table.visit_cost[knots], table.slopes[knots])
    for customer in customers:
        _set_visit_costs(net, query, table, customer)
        _land(net, query, table, customer)

    for room in range(len(table.best) - 1):
        for head in customers:
            _prepare_head(query, table, head, room)
        for tail in customers:
            if halt[0]:
                return
            if room + query.weights[tail] < len(table.best):
                table.wave.steps += _put_first(net, query, table, tail, room)
                _visit(table, tail, room + query.weights[tail], query.waits)


@inline
def _knots_of(band: Record) -> slice:
    return slice(band.offset, band.offset + band.knots)


@inline
def _set_visit_costs(net: Network, query: TripQuery, table: QRoutes, site: int) -> None:
    band = table.bands[site]
    costs = table.visit_cost[_knots_of(band)]
    at_any_time = _timeless_cost(net, query, table, site) if site >= net.hives else 0.0
    for knot in range(band.knots):
        time_s = query.first_s + (band.first + knot) * table.tick_s
        if site < net.hives:
            costs[knot] = -dual_at(query, query.landing_duals, site, time_s)
        else:
            costs[knot] = time.wait_cost_on_ticks(net.sites[site], time_s, table.tick_s)
            costs[knot] += at_any_time


@inline
def _timeless_cost(net: Network, query: TripQuery, table: QRoutes, customer: int) -> float:
    """The least that a visit costs for energy and for its ride, less what it earns."""
    site = net.sites[customer]
    lead_s = table.bands[customer].lead * table.tick_s
    back_s = net.time_s[customer, query.nearest[customer]]
    cost = net.per_wh * energy.least_added_wh(net, customer, lead_s, back_s)
    return cost + site.per_ride_s * (site.service_s + back_s) - query.earns[customer]


@inner
def _set_slopes(band: Record, values: np.ndarray, slopes: np.ndarray) -> None:
    """The lesser of the slopes on both sides of each knot. It is flat before the first."""
    for knot in range(len(values) - 2):
        before = values[knot + 1] - values[knot]
        slopes[knot + 1] = min(before, values[knot + 2] - values[knot + 1])
    last = len(values) - 1
    slopes[last] = 0.0 if band.endless else values[last] - values[max(last - 1, 0)]
    slopes[0] = 0.0


@inline
def _land(net: Network, query: TripQuery, table: QRoutes, customer: int) -> None:
    """Fill in the cheapest landing after a visit."""
    band = table.bands[customer]
    least = table.best[0, _knots_of(band)]
    least[:] = np.inf
    costs = table.rows[0, : band.knots]
    for hive in query.landings:
        back_s = net.time_s[customer, hive]
        aloft_s = (band.lead + band.stay) * table.tick_s + back_s
        free_s = time.free_after_trip(net, back_s, energy.empty_wh_per_s(net) * aloft_s)
        cost = query.leg_cost[customer, hive] + query.end_prices[hive, customer]
        landing = table.bands[hive]
        knots = _knots_of(landing)
        tick = band.first + band.stay + free_s / table.tick_s
        _by_way_of(table.visit_cost[knots], table.slopes[knots], landing, tick, cost, costs)
        for knot in range(len(costs)):
            least[knot] = min(least[knot], costs[knot])


@inline
def _by_way_of(
    values: np.ndarray, slopes: np.ndarray, band: Record, tick: float, cost: float, row: np.ndarray
) -> int:
    """Fill a row with a cost plus a band's values at some time, and at each tick after it.

    Returns how far the band reaches into the row.
    """
    knot = int(tick) - band.first
    part = tick - int(tick)
    early = min(max(-knot, 0), len(row))
    end = max(min(band.knots - knot, len(row)), early)
    for place in range(early):
        row[place] = cost + values[0]
    within = row[early:end]
    from_values = values[knot + early :]
    from_slopes = slopes[knot + early :]
    for place in range(len(within)):
        within[place] = cost + from_values[place] + part * from_slopes[place]
    if 0 <= knot < band.knots - 1 and len(row):  # No line leads up to the first value.
        row[0] = cost + values[knot] + part * (values[knot + 1] - values[knot])
    if not band.endless:
        return end
    for place in range(end, len(row)):
        row[place] = cost + values[band.knots - 1]
    return len(row)


@inline
def _prepare_head(query: TripQuery, table: QRoutes, head: int, room: int) -> None:
    """Set a customer's scratch arrays, before others are put in front of it."""
    band = table.bands[head]
    knots = _knots_of(band)
    if query.weights[head] > room:
        table.news[knots] = np.inf
        return
    best = table.best[room]
    second = table.second[room]
    is_new = False
    for knot in range(band.offset + band.knots - 1, band.offset - 1, -1):
        gain = max(
            table.best[room - 1, knot] - best[knot], table.second[room - 1, knot] - second[knot]
        )
        if gain > _ROUNDING or query.weights[head] == room:
            is_new = True
        table.news[knot] = best[knot] if is_new else np.inf
    if is_new:
        _set_slopes(band, best[knots], table.slopes[knots])
        for site in table.next[room, knots]:
            if site != NONE:
                table.turns_back[site, head] = True


@inline
def _put_first(net: Network, query: TripQuery, table: QRoutes, tail: int, room: int) -> int:
    """Find the two best ways on from a customer, who leaves so much room. Returns the steps."""
    band = table.bands[tail]
    whole = room + query.weights[tail]
    best = table.best[whole, _knots_of(band)]
    second = table.second[whole, _knots_of(band)]
    following = table.next[whole, _knots_of(band)]
    _start_from_less_room(table, band, whole, room == 0)

    steps = 20 + 3 * band.knots
    dearest = _greatest(second)
    leg_cost = query.leg_cost[tail]
    for arc in range(band.first_arc, band.end_arc):
        head = table.heads[arc]
        steps += 1
        if leg_cost[head] + table.news[table.first_knots[arc]] >= dearest:
            continue
        onward = table.bands[head]
        values = table.best[room, _knots_of(onward)]
        slopes = table.slopes[_knots_of(onward)]
        first, tick = first_flight(net, table, tail, head)
        steps += 4 + (band.knots - first) // 6
        if table.turns_back[tail, head]:
            table.turns_back[tail, head] = False
            values = table.rows[1, : onward.knots]
            slopes = table.rows[2, : onward.knots]
            for knot in range(len(values)):
                values[knot] = value_after(table, tail, room, onward.offset + knot)
            _set_slopes(onward, values, slopes)
        beyond = onward.endless and leg_cost[head] + values[len(values) - 1] < dearest
        if not (
            beyond
            or _may_improve(values, slopes, tick - onward.first, leg_cost[head], second[first:])
        ):
            continue

        costs = table.rows[0, first : band.knots]
        costs = costs[: _by_way_of(values, slopes, onward, tick, leg_cost[head], costs)]
        _offer(costs, head, best[first:], second[first:], following[first:])
        dearest = _greatest(second) if query.waits else second[len(second) - 1]
        steps += 12 + len(costs)
    return steps


@inline
def _may_improve(
    values: np.ndarray, slopes: np.ndarray, along: float, cost: float, second: np.ndarray
) -> bool:
    """Whether a head may be among the two best. Most are not, and this only reads to find out."""
    if along < 0:
        return True
    values = values[int(along) :]
    slopes = slopes[int(along) :]
    part = along - int(along)
    improves = False
    for knot in range(min(len(values), len(second))):
        improves |= cost + values[knot] + part * slopes[knot] < second[knot]
    return improves


@inline
def _start_from_less_room(table: QRoutes, band: Record, room: int, is_last_stop: bool) -> None:
    """Fill in the ways on that need less room, without the cost of the visit."""
    for knot in range(band.offset, band.offset + band.knots):
        if is_last_stop:
            table.best[room, knot] = table.second[room, knot] = table.best[0, knot]
            table.next[room, knot] = NONE
        else:
            table.best[room, knot] = table.best[room - 1, knot] - table.visit_cost[knot]
            table.second[room, knot] = table.second[room - 1, knot] - table.visit_cost[knot]
            table.next[room, knot] = table.next[room - 1, knot]


@inline
def value_after(table: QRoutes, tail: int, room: int, knot: int) -> float:
    """The value at a knot for a drone that comes from the tail."""
    return table.second[room, knot] if table.next[room, knot] == tail else table.best[room, knot]


@inline
def _offer(
    costs: np.ndarray, head: int, best: np.ndarray, second: np.ndarray, following: np.ndarray
) -> None:
    """Keep the costs by way of a head where they are among the two best."""
    for knot in range(len(costs)):
        cost = costs[knot]
        old = best[knot]
        rival = np.inf if following[knot] == head else max(cost, old)
        following[knot] = head if cost < old else following[knot]
        second[knot] = min(second[knot], rival)
        best[knot] = min(cost, old)


@inline
def _greatest(values: np.ndarray) -> float:
    greatest = -np.inf
    for value in values:
        greatest = max(greatest, value)
    return greatest


@inline
def _visit(table: QRoutes, site: int, room: int, waits: bool) -> None:
    """Add the visit to the ways on from it. A drone may put it off, if a later one costs less."""
    band = table.bands[site]
    best = table.best[room, _knots_of(band)]
    second = table.second[room, _knots_of(band)]
    following = table.next[room, _knots_of(band)]
    visit_cost = table.visit_cost[_knots_of(band)]
    for knot in range(len(best)):
        best[knot] += visit_cost[knot]
        second[knot] += visit_cost[knot]
    if not waits:
        return
    for knot in range(len(best) - 2, -1, -1):
        now = best[knot]
        later = best[knot + 1]
        second[knot] = min(second[knot], second[knot + 1])
        if following[knot] != following[knot + 1]:
            second[knot] = min(second[knot], max(now, later))
        if later < now:
            best[knot] = later
            following[knot] = following[knot + 1]
