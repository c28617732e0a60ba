"""A network with fewer sites or with more: for the rest of a day, or beside other carriers."""

from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import (
    ARC_LAYERS,
    EVERY_HIVE,
    HIVE_TABLES,
    NO_ARCS,
    Network,
    breach_kg_for,
)


def among(net: Network, sites: np.ndarray, hives: int, matrices: dict[int, np.ndarray]) -> Network:
    """The network of some sites, of which so many are hives. Nothing may depend on the others.

    Networks that share their flight times go on sharing them, through `matrices`.
    """
    legs = np.ix_(sites, sites)
    layers: dict[str, Any] = {}
    for name, blank in ARC_LAYERS.items():
        kept = np.array([layer[legs] for layer in getattr(net, name)])
        layers[name] = kept if (kept != blank).any() else NO_ARCS
    tables: dict[str, Any] = dict.fromkeys(HIVE_TABLES, EVERY_HIVE)
    for name in HIVE_TABLES:
        if len(given := getattr(net, name)) and not given[sites].all():
            tables[name] = given[np.ix_(sites, sites[:hives])]
    if id(net.time_s) not in matrices:
        time_s = matrices[id(net.time_s)] = net.time_s[legs]
        for forbidden in layers["most_kg"] < 0:
            time_s[forbidden] = 2 * time_s[~forbidden].max(initial=0) + 1
    return net._replace(
        time_s=matrices[id(net.time_s)],
        sites=net.sites[sites],
        hives=hives,
        most_parcels=min(net.most_parcels, len(sites) - hives),
        breach_kg=breach_kg_for(net.sites[sites[hives:]]),
        **layers,
        **tables,
    )


def embedded(
    net: Network, numbers: np.ndarray, sites: np.ndarray, hives: int, far_s: float
) -> Network:
    """A network whose sites have these numbers among others, which it is barred from."""
    hive_numbers = numbers[: net.hives]
    legs = np.ix_(numbers, numbers)
    sites = sites.copy()
    for name in "release_s", "due_s":  # Its shift holds at every hive.
        sites[name][:hives] = net.sites[name][0]
    sites[numbers] = net.sites
    time_s = far_s * (1 - np.eye(len(sites)))
    time_s[legs] = net.time_s
    capacity = np.zeros(hives, np.int64)
    capacity[hive_numbers] = net.capacity
    layers: dict[str, Any] = {}
    for name, blank in ARC_LAYERS.items():
        if len(given := getattr(net, name)):
            layers[name] = np.full((len(given), *time_s.shape), blank)
            layers[name][:, *legs] = given
    tables: dict[str, Any] = {}
    for name in HIVE_TABLES:
        if len(given := getattr(net, name)):
            tables[name] = np.ones((len(sites), hives), bool)
            tables[name][np.ix_(numbers, hive_numbers)] = given

    def among_all(limit: int) -> int:
        """A limit that no schedule could reach must still count as none among more customers."""
        can_bind = limit < max(len(net.customers), 2) or net.trips_flown
        return limit if can_bind else len(sites) - hives

    return net._replace(
        hives=hives,
        max_trips=among_all(net.max_trips),
        most_parcels=among_all(net.most_parcels),
        capacity=capacity,
        time_s=time_s,
        sites=sites,
        **layers,
        **tables,
    ).with_sites()
