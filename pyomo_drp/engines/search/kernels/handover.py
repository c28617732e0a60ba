"""The 2-opt* move of Potvin and Rousseau (1995): two drones exchange the rest of their routes."""

from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import tidy
from pyomo_drp.engines.search.kernels.state import Nearby, State, pick


@inner
def two_opt_star(
    net: Network, near: Nearby, state: State, a: int, keep_a: int, b: int, keep_b: int
) -> None:
    """Routes a and b keep so many first stops, and exchange the rest but their landings."""
    routes, stops = state.routes, state.stops
    rest_a, rest_b = routes[a].length - keep_a, routes[b].length - keep_b
    fit = max(keep_a + rest_b, keep_b + rest_a) + 2 <= stops.shape[1]
    if fit and min(keep_a + rest_b, keep_b + rest_a) > 0:
        for step in range(1, max(rest_a, rest_b) + 1):
            site_a = stops[a, keep_a + step].site if step <= rest_a else 0
            if step <= rest_b:
                stops[a, keep_a + step].site = stops[b, keep_b + step].site
            if step <= rest_a:
                stops[b, keep_b + step].site = site_a
        routes[a].length, routes[b].length = keep_a + rest_b, keep_b + rest_a
    tidy(net, near, state, a)
    tidy(net, near, state, b)


@inline
def _late_s(landed: Record, going_on: Record) -> float:
    """The lateness that one drone's landing adds to the rest of a route."""
    return max(0.0, landed.reach_s - going_on.latest_s)


@inline
def hand_over(net: Network, near: Nearby, state: State, a: int) -> bool:
    """Let the drone that helps most take over late route a at a hive, and say if any helps."""
    routes, stops, most_s, chosen = state.routes, state.stops, 1e-6, (a, 0, 0)
    first = pick(state, net.drones)
    for turn in range(first, first + min(near.params.handover_partners, net.drones)):
        b, p = turn % net.drones, 0
        while b != a and routes[b].length > 0 and p <= routes[a].length:
            p, q = p + 1 + stops[a, p + 1].position, 0
            while q <= routes[b].length:
                q += 1 + stops[b, q + 1].position
                ours, theirs = stops[a, p], stops[b, q]
                saved_s = _late_s(ours, ours) + _late_s(theirs, theirs)
                saved_s -= _late_s(ours, theirs) + _late_s(theirs, ours)
                if saved_s > most_s and ours.site == theirs.site:
                    most_s, chosen = saved_s, (b, p, q)
    b, p, q = chosen
    if b != a:
        routes[a].landing, routes[b].landing = routes[b].landing, routes[a].landing
        two_opt_star(net, near, state, a, p - 1, b, q - 1)
    return b != a
