"""The master's duals as prices on sites and arcs."""

import numpy as np

from pyomo_drp.engines.proof.master.cuts import CapacityCuts, LinkingCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.routing.network import HOME


def site_prices(
    master: Master, subproblem: int, duals: Duals
) -> tuple[np.ndarray, np.ndarray, bool]:
    """[base, site] of PRICE; the subset-row cuts' prices; and whether cuts tell bases apart."""
    form = master.form
    net = form.subproblems[subproblem]
    rows = duals.rows
    hives = np.arange(net.hives)
    prices = np.zeros((net.hives, form.sites), PRICE)
    prices["visit"] = -rows[: form.sites]
    prices["visit"][:, hives] = -rows[form.landing_rows[subproblem]]
    prices["launch"] = np.inf
    prices["launch"][hives, hives] = -rows[form.launch_rows[subproblem]]
    reload = -rows[form.reload_rows] - rows[form.all_reloads_row]
    prices["reload"][:, hives] = reload if net.max_trips > 1 else np.inf
    if len(master.banned_junctions):
        prices["restricted"] = master.banned_junctions.any(axis=0)

    may_land = np.tile(net.carrier_hives, (net.hives, 1))
    if net.landing == HOME:
        may_land &= hives == net.locations[:, None]
    for name in "visit", "reload":
        prices[name][:, : net.hives][~may_land] = np.inf

    cut_prices: list[float] = []
    by_base = False
    for cuts, price in master.cut_prices(duals):
        if isinstance(cuts, LinkingCuts):
            prices["visit"][cuts.hives, cuts.customers] += price
            by_base |= bool(price.any())
        elif isinstance(cuts, SubsetRowCuts):
            _mark(prices, cuts.kept(price > 0), len(cut_prices))
            cut_prices += price[price > 0].tolist()
    return prices, np.array(cut_prices), by_base


def capacity_cut_costs(master: Master, duals: Duals) -> np.ndarray:
    """[tail, head], symmetric: what an arc pays to capacity cuts. It is empty if none pays."""
    costs = [
        (cuts.members[price > 0].T * price[price > 0]) @ cuts.members[price > 0]
        for cuts, price in master.cut_prices(duals)
        if isinstance(cuts, CapacityCuts) and price.any()
    ]
    return sum(costs[1:], costs[0]) if costs else np.zeros((0, 0))


def least_of(prices: np.ndarray) -> np.ndarray:
    """Prices that are no higher than those of any of these bases."""
    least = prices[0].copy()
    for name in "visit", "launch", "reload", "lead_s":
        least[name] = prices[name].min(axis=0)
    return least


def _mark(prices: np.ndarray, cuts: SubsetRowCuts, first_bit: int) -> None:
    """Give each cut a bit at its members, and at the sites that keep its state."""
    bits = first_bit + np.arange(len(cuts))
    for role, marked in ("member", cuts.members), ("kept", cuts.memory):
        for half, in_half in ("low", bits < 64), ("high", bits >= 64):
            values = marked[in_half] * (np.int64(1) << bits[in_half, None] % 64)
            prices[f"{half}_{role}"] |= np.bitwise_or.reduce(values, axis=0)
