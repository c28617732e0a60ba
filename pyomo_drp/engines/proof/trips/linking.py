"""The linking rows of the trip master: only a hive or a fleet that is there may serve a customer.

Without them, a sliver of a hive or of a drone could fly any number of trips. A row that counts
every stop of a trip needs a table of q-routes for each hive. So unless trips fly home, which needs
those tables anyway, a hive's rows count only the first stop after it and the last before it.
"""

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import NO_ENTRIES, Entries, RowList, entries, joined
from pyomo_drp.engines.routing.network import HOME
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, bases_of, subproblems_of
from pyomo_drp.engines.support import LINKING_CUTS

_NO_ROW = -1


class Linking:
    """Each array has the numbers of some rows."""

    def __init__(self, form: Formulation, rows: RowList) -> None:
        self._form = form
        self._rows = rows
        nets = form.subproblems
        self._ends = np.full((form.net.hives, form.sites), _NO_ROW)  # [hive, site]
        # These two are [subproblem, launch, site].
        self._hives, self._fleets = np.full((2, len(nets), *self._ends.shape), _NO_ROW)
        if not LINKING_CUTS.supports(*nets):
            return
        if form.chooses_hives or form.net.sites["per_drone"].any():
            self._link_hives()
        for subproblem, net in enumerate(nets):
            if net.max_trips > 1 and net.sites["per_drone"].any() and not net.origins:
                self._link_fleet(subproblem)

    def entries(self, trips: np.ndarray) -> Entries:
        """Those of an array of trips."""
        trip, tail, head = arcs_of(trips)
        launch = bases_of(trips)[trip]
        owner = subproblems_of(trips)[trip]
        is_round_trip = (trips[trip, 2] == head) & (head == launch)  # Its one stop counts once.
        last = np.where((head < len(self._ends)) & ~is_round_trip, tail, 0)
        parts = [NO_ENTRIES]
        for row in (
            self._hives[owner, launch, head],
            self._fleets[owner, launch, head],
            self._ends[launch, np.where(tail == launch, head, 0)],
            self._ends[trips[trip, 0], last],
        ):
            parts.append(entries(row[row != _NO_ROW], trip[row != _NO_ROW], 1))
        return joined(*parts)

    def prices(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prices of visits by [subproblem, launch, site], and of ends by [hive, site]."""
        prices = np.r_[-duals, 0.0]
        return prices[self._hives] + prices[self._fleets], prices[self._ends]

    def _link_hives(self) -> None:
        net = self._form.net
        flies_home = all(part.landing == HOME for part in self._form.subproblems)
        for hive in np.flatnonzero(~net.always_open):
            rows = self._at_most(int(hive))
            if flies_home:
                self._hives[:, hive] = rows
            else:
                self._ends[hive] = rows

    def _link_fleet(self, subproblem: int) -> None:
        net = self._form.subproblems[subproblem]
        based = self._form.based[subproblem]
        if net.landing != HOME or net.ferry:
            self._fleets[subproblem] = self._at_most(self._form.fleet_sizes[subproblem])
            return
        for hive in np.flatnonzero(net.capacity > 0):
            self._fleets[subproblem, hive] = self._at_most(based[hive])

    def _at_most(self, variable: int) -> np.ndarray:
        """[site]: new rows that hold each customer's visits to a variable."""
        net = self._form.net
        rows = self._rows.add(len(net.customers), -np.inf, 0)
        self._rows.put(rows, variable, -1)
        return np.r_[np.full(net.hives, _NO_ROW), rows]
