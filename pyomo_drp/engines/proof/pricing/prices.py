"""What the master's duals charge a route for its visits, its hives and its cuts."""

import numpy as np

from pyomo_drp.engines.proof.master.cuts import CapacityCuts, LinkingCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.kernels import arrays
from pyomo_drp.engines.routing.network import HOME


def site_prices(
    master: Master, duals: Duals, lead_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """[base, site] of PRICE; the prices of cuts; and whether bases differ but at the launch."""
    form, net, rows = master.form, master.form.net, duals.rows
    prices, own = np.zeros((net.hives, form.sites), arrays.PRICE), np.arange(net.hives)
    prices["visit"], prices["lead_s"], prices["launch"] = -rows[: form.sites], lead_s, np.inf
    prices["launch"][own, own] = -rows[form.launch_rows]
    prices["reload"][:, own] = (
        -rows[form.reload_rows] - rows[form.all_reloads_row] if net.max_trips > 1 else np.inf
    )
    prices["tied"] = len(master.unjoined) and master.unjoined.any(axis=0)
    cut_prices: list[float] = []
    apart = net.landing == HOME and not form.lands_anywhere
    for cuts, price in master.cut_prices(duals):
        if isinstance(cuts, LinkingCuts):
            prices["visit"][cuts.hives, cuts.customers] += price
            apart |= bool(price.any())
        elif isinstance(cuts, SubsetRowCuts):
            _mark(prices, cuts.kept(price > 0), len(cut_prices))
            cut_prices += price[price > 0].tolist()
    if net.landing == HOME:
        for name in "visit", "reload":
            prices[name][:, : net.hives][~np.eye(net.hives, dtype=bool)] = np.inf
    return prices, np.array(cut_prices), apart


def group_tolls(master: Master, duals: Duals) -> np.ndarray:
    """[tail, head], symmetric: what an arc pays for lying within groups. Empty if none pays."""
    tolls = [
        (cuts.members[price > 0].T * price[price > 0]) @ cuts.members[price > 0]
        for cuts, price in master.cut_prices(duals)
        if isinstance(cuts, CapacityCuts) and price.any()
    ]
    return sum(tolls[1:], tolls[0]) if tolls else np.zeros((0, 0))


def _mark(prices: np.ndarray, cuts: SubsetRowCuts, first_bit: int) -> None:
    """Give each cut a bit at its members, and at the sites that keep its state."""
    bits = first_bit + np.arange(len(cuts))
    for role, marked in ("member", cuts.members), ("kept", cuts.memory):
        for half, own in ("low", bits < 64), ("high", bits >= 64):
            values = marked[own] * (np.int64(1) << bits[own, None] % 64)
            prices[f"{half}_{role}"] |= np.bitwise_or.reduce(values, axis=0)
