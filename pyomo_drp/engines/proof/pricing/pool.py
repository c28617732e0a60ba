"""A complete list of the routes that can matter, priced by looking at each."""

import numpy as np

from pyomo_drp.engines.proof.master.entries import Entries, joined
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.pricer import REDUCED_COST_TOLERANCE, Priced
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.tables import bases_of


class Pool:
    """The routes that one master may draw on."""

    def __init__(self, master: Master, table: np.ndarray) -> None:
        self.table = table
        self.refresh(master)

    def refresh(self, master: Master) -> None:
        """Follow a master whose cuts were renumbered."""
        self._cost, self._matrix = master.columns(self.table)
        self._cuts_seen = len(master.cuts)
        self._banned: np.ndarray | None = None

    def price(self, master: Master, duals: Duals, effort: PricingStage) -> Priced:
        reduced = self.reduced_costs(master, duals)
        negative = np.flatnonzero(reduced < -REDUCED_COST_TOLERANCE)
        least = np.zeros(master.form.sites)
        np.minimum.at(least, bases_of(self.table[negative]), reduced[negative])
        least[master.form.customers] = least.min()
        best = negative[np.argsort(reduced[negative])[: 50 + master.form.sites]]
        return Priced(self.table[best], least, least, complete=True)

    def reduced_costs(self, master: Master, duals: Duals) -> np.ndarray:
        """Infinite for the routes outside the master's region."""
        if len(master.cuts) > self._cuts_seen:
            self._matrix = joined(self._matrix, master.cut_entries(self.table, self._cuts_seen))
            self._cuts_seen = len(master.cuts)
        if master.banned is not self._banned:
            self._banned, self._allowed = master.banned, master.allows(self.table)
        reduced = master.reduced_costs(duals, (self._cost, self._matrix))
        return np.where(self._allowed, reduced, np.inf)

    def keep(self, kept: np.ndarray) -> None:
        """Shrink to the routes marked in a mask."""
        row, column, value = (part[kept[self._matrix.column]] for part in self._matrix)
        self._matrix = Entries(row, (kept.cumsum() - 1)[column], value)
        self.table, self._cost = self.table[kept], self._cost[kept]
        self._banned = None
